"""The result of a calibration: tables, text and a plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 11


class CalibrationResult(Result):
    """`parameters` holds the fitted values. The model itself is unchanged.

    `fit` has a row per observed value, and `history` a row per run of the search.
    `identified` is False if other values fit as well or better, and `other_fits` lists those
    that were found. It is None if the look for them was left out or cut short.
    """

    def __init__(
        self,
        *,
        parameters: dict[str, float],
        start: Mapping[str, float],
        bounds: Mapping[str, tuple[float, float]],
        comparisons: Sequence[Comparison],
        fitted: Sequence[Floats],
        initial: Sequence[Floats],
        loss: float,
        converged: bool,
        limited: bool,
        method: str,
        seed: int | None,
        tried: Sequence[tuple[dict[str, float], float]],
        notes: tuple[str, ...],
        identified: bool | None = None,
        is_beaten: bool = False,
        other_fits: Sequence[tuple[dict[str, float], float]] = (),
    ) -> None:
        self.parameters = parameters
        self.loss = loss
        self.converged = converged
        self._verdict = "converged" if converged else "did NOT converge"
        if converged and limited:
            self._verdict = "stopped at a limit"
        if converged and identified is False:
            self._verdict = "found only a local best" if is_beaten else "found NO UNIQUE fit"
        self.identified = identified
        self.other_fits = pd.DataFrame(
            [[*values.values(), other_loss] for values, other_loss in other_fits],
            columns=[*parameters, "loss"],
        )
        self.method = method
        self.seed = seed
        self.evaluations = len(tried)
        self.notes = notes
        self.history = pd.DataFrame(
            [[*values.values(), tried_loss] for values, tried_loss in tried],
            pd.RangeIndex(1, len(tried) + 1, name="evaluation"),
            [*parameters, "loss"],
        )
        self.fit = pd.concat(
            [_rows(*each) for each in zip(comparisons, initial, fitted, strict=True)],
            ignore_index=True,
        )
        self._logged = {each.name for each in comparisons if each.log}
        self._table = pd.DataFrame(
            [(name, value, start[name], *bounds[name]) for name, value in parameters.items()],
            columns=["parameter", "value", "start", "low", "high"],
        )

    def _shown(self) -> tuple[str, pd.DataFrame]:
        title = (
            f"Calibration {self._verdict} after {self.evaluations:,} evaluations ({self.method}). "
            f"The loss went from {number(self.history.iloc[0, -1])} to {number(self.loss)}."
        )
        table = self._table.assign(start=self._table["start"].map(number))
        return title, table.assign(value=table["value"].map("{:.6g}".format))

    def to_dict(self) -> dict[str, Any]:
        names = ("parameters", "loss", "converged", "evaluations", "method", "seed", "fit", "notes")
        return json_safe(
            {name: getattr(self, name) for name in (*names, "identified", "other_fits")}
        )

    def plot(self) -> Figure:
        """The targets beside the model before and after, and the fall of the loss."""
        targets = list(self.fit.groupby("target", sort=False))
        singles = [rows for _, rows in targets if len(rows) == 1]
        series = [rows for _, rows in targets if len(rows) > 1]
        if len(series) >= _MOST_PANELS:
            singles, series = [self.fit], []
        panels = len(series) + bool(singles) + 1
        rows = -(-panels // 2)
        with plot_style.figure(9.6, 0.5 + 3.4 * rows, rows=rows, columns=2) as (figure, grid):
            places = iter(grid.flat)
            for target in series:
                _plot_series(next(places), target, target["target"].iloc[0] in self._logged)
            if singles:
                _plot_singles(next(places), pd.concat(singles))
            self._plot_loss(next(places))
            for spare in places:
                spare.remove()
            figure.legend(
                *grid.flat[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
            )
        return figure

    def _plot_loss(self, axes: Any) -> None:
        best = self.history.iloc[:, -1].cummin()
        axes.step(best.index, best, where="post", color=colour(0))
        if best.iloc[0] > 100 * best.iloc[-1]:
            axes.set_yscale("log", nonpositive="mask")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        verdict = self._verdict[0].upper() + self._verdict[1:]
        axes.set(title=verdict, xlabel="Runs of the model", ylabel="Lowest loss so far")


def _rows(target: Comparison, initial: Floats, fitted: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "target": target.name,
            "label": pd.Series(target.labels, dtype=object),
            "observed": target.value,
            "se": np.nan if target.se is None else target.se,
            "weight": target.weight,
            "start": initial,
            "fitted": fitted,
        }
    )


def _plot_series(axes: Any, rows: pd.DataFrame, log: bool) -> None:
    labels = list(rows["label"])
    numeric = all(isinstance(label, Real) for label in labels)
    x = labels if numeric else list(range(len(labels)))
    axes.plot(x, rows["start"], color=GREY, linestyle=":", label="At the start")
    axes.plot(x, rows["fitted"], color=colour(0), label="Fitted")
    _observed(axes, x, rows["observed"], yerr=1.96 * rows["se"].to_numpy())
    if not numeric:
        gap = -(-len(x) // 7)
        axes.set_xticks(x[::gap], [plot_style.shorten(label, 10) for label in labels[::gap]])
    if log and rows["observed"].max() > 20 * rows["observed"].min():
        axes.set_yscale("log")
    plot_style.plain_numbers(axes.yaxis)
    axes.set_title(plot_style.shorten(rows["target"].iloc[0]))


def _plot_singles(axes: Any, rows: pd.DataFrame) -> None:
    """Targets in different units share one axis, as per cent off the observed value."""
    observed = rows["observed"].to_numpy()
    size = np.where(observed == 0, rows[["start", "fitted"]].abs().max(axis=1), np.abs(observed))
    scale = 100 / np.where(size == 0, 1, size)
    y = np.arange(len(rows))
    for column, label, hue in (
        ("start", "At the start", GREY),
        ("fitted", "Fitted", colour(0)),
    ):
        off = (rows[column].to_numpy() - observed) * scale
        axes.plot(off, y, "D", color=hue, markersize=8, label=label)
    _observed(axes, np.zeros(len(rows)), y, xerr=1.96 * rows["se"].to_numpy() * scale)
    gap = -(-len(y) // 15)
    axes.set_yticks(y[::gap], [plot_style.shorten(name, 24) for name in rows["target"][::gap]])
    axes.set(ylim=(len(y) - 0.5, -0.5), xlabel="Difference from the observed value (%)")


def _observed(axes: Any, x: Any, y: Any, **bars: Floats) -> None:
    label = "Observed" if np.isnan(*bars.values()).all() else "Observed, with 95% interval"
    axes.errorbar(x, y, fmt="o", markersize=4, color=colour(1), label=label, **bars)
