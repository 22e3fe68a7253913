"""Changes, as edits to the old workbook in its own layout.

The old layout has no room for new rows. So each new sheet, and each sheet with new rows, gets a
stand-in that is laid out as in the new version: it holds the new cells, and shows the old ones
that lie in the same ranges.
"""

from __future__ import annotations

from dataclasses import replace

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell
from excelbridge.diffing.comparing import Comparer, Verdict
from excelbridge.diffing.forms import Form, Slot, is_relative
from excelbridge.diffing.parts import Part
from excelbridge.diffing.version import Target, file_name
from excelbridge.errors import ExcelBridgeError
from excelbridge.formula import show, tree
from excelbridge.formula.tree import Edge, Place, Reference
from excelbridge.workbook import DefinedName, Formula
from excelbridge.workbook.edits import Edits, Entry


class Carrier:
    def __init__(self, comparer: Comparer) -> None:
        self.comparer, self.back = comparer, comparer.cells.back
        self.old, self.new = comparer.old, comparer.new
        self._old_names = {b: a for a, b in comparer.names.items()}
        self._cells: dict[Cell, Entry] = {}
        self._sheets: dict[str, None] = {}
        self._areas: dict[Area, Area] = {}

    def edits(self, parts: list[Part]) -> Edits:
        """Without their VBA. Raises `ExcelBridgeError` if the old workbook cannot take them."""
        self._cells, self._sheets, self._areas = {}, {}, {}
        names, settings = [], dict[str, object]()
        for part in parts:
            if not part.can_be_made:
                raise ExcelBridgeError("it cannot be made in a copy of the old workbook")
            for old, new in part.pairs:
                if old:
                    self._cells[old] = self._entry(new, old) if new else None
                elif new:
                    home = self._stand_in(new.area).first
                    self._cells[home] = self._entry(new, home)
            if part.new_name:
                names.append(self._name(part.new_name))
            settings |= part.settings
        return Edits(self._cells, tuple(names), (), tuple(self._sheets), settings)

    def _entry(self, cell: Cell, home: Cell) -> Entry:
        form = self.new.form(cell)
        if form is None:
            return self.new.constant(cell)
        entered = self.new.workbook.sheets[cell.sheet].formulas[cell.row, cell.column]
        text = self._text(form, self.new.targets(form, cell), cell, home.sheet)
        return replace(entered, text=text, origin=(home.row, home.column))

    def _name(self, name: DefinedName) -> DefinedName:
        form = self.new.name_forms[name]
        if any(map(is_relative, form.slots)) and not self.comparer.is_still:
            raise ExcelBridgeError(f"the name {name.name} is relative, and cells have moved")
        text = self._text(form, self.new.name_targets(name), Cell("", 1, 1), "")
        return replace(self._in_old(name), formula=text)

    def _in_old(self, name: DefinedName) -> DefinedName:
        if name in self._old_names or name.scope is None:
            return self._old_names.get(name, name)
        return replace(name, scope=self.back.sheets.get(name.scope) or self._sheet(name.scope))

    def _text(self, form: Form, targets: list[Target], cell: Cell, sheet: str) -> str:
        pairs = zip(form.slots, targets, strict=True)
        by = cell.row - form.origin[0], cell.column - form.origin[1]
        return form.with_slots([self._slot(slot, target, by, sheet) for slot, target in pairs])

    def _slot(self, slot: Slot, target: Target, by: tuple[int, int], sheet: str) -> str:
        if isinstance(target, DefinedName):
            name = self._in_old(target)
            is_plain = name.scope in (None, sheet)
            return show(tree.Name(name.name, Place() if is_plain else Place(name.scope)))
        if isinstance(target, Area):
            return show(_reference(self._area(target), slot, sheet))
        if isinstance(target, list) and not self.comparer.is_still:
            raise ExcelBridgeError("it reads across several sheets, and cells have moved")
        if slot.place.file and list(map(file_name, self.old.workbook.links)) != list(
            map(file_name, self.new.workbook.links)
        ):
            raise ExcelBridgeError("it reads another file")
        return show(slot, *by)

    def _area(self, area: Area) -> Area:
        if area.is_cell and (cell := self.back.get(area.first)):
            return cell.area
        if area not in self._areas:
            self._areas[area] = self._as_it_was(area) or self._mirrored(area)
        return self._areas[area]

    def _as_it_was(self, area: Area) -> Area | None:
        """The old cells, if they lie just as the new ones do."""
        found = self.back.area_by_lines(area)
        return found if found and self.comparer.areas(found, area) is Verdict.SAME else None

    def _mirrored(self, area: Area) -> Area:
        found = self._stand_in(area)
        for cell in self.new.within(area):
            home = cell._replace(sheet=found.sheet)
            if source := self.back.get(cell):
                text = show(_reference(source.area, None, ""))
                self._cells[home] = Formula(text, (cell.row, cell.column))
            elif isinstance(heading := self.new.constant(cell), str):
                self._cells[home] = heading
        return found

    def _stand_in(self, area: Area) -> Area:
        return area._replace(sheet=self._sheet(area.sheet))

    def _sheet(self, name: str) -> str:
        while self.old.scope.sheet(name):
            name += " (new)"
        self._sheets[name] = None
        return name


def _reference(area: Area, like: Slot | None, sheet: str) -> Reference:
    """With the dollar signs that it had, so that copies are still seen to be copies."""
    was = like if isinstance(like, Reference) else Reference((), ())

    def edges(first: int, last: int, marks: tuple[Edge, ...]) -> tuple[Edge, ...]:
        fixed = [edge.fixed for edge in marks] or [like is not None]
        return (Edge(first, fixed[0]), Edge(last, fixed[-1]))[: 1 if area.is_cell else 2]

    rows = edges(area.top, area.bottom, was.rows) if area.height < LAST_ROW else ()
    columns = edges(area.left, area.right, was.columns)
    if area.width == LAST_COLUMN and rows:
        columns = ()
    return Reference(rows, columns, Place() if area.sheet == sheet else Place(area.sheet))
