"""`excelbridge dsa`: one-way, two-way, threshold and scenario analysis."""

from __future__ import annotations

import os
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
from excelbridge.analysis.scenario_table import ScenarioTable
from excelbridge.api.destinations import Destinations
from excelbridge.api.load import open_model
from excelbridge.api.scenarios import Priced, ScenarioOptions, Scenarios
from excelbridge.api.several import Several, one_or_several
from excelbridge.display.blocks import Blocks, Shown
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike, protect
from excelbridge.notes import Progress, collecting, tell
from excelbridge.structure import idle, reasons
from excelbridge.structure.opened import Opened
from excelbridge.structure.scenarios.options import Each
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

    @property
    def incomplete(self) -> bool:
        """Whether a scenario that was asked for could not be run."""
        return isinstance(self.scenarios, ScenarioTable) and self.scenarios.failed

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
    scenarios: Scenarios | None = None,
    sheet: str | None = None,
    each: Each = (),
    price: Priced | None = None,
    probabilistic: bool = False,
    n: int | None = None,
    seed: int | None = None,
    workers: int = 1,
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

    `scenarios` is a file with a table of them, or `{name: {cell: value or "=formula"}}`. `each`
    adds every option of these drop-downs. `price` is the input that holds a price or a discount,
    whose value at the threshold is found in each scenario. `probabilistic`, or `n`, adds the
    means of `n` draws, which are the same in every scenario.
    """
    typed = ScenarioOptions(scenarios, sheet, each, price, probabilistic, n, seed, workers)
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
    if cells and price:
        raise ExcelBridgeError("--price needs strategies. Drop --get.")
    notes: list[str] = []
    with collecting(notes), destinations.guarded():
        if isinstance(scenarios, str | os.PathLike):
            _check_file(scenarios)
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
        files = destinations.for_each(parts)
        pair: dict[str, Any] = {"strategy": strategy, "comparator": comparator}
        bases = {name: analysis.cea(part.model, **options) for name, part in parts.items()}
        tables = (
            typed.tables(opened, bases, inputs, (strategy, comparator), progress) if typed else {}
        )
        runs, asked = {}, (vary, two_way, search)
        for name, destination in files.items():
            part = parts[name]
            run = runs[name] = DSARun(bases[name], scenarios=tables.get(name))
            ranges = RangeFinder(part, inputs, percent)
            _as_asked(run, part, ranges, asked, options | pair)
            if not any(asked) and not typed:
                _by_default(run, part, ranges, options | pair)
            elif percent is not None and not any(asked):
                run.one_way = analysis.one_way(part.model, ranges.all(), **options | pair)
            notes += [note for result in run._results() for note in result.notes]
            notes += _without_effect(run, part, inputs)
            is_own = run.one_way or (run.scenarios and scenarios is None and not (each or price))
            if isinstance(part.model, WorkbookModel) and is_own:
                notes += part.model.case_notes(inputs)
            if destination:
                run.files = destination.write(
                    part, inputs, None, cea=run.base, dsa=run.one_way, scenarios=run.scenarios,
                    two_way=run.two_way, searches=run.searches,
                )  # fmt: skip
    tell(notes)
    return one_or_several(runs, opened.structure, notes)


def _check_file(path: PathLike) -> None:
    """Before the workbook is read, which may take long."""
    protect(path)
    if not Path(path).exists() or Path(path).is_dir():
        raise ExcelBridgeError(f"There is no file {path}. Check the name after --scenarios.")


def _as_asked(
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


def _by_default(run: DSARun, opened: Opened, ranges: RangeFinder, options: dict[str, Any]) -> None:
    model, everything, scenarios = opened.model, ranges.all(), opened.scenarios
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
