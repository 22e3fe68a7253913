"""The validation report as one web page that needs no other file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2

from excelbridge.export.html import environment, page_assets, resource
from excelbridge.export.validation import charts, opening, wording
from excelbridge.export.validation.contents import Report
from excelbridge.export.validation.cycle_tables import CycleTable, CycleTables, cells, titles_of
from excelbridge.export.validation.plots import column_plot
from excelbridge.files import write_file
from excelbridge.validation.evidence import Evidence
from excelbridge.validation.side_by_side import Pair, Trace, TraceColumn
from excelbridge.validation.titles import Title, tells_time

_ROWS_AT_ONCE = 400
_MOST_CAUSES, _MOST_DIFFERING = 20, 5_000
_MOST_PLOTTED, _MOST_PLOTTED_TRACES = 3, 4


def write(path: Path, report: Report) -> Path:
    sketch = report.matrices.sketch()
    survival = None if sketch else charts.survival_chart(report.arms)
    page = _template("report.html.jinja").render(
        report=report,
        evidence=report.evidence,
        tables=CycleTables(report),
        sketch=sketch,
        survival=charts.drawn([survival] if survival else []),
        states=charts.drawn(charts.state_charts(report.arms)),
        differing=_differing_columns(report),
        **page_assets(),
    )
    return write_file(path, page)


def notebook_view(evidence: Evidence) -> str:
    traces = sorted(evidence.view.traces, key=lambda trace: not trace.differing)
    shown = [(trace, _plotted(evidence, trace)) for trace in traces[:_MOST_PLOTTED_TRACES]]
    return fragment("notebook_validation", evidence, [each for each in shown if each[1]])


def fragment(macro: str, *arguments: Any) -> str:
    """A part of a page, with styles that leave the rest of a notebook alone."""
    module = _template("notebook.html.jinja").module
    body = getattr(module, macro)(*arguments)
    return f'<div class="excelbridge"><style>{resource("report.css")}</style>{body}</div>'


def _template(name: str) -> jinja2.Template:
    # Among the environment's, since a template's own globals do not reach the macros it imports.
    environment().globals.update(
        wording=wording,
        opening=opening,
        plot=column_plot,
        chart_keys=charts.keys,
        cells=cells,
        plain_table=_plain_table,
        row_class=_row_class,
        ROWS_AT_ONCE=_ROWS_AT_ONCE,
        MOST_CAUSES=_MOST_CAUSES,
        MOST_DIFFERING=_MOST_DIFFERING,
    )
    return environment().get_template(name)


def _plotted(evidence: Evidence, trace: Trace) -> list[TraceColumn]:
    columns = wording.telling_columns(evidence, trace)
    return [c for c in columns if c.differing or not tells_time(c)][:_MOST_PLOTTED]


def _differing_columns(report: Report) -> list[tuple[Trace, list[TraceColumn], list[Title]]]:
    evidence, found = report.evidence, []
    for trace in [trace for trace in evidence.view.traces if trace.differing]:
        columns = [column for column in _plotted(evidence, trace) if column.differing]
        found.append((trace, columns, titles_of(report, columns)))
    return found[:_MOST_PLOTTED_TRACES]


def _plain_table(trace: Trace, columns: list[TraceColumn]) -> CycleTable:
    """For a notebook, where columns go by the names that the result's tables give them."""
    titles = [Title(column.name, "", "") for column in columns]
    return CycleTable(replace(trace, columns=columns), titles, trace.index_name)


def _row_class(*pairs: Pair) -> str:
    return "bad" if any(pair.status.differs for pair in pairs) else "ok"
