"""Tables of text and unrounded numbers, for the sheets of a report."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from excelbridge.export.results.page import GENERAL, Block, Column, Page

GAP = "0.00E+00;-0.00E+00;0"

Widths = Mapping[str, int] | None


def columns_from(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[Column]:
    return [Column(name, [row[i] for row in rows], GENERAL) for i, name in enumerate(names)]


def roomy_table(page: Page, row: int, columns: list[Column], widths: Widths = None) -> Block:
    """A table with room for every digit, and rows high enough for their wrapped text.

    `widths` narrows columns of text, by their names.
    """
    block = page.table(row, columns)
    lines: dict[int, int] = {}
    for place, column in enumerate(columns, 1):
        if column.number_format == GAP:
            page.widths[place] = 13
        elif column.number_format == GENERAL and any(type(x) is float for x in column.cells):
            page.widen(place, 19)
        elif widths and page.widths[place] > widths.get(column.name, math.inf):
            page.widths[place] = widths[column.name]
            for below, cell in enumerate(column.cells, row + 1):
                page.put(below, place, cell, "wrapped")
        room = int(page.widths[place]) - 5
        for below, cell in enumerate(column.cells, row):
            if isinstance(cell, str) and len(cell) > room + 2:
                needed = sum(len(textwrap.wrap(part, room)) for part in cell.splitlines())
                lines[below] = max(lines.get(below, 1), needed)
    for below, count in lines.items():
        page.sheet.set_row(below, min(15 * count, 400))
    return block


def listing(page: Page, columns: list[Column], row: int = 1, widths: Widths = None) -> Block:
    """With its headings frozen, and a filter."""
    block = roomy_table(page, row, columns, widths)
    page.freeze(block)
    page.sheet.autofilter(row - 1, 0, block.bottom - 1, block.right - 1)
    return block
