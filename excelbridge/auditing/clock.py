"""How long a cycle lasts, and how old the cohort is."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from excelbridge import words
from excelbridge.auditing.examined import Examined
from excelbridge.auditing.trials import numbers_in
from excelbridge.cells import Area, Cell
from excelbridge.display.values import for_people
from excelbridge.translate.ordering.statements import ACROSS, DOWN
from excelbridge.xl.conversion import text_to_amount

_DAY = 1 / 365.25
_YEARS = {"year": 1.0, "quarter": 0.25, "month": 1 / 12, "week": 7 * _DAY, "day": _DAY}
_MOST_COLUMNS, _OLDEST_START = 40, 100


class Evidence(NamedTuple):
    years: float
    cell: Cell
    # As in "the column 'Age'".
    what: str


def unit_in(text: str | None) -> float | None:
    """The years in the one unit of time that a text has."""
    found = {_YEARS[unit] for unit, kind in words.TIME_UNITS.items() if kind(text)}
    return found.pop() if len(found) == 1 else None


def period_in(text: str | None) -> float | None:
    """The years that a probability or a rate is said to cover, as in "annual" or "5-year"."""
    plain = words.plain(text or "")
    if words.PER_CYCLE(text) or (unit := unit_in(text)) is None:
        return None
    if counted := words.COUNTED_PERIOD.search(plain):
        return float(counted[1]) * unit
    return unit if words.EACH_PERIOD(text) else None


def duration(years: float) -> str:
    for unit, length in _YEARS.items():
        count = years / length
        if unit != "quarter" and count > 0.99 and abs(count / round(count) - 1) < 0.01:
            return f"a {unit}" if round(count) == 1 else f"{round(count)} {unit}s"
    return f"{for_people(years, 3)} years"


def _agreed(found: list[Evidence]) -> Evidence | None:
    """The first, if the others bear it out."""
    agree = all(abs(each.years / found[0].years - 1) < 0.1 for each in found)
    return found[0] if found and agree else None


class Clock:
    def __init__(self, subject: Examined) -> None:
        self.subject = subject

    @cached_property
    def cycle(self) -> Evidence | None:
        """What the workbook states, or else what its columns of time agree on."""
        found = self.stated or _agreed([evidence for evidence, _ in self._columns])
        if found:
            self.subject.guess("Cycle length", [found.cell], duration(found.years))
        return found

    @cached_property
    def stated(self) -> Evidence | None:
        subject, found = self.subject, []
        beside = (
            cell._replace(column=cell.column + by)
            for cell, text in subject.facts.texts
            if words.LENGTH_OF_CYCLE(text)
            for by in (1, 2, 3)
        )
        named = (cell for cell, name in subject.named_cells.items() if words.LENGTH_OF_CYCLE(name))
        for cell in dict.fromkeys([*named, *beside]):
            item = subject.value(cell)
            number = text_to_amount(item) if isinstance(item, str) else subject.number(cell)
            after = subject.labels.text(cell._replace(column=cell.column + 1))
            texts = (subject.named_cells.get(cell), after, subject.labels.row_label(cell))
            unit = next(filter(None, map(unit_in, texts)), None)
            if number and unit and _DAY / 2 < number * unit <= 5:
                found.append(Evidence(number * unit, cell, f"{subject.label(cell)} ({cell})"))
        return _agreed(found)

    @cached_property
    def ages(self) -> tuple[Evidence, float] | None:
        """A column of ages behind the results, and the age that it starts from."""
        return next(((each, age) for each, age in self._columns if age is not None), None)

    @cached_property
    def first_age(self) -> float | None:
        if self.ages:
            return self.ages[1]
        found = {
            each.base
            for each in self.subject.structure.inputs
            if words.STARTING_AGE(each.name, each.description) and isinstance(each.base, float)
        }
        return found.pop() if len(found) == 1 and 0 <= min(found) < _OLDEST_START else None

    @cached_property
    def _columns(self) -> list[tuple[Evidence, float | None]]:
        """Each column of time in the states' own table, with its first value if it is an age."""
        subject, found = self.subject, []
        for title, area in self._titled_columns():
            is_age = words.AGE(title)
            unit = unit_in(title) or (1.0 if is_age else None)
            if unit is None or not (is_age or words.CLOCK(title)):
                continue
            values = numbers_in(subject.base, area)[:, 0]
            steps = np.diff(values[1:-1])
            if len(steps) < 3 or not steps[0] > 0 or not np.ptp(steps) < 1e-6 * steps[0]:
                continue
            evidence = Evidence(float(steps[0]) * unit, area.first, f"the column '{title}'")
            found.append((evidence, float(values[1] - steps[0]) * unit if is_age else None))
        return found

    def _titled_columns(self) -> Iterator[tuple[str, Area]]:
        subject = self.subject
        states = [next(iter(arm.states.values())) for arm in subject.structure.arms if arm.states]
        for table in subject.structure.traces:
            if not any(map(table.area.overlap, states[:1])):
                continue
            for area in islice(table.columns, _MOST_COLUMNS):
                title = subject.labels.title(area.first, ACROSS if table.across else DOWN)
                if title and not re.search(r"\d", title):
                    yield title, area
