"""The cells of a workbook's sheet as rows, with a result for each formula."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from excelbridge.cells import Cell, CellValue, Error
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.number_text import Percentage
from excelbridge.workbook import Sheet, Workbook

_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].')


def filled_sheets(workbook: Workbook) -> list[str]:
    return [name for name, sheet in workbook.sheets.items() if sheet.constants or sheet.formulas]


def sheet_rows(workbook: Workbook, title: str) -> list[list[Any]]:
    if title not in workbook.sheets:
        titles = filled_sheets(workbook)
        hint = did_you_mean(title, titles) or f" Give one as sheet: {some_of(titles)}."
        raise ExcelBridgeError(f"{workbook.path} has no table on a sheet '{title}'.{hint}")
    sheet = workbook.sheets[title]
    value = _reader(workbook, sheet)
    places = {*sheet.constants, *sheet.formulas, *sheet.saved}
    width = max((column for _, column in places), default=0)
    rows: list[list[Any]] = [[] for _ in range(max((row for row, _ in places), default=0))]
    for row, column in places:
        cells = rows[row - 1] = rows[row - 1] or [None] * width
        item = value(Cell(title, row, column))
        cells[column - 1] = _as_shown(item, sheet.formats.get((row, column), ""), workbook)
    return rows


def _reader(workbook: Workbook, sheet: Sheet) -> Callable[[Cell], CellValue]:
    """A file that a library wrote has no results for its formulas, so we work them out."""
    unsaved = [
        Cell(sheet.name, *place)
        for place in sheet.formulas
        if place not in sheet.saved or not workbook.has_saved_values
    ]
    if not unsaved:
        return workbook.value
    from excelbridge.translate import translate

    results = translate(workbook).only(unsaved).model.run(warn=False)
    computed = {cell: results.value(cell) for cell in unsaved}
    if failed := [cell for cell, item in computed.items() if item is Error.NOT_COMPUTED]:
        raise ExcelBridgeError(
            f"{workbook.path}: {some_of(failed)} has a formula with no saved value, which cannot "
            "be computed here. Open the file in Excel and save it."
        )
    return lambda cell: computed[cell] if cell in computed else workbook.value(cell)


def shows_percent(number_format: str) -> bool:
    return "%" in _LITERALS.sub("", number_format)


def _as_shown(item: CellValue, number_format: str, workbook: Workbook) -> Any:
    if type(item) is not float:
        return item
    if shows_percent(number_format):
        return Percentage(item)
    if number_format:
        from openpyxl.styles.numbers import is_date_format
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

        if is_date_format(number_format) and 0 <= item < 2_958_466:
            return str(from_excel(item, MAC_EPOCH if workbook.date1904 else WINDOWS_EPOCH))
    return item
