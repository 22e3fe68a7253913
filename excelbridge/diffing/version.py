"""One of the two workbooks, as the comparison reads it."""

from __future__ import annotations

import math
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from urllib.parse import unquote

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell, CellValue
from excelbridge.diffing.forms import Form, Slot, form_of, forms_of
from excelbridge.display.values import for_people
from excelbridge.formula import show, tree
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline
from excelbridge.structure.stages import Depth, understand
from excelbridge.translate import translate
from excelbridge.translate.formulas.scope import Scope
from excelbridge.translate.naming.labels import Labels
from excelbridge.workbook import DefinedName, Position, Sheet, Workbook
from excelbridge.workbook.tables import table_area

# What a cell holds, for telling it from others: text, a number, or as bytes anything else.
Token = str | float | bytes
# Where a slot points: cells, the same cells of several sheets, a name, or as text anything else.
Target = Area | list[Area] | DefinedName | str

# A cell that an array formula or a data table fills.
FILLED = b"filled"
# Where a sheet ends in an .xls file.
_OLD_LAST_ROW, _OLD_LAST_COLUMN = 65_536, 256


def same_value(a: CellValue, b: CellValue, tolerance: float = 1e-14) -> bool:
    """LibreOffice saves 15 digits where Excel saves 17."""
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=tolerance)
    if isinstance(a, str) and isinstance(b, str):
        return a.replace("\r\n", "\n") == b.replace("\r\n", "\n")
    return type(a) is type(b) and a == b


def file_name(link: str) -> str:
    """Programs spell the folder of a linked file in different ways."""
    return re.split(r"[\\/]", unquote(link))[-1].casefold()


