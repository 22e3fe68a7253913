"""The workbook as generated code sees it."""

from __future__ import annotations

from typing import Any

from excelbridge.cells import Cell
from excelbridge.errors import ExcelBridgeError, did_you_mean
from excelbridge.xl.calculation import Calculation
from excelbridge.xl.ranges import Column, Range, Row
from excelbridge.xl.sheet import Sheet, area_on
from excelbridge.xl.tables import Table
from excelbridge.xl.values import Operand, Value


class _Named:
    """Its attributes are the cells that CELLS lists."""

    _calculation: Calculation

    def __init__(self, calculation: Calculation) -> None:
        self.__dict__["_calculation"] = calculation

    def __getattr__(self, name: str) -> Value:
        return self._calculation.get(self._cell(name))

    def __setattr__(self, name: str, formula: Any) -> None:
        cell = self._cell(name)
        self._calculation.sheets[cell.sheet].store(cell.row, cell.column, formula)

    def _cell(self, name: str) -> Cell:
        cells = self._calculation.program.cells
        if name not in cells:
            raise AttributeError(f"'{name}' is not listed in CELLS.{did_you_mean(name, cells)}")
        return cells[name]


class Book(_Named):
    """`book["Sheet"]` is a sheet, and `book.ICER` a named cell."""

    def __getitem__(self, name: str) -> Page:
        sheets = self._calculation.sheets
        if name not in sheets:
            raise ExcelBridgeError(f"There is no sheet '{name}'.{did_you_mean(name, sheets)}")
        return Page(self._calculation, sheets[name])


class Page(_Named):
    """`sheet["B2"]` is a cell's value and `sheet["B2:C9"]` a range. Both can be assigned to.

    `sheet.total` is a named cell whose name other sheets use too.
    """

    _sheet: Sheet

    def __init__(self, calculation: Calculation, sheet: Sheet) -> None:
        self.__dict__.update(_calculation=calculation, _sheet=sheet)

    def _cell(self, name: str) -> Cell:
        own = self._calculation.program.cells.get(f"{self._sheet.name}!{name}")
        return own or super()._cell(name)

    def __getitem__(self, address: str) -> Operand:
        area = area_on(address, self._sheet.name)
        return Range(self._sheet, area) if ":" in address else self._sheet.grid.get(*area[1:3])

    def __setitem__(self, address: str, formula: Any) -> None:
        area = area_on(address, self._sheet.name)
        if ":" in address:
            self._sheet.store_array(area, formula)
        else:
            self._sheet.store(area.top, area.left, formula)

    def cell(self, name: str) -> Range:
        """A named cell as a reference."""
        cell = self._cell(name)
        return Range(self._calculation.sheets[cell.sheet], cell.area)

    def column(self, address: str) -> Column:
        return Column(self._sheet, area_on(address, self._sheet.name))

    def row(self, address: str) -> Row:
        return Row(self._sheet, area_on(address, self._sheet.name))

    def range(self, address: str) -> Range:
        return Range(self._sheet, area_on(address, self._sheet.name))

    def columns(self, letters: str, rows: str) -> list[Column]:
        """`sheet.columns("B C E", "2:47")` gives B2:B47, C2:C47 and E2:E47."""
        top, _, bottom = rows.partition(":")
        return [self.column(f"{letter}{top}:{letter}{bottom}") for letter in letters.split()]

    def rows(self, numbers: str, columns: str) -> list[Row]:
        """`sheet.rows("5 6", "D:AB")` gives D5:AB5 and D6:AB6."""
        left, _, right = columns.partition(":")
        return [self.row(f"{left}{number}:{right}{number}") for number in numbers.split()]

    def table(self, address: str) -> Table:
        """A range with the keys that the data file holds for it."""
        area = area_on(address, self._sheet.name)
        return Table(self._sheet, self._calculation.program.places(area))
