"""VBA's values. Python's operators on them mean what VBA's do.

A Double is a plain float, which keeps the commonest arithmetic quick. A plain int or str is only
ever a literal, and a plain bool only ever the result of a comparison.
"""

from __future__ import annotations

import operator
import struct
from collections.abc import Callable
from typing import Any, ClassVar

from excelbridge.vba.language import spelling
from excelbridge.vba.language.faults import (
    BAD_ARGUMENT,
    DIVISION,
    MISMATCH,
    NO_OBJECT,
    OVERFLOW,
    USE_OF_NULL,
    VBAError,
)
from excelbridge.vba.language.many import Many, agreed
from excelbridge.vba.language.run import check_length

Operator = Callable[[Any, Any], Any]
_SINGLE = struct.Struct("f")
_LARGEST_SINGLE, _LARGEST_CURRENCY = 3.4028235677973366e38, 922_337_203_685_477.6


def _both_ways(compute: Operator) -> tuple[Any, Any]:
    on_ints = getattr(int, f"__{compute.__name__}__")
    keeps_whole = compute in (operator.add, operator.sub, operator.mul)

    def apply(left: Any, right: Any) -> Any:
        if keeps_whole and (kind := _WHOLE_RESULTS.get((type(left), type(right)))):
            result = on_ints(left, right)
            if kind.low <= result <= kind.high:
                return kind(result)
        return _arithmetic(compute, left, right)

    return apply, lambda self, other: apply(other, self)


def _comparison(test: Operator) -> Any:
    return lambda self, other: _compare(test, self, other)


class Arithmetic:
    __slots__ = ()
    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv)
    __pow__, __rpow__ = _both_ways(operator.pow)

    def __neg__(self) -> Any:
        return _arithmetic(operator.sub, 0, self)

    def __getitem__(self, _: Any) -> Any:
        raise VBAError(MISMATCH)

    def __setitem__(self, _: Any, item: Any) -> None:
        raise VBAError(MISMATCH)


class Operand(Arithmetic):
    """Anything but a number, which Python can compare by itself."""

    __slots__ = ()
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def __bool__(self) -> bool:
        return truth(self)


class Object(Operand):
    """Where a value is needed, an object gives that of its default member."""

    __slots__ = ()

    def default(self) -> Any:
        raise VBAError(438, "Object doesn't support this property or method")


class Whole(Arithmetic, int):
    """In a Variant, a whole number that overflows becomes a `wider` one."""

    __slots__ = ()
    name: ClassVar[str]
    low: ClassVar[int]
    high: ClassVar[int]
    wider: ClassVar[Any] = None

    @classmethod
    def of(cls, whole: int) -> Any:
        if cls.low <= whole <= cls.high:
            return cls(whole)
        if cls.wider is None:
            raise VBAError(OVERFLOW)
        return float(whole) if cls.wider is float else cls.wider.of(whole)


def _whole(name: str, low: int, high: int, wider: Any = None) -> type[Whole]:
    return type(
        name, (Whole,), {"__slots__": (), "name": name, "low": low, "high": high, "wider": wider}
    )


Byte = _whole("Byte", 0, 255)
Integer = _whole("Integer", -(2**15), 2**15 - 1)
Long = _whole("Long", -(2**31), 2**31 - 1)
LongLong = _whole("LongLong", -(2**63), 2**63 - 1)
Boolean = _whole("Boolean", -1, 0)
_VariantLong = _whole("Long", Long.low, Long.high, float)
_VariantInteger = _whole("Integer", Integer.low, Integer.high, _VariantLong)
_VariantByte = _whole("Byte", 0, 255, _VariantInteger)
IN_A_VARIANT = {Byte: _VariantByte, Integer: _VariantInteger, Long: _VariantLong}
TRUE, FALSE = Boolean(-1), Boolean(0)


