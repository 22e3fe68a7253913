"""Orders units so that they read well: sheet by sheet, with a trace's columns in one loop."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from excelbridge.translate.formulas.shapes import Use
from excelbridge.translate.ordering.dependencies import Dependencies
from excelbridge.translate.ordering.loops import Circle, Loop, Member, Unit, leads, statements_of
from excelbridge.translate.ordering.statements import Statement

_NEAR, _MOST_POSTPONED = 15, 4


@dataclass(eq=False)
class Section:
    """What becomes one function."""

    sheet: str
    units: list[Unit] = field(default_factory=list)

    @property
    def statements(self) -> list[Statement]:
        return [statement for unit in self.units for statement in statements_of(unit)]


@dataclass(eq=False)
class _Task:
    unit: Unit
    sheet: str
    rank: tuple[int, ...]
    waiting: int = 0
    readers: list[_Task] = field(default_factory=list)

    def __lt__(self, other: _Task) -> bool:
        return self.rank < other.rank


def schedule(units: list[Unit], graph: Dependencies, sheets: list[str]) -> list[Section]:
    """`units` are in an order that works, and `graph` is of their statements."""
    return _Scheduler(units, graph, sheets).sections()


def _stretch(loop: Loop) -> tuple[object, ...]:
    """Loops with equal stretches run over the same rows of the same sheet."""
    lead, axis = loop.lead.statement, loop.direction.axis
    return lead.sheet, loop.direction, lead.start(axis), lead.reach(axis), lead.strides[axis]


class _Scheduler:
    def __init__(self, units: list[Unit], graph: Dependencies, sheets: list[str]) -> None:
        self.graph = graph
        self.sheets = sheets
        self.ready: dict[str, list[_Task]] = defaultdict(list)
        self.ready_loops: dict[tuple[object, ...], list[_Task]] = defaultdict(list)
        self.done: set[_Task] = set()
        # For each sheet, how many links to other sheets are still to be computed.
        self.outstanding: Counter[str] = Counter()
        self.owner: dict[Statement, _Task] = {}
        owner = self.owner
        for task in (_task(unit, graph) for unit in units):
            statements = statements_of(task.unit)
            # A link to a later unit is to a part of a range that was found not to be read.
            needed = dict.fromkeys(
                owner[w] for s in statements for w in graph.needs(s) if w in owner
            )
            owner.update(dict.fromkeys(statements, task))
            task.waiting = len(needed)
            for other in needed:
                other.readers.append(task)
                self.outstanding[task.sheet] += other.sheet != task.sheet
            if not needed:
                self._release(task)

    def sections(self) -> list[Section]:
        sections = []
        while candidates := [sheet for sheet in self.sheets if self.ready[sheet]]:
            section = Section(min(candidates, key=lambda sheet: self.outstanding[sheet] > 0))
            while task := self._pop(self.ready[section.sheet]):
                if self._postpone(task):
                    continue
                self._finish(task)
                section.units.append(task.unit)
                if isinstance(task.unit, Loop):
                    self._extend(task.unit)
            if section.units:
                sections.append(section)
        return sections

    def _extend(self, loop: Loop) -> None:
        """Add to a loop whatever runs over the same rows and reads no later row of it."""
        queue, refused = self.ready_loops[_stretch(loop)], []
        offset, sign = loop.lead.offset, loop.direction.sign
        inside = {member.statement: member.offset for member in loop.members}
        while task := self._pop(queue):
            assert isinstance(task.unit, Loop)
            shift = offset - task.unit.lead.offset
            members = [
                Member(m.statement, m.offset + shift, m.inner_sign) for m in task.unit.members
            ]
            fits = not self._is_early(task) and all(
                sign * (member.offset - inside[writer]) >= lead
                for member in members
                for writer, lead in leads(member.statement, self.graph, loop.direction).items()
                if writer in inside
            )
            if fits:
                loop.members += members
                inside.update({member.statement: member.offset for member in members})
                self._finish(task)
            else:
                refused.append(task)
        for task in refused:
            heapq.heappush(queue, task)

    def _postpone(self, task: _Task) -> bool:
        """Send an unseen OFFSET to the back, a few times, while cells near its start are due."""
        if not 0 < task.rank[0] <= _MOST_POSTPONED or not self._likely_targets_due(task):
            return False
        task.rank = (task.rank[0] + 1, *task.rank[1:])
        heapq.heappush(self.ready[task.sheet], task)
        return True

    def _likely_targets_due(self, task: _Task) -> bool:
        starts = (r.hull for s in statements_of(task.unit) for r in s.slots if r.use is Use.PLACE)
        near = (a._replace(bottom=a.bottom + _NEAR, right=a.right + _NEAR) for a in starts)
        writers = (self.owner[writer] for area in near for writer in self.graph.writers(area))
        return any(other is not task and other not in self.done for other in writers)

    def _is_early(self, task: _Task) -> bool:
        waiting = self.ready[task.sheet]
        return bool(task.rank[0]) and (
            self._likely_targets_due(task)
            or any(not (t.rank[0] or t in self.done) for t in waiting)
        )

    def _pop(self, queue: list[_Task]) -> _Task | None:
        while queue:
            task = heapq.heappop(queue)
            if task not in self.done:
                return task
        return None

    def _release(self, task: _Task) -> None:
        heapq.heappush(self.ready[task.sheet], task)
        if isinstance(task.unit, Loop):
            heapq.heappush(self.ready_loops[_stretch(task.unit)], task)

    def _finish(self, task: _Task) -> None:
        self.done.add(task)
        for reader in task.readers:
            self.outstanding[reader.sheet] -= reader.sheet != task.sheet
            reader.waiting -= 1
            if not reader.waiting:
                self._release(reader)


def _task(unit: Unit, graph: Dependencies) -> _Task:
    lead = unit.lead.statement if isinstance(unit, Loop) else statements_of(unit)[0]
    _, row, column = lead.first.cell
    # Single cells go first, so that a trace's first row stands before its loop.
    kind = 0 if isinstance(unit, Statement) else 1 + isinstance(unit, Circle)
    # Until we have seen where OFFSET and INDIRECT point, they are safest last.
    is_blind = not graph.observed and any(s.first.template.dynamic for s in statements_of(unit))
    # What-if tables share their runs if all are ready when the first is reached.
    return _Task(unit, lead.sheet, (is_blind or lead.first.is_what_if, kind, row, column))
