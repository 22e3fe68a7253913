"""The least mortality that a cohort of a given age can have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from excelbridge import words
from excelbridge.auditing.examined import Examined
from excelbridge.cells import Area, Cell
from excelbridge.structure.facts import step

_FEWEST_AGES, _MOST_AGES, _MOST_COLUMNS = 20, 130, 6
# What annual mortality at 80 can be in any country.
_AT_80 = 0.012, 0.25


class Mortality(NamedTuple):
    # Deaths per year lived, by age.
    hazard: Callable[[np.ndarray], np.ndarray]
    # As in "in the life table".
    source: str


def general_mortality(subject: Examined) -> Mortality:
    """The lowest column of the workbook's life table, or else a floor below any nation's."""
    tables = list(life_tables(subject))
    if not tables:
        return Mortality(_floor, "at the least in any general population")
    area, ages, risks = min(tables, key=lambda table: np.interp(80, table[1], table[2]))
    subject.guess("Life table", [area.first], "annual risks of death beside single years of age")
    hazards = -np.log1p(-np.minimum(risks, 0.5))

    def hazard(at: np.ndarray) -> np.ndarray:
        return np.interp(np.floor(at), ages, hazards, left=0)

    return Mortality(hazard, f"in the life table in {area}")


def _floor(ages: np.ndarray) -> np.ndarray:
    """0.2% a year at 60, 1.5% at 80 and 12% at 100."""
    return np.exp(-12.6 + 0.105 * np.minimum(ages, 105))


def life_tables(subject: Examined) -> Iterator[tuple[Area, np.ndarray, np.ndarray]]:
    traces = [area for arm in subject.structure.arms for area in arm.states.values()]
    for title, text in subject.facts.texts:
        if not words.AGE(text):
            continue
        below = (step(title, by) for by in (1, 2, 3))
        start = next((cell for cell in below if subject.number(cell) is not None), None)
        ages = _column(subject, start) if start else np.empty(0)
        if start is None or len(ages) < _FEWEST_AGES or set(np.diff(ages)) != {1} or ages[-1] < 85:
            continue
        for by in range(1, _MOST_COLUMNS):
            top = step(start, 0, by)
            risks = _column(subject, top)[: len(ages)]
            area = top.area.hull(step(top, len(ages) - 1).area)
            if len(risks) < len(ages) or any(map(area.overlap, traces)):
                continue
            at_70, at_80 = np.interp([70, 80], ages, risks)
            if _AT_80[0] < at_80 < _AT_80[1] and 1.6 * at_70 < at_80 < 4.5 * at_70:
                yield area, ages, risks


def _column(subject: Examined, top: Cell) -> np.ndarray:
    found: list[float] = []
    while len(found) < _MOST_AGES and (number := subject.number(step(top, len(found)))) is not None:
        found.append(number)
    return np.array(found)
