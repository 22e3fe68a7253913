"""Sheets of formatted tables. Rows and columns count from 1."""

from __future__ import annotations

import io
import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xlsxwriter

from excelbridge.analysis.running import is_number
from excelbridge.cells import Area
from excelbridge.display.values import decimals
from excelbridge.export.sheet_writer import SheetWriter, Style, Styles

BLUE = "#1F4E79"
PERCENT = "0.0%"
GENERAL = "General"
# Excel keeps the first for itself, and XlsxWriter leaves the others unquoted in print settings.
UNUSABLE_TITLES = ("history", "true", "false")
_LONGEST_NAME = 31
_WIDEST = 60
_LOOKS: dict[str, dict[str, Any]] = {
    "plain": {"valign": "top"},
    "text": {"valign": "top", "align": "left", "indent": 1},
    "wrapped": {"valign": "top", "align": "left", "indent": 1, "text_wrap": True},
    "title": {"bold": True, "font_size": 14, "font_color": BLUE},
    "heading": {"bold": True, "font_size": 12, "font_color": BLUE},
    "remark": {"italic": True, "font_color": "#666666"},
    "note": {"bg_color": "#FFF6DD", "text_wrap": True, "valign": "top"},
    "footnote": {"font_color": "#666666", "text_wrap": True, "valign": "top"},
    "input": {"bg_color": "#FFF2CC", "font_color": "#0000FF", "border": 1},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": BLUE, "text_wrap": True},
}
_LOOKS["number header"] = _LOOKS["header"] | {"align": "right"}
_LOOKS["header"] |= {"align": "left", "indent": 1}


class Live(NamedTuple):
    """A formula, without its "=", and the value that it gives now."""

    formula: str
    value: Any


class Column(NamedTuple):
    name: str
    cells: Sequence[Any]
    # Chosen from the values when None.
    number_format: str | None = None


def columns_of(table: pd.DataFrame) -> list[Column]:
    return [Column(str(name), column.tolist()) for name, column in table.items()]


def number_format(values: Iterable[Any]) -> str:
    numbers = [float(value) for value in map(_value, values) if is_number(value)]
    places = decimals(numbers) if numbers else 0
    return "#,##0" + f".{'0' * places}" * bool(places)


def _value(cell: Any) -> Any:
    value = cell.value if isinstance(cell, Live) else cell
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True)
class Block:
    """Where a table was put. `top` is its first row of data."""

    sheet: str
    top: int
    left: int
    height: int
    width: int

    def column(self, index: int, first: int = 0, count: int | None = None) -> Area:
        top, column = self.top + first, self.left + index
        return Area(self.sheet, top, column, top + (count or self.height - first) - 1, column)

    def header(self, index: int) -> Area:
        return self.column(index, -1, 1)

    @property
    def bottom(self) -> int:
        return self.top + self.height - 1

    @property
    def right(self) -> int:
        return self.left + self.width - 1


