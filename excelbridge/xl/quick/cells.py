"""The cells that compiled loops read and write, and how they get to and from the grids."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from excelbridge.cells import Area, Cell
from excelbridge.xl import boxed
from excelbridge.xl.case import Cells, Run
from excelbridge.xl.grid import BATCH_MARK, Grid
from excelbridge.xl.quick import arithmetic
from excelbridge.xl.quick.arithmetic import data_of, normal
from excelbridge.xl.values import PENDING, Unready

# A cell's key is sheet * SHEET + row * ROW + column, so a step down or across is one addition.
ROW, SHEET = 2**15, 2**36
# Fewer cells than this are quicker put one by one.
_MANY = 48


class Unfit(Exception):
    """The source does something that compiled loops cannot follow, such as fill a cell twice."""


class Lazy(dict[int, Any]):
    def __init__(self, find: Callable[[int], Any]) -> None:
        self.find = find

    def __missing__(self, key: int) -> Any:
        found = self[key] = self.find(key)
        return found


class _KeepingTyped:
    """A formula's result does not count in a cell that was typed over."""

    def __init__(self, values: Lazy, typed: set[int]) -> None:
        self._values, self._typed = values, typed

    def __setitem__(self, key: int, item: Any) -> None:
        if key not in self._typed:
            self._values[key] = item


class _FilledOnce(dict[int, Any]):
    """Loops can only run side by side if no cell gets a second value."""

    def __init__(self, aside: Mapping[int, Any]) -> None:
        self._aside = aside

    def __setitem__(self, key: int, item: Any) -> None:
        if key in self._aside or (key in self and not is_same(data_of(self[key]), data_of(item))):
            raise Unfit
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
    def __init__(self, run: Run, finish_loops: Callable[[], None], *, is_rehearsal: bool) -> None:
        self.run, self._finish_loops = run, finish_loops
        self._sheets: list[Cells] = list(run.sheets.values())
        self._starts = {sheet.name: at * SHEET for at, sheet in enumerate(self._sheets)}
        self._typed = {
            self.key(cell)
            for cell in run.case.typed
            if run.data.sheets[cell.sheet].grid.get(cell.row, cell.column) is PENDING
        }
        # While a rehearsal learns which results outlive their turn: those set aside and recalled.
        self.aside: dict[int, Any] = {}
        self.recalled: set[int] = set()
        # Each cell's value, 1 minus that, and the results that are in no grid yet.
        self.values = Lazy(self._load)
        self.complements = Lazy(lambda key: 1 - self.values[key])
        self.written: dict[int, Any] = _FilledOnce(self.aside) if is_rehearsal else {}
        # Results that the engine was shown before they were stored for good.
        self._lent: set[int] = set()
        self._is_redoing = False

    def attach(self) -> None:
        for sheet in self._sheets:
            sheet.grid.source = _Link(self, self._starts[sheet.name])

    def detach(self) -> None:
        for sheet in self._sheets:
            sheet.grid.source = None
        # Without these circles, a batch's arrays are freed as soon as its results are dropped.
        for cache in (self.values, self.complements):
            cache.clear()
            del cache.find
        del self._finish_loops

    def key(self, cell: Cell | Area) -> int:
        return self._starts[cell[0]] + cell[1] * ROW + cell[2]

    def storing(self, keys: Iterable[int]) -> Any:
        """Where a loop that fills cells on the sheets of these keys puts their values."""
        sheets = {key // SHEET for key in keys}
        is_typed_on = any(key // SHEET in sheets for key in self._typed)
        return _KeepingTyped(self.values, self._typed) if is_typed_on else self.values

    @contextmanager
    def redoing(self) -> Iterator[None]:
        """While the source does a turn that was begun here."""
        self._is_redoing = True
        try:
            yield
        finally:
            self._is_redoing = False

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
            if not self._is_redoing or key in self._lent:
                raise Unfit
            del self.written[key]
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
        (data,) = _checked([item])
        if key in self._typed:
            self.run.overruled[self.cell(key)] = data
        elif not grid.has(row, column):
            grid.put_new(row, column, data)
        elif not is_same(grid.get(row, column).data, data):
            raise Unfit

    def store(self, results: Mapping[int, Any]) -> None:
        """Put results into their grids."""
        singly = results.keys() & self._typed if len(results) >= _MANY else results.keys()
        for key in singly:
            self._put(key, results[key])
        if singly:
            results = {key: item for key, item in results.items() if key not in singly}
        if not results:
            return
        keys, items = np.fromiter(results, np.int64, len(results)), list(results.values())
        batches: dict[int, Any] = {}
        if set(map(type, items)) == {np.float64}:
            (marks,) = _checked([np.array(items)])
        else:
            items = _checked(items)
            batches = {at: item for at, item in enumerate(items) if type(item) is not float}
            marks = np.array([item if type(item) is float else BATCH_MARK for item in items])
        sheets, (rows, columns) = keys // SHEET, np.divmod(keys % SHEET, ROW)
        for sheet in np.flatnonzero(np.bincount(sheets)).tolist():
            own, grid = np.flatnonzero(sheets == sheet), self._sheets[sheet].grid
            is_new = grid.put_many(rows[own], columns[own], marks[own])
            for key in keys[own[~is_new]].tolist():
                self._put(key, results[key])
            if batches:
                new = own[is_new]
                places = zip(new.tolist(), rows[new].tolist(), columns[new].tolist(), strict=True)
                grid.batched |= {(r, c): batches[at] for at, r, c in places if at in batches}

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
        self.values.update(written)
        for key in written.keys() & self._typed:
            del self.values[key]


def _checked(items: list[Any]) -> list[Any]:
    """As grids hold them. A subnormal number should have been 0, and others may rest on it."""
    try:
        with np.errstate(all="raise"):
            return [data_of(x if type(x) is arithmetic.Other else normal(x)) for x in items]
    except FloatingPointError:
        raise Unfit from None


def is_same(data: Any, other: Any) -> bool:
    return data is other or bool((boxed.is_same(data, other) | (data == other)).all())
