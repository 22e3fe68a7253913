"""Checks of each parameter's draws against what the workbook states about it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from excelbridge import words
from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.checks.covariances import faulty_factors
from excelbridge.auditing.drawn import COUNT
from excelbridge.auditing.outcome import NotApplicable, Outcome, counted, rounded
from excelbridge.auditing.result import Finding, Repair
from excelbridge.cells import Cell
from excelbridge.display.values import for_people
from excelbridge.errors import some_of
from excelbridge.structure.facts import step
from excelbridge.structure.outline import Parameter, Role
from excelbridge.translate.formulas.parts import formula_at

# In standard deviations. Priors and skew move a sound mean by less.
_FURTHEST_CENTRE = 0.25
_SE_TOLERANCE = 0.12
_RECORD = 20
_MOST_ROWS_APART = 40


def moments(subject: Audited) -> Outcome:
    drawn = subject.drawn
    varying = [p for p in subject.structure.inputs if drawn.cell_of(p) in drawn.varying]
    if not varying:
        raise NotApplicable("No drawn parameter was found.")
    # A wrong Cholesky factor is reported as such.
    explained = subject.facts.downstream(cell for cell, _ in faulty_factors(subject))
    faults = {
        each: fault
        for each in varying
        if not explained.computes(drawn.cell_of(each).area) and (fault := _fault(subject, each))
    }
    sound = [each for each in varying if each not in faults]
    findings = [
        _finding(subject, each, f"The draws of {each.name} {fault}.", sound)
        for each, fault in faults.items()
    ]
    stated = sum(bool(each.se) for each in varying)
    examined = (
        f"Compared {COUNT:,} draws of {counted(len(varying), 'parameter')} with their base values, "
        f"and {stated} with a stated SE."
    )
    return Outcome(examined, findings)


def _fault(subject: Audited, parameter: Parameter) -> str | None:
    values = subject.drawn.values[subject.drawn.cell_of(parameter)]
    if failed := int(np.isnan(values).sum()):
        return f"give an error in {failed:,} of {COUNT:,}"
    base, mean, spread = subject.number(parameter.cell), values.mean(), values.std()
    low, high = sorted([mean, np.median(values)])
    slack = max(_FURTHEST_CENTRE * spread, 0.001 * abs(mean))
    if base is not None and not low - slack <= base <= high + slack:
        return f"have a mean of {rounded(mean)}, but its base value is {rounded(base)}"
    if parameter.se and not _has_its_se(subject, parameter, abs(parameter.se)):
        is_ratio = parameter.distribution == "lognormal" and values.min() > 0
        logs = f" ({rounded(np.log(values).std())} in logarithms)" if is_ratio else ""
        return (
            f"have a standard deviation of {rounded(spread)}{logs}, but its stated SE is "
            f"{rounded(parameter.se)}"
        )
    limits = {Role.PROBABILITY: (0, 1), Role.UTILITY: (-np.inf, 1), Role.COST: (0, np.inf)}
    low, high = limits.get(parameter.role, (-np.inf, np.inf))
    outside = int(((values < low) | (values > high)).sum())
    if base is not None and low < base < high and base > 0 and outside > COUNT / 500:
        where = f"below {low}" if values.min() < low else f"above {high}"
        return f"are {where} in {outside:,} of {COUNT:,}, which a {parameter.role} cannot be"
    return None


def _has_its_se(subject: Audited, parameter: Parameter, se: float) -> bool:
    """On any scale that an SE is given on, in the live cell or in the draw behind it."""
    drawn = subject.drawn
    wanted = [se]
    record = list(_record(parameter.cell))
    if any(subject.number(c) == se and words.DEVIATION(subject.labels.header(c)) for c in record):
        wanted += [se / np.sqrt(n) for cell in record if (n := subject.number(cell) or 0) > 1]
    for cell in filter(None, (drawn.cell_of(parameter), parameter.draw)):
        x = drawn.values[cell]
        with np.errstate(all="ignore"):
            for scaled in (x, np.log(x), np.log(x / (1 - x)), x / x.mean(), 100 * x / x.mean()):
                spread = scaled.std()
                kurtosis = np.mean(((scaled - scaled.mean()) / spread) ** 4)
                tolerance = max(_SE_TOLERANCE, 2.5 * np.sqrt((kurtosis - 1) / COUNT))
                if any(abs(spread / each - 1) < tolerance for each in wanted):
                    return True
    return False


def _record(cell: Cell) -> Iterator[Cell]:
    """The cells of a parameter's row."""
    return (step(cell, 0, by) for by in range(max(-_RECORD, 1 - cell.column), _RECORD))


def _finding(
    subject: Audited, parameter: Parameter, message: str, sound: list[Parameter]
) -> Finding:
    repair = _like_its_neighbours(subject, parameter, sound)
    cells = [*(repair.edits.cells if repair else ()), *filter(None, [parameter.draw])]
    reaches = bool(subject.reaches([parameter.cell]))
    return subject.finding(
        dict.fromkeys(cells or [parameter.cell]), message, reaches_result=reaches, repair=repair
    )


def _like_its_neighbours(
    subject: Audited, parameter: Parameter, sound: list[Parameter]
) -> Repair | None:
    """Copy the formulas in which its row differs from a sound row with the same distribution."""
    cell = parameter.cell

    def family(at: Cell) -> list[str]:
        texts = map(subject.labels.text, _record(at))
        return [words.plain(text) for text in texts if text and words.FAMILY(text)]

    peers = [
        each
        for each in sound
        if (each.cell.sheet, each.cell.column) == (cell.sheet, cell.column)
        and abs(each.cell.row - cell.row) <= _MOST_ROWS_APART
        and bool(each.se) == bool(parameter.se)
        and family(each.cell) == family(cell)
        and (family(cell) or each.distribution == parameter.distribution)
    ]
    peers.sort(key=lambda each: abs(each.cell.row - cell.row))
    options = [_differences(subject, cell, peer) for peer in peers]
    results = [{c: formula_at(subject.placed[m], c) for c, m in each.items()} for each in options]
    # Formulas with numbers of their own differ from row to row, and must not be copied.
    usual = next((i for i, x in enumerate(results) if 2 * results.count(x) > len(results)), None)
    return None if usual is None else mending.in_psa(mending.copied(subject, options[usual]))


