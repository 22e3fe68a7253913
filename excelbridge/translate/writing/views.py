"""How the code in one function refers to cells: `p.rate`, `Prog[t - 1]` or `costs["Drug", j]`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from excelbridge.cells import Area, Cell
from excelbridge.translate.naming.glossary import Glossary, View
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.ordering.statements import (
    ACROSS,
    DOWN,
    STILL,
    Axis,
    Read,
    Statement,
    area_along,
    span,
)
from excelbridge.translate.writing.spelling import literal
from excelbridge.translate.writing.variables import Variables


class Counter(NamedTuple):
    """A loop's variable, and its value at the statement's first cell."""

    name: str
    first: int
    # The table whose rows it stands for, if their cells are its attributes.
    rows_of: Table | None = None


Counters = Mapping[Axis, Counter]


class Views:
    def __init__(self, variables: Variables, glossary: Glossary) -> None:
        self.variables, self.glossary, self.atlas = variables, glossary, glossary.atlas
        self.sheet = variables.sheet

    def value(self, read: Read, counters: Counters) -> str:
        """Code for one cell's value. It can also be assigned to, unless the cell is an input."""
        if read.motion != STILL:
            return self._indexed(self._moving_view(read), read, counters, as_range=False)
        return self.variables.fixed(read.first, False, lambda: self._cell(read.first.first))

    def range(self, read: Read, counters: Counters, assignable: bool = False) -> str:
        if read.motion != STILL:
            return self._indexed(self._moving_view(read), read, counters, True, assignable)
        return self.variables.fixed(read.first, True, lambda: self._range(read, assignable))

    def origin(self, statement: Statement, axis: Axis) -> int:
        """The row, or column, that index 0 stands for where a statement writes."""
        if statement.is_single:
            table = self.atlas.table_at(statement.area)
            return span(table.area if table else statement.area, axis)[0]
        return span(self._moving_view(written_by(statement)).area, axis)[0]

    def table_of(self, statement: Statement) -> Table | None:
        """The table that a statement fills, if its counters start where that table does."""
        table = self.atlas.table_at(statement.area)
        if table is None or statement.is_single:
            return table
        view = self._moving_view(written_by(statement))
        axes = [axis for axis in (DOWN, ACROSS) if statement.counts[axis] > 1]
        return table if all(span(view.area, a)[0] == span(table.area, a)[0] for a in axes) else None

    def name_of(self, table: Table) -> str:
        return self.variables.view(self.glossary.view(table))

    def claim(self, statement: Statement) -> None:
        view = self._moving_view(written_by(statement))
        if view.axis is not None:
            self.variables.view(view)

    def in_series(self, cell: Cell) -> str:
        view = self.glossary.series_view(self.glossary.typed.starts[cell], cell.area)
        return self._indexed(view, Read(cell.area, STILL, cell.area), {}, as_range=False)

    def _cell(self, cell: Cell) -> str:
        if self.glossary.has_name(cell):
            return self.variables.named(cell)
        if view := self._fixed_view(cell.area):
            return self._indexed(view, Read(cell.area, STILL, cell.area), {}, as_range=False)
        return f'{self.variables.page(cell.sheet)}["{cell.a1}"]'

    def _range(self, read: Read, assignable: bool) -> str:
        area = read.first
        if area.is_cell and not assignable and self.glossary.has_name(area.first):
            return self.variables.reference(area.first)
        view = self._fixed_view(area)
        given = None if area.is_cell else self.atlas.given.get(area)
        if given and not (view and view.names[0] == given):
            view = View(area, None, (given,), note=self.glossary.place_of(area))
        if view and view.area == area and not area.is_cell:
            whole = "[:]" if view.axis is not None else "[:, :]"
            return self.variables.view(view) + whole * assignable
        if view:
            return self._indexed(view, read, {}, True, assignable)
        page = self.variables.page(area.sheet)
        if area.is_cell and not assignable:
            return f'{page}.range("{area.a1}")'
        return f'{page}["{area.first.a1}:{Cell(area.sheet, area.bottom, area.right).a1}"]'

    def _fixed_view(self, area: Area) -> View | None:
        """A view in which an area is reached by names."""
        table = self.atlas.table_at(area)
        if table is None:
            return self.glossary.headed_view(area)
        if table.time is not None:
            view = self.glossary.series_view(table, area)
            return view if view.is_named or area.is_cell else self.glossary.headed_view(area)
        if area.is_cell and area.left in table.unheaded:
            return None
        for axis in (DOWN, ACROSS):
            low, high = span(area, axis)
            is_keyed = {low, high} <= table.keys[axis].keys() or not table.keys[axis]
            if not (is_keyed or (low, high) == span(table.area, axis)):
                return (
                    None
                    if area.is_cell or not self.atlas.is_named(table)
                    else self.glossary.view(table)
                )
        has_names = self.atlas.is_named(table) or self.atlas.keys_at(area.first) or not area.is_cell
        has_names = has_names and (any(table.keys) or area == table.area)
        return self.glossary.view(table) if has_names else None

    def _moving_view(self, read: Read) -> View:
        hull = read.hull
        if table := self.atlas.table_at(hull):
            if table.time is None:
                return self.glossary.view(table)
            return self.glossary.series_view(table, hull)
        axis = DOWN if read.motion[DOWN] or read.motion[DOWN + 2] else ACROSS
        low, high = beside = span(hull, 1 - axis)
        is_line = low == high and not read.motion[1 - axis] and not read.motion[3 - axis]
        corner = self.atlas.table_at(area_along(hull.sheet, axis, span(hull, axis), (low, low)))
        along = span(corner.area if corner and corner.time == axis else hull, axis)
        return self.glossary.loose_view(area_along(hull.sheet, axis, along, beside), axis, is_line)

    def _indexed(
        self, view: View, read: Read, counters: Counters, as_range: bool, assignable: bool = False
    ) -> str:
        axes = view.axes
        if view.table and self._is_on_row(view.table, read, counters.get(DOWN)):
            row, column = counters[DOWN].name, read.first.left
            if not as_range:
                return row + self.glossary.attribute(view.table, column)
            if not assignable:
                return f"{row}.cell({literal(view.table.keys[ACROSS][column])})"
        name = self.variables.view(view)
        indexes = [_index(view, read, axis, counters.get(axis)) for axis in axes]
        if as_range and not any(is_slice for _, is_slice in indexes):
            if not assignable:
                return f"{name}.cell({', '.join(text for text, _ in indexes)})"
            indexes[0] = _index(view, read, axes[0], counters.get(axes[0]), as_slice=True)
        return f"{name}[{', '.join(text for text, _ in indexes)}]"

    @staticmethod
    def _is_on_row(table: Table, read: Read, counter: Counter | None) -> bool:
        """Whether a read is of a keyed cell on the very row that the loop is at."""
        if not (counter and counter.rows_of is table and read.first.is_cell):
            return False
        is_level = read.motion == (1, 0, 1, 0) and read.first.top - table.area.top == counter.first
        return is_level and read.first.left in table.keys[ACROSS]


