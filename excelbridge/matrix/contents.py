"""Everything that the file will say, as terms in the cycle and the parameters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from excelbridge.cells import Cell
from excelbridge.matrix.arms import Arm, Way
from excelbridge.matrix.generalising import Generaliser
from excelbridge.matrix.rewards import Key, Total
from excelbridge.matrix.series import Series
from excelbridge.models import Timing
from excelbridge.structure.traces import algebra, terms
from excelbridge.structure.traces.algebra import UNIT, Sum
from excelbridge.structure.traces.terms import Kind, Term

OUTCOMES = ("cost", "effect")
# Stands for `REST`.
REST = Term(Kind.CYCLE, "rest")


@dataclass
class ArmContents:
    name: str
    start: dict[str, Term] = field(default_factory=dict)
    transitions: dict[Way, Term] = field(default_factory=dict)
    # By state, the cycles in which nobody can be in it, and its row is only to stay.
    idle: dict[str, tuple[int, ...]] = field(default_factory=dict)
    # By outcome.
    rewards: dict[str, dict[Key, Term]] = field(default_factory=dict)
    upfront: dict[str, Term] = field(default_factory=dict)
    discount: dict[str, Term] = field(default_factory=dict)
    # The inputs that the idle rows read. They change nothing there, but can still be set.
    unused: list[Term] = field(default_factory=list)

    def terms(self) -> Iterator[Term]:
        for table in (self.start, self.transitions, self.upfront, self.discount):
            yield from table.values()
        for rewards in self.rewards.values():
            yield from rewards.values()
        yield from self.unused


def arm_contents(
    totals: Sequence[Total], states: Sequence[str], timing: Timing, generaliser: Generaliser
) -> ArmContents:
    """`totals` are an arm's cost and its effect."""
    arm = totals[0].arm
    contents = ArmContents(arm.name)

    def over(by_cycle: Mapping[int, Sum], cycles: Iterable[int]) -> Term:
        sums = {cycle: algebra.flattened(by_cycle.get(cycle, {})) for cycle in cycles}
        return generaliser.over({cycle: algebra.as_term(one) for cycle, one in sums.items()})

    def once(whole: Sum) -> Term:
        return generaliser.once(algebra.as_term(algebra.flattened(whole)))

    moving = range(1, timing.cycles + 1)
    split = {k[:2] for total in totals for k in total.rewards if isinstance(k, Way) and k.route}
    idle = arm.idle_cycles(timing.cycles)
    for origin in states:
        cycles = [cycle for cycle in moving if cycle not in idle.get(origin, ())]
        if 0 < len(cycles) < len(moving):
            contents.idle[origin] = tuple(sorted(idle[origin]))
        ways, rest = _row(arm, origin, cycles, split)
        row = {way: over(by_cycle, cycles) for way, by_cycle in ways.items() if way != rest}
        row = {way: term for way, term in row.items() if term != terms.ZERO}
        order = sorted(row, key=lambda way: states.index(way.destination))
        contents.transitions |= {way: row[way] for way in order}
        if rest:
            contents.transitions[rest] = REST if row else terms.ONE
    dropped = [arm.rows(cycle)[state] for state, cycles in idle.items() for cycle in cycles]
    read = {c for row in dropped for share in row.values() for c in algebra.as_term(share).cells}
    inputs = [cell for cell in sorted(arm.reader.upstream(read)) if cell in generaliser.inputs]
    contents.unused = [generaliser.parameter(cell) for cell in inputs]
    shares = {state: once(arm.start(state)) for state in arm.states}
    contents.start = {state: share for state, share in shares.items() if share != terms.ZERO}
    counted = range(timing.count_from, timing.cycles + 1)
    for outcome, total in zip(OUTCOMES, totals, strict=True):
        keys = [state for state in states if state in total.rewards]
        rewards: dict[Key, Term] = {key: over(total.rewards[key], counted) for key in keys}
        for way in total.rewards:
            if isinstance(way, Way) and any(way[:2] == made[:2] for made in contents.transitions):
                rewards[way] = over(total.rewards[way], moving)
        contents.rewards[outcome] = {key: x for key, x in rewards.items() if x != terms.ZERO}
        contents.upfront[outcome] = once(total.upfront)
        contents.discount[outcome] = generaliser.once(total.rate or terms.ZERO)
    return contents


def _row(
    arm: Arm, origin: str, cycles: Sequence[int], split: set[tuple[str, str]]
) -> tuple[dict[Way, dict[int, Sum]], Way | None]:
    """The probabilities by way and cycle, and the way that takes the rest, if one does."""
    if origin not in arm.homes or not cycles:
        return {}, Way(origin, origin)
    ways: dict[Way, dict[int, Sum]] = {}
    adds_up = True
    for cycle in cycles:
        gap: Sum = {UNIT: -1.0}
        routes = arm.routes(origin, cycle) if split else {}
        for destination, share in arm.rows(cycle)[origin].items():
            algebra.add(gap, share)
            move = Way(origin, destination)
            parts = {move: share}
            if move[:2] in split:
                parts = {w: dict([chance]) for w, chance in routes.items() if w[:2] == move[:2]}
            for way, part in (parts or {move._replace(route="all"): share}).items():
                ways.setdefault(way, {})[cycle] = part
        adds_up = adds_up and not algebra.expanded(gap)
    if adds_up:
        return ways, Way(origin, origin) if Way(origin, origin) in ways else None
    return ways, Way(origin, arm.exit) if arm.exit else None


def needed(roots: Iterable[Term], formulas: Mapping[Cell, Term]) -> tuple[list[Cell], list[Series]]:
    """The parameters and the series that some terms read, each after those that it reads."""
    cells: dict[Cell, None] = {}
    series: dict[Series, None] = {}
    seen: set[Cell | Series] = set()

    def visit(term: Term) -> None:
        for part in term.walk():
            if part.kind in (Kind.PARAMETER, Kind.SERIES) and part.head not in seen:
                seen.add(part.head)
                if part.kind is Kind.PARAMETER:
                    visit(formulas[part.head])
                    cells[part.head] = None
                else:
                    visit(part.head.body)
                    series[part.head] = None

    for root in roots:
        visit(root)
    return list(cells), list(series)
