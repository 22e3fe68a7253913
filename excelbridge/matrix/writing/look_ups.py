"""Writes the tables that formulas look things up in, each once, apart from those formulas."""

from __future__ import annotations

from collections.abc import Mapping

from excelbridge.cells import Area
from excelbridge.matrix import naming
from excelbridge.matrix.writing.literals import Lines, entry
from excelbridge.matrix.writing.sharing import shared
from excelbridge.matrix.writing.spelling import Speller
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import Kind, Term
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.spelling import Identifiers, comment

_FEWEST_ROWS = 8
# A longer table has several rows to a line.
_MOST_LINES = 15


class LookUps:
    """`areas` says where each table stands in the workbook."""

    def __init__(
        self, glossary: Glossary, areas: Mapping[Term, Area], identifiers: Identifiers
    ) -> None:
        self.glossary, self.areas, self.identifiers = glossary, areas, identifiers
        self.definitions: list[Lines] = []
        self._written: dict[Term, Code] = {}

    def hoist(self, term: Term, speller: Speller) -> Code:
        """The code that reads the table."""
        key = term.with_parts([terms.ZERO, *term.parts[1:]]) if term.kind is Kind.LIST else term
        if key not in self._written:
            area = self.areas.get(term)
            name = self.identifiers.take(naming.table_name(self.glossary, area))
            about = [f"# {comment(str(area))}"] if area else []
            if any(part.kind in (Kind.PARAMETER, Kind.SERIES) for part in key.walk()):
                body = area and self._row_by_row(term, area, speller)
                lines = ["@remembered", f"def {name}(p):"]
                lines += body or _table("return ", term, speller, INDENT)
                self._written[key] = Code(f"{name}(p)")
            else:
                lines = _table(f"{name} = ", term, speller, "")
                self._written[key] = Code(name)
            self.definitions.append(about + lines)
        return self._written[key]

    def _row_by_row(self, table: Term, area: Area, speller: Speller) -> Lines:
        """Where every row has the same formulas: its numbers, and then those formulas once."""
        columns = list(zip(*table.rows, strict=True))
        if len(table.rows) < _FEWEST_ROWS:
            return []
        identifiers = Identifiers(self.identifiers.taken)
        variables: dict[tuple[Term, ...], Term] = {}

        def variable(items: tuple[Term, ...]) -> Term:
            if items not in variables:
                name = "number"
                if items in columns:
                    top = area.first._replace(column=area.left + columns.index(items))
                    name = naming.column_name(self.glossary, top)
                variables[items] = Term(Kind.LOCAL, Code(identifiers.take(name)))
            return variables[items]

        row = [shared(column, variable) for column in columns]
        # Text and blanks may stand in a column, but arithmetic must have numbers.
        computed = {part for item in row if item.parts for part in item.walk()}
        if not variables or any(
            item.number is None if local in computed else item.kind is not Kind.CONSTANT
            for items, local in variables.items()
            for item in items
        ):
            return []
        rows = [
            code.enclose("[", [*map(speller.spell, x)], "]") for x in zip(*variables, strict=True)
        ]
        names = ", ".join(one.head.text for one in variables.values())
        return [
            *code.lay_out("rows = ", code.enclose("[", rows, "]"), INDENT),
            f"{INDENT}return excel.Table([",
            *code.lay_out("", code.enclose("[", [*map(speller.spell, row)], "]"), INDENT * 2),
            f"{INDENT * 2}for [{names}] in rows",
            f"{INDENT}])",
        ]


def _table(start: str, term: Term, speller: Speller, indent: str) -> Lines:
    table = speller.table(term)
    height, width = term.shape
    if width == 1 or height > _MOST_LINES:
        return code.lay_out(start, table, indent)
    rows = [line for row in table.parts for line in entry("", row, indent + INDENT)]
    return [f"{indent}{start}{table.opening}", *rows, f"{indent}{table.closing}"]
