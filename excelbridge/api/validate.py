"""`excelbridge validate`: show that the Python equals the workbook, cycle by cycle."""

from __future__ import annotations

import gc
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from excelbridge.api.opening import is_python, open_workbook
from excelbridge.areas import pack
from excelbridge.display.values import for_json
from excelbridge.errors import ExcelBridgeError, did_you_mean
from excelbridge.export.reports import check_report_name
from excelbridge.export.validation.text import as_text
from excelbridge.files import Guard, PathLike, guarding
from excelbridge.notes import Progress, tell
from excelbridge.validation.evidence import Evidence, gather_evidence
from excelbridge.validation.meaning import find_meaning
from excelbridge.validation.mismatches import Mismatch
from excelbridge.validation.side_by_side import Pair, Trace
from excelbridge.workbook.engines.running import ENGINES

if TYPE_CHECKING:
    import pandas as pd

    from excelbridge.auditing import Audit
    from excelbridge.export.validation.contents import Report
    from excelbridge.structure.outline import Outline
    from excelbridge.translate import Translation

FORMAT = 1


class Validation:
    """What `validate` found. Print it, show it in a notebook, or `save` it as a report."""

    def __init__(
        self, evidence: Evidence, guard: Guard | None = None, audited: Audit | str | None = None
    ) -> None:
        self._evidence, self._guard, self._audited = evidence, guard, audited
        # The reports that have been written.
        self.files: list[Path] = []

    @property
    def passed(self) -> bool:
        """True if nothing differs, and every formula that is not held could be checked."""
        return self.outcome == "match"

    @property
    def outcome(self) -> str:
        """One of "match", "mismatch" and "incomplete"."""
        return self._evidence.outcome

    @property
    def matches_excel(self) -> bool:
        """As `passed`, but only if Excel itself saved every value that was compared."""
        return self.passed and self._evidence.is_excel and not self.counts["from_engine"]

    @property
    def reference(self) -> str:
        """The program whose values Python was compared with."""
        return self._evidence.source

    @property
    def verdict(self) -> str:
        return " ".join([self._evidence.headline, *self._evidence.qualifications])

    @property
    def counts(self) -> dict[str, int]:
        return dict(self._evidence.counts)

    @property
    def mismatches(self) -> list[Mismatch]:
        """The causes, in dependency order, without the cells that merely inherit from them."""
        return list(self._evidence.mismatches)

    @property
    def resting_on_held(self) -> list[str]:
        """The results that are held or depend on a held cell, and so are not fully checked."""
        return list(self._evidence.resting_on_held)

    @property
    def notes(self) -> list[str]:
        return list(self._evidence.notes)

    @cached_property
    def traces(self) -> dict[str, pd.DataFrame]:
        """Each trace, with "reference", "python" and "difference" under each column's name."""
        from excelbridge.xl.frames import answering_to

        traces = self._evidence.view.traces
        return {trace.name: answering_to(_frame(trace), trace.earlier) for trace in traces}

    @cached_property
    def _report(self) -> Report:
        from excelbridge.export.validation.contents import Report

        return Report(self._evidence, self._audited)

    def save(self, path: PathLike) -> Path:
        """Write the report, as .html or .xlsx."""
        from excelbridge.export.validation.write import write_report

        check_report_name(path)
        with guarding(path, within=self._guard):
            self.files.append(write_report(Path(path), self._report))
        return self.files[-1]

    def to_text(self, *, all: bool = False) -> str:
        """What the command prints. `all` shows every column and cycle of every trace."""
        return as_text(self._evidence, everything=all)

    def to_dict(self) -> dict[str, Any]:
        evidence, code = self._evidence, self._evidence.subject.path
        tolerance = evidence.subject.tolerance
        return {
            "format": FORMAT,
            "passed": self.passed,
            "outcome": self.outcome,
            "matches_excel": self.matches_excel,
            "verdict": self.verdict,
            "workbook": str(evidence.workbook.path),
            "sha256": evidence.workbook.sha256,
            "code": code and str(code),
            "reference": self.reference,
            "counts": self.counts,
            "tolerance": {"relative": tolerance.relative, "absolute": tolerance.absolute},
            "mismatches": [mismatch.to_dict() for mismatch in self.mismatches],
            "inherited": _addresses(pack(evidence.base.diagnosis.inherited)),
            "held": {str(a): why for why, areas in evidence.held.items() for a in areas},
            "resting_on_held": self.resting_on_held,
            "unchecked": {str(a): why for why, areas in evidence.unchecked.items() for a in areas},
            "borrowed": {name: _addresses(areas) for name, areas in evidence.borrowed.items()},
            "results": {name: _pair(pair) for name, pair in evidence.view.results.items()},
            "traces": [_trace(trace) for trace in evidence.view.traces],
            "vary": _variation(evidence),
            "macros": evidence.reruns and [each.to_dict() for each in evidence.reruns],
            "versions": evidence.versions,
            "files": [str(path) for path in self.files],
            "notes": self.notes,
        }

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<Validation: {self._evidence.headline}>"

    def _repr_html_(self) -> str:
        from excelbridge.export.validation.html_page import notebook_view

        return notebook_view(self._evidence)


