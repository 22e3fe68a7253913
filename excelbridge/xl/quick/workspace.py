"""What a compiled loop is given to work with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from excelbridge.cells import Area
from excelbridge.xl.quick import arithmetic
from excelbridge.xl.quick.cells import ROW, Lazy, Numbers
from excelbridge.xl.ranges import Range
from excelbridge.xl.values import Absent, Unready

# The engine adds more numbers than this faster, but then they must all be kept.
_MOST_TERMS = 100


class Workspace:
    def __init__(self, numbers: Numbers) -> None:
        self.values, self.complements = numbers.values, numbers.complements
        self.written, self.key = numbers.written, numbers.key
        self._most_terms = _MOST_TERMS * (20 if numbers.run.case.wanted else 1)

    def fixed(self, expressions: Sequence[Callable[[], Any]]) -> Lazy:
        """What is the same in every turn is worked out by the engine, when it is first needed."""

        def work_out(slot: int) -> Any:
            with np.errstate(all="ignore"):
                found = expressions[slot]()
            if isinstance(found, Absent):
                raise Unready(found)
            return found

        return Lazy(work_out)

    def plain(self, fixed: Lazy) -> tuple[Lazy, Lazy]:
        """Those as they are passed on, and as arithmetic sees them."""
        values = Lazy(lambda slot: arithmetic.plain(fixed[slot]))
        return values, Lazy(lambda slot: arithmetic.number(values[slot]))

    def keys(self, cells: Range) -> list[int]:
        """Row by row. A long range is left to the engine."""
        area = cells.area
        if area.height < 1 or not 0 < area.height * area.width <= self._most_terms:
            raise ValueError
        return self._keys(area)

    def _keys(self, area: Area) -> list[int]:
        first, width = self.key(area), area.width
        starts = range(first, first + area.height * ROW, ROW)
        return [key for start in starts for key in range(start, start + width)]

    def cells(self, cells: Range) -> list[Any]:
        return list(map(self.values.__getitem__, self.keys(cells)))

    def sliding(self, at_zero: Callable[[], Range]) -> Callable[[int], list[Any]]:
        """For a range that keeps its shape, given how far its keys have moved."""
        values, keys = self.values, Lazy(lambda _: self.keys(at_zero()))
        return lambda shift: [values[key + shift] for key in keys[0]]

    def growing_sum(self, _place: int) -> Callable[[Range], Any]:
        """For one SUM of a range. While the range only grows, the total carries on."""
        done: Area | None = None
        running = arithmetic.NO_TERMS

        def total(cells: Range) -> Any:
            nonlocal done, running
            area = cells.area
            rest = done and _beyond(done, area)
            keys = self._keys(rest) if rest else self.keys(cells)
            items = list(map(self.values.__getitem__, keys))
            # Adding may fail halfway.
            done = None
            running = arithmetic.added_on(running if rest else arithmetic.NO_TERMS, items)
            done = area
            return arithmetic.add(*running)

        return total


def _beyond(done: Area, area: Area) -> Area | None:
    """What an area has after all the cells of another, read row by row."""
    if done[:3] != area[:3]:
        return None
    if done.right == area.right and done.bottom <= area.bottom:
        return Area(area.sheet, done.bottom + 1, area.left, area.bottom, area.right)
    if done.height == area.height == 1 and done.right < area.right:
        return area._replace(left=done.right + 1)
    return None
