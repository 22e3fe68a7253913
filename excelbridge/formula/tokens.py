"""Formula text to tokens."""

from __future__ import annotations

import re
import string
from collections.abc import Iterator
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Error, column_number
from excelbridge.formula.tree import Edge, Place, Reference, TableReference

# Excel allows 8,192 characters as typed. The file's prefixes and full table names add to that.
LONGEST_FORMULA = 65_536


class FormulaError(ValueError):
    def __init__(self, problem: str, formula: str, position: int) -> None:
        near = formula[max(position - 15, 0) : position + 15]
        super().__init__(f"{problem} at character {position + 1} (near {near!r})")
        self.position = position


class Token(NamedTuple):
    kind: str
    text: str
    position: int
    # Whether white space comes before it, which between references means their intersection.
    spaced: bool = False


def _letter_or(marks: str) -> str:
    """Excel takes any character outside ASCII for a letter. Naming the rest compiles far faster."""
    allowed = string.ascii_letters + "_\\" + marks
    return "[^" + "".join(f"\\x{code:02x}" for code in range(128) if chr(code) not in allowed) + "]"


_LETTER = _letter_or("")
_WORD = _letter_or(string.digits + ".?")
_END = rf"(?!{_WORD}|[(\[!])"
_COLUMN, _ROW = r"\$?[A-Za-z]{1,3}", r"\$?[0-9]{1,7}"
_TEXT = r'"(?:[^"]|"")*+"'
_QUOTED = r"'(?:[^']|'')++'"
_SQUARE = r"\[(?:'.|[^\[\]']|\[(?:'.|[^\[\]'])*+\])*+\]"
_CELL = rf"{_COLUMN}{_ROW}"
_REFERENCE = (
    rf"(?:{_CELL}:{_CELL}{_END}|{_CELL}{_END}|{_COLUMN}:{_COLUMN}{_END}|{_ROW}:{_ROW}{_END})"
)
_SHEETS = rf"(?:(?!{_CELL}:){_WORD}++:)?{_WORD}++"
_ERRORS = "|".join(re.escape(error.value) for error in Error if error is not Error.NOT_COMPUTED)

_TOKEN = re.compile(
    rf"""(?P<space>[ \t\r\n]+)
    |(?P<text>{_TEXT})
    |(?P<place>(?:{_QUOTED}|\[[^\[\]]+\](?:{_SHEETS})?|{_SHEETS})?!)
    |(?P<error>(?i:{_ERRORS}))
    |(?P<reference>{_REFERENCE})
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<table>(?:{_LETTER}{_WORD}*+)?{_SQUARE})
    |(?P<function>{_LETTER}{_WORD}*+\()
    |(?P<name>{_LETTER}{_WORD}*+)
    |(?P<symbol><>|<=|>=|[-+*/^&=<>%@\#:,;(){{}}])""",
    re.VERBOSE | re.DOTALL,
)
_CORNER = re.compile(r"(?:(\$?)([A-Za-z]+))?(?:(\$?)([0-9]+))?")
_ADDRESS = rf"(?<!{_WORD})(?<!\$){_REFERENCE}"
# Text up to the next reference, and that reference.
_MOVABLE = re.compile(
    rf"((?:{_TEXT}|{_QUOTED}|{_SQUARE}|(?!{_ADDRESS})(?:{_WORD}++|.))*+)({_ADDRESS})?", re.DOTALL
)


def tokenize(formula: str) -> list[Token]:
    if len(formula) > LONGEST_FORMULA:
        raise FormulaError(f"more than {LONGEST_FORMULA:,} characters", formula, LONGEST_FORMULA)
    tokens: list[Token] = []
    position, spaced = 0, False
    while position < len(formula):
        found = _TOKEN.match(formula, position)
        if not found:
            mark = formula[position]
            problem = f"{mark} is never closed" if mark in "\"'[" else f"unexpected {mark!r}"
            raise FormulaError(problem, formula, position)
        kind = found.lastgroup or ""
        if kind != "space":
            tokens.append(Token(kind, found[0], position, spaced))
        position, spaced = found.end(), kind == "space"
    return [*tokens, Token("end", "", position)]


