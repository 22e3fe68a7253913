"""The check that results which a macro pasted are those that the model now gives."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import CouldNotRun, NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.cells import Area
from excelbridge.display.values import number
from excelbridge.errors import some_of
from excelbridge.macros.running import Job, run_jobs
from excelbridge.notes import Kind, cells_of, kind_of
from excelbridge.structure.outline import MacroUse
from excelbridge.validation import pasted_tables

_FEWEST_DRAWS = 30
# Formulas times draws.
_MOST_WORK = 100_000_000
_STANDARD_ERRORS = 5


def stale_results(subject: Audited) -> Outcome:
    psa, findings, compared, failures = subject.outline.psa, list[Finding](), [], []
    if psa.fill:
        compared.append("the pasted draws")
        for note in (note for note in psa.notes if kind_of(note) is Kind.STALE):
            cells = [c for area in cells_of(note) if isinstance(area, Area) for c in area.cells()]
            findings.append(subject.finding(cells, str(note), reaches_result=True))
    uses = [use for use in subject.outline.macros if use.pastes]
    reruns = pasted_tables.rerun(subject.facts, {u.key for u in uses if not u.is_random})
    for rerun in reruns:
        if rerun.status is pasted_tables.Outcome.FAILED:
            failures.append(rerun.sentence())
        elif rerun.compared:
            compared.append(f"what {rerun.name} pasted")
        if rerun.differences:
            cells = [each.cell for each in rerun.differences]
            message = f"{rerun.sentence()} Run it again."
            findings.append(subject.finding(cells, message, reaches_result=True))
    for use in (use for use in uses if use.is_random and not psa.fill):
        if columns := _columns_of_draws(subject, use):
            compared.append(f"the draws that {use.name} pasted")
            findings += _drifted(subject, use, columns)
    if failures and not findings:
        raise CouldNotRun(failures[0])
    if not compared:
        raise NotApplicable("No pasted results were found that can be made again.")
    return Outcome(f"Compared {some_of(compared)} with what the model now gives.", findings)


def _columns_of_draws(subject: Audited, use: MacroUse) -> dict[Area, np.ndarray]:
    found = {}
    for area in (area for area in use.pastes if area.height >= _FEWEST_DRAWS):
        if area.height * len(subject.placed) > _MOST_WORK:
            return {}
        for column in (area._replace(left=at, right=at) for at in range(area.left, area.right + 1)):
            values = subject.facts.numbers(column)
            if np.isfinite(values).sum() >= _FEWEST_DRAWS:
                found[column] = values[np.isfinite(values)]
    return found


def _drifted(subject: Audited, use: MacroUse, pasted: dict[Area, np.ndarray]) -> Iterator[Finding]:
    book = subject.facts.macros.book
    [played] = run_jobs(book, [Job(book.find(use.key), {})], 0)
    if played.failure:
        raise CouldNotRun(str(played.failure))
    odd = {}
    for area, old in pasted.items():
        items = map(played.session.written.get, area.cells())
        new = np.array([item for item in items if isinstance(item, float)])
        if len(new) < _FEWEST_DRAWS:
            continue
        error = np.sqrt(old.var() / len(old) + new.var() / len(new))
        is_moved = abs(old.mean() - new.mean()) > _STANDARD_ERRORS * error + 1e-9 * abs(new.mean())
        if is_moved:
            odd[area] = old.mean(), new.mean()
    if odd:
        first, means = next(iter(odd.items()))
        old_mean, new_mean = (number(mean) for mean in means)
        message = (
            f"The draws that {use.name} pasted differ from new ones by more than chance. Those in "
            f"{first.a1} have a mean of {old_mean}, and new ones of {new_mean}. Run it again."
        )
        cells = [cell for area in odd for cell in area.cells()]
        yield subject.finding(cells, message, reaches_result=True)
