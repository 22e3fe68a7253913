"""What to run, and what a cell may ask of the sheet and the run that it is in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell
from excelbridge.xl.data import ModelData, SheetData
from excelbridge.xl.draws import Draws
from excelbridge.xl.grid import Grid, Position
from excelbridge.xl.values import Operand, from_draws


class Trying(NamedTuple):
    """The what-if tables that a run is for, the cells that they show, and the run they are in."""

    tables: frozenset[Area]
    sources: frozenset[Cell]
    parent: Run


@dataclass(frozen=True)
class Case:
    """What to run. Values are boxed floats, or boxed arrays with one item for each draw."""

    typed: Mapping[Cell, Any] = field(default_factory=dict)
    draws: Draws | None = None
    # Record the order of the cells, and the ranges that each one read.
    tracing: bool = False
    # While tracing, this is called as each formula stores its result.
    on_store: Callable[[Cell], None] | None = None
    # `typed` holds reference values, and each formula's own result goes to `overruled`.
    checking: bool = False
    # Cells that would be held for this reason stay pending, to show what depends on them.
    withheld: str = ""
    # Numbers for RAND() to give without `draws`, by its key. The others hold their saved values.
    uniforms: Mapping[str, float] = field(default_factory=dict)
    # Set while a what-if table tries its values.
    trying: Trying | None = None
    # The cells that the table types in.
    tried: tuple[Area, ...] = ()
    # If only these cells will be read, the others need not be kept.
    wanted: frozenset[Cell] = frozenset()

    @property
    def count(self) -> int:
        """The number of draws."""
        sizes = [len(data) for data in self.typed.values() if isinstance(data, np.ndarray)]
        return self.draws.count if self.draws else max(sizes, default=1)

    def part(self, start: int, stop: int) -> Case:
        arrays = {cell: data for cell, data in self.typed.items() if isinstance(data, np.ndarray)}
        # One draw runs many times faster on plain numbers.
        typed = {cell: from_draws(data[start:stop]).data for cell, data in arrays.items()}
        draws = self.draws and self.draws.part(start, stop)
        return replace(self, typed={**self.typed, **typed}, draws=draws)


class Cells(Protocol):
    """A `Sheet`, as its ranges see it."""

    name: str
    data: SheetData
    grid: Grid
    typed: set[Position]
    calculation: Run

    def store(self, row: int, column: int, formula: Any) -> None: ...
    def store_array(self, area: Area, formula: Any) -> None: ...
    def spill(self, row: int, column: int, formula: Any) -> None: ...
    def spilled(self, row: int, column: int) -> Operand: ...


class Run(Protocol):
    """A `Calculation`, as its sheets see it."""

    case: Case
    data: ModelData
    checking: bool
    stalled: bool
    notes: dict[str, None]
    overruled: dict[Cell, Any]
    too_large: dict[Area, None]

    @property
    def sheets(self) -> Mapping[str, Cells]: ...
    @property
    def varying(self) -> AreaIndex[Area]: ...
    def note_read(self, area: Area) -> None: ...
    def note_target(self, area: Area) -> None: ...
    def note_store(self, sheet: str, row: int, column: int) -> None: ...
    def hold(self, area: Area) -> bool: ...
    def is_formula(self, cell: Cell) -> bool: ...
    def saved_extent(self, anchor: Cell) -> Area: ...
    def reserved_for(self, anchor: Cell) -> Area: ...
    def reserve(self, anchor: Cell, area: Area) -> None: ...
