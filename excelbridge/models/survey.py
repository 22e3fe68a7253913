"""What one run shows about how a model is written: its named parts, and one-off amounts that the
cycle correction or `count_from` would distort.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from excelbridge.analysis.protocols import EVENTS, UNCATEGORISED, Floats
from excelbridge.display.values import number
from excelbridge.errors import ExcelBridgeError
from excelbridge.models.definition import Defined, Item, Move, as_item
from excelbridge.models.ledger import TREE, History

# Weights change a steady flow by about this much, which is within the correction's own error.
_TOLERATED = 0.02
# An amount this many times the next cycle's is taken to hold something that is paid once.
_SPIKE = 1.5
# Of the largest amount of its outcome.
_IMMATERIAL = 1e-4
_REMEDY = "If it is paid once, write it as OneOff(...), which always counts in full."


class Survey(NamedTuple):
    has_details: bool = False
    # By the outcome and reward that each is about.
    topics: Mapping[Any, str] = {}

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.topics.values())


def survey(strategies: Sequence[str], run: Callable[[], Sequence[History]]) -> Survey:
    """`run` gives a history for each strategy. If it fails, the run proper will say why."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            histories = run()
    except ExcelBridgeError:
        return Survey()
    notes: dict[Any, str] = {}
    for strategy, history in zip(strategies, histories, strict=False):
        for key, note in _cautions(history, strategy):
            notes.setdefault(key, note)
    has_details = any(
        detail.outcome == EVENTS
        or detail.name == TREE
        or (detail.kind == "category" and detail.name != UNCATEGORISED)
        for history in histories
        for detail in history.details()
    )
    return Survey(has_details, notes)


class Surveyor:
    """Surveys the base case once, and again for changes that may bring in another amount."""

    def __init__(
        self, model: Defined, run: Callable[[Mapping[str, Any]], Sequence[History]]
    ) -> None:
        self._model, self._run = model, run
        self.base = survey(model.strategies, partial(run, {}))
        self._harmless: set[frozenset[Any]] = set()

    def cautions(self, changes: Mapping[str, Any]) -> tuple[str, ...]:
        new = self._switched_on(changes)
        # Whether an amount is distorted does not depend on its size.
        key = frozenset(
            (name, value if isinstance(value, str) or name == self._model.timing.horizon else None)
            for name, value in new.items()
        )
        if not new or key in self._harmless:
            return self.base.notes
        found = survey(self._model.strategies, partial(self._run, new))
        added = [note for topic, note in found.topics.items() if topic not in self.base.topics]
        if not added:
            self._harmless.add(key)
        return (*self.base.notes, *added)

    def _switched_on(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in changes.items():
            usual = self._model.parameters.get(name)
            is_off = isinstance(usual, int | float) and usual == 0
            is_horizon = name == self._model.timing.horizon and not np.ndim(value)
            if is_off or is_horizon or isinstance(usual, str | bool):
                others = [each for each in np.ravel(value).tolist() if each != usual]
                found |= {name: others[0]} if others else {}
        return found


def _cautions(history: History, strategy: str) -> Iterator[tuple[Any, str]]:
    largest: dict[int, float] = defaultdict(float)
    for (row, _), amounts in history.amounts.items():
        largest[row] = max(largest[row], float(np.abs(np.nan_to_num(amounts)).max()))
    for (row, key), amounts in history.amounts.items():
        item, outcome = as_item(key), history.outcomes[row]
        amounts = amounts * history.one_off_weights
        if not (np.isfinite(amounts).all() and np.abs(amounts).max() > _IMMATERIAL * largest[row]):
            continue
        if item.is_one_off:
            problem = _repeated(history, item, amounts)
        elif isinstance(item.where, Move):
            problem = _weighed_move(history, item.where, amounts)
        else:
            problem = _weighed_state(history, item.where, amounts, is_cost=outcome == "cost")
        if problem:
            what = outcome if item.category == UNCATEGORISED else f"{outcome} '{item.category}'"
            where = f"moving {item.where}" if isinstance(item.where, Move) else f"'{item.where}'"
            yield (row, key), f"The {what} of {where} (strategy '{strategy}') {problem}"


def _weighed_move(history: History, move: Move, amounts: Floats) -> str:
    return "" if move.origin == move.destination else _distorted(history, amounts)


def _distorted(history: History, amounts: Floats) -> str:
    full, counted = float(amounts.sum()), float(amounts @ history.weights)
    if abs(counted - full) <= _TOLERATED * abs(full):
        return ""
    count_from = history.model.timing.count_from
    cause = f"count_from={count_from}" if amounts[:count_from].any() else "the cycle correction"
    return (
        f"comes to {number(full)} a person before discounting, but {cause} makes it "
        f"{number(counted)}. {_REMEDY}"
    )


def _weighed_state(history: History, state: str, amounts: Floats, *, is_cost: bool) -> str:
    """An amount for each cycle is meant to be weighted, so only what looks like a lump is told."""
    people = history.people[state]
    if not (amounts * history.weights).any():
        return _distorted(history, amounts)
    if not is_cost:
        return ""
    if not history.stayed[state].any() or np.count_nonzero(amounts) == 1:
        return _distorted(history, amounts)
    has_spike = abs(amounts[0] * people[1]) > _SPIKE * abs(amounts[1] * people[0])
    problem = _distorted(history, amounts * (np.arange(len(amounts)) == 0)) if has_spike else ""
    return problem and f"is far higher in cycle 0 than in cycle 1. In cycle 0 it {problem}"


def _repeated(history: History, item: Item, amounts: Floats) -> str:
    if isinstance(item.where, Move):
        return ""
    people, stayed = history.people[item.where], history.stayed[item.where]
    counted = (stayed > 0) & (history.one_off_weights > 0)
    if not (counted.any() and amounts[counted].all()):
        return ""
    each = amounts[counted] / people[counted]
    if not np.allclose(each, each[0]):
        return ""
    return (
        "is a OneOff, but people stay in that state, and it counts again in every cycle. "
        "Put it on the move into the state, in upfront, or in one cycle only."
    )