class Grid:
    """A sheet's filled cells."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.forms = sheet, forms_of(sheet)
        self.tokens: dict[Position, Token] = {p: _token(x) for p, x in sheet.constants.items()}
        arrays = ((p, f) for p, f in sheet.formulas.items() if f.size != (1, 1))
        extents = [formula.extent(Cell(sheet.name, *place)) for place, formula in arrays]
        for area in extents + [table.area for table in sheet.data_tables]:
            self.tokens.update({(cell.row, cell.column): FILLED for cell in area.cells()})
        self.tokens.update({place: form.token for place, form in self.forms.items()})
        self.rows_of: dict[int, list[int]] = defaultdict(list)
        for row, column in sorted(self.tokens):
            self.rows_of[column].append(row)
        self.rows = sorted({row for row, _ in self.tokens})
        self.columns = sorted(self.rows_of)

    def within(self, area: Area) -> Iterator[Position]:
        for column in between(self.columns, area.left, area.right):
            for row in between(self.rows_of[column], area.top, area.bottom):
                yield row, column


def between(lines: list[int], first: int, last: int) -> list[int]:
    return lines[bisect_left(lines, first) : bisect_right(lines, last)]


def _token(item: CellValue) -> Token:
    if isinstance(item, float):
        return item if item.is_integer() else float(f"{item:.12g}")
    return item if isinstance(item, str) else str(item).encode()


class Version:
    def __init__(self, workbook: Workbook) -> None:
        self.workbook, self.scope = workbook, Scope(workbook)
        self.grids = {name: Grid(sheet) for name, sheet in workbook.sheets.items()}
        self.name_forms = {name: form_of(name.formula, (1, 1)) for name in workbook.names}
        self.labels = Labels(workbook)

    @cached_property
    def facts(self) -> Facts:
        return Facts(translate(self.workbook))

    @cached_property
    def outline(self) -> Outline:
        return understand(self.facts, None, Depth.BASE_CASE)

    def token(self, cell: Cell | None) -> Token | None:
        return self.grids[cell.sheet].tokens.get((cell.row, cell.column)) if cell else None

    def form(self, cell: Cell | None) -> Form | None:
        return self.grids[cell.sheet].forms.get((cell.row, cell.column)) if cell else None

    def constant(self, cell: Cell | None) -> CellValue:
        if cell is None:
            return None
        return self.workbook.sheets[cell.sheet].constants.get((cell.row, cell.column))

    def within(self, area: Area) -> Iterator[Cell]:
        """The filled cells."""
        return (Cell(area.sheet, *place) for place in self.grids[area.sheet].within(area))

    def position(self, cell: Cell) -> tuple[int, int, int]:
        return self._order[cell.sheet], cell.row, cell.column

    @cached_property
    def _order(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.grids)}

    def shown(self, cell: Cell | None) -> str:
        """As the formula bar shows it."""
        if cell is None or (form := self.form(cell)) is None:
            return for_people(self.constant(cell), 15)
        place = cell.row, cell.column
        text = f"={form.text(place)}"
        is_array = self.workbook.sheets[cell.sheet].formulas[place].kind == "array"
        return f"{{{text}}}" if is_array else text

    def targets(self, form: Form, home: Cell) -> list[Target]:
        down, across = home.row - form.origin[0], home.column - form.origin[1]
        return [self._target(slot, home, down, across) for slot in form.slots]

    def name_targets(self, name: DefinedName) -> list[Target]:
        return self.targets(self.name_forms[name], Cell(name.scope or "", 1, 1))

    def area_of(self, target: Target) -> Area | None:
        """The cells of a reference, or of a name that only stands for some."""
        if isinstance(target, DefinedName) and self.name_forms[target].skeleton == "_":
            target = self.name_targets(target)[0]
        return target if isinstance(target, Area) else None

    def _target(self, slot: Slot, home: Cell, down: int, across: int) -> Target:
        place = slot.place
        if place.file:
            links, number = self.workbook.links, int(place.file) if place.file.isdigit() else 0
            file = file_name(links[number - 1] if 0 < number <= len(links) else place.file)
            return show(replace(slot, place=replace(place, file=file)), down, across).casefold()
        sheet = self.scope.sheet(place.sheet) if place.sheet else home.sheet
        found: Target | None = None
        if isinstance(slot, tree.Name):
            found = self.scope.name(slot.name, None if place.is_workbook else sheet)
        elif isinstance(slot, tree.TableReference):
            found = self._in_table(slot, home)
        elif sheet and not place.last_sheet:
            found = slot.area(sheet, down, across)
            if found.top == 1 and found.bottom == _OLD_LAST_ROW:
                found = found._replace(bottom=LAST_ROW)
            if found.left == 1 and found.right == _OLD_LAST_COLUMN:
                found = found._replace(right=LAST_COLUMN)
        elif sheet and (last := self.scope.sheet(place.last_sheet or "")):
            found = [slot.area(s, down, across) for s in self.scope.sheets_between(sheet, last)]
        return found or show(slot, down, across).casefold()

    def _in_table(self, slot: tree.TableReference, home: Cell) -> Area | None:
        table = self.scope.table(slot.table, home)
        if table and "#This Row" in slot.parts:
            area = table_area(table, (), slot.columns)
            return area._replace(top=home.row, bottom=home.row) if area else None
        return table_area(table, slot.parts, slot.columns) if table else None

    def digits(self, cell: Cell) -> tuple[int, bool] | None:
        """The decimal places of a cell's format, and whether it is a percentage."""
        code = self.workbook.sheets[cell.sheet].formats.get((cell.row, cell.column), "")
        found = re.search(r"[0#?](?:\.([0#?]*))?(?![0#?,.])", code)
        return (len(found[1] or ""), "%" in code) if found else None

    def name_at(self, cell: Cell) -> str | None:
        return self._names.get(cell.area)

    @cached_property
    def _names(self) -> dict[Area, str]:
        return {area: name for name, area in self.scope.names.items()}

    @cached_property
    def used_names(self) -> set[str]:
        """Those that any formula or name spells, in lower case."""
        forms = {form for grid in self.grids.values() for form in grid.forms.values()}
        slots = (slot for form in (*forms, *self.name_forms.values()) for slot in form.slots)
        return {slot.name.casefold() for slot in slots if isinstance(slot, tree.Name)}
