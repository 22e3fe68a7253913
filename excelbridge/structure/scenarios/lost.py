"""Notes on changes that are overwritten or reach no result, which most often means a wrong cell."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from excelbridge.areas import pack
from excelbridge.cells import Area, Cell
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.structure.outline import outcome_cells
from excelbridge.structure.scenarios.changes import Change, Scenario, entries_of
from excelbridge.structure.scenarios.draws import Sampler
from excelbridge.structure.scenarios.variants import Variant, Variants

# Each change of value is left out in turn, unless a scenario has more than this many.
_MOST_TRIED = 12


def _totals(variant: Variant) -> np.ndarray:
    found = variant.outcomes
    return np.concatenate([found.cost[0], found.effect[0], list(variant.life_years.values())])


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-13, 0, equal_nan=True)


class Losses:
    def __init__(self, variants: Variants, sampler: Sampler | None) -> None:
        self.variants, self.sampler = variants, sampler
        self.outline, self.facts = variants.opened.structure, variants.opened.facts
        self._base = _totals(variants.base)
        self._base_draws = sampler.few(variants.base) if sampler else None

    def alone(self, scenario: Scenario, variant: Variant) -> Iterator[str]:
        changes = scenario.changes
        covered = [
            c
            for at, c in enumerate(changes)
            if c.entries.keys() <= entries_of(changes[at + 1 :]).keys()
        ]
        if covered:
            yield f"{some_of(covered)} is changed twice, and the later row stands."
        changes = tuple(change for change in changes if not any(change is c for c in covered))
        idle = self._idle(changes, variant, _totals, self._base, self.outline.outcomes)
        lost = self._lost_in_draws(changes, variant)
        if drawn := [change for change in idle if self.sampler and change not in lost]:
            yield f"The change to {some_of(drawn)} affects only the probabilistic results."
        for change in changes:
            if change in idle and change not in drawn:
                yield from self._why_idle(change, variant)
            elif change not in idle:
                yield from self._overwritten(change, is_lost=change in lost)

    def _lost_in_draws(self, changes: Sequence[Change], variant: Variant) -> list[Change]:
        if not self.sampler or self._base_draws is None:
            return []
        psa = self.outline.psa
        cells = [*(outcome_cells(psa.copy) or self.outline.outcomes), *psa.pastes.values()]
        pasted = {*map(self.variants.name, [*psa.pastes, *psa.made]), *self.sampler.distributions}
        lost = [
            c for c in changes if c.is_formula and set(map(self.variants.name, c.entries)) & pasted
        ]
        with suppress(ExcelBridgeError):
            lost += self._idle(changes, variant, self.sampler.few, self._base_draws, cells)
        return lost

    def _idle(
        self,
        changes: Sequence[Change],
        variant: Variant,
        run: Callable[[Variant], np.ndarray],
        base: np.ndarray,
        results: list[Cell],
    ) -> list[Change]:
        """To leave out a formula would take another translation, so its precedents decide."""
        found = run(variant)
        if _same(found, base):
            return list(changes)
        idle = []
        for change in changes if len(changes) > 1 else ():
            if change.is_formula or len(changes) > _MOST_TRIED:
                is_idle = change.old == change.new and change.area and change.area.is_cell
                is_idle = is_idle or not self._is_read(change, variant, results)
            else:
                rest = entries_of(each for each in changes if each is not change)
                is_idle = _same(run(self.variants.with_entries(rest)), found)
            if is_idle:
                idle.append(change)
        return idle

    def _is_read(self, change: Change, variant: Variant, results: Sequence[Cell]) -> bool:
        if not self.facts or not change.area:
            return True
        formulas = variant.edited.translation.formulas if variant.edited else self.facts.formulas
        years = [each.life_years for each in self.outline.strategies if each.life_years]
        wanted = self.facts.with_macro_reads([*results, *years])
        return formulas.behind(cell.area for cell in wanted).touches(change.area)

    def _writers(self, area: Area | None) -> list[str]:
        uses = self.outline.macros if area else ()
        return [use.name for use in uses if area and any(map(area.overlap, use.writes))]

    def _why_idle(self, change: Change, variant: Variant) -> Iterator[str]:
        outline, area = self.outline, change.area
        start = f"The change to {change} makes no difference to the results"
        if change.old == change.new:
            yield f"{start}: it holds {change.new} already."
        elif area and outline.threshold and outline.threshold.cell == area.first:
            yield f"{start}. Every scenario has the same threshold, which --threshold sets."
        elif writers := self._writers(area):
            yield f"{start}. A macro writes over it: {some_of(writers, 3)}."
        elif not self._is_read(change, variant, outline.outcomes) and not self._feeds_draws(area):
            yield f"{start}, since none of them depends on it."
        elif not self.sampler and self._feeds_draws(area):
            yield f"{start}. It may change the PSA's draws, which --probabilistic shows."
        else:
            yield f"{start}."

    def _feeds_draws(self, area: Area | None) -> bool:
        facts = self.facts
        if not facts or not area:
            return False
        psa = self.outline.psa
        drawn = [*psa.parameters.values(), *psa.pastes.values()]
        return facts.formulas.behind(cell.area for cell in drawn).touches(area)

    def _overwritten(self, change: Change, *, is_lost: bool) -> Iterator[str]:
        if is_lost:
            yield (
                f"The change to {change} is lost in the probabilistic results: the draws replace "
                "it, or do not depend on it. Change the cells that the draws are made from too."
            )
        needed = next((use for use in self.outline.macros if use.key == self.outline.macro), None)
        if needed and change.area and any(map(change.area.overlap, needed.writes)):
            kept = not change.is_formula and any(
                map(change.area.overlap, (*needed.pastes, *needed.resets))
            )
            fate = "Here the value stands" if kept else "The change may be lost in part"
            yield f"{needed.name} writes over {change} when it runs. {fate}."

    def fixed_draws(self, names: Sequence[str]) -> str:
        """On parameters that vary in the base case's PSA, and not in a scenario's."""
        text = f"{some_of(names)} is the same in every draw, so its uncertainty is left out."
        drawn = self.outline.psa.parameters
        inputs = (self.outline.parameter_at(drawn[name]) for name in names if name in drawn)
        means = [
            each.typed_in for each in inputs if each and each.typed_in not in (None, each.cell)
        ]
        return f"{text} To keep that, change {some_of(means)} instead." if means else text


def undone(earlier: Sequence[Scenario], later: Scenario) -> Iterator[str]:
    """Where scenarios that are added together change the same cells."""
    entries, standing = entries_of(later.changes), dict[Cell | str, tuple[str, object]]()
    for scenario in earlier:
        standing |= {k: (scenario.name, x) for k, x in entries_of(scenario.changes).items()}
    clashes: dict[str, list[Cell | str]] = {}
    for key, (name, entry) in standing.items():
        if key in entries and entries[key] != entry:
            clashes.setdefault(name, []).append(key)
    for name, keys in clashes.items():
        cells = [key for key in keys if isinstance(key, Cell)]
        yield f"This replaces what '{name}' put in {some_of(pack(cells) if cells else keys, 3)}."
