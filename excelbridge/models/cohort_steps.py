"""Moves one strategy's cohort through its cycles, for a batch of draws at once.

Only the moves that a model names are held, so a long tunnel never becomes a dense matrix.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError
from excelbridge.models.definition import Defined, Item, Move, as_item, origin_of
from excelbridge.models.ledger import TREE, UPFRONT
from excelbridge.models.rules import Moment
from excelbridge.models.tree import Path, Tree
from excelbridge.models.values import (
    Table,
    Values,
    by_time,
    faults_in,
    is_distribution,
    is_zero,
    row_place,
    rows_of,
)

if TYPE_CHECKING:
    from excelbridge.models.runs import Runs

# Arrays of about this many numbers stay in the processor's cache.
CACHED_CELLS = 32_768


class Cohort:
    """Goes cycle by cycle. A tunnel state has a row for each time in it so far."""

    def __init__(
        self, model: Defined, values: Values, at: Moment, runs: Runs, column: int, draws: slice
    ) -> None:
        self.model, self.values, self.at = model, values, at
        self.runs, self.column, self.draws = runs, column, draws
        self.size = draws.stop - draws.start
        self.tunnels, self.outcomes = model.tunnels, model.definition.outcomes
        self.longest = max(model.tunnels.values(), default=1)
        self.weights, self.years = model.timing.weights, model.timing.discount_years
        self.growth = [1 + values.discount_rate(outcome, at) for outcome in self.outcomes]
        self.totals: list[Any] = [0.0] * len(self.outcomes)
        self.ledger = runs.ledger_type(model, self.growth) if runs.ledger_type else None
        self._last_counted = model.timing.last_counted
        self._has_one_offs = False
        self.people: dict[str, Any] = {}
        self.flows: dict[Move, Any] = {}
        self._moves: dict[Move, Any] = {}
        self._rewards: dict[str, Table] = {}

    def run(self) -> None:
        self._start()
        self._finish_cycle()
        self._run_cycles()
        if self.ledger:
            self.runs.enter(self.ledger, self.column, self.draws)
        for row, outcome in enumerate(self.outcomes):
            total = self.runs.totals[row, self.column, self.draws]
            total[:] = self.totals[row]
            for index in np.flatnonzero(~np.isfinite(total)):
                self.runs.errors.setdefault(
                    self.draws.start + int(index),
                    f"Strategy '{self.at.strategy}': the {outcome} is not a number. "
                    "Check its rewards, its discount rate and the inputs that they use.",
                )

    def _start(self) -> None:
        for outcome in self.outcomes:
            for category, amount in self.values.upfront(outcome, self.at).items():
                self._open_with(UPFRONT, outcome, category, amount)
        shares = self.values.start(self.at)
        if isinstance(shares, Tree):
            shares = self._through(shares)
        else:
            self._check(shares, None, 0)
        for state in self.model.states:
            share = shares.get(state, 0.0)
            self.people[state] = np.full((1, self.size), share) if state in self.tunnels else share

    def _through(self, tree: Tree) -> Table:
        for node, row in tree.rows.items():
            self._check(row, node, 0)
        for (outcome, category), amount in tree.expected([e.share for e in tree.ends]).items():
            self._open_with(TREE, outcome, category, amount)
        if self.ledger:
            self.ledger.leave_tree(tree.states)
        return tree.states

    def _open_with(self, place: str, outcome: str, category: str, amount: Any) -> None:
        row = self.outcomes.index(outcome)
        self.totals[row] = self.totals[row] + amount
        if self.ledger:
            self.ledger.open_with(place, outcome, category, amount)

    def _run_cycles(self) -> None:
        for cycle in range(1, self.model.timing.cycles + 1):
            self.at = self.at._replace(cycle=cycle)
            self._step(self._transitions())
            self._finish_cycle()

    def _step(self, moves: dict[Move, Any]) -> None:
        people, tunnels = self.people, self.tunnels
        self.flows = {}
        arriving: dict[str, Any] = {}
        staying: dict[str, Any] = {}
        for move, probability in moves.items():
            origin, destination, _ = move
            into = arriving
            if origin not in tunnels:
                flow = self.flows[move] = people[origin] * probability
            else:
                flow = self.flows[move] = _times(people[origin], probability)
                into, flow = (staying, flow) if origin == destination else (into, _summed(flow))
            into[destination] = into[destination] + flow if destination in into else flow
        self.people = {state: arriving.get(state, 0.0) for state in people}
        for state in tunnels:
            stages = np.zeros((min(len(people[state]) + 1, tunnels[state]), self.size))
            stages[0] = self.people[state]
            if state in staying:
                # Those who stay move one stage on, and the last stage keeps its own.
                stages[1:] = staying[state][: len(stages) - 1]
                if len(stages) == len(people[state]):
                    stages[-1] += staying[state][-1]
            self.people[state] = stages

    def _transitions(self) -> dict[Move, Any]:
        varies = "cycle" in self.model.definition.transition_rule.uses
        if varies or self.at.cycle == 1:
            reached = self.at.cycle if varies else self.model.timing.cycles
            moves = self._usable(self.values.transitions(self.at, self._stages(reached)))
            for state, row in rows_of(moves, self.model.states).items():
                self._check(row, state, self.at.cycle)
            self.runs.made.update(dict.fromkeys(moves))
            self._moves = {move: value for move, value in moves.items() if not is_zero(value)}
        return self._moves

    def _finish_cycle(self) -> None:
        cycle = self.at.cycle
        self._record(cycle)
        if cycle <= self._last_counted:
            for row, outcome in enumerate(self.outcomes):
                self._count(row, cycle, self._reward_table(outcome, bool(self.weights[cycle])))

    def _count(self, row: int, cycle: int, rewards: Table) -> None:
        if self.ledger:
            for key, reward in rewards.items():
                self.ledger.earn(row, key, self._earned({key: reward}))
        growth, earned = self.growth[row] ** self.years[cycle], 0.0
        once = self._has_one_offs and {k: x for k, x in rewards.items() if as_item(k).is_one_off}
        if weight := self.weights[cycle]:
            usual = {k: x for k, x in rewards.items() if k not in once} if once else rewards
            earned = self._earned(usual)
            self.totals[row] = self.totals[row] + earned * (weight / growth)
        if once:
            in_full = self._earned(once)
            self.totals[row], earned = self.totals[row] + in_full / growth, earned + in_full
        if self.runs.earned is not None:
            self.runs.earned[row, self.column, cycle, self.draws] = earned

    def _reward_table(self, outcome: str, is_counted: bool = True) -> Table:
        varies = "cycle" in self.model.definition.reward_rules[outcome].uses
        if varies or outcome not in self._rewards:
            reached = (self.at.cycle if varies else self.model.timing.cycles) + 1
            read = (
                self.values.uncounted_rewards if varies and not is_counted else self.values.rewards
            )
            given = self._usable(read(outcome, self.at, self._stages(reached)))
            self._rewards[outcome] = {k: value for k, value in given.items() if not is_zero(value)}
            for key in self._rewards[outcome]:
                if type(key) is Item:
                    self._has_one_offs |= key.is_one_off
                    key = key.where
                if isinstance(key, Move):
                    self.runs.rewarded[outcome, key] = None
        return self._rewards[outcome]

    def _earned(self, rewards: Table) -> Any:
        earned: Any = 0.0
        for key, reward in rewards.items():
            share = self.people[key] if isinstance(key, str) else self._share(key)
            if not self.tunnels:
                earned = earned + share * reward
            elif by_time(reward) and by_time(share):
                earned = earned + _summed(_times(share, reward))
            elif not by_time(reward):
                earned = earned + _summed(share) * reward
        return earned

    def _share(self, key: str | Move | Item) -> Any:
        if key in self.flows:
            return self.flows[key]
        if isinstance(key, Item):
            return self._share(key.where)
        if isinstance(key, str):
            return self.people[key]
        return sum((flow for made, flow in self.flows.items() if key.covers(made)), 0.0)

    def _stages(self, reached: Any) -> int:
        """How many times in a state to tell apart, when nobody can have stayed beyond `reached`."""
        if not self.model.definition.uses_time:
            return 1
        # Every run includes a single draw. It tries every time, to notice a forgotten tunnel.
        if self.size == 1 and reached >= self.model.timing.cycles:
            return reached
        return min(self.longest, reached)

    def _usable(self, table: Table) -> Table:
        """Cut what depends on the time in a state to the length of that state's tunnel."""
        if not self.model.definition.uses_time:
            return table
        for key, value in table.items():
            if by_time(value):
                state = origin_of(key)
                if state not in self.tunnels:
                    raise ExcelBridgeError(
                        f"A value for '{state}' depends on time_in_state, which a cohort tracks "
                        f'only in tunnels. Add tunnels={{"{state}": {self.model.timing.cycles}}}, '
                        "or fewer cycles if the values stop changing sooner."
                    )
                table[key] = value[: self.tunnels[state]]
        return table

    def _check(self, row: Table, state: str | Path | None, cycle: int) -> None:
        if is_distribution(row):
            return
        place = row_place(self.at.strategy, cycle, state)
        for index, finite, explain in faults_in(row, self.size):
            allowed = finite and self.model.allow_invalid
            faults = self.runs.let_through if allowed else self.runs.errors
            if self.draws.start + index not in faults:
                faults[self.draws.start + index] = f"{place}: {explain()}"

    def _record(self, cycle: int) -> None:
        if self.ledger:
            people = {state: _summed(share) for state, share in self.people.items()}
            self.ledger.turn_to(cycle, people, {m: _summed(x) for m, x in self.flows.items()})
        trace = self.runs.trace
        if trace is None:
            return
        for position, share in enumerate(self.people.values()):
            trace[self.column, cycle, position, self.draws] = _summed(share)
        for move, flow in self.flows.items():
            if move not in self.runs.flows:
                self.runs.flows[move] = np.zeros(trace[:, :, 0].shape)
            self.runs.flows[move][self.column, cycle, self.draws] = _summed(flow)


