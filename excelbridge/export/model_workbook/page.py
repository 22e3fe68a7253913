"""The few styles of a model's workbook, its names, and its formulas' saved results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from excelbridge.cells import (
    Cell,
    CellValue,
    Error,
    quote_sheet,
)
from excelbridge.export.sheet_writer import SheetWriter, Style, Styles, reference

_NAVY, _PALE = "#1F3A5F", "#DCE6F1"
TITLE: Style = {"bold": True, "font_size": 15, "font_color": _NAVY}
SECTION: Style = {"bold": True, "font_size": 12, "font_color": _NAVY}
NOTE: Style = {"font_color": "#595959"}
WARNING: Style = {"font_color": "#9C0006"}
HEADER: Style = {"bold": True, "bg_color": _NAVY, "font_color": "white", "text_wrap": True}
BAND: Style = {"bg_color": _PALE}
TYPED: Style = {"bg_color": "#FFF6D5", "border": 1, "border_color": "#D9D9D9"}
RIGHT: Style = {"align": "right"}
INDENTED: Style = {"indent": 1}
BOLD: Style = {"bold": True}
MONEY: Style = {"num_format": "#,##0.00"}
SHARE: Style = {"num_format": "#,##0.0000"}


class Book(Styles):
    """`saved` gives the formulas' results. With `uses_addresses`, no formula names a column."""

    def __init__(
        self,
        writer: Any,
        *,
        saved: Mapping[Cell, CellValue] | None = None,
        uses_addresses: bool = False,
    ) -> None:
        super().__init__(writer)
        self.saved, self.uses_addresses = saved or {}, uses_addresses
        self._names: dict[str, str] = {}

    def define(self, name: str, first: Cell, last: Cell | None = None, *, on: str = "") -> None:
        """Name a cell or a range, for the whole workbook or just `on` one sheet."""
        scope = f"{quote_sheet(on)}!" if on else ""
        self._names[scope + name] = f"={reference(first.area.hull((last or first).area))}"

    def address(self, name: str, *, on: str) -> str:
        """What a name stands for on a sheet."""
        return (self._names.get(f"{quote_sheet(on)}!{name}") or self._names[name]).removeprefix("=")

    def finish(self) -> None:
        """A name can belong to a sheet only once that sheet exists."""
        for name, target in self._names.items():
            self.workbook.define_name(name, target)


class Page(SheetWriter):
    remedy = "Use fewer states or cycles, shorter tunnels, or shorter names."
    put = SheetWriter.write

    def __init__(self, book: Book, name: str, title: str, note: str = "") -> None:
        super().__init__(book, name)
        self.book = book
        self.sheet.set_paper(9)
        self.put(1, 1, title, TITLE)
        if note:
            self.put(2, 1, note, NOTE)

    def widths(self, widths: Iterable[float]) -> None:
        for column, width in enumerate(widths):
            self.sheet.set_column(column, column, width)

    def formula(self, row: int, column: int, text: str, style: Style | None = None) -> Cell:
        saved = self.book.saved.get(Cell(self.name, row, column), 0)
        return self.write_formula(
            row, column, text, str(saved) if isinstance(saved, Error) else saved, style
        )

    def headers(self, row: int, left: Iterable[str], right: Iterable[str | None]) -> None:
        styled = [(text, HEADER) for text in left], [(text, HEADER | RIGHT) for text in right]
        for column, (text, style) in enumerate([*styled[0], *styled[1]], 1):
            self.put(row, column, text, style)


def width_for(texts: Iterable[str], least: float, most: float = 70) -> float:
    return min(max([least, *(1.05 * len(text) + 2 for text in texts)]), most)
