"""The cells behind some results, found without making a term of every cell of a long trace."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from excelbridge.areas import runs_down
from excelbridge.cells import Area, Cell
from excelbridge.structure.traces.reader import Reader
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, Statement, area_along
from excelbridge.translate.walking import Walk


def walk_back(reader: Reader, starts: Iterable[Area | Cell], stops: Sequence[Area] = ()) -> Walk:
    """As `Reader.upstream`. Nothing behind the `stops` is looked at."""
    stopped = {cell for area in stops for cell in area.cells()}

    def reads(cell: Cell) -> Sequence[Cell]:
        return () if cell in stopped else reader.reads(cell)

    def is_regular(statement: Statement) -> bool:
        return not any(map(statement.area.overlap, stops)) and reader.is_regular(statement)

    return reader.formulas.by_cell.walk(starts, reads, is_regular)


def runs_behind(reader: Reader, outcomes: Iterable[Cell], shortest: int) -> list[tuple[Axis, Area]]:
    """The formulas behind the outcomes that follow one another down a column, or across a row."""
    visited = walk_back(reader, outcomes).visited
    for sheet, row, column in reader.typed:
        if row in visited.get((sheet, column), ()):
            visited[sheet, column].remove(row)
    by_sheet = defaultdict(list)
    for (sheet, column), rows in visited.items():
        by_sheet[sheet].append(np.array([rows, [column] * len(rows)], dtype=int).T)
    runs = []
    for sheet, columns in by_sheet.items():
        positions = np.vstack(columns)
        for axis, lines in ((DOWN, runs_down(positions)), (ACROSS, runs_down(positions[:, ::-1]))):
            runs += [
                (axis, area_along(sheet, axis, (first, last), (line, line)))
                for line, first, last in lines.tolist()
                if last - first + 1 >= shortest
            ]
    return runs