def _differences(subject: Audited, cell: Cell, peer: Parameter) -> dict[Cell, Cell]:
    """Among the formulas that make the peer's draw, apart from those that fetch its data."""
    behind = subject.links.upstream([subject.drawn.cell_of(peer).area])
    found = {}
    for model in _record(peer.cell):
        own, placed = model._replace(row=cell.row), subject.placed.get(model)
        if placed is None or model not in behind:
            continue
        is_local = any(area.is_cell and area.top == model.row for area in placed.reads())
        is_uniform = placed.text() == "=RAND()"
        is_data = not (is_local or is_uniform) or (
            model not in subject.drawn.varying and own not in subject.placed
        )
        ours = subject.placed[own].text() if own in subject.placed else None
        if not is_data and ours != formula_at(placed, own):
            found[own] = model
    return found


def omitted(subject: Audited) -> dict[Parameter, str]:
    """The parameters that should vary in the PSA and do not, each with why it should."""
    drawn, inputs = subject.drawn, subject.structure.inputs
    varying = [each for each in inputs if drawn.cell_of(each) in drawn.varying]
    shaping = subject.links.upstream((p.draw or p.cell).area for p in varying)
    found = {}
    for each in inputs:
        base = subject.number(each.cell)
        if each in varying or each.is_selector or each.cell in shaping or not base:
            continue
        if not subject.reaches([each.cell]) or _is_meant_to_be_fixed(subject, each):
            continue
        peers = [p for p in inputs if p.role is each.role and p.cell[::2] == each.cell[::2]]
        is_odd_one = 3 * sum(peer in varying for peer in peers) >= 2 * len(peers)
        is_odd_one &= not subject.facts.random.computes(each.cell.area)
        if each.se and not (base == 1 and each.distribution == "beta"):
            found[each] = f"an SE of {rounded(each.se)} is stated for it"
        elif each.distribution and base != 1:
            found[each] = f"a {each.distribution} distribution is stated for it"
        elif each.role in (Role.UTILITY, Role.PROBABILITY) and 0 < base < 1 and is_odd_one:
            found[each] = f"it is a {each.role}, and those beside it do vary"
    return found


def _is_meant_to_be_fixed(subject: Audited, parameter: Parameter) -> bool:
    for cell in _record(parameter.cell):
        item, heading = subject.value(cell), subject.labels.header(cell)
        if isinstance(item, str) and words.FIXED(item):
            return True
        is_no = item is False or (isinstance(item, str) and words.NO(item))
        # Other texts in its column stand between a cell and the heading.
        headings = [heading, *(text for _, text in subject.labels.above(cell) if len(text) > 3)]
        if is_no and words.PSA(*headings[:2]):
            return True
    return False


def omissions(subject: Audited) -> Outcome:
    drawn, inputs = subject.drawn, subject.structure.inputs
    varying = [each for each in inputs if drawn.cell_of(each) in drawn.varying]
    if not varying:
        raise NotApplicable("No drawn parameter was found.")
    missing = omitted(subject)
    findings = [
        _finding(subject, each, f"{each.name} does not vary in the PSA, though {why}.", varying)
        for each, why in missing.items()
    ]
    kinds = (Role.COST, Role.UTILITY, Role.PROBABILITY, Role.RATE)
    fixed = [
        each.name
        for each in inputs
        if each.role in kinds and each.base and each not in varying and each not in missing
    ]
    rest = f" Fixed, with no uncertainty stated: {some_of(fixed, 12)}." if fixed else ""
    return Outcome(f"{counted(len(varying), 'parameter')} vary.{rest}", findings)


def switch_changes_values(subject: Audited) -> Outcome:
    drawn, switches = subject.drawn, subject.structure.psa.on.keys()
    if not switches:
        raise NotApplicable("The PSA has no switch.")
    changed = {
        cell: float(values[0])
        for cell, values in drawn.values.items()
        if cell not in drawn.varying and cell not in switches and np.isfinite(values[0])
        if (base := subject.number(cell)) is not None and not np.isclose(base, values[0], 1e-9, 0)
    }
    # Flags that are made from the switch are meant to change.
    amounts = {
        cell: value
        for cell, value in changed.items()
        if not all(
            float(x).is_integer() and abs(x) <= 10 for x in (value, subject.number(cell) or 0)
        )
    }
    findings = []
    for cell, value in amounts.items():
        reads = [area.first for area in subject.links.reads(cell) if area.is_cell]
        if any(other in amounts for other in reads) or cell not in subject.outcome_reach:
            continue
        base = subject.number(cell)
        source = next((other for other in reads if subject.number(other) == base), None)
        repair = (
            mending.rewritten(subject, [cell], partial(mending.address, source)) if source else None
        )
        message = (
            f"{subject.label(cell)} is {for_people(base, 6)} in the base case, but "
            f"{for_people(value, 6)} in every draw of the PSA."
        )
        findings.append(subject.finding([cell], message, repair=mending.in_psa(repair)))
    return Outcome(
        f"Compared {counted(len(drawn.cells), 'cell')} with the PSA off and on.", findings
    )