def validate(
    book: PathLike,
    *,
    code: PathLike | None = None,
    vary: int = 0,
    seed: int = 0,
    engine: str = "formulon",
    output: PathLike | None = None,
    macros: bool = False,
    progress: Progress | None = None,
) -> Validation:
    """Run the workbook's Python, or your own copy in `code`, and compare every cell.

    `vary` adds that many cases with inputs changed at random, judged by an independent `engine`.
    `output` is an .html or .xlsx file for the report. `macros` also runs each macro that needs no
    random numbers, and compares its results with those that it pasted into the workbook.
    """
    if is_python(book):
        raise ExcelBridgeError(f"Give the workbook first: validate BOOK --code {book}.")
    for name, number in (("vary", vary), ("seed", seed)):
        if isinstance(number, bool) or not hasattr(number, "__index__") or number < 0:
            raise ExcelBridgeError(f"{name} is {number!r}. Give a whole number, 0 or more.")
    check_engine(engine)
    if output is not None:
        check_report_name(output)
    with guarding(output) as guard:
        translation = open_workbook(book, progress)
        audited, outline = (None, None) if output is None else _audit_first(translation)
        evidence = gather_evidence(
            translation,
            # A user's model must be held against the shorter outline that `convert` stores.
            find_meaning(translation, outline if code is None else None),
            code=code,
            cases=int(vary),
            seed=int(seed),
            engine=engine,
            macros=macros,
            progress=progress,
        )
    tell(evidence.notes)
    validation = Validation(evidence, guard, audited)
    if output is not None:
        validation.save(output)
    return validation


def _audit_first(translation: Translation) -> tuple[Audit | str, Outline | None]:
    """Before the comparison, which can then use the memory that the audit has finished with."""
    from excelbridge.export.validation.contents import try_audit

    found = try_audit(translation)
    gc.collect()
    return found


def check_engine(engine: str) -> None:
    """A misspelt name is refused even when no engine turns out to be needed."""
    if engine.lower() not in ENGINES:
        hint = did_you_mean(engine, ENGINES) or f" Choose {' or '.join(ENGINES)}."
        raise ExcelBridgeError(f"There is no engine '{engine}'.{hint}")


def _addresses(places: list[Any]) -> list[str]:
    return [str(place) for place in places]


def _pair(pair: Pair) -> dict[str, Any]:
    return {
        "cell": str(pair.cell),
        "reference": for_json(pair.theirs),
        "python": for_json(pair.python),
        "status": pair.status.value,
    }


def _trace(trace: Trace) -> dict[str, Any]:
    columns = {
        column.name: {
            "cells": str(column.area),
            "reference": [for_json(pair.theirs) for pair in column.pairs],
            "python": [for_json(pair.python) for pair in column.pairs],
            "differing": column.differing,
        }
        for column in trace.columns
    }
    return {"name": trace.name, "cycles": trace.cycles, "columns": columns}


def _variation(evidence: Evidence) -> dict[str, Any] | None:
    if (found := evidence.variation) is None:
        return None
    return {
        "engine": found.engine,
        "seed": found.seed,
        "cases": len(found.cases),
        "numbers": len(found.numbers),
        "switches": _addresses(sorted(found.switches)),
        "checked": len(found.checked),
        "moved": len(found.moved),
        "differing": len(found.differing),
        "unchecked": _addresses(pack(found.unchecked)),
        "unchecked_in_some_cases": _addresses(pack(found.skipped)),
        "failed_cases": {
            str(item.case): {str(cell): for_json(x) for cell, x in item.changes.typed.items()}
            for item in found.disagreements
        },
    }


def _frame(trace: Trace) -> pd.DataFrame:
    import pandas as pd

    data: dict[tuple[str, str], list[Any]] = {}
    for column in trace.columns:
        data[column.name, "reference"] = [pair.theirs for pair in column.pairs]
        data[column.name, "python"] = [pair.python for pair in column.pairs]
        data[column.name, "difference"] = [pair.difference for pair in column.pairs]
    return pd.DataFrame(data, index=pd.Index(trace.cycles, name=trace.index_name.lower()))