def written_by(statement: Statement) -> Read:
    return Read(statement.first.extent, statement.own_motion, statement.area)


def shifted(name: str, by: int) -> str:
    return name if by == 0 else f"{name} {'+' if by > 0 else '-'} {abs(by)}"


def _index(
    view: View, read: Read, axis: Axis, counter: Counter | None, as_slice: bool = False
) -> tuple[str, bool]:
    """The text of an index, and whether it is a slice."""
    origin, end = span(view.area, axis)
    low, high = span(read.first, axis)
    low_moves, high_moves = read.motion[axis], read.motion[axis + 2]
    keys = view.table.keys[axis] if view.table and view.table.time != axis else {}

    def position(at: int, moves: int, past: int = 0) -> str:
        if moves and counter:
            return shifted(counter.name, at + past - origin - counter.first)
        return literal(keys[at]) if at in keys else str(at + past - origin)

    if low == high and low_moves == high_moves and not as_slice:
        return position(low, low_moves), False
    start = "" if low == origin and not low_moves else position(low, low_moves)
    stop = "" if high == end and not high_moves else position(high, high_moves, past=1)
    is_sum = any(" " in text and '"' not in text for text in (start, stop))
    return f"{start} : {stop}".strip() if is_sum else f"{start}:{stop}", True
