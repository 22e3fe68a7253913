"""Cell addresses and the plain values that a cell can hold. Rows and columns count from 1."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from enum import Enum
from functools import cache
from typing import NamedTuple

LAST_ROW = 1_048_576
LAST_COLUMN = 16_384


class Error(Enum):
    """One of Excel's error values. It is not a `str`, so it never equals the text "#N/A"."""

    NULL = "#NULL!"
    DIV0 = "#DIV/0!"
    VALUE = "#VALUE!"
    REF = "#REF!"
    NAME = "#NAME?"
    NUM = "#NUM!"
    NA = "#N/A"
    GETTING_DATA = "#GETTING_DATA"
    SPILL = "#SPILL!"
    CONNECT = "#CONNECT!"
    BLOCKED = "#BLOCKED!"
    UNKNOWN = "#UNKNOWN!"
    FIELD = "#FIELD!"
    CALC = "#CALC!"
    BUSY = "#BUSY!"
    # Ours, not Excel's: the cell is circular or unsupported, or depends on one that is.
    NOT_COMPUTED = "#NOT_COMPUTED!"

    def __str__(self) -> str:
        return self.value

    __repr__ = __str__


# None is a blank cell. A date is its serial number.
CellValue = float | bool | str | Error | None


@cache
def column_letters(column: int) -> str:
    letters = ""
    while column > 0:
        column, digit = divmod(column - 1, 26)
        letters = chr(65 + digit) + letters
    return letters


@cache
def column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - 64
    return number


# Excel repairs a file that leaves unquoted what is, or only starts like, a reference: R2CHOP.
_PLAIN_SHEET = re.compile(
    r"(?![a-z]{1,3}\d+$|(r|c|rc)(\d|$)|(true|false)$)[^\W\d][\w.]*", re.IGNORECASE
)


def quote_sheet(sheet: str) -> str:
    """A sheet's name as a formula spells it."""
    return sheet if _PLAIN_SHEET.fullmatch(sheet) else "'" + sheet.replace("'", "''") + "'"


def split_sheet(text: str) -> tuple[str | None, str]:
    """Split `Sheet name!A1`, quoted or not, into the sheet (None if absent) and the rest."""
    sheet, mark, rest = text.rpartition("!")
    if not mark:
        return None, text
    if len(sheet) > 1 and sheet[0] == sheet[-1] == "'":
        sheet = sheet[1:-1].replace("''", "'")
    return sheet, rest


class Cell(NamedTuple):
    sheet: str
    row: int
    column: int

    @property
    def a1(self) -> str:
        return f"{column_letters(self.column)}{self.row}"

    @property
    def area(self) -> Area:
        return Area(self.sheet, self.row, self.column, self.row, self.column)

    def __str__(self) -> str:
        return f"{self.sheet}!{self.a1}"


class Area(NamedTuple):
    """A rectangle of cells, both ends included."""

    sheet: str
    top: int
    left: int
    bottom: int
    right: int

    @property
    def height(self) -> int:
        return self.bottom - self.top + 1

    @property
    def width(self) -> int:
        return self.right - self.left + 1

    @property
    def is_cell(self) -> bool:
        return self.top == self.bottom and self.left == self.right

    @property
    def first(self) -> Cell:
        return Cell(self.sheet, self.top, self.left)

    @property
    def last(self) -> Cell:
        return Cell(self.sheet, self.bottom, self.right)

    @property
    def a1(self) -> str:
        if self.is_cell:
            return self.first.a1
        return f"{self.first.a1}:{column_letters(self.right)}{self.bottom}"

    def cells(self) -> Iterator[Cell]:
        """Each cell, row by row."""
        for row in range(self.top, self.bottom + 1):
            for column in range(self.left, self.right + 1):
                yield Cell(self.sheet, row, column)

    def holds(self, cell: Cell) -> bool:
        return (
            self.top <= cell.row <= self.bottom
            and self.left <= cell.column <= self.right
            and self.sheet == cell.sheet
        )

    def overlap(self, other: Area) -> Area | None:
        top, bottom = max(self.top, other.top), min(self.bottom, other.bottom)
        left, right = max(self.left, other.left), min(self.right, other.right)
        if top > bottom or left > right or self.sheet != other.sheet:
            return None
        return Area(self.sheet, top, left, bottom, right)

    def hull(self, other: Area) -> Area:
        """The smallest area that covers both."""
        return Area(
            self.sheet,
            min(self.top, other.top),
            min(self.left, other.left),
            max(self.bottom, other.bottom),
            max(self.right, other.right),
        )

    def __str__(self) -> str:
        return f"{self.sheet}!{self.a1}"


_CORNER = re.compile(r"(?:\$?([A-Za-z]{1,3}))?(?:\$?([0-9]{1,7}))?")


def parse_area(text: str, sheet: str = "") -> Area | None:
    """Read `A1`, `$A$1:B2`, `A:C` or `2:3`, with or without a sheet. None if it is no address."""
    named_sheet, address = split_sheet(text)
    start, colon, end = address.strip().partition(":")
    first, last = _CORNER.fullmatch(start), _CORNER.fullmatch(end if colon else start)
    if not first or not last or not start:
        return None
    if (bool(first[1]), bool(first[2])) != (bool(last[1]), bool(last[2])):
        return None
    if not colon and not (first[1] and first[2]):
        return None
    top, bottom = sorted((int(first[2]), int(last[2]))) if first[2] else (1, LAST_ROW)
    left, right = (
        sorted((column_number(first[1]), column_number(last[1]))) if first[1] else (1, LAST_COLUMN)
    )
    if top < 1 or bottom > LAST_ROW or right > LAST_COLUMN:
        return None
    return Area(sheet if named_sheet is None else named_sheet, top, left, bottom, right)


def is_own_sheet(name: str) -> bool:
    """False for the sheets that we add: that of names, and those of linked files."""
    return not name.startswith("[")


def serial_number(moment: datetime, *, date1904: bool) -> float:
    """Excel's number for a date and time."""
    day = timedelta(days=1)
    if date1904:
        return (moment - datetime(1904, 1, 1)) / day
    serial = (moment - datetime(1899, 12, 30)) / day
    # Excel counts a 29 February 1900, so the days before it are numbered one lower.
    return serial - 1 if 1 <= serial < 61 else serial
