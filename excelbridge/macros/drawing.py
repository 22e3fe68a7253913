"""The draws that a PSA macro makes in VBA."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from excelbridge import streams
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.errors import ExcelBridgeError
from excelbridge.macros.book import MacroBook
from excelbridge.macros.running import Enough, Job, run_jobs
from excelbridge.macros.session import Session
from excelbridge.vba.language.run import Run
from excelbridge.xl import Draws, boxed

_MOST_DRAWS_IN_A_RUN = 1000
_RUNS_KEPT = 16
_TRIAL_READS, _NUDGE = 40, 1.001


class Drawing:
    def __init__(self, book: MacroBook, reads: Sequence[Area], pasted: Sequence[Area]) -> None:
        """`reads` and `pasted` are those of the macro that the results need, if there is one."""
        self.book, self._reads, self._pasted = book, reads, pasted
        self._runs: dict[Hashable, list[list[CellValue]]] = {}
        self._trials: dict[Hashable, dict[Cell, list[CellValue]]] = {}

    def drawn(
        self,
        macro: str,
        cells: Sequence[Cell],
        results: Sequence[Area],
        typed: Mapping[Cell, Any],
        draws: Draws,
    ) -> dict[Cell, list[CellValue]]:
        """What a PSA macro puts into these cells before each reading of its `results`.

        It is run as often as it takes, each time with other random numbers. A typed value is
        left out, and so stands, unless the draws of its cell are made round it.
        """
        given = {cell: item for cell, item in of_draw(typed, 0).items() if not np.ndim(typed[cell])}
        cells = self._drawn_cells(macro, cells, results, given) if given else cells
        cells = [cell for cell in cells if cell in given or cell not in typed]
        if not cells:
            return {}

        def run(number: int) -> list[list[CellValue]]:
            key = macro, draws.seed, number, repr(given), tuple(cells)
            if key not in self._runs:
                if len(self._runs) == _RUNS_KEPT:
                    del self._runs[list(self._runs)[1]]
                self._runs[key] = self._draws_of_a_run(
                    macro, cells, results, given, draws.seed, number
                )
            return self._runs[key]

        size, rows = len(run(0)), []
        for number in range(draws.start, draws.start + draws.count):
            made = run(number // size)
            rows.append(made[number % size % len(made)])
        return dict(zip(cells, map(list, zip(*rows, strict=True)), strict=True))

    def other_settings(
        self, macro: str, results: Sequence[Area], typed: Mapping[Cell, Any]
    ) -> dict[Cell, CellValue]:
        """What it sets differently for all its draws, as when a flag leaves a parameter out."""
        given = of_draw(typed, 0)
        usual, now = (self._trial(macro, results, each) for each in ({}, given))

        def steady(trial: Mapping[Cell, list[CellValue]], cell: Cell) -> set[CellValue]:
            items = trial.get(cell, [self.book.saved(cell)])
            return set(items[len(items) // 2 :])

        pairs = {c: (steady(usual, c), steady(now, c)) for c in (usual | now).keys() - given.keys()}
        # A formula that it leaves alone has no value of ours to take.
        return {
            cell: new.pop()
            for cell, (old, new) in pairs.items()
            if len(old) == len(new) == 1 and old != new
            if cell in now or cell not in self.book.base.formula_cells
        }

    def _drawn_cells(
        self,
        macro: str,
        cells: Sequence[Cell],
        results: Sequence[Area],
        typed: Mapping[Cell, CellValue],
    ) -> list[Cell]:
        """Typed values may switch on other draws, or move the draws of their own cells."""
        usual, now = (self._trial(macro, results, given) for given in ({}, typed))
        added = [c for c in now if len(set(now[c])) > 1 >= len(set(usual.get(c, ())))]
        cells = list(dict.fromkeys([*cells, *added]))
        moved = {c: x * _NUDGE for c in cells if isinstance(x := typed.get(c), float)}
        nudged = self._trial(macro, results, {**typed, **moved}) if moved else now
        return [c for c in cells if c not in typed or nudged.get(c, [])[-1:] != now.get(c, [])[-1:]]

    def _trial(
        self, macro: str, results: Sequence[Area], typed: Mapping[Cell, CellValue]
    ) -> dict[Cell, list[CellValue]]:
        """What the cells behind the results hold at each of the first readings."""
        if (key := (macro, repr(typed))) in self._trials:
            return self._trials[key]
        reads, pasted = self._reads, self._pasted
        cone = self.book.base.behind((*results, *reads))
        seen: list[dict[Cell, CellValue]] = []

        def on_read(session: Session, area: Area) -> bool:
            if not any(map(area.overlap, results)):
                return True
            seen.append(dict(session.written))
            if len(seen) == _TRIAL_READS:
                raise Enough
            return False

        job = Job(self.book.find(macro), typed, prepare=lambda _: seen.clear(), on_read=on_read)
        run_jobs(self.book, [job], 0)
        self._trials[key] = {
            cell: [each.get(cell, self.book.saved(cell)) for each in seen]
            for cell in (seen[-1] if seen else ())
            if cone.covers(cell.area) or any(area.holds(cell) for area in reads)
            if not any(area.holds(cell) for area in pasted)
        }
        return self._trials[key]

    def _draws_of_a_run(
        self,
        name: str,
        cells: Sequence[Cell],
        results: Sequence[Area],
        typed: Mapping[Cell, CellValue],
        seed: int,
        number: int,
    ) -> list[list[CellValue]]:
        rows: list[list[CellValue]] = []

        def prepare(run: Run) -> None:
            # VBA's generator has only 16 million states, so separate runs of it would overlap.
            rows.clear()
            run.uniform, run.ignores_seeds = streams.generator(seed, name, number).random, True

        def on_read(session: Session, area: Area) -> bool:
            if not any(map(area.overlap, results)):
                return True
            row = [session.written.get(cell, self.book.saved(cell)) for cell in cells]
            if rows[-1:] != [row] and any(cell in session.written for cell in cells):
                rows.append(row)
            if len(rows) == _MOST_DRAWS_IN_A_RUN:
                raise Enough
            return False

        job = Job(self.book.find(name), typed, prepare=prepare, on_read=on_read)
        own_seed = int(streams.generator(seed, f"{name} cells", number).integers(2**62))
        (played,) = run_jobs(self.book, [job], own_seed)
        # A macro may work out the base case before its draws, and restore it after them.
        base = [typed.get(cell, self.book.saved(cell)) for cell in cells]
        rows = rows[rows[:1] == [base] : len(rows) - (rows[-1:] == [base])]
        if played.failure or not rows:
            raise played.failure or ExcelBridgeError(
                f"{self.book.name}: {name} made no draws with these inputs."
            )
        return rows


def of_draw(typed: Mapping[Cell, Any], draw: int) -> dict[Cell, CellValue]:
    return {c: boxed.unbox(boxed.box(x[draw] if np.ndim(x) else x)) for c, x in typed.items()}
