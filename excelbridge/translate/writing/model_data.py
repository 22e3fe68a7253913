"""Gathers what goes into the data file of a generated model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from excelbridge.areas import AreaIndex, pack
from excelbridge.cells import Area, Cell
from excelbridge.translate.formulas.arguments import is_rand
from excelbridge.translate.formulas.scope import Scope
from excelbridge.translate.formulas.shapes import Invoke, Local, Slot
from excelbridge.translate.graph import reachable
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.naming.traces import renamed
from excelbridge.translate.ordering.dependencies import Dependencies
from excelbridge.translate.ordering.loops import Circle
from excelbridge.translate.ordering.pruning import Kept
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Statement, span
from excelbridge.translate.workbook_formulas import Formulas
from excelbridge.workbook import Workbook
from excelbridge.xl.data import (
    CIRCULAR,
    NAMES_SHEET,
    RANDOM,
    ModelData,
    SheetData,
    TraceData,
    WhatIf,
)


def model_data(formulas: Formulas, kept: Kept, circles: list[Circle]) -> ModelData:
    scope, graph, workbook = formulas.scope, formulas.graph, formulas.workbook
    data = ModelData(workbook.path.name, workbook.sha256, workbook.date1904)
    data.names = scope.table_names() | scope.names
    for sheet in workbook.sheets.values():
        constants, dropped = kept.select(sheet.name, sheet.constants)
        data.sheets[sheet.name] = SheetData(sheet.name, constants, left_out=dropped)
    if scope.constants:
        constants = {cell[1:]: item for cell, item in scope.constants.items()}
        data.sheets[NAMES_SHEET] = SheetData(NAMES_SHEET, constants)
    computed = set(kept.statements)
    for statement in graph.statements:
        entry = data.sheets[statement.sheet]
        (entry.formulas if statement in computed else entry.left_out).extend(statement.extents())
        if statement.first.template.functions & {"SUBTOTAL", "AGGREGATE"}:
            entry.subtotals += statement.extents()
    if any(entry.subtotals for entry in data.sheets.values()):
        for sheet in workbook.sheets.values():
            data.sheets[sheet.name].hidden_rows = sheet.hidden_rows
            data.sheets[sheet.name].filtered_rows = sheet.filtered_rows
    for statement in kept.statements:
        height, width = statement.first.formula.size
        for cell in statement.cells() if height * width > 1 or statement.first.may_spill else ():
            data.spills[cell] = Area(*cell, cell.row + height - 1, cell.column + width - 1)
    kept_tables = {statement.area for statement in kept.statements if statement.first.is_what_if}
    data.tables = [
        WhatIf(table.area, table.row_input, table.column_input)
        for sheet in workbook.sheets.values()
        for table in sheet.data_tables
        if table.area in kept_tables and (table.row_input or table.column_input)
        if table.area.top > 1 and table.area.left > 1
    ]
    _add_held(data, scope, graph, kept.statements, _add_circles(data, formulas, circles))
    if workbook.precision_as_displayed:
        _add_formats(data, workbook)
    data.traces = _kept_traces(formulas.names.traces, data)
    return data


def add_names(data: ModelData, glossary: Glossary, tables: Iterable[Table]) -> None:
    """The keys of the tables that the code uses, and the names that it does not show."""
    atlas, names = glossary.atlas, glossary.atlas.formulas.names
    data.aliases = {name: cell.area for cell, name in names.cells.items()}
    data.traces = [renamed(trace, glossary) for trace in data.traces]
    for table in sorted(tables, key=lambda table: table.area):
        rows, columns = (
            [table.keys[axis].get(at) for at in range(low, high + 1)]
            if table.keys[axis] and table.time != axis
            else []
            for axis in (DOWN, ACROSS)
            for low, high in [span(table.area, axis)]
        )
        data.keys[table.area] = rows, columns
        data.aliases.setdefault(atlas.full_name(table), table.area)
    data.aliases |= atlas.guide.names if atlas.guide else atlas.formulas.stated


def _add_held(
    data: ModelData,
    scope: Scope,
    graph: Dependencies,
    statements: list[Statement],
    circular: list[Area],
) -> None:
    holders = [s for s in statements if s.first.template.holds or s.first.template.procedures]
    trusted = scope.workbook.has_saved_values or scope.workbook.saved_by_excel
    for statement in holders:
        # A translated function may still meet something that is not translated.
        called = sorted(key.rpartition(".")[2] for key in statement.first.template.procedures)
        reasons = [*statement.first.template.holds, *(f"VBA function {name}" for name in called)]
        saved = scope.workbook.sheets[statement.sheet].saved
        for area in statement.extents():
            data.held[area] = RANDOM if RANDOM in reasons else reasons[0]
            places = [cell[1:] for cell in area.cells() if cell[1:] in saved]
            # The zeros that a library writes in place of results are not values to hold.
            data.sheets[area.sheet].held |= {p: saved[p] for p in places if trusted or saved[p]}
    sources = [*holders, *(statement for area in circular for statement in graph.writers(area))]
    linked = reachable(sources, graph.needs) | graph.downstream(s.area for s in sources)
    for statement in statements:
        if statement in linked and (reads := graph.reads(statement)):
            data.feeds[statement.area] = list(dict.fromkeys(read.hull for read in reads))
    for statement in holders:
        if RANDOM in statement.first.template.holds:
            data.parameters[statement.area] = _parameters(statement, graph)
    data.opaque = [holder.area for holder in holders if _is_opaque(holder)]


def _is_opaque(statement: Statement) -> bool:
    template = statement.first.template
    return template.opaque or (
        bool(template.procedures) and template.dynamic and not template.holds
    )


def _parameters(statement: Statement, graph: Dependencies) -> list[Area]:
    """What the calls that are handed a RAND() read, which leaves out a switch round them."""
    placed = statement.first
    calls = [node for node in placed.template.shape.walk() if isinstance(node, Invoke)]
    parts = [node for call in calls if any(map(is_rand, call.arguments)) for node in call.walk()]
    if placed.template.dynamic or any(isinstance(node, Local) for node in parts):
        return [read.hull for read in graph.reads(statement)]
    slots = sorted({node.index for node in parts if isinstance(node, Slot)})
    return [statement.sweep(a, statement.motion(i)) for i in slots if (a := placed.areas[i])]


def _add_circles(data: ModelData, formulas: Formulas, circles: list[Circle]) -> list[Area]:
    """Keep the saved values that a circle may need, and give the areas that may be held.

    Excel iterates from the saved values, and for some circles the start decides the end.
    """
    workbook, cells = formulas.workbook, []
    areas = (area for circle in circles for s in circle.statements for area in s.extents())
    for cell in (cell for area in areas for cell in area.cells()):
        saved, sheet = workbook.sheets[cell.sheet].saved.get(cell[1:]), data.sheets[cell.sheet]
        if saved is None or not workbook.has_saved_values:
            continue
        if workbook.iteration:
            sheet.starts[cell[1:]] = saved
            cells.append(cell)
        elif cell in formulas.circular:
            sheet.held[cell[1:]] = saved
            cells.append(cell)
    if not workbook.iteration:
        data.held |= dict.fromkeys(pack(cells), CIRCULAR)
    return pack(cells)


def _add_formats(data: ModelData, workbook: Workbook) -> None:
    for name, sheet in workbook.sheets.items():
        by_code: dict[str, list[Cell]] = {}
        for place, code in sheet.formats.items():
            by_code.setdefault(code, []).append(Cell(name, *place))
        data.sheets[name].formats = {code: pack(cells) for code, cells in by_code.items()}


def _kept_traces(traces: list[TraceData], data: ModelData) -> list[TraceData]:
    sheets = data.sheets.values()
    computed = AreaIndex((area, area) for sheet in sheets for area in sheet.formulas)
    left_out = AreaIndex((area, area) for sheet in sheets for area in sheet.left_out)
    kept = []
    for trace in traces:
        columns = {
            name: area
            for name, area in trace.columns.items()
            if sum(_size(area.overlap(gap)) for gap in left_out.overlapping(area)) <= 2
        }
        if any(computed.overlapping(area) for area in columns.values()):
            kept.append(
                replace(
                    trace, columns=columns, cycle=trace.cycle if trace.cycle in columns else None
                )
            )
    return kept


def _size(area: Area | None) -> int:
    return area.height * area.width if area else 0
