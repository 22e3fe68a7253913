"""Plots of a partitioned survival model's curves and states."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from matplotlib.ticker import PercentFormatter

from excelbridge.analysis.plots.colours import INK, colour
from excelbridge.models.partitioned.definition import OS, PFS, STATES, TITLES, TOT, TREATED
from excelbridge.models.plots import DASHES, _legend, _panels

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def curves(by_strategy: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]]) -> Figure:
    """Each strategy has its curves as used, and as they were before any cap."""
    first, _ = next(iter(by_strategy.values()))
    endpoints = [endpoint for endpoint in TITLES if endpoint in first]
    with _panels([TITLES[endpoint] for endpoint in endpoints]) as (figure, panels):
        before_cap: list[Any] = []
        for axes, endpoint in zip(panels, endpoints, strict=True):
            lines = []
            for index, (used, uncapped) in enumerate(by_strategy.values()):
                ink, dashes = colour(index), DASHES[index % 3]
                lines += axes.plot(used["years"], used[endpoint], color=ink, linestyle=dashes)
                if (uncapped[endpoint] - used[endpoint]).max() > 1e-3:
                    before_cap += axes.plot(used["years"], uncapped[endpoint], ":", color=ink)
            _years_and_shares(axes)
        names = [*by_strategy, "Before the cap"] if before_cap else list(by_strategy)
        _legend(figure, lines + before_cap[:1], names)
    return figure


def states(by_strategy: Mapping[str, pd.DataFrame]) -> Figure:
    with _panels(list(by_strategy)) as (figure, panels):
        for axes, table in zip(panels, by_strategy.values(), strict=True):
            shares = table[PFS], table[OS] - table[PFS], 1 - table[OS]
            colours = colour(0), colour(1), "#E4E4E4"
            marks = axes.stackplot(table["years"], *shares, colors=colours, alpha=0.8)
            if TOT in table:
                marks += axes.plot(table["years"], table[TOT], "--", color=INK, linewidth=1.2)
            _years_and_shares(axes)
        _legend(figure, marks, [*STATES, TREATED][: len(marks)])
    return figure


def _years_and_shares(axes: Any) -> None:
    axes.set(xlabel="Years", ylabel="Share of people", ylim=(0, 1))
    axes.margins(x=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
