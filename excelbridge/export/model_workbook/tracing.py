"""Reads a model's functions as trees, by calling them with stand-ins.

A parameter that any part needs as a plain number is fixed in every part. Otherwise, changing it
in Excel would move some formulas and not others, and give results of no model at all.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from excelbridge.errors import ExcelBridgeError
from excelbridge.export.model_workbook import branches
from excelbridge.export.model_workbook.branches import REMAINDER, Table
from excelbridge.export.model_workbook.expressions import CLOCK, CYCLE, TABLE, evaluate, numeric
from excelbridge.export.model_workbook.parameters import Case, Parameters
from excelbridge.export.model_workbook.stand_ins import StandIn, Untraceable, is_value, node_of
from excelbridge.models import REST, CohortModel
from excelbridge.models.definition import as_item
from excelbridge.models.life_table import AGE_RECORDER
from excelbridge.models.rules import Rule
from excelbridge.models.tree import by_category

# Per part and strategy. The finished workbook is checked as well, over every cycle.
_CHECKED_MOMENTS = 120
_NO_FORMULA = "does something that has no formula"


class Part(NamedTuple):
    """`kind` is start, transitions, rewards, upfront or discount.

    Rewards that hold a OneOff are one_offs, and are read from cycle 0.
    """

    kind: str
    outcome: str = ""


@dataclass
class Traced:
    # By part and strategy, a table for each time in a state, or one for all.
    tables: dict[Part, dict[str, list[Table]]]
    # By parameter, why it became a value.
    fixed: dict[str, str]
    # The parts that hold numbers for each cycle in place of one formula, and why.
    by_cycle: dict[str, str]
    # The parts that hold numbers from a life table in place of a look-up, and why.
    plain_rates: dict[str, str]
    cases: tuple[Case, Case]

    def rewards(self, outcome: str) -> Part:
        early = Part("one_offs", outcome)
        return early if early in self.tables else Part("rewards", outcome)


def stages_of(model: CohortModel, state: str) -> int:
    return min(model.tunnels.get(state, 1), model.timing.cycles + 1)


def cycles_of(model: CohortModel, kind: str, stage: int = 1) -> range:
    """The cycles in which a value is used. Nobody reaches a late stage early."""
    timing = model.timing
    if kind == "transitions":
        return range(stage, timing.cycles + 1)
    if kind == "rewards":
        return range(max(timing.count_from, stage - 1), timing.last_counted + 1)
    if kind == "one_offs":
        return range(stage - 1, timing.last_counted + 1)
    return range(1)


def _has_one_offs(model: CohortModel, outcome: str) -> bool:
    """In the cycles before `count_from`, in which other rewards are not read."""
    definition = model.definition
    if definition.reward_rules[outcome].mentions("OneOff"):
        return True
    for strategy, cycle in product(model.strategies, range(model.timing.count_from + 1)):
        at = definition.moment(model.parameters, strategy)._replace(cycle=cycle)
        with suppress(ExcelBridgeError), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if any(as_item(key).is_one_off for key in definition.rewards(outcome, at)):
                return True
    return False


def trace(model: CohortModel, parameters: Parameters) -> Traced:
    parts = [Part("start"), Part("transitions")]
    for outcome in model.definition.outcomes:
        rewards = "one_offs" if _has_one_offs(model, outcome) else "rewards"
        parts += [Part(kind, outcome) for kind in (rewards, "upfront", "discount")]
    fixed: dict[str, str] = {}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        while True:
            known = len(fixed)
            cases = parameters.case({}), parameters.changed_case(fixed)
            tracers = [_Tracer(model, parameters, part, fixed, cases) for part in parts]
            tables = {tracer.part: tracer.settle() for tracer in tracers}
            if len(fixed) == known:
                by_cycle = {t.title: t.by_cycle for t in tracers if t.by_cycle}
                plain = {t.title: t.plain_rates for t in tracers if t.plain_rates}
                return Traced(tables, fixed, by_cycle, plain, cases)


class _Tracer:
    """Traces one part, and adds to `fixed` whatever stands in the way."""

    def __init__(
        self,
        model: CohortModel,
        parameters: Parameters,
        part: Part,
        fixed: dict[str, str],
        cases: tuple[Case, Case],
    ) -> None:
        self.model, self.parameters, self.part = model, parameters, part
        self.fixed, self.cases = fixed, cases
        self._fixed_in_cases = set(fixed)
        self.by_cycle = self.plain_rates = ""
        self._holds_rates = False
        rule = self._rule()
        self.title, self.uses = (rule.name, rule.uses) if rule else ("", ())
        longest = max(stages_of(model, state) for state in model.states)
        stages = range(1, (longest if "time_in_state" in self.uses else 1) + 1)
        self.stages = [stage for stage in stages if cycles_of(model, part.kind, stage)]

    def settle(self) -> dict[str, list[Table]]:
        while True:
            held = {*self.fixed, *[CLOCK] * bool(self.by_cycle), *[TABLE] * self._holds_rates}
            try:
                return self._attempt(held)
            except Untraceable as obstacle:
                # Numbers for each cycle lose no input, but they help only if no input is at fault.
                blamed = obstacle.symbols - {CLOCK} or obstacle.symbols - held or self._blame(held)
                if CLOCK in blamed:
                    self.by_cycle = obstacle.reason
                if TABLE in blamed:
                    self._holds_rates, self.plain_rates = True, obstacle.reason
                for parameter in map(str, self.model.parameters):
                    if parameter in blamed:
                        self.fixed[parameter] = f"The function for {self.title} {obstacle.reason}."

    def _blame(self, held: set[str]) -> frozenset[str]:
        """Hold everything, then let go of each symbol that does no harm."""
        symbols = dict.fromkeys(entry.parameter for entry in self.parameters.entries.values())
        suspects = [symbol for symbol in (*symbols, TABLE, CLOCK) if symbol not in held]
        if not self._works({*held, *suspects}):
            raise ExcelBridgeError(
                f"Cannot write the {self.title} as formulas or as values: the function gives "
                "different results when it is called again. Make it depend only on its arguments."
            )
        for symbol in list(suspects):
            if self._works({*held, *suspects} - {symbol}):
                suspects.remove(symbol)
        return frozenset(suspects)

    def _works(self, held: set[str]) -> bool:
        try:
            self._attempt(held)
        except Untraceable:
            return False
        return True

    def _attempt(self, held: Collection[str]) -> dict[str, list[Table]]:
        values = self.parameters.stand_ins(held)
        recording = AGE_RECORDER.set(None if TABLE in held else self._age)
        try:
            tables = {
                strategy: [self._table(values, strategy, s, CLOCK in held) for s in self.stages]
                for strategy in self.model.strategies
            }
        except (ExcelBridgeError, TypeError, ValueError):
            raise Untraceable((), _NO_FORMULA) from None
        finally:
            AGE_RECORDER.reset(recording)
        for case in self._cases(held):
            if not all(self._agrees(case, strategy, tables[strategy]) for strategy in tables):
                raise Untraceable((), _NO_FORMULA)
        return tables

    def _age(self, age: Any) -> Any:
        if is_value(age):
            return StandIn(node_of(age))
        self.plain_rates = "reads many ages at once"
        return age

    def _cases(self, held: Collection[str]) -> Iterator[Case]:
        yield self.cases[0]
        same = set(held) - {CLOCK, TABLE} == self._fixed_in_cases
        yield self.cases[1] if same else self.parameters.changed_case(held)

    def _table(self, values: Mapping[str, Any], strategy: str, stage: int, plain: bool) -> Table:
        cycles = cycles_of(self.model, self.part.kind, stage)
        read = partial(self._read, values, strategy, stage)
        if not (plain and "cycle" in self.uses):
            return branches.explore(partial(read, StandIn(CYCLE)), cycles)
        tables = [branches.explore(partial(read, cycle), cycles) for cycle in cycles]
        return branches.over_cycles(tables, cycles, self.model.timing.cycles)

    def _agrees(self, case: Case, strategy: str, tables: list[Table]) -> bool:
        """A function can take stand-ins without complaint, and yet do something else with them."""
        most = max(_CHECKED_MOMENTS // len(tables), 2) if "cycle" in self.uses else 1
        for stage, table in zip(self.stages, tables, strict=True):
            cycles = cycles_of(self.model, self.part.kind, stage)
            chosen = np.unique(np.linspace(cycles[0], cycles[-1], most).round().astype(int))
            chosen = chosen[self.model.timing.weights[chosen] != 0] if self._is_reward else chosen
            wanted = [self._given(case.parameters, strategy, stage, c) for c in chosen.tolist()]
            for key in {key for one in (table, *wanted) for key in one}:
                if any(one.get(key) is REST for one in wanted):
                    continue
                node = branches.spelt_out(table, key)
                found = evaluate(node, case.values | {CYCLE.value: chosen})
                expected = np.array([one.get(key, 0) for one in wanted], dtype=float)
                usable = np.isfinite(expected)
                if not np.isclose(found, expected, rtol=1e-9, atol=1e-12)[usable].all():
                    return False
        return True

    @property
    def _is_reward(self) -> bool:
        return self.part.kind == "rewards"

    def _read(self, values: Mapping[str, Any], strategy: str, stage: int, cycle: Any) -> Table:
        given = self._given(values, strategy, stage, cycle)
        return {k: REMAINDER if v is REST else numeric(node_of(v)) for k, v in given.items()}

    def _given(
        self, values: Mapping[str, Any], strategy: str, stage: int, cycle: Any
    ) -> Mapping[Any, Any]:
        definition, (kind, outcome) = self.model.definition, self.part
        at = definition.moment(values, strategy)._replace(cycle=cycle, time_in_state=stage)
        if kind == "start":
            return definition.start(at)
        if kind == "transitions":
            rows = definition.transitions(at).values()
            return {move: value for row in rows for move, value in row.items()}
        if kind in ("rewards", "one_offs"):
            return definition.rewards(outcome, at)
        if kind == "upfront":
            return by_category(definition.upfront(outcome, at))
        return {kind: definition.discount_rate(outcome, at)}

    def _rule(self) -> Rule | None:
        definition, (kind, outcome) = self.model.definition, self.part
        return {
            "start": definition.start_rule,
            "transitions": definition.transition_rule,
            "rewards": definition.reward_rules.get(outcome),
            "one_offs": definition.reward_rules.get(outcome),
            "upfront": definition.upfront_rules.get(outcome),
            "discount": definition.discount_rules.get(outcome),
        }[kind]
