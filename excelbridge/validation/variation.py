"""Changes the inputs at random, and compares Python with an independent engine each time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import tee

import numpy as np

from excelbridge.cells import Area, Cell, CellValue, Error
from excelbridge.errors import ExcelBridgeError
from excelbridge.notes import Progress
from excelbridge.validation.base_case import BaseCase
from excelbridge.validation.causes import Diagnosis, Kind, diagnose
from excelbridge.validation.changes import Changes, Known, choose_changes
from excelbridge.validation.reference import SecondOpinion
from excelbridge.validation.subject import Subject, Values, held_cells, value_in
from excelbridge.validation.tolerance import Tolerance, agree
from excelbridge.xl import Results, boxed
from excelbridge.xl.values import PENDING

_BATCH = 16
_SEARCHED = Tolerance(relative=1e-6)


@dataclass
class Disagreement:
    """A case in which Python and the engine differ."""

    case: int
    changes: Changes
    diagnosis: Diagnosis
    theirs: Values
    python: Values


@dataclass
class Variation:
    engine: str
    seed: int
    cases: list[Changes]
    # Formulas whose saved values the engine reproduces, and those where it does not.
    checked: list[Cell]
    unchecked: list[Cell]
    # The checked formulas that took a new value, other than an error, in some case.
    moved: set[Cell] = field(default_factory=set)
    # Checked formulas that could not be judged in some case: they were held in it, followed an
    # unchecked cell, or turned on rounding.
    skipped: set[Cell] = field(default_factory=set)
    disagreements: list[Disagreement] = field(default_factory=list)

    @property
    def numbers(self) -> set[Cell]:
        return {cell for case in self.cases for cell in case.numbers}

    @property
    def switches(self) -> set[Cell]:
        return {cell for case in self.cases for cell in case.switches}

    @property
    def differing(self) -> set[Cell]:
        diagnoses = (found.diagnosis for found in self.disagreements)
        return {cell for found in diagnoses for cell in (*found.causes, *found.inherited)}


@dataclass
class _Run:
    number: int
    python: dict[Cell, CellValue]
    pins: dict[Cell, CellValue]
    uniforms: Mapping[str, float]


def vary(
    base: BaseCase,
    engine: SecondOpinion,
    known: Known,
    *,
    count: int,
    seed: int,
    progress: Progress | None = None,
) -> Variation:
    subject = base.subject
    uniforms = engine.book.uniforms
    checked: list[Cell] = []
    unchecked: list[Cell] = []
    for cell in base.checked:
        reproduced = subject.tolerance.agree(
            base.theirs.get(cell), engine.base.get(cell), any_error=True
        )
        (checked if reproduced else unchecked).append(cell)
    if not checked:
        raise ExcelBridgeError(
            f"{engine.label} reproduces none of the saved values in {subject.workbook.path.name}, "
            "so it cannot judge changed inputs. Recalculate and save the workbook in Excel, or "
            "try the other --engine."
        )
    # Given the same random numbers, the draws can be compared like any other formula.
    drawn = [cell for cell in base.held if f"{cell}#1" in uniforms]
    checked += drawn
    cases = choose_changes(subject, known, count, seed)
    variation = Variation(str(engine.label), seed, cases, checked, unchecked)
    dropped = {cell: item for cell, item in engine.pins.items() if cell in subject.left_out}
    distrusts = _distrust(subject, engine.base, unchecked)
    runs, ahead = tee(_python_runs(subject, cases, base.checked + drawn, uniforms))
    typed = (dropped | run.pins | cases[run.number].typed for run in ahead)
    for done, (theirs, run) in enumerate(zip(engine.recalculate_each(typed), runs, strict=True), 1):
        _judge(variation, base, run, theirs, distrusts)
        if progress:
            progress(done, count)
    variation.disagreements.sort(key=lambda found: found.case)
    return variation


def _distrust(
    subject: Subject, calculated: Values, unchecked: list[Cell]
) -> Callable[[Cell], bool]:
    """A test for cells where the engine may have matched the saved value only by luck.

    An engine that gives up on a formula may write 0, which is right for some of its cells.
    A stale saved value is no fault of the engine's, and casts no doubt.
    """
    failed = {
        cell: None
        for cell in unchecked
        if not agree(calculated.get(cell), subject.values.get(cell), any_error=True)
    }

    @cache
    def has_failure(area: Area) -> bool:
        return bool(subject.cells_in(area, failed))

    def distrusts(cell: Cell) -> bool:
        statement = subject.translation.statement_at(cell)
        own = [statement.area] if statement else []
        return any(map(has_failure, own + subject.precedents(cell)))

    return distrusts


def _python_runs(
    subject: Subject, cases: list[Changes], cells: list[Cell], uniforms: Mapping[str, float]
) -> Iterator[_Run]:
    """A batch holds a cell for all its draws or none, so it takes cases with the same switches."""
    groups: dict[frozenset[tuple[Cell, CellValue]], list[int]] = {}
    for number, case in enumerate(cases):
        groups.setdefault(frozenset(case.switches.items()), []).append(number)
    for group in groups.values():
        for start in range(0, len(group), _BATCH):
            numbers = group[start : start + _BATCH]
            batch = [cases[number] for number in numbers]
            typed: dict[Cell, object] = {
                cell: [case.numbers.get(cell, subject.constants[cell]) for case in batch]
                for cell in {cell for case in batch for cell in case.numbers}
            }
            given = typed | batch[0].switches if batch[1:] else batch[0].typed
            results = subject.run(given, uniforms=uniforms)
            held = [cell for cell in held_cells(results) if cell in subject.formulas]
            held += subject.from_vba
            for draw, number in enumerate(numbers):
                yield _Run(
                    number, _draw(results, cells, draw), _draw(results, held, draw), uniforms
                )


def _draw(results: Results, cells: list[Cell], draw: int) -> dict[Cell, CellValue]:
    calculation, values = results.calculation, {}
    for cell in cells:
        item = calculation.get(cell) if cell.sheet in calculation.sheets else PENDING
        data = boxed.ERRORS[Error.NOT_COMPUTED] if item is PENDING else item.data
        values[cell] = boxed.unbox(data[draw % len(data)] if isinstance(data, np.ndarray) else data)
    return values


def _judge(
    variation: Variation,
    base: BaseCase,
    run: _Run,
    theirs: Values,
    distrusts: Callable[[Cell], bool],
) -> None:
    python, changes = run.python, variation.cases[run.number]
    differing = {
        cell
        for cell, ours in python.items()
        if cell not in run.pins and not agree(theirs.get(cell), ours, any_error=True)
    }
    skipped = set(run.pins)
    if not differing.isdisjoint(variation.checked):
        typed = {cell: theirs.get(cell) for cell in python} | changes.typed
        found = diagnose(
            base.subject, typed, python, differing, {}, any_error=True, uniforms=run.uniforms
        )
        doubted = set(variation.unchecked) | {
            cell
            for cell, kind in found.causes.items()
            if distrusts(cell)
            or _is_inconclusive(base.subject, cell, kind, run, changes)
            or _is_rough_draw(cell, run, theirs)
        }
        causes = {cell: kind for cell, kind in found.causes.items() if cell not in doubted}
        if causes:
            cells = [cell for cell in found.inherited if cell not in doubted]
            kept = {cell: theirs.get(cell) for cell in (*causes, *cells)}
            ours = {cell: python[cell] for cell in kept}
            variation.disagreements.append(
                Disagreement(run.number + 1, changes, Diagnosis(causes, cells), kept, ours)
            )
        else:
            skipped.update(found.causes, found.inherited)
    for cell in variation.checked:
        item = theirs.get(cell)
        if cell in skipped:
            variation.skipped.add(cell)
        elif not isinstance(item, Error) and not base.subject.tolerance.agree(
            base.theirs.get(cell), item
        ):
            variation.moved.add(cell)


def _is_rough_draw(cell: Cell, run: _Run, theirs: Values) -> bool:
    """Engines find an inverse distribution by a search, which may stop early or give up."""
    if f"{cell}#1" not in run.uniforms:
        return False
    item = theirs.get(cell)
    return isinstance(item, Error) or _SEARCHED.agree(item, run.python[cell])


def _is_inconclusive(subject: Subject, cell: Cell, kind: Kind, run: _Run, case: Changes) -> bool:
    if kind is Kind.MAGNIFIED:
        # Rounding tips a check such as `SUM(row)=1` either way. A batch that is not the same as
        # a single run would look alike, and that is a fault.
        return agree(
            run.python[cell], value_in(subject.run(case.typed, uniforms=run.uniforms), cell)
        )
    # Where a change makes a circle, Python gives no value, and so no wrong one.
    return kind is Kind.UNCOMPUTED and cell not in subject.without_statement
