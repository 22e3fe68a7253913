"""The formulas of one strategy's outcomes, whole and in parts, on top of its trace."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from excelbridge.analysis.protocols import DISCOUNTED_LIFE_YEARS, EVENTS, LIFE_YEARS, Detail
from excelbridge.export.model_workbook.chain import Chain
from excelbridge.export.model_workbook.expressions import (
    ONE,
    ZERO,
    Node,
    added,
    apply,
    make,
    number,
    product,
)
from excelbridge.export.model_workbook.opening import named
from excelbridge.export.model_workbook.placing import Group
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.export.model_workbook.tracing import Part, cycles_of
from excelbridge.models.definition import Item, Move, as_item, origin_of
from excelbridge.models.ledger import TREE, UPFRONT, place_name


class Arm(Chain):
    def __init__(self, shared: Shared, strategy: str, sheet: str) -> None:
        super().__init__(shared, strategy, sheet)
        # By outcome: the name of its discounted column, and its amount before the first cycle.
        self.totals: dict[str, tuple[str, Node]] = {}
        # What adds up to each part of the totals.
        self.parts: dict[Detail, list[Node]] = defaultdict(list)
        self._growth: dict[str, Node] = {}
        self._counted = cycles_of(self.model, "rewards")
        self._from_start = cycles_of(self.model, "one_offs")
        for order, outcome in enumerate(self.model.definition.outcomes):
            self._add_outcome(outcome, order)
        if shared.has_details:
            self._add_life_years()
            self._add_events()
        self.places.columns.sort(key=lambda column: column.heading.position)

    def _add_outcome(self, outcome: str, order: int) -> None:
        places, label, terms = (
            self.places,
            self.shared.outcome(outcome),
            self._terms(outcome, order),
        )
        usual = {item: term for item, term in terms.items() if not item.is_one_off}
        once = {item: term for item, term in terms.items() if item.is_one_off}
        heading = self._heading(outcome, outcome, label, Group.EARNED, outcome=outcome)
        weighted = product(places.column(heading, self._cells(usual, self._counted)), self._weight)
        in_full = ZERO
        if once:
            words = f"one_off_{outcome}", f"{label}: one-offs, not weighted"
            heading = self._heading((outcome, "once"), *words, Group.EARNED, outcome=outcome)
            earned = places.column(heading, self._cells(once, self._from_start))
            in_full = product(earned, self._within)
        rate = self._tables(Part("discount", outcome))[0]["discount"]
        if rate.op != "name":
            words = f"discount_{outcome}", f"{label}: yearly discount rate"
            rate = self._single(("discount", outcome), *words, rate)
        growth = self._growth[outcome] = apply("^", apply("+", ONE, rate), self._years)
        early = places.spread(apply("/", in_full, growth), self._from_start if once else range(0))
        cells = places.spread(apply("/", added([weighted, in_full]), growth), self._counted)
        heading = self._heading(
            outcome, f"discounted_{outcome}", label, Group.COUNTED, outcome=outcome
        )
        places.column(heading, [cell or other for cell, other in zip(cells, early, strict=True)])
        self.totals[outcome] = heading.name, self._before(outcome)
        if self.shared.has_details:
            for item, term in terms.items():
                self._add_part(outcome, item, term)

    def _terms(self, outcome: str, order: int) -> dict[Item, Node]:
        """What each reward earns in a cycle."""
        part, terms = self.shared.traced.rewards(outcome), dict[Item, Node]()
        keys = sorted(self.shared.keys(part), key=lambda k: self._natural_order(as_item(k).where))
        for position, key in enumerate(keys):
            item = as_item(key)
            where = item.where
            if isinstance(where, Move) and not any(map(where.covers, self._probabilities)):
                continue
            staged = self._staged(part, origin_of(key), [key])[key]
            reward = self._place(part, key, staged, order, position)
            if isinstance(where, str):
                term = self._weighed(where, [reward], before=False)
            elif len(reward) == 1:
                term = product(self._flow(where), reward[0])
            else:
                term = self._moving(where, reward)
            terms[item] = added([terms.get(item, ZERO), term])
        return terms

    def _cells(self, terms: dict[Item, Node], cycles: range) -> list[Node | None]:
        """Nobody has moved in cycle 0."""
        cells = self.places.spread(added(terms.values()), cycles)
        if 0 in cycles:
            cells[0] = added(term for item, term in terms.items() if isinstance(item.where, str))
        return cells

    def _before(self, outcome: str) -> Node:
        """The upfront amounts, and those of the decision tree."""
        part, found = Part("upfront", outcome), []
        for category in self.shared.keys(part):
            wish = "_".join(["upfront", outcome, *named(category)])
            label = f"{self.shared.amount(outcome, category)}: at the start, for everyone"
            node = self._tables(part)[0].get(category, ZERO)
            found.append((UPFRONT, category, self._single((part, category), wish, label, node)))
        for (own, category), node in self.opening.amounts.items():
            if own == outcome:
                found.append((TREE, category, node))
        for place, category, node in found:
            self._enter(outcome, place, category, node)
        return added(node for _, _, node in found)

    def _single(self, key: Any, wish: str, label: str, node: Node) -> Node:
        return self.places.place(self._heading(key, wish, label, Group.OTHER), node, range(1))

    def _enter(self, outcome: str, place: str, category: str, node: Node) -> None:
        self.parts[Detail(outcome, "state", place)].append(node)
        self.parts[Detail(outcome, "category", category)].append(node)

    def _summed(self, key: Any, words: list[str], label: str, node: Node, cycles: range) -> Node:
        """Adds a column among the parts, and gives its sum."""
        heading = self._heading(key, "_".join(words), label, Group.PARTS)
        heading = heading._replace(is_money=words[:2] == ["total", "cost"])
        return make("SUM", self.places.column(heading, self.places.spread(node, cycles)))

    def _add_part(self, outcome: str, item: Item, term: Node) -> None:
        if term is ZERO:
            return
        cycles = self._from_start if item.is_one_off else self._counted
        if isinstance(item.where, Move):
            cycles = range(max(cycles.start, 1), cycles.stop)
        weight = self._within if item.is_one_off else self._weight
        place = place_name(item.where)
        total = self._summed(
            (outcome, item),
            ["total", outcome, place, *named(item.category)],
            f"{self.shared.amount(outcome, item.category)}: {self.shared.label(item.where)}",
            apply("/", product(term, weight), self._growth[outcome]),
            cycles,
        )
        self._enter(outcome, place, item.category, total)

    def _add_life_years(self) -> None:
        model = self.model
        living = [state for state in model.states if model.dead and state not in model.dead]
        for outcome, growth in ((LIFE_YEARS, ONE), (DISCOUNTED_LIFE_YEARS, self._growth["effect"])):
            for state in living:
                years = product(self._share(state), self._weight, number(model.timing.cycle_length))
                key = Detail(outcome, "state", state)
                label = f"{outcome.capitalize()}: {self.shared.label(state)}"
                node = apply("/", years, growth)
                self.parts[key] = [self._summed(key, [outcome, state], label, node, self._counted)]

    def _add_events(self) -> None:
        for event, ways in self.model.events.items():
            moves = (m for m in self._probabilities if self.model.definition.is_event(event, m))
            flows = (self._weighed(m.origin, [self._probabilities[m]], before=True) for m in moves)
            key, node = Detail(EVENTS, "event", event), product(added(flows), self._within)
            later = self._summed(key, [EVENTS, event], event, node, self._from_start[1:])
            self.parts[key] = [*(self.opening.shares.get(way, ZERO) for way in ways), later]
