"""Finds states by their numbers alone: columns that share out one cohort in every cycle.

This serves where no state is computed from the cycle before, as in partitioned survival.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from excelbridge.cells import Area
from excelbridge.structure.tables.traces import falls

_MOST_STATES = 40
_SAME = 1e-7
_DROPS_FOR_A_RISE = 10

# Each column's numbers, in the order of the sheet.
Columns = Mapping[Area, np.ndarray]


class Partition(NamedTuple):
    progression_free: Area
    progressed: Area
    dead: Area | None
    # Columns that hold the curves themselves, if there are such.
    overall_curve: Area | None
    free_curve: Area


def partitions(columns: Columns) -> Iterator[Partition]:
    """The progressed are those between two curves that fall from the whole cohort."""
    # Where curves cross, the progressed are negative. That is for the audit to report.
    usable = {a: x for a, x in columns.items() if np.isfinite(x).all()}
    curves = {a: x for a, x in usable.items() if is_curve(x)}
    humps = {a: x for a, x in usable.items() if x[0] < x.max() / 2 and x.max() > _SAME}
    for progressed, between in humps.items():
        near = _nearest_first(curves, progressed)
        for free, lower in near.items():
            if len(lower) != len(between) or not is_curve(alive := lower + between):
                continue
            overall = next(_equal_to(alive, near), None)
            dead = complement(alive, usable, progressed)
            if overall or dead:
                twins = [area for area in _equal_to(lower, near) if area != free]
                yield Partition(free, progressed, dead, overall, next(iter(twins), free))
                break


def constant_sums(columns: Columns) -> Iterator[list[Area]]:
    """Neighbouring columns that change, while their sum does not."""
    areas = [a for a, x in columns.items() if np.isfinite(x).all() and x.min() > -_SAME]
    start = 0
    while start < len(areas):
        total, group = columns[areas[start]], [areas[start]]
        for area in areas[start + 1 : start + _MOST_STATES] if np.ptp(total) > _SAME else ():
            if _apart(area, group[-1]) > 1 or len(columns[area]) != len(total):
                break
            total, group = total + columns[area], [*group, area]
            if np.ptp(total) <= _SAME * total[0]:
                yield group
                start += len(group) - 1
                break
        start += 1


def is_curve(values: np.ndarray) -> bool:
    """A few rises are faults for the audit to report."""
    steps = np.diff(values)
    rises, drops = (steps > _SAME * values[0]).sum(), (steps < 0).sum()
    is_share = values[0] > 0 and values.min() > -_SAME and values.max() <= values[0] * (1 + _SAME)
    return bool(is_share and falls(values) and rises <= drops // _DROPS_FOR_A_RISE)


def _nearest_first(columns: Columns, to: Area) -> Columns:
    return dict(sorted(columns.items(), key=lambda entry: _apart(entry[0], to)))


def _apart(first: Area, second: Area) -> int:
    gap = abs(first.left - second.left) + abs(first.top - second.top)
    return gap if first.sheet == second.sheet else gap + 10_000


def _equal_to(values: np.ndarray, columns: Columns) -> Iterator[Area]:
    for area, other in columns.items():
        if len(other) == len(values) and np.allclose(other, values, 0, _SAME * values.max()):
            yield area


def complement(alive: np.ndarray, columns: Columns, near: Area) -> Area | None:
    """The column that holds the rest of the cohort."""
    for area, other in _nearest_first(columns, near).items():
        if len(other) == len(alive) and np.ptp(other + alive) <= _SAME * alive[0] < np.ptp(other):
            return area
    return None
