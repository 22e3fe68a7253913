"""A VBA function as a formula calls it, for one case or a batch of draws."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NoReturn
from weakref import WeakKeyDictionary

import numpy as np

from excelbridge.cells import Area, Cell
from excelbridge.vba.excel import ranges
from excelbridge.vba.excel.application import Worksheet
from excelbridge.vba.excel.functions import from_boxed, rows_of, to_block, to_boxed
from excelbridge.vba.excel.layout import Layout
from excelbridge.vba.excel.state import Excel
from excelbridge.vba.language.arrays import Array
from excelbridge.vba.language.faults import (
    FROM_EXCEL,
    NOT_AN_OBJECT,
    Ended,
    Gap,
    Limit,
    VBAError,
    as_vba_error,
)
from excelbridge.vba.language.many import Diverged
from excelbridge.vba.language.procedures import Procedure
from excelbridge.vba.language.run import MOST_TURNS, RUN, Run
from excelbridge.vba.language.values import MISSING, plain
from excelbridge.vba.views import Reader, View
from excelbridge.workbook import Formula, Position
from excelbridge.xl import boxed, outside
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.calculation import Calculation, calculation_of
from excelbridge.xl.data import ModelData
from excelbridge.xl.ranges import Range, Union, Varying
from excelbridge.xl.values import (
    HELD,
    Computed,
    NotBatchable,
    Operand,
    Unready,
    Value,
    from_block,
    value,
)

# A function is called from many cells, so each call gets a part of a macro's allowance.
_MOST_TURNS = MOST_TURNS // 10
# Fewer draws than this run faster one by one.
_FEWEST_TOGETHER = 4
_FAILED = np.full((1, 1, 1), boxed.VALUE)
_beyond_limits: WeakKeyDictionary[Calculation, set[Procedure]] = WeakKeyDictionary()


def call(function: Procedure, cell: Range, *given: Any, stream: int = 1) -> Operand:
    """`stream` tells apart the calls in one formula that draw random numbers."""
    calculation = calculation_of(cell).itself
    if function in _beyond_limits.get(calculation, ()):
        return HELD
    try:
        operands = [None if item is None else value(item) for item in given]
        if not function.takes(len(operands)):
            return Computed(boxed.VALUE)
        return from_block(_by_groups(function, cell, operands, stream))
    except Unready as unready:
        return unready.stand_in
    except (Gap, RecursionError, MemoryError) as gap:
        if not isinstance(gap, Gap) or isinstance(gap, Limit):
            _beyond_limits.setdefault(calculation, set()).add(function)
        why = gap if isinstance(gap, Gap) else "it ran out of memory"
        calculation.notes[f"The VBA function {function.name} could not be computed: {why}."] = None
        return HELD


def _by_groups(function: Procedure, cell: Range, operands: list[Any], stream: int) -> Boxed:
    count = calculation_of(cell).case.count
    waiting: list[Any] = [None]
    done: list[tuple[Any, Boxed]] = []
    while waiting:
        draws = waiting.pop()
        try:
            done.append((draws, _once(function, _Cells(cell, draws, stream), operands)))
        except Diverged as diverged:
            draws = np.arange(count) if draws is None else draws
            order = np.argsort(diverged.labels, kind="stable")
            starts = np.unique(diverged.labels[order], return_index=True)[1]
            for group in np.split(draws[order], starts[1:]):
                waiting += [group] if len(group) >= _FEWEST_TOGETHER else list(group[:, np.newaxis])
    if len(done) == 1:
        return done[0][1]
    shapes = {block.shape[:2] for _, block in done}
    if len(shapes) > 1:
        raise NotBatchable(f"the size of what {function.name} returns varies by draw")
    result = np.empty((*shapes.pop(), count))
    for draws, block in done:
        result[:, :, draws] = block
    return result


def _once(function: Procedure, cells: _Cells, operands: list[Any]) -> Boxed:
    caller = cells.caller.area
    state = Excel(cells, _layout(cells.calculation.data), caller.sheet, Worksheet, caller)
    state.addresses = cells.calculation.data.derived.setdefault("addresses", {})
    run = Run(state, _MOST_TURNS)
    run.uniform = cells.uniform
    token = RUN.set(run)
    try:
        result = plain(function(*map(cells.argument, operands)))
        return (
            to_block(result)
            if isinstance(result, Array)
            else np.reshape(to_boxed(result), (1, 1, -1))
        )
    except Ended:
        return _FAILED
    except Exception as error:
        if found := as_vba_error(error):
            may_be_places = (
                type(x) is not Computed and type(getattr(x, "data", 0.0)) is not float
                for x in operands
            )
            if found.number == NOT_AN_OBJECT and any(may_be_places):
                raise NotBatchable("a reference varies by draw") from None
            return _FAILED
        if isinstance(error, AttributeError | TypeError):
            raise Gap(f"it uses an object in a way that is not translated ({error})") from error
        raise
    finally:
        RUN.reset(token)


def _layout(data: ModelData) -> Layout:
    if "layout" not in data.derived:
        data.derived["layout"] = Layout.from_data(data.macros["layout"])
    return data.derived["layout"]


class _Cells(Reader):
    """The cells of a calculation, in some of its draws. A function may not change them."""

    is_manual = False

    def __init__(self, caller: Range, draws: np.ndarray | None, stream: int) -> None:
        self.caller, self.calculation = caller, calculation_of(caller)
        self._draws, self._stream, self._drawn = draws, stream, 0

    def _picked(self, data: Any) -> Any:
        is_whole = self._draws is None or type(data) is float or data.shape[-1] == 1
        return data if is_whole else data[..., self._draws]

    def argument(self, item: Operand | None) -> Any:
        if isinstance(item, Value):
            return from_boxed(self._picked(item.data))
        if isinstance(item, Range | Union):
            parts = item.ranges if isinstance(item, Union) else [item]
            return ranges.Range(*(part.area for part in parts))
        if isinstance(item, Varying):
            raise NotBatchable("a reference varies by draw")
        if item is None:
            return MISSING
        rows = rows_of(self._picked(item.block()))
        # Excel hands over an array of one row with a single index.
        return Array.of_rows(rows) if rows[1:] else Array.holding(rows[0], (1, len(rows[0])))

    def _range(self, area: Area) -> Range:
        return Range(self.calculation.sheets[area.sheet], area)

    def block(self, area: Area) -> Boxed:
        return self._picked(self._range(area).block())

    def value(self, cell: Cell) -> Any:
        return from_boxed(self._picked(self._range(cell.area).first().data))

    def values(self, area: Area) -> list[list[Any]]:
        return rows_of(self.block(area))

    def reference(self, area: Area) -> Range:
        if self._draws is None:
            return self._range(area)
        return View(self, self.calculation.data).reference(area)

    def extent(self, sheet: str) -> Position:
        grid = self.calculation.sheets[sheet].grid
        return grid.last_row, grid.last_column

    def filled(self, sheet: str) -> Collection[Position]:
        return set(self.calculation.sheets[sheet].grid.filled())

    def uniform(self) -> Any:
        self._drawn += 1
        # These streams are beyond those of RAND and RANDARRAY.
        drawn = outside.RAND(
            self._range(self.caller.area.first.area), -(1000 * self._drawn + self._stream)
        )
        return from_boxed(self._picked(drawn.first().data))

    def formula(self, cell: Cell) -> Formula | None:
        raise Gap("it reads the formula of a cell")

    def setting(self, name: str, wanted: float | None = None) -> float:
        raise Gap(f"it uses the setting {name}")

    def number_format(self, cell: Cell) -> str:
        raise Gap("it reads the format of a cell")

    def write(self, *_: Any) -> NoReturn:
        raise VBAError(FROM_EXCEL, "A function that is called from a cell cannot change cells")

    enter = anchor_in = write

    def calculate(self, within: Area | None = None) -> None:
        """Excel ignores this while it calculates."""

    def expect_search(self) -> NoReturn:
        self.write()
