"""One-way sensitivity analysis: each parameter varied alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from excelbridge.analysis import comparison, running
from excelbridge.analysis.comparison import Comparison
from excelbridge.analysis.distributions.parameter_tables import ranges_from_table
from excelbridge.analysis.incremental import CEAResult, cea
from excelbridge.analysis.protocols import Extras, Floats, Model, Outcomes
from excelbridge.analysis.result import Result
from excelbridge.display.frames import json_safe
from excelbridge.display.values import number
from excelbridge.errors import ExcelBridgeError, some_of, whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class OneWayResult(Result):
    """`runs` holds, for each parameter, the values tried and the outcomes at them."""

    base: CEAResult
    base_values: Mapping[str, Any]
    runs: Mapping[str, tuple[Floats, Outcomes]]
    comparison: Comparison
    notes: tuple[str, ...] = ()

    @property
    def threshold(self) -> float | None:
        return self.comparison.threshold

    @property
    def table(self) -> pd.DataFrame:
        """Each strategy's totals at each value of each parameter."""
        parts = [
            comparison.by_strategy(
                pd.DataFrame({"parameter": name, "value": values}), outcomes, self.comparison
            )
            for name, (values, outcomes) in self.runs.items()
        ]
        return pd.concat(parts, ignore_index=True)

    def at_threshold(self, threshold: float | None) -> Self:
        """The same runs and the same pair of strategies, at another threshold."""
        base = self.base.at_threshold(threshold)
        return replace(
            self, base=base, comparison=self.comparison._replace(threshold=base.threshold)
        )

    def _compare(
        self, strategy: str | None, comparator: str | None, threshold: float | None
    ) -> Comparison:
        if strategy is None and comparator is None:
            strategy, comparator = self.comparison.strategy, self.comparison.comparator
        threshold = self.threshold if threshold is None else running.required_threshold(threshold)
        return self.base.comparison(strategy, comparator, threshold)

    def tornado(
        self,
        outcome: str | None = None,
        *,
        strategy: str | None = None,
        comparator: str | None = None,
        threshold: float | None = None,
    ) -> pd.DataFrame:
        """An increment at each parameter's low and high value, widest swing first.

        `outcome` is "net_benefit" (the default, given a threshold), "icer", "cost" or "effect".
        """
        pair = self._compare(strategy, comparator, threshold)
        centre = float(pair.outcome(outcome, self.base.cost, self.base.effect))
        rows = []
        for name, (values, outcomes) in self.runs.items():
            results = pair.outcome(outcome, outcomes.cost, outcomes.effect)
            verdicts = pair.verdicts(outcomes.cost, outcomes.effect)
            base = self.base_values[name]
            rows.append(
                {
                    "parameter": name,
                    "base": float(base) if running.is_number(base) else np.nan,
                    "low": values[0],
                    "high": values[-1],
                    "at_base": centre,
                    "at_low": results[0],
                    "at_high": results[-1],
                    # With the base case, since both ends may fall on one side of it.
                    "swing": np.ptp([centre, *results]),
                    "verdict_low": verdicts[0],
                    "verdict_high": verdicts[-1],
                }
            )
        table, captions = pd.DataFrame(rows), pair.captions
        for column, texts in (("description", captions.descriptions), ("unit", captions.units)):
            if texts.keys() & self.runs.keys():
                table[column] = [texts.get(name, "") for name in self.runs]
        return table.sort_values(
            "swing", ascending=False, kind="stable", na_position="first", ignore_index=True
        )

    def plot_tornado(
        self,
        outcome: str | None = None,
        *,
        strategy: str | None = None,
        comparator: str | None = None,
        threshold: float | None = None,
        most: int = 20,
    ) -> Figure:
        from excelbridge.analysis.plots import deterministic as deterministic_plots

        pair = self._compare(strategy, comparator, threshold)
        table = self.tornado(outcome, strategy=strategy, comparator=comparator, threshold=threshold)
        (usual,) = pair.verdicts(self.base.cost[np.newaxis], self.base.effect[np.newaxis])
        return deterministic_plots.tornado(table, pair, pair.outcome_name(outcome), usual, most)

    def plot_parameter(self, name: str, outcome: str | None = None) -> Figure:
        """The increment over one parameter's range. Run with more `points` to see its curve."""
        from excelbridge.analysis.plots import deterministic as deterministic_plots

        if name not in self.runs:
            raise ExcelBridgeError(f"'{name}' was not varied. These were: {some_of([*self.runs])}.")
        pair, run = (
            self.comparison,
            deterministic_plots.Run(name, self.base_values[name], *self.runs[name]),
        )
        centre = float(pair.outcome(outcome, self.base.cost, self.base.effect))
        return deterministic_plots.parameter(run, centre, pair, pair.outcome_name(outcome))

    def to_dict(self) -> dict[str, Any]:
        return self.base.to_dict() | json_safe(
            {
                "strategy": self.comparison.strategy,
                "comparator": self.comparison.comparator,
                "outcome": self.comparison.outcome_name(None),
                "tornado": self.tornado(),
                "runs": self.table,
                "notes": self.notes,
            }
        )

    def _shown(self) -> tuple[str, pd.DataFrame]:
        table = self.tornado()
        outcome = self.comparison.outcome_label()
        title = f"{outcome}, {self.comparison}: {number(table['at_base'][0])} in the base case"
        return title, table.drop(columns=["at_base", "verdict_low", "verdict_high"])


