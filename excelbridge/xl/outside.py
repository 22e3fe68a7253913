"""What comes from outside the workbook: random numbers, the clock, VBA and other files.

Each gives `HELD`, so that its cell keeps the value that Excel saved.
"""

from __future__ import annotations

import datetime
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from excelbridge.cells import Error, serial_number
from excelbridge.xl import boxed
from excelbridge.xl.conversion import DATE_1904
from excelbridge.xl.draws import Draws, Uniform
from excelbridge.xl.ranges import Failure, Range
from excelbridge.xl.registry import guarded
from excelbridge.xl.values import HELD, Array, Operand, Unready, check_size, from_draws, value


def held(source: str = "") -> Operand:
    """Stands for a part of a formula that cannot be computed here. `source` only documents it."""
    return HELD


def RAND(cell: Range, number: int = 1) -> Operand:
    """The `number`th RAND() in `cell`. Each has a stream of its own."""
    if not cell.area.is_cell:
        return guarded(_in_each_cell)(cell, number)
    draws = cell.sheet.calculation.case.draws
    key = f"{cell.area}#{number}"
    if draws is not None:
        uniform = Uniform(draws, key)
        # Sampling directly gives other numbers than inverting, so the choice must not hang on
        # whether the parameters happen to vary within this batch.
        if draws.picked:
            return from_draws(uniform.data)
        return +uniform if cell.sheet.calculation.varying.overlapping(cell.area) else uniform
    if (given := cell.sheet.calculation.case.uniforms.get(key)) is not None:
        return value(given)
    if _has_saved_value(cell):
        return HELD
    cell.sheet.calculation.notes[
        "The workbook has no saved values for its random numbers, so fixed ones were drawn."
    ] = None
    return value(float(Uniform(Draws(seed=0), key).data[0]))


def _in_each_cell(cells: Range, number: Operand) -> Array:
    """Entered over several cells with Ctrl+Shift+Enter, RAND() differs in each."""
    drawn = [RAND(cells.part(*place), int(float(number))) for place in np.ndindex(cells.shape)]
    return Array(np.array([item.block()[0, 0] for item in drawn]).reshape(*cells.shape, -1))


def RANDBETWEEN(cell: Range, number: int, *limits: Any) -> Operand:
    def scale(uniform: Operand, bottom: Operand, top: Operand) -> Any:
        low, high = boxed.to_numbers(bottom.block()), boxed.to_numbers(top.block())
        return boxed.settle(_whole_between(uniform.block(), low, high), low, high)

    return guarded(scale)(RAND(cell, number), *(0 if item is None else item for item in limits))


def RANDARRAY(cell: Range, number: int, *settings: Any) -> Operand:
    def fill(*given: Operand | None) -> Any:
        rows, columns, low, high, whole = (
            default if item is None else boxed.as_number(item.first().plain("RANDARRAY's form"))
            for item, default in zip((*given, *[None] * 5), (1, 1, 0, 1, 0), strict=False)
        )
        for setting in (rows, columns, low, high, whole):
            if isinstance(setting, Error):
                raise Failure(setting)
        assert not isinstance(rows, Error) and not isinstance(columns, Error)
        assert not isinstance(low, Error) and not isinstance(high, Error)
        if rows < 1 or columns < 1 or low > high:
            raise Failure(Error.VALUE)
        size = int(rows) * int(columns)
        check_size(size, 1, cell.sheet.calculation.case.count)
        # Streams after the first thousand are this array's own.
        uniforms = [RAND(cell, 1000 * (i + 1) + number).block()[0, 0] for i in range(size)]
        block = np.array(uniforms).reshape(int(rows), int(columns), -1)
        return _whole_between(block, low, high) if whole else low + block * (high - low)

    return guarded(fill)(*settings)


def _whole_between(uniform: np.ndarray, low: Any, high: Any) -> np.ndarray:
    first, last = np.ceil(low), np.floor(high)
    return np.where(low > high, boxed.NUM, first + np.floor(uniform * (last - first + 1)))


def NOW(cell: Range) -> Operand:
    if _has_saved_value(cell):
        return HELD
    cell.sheet.calculation.notes[
        "The workbook has no saved values for NOW or TODAY, so the present time was used."
    ] = None
    return value(serial_number(datetime.datetime.now(), date1904=DATE_1904.get()))


def TODAY(cell: Range) -> Operand:
    now = NOW(cell)
    return now if now is HELD else value(math.floor(float(now)))


def _has_saved_value(cell: Range) -> bool:
    return (cell.area.top, cell.area.left) in cell.sheet.data.held


def supplied(function: Callable[..., Any]) -> Callable[..., Operand]:
    """Let a plain Python function stand in for a VBA one.

    It gets numbers, text, Booleans, None for blanks and a list of rows for a range, one draw at
    a time. An argument that is an error becomes the result.
    """

    def call(*operands: Operand | None) -> Operand:
        blocks = [
            value(item.trimmed() if isinstance(item, Range) else item).block() for item in operands
        ]
        results = []
        for draw in range(max((block.shape[2] for block in blocks), default=1)):
            tables = [boxed.unbox_all(block[:, :, draw % block.shape[2]]) for block in blocks]
            plain = [table.item() if table.size == 1 else table.tolist() for table in tables]
            results.append(value(_apply(function, plain)).block())
        joined = np.concatenate(results, axis=2)
        return from_draws(joined[0, 0]) if joined.shape[:2] == (1, 1) else Array(joined)

    return functools.wraps(function)(guarded(call))


def _apply(function: Callable[..., Any], arguments: list[Any]) -> Any:
    failed = [item for item in arguments if isinstance(item, Error)]
    try:
        result = function(*arguments)
    except (ArithmeticError, TypeError) as error:
        if failed or isinstance(error, ArithmeticError):
            return failed[0] if failed else Error.VALUE
        raise
    if result is HELD:
        raise Unready(HELD)
    return failed[0] if failed else result
