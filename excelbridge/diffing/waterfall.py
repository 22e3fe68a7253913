"""The chart of the walk from the old results to the new."""

from __future__ import annotations

from typing import TYPE_CHECKING

from excelbridge.analysis.plots import plot_style
from excelbridge.analysis.plots.colours import COLOURS, GREY, INK
from excelbridge.diffing.series import Point, Series
from excelbridge.errors import ExcelBridgeError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FALL, RISE = COLOURS[:2]
_MOST_BARS = 20


def bars(series: Series) -> list[Point]:
    """The two ends and the steps between. Of very many steps, the smallest share one bar."""
    first, *steps, last = series.points
    if len(steps) <= _MOST_BARS:
        return series.points
    largest = sorted(steps, key=lambda step: -abs(step.move))[: _MOST_BARS - 1]
    kept = [step for step in steps if step.move and any(step is each for each in largest)]
    points = [first]
    for step in kept:
        points.append(step._replace(value=points[-1].value + step.move))
    others = Point(f"{len(steps) - len(kept)} others", last.value)
    return [*points, others._replace(move=last.value - points[-1].value), last]


def waterfall(series: Series) -> Figure:
    if not series.can_be_drawn:
        raise ExcelBridgeError(f"'{series.title}' is not a like number at every step.")
    points = bars(series)
    with plot_style.figure(8.5, 1.1 + 0.34 * len(points)) as (figure, axes):
        for row, point in enumerate(points):
            if row in (0, len(points) - 1):
                # A mark, since a bar from zero would leave the steps too small to see.
                axes.plot(point.value, row, "D", color=INK)
                right, text = point.value, series.number(point.value)
            else:
                colour = GREY if point.label == "Remainder" else RISE if point.move > 0 else FALL
                axes.barh(row, point.move, 0.6, point.value - point.move, color=colour)
                right, text = (
                    max(point.value, point.value - point.move),
                    series.number(point.move, "+"),
                )
            axes.annotate(text, (right, row), (7, 0), textcoords="offset points", va="center")
            if row < len(points) - 1:
                axes.plot([point.value] * 2, [row, row + 1], color=GREY, linewidth=0.7, zorder=0.9)
        axes.set_yticks(range(len(points)), [plot_style.shorten(p.label, 46) for p in points])
        axes.set_ylim(len(points) - 0.4, -0.6)
        axes.use_sticky_edges = False
        axes.margins(x=0.16)
        axes.grid(axis="y", visible=False)
        axes.locator_params(axis="x", nbins=6)
        plot_style.plain_numbers(axes.xaxis)
        axes.set_xlabel(plot_style.shorten(series.title, 75))
    return figure
