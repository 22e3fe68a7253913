"""A range whose rows and columns go by the workbook's own labels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from excelbridge.cells import Area, Cell
from excelbridge.errors import ExcelBridgeError, did_you_mean
from excelbridge.xl.case import Cells
from excelbridge.xl.data import Keys
from excelbridge.xl.ranges import Range
from excelbridge.xl.values import Operand

ROWS, COLUMNS = 0, 1


class Places:
    """Where each key of a table is, counting from 0."""

    def __init__(self, area: Area, keys: Keys) -> None:
        self.area = area
        self.of = [{key: at for at, key in enumerate(line) if key is not None} for line in keys]

    @cached_property
    def attributes(self) -> dict[str, int]:
        columns = self.of[COLUMNS]
        return {key.replace(" ", "_"): at for key, at in columns.items()} | columns

    def find(self, axis: int, key: Any) -> Any:
        """A slice of keys includes its end. A number stands for itself."""
        if isinstance(key, slice):
            start, stop = self.find(axis, key.start), self.find(axis, key.stop)
            return slice(start, stop + 1 if isinstance(key.stop, str) else stop)
        if not isinstance(key, str):
            return key
        if key not in self.of[axis]:
            kind, hint = ("row", "column")[axis], did_you_mean(key, self.of[axis])
            raise ExcelBridgeError(f"The table at {self.area} has no {kind} '{key}'.{hint}")
        return self.of[axis][key]

    def pair(self, index: Any) -> tuple[Any, Any]:
        """A table with one column, or else with one row, needs only one key."""
        if not isinstance(index, tuple):
            index = (index, 0) if self.area.width == 1 else (0, index)
        return self.find(ROWS, index[0]), self.find(COLUMNS, index[1])

    def cell(self, index: Any) -> Cell:
        row, column = self.pair(index)
        return Cell(self.area.sheet, self.area.top + row, self.area.left + column)

    def every(self, axis: int) -> list[int]:
        """Those with keys, if any has one."""
        return list(self.of[axis].values() or range((self.area.height, self.area.width)[axis]))

    def listed(self, axis: int, keys: Sequence[Any]) -> list[int]:
        found: list[int] = []
        for at, key in enumerate(keys):
            if key is ...:
                end = self.find(axis, keys[at + 1])
                found += [between for between in self.every(axis) if found[-1] < between < end]
            else:
                found.append(self.find(axis, key))
        return found if keys else self.every(axis)


class Table(Range):
    """`table["Well", "Dead"]` is a cell, and `table["Well":"Sick", :]` a range. Numbers do too."""

    __slots__ = ("places",)

    def __init__(self, sheet: Cells, places: Places) -> None:
        super().__init__(sheet, places.area)
        self.places = places

    def _pair(self, index: Any) -> tuple[Any, Any]:
        return self.places.pair(index)

    def __getitem__(self, index: Any) -> Operand:
        if type(index) is tuple:
            row, column = index
            if type(column) is str:
                column = self.places.of[COLUMNS].get(column)
            if type(row) is int and type(column) is int:
                return self.sheet.grid.get(self.area.top + row, self.area.left + column)
        return super().__getitem__(index)

    def __setitem__(self, index: Any, formula: Any) -> None:
        if type(index) is tuple:
            row, column = index
            if type(column) is str:
                column = self.places.of[COLUMNS].get(column)
            if type(row) is int and type(column) is int:
                return self.sheet.store(self.area.top + row, self.area.left + column, formula)
        return super().__setitem__(index, formula)

    def rows(self, *keys: Any) -> list[Any]:
        """These rows, or all of them. `"a", ..., "z"` takes in those between.

        A key may come in a tuple with values, which are passed on.
        """
        if keys and isinstance(keys[0], tuple):
            return [(Row(self.places.find(ROWS, key), self), *rest) for key, *rest in keys]
        return [Row(at, self) for at in self.places.listed(ROWS, keys)]

    def columns(self, *keys: Any) -> list[Any]:
        """The numbers of these columns, likewise."""
        if keys and isinstance(keys[0], tuple):
            return [(self.places.find(COLUMNS, key), *rest) for key, *rest in keys]
        return self.places.listed(COLUMNS, keys)

    def cells(self, *listed: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
        """The row and column of these cells, or of all. What follows the two keys is passed on."""
        places = self.places
        if not listed:
            return ((i, j) for i in places.every(ROWS) for j in places.every(COLUMNS))
        return ((*places.pair(entry[:2]), *entry[2:]) for entry in listed)


class Row(int):
    """A row's number in its table. Its attributes are its cells, as in `row.mean`."""

    _table: Table

    def __new__(cls, number: int, table: Table) -> Row:
        row = super().__new__(cls, number)
        row.__dict__["_table"] = table
        return row

    def _column(self, name: str) -> int:
        places = self._table.places
        return places.attributes[name] if name in places.attributes else places.find(COLUMNS, name)

    def __getattr__(self, name: str) -> Operand:
        if name.startswith("__") and name not in self._table.places.attributes:
            raise AttributeError(name)
        return self._table[int(self), self._column(name)]

    def __setattr__(self, name: str, formula: Any) -> None:
        self._table[int(self), self._column(name)] = formula

    __getitem__, __setitem__ = __getattr__, __setattr__

    def cell(self, name: str) -> Range:
        """One of its cells as a reference."""
        return self._table.part(int(self), self._column(name))