def read_reference(text: str, place: Place) -> Reference | None:
    """None if it lies off the sheet, as `TAX2020000` does: then it is a name."""
    rows, columns = [], []
    for corner in text.split(":"):
        found = _CORNER.fullmatch(corner)
        assert found is not None
        if found[2]:
            columns.append(Edge(column_number(found[2]), bool(found[1])))
        if found[4]:
            rows.append(Edge(int(found[4]), bool(found[3])))
    if any(edge.number > LAST_COLUMN for edge in columns):
        return None
    if any(not 1 <= edge.number <= LAST_ROW for edge in rows):
        return None
    return Reference(tuple(rows), tuple(columns), place)


def read_place(text: str) -> Place:
    text = text[:-1]
    if text.startswith("'"):
        text = text[1:-1].replace("''", "'")
    file = None
    if found := re.match(r"(.*)\[([^\]]+)\]", text, re.DOTALL):
        file, text = found[1] + found[2], text[found.end() :]
    sheet, _, last_sheet = text.partition(":")
    # File 0 is the workbook itself.
    if file == "0":
        return Place(sheet or None, last_sheet or None, is_workbook=not sheet)
    return Place(sheet or None, last_sheet or None, file)


def read_table(text: str, place: Place) -> TableReference:
    table, _, inside = text[:-1].partition("[")
    parts, columns = [], []
    if inside.startswith("@"):
        parts.append("#This Row")
        inside = inside[1:]
    bracketed = inside.lstrip().startswith("[")
    for item in re.findall(r"\[((?:'.|[^\]'])*)\]", inside, re.DOTALL) if bracketed else [inside]:
        if item.startswith("#"):
            parts.append(item.title())
        elif item:
            columns.append(re.sub(r"'(.)", r"\1", item, flags=re.DOTALL))
    return TableReference(table or None, tuple(parts), tuple(columns), place)


def relative_form(formula: str, row: int, column: int) -> tuple[object, ...]:
    """A key that two formulas share just when one is the other copied to its cell."""
    key: list[object] = []
    for text, address in _MOVABLE.findall(formula):
        key.append(text)
        for edge in _edges(address):
            key.append(edge if isinstance(edge, str) else edge[0] - (row if edge[1] else column))
    return tuple(key)


def copies_below(formula: str) -> Iterator[str]:
    """The text of a formula copied one row down, then two, until a reference leaves the sheet."""
    pattern: list[str] = []
    rows: dict[int, int] = {}

    def field(corner: re.Match[str]) -> str:
        if not corner[4] or corner[3]:
            return corner[0]
        place = rows.setdefault(int(corner[4]), len(rows))
        return f"{corner[0].removesuffix(corner[4])}{{{place}}}"

    for text, address in _MOVABLE.findall(formula):
        pattern.append(text.replace("{", "{{").replace("}", "}}"))
        pattern.append(_CORNER.sub(field, address) if _edges(address)[1:] else address)
    if not rows:
        return repeat(formula)
    return map("".join(pattern).format, *(range(row + 1, LAST_ROW + 1) for row in rows))


@lru_cache(maxsize=20_000)
def _edges(address: str) -> tuple[str | tuple[int, bool], ...]:
    """What does not move as text, and what does as a number and whether it is a row."""
    rows: list[str | tuple[int, bool]] = []
    columns: list[str | tuple[int, bool]] = []
    for column_mark, letters, row_mark, digits in _CORNER.findall(address):
        if letters:
            if (column := column_number(letters)) > LAST_COLUMN:
                return (address,)
            columns.append(f"${column}" if column_mark else (column, False))
        if digits:
            if not 1 <= (row := int(digits)) <= LAST_ROW:
                return (address,)
            rows.append(f"${row}" if row_mark else (row, True))
    return (f"{len(rows)}x{len(columns)}", *rows, *columns) if address else ("",)
