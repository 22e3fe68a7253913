"""Calibrated draws, their intervals and their plots."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from excelbridge.analysis.calibration.targets import Comparison
from excelbridge.analysis.plots import plot_style
from excelbridge.analysis.plots.colours import GREY, colour
from excelbridge.analysis.protocols import Floats
from excelbridge.analysis.result import Result
from excelbridge.display.frames import json_safe
from excelbridge.display.values import number
from excelbridge.errors import ExcelBridgeError, did_you_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from excelbridge.analysis.calibration.chains import Diagnosis

_MOST_PARAMETERS_PLOTTED = 6
_MOST_PANELS = 12


class PosteriorResult(Result):
    """`draws` has a row per draw and a column per parameter, and `psa` takes it as it is.

    `fit` has a row per observed value, with the model's mean and 95% interval over the draws.
    """

    def __init__(
        self,
        *,
        names: Sequence[str],
        draws: Floats,
        values: Floats,
        prior_values: Floats,
        comparisons: Sequence[Comparison],
        outputs: Sequence[Floats],
        diagnosis: Diagnosis,
        converged: bool,
        evaluations: int,
        seed: int,
        notes: tuple[str, ...],
    ) -> None:
        self.draws = pd.DataFrame(draws, columns=list(names))
        self.converged, self.evaluations, self.seed = converged, evaluations, seed
        self.notes = notes
        self.fit = pd.concat(map(_rows, comparisons, outputs), ignore_index=True)
        self._values, self._prior_values, self._diagnosis = values, prior_values, diagnosis

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's mean and central interval, from every step that was kept.

        `mcse` is the Monte Carlo error of the mean.
        """
        if not isinstance(level, Real) or not 0 < level < 1:
            raise ExcelBridgeError(f"level must lie between 0 and 1, as 0.95 does, not {level}.")
        values, diagnosis = self._values, self._diagnosis
        low, median, high = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
        sd = values.std(axis=0, ddof=1)
        columns = {
            "mean": values.mean(axis=0),
            "sd": sd,
            "median": median,
            "low": low,
            "high": high,
            "mcse": sd / np.sqrt(diagnosis.effective_draws),
            "effective_draws": diagnosis.effective_draws.round(),
            "r_hat": diagnosis.r_hat,
        }
        return pd.DataFrame(columns, pd.Index(self.draws.columns, name="parameter"))

    def _shown(self) -> tuple[str, pd.DataFrame]:
        verdict = "converged" if self.converged else "did NOT converge"
        title = (
            f"{len(self.draws):,} calibrated draws, with 95% intervals (seed {self.seed}). "
            f"The sampler {verdict} after {self.evaluations:,} evaluations."
        )
        table = self.summary().drop(columns=["median", "mcse"])
        # As objects, each value is rounded by its own size.
        return title, table.astype({"mean": object, "sd": object}).reset_index()

    def to_dict(self) -> dict[str, Any]:
        names = ("converged", "evaluations", "seed", "fit", "notes")
        found = {"n": len(self.draws), "parameters": self.summary().reset_index()}
        return json_safe(found | {name: getattr(self, name) for name in names})

    def plot(self, *parameters: str) -> Figure:
        """Each of these parameters (or the first six) beside its prior, and each pair of them."""
        known = list(self.draws.columns)
        for name in parameters:
            if name not in known:
                raise ExcelBridgeError(f"'{name}' was not calibrated.{did_you_mean(name, known)}")
        names = list(parameters) or known[:_MOST_PARAMETERS_PLOTTED]
        count = len(names)
        side = max(2.3 * count, 5.2)
        layout: dict[str, Any] = {"rows": count, "columns": count, "squeeze": False}
        with plot_style.figure(side + 0.8, side, sharex="col", **layout) as (figure, grid):
            for (row, column), axes in np.ndenumerate(grid):
                if column > row:
                    axes.remove()
                    continue
                if column == row:
                    self._plot_one(axes, known.index(names[row]))
                else:
                    x, y = self.draws[names[column]], self.draws[names[row]]
                    axes.plot(x, y, ".", color=colour(0), markersize=3, alpha=0.4, rasterized=True)
                    axes.set_ylabel(plot_style.shorten(names[row], 24))
                    plot_style.plain_numbers(axes.yaxis)
                axes.locator_params(axis="x", nbins=4)
                plot_style.plain_numbers(axes.xaxis)
                grid[-1, column].set_xlabel(plot_style.shorten(names[column], 24))
            self._finish(figure, grid[0, 0])
        return figure

    def _plot_one(self, axes: Any, index: int) -> None:
        own, prior = self._values[:, index], self._prior_values[:, index]
        edges = np.histogram_bin_edges(own, 40)
        axes.stairs(
            np.histogram(own, edges)[0] / len(own),
            edges,
            fill=True,
            color=colour(0),
            alpha=0.6,
            label="Calibrated",
        )
        # Four bins in one, as there are fewer draws of the prior.
        shares = np.histogram(prior, edges[::4])[0] / len(prior) / 4
        axes.stairs(shares, edges[::4], color=GREY, linewidth=1.4, baseline=None, label="Prior")
        low, high = np.quantile(own, [0.025, 0.975])
        axes.set(yticks=[], title=f"{number(own.mean())} ({number(low)} to {number(high)})")

    def plot_fit(self) -> Figure:
        """Each target (the first twelve) beside the model's mean and 95% interval."""
        targets = list(self.fit.groupby("target", sort=False))[:_MOST_PANELS]
        columns = min(len(targets), 2)
        rows = -(-len(targets) // columns)
        layout: dict[str, Any] = {"rows": rows, "columns": columns, "squeeze": False}
        with plot_style.figure(4.8 + 2.4 * columns, 0.8 + 3.2 * rows, **layout) as (figure, grid):
            for axes, (name, target) in zip(grid.flat, targets, strict=False):
                _plot_target(axes, name, target)
            for spare in grid.flat[len(targets) :]:
                spare.remove()
            self._finish(figure, grid[0, 0])
        return figure

    def _finish(self, figure: Figure, axes: Any) -> None:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        if not self.converged:
            figure.suptitle("The sampler did NOT converge")


def _rows(target: Comparison, outputs: Floats) -> pd.DataFrame:
    low, high = np.quantile(outputs, [0.025, 0.975], axis=0)
    return pd.DataFrame(
        {
            "target": target.name,
            "label": pd.Series(target.labels, dtype=object),
            "observed": target.value,
            "se": target.se,
            "fitted": outputs.mean(axis=0),
            "low": low,
            "high": high,
        }
    )


def _plot_target(axes: Any, name: str, rows: pd.DataFrame) -> None:
    x = np.arange(len(rows))
    axes.errorbar(
        x - 0.1,
        rows["observed"],
        1.96 * rows["se"],
        fmt="o",
        markersize=4,
        color=colour(1),
        label="Observed, with 95% interval",
    )
    axes.vlines(x + 0.1, rows["low"], rows["high"], color=colour(0))
    axes.plot(
        x + 0.1,
        rows["fitted"],
        "D",
        markersize=4,
        color=colour(0),
        label="Model, with 95% interval",
    )
    gap = -(-len(x) // 8)
    labels = ["" if label is None else plot_style.shorten(label, 10) for label in rows["label"]]
    axes.set_xticks(x[::gap], labels[::gap])
    axes.set(title=plot_style.shorten(name), xlim=(-0.6, len(x) - 0.4))
    plot_style.plain_numbers(axes.yaxis)
