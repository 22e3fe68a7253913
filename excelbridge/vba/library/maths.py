"""Arithmetic functions, and Rnd."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from excelbridge.vba.language.conversions import CDbl, whole
from excelbridge.vba.language.faults import BAD_ARGUMENT, OVERFLOW, VBAError
from excelbridge.vba.language.many import Many, agreed, checked
from excelbridge.vba.language.run import current
from excelbridge.vba.language.values import Integer, Null, Single, Whole, number, plain

__all__ = [
    "Abs", "Atn", "Cos", "Exp", "Fix", "Int", "Log", "Randomize", "Rnd", "Round", "Sgn", "Sin",
    "Sqr", "Tan",
]  # fmt: skip

# The generator of Visual Basic 6, which VBA shares.
_MULTIPLIER, _INCREMENT, _STATES = 0x43FD43FD, 0xC39EC3, 1 << 24


def _on_doubles(compute: Callable[[Any], Any], fault: int = BAD_ARGUMENT) -> Callable[[Any], Any]:
    """NumPy serves one draw too, so that it gets the same last bit as in a batch."""

    def function(Number: Any) -> Any:
        item = CDbl(Number)
        if type(item) is Many:
            return checked(compute(item.data))
        result = float(compute(float(number(item))))
        if result - result:
            raise VBAError(fault)
        return result

    return function


Exp = _on_doubles(np.exp, OVERFLOW)
Log, Sqr, Sin, Cos, Tan, Atn = map(
    _on_doubles, (np.log, np.sqrt, np.sin, np.cos, np.tan, np.arctan)
)


def _keeping_type(compute: Callable[[Any], Any], item: Any) -> Any:
    item = plain(item)
    if item is Null:
        return Null
    if type(item) is Many:
        return checked(compute(item.data))
    item = number(item)
    result = float(compute(float(item))) + 0.0
    if isinstance(item, Whole):
        return (Integer if item.name == "Boolean" else type(item)).of(int(result))
    return plain(result) if type(item) is float else getattr(type(item), "of", type(item))(result)


def Abs(Number: Any) -> Any:
    return _keeping_type(abs, Number)


def Int(Number: Any) -> Any:
    return _keeping_type(np.floor, Number)


def Fix(Number: Any) -> Any:
    return _keeping_type(np.trunc, Number)


def Round(Number: Any, NumDigitsAfterDecimal: Any = None) -> Any:
    """Halves go to the even number, unlike in the worksheet's ROUND."""
    digits = 0 if NumDigitsAfterDecimal is None else whole(NumDigitsAfterDecimal)
    if not 0 <= digits <= 22:
        raise VBAError(BAD_ARGUMENT)
    scale = 10.0**digits
    return _keeping_type(
        lambda x: np.where(abs(x) < 2**53 / scale, np.rint(x * scale) / scale, x), Number
    )


def Sgn(Number: Any) -> Any:
    item = CDbl(Number)
    if type(item) is Many:
        return Integer(int(agreed(np.sign(item.data))))
    return Integer(int(math.copysign(1, item)) if number(item) else 0)


def Rnd(Number: Any = None) -> Any:
    run, argument = current(), 1.0 if Number is None else Single.of(float(number(Number)))
    run.used_rnd = True
    if argument < 0:
        (bits,) = struct.unpack("<I", struct.pack("<f", argument))
        run.seed, run.is_seeded = (bits + (bits >> 24)) % _STATES, not run.ignores_seeds
        run.has_randomized = True
    if run.uniform and not run.is_seeded:
        return run.uniform()
    if argument:
        run.seed = (run.seed * _MULTIPLIER + _INCREMENT) % _STATES
    return Single(run.seed / _STATES)


def Randomize(Number: Any = None) -> None:
    """This sets the middle 16 bits of the state. With no number, our seed stands for the time."""
    run = current()
    if Number is None:
        run.timer_seed = run.timer_seed * 1.618034 % 86_400 + 1
        run.is_seeded = False
    run.has_randomized = True
    seed = run.timer_seed if Number is None else float(number(Number))
    _, bits = struct.unpack("<II", struct.pack("<d", seed))
    run.seed = run.seed & 0xFF | ((bits & 0xFFFF) ^ (bits >> 16)) << 8
