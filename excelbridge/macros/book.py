"""A workbook or a generated model, as the home of macros."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from excelbridge.cells import Area, Cell, CellValue, is_own_sheet
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.macros.cones import Edition
from excelbridge.translate import Translation, translate
from excelbridge.translate.writing.macro_data import (
    Macro,
    macros_of,
    steps_digest,
    stored_macros,
    stored_workbook,
)
from excelbridge.vba.excel.layout import Layout
from excelbridge.vba.language.faults import Gap
from excelbridge.vba.language.run import allowed, beyond
from excelbridge.workbook import Formula, Position, Workbook
from excelbridge.xl import Model, boxed
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.data import ModelData

_MOST_EDITIONS = 300
_EDITIONS_KEPT = 4

Entered = frozenset[tuple[Cell, Formula]]


class MacroBook:
    def __init__(self, source: Translation | Model) -> None:
        self._source = source
        self._editions: dict[Entered, Edition] = {}
        self._made: set[Entered] = set()
        self._saved: dict[Area, Boxed] = {}
        self._extents: dict[str, Position] = {}
        # What each text that is given to Range stands for, which all runs share.
        self.addresses: dict[tuple[str, str], Any] = {}

    @cached_property
    def macros(self) -> list[Macro]:
        source = self._source
        return (
            stored_macros(source.program.data)
            if isinstance(source, Model)
            else macros_of(source.formulas)
        )

    @property
    def name(self) -> str:
        return (
            self._source if isinstance(self._source, Model) else self._source.workbook
        ).path.name

    @cached_property
    def base(self) -> Edition:
        source = self._source
        if not isinstance(source, Model):
            return Edition(source)
        cells = source.program.input_cells
        typed = {cells[name]: boxed.unbox(boxed.box(item)) for name, item in source.inputs.items()}
        return Edition(
            translate(stored_workbook(source.program.data, typed)),
            source,
            was_edited=self._was_edited,
        )

    @cached_property
    def _was_edited(self) -> bool:
        source = self._source
        return isinstance(source, Model) and source.program.data.macros["steps"] != steps_digest(
            source.source
        )

    @property
    def workbook(self) -> Workbook:
        return self.base.formulas.workbook

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.workbook)

    @cached_property
    def data(self) -> ModelData:
        return (
            self._source.program.data if isinstance(self._source, Model) else self._source.directory
        )

    @cached_property
    def procedures(self) -> Mapping[str, Any]:
        source = self._source
        return source.procedures if isinstance(source, Model) else source.procedures()

    def procedure(self, name: str) -> Any:
        """By its name, with or without its module's."""
        keys = (
            m.key
            for m in self.macros
            if name.strip("'").casefold() in (m.name.casefold(), m.key.casefold())
        )
        return self.procedures.get(next(keys, ""))

    def saved(self, cell: Cell) -> CellValue:
        """What a formula showed when the workbook was saved, or else would have."""
        if self._has_saved_values:
            return self.workbook.value(cell)
        return self._first_results.value(cell)

    def saved_block(self, area: Area) -> Boxed:
        if area not in self._saved:
            items = [boxed.box(self.saved(cell)) for cell in area.cells()]
            self._saved[area] = np.reshape(items, (area.height, area.width))
        return self._saved[area]

    def guess(self, area: Area, occasion: int) -> Boxed:
        """The saved values, a little different on each occasion.

        Two strategies with the very same results would make an ICER divide by zero.
        """
        saved = self.saved_block(area)
        is_fraction = np.isfinite(saved) & (saved != np.floor(saved))
        return np.where(is_fraction, saved * (1 + 1e-15 * (occasion % 997)), saved)

    def extent(self, name: str) -> Position:
        """The last row and the last column of a sheet that are in use."""
        if name not in self._extents:
            sheet = self.workbook.sheets[name]
            places = [
                (1, 1),
                *sheet.constants,
                *(c[1:] for c in self.base.formula_cells if c.sheet == name),
            ]
            self._extents[name] = max(row for row, _ in places), max(column for _, column in places)
        return self._extents[name]

    @cached_property
    def _has_saved_values(self) -> bool:
        return not isinstance(self._source, Model) and self.workbook.has_saved_values

    @cached_property
    def _first_results(self) -> Any:
        return self.base.whole.run(warn=False)

    def edition(self, entered: Entered) -> Edition:
        if not entered:
            return self.base
        if self._was_edited:
            raise Gap(
                f"it enters a formula in {min(cell for cell, _ in entered)}, "
                "which an edited model cannot take"
            )
        if entered not in self._editions:
            self._made.add(entered)
            if len(self._made) > (most := allowed(_MOST_EDITIONS)):
                raise beyond(f"{most:,} recalculations with new formulas")
            if len(self._editions) == _EDITIONS_KEPT:
                del self._editions[next(iter(self._editions))]
            self._editions[entered] = Edition(translate(_with_formulas(self.workbook, entered)))
        return self._editions[entered]

    def find(self, name: str) -> Macro:
        """A macro that can be run, or else the reason why not."""
        if not self.macros:
            is_model = isinstance(self._source, Model)
            remedy = " Convert the whole workbook again, without --only." if is_model else ""
            raise ExcelBridgeError(f"{self.name} has no macros.{remedy}")
        found = [m for m in self.macros if name.casefold() in (m.name.casefold(), m.key.casefold())]
        found = [each for each in found if each.is_public] or found
        runnable = [each.name for each in self.macros if each.is_runnable]
        if not found:
            hint = (
                did_you_mean(name, runnable)
                or f" It has {some_of(runnable, 12) or 'none that can run'}."
            )
            raise ExcelBridgeError(f"{self.name} has no macro '{name}'.{hint}")
        if found[1:]:
            raise ExcelBridgeError(
                f"Say which {name} of {self.name} to run: {some_of([m.key for m in found])}."
            )
        macro = found[0]
        if macro.problem:
            raise ExcelBridgeError(
                f"{self.name}: {macro.name} is not translated, because it {macro.problem}, at line "
                f"{macro.problem_line} of {macro.module}. Run it in Excel, or take that line out."
            )
        if not macro.is_runnable:
            what = "needs arguments" if macro.kind == "sub" else f"is a {macro.kind}"
            raise ExcelBridgeError(
                f"{self.name}: {macro.name} {what}. "
                f"Name a Sub that needs none: {some_of(runnable, 12)}."
            )
        return macro


def _with_formulas(book: Workbook, entered: Entered) -> Workbook:
    sheets = {name: sheet for name, sheet in book.sheets.items() if is_own_sheet(name)}
    for name in {cell.sheet for cell, _ in entered}:
        old = sheets[name]
        sheets[name] = replace(
            old, constants=dict(old.constants), formulas=dict(old.formulas), saved=dict(old.saved)
        )
    for cell, formula in entered:
        sheet = sheets[cell.sheet]
        for part in formula.extent(cell).cells():
            for cells in (sheet.constants, sheet.formulas, sheet.saved):
                cells.pop((part.row, part.column), None)
        sheet.formulas[cell.row, cell.column] = formula
    return replace(book, sheets=sheets)
