"""Gives a variable to each long piece of a formula that a table has several times."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from excelbridge.structure.traces.terms import Kind, Term

# In characters: the shortest piece, and the least that writing it once must save.
_SHORTEST = 36
_LEAST_SAVED = 80


class Repeats:
    """`length` is that of a term as text. `variable` defines one for a piece, given the piece as
    it was and as it now reads."""

    def __init__(
        self,
        formulas: Iterable[Term],
        length: Callable[[Term], int],
        variable: Callable[[Term, Term], Term],
    ) -> None:
        self.length, self.variable = length, variable
        self._counts = Counter(piece for formula in formulas for piece in _pieces(formula))
        self._written: dict[Term, Term] = {}

    def shortened(self, term: Term, outer: int = 0) -> Term:
        """`outer` counts the piece around it, which gets the variable if they are as many."""
        if term not in self._written:
            count, short = self._counts[term], term
            if _can_open(term):
                short = term.with_parts([self.shortened(x, count or outer) for x in term.parts])
            if count > max(outer, 1):
                length = self.length(short)
                if length >= _SHORTEST and (count - 1) * length >= _LEAST_SAVED:
                    short = self.variable(term, short)
            self._written[term] = short
        return self._written[term]


def _can_open(term: Term) -> bool:
    """A variable is worked out first, so nothing is taken out of a branch."""
    return term.kind in (Kind.SUM, Kind.OPERATOR, Kind.CALL) and not term.is_call("IF")


def _pieces(term: Term) -> Iterator[Term]:
    if term.kind in (Kind.SUM, Kind.CALL):
        yield term
    if _can_open(term):
        for part in term.parts:
            yield from _pieces(part)
