"""A reviewer's tables of scenarios, a sheet for each, ready to be copied into a report."""

from __future__ import annotations

from excelbridge.analysis.scenario_report import ReportColumn, ReportTable
from excelbridge.analysis.scenario_table import ScenarioTable
from excelbridge.export.results.page import BLUE, GENERAL, Book, Column, Page

_HEADER = 3


def write(book: Book, result: ScenarioTable) -> None:
    for table in result.report():
        page = book.page(table.name)
        page.put(1, 1, table.title, "title")
        columns = [Column(each.heading, each.cells, _format(each)) for each in table.columns]
        block = page.table(_HEADER, columns)
        page.freeze(block)
        _rule(page, table)
        for row, text in enumerate(table.footnotes, block.bottom + 2):
            page.note(row, text, block.width, "footnote")


def _format(column: ReportColumn) -> str:
    if column.places is None:
        return GENERAL
    digits = "#,##0" + (f".{'0' * column.places}" if column.places else "")
    digits += "%" if column.is_share else ""
    return f"+{digits};-{digits};{digits}" if column.is_signed else digits


def _rule(page: Page, table: ReportTable) -> None:
    """Write the cells again, with a line above each scenario and words in line with numbers."""
    starts = [name is not None for name in table.columns[0].cells]
    for at, column in enumerate(table.columns, 1):
        is_text = column.places is None
        if not is_text:
            page.put(_HEADER, at, column.heading, "number header")
        look = page.book.style("wrapped" if is_text else "plain", _format(column))
        look |= {} if is_text else {"align": "right"}
        for row, (cell, is_start) in enumerate(zip(column.cells, starts, strict=True), _HEADER + 1):
            page.write(row, at, cell, look | {"top": 7, "top_color": BLUE} if is_start else look)
