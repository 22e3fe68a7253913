"""Cuts a sheet into blocks of cells that belong together, at its blank rows and columns."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from excelbridge.areas import position_array
from excelbridge.cells import Area
from excelbridge.workbook import Position, Sheet

_MOST_NUMBERS_AMONG_HEADINGS = 0.2
_WIDEST_HEADING = 12
# Fewer blank lines than this may be only a spacer within one table.
_WIDE_GAP = 3
_ROW, _COLUMN, _IS_NUMBER = range(3)

# A row for each filled cell: its row, its column, and whether it holds a number or a formula.
Filled = np.ndarray


def blocks_of(sheet: Sheet) -> list[Area]:
    values = {**dict.fromkeys(sheet.formulas, 0.0), **sheet.saved, **sheet.constants}
    kinds = {at: not isinstance(item, str) for at, item in values.items() if item != ""}
    headings: list[Position] = []
    for area in sheet.merged:
        # A merged heading holds its columns together.
        if area.height == 1 and isinstance(values.get((area.top, area.left)), str):
            is_title = area.width > _WIDEST_HEADING
            headings += [] if is_title else [cell[1:] for cell in area.cells()]
    is_number = np.array([*kinds.values(), *[False] * len(headings)], dtype=int)
    cells = np.column_stack([position_array([*kinds, *headings]), is_number])
    waiting, found = [cells] if len(cells) else [], []
    while waiting:
        filled = waiting.pop()
        parts = _split(filled, _ROW) or _split(filled, _COLUMN)
        waiting += parts
        if not parts:
            (top, left), (bottom, right) = filled[:, :2].min(0), filled[:, :2].max(0)
            found.append(Area(sheet.name, int(top), int(left), int(bottom), int(right)))
    return sorted(found)


def _split(filled: Filled, axis: int) -> list[Filled]:
    cuts = list(_cuts(filled, axis))
    part = np.searchsorted(cuts, filled[:, axis], side="right")
    return [filled[part == number] for number in range(len(cuts) + 1)] if cuts else []


def _cuts(filled: Filled, axis: int) -> Iterator[int]:
    """The lines that start a new block: after a wide gap, or with labels of their own."""
    lines = np.unique(filled[:, axis]).tolist()
    numbers = filled[filled[:, _IS_NUMBER] == 1]
    start = lines[0]
    for before, line in pairwise(lines):
        if line == before + 1:
            continue
        earlier = numbers[(numbers[:, axis] >= start) & (numbers[:, axis] < line)]
        if line - before > _WIDE_GAP or _heads_numbers(filled, numbers, earlier, axis, line):
            start = line
            yield line


def _heads_numbers(filled: Filled, numbers: Filled, earlier: Filled, axis: int, line: int) -> bool:
    """Whether a line of words stands between the numbers of one table and those of the next."""
    own = filled[filled[:, axis] == line]
    later = numbers[numbers[:, axis] > line]
    over_numbers = np.isin(own[:, 1 - axis], later[:, 1 - axis]).sum()
    is_words = own[:, _IS_NUMBER].mean() < _MOST_NUMBERS_AMONG_HEADINGS
    return bool(len(earlier) and is_words and over_numbers > 1)
