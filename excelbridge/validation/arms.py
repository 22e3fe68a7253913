"""Each strategy's states, curves, costs and effects, cycle by cycle, as the outline has them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any

from excelbridge import words
from excelbridge.cells import Area, CellValue
from excelbridge.structure.outline import Arm
from excelbridge.structure.totals import Choice
from excelbridge.translate.ordering.statements import ACROSS, DOWN, area_along, span
from excelbridge.validation.base_case import Status
from excelbridge.validation.evidence import Evidence
from excelbridge.validation.side_by_side import Trace, TraceColumn, cycle_numbers
from excelbridge.validation.titles import runs_across, title_of
from excelbridge.validation.turns import Engine


@dataclass
class ArmTraces:
    """Each part has a trace for each stretch of rows that its columns lie in: usually one."""

    name: str
    # False if the workbook was saved showing another strategy, so that only Python has values.
    is_saved: bool
    # What the workbook calls its count of time.
    time: str
    states: list[Trace]
    curves: list[Trace]
    rewards: list[Trace]

    @property
    def traces(self) -> list[Trace]:
        return [*self.states, *self.curves, *self.rewards]


def arm_traces(evidence: Evidence, engine: Engine) -> list[ArmTraces]:
    outline, found = evidence.view.outline, []
    choices = {each.name: each.choice for each in outline.strategies}
    groups = [(each.name, each.choice) for each in outline.subgroups] or [("", {})]
    for arm in (arm for arm in outline.arms if arm.states):
        areas = list(arm.states.values())
        name = arm.strategy or str(areas[0].hull(areas[-1]))
        for group, chosen in groups:
            reader = _Reader(evidence, engine, arm, {**choices.get(arm.strategy, {}), **chosen})
            found.append(reader.read(f"{name}, {group}" if group else name))
    return [each for each in found if each.states]


class _Reader:
    def __init__(self, evidence: Evidence, engine: Engine, arm: Arm, choice: Choice) -> None:
        self._view, self._engine, self._arm, self._choice = evidence.view, engine, arm, choice
        self._translation = evidence.subject.translation
        self._is_saved = engine.was_saved(choice)

    def read(self, name: str) -> ArmTraces:
        arm = self._arm
        states, curves, rewards = (
            list(self._traces(name, areas)) for areas in (arm.states, arm.curves, arm.rewards)
        )
        time = ""
        if (
            arm.time
            and states
            and self._view.column("", arm.time).theirs[-1:] == states[0].cycles[-1:]
        ):
            time = title_of(self._translation, arm.time).heading
        if not time or "cycle" in time.lower():
            time = "Cycle"
        return ArmTraces(name, self._is_saved, time, states, curves, rewards)

    def _traces(self, name: str, areas: Mapping[str, Area]) -> Iterator[Trace]:
        level: dict[tuple[str, tuple[int, int]], list[TraceColumn]] = {}
        for heading, area in areas.items():
            column = self._view.column(heading, area)
            if Status.LEFT_OUT not in column.statuses:
                axis = ACROSS if runs_across(area) else DOWN
                level.setdefault((area.sheet, span(area, axis)), []).append(self._in_turn(column))
        for columns in map(_without_empty_end, level.values()):
            yield Trace(name, self._cycles(columns[0].area), columns, True, [], {})

    def _in_turn(self, column: TraceColumn) -> TraceColumn:
        column.clear_heading()
        if self._is_saved:
            return column
        each = zip(column.area.cells(), column.python, strict=True)
        python = [None if x is None else self._engine.value(self._choice, cell) for cell, x in each]
        size = len(python)
        return replace(
            column, theirs=[None] * size, python=python, statuses=[Status.UNCHECKED] * size
        )

    def _cycles(self, area: Area) -> list[Any]:
        across, count = runs_across(area), area.height * area.width
        axis, table = ACROSS if across else DOWN, self._view.outline.trace_over(area, across=across)
        if table is None or table.time is None:
            return list(range(count))

        def beside(line: Area) -> list[CellValue]:
            level = area_along(area.sheet, axis, span(area, axis), span(line, 1 - axis))
            return self._view.column("", level).theirs

        # A table may give the year of each cycle first, and its number further on.
        named = (c for c in table.columns if words.CLOCK(title_of(self._translation, c).heading))
        counters = (x for x in map(beside, chain([table.time], named)) if _counts_by_one(x))
        return cycle_numbers(next(counters, []) or beside(table.time), count)


def _counts_by_one(items: list[CellValue]) -> bool:
    numbers = [item for item in items if type(item) is float]
    return {later - earlier for earlier, later in pairwise(numbers)} == {1}


def _without_empty_end(columns: list[TraceColumn]) -> list[TraceColumn]:
    """A table may have room for more cycles than a strategy fills."""
    filled = (at for c in columns for at, item in enumerate(c.python) if item is not None)
    saved = (at for c in columns for at, item in enumerate(c.theirs) if item is not None)
    end = max([1, *filled, *saved]) + 1
    if end >= len(columns[0].python):
        return columns

    def cut(area: Area) -> Area:
        if runs_across(area):
            return area._replace(right=area.left + end - 1)
        return area._replace(bottom=area.top + end - 1)

    return [
        TraceColumn(
            c.name, cut(c.area), c.is_state, c.theirs[:end], c.python[:end], c.statuses[:end]
        )
        for c in columns
    ]
