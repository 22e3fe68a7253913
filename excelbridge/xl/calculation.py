"""One run of a model: its sheets, and what happened on the way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Protocol, cast

import numpy as np

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell
from excelbridge.notes import Progress
from excelbridge.xl import boxed
from excelbridge.xl.case import Case
from excelbridge.xl.data import RANDOM, ModelData, WhatIf
from excelbridge.xl.feeds import Feeds
from excelbridge.xl.grid import PENDING_MARK, Grid
from excelbridge.xl.ranges import Range
from excelbridge.xl.sheet import Sheet
from excelbridge.xl.tables import Places
from excelbridge.xl.values import PENDING, Operand, Value

ONE_AT_A_TIME = "The draws ran one at a time, which is slower"


class Runnable(Protocol):
    """A `Program`, as its runs see it."""

    defaults: dict[str, Any]
    cells: Mapping[str, Cell]
    input_cells: dict[str, Cell]
    data: ModelData
    feeds: Feeds

    def calculate(self, case: Case, progress: Progress | None = None) -> Calculation: ...
    def places(self, area: Area) -> Places: ...
    def changed(self, case: Case) -> list[Cell]: ...
    def settle(
        self, case: Case, progress: Progress | None = None, most_passes: int | None = None
    ) -> Calculation: ...


class Calculation:
    def __init__(self, program: Runnable, case: Case, grown: dict[Cell, Area]) -> None:
        self.program = program
        self.data = program.data
        self.case = case
        self.checking = case.checking
        self.sheets = {name: Sheet(self, sheet) for name, sheet in self.data.sheets.items()}
        # Spills that outgrew their saved size. The run starts again with the new part marked as
        # pending, since cells may have read it as blank.
        self.grown = grown
        self.has_grown = False
        # Set when a formula could not be stored because something that it reads was not ready.
        self.stalled = False
        self.ever_stalled = False
        self.passes = 0
        # Whether the last pass still left formulas waiting.
        self.gave_up = False
        # These dicts are ordered sets. `unheld` cells needed a saved value and had none.
        self.held: dict[Area, None] = {}
        self.overruled: dict[Cell, Any] = {}
        self.reads: dict[Cell, list[Area]] = {}
        self._waiting: set[Cell] = set()
        self._log: list[Area] | None = [] if case.tracing else None
        self._targets: list[Area] = []
        self.unheld: dict[Area, None] = {}
        self.too_large: dict[Area, None] = {}
        self.notes: dict[str, None] = {}
        # The circular groups and what-if tables that are done, which later passes skip.
        self.finished: set[Area] = set()
        self.shared_tables: dict[WhatIf, Operand] = {}
        self.circles: dict[Area, None] = {}
        for name, cell in program.input_cells.items():
            default = boxed.box(program.defaults[name])
            self.sheets[cell.sheet].grid.put(cell.row, cell.column, default)
        for anchor, area in grown.items():
            self._mark_new_part(anchor, area)
        for cell, data in case.typed.items():
            sheet = self.sheets[cell.sheet]
            sheet.grid.put(
                cell.row,
                cell.column,
                data if self.checking else sheet.as_kept(cell.row, cell.column, data),
            )
            sheet.typed.add((cell.row, cell.column))

    @property
    def itself(self) -> Calculation:
        """Its sheets hold only a weak proxy, which cannot be a key."""
        return self

    def get(self, cell: Cell) -> Value:
        return self.sheets[cell.sheet].grid.get(cell.row, cell.column)

    @cached_property
    def varying(self) -> AreaIndex[Area]:
        """The random formulas whose distribution may differ between draws.

        A typed value counts even if it is one number, since it may be one draw of a batch.
        """
        return self.program.feeds.reshaped_by(cell.area for cell in self.case.typed)

    def pending(self) -> list[Cell]:
        """The cells that have not been computed, including those left out."""
        return [
            Cell(name, row, column)
            for name, sheet in self.sheets.items()
            for row, column in sheet.grid.pending()
        ]

    def continued(self, case: Case, changed: Iterable[Cell]) -> Calculation:
        """A run that starts from where this one has got to, with other values in some cells."""
        run = Calculation(self.program, case, {})
        given = {cell: run.get(cell).data for cell in changed}
        for name, sheet in self.sheets.items():
            run.sheets[name].grid = Grid(sheet.grid)
        for cell, data in given.items():
            run.sheets[cell.sheet].grid.put(cell.row, cell.column, data)
        run.absorb(self)
        return run

    def absorb(self, part: Calculation) -> None:
        """Take over what happened in a run of some of the draws."""
        self.ever_stalled |= part.ever_stalled
        self.held |= part.held
        self.unheld |= part.unheld
        self.too_large |= part.too_large
        self.notes |= part.notes
        self.circles |= part.circles
        for cell, areas in part.reads.items():
            self.reads[cell] = list(dict.fromkeys([*self.reads.get(cell, ()), *areas]))
        for anchor, area in part.grown.items():
            self.grown[anchor] = area.hull(self.grown.get(anchor, area))
        for name, sheet in part.sheets.items():
            spills = self.sheets[name].spills
            for place, extent in sheet.spills.items():
                spills[place] = extent and extent.hull(spills.get(place) or extent)

    def note_read(self, area: Area) -> None:
        if self._log is not None:
            self._log.append(area)

    def note_target(self, area: Area) -> None:
        """Where an OFFSET or an INDIRECT points. A formula that is held may never read it."""
        if self._log is not None:
            self._targets.append(area)

    def note_store(self, sheet: str, row: int, column: int) -> None:
        if self._log is not None:
            cell = Cell(sheet, row, column)
            # A cell takes its place in the order when it is first computed.
            if cell in self._waiting:
                self._waiting.remove(cell)
                del self.reads[cell]
            if self.get(cell) is PENDING:
                self._waiting.add(cell)
            self.reads[cell] = self._log
            self._log, self._targets = [], []
            if self.case.on_store:
                self.case.on_store(Cell(sheet, row, column))

    def note_stores(self, cells: Iterable[Cell]) -> None:
        """For formulas that read just what their text names."""
        if self._waiting:
            for cell in (cells := list(cells)):
                if cell in self._waiting:
                    self._waiting.remove(cell)
                    del self.reads[cell]
        nothing: list[Area] = []
        self.reads.update(dict.fromkeys(cells, nothing))
        self._log = []

    def hold(self, area: Area) -> bool:
        """Whether a formula that needs something we cannot compute may keep its saved value."""
        feeds = self.program.feeds
        if (area.top, area.left) not in self.data.sheets[area.sheet].held:
            self.unheld[area] = None
            return False
        if self.case.withheld and feeds.reason(area) == self.case.withheld:
            return False
        # A what-if table cannot be recomputed through a cell that should move with it.
        if self.case.trying and (
            feeds.reason(area) == RANDOM or feeds.fed_by(self.case.tried, [area])
        ):
            self.unheld[area] = None
            return False
        self.held[area] = None
        for target in self._targets:
            self.note_read(target)
        return True

    def is_formula(self, cell: Cell) -> bool:
        """Whether a cell holds a formula itself, and is not just filled by another's."""
        if cell not in self.data.spills and any(a.holds(cell) for a in self.data.spills.values()):
            return False
        return self.data.sheets[cell.sheet].grid.get(cell.row, cell.column) is PENDING

    def saved_extent(self, anchor: Cell) -> Area:
        return self.data.spills.get(anchor) or anchor.area

    def reserved_for(self, anchor: Cell) -> Area:
        return self.grown.get(anchor) or self.saved_extent(anchor)

    def reserve(self, anchor: Cell, area: Area) -> None:
        self.grown[anchor] = area
        self.has_grown = True

    def _mark_new_part(self, anchor: Cell, area: Area) -> None:
        grid = self.sheets[anchor.sheet].grid
        marks = grid.marks(area)
        grid.fill(area, np.where(boxed.is_blank(marks), PENDING_MARK, marks))


def calculation_of(cells: Range) -> Calculation:
    return cast(Calculation, cells.sheet.calculation)
