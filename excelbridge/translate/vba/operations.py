"""VBA's operators and conversions as Python that means the same."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from excelbridge.translate.vba.symbols import Value
from excelbridge.translate.vba.vocabulary import DISPLAY, NUMBERS, SCALARS, VARIANT, WHOLES
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import Code
from excelbridge.translate.writing.spelling import literal
from excelbridge.vba.language import spelling, values
from excelbridge.vba.language.faults import VBAError

NOT_SHOWN = Value(Code("vba.DISPLAY"), DISPLAY)
ARITHMETIC: dict[str, tuple[str, int, Callable[[Any, Any], Any]]] = {
    "+": ("+", code.SUM, operator.add),
    "-": ("-", code.SUM, operator.sub),
    "*": ("*", code.PRODUCT, operator.mul),
    "/": ("/", code.PRODUCT, operator.truediv),
    "^": ("**", code.POWER, operator.pow),
}
COMPARISONS = {"=": "==", "<>": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}


def of_literal(item: bool | int | float | str) -> Value:
    kind = "Double" if type(item) is float else values.plain(item).name
    spelt = literal(item) if isinstance(item, str) else repr(item)
    level = code.SIGN if spelt.startswith("-") else code.ATOM
    return Value(Code(spelt, level), kind, literal=item, is_ready=kind == "Double")


def wrapped(function: str, item: Value, kind: str) -> Value:
    return Value(code.call(function, item.code), kind, is_ready=kind not in WHOLES[1:])


def converted(item: Value, kind: str, *, checks_overflow: bool = False) -> Code:
    """As a variable of a scalar type or a Variant holds it."""
    is_exposed = (
        checks_overflow
        and item.type not in WHOLES
        and item.literal is None
        and item.code.level < code.ATOM
    )
    if kind == VARIANT:
        return item.code if item.is_ready and not is_exposed else code.call("vba.let", item.code)
    if (
        kind == "Double"
        and type(item.literal) in (int, float)
        and item.code.text[-1].isdigit()
        and not item.code.parts
    ):
        return of_literal(float(item.literal)).code
    is_plain_python = item.is_test or (item.literal is not None and kind != "Double")
    if item.type == kind and not (is_plain_python or is_exposed or item.is_array):
        return item.code
    return code.call(f"vba.{kind}", item.code)


def operand(item: Value) -> Value:
    """Python's own True is 1, and its own text has other operators."""
    if item.is_test and item.type == VARIANT:
        return wrapped("vba.let", item, VARIANT)
    if item.is_test or isinstance(item.literal, bool | str):
        return wrapped(f"vba.{item.type}", item, item.type)
    return item


def condition(item: Value) -> Code:
    return operand(item).code if isinstance(item.literal, str) else item.code


def negated(test: Code) -> Code:
    return code.prefixed("not ", test.at_least(code.ATOM), code.LAMBDA)


def minus(item: Value) -> Value:
    item = operand(item)
    signed = code.prefixed("-", item.code.at_least(code.POWER), code.SIGN)
    if item.literal is not None:
        return replace(of_literal(-item.literal), code=Code(signed.text, code.SIGN))
    kind = (
        "Integer"
        if item.type in ("Boolean", "Byte")
        else item.type
        if item.type in NUMBERS
        else VARIANT
    )
    return Value(signed, kind, is_ready=item.type == "Double" or item.widens, widens=item.widens)


def arithmetic(symbol: str, left: Value, right: Value) -> Value:
    python, level, compute = ARITHMETIC[symbol]
    left, right, known = operand(left), operand(right), None
    if left.literal is not None and right.literal is not None:
        known = _on_literals(compute, left.literal, right.literal)
        if symbol == "^":
            left = replace(left, code=converted(left, "Double"))
        elif known is None:
            left = wrapped(f"vba.{left.type}", left, left.type)
    first = left.code.at_least(level + (symbol == "^"))
    joined = code.infix(first, python, right.code.at_least(level + 1), level)
    if known is not None:
        return replace(of_literal(known), code=joined)
    kind = _result_type(symbol, left, right)
    widens = left.widens or right.widens or symbol in "/^" or "Double" in (left.type, right.type)
    return Value(joined, kind, is_ready=widens, widens=widens)


def _on_literals(compute: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """The result, unless VBA would stop with an error."""
    try:
        result = values.plain(compute(values.plain(left), values.plain(right)))
    except (VBAError, ArithmeticError):
        return None
    return int(result) if isinstance(result, int) else result


def _result_type(symbol: str, left: Value, right: Value) -> str:
    kinds = {left.type, right.type}
    if not kinds <= set(NUMBERS) or left.is_array or right.is_array:
        return "String" if kinds == {"String"} and symbol == "+" else VARIANT
    if symbol == "^":
        return "Double"
    if kinds <= set(WHOLES):
        largest = max(
            kinds - {"Boolean"} | ({"Integer"} if "Boolean" in kinds else set()), key=WHOLES.index
        )
        return "Double" if symbol == "/" else largest
    return (
        "Double" if "Double" in kinds and not kinds & {"Date", "Currency", "Number"} else "Number"
    )


def comparison(symbol: str, left: Value, right: Value, *, ignores_case: bool) -> Value:
    """Declared types decide whether text and a number are compared as text or as numbers."""
    is_certain = left.type in SCALARS and right.type in SCALARS
    left, right = _compared(symbol, left, right), _compared(symbol, right, left)
    if ignores_case and left.type not in NUMBERS and right.type not in NUMBERS:
        left, right = (wrapped("vba.folded", item, item.type) for item in (left, right))
    sides = [item.code.at_least(code.COMPARISON + 1) for item in (left, right)]
    joined = code.infix(sides[0], COMPARISONS[symbol], sides[1], code.COMPARISON)
    return Value(joined, "Boolean" if is_certain else VARIANT, is_test=True)


def _compared(symbol: str, item: Value, other: Value) -> Value:
    if item.type == "String":
        kind = other.type if other.type in ("Boolean", "Date") else "Double"
        return wrapped(f"vba.{kind}", item, kind) if other.type in NUMBERS else item
    item = operand(item)
    if item.type in NUMBERS:
        return item
    if other.type == "String":
        is_safe = (
            symbol in ("=", "<>") and isinstance(other.literal, str) and _is_word(other.literal)
        )
        return item if is_safe else wrapped("vba.textual", item, VARIANT)
    # A declared whole number is told from a Variant's when it runs, but a Double is not.
    is_fractional = other.type in NUMBERS and other.type not in WHOLES
    return (
        wrapped("vba.numeric", item, VARIANT)
        if is_fractional and item.code.level == code.ATOM
        else item
    )


def _is_word(text: str) -> bool:
    """Whether no number, date or Boolean is spelt like this."""
    is_spelt = spelling.text_number(text) is not None or spelling.text_serial(text) is not None
    return not is_spelt and text.lower() not in ("true", "false")
