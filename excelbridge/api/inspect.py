"""`excelbridge inspect`: what a workbook holds, and what its cells seem to mean."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from excelbridge.api.opening import is_python, open_for_analysis
from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, is_own_sheet
from excelbridge.display.blocks import Blocks, Printed
from excelbridge.errors import ExcelBridgeError
from excelbridge.export.inspection import Findings, described
from excelbridge.files import PathLike, guarding, write_file
from excelbridge.notes import Progress, tell
from excelbridge.structure.facts import Facts
from excelbridge.structure.settings.reading import default_path
from excelbridge.structure.settings.template import settings_text
from excelbridge.structure.stages import Depth, understand
from excelbridge.structure.stored import to_data
from excelbridge.structure.workbook_model import WorkbookModel


@dataclass(repr=False)
class Inspection(Findings, Printed):
    def to_dict(self) -> dict[str, Any]:
        found = to_data(self.structure)
        for entry in found["strategies"]:
            cost, effect = self.base_case.get(entry["name"], (None, None))
            entry |= {"cost_cell": entry["cost"], "effect_cell": entry["effect"]}
            entry |= {"cost": cost, "effect": None if self.structure.costs_only else effect}
            entry["life_years_cell"] = entry["life_years"]
            entry["life_years"] = self.life_years.get(entry["name"])
        traces = [
            {"name": t.name, "range": str(t.extent), "cycles": t.length, "columns": [*t.columns]}
            for t in self.traces
        ]
        groups = {"held": self.held, "borrowed": self.borrowed, "unsupported": self.unsupported}
        return (
            {"workbook": self.workbook, "saved_by": self.saved_by, "sheets": self.sheets}
            | found
            | {"traces": traces, "files": list(map(str, self.files))}
            | {
                k: {why: list(map(str, areas)) for why, areas in g.items()}
                for k, g in groups.items()
            }
            | {"notes": [*self.notes, *self.structure.notes]}
        )

    def _blocks(self) -> Blocks:
        return described(self)


def inspect(
    book: PathLike,
    *,
    init: bool = False,
    settings: PathLike | None = None,
    progress: Progress | None = None,
) -> Inspection:
    """Describe a workbook. `init` writes the guesses to its settings file, to be corrected."""
    if is_python(book):
        raise ExcelBridgeError(f"{book} is a Python model. Inspect the workbook it came from.")
    target = Path(settings or default_path(book))
    if init and target.exists():
        raise ExcelBridgeError(f"{target} exists, and is never replaced. Edit it, or delete it.")
    with guarding(target if init else None):
        translation = open_for_analysis(book, None if init else settings, progress)
    facts, workbook = Facts(translation), translation.workbook
    structure = understand(facts, None if init else settings, Depth.EVERYTHING)
    notes = list(workbook.notes)
    model = WorkbookModel(facts.runner, structure)
    base_case = _base_case(model, notes)
    unsupported = _cells_by(facts, "unsupported")
    found = Inspection(
        workbook.path.name,
        workbook.saved_by,
        {
            name: len(sheet.formulas)
            for name, sheet in workbook.sheets.items()
            if is_own_sheet(name)
        },
        structure,
        base_case,
        [t for t in facts.formulas.names.traces if structure.trace_over(t.extent, across=t.across)],
        {why: areas for why, areas in _cells_by(facts, "holds").items() if why not in unsupported},
        _cells_by(facts, "borrowed"),
        unsupported,
        notes,
        life_years={k: x for k, x in model.life_years().items() if math.isfinite(x)}
        if base_case
        else {},
    )
    if init:
        text = settings_text(structure, found.workbook, lambda c: facts.defined(c) or str(c))
        found.files.append(write_file(target, text, handed_over=True))
    tell(notes)
    return found


def _cells_by(facts: Facts, fact: str) -> dict[str, list[Area]]:
    """As `Translation.cells_by`, without the cost of writing the whole model."""
    groups: dict[str, list[Cell]] = {}
    for statement in facts.formulas.statements:
        for why in dict.fromkeys(getattr(statement.first.template, fact)):
            groups.setdefault(why, []).extend(statement.cells())
    return {why: pack(cells) for why, cells in sorted(groups.items())}


def _base_case(model: WorkbookModel, notes: list[str]) -> dict[str, tuple[float, float]]:
    if not model.strategies:
        return {}
    try:
        outcomes = model.evaluate({})
    except ExcelBridgeError as error:
        notes.append(f"The base case cannot be computed. {error}")
        return {}
    if outcomes.errors:
        notes.append(f"The base case cannot be computed: {outcomes.errors[0]}.")
        return {}
    totals = zip(outcomes.cost[0].tolist(), outcomes.effect[0].tolist(), strict=True)
    return dict(zip(model.strategies, totals, strict=True))
