"""What a compiled loop is given to work with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from excelbridge.xl.quick import arithmetic
from excelbridge.xl.quick.cells import ROW, Lazy, Numbers
from excelbridge.xl.ranges import Range
from excelbridge.xl.values import Absent, Unready

# The engine adds more numbers than this faster, but then they must all be kept.
_MOST_TERMS = 100


class Workspace:
    def __init__(self, numbers: Numbers) -> None:
        self.values, self.complements = numbers.values, numbers.complements
        self.written, self.key, self.storing = numbers.written, numbers.key, numbers.storing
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
        first, width = self.key(area), area.width
        starts = range(first, first + area.height * ROW, ROW)
        return [key for start in starts for key in range(start, start + width)]

    def cells(self, cells: Range) -> list[Any]:
        return list(map(self.values.__getitem__, self.keys(cells)))

    def sliding(self, at_zero: Callable[[], Range]) -> Callable[[int], list[Any]]:
        """For a range that keeps its shape, given how far its keys have moved."""
        values, keys = self.values, Lazy(lambda _: self.keys(at_zero()))
        return lambda shift: [values[key + shift] for key in keys[0]]

    def growing_sum(self, up_to: Callable[[int], Range], _place: int) -> Callable[[int], Any]:
        """For one SUM of a range, given where the range ends. The total carries on as it grows."""
        values, running = self.values, arithmetic.NO_TERMS
        # Where the range ended, the keys of its last row or column, and the step to the next.
        done, edge, step = None, list[int](), 0

        def total(end: int) -> Any:
            nonlocal done, edge, step, running
            if done is not None and step and done <= end:
                shifts = range(step, (end - done + 1) * step, step)
                items = [values[key + shift] for shift in shifts for key in edge]
                before, after = running, [key + (end - done) * step for key in edge]
            else:
                cells, further = up_to(end), up_to(end + 1).area
                before, keys = arithmetic.NO_TERMS, self.keys(cells)
                items, (height, width) = [values[key] for key in keys], cells.shape
                # A block that grows sideways is not added to at the end of its order.
                step = ROW if further.height > height else int(height == 1)
                after = keys[-width:] if step == ROW else keys[-1:]
            # Adding may fail halfway.
            done = None
            running = arithmetic.added_on(before, items)
            done, edge = end, after
            return arithmetic.add(*running)

        return total
