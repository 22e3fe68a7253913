"""Small plots as SVG. A report has hundreds, which Matplotlib would take minutes to draw."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from markupsafe import Markup

from excelbridge.validation.side_by_side import TraceColumn

_WIDTH, _LEFT, _RIGHT = 280, 54, 274
_OVERLAY, _DIFFERENCE, _HEIGHT = (8, 84), (102, 134), 150
_LARGEST = 1e300

Series = Sequence[float | None]


def column_plot(column: TraceColumn, cycles: Sequence[Any]) -> Markup:
    """Both versions of a column overlaid, with their difference beneath. Empty for text."""
    theirs, python, gaps = (
        list(map(plottable, items)) for items in (column.theirs, column.python, column.differences)
    )
    numbers = [x for x in theirs + python if x is not None]
    if len(cycles) < 2 or not numbers:
        return Markup()
    values = _limits(min(numbers), max(numbers))
    reach = max((abs(gap) for gap in gaps if gap), default=0.0)
    parts = [
        _frame(_OVERLAY, _label(values[1]), _label(values[0])),
        _line("theirs", theirs, values, _OVERLAY),
        _line("python", python, values, _OVERLAY),
        _frame(_DIFFERENCE, *((_label(reach, 2), _label(-reach, 2)) if reach else ("", ""))),
        _line("wrong" if column.differing else "gap", gaps, _limits(-reach, reach), _DIFFERENCE),
        svg_text(_LEFT - 4, sum(_DIFFERENCE) / 2 + 3, "0", "end"),
        svg_text(_LEFT, _DIFFERENCE[0] - 3, "Difference", "start"),
        svg_text(_LEFT, _HEIGHT - 4, cycles[0], "start"),
        svg_text(_RIGHT, _HEIGHT - 4, cycles[-1], "end"),
    ]
    svg = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}, overlay and difference">')
    return svg.format(_WIDTH, _HEIGHT, column.name) + Markup().join(parts) + Markup("</svg>")


def plottable(item: object) -> float | None:
    return item if type(item) is float and abs(item) < _LARGEST else None


def _limits(low: float, high: float) -> tuple[float, float]:
    """Rounding must not fill the plot of a constant column."""
    if high - low > 1e-9 * max(abs(low), abs(high)):
        return (0.0 if 0 < low < high / 10 else low), high
    margin = abs(low) / 2 or 1
    return low - margin, high + margin


def _label(number: float, digits: int = 3) -> str:
    return f"{number:,.0f}" if 100 <= abs(number) < 1e6 else f"{number + 0.0:.{digits}g}"


def _frame(band: tuple[int, int], high: str, low: str) -> Markup:
    top, bottom = band
    box = Markup(f'<rect x="{_LEFT}" y="{top}" width="{_RIGHT - _LEFT}" height="{bottom - top}"/>')
    return (
        box
        + svg_text(_LEFT - 4, top + 5, high, "end")
        + svg_text(_LEFT - 4, bottom + 2, low, "end")
    )


def svg_text(x: float, y: float, text: object, anchor: str) -> Markup:
    return Markup('<text x="{}" y="{}" text-anchor="{}">{}</text>').format(x, y, anchor, text)


def telling_places(series: Series, pixels: int) -> Iterable[int]:
    """Of the points that share a pixel, the highest, the lowest and any gap."""
    size = len(series) // pixels
    if size < 4:
        return range(len(series))
    kept = {0, len(series) - 1}
    for start in range(0, len(series), size):
        part = list(series[start : start + size])
        numbers = [item for item in part if item is not None]
        items = [min(numbers), max(numbers)] if numbers else []
        kept.update(start + part.index(x) for x in [*items, *[None] * (None in part)])
    return sorted(kept)


def _line(style: str, series: Series, limits: tuple[float, float], band: tuple[int, int]) -> Markup:
    (low, high), (top, bottom) = limits, band
    step = (_RIGHT - _LEFT) / (len(series) - 1)
    moves, joined = [], False
    for place in telling_places(series, _RIGHT - _LEFT):
        if (item := series[place]) is not None:
            y = bottom - (item - low) / (high - low) * (bottom - top)
            point = f"{_LEFT + place * step:.1f} {y:.1f}"
            moves.append(f" {point}" if joined else f"M{point} {point}")
        joined = item is not None
    return Markup(f'<path class="{style}" d="{"".join(moves)}"/>')
