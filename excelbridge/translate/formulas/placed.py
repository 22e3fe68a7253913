"""Every formula of a workbook in its cell, with the areas that its slots point to."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from excelbridge.cells import Area, Cell
from excelbridge.formula import relative_form, show
from excelbridge.formula.tree import Node
from excelbridge.translate.formulas.resolve import resolve
from excelbridge.translate.formulas.scope import Scope, fixed_reference
from excelbridge.translate.formulas.shapes import Invoke, Keyword, Size, Slot, Source, Template, Use
from excelbridge.workbook import DataTable, Formula, Table

WHAT_IF = "what-if table that depends on held cells"


class Placed(NamedTuple):
    cell: Cell
    formula: Formula
    template: Template
    areas: tuple[Area | None, ...]
    # Equal for formulas that differ only in where their slots point.
    pattern: int

    @property
    def extent(self) -> Area:
        """The cells that it fills."""
        return self.formula.extent(self.cell)

    @property
    def may_spill(self) -> bool:
        """Whether other inputs could make it fill other cells."""
        return self.formula.kind == "dynamic" and self.template.size is not Size.ONE

    @property
    def is_what_if(self) -> bool:
        return WHAT_IF in self.template.holds

    def text(self) -> str:
        """The formula as Excel shows it in this cell."""
        template = self.template
        text = self.formula.text
        if self.formula.lost:
            return "(a formula that could not be read)"
        if template.written is not None:
            down, across = self.cell.row - template.origin[0], self.cell.column - template.origin[1]
            text = show(template.written, down, across, template.intersected)
        return f"{{={text}}}" if self.formula.kind == "array" else f"={text}"

    def reads(self) -> list[Area]:
        """The areas whose values it may use, apart from those of OFFSET and INDIRECT."""
        pairs = zip(self.areas, self.template.sources, strict=True)
        return [area for area, source in pairs if area and source.use is not Use.PLACE]


class _Form(NamedTuple):
    template: Template
    shape_number: int
    # The area of each slot that is the same in every cell.
    fixed: tuple[Area | None, ...]


def place_formulas(scope: Scope, advance: Callable[[int], None]) -> dict[Cell, Placed]:
    placer = _Placer(scope)
    placed = {}
    for sheet in list(scope.workbook.sheets.values()):
        for (row, column), formula in sheet.formulas.items():
            cell = Cell(sheet.name, row, column)
            placed[cell] = placer.place(cell, formula)
        for table in sheet.data_tables:
            placed[table.area.first] = placer.what_if(table)
        advance(len(sheet.formulas))
    return placed


def _place_in(table: Table, cell: Cell) -> tuple[bool, bool]:
    """Whether a cell is inside a table, and whether it is on one of its data rows."""
    area = table.area
    return area.holds(
        cell
    ), area.top + table.header_rows <= cell.row <= area.bottom - table.totals_rows


class _Placer:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._by_formula: dict[tuple[int, str, bool], _Form] = {}
        self._by_relative_form: dict[tuple[object, ...], _Form] = {}
        self._shapes: dict[Node, int] = {}
        self._patterns: dict[tuple[object, ...], int] = {}

    def place(self, cell: Cell, formula: Formula, follow_links: bool = True) -> Placed:
        form = self._form(cell, formula, follow_links)
        row, column = cell.row, cell.column
        areas = tuple(
            [
                fixed or source.area(row, column)
                for fixed, source in zip(form.fixed, form.template.sources, strict=True)
            ]
        )
        if form.template.links and any(a and self.scope.links.is_unknown(a) for a in areas):
            return self.place(cell, formula, follow_links=False)
        missing = tuple(area is None for area in areas) if None in areas else len(areas)
        key = (form.shape_number, formula.kind, formula.size, missing)
        pattern = self._patterns.setdefault(key, len(self._patterns))
        return Placed(cell, formula, form.template, areas, pattern)

    def _form(self, cell: Cell, formula: Formula, follow_links: bool) -> _Form:
        # What a structured reference means depends on the table that its cell is in.
        in_tables = "[" in formula.text and tuple(
            _place_in(table, cell) for table in self.scope.workbook.tables
        )
        form = None if in_tables else self._by_formula.get((id(formula), cell.sheet, follow_links))
        if form is None:
            relative = formula.lost or relative_form(formula.text, *formula.origin)
            kind = formula.kind == "plain", formula.fills_many, follow_links
            key = (relative, cell.sheet, kind, in_tables)
            if key not in self._by_relative_form:
                template = resolve(formula, cell, self.scope, follow_links=follow_links)
                self._by_relative_form[key] = self._new_form(template)
            form = self._by_relative_form[key]
            self._by_formula[id(formula), cell.sheet, follow_links] = form
        return form

    def _new_form(self, template: Template) -> _Form:
        fixed = tuple(s.area(1, 1) if s.is_fixed else None for s in template.sources)
        return _Form(template, self._shapes.setdefault(template.shape, len(self._shapes)), fixed)

    def what_if(self, table: DataTable) -> Placed:
        area = table.area
        given = {"row_input": table.row_input, "column_input": table.column_input}
        inputs = {keyword: cell for keyword, cell in given.items() if cell is not None}
        above = area._replace(top=area.top - 1, bottom=area.top - 1)
        beside = area._replace(left=area.left - 1, right=area.left - 1)
        corner = Cell(area.sheet, area.top - 1, area.left - 1).area
        areas = [area, *(cell.area for cell in inputs.values())]
        uses = [Use.PLACE] * len(areas)
        template = Template(None, area.first[1:], holds=[WHAT_IF], size=Size.ARRAY)
        if inputs and area.top > 1 and area.left > 1:
            areas += [above, beside, *[corner] * (len(inputs) - 1)]
            keywords = [Keyword(k, Slot(i, True)) for i, k in enumerate(inputs, 1)]
            template.shape = Invoke("what_if", (Slot(0, True), *keywords))
        else:
            template.shape = Invoke("held", ())
        uses += [Use.READ] * (len(areas) - len(uses))
        template.sources = [
            Source(fixed_reference(item), item.sheet, use, (1, 1))
            for item, use in zip(areas, uses, strict=True)
        ]
        text = "TABLE(" + ",".join(cell.a1 if cell else "" for cell in given.values()) + ")"
        formula = Formula(text, area.first[1:], "array", (area.height, area.width))
        pattern = self._patterns.setdefault((area,), len(self._patterns))
        return Placed(area.first, formula, template, tuple(areas), pattern)
