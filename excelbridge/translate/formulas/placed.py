"""Every formula of a workbook in its cell, with the areas that its slots point to."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from excelbridge.cells import Area, Cell
from excelbridge.formula import copies_below, relative_form, show
from excelbridge.formula.tree import Node
from excelbridge.translate.formulas.resolve import resolve
from excelbridge.translate.formulas.scope import Scope, fixed_reference
from excelbridge.translate.formulas.shapes import Invoke, Keyword, Size, Slot, Source, Template, Use
from excelbridge.workbook import DataTable, Formula, Sheet, Table

WHAT_IF = "what-if table that depends on held cells"


class Placed:
    __slots__ = ("_areas", "cell", "form", "formula", "pattern", "template")

    def __init__(self, cell: Cell, formula: Formula, form: _Form, pattern: int) -> None:
        self.cell, self.formula, self.form, self.template = cell, formula, form, form.template
        # Equal for formulas that differ only in where their slots point.
        self.pattern = pattern
        self._areas: tuple[Area | None, ...] | None = None

    @property
    def areas(self) -> tuple[Area | None, ...]:
        """Where each slot points. Most cells of a long column are never asked."""
        if self._areas is None:
            self._areas = self.form.areas(self.cell.row, self.cell.column)
        return self._areas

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

    @property
    def offset(self) -> tuple[int, int]:
        """How far down and across it was copied from where its template was written."""
        row, column = self.template.origin
        return self.cell.row - row, self.cell.column - column

    def text(self) -> str:
        """The formula as Excel shows it in this cell."""
        template = self.template
        text = self.formula.text
        if self.formula.lost:
            return "(a formula that could not be read)"
        if template.written is not None:
            text = show(template.written, *self.offset, template.intersected)
        return f"{{={text}}}" if self.formula.kind == "array" else f"={text}"

    def reads(self) -> list[Area]:
        """The areas whose values it may use, apart from those of OFFSET and INDIRECT."""
        pairs = zip(self.areas, self.template.sources, strict=True)
        return [area for area, source in pairs if area and source.use is not Use.PLACE]


class _Form:
    """What the copies of a formula share."""

    def __init__(self, template: Template, shape_number: int, follows_links: bool = True) -> None:
        self.template, self.shape_number = template, shape_number
        self.has_links = bool(template.links) or not follows_links
        # Each slot, with its area if that is the same in every cell.
        self._slots = [(s.area(1, 1) if s.is_fixed else None, s) for s in template.sources]
        # Whether each edge of every slot just stays or follows the cell, with no `@` to apply.
        self.is_even = not any(
            source.narrow and not (fixed or source.reference.is_cell)
            for fixed, source in self._slots
        )

    def areas(self, row: int, column: int) -> tuple[Area | None, ...]:
        return tuple([fixed or source.area(row, column) for fixed, source in self._slots])


def place_formulas(scope: Scope, advance: Callable[[int], None]) -> dict[Cell, Placed]:
    placer = _Placer(scope)
    placed: dict[Cell, Placed] = {}
    for sheet in list(scope.workbook.sheets.values()):
        placer.place_sheet(sheet, placed)
        for table in sheet.data_tables:
            placed[table.area.first] = placer.what_if(table)
        advance(len(sheet.formulas))
    return placed


def _may_be_copied(placed: Placed) -> bool:
    """Whether its form and pattern would be the same in any cell."""
    formula = placed.formula
    is_local = "[" not in formula.text and not placed.form.has_links
    return placed.form.is_even and is_local and not formula.lost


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

    def place_sheet(self, sheet: Sheet, placed: dict[Cell, Placed]) -> None:
        """Most formulas are the one above copied down, which a comparison of texts can tell."""
        name = sheet.name
        # By column: the formula that was last worked out, and the row and text of its next copy.
        last: dict[int, Placed] = {}
        expected: dict[int, Iterator[tuple[int, str]]] = {}
        # The formulas that the file itself shares between cells.
        shared: dict[int, Placed] = {}
        for position, formula in sheet.formulas.items():
            row, column = position
            cell, is_own = Cell(name, row, column), formula.origin == position
            if not is_own:
                model = shared.get(id(formula))
            elif column in expected and next(expected[column], None) == (row, formula.text):
                model = last[column]
            else:
                model = None
            if model and model.formula.kind == formula.kind and model.formula.size == formula.size:
                placed[cell] = Placed(cell, formula, model.form, model.pattern)
                continue
            item = placed[cell] = self.place(cell, formula)
            above, last[column] = last.get(column), item
            expected.pop(column, None)
            if not is_own and _may_be_copied(item):
                shared[id(formula)] = item
            elif above and above.form is item.form and _may_be_copied(item):
                expected[column] = enumerate(copies_below(formula.text), row + 1)

    def place(self, cell: Cell, formula: Formula, follow_links: bool = True) -> Placed:
        form = self._form(cell, formula, follow_links)
        item = Placed(cell, formula, form, 0)
        if form.template.links and any(a and self.scope.links.is_unknown(a) for a in item.areas):
            return self.place(cell, formula, follow_links=False)
        is_whole = form.is_even or None not in item.areas
        missing = () if is_whole else tuple(area is None for area in item.areas)
        key = (form.shape_number, formula.kind, formula.size, len(form.template.sources), missing)
        item.pattern = self._patterns.setdefault(key, len(self._patterns))
        return item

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
                number = self._shapes.setdefault(template.shape, len(self._shapes))
                self._by_relative_form[key] = _Form(template, number, follow_links)
            form = self._by_relative_form[key]
            self._by_formula[id(formula), cell.sheet, follow_links] = form
        return form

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
        return Placed(area.first, formula, _Form(template, -1), pattern)
