"""Runs each macro that needs no random numbers again, and compares what it pasted before.

Such a table is the workbook's own record of results at changed inputs.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, CellValue, Error
from excelbridge.display.values import for_json, for_people
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.macros.rehearsal import Rehearsal
from excelbridge.macros.running import Job, Played, run_jobs
from excelbridge.macros.serving import MacroService
from excelbridge.notes import Progress
from excelbridge.structure.facts import Facts
from excelbridge.structure.macros.uses import Rehearsals
from excelbridge.translate import Translation
from excelbridge.validation.tolerance import Tolerance
from excelbridge.vba.excel.searching import NEAR_ENOUGH
from excelbridge.xl import Model

# Differences of results, as in a tornado's table, keep less of their precision.
_PASTED = Tolerance(relative=1e-9, absolute=1e-9)
_SEARCHED = Tolerance(relative=NEAR_ENOUGH, absolute=1e-9)
# Through a cell with a currency format, Excel gives VBA four decimals and takes back two.
_CURRENCY_DECIMALS = (2, 4)
_MOST_LISTED = 200


class Outcome(StrEnum):
    MATCH = "match"
    MISMATCH = "mismatch"
    FAILED = "could not run"
    NOT_TRANSLATED = "not translated"
    RANDOM = "random"
    NOTHING = "nothing to compare"


class Difference(NamedTuple):
    cell: Cell
    saved: CellValue
    python: CellValue


@dataclass
class Rerun:
    name: str
    status: Outcome
    why: str = ""
    compared: list[Cell] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)

    @property
    def areas(self) -> list[Area]:
        return pack(self.compared)

    def sentence(self) -> str:
        where, count = some_of(self.areas, 3), len(self.compared)
        if self.status is Outcome.MATCH:
            return f"{self.name} gives the {count:,} numbers that it pasted in {where}{self.why}."
        if self.status is not Outcome.MISMATCH:
            return f"{self.name} was not checked: {self.why.rstrip('.')}."
        cell, *pair = self.differences[0]
        saved, python = ("nothing" if item is None else for_people(item) for item in pair)
        return (
            f"{self.name} gives other numbers than it pasted, in {len(self.differences):,} of "
            f"{count:,} cells. {cell} holds {saved}, and it now gives {python}."
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "status": self.status.value,
            "summary": self.sentence(),
            "cells": [str(area) for area in self.areas],
            "checked": len(self.compared),
            "differing": len(self.differences),
            "differences": [
                {"cell": str(cell), "reference": for_json(saved), "python": for_json(python)}
                for cell, saved, python in self.differences[:_MOST_LISTED]
            ],
        }


def rerun_macros(
    translation: Translation, edited: Model | None, progress: Progress | None
) -> list[Rerun]:
    """With an `edited` model, it is that whose macros and formulas run."""
    facts = Facts(translation)
    if not facts.has_macros:
        return []
    rehearsals, service = Rehearsals(facts), MacroService(edited) if edited else facts.macros
    played = {each.macro.key: each for each in rehearsals.all}
    found = []
    for macro in facts.macros.book.macros:
        if (
            macro.problem
            and macro.kind == "sub"
            and not macro.needs_arguments
            and not macro.is_event
        ):
            why = f"it {macro.problem}, at line {macro.problem_line} of {macro.module}"
            found.append(Rerun(macro.name, Outcome.NOT_TRANSLATED, why))
        elif (rehearsal := played.get(macro.key)) and (
            rehearsal.results or not rehearsal.is_complete
        ):
            found.append(_rerun(rehearsals, rehearsal, service, progress))
    return found


def rerun(facts: Facts, keys: Collection[str]) -> list[Rerun]:
    """Just these macros, by their module and name."""
    if not keys:
        return []
    rehearsals = Rehearsals(facts)
    wanted = (each for each in rehearsals.all if each.macro.key in keys)
    return [_rerun(rehearsals, each, facts.macros, None) for each in wanted]


def _rerun(
    rehearsals: Rehearsals, rehearsal: Rehearsal, service: MacroService, progress: Progress | None
) -> Rerun:
    macro, workbook = rehearsal.macro, rehearsals.facts.workbook
    if rehearsals.is_random(rehearsal):
        return Rerun(macro.name, Outcome.RANDOM, "it uses random numbers")

    def play(year: int) -> Played:
        job = Job(service.book.find(macro.key), {}, now=datetime(year, year % 12 + 1, 1))
        played = run_jobs(service.book, [job], 0, progress)[0]
        if played.failure:
            raise played.failure
        return played

    try:
        played = play(2000)
        left = played.session.written
        later = play(2001).session.written if played.run.used_clock else left
    except ExcelBridgeError as error:
        return Rerun(macro.name, Outcome.FAILED, str(error))
    if played.run.used_rnd or played.session.uniforms:
        return Rerun(macro.name, Outcome.RANDOM, "it uses random numbers")
    cells = [
        cell
        for cell in _pasted(rehearsals, rehearsal, list(left))
        if later.get(cell) == left[cell]
        and any(isinstance(x, float | Error) for x in (left[cell], workbook.value(cell)))
    ]
    # A table that is wholly empty was never pasted, or was cleared.
    tables = [list(area.cells()) for area in pack(cells)]
    cells = [c for t in tables if any(workbook.value(x) is not None for x in t) for c in t]
    if not cells:
        return Rerun(macro.name, Outcome.NOTHING, "the workbook holds nothing that it pasted")
    tolerance = _SEARCHED if played.session.searches else _PASTED
    pairs = [Difference(cell, workbook.value(cell), left[cell]) for cell in sorted(cells)]
    apart = [each for each in pairs if not tolerance.agree(each.saved, each.python)]
    differences = [each for each in apart if not _is_rounded(each)]
    if differences and played.run.excel.relied_on_start and not macro.has_button:
        return Rerun(
            macro.name,
            Outcome.NOTHING,
            "it works on the active sheet, and no button says which that is",
        )
    why = ", within Goal Seek's own tolerance" if played.session.searches else ""
    why += f", of which {len(apart):,} are rounded as currency" if apart else ""
    return Rerun(
        macro.name, Outcome.MISMATCH if differences else Outcome.MATCH, why, cells, differences
    )


def _pasted(rehearsals: Rehearsals, rehearsal: Rehearsal, written: list[Cell]) -> list[Cell]:
    """Not the inputs that it steps through, nor a cell that it works out from its old value."""
    edition, results = rehearsals.book.base, rehearsal.results
    cones = {edition.cone(reading.area) for reading in rehearsal.stage.readings}
    return [
        cell
        for area in pack(written)
        if not rehearsal.is_complete or any(cell in results for cell in area.cells())
        for cell in area.cells()
        if cell not in rehearsal.stage.read
        if cell in results or not any(cone.covers(cell.area) for cone in cones)
    ]


def _is_rounded(found: Difference) -> bool:
    if not (isinstance(found.saved, float) and isinstance(found.python, float)):
        return False
    return any(found.saved == round(found.python, places) for places in _CURRENCY_DECIMALS)
