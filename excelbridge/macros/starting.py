"""Starts a macro in a session, and says where it stopped if it does not reach its end."""

from __future__ import annotations

import traceback
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from excelbridge.cells import Area
from excelbridge.errors import ExcelBridgeError
from excelbridge.macros.book import MacroBook
from excelbridge.macros.session import Session
from excelbridge.python_limits import deep_recursion
from excelbridge.translate.writing.macro_data import Macro
from excelbridge.vba.excel.application import Worksheet
from excelbridge.vba.excel.ranges import Range
from excelbridge.vba.excel.state import Excel
from excelbridge.vba.language.faults import Ended, Gap, as_vba_error
from excelbridge.vba.language.run import RUN, Run
from excelbridge.xl.conversion import DATE_1904

_DAY_SECONDS = 86_400
# Handlers that Excel may start while a macro runs, and that we do not.
_UNHEARD_EVENTS = ("calculate", "activate", "selectionchange")


class Interrupted(Exception):
    """Stops a macro for a reason of ours. No On Error sees it."""


def new_run(
    session: Session, macro: Macro, seed: int, now: datetime, answers: Sequence[str] = ()
) -> Run:
    book = session.book
    state = Excel(session, book.layout, macro.sheet, Worksheet, procedure=book.procedure)
    state.addresses = book.addresses
    handlers = {(m.home, m.name.lower()): book.procedures[m.key] for m in book.macros if m.is_event}

    def on_change(areas: Sequence[Area]) -> None:
        if handler := handlers.get((areas[0].sheet, "worksheet_change")):
            handler(Range(*areas))
        if handler := handlers.get((None, "workbook_sheetchange")):
            handler(state.sheet(areas[0].sheet), Range(*areas))

    state.on_change = on_change if handlers else None
    run = Run(state)
    run.now, run.answers, run.changes = now, list(answers), session.log.__len__
    run.timer_seed = seed * 7919.37 % _DAY_SECONDS
    return run


def play(book: MacroBook, macro: Macro, run: Run) -> None:
    tokens = RUN.set(run), DATE_1904.set(book.workbook.date1904)
    try:
        with deep_recursion(), np.errstate(all="ignore"):
            book.procedures[macro.key]()
    except Ended:
        return
    finally:
        RUN.reset(tokens[0])
        DATE_1904.reset(tokens[1])


def start_notes(book: MacroBook, macro: Macro, run: Run) -> list[str]:
    notes = [f"{macro.name}: {note}" for note in run.notes]
    if run.excel.relied_on_start and not macro.has_button:
        notes.append(
            f"{macro.name} works on the active sheet and has no button, so it was started on "
            f"'{macro.sheet}'. For another sheet, give it a button there."
        )
    unheard = [
        m.key for m in book.macros if m.is_event and m.name.lower().endswith(_UNHEARD_EVENTS)
    ]
    if unheard and run.excel.events_enabled:
        notes.append(
            f"Excel might start {', '.join(unheard)} during {macro.name}. That was not done here."
        )
    return notes


def stopped(book: MacroBook, macro: Macro, error: BaseException) -> ExcelBridgeError:
    """The message for a macro that did not reach its end."""
    start = f"{book.name}: the macro {macro.name} stopped{_place(book, error)}"
    if found := as_vba_error(error):
        return ExcelBridgeError(
            f"{start}, with {found}. Correct that line, or the cells that it reads."
        )
    if isinstance(error, RecursionError | MemoryError):
        return ExcelBridgeError(f"{start}, because it ran out of memory. Run it in Excel.")
    if isinstance(error, Gap):
        return ExcelBridgeError(f"{start}, because {error}.")
    if isinstance(error, ExcelBridgeError):
        return error
    member = error.name if isinstance(error, AttributeError) else None
    what = f".{member}, which is" if member else "something that is"
    return ExcelBridgeError(f"{start}, at {what} not translated in this use. Run it in Excel.")


def _place(book: MacroBook, error: BaseException) -> str:
    """The innermost line of VBA that was running."""
    codes = [
        (book.procedures[m.key].body.__code__, m) for m in book.macros if m.key in book.procedures
    ]
    while error.__cause__ and isinstance(error, Gap):
        error = error.__cause__
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        before = [
            (c.co_firstlineno, m)
            for c, m in codes
            if c.co_filename == frame.f_code.co_filename and c.co_firstlineno <= number
        ]
        if before:
            first, macro = max(before, key=lambda pair: pair[0])
            line = macro.lines.split()[number - first :][:1]
            return f" at line {line[0]} of {macro.module}" if line else f" in {macro.name}"
    return ""
