"""Runs of the model with changed inputs, and what each input was seen to move."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from excelbridge import xl
from excelbridge.auditing.examined import Examined
from excelbridge.auditing.outcome import CouldNotRun
from excelbridge.auditing.runs import shifted
from excelbridge.cells import Area, Cell
from excelbridge.structure.psa.sampling import draw
from excelbridge.translate.formulas.parts import parts_of
from excelbridge.translate.formulas.shapes import Slot
from excelbridge.translate.ordering.statements import DOWN, size_of
from excelbridge.translate.precedents import CellSet, Region
from excelbridge.translate.runner import Batch
from excelbridge.xl import boxed
from excelbridge.xl.case import Case
from excelbridge.xl.conversion import text_to_amount
from excelbridge.xl.values import PENDING, NotBatchable, TooLarge, Unready

# Cells that are changed together, with their values: one input, or a column of data.
Knob = Mapping[Cell, float]

_SHORTEST_COLUMN, _LONG_STATEMENT = 12, 100
_MOST_SUMMARIES = 600
# Formulas times draws in one batch, and formulas times the runs that cannot be batched.
_BATCH_SIZE = 20_000_000
_MOST_WORK = 40_000
# Inputs times formulas.
_MOST_NUDGES = 60_000_000
_NOISE = 1e-10
_SEED = 1
# The first argument of each function that steers it.
_STEERED = {"OFFSET": 1, "INDIRECT": 0, "SEQUENCE": 0, "TAKE": 1, "DROP": 1}
_FEWEST_DRAWS, _MOST_DRAWS = 100, 1000
_HUGE, _DRAWS_IF_HUGE = 200_000, 30


def numbers(results: xl.Results, cells: Iterable[Cell]) -> np.ndarray:
    """A row for each cell and a column for each draw. A blank is 0; text and errors are NaN."""
    calculation = results.calculation
    items = [calculation.get(cell) for cell in cells]
    table = np.empty((len(items), calculation.case.count))
    for row, item in enumerate(items):
        table[row] = np.nan if item is PENDING else item.data
    table[boxed.is_blank(table)] = 0.0
    return np.where(np.isnan(table), np.nan, table)


def numbers_in(results: xl.Results, area: Area) -> np.ndarray:
    """As `numbers`, for the cells of a row or a column."""
    try:
        block = results.calculation.sheets[area.sheet].grid.block(area)
    except (Unready, TooLarge):
        return numbers(results, area.cells())
    table = block.reshape(area.height * area.width, -1)
    table = np.where(np.isnan(table), np.where(boxed.is_blank(table), 0.0, np.nan), table)
    return np.broadcast_to(table, (len(table), results.calculation.case.count))


@dataclass(frozen=True)
class Response:
    """How the watched cells answer to one input."""

    knob: Knob
    moved: frozenset[Cell]
    # For the outcomes that move: whether they rise with the input, and whether in proportion.
    rises: Mapping[Cell, bool]
    is_linear: bool

    @property
    def cell(self) -> Cell:
        return next(iter(self.knob))


class Trials:
    def __init__(self, subject: Examined, breaks: Container[Cell]) -> None:
        self.subject, self._breaks = subject, breaks
        states = subject.states
        self._runner = subject.facts.runner
        # A cell of each statement brings in the rest.
        writers = [(area, s) for area in states for s in subject.formulas.graph.writers(area)]
        some = [part.first for area, s in writers if (part := area.overlap(s.area))]
        self._cells = [*subject.outcomes, *self.summaries, *(a.first for a in states), *some]
        self.model = self._runner.model_for(subject.facts.with_macro_reads(self._cells))
        sheets = self.model.program.data.sheets.values()
        self.size = sum(area.height * area.width for sheet in sheets for area in sheet.formulas)
        self.state_cells = frozenset(
            cell for area in states for cell in list(area.cells())[1 :: max(len(states), 5)]
        )
        self._runs_left = max(_MOST_WORK // max(self.size, 1), 1)
        # The inputs that move references, and so were left out of a batch.
        self.untried: list[Cell] = []

    def run(self, changes: Mapping[Cell, Any], keep: list[Cell] | None = None) -> xl.Results:
        count = max((np.size(item) for item in changes.values()), default=1)
        typed = {**self.subject.base_case, **changes}
        return self._runner.run(self._cells, typed, xl.Draws(_SEED, count), keep).results

    def sample(self) -> Batch:
        """As many draws as fit, since a fault may show in only a few of them."""
        subject, cells = self.subject, self._cells
        if subject.structure.psa.copy:
            chains = subject.psa_chains
            cells = subject.psa_outcomes + [c for ch in chains for line in ch.cells for c in line]
        count = min(max(_BATCH_SIZE // max(self.size, 1), _FEWEST_DRAWS), _MOST_DRAWS)
        count = count if self.size < _HUGE else _DRAWS_IF_HUGE
        if subject.structure.macro or subject.structure.psa.made:
            count = min(count, _FEWEST_DRAWS)
        return draw(
            self._runner, subject.structure.psa, cells, subject.choice, xl.Draws(_SEED, count)
        )

    def values(self, results: xl.Results) -> dict[Cell, float]:
        """The outcomes and summaries of a run."""
        cells = [*self.subject.outcomes, *self.summaries]
        return dict(zip(cells, numbers(results, cells)[:, 0].tolist(), strict=True))

    @cached_property
    def summaries(self) -> list[Cell]:
        """The totals of the traces, and the single formulas that follow from them."""
        subject = self.subject
        traces = [run.area for run in subject.runs if run.cell(1) in subject.outcome_reach]
        totals = [
            subject.placed[cell].extent
            for statement in subject.formulas.downstream(subject.states or traces)
            if any(max(area.height, area.width) > 4 for area in statement.first.reads())
            for cell in statement.cells()
            if self._is_single(cell)
        ]
        after = subject.formulas.downstream(totals)
        cells = {area.first for area in totals} | {c for s in after for c in s.cells()}
        found = [c for c in sorted(cells) if self._is_single(c) and subject.number(c) is not None]
        years = (each.life_years for each in subject.structure.strategies if each.life_years)
        return list(dict.fromkeys([*found[:_MOST_SUMMARIES], *years]))

    def _is_single(self, cell: Cell) -> bool:
        subject = self.subject
        run = subject.run_at(cell)
        is_in_trace = run and not run.is_list and run.count > 8
        return cell in subject.body and not is_in_trace and not subject.placed[cell].is_what_if

    def amount(self, cell: Cell) -> float | None:
        item = self.subject.value(cell)
        return text_to_amount(item) if isinstance(item, str) else self.subject.number(cell)

    @cached_property
    def knobs(self) -> list[Knob]:
        """The values that the traces take from the rest of the workbook, whether typed or not."""
        subject, reach = self.subject, self.subject.outcome_reach
        inside = subject.traced or {cell for cell in subject.placed if cell in reach}
        outside = CellSet(
            Cell(name, *place)
            for name, sheet in subject.base.calculation.sheets.items()
            for place in sheet.grid.filled()
            if (name, *place) not in inside
        )
        found = {
            cell: amount
            for area in self._read_by(inside)
            for cell in outside.within(area, remove=True)
            if subject.links.anchors.get(cell) not in inside
            and (amount := self.amount(cell)) is not None
            and cell not in self._breaks
            and cell not in subject.switches
        }
        knobs = list(self._in_columns(found))
        if len(knobs) * self.size > _MOST_NUDGES:
            raise CouldNotRun(f"The model is too large to try each of its {len(knobs):,} inputs.")
        return knobs

    def _read_by(self, readers: set[Cell]) -> set[Area]:
        subject, areas = self.subject, set[Area]()
        for statement in subject.formulas.statements:
            own, size = readers.intersection(statement.cells()), size_of([statement])
            if len(own) == size > _LONG_STATEMENT and not statement.first.template.dynamic:
                areas.update(read.hull for read in subject.formulas.graph.reads(statement))
            else:
                areas.update(area for cell in own for area in subject.links.reads(cell))
        return areas

    def _in_columns(self, values: dict[Cell, float]) -> Iterator[Knob]:
        singles = self.subject.named_cells.keys() | self.subject.formulas.names.inputs.keys()
        for top in sorted(cell for cell in values if shifted(cell, DOWN, -1) not in values):
            column = [top]
            while (below := shifted(column[-1], DOWN, 1)) in values:
                column.append(below)
            texts = {
                re.sub(r"\d+", "", self.subject.labels.row_label(c) or "") for c in column[:40]
            }
            are_inputs = 2 * sum(cell in singles for cell in column) > len(column)
            is_data = len(texts) <= 3 and not are_inputs
            in_trace = any(table.area.holds(top) for table in self.subject.structure.traces)
            if len(column) >= _SHORTEST_COLUMN and (is_data or in_trace):
                yield {cell: values[cell] for cell in column}
            else:
                yield from ({cell: values[cell]} for cell in column)

    def responses(self, knobs: Sequence[Knob]) -> list[Response]:
        """Nudge each knob twice, all in one batch. The first draw changes nothing."""
        most = max(_BATCH_SIZE // (2 * max(self.size, 1)), 1)
        if len(knobs) > most:
            return self.responses(knobs[:most]) + self.responses(knobs[most:])
        if not knobs:
            return []
        changes = {}
        for index, knob in enumerate(knobs):
            for cell, value in knob.items():
                changes[cell] = np.full(2 * len(knobs) + 1, value)
                step = _step(value) if value or len(knob) == 1 else 0
                changes[cell][2 * index + 1 : 2 * index + 3] += (step, 2 * step)
        table = self._batch(changes, alone=len(knobs) == 1)
        if table is None:
            steering = [knob for knob in knobs if any(cell in self._steering for cell in knob)]
            if 0 < len(steering) < len(knobs):
                self.untried += [next(iter(knob)) for knob in steering]
                return self.responses([knob for knob in knobs if knob not in steering])
            half = len(knobs) // 2
            return self.responses(knobs[:half]) + self.responses(knobs[half:])
        return [self._response(k, table[:, [0, 2 * i + 1, 2 * i + 2]]) for i, k in enumerate(knobs)]

    @cached_property
    def _steering(self) -> Region:
        """What decides where a reference points, or how large an array is."""
        subject, areas = self.subject, []
        for statement in subject.formulas.upstream(cell.area for cell in self._cells):
            if not statement.first.template.functions & _STEERED.keys():
                continue
            slots = {
                part.node.index
                for part in parts_of(statement.first.template.shape)
                if isinstance(part.node, Slot)
                and any(p.position >= _STEERED.get(p.function, 99) for p in part.lineage())
            }
            placed = [subject.placed[cell] for cell in statement.cells()]
            areas += [area for one in placed for slot in slots if (area := one.areas[slot])]
        return subject.links.upstream(areas, subject.formulas.precedents)

    @cached_property
    def _watched(self) -> list[Cell]:
        return list(dict.fromkeys([*self.subject.outcomes, *self.summaries, *self.state_cells]))

    def _batch(self, changes: Mapping[Cell, np.ndarray], alone: bool) -> np.ndarray | None:
        """None if some input moves a reference, so that the draws cannot run together."""
        if self._runs_left < 0:
            raise CouldNotRun("Too many inputs move references for their roles to be tried out.")
        if alone or self.subject.structure.macro:
            return numbers(self.run(changes, self._watched), self._watched)
        draws = xl.Draws(_SEED, len(next(iter(changes.values()))))
        typed = self.model.typed({**self.subject.base_case, **changes})
        try:
            run = self.model.program.as_one_batch(
                Case(typed, draws, wanted=frozenset(self._watched))
            )
            return numbers(xl.Results(self.model, run), self._watched)
        except (NotBatchable, TooLarge):
            self._runs_left -= 1
            return None

    def _response(self, knob: Knob, table: np.ndarray) -> Response:
        base, once, twice = table[:, 0], table[:, 1] - table[:, 0], table[:, 2] - table[:, 0]
        noise = _NOISE * np.abs(base)
        moved = ~np.isnan(base) & ~((np.abs(once) <= noise) & (np.abs(twice) <= noise))
        straight = np.abs(twice - 2 * once) <= 1e-6 * np.abs(once) + noise
        rows = [row for row in range(len(self.subject.outcomes)) if moved[row]]
        upwards = _step(next(filter(None, knob.values()), 0)) > 0
        return Response(
            knob,
            frozenset(self._watched[row] for row in np.flatnonzero(moved)),
            {self._watched[row]: bool(once[row] > 0) == upwards for row in rows},
            bool(straight[rows].all()),
        )


def _step(value: float) -> float:
    """Towards zero, so that a probability stays one."""
    return -0.05 * value if value else 0.01
