"""Finds the ranges of parameters that one formula fills, such as the powers of a rate matrix."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from excelbridge.cells import Area, Cell
from excelbridge.matrix.generalising import Generaliser
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import Kind, Term
from excelbridge.translate.graph import reachable

Rows = Sequence[Sequence[Term]]
_FEWEST_CELLS = 3
_MOST_CELLS = 2_500


class ArrayFormulas:
    """`cells` are the parameters of the model.

    In a formula, a range is a LOCAL whose head is its area, or a GRID if it holds only numbers.
    """

    def __init__(self, generaliser: Generaliser, cells: Collection[Cell]) -> None:
        self.generaliser, self.reader, self.cells = generaliser, generaliser.reader, set(cells)
        self._found: dict[Area, Term | None] = {}
        self._homes: dict[Cell, Area] = {}
        for cell in cells:
            self._find_array(cell)
        for cell in cells:
            self._find_copies(cell)
        useful = [
            area
            for area in self._found
            if sum(self._homes.get(cell) == area for cell in self.cells) >= _FEWEST_CELLS
        ]
        kept = reachable(useful, self._reads)
        self.formulas = {area: term for area, term in self._found.items() if term and area in kept}
        # The cells that those formulas fill.
        self.filled = {cell for cell, area in self._homes.items() if area in self.formulas}
        # The cells that they read and that are no parameters, as they only repeat one or a number.
        self.links: dict[Cell, Term] = {}
        self._read = sorted({area for term in self.formulas.values() for area in ranges(term)})
        for cell in (
            {cell for area in self._read for cell in area.cells()} - self.filled - self.cells
        ):
            item = self._value(cell)
            if item and (item != terms.ZERO or any(area.holds(cell) for area in self.formulas)):
                self.links[cell] = item

    def range_of(self, cell: Cell) -> Area | None:
        """The range that holds a cell, of those that the formulas fill or read."""
        areas = (area for area in (*self.formulas, *self._read) if not area.is_cell)
        return next((area for area in areas if area.holds(cell)), None)

    def _reads(self, area: Area) -> set[Area]:
        cells = [cell for read in ranges(self._found[area] or terms.ZERO) for cell in read.cells()]
        return {self._homes[cell] for cell in cells if cell in self._homes}

    def _find_array(self, cell: Cell) -> None:
        placed = self.reader.formulas.at(cell)
        area = placed.extent if placed else cell.area
        if area not in self._found and 1 < area.height * area.width <= _MOST_CELLS:
            self._found[area] = None
            given = {one: self.reader.term(one) or terms.BLANK for one in area.cells()}
            self._keep(area, given)

    def _find_copies(self, cell: Cell) -> None:
        """A formula that is copied over as many cells as a range that it reads.

        A few of them, such as a diagonal, may have formulas of their own.
        """
        formula = self.reader.term(cell)
        if formula is None or cell in self._homes:
            return
        read = next((other for other in formula.cells if other in self._homes), None)
        if read is None:
            return
        area = moved(self._homes[read], read, cell)
        if area not in self._found and min(area.top, area.left) >= 1:
            given = {one: _copied(formula, cell, one) for one in area.cells()}
            if not any(one in self._homes for one in given):
                self._keep(area, given)

    def _keep(self, area: Area, given: dict[Cell, Term]) -> None:
        filled = [
            cell
            for cell, term in given.items()
            if term == self.reader.term(cell) and cell not in self.generaliser.in_psa
        ]
        if 2 * len(filled) > len(given) and area.sheet in self.reader.formulas.workbook.sheets:
            formula = self._formula(Term(Kind.GRID, area.width, given.values()).rows)
            if formula and ranges(formula):
                self._found[area] = formula
                self._homes |= dict.fromkeys(filled, area)

    def _formula(self, rows: Rows) -> Term | None:
        items = [item for row in rows for item in row]
        first = items[0]
        if not any(item.cells for item in items):
            return _numbers([self.generaliser.once(item) for item in items], len(rows[0]))
        if all(item.kind is Kind.CELL for item in items):
            area = first.head.area.hull(items[-1].head.area)
            is_range = area.width == len(rows[0]) and [x.head for x in items] == list(area.cells())
            return self._range(area) if is_range or set(items) == {first} else None
        if len({(item.kind, item.head) for item in items}) > 1:
            return None
        if first.kind is not Kind.SUM and not first.is_operator("*", "/"):
            return None
        if sides := _sides_of_product(rows):
            left, right = map(self._formula, sides)
            if left and right and left.number is None and right.number is None:
                return terms.operator("@", left, right)
        places = range(len(first.parts))
        parts = [self._formula([[x.parts[k] for x in row] for row in rows]) for k in places]
        return first.with_parts(filter(None, parts)) if all(parts) else None

    def _range(self, area: Area) -> Term | None:
        if area.sheet not in self.reader.formulas.workbook.sheets:
            return None
        values = {cell: self._value(cell) for cell in area.cells()}
        if all(values.values()) and (
            found := _numbers([*filter(None, values.values())], area.width)
        ):
            return found
        for cell, item in values.items():
            # A range that only repeats another is that other.
            if item and item.kind is Kind.PARAMETER and item.head != cell:
                source = moved(area, cell, item.head)
                if [self._value(one) for one in source.cells()] == list(values.values()):
                    return self._range(source)
                break
        for cell, item in values.items():
            self._find_array(cell)
            is_known = item and (item.number is not None or item.head in self.cells)
            if not is_known and cell not in self._homes:
                return None
        return Term(Kind.LOCAL, area)

    def _value(self, cell: Cell) -> Term | None:
        """A number or a parameter; None for a formula that nothing in the model has read."""
        generaliser = self.generaliser
        is_read = cell in generaliser.parameters or cell in generaliser.fixed
        item = generaliser.parameter(cell) if is_read else self.reader.content(cell)
        if item.kind is Kind.CELL and self.reader.term(item.head) != terms.reference(cell):
            return self._value(item.head)
        if item == terms.BLANK:
            return terms.ZERO
        return item if item.number is not None or item.kind is Kind.PARAMETER else None


def ranges(formula: Term) -> list[Area]:
    return [part.head for part in formula.walk() if part.kind is Kind.LOCAL]


def moved(area: Area, origin: Cell, target: Cell) -> Area:
    """Where an area goes when `origin` goes to `target`."""
    down, across = target.row - origin.row, target.column - origin.column
    return Area(
        target.sheet, area.top + down, area.left + across, area.bottom + down, area.right + across
    )


def _copied(term: Term, origin: Cell, target: Cell) -> Term:
    if term.kind is Kind.CELL:
        place = moved(term.head.area, origin, target).first
        return terms.reference(place._replace(sheet=term.head.sheet))
    return term.with_parts([_copied(part, origin, target) for part in term.parts])


def _numbers(items: Sequence[Term], width: int) -> Term | None:
    if any(item.number is None for item in items):
        return None
    return items[0] if len(set(items)) == 1 else Term(Kind.GRID, width, items)


def _sides_of_product(rows: Rows) -> tuple[Rows, Rows] | None:
    """The two matrices whose product these sums are, if they are one."""
    first = rows[0][0]
    if first.kind is not Kind.SUM or -1 in first.head:
        return None
    if not all(part.is_operator("*") for row in rows for item in row for part in item.parts):
        return None
    left = [[part.parts[0] for part in row[0].parts] for row in rows]
    right = [[item.parts[k].parts[1] for item in rows[0]] for k in range(len(first.parts))]
    is_product = all(
        part.parts == (left[i][k], right[k][j])
        for i, row in enumerate(rows)
        for j, item in enumerate(row)
        for k, part in enumerate(item.parts)
    )
    return (left, right) if is_product else None