def whole_kind(left: type[Whole], right: type[Whole]) -> type[Whole]:
    """The type of a sum or a product."""
    kinds = (Integer if kind is Boolean else kind for kind in (left, right))
    larger = max(kinds, key=lambda kind: kind.high)
    return IN_A_VARIANT.get(larger, larger) if left.wider or right.wider else larger


_WHOLES = [Boolean, LongLong, *IN_A_VARIANT, *IN_A_VARIANT.values()]
# A literal is taken for an Integer here, and looked at properly only if the result is no Integer.
_WHOLE_RESULTS: dict[tuple[type, type], type[Whole]] = {
    (left, right): whole_kind(Integer if left is int else left, Integer if right is int else right)
    for left in (int, *_WHOLES)
    for right in (int, *_WHOLES)
}


class Single(Arithmetic, float):
    __slots__ = ()
    name = "Single"

    @classmethod
    def of(cls, number: float) -> Single:
        if not abs(number) < _LARGEST_SINGLE:
            raise VBAError(OVERFLOW)
        return cls(_SINGLE.unpack(_SINGLE.pack(number))[0])


class Currency(Arithmetic, float):
    __slots__ = ()
    name = "Currency"

    @classmethod
    def of(cls, number: float) -> Currency:
        if not abs(number) < _LARGEST_CURRENCY:
            raise VBAError(OVERFLOW)
        return cls(round(float(number) * 10_000) / 10_000)


class Date(Arithmetic, float):
    __slots__ = ()
    name = "Date"


class String(Operand, str):
    __slots__ = ()
    name = "String"
    __hash__ = str.__hash__


class _Word(Operand):
    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return self.name

    def __getattr__(self, name: str) -> Any:
        if name[0].isupper():
            raise VBAError(424)
        raise AttributeError(name)


class ErrorValue(Operand):
    """What CVErr gives, and what a cell with an error holds."""

    __slots__ = ("code",)
    name = "Error"

    def __init__(self, code: int) -> None:
        self.code = code


class _Nothing(Object):
    __slots__ = ()
    name = "Nothing"

    def default(self, *_: Any) -> Any:
        raise VBAError(NO_OBJECT)

    __call__ = __getitem__ = __setitem__ = __setattr__ = __iter__ = default

    def __getattr__(self, name: str) -> Any:
        if name[0].isupper():
            raise VBAError(NO_OBJECT)
        raise AttributeError(name)


Empty, Null, Nothing = _Word("Empty"), _Word("Null"), _Nothing()
# An Optional Variant that was left out.
MISSING = ErrorValue(448)


def plain(item: Any) -> Any:
    """An object's value, and a literal in its proper type."""
    kind = type(item)
    if kind is float:
        if item - item:
            raise VBAError(OVERFLOW)
        return item
    if kind is int:
        return Integer(item) if Integer.low <= item <= Integer.high else Long.of(item)
    if kind is bool:
        return TRUE if item else FALSE
    if kind is str:
        return String(item)
    if kind is complex:
        raise VBAError(BAD_ARGUMENT)
    return item.default() if isinstance(item, Object) else item


def number(item: Any) -> Any:
    """One number, in whichever of VBA's types it has."""
    item = plain(item)
    if isinstance(item, float | int):
        return item
    if item is Empty:
        return _VariantInteger(0)
    if type(item) is Many:
        return agreed(item.data)
    if isinstance(item, str) and (found := spelling.text_number(item)) is not None:
        return plain(found)
    raise _unfit(item)


def _unfit(item: Any) -> Exception:
    if item is Null:
        return VBAError(USE_OF_NULL)
    return item.gap() if isinstance(item, Unknown) else VBAError(MISMATCH)


def text(item: Any) -> str:
    """As a plain str, with Python's own operators."""
    if type(item) is str:
        return item
    item = plain(item)
    if isinstance(item, str):
        return str.__str__(item)
    if item is Empty:
        return ""
    item = number(item)
    if isinstance(item, int):
        return ("True" if item else "False") if type(item) is Boolean else str(int(item))
    if type(item) is Date:
        return spelling.date_text(item)
    return spelling.number_text(float(item), 7 if type(item) is Single else 15)


