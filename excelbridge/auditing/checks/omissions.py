"""The check for uncertain parameters that the PSA leaves at their means."""

from __future__ import annotations

from dataclasses import replace

from excelbridge import words
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.parameter_rows import record_of, row_finding
from excelbridge.auditing.result import Finding
from excelbridge.display.values import counted, number
from excelbridge.errors import some_of
from excelbridge.structure.outline import Parameter, Role


def omitted(subject: Audited) -> dict[Parameter, Finding]:
    """The parameters that should vary in the PSA and do not."""
    drawn, inputs = subject.drawn, subject.structure.inputs
    varying = drawn.parameters
    shaping = subject.links.upstream((p.draw or p.cell).area for p in varying)
    found = {}
    for each in inputs:
        base = subject.number(each.cell)
        if each in varying or each.is_selector or each.cell in shaping or not base:
            continue
        if drawn.cell_of(each) in drawn.failing:
            continue
        if not subject.reaches([each.cell]) or _is_meant_to_be_fixed(subject, each):
            continue
        peers = [p for p in inputs if p.role is each.role and p.cell[::2] == each.cell[::2]]
        is_odd_one = 3 * sum(peer in varying for peer in peers) >= 2 * len(peers)
        is_odd_one &= not subject.facts.random.computes(each.cell.area)
        if each.se and not (base == 1 and each.distribution == "beta"):
            found[each] = f"an SE of {number(each.se)} is stated for it"
        elif each.distribution and base != 1:
            found[each] = f"a {each.distribution} distribution is stated for it"
        elif each.role in (Role.UTILITY, Role.PROBABILITY) and 0 < base < 1 and is_odd_one:
            found[each] = f"it is a {each.role}, and those beside it do vary"
    return {each: _finding(subject, each, why, varying) for each, why in found.items()}


def _finding(subject: Audited, parameter: Parameter, why: str, varying: list[Parameter]) -> Finding:
    """It names the random cells of the row too, which lead nowhere."""
    message = f"{parameter.name} does not vary in the PSA, though {why}."
    finding = row_finding(subject, parameter, message, varying)
    idle = (cell.area for cell in record_of(parameter.cell) if subject.facts.is_draw(cell.area))
    return replace(finding, cells=tuple(dict.fromkeys([*finding.cells, *idle])))


def _is_meant_to_be_fixed(subject: Audited, parameter: Parameter) -> bool:
    for cell in record_of(parameter.cell):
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
    varying = drawn.parameters
    if not varying:
        raise NotApplicable("No drawn parameter was found.")
    missing = omitted(subject)
    kinds = (Role.COST, Role.UTILITY, Role.PROBABILITY, Role.RATE)
    fixed = [
        each.name
        for each in inputs
        if each.role in kinds and each.base and each not in varying and each not in missing
    ]
    rest = f" Fixed, with no uncertainty stated: {some_of(fixed, 12)}." if fixed else ""
    return Outcome(f"{counted(len(varying), 'parameter')} vary.{rest}", list(missing.values()))
