"""Finds by experiment which values of which cells let random numbers reach the outcomes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress, islice, product

import numpy as np

from excelbridge import words
from excelbridge.analysis.protocols import Floats
from excelbridge.cells import Cell, CellValue
from excelbridge.structure.facts import Facts, step
from excelbridge.structure.parameters.switches import Selector, same

Typed = dict[Cell, CellValue]

_LONGEST_FLAG = len("FALSE")
# Enough draws of a trial to see a parameter vary that takes only a few values.
REPEATS = 3
_MOST_TRIALS = 1200
_TRIALS_AT_ONCE = 100
_MOST_RIVALS = 6
SAMPLE = 512


def is_flagged_out(facts: Facts, cell: Cell, analysis: words.Words) -> bool:
    """Whether the cell's row says "No" under a heading such as "Include in PSA"."""
    for across in range(-16, 17):
        flag = step(cell, 0, across)
        item = facts.value(flag) if across and flag.column > 0 else None
        if item is False or item == 0.0 or (isinstance(item, str) and words.NO(item)):
            column = (facts.value(step(flag, -up)) for up in range(1, flag.row))
            heading = next(
                (t for t in column if isinstance(t, str) and len(t) > _LONGEST_FLAG), None
            )
            if analysis(heading) and (words.INCLUDE(heading) or isinstance(item, str)):
                return True
    return False


