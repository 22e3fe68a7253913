"""Writes the parameters sheet by sheet: singly, as grids, as tables of like rows, and as blocks."""

from __future__ import annotations

import keyword
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from excelbridge.cells import Area, Cell, column_letters
from excelbridge.matrix import naming
from excelbridge.matrix.generalising import Generaliser, is_random
from excelbridge.matrix.plan import Plan
from excelbridge.matrix.sheets import VALUE
from excelbridge.matrix.writing.array_formulas import ArrayFormulas
from excelbridge.matrix.writing.block_source import block_lines
from excelbridge.matrix.writing.literals import (
    Lines,
    dictionary,
    entry,
    plain,
    remark,
    statement,
    with_remark,
)
from excelbridge.matrix.writing.spelling import Speller
from excelbridge.structure.traces.terms import Kind, Term
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.spelling import literal

_FEWEST_ROWS = 3
_ABOUT = (
    "Each parameter has a name and a cell. One that is a function of `p` follows from the others, "
    "unless it is set itself."
)
_ABOUT_WORKINGS = " A `working` cannot be set."
_ABOUT_TABLES = (
    'In a table, row "x" and column "y" hold the parameter x_y; column "value" holds x itself. '
    "A row gives its name, its number on the sheet, and its values."
)
_ABOUT_PSA = "The workbook's PSA. With the same seed, it makes the same draws as the workbook."


class Column(NamedTuple):
    """Rows with equal columns share a table. A column of typed numbers has no formula."""

    name: str
    letter: str
    arguments: str = ""
    formula: Code | None = None


