"""Corrects the first release's names for the columns of a trace, where they are false."""

from __future__ import annotations

import re
from dataclasses import replace

from excelbridge.cells import Area
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.naming.wording import joined
from excelbridge.translate.ordering.statements import ACROSS, DOWN, span
from excelbridge.translate.writing.spelling import Identifiers
from excelbridge.xl.data import TraceData


def line_name(
    glossary: Glossary, area: Area, *, across: bool, in_arm: bool = False
) -> tuple[str, list[str]]:
    """A name for a line that serves outside the code, and all the words that are true of it."""
    atlas, axis = glossary.atlas, ACROSS if across else DOWN
    table, index = atlas.table_at(area), span(area, 1 - axis)[0]
    if table is None or table.time != axis or not glossary.lines.of(table, index).is_named:
        return "", []
    line, own = glossary.lines.of(table, index), atlas.line_title(table, index)
    words = [
        own,
        line.short,
        line.full,
        table.heading,
        table.headings.get(index, ""),
        *table.titles,
    ]
    if glossary.lines.is_blockwise(table, index) and atlas.title(table):
        return joined(atlas.arm_at(area) * (not in_arm), joined(atlas.title(table), own)), words
    return line.short if in_arm else line.full, words


def renamed(trace: TraceData, glossary: Glossary) -> TraceData:
    """Programs rely on the first release's names, so only those that are false change."""
    found = {old: line_name(glossary, a, across=trace.across) for old, a in trace.columns.items()}
    changed = {
        old: new
        for old, (new, words) in found.items()
        if new and new != old and old != trace.cycle and not is_borne_out(old, words)
    }
    taken = Identifiers(trace.columns)
    changed = {
        old: taken.take(new, f"{new}_{trace.columns[old].first.a1}") for old, new in changed.items()
    }
    columns = {changed.get(old, old): area for old, area in trace.columns.items()}
    return replace(trace, columns=columns, earlier=changed)


def is_borne_out(name: str, words: list[str]) -> bool:
    """Whether each word of a name is among these."""
    if re.fullmatch(r"(column|row)_[A-Z\d]+(_\d+)?", name):
        return True
    said = " ".join(map(letters, words))
    parts = re.sub(r"_\d+$", "", name).replace("_pct", "").replace("_and_", "_").split("_")
    return all(letters(part) in said for part in parts)
