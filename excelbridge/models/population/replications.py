"""Box plots of scenarios over their replications."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from excelbridge.errors import ExcelBridgeError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def plot_scenarios(values: pd.Series) -> Figure:
    """One column of what `Simulation.scenarios` gives, and its differences from the first scenario.

    Scenarios share random numbers, so boxes that overlap can hide a difference that is certain.
    """
    from excelbridge.analysis.plots import plot_style

    names = list(getattr(getattr(values, "index", None), "names", ()))
    if names != ["scenario", "replication"] or values.ndim != 1:
        raise ExcelBridgeError('Give one column of a table of scenarios, such as table["deaths"].')
    wide = values.astype(float).unstack("scenario")[list(values.index.unique("scenario"))]
    if len(wide) < 2:
        raise ExcelBridgeError("A box plot needs several runs. Give scenarios replications=10.")
    first, columns = wide.columns[0], min(wide.shape[1], 2)
    with plot_style.figure(4.8 * columns, 4.5, columns=columns, squeeze=False) as (figure, grid):
        _boxes(grid[0, 0], wide, 0)
        grid[0, 0].set_title(f"In each of {len(wide):,} replications")
        if columns > 1:
            _boxes(grid[0, 1], wide.drop(columns=first).sub(wide[first], axis=0), 1)
            grid[0, 1].axhline(0, color="black", linewidth=0.8)
            grid[0, 1].set_title(f"Difference from {plot_style.shorten(first, 24)}")
        figure.suptitle(plot_style.shorten(values.name or "", 80))
    return figure


def _boxes(axes: Any, table: pd.DataFrame, first_colour: int) -> None:
    import numpy as np

    from excelbridge.analysis.plots import plot_style
    from excelbridge.analysis.plots.colours import INK, colour, pale

    for place, (_, column) in enumerate(table.items()):
        values, hue = column.dropna(), colour(first_colour + place)
        axes.boxplot(
            values,
            positions=[place],
            widths=0.55,
            patch_artist=True,
            showfliers=False,
            boxprops={"facecolor": pale(hue)},
            medianprops={"color": INK},
        )
        axes.plot(place + np.linspace(-0.15, 0.15, len(values)), values, ".", color=INK, ms=4)
    labels = [plot_style.shorten(name, 18) for name in table]
    axes.set_xticks(range(len(labels)), labels, rotation=45 if len(labels) > 4 else 0)
    plot_style.plain_numbers(axes.yaxis)
