"""The check that probabilities, ages and years of life are fitted to the length of a cycle."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from excelbridge import words
from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.clock import Evidence, duration, period_in
from excelbridge.auditing.life_table import life_tables
from excelbridge.auditing.outcome import NotApplicable, Outcome, counted
from excelbridge.auditing.result import Finding
from excelbridge.cells import Area, Cell
from excelbridge.display.values import for_people
from excelbridge.formula import tree
from excelbridge.formula.printer import show_number
from excelbridge.structure.facts import cell_of
from excelbridge.structure.outline import Parameter, Role
from excelbridge.translate.formulas.parts import Part, parts_of
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Invoke, Slot
from excelbridge.translate.ordering.statements import Statement

_ALIKE = 0.2
# Dividing a probability by the number of cycles matters from this size on.
_LARGE_PROBABILITY = 0.1
_MOST_STEPS, _FEW_READERS = 500, 6
_CONVERTERS = frozenset({"EXP", "LN", "LOG", "POWER"})


class Use(IntEnum):
    """The ways by which a probability comes to the states."""

    AS_IT_IS = 0
    IN_PROPORTION = 1
    CONVERTED = 2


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
    for area, _, _ in life_tables(subject) if _differ(1, cycle.years) else ():
        if set(_uses(subject, area, 1 / cycle.years)) == {Use.AS_IT_IS}:
            message = f"These annual risks of death are applied in every cycle, {_lasting(cycle)}."
            findings.append(subject.finding(area.cells(), message))
    findings += [*_of_ages(subject), *_of_years(subject, cycle)]
    examined = (
        f"A cycle lasts {duration(cycle.years)}, by {cycle.what}. Followed "
        f"{counted(len(dated), 'input')} whose label gives a period."
    )
    return Outcome(examined, findings)


def _differ(a: float, b: float) -> bool:
    return abs(np.log(a / b)) > _ALIKE


def _lasting(cycle: Evidence) -> str:
    return f"which lasts {duration(cycle.years)} by {cycle.what}"


def _period_of(subject: Audited, parameter: Parameter) -> float | None:
    texts = (parameter.description, parameter.unit, parameter.name, subject.label(parameter.cell))
    return None if words.PER_CYCLE(*texts) else next(filter(None, map(period_in, texts)), None)


def _of_parameter(
    subject: Audited, parameter: Parameter, period: float, cycle: Evidence
) -> Iterator[Finding]:
    if not _differ(period, cycle.years) or not (base := subject.number(parameter.cell)):
        return
    uses = _uses(subject, parameter.cell.area, period / cycle.years)
    said = f"{parameter.name} is for {duration(period)}"
    if Use.AS_IT_IS in uses:
        power = show_number(round(cycle.years / period, 10))
        formula = "1-EXP(-({})*{})" if parameter.role is Role.RATE else "1-(1-({}))^{}"
        old = mending.contents(subject, parameter.cell) if len(uses) == 1 else None
        repair = mending.rewritten(
            subject, [parameter.cell], lambda _: old and formula.format(old, power)
        )
        user = uses[Use.AS_IT_IS][0]
        message = f"{said}, but {user} applies it in every cycle, {_lasting(cycle)}."
        cells = dict.fromkeys([parameter.cell, user])
        yield subject.finding(cells, message, repair=repair)
    elif Use.IN_PROPORTION in uses and parameter.role is Role.PROBABILITY:
        right = 1 - (1 - base) ** (cycle.years / period)
        made = base * cycle.years / period
        if max(base, made) > _LARGE_PROBABILITY:
            message = (
                f"{said}, and is fitted to the cycle in proportion, as {for_people(made, 3)}. "
                f"Probabilities compound, so it should be {for_people(right, 3)}."
            )
            yield subject.finding(
                dict.fromkeys([*uses[Use.IN_PROPORTION], parameter.cell]), message
            )


def _uses(subject: Audited, source: Area, cycles: float) -> dict[Use, list[Cell]]:
    """Each way that leads from some cells to a state, with the formulas that decide it."""
    formulas, states = subject.formulas, subject.states
    feeding, moved_by_states = formulas.upstream(states), formulas.downstream(states)
    candidates = subject.facts.ordered(formulas.downstream([source]) & feeding)
    found: dict[Use, list[Cell]] = defaultdict(list)
    waiting: list[tuple[Area, Use, Cell | None]] = [(source, Use.AS_IT_IS, None)]
    seen: set[tuple[Area, Use]] = set()
    while waiting and len(seen) < _MOST_STEPS:
        area, so_far, deciding = waiting.pop(0)
        for statement in candidates:
            for placed, part in _reading(subject, statement, area):
                use = max(so_far, _use(subject, placed, part, cycles))
                cell = deciding if deciding and use is so_far else placed.cell
                # One row of a list of parameters leads on, and every row of a trace.
                is_one = area.is_cell and len(subject.links.readers(area.first)) < _FEW_READERS
                onward = placed.extent if is_one else statement.area
                if statement in moved_by_states:
                    found[use].append(placed.cell if use is Use.AS_IT_IS else cell)
                elif (onward, use) not in seen:
                    seen.add((onward, use))
                    waiting.append((onward, use, cell))
    return found


def _reading(subject: Audited, statement: Statement, area: Area) -> Iterator[tuple[Placed, Part]]:
    if not any(read.hull.overlap(area) for read in statement.slots):
        return
    for cell in statement.cells():
        placed = subject.placed[cell]
        slots = {i for i, read in enumerate(placed.areas) if read and read.overlap(area)}
        if slots:
            parts = parts_of(placed.template.shape)
            yield from (
                (placed, p) for p in parts if isinstance(p.node, Slot) and p.node.index in slots
            )
            return


def _use(subject: Audited, placed: Placed, part: Part, cycles: float) -> Use:
    use = Use.AS_IT_IS
    for each in part.lineage():
        above = each.parent.node if each.parent else None
        is_opaque = isinstance(above, Invoke) and (above.is_macro or "." in above.name)
        is_test = each.operator in tree.COMPARISONS
        if each.operator == "^" or each.function in _CONVERTERS or is_opaque or is_test:
            return Use.CONVERTED
        if each.operator in ("*", "/") and above:
            others = (_size(subject, placed, n) for n in above.children() if n is not each.node)
            sizes = [size for size in others if size and size > 0]
            options = [*sizes, *(a / b for a in sizes for b in sizes)]
            if any(not _differ(x, cycles) or not _differ(x, 1 / cycles) for x in options):
                use = Use.IN_PROPORTION
    return use


def _size(subject: Audited, placed: Placed, node: tree.Node) -> float | None:
    """A number or an input, but not what changes from cycle to cycle."""
    if isinstance(node, tree.Number):
        return node.value
    if isinstance(node, tree.Operation) and node.operators == ("/",):
        top, bottom = (_size(subject, placed, each) for each in node.operands)
        return top / bottom if top and bottom else None
    cell = cell_of(node, placed)
    if cell is None or any(t.area.holds(cell) for t in subject.structure.traces):
        return None
    known = subject.structure.parameter_at(cell)
    return None if known and known.role is Role.PROBABILITY else subject.number(cell)


def _of_ages(subject: Audited) -> Iterator[Finding]:
    stated, ages = subject.clock.stated, subject.clock.ages
    if stated and ages and _differ(stated.years, ages[0].years):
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
