"""A batch in which each draw changes one input, and types the usual values into the others."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from excelbridge.analysis.protocols import Floats, Outcomes
from excelbridge.cells import Cell
from excelbridge.translate.runner import Batch


class OneAtATime:
    def __init__(
        self,
        usual: Batch,
        cells: Mapping[str, Cell],
        tried: Mapping[str, Floats],
        typed_anyway: Collection[Cell],
    ) -> None:
        self._typed_anyway = typed_anyway
        numbers = {name: float(usual.numbers(cell)[0]) for name, cell in cells.items()}
        self._usual = {cells[name]: x for name, x in numbers.items() if x == x}
        self._rows: dict[str, tuple[Cell, slice]] = {}
        count = 0
        for name in (name for name, cell in cells.items() if cell in self._usual):
            self._rows[name] = cells[name], slice(count, count + len(tried[name]))
            count += len(tried[name])
        self.typed = {cell: np.full(count, number) for cell, number in self._usual.items()}
        for name, (cell, rows) in self._rows.items():
            self.typed[cell][rows] = tried[name]

    def apart(self, batch: Batch, outcomes: Outcomes) -> dict[str, Outcomes]:
        """For each input that left the other inputs' own formulas at their usual values."""
        run, is_frozen = batch.results.calculation, np.zeros(batch.count, dtype=bool)
        for cell, rows in self._rows.values():
            if cell not in self._typed_anyway and not run.is_constant(cell):
                own = np.broadcast_to(run.overruled.get(cell, np.nan), batch.count)
                has_moved = own != self._usual[cell]
                has_moved[rows] = False
                is_frozen |= has_moved
        return {
            name: _part(outcomes, rows)
            for name, (_, rows) in self._rows.items()
            if not is_frozen[rows].any()
        }


def _part(outcomes: Outcomes, rows: slice) -> Outcomes:
    errors = {
        row - rows.start: why
        for row, why in outcomes.errors.items()
        if rows.start <= row < rows.stop
    }
    return replace(outcomes, cost=outcomes.cost[rows], effect=outcomes.effect[rows], errors=errors)
