"""The validation report as one web page that needs no other file."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
from markupsafe import Markup

from excelbridge.display.values import for_people
from excelbridge.export.html import environment, resource
from excelbridge.export.validation import wording
from excelbridge.export.validation.plots import column_plot
from excelbridge.files import write_file
from excelbridge.validation.base_case import Status
from excelbridge.validation.evidence import Evidence
from excelbridge.validation.side_by_side import Pair, Trace, TraceColumn

if TYPE_CHECKING:
    from excelbridge.export.validation.contents import Report

# Three columns of a trace, each three wide, fit across a printed page.
_ABREAST = 3
# Beyond these, a part stays in the file as text, and the browser builds it when it is opened.
_TRACE_CELLS_AT_ONCE, _ROWS_AT_ONCE = 6_000, 400
_MOST_CAUSES, _MOST_DIFFERING = 20, 5_000
_CLASSES = {Status.CAUSE: "cause", Status.INHERITS: "differs", Status.HELD: "held"}


class Block(NamedTuple):
    """Some columns of a trace."""

    columns: list[TraceColumn]
    differs: bool
    # Whether its table is left until it is opened.
    deferred: bool


def write(path: Path, report: Report) -> Path:
    evidence, script = report.evidence, resource("report.js")
    page = _template("report.html.jinja")
    return write_file(
        path,
        page.render(
            report=report,
            evidence=evidence,
            traces=list(_traces(evidence)),
            style=Markup(resource("report.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        ),
    )


def notebook_view(evidence: Evidence) -> str:
    traces = sorted(evidence.view.traces, key=lambda trace: not trace.differing)[:4]
    shown = [(trace, wording.telling_columns(evidence, trace)[:_ABREAST]) for trace in traces]
    return fragment("notebook_validation", evidence, shown)


def fragment(macro: str, *arguments: Any) -> str:
    """A part of a page, with styles that leave the rest of a notebook alone."""
    module = _template("notebook.html.jinja").module
    body = getattr(module, macro)(*arguments)
    return f'<div class="excelbridge"><style>{resource("report.css")}</style>{body}</div>'


def _template(name: str) -> jinja2.Template:
    # Among the environment's, since a template's own globals do not reach the macros it imports.
    environment().globals.update(
        wording=wording,
        plot=column_plot,
        cells=_cells,
        trace_rows=_trace_rows,
        row_class=_row_class,
        ROWS_AT_ONCE=_ROWS_AT_ONCE,
        MOST_CAUSES=_MOST_CAUSES,
        MOST_DIFFERING=_MOST_DIFFERING,
    )
    return environment().get_template(name)


def _traces(evidence: Evidence) -> Iterator[tuple[Trace, list[Block], bool]]:
    """Each trace with its blocks, and whether the whole of it is left until it is opened."""
    room, has_cycles = _TRACE_CELLS_AT_ONCE, any(t.has_cycles for t in evidence.view.traces)
    for trace in sorted(evidence.view.traces, key=lambda trace: not trace.differing):
        columns = [c for c in trace.columns if c.differing or not wording.counts_cycles(trace, c)]
        columns = sorted(columns or trace.columns, key=lambda column: not column.is_state)
        folded = room <= 0 or (has_cycles and not trace.has_cycles and not trace.differing)
        blocks = []
        for start in range(0, len(columns), _ABREAST):
            group = columns[start : start + _ABREAST]
            # A plot costs about as much as 30 cells.
            room -= 0 if folded else len(group) * max(len(trace.cycles), 30)
            blocks.append(Block(group, any(c.differing for c in group), folded or room < 0))
        yield trace, blocks, folded


def _row_class(*pairs: Pair) -> str:
    return "bad" if any(pair.status.differs for pair in pairs) else "ok"


def _cells(pair: Pair, digits: int = 10) -> Markup:
    return Markup(_three(pair, digits))


def _three(pair: Pair, digits: int) -> str:
    start = f"<td class={_CLASSES[pair.status]}>" if pair.status in _CLASSES else "<td>"
    theirs, python = (escape(wording.value_text(item, digits, 60)) for item in pair[1:3])
    return f"{start}{theirs}{start}{python}{start}{wording.gap_text(pair)}"


def _trace_rows(trace: Trace, columns: list[TraceColumn]) -> Markup:
    """Written here, and without the end tags that HTML lets go, as there are very many."""
    rows, differs = [], [[status.differs for status in c.statuses] for c in columns if c.differing]
    for at, (cycle, *cells) in enumerate(zip(trace.cycles, *map(_threes, columns), strict=True)):
        kind = "bad" if any(column[at] for column in differs) else "ok"
        rows.append(f"<tr class={kind}><th>{escape(str(cycle))}{''.join(cells)}")
    return Markup("\n".join(rows))


def _threes(column: TraceColumn) -> Iterator[str]:
    each = zip(column.theirs, column.python, column.statuses, strict=True)
    for theirs, python, status in each:
        if status is Status.AGREES and type(theirs) is float and type(python) is float:
            # Nearly all cells are these, and they need no escaping.
            text = for_people(theirs, 8)
            ours = text if python == theirs else for_people(python, 8)
            yield f"<td>{text}<td>{ours}<td>{python - theirs + 0.0:.3g}"
        else:
            yield _three(Pair(column.area.first, theirs, python, status), 8)
