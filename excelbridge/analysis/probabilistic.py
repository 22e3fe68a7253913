"""The result of a probabilistic sensitivity analysis, and all that is derived from its draws."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from excelbridge.analysis import breakdown, decision_curves, estimates, information, running
from excelbridge.analysis.distributions.members import under_one_name
from excelbridge.analysis.distributions.single import Distribution
from excelbridge.analysis.incremental import CEAResult
from excelbridge.analysis.information import Groups
from excelbridge.analysis.protocols import Captions, Detail, Floats, Measure, Outcomes
from excelbridge.analysis.result import Result
from excelbridge.display.frames import json_safe
from excelbridge.errors import ExcelBridgeError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PSAResult(Result):
    """`cost` and `effect` have a row per draw and a column per strategy.

    A failed draw keeps its row, as NaN, and is left out of every statistic. `errors` gives the
    reasons by row. Build one yourself to analyse draws that were calculated elsewhere.
    """

    def __init__(
        self,
        strategies: Iterable[str],
        cost: ArrayLike,
        effect: ArrayLike,
        *,
        parameters: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        errors: Mapping[int, str] | None = None,
        notes: Sequence[str] = (),
        seed: int | None = None,
        threshold: float | None = None,
        inputs: Mapping[str, Any] | None = None,
        distributions: Mapping[Any, Distribution] | None = None,
        captions: Captions | None = None,
        details: Mapping[Detail, Floats] | None = None,
    ) -> None:
        self.captions = captions or Captions()
        self.strategies = running.strategy_names(strategies)
        costs, effects = np.asarray(cost, dtype=float), np.asarray(effect, dtype=float)
        if costs.ndim != 2 or costs.shape != effects.shape or not len(costs):
            raise ExcelBridgeError("Cost and effect need a row per draw and a column per strategy.")
        self.n = len(costs)
        outcomes = running.checked(Outcomes(self.strategies, costs, effects, errors or {}), self.n)
        self.cost, self.effect = outcomes.cost, outcomes.effect
        # Statistics are cached, so the draws must not change under them.
        self.cost.flags.writeable = self.effect.flags.writeable = False
        # Not copied, as they may be many times the size of the totals.
        self.details = {Detail(*k): np.asarray(x, dtype=float) for k, x in (details or {}).items()}
        if any(values.shape != costs.shape for values in self.details.values()):
            raise ExcelBridgeError("Each detail needs a row per draw and a column per strategy.")
        self.errors = dict(sorted(outcomes.errors.items()))
        self.parameters = pd.DataFrame(parameters, copy=False).copy(deep=False)
        self.parameters.index = pd.RangeIndex(len(self.parameters))
        if self.parameters.shape[1] == 0:
            self.parameters = pd.DataFrame(index=pd.RangeIndex(self.n))
        if len(self.parameters) != self.n:
            raise ExcelBridgeError(f"The parameters need a row for each of the {self.n:,} draws.")
        self.seed = seed
        self.threshold = running.optional_threshold(threshold)
        self.inputs = dict(inputs or {})
        self.distributions = dict(distributions or {})
        if len(self.errors) == self.n:
            raise ExcelBridgeError(f"All {self.n:,} draws failed. In the first: {self.errors[0]}")
        self._kept = ~np.isnan(self.cost[:, 0]) if self.errors else slice(None)
        self._cost, self._effect = self.cost[self._kept], self.effect[self._kept]
        self._last_curves: tuple[bytes, decision_curves.Curves] | None = None
        self.notes = running.unique((*notes, *self._cautions()))

    def _cautions(self) -> Iterable[str]:
        if self.errors:
            first = self.failures.iloc[0]
            yield (
                f"{len(self.errors):,} of {self.n:,} draws ({len(self.errors) / self.n:.2%}) "
                "failed and are left out of the results, which may bias them. The commonest "
                f"reason, first in draw {first['first_draw']:,}: {first['reason']}"
            )
        totals = (self._cost, self._effect)
        if len(self._cost) > 1 and not any(np.ptp(total, axis=0).any() for total in totals):
            yield "Every draw gave the same results: nothing that was drawn affects them."

    @property
    def failures(self) -> pd.DataFrame:
        """Why draws failed, commonest first. Draws are numbered from 1."""
        first = {reason: row for row, reason in reversed(self.errors.items())}
        counts = Counter(self.errors.values()).most_common()
        rows = [(reason, count, first[reason] + 1) for reason, count in counts]
        return pd.DataFrame(rows, columns=["reason", "draws", "first_draw"])

    @property
    def draws(self) -> pd.DataFrame:
        """Every draw: its number, costs and effects, parameters, and the error if any failed."""
        columns: list[tuple[str, Any]] = [("draw", np.arange(1, self.n + 1))]
        for index, name in enumerate(self.strategies):
            is_cell = self.captions.measure is Measure.VALUE
            columns.append((name if is_cell else f"cost: {name}", self.cost[:, index]))
            if self.captions.has_effects:
                columns.append((f"effect: {name}", self.effect[:, index]))
        columns += [(str(name), column.to_numpy()) for name, column in self.parameters.items()]
        if self.errors:
            columns.append(("error", [self.errors.get(row, "") for row in range(self.n)]))
        table = pd.DataFrame(dict(enumerate(values for _, values in columns)), copy=False)
        table.columns = [name for name, _ in columns]
        return table

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        return self._cost.mean(axis=0), self._effect.mean(axis=0)

    def cea(self, threshold: float | None = None) -> CEAResult:
        """The incremental analysis of the mean costs and effects."""
        threshold = self._threshold(threshold)
        return CEAResult(
            self.strategies,
            *self._means,
            threshold=threshold,
            notes=self.notes,
            captions=self.captions,
            details=self._mean_details,
        )

    @cached_property
    def _mean_details(self) -> dict[Detail, Floats]:
        return {key: values[self._kept].mean(axis=0) for key, values in self.details.items()}

    def breakdown(self, outcome: str | None = None, by: str | None = None) -> pd.DataFrame:
        """The means in parts, with a column per strategy: all of them, or those of one outcome."""
        return self.cea().breakdown(outcome, by)

    def breakdown_summary(
        self, *, comparator: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The mean, SD and percentile interval of each part, and of its increments."""
        breakdown.require(self.details)
        base = self._comparator(comparator)
        return breakdown.summary(self.strategies, self.details, self._kept, base, level)

    @property
    def breakdown_draws(self) -> pd.DataFrame:
        """Every draw of every part, with a column for each part and strategy."""
        breakdown.require(self.details)
        columns = {
            f"{key.outcome} by {key.kind}: {key.name}: {strategy}": values[:, at]
            for key, values in breakdown.worth_showing(self.details).items()
            for at, strategy in enumerate(self.strategies)
        }
        return pd.DataFrame({"draw": np.arange(1, self.n + 1), **columns}, copy=False)

    def at_threshold(self, threshold: float | None) -> Self:
        """The same draws, at another threshold."""
        other = copy.copy(self)
        other.threshold = running.optional_threshold(threshold)
        return other

    def _threshold(self, given: float | None) -> float | None:
        return self.threshold if given is None else running.required_threshold(given)

    def _comparator(self, name: str | None) -> int:
        return 0 if name is None else running.position(name, self.strategies)

    def summary(self, threshold: float | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each strategy's means, with SD, percentile interval and Monte Carlo standard error."""
        return self._measured(
            estimates.summary(
                self.strategies, self._cost, self._effect, self._threshold(threshold), level
            )
        )

    def _measured(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without the rows for effects that the model does not have."""
        if self.captions.has_effects:
            return table
        table = table[table["outcome"].str.endswith("cost")].reset_index(drop=True)
        if self.captions.measure is Measure.VALUE:
            return table.drop(columns="outcome").rename(columns={"strategy": "cell"})
        return table

    def increments(
        self, threshold: float | None = None, *, comparator: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """As `summary`, for the differences from a comparator: by default the first strategy."""
        base = self._comparator(comparator)
        return self._measured(
            estimates.increments(
                self.strategies, self._cost, self._effect, base, self._threshold(threshold), level
            )
        )

    def convergence(
        self, threshold: float | None = None, *, comparator: str | None = None
    ) -> pd.DataFrame:
        """Mean increments and their Monte Carlo errors as the draws accumulate."""
        base = self._comparator(comparator)
        return estimates.convergence(
            self.strategies, self._cost, self._effect, base, self._threshold(threshold)
        )

    def _grid(self, thresholds: ArrayLike | None) -> Floats:
        if thresholds is None:
            return decision_curves.default_thresholds(self.cea(), self.threshold)
        given = np.ravel(thresholds).tolist() or [None]
        return np.array([running.required_threshold(threshold) for threshold in given])

    def _curves(self, thresholds: ArrayLike | None) -> tuple[Floats, decision_curves.Curves]:
        grid = self._grid(thresholds)
        last = self._last_curves
        if last is None or last[0] != grid.tobytes():
            last = grid.tobytes(), decision_curves.curves(self._cost, self._effect, grid)
            self._last_curves = last
        return grid, last[1]

    def ceac(self, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """The share of draws that each strategy wins, indexed by threshold."""
        grid, curves = self._curves(thresholds)
        return _by_threshold(grid, dict(zip(self.strategies, curves.probability.T, strict=True)))

    def ceaf(self, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """The strategy with the highest mean net benefit, and the share of draws that it wins."""
        grid, curves = self._curves(thresholds)
        share = curves.probability[np.arange(len(grid)), curves.best]
        best = [self.strategies[index] for index in curves.best]
        return _by_threshold(grid, {"strategy": best, "probability": share})

    def expected_loss(self, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """The mean net benefit that each strategy forgoes against the best in each draw."""
        grid, curves = self._curves(thresholds)
        return _by_threshold(grid, dict(zip(self.strategies, curves.loss.T, strict=True)))

    def evpi(
        self, thresholds: ArrayLike | None = None, *, population: float | None = None
    ) -> pd.DataFrame:
        """The expected value of perfect information per person, and for a `population`."""
        grid, curves = self._curves(thresholds)
        table = _by_threshold(grid, {"evpi": curves.loss.min(axis=1), "mcse": curves.evpi_error})
        return information.for_population(table, "evpi", population)

    def evppi(
        self,
        parameters: Groups = None,
        thresholds: ArrayLike | None = None,
        *,
        population: float | None = None,
    ) -> pd.DataFrame:
        """The value of perfect information on some parameters, estimated by regression.

        `parameters` is a name, a list of names to learn together, or `{label: names}` for several
        groups. By default each parameter is taken alone, at the PSA's threshold if it has one.
        """
        table = information.evppi(
            self.parameters,
            self._kept,
            self._cost,
            self._effect,
            under_one_name(parameters, list(self.parameters), self.inputs),
            self._grid(self.threshold if thresholds is None else thresholds),
        )
        return information.for_population(table, "evppi", population)

    def plot_plane(
        self, threshold: float | None = None, *, comparator: str | None = None, level: float = 0.95
    ) -> Figure:
        """The cost-effectiveness plane, with ellipses that hold `level` of normal draws."""
        base, threshold = self._comparator(comparator), self._threshold(threshold)
        return _plots().plane(
            self.strategies, self._cost, self._effect, base, threshold, level, self.captions
        )

    def plot_convergence(
        self, threshold: float | None = None, *, comparator: str | None = None
    ) -> Figure:
        return _plots().convergence(
            self.convergence(threshold, comparator=comparator), self.strategies
        )

    def plot_ceac(self, thresholds: ArrayLike | None = None) -> Figure:
        return _plots().ceac(
            self.ceac(thresholds), self.ceaf(thresholds), self.threshold, self.captions
        )

    def plot_ceaf(self, thresholds: ArrayLike | None = None) -> Figure:
        means, grid = self.cea(), self._grid(thresholds)
        # The frontier jumps at the ICERs, so each piece is drawn right up to them.
        jumps = [icer for icer in means.icers.values() if grid.min() < icer < grid.max()]
        return _plots().ceaf(self.ceac(np.union1d(grid, jumps)), means)

    def plot_histogram(self) -> Figure:
        """The spread of each strategy's cost, or of each cell that was analysed."""
        label = self.captions.with_unit("Cost", "cost")
        is_cell = self.captions.measure is Measure.VALUE
        return _plots().histograms(self.strategies, self._cost, "Value" if is_cell else label)

    def plot_expected_loss(self, thresholds: ArrayLike | None = None) -> Figure:
        return _plots().expected_loss(self.expected_loss(thresholds), self.threshold, self.captions)

    def plot_evpi(
        self, thresholds: ArrayLike | None = None, *, population: float | None = None
    ) -> Figure:
        return _plots().evpi(
            self.evpi(thresholds, population=population), self.threshold, self.captions
        )

    def plot_evppi(self, parameters: Groups = None, thresholds: ArrayLike | None = None) -> Figure:
        """Bars at one threshold, or curves over several."""
        thresholds = self.threshold if thresholds is None else thresholds
        return _plots().evppi(
            self.evppi(parameters, thresholds), self.evpi(thresholds), self.captions
        )

    def to_dict(self) -> dict[str, Any]:
        """The summaries, not the draws. `cost` and `effect` are means."""
        result: dict[str, Any] = self.cea().to_dict()
        result |= {
            "n": self.n,
            "seed": self.seed,
            "failed": len(self.errors),
            "failures": self.failures.head(20),
            "inputs": self.inputs,
            "distributions": [
                {"parameters": key if isinstance(key, tuple) else [key], **source.to_dict()}
                for key, source in self.distributions.items()
            ],
        }
        if self.captions.measure is Measure.VALUE:
            return json_safe(result | {"cells": self.summary()})
        for entry, (_, rows) in zip(
            result["strategies"], self.summary().groupby("strategy", sort=False), strict=True
        ):
            for row in rows.to_dict("records"):
                entry |= {f"{row['outcome']}_{key}": row[key] for key in estimates.SPREAD}
        result["increments"] = self.increments()
        if self.details:
            result["breakdown_summary"] = self.breakdown_summary()
        if not self.captions.has_effects:
            return json_safe(result)
        if self.threshold is not None:
            shares = self.ceac(self.threshold).iloc[0]
            for entry in result["strategies"]:
                entry["probability_best"] = shares[entry["name"]]
            result["evpi"] = self.evpi(self.threshold)["evpi"].iloc[0]
        ceac = self.ceac()
        result["curves"] = {
            "thresholds": ceac.index.to_numpy(),
            "ceac": ceac.to_dict("list"),
            "best": self.ceaf()["strategy"].tolist(),
            "evpi": self.evpi()["evpi"].to_numpy(),
        }
        return json_safe(result)

    def _shown(self) -> tuple[str, pd.DataFrame]:
        seed = "" if self.seed is None else f", seed {self.seed}"
        title = f"Means of {len(self._cost):,} draws{seed}{self.captions.units_text}"
        if not self.captions.has_effects:
            return title, self.summary().drop(columns="outcome", errors="ignore")
        table = self.cea().table.drop(columns="versus")
        if self.threshold is not None:
            table["probability_best"] = table["strategy"].map(self.ceac(self.threshold).iloc[0])
        return title, table


def _by_threshold(grid: Floats, columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.Index(grid, name="threshold"))


def _plots() -> ModuleType:
    from excelbridge.analysis.plots import probabilistic as probabilistic_plots

    return probabilistic_plots
