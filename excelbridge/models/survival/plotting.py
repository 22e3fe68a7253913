"""Curves side by side, to choose between extrapolations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from excelbridge.errors import ExcelBridgeError
from excelbridge.models.fits import Fit
from excelbridge.models.survival.curve import require_curve
from excelbridge.models.survival.kaplan_meier import KaplanMeier
from excelbridge.models.survival.quantities import PER_YEAR, in_years

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 240


def plot(curves: Mapping[str, Any], *bare: Any, **until: Any) -> Figure:
    """Survival and hazard of curves or fits, by name, up to a time such as `years=10`."""
    from matplotlib.ticker import PercentFormatter

    from excelbridge.analysis.plots.colours import INK, colour
    from excelbridge.models.plots import _legend, _panels

    if not isinstance(curves, Mapping) or not curves:
        raise ExcelBridgeError('Give the curves by name, as in {"Weibull": curve}.')
    last = in_years(until, "the last time to plot", bare)
    (unit,) = until
    with _panels(["Survival", "Hazard"]) as (figure, (left, right)):
        lines = []
        for index, (name, given) in enumerate(curves.items()):
            curve = given.curve if isinstance(given, Fit) else require_curve(given, f"'{name}'")
            years = np.linspace(0, min(last, curve.last_year), _POINTS + 1)
            time, hazard = years * PER_YEAR[unit], curve.cumulative_hazard(years=years)
            if isinstance(curve, KaplanMeier):
                lines += left.step(time, np.exp(-hazard), where="post", color=INK, linewidth=1.2)
                continue
            lines += left.plot(time, np.exp(-hazard), color=colour(index))
            rate = np.where(hazard[1:] < 20, np.diff(hazard) / np.diff(time), np.nan)
            right.plot((time[1:] + time[:-1]) / 2, rate, color=colour(index))
        left.yaxis.set_major_formatter(PercentFormatter(1))
        for axes, label in ((left, "Share with no event"), (right, f"Events per {unit[:-1]}")):
            axes.set(xlabel=unit.capitalize(), ylabel=label, xlim=(0, last * PER_YEAR[unit]))
            axes.set_ylim(bottom=0)
        _legend(figure, lines, list(curves))
    return figure
