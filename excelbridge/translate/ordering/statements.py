"""A statement: one formula over the cells that it was copied to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from excelbridge.cells import Area, Cell
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Use

DOWN, ACROSS = 0, 1
Axis = int

# For the top, left, bottom and right of an area: 1 if that edge moves with the formula's cell.
Motion = tuple[int, int, int, int]
STILL: Motion = (0, 0, 0, 0)
WITH_CELL: Motion = (1, 1, 1, 1)


def span(area: Area, axis: Axis) -> tuple[int, int]:
    """An area's first and last row, or column."""
    return (area.top, area.bottom) if axis == DOWN else (area.left, area.right)


def place_along(cell: Cell, axis: Axis) -> int:
    return cell.row if axis == DOWN else cell.column


def area_along(sheet: str, axis: Axis, along: tuple[int, int], beside: tuple[int, int]) -> Area:
    (top, bottom), (left, right) = (along, beside) if axis == DOWN else (beside, along)
    return Area(sheet, top, left, bottom, right)


def moved(area: Area, motion: Motion, down: int, across: int) -> Area:
    return Area(
        area.sheet,
        area.top + motion[0] * down,
        area.left + motion[1] * across,
        area.bottom + motion[2] * down,
        area.right + motion[3] * across,
    )


class Read(NamedTuple):
    """What a statement reads through one reference: at its first cell, and over all its cells."""

    first: Area
    motion: Motion
    hull: Area
    use: Use = Use.READ


@dataclass(eq=False)
class Statement:
    first: Placed
    # How many cells it has down and across, and how far apart they are.
    counts: tuple[int, int] = (1, 1)
    strides: tuple[int, int] = (1, 1)
    # One for each slot; empty for a single cell.
    motions: tuple[Motion, ...] = ()
    # The way that time runs.
    axis: Axis = DOWN
    # For each number in the formula, how much it goes up from cell to cell; empty if none does.
    rises: tuple[int, ...] = ()

    @property
    def sheet(self) -> str:
        return self.first.cell.sheet

    @property
    def is_single(self) -> bool:
        return self.counts == (1, 1)

    @property
    def is_block(self) -> bool:
        return 1 not in self.counts

    def start(self, axis: Axis) -> int:
        return self.first.cell.row if axis == DOWN else self.first.cell.column

    def reach(self, axis: Axis) -> int:
        """How far its last cell is from its first."""
        return (self.counts[axis] - 1) * self.strides[axis]

    def positions(self, axis: Axis) -> range:
        """The rows, or the columns, of its cells."""
        return range(self.start(axis), self.start(axis) + self.reach(axis) + 1, self.strides[axis])

    def sweep(self, area: Area, motion: Motion) -> Area:
        if motion == STILL or self.is_single:
            return area
        return area.hull(moved(area, motion, self.reach(DOWN), self.reach(ACROSS)))

    def motion(self, slot: int) -> Motion:
        return self.motions[slot] if self.motions else STILL

    @property
    def own_motion(self) -> Motion:
        down, across = (int(count > 1) for count in self.counts)
        return down, across, down, across

    @cached_property
    def area(self) -> Area:
        """The rectangle round all that it fills."""
        return self.sweep(self.first.extent, WITH_CELL)

    @cached_property
    def slots(self) -> list[Read]:
        sources = self.first.template.sources
        return [
            Read(area, self.motion(slot), self.sweep(area, self.motion(slot)), sources[slot].use)
            for slot, area in enumerate(self.first.areas)
            if area is not None
        ]

    def cells(self) -> Iterator[Cell]:
        """The cells that hold the formula: for an array, its first cell."""
        sheet, top, left = self.first.cell
        for down in range(0, self.reach(DOWN) + 1, self.strides[DOWN]):
            for across in range(0, self.reach(ACROSS) + 1, self.strides[ACROSS]):
                yield Cell(sheet, top + down, left + across)

    def spread_along(self, axis: Axis) -> dict[int, tuple[int, ...]]:
        """Its positions along an axis, and for each of them its positions across."""
        return dict.fromkeys(self.positions(axis), tuple(self.positions(1 - axis)))

    def extents(self) -> list[Area]:
        """Exactly what it fills."""
        size = self.first.formula.size
        if all(self.counts[a] == 1 or self.strides[a] == size[a] for a in (DOWN, ACROSS)):
            return [self.area]
        height, width = size
        return [Area(s, r, c, r + height - 1, c + width - 1) for s, r, c in self.cells()]

    def part(self, first: Placed, counts: tuple[int, int]) -> Statement:
        """The statement for some of its cells, starting at `first`."""
        down, across = (int(count > 1) for count in counts)
        motions = tuple((t * down, l * across, b * down, r * across) for t, l, b, r in self.motions)  # noqa: E741
        axis = self.axis if counts[self.axis] > 1 or not down + across else 1 - self.axis
        return Statement(first, counts, self.strides, motions, axis, self.rises * (down + across))

    def __repr__(self) -> str:
        return f"<{self.area} {self.first.text()}>"


def size_of(statements: Iterable[Statement]) -> int:
    """How many cells they fill."""
    return sum(each.area.height * each.area.width for each in statements)