def truth(item: Any) -> bool:
    """As If sees it, for which Null is false."""
    item = plain(item)
    if isinstance(item, str) and text(item).lower() in ("true", "false"):
        return text(item).lower() == "true"
    return bool(item) if type(item) is Many else item is not Null and number(item) != 0


class Unknown(Operand):
    """A value that the translation does not have. It may be kept and passed on, but not used."""

    __slots__ = ()

    def gap(self) -> Exception:
        raise NotImplementedError


def _arithmetic(compute: Operator, left: Any, right: Any) -> Any:
    left, right = plain(left), plain(right)
    for item in (left, right):
        if item is Null or isinstance(item, Unknown):
            return item
    joins = compute is operator.add and (isinstance(left, str) or isinstance(right, str))
    if joins and all(isinstance(item, str) or item is Empty for item in (left, right)):
        check_length(len(text(left)) + len(text(right)))
        return String(text(left) + text(right))
    if type(left) is Many or type(right) is Many:
        return _on_many(compute, left, right)
    left, right = number(left), number(right)
    is_division = compute in (operator.truediv, operator.pow)
    if isinstance(left, Whole) and isinstance(right, Whole) and not is_division:
        return whole_kind(type(left), type(right)).of(compute(int(left), int(right)))
    if compute is operator.truediv and not right:
        raise VBAError(DIVISION if left else OVERFLOW)
    return _typed(compute, left, right, plain(compute(float(left), float(right))))


def _on_many(compute: Operator, left: Any, right: Any) -> Any:
    if Currency in (type(left), type(right)):
        return compute(number(left), number(right))
    return compute(*(item if type(item) is Many else float(number(item)) for item in (left, right)))


def _typed(compute: Operator, left: Any, right: Any, result: float) -> Any:
    kinds, is_sum = {type(left), type(right)}, compute in (operator.add, operator.sub)
    if compute is operator.pow:
        return result
    if Date in kinds:
        is_span = compute is operator.sub and len(kinds) == 1
        return Date(result) if is_sum and not is_span else result
    others = [item for item in (left, right) if type(item) not in (Single, Currency)]
    if Currency in kinds:
        is_exact = Single not in kinds and all(isinstance(item, Whole) for item in others)
        return Currency.of(result) if is_sum or (compute is operator.mul and is_exact) else result
    if Single in kinds and all(isinstance(x, Whole) and x.high <= Integer.high for x in others):
        return Single.of(result)
    return result


def _compare(test: Operator, left: Any, right: Any) -> Any:
    if isinstance(left, str) and isinstance(right, str):
        return test(str.__str__(left), str.__str__(right))
    left, right = plain(left), plain(right)
    for item in (left, right):
        if item is Null or isinstance(item, Unknown):
            return item
    is_text = isinstance(left, str), isinstance(right, str)
    if not any(is_text):
        return test(*(item if type(item) is Many else number(item) for item in (left, right)))
    word, other = (left, right) if is_text[0] else (right, left)
    if all(is_text) or other is Empty:
        return test(text(left), text(right))
    if not isinstance(other, float | int | Many):
        raise _unfit(other)
    # Against a declared number, a Variant's text counts as the number that it spells, if any.
    is_declared = isinstance(other, Whole) and not other.wider
    if is_declared and (spelt := numeric(word)) is not word:
        return test(spelt, other) if is_text[0] else test(other, spelt)
    return test(*is_text)


def numeric(item: Any) -> Any:
    """A Variant as it is compared with a declared number."""
    value = plain(item)
    if isinstance(value, str) and text(value).lower() in ("true", "false"):
        return plain(truth(value))
    found = spelling.text_number(value) if isinstance(value, str) else None
    return value if found is None else found
