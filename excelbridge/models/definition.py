"""A model's parts in one regular form, whichever way the user wrote them.

Nothing here does arithmetic, so the parameters and the cycle may be stand-ins that record
formulas. The cohort engine, the microsimulation and the exporters all read a model this way.
"""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from excelbridge.analysis.protocols import UNCATEGORISED
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.models.amounts import is_split, parts_of
from excelbridge.models.rules import Moment, Named, Rule, StrategyName
from excelbridge.models.specification import Specification, one_of
from excelbridge.models.tree import flattened, is_tree, nodes_of, path_text

Replaceable = TypeVar("Replaceable")

ONCE = ("p", "strategy")
EACH_CYCLE = (*ONCE, "cycle", "time_in_state", "person")


class Marker(enum.Enum):
    REST = "REST"

    def __repr__(self) -> str:
        return self.name


REST = Marker.REST
"""In a row of probabilities: one minus the others."""


class Move(NamedTuple):
    """One way from a state to a state. `route` names it when there are several."""

    origin: str
    destination: str
    route: str | None = None

    def __str__(self) -> str:
        route = f" by '{self.route}'" if self.route else ""
        return f"from '{self.origin}' to '{self.destination}'{route}"

    def covers(self, other: Move) -> bool:
        """Whether a reward on this move is earned on `other`: no route means every route."""
        return self[:2] == other[:2] and self.route in (None, other.route)


class Item(NamedTuple):
    """The key of a reward that has a category or is a one-off. Others go by state or move."""

    where: str | Move
    category: str = UNCATEGORISED
    is_one_off: bool = False

    def __str__(self) -> str:
        return f"{self.where}: {self.category}"


def as_item(key: str | Move | Item) -> Item:
    return key if isinstance(key, Item) else Item(key)


def origin_of(key: str | Move | Item) -> str:
    """The state whose `time_in_state` a value goes by."""
    where = as_item(key).where
    return where.origin if isinstance(where, Move) else where


# Making a tuple with names is slow, and a model names the same few moves in every cycle.
_move = lru_cache(maxsize=4096)(Move)


class ModelRules:
    """What the definitions of cohort and partitioned survival models share."""

    strategies: tuple[str, ...]
    known_strategies: set[str]
    outcomes: tuple[str, ...]
    discount_rules: dict[str, Rule]

    def moment(self, values: Mapping[str, Any], strategy: str) -> Moment:
        """Cycle 0 of a strategy, with these parameter values. Move on with `_replace`."""
        name = StrategyName(one_of(strategy, self.strategies, "strategy"))
        name.known = self.known_strategies
        return Moment(Named(values, "parameter"), name)

    def discount_rate(self, outcome: str, at: Moment) -> Any:
        """The yearly rate."""
        rate = self.discount_rules[outcome](at)
        return at.p[rate] if isinstance(rate, str) else rate

    def _discount_rules(self, given: Any) -> dict[str, Rule]:
        if not isinstance(given, Mapping):
            given = dict.fromkeys(self.outcomes, given)
        rates = self._by_outcome(given, "discount")
        if missing := [name for name in self.outcomes if name not in rates]:
            raise ExcelBridgeError(
                f"discount has no rate for {some_of(missing)}. Give 0 for no discounting."
            )
        return {name: Rule(f"the discount rate of {name}", rates[name], ONCE) for name in rates}

    def _by_outcome(self, given: Any, what: str) -> Mapping[str, Any]:
        if not isinstance(given, Mapping):
            raise ExcelBridgeError(f'{what} must name its outcomes, as in {{"cost": ...}}.')
        for name in given:
            one_of(name, self.outcomes, "outcome", f"In {what}: ")
        return given


