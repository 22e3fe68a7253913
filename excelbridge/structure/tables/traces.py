"""Which tables of copied formulas step through time."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from excelbridge import words
from excelbridge.areas import AreaIndex
from excelbridge.cells import Area
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Table
from excelbridge.structure.tables.reader import TableReader
from excelbridge.translate.graph import components
from excelbridge.translate.naming.layout import Table as Loop
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Statement, area_along, span

_ROUNDING = 1e-12
# A curve may start one cycle in.
_LOWEST_START = 0.9
_FEWEST_CYCLES = 3
# The share of its rows that a column must fill to belong to a table.
_MOSTLY = 0.7
_MOST_BESIDE = 8
# A counter with larger steps than a year of days is more likely a price.
_LONGEST_STEP = 366


def find_traces(facts: Facts, reader: TableReader) -> list[Table]:
    loops = [t for t in facts.formulas.layout.tables if t.last - t.first >= _FEWEST_CYCLES - 1]
    waiting = [
        _Copied(facts, reader, loop)
        for loop in loops
        if loop.sheet not in facts.added_sheets and any(n.computed for n in loop.lines.values())
    ]
    recurring = _recurring(facts)
    traces = {each: reason for each in waiting if (reason := each.own_reason(recurring))}
    # Costs and effects often stand on a sheet of their own, row for row with the states.
    while followers := {
        each: f"it follows the trace at {leader.table.area} row for row"
        for each in waiting
        if each not in traces and (leader := next(filter(each.follows, traces), None))
    }:
        traces |= followers
    found: list[Table] = []
    for each in sorted(traces, key=lambda each: -each.size):
        # A row of totals, or the states within one row, also look like a table across the first.
        if not any(_mostly_within(each.table.area, other.area) for other in found):
            time = each.time or each.counter
            found.append(replace(each.table, is_trace=True, time=time, reason=traces[each]))
    found.sort(key=lambda table: facts.position(table.area.first))
    return [
        replace(table, headings=table.headings or _shared_headings(table, found)) for table in found
    ]


def _shared_headings(table: Table, others: list[Table]) -> Area | None:
    """An arm that stands under another often has no headings of its own."""

    def lines(each: Table) -> tuple[object, ...]:
        return each.area.sheet, each.across, span(each.area, DOWN if each.across else ACROSS)

    return next((each.headings for each in others if lines(each) == lines(table)), None)


def falls(values: np.ndarray) -> bool:
    return bool((np.diff(values[np.isfinite(values)]) < -_ROUNDING).any())


def is_counter(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and steps[0] != 0 and bool(np.allclose(steps, steps[0], rtol=1e-6))


def _mostly_within(area: Area, other: Area) -> bool:
    shared = area.overlap(other)
    return bool(shared and 2 * shared.height * shared.width > area.height * area.width)


def _recurring(facts: Facts) -> set[Statement]:
    """The formulas that depend on their own results, directly or through others."""
    graph = facts.formulas.graph
    groups = components(graph.statements, graph.needs)
    return {s for group in groups if group[1:] or group[0] in graph.needs(group[0]) for s in group}


class _Copied:
    """A table that some formula is copied through."""

    def __init__(self, facts: Facts, reader: TableReader, loop: Loop) -> None:
        self.facts, self.reader, self.loop, self.axis = facts, reader, loop, loop.axis
        self.computed = [line.whole for line in loop.lines.values() if line.computed]
        self.size = len(self.computed) * (loop.last - loop.first + 1)

    @cached_property
    def table(self) -> Table:
        """With the columns beside it that no formula reads, such as a count of cycles."""
        loop = self.loop
        inside = [index for index, line in loop.lines.items() if line.computed]
        low, high = (self._edge(index, by) for index, by in ((inside[0], -1), (inside[-1], 1)))
        area = area_along(loop.sheet, self.axis, (loop.first, loop.last), (low, high))
        return self.reader.with_headings(Table(area, self.axis == ACROSS))

    def _edge(self, index: int, by: int) -> int:
        loop = self.loop
        for other in range(index + by, max(index + by * _MOST_BESIDE, 0), by):
            line = area_along(loop.sheet, self.axis, (loop.first, loop.last), (other, other))
            if abs(other - index) > 2:
                break
            if np.isfinite(self.facts.numbers(line)).mean() >= _MOSTLY:
                index = other
        return index

    @cached_property
    def statements(self) -> list[Statement]:
        found = (s for area in self.computed for s in self.facts.formulas.graph.writers(area))
        return [s for s in dict.fromkeys(found) if not s.is_single and s.axis == self.axis]

    @cached_property
    def in_step(self) -> AreaIndex[None]:
        """What its formulas read row for row."""
        reads = (read for statement in self.statements for read in statement.slots)
        return AreaIndex((read.hull, None) for read in reads if read.motion[self.axis + 2])

    @cached_property
    def time(self) -> Area | None:
        """The first column whose heading says time, and whose numbers rise."""
        for column in self.table.columns:
            heading = self.reader.headings(column, self.table)[-1:]
            if words.CLOCK(*heading) and not words.COST(*heading):
                values = self.facts.numbers(column)
                values = values[np.isfinite(values)]
                steps = np.diff(values)
                if len(values) >= _FEWEST_CYCLES and steps.any() and (steps >= 0).all():
                    return column
        return None

    @cached_property
    def counter(self) -> Area | None:
        """A column that counts from 0 or 1, whatever its heading."""
        for column in self.table.columns:
            values = self.facts.numbers(column)
            if is_counter(values):
                first, second = values[np.isfinite(values)][:2]
                if first in (0, 1) and 0 < second - first <= _LONGEST_STEP:
                    return column
        return None

    def own_reason(self, recurring: set[Statement]) -> str:
        for statement in self.statements:
            if statement in recurring and self._looks_back(statement):
                columns = (c for c in self.computed if c.overlap(statement.area))
                values = map(self.facts.numbers, columns)
                # A counter recurs too, and so does a running total of anything.
                if any(falls(x) and not is_counter(x) for x in values):
                    line = "row" if self.axis == DOWN else "column"
                    return f"{statement.first.cell} is computed from the {line} before"
        if self.time and (self.in_step.overlapping(self.time) or self._is_long):
            return f"{self.time} counts time"
        if self.counter and self.in_step.overlapping(self.counter) and self._has_curve:
            return f"a curve falls from 1 as {self.counter} counts up"
        return ""

    @property
    def _is_long(self) -> bool:
        """A few years side by side are more often a table of sources."""
        return self.table.length > 2 * _FEWEST_CYCLES

    @property
    def _has_curve(self) -> bool:
        assert self.counter
        heading = self.reader.headings(self.counter, self.table)[-1:]
        curves = (self.facts.numbers(column) for column in self.computed)
        return not heading and any(
            _LOWEST_START <= x[0] <= 1 and falls(x) and not falls(-x) for x in curves
        )

    def _looks_back(self, statement: Statement) -> bool:
        start = statement.start(self.axis)
        return any(
            read.motion[self.axis]
            and read.first.sheet == statement.sheet
            and span(read.first, self.axis)[1] < start
            for read in statement.slots
        )

    def follows(self, leader: _Copied) -> bool:
        length, other = (each.loop.last - each.loop.first for each in (self, leader))
        is_alike = self.axis == leader.axis and _MOSTLY * other <= length <= other + 2
        return is_alike and any(map(self.in_step.overlapping, leader.computed))
