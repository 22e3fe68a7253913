"""What VBA keeps while it runs, and the limits that it runs within."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextvars import ContextVar
from datetime import datetime
from typing import Any

from excelbridge.errors import ExcelBridgeError
from excelbridge.vba.language.faults import Limit, VBAError

LIMITS_VARIABLE = "EXCELBRIDGE_MACRO_LIMITS"
MOST_TURNS = 50_000_000
# Unlike For, a Do loop or a GoTo need never end.
MOST_OPEN_TURNS = 1_000_000
# Turns that change cells are far slower.
MOST_CHANGING_TURNS = 100_000
MOST_ELEMENTS = 20_000_000
LONGEST_TEXT = 20_000_000
DEEPEST_CALL = 1_000
FIRST_SEED = 0x50000
_TURNS_BETWEEN_PULSES = 20_000
_MOST_NOTES = 30


def allowed(limit: int) -> int:
    """A limit, multiplied by as much as the user has asked for."""
    text = os.environ.get(LIMITS_VARIABLE, "1")
    try:
        return int(limit * float(text))
    except (ValueError, OverflowError):
        raise ExcelBridgeError(
            f"{LIMITS_VARIABLE} is {text!r}. Give a number, such as 10."
        ) from None


def beyond(what: str) -> Limit:
    return Limit(
        f"it reached the limit of {what}. If it really needs more, set the environment variable "
        f"{LIMITS_VARIABLE} to 10 for ten times as much"
    )


class Run:
    """One run of a macro, or one call of a function from a cell."""

    def __init__(self, excel: Any = None, most_turns: int = MOST_TURNS) -> None:
        self.excel = excel
        self.turns = self.depth = self.elements = 0
        self._most_turns, self._next_pulse = most_turns, _TURNS_BETWEEN_PULSES
        # Called now and then, and it may raise to stop the run.
        self.pulse: Callable[[], None] | None = None
        # How many changes have been made to cells.
        self.changes: Callable[[], int] = int
        # How far the outermost For loop has got, and how far it goes.
        self.outer_loop: list[int] | None = None
        # The values of each module's variables, and each running procedure's OnError by depth.
        self.variables: dict[object, Any] = {}
        self.handlers: dict[int, Any] = {}
        self.error: VBAError | None = None
        # Rnd's state, what Randomize takes in place of the time, and what may stand in for Rnd.
        self.seed, self.timer_seed = FIRST_SEED, 0.0
        self.uniform: Callable[[], Any] | None = None
        self.ignores_seeds = self.is_seeded = self.used_rnd = self.used_clock = False
        self.has_randomized = False
        self.now: datetime | None = None
        # What to type into each InputBox in turn.
        self.answers: list[str] = []
        self.notes: dict[str, None] = {}

    def turn(self) -> None:
        self.turns += 1
        if self.turns >= self._next_pulse:
            self._next_pulse += _TURNS_BETWEEN_PULSES
            if self.turns > (most := allowed(self._most_turns)):
                raise beyond(f"{most:,} turns of loops and calls of procedures")
            if self.pulse:
                self.pulse()

    def take(self, elements: int) -> None:
        """Make room for the elements of an array, or give it back."""
        total = self.elements + elements
        if elements > 0 and total > MOST_ELEMENTS // 100 and total > allowed(MOST_ELEMENTS):
            raise beyond(f"{allowed(MOST_ELEMENTS):,} elements in arrays")
        self.elements = total

    def note(self, text: str) -> None:
        full = len(self.notes) >= _MOST_NOTES and text not in self.notes
        self.notes["It had more messages than these." if full else text] = None


def check_length(length: int) -> None:
    if length > LONGEST_TEXT // 100 and length > allowed(LONGEST_TEXT):
        raise beyond(f"{allowed(LONGEST_TEXT):,} characters in a text")


RUN: ContextVar[Run] = ContextVar("vba_run")


def current() -> Run:
    try:
        return RUN.get()
    except LookupError:
        raise ExcelBridgeError(
            "Translated VBA needs the workbook's cells, so it cannot be called directly. "
            'Use excelbridge.run("model.py", macro="NAME").'
        ) from None
