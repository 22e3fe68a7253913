"""Turns the units of one frame into few loops, in which copies of a formula are one statement."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from excelbridge.translate.naming.atlas import Atlas
from excelbridge.translate.ordering.batches import in_batches
from excelbridge.translate.ordering.clarity import worth_sharing
from excelbridge.translate.ordering.copies import (
    Copies,
    Spread,
    copies,
    families,
    slanted,
    spread_of,
    turned,
)
from excelbridge.translate.ordering.dependencies import Dependencies
from excelbridge.translate.ordering.loops import (
    Circle,
    Direction,
    Loop,
    Member,
    Unit,
    leads,
    statements_of,
)
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, Statement, span

_LONG_FORMULA = 120
_MOST_LISTED = 80
_MOST_ODD = 4
_FURTHEST_JOINED = 300


@dataclass(eq=False)
class _Step:
    unit: Unit
    # The draft's units that it stands for, and the offset of each of their statements.
    sources: list[Unit]
    offsets: dict[Statement, int] = field(default_factory=dict)
    turns: frozenset[int] = frozenset()


class Sharer:
    def __init__(
        self,
        units: Sequence[Unit],
        needs: Mapping[Unit, Sequence[Unit]],
        graph: Dependencies,
        atlas: Atlas,
    ) -> None:
        self.needs, self.graph = needs, graph
        self.placed, self.table_at = atlas.formulas.placed, atlas.table_at
        by_table: dict[object, list[Statement]] = defaultdict(list)
        for unit in units:
            for statement in () if isinstance(unit, Circle) else statements_of(unit):
                by_table[statement.sheet, atlas.table_at(statement.area)].append(statement)
        self.family = {
            member: part
            for group in by_table.values()
            for family in families(group)
            for part in worth_sharing(family, atlas)
            for member in part.members
        }
        # How many formulas in each line of a series are like no other.
        self._odd = Counter(
            (table, statement.start(1 - table.time))
            for statement, family in self.family.items()
            if statement.is_single and len(family.members) == 1
            if (table := self.table_at(statement.area)) and table.time is not None
        )

    def alone(self, unit: Unit) -> Statement | None:
        """A unit's one statement, if its cells can be computed in any order."""
        if isinstance(unit, Statement):
            return unit
        if isinstance(unit, Loop) and len(unit.members) == 1:
            statement = unit.members[0].statement
            return None if statement in self.graph.needs(statement) else statement
        return None

    def kin(self, unit: Unit) -> object:
        """Equal for the units that can share a statement."""
        statement = self.alone(unit)
        return self.family[statement] if statement else unit

    def shared(self, units: Sequence[Unit]) -> list[Unit]:
        """`units` must be in an order that works."""
        kinds: dict[object, list[Unit]] = defaultdict(list)
        for unit in units:
            kinds[self.kin(unit)].append(unit)
        ranks = {kin: (*self._rank(own), at) for at, (kin, own) in enumerate(kinds.items())}
        batches = [
            batch
            for part in in_batches(units, self.needs, self._table_rank)
            for batch in in_batches(part, self.needs, lambda unit: ranks[self.kin(unit)])
        ]
        return self._joined([step for batch in batches for step in self._steps(batch)])

    def _table_rank(self, unit: Unit) -> int:
        """The columns of a series go group by group, after its first row."""
        statement = statements_of(unit)[0]
        table = self.table_at(statement.area)
        if table is None or table.time != DOWN or not self._rank([unit])[0]:
            return 0
        return table.area.left

    def _rank(self, units: list[Unit]) -> tuple[int, int, int]:
        """Records go row by row. A series has its first row first, and then column by column."""
        statements = [statement for unit in units for statement in statements_of(unit)]
        first = min(statements, key=lambda statement: statement.first.cell)
        table = self.table_at(first.area)
        if table is None or table.time is None:
            return 0, first.start(DOWN), first.start(ACROSS)
        along, beside = first.start(table.time), first.start(1 - table.time)
        starts = along == span(table.area, table.time)[0]
        is_first_row = starts and all(span(s.area, table.time)[1] == along for s in statements)
        return int(not is_first_row), beside, along

    def _steps(self, batch: list[Unit]) -> list[_Step]:
        first = batch[0]
        if isinstance(first, Circle):
            return [_Step(first, batch)]
        if isinstance(first, Loop) and not self.alone(first):
            # With no offset for its lead, loops over the same rows have the same turns.
            base = first.lead.offset
            own = [Member(m.statement, m.offset - base, m.inner_sign) for m in first.members]
            loop = Loop(first.direction, self._merged(Loop(first.direction, own)))
            return [self._step(loop, batch, {member.statement: member.offset for member in own})]
        statements = [statement for unit in batch for statement in statements_of(unit)]
        way = Direction(self._axis(statements))
        if len(batch) > 1 and (members := self._members(statements, way, is_own_loop=True)):
            return [self._step(Loop(way, members), batch, dict.fromkeys(statements, 0))]
        steps = []
        for unit, statement in zip(batch, statements, strict=True):
            way = Direction(self._axis([statement]))
            plain = unit if isinstance(unit, Statement) else Loop(way, [Member(statement)])
            steps.append(self._step(plain, [unit], {statement: 0}))
        return steps

    @staticmethod
    def _step(unit: Unit, sources: list[Unit], offsets: dict[Statement, int]) -> _Step:
        if not isinstance(unit, Loop):
            return _Step(unit, sources, offsets)
        spreads = ((m.statement.spread_along(unit.direction.axis), m.offset) for m in unit.members)
        turns = frozenset(at + offset for spread, offset in spreads for at in spread)
        return _Step(unit, sources, offsets, turns)

    def _axis(self, statements: list[Statement]) -> Axis:
        table, first = self.table_at(statements[0].area), statements[0]
        axis = first.axis if table is None or first.rises else table.time or DOWN
        spreads = any(s.counts[axis] > 1 or s.start(axis) != first.start(axis) for s in statements)
        return axis if spreads else 1 - axis

    def _members(
        self, statements: list[Statement], way: Direction, *, is_own_loop: bool
    ) -> list[Member] | None:
        """The fewest statements for some of a family, or None if they had better stay apart."""
        family, inside = self.family[statements[0]], set(statements)
        spread = spread_of(statements, way.axis)
        count, length = sum(map(len, spread.values())), len(statements[0].first.text())
        reads_own_turn = False
        for statement in statements:
            if not inside.intersection(self.graph.needs(statement)):
                continue
            for writer, lead in leads(statement, self.graph, way).items():
                if writer in inside and lead >= 0:
                    ends = span(writer.area, 1 - way.axis)[1], statement.start(1 - way.axis)
                    if lead > 0 or ends[0] >= ends[1]:
                        return None
                    reads_own_turn = True
        pieces = [spread]
        table = self.table_at(statements[0].area)
        can_list = is_own_loop and table is not None and way.axis == DOWN
        if family.is_tabulated and not (is_own_loop and way.sign > 0 and count > 2):
            return None
        if not family.is_tabulated and not _is_regular(spread):
            by_turn, by_line = _rectangles(spread), [turned(r) for r in _rectangles(turned(spread))]
            pieces = by_turn if reads_own_turn else min(by_line, by_turn, key=len)
            is_worth = len(pieces) > 2 or length > _LONG_FORMULA
            if can_list and is_worth and count <= _MOST_LISTED * len(pieces) / 4:
                pieces = [spread]
            elif len(pieces) >= len(statements):
                return None
        return [Member(copies(family, piece, way.axis, self.placed)) for piece in pieces]

    def _merged(self, loop: Loop) -> list[Member]:
        """The members of a loop that reads its own earlier rows, with copies joined."""
        way, members = loop.direction, {member.statement: member for member in loop.members}
        kinds: dict[object, int] = {}
        kind = {
            s: kinds.setdefault((self.family[s], m.offset) if m.inner_sign > 0 else s, len(kinds))
            for s, m in members.items()
        }
        if len(kinds) == len(members):
            return list(loop.members)
        same_turn = {
            statement: [
                writer
                for writer, lead in leads(statement, self.graph, way).items()
                if writer in members and writer is not statement
                if way.sign * (member.offset - members[writer].offset) == lead
            ]
            for statement, member in members.items()
        }
        place = {statement: at for at, statement in enumerate(members)}
        if any(place[w] > place[s] for s, writers in same_turn.items() for w in writers):
            return list(loop.members)
        merged = []
        for batch in in_batches(list(members), same_turn, lambda statement: kind[statement]):
            joint = len(batch) > 1 and self._members(batch, way, is_own_loop=False)
            for member in joint or ():
                member.offset = members[batch[0]].offset
            merged += joint or [members[statement] for statement in batch]
        return merged

    def _joined(self, steps: list[_Step]) -> list[Unit]:
        """Each loop takes in the later steps that run through the same rows, if they are ready."""
        waiting = {source for step in steps for source in step.sources}
        units = []
        for at, step in enumerate(steps):
            if step.sources[0] not in waiting:
                continue
            waiting.difference_update(step.sources)
            units.append(step.unit)
            has_grown = isinstance(step.unit, Loop) and not is_listed(step.unit)
            while has_grown:
                has_grown = False
                for other in steps[at + 1 : at + _FURTHEST_JOINED]:
                    if other.sources[0] in waiting and self._take_in(step, other, waiting):
                        waiting.difference_update(other.sources)
                        has_grown = True
        return units

    def _take_in(self, step: _Step, other: _Step, waiting: set[Unit]) -> bool:
        loop, unit = step.unit, other.unit
        assert isinstance(loop, Loop)
        way = loop.direction
        if isinstance(unit, Circle) or is_listed(unit):
            return False
        if isinstance(unit, Loop) and unit.direction != way:
            return False
        turns = other.turns or frozenset([statements_of(unit)[0].start(way.axis)])
        if turns != step.turns and not self._interleaves(step, other, turns):
            return False
        own = set(other.sources)
        if any(need in waiting and need not in own for each in own for need in self.needs[each]):
            return False
        if not all(
            way.sign * (offset - step.offsets[writer]) >= lead
            for statement, offset in other.offsets.items()
            for writer, lead in leads(statement, self.graph, way).items()
            if writer in step.offsets
        ):
            return False
        loop.members += unit.members if isinstance(unit, Loop) else [Member(unit)]
        step.offsets |= other.offsets
        step.turns |= turns
        return True

    def _interleaves(self, step: _Step, other: _Step, turns: frozenset[int]) -> bool:
        """Where a series changes its formula to and fro, one loop keeps the cycles in order."""
        assert isinstance(step.unit, Loop)
        axis, table = step.unit.direction.axis, self.table_at(statements_of(other.unit)[0].area)
        if table is None or table.time != axis:
            return False
        if (
            isinstance(other.unit, Statement)
            and self._odd[table, other.unit.start(1 - axis)] > _MOST_ODD
        ):
            return False
        low, high = min(step.turns), max(step.turns)
        if high - low + 1 == len(step.turns) and max(turns) - min(turns) + 1 == len(turns):
            return False
        lines = {span(statement.area, 1 - axis) for statement in step.offsets}
        return any(span(statement.area, 1 - axis) in lines for statement in other.offsets)


def _is_regular(spread: Spread) -> bool:
    return len(set(spread.values())) == 1 or (len(spread) > 2 and slanted(spread) is not None)


def is_listed(unit: Unit) -> bool:
    """Whether it is a loop over a list of cells."""
    first = statements_of(unit)[0]
    return isinstance(first, Copies) and (bool(first.numbers) or not _is_regular(first.spread))


def _rectangles(spread: Spread) -> list[Spread]:
    alike: dict[tuple[int, ...], Spread] = defaultdict(dict)
    for along, line in spread.items():
        alike[line][along] = line
    return list(alike.values())
