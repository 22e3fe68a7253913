"""One formula for several that are alike, with a variable wherever they differ."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce

from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import Kind, Term

# Gives the variable that stands for one term from each formula.
Variable = Callable[[tuple[Term, ...]], Term]


def shared(items: Sequence[Term], variable: Variable) -> Term:
    """A variable is worked out before the formula, so nothing is taken out of a branch."""
    first = items[0]
    if all(item == first for item in items):
        return first
    is_arithmetic = (
        first.kind is Kind.SUM or first.is_operator("*", "/", "^") or first.is_call("EXP", "LN")
    )
    if found := _with_more_factors(items, variable):
        return found
    if is_arithmetic and len({(item.kind, item.head, len(item.parts)) for item in items}) == 1:
        places = zip(*(item.parts for item in items), strict=True)
        return first.with_parts([shared(parts, variable) for parts in places])
    return _with_more_terms(items, variable) or variable(tuple(items))


def _with_more_factors(items: Sequence[Term], variable: Variable) -> Term | None:
    """Where some only multiply by more, as a treated arm does by a hazard ratio."""
    shortest = min(items, key=lambda item: len(_factors(item)))
    rests = _without([_factors(item) for item in items], _factors(shortest))
    if rests is None:
        return None
    products = [reduce(_times, rest) if rest else terms.ONE for rest in rests]
    return _times(shortest, variable(tuple(products)))


def _with_more_terms(items: Sequence[Term], variable: Variable) -> Term | None:
    """Where some only add more, as a treated arm adds the cost of a drug."""
    shortest = _addends(min(items, key=lambda item: len(_addends(item))))
    rests = _without([_addends(item) for item in items], shortest)
    if rests is None:
        return None
    return _total([*shortest, variable(tuple(map(_total, rests)))])


def _without(lists: Sequence[list[Term]], common: Sequence[Term]) -> list[list[Term]] | None:
    rests = [list(one) for one in lists]
    for rest in rests:
        for item in common:
            if item not in rest:
                return None
            rest.remove(item)
    return rests


def _times(left: Term, right: Term) -> Term:
    return terms.operator("*", left, right)


def _factors(term: Term) -> list[Term]:
    return [x for part in term.parts for x in _factors(part)] if term.is_operator("*") else [term]


def _addends(term: Term) -> list[Term]:
    """One that is subtracted is a sum of its own, with just a minus."""
    if term.kind is not Kind.SUM:
        return [term]
    return [terms.total([part], [sign]) for sign, part in zip(term.head, term.parts, strict=True)]


def _total(addends: Sequence[Term]) -> Term:
    is_minus = [x.kind is Kind.SUM and x.head == (-1,) for x in addends]
    parts = [x.parts[0] if minus else x for x, minus in zip(addends, is_minus, strict=True)]
    return terms.total(parts, [-1 if minus else 1 for minus in is_minus])
