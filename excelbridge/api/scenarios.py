"""The part of `dsa` that runs a reviewer's scenarios, the options of drop-downs, and prices."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from excelbridge import words
from excelbridge.analysis import CEAResult, pricing
from excelbridge.analysis.pricing import Lever
from excelbridge.analysis.running import is_number
from excelbridge.analysis.scenario_table import ScenarioTable
from excelbridge.errors import ExcelBridgeError, whole_number
from excelbridge.files import PathLike
from excelbridge.notes import Progress, collecting
from excelbridge.number_text import read_number
from excelbridge.structure import reasons
from excelbridge.structure.opened import Opened
from excelbridge.structure.scenarios import table
from excelbridge.structure.scenarios.changes import Scenario, resolved
from excelbridge.structure.scenarios.draws import Sampler
from excelbridge.structure.scenarios.options import Each, each_option
from excelbridge.structure.scenarios.running import Part, ScenarioRun
from excelbridge.structure.scenarios.targets import Targets
from excelbridge.structure.scenarios.variants import Variants

DEFAULT_DRAWS = 1000

Scenarios = PathLike | Mapping[str, Mapping[str, Any]]
# A name, or a name with the range to look in.
Priced = str | Mapping[str, tuple[Any, Any] | None]


@dataclass(frozen=True)
class ScenarioOptions:
    scenarios: Scenarios | None
    sheet: str | None
    each: Each
    price: Priced | None
    probabilistic: bool
    n: int | None
    seed: int | None
    workers: int

    def __post_init__(self) -> None:
        if self.sheet is not None and self.scenarios is None:
            raise ExcelBridgeError("--sheet picks a sheet of the file that --scenarios names.")
        if not self.has_draws and (self.seed is not None or self.workers != 1):
            raise ExcelBridgeError("--seed and --workers go with --probabilistic.")
        if isinstance(self.price, Mapping) and len(self.price) > 1:
            raise ExcelBridgeError("--price takes one input.")

    @property
    def has_draws(self) -> bool:
        return self.probabilistic or self.n is not None

    def __bool__(self) -> bool:
        return self.scenarios is not None or bool(self.each or self.price or self.has_draws)

    def tables(
        self,
        opened: Opened,
        bases: Mapping[str, CEAResult],
        inputs: Mapping[str, Any],
        pair: tuple[str | None, str | None],
        progress: Progress | None,
    ) -> dict[str, ScenarioTable]:
        """For each comparison or cell, whose base case is given."""
        notes: list[str] = []
        with collecting(notes):
            scenarios = self._scenarios(opened, inputs, notes)
        variants, (strategy, comparator) = Variants(opened, inputs), pair
        controls, parts = dict(opened.structure.comparisons), {}
        for key, base in bases.items():
            own = key if key in controls else strategy
            lever = self._lever(variants, base, own, notes)
            parts[key] = Part.of(base, own, comparator, lever)
        if self.price and not any(part.lever for part in parts.values()):
            raise ExcelBridgeError(
                f"{self._priced[0]} makes no difference to the costs. Give --price the cell that "
                "holds the strategy's price or its discount."
            )
        run = ScenarioRun(variants, parts, self._sampler(opened), progress)
        run.notes += notes
        return run.tables(scenarios)

    def _scenarios(
        self, opened: Opened, inputs: Mapping[str, Any], notes: list[str]
    ) -> list[Scenario]:
        listed = []
        if isinstance(self.scenarios, Mapping):
            listed = table.from_mapping(self.scenarios)
        elif self.scenarios is not None:
            listed = table.read_scenarios(self.scenarios, Targets(opened).knows, self.sheet)
        elif self.has_draws and not self.each and opened.scenarios:
            own = table.from_mapping(opened.scenarios)
            listed = [replace(each, is_cumulated=False) for each in own]
        elif not self.each and not self.price:
            raise ExcelBridgeError(
                "--probabilistic is for scenarios, and the model has none. Give --scenarios FILE, "
                "or run `excelbridge psa`."
            )
        names = {each.name for each in listed}
        for option in each_option(opened, self.each, inputs):
            while option.name in names:
                option.name += " (option)"
            listed.append(option)
            names.add(option.name)
        return resolved(opened, listed, notes, inputs)

    def _sampler(self, opened: Opened) -> Sampler | None:
        if not self.has_draws:
            return None
        opened.notes += reasons.about_psa(opened.structure)
        distributions = opened.distributions
        has_rows = any(isinstance(each, list) for each in distributions.values())
        n = DEFAULT_DRAWS if self.n is None and not has_rows else self.n
        seed = secrets.randbelow(10**9) if self.seed is None else whole_number(self.seed, "seed", 0)
        return Sampler(distributions, n, seed, self.workers)

    @property
    def _priced(self) -> tuple[str, Any]:
        return (
            next(iter(self.price.items()))
            if isinstance(self.price, Mapping)
            else (str(self.price), None)
        )

    def _lever(
        self, variants: Variants, base: CEAResult, strategy: str | None, notes: list[str]
    ) -> Lever | None:
        if not self.price:
            return None
        if base.captions.has_effects and base.threshold is None:
            raise ExcelBridgeError("--price needs a willingness to pay: give --threshold 20000.")
        opened, (key, ends) = variants.opened, self._priced
        targets = Targets(opened)
        name = variants.name(targets.cell(key)) if targets.has_cells else targets.parameter(key)
        bounds = None
        if ends:
            low, high = sorted(read_number(x, key) if isinstance(x, str) else x for x in ends)
            if low == high:
                raise ExcelBridgeError(f"--price {key} needs two different ends to its range.")
            bounds = low, high
        model = variants.base.only(base.strategies).model
        lever = pricing.lever_of(model, name, variants.base.inputs, strategy, bounds)
        for each in opened.structure.inputs if lever and not lever.is_discount else ():
            now = variants.base.inputs.get(each.name, each.base)
            if words.PRICE_DISCOUNT(each.name, each.description) and is_number(now) and 0 < now < 1:
                notes.append(
                    f"If {each.name} ({now:.4g}) is a discount on {key}, it still comes off the "
                    f"prices shown. --price {each.name} gives the whole discount."
                )
        return lever
