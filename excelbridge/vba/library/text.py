"""Text functions. Places count from 1, and `Compare` is 1 to ignore case."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from typing import Any

from excelbridge.vba.language import spelling
from excelbridge.vba.language.arrays import Array
from excelbridge.vba.language.conversions import CStr, whole
from excelbridge.vba.language.faults import BAD_ARGUMENT, MISMATCH, Gap, VBAError
from excelbridge.vba.language.run import check_length
from excelbridge.vba.language.values import Integer, Long, Null, Unknown, number, plain, text
from excelbridge.vba.language.values import String as Text

__all__ = [
    "Asc", "AscW", "Chr", "ChrW", "Filter", "Hex", "InStr", "InStrRev", "Join", "LCase", "LTrim",
    "Left", "Len", "Mid", "Oct", "RTrim", "Replace", "Right", "Space", "Split", "Str", "StrComp",
    "StrConv", "StrReverse", "String", "Trim", "UCase", "Val",
]  # fmt: skip


def _of_text(function: Callable[..., Any]) -> Callable[..., Any]:
    """The first argument arrives as a plain str. Null passes through."""

    @functools.wraps(function)
    def call(subject: Any, *rest: Any, **named: Any) -> Any:
        subject = plain(subject)
        if subject is Null or isinstance(subject, Unknown):
            return subject
        return plain(function(text(subject), *rest, **named))

    return call


def _count(item: Any, least: int = 0) -> int:
    if whole(item) < least:
        raise VBAError(BAD_ARGUMENT)
    return whole(item)


def _cased(subject: Any, compare: Any) -> str:
    return text(subject).lower() if compare is not None and whole(compare) == 1 else text(subject)


Len = _of_text(lambda subject: Long(len(subject)))
LCase, UCase = _of_text(lambda subject: subject.lower()), _of_text(lambda subject: subject.upper())
Trim = _of_text(lambda subject: subject.strip(" "))
LTrim = _of_text(lambda subject: subject.lstrip(" "))
RTrim = _of_text(lambda subject: subject.rstrip(" "))
StrReverse = _of_text(lambda subject: subject[::-1])
Left = _of_text(lambda subject, Length: subject[: _count(Length)])
Right = _of_text(lambda subject, Length: subject[max(len(subject) - _count(Length), 0) :])
Val = _of_text(lambda subject: spelling.leading_number(re.sub(r"\s", "", subject))[0])


@_of_text
def Mid(subject: str, Start: Any, Length: Any = None) -> str:
    rest = subject[_count(Start, 1) - 1 :]
    return rest if Length is None else rest[: _count(Length)]


def overwritten(subject: Any, new: Any, start: Any, length: Any = None) -> Any:
    """What the Mid statement leaves."""
    old, first = text(subject), _count(start, 1) - 1
    if first >= len(old):
        raise VBAError(BAD_ARGUMENT)
    part = text(new)[: len(old) - first][: None if length is None else _count(length)]
    return Text(old[:first] + part + old[first + len(part) :])


def InStr(*given: Any, Compare: Any = None) -> Any:
    start, subject, sought, *rest = given if len(given) > 2 else (1, *given)
    if plain(subject) is Null or plain(sought) is Null:
        return Null
    subject, sought = (_cased(item, rest[0] if rest else Compare) for item in (subject, sought))
    first = 1 if start is None else _count(start, 1)
    return Long(subject.find(sought, first - 1) + 1 if first <= len(subject) else 0)


def InStrRev(StringCheck: Any, StringMatch: Any, Start: Any = None, Compare: Any = None) -> Any:
    subject, sought = _cased(StringCheck, Compare), _cased(StringMatch, Compare)
    end = len(subject) if Start is None or whole(Start) == -1 else _count(Start, 1)
    if end > len(subject) or not subject:
        return Long(0)
    return Long(subject.rfind(sought, 0, end) + 1 if sought else end)


def _parts(subject: str, sought: Any, most: int, compare: Any) -> list[str]:
    """The text cut at `sought`, at most `most` times unless that is negative."""
    if not text(sought) or not most:
        return [subject]
    flags = re.IGNORECASE if compare is not None and whole(compare) == 1 else re.NOFLAG
    return re.split(re.escape(text(sought)), subject, maxsplit=max(most, 0), flags=flags)


def Replace(
    Expression: Any,
    Find: Any,
    Replace: Any,
    Start: Any = None,
    Count: Any = None,
    Compare: Any = None,
) -> Any:
    subject = text(Expression)[0 if Start is None else _count(Start, 1) - 1 :]
    parts = _parts(subject, Find, -1 if Count is None else whole(Count), Compare)
    check_length(len(parts) * len(text(Replace)))
    return Text(text(Replace).join(parts))


def Split(Expression: Any, Delimiter: Any = None, Limit: Any = None, Compare: Any = None) -> Array:
    subject, limit = text(Expression), -1 if Limit is None else whole(Limit)
    delimiter = " " if Delimiter is None else Delimiter
    return _strings(_parts(subject, delimiter, limit - 1, Compare) if subject and limit else [])


def _strings(parts: list[str]) -> Array:
    return Array.holding([Text(part) for part in parts], (0, len(parts) - 1), kind=CStr)


def _listed(array: Any) -> list[str]:
    if not isinstance(array, Array):
        raise VBAError(MISMATCH)
    if len(array.bounds) > 1:
        raise VBAError(BAD_ARGUMENT)
    return [text(item) for item in array.items]


def Join(SourceArray: Any, Delimiter: Any = None) -> Any:
    parts, between = _listed(SourceArray), " " if Delimiter is None else text(Delimiter)
    check_length(sum(map(len, parts)) + len(parts) * len(between))
    return Text(between.join(parts))


def Filter(SourceArray: Any, Match: Any, Include: Any = None, Compare: Any = None) -> Array:
    sought, wanted = _cased(Match, Compare), Include is None or bool(Include)
    return _strings([x for x in _listed(SourceArray) if (sought in _cased(x, Compare)) == wanted])


def StrComp(String1: Any, String2: Any, Compare: Any = None) -> Any:
    first, second = _cased(String1, Compare), _cased(String2, Compare)
    return Integer((first > second) - (first < second))


@_of_text
def StrConv(subject: str, Conversion: Any) -> str:
    if whole(Conversion) == 3:
        return re.sub(r"\S+", lambda word: word[0].capitalize(), subject)
    if whole(Conversion) not in (1, 2):
        raise Gap("StrConv is translated only for changes of case")
    return subject.upper() if whole(Conversion) == 1 else subject.lower()


def String(Number: Any, Character: Any) -> Any:
    check_length(_count(Number))
    character = plain(Character)
    letter = text(character if isinstance(character, str) else Chr(character))[:1]
    return Text(letter * _count(Number))


def Space(Number: Any) -> Any:
    return String(Number, " ")


def Chr(CharCode: Any) -> Any:
    if _count(CharCode) > 255:
        raise VBAError(BAD_ARGUMENT)
    return Text(bytes([whole(CharCode)]).decode("cp1252", "ignore") or chr(whole(CharCode)))


def ChrW(CharCode: Any) -> Any:
    return Text(chr(_count(CharCode, -(2**15)) % 2**16))


@_of_text
def AscW(subject: str) -> int:
    return (ord(subject[: _count(len(subject), 1)][0]) + 2**15) % 2**16 - 2**15


@_of_text
def Asc(subject: str) -> int:
    return subject[: _count(len(subject), 1)].encode("cp1252", "replace")[0]


def Str(Number: Any) -> Any:
    spelt = re.sub(r"^(-?)0\.", r"\1.", text(number(Number)))
    return Text(" " + spelt if spelt[0] in ".0123456789" else spelt)


def _unsigned(item: Any) -> int:
    item = number(item)
    return whole(item) % 2 ** (16 if getattr(item, "high", Long.high) <= Integer.high else 32)


def Hex(Number: Any) -> Any:
    return Text(f"{_unsigned(Number):X}")


def Oct(Number: Any) -> Any:
    return Text(f"{_unsigned(Number):o}")