def values_to_try(name: str, given: Any, points: int) -> Floats:
    """`points` even steps over a `(low, high)` pair, or three or more values as they are."""
    if isinstance(given, Mapping) and set(given) == {"low", "high"}:
        given = given["low"], given["high"]
    listed = list(given) if isinstance(given, Sequence | np.ndarray | pd.Series) else []
    if len(listed) < 2 or not all(map(running.is_number, listed)):
        raise ExcelBridgeError(
            f"The range of '{name}' must be two numbers, (low, high), not {given!r}. "
            "To try text or a switch, use scenarios."
        )
    if len(listed) > 2:
        return np.sort(np.array(listed, dtype=float))
    return np.linspace(listed[0], listed[1], whole_number(points, "points", 2))


def failure_note(name: str, values: Floats, outcomes: Outcomes) -> list[str]:
    if not outcomes.errors:
        return []
    where = some_of([number(values[row]) for row in sorted(outcomes.errors)], 3)
    return [f"The model fails when {name} is {where}: {outcomes.errors[min(outcomes.errors)]}"]


def one_way(
    model: Model,
    ranges: Mapping[str, Any] | pd.DataFrame | None = None,
    *,
    threshold: float | None = None,
    strategy: str | None = None,
    comparator: str | None = None,
    points: int = 2,
    inputs: Mapping[str, Any] | None = None,
) -> OneWayResult:
    """Vary each parameter over its `(low, high)`, which default to the model's own `ranges`."""
    if ranges is None:
        ranges = Extras(model).ranges
    if isinstance(ranges, pd.DataFrame):
        ranges = ranges_from_table(ranges)
    if not ranges or not isinstance(ranges, Mapping):
        raise ExcelBridgeError("Give a low and a high value to try, such as {'cost': (80, 120)}.")
    fixed = dict(inputs or {})
    base = cea(model, inputs=fixed, threshold=threshold)
    pair = base.comparison(strategy, comparator, base.threshold)
    base_values = running.base_values(model, ranges) | fixed
    tried = {name: values_to_try(name, given, points) for name, given in ranges.items()}
    (usual,) = pair.verdicts(base.cost[np.newaxis], base.effect[np.newaxis])

    runs, notes, outside, crossing = {}, list(base.notes), [], []
    together = Extras(model).evaluate_each(fixed, tried)
    for name, values in tried.items():
        if name in together:
            outcomes = running.checked(together[name], len(values))
        else:
            # Setting the others to their base values would freeze any that follow from this one.
            outcomes = running.run_cases(model, fixed, {name: values})
        runs[name] = values, outcomes
        notes += [*outcomes.notes, *running.warned(failure_note(name, values, outcomes))]
        centre = base_values[name]
        if running.is_number(centre) and not values.min() <= centre <= values.max():
            outside.append(name)
        if set(pair.verdicts(outcomes.cost, outcomes.effect)) - {usual, "failed"}:
            crossing.append(name)
    if outside:
        notes.append(f"The base value lies outside the range given for {some_of(outside)}.")
    if (
        threshold is None
        and base.captions.has_effects
        and (crossing or not usual.startswith("costs"))
    ):
        where = f"within the range of {some_of(crossing)}" if crossing else "in the base case"
        notes.append(
            f"One strategy dominates or the quadrant changes {where}, so ICERs mislead. "
            "Compare net benefit, which needs a threshold."
        )
    return OneWayResult(base, base_values, runs, pair, running.unique(notes))
