"""The audit as sheets: its findings in their order, and then its checks and guesses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from excelbridge.errors import some_of
from excelbridge.export.audit.contents import AuditReport, Entry, share_of
from excelbridge.export.listings import columns_from, listing, roomy_table
from excelbridge.export.results.page import Book, Column

_MOST_AREAS = 60
_WIDTHS = {"Cells": 22, "Finding": 46, "Reach": 14, "Repair": 30, "Comparison": 20}
_WIDTHS |= {"Effect of the repair": 30, "Formula": 26, "Check": 20}


def alone(report: AuditReport, facts: Sequence[tuple[str, str]]) -> bytes:
    book = Book()
    add_audit(book, report)
    roomy_table(book.page("Record"), 1, columns_from(("Item", "Value"), facts))
    return book.close()


def add_audit(book: Book, report: AuditReport) -> None:
    page, audit = book.page("Audit"), report.audit
    page.put(1, 1, f"Audit of {audit.workbook}", "title")
    page.note(2, audit.verdict, 5)
    if report.entries:
        listing(page, _findings(report), row=4, widths=_WIDTHS)
    checks = [
        (check.title, check.status, some_of(report.numbers_of(check), 20), check.reason)
        for check in report.checks
    ]
    names = ("Check", "Result", "Findings", "What was examined")
    listing(book.page("Checks"), columns_from(names, checks))
    guesses = [
        (
            guess.role,
            some_of(guess.labels, _MOST_AREAS),
            some_of(guess.cells, _MOST_AREAS),
            guess.reason,
        )
        for guess in audit.guesses
    ]
    if guesses or audit.notes:
        page, row = book.page("Guesses"), 1
        if guesses:
            names = ("Taken as", "Names", "Cells", "Why")
            row = roomy_table(page, 1, columns_from(names, guesses)).bottom + 2
        for place, note in enumerate(audit.notes, row):
            page.note(place, note, 4 if guesses else 12)


def _findings(report: AuditReport) -> list[Column]:
    rows = [row for entry in report.entries for row in _rows(entry)]
    names = ["Rank", "Cells", "Finding", "Reach", "Repair", "Comparison"]
    names += [f"{report.icer} before", f"{report.icer} after", "Change"]
    columns = columns_from((*names, "Effect of the repair", "Formula", "Check"), rows)
    formats = {0: "0", 6: "#,##0.00", 7: "#,##0.00", 8: "+0.0%;-0.0%;0.0%"}
    columns = [
        c._replace(number_format=formats.get(at, c.number_format)) for at, c in enumerate(columns)
    ]
    return [column for column in columns if any(x not in (None, "") for x in column.cells)]


def _rows(entry: Entry) -> Iterator[tuple[Any, ...]]:
    """A row for each ICER that the repair was tried on."""
    found, repair = entry.finding, entry.finding.repair
    where = some_of(found.cells or found.names, _MOST_AREAS)
    about = (where, found.message, found.reach, repair and repair.action)
    more = (repair and repair.effect, found.formula, entry.check)
    shifts = [(entry.pair_of(s), s.before, s.after, share_of(s)) for s in entry.shifts]
    yield (entry.number, *about, *(shifts[0] if shifts else [None] * 4), *more)
    for shift in shifts[1:]:
        yield (entry.number, *[None] * len(about), *shift, *[None] * len(more))
