"""Worksheet functions as VBA calls them, and values between VBA and formulas."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from excelbridge.vba.excel.contents import from_cell, to_cell
from excelbridge.vba.excel.evaluating import Evaluator, worksheet_function
from excelbridge.vba.excel.formula_text import parsed
from excelbridge.vba.excel.ranges import Range
from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.arrays import Array
from excelbridge.vba.language.conversions import CDbl
from excelbridge.vba.language.faults import FROM_EXCEL, Gap, VBAError
from excelbridge.vba.language.many import Diverged, Many, agreed
from excelbridge.vba.language.values import MISSING, ErrorValue, Object, number, plain, text
from excelbridge.vba.library.maths import Int
from excelbridge.xl import boxed, joins, ranges, values
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.values import Computed, Operand

# These give an array even if it has one element.
_GIVE_ARRAYS = ("MMULT", "MINVERSE")


def from_boxed(data: Any) -> Any:
    """One cell's worth, which in a batch may differ by draw."""
    if type(data) is not float:
        is_number = ~np.isnan(data)
        if len(data) > 1 and is_number.all():
            return Many(data)
        if is_number.any() and not is_number.all():
            raise Diverged(is_number)
        agreed(boxed.bits(data))
        data = float(data[0])
    return data if data == data else from_cell(boxed.unbox(data))


def rows_of(block: Boxed) -> list[list[Any]]:
    if block.shape[2] == 1:
        return [list(map(from_boxed, row)) for row in block[:, :, 0].tolist()]
    same = np.all(boxed.is_same(block, block[:, :, :1]), axis=2)
    return [
        [
            from_boxed(float(data[0]) if is_one else data)
            for data, is_one in zip(row, flags, strict=True)
        ]
        for row, flags in zip(block, same, strict=True)
    ]


def from_operand(item: Operand) -> Any:
    if isinstance(item, ranges.Range):
        return Range(item.area)
    if isinstance(item, ranges.Union):
        return Range(*(part.area for part in item.ranges))
    if item.shape == (1, 1):
        return from_boxed(item.first().data)
    rows = rows_of(item.block())
    return Array.holding(rows[0], (1, len(rows[0]))) if len(rows) == 1 else Array.of_rows(rows)


def to_boxed(item: Any) -> Any:
    return item.data if type(item) is Many else boxed.box(to_cell(item))


def to_block(array: Array) -> Boxed:
    rows = [[to_boxed(plain(item)) for item in row] for row in array.rows()]
    if len({len(row) for row in rows}) > 1:
        raise VBAError(13)
    draws = max(1 if type(data) is float else len(data) for row in rows for data in row)
    if draws == 1:
        return np.array(rows)[:, :, np.newaxis]
    return np.array([[np.broadcast_to(data, draws) for data in row] for row in rows])


def to_operand(item: Any) -> Operand | None:
    if item is None or item is MISSING:
        return None
    if isinstance(item, Range):
        parts = [excel().cells.reference(area) for area in item.areas]
        return joins.union(*parts) if parts[1:] else parts[0]
    item = plain(item)
    return values.Array(to_block(item)) if isinstance(item, Array) else Computed(to_boxed(item))


def evaluate(formula: Any, sheet: str | None) -> Any:
    evaluator = Evaluator(sheet or excel().active_sheet)
    found = evaluator.of(parsed(text(formula).strip().removeprefix("=")))
    if evaluator.used_sheet and sheet is None:
        excel().in_front()
    return from_operand(found)


def function_name(member: str) -> str | None:
    """The worksheet's name for a member such as Norm_S_Inv, if it has one."""
    name = member.upper().replace("_", ".")
    return name if name == "RANDBETWEEN" or worksheet_function(name) else None


def _call(name: str, given: tuple[Any, ...]) -> Any:
    if name == "RANDBETWEEN":
        low, high = math.ceil(number(given[0])), math.floor(number(given[1]))
        return (
            low + Int(CDbl(excel().cells.uniform()) * (high - low + 1))
            if low <= high
            else ErrorValue(2036)
        )
    function = worksheet_function(name)
    assert function is not None
    if function.needs_cell or not function.fewest <= len(given) <= function.most:
        raise Gap(f"{name} is not translated with {len(given)} arguments")
    result = function.call(*map(to_operand, given))
    if isinstance(result, ranges.Range) and function.returns != "reference":
        result = values.from_block(result.block())
    found = from_operand(result)
    is_lone = name in _GIVE_ARRAYS and not isinstance(found, Array | ErrorValue)
    return Array.holding([found], (1, 1)) if is_lone else found


class Functions(Object):
    """Through WorksheetFunction an error is raised, and through Application it is returned."""

    __slots__ = ()
    name = "WorksheetFunction"
    raises = True

    def __getattr__(self, member: str) -> Callable[..., Any]:
        name = function_name(member) if member[0].isupper() else None
        if name is None:
            raise AttributeError(member)

        def call(*given: Any, **named: Any) -> Any:
            result = _call(name, (*given, *(named[key] for key in sorted(named))))
            if self.raises and isinstance(result, ErrorValue):
                problem = f"Unable to get the {member} property of the WorksheetFunction class"
                raise VBAError(FROM_EXCEL, problem)
            return result

        return call
