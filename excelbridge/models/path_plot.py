"""One simulated person's path."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from matplotlib.ticker import MaxNLocator

from excelbridge.analysis.plots import plot_style
from excelbridge.analysis.plots.colours import colour
from excelbridge.models.plots import DASHES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def one_path(by_strategy: Mapping[str, pd.DataFrame], states: Sequence[str], title: str) -> Figure:
    """Strategies often share a path, so each has its own dashes."""
    with plot_style.figure(8, 6.4, rows=3, sharex=True) as (figure, panels):
        for index, (name, path) in enumerate(by_strategy.items()):
            rows = path["state"].map(list(states).index), path["cost"], path["effect"]
            for axes, values in zip(panels, rows, strict=True):
                dashes = DASHES[index % len(DASHES)]
                axes.step(path.index, values, dashes, where="mid", color=colour(index), label=name)
        state, cost, effect = panels
        state.set_yticks(range(len(states)), [plot_style.shorten(name, 20) for name in states])
        state.set(title=title, ylabel="State", ylim=(len(states) - 0.5, -0.5))
        cost.set_ylabel("Cost")
        effect.set(ylabel="Effect", xlabel="Cycle")
        effect.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        plot_style.plain_numbers(cost.yaxis, effect.yaxis)
        plot_style.legend(state)
    return figure
