"""Finds what a formula means by a sheet, a defined name or a table. Case is ignored."""

from __future__ import annotations

import re
from functools import cached_property
from typing import TYPE_CHECKING

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.formula import FormulaError, parse, tree
from excelbridge.formula.tree import Edge, Node, Place, Reference
from excelbridge.translate.formulas.links import Links
from excelbridge.workbook import DefinedName, Table, Workbook
from excelbridge.workbook.tables import table_area
from excelbridge.xl.data import NAMES_SHEET

if TYPE_CHECKING:
    from excelbridge.translate.vba.project import Project

_PROCEDURE = re.compile(r"\b(Sub|Function)\s", re.IGNORECASE)


def name_key(name: DefinedName) -> str:
    return f"{name.scope}!{name.name}" if name.scope else name.name


def fixed_reference(area: Area) -> Reference:
    rows, columns = (area.top, area.bottom), (area.left, area.right)
    ends = 1 if area.is_cell else 2
    return Reference(
        tuple(Edge(row, True) for row in rows[:ends]),
        tuple(Edge(column, True) for column in columns[:ends]),
        Place(area.sheet),
    )


class Scope:
    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self.links = Links(workbook)
        self._sheets = {name.casefold(): name for name in workbook.sheets}
        self._tables = {table.name.casefold(): table for table in workbook.tables}
        self._names = {name_key(name).casefold(): name for name in workbook.names}
        self._trees: dict[DefinedName, Node | FormulaError] = {}
        # The names that stand for one fixed cell or range.
        self.names: dict[str, Area] = {}
        # A name that is just a value gets a cell of its own, so that it can be an input.
        self.constants: dict[Cell, CellValue] = {}
        for name in workbook.names:
            self._place(name)
        for name in workbook.names:
            if area := self._aliased(name):
                self.names.setdefault(name_key(name), area)

    @cached_property
    def project(self) -> Project | None:
        """The workbook's VBA, if it has any procedures."""
        if not any(_PROCEDURE.search(module.source) for module in self.workbook.vba.modules):
            return None
        # The parser is slow to import.
        from excelbridge.translate.vba.project import Project

        return Project(self.workbook)

    def sheet(self, name: str) -> str | None:
        return name if name == NAMES_SHEET else self._sheets.get(name.casefold())

    def sheets_between(self, first: str, last: str) -> list[str]:
        order = list(self.workbook.sheets)
        start, stop = sorted((order.index(first), order.index(last)))
        return order[start : stop + 1]

    def name(self, name: str, sheet: str | None) -> DefinedName | None:
        local = self._names.get(f"{sheet}!{name}".casefold())
        return local or self._names.get(name.casefold())

    def meaning(self, name: DefinedName) -> Node | FormulaError:
        if name not in self._trees:
            try:
                self._trees[name] = parse(name.formula)
            except FormulaError as error:
                self._trees[name] = error
        return self._trees[name]

    def table(self, name: str | None, home: Cell) -> Table | None:
        if name is not None:
            return self._tables.get(name.casefold())
        return next((table for table in self._tables.values() if table.area.holds(home)), None)

    def table_names(self) -> dict[str, Area]:
        """Tables and their columns as INDIRECT may spell them."""
        names = {}
        for table in self._tables.values():
            for text, parts, columns in [
                (table.name, (), ()),
                *((f"{table.name}[{p}]", (p,), ()) for p in ("#All", "#Data", "#Headers")),
                *((f"{table.name}[{c}]", (), (c,)) for c in table.columns),
            ]:
                if area := table_area(table, parts, columns):
                    names[text] = area
        return names

    def _aliased(self, name: DefinedName) -> Area | None:
        """The cells of a name that only stands for another name, or for a part of a table."""
        seen = {name}
        while isinstance(node := self.meaning(name), tree.Name) and not node.place.file:
            sheet = None if node.place.is_workbook else node.place.sheet or name.scope
            found = self.name(node.name, sheet)
            if found is None or found in seen:
                return None
            seen.add(name := found)
        if isinstance(node, tree.TableReference) and "#This Row" not in node.parts:
            table = None if node.place.file else self._tables.get((node.table or "").casefold())
            return table_area(table, node.parts, node.columns) if table else None
        return self.names.get(name_key(name))

    def _place(self, name: DefinedName) -> None:
        node = self.meaning(name)
        if isinstance(node, Reference) and all(edge.fixed for edge in node.rows + node.columns):
            sheet = self.sheet(node.place.sheet or "")
            if sheet and not node.place.file and not node.place.last_sheet:
                self.names[name_key(name)] = node.area(sheet)
        elif not name.hidden and (item := _constant(node)) is not None:
            cell = Cell(NAMES_SHEET, len(self.constants) + 1, 1)
            self.constants[cell] = item
            self.names[name_key(name)] = cell.area
            self._trees[name] = fixed_reference(cell.area)


def _constant(node: Node | FormulaError) -> CellValue:
    match node:
        case tree.Number(item) | tree.Text(item) | tree.Boolean(item):
            return item
        case tree.Unary("-", tree.Number(number)):
            return -number
        case tree.Unary("%", tree.Number(number)):
            return number / 100
    return None
