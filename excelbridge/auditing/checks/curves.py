"""Checks of survival: curves that rise or cross, and cohorts that outlive the population."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.life_table import general_mortality
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.auditing.runs import shifted
from excelbridge.auditing.trials import numbers_in
from excelbridge.cells import Area, Cell
from excelbridge.display.values import counted, for_people
from excelbridge.structure.outline import Arm
from excelbridge.translate.formulas.parts import Part, parts_of
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.ordering.statements import ACROSS, DOWN

_TOLERANCE = 1e-7
_LONGEST_CHAIN, _WIDEST_CHOICE = 6, 40
# Fewer survivors than this do not matter.
_FEWEST_ALIVE = 0.01
# Weights for sex and the rounding of ages allow a sound model somewhat less than the table's.
_LEAST_SHARE_OF_DEATHS = 0.75


def survival_curves(subject: Audited) -> Outcome:
    arms = [arm for arm in subject.structure.arms if arm.curves]
    if not arms:
        raise NotApplicable("No survival curves were found behind the results.")
    findings = [f for arm in arms for f in (*_rising(subject, arm), *_crossing(subject, arm))]
    count = sum(len(arm.curves) for arm in arms)
    return Outcome(f"Read every cycle of {counted(count, 'curve')}.", findings)


def _values(subject: Audited, area: Area) -> np.ndarray:
    return numbers_in(subject.base, area)[:, 0]


def _counted_cycles(arm: Arm) -> int:
    """Curves often run on below the states that are made from them."""
    return max(area.height * area.width for area in arm.states.values())


def _rising(subject: Audited, arm: Arm) -> Iterator[Finding]:
    for name, area in arm.curves.items():
        values = _values(subject, area)[: _counted_cycles(arm)]
        if len(rises := np.flatnonzero(np.diff(values) > _TOLERANCE * values[0])):
            at, cells = int(rises[0]), list(_origin(subject, area).cells())
            before, after = (for_people(float(x), 5) for x in values[at : at + 2])
            message = f"{name} rises from {before} to {after} in cycle {at + 1}."
            yield subject.finding([cells[at + 1] for at in rises], message)


def _crossing(subject: Audited, arm: Arm) -> Iterator[Finding]:
    if not {"OS", "PFS"} <= arm.curves.keys():
        return
    overall, free = (_values(subject, arm.curves[n])[: _counted_cycles(arm)] for n in ("OS", "PFS"))
    if len(overall) != len(free):
        return
    above = np.flatnonzero(free > overall + _TOLERANCE * overall[0])
    # The states may already be made from the lower of the two.
    living = np.nansum([_values(subject, area) for area in list(arm.states.values())[:2]], axis=0)
    progressed = _values(subject, list(arm.states.values())[1])
    is_negative = np.nanmin(progressed) < -_TOLERANCE * overall[0]
    if not len(above) or not (is_negative or living.sum() > overall.sum() + overall[0] / 2):
        return
    cells, caps = (list(_origin(subject, arm.curves[n]).cells()) for n in ("PFS", "OS"))
    cap_of = dict(zip(cells, caps, strict=False))

    def capped(cell: Cell) -> str | None:
        formula = mending.contents(subject, cell)
        return formula and f"MIN({formula},{mending.address(cap_of[cell], cell)})"

    message = (
        f"PFS lies above OS in {counted(len(above), 'cycle')}, from cycle {above[0]}: more people "
        "are free of progression than are alive."
    )
    filled = [cell for cell in cap_of if subject.is_filled(cell)]
    yield subject.finding(filled, message, repair=mending.rewritten(subject, filled, capped))


def _origin(subject: Audited, area: Area) -> Area:
    """The column that a curve is worked out in, behind those that only fetch it."""
    axis, values = DOWN if area.width == 1 else ACROSS, _values(subject, area)
    middle = len(values) // 2
    for _ in range(_LONGEST_CHAIN):
        placed = subject.placed.get(shifted(area.first, axis, middle))
        if placed is None or any(p.operator in "*/^" for p in _operands(placed)):
            break
        reads = placed.reads()
        cells = (c for a in reads if a.height * a.width <= _WIDEST_CHOICE for c in a.cells())
        starts = (shifted(cell, axis, -middle) for cell in cells)
        columns = (
            start.area.hull(shifted(start, axis, len(values) - 1).area)
            for start in starts
            if min(start.row, start.column) > 0
        )
        source = next((c for c in columns if np.array_equal(_values(subject, c), values)), None)
        if source is None:
            break
        area = source
    return area


def _operands(placed: Placed) -> Iterator[Part]:
    return (part for part in parts_of(placed.template.shape) if part.operator)


def outliving(subject: Audited) -> Outcome:
    if not subject.lives:
        raise NotApplicable("No trace shows who is alive.")
    cycle, age = subject.clock.cycle, subject.clock.first_age
    if cycle is None or age is None:
        raise NotApplicable("The cohort's age or the length of a cycle was not found.")
    mortality, findings = general_mortality(subject), []
    for name, lives in subject.lives.items():
        # Over a few years at a time, so that bands of age and the first cycle do not matter.
        span = max(min(round(5 / cycle.years), len(lives.alive) // 3), 1)
        ages = age + cycle.years * np.arange(len(lives.alive))
        expected = np.concatenate([[0], np.cumsum(mortality.hazard(ages[:-1]) * cycle.years)])
        with np.errstate(all="ignore"):
            found = np.log(lives.alive[:-span] / lives.alive[span:])
        wanted = expected[span:] - expected[:-span]
        is_low = (found < _LEAST_SHARE_OF_DEATHS * wanted) & (lives.alive[:-span] > _FEWEST_ALIVE)
        if len(low := np.flatnonzero(is_low)):
            at = int(low[np.argmax(((wanted - found) * lives.alive[:-span])[low])])
            risks = [f"{-np.expm1(-x[at]):.1%}" for x in (found, wanted)]
            message = (
                f"From age {ages[at]:.0f} to {ages[at + span]:.0f}, {risks[0]} of those alive in "
                f"'{name}' die, against {risks[1]} {mortality.source}. {lives.alive[at]:.1%} of "
                "the cohort is alive by then. Give it at least the general mortality."
            )
            column = _origin(subject, lives.column) if lives.arm.curves else lives.column
            findings.append(subject.finding(column.cells(), message, reaches_result=True))
    examined = (
        f"Compared deaths in {counted(len(subject.lives), 'trace')} with those {mortality.source}."
    )
    return Outcome(examined, findings)
