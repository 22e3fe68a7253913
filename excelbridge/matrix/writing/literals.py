"""Plain values, dictionaries and statements as lines of Python."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import WIDTH, Code
from excelbridge.translate.writing.spelling import comment, literal

Lines = list[str]


def plain(item: Any) -> Code:
    """Lists, tuples and dictionaries of numbers and text."""
    if isinstance(item, Mapping):
        return dictionary({plain(key).text: plain(one) for key, one in item.items()})
    if isinstance(item, tuple) and len(item) != 1:
        return code.enclose("(", [plain(one) for one in item], ")")
    if isinstance(item, list | tuple):
        return code.enclose("[", [plain(one) for one in item], "]")
    if not isinstance(item, str | int | float | None):
        raise TypeError(f"cannot write {type(item).__name__}")
    return Code(literal(float(item) if isinstance(item, float) else item))


def dictionary(entries: Mapping[Any, Code], before: str = "") -> Code:
    parts = [code.prefixed(f"{key}: ", item, code.LAMBDA) for key, item in entries.items()]
    return code.enclose(before + "{", parts, "}")


def statement(start: str, item: Code, indent: str = "") -> Lines:
    """As `code.lay_out`, but even a single name moves to a line of its own if it must."""
    lines = code.lay_out(start, item, indent)
    if len(lines[0]) > WIDTH and start:
        return code.lay_out(start, code.enclose("(", [item], ")"), indent)
    return lines


def entry(start: str, item: Code, indent: str) -> Lines:
    """One item of a dictionary or of a call, on lines of its own."""
    # Laid out one place further in, to leave room for the comma.
    *lines, last = [line[1:] for line in statement(start, item, indent + " ")]
    return [*lines, f"{last},"]


def remark(text: str, indent: str = "") -> Lines:
    width = WIDTH - len(indent) - 2
    return [f"{indent}# {line}" for line in textwrap.wrap(comment(text, 2_000), width)]


def with_remark(lines: Lines, text: str) -> Lines:
    """With a comment at the end of the last line, cut short to fit there."""
    room = WIDTH - len(lines[-1]) - 4
    if not text or room < min(len(text), 24):
        return lines
    return [*lines[:-1], f"{lines[-1]}  # {comment(text, room)}"]
