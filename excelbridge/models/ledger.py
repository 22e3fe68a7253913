"""Keeps one strategy's totals in parts. The cohort and the microsimulation both write in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from excelbridge.analysis.protocols import (
    DISCOUNTED_LIFE_YEARS,
    EVENTS,
    LIFE_YEARS,
    UNCATEGORISED,
    Detail,
    Floats,
)
from excelbridge.models.definition import Defined, Item, Move, as_item

UPFRONT = "Upfront"
TREE = "Decision tree"


def place_name(where: str | Move) -> str:
    if isinstance(where, str):
        return where
    route = f" ({where.route})" if where.route else ""
    return f"{where.origin} to {where.destination}{route}"


class Ledger:
    """Amounts are per person: numbers, or arrays over draws.

    `growth` is one plus each outcome's discount rate.
    """

    def __init__(self, model: Defined, growth: Sequence[Any]) -> None:
        self.model, self.outcomes, self.growth = model, model.definition.outcomes, growth
        timing = model.timing
        self.weights, self.one_off_weights = timing.weights, timing.one_off_weights
        self.years = timing.discount_years
        self.parts: dict[Detail, Any] = {}
        self._earned: dict[tuple[int, Any], Any] = {}
        self._discounts: Sequence[Any] = ()
        self._cycle = 0
        self._living = [state for state in model.states if model.dead and state not in model.dead]
        for name in model.events:
            self._add(Detail(EVENTS, "event", name), 0.0)

    def _add(self, detail: Detail, amount: Any) -> None:
        self.parts[detail] = self.parts.get(detail, 0.0) + amount

    def open_with(self, place: str, outcome: str, category: str, amount: Any) -> None:
        """An amount before the first cycle."""
        self._add(Detail(outcome, "state", place), amount)
        self._add(Detail(outcome, "category", category), amount)

    def leave_tree(self, shares: Mapping[str, Any]) -> None:
        """Those whom a tree sends to a state have entered it."""
        for name, ways in self.model.events.items():
            for state in ways:
                if isinstance(state, str):
                    self._add(Detail(EVENTS, "event", name), shares.get(state, 0.0))

    def turn_to(self, cycle: int, people: Mapping[str, Any], flows: Mapping[Move, Any]) -> None:
        """Start a cycle, with the share in each state and the share that made each move."""
        self._cycle = cycle
        self._discounts = [growth ** -self.years[cycle] for growth in self.growth]
        if weight := self.weights[cycle] * self.model.timing.cycle_length:
            for state in self._living:
                lived = people[state] * weight
                self._add(Detail(LIFE_YEARS, "state", state), lived)
                discounted = lived * self._discounts[self.outcomes.index("effect")]
                self._add(Detail(DISCOUNTED_LIFE_YEARS, "state", state), discounted)
        if self.one_off_weights[cycle]:
            for name in self.model.events:
                for move, flow in flows.items():
                    if self.model.definition.is_event(name, move):
                        self._add(Detail(EVENTS, "event", name), flow)

    def earn(self, row: int, key: str | Move | Item, amount: Any) -> None:
        """`row` is the outcome's position. The amount is not yet weighted or discounted."""
        weights = self.one_off_weights if as_item(key).is_one_off else self.weights
        if weight := weights[self._cycle]:
            counted = amount * (weight * self._discounts[row])
            self._earned[row, key] = self._earned.get((row, key), 0.0) + counted

    def details(self) -> dict[Detail, Any]:
        parts = dict(self.parts)
        for (row, key), amount in self._earned.items():
            item = as_item(key)
            for kind, name in (("state", place_name(item.where)), ("category", item.category)):
                detail = Detail(self.outcomes[row], kind, name)
                parts[detail] = parts.get(detail, 0.0) + amount
        return parts


class History(Ledger):
    """For a single run. It also keeps each cycle's numbers, whether or not the cycle counts."""

    def __init__(self, model: Defined, growth: Sequence[Any]) -> None:
        super().__init__(model, growth)
        cycles = model.timing.cycles + 1
        self.amounts: dict[tuple[int, Any], Floats] = defaultdict(lambda: np.zeros(cycles))
        self.people: dict[str, Floats] = defaultdict(lambda: np.zeros(cycles))
        self.stayed: dict[str, Floats] = defaultdict(lambda: np.zeros(cycles))

    def turn_to(self, cycle: int, people: Mapping[str, Any], flows: Mapping[Move, Any]) -> None:
        super().turn_to(cycle, people, flows)
        for state, share in people.items():
            self.people[state][cycle : cycle + 1] = share
        for move, flow in flows.items():
            if move.origin == move.destination:
                self.stayed[move.origin][cycle : cycle + 1] += flow

    def earn(self, row: int, key: str | Move | Item, amount: Any) -> None:
        super().earn(row, key, amount)
        self.amounts[row, key][self._cycle : self._cycle + 1] = amount


def in_order(model: Defined, details: Mapping[Detail, Any]) -> dict[Detail, Any]:
    """Outcomes and states in the model's order, and the rest by name."""
    outcomes = [*model.definition.outcomes, LIFE_YEARS, DISCOUNTED_LIFE_YEARS, EVENTS]
    first = {"state": [TREE, UPFRONT, *model.states], "event": list(model.events)}

    def position(detail: Detail) -> tuple[Any, ...]:
        names = first.get(detail.kind, [])
        rank = names.index(detail.name) if detail.name in names else len(names)
        is_last = detail.name == UNCATEGORISED
        return outcomes.index(detail.outcome), detail.kind != "state", rank, is_last, detail.name

    return {detail: details[detail] for detail in sorted(details, key=position)}
