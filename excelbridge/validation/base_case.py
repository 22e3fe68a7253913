"""Compares every cell of a model with the workbook, at the workbook's own inputs."""

from __future__ import annotations

from collections import ChainMap
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from itertools import repeat

from excelbridge.cells import Cell, CellValue
from excelbridge.errors import ExcelBridgeError
from excelbridge.validation.causes import Diagnosis, Kind, diagnose
from excelbridge.validation.reference import Reference, SecondOpinion, reference_values
from excelbridge.validation.subject import Subject, held_cells


class Status(StrEnum):
    AGREES = "agrees"
    CAUSE = "cause"
    INHERITS = "inherits"
    HELD = "held"
    UNCHECKED = "unchecked"
    TYPED = "typed in"
    LEFT_OUT = "left out"

    @property
    def differs(self) -> bool:
        return self in (Status.CAUSE, Status.INHERITS)


@dataclass
class BaseCase:
    subject: Subject
    reference: Reference
    # The workbook's value for each cell: typed in, saved or, failing that, from the engine.
    theirs: dict[Cell, CellValue]
    held: dict[Cell, str]
    # The computed cells that were compared. Held cells are never among them.
    checked: list[Cell]
    diagnosis: Diagnosis
    # What the independent engine makes of each formula that causes a difference.
    opinions: dict[Cell, CellValue] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def _statuses(self) -> dict[Cell, Status]:
        return (
            dict.fromkeys(self.subject.left_out, Status.LEFT_OUT)
            | dict.fromkeys(self.checked, Status.AGREES)
            | dict.fromkeys(self.reference.lacking, Status.UNCHECKED)
            | dict.fromkeys(self.held, Status.HELD)
            | dict.fromkeys(self.diagnosis.inherited, Status.INHERITS)
            | dict.fromkeys(self.diagnosis.causes, Status.CAUSE)
        )

    def status(self, cell: Cell) -> Status:
        return self._statuses.get(cell, Status.TYPED)

    def statuses(self, cells: list[Cell]) -> list[Status]:
        return list(map(self._statuses.get, cells, repeat(Status.TYPED)))


def compare_base_case(subject: Subject, engine: SecondOpinion) -> BaseCase:
    reference, held = reference_values(subject, engine), held_cells(subject.results)
    python, formulas = subject.values, subject.formulas
    theirs = subject.constants | reference.values
    agree = subject.tolerance.agree
    computed = formulas.keys() | reference.values.keys()
    skipped = held.keys() | reference.lacking.keys() | subject.left_out
    # The saved values are nearly in order, which makes them quick to sort.
    listed = [*reference.values, *(formulas.keys() - reference.values.keys())]
    checked = sorted([cell for cell in listed if cell not in skipped])
    differing = [
        cell
        for cell in checked
        if not agree(theirs.get(cell), python.get(cell), any_error=cell in reference.from_engine)
    ]
    known = _plain_causes(subject, theirs, held, computed | skipped)
    known |= dict.fromkeys(sorted(subject.without_statement - skipped), Kind.MISSING)
    diagnosis = Diagnosis()
    if differing or known:
        typed = reference.values | {cell: theirs.get(cell) for cell in (*differing, *known)}
        diagnosis = diagnose(
            subject, typed, python, differing, known, any_error=bool(reference.from_engine)
        )
    base = BaseCase(subject, reference, theirs, held, checked, diagnosis)
    _ask_engine(base, engine)
    return base


def _plain_causes(
    subject: Subject, theirs: dict[Cell, CellValue], held: dict[Cell, str], computed: set[Cell]
) -> dict[Cell, Kind]:
    """The values that no formula stands behind, where they are not the workbook's."""
    python, inputs = subject.values, set(subject.model.program.input_cells.values())
    # A constant is copied, not computed, so it must be the same to the last digit.
    ours = ChainMap(python, {c: subject.results.value(c) for c in inputs if c not in python})
    causes = {
        cell: Kind.INPUT if cell in inputs else Kind.CONSTANT
        for cell, item in subject.constants.items()
        if not _is_identical(item, ours.get(cell))
    }
    for cell in held:
        if cell in theirs and not subject.tolerance.agree(theirs[cell], python.get(cell)):
            causes[cell] = Kind.HELD
    for cell in python.keys() - computed - subject.constants.keys():
        if python[cell] not in (None, ""):
            causes[cell] = Kind.EXTRA
    return causes


def _is_identical(theirs: CellValue, ours: CellValue) -> bool:
    return type(theirs) is type(ours) and theirs == ours


def _ask_engine(base: BaseCase, engine: SecondOpinion) -> None:
    """A third party tells a stale saved value from a fault in the Python."""
    disputed = [
        cell
        for cell, kind in base.diagnosis.causes.items()
        if kind in (Kind.FORMULA, Kind.MAGNIFIED) and cell not in base.reference.from_engine
    ]
    if not disputed:
        return
    try:
        # The engine is only handed the saved value of a cell that calls VBA.
        known = engine.base.keys() - set(base.subject.from_vba)
        base.opinions = {cell: engine.base[cell] for cell in disputed if cell in known}
    except ExcelBridgeError as error:
        base.notes.append(f"There is no second opinion on the mismatch. {error}")
