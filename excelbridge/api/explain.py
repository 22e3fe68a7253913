"""`excelbridge explain`: one cell in Excel and in Python, with the values that it reads."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from typing import Any

from excelbridge.api.opening import open_workbook
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.display.blocks import Blocks, Printed, Table, aligned
from excelbridge.display.values import for_json, for_people, printable
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike
from excelbridge.notes import Progress, tell
from excelbridge.structure.code_names import final_of
from excelbridge.translate import Translation
from excelbridge.xl import Results

_MOST_VALUES = 6


@dataclass
class Precedent:
    """A cell or a range that a formula reads. For a range, the values are its first few."""

    cell: str
    name: str
    saved: Any
    python: Any


@dataclass(repr=False)
class Explanation(Printed):
    cell: str
    name: str
    saved: CellValue
    python: CellValue
    saved_by: str | None
    formula: str | None = None
    code: str | None = None
    line: int | None = None
    # The cells that share the statement, and this one's place among them.
    statement: str | None = None
    cycle: Any = None
    held: str | None = None
    reads: list[Precedent] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        reads = [{key: for_json(item) for key, item in vars(r).items()} for r in self.reads]
        return {**{key: for_json(item) for key, item in vars(self).items()}, "reads": reads}

    def _blocks(self) -> Blocks:
        about = [self.name, "" if self.cycle is None else f"cycle {self.cycle}"]
        lines = [printable(f"{self.cell}  {', '.join(filter(None, about))}".strip())]
        if self.formula is None:
            return lines, f"A typed-in value: {for_people(self.python, 15)}"
        code = textwrap.indent(self.code or "", " " * 8).lstrip()
        both = [f"Excel   {self.formula}", *f"Python  {code}".split("\n")]
        shared = f", for {self.statement}" if self.statement != self.cell else ""
        both.append(f"        (line {self.line} of the model{shared})")
        saved = f"Saved by {self.saved_by}" if self.saved_by else "The file has no saved values"
        own = f"Held, not computed ({self.held})" if self.held else "Computed by Python"
        values = aligned(
            [
                [printable(saved), for_people(self.saved, 15) if self.saved_by else ""],
                [printable(own), for_people(self.python, 15)],
            ]
        )
        rows = [
            [printable(r.cell), r.name, for_people(r.saved), for_people(r.python)]
            for r in self.reads
        ]
        return lines, both, values, Table(["It reads", "", "Saved", "Python"], rows, (2, 3))


def explain(book: PathLike, cell: str, *, progress: Progress | None = None) -> Explanation:
    """Show a cell's formula, its line of Python, both values, and the values that it reads."""
    translation = open_workbook(book, progress)
    area = translation.find(cell)
    if not area.is_cell:
        raise ExcelBridgeError(
            f"'{cell}' is the range {area}. Name one cell, such as {area.first}."
        )
    try:
        translation = final_of(translation)
    except ExcelBridgeError:  # A fault in the settings file does not matter here.
        translation = translation.final()
    results = translation.base_case
    tell(translation.notes + results.notes + results.held_notes([area]))
    return _explanation(translation, results, area.first)


def _explanation(translation: Translation, results: Results, cell: Cell) -> Explanation:
    workbook, formulas = translation.workbook, translation.formulas

    def saved(place: Cell) -> CellValue:
        return workbook.value(place) if place.sheet in workbook.sheets else results.value(place)

    def precedent(area: Area) -> Precedent:
        cells = [place for place, _ in zip(area.cells(), range(_MOST_VALUES), strict=False)]
        both = [saved(place) for place in cells], [results.value(place) for place in cells]
        more = ["..."] * (area.height * area.width > len(cells))
        old, new = (items[0] if area.is_cell else [*items, *more] for items in both)
        return Precedent(str(area), translation.name_of(area), old, new)

    saved_by = workbook.saved_by if workbook.has_saved_values else None
    found = Explanation(
        str(cell), translation.name_of(cell.area), saved(cell), results.value(cell), saved_by
    )
    placed, statement = formulas.at(cell), translation.statement_at(cell)
    if placed and statement:
        found.formula, found.statement = placed.text(), str(statement.area)
        found.line, found.code = translation.python(statement)
        found.cycle = results.cycle_of(cell)
        found.held = next((why for area, why in results.held.items() if area.holds(cell)), None)
        found.reads = [precedent(a) for a in formulas.precedents(cell, results.calculation.reads)]
    return found
