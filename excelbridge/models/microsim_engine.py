"""Moves one block of people through a model, in every strategy, on shared random numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from excelbridge import streams
from excelbridge.analysis.protocols import Detail, Floats
from excelbridge.errors import ExcelBridgeError
from excelbridge.models.definition import Move, as_item
from excelbridge.models.ledger import TREE, UPFRONT, History, Ledger
from excelbridge.models.microsim_tables import Rewards, look_up, part_of, pick, take
from excelbridge.models.people import Columns, People, States, columns_of
from excelbridge.models.rules import Moment, Named, Rule
from excelbridge.models.specification import one_of
from excelbridge.models.tree import Path, Tree, nodes_of
from excelbridge.models.values import (
    Table,
    Values,
    faults_in,
    is_distribution,
    is_zero,
    row_place,
    rows_of,
)

if TYPE_CHECKING:
    from excelbridge.models.cohort import CohortModel

# People are simulated in blocks of this size, whatever the number of workers. Each block has its
# own random numbers, so changing the size changes every seeded result.
BLOCK = 16_384
CHECKED_APART = 64


class FailedRunError(ExcelBridgeError):
    """These parameter values cannot be simulated; in a PSA, only that draw fails."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs. `keep` and `paths` count the people whose details come back."""

    model: CohortModel
    values: Mapping[str, Any]
    n: int
    seed: int
    people: People
    remember: Rule | None
    record: bool = False
    keep: int = 0
    paths: int = 0
    ledger: type[Ledger] | None = None

    @property
    def blocks(self) -> range:
        return range(-(-self.n // BLOCK))


@dataclass
class Block:
    """What one block of people gave."""

    count: int
    totals: Floats  # outcome, strategy, person
    paths: np.ndarray  # strategy, cycle, person
    trace: Floats  # strategy, cycle, state; numbers of people
    flows: dict[Move, Floats] = field(default_factory=dict)  # strategy, cycle
    columns: Columns = field(default_factory=dict)
    ledgers: list[Ledger] = field(default_factory=list)  # strategy; means over the block
    details: list[dict[Detail, float]] = field(default_factory=list)  # Likewise.
    mean: Floats = field(init=False)  # outcome, strategy
    products: Floats = field(init=False)  # outcome, strategy, strategy; about the mean
    # Dictionaries as ordered sets, and the first fault in each strategy, cycle and state.
    made: dict[Move, None] = field(default_factory=dict)
    rewarded: dict[tuple[str, Move], None] = field(default_factory=dict)
    let_through: dict[str, str] = field(default_factory=dict)
    # By strategy and cycle, the totals so far of those with paths: outcome, person.
    so_far: dict[tuple[int, int], Floats] = field(default_factory=dict)


def simulate_block(job: Job, number: int) -> Block:
    start = number * BLOCK
    count = min(BLOCK, job.n - start)
    columns = job.people.block(job.values, number, start, count)
    block = _simulate(job, number, columns, count)
    if number == 0 and columns and count > 1:
        _check_people_are_independent(job, columns, block)
    # A ledger holds the model, which need not come back from a worker.
    block.details = [ledger.details() for ledger in block.ledgers]
    block.ledgers = block.ledgers if job.ledger is History else []
    block.mean = block.totals.mean(axis=-1)
    centred = block.totals - block.mean[..., None]
    block.products = np.einsum("oap,obp->oab", centred, centred)
    keep = max(job.keep - start, 0)
    block.totals = block.totals[..., :keep].copy()
    block.columns = {name: column[:keep].copy() for name, column in columns.items()}
    return block


def _simulate(job: Job, number: int, columns: Columns, count: int) -> Block:
    model = job.model
    shape = (len(model.strategies), model.timing.cycles + 1)
    paths = min(max(job.paths - number * BLOCK, 0), count)
    block = Block(
        count,
        np.zeros((len(model.definition.outcomes), shape[0], count)),
        np.zeros((*shape, paths), dtype=np.min_scalar_type(len(model.states))),
        np.zeros((*shape, len(model.states))),
    )
    with np.errstate(all="ignore"):
        for column in range(shape[0]):
            _Group(job, number, block, column, columns).run()
    return block


def _check_people_are_independent(job: Job, columns: Columns, block: Block) -> None:
    """Catch a function that runs on arrays without complaint, but mixes up the people."""
    count = min(CHECKED_APART, block.count // 2)
    few = _simulate(job, 0, {name: column[:count] for name, column in columns.items()}, count)
    if not np.allclose(few.totals, block.totals[..., :count], rtol=1e-9, atol=1e-12):
        raise ExcelBridgeError(
            "A person's results depend on who else is simulated, or on random numbers of the "
            "model's own. np.sum, np.mean and np.max work across people: write a + b or "
            "np.maximum(a, b). Draw random characteristics in `people`."
        )


class _Plan(NamedTuple):
    """A cycle's transitions. Rows that are the same for everyone become look-up tables."""

    table: Table
    moves: list[Move]
    destinations: np.ndarray  # move
    first_moves: np.ndarray  # state
    thresholds: Floats  # position in the row, state; cumulative probabilities
    personal: dict[str, Table]


class _Group:
    """One strategy of one block. A person's `choice` is an index into `moves`."""

    def __init__(self, job: Job, number: int, block: Block, column: int, columns: Columns) -> None:
        self.job, self.model, self.block, self.column = job, job.model, block, column
        self.definition = job.model.definition
        self.size, self.first = block.count, number * BLOCK
        self.values = Values(self.definition, self.size)
        self.random = streams.generator(job.seed, "moves", number)
        self.columns = dict(columns)
        self.codes = {state: code for code, state in enumerate(self.model.states)}
        self.state = self.before = self.choice = np.zeros(self.size, dtype=np.intp)
        self.time = self.time_before = np.ones(self.size, dtype=np.intp)
        self.moves: list[Move] = []
        self.at = self.definition.moment(job.values, self.model.strategies[column])
        self.at = self.at._replace(person=Named(self.columns, "characteristic"))
        remembered = job.remember.uses if job.remember else ()
        self.timed = self.definition.uses_time or "time_in_state" in remembered
        unlimited = self.model.timing.cycles + 1
        self.limits = np.array([self.model.tunnels.get(s, unlimited) for s in self.model.states])
        self._weights = self.model.timing.weights
        self._fixed: dict[Rule, Table] = {}
        self._plan: _Plan | None = None
        self._sorted: dict[str, Rewards] = {}
        self.ledger: Ledger | None = None

    def run(self) -> None:
        timing, outcomes = self.model.timing, self.definition.outcomes
        growth = [1 + self.values.discount_rate(outcome, self.at) for outcome in outcomes]
        factors = timing.weights / np.power.outer(growth, timing.discount_years)
        in_full = timing.one_off_weights / np.power.outer(growth, timing.discount_years)
        totals = self.block.totals[:, self.column]
        if self.job.ledger:
            self.ledger = self.job.ledger(self.model, growth)
            self.block.ledgers.append(self.ledger)
        self._start()
        for cycle in range(timing.cycles + 1):
            self.at = self.at._replace(cycle=cycle)
            if cycle:
                self._step()
            if self.ledger:
                self._turn(self.ledger)
            if cycle <= timing.last_counted:
                for row in range(len(outcomes)):
                    self._count(row, factors[row, cycle], in_full[row, cycle])
            if self.job.remember:
                self._remember(self.job.remember)
            if self.job.record:
                self._record()
        for row, person in np.argwhere(~np.isfinite(totals))[:1]:
            raise FailedRunError(
                f"Strategy '{self.at.strategy}', person {self.first + person + 1:,}: the "
                f"{outcomes[row]} is not a number. Check its rewards, its discount rate and the "
                "inputs that they use."
            )

    def _uniforms(self) -> Floats:
        """Skipping the unused part of a block gives a person the same luck whatever n is."""
        uniforms = self.random.random(self.size)
        self.random.bit_generator.advance(BLOCK - self.size)  # type: ignore[attr-defined]
        return uniforms

    def _start(self) -> None:
        for outcome in self.definition.outcomes:
            for category, amount in self.values.upfront(outcome, self.at).items():
                self._open_with(UPFRONT, outcome, category, amount)
        shares = self.values.start(self.at)
        if isinstance(shares, Tree):
            self._through(shares)
            return
        row = {state: shares.get(state, 0.0) for state in self.model.states}
        self.state = pick(self._checked(row, None, np.arange(self.size)), self._uniforms())

    def _through(self, tree: Tree) -> None:
        """Each person takes one path, and gets its amounts."""
        everyone, table = np.arange(self.size), dict(tree.table)
        for node, row in nodes_of(tree.table).items():
            table |= zip(row, self._checked(tree.rows[node], node, everyone), strict=True)
        ends = Tree(table).ends
        taken = pick([end.share for end in ends], self._uniforms())
        self.state = take(np.array([self.codes[end.state] for end in ends]), taken)
        for key, amount in tree.expected([taken == at for at in range(len(ends))]).items():
            self._open_with(TREE, *key, amount)
        if self.ledger:
            self.ledger.leave_tree(self._shares())

    def _open_with(self, place: str, outcome: str, category: str, amount: Any) -> None:
        self.block.totals[self.definition.outcomes.index(outcome), self.column] += amount
        if self.ledger:
            self.ledger.open_with(place, outcome, category, np.mean(amount))

    def _shares(self) -> dict[str, float]:
        counts = np.bincount(self.state, minlength=len(self.codes))
        return dict(zip(self.codes, counts / self.size, strict=True))

    def _turn(self, ledger: Ledger) -> None:
        made = np.bincount(self.choice, minlength=len(self.moves)) / self.size
        ledger.turn_to(self.at.cycle, self._shares(), dict(zip(self.moves, made, strict=False)))

    def _step(self) -> None:
        table = self._table(self.definition.transition_rule, None, self.time)
        if self._plan is None or self._plan.table is not table:
            self._plan = self._planned(table)
        self.moves = self._plan.moves
        self.before, self.time_before = self.state, self.time
        self.choice = self._choose(self._plan)
        self.state = take(self._plan.destinations, self.choice)
        if self.timed:
            stayed = self.time * (self.state == self.before)
            self.time = np.minimum(stayed + 1, take(self.limits, self.state))

    def _planned(self, table: Table) -> _Plan:
        self.block.made.update(dict.fromkeys(table))
        # One order in every strategy, so that the same random number means the same fate.
        ordered = sorted(table, key=lambda move: (self.codes[move.destination], move.route or ""))
        possible = {move: table[move] for move in ordered if not is_zero(table[move])}
        rows = rows_of(possible, self.model.states)
        lengths = [len(row) for row in rows.values()]
        thresholds = np.full((max(*lengths, 1) - 1, len(rows)), np.inf)
        personal = {}
        for code, (state, row) in enumerate(rows.items()):
            if all(isinstance(value, float) for value in row.values()):
                below = list(accumulate(self._checked(row, state, None)))
                thresholds[: len(row) - 1, code] = below[:-1]
            else:
                personal[state] = row
        moves = [move for row in rows.values() for move in row]
        return _Plan(
            table,
            moves,
            np.array([self.codes[move.destination] for move in moves]),
            np.array(list(accumulate(lengths[:-1], initial=0))),
            thresholds[np.isfinite(thresholds).any(axis=1)],
            personal,
        )

    def _choose(self, plan: _Plan) -> np.ndarray:
        uniforms = self._uniforms()
        passed = np.zeros(self.size, dtype=np.min_scalar_type(len(plan.thresholds)))
        for threshold in plan.thresholds:
            passed += (uniforms >= take(threshold, self.state)).view(np.uint8)
        choice = take(plan.first_moves, self.state) + passed
        for state, row in plan.personal.items():
            members = np.flatnonzero(self.state == self.codes[state])
            if len(members):
                own = {move: part_of(value, members, self.time) for move, value in row.items()}
                choice[members] += pick(self._checked(own, state, members), uniforms[members])
        return choice

    def _checked(
        self, row: Table, state: str | Path | None, members: np.ndarray | None
    ) -> list[Any]:
        if is_distribution(row):
            return list(row.values())
        place = row_place(self.at.strategy, self.at.cycle, state)
        if all(isinstance(value, float) for value in row.values()):
            members = None
        index, _, explain = next(faults_in(row, 1 if members is None else len(members)))
        who = "" if members is None else f", person {self.first + members[index] + 1:,}"
        message = f"{place}{who}: {explain()}"
        kept = [np.maximum(value, 0) for value in row.values()]
        total = sum(kept)
        if not (self.model.allow_invalid and np.all(np.isfinite(total) & (total > 0))):
            raise FailedRunError(message)
        self.block.let_through.setdefault(place, message)
        return [value / total for value in kept]

    def _table(self, rule: Rule, outcome: str | None, time: np.ndarray) -> Table:
        """The transitions, or an outcome's rewards; worked out once if they never change."""
        if rule in self._fixed:
            return self._fixed[rule]
        varies = "cycle" in rule.uses or "person" in rule.uses
        longest = (self.at.cycle if varies else self.model.timing.cycles) + (outcome is not None)
        at = self._timed(rule, time)
        if outcome is None:
            table = self.values.transitions(at, longest)
        elif varies and not self._weights[self.at.cycle]:
            table = self.values.uncounted_rewards(outcome, at, longest)
        else:
            table = self.values.rewards(outcome, at, longest)
        if not varies:
            self._fixed[rule] = table
        return table

    def _timed(self, rule: Rule, time: np.ndarray) -> Moment:
        asked = "time_in_state" in rule.uses
        return self.at._replace(time_in_state=time.copy()) if asked else self.at

    def _count(self, row: int, factor: float, in_full: float) -> None:
        """Add this cycle's rewards: one-offs times `in_full`, and the rest times `factor`."""
        totals, rewards = self.block.totals[row, self.column], self._rewards(row)
        for (_, is_one_off), table in rewards.layers.items():
            if own := in_full if is_one_off else factor:
                totals += self._earned(table) * own
        if self.ledger:
            for key, value in rewards.table.items():
                if not is_zero(value):
                    self.ledger.earn(row, key, self._earned({as_item(key).where: value}).mean())

    def _rewards(self, row: int) -> Rewards:
        outcome = self.definition.outcomes[row]
        rule = self.definition.reward_rules[outcome]
        table = self._table(rule, outcome, self.time)
        rewards = self._sorted.get(outcome)
        if rewards is None or rewards.table is not table:
            rewards = self._sorted[outcome] = Rewards(table)
            self.block.rewarded.update({(outcome, move): None for move in rewards.moves.values()})
        if rewards.moves and self.at.cycle and {"person", "time_in_state"} <= set(rule.uses):
            # A move's reward goes by the time spent in the state that was left.
            earlier = self._table(rule, outcome, self.time_before)
            return Rewards(table | {key: earlier[key] for key in rewards.moves})
        return rewards

    def _earned(self, rewards: Table) -> Floats:
        in_state = [rewards.get(state, 0.0) for state in self.model.states]
        earned = look_up(in_state, self.state, self.time)
        for key, value in rewards.items():
            if isinstance(key, Move) and self.at.cycle and not is_zero(value):
                on_move = [value if key.covers(move) else 0.0 for move in self.moves]
                earned += look_up(on_move, self.choice, self.time_before)
        return earned

    def _remember(self, rule: Rule) -> None:
        at = self._timed(rule, self.time)._replace(state=States(self.state, self.model.states))
        changed = columns_of(rule(at), self.size, "remember")
        for name in changed:
            one_of(name, list(self.columns), "characteristic", "Give it a first value in people: ")
        self.columns.update(changed)

    def _record(self) -> None:
        block, where = self.block, (self.column, self.at.cycle)
        block.paths[where] = self.state[: block.paths.shape[-1]]
        if kept := block.paths.shape[-1]:
            block.so_far[where] = block.totals[:, self.column, :kept].copy()
        if not self.at.cycle:
            block.trace[where] = np.bincount(self.state, minlength=len(self.codes))
            return
        counts = np.bincount(self.choice, minlength=len(self.moves))
        for move, count in zip(self.moves, counts, strict=True):
            if move not in block.flows:
                block.flows[move] = np.zeros(block.trace.shape[:2])
            block.flows[move][where] = count
            block.trace[where][self.codes[move.destination]] += count