class Experiments:
    """`fixed` is typed in every trial."""

    def __init__(
        self,
        facts: Facts,
        outcomes: Sequence[Cell],
        selectors: Mapping[Cell, Selector],
        fixed: Typed,
    ) -> None:
        self.facts, self.outcomes, self.fixed = facts, list(outcomes), fixed
        # The likeliest master switch comes first.
        self.selectors = dict(sorted(selectors.items(), key=self._promise))

    def _promise(self, entry: tuple[Cell, Selector]) -> tuple[int, bool]:
        cell, selector = entry
        return -len(selector.gates), not words.PSA(self.facts.label(cell))

    def _run(self, trials: Sequence[Typed], repeats: int, cells: Iterable[Cell]) -> Floats:
        """The cells' values, by trial, repeat and cell."""
        saved = self.facts.value
        changed = dict.fromkeys(cell for trial in trials for cell in trial)
        typed: dict[Cell, object] = dict(self.fixed)
        for cell in changed:
            column = [trial.get(cell, saved(cell)) for trial in trials]
            alike = all(same(column[0], item) for item in column)
            typed[cell] = column[0] if alike else [x for x in column for _ in range(repeats)]
        batch = self.facts.run(self.outcomes, typed, len(trials) * repeats)
        values = np.column_stack([batch.numbers(cell) for cell in cells])
        return values.reshape(len(trials), repeats, -1)

    def vary(self, trials: Sequence[Typed]) -> list[bool | None]:
        """Whether the outcomes differ between draws in each trial, or None if they fail."""
        verdicts: list[bool | None] = []
        parts = (trials[at : at + _TRIALS_AT_ONCE] for at in range(0, len(trials), _TRIALS_AT_ONCE))
        for values in (row for part in parts for row in self._run(part, REPEATS, self.outcomes)):
            good = values[np.isfinite(values).all(axis=1)]
            varies = len(good) > 1 and not np.allclose(good, good[0], rtol=1e-12, atol=0)
            # Only a draw can make some repeats fail and others not.
            verdicts.append((varies or len(good) < len(values)) if len(good) else None)
        return verdicts

    def _controls(self) -> list[list[Cell]]:
        """Each selector alone, then each column of selectors together."""
        columns: dict[tuple[str, int], list[Cell]] = defaultdict(list)
        for cell in self.selectors:
            columns[cell.sheet, cell.column].append(cell)
        groups = [cells for cells in columns.values() if len(cells) > 1]
        return [[cell] for cell in islice(self.selectors, 20)] + groups

    def _settings(self, cells: list[Cell]) -> list[Typed]:
        return [dict.fromkeys(cells, item) for item in self.selectors[cells[0]].values]

    def _combinations(self) -> list[Typed]:
        """For workbooks with a switch for each sheet or each kind of parameter."""
        options = ([{}, *self._settings([cell])] for cell in islice(self.selectors, 4))
        merged = ({c: v for part in parts for c, v in part.items()} for parts in product(*options))
        return sorted(islice(merged, _MOST_TRIALS), key=len)

    def find_off(self) -> Typed | None:
        """For a workbook that was saved with its PSA on."""
        trials = [trial for cells in self._controls() for trial in self._settings(cells)]
        for attempt in (trials, self._combinations()):
            quiet = [t for t, v in zip(attempt, self.vary(attempt), strict=True) if v is False]
            if quiet:
                return self._likeliest_off(quiet)
        return None

    def _likeliest_off(self, quiet: list[Typed]) -> Typed:
        """A scenario that bypasses the draws stops them too, but moves the results away."""
        groups: dict[tuple[Cell, ...], list[Typed]] = defaultdict(list)
        for trial in quiet:
            groups[tuple(trial)].append(trial)
        trials = [self._most_central(group) for group in islice(groups.values(), _MOST_RIVALS)]
        if len(trials) == 1:
            return trials[0]
        gaps = self._gaps(trials, self.outcomes).max(axis=1, initial=0)
        labelled = [any(words.PSA(self.facts.label(cell)) for cell in t) for t in trials]
        doubts = gaps - 0.5 * np.array(labelled)
        return trials[int(np.argmax(doubts <= doubts.min() + 0.25))]

    def _most_central(self, trials: list[Typed]) -> Typed:
        """Of base, low and high values, the base values lie nearest the middle of the draws."""
        if len(trials) == 1:
            return trials[0]
        gates = sorted({gate for cell in trials[0] for gate in self.selectors[cell].gates})
        return trials[int(self._gaps(trials, gates).sum(axis=1).argmin())]

    def _gaps(self, trials: list[Typed], cells: list[Cell]) -> Floats:
        """How many SDs each trial lies from the middle of the draws, in each cell that varies."""
        drawn = self._run([{}], SAMPLE, cells)[0]
        if (whole := np.isfinite(drawn).all(axis=1)).any():
            drawn = drawn[whole]
        spread = drawn.std(axis=0)
        used = spread > 1e-12 * np.abs(drawn[0])
        gaps = np.abs(self._run(trials, 1, cells)[:, 0] - drawn.mean(axis=0))[:, used]
        return np.nan_to_num(gaps / spread[used], nan=10.0)

    def find_on(self, off: Typed) -> Typed:
        saved = self.facts.value
        singles = [
            (cell, item)
            for cell, selector in self.selectors.items()
            # The saved value is tried first, so that it is kept if it works.
            for item in sorted(selector.values, key=lambda item: not same(item, saved(cell)))
            if not same(item, off.get(cell, saved(cell)))
        ][:_MOST_TRIALS]
        on: Typed = {}
        covered: set[Cell] = set()
        has_worked, failing = False, list[tuple[Cell, CellValue]]()
        # A master switch usually covers those of single parameters, which then need no trial.
        first = [single for single in singles if len(self.selectors[single[0]].gates) > 1]
        for wave in (first, singles[len(first) :]):
            open_ = [(c, item) for c, item in wave if not self.selectors[c].gates <= covered]
            verdicts = self.vary([off | {cell: item} for cell, item in open_])
            failing += compress(open_, (verdict is None for verdict in verdicts))
            for cell, item in compress(open_, verdicts):
                has_worked, gates = True, self.selectors[cell].gates
                if not gates <= covered and not self._is_left_out(cell, item, off):
                    on[cell] = item
                    covered |= gates
        if has_worked:
            return on
        trials = [off | trial for trial in self._combinations()]
        if working := next(compress(trials, self.vary(trials)), None):
            return working
        # One faulty distribution makes every draw fail, and the PSA must say so.
        return next(({c: item} for c, item in failing if words.PSA(self.facts.label(c))), {})

    def _is_left_out(self, cell: Cell, item: CellValue, off: Typed) -> bool:
        """Whether the author chose not to draw a parameter that has its own selector."""
        if len(self.selectors[cell].gates) > 1:
            return False
        if cell in off and not same(item, self.facts.value(cell)):
            return True
        return cell not in off and is_flagged_out(self.facts, cell, words.PSA)
