"""Which cells feed which: by statement, or cell by cell where it matters if one row is read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Use
from excelbridge.translate.ordering.dependencies import Dependencies, Observed
from excelbridge.translate.ordering.statements import (
    ACROSS,
    DOWN,
    Axis,
    Read,
    Statement,
    place_along,
    span,
)
from excelbridge.translate.walking import CellSet as CellSet
from excelbridge.translate.walking import Strips, Walk


class Reach:
    """Some statements: which cells they compute, and which they read."""

    def __init__(self, statements: set[Statement], graph: Dependencies) -> None:
        self.statements, self._graph = statements, graph

    @cached_property
    def _read(self) -> AreaIndex[None]:
        areas = {read.hull for each in self.statements for read in self._graph.reads(each)}
        return AreaIndex((area, None) for area in areas)

    def reads(self, cell: Cell) -> bool:
        return bool(self._read.overlapping(cell.area))

    def computes(self, area: Area) -> bool:
        return not self.statements.isdisjoint(self._graph.writers(area))


class Region:
    """Cells and ranges, which may overlap."""

    def __init__(self, areas: Iterable[Area]) -> None:
        self.areas = set(areas)
        self._ranges = AreaIndex((area, area) for area in self.areas if not area.is_cell)

    def __contains__(self, cell: Cell) -> bool:
        return cell.area in self.areas or bool(self._ranges.overlapping(cell.area))

    def touches(self, area: Area) -> bool:
        return area.first in self if area.is_cell else bool(self._all.overlapping(area))

    @cached_property
    def _all(self) -> AreaIndex[Area]:
        return AreaIndex((area, area) for area in self.areas)


class Precedents:
    def __init__(
        self, placed: Mapping[Cell, Placed], statements: list[Statement], observed: Observed
    ) -> None:
        self._placed, self._statements, self._observed = placed, statements, observed
        self._in_arrays = {
            cell: first
            for statement in statements
            if statement.first.formula.size != (1, 1)
            for first in statement.cells()
            for cell in placed[first].extent.cells()
        }
        self.computed = CellSet.of_areas(area for each in statements for area in each.extents())
        self._strips = Strips(statements)

    @cached_property
    def anchors(self) -> dict[Cell, Cell]:
        """For each computed cell, the cell whose formula fills it."""
        return {cell: cell for cell in self._placed} | self._in_arrays

    def reads(self, cell: Cell) -> list[Area]:
        """All that a cell may read: every branch, and the whole of a range that it looks in."""
        placed = self._placed.get(self._in_arrays.get(cell, cell))
        if placed is None:
            return []
        seen = self._observed.get(placed.cell, ()) if placed.template.dynamic else ()
        return [*placed.reads(), *seen]

    def upstream(
        self,
        areas: Iterable[Area],
        reads: Callable[[Cell], list[Area]] | None = None,
        *,
        by_statement: bool = False,
    ) -> Region:
        """These areas, and all that they are computed from.

        Other `reads` are asked cell by cell, unless `by_statement` says that they differ only
        where a formula was observed.
        """
        reads_of, arrays = reads or self.reads, set[Cell]()

        def once(cell: Cell) -> list[Area]:
            if (anchor := self._in_arrays.get(cell)) is None:
                return reads_of(cell)
            if anchor in arrays:
                return []
            arrays.add(anchor)
            return reads_of(anchor)

        def is_regular(statement: Statement) -> bool:
            return (by_statement or not reads) and statement not in self._observed_statements

        return Region(self.walk(areas, once, is_regular).areas())

    def walk(
        self,
        starts: Iterable[Area | Cell],
        reads: Callable[[Cell], Iterable[Area | Cell]],
        is_regular: Callable[[Statement], bool],
    ) -> Walk:
        return Walk(self.computed.copy(), self._strips, reads, is_regular).back_from(starts)

    @cached_property
    def _observed_statements(self) -> set[Statement | None]:
        return set(map(self._strips.at, self._observed))

    def statement_down(self, cell: Cell) -> Statement | None:
        """The statement at a cell, if it fills a long stretch of that column."""
        return self._strips.at(cell)

    def readers(self, cell: Cell) -> list[Cell]:
        through = (reader for found in self._ranges.overlapping(cell.area) for reader in found)
        return list(dict.fromkeys([*self.direct_readers(cell), *through]))

    def direct_readers(self, cell: Cell) -> list[Cell]:
        """The formulas that read this cell on its own, not as part of a range."""
        still, moving = self._cell_reads
        found = [reader for each in still.get(cell, ()) for reader in each.cells()]
        for statement, read in moving.overlapping(cell.area):
            rows, columns = (_places_reading(statement, read, cell, a) for a in (DOWN, ACROSS))
            found += [Cell(statement.sheet, row, column) for row in rows for column in columns]
        return sorted(found, key=lambda reader: (self._sheet_order[reader.sheet], reader))

    @cached_property
    def _sheet_order(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(dict.fromkeys(s.sheet for s in self._statements))}

    @cached_property
    def _cell_reads(self) -> tuple[dict[Cell, list[Statement]], AreaIndex[tuple[Statement, Read]]]:
        """The statements that read one cell throughout, and the reads that move."""
        still: dict[Cell, list[Statement]] = defaultdict(list)
        moving = []
        for statement in self._statements:
            for read in statement.slots:
                if read.use is not Use.PLACE and read.hull.is_cell:
                    still[read.hull.first].append(statement)
                elif read.use is not Use.PLACE and read.hull != read.first:
                    moving.append((read.hull, (statement, read)))
        for cell, areas in self._observed.items():
            if cell in self._placed and self._placed[cell].template.dynamic:
                for area in (area for area in areas if area.is_cell):
                    still[area.first].append(Statement(self._placed[cell]))
        return still, AreaIndex(moving)

    @cached_property
    def _ranges(self) -> AreaIndex[list[Cell]]:
        readers: dict[Area, list[Cell]] = defaultdict(list)
        ranged = (
            statement
            for statement in self._statements
            if statement.first.template.dynamic or any(map(_is_ever_a_range, statement.slots))
        )
        cells = (cell for statement in ranged for cell in statement.cells())
        for cell in sorted(cells, key=lambda cell: (self._sheet_order[cell.sheet], cell)):
            for area in self.reads(cell):
                if not area.is_cell:
                    readers[area].append(cell)
        return AreaIndex(readers.items())


def _is_ever_a_range(read: Read) -> bool:
    return not read.first.is_cell or read.motion[:2] != read.motion[2:]


def _places_reading(statement: Statement, read: Read, cell: Cell, axis: Axis) -> Sequence[int]:
    """The statement's rows, or columns, at which both edges of a read are the cell's."""
    places: Sequence[int] = statement.positions(axis)
    for edge, moves in zip(span(read.first, axis), read.motion[axis::2], strict=True):
        gap = place_along(cell, axis) - edge
        if moves:
            at = statement.start(axis) + gap
            places = [at] if at in places else []
        elif gap:
            return []
    return places
