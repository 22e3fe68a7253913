"""Finds the columns of a workbook that hold the number of people in each state.

A state's formula is a weighted sum of the states a row before. Columns that only count cycles,
discount, lag or add up are told apart by their algebra, never by their headings.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from excelbridge import words
from excelbridge.cells import Area, Cell
from excelbridge.python_limits import deep_recursion
from excelbridge.structure.traces.behind import runs_behind, walk_back
from excelbridge.structure.traces.chain import Chain
from excelbridge.structure.traces.lines import Lines, along, drift_of
from excelbridge.structure.traces.reader import Reader
from excelbridge.structure.traces.terms import NoMatrix, reference
from excelbridge.translate.graph import reachable
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, area_along, span
from excelbridge.translate.precedents import Region

_SHORTEST_RUN = 3


def find_chains(reader: Reader, outcomes: Sequence[Cell]) -> list[Chain]:
    """The chains that these results are computed from. Raises NoMatrix if there are none."""
    runs = runs_behind(reader, outcomes, _SHORTEST_RUN)
    runs.sort(key=lambda entry: (-entry[1].height * entry[1].width, entry))
    faults: list[NoMatrix] = []
    with deep_recursion():
        found = _candidates(reader, runs, faults)
    # A lone column that shrinks is a discount factor or a survival curve, if there is more.
    chains = [chain for chain in found if len(chain.states) > 1]
    if not chains and not faults:
        chains = [chain for chain in found if not words.DISCOUNT(chain.states[0].name)][:1]
    if chains:
        return sorted(_behind(reader, outcomes, chains), key=lambda chain: chain.states[0].area)
    if faults:
        raise faults[0]
    raise reader.refusal(
        outcomes[0],
        "rests on no Markov trace: in the formulas behind it, no state is computed from the states "
        "a cycle before. A decision tree or a partitioned survival model has no transition matrix.",
    )


def _candidates(
    reader: Reader, runs: Sequence[tuple[Axis, Area]], faults: list[NoMatrix]
) -> list[Chain]:
    found: list[Chain] = []
    # The stretches that have been looked at, by sheet, axis and line.
    seen: dict[tuple[str, Axis, int], list[tuple[int, int]]] = defaultdict(list)

    view_of = cache(partial(Lines, reader))

    def is_seen(cell: Cell, axis: Axis) -> bool:
        stretches = seen.get((cell.sheet, axis, along(cell, 1 - axis)), ())
        return any(first <= along(cell, axis) <= last for first, last in stretches)

    for axis, run in runs:
        (first, last), line = span(run, axis), along(run.first, 1 - axis)
        middle = min((first + last + 1) // 2, last - 1)
        probe = area_along(run.sheet, axis, (middle, middle), (line, line)).first
        if is_seen(probe, DOWN) or is_seen(probe, ACROSS):
            continue
        column = reader.formulas.by_cell.statement_down(probe)
        if axis == ACROSS and column and column.area.width == 1:
            # Copied a long way down and not sideways, so time does not run along this row.
            continue
        view = view_of(run.sheet, axis, middle)
        if line not in reachable(view.looks_back(line), view.looks_back):
            continue
        seeds = [
            along(other.first, 1 - axis)
            for a, other in runs
            if a == axis and view.holds_probe(other)
        ]
        lines = reachable(seeds, view.looks_back)
        for one in lines:
            seen[run.sheet, axis, one].append((first, last))
        for core in view.cores(lines, faults):
            found.append(view.chain(core))
            for area in found[-1].areas:
                seen[run.sheet, axis, along(area.first, 1 - axis)].append(span(area, axis))
    return found


def _behind(reader: Reader, outcomes: Sequence[Cell], chains: Sequence[Chain]) -> list[Chain]:
    """Without a chain's own flows, which on another sheet look like a second chain, and without
    chains that only supply another's probabilities."""
    if len(chains) == 1:
        return list(chains)

    def drift(chain: Chain) -> float:
        values = [[reader.number(reference(cell)) for cell in cells] for cells in chain.cells]
        return round(drift_of(np.sum(values, axis=0)), 6)

    def leads_to(region: Region, chain: Chain) -> bool:
        return any(map(region.touches, chain.later_areas))

    reach = {chain: Region(walk_back(reader, chain.areas).areas()) for chain in chains}
    kept: list[Chain] = []
    for chain in sorted(chains, key=lambda one: (drift(one), -len(one.all_cells))):
        if not any(leads_to(reach[chain], each) and leads_to(reach[each], chain) for each in kept):
            kept.append(chain)
    stops = [area for chain in kept for area in chain.areas]
    read = Region(walk_back(reader, outcomes, stops).areas())
    return [chain for chain in kept if leads_to(read, chain)] or kept
