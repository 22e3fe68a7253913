"""Python's values for each strategy, where strategies take turns in one engine."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from excelbridge.cells import Cell, CellValue
from excelbridge.errors import ExcelBridgeError
from excelbridge.macros.serving import MacroService
from excelbridge.structure.macros.strategies import needed_pasting
from excelbridge.structure.outline import Outline, Strategy
from excelbridge.structure.reasons import typed_text
from excelbridge.structure.totals import Choice, Turns
from excelbridge.translate.runner import Batch, Runner
from excelbridge.validation.base_case import BaseCase
from excelbridge.xl import Draws


class Engine:
    """Runs the model under test, with the PSA off, once for each choice of its selectors."""

    def __init__(self, base: BaseCase, outline: Outline) -> None:
        self._base, self._outline = base, outline
        self._turns = Turns(outline, self._run, _value)
        # Why a run failed, as an edited model's may. Its values are then missing.
        self.problems: list[str] = []

    def was_saved(self, choice: Choice) -> bool:
        """Whether the workbook's saved values are those of this choice."""
        return all(self._base.theirs.get(cell) == item for cell, item in choice.items())

    def value(self, choice: Choice, cell: Cell) -> CellValue:
        return _value(self._turns.run(choice), cell)

    def total(self, strategy: Strategy, cell: Cell) -> CellValue:
        """Weighted over any subgroups."""
        total: CellValue = self._turns.total(strategy, cell)
        return total

    @cached_property
    def _runner(self) -> Runner:
        model = self._base.subject.model
        macros = MacroService(model) if self._outline.macro else None
        if macros:
            macros.needed = needed_pasting(self._outline)
        return Runner(model, macros)

    def _run(self, choice: Mapping[Cell, CellValue]) -> Batch | None:
        typed = {**self._outline.psa.base_case, **choice}
        try:
            return self._runner.run(self._outline.outcomes, typed, Draws(0))
        except ExcelBridgeError as error:
            self.problems.append(f"Python could not run with {typed_text(typed.items())}. {error}")
            return None


def _value(batch: Batch | None, cell: Cell) -> CellValue:
    has_sheet = batch and cell.sheet in batch.results.calculation.sheets
    return batch.value(cell) if batch and has_sheet else None
