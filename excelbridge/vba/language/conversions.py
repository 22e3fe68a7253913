"""CDbl and its kin, which also stand for the declared types."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from excelbridge.vba.language import spelling, values
from excelbridge.vba.language.faults import MISMATCH, NOT_AN_OBJECT, OVERFLOW, VBAError
from excelbridge.vba.language.many import Many, agreed
from excelbridge.vba.language.values import (
    FALSE,
    IN_A_VARIANT,
    TRUE,
    Empty,
    ErrorValue,
    Nothing,
    Null,
    Object,
    String,
    Unknown,
    Whole,
    number,
    plain,
)

# Makes any value into one of a declared type.
Type = Callable[[Any], Any]


class Copied(values.Operand):
    """Arrays and records, which are copied when they are assigned."""

    __slots__ = ()

    def copy(self) -> Any:
        raise NotImplementedError


class Set:
    """Marks an object that is to be stored itself, and not its value."""

    __slots__ = ("object",)

    def __init__(self, item: Any) -> None:
        self.object = AnObject(item)


def let(item: Any) -> Any:
    """What a Variant holds once `item` is assigned to it."""
    if type(item) is Set:
        return item.object
    item = plain(item)
    if type(item) in IN_A_VARIANT:
        return IN_A_VARIANT[type(item)](item)
    return item.copy() if isinstance(item, Copied) else item


def kept(item: Any) -> Any:
    """Ready to be assigned, whether or not it is an object."""
    return Set(item) if isinstance(item, Object) else item


def Variant(item: Any) -> Any:
    """As an argument, an object stays an object."""
    return item if isinstance(item, Object) else let(item)


def uncopied(item: Any) -> Any:
    """A Variant argument that is passed by reference."""
    return item if isinstance(item, Object | Copied) else let(item)


def AnObject(item: Any) -> Any:
    item = item.object if type(item) is Set else item
    if not isinstance(item, Object | Unknown):
        raise VBAError(NOT_AN_OBJECT)
    return item


def CDbl(item: Any) -> Any:
    if type(item) is float and not item - item:
        return item
    item = plain(item)
    if isinstance(item, Many | Unknown) or (
        isinstance(item, float) and not isinstance(item, values.Arithmetic)
    ):
        return item
    return float(number(item))


def whole(item: Any) -> int:
    """A plain int, with halves rounded to the even number."""
    if isinstance(item, int) and type(item) is not bool:
        return int(item)
    item = plain(item)
    return int(agreed(np.rint(item.data))) if type(item) is Many else round(float(number(item)))


def _to_whole(kind: type[Whole]) -> Type:
    def convert(item: Any) -> Any:
        return item if type(item) is kind or isinstance(item, Unknown) else kind.of(whole(item))

    return convert


CInt, CLng, CLngLng = map(_to_whole, (values.Integer, values.Long, values.LongLong))


def CByte(item: Any) -> Any:
    return values.Byte.of(255 if plain(item) is TRUE else whole(item))


def CSng(item: Any) -> Any:
    return item if isinstance(item, Unknown) else values.Single.of(float(number(item)))


def CCur(item: Any) -> Any:
    return values.Currency.of(float(number(item)))


def CBool(item: Any) -> Any:
    item = plain(item)
    if isinstance(item, Unknown):
        return item
    return TRUE if values.truth(number(item) if item is Null else item) else FALSE


def CStr(item: Any) -> Any:
    item = plain(item)
    return item if isinstance(item, String | Unknown) else String(values.text(item))


def CDate(item: Any) -> Any:
    item = plain(item)
    serial = spelling.text_serial(item) if isinstance(item, str) else None
    serial = float(number(item)) if serial is None else serial
    if not -657_435 < serial < 2_958_466:
        raise VBAError(MISMATCH if isinstance(item, str) else OVERFLOW)
    return values.Date(serial)


def spelt_out(item: Any) -> Any:
    """Called by name, CStr also takes an error value."""
    item = plain(item)
    return String(f"Error {item.code}") if isinstance(item, ErrorValue) else CStr(item)


_STARTS: dict[Type, Any] = {
    Variant: Empty,
    AnObject: Nothing,
    CStr: String(""),
    **{kind: kind(0) for kind in (CDbl, CInt, CLng, CLngLng, CByte, CSng, CCur, CBool, CDate)},
}


def start(kind: Any) -> Any:
    """What a variable of a type holds before anything is assigned to it."""
    return _STARTS[kind] if kind in _STARTS else kind.new()


def storing(kind: Type) -> Type:
    """The conversion that an assignment makes."""
    return let if kind is Variant else kind
