"""Times with a stated unit, and the numbers that curves are made from.

A number may be a float, an array over draws or people, or a stand-in that records a formula.
"""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from excelbridge.errors import ExcelBridgeError, did_you_mean

PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_UNITS = ", ".join(PER_YEAR)


def unit_of(given: Any) -> str:
    unit = str(given).lower().removesuffix("s") + "s"
    if unit not in PER_YEAR:
        raise ExcelBridgeError(
            f'Say which unit of time the curve was fitted in, as in unit="months". It is one of '
            f"{_UNITS}; found {given!r}.{did_you_mean(unit, PER_YEAR)}"
        )
    return unit


def in_years(time: Mapping[str, Any], what: str, bare: tuple[Any, ...] = ()) -> Any:
    """A time given as one keyword, such as `months=6`. `bare` is what came with no keyword."""
    if bare or len(time) != 1 or not time.keys() <= PER_YEAR.keys():
        raise ExcelBridgeError(
            f"Give {what} with its unit, as in months=6. The units are {_UNITS}."
        )
    ((unit, value),) = time.items()
    return at_least_zero(value, what) / PER_YEAR[unit]


def is_recorded(value: Any) -> bool:
    return hasattr(value, "look_up")


def named(value: Any, stem: str, label: str) -> Any:
    """`value` itself. In a workbook it gets cells of its own, with this name and label."""
    return value.named(stem, label) if is_recorded(value) else value


def finite(value: Any, what: str) -> Any:
    return _checked(value, what, "a number", lambda _: True)


def positive(value: Any, what: str) -> Any:
    return _checked(value, what, "a number above 0", lambda number: number > 0)


def at_least_zero(value: Any, what: str) -> Any:
    return _checked(value, what, "a number of 0 or more", lambda number: number >= 0)


def _checked(value: Any, what: str, needed: str, is_valid: Any) -> Any:
    """One bad draw becomes NaN, which fails that draw alone."""
    if is_recorded(value):
        return value
    numbers = np.asarray(value)
    if numbers.dtype.kind in "fiub":
        valid = np.isfinite(numbers) & is_valid(numbers)
        if numbers.ndim:
            return np.where(valid, numbers, np.nan)
        if valid:
            return np.float64(numbers)
    shown = f"{value:g}" if isinstance(value, Real) else f"{value!r:.40}"
    raise ExcelBridgeError(f"{what[:1].upper()}{what[1:]} must be {needed}, not {shown}.")
