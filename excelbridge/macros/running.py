"""Runs macros, with their recalculations in batches.

A macro is played with a guess for each formula whose value is not known yet. All that it asked
for is then computed together, and it is played again from the start. Only a play that needed no
guess counts, so guesses bear on the time and never on the result. Where each recalculation hangs
on the one before, as in a search, they are made one by one.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.errors import ExcelBridgeError
from excelbridge.macros.answers import Answers, Question
from excelbridge.macros.book import MacroBook
from excelbridge.macros.session import NotComputed, Session
from excelbridge.macros.starting import Interrupted, new_run, play, start_notes, stopped
from excelbridge.notes import Progress
from excelbridge.python_limits import paused_collector
from excelbridge.translate.writing.macro_data import Macro
from excelbridge.vba.language.run import Run, allowed, beyond
from excelbridge.xl.boxed import Boxed

MOST_IN_TURN = 20_000
# How many formulas the guesses of a play may take to answer, at first, and the least for each.
_FIRST_REACH, _LEAST_SIZE = 100_000_000, 4000
# Outside a For loop each counts for more, since on guesses a Do loop may never end.
_LEAST_OPEN_SIZE = 90_000
# Guessing is given up for a while if this many plays do not get much further.
_PATIENCE = 4
_FIRST_IN_TURN, _IN_A_SEARCH = 16, 200
# A play that goes on this long on old guesses may be in a loop that the true values would end.
_MOST_IDLE_TURNS = 200_000
_SLOW_SECONDS, _FEW = 2.0, 3


@dataclass
class Job:
    macro: Macro
    typed: Mapping[Cell, CellValue]
    # Every recalculation gets this draw's random numbers. By default each gets its own.
    draw: int | None = None
    answers: Sequence[str] = ()
    # Typed cells that keep their values, whatever the macro puts there.
    pinned: frozenset[Cell] = frozenset()
    # Lets the caller change a run before it starts.
    prepare: Callable[[Run], None] | None = None
    # Sees each read of a formula or of a changed cell, and says whether its true value matters.
    on_read: Callable[[Session, Area], bool] | None = None
    now: datetime | None = None


@dataclass
class Played:
    session: Session
    run: Run
    notes: list[str]
    # Set if the macro did not reach its end, unless the caller stopped it.
    failure: ExcelBridgeError | None = None


class Enough(Interrupted):
    """For `Job.on_read` to end a macro early."""


def run_jobs(
    book: MacroBook, jobs: Sequence[Job], seed: int, progress: Progress | None = None
) -> list[Played]:
    answers = Answers(book, seed, progress)
    players = [_Player(answers, job, alone=len(jobs) == 1) for job in jobs]
    waiting = players
    while waiting:
        with paused_collector():
            questions = [question for player in waiting for question in player.play()]
        waiting = [player for player in waiting if player.played is None]
        try:
            answers.settle(questions)
        except ExcelBridgeError as error:
            raise stopped(book, jobs[0].macro, error) from error
    return [player.played for player in players if player.played]


class _Player:
    def __init__(self, answers: Answers, job: Job, *, alone: bool) -> None:
        self._answers, self._book, self._job, self._is_alone = answers, answers.book, job, alone
        self._now = job.now or datetime.now().replace(microsecond=0)
        self.played: Played | None = None
        self._reach, self._failures, self._best = _FIRST_REACH, 0, 0
        self._in_turn, self._next_in_turn, self._made_in_turn = 0, _FIRST_IN_TURN, 0
        # For each area, the key of each read of it in turn.
        self._keys: dict[Area, list[Hashable]] = {}

    def play(self) -> list[Question]:
        """Gives what had to be guessed."""
        job, book, answers = self._job, self._book, self._answers
        self._earlier, self._keys = self._keys, defaultdict(list)
        self._questions: list[Question] = []
        self._occasions: dict[Hashable, int] = {}
        self._work = 0
        self._sure = self._searches = self._last_turn = 0
        self._started = time.monotonic()
        self._session = Session(book, self._ask, job.typed, answers.seed, job.draw)
        self._session.pinned = {cell: job.typed[cell] for cell in job.pinned}
        if job.on_read:
            self._session.on_read_back = partial(job.on_read, self._session)
        self._run = run = new_run(self._session, job.macro, answers.seed, self._now, job.answers)
        run.pulse = self._pulse
        if job.prepare:
            job.prepare(run)
        failure = None
        try:
            play(book, job.macro, run)
        except Interrupted:
            pass
        except Exception as error:  # A guess may lead anywhere.
            failure = None if self._questions else stopped(book, job.macro, error)
            if failure and isinstance(error, NotComputed):
                failure = ExcelBridgeError(" ".join([str(failure), *answers.problems]))
        if not self._questions:
            notes = [*start_notes(book, job.macro, run), *answers.notes]
            self.played = Played(self._session, run, notes, failure)
        else:
            self._take_stock()
        return self._questions

    def _take_stock(self) -> None:
        if self._sure - self._best > max(len(self._occasions) // 8, _FIRST_IN_TURN):
            self._reach, self._failures, self._best = self._reach * 4, 0, self._sure
        elif self._is_alone and (failures := self._failures + 1) < _PATIENCE:
            self._failures = failures
        elif self._is_alone:
            self._in_turn, self._next_in_turn, self._failures = (
                self._next_in_turn,
                self._next_in_turn * 8,
                0,
            )
            self._best = self._sure + self._in_turn

    def _pulse(self) -> None:
        run, progress = self._run, self._answers.progress
        if self._questions and run.turns - self._last_turn > _MOST_IDLE_TURNS:
            raise Interrupted
        if progress and run.outer_loop:
            progress(*run.outer_loop)

    def _ask(self, question: Question) -> Boxed:
        if self._job.on_read and not self._job.on_read(self._session, question.area):
            return self._book.guess(question.area, question.moment.position)
        keys = self._keys[question.area]
        keys.append(question.key)
        found = self._answers.known.get(question.key)
        if found is None and not self._questions and self._goes_in_turn():
            found = self._at_once(question)
        if found is not None:
            self._sure += not self._questions
            return found
        self._questions.append(question)
        if question.key not in keys[-2:-1]:
            least = _LEAST_SIZE if self._run.outer_loop else _LEAST_OPEN_SIZE
            size, before = max(question.size, least), self._occasions.get(question.moment, 0)
            self._occasions[question.moment] = max(size, before)
            self._work += max(size - before, 0)
            self._last_turn = self._run.turns
        if self._work > self._reach or self._session.searches > self._searches:
            raise Interrupted
        return self._guess(question.area, keys)

    def _goes_in_turn(self) -> bool:
        if self._is_alone and self._session.searches > self._searches:
            self._in_turn = max(self._in_turn, _IN_A_SEARCH)
        self._searches = self._session.searches
        # A macro that is slow in itself is not worth playing twice for a few recalculations.
        is_slow = (
            self._made_in_turn < _FEW
            and not self._earlier
            and time.monotonic() - self._started > _SLOW_SECONDS
        )
        return self._in_turn > 0 or (self._is_alone and is_slow)

    def _at_once(self, question: Question) -> Boxed | None:
        self._in_turn = max(self._in_turn - 1, 0)
        self._made_in_turn += 1
        if self._made_in_turn > (most := allowed(MOST_IN_TURN)):
            raise beyond(f"{most:,} recalculations that each wait for the one before")
        self._answers.settle([question])
        return self._answers.known.get(question.key)

    def _guess(self, area: Area, keys: list[Hashable]) -> Boxed:
        """What the same read gave in the last play, or else about what the workbook saved."""
        for key in self._earlier.get(area, [])[len(keys) - 1 : len(keys)]:
            if key in self._answers.known:
                return self._answers.known[key]
        return self._book.guess(area, 0 if keys[0] == keys[-1] else len(self._occasions))
