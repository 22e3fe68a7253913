"""Many draws of the parameters alone, which cost little without the traces."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from excelbridge import xl
from excelbridge.auditing.examined import Examined
from excelbridge.cells import Cell, CellValue, Error
from excelbridge.structure.outline import Parameter
from excelbridge.structure.psa.sampling import draw
from excelbridge.translate.ordering.statements import size_of

COUNT = 2048
_SEED = 2
_MOST_CELLS, _LONGEST_STATEMENT = 4000, 400


class Drawn:
    def __init__(self, subject: Examined) -> None:
        self.subject, self.psa = subject, subject.structure.psa
        live = [self.cell_of(each) for each in subject.structure.inputs]
        draws = [each.draw for each in subject.structure.inputs if each.draw]
        self.cells = list(dict.fromkeys([*live, *draws, *self._before_the_traces()]))
        self._batch = batch = draw(
            subject.facts.runner, self.psa, self.cells, subject.choice, xl.Draws(_SEED, COUNT)
        )
        self.values: Mapping[Cell, np.ndarray] = {cell: batch.numbers(cell) for cell in self.cells}

    def cell_of(self, parameter: Parameter) -> Cell:
        """The cell from which the PSA's results take a parameter."""
        return (parameter.draw if self.psa.copy else None) or parameter.cell

    def _before_the_traces(self) -> list[Cell]:
        """The formulas that follow from a random number or from the switch."""
        subject, facts = self.subject, self.subject.facts
        switched = facts.downstream([*self.psa.on, *self.psa.made]).statements
        traces = [table.area for table in subject.structure.traces if table.length > 12]
        later = subject.formulas.downstream([*subject.states, *traces])
        statements = (
            each
            for each in (facts.random.statements | switched) - later
            if size_of([each]) <= _LONGEST_STATEMENT and not any(map(each.area.overlap, traces))
        )
        return list(facts.cells(statements))[:_MOST_CELLS]

    @cached_property
    def parameters(self) -> list[Parameter]:
        """Those that vary."""
        return [
            each for each in self.subject.structure.inputs if self.cell_of(each) in self.varying
        ]

    @cached_property
    def failing(self) -> set[Cell]:
        """The cells that give an error in some draws."""
        cells = (cell for cell, values in self.values.items() if np.isnan(values).any())
        return {cell for cell in cells if isinstance(self._first_odd(cell), Error)}

    def _first_odd(self, cell: Cell) -> CellValue:
        return self._batch.value(cell, int(np.isnan(self.values[cell]).argmax()))

    @cached_property
    def varying(self) -> set[Cell]:
        finite = ((cell, x[np.isfinite(x)]) for cell, x in self.values.items())
        return {cell for cell, x in finite if len(x) and np.ptp(x) > 1e-12 * np.abs(x).max()}
