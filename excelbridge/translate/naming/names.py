"""The first release's names for cells and columns, which users' programs and files may hold.

They must never change. The outline also starts from the inputs that are found here.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell, CellValue, column_letters
from excelbridge.formula import tree
from excelbridge.translate.formulas.scope import Scope
from excelbridge.translate.formulas.shapes import Slot, Use
from excelbridge.translate.naming.labels import Labels
from excelbridge.translate.naming.layout import Layout, Line, Table
from excelbridge.translate.ordering.statements import DOWN, STILL, Statement, span
from excelbridge.translate.writing.spelling import RESERVED, Identifiers, identifier
from excelbridge.words import COUNTS_CYCLES
from excelbridge.xl.data import NAMES_SHEET, TraceData

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Input:
    name: str
    cell: Cell
    value: CellValue
    description: str
    # The line of a trace that starts from this value.
    starts: Line | None = None


class Names:
    def __init__(
        self, scope: Scope, labels: Labels, layout: Layout, statements: Sequence[Statement]
    ) -> None:
        self._scope, self._labels, self._layout = scope, labels, layout
        self._workbook = scope.workbook
        used = {name for statement in statements for name in statement.first.template.names}
        hidden = {name.name for name in self._workbook.names if name.hidden}
        # The defined name of each area: one that formulas use, if there are several.
        self.defined: dict[Area, str] = {}
        for key in sorted(scope.names, key=lambda key: (key not in used, "!" not in key)):
            name = key.rpartition("!")[2]
            if (key in used or name not in hidden) and identifier(name):
                self.defined.setdefault(scope.names[key], identifier(name, longest=255))
        self._defined_ranges = AreaIndex((a, a) for a in self.defined if not a.is_cell)
        self._computed = AreaIndex((s.area, s) for s in statements if not s.area.is_cell)
        # The area of each line's variable, and its name.
        self.views: dict[Line, Area] = {}
        self.lines: dict[Line, str] = {}
        self._name_lines()
        starts = self._starts(statements)
        constants = self._constants(statements) | set(starts)
        singles = {s.first.cell for s in statements if s.area.is_cell and self._stands_alone(s)}
        named = {area.first for area in self.defined if area.is_cell}
        self.cells = self._name_cells(constants | singles | named, starts)
        self.inputs = {
            cell: Input(name, cell, self._constant(cell), self._describe(cell), starts.get(cell))
            for cell, name in self.cells.items()
            if cell in constants or (cell in named and self._is_constant(cell))
        }
        self.traces = self._traces()

    def of(self, area: Area) -> str:
        """What a cell or a range was called, or "" if it had no name."""
        if area.is_cell and area.first in self.cells:
            return self.cells[area.first]
        line = self._layout.line_of(area)
        if line is None or area in self.defined:
            return self.defined.get(area, "")
        low, high = (position - line.table.first for position in span(area, line.axis))
        index = low if area.is_cell else f"{low}:{high + 1}"
        return self.lines[line] if area == self.views[line] else f"{self.lines[line]}[{index}]"

    def _constant(self, cell: Cell) -> CellValue:
        if cell.sheet == NAMES_SHEET:
            return self._scope.constants[cell]
        return self._workbook.sheets[cell.sheet].constants.get(cell[1:])

    def _is_constant(self, cell: Cell) -> bool:
        return self._constant(cell) is not None

    def _describe(self, cell: Cell) -> str:
        return self._labels.description(cell, self.cells[cell])

    def _stands_alone(self, statement: Statement) -> bool:
        """Whether a single formula is a thing of its own, not the first row of a trace."""
        cell = statement.first.cell
        has_label = self._labels.row_label(cell) or self._labels.header(cell, within=1)
        return bool(has_label) and self._layout.line_of(cell.area) is None

    def _name_lines(self) -> None:
        by_sheet: dict[str, dict[Line, list[str]]] = defaultdict(dict)
        for table in self._layout.tables:
            for line in table.lines.values():
                by_sheet[line.sheet][line] = self._line_candidates(line)
        for candidates in by_sheet.values():
            defined = [line for line in candidates if self._defined_for(line)]
            self.lines |= _distinct(candidates, Identifiers(RESERVED), defined)

    def _defined_for(self, line: Line) -> Area | None:
        own = line.area(line.first, line.last)
        best, most = None, 0.5
        for area in self._defined_ranges.overlapping(own):
            if span(area, 1 - line.axis) == (line.index, line.index):
                shared, both = area.overlap(own), area.hull(own)
                assert shared is not None
                fit = shared.height * shared.width / (own.height * own.width)
                fit -= 0.1 * (1 - shared.height * shared.width / (both.height * both.width))
                if fit > most:
                    best, most = area, fit
        return best

    def _line_candidates(self, line: Line) -> list[str]:
        defined = self._defined_for(line)
        starts_alike = defined and span(defined, line.axis)[0] == line.table.first
        self.views[line] = defined if defined and starts_alike else line.whole
        place = column_letters(line.index) if line.axis == DOWN else str(line.index)
        if defined:
            return [self.defined[defined], f"{self.defined[defined]}_{place}"]
        start = line.cell(line.table.first)
        own_start = line.cell(line.first)
        title = self._labels.title(own_start, line.axis) if line.axis == DOWN else None
        if title is None or self._labels.text(own_start):
            title = self._labels.title(start, line.axis, self._layout.follows_twin(line))
        name = identifier(title)
        if not name:
            return [f"column_{place}" if line.axis == DOWN else f"row_{place}"]
        group = identifier(self._labels.group(start, line.axis), longest=24)
        return [name, f"{group}_{name}" if group else name]

    def _starts(self, statements: Iterable[Statement]) -> dict[Cell, Line]:
        """The constants that a trace's first computed row looks back to."""
        starts = {}
        for statement in statements:
            axis = statement.axis
            for read in statement.slots if not statement.is_single else ():
                line = self._layout.line(read.hull, axis) if read.first.is_cell else None
                if line and line.computed and read.motion[axis] and self._is_number(read.first):
                    following = line.cell(span(read.first, axis)[0] + 1)
                    if not self._is_constant(following):
                        starts[read.first.first] = line
        return starts

    def _is_number(self, area: Area) -> bool:
        return isinstance(self._constant(area.first), float)

    def _constants(self, statements: Iterable[Statement]) -> set[Cell]:
        """The constants that formulas read one by one, rather than as a column of data."""
        found = set()
        for statement in statements:
            shape = statement.first.template.shape
            only_shows = isinstance(shape, Slot) or (
                isinstance(shape, tree.Operation) and shape.operators[0] == "&"
            )
            for read in statement.slots:
                if read.motion == STILL and read.first.is_cell and read.use is Use.READ:
                    item = self._constant(read.first.first)
                    is_caption = only_shows and isinstance(item, str)
                    if item is not None and not is_caption and not self._is_data(read.first):
                        found.add(read.first.first)
        return found

    def _is_data(self, area: Area) -> bool:
        line = self._layout.line_of(area)
        if line is None:
            return False
        position = span(area, line.axis)[0]
        neighbours = [line.cell(position + step) for step in (0, 1)]
        return len({_without_digits(self._labels.beside(c, line.axis)) for c in neighbours}) == 1

    def _name_cells(self, cells: set[Cell], starts: dict[Cell, Line]) -> dict[Cell, str]:
        order = {name: i for i, name in enumerate([NAMES_SHEET, *self._workbook.sheets])}
        ordered = sorted(cells, key=lambda cell: (order[cell.sheet], cell))
        in_row = Counter((cell.sheet, cell.row, self._labels.row_label(cell)) for cell in ordered)
        candidates = {}
        for cell in ordered:
            sheet = identifier(cell.sheet, longest=24)
            if cell.area in self.defined:
                name = self.defined[cell.area]
                candidates[cell] = [name, f"{name}_", f"{name}_{sheet}", f"{name}_{cell.a1}"]
                continue
            label = self._labels.row_label(cell)
            if cell in starts:
                name = fuller = f"{self.lines[starts[cell]]}_start"
            else:
                fuller = "_".join(filter(None, [identifier(label), self._header(cell)]))
                alone = label and in_row[cell.sheet, cell.row, label] == 1
                name = identifier(label) if alone else fuller
            candidates[cell] = (
                [name, fuller, f"{fuller}_{sheet}", f"{fuller}_{cell.a1}"]
                if fuller
                else [identifier(f"{sheet} {cell.a1}")]
            )
        for cell, options in candidates.items():
            # Users set cells by either kind of name, so one spelling must not mean two cells.
            free = [name for name in options if self._scope.names.get(name, cell.area) == cell.area]
            candidates[cell] = free or [f"{options[-1]}_{cell.a1}"]
        defined = [cell for cell in ordered if cell.area in self.defined]
        names = _distinct(candidates, Identifiers(RESERVED), defined, first_come=lambda c: c.sheet)
        return {cell: names[cell] for cell in ordered}

    def _header(self, cell: Cell) -> str:
        """The name of the column that a total stands under, or else the text above the cell."""
        for distance in (1, 2, 3, 4):
            line = self._layout.line(cell._replace(row=cell.row - distance).area, DOWN)
            if line and not any(p.row > line.table.last for p, _ in self._labels.above(cell)):
                return self.lines[line]
        return identifier(self._labels.header(cell, within=200), longest=24)

    def _traces(self) -> list[TraceData]:
        order = {name: i for i, name in enumerate(self._workbook.sheets)}
        tables = [t for t in self._layout.tables if any(n.computed for n in t.lines.values())]
        tables.sort(key=lambda t: (order[t.sheet], t.first - t.last, -len(t.lines), t.first))
        traces, seen = [], set()
        for table in tables:
            columns = self._cycle_column(table) | {
                self.lines[line]: line.whole for line in table.lines.values()
            }
            columns = dict(sorted(columns.items(), key=lambda entry: entry[1]))
            cycle = next((name for name in columns if COUNTS_CYCLES.fullmatch(name)), None)
            whole = next(iter(columns.values())).hull(list(columns.values())[-1])
            name = str(whole) if table.sheet in seen else table.sheet
            seen.add(table.sheet)
            traces.append(TraceData(name, columns, table.axis != DOWN, cycle))
        return traces

    def _cycle_column(self, table: Table) -> dict[str, Area]:
        """A count of cycles that stands before a table, though no formula reads it."""
        names = {self.lines[line] for line in table.lines.values()}
        if any(COUNTS_CYCLES.fullmatch(name) for name in names):
            return {}
        first = next(iter(table.lines))
        for index in range(first - 1, max(first - 6, 0), -1):
            line = Line(table.sheet, table.axis, index, table.first, table.last, computed=False)
            name = identifier(self._labels.title(line.cell(table.first), table.axis))
            if COUNTS_CYCLES.fullmatch(name) and self._is_constant(line.cell(table.last)):
                return {name: line.area(table.first, table.last)}
        return {}


def _without_digits(text: str | None) -> str:
    return re.sub(r"\d+", "", text or "")


def _distinct(
    candidates: dict[Key, list[str]],
    names: Identifiers,
    privileged: Sequence[Key],
    first_come: Callable[[Key], object] = lambda key: None,
) -> dict[Key, str]:
    """Give each key the plainest candidate that no other key in its group wants as well.

    The `privileged` keys choose first, and earlier groups before later ones.
    """
    chosen = {key: names.take(*candidates[key]) for key in privileged}
    rest = {key: options for key, options in candidates.items() if key not in chosen}
    wanted = Counter((first_come(key), name) for key in rest for name in set(rest[key]))
    for key, options in rest.items():
        own = [name for name in options[:-1] if wanted[first_come(key), name] == 1]
        chosen[key] = names.take(*own, options[-1])
    return chosen
