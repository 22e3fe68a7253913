"""The values that Python is compared with: those saved in the file, or an independent engine's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from excelbridge.cells import Cell, CellValue, Error
from excelbridge.errors import ExcelBridgeError
from excelbridge.validation.subject import Subject, Values, held_cells
from excelbridge.validation.tolerance import agree, is_from_google
from excelbridge.workbook import Workbook

if TYPE_CHECKING:
    from excelbridge.validation.engine_book import EngineBook
    from excelbridge.workbook.engines.running import Engine

NO_PYTHON = "Python cannot compute it and the file has no saved value"
NO_ENGINE = "no saved value, and the engine cannot compute it"


class SecondOpinion:
    """An independent engine, started when first needed, that holds the cells which we hold."""

    def __init__(self, subject: Subject, name: str, resources: ExitStack) -> None:
        self._subject, self._name, self._resources = subject, name, resources
        self.label: str | None = None

    def recalculate_each(self, cases: Iterable[Values]) -> Iterator[dict[Cell, CellValue]]:
        """Every computed cell, for each set of typed values."""
        from excelbridge.workbook.engines.running import open_engine

        subject = self._subject
        if self.label is None:
            self._engine: Engine = self._resources.enter_context(
                open_engine(self.book.workbook, self._name)
            )
            self.label = self._name
        spilled = (cell for cell in subject.values if cell not in subject.constants)
        cells = [c for c in {*subject.formulas, *spilled} if c.sheet in subject.workbook.sheets]
        for result in self._engine.recalculate_each(cases, cells):
            self.label = str(self._engine)
            yield result

    @cached_property
    def book(self) -> EngineBook:
        from excelbridge.validation.engine_book import EngineBook

        return EngineBook(self._subject.translation)

    @cached_property
    def base(self) -> dict[Cell, CellValue]:
        """The engine's results for the workbook as it stands."""
        return next(self.recalculate_each([self.pins]))

    @cached_property
    def pins(self) -> dict[Cell, CellValue]:
        """The held cells and those of VBA functions, with the values that the workbook saved."""
        subject, book = self._subject, self._subject.workbook
        holdable = subject.translation.model.program.data.held
        dropped = (c for area in holdable for c in area.cells() if c in subject.left_out)
        pins = {cell: book.value(cell) for cell in dropped}
        for cell in (*held_cells(subject.results), *subject.from_vba):
            if cell in subject.formulas:
                saved = book.value(cell) if book.has_saved_values else None
                pins[cell] = subject.values.get(cell) if saved is None else saved
        return pins


@dataclass
class Reference:
    values: dict[Cell, CellValue] = field(default_factory=dict)
    # The cells of `values` that the file has no saved value for.
    from_engine: set[Cell] = field(default_factory=set)
    # The formulas that there is nothing to compare with, and why.
    lacking: dict[Cell, str] = field(default_factory=dict)


def reference_values(subject: Subject, engine: SecondOpinion) -> Reference:
    """A value for each formula and spilled cell that the model keeps."""
    book, held = subject.workbook, held_cells(subject.results)
    reference = Reference(_saved(book))
    if is_from_google(book):
        reference.values |= _blanks_as_zeros(subject, reference.values)
    for cell in subject.left_out:
        reference.values.pop(cell, None)
    unsaved = [
        cell
        for cell, anchor in subject.formulas.items()
        if anchor not in reference.values and cell not in subject.left_out and cell not in held
    ]
    if not unsaved:
        return reference
    try:
        calculated = engine.base
    except ExcelBridgeError as error:
        if not reference.values:
            raise ExcelBridgeError(
                f"{book.path.name} has no saved values to compare with: open it in Excel and "
                f"save it. {error}"
            ) from error
        reference.lacking = dict.fromkeys(unsaved, NO_ENGINE)
        return reference
    _add_calculated(reference, subject, calculated, unsaved + _new_spills(subject, set(unsaved)))
    return reference


def _saved(book: Workbook) -> dict[Cell, CellValue]:
    sheets = book.sheets.items() if book.has_saved_values else ()
    return {Cell(name, *at): item for name, sheet in sheets for at, item in sheet.saved.items()}


def _blanks_as_zeros(subject: Subject, saved: Values) -> dict[Cell, CellValue]:
    """Google saves a reference to a blank cell as empty text, where Excel has 0."""
    return {
        cell: 0.0
        for cell, item in saved.items()
        if item == "" and (placed := subject.translation.formulas.at(cell))
        if '""' not in placed.formula.text and agree(0.0, subject.values.get(cell))
    }


def _new_spills(subject: Subject, anchors: set[Cell]) -> list[Cell]:
    """A file that was never calculated does not say how far its arrays reach."""
    return [
        cell
        for sheet in subject.results.calculation.sheets.values()
        for area in sheet.spills.values()
        if area is not None and area.first in anchors
        for cell in area.cells()
        if cell not in subject.formulas
    ]


def _add_calculated(
    reference: Reference, subject: Subject, calculated: Values, cells: list[Cell]
) -> None:
    stuck: set[Cell] = set()
    if subject.results.uncomputed:
        # Those that a faithful translation cannot compute either, so not a deleted statement.
        stuck = set(subject.translation.model.run(warn=False).uncomputed)
    from_vba = set(subject.from_vba)
    for cell in cells:
        theirs, ours = calculated.get(cell), subject.values.get(cell)
        if cell in stuck and ours is Error.NOT_COMPUTED:
            reference.lacking[cell] = NO_PYTHON
        elif cell in from_vba or (theirs is Error.NAME and not isinstance(ours, Error)):
            reference.lacking[cell] = NO_ENGINE
        else:
            reference.values[cell] = theirs
            reference.from_engine.add(cell)
