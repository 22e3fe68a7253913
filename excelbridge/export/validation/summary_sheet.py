"""The first sheet of the validation report: the verdict, results, findings and states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from excelbridge.analysis.plots.colours import colour, pale
from excelbridge.cells import Area
from excelbridge.display.values import for_json
from excelbridge.export.audit.contents import AuditReport
from excelbridge.export.results.charts import Chart, axis
from excelbridge.export.results.page import Block, Column, Page
from excelbridge.export.validation import opening, wording
from excelbridge.export.validation.contents import Report
from excelbridge.validation.arms import ArmTraces
from excelbridge.validation.side_by_side import Trace
from excelbridge.validation.totals import Figure

_WIDTH = 8
_MOST_FINDINGS, _MOST_CHARTS, _MOST_LINES = 6, 8, 8
# In pixels. A row is 20 high.
_CHART_WIDTH, _CHART_ROWS = 560, 17


class Plotted(NamedTuple):
    """A trace of states, and where its sheet has it."""

    arm: ArmTraces
    trace: Trace
    block: Block


def fill_summary(page: Page, report: Report, plotted: Sequence[Plotted]) -> None:
    evidence, sheet = report.evidence, _Summary(page)
    page.put(1, 1, f"Validation of {evidence.workbook.path.name}", "title")
    page.put(2, 1, f"{evidence.outcome.upper()}: {evidence.headline}", "heading")
    sheet.say(*opening.verdict_lines(report))
    sheet.say(f"{wording.scope(evidence)} {opening.on_audit(report)}", *opening.notes(report))
    if evidence.mismatches:
        first = evidence.mismatches[0]
        sheet.heading("Where the difference starts")
        sheet.say(f"{wording.title(first)}. {first.explanation} The Causes sheet has every cause.")
    sheet.heading("Results")
    _results(sheet, report)
    sheet.say(*filter(None, [" ".join(opening.result_notes(report))]))
    if plotted:
        sheet.heading("States over time")
        _charts(sheet, plotted[:_MOST_CHARTS], evidence.column)
    if not isinstance(report.audit, str):
        _findings(sheet, report.audit)
    for row, label in enumerate(("Reviewed by", "Date"), sheet.row + 1):
        page.put(row, 1, label, "text")
        page.put(row, 2, None, "input")
    page.widen(1, 30)
    for column in range(2, _WIDTH + 1):
        page.widen(column, 15)
    page.sheet.set_portrait()
    page.sheet.fit_to_pages(1, 1)


class _Summary:
    """Writes each part beneath the last."""

    def __init__(self, page: Page) -> None:
        self.page, self.row = page, 3

    def say(self, *texts: str) -> None:
        for text in texts:
            self.page.note(self.row, text, _WIDTH)
            self.row += 1

    def heading(self, text: str) -> None:
        self.page.put(self.row + 1, 1, text, "heading")
        self.row += 2

    def table(self, columns: list[Column]) -> None:
        self.row = self.page.table(self.row, columns).bottom + 2


def _results(sheet: _Summary, report: Report) -> None:
    totals, theirs = report.totals, report.evidence.column

    def both(heading: str, figures: Sequence[Figure | None], form: str | None) -> list[Column]:
        sides = (("theirs", theirs), ("python", "Python"))
        return [
            Column(f"{heading}{name}", [for_json(f and getattr(f, side)) for f in figures], form)
            for side, name in sides
        ]

    def checks(items: Sequence[Any]) -> Column:
        return Column("Check", [item.standing.value for item in items])

    if strategies := totals.strategies:
        columns = [Column("Strategy", [each.name for each in strategies])]
        for key, heading in opening.measures(report).items():
            form = "#,##0.00" if key == "cost" else "#,##0.0000"
            columns += both(f"{heading}, ", [each.figures.get(key) for each in strategies], form)
        sheet.table([*columns, checks(strategies)])
    if icers := totals.icers:
        figures = [each.figure for each in icers]
        titles = Column(opening.icer_heading(report), [each.title for each in icers])
        quadrants = Column("Increments", [each.quadrant for each in icers])
        sheet.table([titles, *both("", figures, "#,##0.00"), checks(figures), quadrants])
    if labelled := report.labelled_results:
        figures = [figure for _, figure in labelled]
        labels = Column("Result", [label for label, _ in labelled])
        places = Column("Cell", [str(figure.cell) for figure in figures])
        sheet.table([labels, *both("", figures, None), checks(figures), places])


def _findings(sheet: _Summary, audit: AuditReport) -> None:
    sheet.heading(audit.leading_title)
    for entry in audit.leading[:_MOST_FINDINGS]:
        found = entry.finding
        said = [f"{entry.number}. {found.place}: {found.message}"]
        if found.repair:
            said += [f"Repair: {found.repair.action}", found.repair.effect]
        sheet.say(" ".join(filter(None, said)))
    sheet.say(f"{audit.audit.verdict} The Audit sheet has every finding.")


def _charts(sheet: _Summary, plotted: Sequence[Plotted], theirs: str) -> None:
    for place, (arm, trace, block) in enumerate(plotted):
        shown = sorted(range(len(trace.columns)), key=lambda at: -trace.columns[at].peak)
        title = (
            f"{arm.name}: {theirs} (broad) and Python"
            if arm.is_saved
            else f"{arm.name}: Python alone"
        )
        if shown[_MOST_LINES:]:
            title += f", the {_MOST_LINES} largest states"
        times = axis(arm.time, "General", min=min(trace.cycles), max=max(trace.cycles))
        chart, cycles = Chart(sheet.page, title, times, axis("", "General")), block.column(0)
        for hue, at in enumerate(sorted(shown[:_MOST_LINES])):
            first = 1 + (3 * at if arm.is_saved else at)
            if arm.is_saved:
                chart.line(None, cycles, block.column(first), pale(colour(hue)), width=5)
            name = Area(block.sheet, 2, first + 1, 2, first + 1)
            python = block.column(first + 1 if arm.is_saved else first)
            chart.line(name, cycles, python, colour(hue), width=1.25)
        down, across = divmod(place, 2)
        chart.place(sheet.row + down * _CHART_ROWS, 1 + 4 * across, 20 * _CHART_ROWS - 8)
        chart.chart.set_size({"width": _CHART_WIDTH, "height": 20 * _CHART_ROWS - 8})
    sheet.row += -(-len(plotted) // 2) * _CHART_ROWS
