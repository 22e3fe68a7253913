"""Reads a partitioned survival model's curves and rewards as trees, through stand-ins."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from excelbridge.errors import ExcelBridgeError
from excelbridge.export.model_workbook import branches
from excelbridge.export.model_workbook.branches import Table
from excelbridge.export.model_workbook.expressions import CLOCK, CYCLE, make, numeric
from excelbridge.export.model_workbook.parameters import Parameters
from excelbridge.export.model_workbook.stand_ins import StandIn, Untraceable, node_of
from excelbridge.export.model_workbook.tracing import Part, Traced
from excelbridge.models import PartitionedSurvivalModel
from excelbridge.models.life_table import AGE_RECORDER
from excelbridge.models.partitioned.definition import SHARES
from excelbridge.models.rules import Moment, Rule
from excelbridge.models.survival.clock import Clock

# The key of a table that has one entry.
VALUE = "value"


class FormulaClock(Clock):
    """Its steps from row to row become the operations `change` and `total`."""

    def change(self, cumulative: Any) -> Any:
        node = node_of(cumulative)
        if node.op == "total":
            return StandIn(node.args[0])
        return StandIn(make("change", node)) if CLOCK in node.symbols else 0.0

    def total(self, by_cycle: Any) -> Any:
        return StandIn(make("total", node_of(by_cycle), symbols=[CLOCK]))


def formula_clock(cycle_length: float) -> FormulaClock:
    cycle = StandIn(CYCLE)
    now, before = cycle * cycle_length, np.maximum(cycle - 1, 0) * cycle_length
    return FormulaClock(now.named("time", "Years"), before.named("time_before", "Years"))


def reward_cycles(model: PartitionedSurvivalModel, outcome: str) -> range:
    """From 0 if anything counts there. Otherwise a function need not work in cycle 0."""
    definition, last = model.definition, model.timing.last_counted
    for strategy in model.strategies:
        try:
            given = definition.rewards(outcome, definition.moment(model.parameters, strategy))
        except ExcelBridgeError:
            return range(1, last + 1)
        if any(key.is_one_off and key.where in SHARES for key in given):
            return range(last + 1)
    return range(min(model.timing.count_from, 1), last + 1)


def trace(model: PartitionedSurvivalModel, parameters: Parameters) -> Traced:
    """A parameter that any part needs as a plain number is fixed in every part."""
    tracer = _Tracer(model, parameters)
    recording = AGE_RECORDER.set(lambda age: StandIn(node_of(age)))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            while (tables := tracer.attempt()) is None:
                pass
        finally:
            AGE_RECORDER.reset(recording)
    cases = parameters.case({}), parameters.changed_case(tracer.fixed)
    return Traced(tables, tracer.fixed, tracer.by_cycle, {}, cases)


class _Tracer:
    def __init__(self, model: PartitionedSurvivalModel, parameters: Parameters) -> None:
        self.model, self.parameters = model, parameters
        self.fixed: dict[str, str] = {}
        self.by_cycle: dict[str, str] = {}
        definition, clock = model.definition, formula_clock(model.timing.cycle_length)
        self.parts: dict[Part, tuple[Rule, Callable[[Moment], Any]]] = {
            Part("progressing"): (definition.progressing_rule, definition.share_progressing)
        }

        def hazard(endpoint: str, at: Moment) -> Any:
            return definition.curve(endpoint, at).along(clock)

        kinds: Any = (
            ("curve", definition.curve_rules, hazard),
            ("rewards", definition.reward_rules, definition.rewards),
            ("upfront", definition.upfront_rules, definition.upfront),
            ("discount", definition.discount_rules, definition.discount_rate),
        )
        for kind, rules, read in kinds:
            for key, rule in rules.items():
                self.parts[Part(kind, key)] = rule, partial(read, key)

    def attempt(self) -> dict[Part, dict[str, list[Table]]] | None:
        """None if something first had to become a value."""
        values, tables = self.parameters.stand_ins(self.fixed), {}
        for part, (rule, _) in self.parts.items():
            try:
                tables[part] = {s: [self._table(part, values, s)] for s in self.model.strategies}
            except Untraceable as obstacle:
                self._give_way(rule, obstacle.symbols, obstacle.reason)
                return None
            except (ExcelBridgeError, TypeError, ValueError):
                self._give_way(rule, self._blame(part), "does something that has no formula")
                return None
        return tables

    def _give_way(self, rule: Rule, symbols: frozenset[str], reason: str) -> None:
        if blamed := [name for name in map(str, self.model.parameters) if name in symbols]:
            self.fixed |= dict.fromkeys(blamed, f"The function for {rule.name} {reason}.")
        elif "cycle" in rule.uses and rule.name not in self.by_cycle:
            self.by_cycle[rule.name] = reason
        else:
            raise ExcelBridgeError(f"Cannot write {rule.name} as formulas: it {reason}.")

    def _blame(self, part: Part) -> frozenset[str]:
        """Hold every parameter, then let go of each that does no harm."""

        def works(held: set[str]) -> bool:
            values = self.parameters.stand_ins({*held, *self.fixed})
            try:
                for strategy in self.model.strategies:
                    self._table(part, values, strategy)
            except (Untraceable, ExcelBridgeError, TypeError, ValueError):
                return False
            return True

        held = {entry.parameter for entry in self.parameters.entries.values()} - set(self.fixed)
        if not works(held):
            return frozenset()
        for name in sorted(held):
            if works(held - {name}):
                held.remove(name)
        return frozenset(held)

    def _table(self, part: Part, values: Mapping[str, Any], strategy: str) -> Table:
        rule, read = self.parts[part]
        at = self.model.definition.moment(values, strategy)

        def table(cycle: Any) -> Table:
            given = read(at._replace(cycle=cycle))
            given = given if isinstance(given, Mapping) else {VALUE: given}
            return {key: numeric(node_of(value)) for key, value in given.items()}

        cycles = reward_cycles(self.model, part.outcome) if part.kind == "rewards" else range(1)
        if rule.name not in self.by_cycle:
            return branches.explore(partial(table, StandIn(CYCLE)), cycles)
        tables = [branches.explore(partial(table, cycle), cycles) for cycle in cycles]
        return branches.over_cycles(tables, cycles, self.model.timing.cycles)
