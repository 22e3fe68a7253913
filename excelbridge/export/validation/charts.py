"""The first page's plots as SVG: the workbook in broad pale lines, and Python in thin ones."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from markupsafe import Markup

from excelbridge import words
from excelbridge.analysis.plots.colours import COLOURS, GREY, colour
from excelbridge.cells import CellValue
from excelbridge.export.validation.plots import plottable, svg_text, telling_places
from excelbridge.validation.arms import ArmTraces
from excelbridge.validation.side_by_side import TraceColumn

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 300, 186, 44, 290, 8, 152
_MOST_LINES = 8
# A state that never holds this share of the largest would be drawn along the axis.
_LEAST_SEEN = 0.02

Series = list[float | None]


@dataclass(frozen=True)
class Line:
    name: str
    times: list[float]
    theirs: Series
    python: Series
    colour: str = GREY
    is_dashed: bool = False

    @property
    def ends(self) -> list[float]:
        """The first and last times at which it has a number."""
        each = zip(self.times, self.theirs, self.python, strict=True)
        known = [time for time, theirs, python in each if theirs is not None or python is not None]
        return [min(known), max(known)] if known else []

    @cached_property
    def numbers(self) -> list[float]:
        return [x for x in (*self.theirs, *self.python) if x is not None]


@dataclass(frozen=True)
class Chart:
    title: str
    time: str
    lines: list[Line]
    is_saved: bool = True
    # A difference may be too small to see.
    differs: bool = False


def state_charts(arms: Sequence[ArmTraces]) -> list[Chart]:
    """A state has one colour throughout. Of many, the least occupied are drawn as one."""
    lines = [_states(arm) for arm in arms]
    peaks: dict[str, float] = {}
    for line in (line for own in lines for line in own):
        peaks[line.name] = max([peaks.get(line.name, 0.0), *line.numbers])
    most = max(map(len, lines), default=0)
    room = len(peaks) if most <= _MOST_LINES else _MOST_LINES - 1
    largest = sorted(peaks, key=lambda name: -peaks[name])[:room]
    if most > _MOST_LINES:
        largest = [name for name in largest if peaks[name] >= _LEAST_SEEN * peaks[largest[0]]]
    # As in the diagram, if the colours go round.
    named = peaks if len(peaks) <= len(COLOURS) else [name for name in peaks if name in largest]
    colours = {name: colour(at) for at, name in enumerate(named) if name in largest}
    charts = []
    for arm, own in zip(arms, lines, strict=True):
        kept = [replace(line, colour=colours[line.name]) for line in own if line.name in colours]
        if rest := [line for line in own if line.name not in colours]:
            kept.append(_total(f"The other {len(rest)} together", rest))
        if any(line.numbers for line in kept):
            differs = any(trace.differing for trace in arm.states)
            charts.append(Chart(arm.name, arm.time, kept, arm.is_saved, differs))
    return charts


def survival_chart(arms: Sequence[ArmTraces]) -> Chart | None:
    """The model's own curves, or else those who are in no state of death."""
    shown = list(enumerate(arms[:_MOST_LINES]))
    curves = [
        replace(_line(arm.name, trace.cycles, c), colour=_hue(at), is_dashed=c.name == "PFS")
        for at, arm in shown
        for trace in arm.curves
        for c in trace.columns
    ]
    if any(line.numbers for line in curves):
        return Chart("Survival: OS, and PFS dashed", arms[0].time, curves)
    alive = []
    for at, arm in shown:
        states = _states(arm)
        living = [line for line in states if not words.DEAD(line.name)]
        if 0 < len(living) < len(states):
            alive.append(replace(_total(arm.name, living), colour=_hue(at)))
    has_numbers = any(line.numbers for line in alive)
    return Chart("Alive (in no state of death)", arms[0].time, alive) if has_numbers else None


def _hue(index: int) -> str:
    """From the far end of the colours, as the states have the near end."""
    return colour((6, 4, 5, 8, 9, 7, 3, 2)[index])


def _states(arm: ArmTraces) -> list[Line]:
    def filled(items: list[CellValue]) -> list[CellValue]:
        """An empty cell in a state is nobody."""
        return [0.0 if item is None else item for item in items]

    return [
        _line(
            c.name,
            trace.cycles,
            replace(
                c, theirs=filled(c.theirs) if arm.is_saved else c.theirs, python=filled(c.python)
            ),
        )
        for trace in arm.states
        for c in trace.columns
    ]


