"""Runs the steps of a generated model until every cell that can be computed is."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from excelbridge.cells import Area, Cell
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.notes import Progress
from excelbridge.python_limits import deep_recursion, paused_collector
from excelbridge.xl import boxed
from excelbridge.xl.book import Book
from excelbridge.xl.calculation import ONE_AT_A_TIME, Calculation
from excelbridge.xl.case import Case
from excelbridge.xl.conversion import DATE_1904, YEARLESS
from excelbridge.xl.data import ModelData
from excelbridge.xl.feeds import Feeds
from excelbridge.xl.inputs import entries, fields_of, spelt
from excelbridge.xl.quick.cells import Numbers, Unfit
from excelbridge.xl.quick.rewriting import Rewriter
from excelbridge.xl.quick.running import Loops
from excelbridge.xl.tables import Places
from excelbridge.xl.values import LARGEST_BLOCK, PENDING, NotBatchable, TooLarge
from excelbridge.xl.what_if import TableReached

Step = Callable[[Any, Book], None]

# A spill may outgrow its space again once the cells that it feeds have changed.
_MOST_RESTARTS = 50


# A smaller batch gains too little to pay for a rehearsal.
_SMALLEST_LEAN_BATCH, FEWEST_LEAN_VALUES, _FEW_CELLS = 32, 2_000_000, 5_000
# About how many results of its last few turns a lean run holds.
_CELLS_AT_WORK = 2_000


class Rehearsal(NamedTuple):
    # The keys of the results that outlive their turn, and how many others there are.
    lasting: set[int]
    dropped: int


@dataclass
class Program:
    # Inputs with the values that they have in the source.
    inputs: Any
    steps: Sequence[Step]
    # The cell of each input and of each `book.name`.
    cells: Mapping[str, Cell]
    data: ModelData
    # The cells of each table in Inputs.
    tables: Mapping[str, Area]
    # It compiles the loops of the steps. Without it, they run as they are written.
    rewriter: Rewriter | None = None

    def __post_init__(self) -> None:
        if any(sheet.formats for sheet in self.data.sheets.values()):
            self.rewriter = None
        self._rehearsal: Rehearsal | None = None
        # The sets of typed cells that have been rehearsed, and those that it was no use for.
        self._rehearsed: set[frozenset[Cell]] = set()
        self._never_lean: set[frozenset[Cell]] = set()
        self.feeds = Feeds(self.data)
        self._waiting_for: dict[frozenset[Cell], list[Step]] = {}
        self._places: dict[Area, Places] = {}
        fields = fields_of(self.inputs)
        self._singles = [name for name in fields if name not in self.tables]
        found = self.cells_of(fields)
        # A cell of a table goes by a name such as "costs[Drug, Mean]".
        self.input_cells = {name: cell for name, (cell, _) in found.items()}
        self.defaults = {name: item for name, (_, item) in found.items()}
        for name, item in self.defaults.items():
            try:
                boxed.box(item)
            except (TypeError, ValueError):
                raise ExcelBridgeError(
                    f"The default of the input '{name}' must be one number, text or a Boolean."
                ) from None

    def places(self, area: Area) -> Places:
        if area not in self._places:
            self._places[area] = Places(area, self.data.keys.get(area, ((), ())))
        return self._places[area]

    def cells_of(self, fields: Mapping[str, Any]) -> dict[str, tuple[Cell, Any]]:
        """The cell and the value of each input, with tables taken apart."""
        found: dict[str, tuple[Cell, Any]] = {}
        for name, item in fields.items():
            if name in self.tables and isinstance(item, Mapping):
                places = self.places(self.tables[name])
                found |= {spelt(name, at): (places.cell(at), x) for at, x in entries(item)}
            elif name in self.tables:
                raise ExcelBridgeError(
                    f"The input '{name}' is a table. Give the cells to change, as in "
                    '{("row", "column"): 0.2}.'
                )
            elif name in self.cells:
                found[name] = self.cells[name], item
            else:
                raise ExcelBridgeError(
                    f"The input '{name}' has no cell. List it in CELLS, or make it a variable "
                    "outside Inputs."
                )
        return found

    def changed(self, case: Case) -> list[Cell]:
        """The cells whose value differs from the workbook's, by typing or by an edited default."""
        given = {cell: boxed.box(self.defaults[name]) for name, cell in self.input_cells.items()}
        changed = []
        for cell, data in {**given, **case.typed}.items():
            original = self.data.sheets[cell.sheet].grid.get(cell.row, cell.column)
            if original is PENDING or not boxed.is_same(original.data, data).all():
                changed.append(cell)
        return changed

    def calculate(self, case: Case, progress: Progress | None = None) -> Calculation:
        """Run a case. A batch that cannot run as one is run in parts."""
        if case.count > 1:
            _keep_freed_memory()
        try:
            if case.wanted:
                return self._lean(case) or self._whole(case, progress)
            calculation = self.settle(case, progress)
            if calculation.gave_up and case.count > 1:
                self._check_alone(calculation)
            return calculation
        except NotBatchable as reason:
            if case.count == 1:
                raise
            merged = self._in_parts(case, 1, progress)
            merged.notes[f"{ONE_AT_A_TIME}, because {reason}."] = None
            return merged
        except TooLarge:
            if case.count == 1:
                raise
            return self._in_parts(case, -(-case.count // 8), progress)

    def as_one_batch(self, case: Case) -> Calculation:
        """As `calculate`, but it raises where that would run the draws in parts."""
        return (self._lean(case) if case.wanted else None) or self.settle(case)

    def cells_kept(self, case: Case) -> int:
        """How many cells a run of this case holds at once."""
        is_large = case.wanted and self._formula_cells > _FEW_CELLS
        rehearsal = (self._rehearsal or self._rehearse(case)) if is_large else None
        if rehearsal is None:
            return self._formula_cells
        kept = self._formula_cells - rehearsal.dropped + len(case.wanted) + _CELLS_AT_WORK
        return min(max(kept, 1), self._formula_cells)

    @cached_property
    def _formula_cells(self) -> int:
        sheets = self.data.sheets.values()
        return sum(area.height * area.width for sheet in sheets for area in sheet.formulas)

    def _rehearse(self, case: Case) -> Rehearsal | None:
        """One draw shows which results are read after the turn of the loop that made them."""
        if (typed := frozenset(case.typed)) in self._rehearsed:
            return None
        self._rehearsed.add(typed)
        if done := self._in_one_pass(dataclasses.replace(case.part(0, 1), draws=None), None):
            numbers, before = done[1], self._rehearsal.lasting if self._rehearsal else set()
            with suppress(Unfit):
                # This shows up any cell that the source fills twice.
                numbers.store(numbers.aside)
                self._rehearsal = Rehearsal(numbers.recalled | before, len(numbers.aside))
                return self._rehearsal
        return None

    def _lean(self, case: Case) -> Calculation | None:
        """None if it needs a result that was dropped, as when a draw takes another branch."""
        is_small = case.count * self._formula_cells < FEWEST_LEAN_VALUES
        if (
            is_small
            or case.count < _SMALLEST_LEAN_BATCH
            or frozenset(case.typed) in self._never_lean
        ):
            return None
        rehearsal = self._rehearsal or self._rehearse(case)
        while rehearsal:
            if done := self._in_one_pass(case, rehearsal.lasting):
                return done[0]
            rehearsal = self._rehearse(case)
        self._never_lean.add(frozenset(case.typed))
        return None

    def _whole(self, case: Case, progress: Progress | None) -> Calculation:
        """The batch may have been sized for a lean run."""
        size = max(2 * LARGEST_BLOCK // max(self._formula_cells, 1), 1)
        if case.count > max(size, _SMALLEST_LEAN_BATCH):
            return self._in_parts(case, max(size, _SMALLEST_LEAN_BATCH // 2), progress)
        return self.calculate(dataclasses.replace(case, wanted=frozenset()), progress)

    def _in_one_pass(
        self, case: Case, lasting: set[int] | None
    ) -> tuple[Calculation, Numbers] | None:
        if self.rewriter is None or self.data.tables:
            return None
        with suppress(Unfit), self._settings() as yearless:
            run = Calculation(self, case, {})
            loops = Loops(run, lasting)
            self._pass(run, self.steps, loops, None)
            run.passes = 1
            if not (run.ever_stalled or run.has_grown or run.circles or yearless):
                return run, loops.numbers
        return None

    def calculate_in_turn(
        self, case: Case, choices: Sequence[Mapping[Cell, Any]]
    ) -> list[Calculation]:
        """Run a case with each choice of values for the same cells.

        What does not depend on them is computed once: with those cells pending, it is just what
        can be computed at all.
        """
        cases = [dataclasses.replace(case, typed={**case.typed, **choice}) for choice in choices]
        data = self.data
        if not (data.tables or any(s.starts for s in data.sheets.values())):
            with suppress(NotBatchable, TooLarge, Unfit), self._settings() as yearless:
                _keep_freed_memory()
                shared = Calculation(self, cases[0], {})
                for cell in choices[0]:
                    shared.sheets[cell.sheet].grid.forget(cell.row, cell.column)
                # A step that had to wait for these cells before is not worth trying first.
                known = self._waiting_for.get(frozenset(choices[0]), [])
                waiting = self._passes(shared, None, 1, [s for s in self.steps if s not in known])
                rest = [step for step in self.steps if step in known or step in waiting]
                self._waiting_for[frozenset(choices[0])] = rest
                turns = [shared.continued(each, choices[0]) for each in cases]
                for turn in turns:
                    self._passes(turn, None, None, rest)
                is_odd = any(turn.gave_up or turn.circles or turn.has_grown for turn in turns)
                if not (yearless or is_odd or shared.has_grown):
                    return turns
        return list(map(self.calculate, cases))

    def _check_alone(self, batch: Calculation) -> None:
        """Draws that break a circle in different places can wait for one another in a batch."""
        alone = self.settle(batch.case.part(0, 1))
        if not alone.gave_up or len(alone.pending()) < len(batch.pending()):
            raise NotBatchable("the order in which cells need one another varies by draw")

    @contextmanager
    def _settings(self) -> Iterator[set[str]]:
        """Gives the texts that formulas take for dates in the present year."""
        yearless: set[str] = set()
        token, yearless_token = DATE_1904.set(self.data.date1904), YEARLESS.set(yearless)
        try:
            with np.errstate(all="ignore"), deep_recursion(), paused_collector():
                yield yearless
        finally:
            DATE_1904.reset(token)
            YEARLESS.reset(yearless_token)

    def settle(
        self, case: Case, progress: Progress | None = None, most_passes: int | None = None
    ) -> Calculation:
        case = dataclasses.replace(case, wanted=frozenset()) if case.wanted else case
        grown: dict[Cell, Area] = {}
        with self._settings() as yearless:
            for _ in range(_MOST_RESTARTS):
                calculation = Calculation(self, case, grown)
                try:
                    self._passes(calculation, progress, most_passes)
                except Unfit:
                    calculation = Calculation(self, case, grown)
                    self._passes(calculation, progress, most_passes, as_written=True)
                if yearless:
                    calculation.notes[_year_note(yearless)] = None
                if not calculation.has_grown:
                    return calculation
        raise ExcelBridgeError(
            f"{self.data.workbook}: the spills at {some_of(list(grown))} never stop growing. "
            "Their size must not depend on their own cells."
        )

    def _passes(
        self,
        calculation: Calculation,
        progress: Progress | None,
        most_passes: int | None,
        only: list[Step] | None = None,
        *,
        as_written: bool = False,
    ) -> list[Step]:
        """Steps are in dependency order, so one pass is enough unless a reference has moved.

        A formula that meets a cell not computed yet is left for the next pass. Gives the steps
        that still wait.
        """
        as_written = as_written or not self.rewriter or calculation.case.on_store is not None
        steps, waiting = list(self.steps) if only is None else only, None
        while steps and calculation.passes != most_passes:
            calculation.passes += 1
            loops = None if as_written else Loops(calculation)
            try:
                stalled = self._pass(calculation, steps, loops, progress)
            except TableReached:
                return []
            progress = None
            before, waiting = waiting, len(calculation.pending()) if stalled else 0
            steps = [] if waiting == before else stalled
        calculation.gave_up = bool(waiting)
        return steps

    def _pass(
        self,
        run: Calculation,
        steps: Sequence[Step],
        loops: Loops | None,
        progress: Progress | None,
    ) -> list[Step]:
        """Gives the steps that stalled."""
        given = {name: run.get(self.cells[name]) for name in self._singles}
        inputs, book, stalled = dataclasses.replace(self.inputs, **given), Book(run), []
        with loops.in_charge() if loops else nullcontext():
            for done, step in enumerate(steps, 1):
                run.stalled = False
                (self.rewriter.twin(step) if loops and self.rewriter else step)(inputs, book)
                if loops:
                    loops.end_step()
                if run.stalled:
                    stalled.append(step)
                    run.ever_stalled = True
                if progress:
                    progress(done, len(steps))
        return stalled

    def _in_parts(self, case: Case, size: int, progress: Progress | None) -> Calculation:
        merged = Calculation(self, case, {})
        columns: dict[Cell, np.ndarray] = {}
        unready: set[Cell] = set()
        for start in range(0, case.count, size):
            stop = min(start + size, case.count)
            part = self.calculate(case.part(start, stop))
            for cell in case.wanted or _computed_cells(part):
                item = part.get(cell)
                if item is PENDING:
                    unready.add(cell)
                    continue
                if cell not in columns:
                    columns[cell] = np.full(case.count, boxed.BLANK)
                columns[cell][start:stop] = item.data
            merged.absorb(part)
            if progress:
                progress(stop, case.count)
        for cell, column in columns.items():
            if cell not in unready:
                same = boxed.is_same(column, column[0]).all()
                merged.sheets[cell.sheet].grid.put(*cell[1:], float(column[0]) if same else column)
        return merged


def _year_note(texts: set[str]) -> str:
    quoted = [f'"{text}"' for text in sorted(texts)]
    return (
        f"A formula read the text {some_of(quoted)} as a date in the present year, as Excel does, "
        "so its result changes from year to year. If it is a date, give it a year."
    )


@cache
def _keep_freed_memory() -> None:
    """Having once freed a block this large, glibc keeps twice as much instead of returning it.

    The next batch then reuses the last one's pages, and fresh pages cost more than the arithmetic.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def _computed_cells(calculation: Calculation) -> Iterator[Cell]:
    for sheet in calculation.data.sheets.values():
        for area in sheet.formulas:
            yield from area.cells()
    for area in calculation.grown.values():
        yield from area.cells()
