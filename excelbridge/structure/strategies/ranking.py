"""Which candidates the model really computes, and which of those is likeliest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, islice
from typing import NamedTuple

from excelbridge import words
from excelbridge.cells import Cell
from excelbridge.formula.tree import Operation
from excelbridge.python_limits import paused_collector
from excelbridge.structure.facts import Facts, Reach, cell_of, step
from excelbridge.structure.outline import Table
from excelbridge.structure.parameters.switches import has_ungated_draws
from excelbridge.structure.strategies import measures
from excelbridge.structure.strategies.candidates import Basis, Candidate, candidates
from excelbridge.structure.strategies.labelled_totals import Totals
from excelbridge.structure.strategies.ratios import branches
from excelbridge.structure.tables.traces import falls, is_counter

_SUMMARIES = {"AVERAGE", "AVERAGEIF", "AVERAGEIFS", "MEDIAN", "PERCENTILE", "PERCENTILE.INC"}
_FEWEST_PASTED_ROWS = 30
_DEEPEST = 6


class Ranked(NamedTuple):
    # Those that the model computes, likeliest first.
    live: list[Candidate]
    # The comparisons with totals that it does not compute, such as those that a macro pastes.
    pasted: list[Candidate]
    # What follows from the traces that hold a cohort, if there are any.
    through_traces: Reach | None


class _Merit(NamedTuple):
    """Each field counts only where those before it are equal."""

    is_compared: bool
    has_totals: bool
    is_deterministic: bool
    is_not_undiscounted: bool
    discounted_totals: int
    has_powers: bool
    is_final_cost: bool
    has_qalys: bool
    is_final_effect: bool
    basis: Basis
    strategies: int


@paused_collector()
def rank_candidates(facts: Facts, traces: Sequence[Table]) -> Ranked:
    cohorts = [table.area for table in traces if _holds_a_cohort(facts, table)]
    through = None
    if cohorts:
        own = {s for area in cohorts for s in facts.formulas.graph.writers(area)}
        through = facts.reach(own | facts.formulas.downstream(cohorts))

    def responds(cell: Cell) -> bool:
        return through.computes(cell.area) if through else is_computed(facts, cell)

    every = sorted(candidates(facts), key=lambda c: facts.position(min(c.icers or c.cells)))
    live = [found for found in every if _is_live(facts, found) and any(map(responds, found.cells))]
    pasted = [
        found
        for found in every
        if (_is_compared(found) or found.basis is Basis.UNLABELLED) and len(found.arms) > 1
        if any(all(facts.number(c) and not responds(c) for c in arm) for arm in found.arms)
        if not any(_summarises(facts, cell) for cell in found.cells)
    ]
    return Ranked(sorted(live, key=_Ranking(facts, live).merit, reverse=True), pasted, through)


def _holds_a_cohort(facts: Facts, table: Table) -> bool:
    """As opposed to a table of inflation, or a lone column of discount factors."""
    computed = (c for c in table.columns if facts.formulas.graph.writers(c))
    lines = (values for values in map(facts.numbers, computed) if not is_counter(values))
    firsts = list(islice(lines, 2))
    return len(firsts) > 1 and any(map(falls, chain(firsts, lines)))


def is_computed(facts: Facts, cell: Cell) -> bool:
    return bool(facts.formulas.at(facts.origin(cell)))


def _is_live(facts: Facts, found: Candidate) -> bool:
    """Whether the model computes these cells, as opposed to a macro or a summary of its rows."""
    computed = [cell for cell in found.cells if is_computed(facts, cell)]
    if not _is_compared(found) and not any(arm.effect in computed for arm in found.arms):
        return False
    if any(isinstance(facts.value(cell), str) for cell in computed):
        return False
    needed = len(found.cells) if found.basis == Basis.UNLABELLED else len(found.cells) / 2
    return len(computed) >= needed and not any(_summarises(facts, c) for c in computed)


def _summarises(facts: Facts, cell: Cell, depth: int = 0) -> bool:
    placed = facts.formulas.placed.get(cell)
    if placed is None or depth > _DEEPEST:
        return False
    if placed.template.functions & _SUMMARIES:
        columns = (a for a in facts.formulas.precedents(cell) if a.height >= _FEWEST_PASTED_ROWS)
        # The mean over the patients of a microsimulation is a result; pasted rows are dead.
        return any(_is_pasted(facts, step(area.first, 2)) for area in columns)
    shown = (cell_of(branch, placed) for branch in branches(placed.template.shape))
    return any(_summarises(facts, each, depth + 1) for each in shown if each)


def _is_pasted(facts: Facts, cell: Cell) -> bool:
    placed = facts.formulas.at(cell)
    return placed is None or not any(map(facts.formulas.graph.writers, placed.reads()))


class _Ranking:
    def __init__(self, facts: Facts, live: Sequence[Candidate]) -> None:
        self.facts = facts
        self.rates = measures.discount_rates(facts) if len(live) > 1 else []
        self.behind = cache(lambda cell: facts.upstream([facts.origin(cell)]))
        # Where only labels speak, a table may hold inputs or a part of the cost.
        firsts = [] if any(map(_is_compared, live)) else [found.arms[0] for found in live]
        self.rivals = [arm for arm in firsts if not self._is_ratio(arm)]

    def merit(self, found: Candidate) -> _Merit:
        facts, first = self.facts, found.arms[0]
        labelled = (*first, *found.icers[:1])
        costs, effects = ([arm[part] for arm in self.rivals] for part in (0, 1))
        return _Merit(
            is_compared=_is_compared(found),
            has_totals=len(found.arms) > 1,
            is_deterministic=not has_ungated_draws(facts, found.cells),
            is_not_undiscounted=not any(measures.is_undiscounted(facts, c) for c in labelled),
            discounted_totals=sum(any(map(self.behind(c).reads, self.rates)) for c in first),
            has_powers=self._has_powers(first.cost),
            is_final_cost=first in self.rivals and not self._feeds(first.cost, costs),
            has_qalys=words.QALY(*measures.labels_of(facts, first.effect)),
            is_final_effect=not self._feeds(first.effect, effects),
            basis=found.basis,
            strategies=len(found.arms),
        )

    def _has_powers(self, cell: Cell) -> bool:
        """A sign of discounting where no rate is labelled."""
        return any(
            "NPV" in template.functions
            or any(isinstance(n, Operation) and "^" in n.operators for n in template.shape.walk())
            for template in {s.first.template for s in self.behind(cell).statements}
        )

    def _feeds(self, cell: Cell, others: Iterable[Cell]) -> bool:
        origin = self.facts.origin(cell)
        distinct = (other for other in others if self.facts.origin(other) != origin)
        return any(self.behind(other).reads(origin) for other in distinct)

    def _is_ratio(self, arm: Totals) -> bool:
        """Such as a cost per case, which is worked out from the effect."""
        areas = self.facts.formulas.precedents(arm.cost)
        return arm.effect.area in areas


def _is_compared(found: Candidate) -> bool:
    """A formula that compares strategies is better evidence than labels alone."""
    return found.basis >= Basis.NET_BENEFIT or found.basis == Basis.INCREMENTS
