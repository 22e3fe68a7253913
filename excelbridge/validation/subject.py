"""The Python model under test: a fresh translation, or the user's own copy of one."""

from __future__ import annotations

import ast
import inspect
import re
import textwrap
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from excelbridge.cells import Area, Cell, CellValue, Error, is_own_sheet
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike
from excelbridge.notes import Progress
from excelbridge.translate import Translation
from excelbridge.validation.tolerance import tolerance_for
from excelbridge.xl import Model, Results, boxed, load
from excelbridge.xl.case import Case
from excelbridge.xl.data import CLOCK, RANDOM
from excelbridge.xl.model import from_source

Values = Mapping[Cell, CellValue]

_MOST_FOLLOWED = 500
# Wherever we show a statement, its formula stands beside it already.
_FORMULA_COMMENT = re.compile(r"(^|  )# [A-Z]+\d+: \{?=.*", re.MULTILINE)


class Subject:
    """A model, and its run with the inputs that it came with."""

    def __init__(
        self, translation: Translation, code: PathLike | None, progress: Progress | None = None
    ) -> None:
        self.translation = translation
        self.workbook = translation.workbook
        self.tolerance = tolerance_for(self.workbook)
        self.path = None if code is None else Path(code)
        self.notes: list[str] = []
        self._lines: dict[Cell, int] = {}
        self.model = translation.model if self.path is None else self._load(self.path)
        self.results = self._first_run(progress)
        if pins := self._volatile_values():
            # The translation's model is shared, so the values go into a copy.
            self.model = from_source(self.model.source, self.model.data_text, self.model.path)
            for cell, item in pins.items():
                self.model.program.data.sheets[cell.sheet].held[cell[1:]] = item
            self.notes += self.results.calculation.notes
            self.results = self._first_run(progress)

    def run(
        self,
        typed: Mapping[Cell, Any],
        *,
        checking: bool = False,
        uniforms: Mapping[str, float] | None = None,
    ) -> Results:
        """Run with plain values typed in, or a list of them for a batch."""
        sheets = self.model.program.data.sheets
        values = {
            cell: boxed.box_all(item) if isinstance(item, list) else boxed.box(item)
            for cell, item in typed.items()
            if cell.sheet in sheets
        }
        return self.model.calculate(Case(values, checking=checking, uniforms=uniforms or {}))

    @cached_property
    def values(self) -> dict[Cell, CellValue]:
        return self.results.cells()

    @cached_property
    def from_vba(self) -> list[Cell]:
        """The formulas that call a translated VBA function, which no other engine has."""
        placed = self.translation.formulas.placed.values()
        areas = (each.extent for each in placed if each.template.procedures)
        return [cell for area in areas for cell in area.cells() if cell not in self.left_out]

    @cached_property
    def constants(self) -> dict[Cell, CellValue]:
        """The workbook's typed-in values, apart from any that the model leaves out."""
        cells = {
            Cell(name, *place): item
            for name, sheet in self.workbook.sheets.items()
            # A model in the first format holds the cells that read other files.
            if is_own_sheet(name) or name in self.model.program.data.sheets
            for place, item in sheet.constants.items()
        }
        cells |= self.translation.formulas.scope.constants
        return {cell: item for cell, item in cells.items() if cell not in self.left_out}

    @cached_property
    def formulas(self) -> dict[Cell, Cell]:
        """Each cell that the workbook computes, with the cell that holds its formula."""
        found = {}
        for anchor, placed in self.translation.formulas.placed.items():
            if placed.formula.size == (1, 1):
                found[anchor] = anchor
            else:
                found.update(dict.fromkeys(placed.extent.cells(), anchor))
        return found

    @cached_property
    def left_out(self) -> set[Cell]:
        """The cells that `convert --only` dropped."""
        sheets = self.model.program.data.sheets.values()
        cells = (cell for sheet in sheets for area in sheet.left_out for cell in area.cells())
        return {cell for cell in cells if self.results.value(cell) is Error.NOT_COMPUTED}

    @cached_property
    def order(self) -> dict[Cell, int]:
        """The place of each formula in the workbook's order of dependency."""
        results = self.results
        if self.path is not None:
            results = self.translation.model.calculate(Case(tracing=True))
        return {cell: place for place, cell in enumerate(results.calculation.reads)}

    @cached_property
    def without_statement(self) -> set[Cell]:
        """The cells whose formula no statement of the model stored a result for."""
        reads, formulas = self.results.calculation.reads, self.formulas
        return {cell for cell in formulas.keys() - reads.keys() if formulas[cell] not in reads}

    def passes_on(self, typed: Values) -> bool:
        """Whether typing these may change any other cell. It is quick where few cells read them."""
        formulas = self.translation.formulas
        if self.path or formulas.has_moving_references or len(typed) > _MOST_FOLLOWED:
            return True
        readers = {c for cell in typed for c in formulas.by_cell.readers(cell)} - typed.keys()
        areas = [formulas.placed[cell].extent for cell in readers]
        may_spill = any(formulas.placed[cell].may_spill for cell in readers)
        if may_spill or not 0 < len(readers) <= _MOST_FOLLOWED:
            return bool(readers)
        results = self.translation.only(areas).model.run(typed, warn=False)
        cells = (cell for area in areas for cell in area.cells())
        return any(results.value(cell) != self.values.get(cell) for cell in cells)

    def precedents(self, cell: Cell) -> list[Area]:
        return self.translation.formulas.precedents(cell, self.results.calculation.reads)

    def cells_in(self, area: Area, among: Values) -> list[Cell]:
        """The cells of an area that are in `among`, without walking through whole columns."""
        if area.height * area.width <= len(among):
            return [cell for cell in area.cells() if cell in among]
        return [cell for cell in among if area.holds(cell)]

    def reads(self, cell: Cell, *among: Values) -> list[CellValue]:
        """The values that a formula reads, out of the constants and these others."""
        return [
            source[other]
            for area in self.precedents(cell)
            for source in (self.constants, *among)
            for other in self.cells_in(area, source)
        ]

    def code(self, cell: Cell) -> tuple[int, str] | None:
        """The line number and the text of the statement that computes or sets a cell."""
        name = self._input_names.get(cell)
        if name is not None and name in self._defaults:
            return self._defaults[name]
        found = self._statement(cell)
        return found and (found[0], _FORMULA_COMMENT.sub("", found[1]).strip())

    def _statement(self, cell: Cell) -> tuple[int, str] | None:
        if self.path is None:
            statement = self.translation.statement_at(cell)
            return self.translation.python(statement) if statement else None
        line = self._lines.get(self.formulas.get(cell, cell))
        return None if line is None else self._statements.get(line)

    def _load(self, path: Path) -> Model:
        if path.suffix.lower() != ".py":
            raise ExcelBridgeError(
                f"--code {path}: give the .py file that `excelbridge convert` wrote."
            )
        try:
            model, book = load(path), self.workbook
        except SystemExit:
            raise ExcelBridgeError(
                f"{path} stops the program when it is imported. Put your own script under "
                '`if __name__ == "__main__":`.'
            ) from None
        if not model.data_path.exists():
            known = [area for area in model.only if area.sheet in self.translation.workbook.sheets]
            guide = self.translation.guide
            same = self.translation.only(known).final(guide) if known else self.translation
            model.data_text = same.model.data_text
            self.notes.append(
                f"{model.data_path.name} is not beside {path.name}, so the tables of constants "
                "were taken from the workbook. The model needs that file to run alone."
            )
        sheets = model.sheets_named
        fits = sheets <= self.translation.model.program.data.sheets.keys()
        if not (fits or model.data_path.exists()) or not (
            model.program.data.sheets.keys() & book.sheets.keys()
        ):
            raise ExcelBridgeError(
                f"{path} is not a model of {book.path.name}: their sheets have different names. "
                "Give the workbook that it was converted from, or convert this one."
            )
        if model.program.data.sha256 != book.sha256:
            self.notes.append(
                f"{path.name} was converted from another file, or {book.path.name} has been "
                "saved since."
            )
        return model

    def _first_run(self, progress: Progress | None) -> Results:
        watch = None if self.path is None else self._note_line
        return self.model.calculate(Case(tracing=True, on_store=watch), progress)

    def _note_line(self, cell: Cell) -> None:
        """An edited file has no map from cells to lines, so see which line is running."""
        frame, file = inspect.currentframe(), str(self.model.path)
        while frame and frame.f_code.co_filename != file:
            frame = frame.f_back
        if frame:
            self._lines[cell] = frame.f_lineno

    def _volatile_values(self) -> dict[Cell, CellValue]:
        """What to hold for random numbers and the clock, where the model's own will not do.

        A file with no saved values needs some, so that an engine can be given the same ones.
        A workbook that was saved after it was converted has drawn new ones.
        """
        data, book = self.model.program.data, self.workbook
        resaved = data.sha256 != book.sha256 and book.has_saved_values
        pins = {}
        for area, reason in data.held.items():
            if reason not in (RANDOM, CLOCK) or area.sheet not in book.sheets:
                continue
            held, saved = data.sheets[area.sheet].held, book.sheets[area.sheet].saved
            for cell in area.cells():
                if resaved and cell[1:] in saved:
                    pins[cell] = saved[cell[1:]]
                elif cell[1:] not in held:
                    pins[cell] = self.results.value(cell)
        return {cell: item for cell, item in pins.items() if item is not Error.NOT_COMPUTED}

    @cached_property
    def _input_names(self) -> dict[Cell, str]:
        return {cell: name for name, cell in self.model.program.input_cells.items()}

    @cached_property
    def _statements(self) -> dict[int, tuple[int, str]]:
        """The simple statement that each line of the source belongs to."""
        lines, found = self.model.source.split("\n"), {}
        for node in ast.walk(ast.parse(self.model.source)):
            if isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign | ast.Expr):
                first, last = node.lineno, node.end_lineno or node.lineno
                text = textwrap.dedent("\n".join(lines[first - 1 : last]))
                found.update(dict.fromkeys(range(first, last + 1), (first, text)))
        return found

    @cached_property
    def _defaults(self) -> dict[str, tuple[int, str]]:
        lines = enumerate(self.model.source.split("\n"), 1)
        fields = ((number, line.strip().partition(": xl.")) for number, line in lines)
        return {parts[0]: (number, "".join(parts)) for number, parts in fields if parts[1]}


def held_cells(results: Results) -> dict[Cell, str]:
    """The cells that kept their saved values in a run, and why."""
    return {cell: reason for area, reason in results.held.items() for cell in area.cells()}


def value_in(results: Results, cell: Cell) -> Any:
    """A cell's value, or blank if the model has no such sheet."""
    return results.value(cell) if cell.sheet in results.calculation.sheets else None
