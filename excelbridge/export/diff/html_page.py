"""The report of `diff` as one web page."""

from __future__ import annotations

import re
from difflib import SequenceMatcher
from pathlib import Path

from excelbridge.analysis.plots.plot_style import svg
from excelbridge.diffing.parts import Detail
from excelbridge.diffing.result import Diff
from excelbridge.diffing.series import number_among
from excelbridge.diffing.waterfall import waterfall
from excelbridge.export.diff import contents
from excelbridge.export.html import environment, resource
from excelbridge.files import write_file

_WORDS = re.compile(r"\d[\d,]*\.?\d*|[\w$.]+|.", re.DOTALL)
_MOST_WORDS_MARKED = 1000

# Pieces of text, and whether each differs from the other version.
Marked = list[tuple[str, bool]]


def write(path: Path, diff: Diff) -> Path:
    columns = contents.totals_columns(diff)
    texts = [
        [x if isinstance(x, str) else number_among(x, column.cells) for x in column.cells]
        for column in columns
    ]
    template = environment().get_template("diff.html.jinja")
    page = template.render(
        diff=diff,
        contents=contents,
        css=resource("report.css") + resource("diff.css"),
        chart=lambda series: svg(waterfall(series)),
        marked=marked,
        totals_headings=[column.name for column in columns],
        totals_rows=list(zip(*texts, strict=True)),
    )
    return write_file(path, page.encode("utf-8", "replace"))


def marked(detail: Detail) -> tuple[Marked, Marked]:
    old, new = _WORDS.findall(detail.old), _WORDS.findall(detail.new)
    if not old or not new or max(len(old), len(new)) > _MOST_WORDS_MARKED:
        return [(detail.old, False)], [(detail.new, False)]
    steps = SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    return (
        [("".join(old[i:end]), how != "equal") for how, i, end, _, _ in steps if end > i],
        [("".join(new[j:end]), how != "equal") for how, _, _, j, end in steps if end > j],
    )
