"""Which typed cells are inputs: by themselves, or as a table. The rest are data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.formula import tree
from excelbridge.translate.formulas.shapes import Slot, Use
from excelbridge.translate.naming.atlas import Atlas, size
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.ordering.statements import DOWN, STILL, Statement, span
from excelbridge.xl.data import NAMES_SHEET

# So few typed cells in a table are a field each, and so many are data.
_MOST_FIELDS, _MOST_ROWS, _MOST_CELLS = 4, 120, 1500
_SHORT_SERIES = 8
# More cells than this with no name of their own are data too.
_MOST_LOOSE = 25


class Typed:
    def __init__(self, atlas: Atlas, needed: Collection[Statement]) -> None:
        """Tables are inputs only as far as the `needed` statements read them."""
        self.atlas, self.formulas = atlas, atlas.formulas
        # The typed first values of series.
        self.starts: dict[Cell, Table] = {}
        self.tables: dict[Table, list[Cell]] = {}
        self.fields: set[Cell] = set()
        if atlas.guide is None:
            return
        self.starts = dict(self._starts())
        given = {area.first for area in atlas.given if area.is_cell}
        self.tables = dict(self._tables(needed, given))
        picked: dict[Table | None, set[Cell]] = defaultdict(set)
        for cell in set(self._picked()) - {c for cells in self.tables.values() for c in cells}:
            picked[atlas.table_at(cell.area)].add(cell)
        self.fields = {cell for table, own in picked.items() for cell in self._fields(table, own)}
        self.fields |= {cell for cell in self.starts if self.value(cell) != 0}
        self.fields |= {cell for cell in given if self.value(cell) is not None}

    def value(self, cell: Cell) -> CellValue:
        if cell.sheet == NAMES_SHEET:
            return self.formulas.scope.constants[cell]
        return self.formulas.workbook.sheets[cell.sheet].constants.get(cell[1:])

    def _picked(self) -> Iterator[Cell]:
        """The constants that formulas read one by one, apart from captions."""
        for statement in self.formulas.statements:
            for read in statement.slots:
                if read.motion == STILL and read.first.is_cell and read.use is Use.READ:
                    item = self.value(read.first.first)
                    if item is not None and not (isinstance(item, str) and _shows(statement)):
                        yield read.first.first

    def _starts(self) -> Iterator[tuple[Cell, Table]]:
        """The typed numbers that the first formulas of a series look back to."""
        reads = {r for s in self.formulas.statements for r in s.slots if r.motion != STILL}
        for read in sorted(reads, key=lambda read: read.first):
            table = self.atlas.table_at(read.first)
            if table is None or table.time is None or not read.motion[table.time]:
                continue
            low, high = span(read.first, table.time)
            is_first = low == high <= span(table.area, table.time)[0] + 1
            for cell in read.first.cells() if is_first else ():
                if isinstance(self.value(cell), float) and self.formulas.at(after(cell, table)):
                    yield cell, table

    def _tables(
        self, needed: Collection[Statement], given: set[Cell]
    ) -> Iterator[tuple[Table, list[Cell]]]:
        reads = {(r.hull, _shows(s)) for s in needed for r in s.slots if r.use is not Use.PLACE}
        index = AreaIndex((area, (area, shows)) for area, shows in reads)
        apart = self._frames_apart()
        for table in self.atlas.tables:
            if (
                table.time is not None
                or size(table.area) > 10 * _MOST_CELLS
                or table.frame in apart
            ):
                continue
            cells, swept = set[Cell](), set[Cell]()
            for area, shows in index.overlapping(table.area):
                inside = (area.overlap(table.area) or area).cells()
                own = {cell for cell in inside if self._is_entry(cell, table, only_shown=shows)}
                cells |= own - given
                swept |= set() if area.is_cell else own - given
            cells -= {cell for cell in cells - swept if self.atlas.label(cell)}
            if not swept and _are_few(cells) and all(map(self.atlas.row_and_column, cells)):
                continue
            if 0 < len(cells) <= _MOST_CELLS and len({cell.row for cell in cells}) <= _MOST_ROWS:
                yield table, sorted(cells)

    def _frames_apart(self) -> set[Area]:
        """Tables that only their own formulas read, such as checks beside a model."""
        atlas = self.atlas
        if atlas.guide and atlas.guide.wanted:
            return set()
        frames = {table.frame for table in atlas.tables}
        index, apart = AreaIndex((frame, frame) for frame in frames), set(frames)
        for statement in self.formulas.statements:
            own = atlas.frame_at(statement.area)
            for read in statement.slots:
                apart -= set(index.overlapping(read.hull)) - {own}
        return apart if apart != frames else set()

    def _is_entry(self, cell: Cell, table: Table, *, only_shown: bool) -> bool:
        item = self.value(cell)
        if isinstance(item, str) and (only_shown or cell.column < table.frame.left):
            return False
        return item is not None and table.reaches(cell)

    def _fields(self, table: Table | None, cells: set[Cell]) -> Iterator[Cell]:
        """A value in a long series, or one of many in a table, is data."""
        if table is None:
            numbers = (cell for cell in cells if not isinstance(self.value(cell), str))
            return iter(cells) if len(cells) <= _MOST_LOOSE else numbers
        loose = {cell for cell in cells if table.time is None and not table.reaches(cell)}
        if table.time is None:
            are_few = _are_few(cells) and table not in self.tables and len(cells) <= _MOST_LOOSE
        else:
            low, high = span(table.area, table.time)
            are_few = high - low < _SHORT_SERIES and len(cells) <= 2 * _MOST_FIELDS
        kept = cells if are_few else loose if len(loose) <= _MOST_LOOSE else set()
        return (c for c in cells - self.starts.keys() if c in kept or self.atlas.label(c))


def after(cell: Cell, table: Table) -> Cell:
    """The next cell of a series."""
    if table.time == DOWN:
        return cell._replace(row=cell.row + 1)
    return cell._replace(column=cell.column + 1)


def _are_few(cells: Collection[Cell]) -> bool:
    return len(cells) <= _MOST_FIELDS or len({cell.column for cell in cells}) == 1


def _shows(statement: Statement) -> bool:
    shape = statement.first.template.shape
    return isinstance(shape, Slot) or (isinstance(shape, tree.Operation) and "&" in shape.operators)
