"""Incremental cost-effectiveness analysis: dominance, the frontier and net benefit."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from excelbridge.analysis import breakdown, running
from excelbridge.analysis.comparison import Comparison
from excelbridge.analysis.increments import best_of, difference, ratio, verdict
from excelbridge.analysis.protocols import (
    Captions,
    Detail,
    Extras,
    Floats,
    Measure,
    Model,
    Outcomes,
)
from excelbridge.analysis.result import Result
from excelbridge.display.frames import json_safe
from excelbridge.display.values import number
from excelbridge.errors import ExcelBridgeError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CEAResult(Result):
    """Strategies in order of cost, each compared with the one before it on the frontier."""

    def __init__(
        self,
        strategies: Iterable[str],
        cost: ArrayLike,
        effect: ArrayLike,
        *,
        threshold: float | None = None,
        notes: Sequence[str] = (),
        captions: Captions | None = None,
        details: Mapping[Detail, Floats] | None = None,
    ) -> None:
        self.details = dict(details or {})
        self.captions = captions or Captions()
        self.strategies = running.strategy_names(strategies)
        self.cost = self._totals("cost", cost)
        self.effect = self._totals("effect", effect)
        self.threshold = running.optional_threshold(threshold)
        self.notes = tuple(notes)
        self._frontier, self._excluded = _frontier(self.cost, self.effect)

    @classmethod
    def of(
        cls, outcomes: Outcomes, *, threshold: float | None = None, captions: Captions | None = None
    ) -> Self:
        """The analysis of a single run."""
        return cls(
            outcomes.strategies,
            outcomes.cost[0],
            outcomes.effect[0],
            threshold=threshold,
            notes=outcomes.notes,
            captions=captions,
            details={key: values[0] for key, values in outcomes.details.items()},
        )

    def breakdown(self, outcome: str | None = None, by: str | None = None) -> pd.DataFrame:
        """Totals in parts, with a column per strategy: all of them, or those of one outcome."""
        return breakdown.table(self.strategies, self.details, outcome, by)

    def _totals(self, kind: str, values: Any) -> Floats:
        if isinstance(values, Mapping | pd.Series) and set(values.keys()) == set(self.strategies):
            values = [values[name] for name in self.strategies]
        try:
            totals = np.array(values, dtype=float)
        except (TypeError, ValueError):
            totals = np.empty(0)
        if totals.shape != (len(self.strategies),):
            raise ExcelBridgeError(
                f"Give one number as the {kind} of each of the {len(self.strategies)} strategies."
            )
        for name, total in zip(self.strategies, totals, strict=True):
            if not np.isfinite(total):
                raise ExcelBridgeError(f"The {kind} of '{name}' is {total}. Give a finite number.")
        return totals

    @property
    def frontier(self) -> tuple[str, ...]:
        """The strategies that are best at some threshold, cheapest first."""
        return tuple(self.strategies[index] for index in self._frontier)

    @property
    def icers(self) -> dict[str, float]:
        """The ICER of each strategy on the frontier against the one before it."""
        return {
            self.strategies[b]: self.icer(self.strategies[b], self.strategies[a])
            for a, b in pairwise(self._frontier)
        }

    @property
    def table(self) -> pd.DataFrame:
        if not self.captions.has_effects:
            return self._without_effects()
        before = {b: a for a, b in pairwise(self._frontier)}
        rows = []
        for index in np.lexsort((-self.effect, self.cost)):
            status, rivals = self._excluded.get(index, ("frontier", ()))
            cost = effect = np.nan
            if index in before:
                rivals = (before[index],)
                cost = self.cost[index] - self.cost[before[index]]
                effect = self.effect[index] - self.effect[before[index]]
            rows.append(
                {
                    "strategy": self.strategies[index],
                    "cost": self.cost[index],
                    "effect": self.effect[index],
                    "incremental_cost": cost,
                    "incremental_effect": effect,
                    "icer": cost / effect,
                    "status": status,
                    "versus": " and ".join(self.strategies[rival] for rival in rivals),
                }
            )
        table = pd.DataFrame(rows)
        if self.threshold is not None:
            table.insert(6, "net_benefit", self.threshold * table["effect"] - table["cost"])
        return table

    def _without_effects(self) -> pd.DataFrame:
        if self.captions.measure is Measure.VALUE:
            return pd.DataFrame({"cell": self.strategies, "value": self.cost})
        extra = [np.nan, *difference(self.cost[1:], self.cost[0])]
        versus = ["", *[self.strategies[0]] * len(extra[1:])]
        columns = {"cost": self.cost, "incremental_cost": extra, "versus": versus}
        return pd.DataFrame({"strategy": self.strategies, **columns})

    def icer(self, strategy: str, comparator: str) -> float:
        """The ratio for any pair; NaN if their effects are equal."""
        a, b = (running.position(name, self.strategies) for name in (strategy, comparator))
        return float(ratio(self.cost[a] - self.cost[b], difference(self.effect[a], self.effect[b])))

    def pairwise(self, comparator: str | None = None) -> pd.DataFrame:
        """Each strategy against one comparator, by default the first."""
        base = 0 if comparator is None else running.position(comparator, self.strategies)
        cost = difference(self.cost, self.cost[base])
        effect = difference(self.effect, self.effect[base])
        table = pd.DataFrame(
            {
                "strategy": self.strategies,
                "versus": self.strategies[base],
                "incremental_cost": cost,
                "incremental_effect": effect,
                "icer": ratio(cost, effect),
                "verdict": list(map(verdict, cost, effect)),
            }
        )
        return table.drop(index=base).reset_index(drop=True)

    def net_benefit(self, threshold: float | None = None) -> pd.DataFrame:
        """Net monetary and net health benefit."""
        threshold = running.required_threshold(threshold, self.threshold)
        money = threshold * self.effect - self.cost
        return pd.DataFrame(
            {
                "strategy": self.strategies,
                "net_benefit": money,
                "net_health_benefit": money / (threshold or np.nan),
            }
        )

    def best(self, threshold: float | None = None) -> str:
        """The strategy with the highest net benefit; the first of them, if several tie."""
        threshold = running.required_threshold(threshold, self.threshold)
        return self.strategies[int(best_of(self.cost, self.effect, threshold))]

    def comparison(
        self, strategy: str | None, comparator: str | None, threshold: float | None
    ) -> Comparison:
        """Fill in what was not named with the pair on which the base-case decision turns."""
        names = self.strategies
        if self.captions.measure is Measure.VALUE:
            return Comparison(names, strategy or names[0], "", None, self.captions)
        if len(names) < 2:
            raise ExcelBridgeError("A comparison needs two strategies, and this model has one.")
        for name in (strategy, comparator):
            if name is not None:
                running.position(name, names)
        if strategy is not None and strategy == comparator:
            raise ExcelBridgeError(f"'{strategy}' cannot be its own comparator. Name another.")
        if not self.captions.has_effects:
            ranked = list(names)
        elif threshold is None:
            ranked = list(dict.fromkeys([*reversed(self.frontier), *self.table["strategy"]]))
        else:
            order = np.argsort(self.cost - threshold * self.effect, kind="stable")
            ranked = [names[index] for index in order]
        rivals = [name for name in ranked if name not in (strategy, comparator)]
        if strategy is None and comparator is None:
            comparator, strategy = sorted(rivals[:2], key=names.index)
        return Comparison(
            names,
            rivals[0] if strategy is None else strategy,
            rivals[0] if comparator is None else comparator,
            threshold,
            self.captions,
        )

    def at_threshold(self, threshold: float | None) -> Self:
        other = copy.copy(self)
        other.threshold = running.optional_threshold(threshold)
        return other

    def plot_frontier(self) -> Figure:
        from excelbridge.analysis.plots import deterministic as deterministic_plots

        return deterministic_plots.frontier(self.table, self.strategies, self.captions)

    def to_dict(self) -> dict[str, Any]:
        if self.captions.measure is Measure.VALUE:
            values = dict(zip(self.strategies, self.cost, strict=True))
            return json_safe({"values": values, "notes": self.notes})
        rows = self.table.set_index("strategy").loc[list(self.strategies)].to_dict("index")
        if not self.captions.has_effects:
            entries = [{"name": name, **row, "effect": None} for name, row in rows.items()]
            return json_safe({"strategies": entries, "notes": self.notes})
        parts = {"breakdown": breakdown.records(self.strategies, self.details)}
        return json_safe(
            {
                "strategies": [{"name": name, **row} for name, row in rows.items()],
                "frontier": self.frontier,
                "threshold": self.threshold,
                "best": None if self.threshold is None else self.best(),
                "notes": self.notes,
                **(parts if self.details else {}),
            }
        )

    def _shown(self) -> tuple[str, pd.DataFrame]:
        if not self.captions.has_effects:
            return f"{self.captions.measure.capitalize()}s{self.captions.units_text}", self.table
        title = "Cost-effectiveness" + self.captions.units_text
        if self.threshold is not None:
            title += f": {self.best()} is best at a threshold of {number(self.threshold)}"
        return title, self.table


def _frontier(
    cost: Floats, effect: Floats
) -> tuple[list[int], dict[int, tuple[str, tuple[int, ...]]]]:
    """The frontier, and for each other strategy its status and the rivals that exclude it."""
    kept: list[int] = []
    for index in range(len(cost)):
        if not any(_relation(cost, effect, k, index) in ("tied", "dominant") for k in kept):
            kept = [k for k in kept if _relation(cost, effect, k, index) != "dominated"] + [index]
    kept.sort(key=lambda index: cost[index])

    def slope(a: int, b: int) -> float:
        return (cost[b] - cost[a]) / (effect[b] - effect[a])

    hull: list[int] = []
    for index in kept:
        # A strategy on the line between two others is not beaten by a mix of them, so it stays.
        while len(hull) > 1 and slope(*hull[-2:]) > slope(hull[-1], index) * (1 + 1e-9):
            hull.pop()
        hull.append(index)

    excluded: dict[int, tuple[str, tuple[int, ...]]] = {}
    for index in set(range(len(cost))) - set(hull):
        if rivals := [k for k in hull + kept if _relation(cost, effect, k, index) == "dominant"]:
            excluded[index] = ("dominated", (rivals[0],))
        elif twins := [k for k in hull if _relation(cost, effect, k, index) == "tied"]:
            excluded[index] = ("tied", (twins[0],))
        else:
            after = int(np.searchsorted(effect[hull], effect[index]))
            excluded[index] = ("extendedly dominated", tuple(hull[max(after - 1, 0) : after + 1]))
    return hull, excluded


def _relation(cost: Floats, effect: Floats, a: int, b: int) -> str:
    return verdict(float(difference(cost[a], cost[b])), float(difference(effect[a], effect[b])))


def cea(
    model: Model | Iterable[str],
    cost: ArrayLike | None = None,
    effect: ArrayLike | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    threshold: float | None = None,
) -> CEAResult:
    """Analyse a model's base case, or the names of strategies with their costs and effects.

    `inputs` changes the base case, and `threshold` is the willingness to pay for a unit of effect.
    """
    source: Any = model
    if cost is not None or effect is not None:
        if cost is None or effect is None or inputs or not isinstance(source, Iterable):
            raise ExcelBridgeError("Call cea(model), or cea(strategies, cost, effect).")
        return CEAResult(source, cost, effect, threshold=threshold)
    running.require_model(source)
    running.base_values(source, inputs or {})
    outcomes = running.checked(Extras(source).evaluate_in_detail(dict(inputs or {})), 1)
    if outcomes.errors:
        raise ExcelBridgeError(f"The base case cannot be calculated: {outcomes.errors[0]}")
    return CEAResult.of(outcomes, threshold=threshold, captions=Extras(source).captions)