def _line(name: str, cycles: Sequence[float], column: TraceColumn) -> Line:
    theirs, python = (list(map(plottable, items)) for items in (column.theirs, column.python))
    return Line(name, list(cycles), theirs, python)


def _total(name: str, lines: list[Line]) -> Line:
    """A blank counts as nobody, unless all are blank."""

    def added(side: str) -> Series:
        sums: dict[float, float] = {}
        for line in lines:
            for time, item in zip(line.times, getattr(line, side), strict=True):
                if item is not None:
                    sums[time] = sums.get(time, 0.0) + item
        return list(map(sums.get, times))

    times = sorted({time for line in lines for time in line.times})
    return Line(name, times, added("theirs"), added("python"))


def keys(charts: Sequence[Chart]) -> list[Line]:
    """One line of each name."""
    lines = (line for chart in charts for line in chart.lines)
    return list({line.name: line for line in lines}.values())


class _Scale:
    def __init__(self, numbers: Sequence[float], start: float, end: float) -> None:
        low, high = min([0.0, *numbers]), max(numbers, default=1.0)
        high = high if high > low else low + 1
        rough = (high - low) / 6
        power = 10.0 ** math.floor(math.log10(max(rough, 1e-300)))
        step = power * next(size for size in (1, 2, 5, 10, 20) if size * power >= rough * 0.99)
        counts = range(math.ceil(low / step - 1e-6), math.floor(high / step + 0.1) + 1)
        high = max(high, step * counts[-1])
        self.ticks = [step * count for count in counts]
        self._low, self._start, self._rate = low, start, (end - start) / (high - low)

    def __call__(self, number: float) -> float:
        return round(self._start + (number - self._low) * self._rate, 1)


def drawn(charts: Sequence[Chart]) -> list[tuple[Chart, Markup]]:
    """All on the same axes, so that they can be compared."""
    lines = [line for chart in charts for line in chart.lines]
    times = [time for line in lines for time in line.ends]
    # A count of calendar years does not start at 0.
    origin = min(times) if times and min(times) > max(times) / 2 else 0
    x = _Scale([time - origin for time in times], _LEFT, _RIGHT)
    y = _Scale(
        [end(n) for line in lines if (n := line.numbers) for end in (min, max)], _BOTTOM, _TOP
    )
    start = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">')
    found = []
    for chart in charts:
        parts = [start.format(_WIDTH, _HEIGHT, chart.title), *_axes(x, y, origin, chart.time)]
        for side in ("theirs", "python"):
            parts += (_path(line, side, x, y, origin) for line in chart.lines)
        found.append((chart, Markup().join(parts) + Markup("</svg>")))
    return found


def _axes(x: _Scale, y: _Scale, origin: float, time: str) -> Iterator[Markup]:
    for tick in y.ticks:
        yield Markup(f'<path class="grid" d="M{_LEFT} {y(tick)}H{_RIGHT}"/>')
        yield svg_text(_LEFT - 5, y(tick) + 3, _tick(tick), "end")
    for tick in x.ticks:
        yield Markup(f'<path class="grid" d="M{x(tick)} {_BOTTOM}v4"/>')
        label = f"{tick + origin:g}" if origin else _tick(tick)
        yield svg_text(x(tick), _BOTTOM + 15, label, "middle")
    yield svg_text((_LEFT + _RIGHT) / 2, _HEIGHT - 4, time[:40], "middle")


def _tick(number: float) -> str:
    if 1e5 <= abs(number) < 1e6:
        return f"{number / 1e3:g}k"
    return f"{number / 1e6:,g}m" if abs(number) >= 1e6 else f"{number + 0.0:,g}"


def _path(line: Line, side: str, x: _Scale, y: _Scale, origin: float) -> Markup:
    series, moves, joined = getattr(line, side), [], False
    for place in telling_places(series, _RIGHT - _LEFT):
        if (item := series[place]) is not None:
            point = f"{x(line.times[place] - origin)} {y(item)}"
            moves.append(f" {point}" if joined else f"M{point} {point}")
        joined = item is not None
    look = "broad" if side == "theirs" else "thin dashed" if line.is_dashed else "thin"
    path = f'<path class="{look}" stroke="{line.colour}" d="{"".join(moves)}"/>'
    return Markup(path if moves else "")
