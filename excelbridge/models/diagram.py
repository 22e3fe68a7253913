"""A state diagram with labelled arrows, drawn with Matplotlib alone. Distances are in inches."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.patches import Circle, Polygon

from excelbridge.analysis.plots import plot_style
from excelbridge.analysis.plots.colours import GREY, INK, colour
from excelbridge.analysis.plots.plot_style import shorten
from excelbridge.analysis.protocols import Floats
from excelbridge.models.definition import Defined
from excelbridge.models.values import Values, by_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NODE = 0.52
LOOP = 0.24
LETTER = np.array([0.072, 0.15])
ALONG = np.linspace(0, 1, 121)


def draw_model(model: Defined, strategy: str, cycle: int) -> Figure:
    """An arrow for each move that can happen in any cycle, with its probability in `cycle`."""
    values = Values(model.definition, None)
    at = model.definition.moment(model.parameters, strategy)
    cycles = model.timing.cycles
    varies = "cycle" in model.definition.transition_rule.uses
    shown = values.transitions(at._replace(cycle=cycle), cycle if varies else cycles)
    tables = [shown]
    if varies:
        tables += [values.transitions(at._replace(cycle=c), c) for c in range(1, cycles + 1)]
    lines: dict[tuple[str, str], list[str]] = {}
    for move in {move: None for table in tables for move in table if np.any(table[move])}:
        value = shown.get(move, 0.0)
        if by_time(value):
            value = value[: model.tunnels.get(move.origin)]
        ends = dict.fromkeys(_probability(end) for end in (np.min(value), np.max(value)))
        route = f"{move.route}: " if move.route else ""
        lines.setdefault((move.origin, move.destination), []).append(route + " to ".join(ends))
    labels = {pair: "\n".join(texts) for pair, texts in lines.items()}
    title = f"{strategy}: probabilities " + (f"in cycle {cycle}" if varies else "per cycle")
    return draw_diagram(model.states, labels, title=title, tunnels=model.tunnels)


def _probability(value: float) -> str:
    """Three digits, or more where they would turn 0.9996 into 1."""
    return f"{value:.6g}" if 0.9995 <= value < 1 else f"{value:.3g}"


def draw_diagram(
    states: Sequence[str],
    labels: Mapping[tuple[str, str], str],
    *,
    title: str = "",
    tunnels: Collection[str] = (),
    gap: float = 2.1,
) -> Figure:
    """States on a ring, `gap` or more apart, and an arrow for each (from, to) in `labels`."""
    texts = {pair: _wrapped(text, 24) for pair, text in labels.items()}
    widest = max((_extent(text)[0] for text in texts.values()), default=0)
    centres = dict(zip(states, _ring(len(states), gap + 0.9 * widest), strict=True))
    curves = {
        (a, b): _loop(centres[a]) if a == b else _arc(centres[a], centres[b], (b, a) in labels)
        for a, b in labels
    }
    spots = _place_labels(curves, texts, centres)
    corners = [centre + side * NODE for centre in centres.values() for side in (-1, 1)]
    corners += [spots[k] + side * _extent(texts[k]) / 2 for k in texts for side in (-1, 1)]
    points = np.vstack([corners, *curves.values()])
    low, high = points.min(axis=0) - 0.15, points.max(axis=0) + 0.15
    width, height = high - low
    size = (max(width, 4.5) + 0.1, height + 0.4) if title else (width + 0.1, height + 0.1)
    with plot_style.figure(*size) as (figure, axes):
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        axes.set_title(shorten(title, 70))
        for index, (state, centre) in enumerate(centres.items()):
            _draw_state(axes, state, centre, colour(index), state in tunnels)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1.2}
        for pair, curve in curves.items():
            _draw_arrow(axes, curve)
            axes.text(*spots[pair], texts[pair], ha="center", va="center", size=8.5, bbox=backing)
    return figure


def _wrapped(text: str, width: int) -> str:
    return "\n".join(textwrap.fill(shorten(line, 4 * width), width) for line in text.splitlines())


def _extent(text: str) -> Floats:
    lines = text.splitlines() or [""]
    return LETTER * (max(map(len, lines)), len(lines)) + 0.06


def _ring(count: int, gap: float) -> Floats:
    """Clockwise from the upper left, with neighbours `gap` apart."""
    radius = gap / (2 * np.sin(np.pi / max(count, 2)))
    angles = np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _arc(start: Floats, end: Floats, two_way: bool) -> Floats:
    across = np.array([start[1] - end[1], end[0] - start[0]]) / np.hypot(*(end - start))
    control = (start + end) / 2 + across * (0.6 if two_way else 0)
    t = ALONG[:, None]
    curve = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
    return _outside(_outside(curve, start), end)


def _loop(centre: Floats) -> Floats:
    outward = centre / np.hypot(*centre)
    angles = np.arctan2(outward[1], outward[0]) + np.pi - 2 * np.pi * ALONG
    circle = LOOP * np.column_stack([np.cos(angles), np.sin(angles)])
    return _outside(centre + outward * (NODE + LOOP / 2) + circle, centre)


def _outside(curve: Floats, centre: Floats) -> Floats:
    return curve[np.hypot(*(curve - centre).T) > NODE + 0.015]


def _place_labels(
    curves: Mapping[tuple[str, str], Floats],
    texts: Mapping[tuple[str, str], str],
    centres: Mapping[str, Floats],
) -> dict[tuple[str, str], Floats]:
    """Put each label on its own arrow, where it hides least of the others."""
    spots: dict[tuple[str, str], Floats] = {}
    for pair, curve in curves.items():
        half = _extent(texts[pair]) / 2
        if pair[0] == pair[1]:
            outward = centres[pair[0]] / np.hypot(*centres[pair[0]])
            spots[pair] = curve[len(curve) // 2] + outward * (np.abs(outward) @ half + 0.03)
            continue
        shares = np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18])
        options = curve[(shares * len(curve)).astype(int)]
        hidden = np.zeros(len(options))
        for other, line in curves.items():
            if other != pair:
                hidden += (np.abs(options[:, None] - line) < half + 0.04).all(axis=2).any(axis=1)
        for other, spot in spots.items():
            hidden += 10 * (np.abs(options - spot) < half + _extent(texts[other]) / 2).all(axis=1)
        for centre in centres.values():
            hidden += 10 * (np.hypot(*np.maximum(np.abs(options - centre) - half, 0).T) < NODE)
        spots[pair] = options[np.argmin(hidden)]
    return spots


def _draw_state(axes: Any, name: str, centre: Any, ink: str, tunnel: bool) -> None:
    axes.add_patch(Circle(centre, NODE, facecolor=f"{ink}22", edgecolor=ink, linewidth=1.6))
    longest = min(max(map(len, name.split() or [""])), 16)
    text = textwrap.fill(shorten(name, 44), max(longest, 11)) + ("\n(tunnel)" if tunnel else "")
    size = min(9.5, 112 / max(longest, 1), 9.5 if text.count("\n") < 3 else 7.5)
    axes.text(*centre, text, ha="center", va="center", size=size, color=INK)


def _draw_arrow(axes: Any, curve: Floats) -> None:
    tip = curve[-1]
    shaft = curve[: np.flatnonzero(np.hypot(*(curve - tip).T) > 0.11)[-1] + 1]
    along = (tip - shaft[-1]) / np.hypot(*(tip - shaft[-1]))
    base, across = tip - 0.12 * along, 0.045 * np.array([-along[1], along[0]])
    axes.plot(*np.vstack([shaft, base]).T, color=GREY, linewidth=1.1)
    axes.add_patch(Polygon([tip, base + across, base - across], color=GREY, linewidth=0))
