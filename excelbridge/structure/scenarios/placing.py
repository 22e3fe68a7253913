"""Which cells of a range or a column a change goes in, and notes that say so."""

from __future__ import annotations

from dataclasses import replace

from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, column_letters, parse_area
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.structure.facts import Facts, step
from excelbridge.structure.scenarios import columns
from excelbridge.structure.scenarios.grid import CellFormula
from excelbridge.structure.scenarios.table import Request
from excelbridge.structure.scenarios.typed_formulas import Written, written_for
from excelbridge.translate.formulas.shapes import Size
from excelbridge.workbook import Formula


def filled(facts: Facts, area: Area, written: Written) -> dict[Cell, Formula]:
    """An array formula keeps its size, unless each of its cells is given one value of its own."""
    formula, entries = written.formula, {}
    size = written.template.size
    gives_many = formula.kind == "array" or size is Size.ARRAY
    for cell in area.cells():
        old = facts.formulas.at(cell)
        if old and not area.holds(old.cell):
            raise ExcelBridgeError(
                f"{cell} is part of the array formula in {old.extent}. Change {old.cell.a1}."
            )
        if not old or old.extent.is_cell:
            entries[cell] = formula
        elif area.holds(old.extent.last) and not gives_many:
            if size is Size.RANGE:
                raise ExcelBridgeError(
                    f"{old.extent} holds an array, and this formula may give one value or many. "
                    "Put @ after its = to copy it to each cell, or braces round it for an array."
                )
            entries[cell] = formula
        elif cell == old.cell:
            entries[cell] = replace(formula, kind=old.formula.kind, size=old.formula.size)
    return entries


def placed(
    facts: Facts, request: Request, given: Area, body: Area, notes: list[str]
) -> tuple[Area, Written]:
    """The cells that a formula fills, and the formula as it stands in the cell that it is for."""
    typed: str | CellFormula = request.new
    is_exact = parse_area(request.target) is not None and not columns.is_whole(given)
    is_line = 1 in (given.height, given.width)
    if not columns.is_whole(given):
        found = columns.bodies(facts, given) if is_line and not given.is_cell else []
        if len(found) != 1:
            return given, written_for(given.first, typed, facts)
        body = found[0]
    down = columns.runs_down(body)
    line = "row" if down else "column"

    def start(area: Area) -> int:
        return area.top if down else area.left

    def named(place: int) -> str:
        return f"{line} {place if down else column_letters(place)}"

    area = given if is_exact else body
    written = written_for(area.first, typed, facts)
    at = columns.written_at(facts, body, written.template, [start(area)])
    if is_exact:
        notes += _also_replaced(facts, given, body)
        if at != start(area):
            notes.append(
                f"The formula went into {area.first} as it was typed, though its references would "
                f"suit {named(at)}. Write it for the first cell of the range."
            )
    elif at == start(given) != start(body) and not (
        columns.is_whole(given) or is_heading(facts, given)
    ):
        area, written = given, written_for(given.first, typed, facts)
        notes += _also_replaced(facts, given, body)
    elif at == start(given) != start(body):
        # It was written for the very first cell, which is a heading or lies above the table.
        origin = (at, body.left) if down else (body.top, at)
        written = written_for(Cell(body.sheet, *origin), typed, facts)
    elif at != start(body):
        raise ExcelBridgeError(
            f"the copied formulas of {request.target} are in {body}, but this one seems to be "
            f"written for {named(at)}. Give the exact range, and the formula of its first cell."
        )
    notes += left_alone(facts, given, area)
    return area, written


def without_first(area: Area) -> Area:
    first = step(area.first, *((1, 0) if columns.runs_down(area) else (0, 1)))
    return area._replace(top=first.row, left=first.column)


def is_heading(facts: Facts, area: Area) -> bool:
    is_line, ends_in_number = 1 in (area.height, area.width), facts.number(area.last) is not None
    return is_line and ends_in_number and isinstance(facts.value(area.first), str)


def content(facts: Facts, cell: Cell) -> str:
    formula = facts.formulas.at(cell)
    return formula.text() if formula else for_people(facts.value(cell))


def left_alone(facts: Facts, given: Area, area: Area) -> list[str]:
    """Says what a whole column was taken to mean."""
    if area == given:
        return []
    rest = (cell for cell in columns.used_cells(facts, given) if not area.holds(cell))
    kept = [each.a1 for each in pack(cell for cell in rest if columns.form_of(facts, cell))]
    others = f" Its headings and {some_of(kept)} stay as they are." if kept else ""
    return [f"Just {area} is changed, where the cells are alike.{others}"]


def _also_replaced(facts: Facts, given: Area, body: Area) -> list[str]:
    odd = [cell for cell in columns.used_cells(facts, given) if not body.holds(cell)]
    if not odd:
        return []
    return [
        f"{some_of(pack(odd))} is replaced too, though it differs from the cells of {body.a1}: "
        f"{odd[0].a1} held {content(facts, odd[0])}."
    ]
