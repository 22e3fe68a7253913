"""The workbook's values beside Python's, arranged as traces, results, inputs and formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.structure.outline import Outline
from excelbridge.translate.precedents import Region
from excelbridge.validation.base_case import BaseCase, Status
from excelbridge.validation.tolerance import difference
from excelbridge.xl.data import TraceData

_MOST_RESULTS = 20
_NOT_COMPARED = Status.HELD, Status.UNCHECKED, Status.LEFT_OUT


class Pair(NamedTuple):
    cell: Cell
    theirs: CellValue
    python: CellValue
    status: Status

    @property
    def difference(self) -> float | None:
        """None for a cell that was not compared, such as a held one."""
        if self.status in _NOT_COMPARED:
            return None
        return difference(self.theirs, self.python)


@dataclass
class TraceColumn:
    name: str
    area: Area
    is_state: bool
    # For each of its cells.
    theirs: list[CellValue]
    python: list[CellValue]
    statuses: list[Status]

    @cached_property
    def differing(self) -> int:
        return self.statuses.count(Status.CAUSE) + self.statuses.count(Status.INHERITS)

    @cached_property
    def checked(self) -> int:
        return self.differing + self.statuses.count(Status.AGREES)

    @cached_property
    def pairs(self) -> list[Pair]:
        return list(map(Pair, self.area.cells(), self.theirs, self.python, self.statuses))

    @cached_property
    def differences(self) -> list[float | None]:
        """As `Pair.difference`."""
        each = zip(self.theirs, self.python, self.statuses, strict=True)
        return [None if status in _NOT_COMPARED else difference(a, b) for a, b, status in each]

    @cached_property
    def largest(self) -> float:
        """The largest difference, without its sign."""
        each = zip(self.theirs, self.python, self.statuses, strict=True)
        gaps = (difference(a, b) for a, b, state in each if a != b and state not in _NOT_COMPARED)
        return max(map(abs, filter(None, gaps)), default=0.0)

    @property
    def peak(self) -> float:
        return max((item for item in self.python if type(item) is float), default=0.0)

    @property
    def is_counter(self) -> bool:
        return _is_counter(self.theirs)

    def clear_heading(self) -> None:
        """A column that starts a cycle late may have its heading where the others have cycle 0."""
        for at, (item, status) in enumerate(zip(self.theirs, self.statuses, strict=True)):
            if item is not None and (status is not Status.TYPED or not isinstance(item, str)):
                self.theirs[:at] = self.python[:at] = [None] * at
                return


@dataclass
class Trace:
    name: str
    cycles: list[Any]
    columns: list[TraceColumn]
    # False for a table of copied formulas that does not seem to run through time.
    has_cycles: bool
    # Its columns of constants, which `columns` leaves out unless they differ.
    typed: list[TraceColumn]
    # The present names of columns that an earlier release named falsely.
    earlier: Mapping[str, str]

    @property
    def differing(self) -> int:
        return sum(column.differing for column in self.columns)

    @property
    def checked(self) -> int:
        return sum(column.checked for column in self.columns)

    @property
    def largest(self) -> float:
        return max(column.largest for column in self.columns)

    @property
    def index_name(self) -> str:
        return "Cycle" if self.has_cycles else "Row"


class FormulaLine(NamedTuple):
    """A distinct formula, and the Python that stands for all its cells."""

    area: Area
    formula: str
    line: int | None
    code: str
    cells: int
    differing: int
    causes: int
    held: int
    unchecked: int
    borrowed: list[str]


class SideBySide:
    def __init__(self, base: BaseCase, outcomes: Mapping[str, Cell], outline: Outline) -> None:
        self._base, self._outcomes, self.outline = base, outcomes, outline
        self._states = Region(area for arm in outline.arms for area in arm.states.values())
        self._subject = base.subject
        self._formulas = base.subject.translation.formulas

    def pair(self, cell: Cell) -> Pair:
        base = self._base
        return Pair(cell, base.theirs.get(cell), base.subject.values.get(cell), base.status(cell))

    def name(self, cell: Cell) -> str:
        """A cell's name in the Python, or the name of its column in a trace."""
        place = self._place(cell)
        return place[1] if place else self._subject.translation.name_of(cell.area)

    def cycle(self, cell: Cell) -> Any:
        """The cycle of a cell in a trace, or None."""
        if (place := self._place(cell)) is None or not place[0].has_cycles:
            return None
        trace, _, area = place
        return trace.cycles[cell.row - area.top + cell.column - area.left]

    @cached_property
    def traces(self) -> list[Trace]:
        """Those that run through cycles come first, the largest of them at the front."""
        traces = map(self._trace, self._subject.translation.traces)
        kept = [trace for trace in traces if trace.checked]
        return sorted(kept, key=lambda trace: (not trace.has_cycles, -trace.checked))

    @cached_property
    def results(self) -> dict[str, Pair]:
        """The strategies' outcomes where they are known, and otherwise the last named cells."""
        cells = dict(self._outcomes) or self._last_named() | self._labelled_results
        pairs = {name: self.pair(cell) for name, cell in cells.items()}
        return {name: pair for name, pair in pairs.items() if pair.status is not Status.LEFT_OUT}

    @cached_property
    def inputs(self) -> list[tuple[str, str, Pair]]:
        """Each input's name in the source, description and values."""
        inputs = self._formulas.names.inputs
        kept = (item for cell, item in inputs.items() if cell not in self._subject.left_out)
        name_of = self._subject.translation.name_of
        return [(name_of(i.cell.area) or i.name, i.description, self.pair(i.cell)) for i in kept]

    @cached_property
    def formulas(self) -> list[FormulaLine]:
        translation, lines = self._subject.translation, []
        for statement in translation.statements:
            states = self._base.statuses([c for area in statement.extents() for c in _places(area)])
            if all(state is Status.LEFT_OUT for state in states):
                continue
            line, code = self._subject.code(statement.first.cell) or (None, "")
            lines.append(
                FormulaLine(
                    statement.area,
                    statement.first.text(),
                    line,
                    code,
                    len(states),
                    states.count(Status.CAUSE) + states.count(Status.INHERITS),
                    states.count(Status.CAUSE),
                    states.count(Status.HELD),
                    states.count(Status.UNCHECKED),
                    sorted(statement.first.template.borrowed),
                )
            )
        return lines

    @cached_property
    def headline_results(self) -> list[Pair]:
        """The results that are known, or that their labels show to be such."""
        return [self.pair(cell) for cell in (self._outcomes or self._labelled_results).values()]

    @cached_property
    def _labelled_results(self) -> dict[str, Cell]:
        names = self._formulas.names.cells
        return {names.get(cell, str(cell)): cell for cell in self.outline.results[:_MOST_RESULTS]}

    def _last_named(self) -> dict[str, Cell]:
        reads, names = self._subject.results.calculation.reads, self._formulas.names.cells
        cells = [c for c in reads if c in names and type(self._base.theirs.get(c)) is float]
        return {names[cell]: cell for cell in cells[-_MOST_RESULTS:]}

    def _trace(self, data: TraceData) -> Trace:
        columns: list[TraceColumn] = []
        typed: list[TraceColumn] = []
        for name, area in data.columns.items():
            column = self.column(name, area)
            (columns if column.checked or Status.HELD in column.statuses else typed).append(column)
        cells = list(data.columns[data.cycle or next(iter(data.columns))].cells())
        labels = [self._base.theirs.get(cell) for cell in cells] if data.cycle else []
        has_cycles = self.outline.trace_over(data.extent, across=data.across) is not None
        places = [cell.a1 if data.across else cell.row for cell in cells]
        cycles = cycle_numbers(labels, len(cells)) if has_cycles else places
        for column in columns if has_cycles else ():
            column.clear_heading()
        return Trace(data.name, cycles, columns, has_cycles, typed, data.earlier)

    def column(self, name: str, area: Area) -> TraceColumn:
        base, cells = self._base, _places(area)
        is_state = min(area.height, area.width) == 1 and self._states.touches(area)
        theirs, python = (list(map(each.get, cells)) for each in (base.theirs, base.subject.values))
        return TraceColumn(name, area, is_state, theirs, python, base.statuses(cells))

    @cached_property
    def _columns(self) -> AreaIndex[tuple[Trace, str, Area]]:
        traces = self.traces
        return AreaIndex((c.area, (t, c.name, c.area)) for t in traces for c in t.columns)

    def _place(self, cell: Cell) -> tuple[Trace, str, Area] | None:
        return next(iter(self._columns.overlapping(cell.area)), None)


def _places(area: Area) -> list[Any]:
    """A plain tuple finds a cell as well, and is quicker made."""
    sheet, top, left, bottom, right = area
    return list(product([sheet], range(top, bottom + 1), range(left, right + 1)))


def cycle_numbers(labels: list[CellValue], count: int) -> list[Any]:
    """The workbook's own cycle numbers, continued over rows that have none; or 0, 1, 2..."""
    known = {place: label for place, label in enumerate(labels) if type(label) is float}
    offsets = {label - place for place, label in known.items()}
    if len(offsets) == 1:
        start = offsets.pop()
        numbers = [start + place for place in range(count)]
    elif len(set(known.values())) == count:
        numbers = list(known.values())
    else:
        return list(range(count))
    return [int(x) for x in numbers] if all(x.is_integer() for x in numbers) else numbers


def _is_counter(values: list[CellValue]) -> bool:
    steps = np.diff([item for item in values if type(item) is float])
    return not len(steps) or bool(np.allclose(steps, steps[0], rtol=1e-9, atol=0))
