"""The cells that compiled loops read and write, and how they get to and from the grids."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from excelbridge.cells import Area, Cell
from excelbridge.xl import boxed
from excelbridge.xl.case import Cells, Run
from excelbridge.xl.grid import Grid
from excelbridge.xl.quick import arithmetic
from excelbridge.xl.values import PENDING, Unready

# A cell's key is sheet * SHEET + row * ROW + column, so a step down or across is one addition.
ROW, SHEET = 2**15, 2**36
# Fewer cells than this are quicker put one by one.
_MANY = 48


class Unfit(Exception):
    """The source does something that compiled loops cannot follow, such as fill a cell twice."""


class Lazy(dict[int, Any]):
    def __init__(self, find: Callable[[int], Any]) -> None:
        self._find = find

    def __missing__(self, key: int) -> Any:
        found = self._find(key)
        dict.__setitem__(self, key, found)
        return found


class _KeepingTyped(Lazy):
    """A formula's result does not count in a cell that was typed over."""

    typed: set[int]

    def __setitem__(self, key: int, item: Any) -> None:
        if key not in self.typed:
            dict.__setitem__(self, key, item)


class _Link:
    """Tells `Numbers` what the engine does with one sheet."""

    def __init__(self, numbers: Numbers, start: int) -> None:
        self._numbers, self._start = numbers, start

    def supply(self, places: Iterable[tuple[int, int]]) -> bool:
        return self._numbers.supply([self._start + row * ROW + column for row, column in places])

    def changed(self, row: int, column: int) -> None:
        self._numbers.forget(self._start + row * ROW + column)


class Numbers:
    def __init__(self, run: Run, finish_loops: Callable[[], None]) -> None:
        self.run, self._finish_loops = run, finish_loops
        self._sheets: list[Cells] = list(run.sheets.values())
        self._starts = {sheet.name: at * SHEET for at, sheet in enumerate(self._sheets)}
        self._typed = {
            self.key(cell)
            for cell in run.case.typed
            if run.data.sheets[cell.sheet].grid.get(cell.row, cell.column) is PENDING
        }
        # Each cell's value, 1 minus that, and the results that are in no grid yet.
        self.values = (_KeepingTyped if self._typed else Lazy)(self._load)
        if isinstance(self.values, _KeepingTyped):
            self.values.typed = self._typed
        self.complements = Lazy(lambda key: 1 - self.values[key])
        self.written: dict[int, Any] = {}
        # Results that the engine was shown before they were stored for good.
        self._lent: set[int] = set()
        # While a rehearsal learns which results outlive their turn: those set aside and recalled.
        self.aside: dict[int, Any] = {}
        self.recalled: set[int] = set()

    def attach(self) -> None:
        for sheet in self._sheets:
            sheet.grid.source = _Link(self, self._starts[sheet.name])

    def detach(self) -> None:
        for sheet in self._sheets:
            sheet.grid.source = None
        self.values.clear()
        self.complements.clear()

    def key(self, cell: Cell | Area) -> int:
        return self._starts[cell[0]] + cell[1] * ROW + cell[2]

    def _place(self, key: int) -> tuple[Grid, int, int]:
        sheet, rest = divmod(key, SHEET)
        return self._sheets[sheet].grid, *divmod(rest, ROW)

    def cell(self, key: int) -> Cell:
        sheet, rest = divmod(key, SHEET)
        return Cell(self._sheets[sheet].name, *divmod(rest, ROW))

    def _load(self, key: int) -> Any:
        if key in self.written and key not in self._typed:
            return self.written[key]
        item = self._sheets[key // SHEET].grid.get(key % SHEET // ROW, key % ROW)
        if item is PENDING:
            raise Unready(PENDING)
        return arithmetic.plain(item)

    def supply(self, keys: list[int]) -> bool:
        """Put any of these pending cells that the loops have worked out into their grids."""
        self._finish_loops()
        for key in keys:
            if key in self.written:
                self._lent.add(key)
                self._put(key, self.written[key])
            elif key in self.aside:
                self.recalled.add(key)
                self._put(key, self.aside.pop(key))
        return any(grid.has(row, column) for grid, row, column in map(self._place, keys))

    def forget(self, key: int) -> None:
        """For a cell that has changed."""
        if key in self.written:
            raise Unfit
        self.values.pop(key, None)
        self.complements.pop(key, None)

    def take_back(self, key: int) -> None:
        """Undo a result, which may have been lent."""
        self.forget(key)
        if key in self._lent:
            self._lent.remove(key)
            grid, row, column = self._place(key)
            grid.forget(row, column)

    def _put(self, key: int, item: Any) -> None:
        grid, row, column = self._place(key)
        data = _checked(item)
        if key in self._typed:
            self.run.overruled[self.cell(key)] = data
        elif not grid.has(row, column):
            grid.put_new(row, column, data)
        elif not is_same(grid.get(row, column).data, data):
            raise Unfit

    def store(self, results: Mapping[int, Any]) -> None:
        """Put results into their grids."""
        many: Mapping[int, Any] = {}
        if len(results) >= _MANY and not self._typed:
            many = results
            if set(map(type, results.values())) != {np.float64}:
                many = {key: item for key, item in results.items() if type(item) is np.float64}
            self._store_numbers(many)
        for key in results.keys() - many.keys() if many is not results else ():
            self._put(key, results[key])

    def _store_numbers(self, results: Mapping[int, np.float64]) -> None:
        keys = np.fromiter(results, np.int64, len(results))
        data = _checked(np.fromiter(results.values(), np.float64, len(results)))
        sheets, (rows, columns) = keys // SHEET, np.divmod(keys % SHEET, ROW)
        for sheet in np.flatnonzero(np.bincount(sheets)).tolist():
            own = sheets == sheet
            if not self._sheets[sheet].grid.put_many(rows[own], columns[own], data[own]):
                raise Unfit

    def flush(self) -> None:
        self.store(self.written)
        self.written.clear()
        self._lent.clear()

    def retire(self, keys: Iterable[int], lasting: set[int] | None) -> None:
        """Drop these results, but for the lasting ones. With None, set them all aside."""
        written, lent = self.written, self._lent
        for key in keys:
            item = written.pop(key, None)
            if item is None:
                continue
            if lasting is not None and key in lasting:
                self._put(key, item)
                lent.discard(key)
                continue
            if key in lent:
                self.take_back(key)
            if lasting is None:
                self.aside[key] = item
        self.values.clear()
        self.complements.clear()
        if not self._typed:
            self.values.update(written)


def _checked(item: Any) -> Any:
    """A subnormal number should have been 0, and later results may have built on it."""
    if type(item) is not arithmetic.Other:
        try:
            with np.errstate(all="raise"):
                arithmetic.normal(item)
        except FloatingPointError:
            raise Unfit from None
    return arithmetic.data_of(item)


def is_same(data: Any, other: Any) -> bool:
    return data is other or bool((boxed.is_same(data, other) | (data == other)).all())