class Definition(ModelRules):
    """Reads the start, transitions, rewards and discount rates of a model at a Moment."""

    def __init__(self, model: Specification) -> None:
        self.states = tuple(model.states)
        self.strategies = tuple(model.strategies)
        # Those that the functions may test for: a model cut down to a few still knows the others.
        self.known_strategies = set(self.strategies)
        self._known = frozenset(self.states)
        self.start_rule = Rule("start", model.start, (*ONCE, "person"))
        self.transition_rule = Rule("transitions", model.transitions, EACH_CYCLE)
        rewards = {"cost": model.cost, "effect": model.effect, **model.other_outcomes}
        self.outcomes = tuple(rewards)
        self.reward_rules = {name: Rule(name, rule, EACH_CYCLE) for name, rule in rewards.items()}
        self.upfront_rules = {
            name: Rule(f"the upfront {name}", rule, (*ONCE, "person"))
            for name, rule in self._by_outcome(model.upfront, "upfront").items()
        }
        self.discount_rules = self._discount_rules(model.discount)
        self.events = model.events
        self.uses_time = any("time_in_state" in rule.uses for rule in self.rules)
        self.uses_person = any("person" in rule.uses for rule in self.rules)

    @property
    def rules(self) -> list[Rule]:
        rewards = [*self.reward_rules.values(), *self.upfront_rules.values()]
        return [self.start_rule, self.transition_rule, *rewards]

    def start(self, at: Moment) -> dict[Any, Any]:
        """The share that starts in each state, of which one may be REST; or a flattened tree."""
        given = self.start_rule(at)
        if is_tree(given):
            table = flattened(given, self.states, self.outcomes)
            for node, row in nodes_of(table).items():
                _one_rest(list(row.values()), f"the branches of '{path_text(node) or 'start'}'")
            return table
        shares = self._by_state({given: 1} if isinstance(given, str) else given, "start")
        _one_rest(list(shares.values()), "start")
        return shares

    def transitions(self, at: Moment) -> dict[str, dict[Move, Any]]:
        """For each state, the probability of each move out of it; one may be REST."""
        given = self.transition_rule(at)
        if hasattr(given, "iterrows"):
            given = dict(given.iterrows())
        rows = self._by_state(given, "transitions")
        table = {}
        for origin in self.states:
            if origin not in rows:
                raise ExcelBridgeError(
                    f"{self.transition_rule.place(at)} there is no row for '{origin}'. "
                    f'If nobody leaves it, add "{origin}": {{"{origin}": 1}}.'
                )
            table[origin] = self._row(origin, rows[origin])
        return table

    def _row(self, origin: str, given: Any) -> dict[Move, Any]:
        what = f"the transitions from '{origin}'"
        row = {}
        for destination, value in self._by_state(given, what).items():
            if isinstance(value, dict):
                for route, part in value.items():
                    row[Move(origin, destination, route)] = part
            else:
                row[_move(origin, destination)] = value
        _one_rest(list(row.values()), what)
        return row

    def rewards(self, outcome: str, at: Moment) -> dict[str | Move | Item, Any]:
        """The reward for a cycle in each state, and for making each move."""
        given = self.reward_rules[outcome](at)
        if not isinstance(given, Mapping):
            given = self._by_state(given, outcome)
        rewards: dict[str | Move | Item, Any] = {}
        for key, value in given.items():
            if isinstance(key, tuple) and len(key) in (2, 3):
                self._check_states(key[:2], outcome)
                key = _move(*key)
            elif key not in self._known:
                self._check_states([key], outcome)
            if type(value) is not float and is_split(value):
                rewards |= {Item(key, *share): part for share, part in parts_of(value).items()}
            else:
                rewards[key] = value
        return rewards

    def is_event(self, name: str, move: Move) -> bool:
        return any(
            move.origin != way == move.destination
            if isinstance(way, str)
            else _move(*way).covers(move)
            for way in self.events[name]
        )

    def upfront(self, outcome: str, at: Moment) -> Any:
        """The amount that everyone gets once at the start, neither weighted nor discounted."""
        return self.upfront_rules[outcome](at) if outcome in self.upfront_rules else 0

    def _by_state(self, given: Any, what: str) -> dict[str, Any]:
        if hasattr(given, "items"):
            values = given if type(given) is dict else dict(given.items())
            if not self._known.issuperset(values):
                self._check_states(list(values), what)
            return values
        listed = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim)
        if listed and len(given) == len(self.states):
            return dict(zip(self.states, given, strict=True))
        found = f"a list of {len(given)}" if listed else f"{given!r:.60}"
        hint = " Does the function end with `return`?" if given is None else ""
        raise ExcelBridgeError(
            f'For {what}, give a value by state, as in {{"{self.states[0]}": ...}}, or a list of '
            f"{len(self.states)} in the order of the states; found {found}.{hint}"
        )

    def _check_states(self, names: Sequence[Any], what: str) -> None:
        for name in names:
            if name not in self._known:
                one_of(name, self.states, "state", f"In {what}: ")


def with_parts(model: Replaceable, parts: Mapping[str, Any]) -> Replaceable:
    """A copy of a model, which still knows the strategies that it leaves out."""
    original: Any = model
    for name in parts:
        one_of(name, [part.name for part in fields(original) if part.init], "part")
    copy = replace(original, **parts)
    copy.definition.known_strategies |= original.definition.known_strategies
    return copy


def _one_rest(values: list[Any], what: str) -> None:
    if [value is REST for value in values].count(True) > 1:
        raise ExcelBridgeError(f"REST appears more than once in {what}. Keep one.")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Defined(Specification):
    """All that the engines need of a model."""

    definition: Definition = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "definition", Definition(self))
