"""The one reader of tables: which table a cell is in, and what its lines are called."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from excelbridge.areas import AreaIndex, position_array
from excelbridge.cells import Area, Cell
from excelbridge.structure.facts import Facts, step
from excelbridge.structure.outline import Table
from excelbridge.structure.tables.blocks import blocks_of

_MOST_HEADING_LINES = 3
# Totals, starting values and blank lines may stand between the headings and the body.
_FURTHEST_HEADING = 6
_LONGEST_HEADING = 80
_WIDEST_RECORD = 30


class Field(NamedTuple):
    """A cell on a record's line, with the heading over it."""

    cell: Cell
    heading: str


def back(cell: Cell, lines: int, across: bool) -> Cell:
    """The cell so many lines nearer to the headings."""
    return step(cell, 0, -lines) if across else step(cell, -lines)


def aside(cell: Cell, lines: int, across: bool) -> Cell:
    """The cell so many fields further on in the same record."""
    return step(cell, lines) if across else step(cell, 0, lines)


class TableReader:
    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self._blocks, self._wordy_lines = cache(self._find_blocks), cache(self._find_wordy_lines)
        self._places = cache(self._find_places)
        # The filled cells on a cell's line, in order.
        self.record = cache(self._record)

    def _find_blocks(self, sheet: str) -> AreaIndex[Area]:
        sheets = self.facts.labels.workbook.sheets
        return AreaIndex((a, a) for a in (blocks_of(sheets[sheet]) if sheet in sheets else ()))

    def block(self, cell: Cell) -> Area:
        return next(iter(self._blocks(cell.sheet).overlapping(cell.area)), cell.area)

    def _text(self, cell: Cell) -> str | None:
        text = self.facts.labels.text(cell)
        return text if text and len(text) <= _LONGEST_HEADING else None

    def with_headings(self, table: Table) -> Table:
        """The nearest lines of words before its body are its headings."""
        firsts = [column.first for column in table.columns]
        lines: list[int] = []
        for distance in range(1, _FURTHEST_HEADING + _MOST_HEADING_LINES):
            cells = [back(cell, distance, table.across) for cell in firsts]
            texts = sum(self._text(cell) is not None for cell in cells)
            numbers = sum(self.facts.number(cell) is not None for cell in cells)
            if texts > numbers and (lines or 3 * texts >= len(cells) or texts > 2):
                lines.append(distance)
            elif lines or distance >= _FURTHEST_HEADING:
                break
        if not lines:
            return table
        nearest, furthest = lines[0], lines[:_MOST_HEADING_LINES][-1]
        corners = back(firsts[0], furthest, table.across), back(firsts[-1], nearest, table.across)
        return replace(table, headings=corners[0].area.hull(corners[1].area))

    def headings(self, column: Area, table: Table) -> list[str]:
        """What a column is called, from the widest heading to its own."""
        if table.headings is None:
            return []
        _, top, left, bottom, right = table.headings
        if table.across:
            cells = [Cell(column.sheet, column.top, index) for index in range(left, right + 1)]
        else:
            cells = [Cell(column.sheet, row, column.left) for row in range(top, bottom + 1)]
        texts = [self._spread(cell, cells[-1], table) for cell in cells[:-1]]
        return list(dict.fromkeys(filter(None, [*texts, self._text(cells[-1])])))

    def _spread(self, cell: Cell, own: Cell, table: Table) -> str | None:
        """A heading over a group stands at its start, and ends at a gap or where its merge does."""
        assert table.headings
        merged = self.facts.workbook.sheets[cell.sheet].merged
        for distance in range(table.area.height if table.across else table.area.width):
            at, below = (aside(each, -distance, table.across) for each in (cell, own))
            if text := self._text(at):
                return None if distance and any(area.holds(at) for area in merged) else text
            if not table.headings.holds(at) or not self._text(below):
                break
        return None

    def of_records(self, cells: Iterable[Cell], what: str, traces: list[Table]) -> list[Table]:
        """The blocks that hold these cells, each of which is the value of one record."""
        by_block: dict[Area, list[Cell]] = {}
        for cell in cells:
            by_block.setdefault(_clear_of(traces, self.block(cell), cell), []).append(cell)
        return [self._of_records(block, found, what) for block, found in by_block.items()]

    def _of_records(self, block: Area, cells: list[Cell], what: str) -> Table:
        rows, columns = {cell.row for cell in cells}, {cell.column for cell in cells}
        first = min(cells)
        has_label = any(block.holds(place) for place, _ in self.facts.labels.left_of(first))
        across = len(columns) > len(rows) or (len(cells) == 1 and not has_label)
        body = block._replace(left=min(columns)) if across else block._replace(top=min(rows))
        table = self.with_headings(Table(body, across, reason=f"it holds {what}, such as {first}"))
        if table.headings and not (within := table.headings.overlap(block)):
            return replace(table, headings=None)
        return replace(table, headings=within) if table.headings else table

    def _record(self, cell: Cell, table: Table) -> list[Field]:
        near = (aside(cell, n, table.across) for n in range(-_WIDEST_RECORD, _WIDEST_RECORD + 1))
        filled = (c for c in near if table.area.holds(c) and self.facts.value(c) is not None)
        return [Field(other, self.heading_over(other, table)) for other in filled]

    def heading_over(self, cell: Cell, table: Table) -> str:
        """A section of a table may give a column of numbers a heading of its own."""
        if self.facts.number(cell) is not None:
            for line in self._wordy_lines_before(cell, table.area, table.across):
                at = cell._replace(column=line) if table.across else cell._replace(row=line)
                if text := self._text(at):
                    return text
        return next(iter(self.headings(cell.area, table)[-1:]), "")

    def section(self, cell: Cell, table: Table) -> str:
        """The nearest title before a record: a lone text on a line of its own."""
        block = self.block(cell)
        for line in self._wordy_lines_before(cell, block, table.across):
            at = cell._replace(column=line) if table.across else cell._replace(row=line)
            before = (aside(at, n, table.across) for n in range(-_WIDEST_RECORD, 1))
            texts = {text for c in before if block.holds(c) and (text := self._text(c))}
            if len(texts) == 1:
                return texts.pop()
        return ""

    def _wordy_lines_before(self, cell: Cell, area: Area, across: bool) -> list[int]:
        """The nearest first."""
        lines = self._wordy_lines(area, across)
        return lines[: bisect_left(lines, cell.column if across else cell.row)][::-1]

    def _find_wordy_lines(self, area: Area, across: bool) -> list[int]:
        """The rows, or the columns, that hold words and no number."""
        places = self._places(area.sheet)
        inside = places[((places >= area.first[1:]) & (places <= area.last[1:])).all(axis=1)]
        wordy: dict[int, bool] = {}
        for row, column in inside.tolist():
            if wordy.get(line := column if across else row, True):
                wordy[line] = self.facts.number(Cell(area.sheet, row, column)) is None
        return sorted(line for line in wordy if wordy[line])

    def _find_places(self, name: str) -> np.ndarray:
        """The row and column of each constant and formula."""
        sheet = self.facts.labels.workbook.sheets.get(name)
        return position_array(chain(sheet.constants, sheet.formulas) if sheet else ())


def _clear_of(traces: list[Table], block: Area, cell: Cell) -> Area:
    """The part of a block on a cell's side of any trace that stands beside it."""
    for area in (table.area for table in traces if table.area.overlap(block)):
        if cell.column < area.left:
            block = block._replace(right=min(block.right, area.left - 1))
        elif cell.column > area.right:
            block = block._replace(left=max(block.left, area.right + 1))
    return block
