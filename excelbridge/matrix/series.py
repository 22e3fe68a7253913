"""Patterns over the cycles: cells at even steps, straight lines, special cases and lists."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from excelbridge.cells import Cell, CellValue, Error
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import CYCLE, Kind, Term, constant

MOST_CASES = 3


@dataclass(eq=False)
class Series:
    """Cells at even steps. `origin` is where the one for cycle 0 is, or would be."""

    origin: Cell
    step: tuple[int, int]
    cycles: set[int] = field(default_factory=set)
    body: Term = terms.ZERO
    # Whether it only counts, so that `body` is a straight line in the cycle.
    is_clock: bool = False

    def cell(self, cycle: int) -> Cell:
        sheet, row, column = self.origin
        return Cell(sheet, row + cycle * self.step[0], column + cycle * self.step[1])

    def cycle_of(self, cell: Cell) -> int | None:
        down, across = cell.row - self.origin.row, cell.column - self.origin.column
        cycle = down // self.step[0] if self.step[0] else across // self.step[1]
        return cycle if self.cell(cycle) == cell else None


def shifted(by: float, term: Term = CYCLE) -> Term:
    return terms.total([term, constant(abs(by))], [1, 1 if by > 0 else -1]) if by else term


def shift_of(term: Term) -> float | None:
    """By how much a term is ahead of the cycle, if that is all there is to it."""
    if term == CYCLE:
        return 0.0
    if term.kind is Kind.SUM and term.parts[:-1] == (CYCLE,) and term.parts[1].number:
        return float(term.head[1] * term.parts[1].head)
    return None


def uses_cycle(term: Term) -> bool:
    return any(part == CYCLE or part.kind is Kind.CASES for part in term.walk())


def step_between(first: Cell, second: Cell, cycles: int) -> tuple[int, int] | None:
    down, across = second.row - first.row, second.column - first.column
    is_even = first.sheet == second.sheet and not (down % cycles or across % cycles)
    return (down // cycles, across // cycles) if is_even else None


def _leaves(term: Term, kind: Kind) -> list[Term]:
    return [part for part in term.walk() if part.kind is kind]


def even_runs(cycles: list[int], by_cycle: Mapping[int, Term]) -> list[list[int]]:
    """Split cycles whose terms have one shape, so that in each part every cell moves evenly."""
    runs: list[list[int]] = []
    cells = {cycle: [x.head for x in _leaves(by_cycle[cycle], Kind.CELL)] for cycle in cycles}

    def steps(before: int, after: int) -> list[tuple[int, int] | None]:
        pairs = zip(cells[before], cells[after], strict=True)
        return [(0, 0) if a == b else step_between(a, b, after - before) for a, b in pairs]

    moves = [steps(*pair) for pair in itertools.pairwise(cycles)]
    for position, cycle in enumerate(cycles):
        move = moves[position - 1] if position else [None]
        if runs and len(runs[-1]) > 1:
            continues = move == moves[position - 2]
        else:
            # One jump is no series, unless the next cycle jumps alike.
            is_repeated = move in moves[position : position + 1]
            is_small = all(step and abs(step[0]) + abs(step[1]) <= 1 for step in move)
            is_still = set(move) <= {(0, 0)}
            is_last = position == len(cycles) - 1
            continues = None not in move and (is_repeated or is_still or (is_small and is_last))
        if continues:
            runs[-1].append(cycle)
        else:
            runs.append([cycle])
    return [part for run in runs for part in _by_numbers(run, by_cycle)]


def _by_numbers(run: list[int], by_cycle: Mapping[int, Term]) -> list[list[int]]:
    """Numbers that change only once or twice are special cases, not a table."""
    groups: dict[tuple[Term, ...], list[int]] = defaultdict(list)
    for cycle in run:
        groups[tuple(_leaves(by_cycle[cycle], Kind.CONSTANT))].append(cycle)
    return list(groups.values()) if len(groups) <= MOST_CASES else [run]


def as_cases(cases: Mapping[Term, Sequence[int]]) -> Term:
    ordered = sorted(cases, key=lambda term: min(cases[term]))
    if len(ordered) == 1:
        return ordered[0]
    return Term(Kind.CASES, tuple(tuple(sorted(cases[term])) for term in ordered), ordered)


def listed(cycles: Sequence[int], items: Sequence[Term]) -> Term:
    """Numbers or parameters, one for each cycle."""
    cases: dict[Term, list[int]] = defaultdict(list)
    for cycle, item in zip(cycles, items, strict=True):
        cases[terms.ZERO if item == terms.BLANK else item].append(cycle)
    if len(list(itertools.groupby(items))) <= MOST_CASES:
        return as_cases(cases)
    if line := straight_line(cycles, [item.number for item in items]):
        return line
    given = dict(zip(cycles, items, strict=True))
    filled = [given.get(t, constant(Error.NA)) for t in range(cycles[0], cycles[-1] + 1)]
    return Term(Kind.LIST, None, [shifted(-cycles[0]), *filled])


def straight_line(cycles: Sequence[int], values: Sequence[CellValue]) -> Term | None:
    """The term in the cycle that gives exactly these values, if a simple one does."""
    numbers = [0.0 if x is None else x for x in values if isinstance(x, float | None)]
    if len(numbers) < max(len(values), 2):
        return None
    slope = float(f"{(numbers[-1] - numbers[0]) / (cycles[-1] - cycles[0]):.12g}")
    start = float(f"{numbers[0] - slope * cycles[0]:.12g}")
    if any(start + slope * t != x for t, x in zip(cycles, numbers, strict=True)):
        return None
    if not slope:
        return constant(start)
    return shifted(start, CYCLE if slope == 1 else terms.operator("*", constant(slope), CYCLE))
