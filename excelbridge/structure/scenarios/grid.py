"""The cells of a file of scenarios, with each formula as it was typed and never as its result."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any
from urllib.parse import unquote

from excelbridge.cells import Cell, column_letters
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, did_you_mean, some_of
from excelbridge.files import PathLike, read_bytes
from excelbridge.formula import FormulaError, parse, show, tree
from excelbridge.number_text import Percentage, tidy
from excelbridge.tables import text
from excelbridge.tables.reader import WORKBOOK_MARKS
from excelbridge.tables.sheets import filled_sheets, shows_percent
from excelbridge.tables.text import Row
from excelbridge.workbook import Sheet, Workbook, read_workbook

_SAMPLE = 200


@dataclass(frozen=True)
class CellFormula:
    """A real formula in a cell of the table. `text` has its "=", and braces if it is an array."""

    text: str
    # The other files that it refers to, by the number that stands for each in the text.
    files: tuple[str, ...] = ()
    # Cells of the table itself that it may mean, since they hold numbers or formulas.
    own_cells: tuple[str, ...] = ()
    # What it shows, which is of use only where it names a scenario.
    shown: Any = None


@dataclass(frozen=True)
class Grid:
    source: str
    rows: list[Row]
    # None for a sheet.
    separator: str | None = None
    is_hidden: bool = False

    def place(self, row: Row, column: int) -> str:
        if self.separator is None:
            return f"{self.source}, cell {column_letters(column + 1)}{row.line}"
        return f"{self.source}, line {row.line}"


def grids(path: PathLike, sheet: str | None) -> list[Grid]:
    """A workbook gives each sheet, and a text file gives each way that it could be split."""
    try:
        data = read_bytes(path)
    except OSError as error:
        raise ExcelBridgeError(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    if not data.startswith(WORKBOOK_MARKS):
        if sheet is not None:
            raise ExcelBridgeError(f"{path} is a text file, and has no sheets. Drop --sheet.")
        return list(_splits(_decoded(data, str(path)), str(path)))
    workbook = read_workbook(path)
    titles = filled_sheets(workbook)
    chosen = [each for each in titles if sheet is None or each.casefold() == sheet.casefold()]
    if sheet is not None and not chosen:
        hint = did_you_mean(sheet, titles) or f" It has {some_of(titles)}."
        raise ExcelBridgeError(f"{path} has no table on a sheet '{sheet}'.{hint}")
    return [_of_sheet(workbook, workbook.sheets[title], str(path)) for title in chosen]


def _decoded(data: bytes, source: str) -> str:
    """A wrong code page can spoil a scenario's name, but makes no other address or number."""
    found = text.decode(data, source, None)
    if text.UNREADABLE not in found:
        return found
    warnings.warn(
        f"{source} is not UTF-8, and was read as Western European text. If its names look wrong, "
        "save it as CSV UTF-8.",
        ExcelBridgeWarning,
        stacklevel=2,
    )
    return text.decode(data, source, "cp1252")


def _splits(content: str, source: str) -> Iterator[Grid]:
    """Formulas are full of commas and semicolons, so only the headings can show the separator."""
    first = "".join(content.split("\n")[:_SAMPLE])
    for separator in sorted(text.SEPARATORS, key=first.count, reverse=True):
        try:
            yield Grid(source, *text.split(content, source, separator))
        except ExcelBridgeError:
            if first.count(separator) == max(map(first.count, text.SEPARATORS)):
                raise


def _of_sheet(workbook: Workbook, sheet: Sheet, path: str) -> Grid:
    items: dict[tuple[int, int], Any] = dict(sheet.constants)
    for place, item in sheet.constants.items():
        if isinstance(item, str):
            items[place] = tidy(item)
        elif type(item) is float and shows_percent(sheet.formats.get(place, "")):
            items[place] = Percentage(item)
    items |= {place: _formula(workbook, Cell(sheet.name, *place)) for place in sheet.formulas}
    for area in sheet.merged:
        if area.width == 1 and (area.top, area.left) in items:
            first = items[area.top, area.left]
            items |= {(cell.row, cell.column): first for cell in area.cells()}
    width = max(column for _, column in items)
    rows = [
        Row(line, [items.get((line, column)) for column in range(1, width + 1)])
        for line in sorted({line for line, _ in items})
    ]
    return Grid(f"{path}, sheet '{sheet.name}'", rows, None, sheet.hidden)


def _formula(workbook: Workbook, cell: Cell) -> CellFormula:
    sheet = workbook.sheets[cell.sheet]
    formula, shown = sheet.formulas[cell.row, cell.column], workbook.value(cell)
    try:
        node = parse("" if formula.lost else formula.text)
    except FormulaError:
        return CellFormula("=" if formula.lost else f"={formula.text}", shown=shown)
    down, across = cell.row - formula.origin[0], cell.column - formula.origin[1]
    local = (
        part.area(sheet.name, down, across).first
        for part in node.walk()
        if isinstance(part, tree.Reference) and part.place == tree.Place() and part.is_cell
    )
    own = [
        other.a1
        for other in local
        if other != cell
        and ((other.row, other.column) in sheet.formulas or type(workbook.value(other)) is float)
    ]
    files = (PureWindowsPath(unquote(link)).name for link in workbook.links)
    typed = f"={show(node, down, across)}"
    typed = f"{{{typed}}}" if formula.kind == "array" else typed
    return CellFormula(typed, tuple(files), tuple(own), shown)


def is_formula(item: Any) -> bool:
    """Excel's apostrophe, which keeps a formula as text, may have been typed in a CSV file too."""
    is_text = isinstance(item, str) and re.match(r"'?\s*(=|\{=.*\}$)", item, re.DOTALL)
    return isinstance(item, CellFormula) or bool(is_text)
