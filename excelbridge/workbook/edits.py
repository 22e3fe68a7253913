"""Changes to a workbook, made in a copy in memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.errors import ExcelBridgeError
from excelbridge.workbook.model import DefinedName, Formula, Module, Sheet, Workbook

# What a cell is to hold. None clears it.
Entry = Formula | CellValue


@dataclass(frozen=True)
class Edits:
    """`a | b` makes both, and `b` has the last word. A name or module replaces its namesake."""

    cells: Mapping[Cell, Entry] = field(default_factory=dict)
    names: tuple[DefinedName, ...] = ()
    modules: tuple[Module, ...] = ()
    # Blank sheets to add, and new values for such fields of the workbook as `iteration`.
    sheets: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def filled(cls, area: Area, formula: str) -> Edits:
        """A formula, without its "=", as it stands in the first cell, copied."""
        return cls(dict.fromkeys(area.cells(), Formula(formula, (area.top, area.left))))

    def __or__(self, other: Edits) -> Edits:
        cells = {**self.cells, **other.cells}
        names, modules = self.names + other.names, self.modules + other.modules
        settings = {**self.settings, **other.settings}
        return Edits(cells, names, modules, self.sheets + other.sheets, settings)

    def __bool__(self) -> bool:
        return bool(self.cells or self.names or self.modules or self.sheets or self.settings)

    @property
    def are_values(self) -> bool:
        """Whether they can be typed into the model as it is, with no new translation."""
        are_typed = all(isinstance(entry, float | str | bool) for entry in self.cells.values())
        return are_typed and not replace(self, cells={})

    def applied_to(self, workbook: Workbook) -> Workbook:
        """The copy shares the sheets that do not change, and keeps every other saved result."""
        sheets = dict(workbook.sheets)
        sheets |= {name: Sheet(name) for name in self.sheets if name not in sheets}
        for name in {cell.sheet for cell in self.cells}:
            if name not in sheets:
                raise ExcelBridgeError(f"{workbook.path.name} has no sheet '{name}' to change.")
            entries = {cell: entry for cell, entry in self.cells.items() if cell.sheet == name}
            sheets[name] = _with_entries(sheets[name], entries)
        names = {(n.scope, n.name.casefold()): n for n in (*workbook.names, *self.names)}
        modules = {m.name.casefold(): m for m in (*workbook.vba.modules, *self.modules)}
        return replace(
            workbook,
            sheets=sheets,
            names=list(names.values()) if self.names else workbook.names,
            vba=replace(workbook.vba, modules=list(modules.values())),
            has_macros=workbook.has_macros or bool(self.modules),
            **self.settings,
        )


def _with_entries(sheet: Sheet, entries: Mapping[Cell, Entry]) -> Sheet:
    constants, formulas, saved = dict(sheet.constants), dict(sheet.formulas), dict(sheet.saved)
    for place, formula in sheet.formulas.items():
        if formula.size == (1, 1):
            continue
        first = Cell(sheet.name, *place)
        extent = formula.extent(first)
        if first in entries:
            for cell in extent.cells():
                saved.pop((cell.row, cell.column), None)
        elif part := next((c for c in entries if extent.holds(c) and entries[c] is not None), None):
            raise ExcelBridgeError(
                f"{part} is part of the array formula in {extent}. Change {first.a1} instead."
            )
    for cell, entry in entries.items():
        place = cell.row, cell.column
        for kind in (constants, formulas, saved):
            kind.pop(place, None)
        if isinstance(entry, Formula):
            formulas[place] = entry
        elif entry is not None:
            constants[place] = entry
    return replace(sheet, constants=constants, formulas=formulas, saved=saved)
