"""What a workbook's strategies would give after edits to its values, formulas, names or VBA."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from excelbridge import analysis
from excelbridge.analysis import CEAResult
from excelbridge.cells import Cell
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.notes import Kind, Note, cells_of, kind_of
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate import Translation, translate
from excelbridge.workbook.edits import Edits


@dataclass(frozen=True)
class Edited:
    """Give `inputs` to each analysis of `model`: they are the edits that needed no translation."""

    model: WorkbookModel
    inputs: Mapping[str, Any]
    translation: Translation
    edits: Edits

    def cea(self, threshold: float | None = None) -> CEAResult:
        """Its notes say if a held cell stands between the edits and the results."""
        result = analysis.cea(self.model, inputs=self.inputs, threshold=threshold)
        result.notes += tuple(self.stale_notes(result.notes))
        return result

    def stale_notes(self, notes: tuple[str, ...]) -> list[str]:
        held = [place for note in notes if kind_of(note) is Kind.HELD for place in cells_of(note)]
        if not held or self.inputs or not self.edits:
            return []
        formulas = self.translation.formulas
        areas = [place.area if isinstance(place, Cell) else place for place in held]
        if not (self.edits.names or self.edits.modules):
            after = formulas.downstream(cell.area for cell in self.edits.cells)
            areas = [area for area in areas if not after.isdisjoint(formulas.graph.writers(area))]
        text = f"{some_of(areas)} keeps its saved value, and so may not follow the change."
        return [Note(text, Kind.STALE, areas)] if areas else []


class Editor:
    """Edits move no cell, so the workbook's outline serves every copy."""

    def __init__(self, facts: Facts, outline: Outline) -> None:
        self.translation, self.outline = facts.translation, outline
        self.model = WorkbookModel(facts.runner, outline)

    def edited(self, edits: Edits) -> Edited:
        """Raises `ExcelBridgeError` for edits that cannot be made."""
        if taken := sorted(self.outline.selectors & edits.cells.keys()):
            raise ExcelBridgeError(
                f"{some_of(taken)} is set to each strategy in turn, so a change there is lost."
            )
        if edits.are_values:
            inputs = {str(cell): entry for cell, entry in edits.cells.items()}
            return Edited(self.model, inputs, self.translation, edits)
        translation = translate(edits.applied_to(self.translation.workbook))
        # Inputs and distributions may go by names from the settings file or the final source.
        translation.formulas.stated = self.translation.formulas.stated
        translation.formulas.find_in_code = self.translation.find
        model = WorkbookModel(translation, self._outline_after(edits))
        return Edited(model, {}, translation, edits)

    def _outline_after(self, edits: Edits) -> Outline:
        """The base case types over some cells, and must not undo an edit by that."""
        psa = self.outline.psa
        off, centres = (
            {cell: item for cell, item in typed.items() if cell not in edits.cells}
            for typed in (psa.off, psa.centres)
        )
        return replace(self.outline, psa=replace(psa, off=off, centres=centres))