class Book(Styles):
    """`taken` has each name in use, with the word that sets ours apart from it.

    `rounded=False` shows every digit.
    """

    def __init__(self, taken: Mapping[str, str] | None = None, *, rounded: bool = True) -> None:
        self._file = io.BytesIO()
        super().__init__(xlsxwriter.Workbook(self._file, {"in_memory": True}))
        self.pages: list[Page] = []
        self._theirs = {name.casefold(): word for name, word in (taken or {}).items()}
        self._rounded = rounded

    def style(self, look: str, numbers: str = GENERAL) -> Style:
        return _LOOKS[look] | {"num_format": numbers if self._rounded else GENERAL}

    def page(self, wanted: str) -> Page:
        stem = " ".join(re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", wanted).split())
        used = self._theirs.keys() | {page.name.casefold() for page in self.pages}
        used.update(UNUSABLE_TITLES)
        name, count = _cut(stem, _LONGEST_NAME), 1
        if word := self._theirs.get(name.casefold()):
            name = _cut(stem, _LONGEST_NAME - len(word) - 3) + f" ({word})"
        while name.casefold() in used:
            count += 1
            name = _cut(stem, _LONGEST_NAME - 6) + f" ({count})"
        self.pages.append(Page(self, name))
        return self.pages[-1]

    def close(self) -> bytes:
        for page in self.pages:
            page.finish()
        self.workbook.close()
        return self._file.getvalue()


def _cut(name: str, most: int) -> str:
    """Excel counts UTF-16 units, and allows no apostrophe at the end."""
    return name.encode("utf-16-le")[: 2 * most].decode("utf-16-le", "ignore").rstrip("' ")


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


class Page(SheetWriter):
    def __init__(self, book: Book, name: str) -> None:
        super().__init__(book, name)
        self.book = book
        self.widths: dict[int, float] = {}
        self._notes: dict[int, tuple[str, int]] = {}
        self.sheet.set_tab_color(BLUE)
        self.sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def put(
        self, row: int, column: int, cell: Any, look: str = "plain", numbers: str = GENERAL
    ) -> Area:
        value, style = _value(cell), self.book.style(look, numbers)
        if isinstance(cell, Live):
            return self.write_formula(row, column, cell.formula, value, style).area
        is_missing = pd.api.types.is_scalar(value) and pd.isna(value)
        return self.write(row, column, None if is_missing else value, style).area

    def note(self, row: int, text: str, columns: int, look: str = "note") -> None:
        self.sheet.merge_range(
            row - 1, 0, row - 1, columns - 1, "", self.book.format(self.book.style(look))
        )
        self.put(row, 1, text, look)
        self._notes[row] = text, columns

    def widen(self, column: int, width: float) -> None:
        self.widths[column] = min(max(self.widths.get(column, 13), width), _WIDEST)

    def table(self, row: int, columns: Sequence[Column], left: int = 1) -> Block:
        """Write a header in `row`, and the cells beneath it."""
        lines, tall = 1, dict[int, int]()
        for at, (name, cells, numbers) in enumerate(columns, left):
            numbers = numbers or number_format(cells)
            values = [_value(cell) for cell in cells]
            textual = any(isinstance(value, str) and value for value in values) and not any(
                map(is_number, values)
            )
            self.put(row, at, name, "header" if textual else "number header")
            self.widen(at, max(map(_width, name.split()), default=0) + 3)
            self.widen(at, _width(name) / 3 + 4)
            for below, (cell, value) in enumerate(zip(cells, values, strict=True), row + 1):
                if isinstance(value, str):
                    width, look = _width(value) + 3, "text" if textual else "plain"
                    if width > _WIDEST:
                        look, needed = "wrapped", len(textwrap.wrap(value, _WIDEST - 6))
                        tall[below] = max(tall.get(below, 1), needed)
                else:
                    width, look = _number_width(value, numbers), "plain"
                self.widen(at, width)
                self.put(below, at, cell, look, numbers)
            lines = max(lines, len(textwrap.wrap(name, int(self.widths[at]) - 2)))
        for below, needed in tall.items():
            self.sheet.set_row(below - 1, min(15 * needed, 400))
        if lines > 1:
            self.sheet.set_row(row - 1, 15 * lines + 2)
        return Block(self.name, row + 1, left, len(columns[0].cells), len(columns))

    def freeze(self, block: Block) -> None:
        self.sheet.freeze_panes(block.top - 1, 1)
        self.sheet.repeat_rows(block.top - 2)

    def finish(self) -> None:
        for column, width in self.widths.items():
            self.sheet.set_column(column - 1, column - 1, width)
        # Excel does not fit the height of merged cells.
        for row, (text, columns) in self._notes.items():
            room = sum(self.widths.get(column, 8.4) for column in range(1, columns + 1))
            self.sheet.set_row(row - 1, min(15 * math.ceil(_width(text) / room) + 3, 400))


def _number_width(value: Any, numbers: str) -> int:
    if not is_number(value) or numbers == GENERAL:
        return 12
    # With room to spare, as live cells grow with the threshold.
    places = len(numbers.partition(";")[0].partition(".")[2])
    return len(f"{value:,.{places}f}") + 4
