"""Adding up a hazard step by step, where a curve has no closed form."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

# Outside a model there are no cycles, so these stand in for them.
_STEPS_A_YEAR = 48
_CELLS_AT_ONCE = 250_000


@dataclass(frozen=True, eq=False)
class Clock:
    """The years at the end of each cycle and at its start, in a column. Both are 0 in cycle 0."""

    now: Any
    before: Any

    @classmethod
    def of(cls, cycles: int, years: float) -> Clock:
        cycle = np.arange(cycles + 1.0)[:, None]
        return cls(cycle * years, np.maximum(cycle - 1, 0) * years)

    def held_at(self, years: Any) -> Self:
        return replace(self, now=np.minimum(self.now, years), before=np.minimum(self.before, years))

    def change(self, cumulative: Any) -> Any:
        """Since the cycle before."""
        return np.diff(cumulative, axis=0, prepend=0)

    def total(self, by_cycle: Any) -> Any:
        """Of the cycles so far."""
        total = np.zeros_like(by_cycle)
        np.cumsum(by_cycle[1:], axis=0, out=total[1:])
        return total


def summed_up_to(between: Callable[[Any, Any], Any], years: Any) -> Any:
    """The sum of `between` over short steps, which do not depend on what else is asked for."""
    total = np.zeros(np.shape(between(years, years))) + 0 * years
    steps = np.arange(np.ceil(np.max(np.nan_to_num(years), initial=0) * _STEPS_A_YEAR))
    at_once = max(_CELLS_AT_ONCE // max(total.size, 1), 1)
    for first in range(0, len(steps), at_once):
        step = steps[first : first + at_once].reshape(-1, *[1] * total.ndim)
        start, end = (np.minimum(n / _STEPS_A_YEAR, years) for n in (step, step + 1))
        total = total + np.where(end > start, between(start, end), 0).sum(axis=0)
    return total
