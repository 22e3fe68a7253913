"""What is understood of the model. Validation needs none of it, but is better for it."""

from __future__ import annotations

from dataclasses import dataclass, field

from excelbridge.cells import Cell
from excelbridge.errors import some_of
from excelbridge.notes import Kind, kind_of
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline
from excelbridge.structure.parameters.switches import find_switches
from excelbridge.structure.stages import Depth, understand
from excelbridge.translate import Translation
from excelbridge.validation.changes import Known


@dataclass
class Meaning:
    outcomes: dict[str, Cell] = field(default_factory=dict)
    inputs: Known = field(default_factory=Known)
    notes: list[str] = field(default_factory=list)
    structure: Outline | None = None


def find_meaning(translation: Translation, outline: Outline | None = None) -> Meaning:
    """`outline` saves working it out again."""
    try:
        facts = Facts(translation)
        structure = outline or understand(facts, None, Depth.ARMS)
        # Every formula is checked, so also the switches that no result depends on.
        switches = [*find_switches(facts, set(facts.formulas.statements)), *structure.switches]
    except Exception as error:  # A workbook that we cannot make sense of can still be checked.
        return Meaning(notes=[f"The strategies and the inputs' ranges are not known. {error}"])
    ranges = {
        item.typed_in or item.cell: (item.low, item.high)
        for item in structure.inputs
        if item.low is not None and item.high is not None
    }
    known = Known(ranges, {switch.cell: switch.values for switch in switches})
    notes = [note for note in structure.notes if kind_of(note) is Kind.FAILURE]
    if structure.selectors:
        notes.append(on_selectors(structure))
    return Meaning(_outcomes(structure.as_saved(facts.value)), known, notes, structure)


def on_selectors(outline: Outline) -> str:
    return (
        f"The workbook shows one strategy at a time, by {some_of(sorted(outline.selectors))}, so "
        "its saved values cover only that one. --vary also tries the others."
    )


def _outcomes(structure: Outline) -> dict[str, Cell]:
    cells = {
        f"{strategy.name}: {what}": cell
        for strategy in structure.strategies
        for what, cell in (("cost", strategy.cost), ("effect", strategy.effect))
        if cell is not None
    }
    for number, cell in enumerate(structure.icers, 1):
        cells[f"ICER {number}" if structure.icers[1:] else "ICER"] = cell
    return cells
