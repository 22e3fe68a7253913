"""What-if data tables: the model runs again with the table's values typed into its inputs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from excelbridge.cells import Cell
from excelbridge.xl import boxed
from excelbridge.xl.calculation import ONE_AT_A_TIME, Calculation, calculation_of
from excelbridge.xl.case import Trying
from excelbridge.xl.data import WhatIf
from excelbridge.xl.ranges import Range
from excelbridge.xl.values import HELD, PENDING, Array, Operand

# Fewer trials than this run faster one by one than as a batch.
_SMALLEST_BATCH = 16
_LARGEST_BATCH = 1024
_VALUES_IN_A_BATCH = 2**24

# For each input cell, the cell in the table's margin whose value goes into it.
Trial = tuple[tuple[Cell, Cell], ...]


class _Entry(NamedTuple):
    """One cell of a table: what is typed where, and the formula that it then shows."""

    table: WhatIf
    cell: Cell
    trial: Trial
    source: Cell


class TableReached(Exception):
    """Ends a run for a what-if table once the formulas that it tabulates are ready."""


def what_if(
    table: Range, *, row_input: Range | None = None, column_input: Range | None = None
) -> None:
    """Fill a data table. The row above goes into `row_input`, the column left into the other."""
    calculation, area = calculation_of(table), table.area
    if area in calculation.finished:
        return
    trying = calculation.case.trying
    if trying is None:
        row, column = (None if x is None else x.area.first for x in (row_input, column_input))
        result = _result(calculation, WhatIf(area, row, column))
    elif area not in trying.tables:
        # As in Excel, one table does not recompute another.
        result = Range(trying.parent.sheets[area.sheet], area)
    elif _is_reached(calculation, trying):
        raise TableReached
    else:
        result = PENDING
    table.sheet.store_array(area, result)
    if calculation.get(area.first) is not PENDING:
        calculation.finished.add(area)


def _is_reached(calculation: Calculation, trying: Trying) -> bool:
    # A spill that has not run yet may grow into cells that the sources took for blank.
    spills = calculation.data.spills if calculation.passes == 1 else ()
    return not any(calculation.get(cell) is PENDING for cell in (*trying.sources, *spills))


def _entries(table: WhatIf) -> Iterator[_Entry]:
    area = table.area
    for cell in area.cells():
        above, beside = cell._replace(row=area.top - 1), cell._replace(column=area.left - 1)
        given = ((table.row_input, above), (table.column_input, beside))
        trial = tuple((target, margin) for target, margin in given if target is not None)
        source = above if table.row_input is None else beside
        if len(trial) == 2:
            source = Cell(area.sheet, area.top - 1, area.left - 1)
        yield _Entry(table, cell, trial, source)


def _is_ready(calculation: Calculation, table: WhatIf) -> bool:
    needed = (c for e in _entries(table) for c in (e.source, *(margin for _, margin in e.trial)))
    return not any(calculation.get(cell) is PENDING for cell in needed)


def _result(calculation: Calculation, table: WhatIf) -> Operand:
    """Tables that are ready together, as for a tornado diagram, share their runs."""
    if not _is_ready(calculation, table):
        return PENDING
    shared = calculation.shared_tables
    if table not in shared and not _has_draws(calculation) and _can_share(calculation, table):
        others = [
            other
            for other in calculation.data.tables
            if other != table
            and other not in shared
            and other.area not in calculation.finished
            and _can_share(calculation, other)
            and _is_ready(calculation, other)
        ]
        if others:
            shared |= _recompute(calculation, [table, *others])
    # Another table's input may have been what kept this one from being computed.
    found = shared.get(table, HELD)
    return _recompute(calculation, [table])[table] if found is HELD else found


def _can_share(calculation: Calculation, table: WhatIf) -> bool:
    """In another table's trials the inputs get their own values typed in, which stops a formula."""
    inputs = [cell for cell in (table.row_input, table.column_input) if cell is not None]
    typed_in = [calculation.data.sheets[cell.sheet].grid.get(*cell[1:]) for cell in inputs]
    return all(item is not PENDING and item.data == item.data for item in typed_in)


def _has_draws(calculation: Calculation) -> bool:
    return calculation.case.draws is not None or calculation.case.count > 1


def _batches(calculation: Calculation, trials: list[Trial]) -> list[list[Trial]]:
    sheets = calculation.data.sheets.values()
    cells = sum(area.height * area.width for sheet in sheets for area in sheet.formulas)
    size = min(max(_VALUES_IN_A_BATCH // cells, _SMALLEST_BATCH), _LARGEST_BATCH)
    if _has_draws(calculation) or len(trials) < _SMALLEST_BATCH:
        size = 1
    return [trials[start : start + size] for start in range(0, len(trials), size)]


def _recompute(calculation: Calculation, tables: list[WhatIf]) -> dict[WhatIf, Operand]:
    entries: dict[Trial, list[_Entry]] = {}
    for entry in (entry for table in tables for entry in _entries(table)):
        entries.setdefault(entry.trial, []).append(entry)
    sources = {entry.source for group in entries.values() for entry in group}
    trying = Trying(frozenset(table.area for table in tables), frozenset(sources), calculation)
    count, has_draws = calculation.case.count, _has_draws(calculation)
    blocks = {t: np.full((t.area.height, t.area.width, count), boxed.BLANK) for t in tables}
    for batch in _batches(calculation, list(entries)):
        if not blocks:
            break
        run = _run(calculation, trying, batch)
        for number, trial in enumerate(batch):
            for table, cell, _, source in entries[trial]:
                result = run.get(source)
                if result is PENDING:
                    blocks.pop(table, None)
                elif table in blocks:
                    data = np.broadcast_to(result.data, count if has_draws else len(batch))
                    place = cell.row - table.area.top, cell.column - table.area.left
                    blocks[table][place] = data if has_draws else data[number]
    return {table: Array(blocks[table]) if table in blocks else HELD for table in tables}


def _run(calculation: Calculation, trying: Trying, trials: list[Trial]) -> Calculation:
    case, margins = calculation.case, [dict(trial) for trial in trials]
    typed: dict[Cell, Any] = {}
    for target in dict.fromkeys(target for trial in margins for target in trial):
        column = [calculation.get(trial.get(target, target)).data for trial in margins]
        typed[target] = column[0] if len(column) == 1 else np.hstack(column)
    run = calculation.program.calculate(
        replace(
            case,
            typed=typed if case.checking else {**case.typed, **typed},
            trying=trying,
            tried=tuple(cell.area for cell in typed),
            tracing=False,
            wanted=frozenset(),
            checking=False,
        )
    )
    calculation.notes |= {note: None for note in run.notes if not note.startswith(ONE_AT_A_TIME)}
    return run
