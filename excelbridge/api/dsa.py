"""`excelbridge dsa`: one-way, two-way, threshold and scenario analysis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from excelbridge import analysis
from excelbridge.analysis import (
    CEAResult,
    OneWayResult,
    ScenarioResult,
    ThresholdResult,
    TwoWayResult,
)
from excelbridge.api.destinations import Destinations
from excelbridge.api.load import open_model
from excelbridge.api.several import Several, one_or_several
from excelbridge.display.blocks import Blocks, Shown
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike
from excelbridge.notes import Progress, collecting, tell
from excelbridge.structure import idle, reasons
from excelbridge.structure.opened import Opened
from excelbridge.structure.stages import Depth
from excelbridge.structure.varying import RangeFinder, Ranges
from excelbridge.structure.workbook_model import WorkbookModel


@dataclass(repr=False)
class DSARun(Shown):
    """Each analysis that was made has its own tables and plots."""

    base: CEAResult
    one_way: OneWayResult | None = None
    scenarios: ScenarioResult | None = None
    two_way: TwoWayResult | None = None
    searches: list[ThresholdResult] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        found = self.base.to_dict()
        for result in (self.one_way, self.scenarios):
            found |= result.to_dict() if result else {}
        if self.two_way:
            found["two_way"] = self.two_way.to_dict()
        if self.searches:
            found["searches"] = [search.to_dict() for search in self.searches]
        return found | {"files": [str(path) for path in self.files], "notes": self.notes}

    def _results(self) -> list[Any]:
        results = (self.base, self.one_way, self.scenarios, self.two_way, *self.searches)
        return [result for result in results if result is not None]

    def _blocks(self) -> Blocks:
        return *self._results(), [f"Wrote {path}" for path in self.files]


def dsa(
    source: PathLike,
    *,
    vary: Ranges = (),
    percent: float | None = None,
    two_way: Ranges = (),
    search: Ranges = (),
    set: Mapping[str, Any] | None = None,
    threshold: float | None = None,
    strategy: str | None = None,
    comparator: str | None = None,
    get: str | Sequence[str] = (),
    output: PathLike | None = None,
    into: PathLike | None = None,
    settings: PathLike | None = None,
    progress: Progress | None = None,
) -> DSARun | Several[DSARun]:
    """Vary each input that has a range, and run each scenario.

    `vary` picks the inputs; `two_way` varies two together; `search` finds the values at which
    the decision changes. Each takes names, or maps names to `(low, high)`. With any of them,
    only that is done. `percent` gives inputs with no range one either side of the base value.
    `get` names cells to analyse in place of the strategies. Several cells, or several comparisons
    that each have their own control, give a result for each.
    """
    destinations = Destinations(source, output, into)
    if percent is not None and not 0 < percent <= 100:
        raise ExcelBridgeError(f"--percent must be above 0 and at most 100, not {percent:g}.")
    if two_way and len(two_way) != 2:
        raise ExcelBridgeError(
            "Two-way analysis needs two inputs: --two-way cDrug --two-way effect."
        )
    cells = [get] if isinstance(get, str) else list(get)
    if cells and (search or strategy or comparator):
        raise ExcelBridgeError("--search, --strategy and --comparator need strategies. Drop --get.")
    notes: list[str] = []
    with collecting(notes), destinations.guarded():
        opened = open_model(
            source, settings, Depth.ARMS if output else Depth.ANALYSES, progress, cells
        )
        notes += opened.notes + reasons.about_strategies(opened.structure)
        opened.notes = notes
        inputs = opened.inputs(set)
        options: dict[str, Any] = {
            "inputs": inputs,
            "threshold": opened.threshold(threshold, inputs),
        }
        if cells:
            parts = {key: opened.only(key) for key in cells}
        elif strategy and comparator and opened.structure.comparisons:
            parts = {"": opened.only(comparator, strategy)}
        else:
            parts = opened.comparisons(strategy)
        runs, pair = {}, {"strategy": strategy, "comparator": comparator}
        for name, destination in destinations.for_each(parts).items():
            part = parts[name]
            run = runs[name] = DSARun(analysis.cea(part.model, **options))
            _analyse(
                run,
                part,
                RangeFinder(part, inputs, percent),
                (vary, two_way, search),
                options | pair,
            )
            notes += [note for result in run._results() for note in result.notes]
            notes += _without_effect(run, part, inputs)
            if isinstance(part.model, WorkbookModel) and (run.one_way or run.scenarios):
                notes += part.model.case_notes(inputs)
            if destination:
                run.files = destination.write(
                    part, inputs, None, cea=run.base, dsa=run.one_way, scenarios=run.scenarios,
                    two_way=run.two_way, searches=run.searches,
                )  # fmt: skip
    tell(notes)
    return one_or_several(runs, opened.structure, notes)


def _analyse(
    run: DSARun,
    opened: Opened,
    ranges: RangeFinder,
    asked: Sequence[Ranges],
    options: dict[str, Any],
) -> None:
    model, (vary, two_way, search) = opened.model, asked
    if vary:
        run.one_way = analysis.one_way(model, ranges.of(vary), **options)
    if two_way:
        run.two_way = analysis.two_way(model, ranges.of(two_way), **options)
    # With costs alone, the cheapest is best.
    willingness = options["threshold"] if run.base.captions.has_effects else 0.0
    if search and willingness is None:
        raise ExcelBridgeError("--search needs a willingness to pay: give --threshold 20000.")
    priced: dict[str, Any] = options | {"threshold": willingness}
    for name, bounds in ranges.of(search).items():
        run.searches.append(analysis.threshold(model, name, bounds, **priced))
    if any(asked):
        return
    everything, scenarios = ranges.all(), opened.scenarios
    if not everything and not scenarios:
        raise ExcelBridgeError(f"Found no ranges and no scenarios. {ranges.remedy}")
    for changes in scenarios.values():
        for key, item in changes.items():
            opened.check(key, item)
    run.one_way = analysis.one_way(model, everything, **options) if everything else None
    run.scenarios = analysis.scenarios(model, scenarios, **options) if scenarios else None


def _without_effect(run: DSARun, opened: Opened, inputs: Mapping[str, Any]) -> list[str]:
    varied = {name: each[1] for name, each in run.one_way.runs.items()} if run.one_way else {}
    varied |= {search.parameter: search.outcomes for search in run.searches if not search.value}
    notes = idle.in_ranges(run.base, varied)
    if isinstance(opened.model, WorkbookModel):
        return idle.in_base_case(opened.model, inputs) + notes
    return notes
