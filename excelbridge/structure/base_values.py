"""The workbook's values with its PSA off, whichever way it was saved."""

from __future__ import annotations

from functools import cached_property

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.structure.facts import Facts
from excelbridge.structure.traces.reader import Reader
from excelbridge.translate.runner import Batch
from excelbridge.xl import Draws


class BaseValues:
    """`results` are the cells that matter, and `typed` is what switches the PSA off.

    With `runs_whole`, the whole model will be run in any case, which saves a run of part of it.
    """

    def __init__(
        self,
        facts: Facts,
        results: list[Cell],
        typed: dict[Cell, CellValue],
        *,
        runs_whole: bool = False,
    ) -> None:
        self._facts, self._results, self._typed = facts, results, typed
        self._runs_whole = runs_whole

    def __call__(self, cell: Cell) -> CellValue:
        facts = self._facts
        if cell in self._typed:
            return self._typed[cell]
        if not self._differs or not facts.random.computes(cell.area):
            return facts.value(cell)
        return (self._whole if self._needed.missing([cell]) else self._needed).value(cell)

    def values(self, area: Area) -> list[CellValue]:
        """Row by row."""
        is_changed = self._differs and self._facts.random.computes(area)
        if is_changed or any(map(area.holds, self._typed)):
            return [self(cell) for cell in area.cells()]
        return self._facts.values(area)

    @cached_property
    def _differs(self) -> bool:
        return any(self._facts.value(cell) != item for cell, item in self._typed.items())

    @cached_property
    def _needed(self) -> Batch:
        return self._facts.run(self._results, self._typed, 1) if self._results else self._whole

    @cached_property
    def _whole(self) -> Batch:
        return Batch(self._facts.runner.whole.run(self._typed, draws=Draws(0), warn=False), 1)

    @cached_property
    def reader(self) -> Reader:
        """The formulas behind the results, as algebra."""
        facts = self._facts
        if self._runs_whole and self._results and not (self._differs or facts.macros.needed):
            return self.whole_reader
        return Reader(facts.translation, self._needed.results, self._typed)

    @cached_property
    def whole_reader(self) -> Reader:
        """Also of the cells that no result needs, such as a column of the dead."""
        translation = self._facts.translation
        results = self._whole.results if self._differs else translation.base_case
        return Reader(translation, results, self._typed)
