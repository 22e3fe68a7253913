"""From what a table asks for, to what each cell is to hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from excelbridge.cells import Area, is_own_sheet, parse_area
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.formula import parse, show
from excelbridge.notes import collecting
from excelbridge.structure.facts import Facts
from excelbridge.structure.opened import Opened
from excelbridge.structure.parameters.roles import out_of_range
from excelbridge.structure.scenarios import columns, placing, values
from excelbridge.structure.scenarios.grid import is_formula
from excelbridge.structure.scenarios.options import drop_down
from excelbridge.structure.scenarios.table import Listed, Request
from excelbridge.structure.scenarios.targets import Targets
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


def resolved(
    opened: Opened, table: list[Listed], told: list[str], inputs: Mapping[str, Any] | None = None
) -> list[Scenario]:
    """Every fault in the table is reported at once, before anything is run."""
    finder, faults, found = _Finder(opened, inputs or {}), [], []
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
    def __init__(self, opened: Opened, inputs: Mapping[str, Any]) -> None:
        self.opened, self.targets = opened, Targets(opened)
        # What --set typed in the base case.
        key = opened.model.cell if self.targets.has_cells else str
        self.typed = {key(name): item for name, item in inputs.items()}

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
        was = self.typed.get(name, self.opened.model.parameters[name])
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
            while parse_area(key) is None and not area.is_cell and placing.is_heading(facts, area):
                area = placing.without_first(area)
            notes += placing.left_alone(facts, whole, area)
        _check_size(area)
        cell = area.first
        was = facts.value(cell) if facts else self.opened.model.base_value(str(cell))
        if facts and facts.formulas.at(cell) and self.opened.structure.psa.saved_on:
            was = self.opened.model.base_value(str(cell))
        was = self.typed.get(cell, was)
        options = drop_down(facts, facts.origin(cell)) if facts else []
        item = values.value_of(request, was, options, date1904=self.opened.date1904)
        if not (item is None or isinstance(item, float | str | bool)):
            raise ExcelBridgeError(f"give {key} one number, text or formula.")
        notes += values.doubts(request, item, was, options)
        notes += out_of_range(key, self.opened.structure.parameter_at(cell), item)
        old = placing.content(facts, cell) if facts and not area.is_cell else for_people(was)
        return Change(key, area, old, for_people(item), dict.fromkeys(area.cells(), item))


def _with_formula(
    facts: Facts, request: Request, given: Area, body: Area, notes: list[str]
) -> Change:
    if not is_own_sheet(given.sheet):
        raise ExcelBridgeError(f"{request.target} is a name with no cell, so give it a value.")
    area, written = placing.placed(facts, request, given, body, notes)
    _check_size(area)
    formula, first = written.formula, area.first
    before = facts.formulas.at(first)
    entries = placing.filled(facts, area, written)
    if before and area.is_cell:
        area = entries[first].extent(first)
    reads = [source.area(first.row, first.column) for source in written.template.sources]
    if first.area in reads and not facts.workbook.iteration:
        raise ExcelBridgeError(
            f"the formula for {first} reads that cell itself, which is a circular reference. "
            f"Write out what the cell holds now: {placing.content(facts, first)}."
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
    return Change(request.target, area, placing.content(facts, first), new, entries)


def _check_size(area: Area) -> None:
    if area.height * area.width > _MOST_CELLS:
        raise ExcelBridgeError(f"{area} has over {_MOST_CELLS:,} cells. Give those that are used.")
