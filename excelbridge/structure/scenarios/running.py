"""Runs scenarios alone and cumulatively, for each of a model's comparisons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from excelbridge import words
from excelbridge.analysis import CEAResult, pricing, running
from excelbridge.analysis.comparison import Comparison
from excelbridge.analysis.pricing import Lever
from excelbridge.analysis.protocols import Measure, Outcomes
from excelbridge.analysis.scenario_table import Case, Described, ScenarioTable, as_outcomes
from excelbridge.cells import is_own_sheet
from excelbridge.errors import ExcelBridgeError
from excelbridge.notes import Progress, collecting
from excelbridge.structure.scenarios.changes import Change, Scenario, entries_of
from excelbridge.structure.scenarios.draws import Sampler
from excelbridge.structure.scenarios.lost import Losses, undone
from excelbridge.structure.scenarios.variants import Variant, Variants
from excelbridge.workbook import Formula

_STEPS_IN_A_CASE = 1000


@dataclass
class Part:
    """One comparison, and what has been found for it so far."""

    base: CEAResult
    pair: Comparison
    comparators: tuple[str, ...]
    lever: Lever | None = None
    alone: list[Case] = field(default_factory=list)
    cumulative: list[Case] = field(default_factory=list)
    # The parameters that vary in the base case's PSA.
    varied: frozenset[str] = frozenset()

    def named(self, name: str) -> Case:
        return next(case for case in self.alone if case.name == name)

    @classmethod
    def of(
        cls, base: CEAResult, strategy: str | None, comparator: str | None, lever: Lever | None
    ) -> Part:
        """Unless it is named, the strategy is the one that is priced, or the most effective."""
        if strategy is None and base.captions.has_effects and len(base.strategies) > 1:
            effects = dict(zip(base.strategies, base.effect, strict=True))
            rivals = [name for name in reversed(base.strategies) if name != comparator]
            strategy = max(rivals, key=lambda name: (not words.CONTROL(name), effects[name]))
        pair = base.comparison(lever.strategy if lever else strategy, comparator, base.threshold)
        others = tuple(name for name in base.strategies if name != pair.strategy)
        is_single = comparator is not None or base.captions.measure is Measure.VALUE
        return cls(base, pair, (pair.comparator,) if is_single else others, lever)


class ScenarioRun:
    def __init__(
        self,
        variants: Variants,
        parts: Mapping[str, Part],
        sampler: Sampler | None,
        progress: Progress | None,
    ) -> None:
        self.variants, self.parts, self.sampler = variants, parts, sampler
        self.notes: list[str] = []
        self._progress, self._done, self._total = progress, 0, 1
        # What has been said of the base case, or of a scenario, is not said again.
        self._told: set[str] = set()

    def tables(self, scenarios: Sequence[Scenario]) -> dict[str, ScenarioTable]:
        added = [each for each in scenarios if each.is_cumulated]
        added = added if len(added) > 1 else []
        self._total = 1 + len(scenarios) + len(added)
        name = "Base case"
        while any(each.name == name for each in scenarios):
            name += " (unchanged)"
        self._run(Scenario(name, ()), None)
        losses = Losses(self.variants, self.sampler) if scenarios else None
        for scenario in scenarios:
            self._run(scenario, losses)
        for count, scenario in enumerate(added):
            self._add(added[:count], scenario)
        return {key: self._table(part, scenarios) for key, part in self.parts.items()}

    def _run(self, scenario: Scenario, losses: Losses | None) -> None:
        if scenario.is_as_base:
            for part in self.parts.values():
                own = _described(scenario.changes)
                part.alone.append(replace(part.alone[0], name=scenario.name, changes=own))
            self._done += 1
            return
        found, notes, variant = self._cases(scenario.name, scenario.changes, losses)
        for key, part in self.parts.items():
            part.alone.append(found[key])
        if not scenario.changes:
            if error := next(filter(None, (c.error or c.draws_error for c in found.values())), ""):
                raise ExcelBridgeError(error)
            self.notes += notes
            self._told.update(notes)
            return
        if losses and variant and any(c.result for c in found.values()):
            self.notes += [f"'{scenario.name}': {note}" for note in losses.alone(scenario, variant)]
        self.notes += [f"'{scenario.name}': {note}" for note in notes if note not in self.notes]
        self._told.update(notes)

    def _add(self, earlier: Sequence[Scenario], scenario: Scenario) -> None:
        if not earlier:
            for part in self.parts.values():
                part.cumulative += [part.alone[0], part.named(scenario.name)]
            return
        changes = [change for each in (*earlier, scenario) for change in each.changes]
        found, notes, _ = self._cases(scenario.name, changes, None)
        is_idle = all(_agree(found[key], part.cumulative[-1]) for key, part in self.parts.items())
        if is_idle and not all(
            _agree(p.named(scenario.name), p.alone[0]) for p in self.parts.values()
        ):
            notes.append("It now makes no difference to the deterministic results.")
            self._told.discard(notes[-1])
        for key, part in self.parts.items():
            part.cumulative.append(replace(found[key], changes=_described(scenario.changes)))
        notes = [*undone(earlier, scenario), *(note for note in notes if note not in self._told)]
        self._told.update(notes)
        self.notes += [f"'{scenario.name}', added to those before it: {note}" for note in notes]

    def _cases(
        self, name: str, changes: Sequence[Change], losses: Losses | None
    ) -> tuple[dict[str, Case], list[str], Variant | None]:
        case, entries, notes = Case(name, _described(changes)), entries_of(changes), list[str]()
        self._report(0, 1)
        try:
            variant = self.variants.with_entries(entries)
            self.variants.check(variant, entries)
        except ExcelBridgeError as error:
            self._done += 1
            failed = replace(case, error=str(error))
            return dict.fromkeys(self.parts, failed), [f"It failed: {error}"], None
        found = {}
        with collecting(notes):
            for key, part in self.parts.items():
                narrow = variant.only(part.base.strategies)
                found[key] = self._deterministic(case, narrow, part, notes)
                if self.sampler and found[key].result:
                    found[key] = self._probabilistic(found[key], narrow, part, losses, notes)
        self._done += 1
        return found, list(running.unique(notes)), variant

    def _deterministic(self, case: Case, variant: Variant, part: Part, notes: list[str]) -> Case:
        base, outcomes = part.base, variant.outcomes
        if outcomes.errors:
            notes.append(f"It failed: {outcomes.errors[0]}")
            return replace(case, error=outcomes.errors[0])
        notes += outcomes.notes
        totals = base.strategies, outcomes.cost[0], outcomes.effect[0]
        result = CEAResult(*totals, threshold=base.threshold, captions=base.captions)
        case = replace(case, result=result, life_years=variant.life_years)
        if not part.lever:
            return case
        found = pricing.prices(
            variant.model, part.lever, part.comparators, base.threshold or 0.0, variant.inputs
        )
        return replace(case, prices=tuple(found))

    def _probabilistic(
        self, case: Case, variant: Variant, part: Part, losses: Losses | None, notes: list[str]
    ) -> Case:
        assert self.sampler is not None
        try:
            drawn = self.sampler.drawn(variant, part.base, self._report)
        except ExcelBridgeError as error:
            notes.append(f"Its PSA failed: {error}")
            return replace(case, draws_error=str(error))
        notes += drawn.result.notes
        if not part.alone:
            part.varied = drawn.varied
        elif losses and (fixed := sorted(part.varied - drawn.varied)):
            notes.append(losses.fixed_draws(fixed))
        return replace(case, draws=drawn.result, mean_life_years=drawn.life_years)

    def _report(self, done: int, total: int) -> None:
        if self._progress:
            steps = int(_STEPS_IN_A_CASE * (self._done + done / total))
            self._progress(steps, _STEPS_IN_A_CASE * self._total)

    def _table(self, part: Part, scenarios: Sequence[Scenario]) -> ScenarioTable:
        base = part.base
        changed = {part.alone[0].name: dict[str, Any]()}
        changed |= {each.name: dict(map(_as_given, each.changes)) for each in scenarios}
        return ScenarioTable(
            base,
            changed,
            Outcomes(base.strategies, *as_outcomes(part.alone, len(base.strategies))),
            part.pair,
            running.unique([*base.notes, *self.notes]),
            tuple(part.alone),
            tuple(part.cumulative),
            part.comparators,
            part.lever,
        )


def _agree(first: Case, second: Case) -> bool:
    a, b = first.result, second.result
    return bool(a and b and (a.cost == b.cost).all() and (a.effect == b.effect).all())


def _as_given(change: Change) -> tuple[str, Any]:
    first = next(iter(change.entries.values()))
    return change.target, change.new if isinstance(first, Formula) else first


def _described(changes: Sequence[Change]) -> tuple[Described, ...]:
    return tuple(
        Described(
            c.target, str(c.area) if c.area and is_own_sheet(c.area.sheet) else "", c.old, c.new
        )
        for c in changes
    )
