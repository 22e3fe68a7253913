"""What the code calls each view of cells: a table, a line of a series, or a part of either."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell
from excelbridge.translate.naming.atlas import Atlas, place_name
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.naming.lines import LineNames
from excelbridge.translate.naming.singles import Singles
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.naming.typed import Typed
from excelbridge.translate.naming.wording import from_to, name_from
from excelbridge.translate.ordering.statements import (
    ACROSS,
    DOWN,
    Axis,
    Statement,
    area_along,
    span,
)
from excelbridge.translate.writing.spelling import identifier, literal
from excelbridge.xl.tables import Row

_MOST_KEYS_SHOWN, _MOST_VALUES_SHOWN = 12, 6
_LONGEST_ABROAD = 36
_LONGEST_LIST = 5000


@dataclass(frozen=True)
class View:
    """A variable that stands for a range. `axis` is None if it takes two indexes."""

    area: Area
    axis: Axis | None
    # The best first: in the function of its own sheet and `arm`, and in any other.
    names: tuple[str, ...]
    names_abroad: tuple[str, ...] = ()
    table: Table | None = None
    note: str = ""
    is_named: bool = True
    arm: str = ""

    @property
    def axes(self) -> tuple[Axis, ...]:
        """Those that it takes an index for."""
        if self.axis is not None:
            return (self.axis,)
        if self.table and self.area.width == 1:
            return (DOWN,)
        return (ACROSS,) if self.table and self.area.height == 1 else (DOWN, ACROSS)

    @property
    def kind(self) -> str:
        return "table" if self.table else {DOWN: "column", ACROSS: "row", None: "range"}[self.axis]


class Glossary:
    def __init__(
        self, atlas: Atlas, statements: Sequence[Statement], needed: Collection[Statement]
    ) -> None:
        """`statements` are those of the source, and `needed` those that reach a result."""
        self.atlas = atlas
        self.typed = Typed(atlas, needed)
        self.lines = LineNames(atlas, statements)
        self.singles = Singles(atlas, self.typed, self.lines)
        loops = (each for each in statements if not each.is_single and self.singles.names)
        # The cells with names that each loop fills.
        self._named = {
            loop: [cell for cell in loop.cells() if cell in self.singles.names]
            for loop in loops
            if loop.counts[DOWN] * loop.counts[ACROSS] < _LONGEST_LIST
        }
        self._looped = {cell for cells in self._named.values() for cell in cells}
        self.view, self._line_view = cache(self._view), cache(self._make_line_view)

    def has_name(self, cell: Cell) -> bool:
        """A cell that a loop fills is read as it was written, unless its name is given."""
        is_in_loop = cell in self._looped or cell in self.typed.starts
        return cell in self.singles.names and (cell.area in self.atlas.given or not is_in_loop)

    def named_within(self, statement: Statement) -> dict[Cell, str]:
        """The cells of a loop that the code elsewhere reads by names of their own."""
        cells = self._named.get(statement, [])
        return {cell: self.singles.names[cell] for cell in cells if cell.area in self.atlas.given}

    def _view(self, table: Table) -> View:
        atlas = self.atlas
        name, full, arm = atlas.name(table), atlas.full_name(table), atlas.arm_at(table.area)
        title = next(iter(table.titles), table.heading * table.is_whole)
        notes = [title] * (letters(title) not in letters(name))
        keys = list(table.keys[ACROSS].values()) if table.time == DOWN else []
        if table.caption:
            notes.append(f"a column for each {table.caption.strip(':')}")
        elif len(keys) <= _MOST_KEYS_SHOWN:
            notes.append(", ".join(keys))
        if table in self.typed.tables:
            notes.append(f"typed values: Inputs.{full}")
        # An arm's function can do without the arm's name.
        own = name.removeprefix(f"{arm}_") if arm and atlas.title(table) else name
        abroad = (full,) if len(full) <= _LONGEST_ABROAD else (name, full)
        note = "; ".join(filter(None, notes))
        return View(table.area, None, (own, name), abroad, table, note, atlas.is_named(table), arm)

    def series_view(self, table: Table, area: Area) -> View:
        """The view for one line of a series, or for several."""
        axis, atlas, lines = table.time, self.atlas, self.lines
        assert axis is not None
        low, high = span(area, 1 - axis)
        is_blockwise = lines.is_blockwise(table, low)
        if low == high:
            return self.view(table) if is_blockwise else self._line_view(table, low)
        part = area_along(area.sheet, axis, span(table.area, axis), (low, high))
        if self._are_states(part, axis) and not is_blockwise:
            titles = ", ".join(atlas.line_title(table, index) for index in range(low, high + 1))
            arm = atlas.arm_at(part)
            return View(
                part, None, ("states",), (f"{arm}_states",) * bool(arm), note=titles, arm=arm
            )
        if is_blockwise or (part == table.area and atlas.title(table)):
            return self.view(table)
        return self._between(part, axis) or self.view(table)

    def _between(self, area: Area, axis: Axis) -> View | None:
        """Several lines, by the names of the first and the last."""
        ends = []
        for index in span(area, 1 - axis):
            table = self.atlas.table_at(
                area_along(area.sheet, axis, span(area, axis), (index,) * 2)
            )
            if table and table.time == axis and self.lines.of(table, index).is_named:
                ends.append(self.lines.of(table, index))
        name = from_to(ends[0].short, ends[1].short) if len(ends) == 2 else ""
        abroad = (from_to(ends[0].full, ends[1].full), name) if name else ()
        return View(area, None, (name,), abroad, arm=self.atlas.arm_at(area)) if name else None

    def _are_states(self, area: Area, axis: Axis) -> bool:
        low, high = span(area, 1 - axis)
        return any(
            sorted(span(state, 1 - axis)[0] for state in course.states.values())
            == list(range(low, high + 1))
            and all(map(area.overlap, course.states.values()))
            for course in (self.atlas.guide.courses if self.atlas.guide else ())
        )

    def _make_line_view(self, table: Table, index: int) -> View:
        atlas, axis = self.atlas, table.time
        assert axis is not None
        area, given = atlas.line(table, index), atlas.given_to_line(table, index)
        if given and span(given, axis)[0] == span(area, axis)[0]:
            area = given
        short, full, note, is_named = self.lines.of(table, index)
        note = "; ".join(filter(None, [note, self._typed_note(area)]))
        return View(area, axis, (short, full), (full,), None, note, is_named, atlas.arm_at(area))

    def _typed_note(self, area: Area) -> str:
        """The values of a line that holds no formula are in the data file, out of sight."""
        if self.atlas.formulas.graph.writers(area):
            return ""
        table = self.atlas.table_at(area.first.area)
        own = table.area.overlap(area) if table and area.height > _LONGEST_LIST else None
        items = [
            item for cell in (own or area).cells() if (item := self.typed.value(cell)) is not None
        ]
        if len(items) > _MOST_VALUES_SHOWN and len(set(items)) == 1:
            return f"typed: all {_short(items[0])}"
        if len(items) > _MOST_VALUES_SHOWN:
            return f"typed: {', '.join(map(_short, items[:3]))}, ..., {_short(items[-1])}"
        rest = ", and the rest is empty" * (2 * len(items) < area.height * area.width)
        return f"typed: {', '.join(map(_short, items))}{rest}" if items else "empty"

    def name_of(self, area: Area) -> str:
        """What the code calls a cell or a range outside its own function, or "" if nothing."""
        atlas, table = self.atlas, self.atlas.table_at(area)
        if area.is_cell and self.has_name(area.first):
            return self.singles.names[area.first]
        if area in atlas.given or table is None:
            return atlas.given.get(area, "")
        view = self.view(table) if table.time is None else self.series_view(table, area)
        name = (view.names_abroad or view.names)[0] * (view.is_named or table.time is None)
        if view.area == area or not name:
            return name * view.is_named
        indexes = []
        for axis in view.axes:
            (low, high), origin = span(area, axis), span(view.area, axis)[0]
            keys = table.keys[axis] if view.table and axis != table.time else {}
            if low in keys and high in keys:
                indexes.append(":".join(literal(keys[at]) for at in dict.fromkeys((low, high))))
            else:
                indexes.append(str(low - origin) + f":{high - origin + 1}" * (low < high))
        return f"{name}[{', '.join(indexes)}]"

    def headed_view(self, area: Area) -> View | None:
        """A list in no table, such as one of texts, goes by the heading straight above it."""
        labels = self.atlas.formulas.labels
        sheet = labels.workbook.sheets.get(area.sheet)
        if not (self.atlas.guide and sheet and area.width == 1 < area.height):
            return None
        table = self.atlas.table_at(area.first.area)
        if table and table.time == DOWN and area.top == table.area.top:
            # It goes on far below its table, as to the end of the sheet.
            view = self._line_view(table, area.left)
            return replace(view, area=area) if view.is_named else None
        name = name_from(labels.text(area.first._replace(row=area.top - 1)) or "")
        if not name or area.height > _LONGEST_LIST or (area.top - 2, area.left) in sheet.constants:
            return None
        return View(area, DOWN, (name,), note=self._typed_note(area))

    def loose_view(self, area: Area, axis: Axis, is_line: bool) -> View:
        """For what a loop runs through outside any one table."""
        if given := self.atlas.given.get(area):
            return View(area, axis if is_line else None, (given,))
        if is_line:
            headed = self.headed_view(area) if axis == DOWN else None
            return headed or View(area, axis, (place_name(axis, span(area, 1 - axis)[0]),))
        if area.width == LAST_COLUMN or area.height == LAST_ROW:
            return View(
                area, None, ("whole_rows" if area.width == LAST_COLUMN else "whole_columns",)
            )
        between = self._between(area, axis) or self._between(area, 1 - axis)
        return between or View(area, None, (f"block_{area.first.a1}",))

    def place_of(self, area: Area) -> str:
        """Where a named range lies in its table."""
        table = self.atlas.table_at(area)
        if table is None or table.time is not None or table.area == area:
            return ""
        parts = []
        for axis in (DOWN, ACROSS):
            (low, high), keys = span(area, axis), table.keys[axis]
            if (low, high) == span(table.area, axis):
                parts.append(":")
            elif low in keys and high in keys:
                parts.append(":".join(literal(keys[at]) for at in dict.fromkeys((low, high))))
            else:
                return ""
        return f"{self.atlas.name(table)}[{', '.join(parts)}]"

    def attribute(self, table: Table, column: int) -> str:
        """What follows `row` to give one of its cells: `.mean`, or `["Mean (SE)"]`."""
        keys = table.keys[ACROSS]
        name = keys[column].replace(" ", "_")
        is_plain = identifier(name, 255) == name and not (hasattr(Row, name) or name[0] == "_")
        is_alone = sum(key.replace(" ", "_") == name for key in keys.values()) == 1
        return f".{name}" if is_plain and is_alone else f"[{literal(keys[column])}]"


def _short(item: object) -> str:
    return f"{item:.6g}" if isinstance(item, float) else repr(item)
