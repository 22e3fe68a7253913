"""The strategies' results that `run` reports."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from excelbridge.analysis.protocols import Captions
from excelbridge.cells import Area, Cell
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike
from excelbridge.structure import idle, reasons
from excelbridge.structure.outline import STATED, Outline, Strategy
from excelbridge.structure.parameters import roles
from excelbridge.structure.reasons import typed_text
from excelbridge.structure.stages import Depth
from excelbridge.structure.strategies.threshold import as_number
from excelbridge.structure.totals import Turns
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate import Translation
from excelbridge.xl import Model, Results


@dataclass
class Headlines:
    """Nothing here may stop a run, so a fault becomes a note."""

    source: Translation | Model
    settings: PathLike | None
    faults: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._understood: Callable[[Depth], WorkbookModel | None] = cache(self._understand)

    def _understand(self, depth: Depth) -> WorkbookModel | None:
        try:
            if isinstance(self.source, Model):
                return WorkbookModel.of_generated(self.source, self.settings)
            return WorkbookModel.of_workbook(self.source, self.settings, depth)
        except ExcelBridgeError as error:
            if self.settings is not None:
                raise
            self.faults.append(f"The strategies are not shown. {error}")
            return None

    @property
    def structure(self) -> Outline:
        model = self._understood(Depth.BASE_CASE)
        return model.structure if model else Outline()

    def key(self, key: str, model: Model) -> str | Cell:
        """`key`, or its cell if it is a name that only `inspect`, the settings or the code give."""
        try:
            model.find(key.removesuffix("#"))
        except ExcelBridgeError:
            understood = self._understood(Depth.ANALYSES)
            named = (
                (i.cell for i in understood.structure.inputs if i.name == key) if understood else ()
            )
            if cell := next(iter(named), None):
                return cell
            if isinstance(self.source, Translation) and not key.endswith("#"):
                return str(self.source.find(key))
            if key in self.structure.names:
                return str(self.structure.names[key])
            raise
        return key

    def base_case(self) -> Mapping[Cell, Any]:
        """What to type so that the strategies' results are not one saved draw."""
        psa = self.structure.psa
        return psa.base_case if psa.saved_on or psa.reason == STATED else {}

    def rerun(self, typed: Mapping[Cell, Any]) -> Results:
        model = self._understood(Depth.BASE_CASE)
        assert model is not None
        return model.results(typed)

    def refreshed(
        self, wanted: list[Area], typed: Mapping[Cell, Any]
    ) -> tuple[dict[Cell, Any], list[str]]:
        """What macros would now paste for these cells, or else for the headlines; and notes."""
        model, outline = self._understood(Depth.BASE_CASE), self.structure
        if model is None or not (typed or outline.macro):
            return {}, []
        shown = wanted or [
            cell.area for cell in (*outline.outcomes, *outline.icers, *outline.results)
        ]
        return model.refreshed(shown, {**self.base_case(), **typed})

    def is_deterministic(self, typed: Mapping[Cell, Any]) -> bool:
        """Whether the random numbers that the workbook holds cannot reach the strategies."""
        switches = {switch.cell for switch in self.structure.switches}
        return not typed.keys() & (switches | self.structure.psa.off.keys())

    def notes(self, typed: Mapping[Cell, Any]) -> list[str]:
        model = self._understood(Depth.BASE_CASE)
        found = [*reasons.about_strategies(self.structure), *self.structure.notes]
        if model is None:
            return found
        # Pinning a draw cuts it off from its mean, so a change to that mean goes nowhere.
        may_be_idle = self.structure.psa.centres or typed.keys() & self.structure.selectors
        changes = {str(cell): item for cell, item in typed.items()}
        ignored = idle.in_base_case(model, changes) if may_be_idle else []
        return found + model.base_case_notes(typed) + ignored

    def one_draw(self, typed: Mapping[Cell, Any]) -> list[str]:
        """For cells that are shown as saved, while the strategies are those of the base case."""
        rest = [(cell, item) for cell, item in self.base_case().items() if cell not in typed]
        note = (
            "The workbook was saved with its PSA on, so these cells show one draw. "
            f"For the base case, set {typed_text(rest)}."
        )
        return [note] if rest and self.structure.psa.saved_on else []

    def threshold(self, results: Results) -> float | None:
        """The willingness to pay, unless a batch of values makes it ambiguous."""
        found = self.structure.threshold
        if found is None or found.cell is None:
            return found.value if found else None
        try:
            price = as_number(results[found.cell])
        except ExcelBridgeError:
            return None
        return price if price is not None and price >= 0 else None

    @property
    def captions(self) -> Captions:
        model = self._understood(Depth.BASE_CASE)
        return model.captions if model else Captions()

    def strategies(self, results: Results, typed: Mapping[Cell, Any]) -> list[dict[str, Any]]:
        """Empty unless every strategy's cells were computed. `results` is the run with `typed`."""
        structure = self.structure
        turns = Turns(
            structure,
            lambda choice: self.rerun({**typed, **choice}) if choice else results,
            Results.__getitem__,
        )

        def entry(each: Strategy) -> dict[str, Any]:
            cost, effect = (turns.total(each, c) if c else 0.0 for c in (each.cost, each.effect))
            effect = None if structure.costs_only else _signed(effect, structure.effect_is_harm)
            found = {"name": each.name, "cost": cost, "effect": effect}
            return found | ({"comparator": each.comparator} if structure.comparisons else {})

        try:
            return list(map(entry, structure.strategies))
        except ExcelBridgeError:
            return []

    def out_of_range(self, key: str, cell: Cell, item: Any) -> list[str]:
        if isinstance(self.source, Translation) and cell.sheet in self.source.workbook.sheets:
            # Finding the roles takes time, which most changes need not wait for.
            saved = self.source.workbook.value(cell)
            if saved is not None and not roles.may_be_out_of_range(saved, item):
                return []
        model = self._understood(Depth.ANALYSES)
        return roles.out_of_range(key, model.structure.parameter_at(cell), item) if model else []


def _signed(effect: Any, is_harm: bool) -> Any:
    if isinstance(effect, np.ndarray) and is_harm:
        return np.array([_signed(item, is_harm) for item in effect.tolist()], dtype=effect.dtype)
    return 0.0 - effect if is_harm and isinstance(effect, float) else effect
