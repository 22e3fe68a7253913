"""Sets of areas: finding those that overlap another, and packing cells into rectangles."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import Generic, TypeVar

import numpy as np

from excelbridge.cells import Area, Cell

Item = TypeVar("Item")
# Up to this many areas, a plain loop is quicker than NumPy's calls.
_FEW = 60


class AreaIndex(Generic[Item]):
    """Items filed by area. The areas may overlap."""

    def __init__(self, entries: Iterable[tuple[Area, Item]]) -> None:
        self._items: dict[str, list[Item]] = defaultdict(list)
        corners: dict[str, list[tuple[int, ...]]] = defaultdict(list)
        for area, item in entries:
            self._items[area.sheet].append(item)
            corners[area.sheet].append(area[1:])
        self._edges = {
            sheet: np.array(found, dtype=np.int32).T.copy()
            for sheet, found in corners.items()
            if len(found) > _FEW
        }
        self._few = {
            sheet: list(zip(found, self._items[sheet], strict=True))
            for sheet, found in corners.items()
            if len(found) <= _FEW
        }

    def overlapping(self, area: Area) -> list[Item]:
        sheet, top, left, bottom, right = area
        edges = self._edges.get(sheet)
        if edges is None:
            return [
                item
                for own, item in self._few.get(sheet, ())
                if own[0] <= bottom and own[2] >= top and own[1] <= right and own[3] >= left
            ]
        hits = (edges[0] <= bottom) & (edges[2] >= top)
        hits &= (edges[1] <= right) & (edges[3] >= left)
        items = self._items[sheet]
        return [items[i] for i in hits.nonzero()[0].tolist()]


def pack(cells: Iterable[Cell]) -> list[Area]:
    """Few rectangles that cover just these cells, in reading order within each sheet."""
    # Each strip and rectangle is filed by its far end, where the next cell or strip would join.
    tops: dict[tuple[str, int, int], int] = {}
    for sheet, column, row in sorted({(cell[0], cell[2], cell[1]) for cell in cells}):
        tops[sheet, column, row] = tops.pop((sheet, column, row - 1), row)
    return _side_by_side(tops)


def pack_positions(sheet: str, positions: np.ndarray) -> list[Area]:
    """As `pack`, for many distinct cells of one sheet."""
    strips = runs_down(positions)
    return _side_by_side({(sheet, column, bottom): top for column, top, bottom in strips.tolist()})


def position_array(positions: Iterable[tuple[int, int]]) -> np.ndarray:
    """A row for each position, with its row and its column."""
    return np.fromiter(chain.from_iterable(positions), dtype=int).reshape(-1, 2)


def runs_down(positions: np.ndarray) -> np.ndarray:
    """The column, top and bottom of each unbroken run of distinct positions, column by column."""
    rows, columns = positions[np.lexsort(positions.T)].T
    starts = np.ones(len(rows), dtype=bool)
    starts[1:] = (np.diff(rows) != 1) | (np.diff(columns) != 0)
    return np.column_stack([columns[starts], rows[starts], rows[np.roll(starts, -1)]])


def _side_by_side(tops: dict[tuple[str, int, int], int]) -> list[Area]:
    lefts: dict[tuple[str, int, int, int], int] = {}
    for (sheet, column, bottom), top in tops.items():
        lefts[sheet, top, bottom, column] = lefts.pop((sheet, top, bottom, column - 1), column)
    return sorted(
        Area(sheet, top, left, bottom, right) for (sheet, top, bottom, right), left in lefts.items()
    )
