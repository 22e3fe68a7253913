"""What the writer of the final source is told of the outline."""

from __future__ import annotations

from excelbridge.structure.outline import STATED, Arm, Outline, Parameter, Role, Strategy
from excelbridge.translate.guide import Course, Guide


def guide_from(outline: Outline) -> Guide:
    arms = {arm.strategy: arm for arm in outline.arms}
    psa = outline.psa
    states = [area for arm in outline.arms for area in arm.states.values()]
    # A table that only looks like a trace is better read by its labels.
    traces = [
        (table.area, table.across)
        for table in outline.traces
        if table.reason == STATED or any(map(table.area.overlap, states))
    ]
    copies = [cell for each in psa.copy for cell in (each.cost, each.effect) if cell]
    read_by_macro = [
        area for use in outline.macros if use.key == outline.macro for area in use.reads
    ]
    weights = [cell for cell in outline.outcomes if outline.subgroups]
    results = [("ICER", cell) for cell in outline.icers]
    return Guide(
        courses=tuple(_course(each, arms.get(each.name)) for each in outline.strategies),
        results=(*results, *(("", cell) for cell in outline.results)),
        pasted=(*(c.area for c in (*psa.pastes.values(), *copies, *weights)), *read_by_macro),
        traces=tuple(traces),
        discounts=tuple(each.cell for each in outline.inputs if each.role is Role.DISCOUNT),
        psa=psa.on,
        descriptions={each.typed_in or each.cell: _described(each) for each in outline.inputs},
        names=outline.names,
        spoken_for={each.name: each.cell for each in outline.inputs},
    )


def _described(each: Parameter) -> str:
    is_new = each.description and each.unit.casefold() not in each.description.casefold()
    return f"{each.description} ({each.unit})" if is_new else each.description


def _course(strategy: Strategy, arm: Arm | None) -> Course:
    cells = {"cost": strategy.cost, "effect": strategy.effect, "life-years": strategy.life_years}
    results = {what: cell for what, cell in cells.items() if cell}
    states, kind = (arm.states, arm.kind.value) if arm else ({}, "")
    return Course(strategy.name, results, states, kind, strategy.choice)
