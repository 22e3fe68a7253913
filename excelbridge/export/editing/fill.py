"""Writing numbers into a range of an existing sheet, keeping its formats."""

from __future__ import annotations

from collections.abc import Sequence

from excelbridge.cells import Area, Cell, parse_area
from excelbridge.errors import ExcelBridgeError
from excelbridge.export.editing.cells import cells_of, data_of, put, rows_of
from excelbridge.export.editing.xml_text import Document, Node
from excelbridge.workbook import Position


def _refuse_formulas(sheet: Document, data: Node, area: Area) -> None:
    for number, row in rows_of(data):
        for column, cell in cells_of(row):
            if (formula := cell.child("f")) is None:
                continue
            covered = Cell(area.sheet, number, column).area
            if formula.attributes.get("t") in ("array", "dataTable"):
                covered = parse_area(formula.attributes.get("ref", ""), area.sheet) or covered
            if clash := covered.overlap(area):
                raise ExcelBridgeError(
                    f"Cannot fill {area}: {clash.first} holds a formula, and formulas are never "
                    "overwritten. Give a range of pasted values or empty cells."
                )
    for merged in sheet.root.within("mergeCells"):
        covered = parse_area(merged.attributes.get("ref", ""), area.sheet) or area
        if covered.overlap(area):
            raise ExcelBridgeError(f"Cannot fill {area}: {covered.a1} is merged. Unmerge it.")


def _refuse_headings(data: Node, area: Area) -> None:
    """Text over a column of numbers names it."""
    is_text = {
        (number, column): cell.attributes.get("t") in ("s", "inlineStr", "str")
        for number, row in rows_of(data)
        if area.top <= number <= min(area.top + 1, area.bottom)
        for column, cell in cells_of(row)
        if area.left <= column <= area.right and cell.children
    }
    for (row, column), text in is_text.items():
        if text and is_text.get((row + 1, column)) is False:
            raise ExcelBridgeError(
                f"Cannot fill {area}: {Cell(area.sheet, row, column)} is a heading. "
                "Start the range in the row below it."
            )


def refuse_table_edges(table: Node, area: Area) -> None:
    """Excel repairs a file in which a table's header or totals differ from what it recorded."""
    settings = table.attributes
    if (whole := parse_area(settings.get("ref", ""), area.sheet)) is None:
        return
    header = whole._replace(bottom=whole.top + int(settings.get("headerRowCount", 1)) - 1)
    totals = whole._replace(top=whole.bottom - int(settings.get("totalsRowCount", 0)) + 1)
    for part, edge in (("header", header), ("row of totals", totals)):
        if clash := edge.overlap(area):
            raise ExcelBridgeError(
                f"Cannot fill {area}: {clash.a1} is the {part} of the table "
                f"{settings.get('displayName', '')}. Give just the rows of its data."
            )


def fill(sheet: Document, area: Area, values: Sequence[Sequence[float]]) -> None:
    """Rows of the area beyond `values` are cleared."""
    data = data_of(sheet, area.sheet)
    _refuse_formulas(sheet, data, area)
    _refuse_headings(data, area)
    present = (number for number, _ in rows_of(data) if area.top <= number <= area.bottom)
    contents: dict[Position, float | None] = {
        (row, column): None for row in present for column in range(area.left, area.right + 1)
    }
    for row, line in enumerate(values, area.top):
        contents |= {(row, column): number for column, number in enumerate(line, area.left)}
    put(sheet, area.sheet, contents)
