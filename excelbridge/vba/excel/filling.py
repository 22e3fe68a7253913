"""Series of numbers, as AutoFill and DataSeries make them."""

from __future__ import annotations

import math
from itertools import pairwise

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area
from excelbridge.vba.excel import editing
from excelbridge.vba.language.faults import Gap

_DIGITS = 15


def continue_series(source: Area, target: Area, *, counts_on: bool) -> None:
    """Only numbers in equal steps, down or to the right. One number `counts_on` by 1."""
    across = target.width > source.width
    for start, line in zip(_lines(source, across), _lines(target, across), strict=False):
        found = [x for row in editing.contents(start, with_formulas=True) for x in row]
        numbers = [x for x in found if isinstance(x, float)]
        steps = [b - a for a, b in pairwise(numbers)] or [1.0] * counts_on
        is_even = bool(steps) and all(math.isclose(step, steps[0]) for step in steps)
        if numbers != found or start.first != line.first or not is_even:
            raise Gap("it fills a series with AutoFill that is not of numbers in equal steps")
        _fill(line, numbers[0], _rounded(steps[0]))


def count(area: Area, step: float, stop: float | None, *, across: bool) -> None:
    """Each line goes on from its first number. A single cell goes on until `stop`."""
    for line in _lines(area, across):
        ((first,),) = editing.contents(line.first.area, with_formulas=False)
        if not isinstance(first, float):
            continue
        if stop is not None and step:
            more = max(math.floor(_rounded((stop - first) / step)), 0)
            bottom, right = (LAST_ROW, LAST_COLUMN) if line.is_cell else (line.bottom, line.right)
            if across:
                line = line._replace(right=min(line.left + more, right))
            else:
                line = line._replace(bottom=min(line.top + more, bottom))
        _fill(line, first, step)


def _lines(area: Area, across: bool) -> list[Area]:
    if across:
        return [area._replace(top=row, bottom=row) for row in range(area.top, area.bottom + 1)]
    return [area._replace(left=col, right=col) for col in range(area.left, area.right + 1)]


def _fill(line: Area, first: float, step: float) -> None:
    numbers = [_rounded(first + step * place) for place in range(line.height * line.width)]
    editing.put(line, [numbers] if line.height == 1 else [[each] for each in numbers])


def _rounded(number: float) -> float:
    return float(f"{number:.{_DIGITS}g}")
