"""Undoing what LibreOffice does to a workbook merely by saving it."""

from __future__ import annotations

from dataclasses import replace

from excelbridge.workbook import Iteration, Workbook

# What LibreOffice writes where Excel's file leaves the limit at its default.
_ITS_LIMIT = 0.0001


def as_meant(book: Workbook, other: Workbook, notes: list[str]) -> Workbook:
    if not book.saved_by.startswith("LibreOffice"):
        return book
    is_its_limit = book.iteration and book.iteration.max_change == _ITS_LIMIT
    if book.iteration and is_its_limit and other.iteration == Iteration(book.iteration.count):
        notes.append(
            f"{book.path.name} iterates to within {_ITS_LIMIT}, which LibreOffice sets as it "
            "saves. That is not counted as a change."
        )
        book = replace(book, iteration=other.iteration)
    return book
