"""References for the worksheet functions, to cells that are not those of one whole calculation."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from excelbridge.cells import Area
from excelbridge.vba.language.many import agreed
from excelbridge.workbook import Position
from excelbridge.xl import boxed
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.data import ModelData
from excelbridge.xl.ranges import Range
from excelbridge.xl.values import Stored, Value, from_draws


class Reader:
    def block(self, area: Area) -> Boxed:
        """The values, as (rows, columns, draws)."""
        raise NotImplementedError

    def extent(self, sheet: str) -> Position:
        """The last row and the last column in use."""
        raise NotImplementedError


class View:
    """Stands for a calculation."""

    checking = False

    def __init__(self, reader: Reader, data: ModelData) -> None:
        self.data, self.notes = data, dict[str, None]()
        self.sheets = {name: _SheetView(self, reader, name) for name in data.sheets}

    def reference(self, area: Area) -> Range:
        return Range(cast(Any, self.sheets[area.sheet]), area)

    def note_read(self, area: Area) -> None:
        """The reader sees every read itself."""

    note_target = note_read


class _SheetView:
    """Stands for a sheet and for its grid."""

    def __init__(self, view: View, reader: Reader, name: str) -> None:
        self.calculation, self._reader, self.name = view, reader, name
        self.data, self.grid = view.data.sheets[name], self
        self.typed = self.batched = frozenset[Position]()

    last_row = property(lambda self: self._reader.extent(self.name)[0])
    last_column = property(lambda self: self._reader.extent(self.name)[1])
    # The cells may change at any time, so nothing is remembered.
    tests = property(lambda self: {})

    def block(self, area: Area) -> Boxed:
        return self._reader.block(area)

    def get(self, row: int, column: int) -> Value:
        return from_draws(self.block(Area(self.name, row, column, row, column))[0, 0], Stored)

    def marks(self, area: Area) -> Boxed:
        block = self.block(area)
        if block.shape[2] > 1:
            agreed(np.unique(boxed.bits(block), axis=2, return_inverse=True)[1].ravel())
        return block[:, :, 0]