class ParameterWriter:
    def __init__(
        self, plan: Plan, generaliser: Generaliser, speller: Speller, arrays: ArrayFormulas
    ) -> None:
        self.plan, self.generaliser, self.speller, self.arrays = plan, generaliser, speller, arrays
        self.formulas = generaliser.reader.formulas
        self._rows = _row_names(plan.names)
        self._has_tables = False
        # Those of the section that is being written.
        self._terms: Mapping[Cell, Term] = {}
        self._typed: Collection[Cell] = ()

    def base_case(self, cells: Collection[Cell]) -> Lines:
        """`cells` are the parameters, and the workings that something reads by name."""
        self._terms = self.generaliser.parameters
        self._typed = {cell for cell in cells if self._terms[cell].kind is Kind.CONSTANT}
        self._typed -= self.arrays.filled
        about = _ABOUT if self.plan.workings.isdisjoint(cells) else _ABOUT + _ABOUT_WORKINGS
        lines = [*remark(about), "parameters = Parameters()"]
        titles = {cell.sheet for cell in (*cells, *self.arrays.links)}
        titles |= {area.sheet for area in self.arrays.formulas}
        for title in self._in_order(titles):
            own = sorted(cell for cell in cells if cell.sheet == title)
            singles = [cell for cell in own if cell not in self.arrays.filled]
            lines += self._sheet("parameters", title, singles) + self._blocks(title, own)
        return lines + self._fixed()

    def psa(self) -> Lines:
        if not self.plan.psa:
            return []
        self._terms = self.generaliser.parameters | self.generaliser.in_psa
        self._typed = set(self.plan.psa_inputs)
        cells = sorted([*self.plan.psa_inputs, *self.plan.psa])
        lines = [*remark(_ABOUT_PSA), "psa = Parameters()"]
        for title in self._in_order({cell.sheet for cell in cells}):
            lines += self._sheet("psa", title, [cell for cell in cells if cell.sheet == title])
        return lines

    def _in_order(self, titles: Iterable[str]) -> list[str]:
        order = {title: position for position, title in enumerate(self.formulas.workbook.sheets)}
        return sorted(titles, key=lambda title: (order.get(title, -1), title))

    def _sheet(self, section: str, title: str, cells: Sequence[Cell]) -> Lines:
        names = self.plan.names
        if title not in self.formulas.workbook.sheets:
            # A defined name that holds a number or a formula has no cell.
            homes = {c: section + ".workings" * (c in self.plan.workings) for c in cells}
            starts = {c: f"{homes[c]}[{literal(names[c])}] = " for c in cells}
            return [line for cell in cells for line in self._single(starts[cell], cell)]
        left = dict.fromkeys(cells)
        tables = self._tables(left)
        grids = self._grids(left)
        typed = self._singles([cell for cell in left if cell in self._typed])
        by_range: dict[Area | None, list[Cell]] = {None: []}
        for cell in left:
            if cell not in self._typed:
                by_range.setdefault(self.arrays.range_of(cell), []).append(cell)
        lines = ["", f"sheet = {section}.sheet({literal(title)})", *typed, *grids, *tables]
        for area, own in by_range.items():
            lines += [f"# In {area.a1}:"] if area else []
            lines += self._singles(own)
        return lines

    def _singles(self, cells: Iterable[Cell]) -> Lines:
        lines = []
        for cell in cells:
            home = "sheet.working" if cell in self.plan.workings else "sheet"
            lines += self._single(f'{home}[{literal(self.plan.names[cell])}, "{cell.a1}"] = ', cell)
        return lines

    def _single(self, start: str, cell: Cell) -> Lines:
        term = self._terms[cell]
        if cell not in self._typed:
            return self._assigned(start, "p, rand" if is_random(term) else "p", term)
        lines = code.lay_out(start, self.speller.number(term), "")
        return with_remark(
            lines, naming.description(self.plan.glossary, cell, self.plan.names[cell])
        )

    def _assigned(self, start: str, arguments: str, term: Term) -> Lines:
        return statement(f"{start}lambda {arguments}: ", self.speller.number(term))

    def _tables(self, left: dict[Cell, None]) -> Lines:
        """Write the rows that have the same columns and formulas, and take them from `left`."""
        rows: dict[int, dict[Cell, Column]] = defaultdict(dict)
        for cell in left:
            if cell not in self.plan.workings and (column := self._column(cell)):
                rows[cell.row][cell] = column
        alike: dict[tuple[Column, ...], list[list[Cell]]] = defaultdict(list)
        for row in rows.values():
            alike[tuple(row.values())].append(list(row))
        lines = []
        for columns, members in alike.items():
            first = columns[0].formula
            is_a_list = len(columns) == 1 and (not first or "row." not in first.text)
            is_wide = len(members) > 1 and len(columns) >= _FEWEST_ROWS
            if not is_a_list and (len(members) >= _FEWEST_ROWS or is_wide):
                lines += self._table(columns, members)
                for cell in [cell for row in members for cell in row]:
                    del left[cell]
        return lines

    def _column(self, cell: Cell) -> Column | None:
        row = self._rows[cell[:2]]
        name, term = _column_name(row, self.plan.names[cell]), self._terms[cell]
        if not name:
            return None
        if cell in self._typed:
            return Column(name, column_letters(cell.column))
        arguments = "p, row, rand" if is_random(term) else "p, row"
        formula = self.speller.number(self._in_row(term, row, cell))
        return Column(name, column_letters(cell.column), arguments, formula)

    def _in_row(self, term: Term, row: str, home: Cell) -> Term:
        """With what belongs to the row read from `row`."""
        if term.kind is Kind.PARAMETER and (name := _column_name(row, self.plan.names[term.head])):
            return Term(Kind.LOCAL, Code(f"row.{name}"), [term])
        if term.kind is Kind.RANDOM and term.head[0][:2] == home[:2]:
            place = Code(f'row.cell("{column_letters(term.head[0].column)}")')
            return Term(Kind.LOCAL, self.speller.random(term, place))
        if self.speller.is_hoisted(term):
            return term
        return term.with_parts([self._in_row(part, row, home) for part in term.parts])

    def _table(self, columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> Lines:
        typed = plain({column.name: column.letter for column in columns if not column.formula})
        start = "table = " if any(column.formula for column in columns) else ""
        lines = [] if self._has_tables else remark(_ABOUT_TABLES)
        self._has_tables = True
        written = []
        for row in rows:
            values = [self.speller.number(self._terms[c]) for c in row if c in self._typed]
            name, number = plain(self._rows[row[0][:2]]), plain(row[0].row)
            written.append(code.enclose("(", [name, number, *values], ")"))
        if typed.parts:
            lines += [f"{start}sheet.table(", *entry("", typed, INDENT)]
            for row, item in zip(rows, written, strict=True):
                cell = next(cell for cell in row if cell in self._typed)
                about = naming.description(self.plan.glossary, cell, self.plan.names[cell])
                lines += with_remark(entry("", item, INDENT), about)
            lines.append(")")
        else:
            lines += code.lay_out(start, code.call("sheet.table", typed, *written), "")
        for column in columns:
            if column.formula:
                start = f'table[{literal(column.name)}, "{column.letter}"] = '
                lines += statement(f"{start}lambda {column.arguments}: ", column.formula)
        return lines

    def _grids(self, left: dict[Cell, None]) -> Lines:
        """Write the typed numbers that stand in rows and columns, and take them from `left`."""
        lines = []
        free = {cell for cell in left if cell in self._typed}
        for corner in sorted(free):
            rows: list[list[Cell]] = []
            while (first := corner._replace(row=corner.row + len(rows))) in free:
                rows.append([first])
                while (after := first._replace(column=first.column + len(rows[-1]))) in free:
                    rows[-1].append(after)
            # The grid ends where its rows stop being as wide, or one wider as in a triangle.
            step = int(len(rows) > 1 and len(rows[1]) > len(rows[0]))
            fits = [len(row) == len(rows[0]) + step * n for n, row in enumerate(rows)]
            rows = rows[: [*fits, False].index(False)]
            if len(rows) >= _FEWEST_ROWS and len(rows[-1]) > 1:
                lines += self._grid(rows)
                for cell in [cell for row in rows for cell in row]:
                    free.remove(cell)
                    del left[cell]
        return lines

    def _grid(self, rows: Sequence[Sequence[Cell]]) -> Lines:
        lines = ["sheet.grid(", f'{INDENT}"{rows[0][0].a1}",']
        for row in rows:
            items = {literal(self.plan.names[c]): self.speller.number(self._terms[c]) for c in row}
            about = naming.row_title(self.formulas, row[0])
            lines += with_remark(entry("", dictionary(items), INDENT), about)
        return [*lines, ")"]

    def _blocks(self, title: str, cells: Sequence[Cell]) -> Lines:
        arrays, lines = self.arrays, []
        for cell, term in sorted(arrays.links.items(), key=lambda link: link[0]):
            if cell.sheet == title:
                lines += self._assigned(f'sheet["{cell.a1}"] = ', "p", term)
        own = {area: term for area, term in arrays.formulas.items() if area.sheet == title}
        lines += block_lines(own, self.speller)
        for home, is_working in (("sheet", False), ("sheet.working", True)):
            named = {
                self.plan.names[cell]: cell.a1
                for cell in cells
                if cell in arrays.filled and (cell in self.plan.workings) == is_working
            }
            lines += _called(f"{home}.name(", plain(named))
        return lines

    def _fixed(self) -> Lines:
        by_reason: dict[str, dict[str, str]] = defaultdict(dict)
        for cell, (name, reason) in self.plan.fixed.items():
            by_reason[reason][name] = str(cell) * (cell.sheet in self.formulas.workbook.sheets)
        lines = ["", "# These inputs of the workbook cannot be changed here."] if by_reason else []
        for reason, cells in by_reason.items():
            lines += code.lay_out("", code.call("parameters.fix", plain(reason), plain(cells)), "")
        return lines


def _called(opening: str, names: Code) -> Lines:
    whole = code.enclose(opening + "{", names.parts, "})")
    return code.lay_out("", whole, "") if names.parts else []


def _row_names(names: Mapping[Cell, str]) -> dict[tuple[str, int], str]:
    """For each row of a sheet, the words that most of its parameters' names start with."""
    starts: dict[tuple[str, int], Counter[str]] = defaultdict(Counter)
    for cell, name in names.items():
        words = name.split("_")
        found = ["_".join(words[:count]) for count in range(1, len(words) + 1)]
        starts[cell[:2]].update(filter(None, found))
    return {row: max(n, key=lambda start: (n[start], len(start))) for row, n in starts.items()}


def _column_name(row: str, name: str) -> str:
    """What `row.` would call a parameter, or "" if it cannot."""
    if name == row:
        return VALUE
    rest = name.removeprefix(f"{row}_")
    is_usable = rest.isidentifier() and not keyword.iskeyword(rest) and not rest.startswith("_")
    return rest if is_usable and rest not in (name, VALUE, "cell") else ""
