"""Runs just the formulas that some cells need."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.translate.ordering.statements import Statement, size_of
from excelbridge.xl import Draws, Model, Results, boxed
from excelbridge.xl.case import Case
from excelbridge.xl.data import RANDOM
from excelbridge.xl.model import from_source
from excelbridge.xl.values import PENDING

if TYPE_CHECKING:
    from excelbridge.translate import Translation


_MOST_UNNEEDED = 0.1


class Batch:
    """The results of a run, with an item for each draw."""

    def __init__(self, results: Results, count: int, start: int = 0) -> None:
        """With a `start`, just `count` of the run's draws."""
        self.results, self.count, self._start = results, count, start

    def _draws(self, data: Any) -> np.ndarray:
        if np.ndim(data) and len(data) > self.count:
            return data[self._start : self._start + self.count]
        return np.broadcast_to(data, self.count)

    def numbers(self, cell: Cell) -> np.ndarray:
        """NaN wherever the cell holds anything but a number."""
        item = self.results.calculation.get(cell)
        data = self._draws(np.nan if item is PENDING else item.data)
        return np.where(np.isnan(data), np.nan, data)

    def value(self, cell: Cell, draw: int = 0) -> CellValue:
        item = self.results.calculation.get(cell)
        if item is PENDING:
            return None
        return boxed.unbox(float(self._draws(item.data)[draw]))

    def missing(self, cells: Iterable[Cell]) -> list[Cell]:
        return [cell for cell in cells if self.results.calculation.get(cell) is PENDING]


class Macros(Protocol):
    """A `MacroService`, as a runner sees it."""

    @property
    def needed(self) -> object: ...

    def prepared(
        self, cells: list[Cell], typed: Mapping[Cell, Any], draws: Draws | None
    ) -> tuple[list[Cell], Mapping[Cell, Any], Any]: ...


class Runner:
    """A translation is cut down for each set of cells; a generated model always runs whole."""

    def __init__(self, source: Translation | Model, macros: Macros | None = None) -> None:
        self.macros = macros
        self._last_single: tuple[object, Results] | None = None
        self._translation = None if isinstance(source, Model) else source
        self._by_cells: dict[frozenset[Cell], Model] = {}
        self._by_statements: dict[frozenset[object], Model] = {}
        self._saved: tuple[str, str, Path] | None = None
        if isinstance(source, Model):
            self.whole = source

    @cached_property
    def whole(self) -> Model:
        if self._saved:
            return from_source(*self._saved)
        assert self._translation is not None
        return self._translation.model

    def find(self, key: str) -> Area:
        known = self._translation or self.whole
        return known.find(key)

    def feeding(self, cells: Iterable[Cell], among: Iterable[Cell]) -> set[Cell]:
        """Those of `among` that these cells may depend on. A generated model cannot tell."""
        if self._translation is None:
            return set(among)
        behind = self._translation.formulas.behind(cell.area for cell in cells)
        return {cell for cell in among if cell in behind}

    def model_for(self, cells: Iterable[Cell]) -> Model:
        wanted = frozenset(cells)
        if wanted not in self._by_cells:
            if self._translation is None:
                return self.whole
            formulas = self._translation.formulas
            statements = formulas.upstream(cell.area for cell in wanted)
            read = {read.hull for statement in statements for read in statement.slots}
            loose = (c for c in wanted if c.area not in read and not formulas.at(c))
            key = frozenset([*statements, *(c for c in loose if not any(a.holds(c) for a in read))])
            if self._is_nearly_all(statements):
                self._by_statements[key] = self.whole
            elif key not in self._by_statements:
                self._by_statements[key] = self._translation.only(sorted(wanted)).model
            self._by_cells[wanted] = self._by_statements[key]
        return self._by_cells[wanted]

    def _is_nearly_all(self, statements: set[Statement]) -> bool:
        """With moving references the whole model has been built already, and may do as well."""
        assert self._translation is not None
        formulas = self._translation.formulas
        rest = [each for each in formulas.statements if each not in statements]
        is_plain = all(set(each.first.template.holds) <= {RANDOM} for each in rest)
        is_small = size_of(rest) <= _MOST_UNNEEDED * size_of(statements)
        return (
            formulas.has_moving_references
            and is_plain
            and is_small
            and not self._translation.circles
        )

    def run(
        self,
        cells: Iterable[Cell],
        typed: Mapping[Cell, Any],
        draws: Draws,
        keep: Iterable[Cell] | None = None,
    ) -> Batch:
        """With `keep`, nothing else but those and the `cells` will be read, which saves memory."""
        cells = list(cells)
        if self.macros:
            cells, typed, draws = self.macros.prepared(cells, typed, draws)
        model = self.model_for(cells)
        wanted = [] if keep is None else [*cells, *keep]
        batch = Batch(self._results(model, typed, draws, wanted), draws.count)
        if batch.missing(cells) and model is not self.whole:
            # A reference has moved onto cells that the cut-down model leaves out.
            return Batch(self._results(self.whole, typed, draws, wanted), draws.count)
        return batch

    def cells_kept(
        self, cells: list[Cell], typed: Mapping[Cell, Any], keep: Iterable[Cell] | None
    ) -> int:
        """How many cells each draw of such a run holds at once."""
        model, needs_macro = self.model_for(cells), self.macros and self.macros.needed
        wanted = frozenset(() if keep is None or needs_macro else [*cells, *keep])
        case = Case(model.typed(typed), Draws(0), wanted=wanted)
        return model.program.cells_kept(case)

    def _results(
        self, model: Model, typed: Mapping[Cell, Any], draws: Draws, wanted: list[Cell]
    ) -> Results:
        """Several stages of the outline each ask for the base case."""
        if draws.count > 1 or any(np.ndim(item) for item in typed.values()):
            return model.run(typed, draws=draws, warn=False, wanted=wanted)
        key = model, repr(dict(typed)), draws
        if self._last_single is None or self._last_single[0] != key:
            self._last_single = key, model.run(typed, draws=draws, warn=False)
        return self._last_single[1]

    def run_in_turn(
        self,
        cells: list[Cell],
        typed: Mapping[Cell, Any],
        choices: Sequence[Mapping[Cell, Any]],
        draws: Draws,
        keep: Iterable[Cell] | None = None,
    ) -> list[Batch]:
        """As `run` with each of the `choices`, which share the work that they do not change."""
        are_alike = all(choice.keys() == choices[0].keys() for choice in choices)
        if choices[1:] and are_alike and not (self.macros and self.macros.needed):
            turns = self.model_for(cells).run_in_turn(typed, choices, draws)
            batches = [Batch(results, draws.count) for results in turns]
            if not any(batch.missing(cells) for batch in batches):
                return batches
        return [self.run(cells, {**typed, **choice}, draws, keep) for choice in choices]

    def run_held(self, cells: Iterable[Cell], typed: Mapping[Cell, Any]) -> Batch:
        """With each RAND() at its saved value, so that only `typed` sets the draws apart."""
        if self.macros:
            cells, typed, _ = self.macros.prepared(list(cells), typed, None)
        results = self.model_for(cells).run(typed, warn=False)
        if results.uncomputed:
            results = self.whole.run(typed, warn=False)
        return Batch(results, results.calculation.case.count)

    def __getstate__(self) -> dict[str, Any]:
        # The whole model travels as text, and is compiled only if a worker needs it.
        saved = self._saved or (self.whole.source, self.whole.data_text, self.whole.path)
        state = {"_by_cells": self._by_cells, "_saved": saved, "macros": self.macros}
        return state | {"_translation": None, "_by_statements": {}, "_last_single": None}
