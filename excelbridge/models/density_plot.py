"""The density of life expectancy over the draws of a PSA."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import gaussian_kde

from excelbridge.analysis.plots import plot_style
from excelbridge.analysis.plots.colours import colour

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def densities(draws: pd.DataFrame, summary: pd.DataFrame, level: float) -> Figure:
    """A panel for each strategy, since several often share one curve."""
    rows = draws.shape[1]
    size = 7.2, max(0.9 + 1.5 * rows, 3.8)
    with plot_style.figure(*size, rows=rows, sharex=True, squeeze=False) as (figure, grid):
        for index, (axes, (name, years)) in enumerate(zip(grid[:, 0], draws.items(), strict=True)):
            mean, low, high = summary.loc[name, ["value", "low", "high"]]
            ink, spread = colour(index), years.std()
            if spread > 1e-9 * abs(mean):
                density = gaussian_kde(years)
                x = np.linspace(years.min() - spread / 2, years.max() + spread / 2, 200)
                inside = np.linspace(low, high, 100)
                axes.plot(x, density(x), color=ink)
                axes.fill_between(inside, density(inside), color=ink, alpha=0.2, lw=0)
            axes.axvline(mean, color=ink, linestyle="--", linewidth=1)
            interval = f"{level:.0%} interval {low:.1f} to {high:.1f}"
            title = f"{plot_style.shorten(name, 28)}: mean {mean:.1f}, {interval}"
            axes.set(title=title, ylabel="Density", ylim=(0, None))
        grid[-1, 0].set_xlabel(f"Life expectancy in years, over {len(draws):,} draws")
    return figure
