"""Excel's operators on plain numbers, as compiled loops use them.

A plain number is a finite `np.float64`, or an array of them over draws. Loops run with NumPy's
floating-point errors raised, so no infinity, NaN or underflow can come of them unseen. Whatever
these functions cannot do raises one of `NOT_PLAIN`, and the engine then works that cell out.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np

from excelbridge.xl import boxed, operators
from excelbridge.xl.values import BLANK as BLANK_CELL
from excelbridge.xl.values import FALSE, TRUE, Computed, Operand, Stored, Sum, Value, value

NOT_PLAIN = (ArithmeticError, TypeError, ValueError)
ZERO = np.float64(0.0)
# It counts as 0, and `is` tells it from that.
BLANK = np.float64(0.0)
# A subnormal number that is exact raises no error when it is made, but does when it is nudged.
_NUDGE = np.float64(1 - 2.0**-53)
_Array = np.ndarray


class Other:
    """Text, a Boolean or an error, in any draw. It can be passed on, but has no operators."""

    __slots__ = ("value",)
    __array_ufunc__ = None

    def __init__(self, item: Value) -> None:
        self.value = item


def plain(operand: Any) -> Any:
    """What the engine gave, as a plain number if it is one."""
    item = operand if type(operand) is Stored else value(operand).unwrapped()
    if not isinstance(item, Value):
        raise TypeError
    data = item.data
    if type(data) is float:
        if data == data:
            return np.float64(data)
        is_blank = type(item) is Stored and boxed.tag_of(data) == boxed.BLANK_TAG
        return BLANK if is_blank else Other(item)
    # The least of anything with a NaN is that NaN.
    least = data[data.argmin()]
    return data if least == least else Other(item)


def operand(item: Any) -> Value:
    """The reverse of `plain`."""
    if type(item) is Other:
        return item.value
    return BLANK_CELL if item is BLANK else Computed(data_of(normal(item)))


def data_of(item: Any) -> Any:
    """As a grid holds it."""
    if type(item) is Other:
        return item.value.data
    return item if type(item) is _Array else float(item)


def engine(compute: Callable[..., Operand], *items: Any) -> Any:
    """Let the engine work something out from plain numbers."""
    operands = list(map(operand, items))
    with np.errstate(all="ignore"):
        return plain(compute(*operands))


def stored(result: Any) -> Any:
    """What the engine would store of a whole formula's result."""
    return Computed(result.snapped()) if type(result) is Sum else result


def normal(item: Any) -> Any:
    """For where a subnormal number would not act as the 0 that Excel has."""
    item * _NUDGE
    return item


def number(item: Any) -> Any:
    """As arithmetic sees it."""
    if type(item) is not Other:
        return item
    data = boxed.to_numbers(item.value.data)
    return normal(plain(Computed(data if data.ndim else float(data))))


def kept(item: Any) -> Any:
    """What a cell keeps of a value that was only passed on."""
    if type(item) is not Other:
        return ZERO if item is BLANK else item
    data = item.value.data
    if type(data) is float and boxed.tag_of(data) != boxed.BLANK_TAG:
        return item if type(item.value) is Stored else Other(Stored(data))
    if boxed.is_blank(data).any():
        data = np.where(boxed.is_blank(data), 0.0, data) if type(data) is _Array else 0.0
    return plain(Stored(data))


def snapped(total: Any, first: Any) -> Any:
    """As `Sum.snapped`."""
    if type(total) is not _Array:
        if abs(total) > operators.CANCELLED * abs(first) or not total:
            return total
        return np.float64(operators.snap(total, first))
    limit = operators.CANCELLED * (boxed.norm(first) if type(first) is _Array else abs(first))
    if total[total.argmin()] > limit or not total[~(np.abs(total) > limit)].any():
        return total
    with np.errstate(all="ignore"):
        return operators.snap(total, first)


def add(first: Any, second: Any) -> Any:
    """As a formula's last step."""
    return snapped(first + second, first)


def subtract(first: Any, second: Any) -> Any:
    return snapped(first - second, first)


