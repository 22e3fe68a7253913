"""Whether two formulas mean the same, under the mapping of cells."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell
from excelbridge.diffing.forms import Form, Slot, is_relative
from excelbridge.diffing.mapping import CellMap
from excelbridge.diffing.version import Target, between
from excelbridge.formula.tree import Reference
from excelbridge.workbook import DefinedName


class Verdict(IntEnum):
    SAME = 0
    # It reads the same cells, but they lie otherwise, which matters if it counts its way to one.
    REARRANGED = 1
    DIFFERENT = 2


class Comparer:
    def __init__(self, cells: CellMap) -> None:
        self.cells, self.old, self.new = cells, cells.source, cells.target
        self.is_still = cells.is_identity and cells.back.is_identity
        self._may_shift = not self.is_still or any(
            self.old.grids[a].sheet.hidden_rows != self.new.grids[b].sheet.hidden_rows
            for a, b in cells.sheets.items()
        )
        self._ranges: dict[tuple[Area, Area, bool], Verdict] = {}
        self._of_names: dict[DefinedName, Verdict] = {}
        self._lone = {side: _lone_lines(side) for side in (cells, cells.back)}
        self._copies: dict[tuple[Form, Form], bool] = {}
        # Each old name's counterpart, renamed or not.
        self.names: dict[DefinedName, DefinedName] = {}
        self._pair_names()

    def _pair_names(self) -> None:
        free = {(name.scope, name.name.casefold()): name for name in self.new.name_forms}
        for name in self.old.name_forms:
            scope = self.cells.sheets.get(name.scope, "") if name.scope else None
            if other := free.pop((scope, name.name.casefold()), None):
                self.names[name] = other
        for name in [name for name in self.old.name_forms if name not in self.names]:
            for key, other in free.items():
                if self.definitions(name, other) is not Verdict.DIFFERENT:
                    self.names[name] = free.pop(key)
                    break
        self._of_names.clear()

    def formulas(self, a: Cell, old: Form, b: Cell, new: Form) -> Verdict:
        if old.skeleton != new.skeleton:
            return Verdict.DIFFERENT
        # With nothing moved, two copies stand for all; but a table's row depends on the cell.
        if self.is_still and self._copies.get((old, new)):
            return Verdict.SAME
        olds, news = self.old.targets(old, a), self.new.targets(new, b)
        verdict = self._slots(old, olds, new, news)
        if self.is_still and verdict is Verdict.SAME and (old, new) not in self._copies:
            after = [cell._replace(row=cell.row + 1, column=cell.column + 1) for cell in (a, b)]
            again = self.old.targets(old, after[0]), self.new.targets(new, after[1])
            self._copies[old, new] = olds == news and again[0] == again[1]
        return verdict

    def definitions(self, a: DefinedName, b: DefinedName) -> Verdict:
        old, new = self.old.name_forms[a], self.new.name_forms[b]
        if old.skeleton != new.skeleton:
            return Verdict.DIFFERENT
        olds, news = self.old.name_targets(a), self.new.name_targets(b)
        for index, slots in enumerate(zip(old.slots, new.slots, strict=True)):
            if any(map(is_relative, slots)):
                if not self._are_alike_relatively(*slots):
                    return Verdict.DIFFERENT
                olds[index] = news[index] = ""
        verdict = self._slots(old, olds, new, news)
        if self._may_shift and any(map(is_relative, old.slots)):
            return max(verdict, Verdict.REARRANGED)
        return verdict

    def _are_alike_relatively(self, a: Slot, b: Slot) -> bool:
        """A name's relative parts are seen from whichever cell uses it, and so do not move."""
        if not isinstance(a, Reference) or not isinstance(b, Reference):
            return False
        sheet = self.old.scope.sheet(a.place.sheet or "") or ""
        if self.cells.sheets.get(sheet, a.place.sheet) != b.place.sheet:
            return False
        for lines, olds, news in (
            (self.cells.rows.get(sheet), a.rows, b.rows),
            (self.cells.columns.get(sheet), a.columns, b.columns),
        ):
            moved = [(lines.get(n) if lines and fixed else n, fixed) for n, fixed in olds]
            if moved != list(news):
                return False
        return True

    def _slots(self, old: Form, olds: list[Target], new: Form, news: list[Target]) -> Verdict:
        verdict = Verdict.REARRANGED if old.is_positional and self._may_shift else Verdict.SAME
        for index, (x, y) in enumerate(zip(olds, news, strict=True)):
            if found := self._targets(x, y, index in old.orderless):
                verdict = max(verdict, found)
        for (slot, axis, x_count), (*_, y_count) in zip(old.counts, new.counts, strict=True):
            if not self._count_alike(olds[slot], x_count, news[slot], y_count, axis):
                return Verdict.DIFFERENT
        return verdict

    def _count_alike(self, x: Target, x_count: int, y: Target, y_count: int, axis: str) -> bool:
        """Whether typed numbers, such as VLOOKUP's third argument, pick the same line."""
        a, b = self.old.area_of(x), self.new.area_of(y)
        if not a or not b or self.is_still or self._has_moves(a, b):
            return x_count == y_count
        if self.cells.sheets.get(a.sheet) != b.sheet:
            return x_count == y_count
        lines = self.cells.rows if axis == "rows" else self.cells.columns
        start, other_start = (a.top, b.top) if axis == "rows" else (a.left, b.left)
        if lines[a.sheet].get(start) != other_start:
            return x_count == y_count
        return lines[a.sheet].get(start + x_count - 1) == other_start + y_count - 1

    def _targets(self, x: Target, y: Target, is_orderless: bool) -> Verdict:
        if isinstance(x, Area) and isinstance(y, Area):
            return self.areas(x, y, is_orderless)
        if isinstance(x, DefinedName) and self.names.get(x) == y:
            # If its definition changed, that is the name's change, and not each reader's.
            return self._of_name(x)
        if isinstance(x, list) and isinstance(y, list):
            by_sheet = {area.sheet: area for area in y}
            pairs = [(a, by_sheet.get(self.cells.sheets.get(a.sheet, ""))) for a in x]
            found = [self.areas(a, b, is_orderless) if b else Verdict.DIFFERENT for a, b in pairs]
            return max(found) if len(x) == len(y) else Verdict.DIFFERENT
        if (a := self.old.area_of(x)) and (b := self.new.area_of(y)):
            return self.areas(a, b, is_orderless)
        return Verdict.SAME if isinstance(x, str) and x == y else Verdict.DIFFERENT

    def _of_name(self, name: DefinedName) -> Verdict:
        if name not in self._of_names:
            self._of_names[name] = Verdict.SAME  # Names may refer to one another in a circle.
            if self.definitions(name, self.names[name]) is Verdict.REARRANGED:
                self._of_names[name] = Verdict.REARRANGED
        return self._of_names[name]

    def areas(self, a: Area, b: Area, is_orderless: bool = False) -> Verdict:
        if a.is_cell and b.is_cell:
            first, other = a.first, b.first
            if self.cells.get(first) == other:
                return Verdict.SAME
            are_blank = self.old.token(first) is None and self.new.token(other) is None
            if are_blank and not (self.cells.is_firm(first) and self.cells.back.is_firm(other)):
                return Verdict.SAME
            return Verdict.DIFFERENT
        key = a, b, is_orderless
        if key not in self._ranges:
            verdict = self._compare_ranges(a, b, is_orderless)
            is_harmless = is_orderless and verdict is Verdict.REARRANGED
            self._ranges[key] = Verdict.SAME if is_harmless else verdict
        return self._ranges[key]

    def _has_moves(self, a: Area, b: Area) -> bool:
        return self.cells.has_moves(a) or self.cells.back.has_moves(b)

    def _compare_ranges(self, a: Area, b: Area, is_orderless: bool) -> Verdict:
        has_moves, has_same_ends = self._has_moves(a, b), self.cells.area_by_lines(a) == b
        if has_same_ends and not has_moves:
            if any(self._lone_cells(self.cells, a)) or any(self._lone_cells(self.cells.back, b)):
                return Verdict.DIFFERENT
            is_whole = a.height == LAST_ROW or a.width == LAST_COLUMN
            is_even = (a.height, a.width) == (b.height, b.width) and not is_whole
            return (
                Verdict.SAME
                if self.is_still or (is_even and self._is_even(a))
                else Verdict.REARRANGED
            )
        are_firm = all(map(self.cells.is_firm, (a.first, a.last)))
        if are_firm and not is_orderless and not has_moves:
            return Verdict.DIFFERENT
        if _stays_within(self.cells, a, b) and _stays_within(self.cells.back, b, a):
            return Verdict.REARRANGED
        return Verdict.DIFFERENT

    def _is_even(self, area: Area) -> bool:
        """Whether every line keeps its distance from the first."""
        for lines, first, last in (
            (self.cells.rows[area.sheet], area.top, area.bottom),
            (self.cells.columns[area.sheet], area.left, area.right),
        ):
            if between(lines.breaks, first + 1, last):
                return False
        return True

    def _lone_cells(self, side: CellMap, area: Area) -> Iterator[Cell]:
        """The numbers and formulas in lines that only one version has."""
        rows, columns = self._lone[side][area.sheet]
        strips = [area._replace(top=r, bottom=r) for r in between(rows, area.top, area.bottom)]
        strips += [area._replace(left=c, right=c) for c in between(columns, area.left, area.right)]
        cells = (cell for strip in strips for cell in side.source.within(strip))
        return (cell for cell in cells if not isinstance(side.source.token(cell), str))


def _lone_lines(side: CellMap) -> dict[str, tuple[list[int], list[int]]]:
    found = {}
    for sheet in side.sheets:
        grid = side.source.grids[sheet]
        found[sheet] = (
            [row for row in grid.rows if side.rows[sheet].get(row) is None],
            [column for column in grid.columns if side.columns[sheet].get(column) is None],
        )
    return found


def _stays_within(side: CellMap, area: Area, other: Area) -> bool:
    """Whether the counterparts of all filled cells lie in the other range, new headings aside."""
    for cell in side.source.within(area):
        to = side.get(cell)
        if not (other.holds(to) if to else isinstance(side.source.token(cell), str)):
            return False
    return True
