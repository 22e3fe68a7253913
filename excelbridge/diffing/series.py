"""One number, such as an ICER, followed through the walk."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from excelbridge.analysis.protocols import Measure
from excelbridge.diffing.totals import Totals
from excelbridge.display.values import decimals

# A step's label, the results after it, and the results with it alone.
Stage = tuple[str, Totals, Totals | None]

_TRADE_OFFS = ("costs more, gains more", "costs less, gains less")
_SOUTH_WEST = _TRADE_OFFS[1]
_LONGEST_LABEL = 60


class Point(NamedTuple):
    """`word` stands for an ICER that means nothing, such as that of a dominant strategy."""

    label: str
    value: float
    word: str = ""
    # NaN for the two ends.
    move: float = math.nan
    move_alone: float = math.nan
    increments: tuple[float, ...] = ()


@dataclass(frozen=True)
class Series:
    title: str
    noun: str
    # The old results, each step, any remainder, and the new results.
    points: list[Point]

    @property
    def can_be_drawn(self) -> bool:
        """An ICER that crosses into another quadrant has no size to compare."""
        words = {point.word for point in self.points}
        are_numbers = all(math.isfinite(point.value) for point in self.points)
        return are_numbers and words in ({""}, {_SOUTH_WEST})

    @property
    def headings(self) -> list[str]:
        increments = ["Incremental cost", "Incremental effect"] if self.points[0].increments else []
        return ["Step", *increments, self.noun, "Change", "Change alone"]

    def number(self, value: float, sign: str = "") -> str:
        return number_among(value, [point.value for point in self.points], sign)

    def shown(self, point: Point) -> str:
        if point.word == _SOUTH_WEST:
            return f"{self.number(point.value)} (south-west)"
        return point.word or self.number(point.value) or "error"

    def rows(self) -> list[list[str]]:
        columns = list(zip(*(point.increments for point in self.points), strict=True))
        return [
            [
                p.label if len(p.label) <= _LONGEST_LABEL else p.label[: _LONGEST_LABEL - 1] + "…",
                *(number_among(x, column) for x, column in zip(p.increments, columns, strict=True)),
                self.shown(p),
                self.number(p.move, "+"),
                self.number(p.move_alone, "+"),
            ]
            for p in self.points
        ]


def number_among(value: float, among: Sequence[float], sign: str = "") -> str:
    if not math.isfinite(value):
        return ""
    largest = max((abs(each) for each in among if math.isfinite(each)), default=0.0)
    # The largest decides the digits, and may be a whole number by chance.
    places = decimals([largest + 1e-9]) if largest else 0
    return f"{value:{sign},.{places}f}" if round(value, places) else "0"


def series_of(
    start: Totals, steps: list[Stage], end: Totals, *, has_remainder: bool
) -> list[Series]:
    """Where an ICER cannot be drawn, its incremental cost and effect follow it."""
    stages = [("Old version", start, None), *steps]
    stages += [("Remainder", end, None)] if has_remainder else []
    stages.append(("New version", end, None))
    captions = start.captions
    money = f" ({captions.currency})" if captions.currency else ""
    if captions.measure is not Measure.BOTH or len(start.by_name) == 1:
        is_cell = captions.measure is Measure.VALUE
        return [
            Series(
                name if is_cell else f"Cost of {name}{money}",
                "Value" if is_cell else "Cost",
                _points(stages, partial(_cost, name)),
            )
            for name in start.by_name
        ]
    found, unit = [], captions.effect_unit
    for pair in start.pairs():
        versus = f"{pair[0]} against {pair[1]}"
        per = f" ({captions.currency or 'cost'} per {unit.removesuffix('s')})" if unit else money
        found.append(
            Series(f"ICER of {versus}{per}", "ICER", _points(stages, partial(_icer, pair)))
        )
        if not found[-1].can_be_drawn:
            for index, (noun, units) in enumerate((("cost", money), ("effect", ""))):
                points = _points(stages, partial(_increment, pair, index))
                found.append(Series(f"Incremental {noun} of {versus}{units}", noun.title(), points))
    return found


def _cost(name: str, totals: Totals) -> Point:
    return Point("", totals.by_name[name].cost if name in totals.by_name else math.nan)


def _increment(pair: tuple[str, str], index: int, totals: Totals) -> Point:
    return Point("", totals.increments(*pair)[index])


def _icer(pair: tuple[str, str], totals: Totals) -> Point:
    word = totals.verdict(*pair)
    value = totals.icer(*pair) if word in _TRADE_OFFS else math.nan
    word = {_TRADE_OFFS[0]: "", "failed": "not known"}.get(word, word)
    return Point("", value, word, increments=totals.increments(*pair))


def _points(stages: list[Stage], read: Callable[[Totals], Point]) -> list[Point]:
    def gap(before: Point, after: Point) -> float:
        if before.word != after.word:
            return math.nan
        is_noise = math.isclose(before.value, after.value, rel_tol=1e-10)
        return 0.0 if is_noise else after.value - before.value

    points: list[Point] = []
    for index, (label, totals, alone) in enumerate(stages):
        point = read(totals)._replace(label=label)
        if 0 < index < len(stages) - 1:
            move_alone = gap(points[0], read(alone)) if alone else math.nan
            point = point._replace(move=gap(points[-1], point), move_alone=move_alone)
        points.append(point)
    return points
