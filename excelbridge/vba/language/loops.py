"""Loops, each of whose turns counts towards the limits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from excelbridge.vba.language.conversions import Type, Variant, storing
from excelbridge.vba.language.faults import MISMATCH, VBAError
from excelbridge.vba.language.run import (
    MOST_CHANGING_TURNS,
    MOST_OPEN_TURNS,
    allowed,
    beyond,
    current,
)
from excelbridge.vba.language.values import Whole, number


class For:
    """The values of a counter, which is `after` once they have run out.

    A loop that changes its own counter uses `start`, `includes` and `step` instead of iterating.
    """

    def __init__(self, first: Any, last: Any, step: Any = 1, *, As: Type = Variant) -> None:
        self._store, self._run = storing(As), current()
        self.start, self._last, self.step = (self._store(number(x)) for x in (first, last, step))
        self._rises, self._turns = self.step >= 0, Do()

    def includes(self, counter: Any) -> bool:
        self._run.turn()
        if not self.step:
            self._turns.again()
        return bool(counter <= self._last if self._rises else counter >= self._last)

    def __iter__(self) -> Iterator[Any]:
        counter, kind = self.start, type(self.start)
        wholes = all(isinstance(item, Whole) for item in (counter, self._last, self.step))
        if wholes and self.step > 0 and int(self._last) + int(self.step) <= kind.high:
            run, steps = self._run, range(counter, int(self._last) + 1, self.step)
            outer, own = run.outer_loop, [0, len(steps)]
            run.outer_loop = outer or own
            try:
                for own[0], each in enumerate(steps):
                    run.turn()
                    yield kind(each)
            finally:
                run.outer_loop = outer
            self.after = kind(steps.start + len(steps) * steps.step)
            return
        while self.includes(counter):
            yield counter
            counter = self._store(counter + self.step)
        self.after = counter


class Do:
    """Counts the turns of a loop that need never end."""

    def __init__(self) -> None:
        self._turns, self._changes = 0, current().changes()

    def again(self) -> bool:
        current().turn()
        self._turns += 1
        if not self._turns % 1000:
            is_changing = 2 * (current().changes() - self._changes) > self._turns
            most = allowed(MOST_CHANGING_TURNS if is_changing else MOST_OPEN_TURNS)
            if self._turns > most:
                raise beyond(f"{most:,} turns of one loop, which may be endless")
        return True

    def __iter__(self) -> Iterator[None]:
        while self.again():
            yield None


def each(group: Any) -> Iterator[Any]:
    """For Each."""
    if isinstance(group, str) or not hasattr(type(group), "__iter__"):
        raise VBAError(MISMATCH)
    turn = current().turn
    for item in group:
        turn()
        yield item
