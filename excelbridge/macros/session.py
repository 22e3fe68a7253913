"""The cells of a workbook while a macro runs: what it has changed, and when it recalculated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from excelbridge import streams
from excelbridge.areas import pack
from excelbridge.cells import LAST_ROW, Area, Cell, CellValue, Error
from excelbridge.macros.answers import Question
from excelbridge.macros.book import Entered, MacroBook
from excelbridge.macros.cones import Cone
from excelbridge.macros.history import ORIGINAL, Change, Moment, Tracker
from excelbridge.translate.formulas.resolve import resolve
from excelbridge.translate.formulas.shapes import Size
from excelbridge.vba.excel.contents import from_cell
from excelbridge.vba.excel.editing import MOST_CELLS, check_size
from excelbridge.vba.excel.formula_text import shown
from excelbridge.vba.excel.state import Rows
from excelbridge.vba.language.faults import FROM_EXCEL, Gap, VBAError
from excelbridge.vba.language.run import allowed, beyond
from excelbridge.vba.views import Reader, View
from excelbridge.workbook import Formula, Iteration, Position
from excelbridge.xl import boxed
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.precision import as_displayed
from excelbridge.xl.ranges import Range

_NO_FORMULAS: Entered = frozenset()


class NotComputed(Gap):
    pass


class _Part(NamedTuple):
    """A calculation of just a sheet or a range, since the last of the whole workbook."""

    region: Area
    moment: Moment


class Session(Reader):
    """`ask` gives what formulas held. With `draw`, every recalculation has that draw's numbers."""

    def __init__(
        self, book: MacroBook, ask: Callable[[Question], Boxed], typed: Mapping[Cell, CellValue],
        seed: int = 0, draw: int | None = None,
    ) -> None:  # fmt: skip
        self.book, self._ask, self._seed, self._draw = book, ask, seed, draw
        self._sheets, self._formula_cells = book.workbook.sheets, book.base.formula_cells
        # The values and the formulas that have been put into cells.
        self.written: dict[Cell, CellValue] = dict(typed)
        self.entered: dict[Cell, Formula] = {}
        self.log = [Change(cell.area, [[item]]) for cell, item in typed.items()]
        self.moment, self._parts = Moment(len(self.log), draw or 0), list[_Part]()
        self.is_manual = book.workbook.manual_calculation
        self.pinned: Mapping[Cell, CellValue] = {}
        # Sees each read that starts on a cell which was given a value.
        self.on_read_back: Callable[[Area], object] | None = None
        self.searches = self.uniforms = self._count = 0
        self._entries: list[tuple[int, Cell, Formula | None]] = []
        self._in_arrays: set[Cell] = set()
        self._trackers: dict[Cone, Tracker] = {}
        # For the columns of each change, the trackers that may care about it.
        self._watching: dict[tuple[str, int, int], list[Tracker]] = {}
        self._filled: dict[str, set[Position]] = {}
        self._extents: dict[str, Position] = defaultdict(lambda: (1, 1))
        self._changed_columns = {(cell.sheet, cell.column) for cell in typed}
        self._plans: dict[Area, tuple[Any, Boxed]] = {}
        self._view: View | None = None

    def tracker(self, cone: Cone) -> Tracker:
        if cone not in self._trackers:
            self._trackers[cone] = Tracker(cone, self.log)
            self._watching.clear()
        return self._trackers[cone]

    def is_computed(self, cell: Cell) -> bool:
        if cell in self.written:
            return False
        if cell in self._formula_cells or cell in self.entered or cell in self._in_arrays:
            return True
        if (cell.row, cell.column) in self._sheets[cell.sheet].constants:
            return False
        return self.book.base.has_spills and self.book.base.may_spill_into(cell.area)

    def _constant(self, cell: Cell) -> CellValue:
        if cell in self.written:
            return self.written[cell]
        return self._sheets[cell.sheet].constants.get((cell.row, cell.column))

    def contents(self, area: Area) -> list[list[CellValue]]:
        sheet, top, left, bottom, right = area
        if self.on_read_back and area.first in self.written:
            self.on_read_back(area)
        rows = [[Cell(sheet, r, c) for c in range(left, right + 1)] for r in range(top, bottom + 1)]
        computed = {cell for row in rows for cell in row if self.is_computed(cell)}
        found = self._computed(area, len(self._parts)).tolist() if computed else []
        return [
            [
                _checked(cell, found[i][j]) if cell in computed else self._constant(cell)
                for j, cell in enumerate(row)
            ]
            for i, row in enumerate(rows)
        ]

    def value(self, cell: Cell) -> Any:
        if not self.is_computed(cell):
            if self.on_read_back and cell in self.written:
                self.on_read_back(cell.area)
            return from_cell(self._constant(cell))
        return from_cell(_checked(cell, self._computed(cell.area, len(self._parts)).item()))

    def values(self, area: Area) -> list[list[Any]]:
        return [list(map(from_cell, row)) for row in self.contents(area)]

    def block(self, area: Area) -> Boxed:
        check_size(area)
        columns = range(area.left, area.right + 1)
        is_untouched = not any((area.sheet, column) in self._changed_columns for column in columns)
        block = np.full((area.height, area.width, 1), boxed.BLANK)
        if used := area.overlap(Area(area.sheet, 1, 1, *self.extent(area.sheet))):
            found = self._untouched(used) if is_untouched else None
            if found is None:
                found = np.array([list(map(boxed.box, row)) for row in self.contents(used)])
            block[: used.height, : used.width, 0] = found
        return block

    def _untouched(self, area: Area) -> Boxed | None:
        """The quick way, for cells that the macro has not changed. None if it will not do."""
        if area not in self._plans:
            is_computed = np.reshape(
                [self.is_computed(cell) for cell in area.cells()], (area.height, -1)
            )
            constants = [boxed.box(self._constant(cell)) for cell in area.cells()]
            self._plans[area] = is_computed, np.reshape(constants, is_computed.shape)
        is_computed, block = self._plans[area]
        if is_computed.any():
            block = np.where(is_computed, self._computed(area, len(self._parts)), block)
        return None if boxed.is_error(block).any() else block

    def reference(self, area: Area) -> Range:
        self._view = self._view or View(self, self.book.data)
        return self._view.reference(area)

    def _computed(self, area: Area, parts: int) -> Boxed:
        """What formulas show after the last whole calculation and some partial ones."""
        while parts and not self._parts[parts - 1].region.overlap(area):
            parts -= 1
        if not parts:
            return self._at(area, self.moment, ())
        region, moment = self._parts[parts - 1]
        if (inside := region.overlap(area)) and inside != area:
            block = self._computed(area, parts - 1).copy()
            top, left = inside.top - area.top, inside.left - area.left
            block[top : top + inside.height, left : left + inside.width] = self._computed(
                inside, parts
            )
            return block
        outside = self.book.edition(self._entered_for(area, moment)).boundary(area, region)
        frozen = [
            (cell, boxed.unbox(item))
            for part in pack(outside)
            for cell, item in zip(
                part.cells(), self._computed(part, parts - 1).ravel().tolist(), strict=True
            )
        ]
        return self._at(area, moment, tuple(frozen))

    def _entered_for(self, area: Area, moment: Moment) -> Entered:
        """The formulas that the macro had entered by then, if any of them matters to the area."""
        if not self._entries:
            return _NO_FORMULAS
        then = {
            cell: formula
            for position, cell, formula in self._entries
            if position <= moment.position
        }
        entered = frozenset((cell, formula) for cell, formula in then.items() if formula)
        is_read = any(formula.extent(cell).overlap(area) for cell, formula in entered)
        is_needed = (
            is_read or self.tracker(self.book.base.cone(area)).at(moment.position).has_new_formulas
        )
        return entered if is_needed else _NO_FORMULAS

    def _at(self, area: Area, moment: Moment, frozen: tuple[tuple[Cell, Any], ...]) -> Boxed:
        entered = self._entered_for(area, moment)
        cone = self.book.edition(entered).cone(area)
        state = self.tracker(cone).at(moment.position)
        key = (
            area,
            entered,
            cone.areas,
            state.key,
            cone.is_random and moment.draw + 1,
            frozen and repr(frozen),
        )
        return self._ask(Question(key, area, entered, self.tracker, moment, cone.size, frozen))

    def formula(self, cell: Cell) -> Formula | None:
        if cell in self.written:
            return None
        found = self.entered.get(cell) or self._sheets[cell.sheet].formulas.get(
            (cell.row, cell.column)
        )
        if found is None and (
            placed := self.book.base.formulas.at(cell) if cell in self._formula_cells else None
        ):
            return placed.formula if placed.formula.fills_many else None
        return found

    def number_format(self, cell: Cell) -> str:
        return self._sheets[cell.sheet].formats.get((cell.row, cell.column), "General")

    def filled(self, sheet: str) -> Collection[Position]:
        if sheet not in self._filled:
            cells = (cell for cell in (*self._formula_cells, *self.entered) if cell.sheet == sheet)
            self._filled[sheet] = {*self._sheets[sheet].constants, *(cell[1:] for cell in cells)}
            for cell, item in self.written.items():
                self._note_filled(cell, item is not None)
        return self._filled[sheet]

    def _note_filled(self, cell: Cell, is_filled: bool) -> None:
        if (places := self._filled.get(cell.sheet)) is not None:
            (places.add if is_filled else places.discard)((cell.row, cell.column))

    def extent(self, sheet: str) -> Position:
        rows, columns = zip(self._extents[sheet], self.book.extent(sheet), strict=True)
        return max(rows), max(columns)

    def uniform(self) -> float:
        self.uniforms += 1
        return streams.generator(self._seed, f"macro {self._draw}", self.uniforms).random()

    def write(self, area: Area, rows: Rows) -> None:
        self._count += area.height * area.width
        if self._count > MOST_CELLS // 100 and self._count > allowed(MOST_CELLS):
            raise beyond(f"{allowed(MOST_CELLS):,} values written to cells")
        sheet, written, logged = self._sheets[area.sheet], self.written, []
        for row, items in enumerate(rows, area.top):
            logged.append(line := list(items))
            for place, item in enumerate(items):
                cell = Cell(area.sheet, row, area.left + place)
                if self.pinned:
                    line[place] = item = self.pinned.get(cell, item)
                if self.book.workbook.precision_as_displayed and isinstance(item, float):
                    line[place] = item = float(as_displayed(item, self.number_format(cell)))
                if cell in self._formula_cells or cell in self.entered:
                    self._replace_formula(cell, area)
                written[cell], original = item, sheet.constants.get((row, cell.column))
                if (
                    item == original
                    and type(item) is type(original)
                    and cell not in self._formula_cells
                ):
                    line[place] = ORIGINAL
                if self._filled:
                    self._note_filled(cell, item is not None)
        self._changed(Change(area, logged))

    def setting(self, name: str, wanted: float | None = None) -> float:
        """An option of calculation. A macro may set it only where that changes nothing."""
        workbook, edition = self.book.workbook, self.book.base
        saved = {
            "Iteration": workbook.iteration is not None,
            "MaxIterations": (workbook.iteration or Iteration()).count,
            "PrecisionAsDisplayed": workbook.precision_as_displayed,
            "EnableCalculation": True,
        }[name]
        if wanted not in (None, saved) and ("Iteration" not in name or edition.translation.circles):
            raise Gap(f"it changes {name}. Set that in Excel, and save the workbook")
        return saved

    def anchor_in(self, area: Area) -> str:
        """Something that Excel would have to adjust if these cells moved up or down."""
        if found := next(
            (
                c
                for c in (*self._formula_cells, *self.entered)
                if area.holds(c) and self.is_computed(c)
            ),
            None,
        ):
            return f"the formula in {found}"
        if self.entered:
            return "the formulas that it entered"
        reads = (slot.hull for each in self.book.base.formulas.statements for slot in each.slots)
        read = next((a for a in reads if a.overlap(area) and a.height < LAST_ROW), None)
        return f"the formulas that read {read}" if read else ""

    def _replace_formula(self, cell: Cell, changed: Area) -> None:
        if self.entered.pop(cell, None):
            self._entries.append((len(self.log) + 1, cell, None))
        placed = self.book.base.formulas.at(cell)
        is_array = placed and placed.formula.fills_many and cell not in self.written
        if placed and is_array and changed.overlap(placed.extent) != placed.extent:
            raise VBAError(
                FROM_EXCEL, f"{cell} is a part of an array, which cannot be changed alone"
            )

    def enter(self, cell: Cell, formula: Formula) -> None:
        original, extent = (
            self._sheets[cell.sheet].formulas.get((cell.row, cell.column)),
            formula.extent(cell),
        )
        is_alike = (
            original is not None and original.fills_many == formula.fills_many and not original.lost
        )
        is_restored = (
            original and is_alike and shown(original, cell).upper() == shown(formula, cell).upper()
        )
        if formula.kind == "dynamic" and not is_restored:
            formula = self._without_spill(cell, formula)
        if self.entered.pop(cell, None) or not is_restored:
            self._entries.append((len(self.log) + 1, cell, None if is_restored else formula))
        if not is_restored:
            self.entered[cell] = formula
        self._in_arrays.update(() if extent.is_cell else extent.cells())
        for part in extent.cells():
            self.written.pop(part, None)
            self._note_filled(part, True)
        self._changed(
            Change(extent, [[ORIGINAL if is_restored else formula] * extent.width] * extent.height)
        )
        # Even with manual calculation, a formula is worked out as it is entered.
        if self.is_manual:
            self.calculate(extent)

    def _without_spill(self, cell: Cell, formula: Formula) -> Formula:
        if resolve(formula, cell, self.book.base.formulas.scope).size is not Size.ONE:
            raise Gap(f"it enters a formula that may spill in {cell}")
        return formula

    def _changed(self, change: Change) -> None:
        self.log.append(change)
        area, (bottom, right) = change.area, self._extents[change.area.sheet]
        self._extents[area.sheet] = max(bottom, area.bottom), max(right, area.right)
        key = area.sheet, area.left, area.right
        if key not in self._watching:
            columns = [(area.sheet, column) for column in range(area.left, area.right + 1)]
            self._changed_columns.update(columns)
            self._watching[key] = [
                t for t in self._trackers.values() if any(t.cone.rows(*c) for c in columns)
            ]
        for tracker in self._watching[key]:
            tracker.unread.append(len(self.log))
        if not self.is_manual:
            self.calculate()

    def calculate(self, within: Area | None = None) -> None:
        last = self._parts[-1].moment if self._parts else self.moment
        moment = Moment(len(self.log), last.draw + 1 if self._draw is None else self._draw)
        if within and self.is_manual:
            self._parts.append(_Part(within, moment))
        else:
            self.moment, self._parts = moment, []

    def expect_search(self) -> bool:
        self.searches += 1
        return True


def _checked(cell: Cell, data: float) -> CellValue:
    item = data if data == data else boxed.unbox(data)
    if item is Error.NOT_COMPUTED:
        raise NotComputed(f"it reads {cell}, which cannot be computed")
    return item
