"""The check that probabilities, ages and years of life are fitted to the length of a cycle."""

from __future__ import annotations

from collections.abc import Iterator

from excelbridge import words
from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.clock import Evidence, duration, period_in
from excelbridge.auditing.life_table import life_tables
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.periods import Use, differ, uses_of
from excelbridge.auditing.result import Finding
from excelbridge.display.values import counted, for_people
from excelbridge.formula.printer import show_number
from excelbridge.structure.outline import Parameter, Role

# Dividing a probability by the number of cycles matters from this size on.
_LARGE_PROBABILITY = 0.1


def fitted(subject: Audited) -> Outcome:
    cycle = subject.clock.cycle
    if cycle is None:
        raise NotApplicable("The length of a cycle was not found, with its unit.")
    dated = {
        each: period
        for each in subject.structure.inputs
        if each.role in (Role.PROBABILITY, Role.RATE) and (period := _period_of(subject, each))
    }
    findings = [f for each in dated.items() for f in _of_parameter(subject, *each, cycle)]
    for area, _, _ in life_tables(subject) if differ(1, cycle.years) else ():
        uses = uses_of(subject, area, 1 / cycle.years)
        if uses and not any(Use.SIZED in use for use in uses):
            message = f"These annual risks of death are applied in every cycle, {_lasting(cycle)}."
            findings.append(subject.finding(area.cells(), message))
    findings += [*_of_ages(subject), *_of_years(subject, cycle)]
    examined = (
        f"A cycle lasts {duration(cycle.years)}, by {cycle.what}. Followed "
        f"{counted(len(dated), 'input')} whose label gives a period."
    )
    return Outcome(examined, findings)


def _lasting(cycle: Evidence) -> str:
    return f"which lasts {duration(cycle.years)} by {cycle.what}"


def _period_of(subject: Audited, parameter: Parameter) -> float | None:
    texts = (parameter.description, parameter.unit, parameter.name, subject.label(parameter.cell))
    return None if words.PER_CYCLE(*texts) else next(filter(None, map(period_in, texts)), None)


def _of_parameter(
    subject: Audited, parameter: Parameter, period: float, cycle: Evidence
) -> Iterator[Finding]:
    if not differ(period, cycle.years) or not (base := subject.number(parameter.cell)):
        return
    uses = uses_of(subject, parameter.cell.area, period / cycle.years)
    said = f"{parameter.name} is for {duration(period)}"
    if unsized := [use for use in uses if Use.SIZED not in use]:
        power = show_number(round(cycle.years / period, 10))
        of_rate = "({})*{}" if Use.COMPOUNDED in unsized[0] else "1-EXP(-({})*{})"
        formula = of_rate if parameter.role is Role.RATE else "1-(1-({}))^{}"
        old = mending.contents(subject, parameter.cell) if len(uses) == 1 else None
        repair = mending.rewritten(
            subject, [parameter.cell], lambda _: old and formula.format(old, power)
        )
        user = uses[unsized[0]][0]
        message = f"{said}, but {user} applies it in every cycle, {_lasting(cycle)}."
        cells = dict.fromkeys([parameter.cell, user])
        yield subject.finding(cells, message, repair=repair)
    elif Use.SIZED in uses and parameter.role is Role.PROBABILITY:
        right = 1 - (1 - base) ** (cycle.years / period)
        made = base * cycle.years / period
        if max(base, made) > _LARGE_PROBABILITY:
            message = (
                f"{said}, and is fitted to the cycle in proportion, as {for_people(made, 3)}. "
                f"Probabilities compound, so it should be {for_people(right, 3)}."
            )
            yield subject.finding(dict.fromkeys([*uses[Use.SIZED], parameter.cell]), message)


def _of_ages(subject: Audited) -> Iterator[Finding]:
    stated, ages = subject.clock.stated, subject.clock.ages
    if stated and ages and differ(stated.years, ages[0].years):
        message = f"The cohort ages by {duration(ages[0].years)} in each cycle, {_lasting(stated)}."
        yield subject.finding([ages[0].cell], message)


def _of_years(subject: Audited, cycle: Evidence) -> Iterator[Finding]:
    """Nobody can have more years of health than years of life."""
    if subject.structure.effect_unit not in ("QALYs", "life-years"):
        return
    for arm in (arm for arm in subject.arms if arm.name in subject.lives):
        lives, effect = subject.lives[arm.name], subject.number(arm.effect) or 0.0
        cycles_lived = float(lives.alive.sum())
        each = effect if effect <= cycles_lived else effect / lives.cohort
        if cycles_lived * cycle.years * 1.5 < each <= cycles_lived:
            message = (
                f"'{arm.name}' has {for_people(each, 4)} {subject.structure.effect_unit} for each "
                f"person, who lives {for_people(cycles_lived * cycle.years, 3)} years at most. "
                f"Multiply by the length of a cycle, {_lasting(cycle)}."
            )
            yield subject.finding([arm.effect], message)
