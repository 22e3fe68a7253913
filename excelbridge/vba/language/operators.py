"""The operators that Python has no symbol for, or gives another meaning."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

from excelbridge.vba.language.conversions import AnObject, CStr, whole
from excelbridge.vba.language.faults import DIVISION, VBAError
from excelbridge.vba.language.run import check_length
from excelbridge.vba.language.values import (
    Boolean,
    Byte,
    Empty,
    Long,
    Null,
    String,
    Unknown,
    Whole,
    number,
    plain,
    text,
    whole_kind,
)


def join(*parts: Any) -> Any:
    """`a & b & c`."""
    items = [part if type(part) is str else plain(part) for part in parts]
    for item in items:
        if isinstance(item, Unknown):
            return item
    texts = [text(item) for item in items if item is not Null]
    check_length(sum(map(len, texts)))
    return String("".join(texts)) if texts else Null


def _as_whole(item: Any) -> Whole:
    item = number(item) if item is Empty else item
    return item if isinstance(item, Whole) else Long.of(whole(item))


def _on_wholes(compute: Callable[[int, int], int], left: Any, right: Any) -> Any:
    left, right = plain(left), plain(right)
    if left is Null or right is Null:
        return Null
    left, right = _as_whole(left), _as_whole(right)
    if not right:
        raise VBAError(DIVISION)
    return whole_kind(type(left), type(right)).of(compute(int(left), int(right)))


def _towards_zero(left: int, right: int) -> int:
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


def quotient(left: Any, right: Any) -> Any:
    """`a \\ b`."""
    return _on_wholes(_towards_zero, left, right)


def Mod(left: Any, right: Any) -> Any:
    return _on_wholes(lambda a, b: a - b * _towards_zero(a, b), left, right)


def _logical(compute: Callable[[int, int], int]) -> Callable[..., Any]:
    """Both sides are always worked out, and numbers are combined bit by bit."""

    def pair(left: Any, right: Any) -> Any:
        if type(left) is bool and type(right) is bool:
            return Boolean(compute(-left, -right))
        left, right = plain(left), plain(right)
        if left is Null or right is Null:
            # Null stands for either truth, so the result is known if both give the same.
            both = [
                pair(*(each if x is Null else x for x in (left, right))) for each in (True, False)
            ]
            return both[0] if both[0] == both[1] and left is not right else Null
        left, right = _truth_or_whole(left), _truth_or_whole(right)
        kind = whole_kind(type(left), type(right))
        result = compute(int(left), int(right))
        if type(left) is type(right) is Boolean:
            return Boolean(result)
        return kind(result & Byte.high if kind.low == 0 else result)

    return lambda *items: reduce(pair, items)


def _truth_or_whole(item: Any) -> Whole:
    if isinstance(item, str) and text(item).lower() in ("true", "false"):
        return plain(text(item).lower() == "true")
    return _as_whole(item)


And, Or, Xor = map(_logical, (operator.and_, operator.or_, operator.xor))
Eqv, Imp = _logical(lambda a, b: ~(a ^ b)), _logical(lambda a, b: ~a | b)


def Not(item: Any) -> Any:
    item = plain(item)
    return (
        item
        if isinstance(item, Unknown)
        else Imp(item, False)
        if _is_truth(item)
        else Eqv(item, Byte(0))
    )


def _is_truth(item: Any) -> bool:
    return item is Null or type(_truth_or_whole(item)) is Boolean


def Is(left: Any, right: Any) -> Any:
    for item in (left, right):
        if isinstance(item, Unknown):
            return item
    return AnObject(left) is AnObject(right)


def textual(item: Any) -> Any:
    """A Variant as it is compared with a declared String."""
    item = plain(item)
    return item if item is Null else CStr(item)


def folded(item: Any) -> Any:
    """A value as it is compared under Option Compare Text."""
    item = plain(item)
    return String(text(item).lower()) if isinstance(item, str) else item


def Like(item: Any, pattern: Any) -> Any:
    item, pattern = plain(item), plain(pattern)
    if item is Null or pattern is Null:
        return Null
    # The pieces between stars are found in turn, which takes no backtracking.
    subject, (first, *rest) = text(item), _pieces(text(pattern))
    found = (first.match if rest else first.fullmatch)(subject)
    for piece in rest[:-1]:
        found = found and piece.search(subject, found.end())
    if found and rest:
        found = re.compile(f"(?:{rest[-1].pattern})\\Z", re.DOTALL).search(subject, found.end())
    return bool(found)


@lru_cache(maxsize=256)
def _pieces(pattern: str) -> list[re.Pattern[str]]:
    pieces = [""]
    for token in re.findall(r"\[[^\]]*\]|.", pattern, re.DOTALL):
        if token == "*":
            pieces.append("")
        elif token == "[":
            raise VBAError(93)
        elif token.startswith("["):
            negated = token.startswith("[!") and len(token) > 3
            inside = re.sub(r"([\\^\[&~|])", r"\\\1", token[1 + negated : -1])
            pieces[-1] += f"[{'^' if negated else ''}{inside}]" if inside else ""
        else:
            pieces[-1] += {"?": ".", "#": "[0-9]"}.get(token, re.escape(token))
    try:
        return [re.compile(piece, re.DOTALL) for piece in pieces]
    except re.error:
        raise VBAError(93) from None
