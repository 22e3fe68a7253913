"""Writes a function of the cycle for each column. Columns may share a long formula."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from excelbridge.matrix import naming
from excelbridge.matrix.series import Series
from excelbridge.matrix.writing.literals import Lines
from excelbridge.matrix.writing.spelling import Speller
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import CYCLE, Kind, Term
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.spelling import Identifiers, comment

_FEWEST_ALIKE = 3
_LONG_FORMULA = 80
_OPENED = (Kind.SUM, Kind.OPERATOR, Kind.CALL)


class SeriesWriter:
    """`copies` gives, for each column that is written, all those with its formula."""

    def __init__(
        self, copies: Mapping[Series, Sequence[Series]], speller: Speller, identifiers: Identifiers
    ) -> None:
        self.copies, self.speller, self.identifiers = copies, speller, identifiers
        self.names = speller.series

    def functions(self) -> list[Lines]:
        columns = [series for series in self.copies if not series.is_clock]
        looked_back_at = {
            self.names[part.head]
            for series in self.copies
            for part in series.body.walk()
            if part.kind is Kind.SERIES and part.parts[0] != CYCLE
        }
        families: dict[Term, list[Series]] = defaultdict(list)
        for series in columns:
            families[_shape(series.body)].append(series)
        functions, calls = [], dict[Series, Term]()
        for series in columns:
            text, family = self.speller.number(series.body).text, families[_shape(series.body)]
            if series is family[0] and len(family) >= _FEWEST_ALIKE and len(text) > _LONG_FORMULA:
                functions.append(self._family(family, calls))
            name = self.names[series]
            areas = ", ".join(str(naming.series_area(one)) for one in self.copies[series])
            functions.append(
                [
                    *["@remembered"] * (name in looked_back_at or "excel." in text),
                    f"def {name}(p, cycle):",
                    f"{INDENT}# {comment(areas, 90)}",
                    *self._body(calls.get(series, series.body)),
                ]
            )
        return functions

    def _body(self, term: Term) -> Lines:
        self.speller.clocks.clear()
        lines = self.speller.returned(term, INDENT)
        return self.speller.clock_lines() + lines

    def _family(self, family: Sequence[Series], calls: dict[Series, Term]) -> Lines:
        """The function with their formula. Adds to `calls` how each of them calls it."""
        name = self.identifiers.take(f"like_{self.names[family[0]]}")
        identifiers = Identifiers(self.identifiers.taken)
        arguments: dict[tuple[Term, ...], str] = {}

        def common(items: tuple[Term, ...]) -> Term:
            if len(set(items)) == 1:
                return items[0]
            if items[0].parts:
                places = zip(*(item.parts for item in items), strict=True)
                return items[0].with_parts(map(common, places))
            if items not in arguments:
                wish = naming.argument_name(self.speller.names_of(items))
                arguments[items] = identifiers.take(wish, f"{wish}_")
            return Term(Kind.LOCAL, Code(arguments[items]))

        body = self._body(common(tuple(series.body for series in family)))
        for position, series in enumerate(family):
            given = [self.speller.number(items[position]) for items in arguments]
            calls[series] = Term(Kind.LOCAL, code.call(name, Code("p"), Code("cycle"), *given))
        return [f"def {name}({', '.join(['p', 'cycle', *arguments.values()])}):", *body]


def _shape(term: Term) -> Term:
    """The same for formulas that differ only in their parameters and numbers."""
    if term.kind is Kind.PARAMETER or term.number is not None:
        return terms.ZERO
    return term.with_parts(map(_shape, term.parts)) if term.kind in _OPENED else term
