"""Checks of formulas that were copied along a table."""

from __future__ import annotations

from collections import defaultdict

from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.breaks import Break
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.auditing.runs import along
from excelbridge.display.values import counted, for_people
from excelbridge.translate.ordering.statements import ACROSS, DOWN


def typed_over(subject: Audited) -> Outcome:
    found = [b for b in subject.breaks.values() if subject.constant(b.cell) is not None]
    findings = []
    for group in _grouped(found):
        cell = group[0].cell
        what = f"{for_people(subject.constant(cell))} is" if len(group) == 1 else "Values are"
        message = f"{what} typed where the cells around hold a formula. {_expected(group[0])}"
        findings.append(_finding(subject, group, message))
    return Outcome(_examined(subject), findings)


def broken_runs(subject: Audited) -> Outcome:
    found = [b for b in subject.breaks.values() if subject.constant(b.cell) is None]
    findings = []
    for is_blank, what in (
        (False, "The formula differs from those on either side."),
        (True, "The cell is empty, though the formulas around it carry on."),
    ):
        for group in _grouped([b for b in found if (b.cell not in subject.placed) == is_blank]):
            findings.append(_finding(subject, group, f"{what} {_expected(group[0])}"))
    return Outcome(_examined(subject), findings)


def _finding(subject: Audited, group: list[Break], message: str) -> Finding:
    is_plain = all(item.expected for item in group)
    repair = mending.copied(subject, {b.cell: b.model for b in group}) if is_plain else None
    return subject.finding([item.cell for item in group], message, repair=repair)


def _examined(subject: Audited) -> str:
    if not subject.runs and not subject.breaks:
        raise NotApplicable("No formula is copied along a row or a column.")
    return f"Looked along {counted(len(subject.runs), 'run')} of copied formulas."


def _expected(item: Break) -> str:
    if item.expected is None:
        return f"Compare {item.model.a1}."
    return f"Copied from {item.model.a1}, {item.cell.a1} would be {item.expected}"


def _grouped(breaks: list[Break]) -> list[list[Break]]:
    """Breaks in one run belong together, and so do lone breaks in one row."""
    by_line: dict[object, list[Break]] = defaultdict(list)
    for item in sorted(breaks):
        axis = DOWN if item.model.column == item.cell.column else ACROSS
        by_line[item.cell.sheet, axis, along(item.cell, 1 - axis)].append(item)
    groups: dict[object, list[Break]] = defaultdict(list)
    for items in by_line.values():
        axis = DOWN if items[0].model.column == items[0].cell.column else ACROSS
        groups[items[0].cell.sheet, axis, *(along(b.cell, axis) for b in items)] += items
    return list(groups.values())
