"""Which part of the model each unit belongs to: the inputs, an arm, the results, or none."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from functools import cached_property

from excelbridge.cells import Area
from excelbridge.translate.graph import reachable
from excelbridge.translate.guide import Course, Guide
from excelbridge.translate.naming.atlas import Atlas
from excelbridge.translate.ordering.loops import Loop, Unit, statements_of
from excelbridge.translate.ordering.sharing import Sharer
from excelbridge.translate.ordering.statements import Statement, span

# So few formulas that reach no result stay with the table that they are in.
_MOST_KEPT_IN_PLACE = 10


class Stage(IntEnum):
    INPUTS = 0
    ARMS = 1
    RESULTS = 2
    UNUSED = 3


def lead_of(unit: Unit) -> Statement:
    return unit.lead.statement if isinstance(unit, Loop) else statements_of(unit)[0]


class Parts:
    def __init__(
        self,
        units: Sequence[Unit],
        needs: Mapping[Unit, Sequence[Unit]],
        sharer: Sharer,
        atlas: Atlas,
        guide: Guide,
    ) -> None:
        """`units` are in an order that works."""
        self.units, self.needs, self.sharer, self.atlas = units, needs, sharer, atlas
        self._owner = {statement: unit for unit in units for statement in statements_of(unit)}
        self.frame = {unit: atlas.frame_at(lead_of(unit).area) for unit in units}
        self.needed = self._upstream(guide.wanted) or set(units)
        self.states = {
            unit: course
            for course in guide.courses
            for unit in self._writers(course.states.values())
        }
        self.arm = self._arms(guide.courses)
        self.shown = self._with_neighbours(self.needed)
        self.arm = {unit: course for unit, course in self.arm.items() if unit in self.shown}
        self.before_states = reachable(self.states, needs.__getitem__)
        self.after_states = self._downstream(self.states)

    def _writers(self, areas: Iterable[Area]) -> list[Unit]:
        return [self._owner[s] for area in areas for s in self.sharer.graph.writers(area)]

    def _upstream(self, areas: Iterable[Area]) -> set[Unit]:
        return reachable(self._writers(areas), self.needs.__getitem__)

    def _downstream(self, starts: Iterable[Unit]) -> set[Unit]:
        found = set(starts)
        for unit in self.units:
            if not found.isdisjoint(self.needs[unit]):
                found.add(unit)
        return found

    def stage(self, unit: Unit) -> Stage:
        if unit not in self.shown:
            return Stage.UNUSED
        if unit in self.arm or lead_of(unit).sheet in self._engines:
            return Stage.ARMS
        is_late = unit in self.after_states or self.frame[unit] in self._late_frames
        return Stage.RESULTS if is_late else Stage.INPUTS

    @cached_property
    def _engines(self) -> set[str]:
        """The sheets whose states serve several strategies."""
        return {lead_of(u).sheet for u in self.states} - {lead_of(u).sheet for u in self.arm}

    @cached_property
    def _late_frames(self) -> set[Area | None]:
        """A table is not torn apart because only some of it follows from the states."""
        late = {self.frame[u] for u in self.shown & self.after_states if u not in self.arm}
        return late - {self.frame[unit] for unit in self.before_states} - {None}

    def _line(self, unit: Unit) -> object:
        """The line of a series that a unit fills, which others may share with it."""
        area = lead_of(unit).area
        table = self.atlas.table_at(area)
        return (table, span(area, 1 - table.time)) if table and table.time is not None else unit

    def is_in_series(self, unit: Unit) -> bool:
        table = self.atlas.table_at(lead_of(unit).area.first.area)
        return table is not None and table.time is not None

    def _with_neighbours(self, needed: set[Unit]) -> set[Unit]:
        """A check or a spare column is easier to read beside the rest of its table."""
        frames = {self.frame[unit] for unit in needed} - {None}
        kin = {self.sharer.kin(unit) for unit in needed}
        lines = {self._line(unit) for unit in needed}
        spare: dict[Area | None, set[object]] = defaultdict(set)
        for unit in self.units:
            spare[self.frame[unit]] |= {self.sharer.kin(unit)} - kin
        shown = set(needed)
        for unit in self.units:
            frame = self.frame[unit]
            is_few = frame in frames and len(spare[frame]) <= _MOST_KEPT_IN_PLACE
            fits = is_few or unit in self.arm or self.sharer.kin(unit) in kin
            if (fits or self._line(unit) in lines) and shown.issuperset(self.needs[unit]):
                shown.add(unit)
        return shown

    def _arms(self, courses: Sequence[Course]) -> dict[Unit, Course]:
        """What only one strategy's results need, in a series or worked out from one nearby."""
        behind = [self._upstream(cell.area for cell in c.results.values()) for c in courses]
        serves = {
            u: [c for c, up in zip(courses, behind, strict=True) if u in up] for u in self.units
        }
        stated = Counter(unit for c in courses for unit in set(self._writers(c.states.values())))
        homes = {lead_of(unit).sheet for unit in self.states}
        arm: dict[Unit, Course] = {}
        for unit in self.units:
            sheet = lead_of(unit).sheet
            near = [arm[n] for n in self.needs[unit] if n in arm and lead_of(n).sheet == sheet]
            if stated[unit] == 1:
                arm[unit] = self.states[unit]
            elif len(serves[unit]) == 1 < len(courses) and (
                self.is_in_series(unit) or near or sheet in homes
            ):
                arm[unit] = serves[unit][0]
            elif not serves[unit] and near and all(course is near[0] for course in near):
                arm[unit] = near[0]
        by_line = {self._line(unit): course for unit, course in arm.items()}
        arm |= {
            u: by_line[self._line(u)]
            for u in self.units
            if not serves[u] and self._line(u) in by_line
        }
        return self._of_whole_tables(arm | self._of_whole_sheets(arm, serves))

    def _of_whole_sheets(
        self, arm: dict[Unit, Course], serves: Mapping[Unit, list[Course]]
    ) -> dict[Unit, Course]:
        """A sheet that holds one arm is that arm, though another may borrow a column of it."""
        by_sheet: dict[str, list[Unit]] = defaultdict(list)
        for unit in self.units:
            by_sheet[lead_of(unit).sheet].append(unit)
        found: dict[Unit, Course] = {}
        for units in by_sheet.values():
            owners = [arm[unit] for unit in units if unit in arm]
            alone = [serves[unit][0] for unit in units if len(serves[unit]) == 1]
            shared = sum(len(serves[unit]) > 1 and unit not in arm for unit in units)
            if owners and all(each is owners[0] for each in owners + alone):
                is_most = len(owners) >= 2 * shared
                found |= {u: owners[0] for u in units if is_most or len(serves[u]) <= 1}
        return found

    def _of_whole_tables(self, arm: dict[Unit, Course]) -> dict[Unit, Course]:
        """A table of results has a row for each arm, and belongs to none."""
        tables = {unit: self.atlas.table_at(lead_of(unit).area) for unit in self.units}
        owners: dict[object, set[int]] = defaultdict(set)
        for unit, table in tables.items():
            if table and table.time is None:
                owners[table].add(id(arm.get(unit)))
        return {unit: course for unit, course in arm.items() if len(owners[tables[unit]]) <= 1}
