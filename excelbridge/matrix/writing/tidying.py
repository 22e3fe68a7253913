"""Shortens the terms of the model's parts without changing what they give."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from excelbridge.cells import Area, Cell
from excelbridge.matrix import naming
from excelbridge.matrix.arms import Way
from excelbridge.matrix.contents import ArmContents, needed
from excelbridge.matrix.generalising import Generaliser
from excelbridge.matrix.plan import Plan
from excelbridge.matrix.series import Series, as_cases, shift_of
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import CYCLE, Kind, Term

Key = TypeVar("Key", bound=str | Way)
# A table in which more columns than this are each just one entry reads better with their formulas.
_MOST_COLUMNS = 4


class Tidier:
    """`in_blocks` are the parameters that are written as part of a range.

    Attributes:
        arms: The plan's, tidied.
        in_place: By part of the model, the cells whose formulas now stand in it.
        originals: For each column, the first with its formula. Each arm often has its own copy.
    """

    def __init__(self, plan: Plan, generaliser: Generaliser, in_blocks: Collection[Cell]) -> None:
        self.plan, self.generaliser = plan, generaliser
        self.in_place: dict[str, list[Area]] = defaultdict(list)
        self.originals: dict[Series, Series] = {}
        self._workings = plan.workings - set(in_blocks)
        entries = [term for arm in plan.arms for term in arm.terms()]
        drawn = generaliser.parameters | generaliser.in_psa
        formulas = [generaliser.parameters[cell] for cell in plan.parameters]
        series = needed([*entries, *formulas], generaliser.parameters)[1]
        formulas += [drawn[cell] for cell in plan.psa]
        series += needed([drawn[cell] for cell in plan.psa], drawn)[1]
        by_formula: dict[Term, Series] = {}
        for one in dict.fromkeys(series):
            one.body = self._tidy(one.body, sorted(one.cycles))
            self.originals[one] = by_formula.setdefault(_without_itself(one.body, one), one)
        inside = [term for term in entries if not _is_whole(term)]
        inside += [*formulas, *(one.body for one in series)]
        heads = {part.head for term in inside for part in term.walk()}
        self._read_inside = {self.originals.get(head, head) for head in heads}
        self.arms = [self._arm(arm) for arm in plan.arms]

    def _arm(self, arm: ArmContents) -> ArmContents:
        return replace(
            arm,
            start={state: self._tidy(term, ()) for state, term in arm.start.items()},
            transitions=self._table("transitions", arm.transitions, arm),
            rewards={name: self._table(name, table, arm) for name, table in arm.rewards.items()},
            upfront={name: self._tidy(term, ()) for name, term in arm.upfront.items()},
        )

    def _table(self, part: str, table: Mapping[Key, Term], arm: ArmContents) -> dict[Key, Term]:
        timing = self.plan.timing

        def cycles(key: Key) -> list[int]:
            first = 1 if isinstance(key, Way) else timing.count_from
            idle = arm.idle.get(key[0], ()) if part == "transitions" else ()
            return [cycle for cycle in range(first, timing.cycles + 1) if cycle not in idle]

        tidied = {key: self._tidy(term, cycles(key)) for key, term in table.items()}
        alone = {x for x in tidied.values() if _is_whole(x) and x.head not in self._read_inside}
        columns = {term for term in alone if term.kind is Kind.SERIES and not term.head.is_clock}
        for key, term in tidied.items():
            if term in columns and len(columns) > _MOST_COLUMNS:
                tidied[key] = self._tidy(term.head.body, cycles(key))
                self.in_place[part].append(
                    naming.series_area(
                        (table[key] if table[key].kind is Kind.SERIES else term).head
                    )
                )
            elif term in alone and term.head in self._workings:
                tidied[key] = self.generaliser.parameters[term.head]
                self.in_place[part].append(term.head.area)
        # A reward on a route needs that route, even if nobody takes it.
        kept = {key: x for key, x in tidied.items() if x != terms.ZERO or self._is_paid(key, part)}
        if part == "transitions":
            lost = {key[0] for key in tidied} - {key[0] for key in kept}
            kept |= {key: term for key, term in tidied.items() if key[0] in lost}
        return kept

    def _is_paid(self, key: str | Way, part: str) -> bool:
        tables = [table for arm in self.plan.arms for table in arm.rewards.values()]
        paid = [way[:2] for table in tables for way in table if isinstance(way, Way)]
        return part == "transitions" and key[:2] in paid

    def _tidy(self, term: Term, cycles: Sequence[int]) -> Term:
        """`cycles` are those in which the term is used, if it depends on them."""
        if term.kind is Kind.CASES:
            cases: dict[Term, list[int]] = defaultdict(list)
            for held, part in zip(term.head, term.parts, strict=True):
                if used := sorted(set(held) & set(cycles)):
                    cases[self._tidy(part, used)] += used
            return as_cases(cases) if cases else term
        if term.kind is Kind.SERIES:
            original = self.originals.get(term.head, term.head)
            return _single_value(term, cycles) or Term(Kind.SERIES, original, term.parts)
        if term.kind is Kind.GRID or term.kind is Kind.LIST or not term.parts:
            return term
        parts = [self._tidy(part, cycles) for part in term.parts]
        if term.is_operator("^") and parts[1] == terms.ZERO and is_growth(parts[0]):
            return terms.ONE
        if term.is_operator("/") and parts[1] == terms.ONE:
            return parts[0]
        if term.is_operator("/") and parts[0] in (terms.ZERO, terms.BLANK) and is_growth(parts[1]):
            return terms.ZERO
        is_arithmetic = term.kind is Kind.SUM or term.is_operator("*")
        tidied = term.with_parts(parts)
        return self.generaliser.folded(tidied) if is_arithmetic and tidied != term else tidied


def is_growth(term: Term) -> bool:
    """Whether it is `1 + rate`, or a power of that, as in discounting."""
    base = term.parts[0] if term.is_operator("^") else term
    return base.kind is Kind.SUM and base.head == (1, 1) and terms.ONE in base.parts


def _without_itself(term: Term, own: Series) -> Term:
    """Columns that each read their own past may still have the same formula."""
    parts = [_without_itself(part, own) for part in term.parts]
    return Term(term.kind, None if term.head is own else term.head, parts)


def _is_whole(term: Term) -> bool:
    """Whether an entry is just one cell, or one column in this cycle."""
    return term.kind is Kind.PARAMETER or (term.kind is Kind.SERIES and term.parts == (CYCLE,))


def _single_value(term: Term, cycles: Sequence[int]) -> Term | None:
    """The number or parameter that a column holds in all the cycles that are read of it."""
    body, index = term.head.body, term.parts[0]
    if body.kind is Kind.CASES:
        shift = shift_of(index)
        read = {index.number} if shift is None else {cycle + shift for cycle in cycles}
        pieces = zip(body.head, body.parts, strict=True)
        body = next((part for held, part in pieces if read and read <= set(held)), body)
    return body if body.number is not None or body.kind is Kind.PARAMETER else None
