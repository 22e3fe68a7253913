"""A macro played on the workbook's saved values, with no recalculation, to see what it does.

Each number that it reads remembers its cell, so a copy can be told from what VBA works out.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

from excelbridge import streams
from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.macros.book import MacroBook
from excelbridge.macros.cones import Cone
from excelbridge.macros.history import Change
from excelbridge.macros.session import Session
from excelbridge.macros.starting import Interrupted, new_run, play, stopped
from excelbridge.translate.writing.macro_data import Macro
from excelbridge.vba.excel.contents import from_cell
from excelbridge.vba.language.run import Run
from excelbridge.workbook import Formula
from excelbridge.xl.boxed import Boxed

# A rehearsal ends early after this many cells have been read or written, or turns of loops made.
_MOST_CELLS, _MOST_TURNS = 60_000, 300_000
# Whole numbers up to this may count or choose something.
_LARGEST_COUNT = 20
_NUDGE = 1 + 1e-6
# With more readings than this, a macro is not worth playing again with nudged numbers.
_LONG = 500


class Copied(float):
    """`position` is that of the recalculation that gave it, or None if it was typed in."""

    __slots__ = ("origin", "position")
    origin: Cell
    position: int | None
    of = float


class Nudging(IntEnum):
    """Nudged counts and choices may lead a macro another way, so they get a play of their own."""

    NONE, VALUES, ALL = range(3)


class Reading(NamedTuple):
    area: Area
    position: int


class _Stage(Session):
    def __init__(self, book: MacroBook, nudging: Nudging, *, is_short: bool) -> None:
        super().__init__(book, lambda question: book.saved_block(question.area), {})
        self.readings: list[Reading] = []
        # Its reads of what it has put into cells itself.
        self.read_back: list[Reading] = []
        self.on_read_back = lambda area: self.read_back.append(Reading(area, len(self.log)))
        # The cells that were read while they still held the workbook's own contents.
        self.read: set[Cell] = set()
        # As the log, but with each value as it was given, even if the cell had it already.
        self.given: list[Change] = []
        self._nudging, self._is_short, self._work = nudging, is_short, 0

    def _worked(self, area: Area) -> None:
        self._work += min(area.height * area.width, 1000)
        if self._is_short and self._work > _MOST_CELLS:
            raise Interrupted

    def _computed(self, area: Area, parts: int) -> Boxed:
        last = self._parts[-1].moment if self._parts else self.moment
        self.readings.append(Reading(area, last.position))
        return self.book.guess(area, last.position)

    def contents(self, area: Area) -> list[list[CellValue]]:
        self._worked(area)
        rows = super().contents(area)
        for cell in area.cells():
            line, place = rows[cell.row - area.top], cell.column - area.left
            if cell not in self.written and (item := line[place]) is not None:
                self.read.add(cell)
                line[place] = self._copy(cell, item) if isinstance(item, float) else item
        return rows

    def _copy(self, cell: Cell, number: float) -> Copied:
        is_count = number.is_integer() and abs(number) <= _LARGEST_COUNT
        is_nudged = self._nudging >= (Nudging.ALL if is_count else Nudging.VALUES)
        copy = Copied((number * _NUDGE or _NUDGE - 1) if is_nudged else number)
        copy.origin, copy.position = (
            cell,
            self.readings[-1].position if self.is_computed(cell) else None,
        )
        return copy

    def value(self, cell: Cell) -> Any:
        return from_cell(self.contents(cell.area)[0][0])

    def _untouched(self, area: Area) -> None:
        """The quick way would not record what is read."""

    def write(self, area: Area, rows: Any) -> None:
        super().write(area, rows)
        self.given.append(Change(area, rows))
        self._worked(area)

    def enter(self, cell: Cell, formula: Formula) -> None:
        super().enter(cell, formula)
        self.given.append(self.log[-1])

    def expect_search(self) -> bool:
        super().expect_search()
        return False


@dataclass
class Rehearsal:
    book: MacroBook
    macro: Macro
    nudging: Nudging = Nudging.NONE
    is_short: bool = True
    # Cells that keep these values whatever it puts there, and a seed for other random numbers.
    pinned: Mapping[Cell, CellValue] = field(default_factory=dict)
    seed: int | None = None

    def __post_init__(self) -> None:
        self.stage = _Stage(self.book, self.nudging, is_short=self.is_short)
        self.run: Run = new_run(self.stage, self.macro, 0, datetime(2000, 1, 1, 12))
        self.run.pulse, self.stage.pinned = self._pulse, self.pinned
        if self.seed is not None:
            self.run.uniform = streams.generator(self.seed, self.macro.key).random
            self.run.ignores_seeds = True
        self.is_complete, self.failure = False, ""
        try:
            play(self.book, self.macro, self.run)
            self.is_complete = True
        except Interrupted:
            pass
        except Exception as error:  # Saved values may lead it anywhere.
            self.failure = str(stopped(self.book, self.macro, error))

    def _pulse(self) -> None:
        if self.is_short and self.run.turns > _MOST_TURNS:
            raise Interrupted

    @property
    def draws_in_vba(self) -> bool:
        return self.run.used_rnd or self.stage.uniforms > 0

    @cached_property
    def reads(self) -> list[Area]:
        return pack(self.stage.read)

    @cached_property
    def writes(self) -> list[Area]:
        """Without the cells that it only cleared, and that were empty."""
        return pack(
            cell
            for area, rows in self.stage.given
            for cell, item in zip(area.cells(), (x for row in rows for x in row), strict=True)
            if item is not None or self.book.workbook.value(cell) is not None
        )

    @cached_property
    def results(self) -> dict[Cell, CellValue]:
        """The numbers that it leaves which follow from the workbook's, unless just put back."""
        left = {
            c: x
            for c, x in self.stage.written.items()
            if isinstance(x, float) and getattr(x, "origin", None) != c
        }
        worked_out = {cell: item for cell, item in left.items() if not isinstance(item, Copied)}
        if len(self.stage.readings) > _LONG:
            # This is an analysis, in which only a counter is not worked out from results.
            following = {cell for cell, item in worked_out.items() if not item.is_integer()}
        else:
            following = set()
            for nudging in (Nudging.VALUES, Nudging.ALL):
                if worked_out.keys() - following:
                    nudged = replace(self, nudging=nudging).stage.written
                    following |= {c for c, x in worked_out.items() if nudged.get(c, x) != x}
        return {
            cell: item
            for cell, item in left.items()
            if (item.position is not None if isinstance(item, Copied) else cell in following)
        }

    def states(
        self, cone: Cone, positions: Sequence[int], others: Container[Cell] = ()
    ) -> Iterator[dict[Cell, Any]]:
        """What it had put into a cone, and `others`, by each of these rising positions."""
        typed: dict[Cell, Any] = {}
        done = 0
        for position in positions:
            for area, rows in self.stage.given[done:position]:
                for cell, item in zip(area.cells(), (x for row in rows for x in row), strict=True):
                    if cell in others or cone.covers(cell.area):
                        typed[cell] = item
            done = position
            yield dict(typed)
