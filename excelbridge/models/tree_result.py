"""A decision tree's base case, as a table of paths and as a picture."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from excelbridge.analysis.plots import plot_style
from excelbridge.analysis.plots.colours import INK, colour
from excelbridge.analysis.plots.plot_style import shorten
from excelbridge.display.values import number
from excelbridge.models.tree import Fork, Gain, Path, Tree, path_text

# In inches.
_STEP, _LINE, _ENDS = 2.3, 0.62, 2.0


def paths_table(tree: Tree, outcomes: Sequence[str]) -> pd.DataFrame:
    rows = []
    for end in tree.ends:
        amounts = dict.fromkeys(outcomes, 0.0)
        for (outcome, _), amount in end.amounts.items():
            amounts[outcome] += amount
        rows.append((path_text(end.path), end.state, end.share, *amounts.values()))
    return pd.DataFrame(rows, columns=["path", "state", "probability", *outcomes]).set_index("path")


def draw_tree(tree: Tree, strategy: str) -> Figure:
    """Circles are chance nodes, and triangles are where the states take over."""
    forks = [key for key in tree.table if isinstance(key, Fork)]
    depth = max(len(fork.path) for fork in forks)
    heights = _heights(tree, forks)
    gains: dict[Fork, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for key, amount in tree.table.items():
        if isinstance(key, Gain) and amount:
            gains[key.fork][key.outcome] += amount
    size = depth * _STEP + _ENDS, len(tree.ends) * _LINE + 0.9
    with plot_style.figure(*size) as (figure, axes):

        def write(text: str, x: float, y: float, offset: tuple[int, int], side: str) -> None:
            axes.annotate(text, (x, y), offset, textcoords="offset points", va=side, fontsize=9)

        for fork in forks:
            left, height = len(fork.path) - 1, heights[fork.path]
            across = [left, left + 0.12, depth if fork.state else left + 1]
            axes.plot(across, [heights[fork.path[:-1]], height, height], color=INK, linewidth=1)
            name = f"{shorten(fork.path[-1], 22)} ({tree.table[fork]:.3g})"
            write(name, left + 0.12, height, (3, 3), "bottom")
            amounts = ", ".join(f"{what} {number(x)}" for what, x in gains[fork].items())
            write(shorten(amounts, 34), left + 0.12, height, (3, -4), "top")
        for node in tree.rows:
            axes.plot(len(node), heights[node], "o", color=colour(0), markersize=10)
        for end in tree.ends:
            axes.plot(depth, heights[end.path], "<", color=colour(1), markersize=10)
            text = f"{shorten(end.state, 20)}: {100 * end.share:.3g}%"
            write(text, depth, heights[end.path], (10, 0), "center")
        axes.set(xlim=(-0.1, depth + _ENDS / _STEP), ylim=(len(tree.ends) - 0.4, -0.6))
        axes.set_title(shorten(strategy, 60))
        axes.set_axis_off()
    return figure


def _heights(tree: Tree, forks: Sequence[Fork]) -> dict[Path, float]:
    """The ends are a line apart, and a node stands midway between its outer branches."""
    heights: dict[Path, float] = {end.path: line for line, end in enumerate(tree.ends)}
    for node in sorted(tree.rows, key=len, reverse=True):
        after = [heights[fork.path] for fork in forks if fork.path[:-1] == node]
        heights[node] = (min(after) + max(after)) / 2
    return heights