def power(base: Any, exponent: Any) -> Any:
    normal(base)
    if type(base) is _Array:
        if base[base.argmin()] > 0:
            return normal(np.float_power(base, normal(exponent)))
    elif base > 0:
        if type(exponent) is _Array:
            return normal(np.float_power(base, exponent))
        return normal(np.float64(float(base) ** float(exponent)))
    return engine(operator.pow, base, exponent)


def compare(test: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """True or False, or an array of them if the draws differ."""
    if type(left) is not Other and type(right) is not Other:
        gap = normal(left) - normal(right)
        is_clear = (abs(gap) > operators.CLOSE * abs(left)) | (gap == 0)
        if is_clear.all() if type(gap) is _Array else is_clear:
            return _agreed(test(gap, 0))
    return truth(engine(test, left, right))


def truth(item: Any) -> Any:
    """Any value as the test of an IF."""
    if type(item) is not Other:
        return _agreed(normal(item) != 0)
    data = item.value.data
    if item.value is TRUE or item.value is FALSE:
        return item.value is TRUE
    true = boxed.is_same(data, boxed.TRUE)
    if not (true | boxed.is_same(data, boxed.FALSE)).all():
        raise TypeError
    return _agreed(true)


def _agreed(mask: Any) -> Any:
    if type(mask) is not _Array:
        return bool(mask)
    count = np.count_nonzero(mask)
    return bool(count) if count in (0, len(mask)) else mask


def counted(mask: Any) -> Any:
    """A test in arithmetic."""
    return mask.astype(np.float64) if type(mask) is _Array else np.float64(mask)


def blend(mask: np.ndarray, if_true: Any, if_false: Any) -> Any:
    for branch in (if_true, if_false):
        if branch is BLANK or type(branch) is Other:
            raise TypeError
    return np.where(mask, if_true, if_false)


def _numbers(items: Iterable[Any]) -> list[Any]:
    """Of cells or values, as SUM and its kin see them."""
    return [x for x in items if x is not BLANK and not (type(x) is Other and _is_skipped(x.value))]


def _is_skipped(item: Value) -> bool:
    data = item.data
    if type(item) is Stored and type(data) is float and boxed.tag_of(data) != boxed.ERROR_TAG:
        return True
    raise TypeError


def _extreme(of_numbers: Callable[[Any, Any], Any], of_arrays: np.ufunc) -> Callable[..., Any]:
    def better(best: Any, item: Any) -> Any:
        is_batch = type(best) is _Array or type(item) is _Array
        return of_arrays(best, item) if is_batch else of_numbers(best, item)

    return lambda items: reduce(better, _numbers(items))


def _of_one(compute: np.ufunc) -> Callable[[Any], Any]:
    return lambda item: normal(compute(normal(item)))


def only_number(item: Any, *_: Any) -> Any:
    """IFERROR, where there is no error."""
    if type(item) is Other or item is BLANK:
        raise TypeError
    return item


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "ABS": _of_one(np.abs),
    "EXP": _of_one(np.exp),
    "LN": _of_one(np.log),
    "SQRT": _of_one(np.sqrt),
}

# The sum of all the terms so far but the last, and the last.
Running = tuple[Any, Any]
NO_TERMS: Running = ZERO, ZERO


def added_on(running: Running, items: Iterable[Any]) -> Running:
    """In Excel's order. An array that is added to is always our own."""
    before, last = running
    for item in _numbers(items):
        before += last
        last = item
    return before, last


def _mean(items: list[Any]) -> Any:
    numbers = _numbers(items)
    return normal(add(*added_on(NO_TERMS, numbers)) / np.float64(len(numbers)))


def _or_first_error(compute: Callable[[list[Any]], Any]) -> Callable[[list[Any]], Any]:
    def aggregate(items: list[Any]) -> Any:
        try:
            return compute(items)
        except TypeError:
            for item in (item for item in items if type(item) is Other):
                data = item.value.data
                if type(data) is float and boxed.tag_of(data) == boxed.ERROR_TAG:
                    return item
                _is_skipped(item.value)
            raise

    return aggregate


# Each takes a list of cells and values.
AGGREGATES = {
    "SUM": _or_first_error(lambda items: add(*added_on(NO_TERMS, items))),
    "AVERAGE": _or_first_error(_mean),
    "MIN": _or_first_error(_extreme(min, np.minimum)),
    "MAX": _or_first_error(_extreme(max, np.maximum)),
}
