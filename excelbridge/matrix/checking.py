"""Runs the matrix form against the loop form, at base and at changed inputs, and in the PSA."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from excelbridge import streams
from excelbridge.analysis.protocols import Floats, Outcomes
from excelbridge.cells import Cell
from excelbridge.matrix.cohort import WorkbookCohort
from excelbridge.structure.traces.terms import Kind, Term
from excelbridge.structure.workbook_model import WorkbookModel

TOLERANCE = 1e-9
JOINT_CASES = 12
PSA_DRAWS = 24


class Comparison:
    """`held` are the values typed into the workbook before it was converted."""

    def __init__(
        self,
        workbook: WorkbookModel,
        held: Mapping[Cell, Any],
        model: WorkbookCohort,
        names: Mapping[Cell, str],
    ) -> None:
        self.workbook, self.model, self.names = workbook, model, names
        self.held = {str(cell): item for cell, item in held.items()}
        # How many sets of inputs both forms have given the same results for.
        self.agreed = 0

    def base_case(self) -> str | None:
        """How the two differ, if they do."""
        expected, found = self.workbook.evaluate(self.held), self.model.evaluate({})
        if found.errors:
            return found.errors[0]
        if not self._differing(expected, found).any():
            return None
        with np.errstate(all="ignore"):
            worst = int(np.nanargmax(np.abs(_totals(found) / _totals(expected) - 1)[0]))
        kind, column = divmod(worst, len(found.strategies))
        return (
            f"the {('cost', 'effect')[kind]} of {found.strategies[column]} would be "
            f"{_totals(found)[0, worst]:.10g}, not {_totals(expected)[0, worst]:.10g}"
        )

    def failing(
        self, cells: Iterable[Cell], tried: Collection[Cell], formulas: Mapping[Cell, Term]
    ) -> set[Cell]:
        """Those of `tried` that do not have the workbook's effect when each is changed alone."""
        failed = set()
        levels = [[c for c in level if c in tried] for level in _levels(cells, formulas)]
        for level in filter(None, levels):
            changes = {cell: np.full(2 * len(level) + 1, self.base(cell)) for cell in level}
            for position, cell in enumerate(level):
                changes[cell][2 * position + 1 : 2 * position + 3] = _either_side(self.base(cell))
            wrong = np.flatnonzero(self._differing_at(changes)[1:]) // 2
            failed |= {level[position] for position in wrong}
        return failed

    def agrees_jointly(self, cells: Iterable[Cell]) -> bool:
        """With all of these changed at once. Whole numbers move by whole steps."""
        changes = {}
        for cell in cells:
            base, random = self.base(cell), streams.generator(0, str(cell))
            low, high = _either_side(base)
            changes[cell] = np.append(base, random.uniform(low, high, JOINT_CASES))
            if base.is_integer():
                changes[cell][1:] = random.choice([base, base, high if base else 0], JOINT_CASES)
                changes[cell][-2:] = low, high
        return not (changes and self._differing_at(changes).any())

    def agrees_in_psa(self) -> bool:
        _, expected = self.workbook.sample(0, 0, PSA_DRAWS, self.held)
        _, found = self.model.sample(0, 0, PSA_DRAWS, {})
        return not self._differing(expected, found).any() and len(found.errors) < PSA_DRAWS

    def base(self, cell: Cell) -> float:
        return float(self.model.parameters[self.names[cell]])

    def _differing_at(self, changes: Mapping[Cell, Floats]) -> np.ndarray:
        expected = self.workbook.evaluate(self.held | {str(c): x for c, x in changes.items()})
        found = self.model.evaluate({self.names[cell]: x for cell, x in changes.items()})
        return self._differing(expected, found)

    def _differing(self, expected: Outcomes, found: Outcomes) -> np.ndarray:
        """By case. A case that the workbook cannot compute, or that the model rightly refuses
        for its invalid probabilities, tells nothing."""
        wanted, got = np.broadcast_arrays(_totals(expected), _totals(found))
        floor = 1e-12 * np.abs(np.nan_to_num(wanted)).max(initial=0)
        is_close = np.isclose(got, wanted, rtol=TOLERANCE, atol=floor).all(axis=1)
        is_silent = np.isnan(wanted).any(axis=1)
        if not self.model.allow_invalid:
            is_silent |= np.isnan(got).all(axis=1)
        self.agreed += int(is_close.sum())
        return ~is_close & ~is_silent


def _totals(outcomes: Outcomes) -> Floats:
    return np.hstack([outcomes.cost, outcomes.effect])


def _either_side(base: float) -> tuple[float, float]:
    if not base:
        return -0.01, 0.01
    above = base + 1 if base.is_integer() else base + 0.04 * min(abs(base), abs(1 - base))
    return base - 0.07 * abs(base), above


def _levels(cells: Iterable[Cell], formulas: Mapping[Cell, Term]) -> list[list[Cell]]:
    """Groups in which no parameter follows from another, so that all can be set in one batch.

    Each of `cells` must come after those that it reads.
    """
    depth: dict[Cell, int] = {}
    levels = defaultdict(list)
    for cell in cells:
        read = [
            part for part in formulas[cell].walk() if part.kind in (Kind.PARAMETER, Kind.SERIES)
        ]
        deepest = max(depth.values(), default=0) if any(x.kind is Kind.SERIES for x in read) else -1
        depth[cell] = 1 + max([deepest, *(depth.get(part.head, 0) for part in read)])
        levels[depth[cell]].append(cell)
    return list(levels.values())
