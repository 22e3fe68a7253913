"""Finds the copies of one formula in a table, wherever they lie, so that they can share code."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import numbers_in
from excelbridge.translate.ordering.runs import outline_of
from excelbridge.translate.ordering.statements import (
    ACROSS,
    DOWN,
    Axis,
    Motion,
    Statement,
    moved,
)

# For each edge of each slot: 1 if it moves with the cell, 0 if it stays, None if either will do.
Rule = tuple[int | None, ...]
# Positions along an axis, and for each of them the positions across it.
Spread = dict[int, tuple[int, ...]]

_NEAREST = 80
# Fewer formulas than this that differ in their numbers read better one by one.
_FEWEST_TABULATED, _FEWEST_BARE_SUMS = 6, 25


@dataclass(eq=False)
class Family:
    rule: Rule
    members: list[Statement]
    # Whether its formulas differ in the numbers that are typed into them.
    is_tabulated: bool = False

    @property
    def motions(self) -> tuple[Motion, ...]:
        edges = [edge or 0 for edge in self.rule]
        return tuple(zip(edges[::4], edges[1::4], edges[2::4], edges[3::4], strict=True))


@dataclass(eq=False, repr=False)
class Copies(Statement):
    """A statement for cells that need not fill a rectangle. `counts` are of the one round them."""

    spread: Spread = field(default_factory=dict)
    # For each cell, the numbers in its formula, if they differ from cell to cell.
    numbers: dict[Cell, tuple[float, ...]] = field(default_factory=dict)

    @cached_property
    def _anchors(self) -> Area:
        beside = [at for line in set(self.spread.values()) for at in (line[0], line[-1])]
        first = _cell(self.sheet, self.axis, min(self.spread), min(beside))
        return first.area.hull(_cell(self.sheet, self.axis, max(self.spread), max(beside)).area)

    def sweep(self, area: Area, motion: Motion) -> Area:
        _, row, column = self.first.cell
        _, top, left, bottom, right = self._anchors
        start = moved(area, motion, top - row, left - column)
        hull = start.hull(moved(area, motion, bottom - row, right - column))
        # A corner that holds no copy may point off the sheet.
        whole = Area(area.sheet, 1, 1, LAST_ROW, LAST_COLUMN)
        return hull.hull(area).overlap(whole) or area

    def spread_along(self, axis: Axis) -> Spread:
        return self.spread if axis == self.axis else turned(self.spread)

    def cells(self) -> Iterator[Cell]:
        for along, line in self.spread.items():
            yield from (_cell(self.sheet, self.axis, along, beside) for beside in line)

    def extents(self) -> list[Area]:
        return [self.first.formula.extent(cell) for cell in self.cells()]


def _cell(sheet: str, axis: Axis, along: int, beside: int) -> Cell:
    return Cell(sheet, along, beside) if axis == DOWN else Cell(sheet, beside, along)


def turned(spread: Spread) -> Spread:
    lines: dict[int, list[int]] = defaultdict(list)
    for along, line in spread.items():
        for beside in line:
            lines[beside].append(along)
    return {beside: tuple(line) for beside, line in sorted(lines.items())}


def spread_of(statements: Iterable[Statement], axis: Axis) -> Spread:
    lines: dict[int, list[int]] = defaultdict(list)
    for statement in statements:
        for along, line in statement.spread_along(axis).items():
            lines[along] += line
    return {along: tuple(sorted(line)) for along, line in sorted(lines.items())}


def copies(family: Family, spread: Spread, axis: Axis, placed: Mapping[Cell, Placed]) -> Statement:
    """The statement for some cells of a family."""
    sheet, along = family.members[0].sheet, next(iter(spread))
    first = placed[_cell(sheet, axis, along, spread[along][0])]
    lines = set(spread.values())
    sizes = max(spread) - along + 1, max(n[-1] for n in lines) - min(n[0] for n in lines) + 1
    if sizes == (1, 1):
        return Statement(first)
    counts = sizes if axis == DOWN else (sizes[1], sizes[0])
    down, across = (int(count > 1) for count in counts)
    motions = tuple((t * down, l * across, b * down, r * across) for t, l, b, r in family.motions)  # noqa: E741
    found = Copies(first, counts, (1, 1), motions, axis, spread=spread)
    for cell in found.cells() if family.is_tabulated else ():
        found.numbers[cell] = tuple(n.value for n in numbers_in(placed[cell].template.shape))
    return found


def families(statements: Iterable[Statement]) -> list[Family]:
    """Of statements in one table. Each is in just one family, if only of itself."""
    alike: dict[object, list[Statement]] = defaultdict(list)
    for statement in statements:
        key = statement if statement.rises else statement.first.pattern
        alike[key].append(statement)
    found = [family for group in alike.values() for family in _moving_alike(group)]
    outline = cache(outline_of)
    loose: dict[object, list[Statement]] = defaultdict(list)
    for family in found:
        first = family.members[0].first
        is_loose = all(each.is_single for each in family.members) and len(family.members) < 3
        if is_loose and None not in first.areas and outline(first.template):
            loose[first.formula.kind, first.formula.size, outline(first.template)] += family.members
    tabulated = [
        Family(family.rule, family.members, is_tabulated=True)
        for group in loose.values()
        if len(group) >= _FEWEST_TABULATED
        for family in _moving_alike(group)
        if len(family.members) >= (_FEWEST_TABULATED if family.rule else _FEWEST_BARE_SUMS)
        if len({member.first.pattern for member in family.members}) > 1
    ]
    taken = {member for family in tabulated for member in family.members}
    for family in found:
        family.members = [member for member in family.members if member not in taken]
    return [family for family in found if family.members] + tabulated


def _moving_alike(group: Sequence[Statement]) -> Iterator[Family]:
    rest = sorted(group, key=lambda statement: statement.first.cell)
    own = {statement: _own_rule(statement) for statement in rest}
    while rest:
        seed, others = rest[0], rest[1:]
        near = [_between(seed, other, own[other]) for other in others[:_NEAREST]]
        if not any(rule is not None and _both(own[seed], rule) is not None for rule in near):
            rest = others
            yield Family(own[seed], [seed])
            continue
        rules = near + [_between(seed, other, own[other]) for other in others[_NEAREST:]]
        joint, fitting = own[seed], set()
        for rule, _ in Counter(rules).most_common():
            if rule is not None and (merged := _both(joint, rule)) is not None:
                joint = merged
                fitting.add(rule)
        pairs = list(zip(others, rules, strict=True))
        rest = [other for other, rule in pairs if rule not in fitting]
        yield Family(joint, [seed, *(other for other, rule in pairs if rule in fitting)])


def _own_rule(statement: Statement) -> Rule:
    return tuple(
        statement.motion(slot)[edge] if area and statement.counts[edge % 2] > 1 else None
        for slot, area in enumerate(statement.first.areas)
        for edge in range(4)
    )


def _between(first: Statement, second: Statement, own: Rule) -> Rule | None:
    """How edges must move for the second to be a copy of the first."""
    steps = second.start(DOWN) - first.start(DOWN), second.start(ACROSS) - first.start(ACROSS)
    rule: list[int | None] = []
    for a, b in zip(first.first.areas, second.first.areas, strict=True):
        if a is None or b is None:
            rule += [None] * 4
            continue
        if a.sheet != b.sheet:
            return None
        for edge in range(4):
            step, gone = steps[edge % 2], b[edge + 1] - a[edge + 1]  # type: ignore[operator]
            if gone and gone != step:
                return None
            rule.append(int(gone == step) if step else None)
    return _both(tuple(rule), own)


def _both(first: Rule, second: Rule) -> Rule | None:
    if any(a != b and a is not None and b is not None for a, b in zip(first, second, strict=True)):
        return None
    return tuple(b if a is None else a for a, b in zip(first, second, strict=True))


def slanted(spread: Spread) -> tuple[Edge, Edge] | None:
    """The two ends of its lines, if they are unbroken and each end stays or moves a cell a turn."""
    if any(line[-1] - line[0] + 1 != len(line) for line in spread.values()):
        return None
    low = _edge({at: -line[0] for at, line in spread.items()})
    high = _edge({at: line[-1] for at, line in spread.items()})
    return (Edge(-low.slope, -low.offset, low.limit and -low.limit), high) if low and high else None


@dataclass(frozen=True)
class Edge:
    """At `slope * turn + offset`, until that passes `limit`."""

    slope: int
    offset: int
    limit: int | None = None


def _edge(ends: dict[int, int]) -> Edge | None:
    limit = max(ends.values())
    for slope in (0, 1, -1):
        offset = max(end - slope * at for at, end in ends.items())
        if all(end == min(slope * at + offset, limit) for at, end in ends.items()):
            is_clipped = any(slope * at + offset > limit for at in ends)
            return Edge(slope, offset, limit if is_clipped else None)
    return None
