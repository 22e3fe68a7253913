"""A model's definition as checked numbers, for the engines.

A value is a float, an array over draws or people, or, when it depends on the time in a state,
a 2-D array with a row for each time from 1 (or for each cycle, if given a column of cycles).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from excelbridge.errors import ExcelBridgeError
from excelbridge.models.definition import REST, Definition, Move, as_item
from excelbridge.models.rules import CodeError, Moment, Rule
from excelbridge.models.tree import Fork, Path, Tree, by_category, nodes_of, path_text

TOLERANCE = 1e-9
Table = dict[Any, Any]


class ShapeError(CodeError):
    """A function gave several numbers where one was needed."""


class Values:
    """Evaluates a definition for `size` draws or people at once; None means just one."""

    def __init__(self, definition: Definition, size: int | None) -> None:
        self.definition = definition
        self._shapes = {(size,)} if size else set()
        self._refused: dict[str, ExcelBridgeError] = {}

    def start(self, at: Moment) -> Table | Tree:
        given, rule = self.definition.start(at), self.definition.start_rule
        if not any(isinstance(key, Fork) for key in given):
            return self._filled(given, rule, at)
        chances: Table = {}
        for row in nodes_of(given).values():
            chances |= self._filled(row, rule, at)
        return Tree(
            {
                k: chances[k] if k in chances else self.number(x, rule, at, k)
                for k, x in given.items()
            }
        )

    def transitions(self, at: Moment, longest: int) -> dict[Move, Any]:
        """The probability of each move, for times in a state up to `longest`."""
        rule = self.definition.transition_rule

        def table(at: Moment) -> Table:
            moves: Table = {}
            for row in self.definition.transitions(at).values():
                moves.update(self._filled(row, rule, at))
            return moves

        return _over_time_in_state(table, rule, at, longest)

    def rewards(self, outcome: str, at: Moment, longest: int) -> Table:
        rule = self.definition.reward_rules[outcome]

        def table(at: Moment) -> Table:
            given = self.definition.rewards(outcome, at)
            return {key: self.number(value, rule, at, key) for key, value in given.items()}

        rewards = _over_time_in_state(table, rule, at, longest)
        if outcome in self._refused and any(as_item(key).is_one_off for key in rewards):
            raise self._refused[outcome]
        return rewards

    def uncounted_rewards(self, outcome: str, at: Moment, longest: int) -> Table:
        """For a cycle in which only a OneOff counts. A function that has none need not work."""
        try:
            return self.rewards(outcome, at, longest)
        except ExcelBridgeError as error:
            error.args = (f"{error} A OneOff counts in every cycle from 0, so it must work there.",)
            if self.definition.reward_rules[outcome].mentions("OneOff"):
                raise
            self._refused[outcome] = error
            return {}

    def upfront(self, outcome: str, at: Moment) -> dict[str, Any]:
        """By category."""
        rule = self.definition.upfront_rules.get(outcome)
        if rule is None:
            return {}
        parts = by_category(self.definition.upfront(outcome, at))
        return {category: self.number(part, rule, at) for category, part in parts.items()}

    def discount_rate(self, outcome: str, at: Moment) -> Any:
        rule = self.definition.discount_rules[outcome]
        rate = self.number(self.definition.discount_rate(outcome, at), rule, at)
        if np.any(np.abs(rate) >= 1):
            raise ExcelBridgeError(
                f"The discount rate of {outcome} is {np.ravel(rate)[np.argmax(np.abs(rate))]:g}. "
                "Give a yearly rate as a fraction: 3.5% is 0.035."
            )
        return rate

    def _filled(self, row: Table, rule: Rule, at: Moment) -> Table:
        """The row as numbers, with REST worked out."""
        numbers, rest = {}, None
        for key, value in row.items():
            if value is REST:
                rest, numbers[key] = key, 0.0
            else:
                numbers[key] = self.number(value, rule, at, key)
        if rest is not None:
            remainder = 1.0
            for key, value in numbers.items():
                if key is not rest:
                    remainder = remainder - value
            numbers[rest] = remainder
        return numbers

    def number(self, value: Any, rule: Rule, at: Moment, key: Any = None) -> Any:
        if isinstance(value, float):
            return value
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
            if value.ndim == 0:
                return float(value)
            if value.shape in self._shapes or (value.ndim == 2 and self._fits_rows(value, at)):
                return value.astype(float, copy=False)
        elif isinstance(value, int | Real | np.bool_):
            return float(value)
        entry = "" if key is None else f" {key}" if isinstance(key, Move) else f" for '{key}'"
        kind = ShapeError if isinstance(value, np.ndarray) else ExcelBridgeError
        hint = f" For a parameter, write a function that uses p.{value}." * isinstance(value, str)
        raise kind(
            f"{rule.place(at)} the value{entry} must be one number, but is {value!r:.60}.{hint}"
        )

    def _fits_rows(self, value: Any, at: Moment) -> bool:
        columns = [one for one in (at.time_in_state, at.cycle) if np.ndim(one) == 2]
        return any(len(one) == len(value) for one in columns) and (
            value.shape[1:] in {(1,), *self._shapes}
        )


def _over_time_in_state(
    table: Callable[[Moment], Table], rule: Rule, at: Moment, longest: int
) -> Table:
    if "time_in_state" not in rule.uses or "person" in rule.uses:
        return table(at)
    try:
        return table(at._replace(time_in_state=np.arange(1, longest + 1)[:, None]))
    except CodeError:
        # The function uses `if` or the like, so it needs one time at a time.
        tables = [table(at._replace(time_in_state=time)) for time in range(1, longest + 1)]
    stacked = {}
    for key in dict.fromkeys(key for one in tables for key in one):
        values = [one.get(key, 0.0) for one in tables]
        if all(np.array_equal(value, values[0], equal_nan=True) for value in values):
            stacked[key] = values[0]
        else:
            stacked[key] = np.array(np.broadcast_arrays(*values)).reshape(longest, -1)
    return stacked


def by_time(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2


def is_zero(value: Any) -> bool:
    return isinstance(value, float) and value == 0


def rows_of(moves: Mapping[Move, Any], states: Iterable[str]) -> dict[str, dict[Move, Any]]:
    rows: dict[str, dict[Move, Any]] = {state: {} for state in states}
    for move, probability in moves.items():
        rows[move.origin][move] = probability
    return rows


def is_distribution(row: Table) -> bool:
    """The quick test that nearly every row passes. NaN fails it."""
    total: Any = -1.0
    for value in row.values():
        if not (value if isinstance(value, float) else value.min()) >= -TOLERANCE:
            return False
        total = total + value
    return bool((abs(total) if isinstance(total, float) else np.abs(total).max()) <= TOLERANCE)


def faults_in(row: Table, size: int) -> Iterator[tuple[int, bool, Callable[[], str]]]:
    """For each draw or person whose row is invalid: its index, whether all is finite, and why."""
    keys = list(row)
    grid = np.array(np.broadcast_arrays(*row.values(), np.zeros((1, size))))[:-1]
    total = grid.sum(axis=0)
    bad = (grid < -TOLERANCE).any(axis=0) | ~(np.abs(total - 1) <= TOLERANCE)
    finite = np.isfinite(total).all(axis=0)

    def explain(index: int) -> str:
        time = int(np.argmax(bad[:, index] if finite[index] else ~np.isfinite(total[:, index])))
        reason = _reason(dict(zip(keys, grid[:, time, index], strict=True)))
        when = f"at time_in_state {time + 1}, " if len(total) > 1 else ""
        return when + reason

    for index in np.flatnonzero(bad.any(axis=0)).tolist():
        yield index, bool(finite[index]), partial(explain, index)


def _reason(row: Table) -> str:
    def label(key: Any) -> str:
        if not isinstance(key, Move):
            return f"'{key}'"
        return f"to '{key.destination}'" + (f" by '{key.route}'" if key.route else "")

    listed = ", ".join(f"{label(key)} {value:.6g}" for key, value in row.items() if value != 0)
    total = sum(row.values())
    if not np.isfinite(total):
        return f"a probability is not a number ({listed}). Check the inputs that it uses."
    if min(row.values(), default=0) < -TOLERANCE:
        return f"a probability is below 0 ({listed}). Each must lie between 0 and 1."
    return (
        f"the probabilities add up to {total:.10g}, not 1 ({listed or 'all are 0'}). "
        "Write REST for the one that takes what is left."
    )


def row_place(strategy: str, cycle: int, state: str | Path | None) -> str:
    """`state` may be a node of a decision tree."""
    if isinstance(state, tuple):
        node = f"branches after '{path_text(state)}'" if state else "first branches"
        return f"Strategy '{strategy}', the decision tree's {node}"
    if state is None:
        return f"Strategy '{strategy}', cycle 0, the start"
    return f"Strategy '{strategy}', cycle {cycle}, state '{state}'"


def unused_event_notes(events: Mapping[str, Any], made: Iterable[Move]) -> list[str]:
    moves = list(made)
    return [
        f"The event '{name}' is never counted on the move {Move(*way)}: the transitions have no "
        "such move. To count entries to several states, give a list."
        for name, ways in events.items()
        for way in ways
        if isinstance(way, tuple) and not any(map(Move(*way).covers, moves))
    ]


def unused_reward_notes(rewarded: Iterable[tuple[str, Move]], made: Iterable[Move]) -> list[str]:
    """A reward on a move that the model lacks is nearly always a slip of the pen."""
    moves = list(made)
    return [
        f"The {outcome} of moving {move} is never counted: the transitions have no such move."
        for outcome, move in rewarded
        if not any(move.covers(other) for other in moves)
    ]
