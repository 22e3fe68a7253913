"""Which cycles count, how much each weighs, and when discounting starts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError, did_you_mean, whole_number

CORRECTIONS = {
    "none": "no within-cycle correction",
    "half-cycle": "half-cycle correction",
    "simpson": "Simpson's rule",
    "alarid-escudero-2023": "the weights published by Alarid-Escudero 2023 (not Simpson's rule)",
}


def _is_finite(value: Any) -> bool:
    return isinstance(value, Integral) or (isinstance(value, Real) and math.isfinite(value))


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The clock of a model. Cycle 0 is the start, and cycle 1 follows the first transition.

    Attributes:
        cycles: The number of transitions.
        cycle_length: In years. It sets discounting and life expectancy; rewards are per cycle.
        count_from: The first cycle whose rewards count, usually 0 or 1.
        discount_from: The last cycle that is not discounted, usually 0 or 1.
        correction: "none", "half-cycle", "simpson", "alarid-escudero-2023", or a list with a
            weight for each counted cycle.
        count_to: The last cycle whose rewards count, if not the last of all.
        horizon: The name of a parameter that holds the time horizon, in years. The model then
            stops at the nearest whole cycle, and `cycles` is the longest that it can run.
    """

    cycles: int
    cycle_length: float
    count_from: int
    discount_from: float
    correction: str | Sequence[float]
    count_to: int | None = None
    horizon: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "cycles", whole_number(self.cycles, "cycles", 1))
        object.__setattr__(self, "count_from", whole_number(self.count_from, "count_from", 0))
        if self.count_to is not None:
            object.__setattr__(self, "count_to", whole_number(self.count_to, "count_to", 0))
        if not (_is_finite(self.cycle_length) and self.cycle_length > 0):
            raise ExcelBridgeError(
                f"cycle_length must be a number of years above 0, not {self.cycle_length!r}. "
                "A month is 1 / 12."
            )
        if not _is_finite(self.discount_from):
            raise ExcelBridgeError(
                f"discount_from must be the number of a cycle, not {self.discount_from!r}."
            )
        if not self.count_from <= self.last_counted <= self.cycles:
            raise ExcelBridgeError(
                f"Cannot count cycles {self.count_from} to {self.last_counted} of a model with "
                f"cycles 0 to {self.cycles}. Change count_from or count_to."
            )
        self._counted_weights()
        if self.horizon is not None and not isinstance(self.horizon, str):
            raise ExcelBridgeError(
                f"horizon must be the name of a parameter that holds years, not {self.horizon!r}."
            )
        if self.horizon is not None and not isinstance(self.correction, str):
            raise ExcelBridgeError(
                "A list of weights fits one horizon only. Name a correction, or drop horizon."
            )

    def at(self, parameters: Mapping[str, Any]) -> Timing:
        """The clock that ends at the horizon in these parameters."""
        if self.horizon is None:
            return self
        return self.ending_at(self.cycles_in(parameters[self.horizon]))

    def ending_at(self, cycles: int) -> Timing:
        """`count_to` stays as far from the end as it was."""
        count_to = None if self.count_to is None else self.count_to + cycles - self.cycles
        return replace(self, cycles=cycles, count_to=count_to)

    @property
    def fewest_cycles(self) -> int:
        """The shortest horizon that leaves something to count."""
        first = self.count_from if self.correction == "none" else 1
        return max(first + self.cycles - self.last_counted, 1)

    def cycles_in(self, years: Any) -> int:
        """The whole number of cycles that is nearest to a horizon."""
        if not _is_finite(years):
            raise ExcelBridgeError(f"The horizon '{self.horizon}' must be a number of years.")
        cycles = math.floor(round(years / self.cycle_length, 8) + 0.5)
        if not self.fewest_cycles <= cycles <= self.cycles:
            remedy = " For a longer one, raise cycles in Timing." if cycles > self.cycles else ""
            raise ExcelBridgeError(
                f"The horizon '{self.horizon}' is {years:g} years, but the model can run for "
                f"{self.fewest_cycles * self.cycle_length:g} to "
                f"{self.cycles * self.cycle_length:g} years.{remedy}"
            )
        return cycles

    def notes_at(self, parameters: Mapping[str, Any]) -> tuple[str, ...]:
        return () if self.horizon is None else self.rounding_notes([parameters[self.horizon]])

    def rounding_notes(self, horizons: Iterable[Any]) -> tuple[str, ...]:
        cycles = np.array([years for years in horizons if _is_finite(years)]) / self.cycle_length
        if np.allclose(cycles, cycles.round(), rtol=0, atol=1e-6):
            return ()
        return (f"The horizon '{self.horizon}' was rounded to the nearest whole cycle.",)

    @property
    def last_counted(self) -> int:
        return self.cycles if self.count_to is None else self.count_to

    @property
    def weights(self) -> Floats:
        """The weight of each cycle from 0 to `cycles`; it is 0 where a cycle does not count."""
        weights = np.zeros(self.cycles + 1)
        weights[self.count_from : self.last_counted + 1] = self._counted_weights()
        return weights

    @property
    def one_off_weights(self) -> Floats:
        """Likewise for a `OneOff`, which counts in full from cycle 0."""
        return (np.arange(self.cycles + 1) <= self.last_counted).astype(float)

    @property
    def discount_years(self) -> Floats:
        """The years by which each cycle from 0 to `cycles` is discounted."""
        cycles = np.arange(self.cycles + 1, dtype=float)
        return np.maximum(cycles - self.discount_from, 0) * self.cycle_length

    def _counted_weights(self) -> Floats:
        count = self.last_counted - self.count_from + 1
        if not isinstance(self.correction, str):
            return _own_weights(self.correction, count)
        if self.correction not in CORRECTIONS:
            raise ExcelBridgeError(
                f"There is no correction '{self.correction}'."
                f"{did_you_mean(self.correction, CORRECTIONS)} "
                f"Choose from {', '.join(CORRECTIONS)}, or give a list of weights."
            )
        if self.correction == "none":
            return np.ones(count)
        if self.count_from != 0 or count < 2:
            raise ExcelBridgeError(
                f"The correction '{self.correction}' averages between the start and the end of "
                "each cycle, so it needs count_from=0 and at least one more cycle. "
                "For anything else, give a list of weights."
            )
        return _rule_weights(self.correction, count - 1)

    def __str__(self) -> str:
        rule = CORRECTIONS[self.correction] if isinstance(self.correction, str) else "given weights"
        length = "1 year" if self.cycle_length == 1 else f"{self.cycle_length:.4g} years"
        return (
            f"Cycles of {length}. Cycles {self.count_from} to {self.last_counted} count, "
            f"with {rule}. Discounting starts after cycle {self.discount_from:g}."
        )


def _own_weights(given: Any, count: int) -> Floats:
    weights = list(given) if isinstance(given, Sequence | np.ndarray) else []
    if len(weights) != count or not all(_is_finite(weight) for weight in weights):
        raise ExcelBridgeError(
            f"correction must be one of {', '.join(map(repr, CORRECTIONS))}, "
            f"or a list of {count} numbers: a weight for each counted cycle."
        )
    return np.array(weights, dtype=float)


def _rule_weights(rule: str, intervals: int) -> Floats:
    weights = np.zeros(intervals + 1)
    if rule == "alarid-escudero-2023":
        weights[0::2], weights[1::2] = 4 / 3, 2 / 3
        weights[[0, -1]] = 1 / 3
    elif rule == "half-cycle" or intervals == 1:
        weights[:-1] += 0.5
        weights[1:] += 0.5
    else:
        # The 1/3 rule takes intervals in pairs, so an odd number ends with the 3/8 rule.
        paired = intervals - 3 * (intervals % 2)
        for first in range(0, paired, 2):
            weights[first : first + 3] += np.array([1, 4, 1]) / 3
        if paired < intervals:
            weights[paired:] += np.array([3, 9, 9, 3]) / 8
    return weights
