"""The check of the transition probabilities that the formulas of the states imply."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.cells import Cell
from excelbridge.display.values import counted, for_people
from excelbridge.matrix.transitions import CohortSize, Transitions
from excelbridge.python_limits import deep_recursion
from excelbridge.structure.traces.chain import Chain
from excelbridge.structure.traces.evaluation import Evaluation
from excelbridge.structure.traces.reader import Reader
from excelbridge.structure.traces.terms import NoMatrix, reference
from excelbridge.translate.ordering.statements import ACROSS, DOWN, span

_TOLERANCE = 1e-7
_MOST_CELLS_READ, _SPACED_CYCLES = 6_000, 20


class Fault(NamedTuple):
    """The first cycle in which a state's row is wrong, and the draws in which it ever is."""

    origin: int
    cell: Cell
    text: str
    draws: np.ndarray


def probabilities(subject: Audited) -> Outcome:
    matrices = _matrices(subject)
    base = Evaluation(subject.base)
    faults = {one: list(_faults(one, cycles, base)) for one, cycles in matrices.items()}
    findings = [
        subject.finding([fault.cell], f"{fault.text[0].upper()}{fault.text[1:]}.")
        for found in faults.values()
        for fault in found
    ]
    examined = f"Read every cycle's probabilities from {counted(len(matrices), 'trace')}"
    if any(len(cycles) < one.chain.cycles for one, cycles in matrices.items()):
        read, every = sum(map(len, matrices.values())), sum(one.chain.cycles for one in matrices)
        examined = (
            f"Read the probabilities of {read:,} of the {every:,} cycles of "
            f"{counted(len(matrices), 'trace')}, where formulas change and evenly between"
        )
    psa = subject.structure.psa
    if psa.draws and subject.outcomes and not psa.copy:
        drawn = Evaluation(subject.sample.results)
        examined += f", in the base case and in {subject.sample.count:,} draws"
        for one, cycles in matrices.items():
            known = {fault.origin for fault in faults[one]}
            findings += [
                _in_draws(subject, f) for f in _faults(one, cycles, drawn) if f.origin not in known
            ]
    return Outcome(f"{examined}.", findings)


def _in_draws(subject: Audited, fault: Fault) -> Finding:
    count = subject.sample.count
    wrong = np.broadcast_to(fault.draws, count).sum()
    return subject.finding([fault.cell], f"In {wrong:,} of {count:,} draws. In one, {fault.text}.")


def _matrices(subject: Audited) -> dict[Transitions, list[int]]:
    """Each with the cycles that were read."""
    if not subject.markov_chains:
        raise NotApplicable("No Markov trace was found behind the results.")
    reader = Reader(subject.translation, subject.base, subject.base_case)
    size, found, reasons = CohortSize(reader), {}, []
    for chain in subject.markov_chains:
        try:
            with deep_recursion():
                transitions = Transitions(reader, chain, size)
                cycles = _telling_cycles(subject, chain)
                for cycle in cycles:
                    transitions.matrix(cycle)
            found[transitions] = cycles
        except NoMatrix as reason:
            reasons.append(str(reason))
    if not found:
        raise NotApplicable(f"The trace has no transition matrix. {reasons[0]}")
    return found


def _telling_cycles(subject: Audited, chain: Chain) -> list[int]:
    """All of them, unless the trace is very large."""
    if chain.cycles * len(chain.states) <= _MOST_CELLS_READ:
        return list(range(1, chain.cycles + 1))
    area = chain.states[0].area
    axis = DOWN if area.width == 1 else ACROSS
    start, behind = span(area, axis)[0], subject.formulas.upstream(chain.areas)
    edges = {edge - start for s in behind if s.sheet == area.sheet for edge in span(s.area, axis)}
    spaced = np.linspace(1, chain.cycles, _SPACED_CYCLES).astype(int).tolist()
    return sorted(cycle for cycle in {1, 2, 3, *edges, *spaced} if 1 <= cycle <= chain.cycles)


def _faults(transitions: Transitions, cycles: list[int], values: Evaluation) -> Iterator[Fault]:
    chain = transitions.chain
    found: dict[int, Fault] = {}
    # A row that applies to nobody does no harm. The trace itself rounds the last few away.
    reached = [np.abs(values.draws(reference(cells[0]))) > 0 for cells in chain.cells]
    for last, cycle in pairwise([0, *cycles]):
        if last < cycle - 1:
            reached = [np.abs(values.draws(reference(own[cycle - 1]))) > 0 for own in chain.cells]
        before, reached = reached, [np.zeros(1, dtype=bool)] * transitions.count
        for origin, shares in enumerate(transitions.matrix(cycle)):
            row = {to: values.total(share) for to, share in shares.items()}
            gap = sum(row.values(), np.zeros(1)) - 1
            wrong = (np.abs(gap) if chain.is_closed else gap) > _TOLERANCE
            for to, share in row.items():
                wrong = wrong | (share < -_TOLERANCE)
                reached[to] = reached[to] | (before[origin] & (share != 0))
            wrong = wrong & before[origin]
            if origin in found:
                found[origin] = found[origin]._replace(draws=found[origin].draws | wrong)
            elif wrong.any():
                numbers = {to: share[wrong.argmax() % len(share)] for to, share in row.items()}
                cell, text = _describe(transitions, origin, cycle, numbers)
                found[origin] = Fault(origin, cell, text, wrong)
    yield from found.values()


def _describe(
    transitions: Transitions, origin: int, cycle: int, row: dict[int, float]
) -> tuple[Cell, str]:
    names, cells = transitions.names, transitions.chain.cells
    lowest = min(row, key=row.__getitem__, default=origin)
    if row.get(lowest, 0) < -_TOLERANCE:
        move = f"moving from '{names[origin]}' to '{names[lowest]}'"
        move = f"staying in '{names[origin]}'" if lowest == origin else move
        number = for_people(float(row[lowest]), 4)
        return cells[lowest][cycle], f"the probability of {move} is {number} in cycle {cycle}"
    total = for_people(float(sum(row.values())), 8)
    text = f"the probabilities of staying in or leaving '{names[origin]}' add up to {total}"
    return cells[origin][cycle], f"{text} in cycle {cycle}"
