"""Checks that set inputs to values whose effect is known, after the TECH-VER checklist."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from excelbridge import words
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.examined import Totals
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.auditing.trials import numbers
from excelbridge.cells import Cell
from excelbridge.display.values import counted, for_people
from excelbridge.errors import some_of
from excelbridge.formula import tree
from excelbridge.translate.formulas.parts import Part, literals, parts_of
from excelbridge.xl import Results

_CYCLES_IN_A_YEAR = [1, 2, 4, 12, 13, 26, 52] + [
    year / days for year in (365, 365.25) for days in (1, 7, 14, 21, 28, 30)
]


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-12)


def _shown(number: float) -> str:
    return "an error" if math.isnan(number) else for_people(number, 7)


def _sound(subject: Audited, results: Results, what: str) -> dict[Cell, float]:
    values = subject.trials.values(results)
    if spoilt := [cell for cell in subject.outcomes if math.isnan(values[cell])]:
        raise NotApplicable(f"With {what}, {some_of(spoilt, 3)} gives an error.")
    return values


def _blame(subject: Audited, culprits: Iterable[Cell], outcomes: list[Cell], text: str) -> Finding:
    return subject.finding(list(culprits) or outcomes, text)


def _only_feeding(subject: Audited, outcome: Cell, others: Iterable[Cell]) -> list[Cell]:
    """The formulas of the traces that lead to an outcome, and not to some other cells."""
    ours = subject.links.upstream([outcome.area])
    theirs = subject.links.upstream(cell.area for cell in others)
    return sorted(c for c in subject.body | {outcome} if c in ours and c not in theirs)


def _written_amounts(subject: Audited, cells: list[Cell]) -> Iterator[tuple[Cell, float]]:
    """The numbers that these formulas add or multiply by."""
    for cell in cells:
        shape = subject.placed[cell].template.shape if cell in subject.placed else tree.Node()
        for number, part in literals(shape):
            if part.is_amount and not any(p.operator in ("/", "^") for p in part.lineage()):
                yield cell, number


def _typed_over(subject: Audited, outcome: Cell) -> list[Cell]:
    ours = subject.links.upstream([outcome.area])
    return [cell for cell in subject.breaks if subject.typed_number(cell) and cell in ours]


def zero_costs(subject: Audited) -> Outcome:
    roles = subject.roles
    if not roles.costs:
        raise NotApplicable("No input moves only the costs, and in proportion.")
    changes = {cell: 0.0 for response in roles.costs for cell in response.knob}
    results = subject.trials.run(changes)
    values = _sound(subject, results, "costs of 0")
    left = [
        a for a in subject.arms if abs(values[a.cost]) > 1e-9 * abs(subject.number(a.cost) or 0)
    ]
    culprits: list[Cell] = []
    for arm in left:
        cells = _only_feeding(subject, arm.cost, [other.effect for other in subject.arms])
        live = [c for c, x in zip(cells, numbers(results, cells)[:, 0], strict=True) if x]
        written = [c for c, x in _written_amounts(subject, live) if x > 1 and x not in (2, 12, 52)]
        found = written + _typed_over(subject, arm.cost)
        moving = [r.cell for r in roles.responses if _may_be_a_cost(subject, r.cell, changes)]
        if not found and (unsure := moving + subject.trials.untried):
            labels = some_of([subject.label(cell) for cell in unsure], 3)
            raise NotApplicable(f"Some cost remains, but {labels} may be a cost that was not set.")
        culprits += found
    examined = f"Set {counted(len(roles.costs), 'input')} to 0."
    if not left:
        return Outcome(examined)
    remains = some_of([f"'{arm.name}' still costs {_shown(values[arm.cost])}" for arm in left], 3)
    cause = "These cells hold amounts of their own." if culprits else "Some term has no cost in it."
    message = f"With every cost input at 0, {remains}. {cause}"
    return Outcome(examined, [_blame(subject, culprits, [arm.cost for arm in left], message)])


def _may_be_a_cost(subject: Audited, cell: Cell, known: Mapping[Cell, float]) -> bool:
    roles = subject.roles
    is_cost_only = any(response.cell == cell for response in roles.cost_only)
    return cell not in known and (is_cost_only or words.COST(subject.label(cell)))


def full_health(subject: Audited) -> Outcome:
    roles = subject.roles
    if subject.structure.effect_is_harm:
        raise NotApplicable("The effects are harms, such as DALYs.")
    weights = roles.full_health
    if not any(weights.values()):
        raise NotApplicable("No input behaves as a utility.")
    changes = weights | {rate.cell: 0.0 for rate in roles.rates}
    results = subject.trials.run(changes)
    values = _sound(subject, results, "utilities of 1")
    sources, wrong, culprits = set(), [], []
    for arm in subject.arms:
        totals = _life_year_totals(subject, arm)
        from_trace = _years_alive(subject, arm, results)
        if any(_close(values[arm.effect], values[c] * s) for c in totals for s in _scales(subject)):
            sources.add("the workbook's own life-years")
        elif not totals and any(_close(values[arm.effect], years) for years in from_trace):
            sources.add("the years alive in the trace")
        elif totals or from_trace:
            others = [other.cost for other in subject.arms] + totals
            cells = _only_feeding(subject, arm.effect, others)
            found = [c for c, x in _written_amounts(subject, cells) if 0 < x < 1 and x != 0.5]
            found += _typed_over(subject, arm.effect)
            if not found and not (totals and _are_plain_utilities(subject)):
                raise NotApplicable(
                    f"'{arm.name}' does not give its life-years, but the inputs taken for "
                    "utilities may not be all that weights a year."
                )
            culprits += found
            nearest = min(totals, key=lambda c: abs(values[c] - values[arm.effect]), default=None)
            against = f", but {nearest} has {_shown(values[nearest])} life-years" if nearest else ""
            wrong.append((arm, f"'{arm.name}' has {_shown(values[arm.effect])} QALYs{against}"))
        else:
            raise NotApplicable(f"'{arm.name}' has no total of life-years, and no known states.")
    examined = f"Without discounting, compared QALYs with {' and '.join(sorted(sources))}."
    if not wrong:
        return Outcome(examined)
    cause = " These cells hold weights of their own." * bool(culprits)
    message = f"With utilities of 1 and no discounting, {some_of([t for _, t in wrong], 2)}.{cause}"
    finding = _blame(subject, culprits, [arm.effect for arm, _ in wrong], message)
    return Outcome("Set the utilities to 1, with no discounting.", [finding])


def _life_year_totals(subject: Audited, arm: Totals) -> list[Cell]:
    roles = subject.roles
    twins = roles.twins(arm.effect, ignoring=roles.effect_only)
    labelled = [cell for cell in twins if words.LIFE_YEARS(*subject.wording(cell))]
    return [
        cell
        for cell in dict.fromkeys([*filter(None, [arm.life_years]), *labelled])
        if not any(cell in r.moved for r in roles.effect_only if r.cell in roles.full_health)
    ]


def _scales(subject: Audited) -> list[float]:
    """What may lie between two totals: the cohort, and a cycle length folded into a utility."""
    sizes = [1.0, *subject.roles.cohort.values(), *(chain.cohort for chain in subject.chains)]
    scales = [scale for size in sizes if size for scale in (size, 1 / size)]
    is_folded = any(
        isinstance(placed.template.shape, tree.Operation)
        for cell in subject.roles.full_health
        if (placed := subject.placed.get(subject.source(cell)))
    )
    return [s * n for s in scales for n in (_CYCLES_IN_A_YEAR if is_folded else [1])]


def _years_alive(subject: Audited, arm: Totals, results: Results) -> list[float]:
    """Life-years by each usual rule for the first and last cycles, and each usual cycle length."""
    feeding = subject.links.upstream([arm.effect.area])
    chains = [c for c in subject.chains if any(feeding.touches(s.area) for s in c.states)]
    if len(chains) != 1 or len(chains[0].states) < 2:
        return []
    # A time horizon may stop the totals short of the trace's end.
    rows = enumerate(zip(*chains[0].cells, strict=True), 1)
    end = max(count for count, row in rows if any(cell in feeding for cell in row))
    people = {s: numbers(results, s.area.cells())[:end, 0] for s in chains[0].states}
    # An absorbing state is usually death, but may be a disease that no one leaves.
    living = (
        [s for s in people if not s.is_absorbing],
        [s for s in people if not words.DEAD(s.name)],
    )
    return [
        (alive.sum() - first * alive[0] - last * alive[-1]) / size / cycles
        for alive in (np.sum([people[s] for s in states], axis=0) for states in living if states)
        for first in (0, 0.5, 1)
        for last in (0, 0.5, 1)
        for size in (1, chains[0].cohort or 1)
        for cycles in _CYCLES_IN_A_YEAR
    ]


def _are_plain_utilities(subject: Audited) -> bool:
    """Whether every input that moves only the effects is labelled and sized as a utility."""
    weights = subject.roles.full_health
    return not subject.trials.untried and all(
        not any(response.knob.values())
        or (
            response.cell in weights
            and words.UTILITY(*subject.wording(subject.source(response.cell)))
            and (not weights[response.cell] or response.knob[response.cell] > 0.2)
        )
        for response in subject.roles.effect_only
    )


def zero_discounting(subject: Audited) -> Outcome:
    roles = subject.roles
    if not roles.rates:
        raise NotApplicable("No input behaves as a discount rate.")
    values = subject.trials.values(roles.undiscounted)
    findings = []
    if spoilt := [cell for cell in subject.outcomes if math.isnan(values[cell])]:
        findings.append(subject.finding(spoilt, "A discount rate of 0 gives an error here."))
    if fixed := _fixed_discounting(subject):
        message = "These formulas discount at a rate of their own, even when the inputs are 0."
        findings.append(subject.finding(fixed, message))
    for rate in roles.rates:
        if rising := [c for c, up in rate.rises.items() if up and (subject.number(c) or 0) > 0]:
            message = f"A higher {subject.label(rate.cell)} makes this total larger, not smaller."
            findings.append(subject.finding(rising, message))
    matched = 0
    for outcome in subject.outcomes if not findings else ():
        twins = [c for c in roles.twins(outcome, []) if not any(c in r.moved for r in roles.rates)]
        labelled = [c for c in twins if words.UNDISCOUNTED(*subject.wording(c))]
        if any(_close(values[outcome], values[c] * s) for c in twins for s in _scales(subject)):
            matched += 1
        elif labelled:
            nearest = min((abs(values[c] - values[outcome]), c) for c in labelled)[1]
            message = (
                f"With discount rates of 0 this total is {_shown(values[outcome])}, but the "
                f"undiscounted {nearest} is {_shown(values[nearest])}."
            )
            findings.append(subject.finding([outcome, nearest], message))
    compared = (
        f"{matched} of {len(subject.outcomes)} results equal an undiscounted total of the workbook"
        if matched
        else "the workbook has no undiscounted totals to compare"
    )
    return Outcome(
        f"Discounting lowers the totals, and no formula has a rate of its own; {compared}.",
        findings,
    )


def _fixed_discounting(subject: Audited) -> list[Cell]:
    states = subject.links.upstream(subject.states)
    return [
        cell
        for statement in subject.formulas.upstream(cell.area for cell in subject.outcomes)
        if any(map(_is_fixed_discount, parts_of(statement.first.template.shape)))
        for cell in statement.cells()
        if cell in subject.body and cell in subject.outcome_reach and cell not in states
    ]


def _is_fixed_discount(part: Part) -> bool:
    """Whether this is the 1.035 of x/1.035^t, or the 3.5% of NPV(3.5%, ...)."""
    is_base = part.operator == "^" or part.function == "POWER"
    if part.position or not part.parent or not (is_base or part.function == "NPV"):
        return False
    nodes = list(part.node.walk())
    if not all(isinstance(node, tree.Number | tree.Unary | tree.Operation) for node in nodes):
        return False
    base = sum(number for number, _ in literals(part.node)) + (not is_base)
    exponent = part.parent.node.children()[-1]
    is_negated = isinstance(exponent, tree.Unary) and exponent.operator == "-"
    divides = part.parent.operator == "/" or is_negated or not is_base
    return 1 < base < 1.2 and divides and not isinstance(exponent, tree.Number)


def cohort_size(subject: Audited) -> Outcome:
    cohort = subject.roles.cohort
    if not cohort:
        raise NotApplicable("No cohort size was found. The traces may hold shares of one person.")
    before = subject.trials.values(subject.base)
    results = subject.trials.run({cell: 2 * size for cell, size in cohort.items()})
    after = _sound(subject, results, "twice the cohort")
    outcomes = [cell for cell in subject.outcomes if before[cell]]
    if all(_close(after[cell], before[cell]) for cell in outcomes):
        return Outcome("Doubled the cohort, and no result moved.")
    sizes = {*cohort.values(), *(chain.cohort for chain in subject.chains)} - {1}
    statements = subject.formulas.upstream(cell.area for cell in outcomes)
    if subject.states:
        # A life table's rate per 1,000 is no cohort.
        statements &= subject.formulas.downstream(subject.states)
    culprits = [
        cell
        for statement in statements
        if any(
            x in sizes and p.operator != "*" for x, p in literals(statement.first.template.shape)
        )
        for cell in statement.cells()
        if cell in subject.body and cell in subject.outcome_reach
    ]
    starts = [area.first for area in subject.states]
    culprits += [c for c in starts if subject.typed_number(c) in sizes and c not in cohort]
    doubled = all(_close(after[cell], 2 * before[cell]) for cell in outcomes)
    is_per_person = any(words.PER_PERSON(*subject.wording(c)) for c in outcomes)
    if doubled and not culprits and not is_per_person:
        return Outcome("The results are totals for the cohort, and all double when it does.")
    moved = [cell for cell in outcomes if not _close(after[cell], before[cell])]
    moved = [cell for cell in moved if not _close(after[cell], 2 * before[cell])] or moved
    moved.sort(key=lambda cell: -abs(after[cell] / before[cell] - 1))
    if not culprits and not subject.chains:
        raise NotApplicable(f"{some_of(list(cohort))} moves results, but may be no cohort size.")
    cause = (
        " It is labelled as per person."
        if doubled
        else " Results should all stay the same, or all double."
    )
    cause = " These cells hold the cohort size as a number." if culprits else cause
    message = (
        f"Doubling the cohort ({some_of(list(cohort), 3)}) takes {moved[0]} from "
        f"{_shown(before[moved[0]])} to {_shown(after[moved[0]])}.{cause}"
    )
    return Outcome("Doubled the cohort.", [_blame(subject, sorted(culprits), moved, message)])
