"""A sheet during a run: where formulas store their results."""

from __future__ import annotations

import math
import weakref
from functools import lru_cache
from typing import Any

import numpy as np

from excelbridge.cells import Area, Cell
from excelbridge.xl import boxed
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.case import Run
from excelbridge.xl.data import SheetData, area_at
from excelbridge.xl.grid import Grid, Position
from excelbridge.xl.precision import as_displayed
from excelbridge.xl.ranges import Range, on_sheet, single
from excelbridge.xl.values import (
    HELD,
    PENDING,
    TOO_LARGE,
    Absent,
    Operand,
    Sum,
    Unready,
    Value,
    value,
)

area_on = lru_cache(maxsize=65_536)(area_at)


class Sheet:
    def __init__(self, calculation: Run, data: SheetData) -> None:
        # A weak link, so that a batch's arrays are freed as soon as its results are dropped.
        self.calculation: Run = weakref.proxy(calculation)
        self.data = data
        self.name = data.name
        self.grid = Grid(data.grid)
        # Cells that the user typed in. Their formulas no longer count.
        self.typed: set[Position] = set()
        self.spills: dict[Position, Area | None] = {}

    def store(self, row: int, column: int, formula: Any) -> None:
        """Store the result of a plain formula."""
        item = formula if isinstance(formula, Value) else single(formula, row, column)
        if isinstance(item, Absent):
            self._store_absent(Area(self.name, row, column, row, column), item)
        else:
            data = item.snapped() if type(item) is Sum else item.data
            bound = math.nan if type(data) is float else getattr(item, "bound", math.nan)
            self._put(row, column, data if bound < math.inf else _blank_to_zero(data), bound)
        self.calculation.note_store(self.name, row, column)

    def store_array(self, area: Area, formula: Any) -> None:
        """Store the result of an array formula of fixed size."""
        try:
            block = value(formula).block()
        except Unready as unready:
            self._store_absent(area, unready.stand_in)
        else:
            self._put_block(area, block)
        self.calculation.note_store(self.name, area.top, area.left)

    def spill(self, row: int, column: int, formula: Any) -> None:
        """Store the result of a dynamic array formula, whose size may differ from the saved one."""
        anchor = Cell(self.name, row, column)
        reserved = self.calculation.reserved_for(anchor)
        typed_over = (row, column) in self.typed and not self.calculation.checking
        try:
            block = value(None if typed_over else formula).block()
        except Unready as unready:
            if self._store_absent(reserved, unready.stand_in):
                self.spills[row, column] = reserved
        else:
            height, width = block.shape[:2]
            area = Area(self.name, row, column, row + height - 1, column + width - 1)
            blocked = self._blocked(area)
            if blocked:
                area, block = anchor.area, Value(boxed.SPILL).block()
            elif area.hull(reserved) != reserved:
                self.calculation.reserve(anchor, area.hull(reserved))
            if area != reserved:
                for cell in reserved.cells():
                    if not area.holds(cell) and self.grid.get(cell.row, cell.column) is PENDING:
                        self._put(cell.row, cell.column, boxed.BLANK)
            self._put_block(area, block)
            self.spills[row, column] = None if blocked or typed_over else area
        self.calculation.note_store(self.name, row, column)

    def spilled(self, row: int, column: int) -> Operand:
        if (row, column) in self.spills:
            area = self.spills[row, column]
            return Value(boxed.REF) if area is None else Range(self, area)
        if self.grid.get(row, column) is PENDING:
            return PENDING
        area = self.calculation.reserved_for(Cell(self.name, row, column))
        return Range(self, area) if self.calculation.is_formula(area.first) else Value(boxed.REF)

    def _blocked(self, area: Area) -> bool:
        if not on_sheet(area):
            return True
        if self.typed and not self.calculation.checking:
            typed = self.typed.intersection(_places(area)[1:])
            if not all(boxed.is_blank(self.grid.get(*place).data).all() for place in typed):
                return True
        saved = self.calculation.saved_extent(area.first)
        if area.hull(saved) == saved:
            return False
        occupied = ~boxed.is_blank(self.data.grid.marks(area))
        occupied[: saved.height, : saved.width] = False
        others = (a for a in self.spills.values() if a is not None and a.first != area.first)
        return bool(occupied.any()) or any(area.overlap(other) for other in others)

    def as_kept(self, row: int, column: int, data: Any) -> Any:
        """What a cell keeps of a value, which is less under "precision as displayed"."""
        code = self.data.format_at.get((row, column))
        return as_displayed(data, code) if code else data

    def _put(self, row: int, column: int, data: float | Boxed, bound: float = math.nan) -> None:
        if self.data.formats:
            data, bound = self.as_kept(row, column, data), math.nan
        if self.typed and (row, column) in self.typed:
            self.calculation.overruled[Cell(self.name, row, column)] = data
        else:
            self.grid.put(row, column, data, bound)

    def _put_block(self, area: Area, block: Boxed) -> None:
        block = boxed.pad(block, area.height, area.width)
        if np.isnan(block).any():
            block = np.where(boxed.is_blank(block), 0.0, block)
        block = np.broadcast_to(block, (area.height, area.width, block.shape[2]))
        items = block[:, :, 0].tolist() if block.shape[2] == 1 else block
        for row, line in enumerate(items, area.top):
            for column, data in enumerate(line, area.left):
                self._put(row, column, data)

    def _store_absent(self, area: Area, absent: Absent) -> bool:
        """Hold the saved values if that is called for, or leave the cells for a later pass."""
        places = [place for place in _places(area) if place not in self.typed]
        if places and absent is HELD and self.calculation.hold(area):
            for place in places:
                self.grid.put(*place, boxed.box(self.data.held.get(place)))
            return True
        if places and absent is TOO_LARGE:
            self.calculation.too_large[area] = None
        if places:
            self.calculation.stalled = True
        return False


def _places(area: Area) -> list[Position]:
    return [(cell.row, cell.column) for cell in area.cells()]


def _blank_to_zero(data: Any) -> Any:
    if type(data) is float:
        return 0.0 if data != data and boxed.tag_of(data) == boxed.BLANK_TAG else data
    return data if boxed.all_finite(data) else np.where(boxed.is_blank(data), 0.0, data)
