"""Functions that ask what a Variant holds, make arrays and errors, or choose a value."""

from __future__ import annotations

from typing import Any

from excelbridge.vba.language import arrays, spelling
from excelbridge.vba.language import conversions as to
from excelbridge.vba.language.conversions import Variant, whole
from excelbridge.vba.language.faults import BAD_INDEX, MISMATCH, Gap, VBAError
from excelbridge.vba.language.many import Many
from excelbridge.vba.language.values import (
    MISSING,
    Date,
    Empty,
    ErrorValue,
    Integer,
    Long,
    Null,
    Object,
    String,
    Unknown,
    number,
    plain,
)

__all__ = [
    "RGB",
    "Array",
    "CVErr",
    "CVar",
    "Choose",
    "IIf",
    "IsArray",
    "IsDate",
    "IsEmpty",
    "IsError",
    "IsMissing",
    "IsNull",
    "IsNumeric",
    "IsObject",
    "LBound",
    "Switch",
    "TypeName",
    "UBound",
    "VarType",
]  # fmt: skip

_TYPE_NUMBERS = {
    "Empty": 0, "Null": 1, "Integer": 2, "Long": 3, "Single": 4, "Double": 5, "Currency": 6,
    "Date": 7, "String": 8, "Error": 10, "Boolean": 11, "Variant": 12, "Byte": 17, "LongLong": 20,
}  # fmt: skip
_OBJECT, _ARRAY = 9, 8192

CVar = to.let


def _held(item: Any) -> Any:
    """A range is tested by its value. Other objects have none."""
    if isinstance(item, Unknown):
        raise item.gap()
    return item if isinstance(item, Object) and TypeName(item) != "Range" else plain(item)


def Array(*items: Any, base: int = 0) -> Any:
    held = [MISSING if item is None else Variant(item) for item in items]
    return arrays.Array.holding(held, (base, base + len(held) - 1))


def _bound(array: Any, dimension: Any, end: int) -> Any:
    if not isinstance(array, arrays.Array):
        raise VBAError(MISMATCH)
    place = 1 if dimension is None else whole(dimension)
    if not 1 <= place <= len(array.bounds):
        raise VBAError(BAD_INDEX)
    return Long(array.bounds[place - 1][end])


def LBound(array: Any, dimension: Any = None) -> Any:
    return _bound(array, dimension, 0)


def UBound(array: Any, dimension: Any = None) -> Any:
    return _bound(array, dimension, 1)


def IsArray(VarName: Any) -> Any:
    return plain(isinstance(_held(VarName), arrays.Array))


def IsEmpty(Expression: Any) -> Any:
    return plain(_held(Expression) is Empty)


def IsNull(Expression: Any) -> Any:
    return plain(_held(Expression) is Null)


def IsError(Expression: Any) -> Any:
    return plain(isinstance(_held(Expression), ErrorValue))


def IsMissing(ArgName: Any) -> Any:
    return plain(ArgName is MISSING or (isinstance(ArgName, arrays.Array) and not ArgName.items))


def IsObject(Expression: Any) -> Any:
    return plain(isinstance(Expression, Object))


def IsNumeric(Expression: Any) -> Any:
    item = _held(Expression)
    if isinstance(item, str):
        return plain(spelling.text_number(item) is not None)
    return plain(item is Empty or (isinstance(item, float | int | Many) and type(item) is not Date))


def IsDate(Expression: Any) -> Any:
    item = _held(Expression)
    if isinstance(item, float | Many) and type(item) is not Date:
        raise Gap("IsDate cannot tell a cell's date from its number here")
    return plain(
        type(item) is Date or (isinstance(item, str) and spelling.text_serial(item) is not None)
    )


def TypeName(VarName: Any) -> Any:
    if isinstance(VarName, Unknown):
        raise VarName.gap()
    if isinstance(VarName, arrays.Array):
        kind = (
            "Variant"
            if VarName.kind is Variant
            else "Object"
            if VarName.kind is to.AnObject
            else ""
        )
        return String(f"{kind or TypeName(to.start(VarName.kind))}()")
    item = VarName if isinstance(VarName, Object) else plain(VarName)
    return String(
        getattr(type(item), "name", "Double")
        if item is not Empty and item is not Null
        else item.name
    )


def VarType(VarName: Any) -> Any:
    name = str(TypeName(_held(VarName)))
    found = _TYPE_NUMBERS.get(name.removesuffix("()"), _OBJECT)
    return Integer(found + _ARRAY if name.endswith("()") else found)


def CVErr(Expression: Any) -> Any:
    return ErrorValue(whole(Expression))


def IIf(Expression: Any, TruePart: Any, FalsePart: Any) -> Any:
    return Variant(TruePart if Expression else FalsePart)


def Choose(Index: Any, *choices: Any) -> Any:
    place = int(number(Index))
    return Variant(choices[place - 1]) if 1 <= place <= len(choices) else Null


def Switch(*pairs: Any) -> Any:
    chosen = (item for test, item in zip(pairs[::2], pairs[1::2], strict=False) if test)
    return Variant(next(chosen, Null))


def RGB(Red: Any, Green: Any, Blue: Any) -> Any:
    return Long(sum(min(whole(part), 255) << 8 * i for i, part in enumerate((Red, Green, Blue))))
