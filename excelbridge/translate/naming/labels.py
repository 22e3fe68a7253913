"""The text that names a cell: the label of its row and the header of its column."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache

from excelbridge.cells import Cell
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis
from excelbridge.workbook import Sheet, Workbook

# Longer text is a description.
LONGEST_LABEL = 60
_MOST_CANDIDATES = 12


class _SheetText:
    def __init__(self, sheet: Sheet) -> None:
        self.text = {
            place: " ".join(item.split())
            for cells in (sheet.saved, sheet.constants)
            for place, item in cells.items()
            if isinstance(item, str) and any(map(str.isalpha, item))
        }
        self.in_column = Counter((column, text) for (_, column), text in self.text.items())
        for area in sheet.merged:
            text = self.text.get((area.top, area.left))
            if text and area.height * area.width <= 400:
                self.text.update({cell[1:]: text for cell in area.cells()})
        self.rows_of: dict[int, list[int]] = defaultdict(list)
        self.columns_of: dict[int, list[int]] = defaultdict(list)
        for row, column in sorted(self.text):
            self.rows_of[column].append(row)
            self.columns_of[row].append(column)


class Labels:
    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self._sheet = cache(lambda name: _SheetText(workbook.sheets.get(name) or Sheet(name)))
        self._label = cache(self._choose_label)

    def text(self, cell: Cell) -> str | None:
        return self._sheet(cell.sheet).text.get((cell.row, cell.column))

    def left_of(self, cell: Cell) -> Iterator[tuple[Cell, str]]:
        """The texts to the left, nearest first."""
        sheet = self._sheet(cell.sheet)
        columns = sheet.columns_of.get(cell.row, [])
        end = bisect_left(columns, cell.column)
        for column in reversed(columns[max(end - _MOST_CANDIDATES, 0) : end]):
            yield Cell(cell.sheet, cell.row, column), sheet.text[cell.row, column]

    def above(self, cell: Cell) -> Iterator[tuple[Cell, str]]:
        """The texts above, nearest first."""
        sheet = self._sheet(cell.sheet)
        rows = sheet.rows_of.get(cell.column, [])
        end = bisect_left(rows, cell.row)
        for row in reversed(rows[max(end - _MOST_CANDIDATES, 0) : end]):
            yield Cell(cell.sheet, row, cell.column), sheet.text[row, cell.column]

    def row_label(self, cell: Cell) -> str | None:
        """The nearest short text to the left, passing over repeats such as units or "beta"."""
        columns = self._sheet(cell.sheet).columns_of.get(cell.row, [])
        nearest = bisect_left(columns, cell.column)
        return self._label(cell.sheet, cell.row, columns[nearest - 1]) if nearest else None

    def _choose_label(self, sheet: str, row: int, nearest: int) -> str | None:
        cell, counts = Cell(sheet, row, nearest + 1), self._sheet(sheet).in_column
        found = list(self.left_of(cell))
        short = [(place, text) for place, text in found if len(text) <= LONGEST_LABEL]
        for (place, text), (_, further) in zip(short, [*short[1:], (cell, "")], strict=False):
            is_description = 0 < len(further) < 20 and len(text) > 24
            if counts[place.column, text] <= 2 and not is_description:
                return text
        return next((text for _, text in short + found), None)

    def header(self, cell: Cell, within: int | None = None) -> str | None:
        """The nearest text above, if it is at most `within` rows away."""
        for place, text in self.above(cell):
            return text if within is None or cell.row - place.row <= within else None
        return None

    def beside(self, cell: Cell, axis: Axis) -> str | None:
        """What tells a cell from its neighbours along an axis."""
        return self.row_label(cell) if axis == DOWN else self.header(cell)

    def title(self, cell: Cell, axis: Axis, shared: bool = False) -> str | None:
        """The name of the line of cells that starts at `cell`.

        With `shared`, it may take the header of a like table above it.
        """
        if axis == ACROSS:
            return self.row_label(cell)
        sheet = self.workbook.sheets[cell.sheet]
        for place, text in self.above(cell):
            between = [(row, cell.column) for row in range(place.row + 1, cell.row)[:9]]
            blanks = sum(p not in sheet.constants and p not in sheet.formulas for p in between)
            # Beyond a gap, a header's row must look like a row of headers.
            neighbours = len(self._sheet(cell.sheet).columns_of[place.row])
            is_near = len(between) < 9 and (blanks < 4 or neighbours >= 3)
            return text if is_near or shared else None
        return None

    def group(self, cell: Cell, axis: Axis) -> str | None:
        """A heading over several lines, such as the arm that a column belongs to."""
        if axis == ACROSS:
            labels = [place for place, _ in self.left_of(cell)]
            return self._heading_above(labels[0]) if labels else None
        title = self.title(cell, axis)
        header_row = next((place.row for place, _ in self.above(cell)), cell.row)
        for row in range(header_row - 1, max(header_row - 4, 0), -1):
            for _, text in self.left_of(Cell(cell.sheet, row, cell.column + 1)):
                if text != title and len(text) <= LONGEST_LABEL:
                    return text
                break
        return None

    def _heading_above(self, label: Cell) -> str | None:
        """The nearest label above that has nothing to its right."""
        sheet = self.workbook.sheets[label.sheet]
        for place, text in self.above(label):
            right = [(place.row, place.column + step) for step in (1, 2, 3)]
            if not any(p in sheet.constants or p in sheet.formulas for p in right):
                return text
        return None

    def description(self, cell: Cell, name: str) -> str:
        """The fullest text on the cell's row that is near it and says more than `name`."""
        label = self.row_label(cell) or ""
        return label if label and letters(label) not in letters(name) else self.note_after(cell)

    def note_after(self, cell: Cell) -> str:
        """A text just to the right of a cell that says more than its label."""
        sheet, label = self._sheet(cell.sheet), self.row_label(cell) or ""
        columns = sheet.columns_of.get(cell.row, [])
        after = bisect_right(columns, cell.column)
        if after < len(columns) and columns[after] - cell.column <= 2:
            note = sheet.text[cell.row, columns[after]]
            is_own = (
                sheet.text.get((cell.row + 1, columns[after]))
                != note
                != sheet.text.get((cell.row - 1, columns[after]))
            )
            return note if is_own and len(note) > max(len(label), 12) else ""
        return ""


def letters(text: str) -> str:
    return "".join(filter(str.isalnum, text)).casefold()