class SpanCohort(Cohort):
    """The same sums, faster, for a model without tunnels whose functions take many cycles at once.

    `cycle` is a column of numbers, so whatever depends on it has a row per cycle of the span.
    """

    def _run_cycles(self) -> None:
        last, length = self.model.timing.cycles, max(CACHED_CELLS // self.size, 2)
        for first in range(1, last + 1, length):
            cycles = range(first, min(first + length, last + 1))
            self.at = self.at._replace(cycle=np.array(cycles)[:, None])
            moves = self._span_transitions(cycles)
            rewards = [self._reward_table(outcome) for outcome in self.outcomes]
            for index, cycle in enumerate(cycles):
                self._step(_in_cycle(moves, index))
                self._record(cycle)
                if cycle <= self._last_counted:
                    for row, table in enumerate(rewards):
                        self._count(row, cycle, _in_cycle(table, index))

    def _span_transitions(self, cycles: range) -> dict[Move, Any]:
        moves = self.values.transitions(self.at, 1)
        self.runs.made.update(dict.fromkeys(moves))
        rows = rows_of(moves, self.model.states)
        suspect = {state: row for state, row in rows.items() if not is_distribution(row)}
        for index, cycle in enumerate(cycles):
            for state, row in suspect.items():
                self._check(_in_cycle(row, index), state, cycle)
        return {move: value for move, value in moves.items() if not is_zero(value)}


def _in_cycle(table: Table, index: int) -> Table:
    return {key: value[index] if by_time(value) else value for key, value in table.items()}


def _times(share: Floats, value: Any) -> Floats:
    return share * (value[: len(share)] if by_time(value) else value)


def _summed(share: Any) -> Any:
    if not by_time(share):
        return share
    # NumPy adds a single column in another order, which would tie the last digit to the batch size.
    return share.sum(axis=0) if share.shape[1] > 1 else share.cumsum(axis=0)[-1]
