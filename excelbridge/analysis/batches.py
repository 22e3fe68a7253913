"""Checks a batch of draws against single runs, for models whose arithmetic the user wrote.

`np.sum` over cycles also sums over draws, and gives a plausible number with no error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from excelbridge.analysis import running
from excelbridge.analysis.protocols import Outcomes

Evaluate = Callable[[Mapping[str, Any]], Outcomes]

MIXES_DRAWS = (
    "a batch gives other results than single runs do, as when np.sum or np.max is given no axis"
)


class Batch:
    """Inputs of which those in `drawn` have a value for each of `count` draws."""

    def __init__(self, inputs: Mapping[str, Any], drawn: Iterable[str]) -> None:
        self.inputs = inputs
        self.drawn = {name: np.asarray(inputs[name]) for name in drawn}
        self.count = max(map(len, self.drawn.values()), default=1)

    def draw(self, row: int) -> dict[str, Any]:
        return {**self.inputs, **{n: x[row % len(x)] for n, x in self.drawn.items()}}

    def extremes(self) -> set[int]:
        """The draws in which some input is at its lowest or its highest."""
        numbers = (values for values in self.drawn.values() if values.dtype.kind in "fiu")
        return {int(row) for values in numbers for row in (values.argmin(), values.argmax())}

    def ends(self, totals: np.ndarray) -> Iterable[int]:
        """A run costs as much as hundreds of draws, so just these two are worth checking."""
        rows = {int(np.nanargmin(totals)), int(np.nanargmax(totals))}
        return rows if len(rows) > 1 else (0, self.count - 1)

    def agrees(self, outcomes: Outcomes, evaluate: Evaluate, rows: Iterable[int]) -> bool:
        together = np.hstack([outcomes.cost, outcomes.effect])
        if len(together) not in (1, self.count):
            return False
        for row in rows:
            single = evaluate(self.draw(row))
            alone = np.hstack([single.cost, single.effect])[0]
            noise = 1e-12 * np.abs(np.nan_to_num(alone))
            if not np.allclose(together[row % len(together)], alone, 1e-9, noise.max(), True):
                return False
        return True

    def one_at_a_time(self, evaluate: Evaluate, why: str) -> Outcomes:
        parts = [evaluate(self.draw(row)) for row in range(self.count)]
        outcomes = running.joined(parts)
        note = f"The draws ran one at a time, which is slower, because {why}."
        return replace(outcomes, notes=(*outcomes.notes, note))
