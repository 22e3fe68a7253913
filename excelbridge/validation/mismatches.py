"""Each cause of a difference as a record, with what it most likely means."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from excelbridge.cells import Cell, CellValue
from excelbridge.display.values import for_json
from excelbridge.validation.base_case import BaseCase
from excelbridge.validation.causes import Kind
from excelbridge.validation.pasted_tables import Rerun
from excelbridge.validation.side_by_side import SideBySide
from excelbridge.validation.stored_meaning import Misdirection
from excelbridge.validation.tolerance import Tolerance, agree, difference
from excelbridge.validation.variation import Disagreement

_PLAIN_FUNCTIONS = {"SUM", "MIN", "MAX", "ABS", "EXP", "LN", "SQRT", "AVERAGE", "PRODUCT"}
_ROUGHLY = Tolerance(relative=1e-7, absolute=1e-9)
_MEANINGS = {
    Kind.INPUT: "The model's default for this input is not the workbook's value.",
    Kind.CONSTANT: "The model's data file does not have the workbook's value for this constant.",
    Kind.HELD: "The value that the model holds for this cell is not the one in the workbook.",
    Kind.FORMULA: "From the same values, the Python does not give this formula's result.",
    Kind.MISSING: "No statement in the model computes this cell.",
    Kind.UNCOMPUTED: "Python could not compute this cell.",
    Kind.EXTRA: "The model has a value here, and the workbook's cell is empty.",
    Kind.MAGNIFIED: (
        "Each formula agrees when given the same values, so a difference within the tolerance "
        "has grown here, as at a comparison, in rounding or in a circular reference."
    ),
}


@dataclass(frozen=True)
class Mismatch:
    """A cell that causes a difference. `reference` is the value that Python should have given."""

    cell: str
    name: str
    cycle: Any
    kind: str
    formula: str | None
    reference: CellValue
    python: CellValue
    explanation: str
    line: int | None = None
    code: str | None = None
    # The independent engine's value, and whether the saved one is known to be out of date.
    engine: CellValue = None
    stale: bool = False
    # How many more cells of the same formula are causes too.
    repeats: int = 0
    # With changed inputs: the number of the case, and the changed inputs that the formula reads.
    case: int | None = None
    inputs: dict[str, CellValue] = field(default_factory=dict)

    @property
    def difference(self) -> float | None:
        return difference(self.reference, self.python)

    def to_dict(self) -> dict[str, Any]:
        inputs = {name: for_json(item) for name, item in self.inputs.items()}
        return {key: for_json(item) for key, item in vars(self).items()} | {"inputs": inputs}


def base_mismatches(base: BaseCase, view: SideBySide, engine: str | None) -> list[Mismatch]:
    found = []
    for cell, repeats in _firsts(base, base.diagnosis.causes.items()).items():
        kind, pair = base.diagnosis.causes[cell], view.pair(cell)
        explanation, stale = _MEANINGS[kind], False
        placed = base.subject.translation.formulas.at(cell)
        if placed and placed.template.procedures and kind is Kind.FORMULA:
            explanation += (
                " It calls a VBA function, and Excel does not recalculate one when a cell changes "
                "that is not among its arguments. Recalculate the workbook (Ctrl+Alt+F9), save it "
                "and validate again. If the difference stays, trust the workbook."
            )
        elif cell in base.opinions:
            opinion = base.opinions[cell]
            sides_with_python = agree(opinion, pair.python, any_error=True)
            stale = sides_with_python and _is_plain_arithmetic(base, cell, kind)
            again = "Recalculate the workbook (Ctrl+Alt+F9), save it and validate again."
            if stale:
                explanation = (
                    f"{engine} agrees with Python, and the formula is plain arithmetic, so the "
                    f"saved value is stale or was altered. {again}"
                )
            elif sides_with_python:
                explanation = (
                    f"{engine} agrees with Python. Either the saved value is out of date, or "
                    f"{base.subject.workbook.saved_by} calculates this in its own way. {again} "
                    "If the difference stays, trust the workbook and not the Python."
                )
            elif agree(opinion, pair.theirs, any_error=True):
                explanation = f"{engine} agrees with the saved value, so the Python is at fault."
                explanation += _whose_fault(base)
            else:
                explanation += f" {engine} gives a third value."
        elif cell in base.reference.from_engine and kind is Kind.FORMULA:
            explanation += " Save the workbook in Excel to see which of the two is right."
        found.append(
            Mismatch(
                **_about(base, view, cell, kind),
                reference=pair.theirs,
                python=pair.python,
                explanation=explanation,
                engine=base.opinions.get(cell),
                stale=stale,
                repeats=repeats,
            )
        )
    return found


def varied_mismatches(
    base: BaseCase, view: SideBySide, disagreements: list[Disagreement]
) -> list[Mismatch]:
    """Each new cause once, in the first case that showed it."""
    cases: dict[Cell, Disagreement] = {}
    for found in disagreements:
        for cell in found.diagnosis.causes:
            if cell not in base.diagnosis.causes:
                cases.setdefault(cell, found)
    kinds = ((cell, found.diagnosis.causes[cell]) for cell, found in cases.items())
    mismatches = []
    for cell, repeats in _firsts(base, kinds).items():
        found = cases[cell]
        changed = found.changes.typed
        read = [c for a in base.subject.precedents(cell) for c in base.subject.cells_in(a, changed)]
        advice = (
            "Look for a number typed in place of an input or a formula, or a changed distribution."
            if base.subject.path
            else "Try the other --engine, or type these inputs into Excel, to see which is right."
        )
        mismatches.append(
            Mismatch(
                **_about(base, view, cell, found.diagnosis.causes[cell]),
                reference=found.theirs[cell],
                python=found.python[cell],
                explanation=f"This shows only when the inputs change. {advice}",
                repeats=repeats,
                case=found.case,
                inputs={view.name(c) or str(c): changed[c] for c in read[:6]},
            )
        )
    return mismatches


def misdirected(found: Misdirection) -> Mismatch:
    return Mismatch(
        cell=found.workbook,
        name=found.what,
        cycle=None,
        kind=Kind.MEANING.value,
        formula=None,
        reference=found.workbook,
        python=found.model,
        explanation="The model's data file does not agree with the workbook on this, so the model "
        "may report other cells as its results. Convert the workbook again.",
    )


def not_as_pasted(rerun: Rerun) -> Mismatch:
    cell, saved, python = rerun.differences[0]
    return Mismatch(
        cell=str(cell),
        name=f"pasted by {rerun.name}",
        cycle=None,
        kind="pasted",
        formula=None,
        reference=saved,
        python=python,
        explanation=f"Most likely the workbook has changed since {rerun.name} last ran. Run it in "
        "Excel, save, and validate again. If the difference stays, trust the workbook.",
        repeats=len(rerun.differences) - 1,
    )


def _is_plain_arithmetic(base: BaseCase, cell: Cell, kind: Kind) -> bool:
    """Whether every program must give the same, so that no habit explains the saved value."""
    subject = base.subject
    placed, theirs = subject.translation.formulas.at(cell), base.theirs.get(cell)
    if kind is not Kind.FORMULA or not placed or subject.workbook.precision_as_displayed:
        return False
    numbers = [theirs, subject.values.get(cell), *subject.reads(cell, base.reference.values)]
    return (
        placed.template.functions <= _PLAIN_FUNCTIONS
        and not re.search(r'[<>=&"]', placed.formula.text)
        and all(type(number) is float for number in numbers)
        and not _ROUGHLY.agree(theirs, subject.values.get(cell))
    )


def _firsts(base: BaseCase, causes: Iterable[tuple[Cell, Kind]]) -> dict[Cell, int]:
    """The first cause in each statement or column of constants, and how many more it has."""
    translation = base.subject.translation
    groups: dict[object, list[Cell]] = {}
    for cell, kind in causes:
        statement = translation.statement_at(cell)
        column = (cell.sheet, cell.column) if kind in (Kind.CONSTANT, Kind.EXTRA) else cell
        groups.setdefault((statement or column, kind), []).append(cell)
    return {cells[0]: len(cells) - 1 for cells in groups.values()}


def _about(base: BaseCase, view: SideBySide, cell: Cell, kind: Kind) -> dict[str, Any]:
    placed = base.subject.translation.formulas.at(cell)
    line, code = base.subject.code(cell) or (None, None)
    return {
        "cell": str(cell),
        "name": view.name(cell),
        "cycle": view.cycle(cell),
        "kind": kind.value,
        "formula": placed and placed.text(),
        "line": line,
        "code": code,
    }


def _whose_fault(base: BaseCase) -> str:
    return "" if base.subject.path else " This is a fault in excelbridge: please report it."
