"""Keeps only what some cells need."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from excelbridge.areas import AreaIndex, pack_positions, position_array
from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell, CellValue
from excelbridge.translate.graph import reachable
from excelbridge.translate.ordering.dependencies import Dependencies
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Statement
from excelbridge.workbook import Position, Workbook


@dataclass
class Kept:
    statements: list[Statement]
    # The areas whose constants are kept; None keeps them all.
    areas: AreaIndex[Area] | None = None

    def __contains__(self, cell: object) -> bool:
        assert isinstance(cell, Cell)
        return self.areas is None or bool(self.areas.overlapping(cell.area))

    def select(
        self, sheet: str, cells: dict[Position, CellValue]
    ) -> tuple[dict[Position, CellValue], list[Area]]:
        """The constants of a sheet that are kept, and where the others are."""
        if self.areas is None or not cells:
            return cells, []
        positions = position_array(cells)
        rows, columns = positions.T.copy()
        wanted = np.zeros(len(cells), dtype=bool)
        for area in self.areas.overlapping(Area(sheet, 1, 1, LAST_ROW, LAST_COLUMN)):
            inside = (rows >= area.top) & (rows <= area.bottom)
            wanted |= inside & (columns >= area.left) & (columns <= area.right)
        kept = dict(compress(cells.items(), wanted.tolist()))
        return kept, pack_positions(sheet, positions[~wanted])


def reach(statement: Statement, graph: Dependencies) -> list[Area]:
    """What a statement reads, and where inputs could move its OFFSETs to."""
    areas = [read.hull for read in graph.reads(statement)]
    placed = statement.first
    for slot, (source, area) in enumerate(zip(placed.template.sources, placed.areas, strict=True)):
        if area is not None and any(source.roams):
            areas.append(_widened(statement.sweep(area, statement.motion(slot)), *source.roams))
    return areas


def _widened(area: Area, down: bool, across: bool) -> Area:
    if down:
        area = area._replace(top=1, bottom=LAST_ROW)
    return area._replace(left=1, right=LAST_COLUMN) if across else area


def _room(statement: Statement, used: np.ndarray) -> Area:
    """How far a statement's last spill could grow before it met a cell that is in use."""
    area, last = statement.area, max(statement.cells())
    rows, columns = used
    bottom = int(rows[(columns == last.column) & (rows > area.bottom)].min(initial=LAST_ROW + 1))
    right = int(columns[(rows == last.row) & (columns > area.right)].min(initial=LAST_COLUMN + 1))
    return area._replace(
        bottom=bottom - 1 if statement.counts[ACROSS] == 1 else LAST_ROW,
        right=right - 1 if statement.counts[DOWN] == 1 else LAST_COLUMN,
    )


def spill_rooms(graph: Dependencies, workbook: Workbook) -> AreaIndex[Statement]:
    """The statements that may spill, by the cells that they may grow into."""
    spills = [statement for statement in graph.statements if statement.first.may_spill]
    sheets = [workbook.sheets[name] for name in {statement.sheet for statement in spills}]
    used = {sheet.name: position_array([*sheet.constants, *sheet.formulas]).T for sheet in sheets}
    return AreaIndex((_room(statement, used[statement.sheet]), statement) for statement in spills)


def statements_behind(
    targets: Iterable[Area], graph: Dependencies, workbook: Workbook, rooms: AreaIndex[Statement]
) -> set[Statement]:
    def writers(areas: Iterable[Area]) -> list[Statement]:
        return [s for area in areas for s in (*graph.writers(area), *spills_into(area))]

    def spills_into(area: Area) -> list[Statement]:
        sheet = workbook.sheets.get(area.sheet)
        place = area.top, area.left
        if not sheet or (area.is_cell and (place in sheet.constants or place in sheet.formulas)):
            return []
        return rooms.overlapping(area)

    return reachable(writers(targets), lambda statement: writers(reach(statement, graph)))


def needed_by(targets: Sequence[Area], graph: Dependencies, workbook: Workbook) -> Kept:
    needed = statements_behind(targets, graph, workbook, spill_rooms(graph, workbook))
    statements = [statement for statement in graph.statements if statement in needed]
    # A what-if table may send an INDIRECT anywhere.
    if any(s.first.is_what_if for s in statements) and any(
        "INDIRECT" in s.first.template.functions for s in statements
    ):
        return Kept(graph.statements)
    # Constants are cheap, and a moved reference or a grown spill may meet any of them.
    if any(s.first.template.dynamic or s.first.formula.kind == "dynamic" for s in statements):
        return Kept(statements)
    areas = {*targets, *(read.hull for statement in statements for read in statement.slots)}
    return Kept(statements, AreaIndex((area, area) for area in areas))
