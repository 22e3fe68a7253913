"""From what a table asks for, to what each cell is to hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, column_letters, is_own_sheet, parse_area
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.formula import parse, show
from excelbridge.notes import collecting
from excelbridge.structure.facts import Facts, step
from excelbridge.structure.opened import Opened
from excelbridge.structure.parameters.roles import out_of_range
from excelbridge.structure.scenarios import columns, values
from excelbridge.structure.scenarios.grid import CellFormula, is_formula
from excelbridge.structure.scenarios.options import drop_down
from excelbridge.structure.scenarios.table import Listed, Request
from excelbridge.structure.scenarios.targets import Targets
from excelbridge.structure.scenarios.typed_formulas import Written, written_for
from excelbridge.workbook import Formula

_MOST_CELLS = 200_000
_MOST_FAULTS = 10

# By cell, or by the name of a parameter in a model that has no cells. Each is a value or a formula.
Entries = Mapping[Any, Any]


@dataclass(frozen=True)
class Change:
    """`old` and `new` are as people read them, and for a range are those of its first cell."""

    target: str
    area: Area | None
    old: str
    new: str
    entries: Entries = field(hash=False)

    @property
    def is_formula(self) -> bool:
        return any(isinstance(entry, Formula) for entry in self.entries.values())

    def __str__(self) -> str:
        return str(self.area) if self.area and is_own_sheet(self.area.sheet) else self.target


@dataclass(frozen=True)
class Scenario:
    name: str
    changes: tuple[Change, ...]
    is_cumulated: bool = False
    is_as_base: bool = False


def entries_of(changes: Iterable[Change]) -> dict[Any, Any]:
    """The later change has the last word."""
    return {key: entry for change in changes for key, entry in change.entries.items()}


def resolved(opened: Opened, table: list[Listed], told: list[str]) -> list[Scenario]:
    """Every fault in the table is reported at once, before anything is run."""
    finder, faults, found = _Finder(opened), [], []
    for listed in table:
        changes: list[Change] = []
        for request in listed.requests:
            notes: list[str] = []
            try:
                with collecting(notes):
                    changes += finder.changes(request, notes)
            except ExcelBridgeError as error:
                faults.append(f"{request.where}: {error}")
            told += [f"'{listed.name}': {note}" for note in notes]
        found.append(Scenario(listed.name, tuple(changes), listed.is_cumulated, listed.is_as_base))
    if faults := list(dict.fromkeys(faults)):
        more = [f"And {len(faults) - _MOST_FAULTS} more."] if faults[_MOST_FAULTS:] else []
        raise ExcelBridgeError("\n".join(faults[:_MOST_FAULTS] + more))
    return found


class _Finder:
    def __init__(self, opened: Opened) -> None:
        self.opened, self.targets = opened, Targets(opened)

    def changes(self, request: Request, notes: list[str]) -> list[Change]:
        opened = self.opened
        if is_formula(request.new) and opened.facts is None:
            raise ExcelBridgeError(
                "a Python model takes values, and no formulas. Give a value, or run the "
                "scenarios on the workbook."
            )
        if not self.targets.has_cells:
            return [self._of_parameter(request, notes)]
        found = [self._of_area(request, area, notes) for area in self.targets.areas(request.target)]
        if len(found) > 1 and found[0].is_formula:
            raise ExcelBridgeError("a formula goes in one range. Give each range its own row.")
        if taken := sorted(opened.structure.selectors & entries_of(found).keys()):
            raise ExcelBridgeError(
                f"{some_of(taken)} is set to each strategy or subgroup in turn, so a change there "
                "is lost. Every strategy is in the results already."
            )
        return found

    def _of_parameter(self, request: Request, notes: list[str]) -> Change:
        name = self.targets.parameter(request.target)
        was = self.opened.model.parameters[name]
        item = values.value_of(request, was, (), date1904=False)
        if type(was) is int and isinstance(item, float) and item.is_integer():
            item = int(item)
        parameter = next((each for each in self.opened.structure.inputs if each.name == name), None)
        notes += values.doubts(request, item, was, ()) + out_of_range(name, parameter, item)
        return Change(name, None, for_people(was), for_people(item), {name: item})

    def _of_area(self, request: Request, area: Area, notes: list[str]) -> Change:
        facts, key = self.opened.facts, request.target
        whole = area
        if columns.is_whole(area):
            if not facts:
                raise ExcelBridgeError(
                    f"a Python model cannot tell where {key} ends. Give a range."
                )
            area = columns.body_of(facts, area, self.opened.structure.outcomes)
        if facts and is_formula(request.new):
            return _with_formula(facts, request, whole, area, notes)
        if facts and not area.is_cell:
            while parse_area(key) is None and not area.is_cell and _is_heading(facts, area):
                area = _from(area, 1)
            notes += _left_alone(facts, whole, area)
        _check_size(area)
        cell = area.first
        was = facts.value(cell) if facts else self.opened.model.base_value(str(cell))
        if facts and facts.formulas.at(cell) and self.opened.structure.psa.saved_on:
            was = self.opened.model.base_value(str(cell))
        options = drop_down(facts, facts.origin(cell)) if facts else []
        item = values.value_of(request, was, options, date1904=self.opened.date1904)
        if not (item is None or isinstance(item, float | str | bool)):
            raise ExcelBridgeError(f"give {key} one number, text or formula.")
        notes += values.doubts(request, item, was, options)
        notes += out_of_range(key, self.opened.structure.parameter_at(cell), item)
        old = _content(facts, cell) if facts and not area.is_cell else for_people(was)
        return Change(key, area, old, for_people(item), dict.fromkeys(area.cells(), item))


def _with_formula(
    facts: Facts, request: Request, given: Area, body: Area, notes: list[str]
) -> Change:
    if not is_own_sheet(given.sheet):
        raise ExcelBridgeError(f"{request.target} is a name with no cell, so give it a value.")
    area, written = _placed(facts, request, given, body, notes)
    _check_size(area)
    formula, first = written.formula, area.first
    before = facts.formulas.at(first)
    entries: dict[Cell, Any] = dict.fromkeys(area.cells(), formula)
    if before and before.cell == first and before.formula.size != (1, 1):
        if area in (first.area, before.extent):
            area = before.extent
            entries = {first: replace(formula, kind=before.formula.kind, size=before.formula.size)}
    elif before and before.cell != first:
        raise ExcelBridgeError(
            f"{first} is part of the array formula in {before.extent}. Change {before.cell.a1}."
        )
    reads = [source.area(first.row, first.column) for source in written.template.sources]
    if first.area in reads and not facts.workbook.iteration:
        raise ExcelBridgeError(
            f"the formula for {first} reads that cell itself, which is a circular reference. "
            f"Write out what the cell holds now: {_content(facts, first)}."
        )
    added = [a for a in reads if a and a.is_cell and not (before and a in before.areas)]
    if blank := [
        a for a in added if not facts.formulas.at(a.first) and facts.value(a.first) is None
    ]:
        notes.append(
            f"The formula for {first} reads {some_of(list(dict.fromkeys(blank)))}, which is empty. "
            f"An address with no sheet means a cell of {first.sheet}."
        )
    down, across = first.row - formula.origin[0], first.column - formula.origin[1]
    new = f"={show(parse(formula.text), down, across)}"
    new = f"{{{new}}}" if formula.kind == "array" else new
    return Change(request.target, area, _content(facts, first), new, entries)


def _placed(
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
        columns.is_whole(given) or _is_heading(facts, given)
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
    notes += _left_alone(facts, given, area)
    return area, written


def _from(area: Area, count: int) -> Area:
    first = step(area.first, *((count, 0) if columns.runs_down(area) else (0, count)))
    return area._replace(top=first.row, left=first.column)


def _is_heading(facts: Facts, area: Area) -> bool:
    is_line, ends_in_number = 1 in (area.height, area.width), facts.number(area.last) is not None
    return is_line and ends_in_number and isinstance(facts.value(area.first), str)


def _content(facts: Facts, cell: Cell) -> str:
    placed = facts.formulas.at(cell)
    return placed.text() if placed else for_people(facts.value(cell))


def _check_size(area: Area) -> None:
    if area.height * area.width > _MOST_CELLS:
        raise ExcelBridgeError(f"{area} has over {_MOST_CELLS:,} cells. Give those that are used.")


def _left_alone(facts: Facts, given: Area, area: Area) -> list[str]:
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
        f"{odd[0].a1} held {_content(facts, odd[0])}."
    ]
