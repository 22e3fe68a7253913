"""Each strategy's totals, and the ICERs between them, in the workbook and in Python."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from excelbridge.analysis.increments import difference, verdict
from excelbridge.cells import Cell, CellValue, Error
from excelbridge.structure.facts import Facts, step
from excelbridge.structure.outline import Strategy
from excelbridge.structure.strategies.measures import life_years_beside
from excelbridge.structure.strategies.naming import named
from excelbridge.structure.strategies.ranking import rank_candidates
from excelbridge.structure.strategies.selector import PASTED
from excelbridge.validation.base_case import Status
from excelbridge.validation.evidence import Evidence
from excelbridge.validation.titles import label_of
from excelbridge.validation.turns import Engine

# The fields of a `Strategy` that hold its totals.
MEASURES = ("cost", "life_years", "effect")


class Standing(StrEnum):
    """How a figure of Python's stands to the workbook's, the gravest first."""

    DIFFERS = "differs"
    NOT_AS_PASTED = "differs from pasted"
    HELD = "held, not checked"
    UNCHECKED = "not checked"
    ALONE = "Python alone"
    TYPED = "typed in"
    SAME_ERROR = "the same error"
    GIVEN_HELD = "agrees, given held cells"
    AS_PASTED = "agrees with pasted"
    AGREES = "agrees"

    @property
    def differs(self) -> bool:
        return self in (Standing.DIFFERS, Standing.NOT_AS_PASTED)


_STANDINGS = {
    Status.AGREES: Standing.AGREES,
    Status.CAUSE: Standing.DIFFERS,
    Status.INHERITS: Standing.DIFFERS,
    Status.HELD: Standing.HELD,
    Status.TYPED: Standing.TYPED,
}
_NOT_COMPUTED = (Status.HELD, Status.LEFT_OUT)


class Figure(NamedTuple):
    # Where the workbook has it, if anywhere.
    cell: Cell | None
    theirs: CellValue
    python: CellValue
    standing: Standing


def figure_at(evidence: Evidence, cell: Cell) -> Figure:
    """A cell of the workbook as it was saved."""
    pair, results = evidence.view.pair(cell), evidence.view.results
    standing = _STANDINGS.get(pair.status, Standing.UNCHECKED)
    if standing is Standing.AGREES and isinstance(pair.theirs, Error):
        standing = Standing.SAME_ERROR
    elif standing is Standing.AGREES and cell in (
        results[n].cell for n in evidence.resting_on_held
    ):
        standing = Standing.GIVEN_HELD
    return Figure(
        cell, pair.theirs, None if pair.status in _NOT_COMPUTED else pair.python, standing
    )


def gravest(figures: Sequence[Figure]) -> Standing:
    standings = [figure.standing for figure in figures]
    return min(standings, key=list(Standing).index, default=Standing.ALONE)


@dataclass(frozen=True)
class StrategyTotals:
    name: str
    # By measure. A comparator that is known only from increments has none.
    figures: dict[str, Figure]

    @property
    def standing(self) -> Standing:
        """Of those that the workbook has."""
        return gravest([figure for figure in self.figures.values() if figure.cell])

    def point(self, side: str) -> tuple[float, float]:
        """The cost and the effect, on the side "theirs" or "python". NaN if one is no number."""
        cost, effect = (
            getattr(self.figures[key], side) if key in self.figures else 0.0
            for key in ("cost", "effect")
        )
        if isinstance(cost, float) and isinstance(effect, float):
            return cost, effect
        return math.nan, math.nan


class Icer(NamedTuple):
    # Such as "Drug against No drug".
    title: str
    figure: Figure
    # Where Python's increments lie on the plane, such as "dominant"; or why that is not known.
    quadrant: str = ""


class Totals:
    def __init__(self, evidence: Evidence, engine: Engine) -> None:
        self._evidence, self._engine = evidence, engine
        self._view, self._outline = evidence.view, evidence.view.outline

    @cached_property
    def strategies(self) -> list[StrategyTotals]:
        return [
            StrategyTotals(each.name, {k: self._figure(each, k, c) for k, c in _cells(each)})
            for each in self._outline.strategies
        ]

    @cached_property
    def icers(self) -> list[Icer]:
        """The workbook's own, or else those that follow from the totals."""
        if self._outline.icers and not self._outline.selectors:
            return [self._own_icer(cell) for cell in self._outline.icers]
        return list(self._worked_out(self.strategies))

    @cached_property
    def base_case(self) -> list[Icer]:
        """With the PSA off, if the workbook was saved showing a draw."""
        if not self._outline.psa.saved_on or self._outline.selectors:
            return []
        totals = [
            StrategyTotals(each.name, {key: self._alone(each, cell) for key, cell in _cells(each)})
            for each in self._outline.strategies
        ]
        return list(self._worked_out(totals))

    def _alone(self, strategy: Strategy, cell: Cell) -> Figure:
        return Figure(None, None, self._engine.total(strategy, cell), Standing.ALONE)

    def _figure(self, strategy: Strategy, measure: str, cell: Cell) -> Figure:
        outline = self._outline
        is_saved = not (outline.subgroups or outline.psa.saved_on)
        if not outline.selectors or (is_saved and self._engine.was_saved(strategy.choice)):
            return figure_at(self._evidence, cell)
        return self._against_pasted(strategy.name, measure, self._alone(strategy, cell))

    def _against_pasted(self, name: str, measure: str, figure: Figure) -> Figure:
        if (cell := self._pasted.get(name, {}).get(measure)) is None or figure.python is None:
            return figure
        theirs, python = self._view.pair(cell).theirs, figure.python
        agrees = theirs == python
        if isinstance(theirs, float) and isinstance(python, float):
            agrees = math.isclose(theirs, python, rel_tol=PASTED)
        return Figure(
            cell, theirs, python, Standing.AS_PASTED if agrees else Standing.NOT_AS_PASTED
        )

    @cached_property
    def stale(self) -> list[tuple[str, str, Figure]]:
        """The strategy and measure of each pasted total that is not what Python gives now."""
        return [
            (each.name, measure, pasted)
            for each in self.strategies
            for measure, figure in each.figures.items()
            if (pasted := self._against_pasted(each.name, measure, figure)).standing
            is Standing.NOT_AS_PASTED
        ]

    @cached_property
    def _pasted(self) -> dict[str, dict[str, Cell]]:
        """The table from which strategies that take turns have their names."""
        if not self._outline.selectors:
            return {}
        facts = Facts(self._evidence.subject.translation)
        live = {each.name: each for each in self._outline.strategies}
        for candidate in rank_candidates(facts, self._outline.traces).pasted:
            found = named(facts, candidate)
            if {each.name for each in found} <= live.keys():
                return {each.name: _with_life_years(facts, each, live[each.name]) for each in found}
        return {}

    def _own_icer(self, cell: Cell) -> Icer:
        figure = figure_at(self._evidence, cell)
        shown, label = figure.theirs, label_of(self._evidence.subject.translation, cell)
        pairs = list(combinations(self.strategies, 2))
        if not isinstance(shown, float):
            return self._titled(*pairs[0], figure) if len(pairs) == 1 else Icer(label, figure)
        ratios = (self._ratio(*pair, "theirs") for pair in pairs)
        gaps = [math.inf if ratio is None else abs(abs(ratio) - abs(shown)) for ratio in ratios]
        # The workbook may round its ICER.
        if gaps and min(gaps) <= max(PASTED * abs(shown), 0.5 if shown.is_integer() else 0.005):
            return self._titled(*pairs[gaps.index(min(gaps))], figure)
        return Icer(label, figure, f"in {cell}; not from the totals above")

    def _worked_out(self, totals: list[StrategyTotals]) -> Iterator[Icer]:
        if self._outline.costs_only:
            return
        by_name = {each.name: each for each in totals}
        pairs = [(by_name[a], by_name[b]) for a, b in self._outline.comparisons]
        for first, second in pairs or [(totals[0], other) for other in totals[1:]]:
            theirs, python = (self._ratio(first, second, side) for side in ("theirs", "python"))
            used = [f for t in (first, second) for k, f in t.figures.items() if k != "life_years"]
            yield self._titled(first, second, Figure(None, theirs, python, gravest(used)))

    def _increments(self, a: StrategyTotals, b: StrategyTotals, side: str) -> tuple[float, float]:
        cost, effect = map(float, difference(a.point(side), b.point(side)))
        return cost, -effect if self._outline.effect_is_harm else effect

    def _ratio(self, a: StrategyTotals, b: StrategyTotals, side: str) -> float | None:
        cost, effect = self._increments(a, b, side)
        return cost / effect if effect and not math.isnan(effect) else None

    def _titled(self, a: StrategyTotals, b: StrategyTotals, figure: Figure) -> Icer:
        """A strategy is set against its own control, or else against the less effective one."""
        comparisons = self._outline.comparisons
        if (a.name, b.name) not in comparisons and (
            (b.name, a.name) in comparisons or self._increments(a, b, "python")[1] < 0
        ):
            a, b = b, a
        quadrant = verdict(*self._increments(a, b, "python"))
        return Icer(f"{a.name} against {b.name}", figure, "" if quadrant == "failed" else quadrant)


def _with_life_years(facts: Facts, pasted: Strategy, live: Strategy) -> dict[str, Cell]:
    """If the totals are pasted as they stand in the engine, the life-years are among them."""
    cells = dict(_cells(pasted))
    if live.cost and live.effect and live.life_years and pasted.cost and pasted.effect:
        down, across = pasted.cost.row - live.cost.row, pasted.cost.column - live.cost.column
        effect, beside = (
            step(cell, down, across)._replace(sheet=pasted.cost.sheet)
            for cell in (live.effect, live.life_years)
        )
        is_between = pasted.cost.area.hull(pasted.effect.area).holds(beside)
        if effect == pasted.effect and is_between and facts.number(beside) is not None:
            return cells | {"life_years": beside}
    years = life_years_beside(facts, pasted.effect)
    return cells | {"life_years": years} if years else cells


def _cells(strategy: Strategy) -> list[tuple[str, Cell]]:
    return [(key, cell) for key in MEASURES if (cell := getattr(strategy, key))]
