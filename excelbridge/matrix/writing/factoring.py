"""Takes out of rewards what they all multiply by, such as a half-cycle or a discount factor."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from excelbridge.matrix.rewards import Key
from excelbridge.matrix.series import as_cases, uses_cycle
from excelbridge.matrix.writing.tidying import is_growth
from excelbridge.structure.traces import algebra, terms
from excelbridge.structure.traces.algebra import UNIT, Product, Sum
from excelbridge.structure.traces.terms import Kind, Term

Cycles = tuple[int, ...]


class Factored(NamedTuple):
    """A reward is an amount, the same in every cycle, times a factor that starts with a 1."""

    amount: Sum
    factor: dict[Cycles, Sum]

    def factor_term(self, times: float = 1.0) -> Term:
        cases: dict[Term, list[int]] = defaultdict(list)
        for cycles, whole in self.factor.items():
            cases[algebra.as_term(algebra.add({}, whole, times))] += cycles
        return as_cases(cases) if len(cases) > 1 else next(iter(cases))


def with_factors(
    tables: Sequence[Mapping[Key, Term]], local: Callable[[Term], Term]
) -> list[dict[Key, Term]]:
    """Each arm's rewards. `local` gives a variable for a factor that several of them have."""
    users: dict[Term, dict[tuple[int, Key], Factored]] = defaultdict(dict)
    for arm, table in enumerate(tables):
        for key, term in table.items():
            if (found := _factored(term)) and (factor := found.factor_term()) != terms.ONE:
                users[factor][arm, key] = found
    results = [dict(table) for table in tables]
    for factor, rewards in users.items():
        sizes = {abs(number) for one in rewards.values() for number in one.amount.values()}
        size = sizes.pop() if len(sizes) == 1 else 1.0
        factor = next(iter(rewards.values())).factor_term(size)
        amounts = {at: algebra.add({}, one.amount, 1 / size) for at, one in rewards.items()}
        is_shared = len({key for _, key in rewards}) > 1 and uses_cycle(factor)
        if is_shared and any(amount.keys() != {UNIT} for amount in amounts.values()):
            factor = local(factor)
        elif factor.kind is Kind.CASES:
            continue
        for (arm, key), amount in amounts.items():
            if factor.kind is Kind.LOCAL or len(amount) > 1:
                whole = algebra.as_term(amount)
                results[arm][key] = (
                    factor if whole == terms.ONE else terms.operator("*", whole, factor)
                )
    return results


def _factored(term: Term) -> Factored | None:
    is_cases = term.kind is Kind.CASES
    cases = dict(zip(term.head, term.parts, strict=True)) if is_cases else {(0,): term}
    numbers: dict[Product, dict[tuple[Cycles, Product], float]] = defaultdict(dict)
    for cycles, part in cases.items():
        for product, number in algebra.flattened(algebra.as_sum(part)).items():
            timing = Product((x, power) for x, power in product if uses_cycle(x) or is_growth(x))
            for amount, share in algebra.flattened({product * timing**-1: number}).items():
                numbers[amount][cycles, timing] = numbers[amount].get((cycles, timing), 0) + share
    if not numbers or not all(all(own.values()) for own in numbers.values()):
        return None
    first = next(iter(numbers.values()))
    lead = next(iter(first))
    for own in numbers.values():
        if own.keys() != first.keys() or not all(
            math.isclose(own[at] / own[lead], first[at] / first[lead], rel_tol=1e-14) for at in own
        ):
            return None
    factor: dict[Cycles, Sum] = {cycles: {} for cycles in cases}
    for (cycles, timing), number in first.items():
        factor[cycles][timing] = number / first[lead]
    return Factored({amount: own[lead] for amount, own in numbers.items()}, factor)
