"""Follows cells back to all that they are computed from, a stretch of a column at a time."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache

from excelbridge.cells import Area, Cell
from excelbridge.translate.formulas.shapes import Use
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Statement, moved

# A shorter column is as quick to follow cell by cell.
SHORTEST_STRIP = 8


class CellSet:
    """Cells filed by column, so that finding those in a huge range costs little."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        self._rows: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for sheet, row, column in sorted(cells):
            self._rows[sheet][column].append(row)

    @classmethod
    def of_areas(cls, areas: Iterable[Area]) -> CellSet:
        """The areas must not overlap."""
        cells = cls(())
        for sheet, top, left, bottom, right in sorted(areas):
            rows = list(range(top, bottom + 1))
            for column in range(left, right + 1):
                cells._rows[sheet][column] += rows
        return cells

    def copy(self) -> CellSet:
        other = CellSet(())
        for sheet, columns in self._rows.items():
            other._rows[sheet] = {column: rows.copy() for column, rows in columns.items()}
        return other

    def within(self, area: Area, *, remove: bool = False) -> Iterator[Cell]:
        for column, rows in self.by_column(area, remove=remove):
            yield from (Cell(area.sheet, row, column) for row in rows)

    def by_column(self, area: Area, *, remove: bool = False) -> Iterator[tuple[int, list[int]]]:
        sheet, top, left, bottom, right = area
        columns = self._rows[sheet]
        for column in range(left, right + 1) if right - left + 1 < len(columns) else list(columns):
            if left <= column <= right and (rows := columns.get(column)):
                part = slice(bisect_left(rows, top), bisect_right(rows, bottom))
                if found := rows[part]:
                    if remove:
                        del rows[part]
                    yield column, found

    def take(self, cell: Cell) -> bool:
        """Remove a cell, and say whether it was there."""
        sheet, row, column = cell
        rows = self._rows[sheet].get(column)
        if not rows or (at := bisect_left(rows, row)) == len(rows) or rows[at] != row:
            return False
        del rows[at]
        return True


class Strips:
    """The statements that fill every cell of a long stretch of a column."""

    def __init__(self, statements: Iterable[Statement]) -> None:
        self._columns: dict[tuple[str, int], tuple[list[int], list[Statement]]] = {}
        long = (each for each in statements if each.counts[DOWN] >= SHORTEST_STRIP)
        for statement in sorted(long, key=lambda each: each.area.top):
            if statement.strides[DOWN] == 1 and statement.first.formula.size == (1, 1):
                for column in statement.positions(ACROSS):
                    tops, found = self._columns.setdefault((statement.sheet, column), ([], []))
                    tops.append(statement.area.top)
                    found.append(statement)

    def at(self, cell: Cell) -> Statement | None:
        sheet, row, column = cell
        tops, found = self._columns.get((sheet, column), ((), ()))
        after = bisect_right(tops, row)
        return found[after - 1] if after and row <= found[after - 1].area.bottom else None


class Walk:
    """`reads` is not asked of a statement that `is_regular`: its cells read just their slots."""

    def __init__(
        self,
        computed: CellSet,
        strips: Strips,
        reads: Callable[[Cell], Iterable[Area | Cell]],
        is_regular: Callable[[Statement], bool],
    ) -> None:
        self._unvisited, self._strips, self._reads = computed, strips, reads
        self._is_regular = cache(is_regular)
        self._reached: set[Area | Cell] = set()
        self._waiting: list[Area | Cell] = []
        # The rows of the computed cells that were met, by sheet and column, in no order.
        self.visited: dict[tuple[str, int], list[int]] = defaultdict(list)

    def back_from(self, starts: Iterable[Area | Cell]) -> Walk:
        self._reach(starts)
        while self._waiting:
            # Taken together, cells that were reached one by one may make a stretch.
            met: dict[tuple[str, int], list[int]] = defaultdict(list)
            places, self._waiting = self._waiting, []
            for place in places:
                if isinstance(place, Area):
                    for column, rows in self._unvisited.by_column(place, remove=True):
                        met[place.sheet, column] += rows
                elif self._unvisited.take(place):
                    met[place.sheet, place.column].append(place.row)
            for (sheet, column), rows in met.items():
                self._visit(sheet, column, sorted(rows))
        return self

    def areas(self) -> Iterator[Area]:
        """All that was reached, constants and blanks included. They may overlap."""
        return (place if isinstance(place, Area) else place.area for place in self._reached)

    def _reach(self, places: Iterable[Area | Cell]) -> None:
        fresh = set(places) - self._reached
        self._reached |= fresh
        self._waiting += fresh

    def _visit(self, sheet: str, column: int, rows: list[int]) -> None:
        self.visited[sheet, column] += rows
        at = 0
        while at < len(rows):
            cell = Cell(sheet, rows[at], column)
            statement = self._strips.at(cell)
            if statement is None or not self._is_regular(statement):
                self._reach(self._reads(cell))
                at += 1
            else:
                end = bisect_right(rows, statement.area.bottom, at)
                # Until the first gap, each row is as far from its place in the list as this one.
                at += bisect_right(range(at, end), cell.row - at, key=lambda i: rows[i] - i)
                self._reach(_reads_down(statement, cell, rows[at - 1]))


def _reads_down(statement: Statement, first: Cell, last_row: int) -> Iterator[Area]:
    """What a statement's cells read, from `first` down to `last_row`."""
    _, top, left = statement.first.cell
    across = first.column - left
    above = Area(first.sheet, first.row - 1, first.column, first.row - 1, first.column)
    for read in statement.slots:
        if read.use is not Use.PLACE:
            area = moved(read.first, read.motion, first.row - top, across)
            yield area.hull(moved(read.first, read.motion, last_row - top, across))
            # If each reads the one above, all of those above are needed.
            if area.overlap(above) and read.motion[0] and read.motion[2] and first.row > top:
                yield above._replace(top=top)
