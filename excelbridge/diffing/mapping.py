"""Which cell of one version is which cell of the other.

Any one-to-one mapping is safe, since contents are then compared under it: a poor mapping gives
false alarms, and hides nothing.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

from excelbridge.areas import AreaIndex, pack
from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell
from excelbridge.diffing.lines import LineMap, line_maps
from excelbridge.diffing.version import Grid, Token, Version

# Sheets of different names are one sheet if they are at least this alike.
_LEAST_LIKENESS = 0.4


@dataclass(eq=False)
class CellMap:
    """From `source` to `target`; `back` goes the other way."""

    source: Version
    target: Version
    sheets: dict[str, str] = field(default_factory=dict)
    rows: dict[str, LineMap] = field(default_factory=dict)
    columns: dict[str, LineMap] = field(default_factory=dict)
    # Cells that left their row or column. None is for one whose place another has taken.
    moves: dict[Cell, Cell | None] = field(default_factory=dict)
    back: CellMap = field(init=False, repr=False)

    def get(self, cell: Cell) -> Cell | None:
        return self.moves[cell] if cell in self.moves else self.by_lines(cell)

    def by_lines(self, cell: Cell) -> Cell | None:
        sheet, row, column = cell
        if sheet not in self.sheets:
            return None
        down, across = self.rows[sheet].get(row), self.columns[sheet].get(column)
        return Cell(self.sheets[sheet], down, across) if down and across else None

    def area_by_lines(self, area: Area) -> Area | None:
        """A range that runs to the sheet's edge still does."""
        if area.sheet not in self.sheets:
            return None
        rows = _span(self.rows[area.sheet], area.top, area.bottom, LAST_ROW)
        columns = _span(self.columns[area.sheet], area.left, area.right, LAST_COLUMN)
        if not rows or not columns:
            return None
        return Area(self.sheets[area.sheet], rows[0], columns[0], rows[1], columns[1])

    def is_firm(self, cell: Cell) -> bool:
        """Whether we can tell where the cell went, even if it is blank."""
        sheet = cell.sheet
        if sheet not in self.sheets or sheet in self._sheets_with_moves:
            return False
        return self.rows[sheet].is_firm(cell.row) and self.columns[sheet].is_firm(cell.column)

    def move(self, cell: Cell, to: Cell) -> None:
        if (left := self.get(cell)) is not None:
            self.back.moves[left] = None
        if (ousted := self.back.get(to)) is not None:
            self.moves[ousted] = None
        self.moves[cell], self.back.moves[to] = to, cell

    # What follows is for use once all moves are known.

    def has_moves(self, area: Area) -> bool:
        return area.sheet in self._sheets_with_moves and bool(self._moved.overlapping(area))

    @cached_property
    def _sheets_with_moves(self) -> set[str]:
        return {cell.sheet for cell in self.moves}

    @cached_property
    def _moved(self) -> AreaIndex[None]:
        return AreaIndex((area, None) for area in pack(self.moves))

    @cached_property
    def is_identity(self) -> bool:
        lines = [*self.rows.values(), *self.columns.values()]
        are_same = all(a == b for a, b in self.sheets.items())
        return are_same and not self.moves and all(each.is_identity for each in lines)


def _span(lines: LineMap, first: int, last: int, edge: int) -> tuple[int, int] | None:
    if (first, last) == (1, edge):
        return first, last
    start, end = lines.get(first), edge if last == edge else lines.get(last)
    return (start, min(end, edge)) if start and end else None


def map_lines(old: Version, new: Version) -> CellMap:
    """Pair the sheets, and then their rows and columns."""
    forth, back = CellMap(old, new), CellMap(new, old)
    forth.back, back.back = back, forth
    with_results = old.workbook.has_saved_values and new.workbook.has_saved_values
    for a, b in _paired_sheets(old, new):
        forth.sheets[a], back.sheets[b] = b, a
        (old_rows, old_columns), (new_rows, new_columns) = (
            _lines(grid, with_results=with_results) for grid in (old.grids[a], new.grids[b])
        )
        forth.rows[a], back.rows[b] = line_maps(old_rows, new_rows, may_be_sorted=True)
        forth.columns[a], back.columns[b] = line_maps(old_columns, new_columns)
    return forth


def _lines(grid: Grid, *, with_results: bool) -> list[dict[int, list[Hashable]]]:
    """The rows and the columns. A label that a formula shows tells like lines apart."""
    rows: dict[int, list[Hashable]] = defaultdict(list)
    columns: dict[int, list[Hashable]] = defaultdict(list)
    saved = grid.sheet.saved if with_results else {}
    for column in grid.columns:
        for row in grid.rows_of[column]:
            token = grid.tokens[row, column]
            rows[row].append(token)
            columns[column].append(token)
            if (shown := saved.get((row, column))) and isinstance(shown, str):
                rows[row].append((shown,))
                columns[column].append((shown,))
    return [rows, columns]


def _paired_sheets(old: Version, new: Version) -> list[tuple[str, str]]:
    olds, news = ({n: Counter(g.tokens.values()) for n, g in v.grids.items()} for v in (old, new))
    same_names = {a: b for a in olds for b in news if a.casefold() == b.casefold()}
    pairs = {a: b for a, b in same_names.items() if _likeness(olds[a], news[b]) > 0.9}
    scored = []
    for i, a in enumerate(olds):
        for j, b in enumerate(news):
            if a not in pairs and b not in pairs.values():
                score = _likeness(olds[a], news[b])
                if same_names.get(a) == b:
                    score = 2 * score + _LEAST_LIKENESS
                scored.append((-score, abs(i - j), a, b))
    for score, _, a, b in sorted(scored):
        if -score >= _LEAST_LIKENESS and a not in pairs and b not in pairs.values():
            pairs[a] = b
    return [(a, pairs[a]) for a in olds if a in pairs]


def _likeness(a: Counter[Token], b: Counter[Token]) -> float:
    """The share of their contents that they have in common; or of their labels and formulas."""
    if not a and not b:
        return 1.0
    kept_a, kept_b = ({token for token in each if not isinstance(token, float)} for each in (a, b))
    fixed = 2 * len(kept_a & kept_b) / (len(kept_a) + len(kept_b) + 1)
    return max(2 * (a & b).total() / (a.total() + b.total()), fixed)
