"""A model of any kind, with what its outline and its settings file add."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from excelbridge.analysis.protocols import Extras
from excelbridge.analysis.running import base_values
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.structure import reasons
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline
from excelbridge.structure.parameters.roles import out_of_range
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.xl.typed import Typed, meant


@dataclass
class Opened:
    model: Any
    structure: Outline
    notes: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    date1904: bool = False
    has_settings: bool = False
    # Only a workbook has these, and so only its formulas can be changed.
    facts: Facts | None = None

    @property
    def extras(self) -> Extras:
        return Extras(self.model)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {**self.extras.ranges, **self.structure.ranges}

    @property
    def scenarios(self) -> dict[str, Any]:
        return {**self.extras.scenarios, **self.structure.scenarios}

    @property
    def distributions(self) -> dict[Any, Any]:
        """Under the names that `--set` is given too, so that a set value replaces a draw."""
        found: dict[Any, Any] = {}
        for key, entry in {**self.extras.distributions, **self.structure.distributions}.items():
            if isinstance(entry, Mapping) and "parameters" in entry:
                found[key] = {**entry, "parameters": [self.name(n) for n in entry["parameters"]]}
            else:
                found[self.name(key) if isinstance(key, str) else key] = entry
        return found

    def inputs(self, changes: Mapping[str, Any] | None) -> dict[str, Any]:
        """What `--set` asks for, under the names that the analyses know."""
        inputs = {}
        for key, item in (changes or {}).items():
            base = base_values(self.model, [key])[key]
            if isinstance(item, Typed) and item.startswith("="):
                raise ExcelBridgeError(f"Set {key} to a value. Only `run` takes a formula.")
            was_text, item = isinstance(item, str), meant(key, item, base, date1904=self.date1904)
            if was_text and type(base) is int and isinstance(item, float) and item.is_integer():
                item = int(item)
            self.check(key, item)
            inputs[self.name(key)] = item
        return inputs

    def check(self, key: str, values: Any) -> None:
        """Note a value, or any of several, that such a parameter cannot have."""
        if isinstance(self.model, WorkbookModel):
            parameter = self.structure.parameter_at(self.model.cell(key))
        else:
            parameter = next((each for each in self.structure.inputs if each.name == key), None)
        self.notes += out_of_range(key, parameter, values)

    def name(self, key: str) -> str:
        """One name for a cell, however the user spelt it."""
        return self.model.name(key) if isinstance(self.model, WorkbookModel) else key

    def threshold(self, given: float | None, inputs: Mapping[str, Any]) -> float | None:
        if not self.extras.captions.has_effects:
            if given is not None:
                self.notes.append("There are no effects, so the threshold is not used.")
            return None
        if given is not None:
            return given
        self.notes += reasons.about_threshold(self.structure)
        if isinstance(self.model, WorkbookModel):
            return self.model.threshold(inputs)
        stated = self.structure.threshold
        return stated.value if stated else self.extras.willingness_to_pay

    def only(self, *strategies: str) -> Opened:
        model = self.model.only(*strategies)
        return replace(self, model=model, structure=model.structure)

    def comparisons(self, strategy: str | None) -> dict[str, Opened]:
        """Each strategy that has a control of its own, with that control; or else just this."""
        pairs = dict(self.structure.comparisons)
        if pairs and strategy is not None and strategy not in pairs:
            hint = did_you_mean(strategy, pairs) or f" There are {some_of(list(pairs))}."
            raise ExcelBridgeError(f"There is no comparison of '{strategy}'.{hint}")
        chosen = (name for name in pairs if strategy in (None, name))
        return {name: self.only(pairs[name], name) for name in chosen} or {"": self}
