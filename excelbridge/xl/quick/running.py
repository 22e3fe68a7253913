"""Runs the loops that steps hand over: each at once, or side by side to save memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from operator import length_hint
from types import FunctionType
from typing import Any

import numpy as np

from excelbridge.xl.calculation import Calculation
from excelbridge.xl.quick import arithmetic
from excelbridge.xl.quick.cells import Numbers, Unfit, is_same
from excelbridge.xl.quick.compiling import prepare
from excelbridge.xl.quick.rewriting import Loop
from excelbridge.xl.quick.workspace import Workspace
from excelbridge.xl.values import LARGEST_BLOCK, PENDING, TooLarge, Unready

# A shorter loop gains nothing, and compiling costs as much as these turns, over any number of runs.
_FEWEST_TURNS, TURNS_BEFORE_COMPILING = 8, 190
# Loops that run side by side do this many turns each, and a result lasts for two such rounds.
_SHORT_ROUND, _LONG_ROUND, _LONG_LOOP = 4, 12, 150
# A loop with more turns than this is checked at its end too.
_CHECKED_TWICE = 100
# After so many failures in a row, the source is left to it for ever longer.
_PATIENCE = 2
_MOST_VALUES_KEPT = 2 * LARGEST_BLOCK

_CURRENT: ContextVar[Loops | None] = ContextVar("loops", default=None)


def hand(loop: Loop, counts: Iterable[Any], turn: FunctionType) -> None:
    loops = _CURRENT.get()
    # Anything else, such as `xl.circular`, may decide on each turn after the last.
    is_known = isinstance(counts, range | list)
    if not (loops and is_known and loops.take(loop, list(counts), turn)):
        for count in counts:
            turn(count)


class _Task:
    """A loop on its way through its turns."""

    def __init__(self, turns: list[Any], by_source: FunctionType, quickly: Any) -> None:
        self.turns, self.by_source, self.quickly = turns, by_source, quickly
        self.done = self.failures = self.next_try = 0
        # The first turn is often a special one.
        self.next_check = 1


class Loops:
    """With `case.wanted`, only `lasting` results are kept. None means to learn which those are."""

    def __init__(self, run: Calculation, lasting: set[int] | None = None) -> None:
        self._run, self._is_lean = run, bool(run.case.wanted)
        self.numbers = Numbers(run, self._finish, is_rehearsal=self._is_lean and lasting is None)
        self._lasting = lasting
        if lasting is not None:
            self._lasting = lasting.union(map(self.numbers.key, run.case.wanted))
        self._workspace = Workspace(self.numbers)
        self._waiting: list[_Task] = []
        self._is_busy = False

    @contextmanager
    def in_charge(self) -> Iterator[None]:
        """For one pass over the steps."""
        token = _CURRENT.set(self)
        self.numbers.attach()
        try:
            yield
        finally:
            self.numbers.detach()
            _CURRENT.reset(token)

    def end_step(self) -> None:
        self._finish()
        self.numbers.retire(list(self.numbers.written), self._lasting)

    def take(self, loop: Loop, turns: list[Any], by_source: FunctionType) -> bool:
        is_long = len(turns) >= _FEWEST_TURNS or (loop.is_nested and len(turns) > 2)
        loop.turns_so_far += len(turns) * (_FEWEST_TURNS if loop.is_nested else 1)
        pays = is_long and (self._is_lean or loop.turns_so_far >= TURNS_BEFORE_COMPILING)
        is_counted = pays and all(isinstance(count, int) for count in turns)
        if not is_counted or not (self._is_lean or loop.gains):
            return False
        compiled = loop.compiled(by_source)
        if compiled is None or (self._run.case.tracing and not compiled.reads_are_plain):
            return False
        try:
            variables = [cell.cell_contents for cell in by_source.__closure__ or ()]
            quickly = prepare(compiled, by_source.__globals__, self._workspace, variables)
        except Exception:
            # The source will meet the same fault, and name its line.
            return False
        self._waiting.append(_Task(turns, by_source, quickly))
        if not self._is_lean:
            self._finish()
            self._flush()
        return True

    def _finish(self) -> None:
        if self._is_busy or not self._waiting:
            return
        tasks, self._waiting, self._is_busy = self._waiting, [], True
        try:
            with np.errstate(all="raise"):
                if self._is_lean:
                    self._side_by_side(tasks)
                else:
                    self._advance(tasks[0], len(tasks[0].turns), may_wait=False)
        finally:
            self._is_busy = False

    def _side_by_side(self, tasks: list[_Task]) -> None:
        """Traces end together more often than they start together, so count from the end."""
        left, written = max(len(task.turns) for task in tasks), self.numbers.written
        rounds: deque[list[int]] = deque()
        turns = _LONG_ROUND if left > _LONG_LOOP else _SHORT_ROUND
        while tasks:
            left, before, first = left - turns, len(written), tasks[0]
            for task in tasks:
                # One that has had to wait catches up a round at a time.
                stop = min(len(task.turns) - max(left, 0), task.done + turns)
                self._advance(task, stop, may_wait=task is not first)
            tasks = [task for task in tasks if task.done < len(task.turns)]
            rounds.append(list(islice(reversed(written), max(len(written) - before, 0))))
            if len(rounds) > 1 and tasks:
                self.numbers.retire(rounds.popleft(), self._lasting)
                self._check_memory()

    def _check_memory(self) -> None:
        kept = sum(len(sheet.grid.batched) for sheet in self._run.sheets.values())
        if kept * self._run.case.count > _MOST_VALUES_KEPT:
            raise TooLarge("the cells that must be kept")

    def _advance(self, task: _Task, stop: int, *, may_wait: bool) -> None:
        """It `may_wait` for a cell that an earlier loop has yet to fill."""
        while task.done < stop:
            if task.done < task.next_try:
                if not self._by_source(task, may_wait):
                    return
                task.done += 1
                continue
            is_checked = task.done >= task.next_check
            end = task.done + 1 if is_checked else min(stop, task.next_check)
            turns, before = iter(task.turns[task.done : end]), len(self.numbers.written)
            try:
                task.quickly(turns)
            except (*arithmetic.NOT_PLAIN, Unready) as failure:
                failed = end - length_hint(turns) - 1
                task.failures, task.done = task.failures * (failed == task.done) + 1, failed
                if may_wait and isinstance(failure, Unready) and failure.stand_in is PENDING:
                    task.failures = 0
                    return
                task.next_try = failed + 2 ** max(task.failures - _PATIENCE, 0)
                continue
            if is_checked:
                self._check(task, before)
                last = len(task.turns) - 1
                is_again = task.done < last > _CHECKED_TWICE and not self._is_lean
                task.next_check = last if is_again else last + 1
            task.done, task.failures = end, 0

    def _by_source(self, task: _Task, may_wait: bool) -> bool:
        """Whether the turn is done with."""
        run = self._run
        if not self._is_lean:
            self._flush()
        had_stalled, run.stalled = run.stalled, False
        with np.errstate(all="ignore"), self.numbers.redoing():
            task.by_source(task.turns[task.done])
        must_wait = run.stalled and may_wait
        run.stalled = had_stalled or (run.stalled and not may_wait)
        return not must_wait

    def _check(self, task: _Task, before: int) -> None:
        """The source does the turn again, and must give the same to the last bit."""
        run, written = self._run, self.numbers.written
        found = dict(written.popitem() for _ in range(len(written) - before))
        for key in found:
            self.numbers.take_back(key)
        self._by_source(task, may_wait=False)
        for key, item in found.items():
            cell = self.numbers.cell(key)
            stored = run.get(cell)
            theirs = run.overruled.get(cell, None if stored is PENDING else stored.data)
            if theirs is None or not is_same(theirs, arithmetic.data_of(item)):
                raise Unfit

    def _flush(self) -> None:
        if self._run.case.tracing:
            self._run.note_stores(map(self.numbers.cell, self.numbers.written))
        self.numbers.flush()
