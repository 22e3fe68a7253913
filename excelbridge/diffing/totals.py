"""The results at one point of the walk."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from excelbridge.analysis.increments import difference, verdict
from excelbridge.analysis.protocols import Captions, Measure

_TOLERANCE = 1e-9


class Total(NamedTuple):
    """A cell that stands in place of a strategy has its value as the cost."""

    cost: float
    effect: float
    comparator: str | None = None


@dataclass(frozen=True)
class Totals:
    """By the name of each strategy. What is not a number is NaN."""

    by_name: Mapping[str, Total]
    captions: Captions = field(default_factory=Captions, compare=False)

    @property
    def has_numbers(self) -> bool:
        return all(math.isfinite(each.cost + each.effect) for each in self.by_name.values())

    def agrees_with(self, other: Totals) -> bool:
        return self.by_name.keys() == other.by_name.keys() and all(
            _close(total.cost, other.by_name[name].cost)
            and _close(total.effect, other.by_name[name].effect)
            for name, total in self.by_name.items()
        )

    def increments(self, strategy: str, comparator: str) -> tuple[float, float]:
        a, b = self.by_name.get(strategy), self.by_name.get(comparator)
        if a is None or b is None:
            return math.nan, math.nan
        return float(difference(a.cost, b.cost)), float(difference(a.effect, b.effect))

    def icer(self, strategy: str, comparator: str) -> float:
        cost, effect = self.increments(strategy, comparator)
        return cost / effect if effect else math.nan

    def verdict(self, strategy: str, comparator: str) -> str:
        return verdict(*self.increments(strategy, comparator))

    def pairs(self) -> list[tuple[str, str]]:
        """Each strategy with its own control; or else the most effective against each other one."""
        totals = self.by_name
        if own := [(name, each.comparator) for name, each in totals.items() if each.comparator]:
            return own
        best = max(reversed(list(totals)), key=lambda name: totals[name].effect)
        return [(best, name) for name in totals if name != best]

    def to_json(self) -> dict[str, Any]:
        """`strategies` as `run` gives them, or the `values` of cells if there are none."""
        if self.captions.measure is Measure.VALUE:
            values = {name: _number(each.cost) for name, each in self.by_name.items()}
            return {"strategies": [], "values": values}
        strategies = []
        for name, each in self.by_name.items():
            effect = _number(each.effect) if self.captions.has_effects else None
            entry = {"name": name, "cost": _number(each.cost), "effect": effect}
            strategies.append(entry | ({"comparator": each.comparator} if each.comparator else {}))
        return {"strategies": strategies}


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_TOLERANCE, abs_tol=1e-12) or (
        math.isnan(a) and math.isnan(b)
    )


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
