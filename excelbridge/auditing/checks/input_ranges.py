"""The check that each input has a value, and a sign, that its role allows."""

from __future__ import annotations

from collections.abc import Iterator

from excelbridge import words
from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import CouldNotRun, NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.cells import Cell
from excelbridge.display.values import counted, for_people
from excelbridge.formula import tree
from excelbridge.structure.outline import Parameter, Role
from excelbridge.structure.parameters.roles import HIGHEST_DISCOUNT, role_by_words
from excelbridge.translate.formulas.parts import literals

# The lowest and the highest, and a value that any role allows, to ask what the label means.
_LIMITS = {
    Role.PROBABILITY: (0.0, 1.0),
    Role.UTILITY: (-1.0, 1.0),
    Role.DISCOUNT: (0.0, HIGHEST_DISCOUNT),
    Role.COST: (0.0, float("inf")),
    Role.RATE: (0.0, float("inf")),
}
_ANY_ROLE_ALLOWS = 0.1


def in_range(subject: Audited) -> Outcome:
    roles = {each: _role(each) for each in subject.structure.inputs if type(each.base) is float}
    known = {each: role for each, role in roles.items() if role in _LIMITS}
    if not known:
        raise NotApplicable("No input is labelled as a probability, a utility, a cost or a rate.")
    findings = [f for each, role in known.items() for f in _outside(subject, each, role)]
    findings += _wrong_signs(subject)
    return Outcome(f"Compared {counted(len(known), 'input')} with their roles.", findings)


def _role(parameter: Parameter) -> Role:
    """The outline gives no role to a value that the role forbids, so ask the label again."""
    texts = [text for text in (parameter.description, parameter.name) if text]
    if parameter.role is not Role.OTHER or parameter.role_reason:
        is_rate = parameter.role is Role.RATE and words.DISCOUNT(*texts)
        return Role.DISCOUNT if is_rate else parameter.role
    said = role_by_words(texts, _ANY_ROLE_ALLOWS)
    return said[0] if said else Role.UTILITY if words.WEIGHT_OF_LIFE(*texts) else Role.OTHER


def _outside(subject: Audited, parameter: Parameter, role: Role) -> Iterator[Finding]:
    (low, high), value = _LIMITS[role], subject.number(parameter.cell)
    texts = parameter.description, parameter.name
    if value is None or low <= value <= high or words.RATIO(*texts) or words.SAVING(*texts):
        return
    # A utility is often called a weight.
    is_quantity = role is not Role.UTILITY and words.QUANTITY(*texts)
    if value > high and (is_quantity or _is_scaled(subject, parameter.cell)):
        return
    sure = {Role.UTILITY: words.WEIGHT_OF_LIFE, Role.PROBABILITY: words.SURELY_A_SHARE}.get(role)
    if (sure and not sure(*texts)) or not subject.feeds_base_case(parameter.cell):
        return
    cell, kind = (
        parameter.typed_in or parameter.cell,
        "discount rate" if role is Role.DISCOUNT else role,
    )
    limit = f"below {low:g}" if value < low else f"above {high:g}"
    is_percent = high <= 1 and 2 <= value <= 100 * high and subject.typed_number(cell) == value
    repair = mending.retyped(cell, value / 100) if is_percent else None
    message = f"{parameter.name} is {for_people(value, 6)}, but a {kind} is not {limit}."
    yield subject.finding([cell], message, repair=repair)


def _is_scaled(subject: Audited, cell: Cell) -> bool:
    """Whether it is typed as a percentage, or per 1,000, and brought to size where it is used."""
    shapes = {subject.placed[reader].template.shape for reader in subject.links.readers(cell)}
    return any(
        any(x in (100, 1000, 100_000, 0.01) for x, _ in literals(shape))
        or any(isinstance(node, tree.Unary) and node.operator == "%" for node in shape.walk())
        for shape in shapes
    )


def _wrong_signs(subject: Audited) -> Iterator[Finding]:
    """A loss that adds to the QALYs, or a price that takes from the costs."""
    try:
        effects, costs = subject.roles.effect_only, subject.roles.cost_only
    except (NotApplicable, CouldNotRun):
        return
    for response in (*effects, *costs):
        value, cell = response.knob[response.cell], subject.source(response.cell)
        label = subject.wording(cell)[:2]
        if len(response.knob) > 1 or not value or not response.is_linear or words.SAVING(*label):
            continue
        adds = {rises == (value > 0) for rises in response.rises.values()}
        is_loss = response in effects and words.LOSS_OF_UTILITY(*label)
        if is_loss and adds == {True} and not subject.structure.effect_is_harm:
            message = f"{subject.label(cell)} is a loss, but it adds to the effects."
        elif response in costs and words.COST(*label) and adds == {False} and value > 1:
            message = f"{subject.label(cell)} is a cost, but it lowers the total cost."
        else:
            continue
        yield subject.finding([cell], f"{message} Check its sign, here and where it is used.")
