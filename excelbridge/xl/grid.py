"""The values of one sheet: sparse, quick to read by cell or by block, and cheap to copy."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, Protocol

import numpy as np

from excelbridge.cells import LAST_COLUMN, Area
from excelbridge.xl import boxed
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.values import BLANK, PENDING, Stored, Unready, Value, check_size

TILE_ROWS, TILE_COLUMNS = 256, 16
# In a tile, these mark a cell whose draws are in `Grid.batched`, and one not computed yet.
BATCH_MARK, PENDING_MARK = boxed.tagged(boxed.BATCH_TAG), boxed.tagged(boxed.PENDING_TAG)
_FIRST_MARK = boxed.BATCH_TAG << 48
_BLOCKS_KEPT, _LARGEST_KEPT = 512, 20_000
_REMEMBERED, _LARGEST_REMEMBERED = 16, 2**18
# Gathering fewer cells of a batch than this is too quick to be worth remembering.
MANY_CELLS = 64

Position = tuple[int, int]


class Source(Protocol):
    """What holds results that are not in a grid yet; see `quick/`."""

    def supply(self, places: Iterable[Position]) -> bool: ...
    def changed(self, row: int, column: int) -> None: ...


class Grid:
    def __init__(self, original: Grid | None = None) -> None:
        self.source: Source | None = None
        # Tiles are shared with the original until they are written to.
        self._tiles: dict[Position, Boxed] = dict(original._tiles) if original else {}
        self._own: dict[Position, Boxed] = {}
        self._read: dict[Position, Value] = {}
        # Look-up tables are read again and again.
        self._blocks: dict[Area, Boxed] = {}
        # The last few large results that were worked out from a batch's cells; see `remember`.
        self.remembered: dict[Hashable, Any] = {}
        # Ranges compared with a value, which formulas on every row repeat.
        self.tests: dict[Hashable, Any] = {}
        self.batched: dict[Position, Boxed] = dict(original.batched) if original else {}
        self.last_row: int = original.last_row if original else 0
        self.last_column: int = original.last_column if original else 0

    def get(self, row: int, column: int) -> Value:
        found = self._read.get((row, column))
        if found is not None:
            return found
        tile = self._tiles.get((row // TILE_ROWS, column // TILE_COLUMNS))
        if tile is None:
            return BLANK
        item: Any = tile.item(row % TILE_ROWS, column % TILE_COLUMNS)
        if item != item:
            tag = boxed.tag_of(item)
            if tag == boxed.PENDING_TAG:
                is_supplied = self.source and self.source.supply([(row, column)])
                return self.get(row, column) if is_supplied else PENDING
            if tag == boxed.BATCH_TAG:
                item = self.batched[row, column]
        found = self._read[row, column] = Stored(item)
        return found

    def has(self, row: int, column: int) -> bool:
        """Whether a cell is no longer pending."""
        tile = self._tiles.get((row // TILE_ROWS, column // TILE_COLUMNS))
        item = 0.0 if tile is None else tile.item(row % TILE_ROWS, column % TILE_COLUMNS)
        return item == item or boxed.tag_of(item) != boxed.PENDING_TAG

    def put(self, row: int, column: int, data: float | Boxed, bound: float = math.nan) -> None:
        if self.source:
            self.source.changed(row, column)
        self.put_new(row, column, data, bound)

    def put_many(self, rows: np.ndarray, columns: np.ndarray, numbers: Boxed) -> bool:
        """Fill pending cells. False if any holds something else already."""
        tiles = rows // TILE_ROWS * LAST_COLUMN + columns // TILE_COLUMNS
        order = np.argsort(tiles, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            tile = self._writable(divmod(tiles.item(own[0]), LAST_COLUMN))
            places = rows[own] % TILE_ROWS, columns[own] % TILE_COLUMNS
            held = tile[places]
            if not (boxed.is_same(held, PENDING_MARK) | (held == numbers[own])).all():
                return False
            tile[places] = numbers[own]
        return True

    def put_new(self, row: int, column: int, data: float | Boxed, bound: float = math.nan) -> None:
        """As `put`, without telling the source."""
        stored = self._read[row, column] = Stored(data)
        if type(data) is not float:
            if bound < math.inf:
                stored.bound = bound
            self.batched[row, column] = data  # type: ignore[assignment]
            data = BATCH_MARK
        key = row // TILE_ROWS, column // TILE_COLUMNS
        tile = self._own.get(key)
        if tile is None:
            tile = self._writable(key)
        place = row % TILE_ROWS, column % TILE_COLUMNS
        # No kept block holds a pending cell, so only writing over a value outdates them.
        is_keeping = self._blocks or self.remembered or self.tests
        if is_keeping and boxed.tag_of(tile.item(place)) != boxed.PENDING_TAG:
            self._outdate()
        tile[place] = data
        if row > self.last_row:
            self.last_row = row
        if column > self.last_column:
            self.last_column = column

    def remember(self, key: Hashable, result: Any) -> None:
        """Keep something that follows from computed cells, until one of them is written over."""
        self.remembered.pop(key, None)
        if len(self.remembered) == _REMEMBERED:
            del self.remembered[next(iter(self.remembered))]
        self.remembered[key] = result

    def _outdate(self) -> None:
        self._blocks.clear()
        self.remembered.clear()
        self.tests.clear()

    def forget(self, row: int, column: int) -> None:
        self.fill(Area("", row, column, row, column), PENDING_MARK)
        self.batched.pop((row, column), None)

    def fill(self, area: Area, data: float | Boxed) -> None:
        """Write one boxed float, or a 2-D array of them, over an area."""
        for key, in_tile, in_area in _tiling(area):
            self._writable(key)[in_tile] = data if isinstance(data, float) else data[in_area]
        self._outdate()
        if self._read or self.source:
            for row in range(area.top, area.bottom + 1):
                for column in range(area.left, area.right + 1):
                    self._read.pop((row, column), None)
                    if self.source:
                        self.source.changed(row, column)
        self.last_row = max(self.last_row, area.bottom)
        self.last_column = max(self.last_column, area.right)

    def marks(self, area: Area) -> Boxed:
        """The area as it lies in the tiles, marks included."""
        flat = self._marks(area)
        if self.source and flat.view(np.int64).max(initial=0) >> 48 == boxed.PENDING_TAG:
            places = np.argwhere(boxed.is_same(flat, PENDING_MARK)) + area[1:3]
            if self.source.supply(map(tuple, places.tolist())):
                return self._marks(area)
        return flat

    def _marks(self, area: Area) -> Boxed:
        _, top, left, bottom, right = area
        (down, row), (across, column) = divmod(top, TILE_ROWS), divmod(left, TILE_COLUMNS)
        stop_row, stop_column = row + bottom - top + 1, column + right - left + 1
        if stop_row <= TILE_ROWS and stop_column <= TILE_COLUMNS and (down, across) in self._tiles:
            return self._tiles[down, across][row:stop_row, column:stop_column].copy()
        check_size(area.height, area.width)
        flat = np.full((area.height, area.width), boxed.BLANK)
        used = Area("", top, left, min(bottom, self.last_row), min(right, self.last_column))
        for key, in_tile, in_area in _tiling(used):
            tile = self._tiles.get(key)
            if tile is not None:
                flat[in_area] = tile[in_tile]
        return flat

    def block(self, area: Area) -> Boxed:
        known = self._blocks.get(area)
        if known is None and self.remembered:
            known = self.remembered.get(area)
        if known is not None:
            return known
        flat = self.marks(area)
        pattern = flat.view(np.int64)
        highest = np.maximum.reduce(pattern, axis=None)
        if highest < _FIRST_MARK:
            if len(self._blocks) == _BLOCKS_KEPT:
                self._blocks.clear()
            block = flat[:, :, np.newaxis]
            if flat.size <= _LARGEST_KEPT:
                block.flags.writeable = False
                self._blocks[area] = block
            return block
        if highest >> 48 == boxed.PENDING_TAG:
            raise Unready(PENDING)
        places = np.argwhere(pattern == _FIRST_MARK).tolist()
        batches = [self.batched[area.top + i, area.left + j] for i, j in places]
        check_size(area.height, area.width, len(batches[0]))
        block = np.empty((*flat.shape, len(batches[0])))
        if len(places) < flat.size:
            block[:] = flat[:, :, np.newaxis]
        for (i, j), batch in zip(places, batches, strict=True):
            block[i, j] = batch
        if len(places) >= MANY_CELLS and block.size <= _LARGEST_REMEMBERED:
            block.flags.writeable = False
            self.remember(area, block)
        return block

    def pending(self) -> list[Position]:
        return self._where(lambda tags: tags == boxed.PENDING_TAG)

    def filled(self) -> list[Position]:
        return self._where(lambda tags: tags != boxed.BLANK_TAG)

    def _where(self, test: Callable[[np.ndarray], np.ndarray]) -> list[Position]:
        return sorted(
            (down * TILE_ROWS + i, across * TILE_COLUMNS + j)
            for (down, across), tile in self._tiles.items()
            for i, j in np.argwhere(test(tile.view(np.int64) >> 48)).tolist()
        )

    def _writable(self, key: Position) -> Boxed:
        if key not in self._own:
            shared = self._tiles.get(key)
            tile = (
                np.full((TILE_ROWS, TILE_COLUMNS), boxed.BLANK) if shared is None else shared.copy()
            )
            self._tiles[key] = self._own[key] = tile
        return self._own[key]


def _tiling(area: Area) -> Iterator[tuple[Position, tuple[slice, slice], tuple[slice, slice]]]:
    """Each tile under an area, with the part they share as slices of the tile and of the area."""
    columns = list(_pieces(area.left, area.right, TILE_COLUMNS))
    for down, tile_rows, area_rows in _pieces(area.top, area.bottom, TILE_ROWS):
        for across, tile_columns, area_columns in columns:
            yield (down, across), (tile_rows, tile_columns), (area_rows, area_columns)


def _pieces(first: int, last: int, size: int) -> Iterator[tuple[int, slice, slice]]:
    start = first
    while start <= last:
        tile, inside = divmod(start, size)
        length = min(size - inside, last - start + 1)
        yield tile, slice(inside, inside + length), slice(start - first, start - first + length)
        start += length
