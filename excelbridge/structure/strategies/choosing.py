"""Chooses the strategies among the candidates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from excelbridge import words
from excelbridge.cells import Cell
from excelbridge.errors import some_of
from excelbridge.macros.rehearsal import Rehearsal
from excelbridge.notes import Kind, Note
from excelbridge.structure.facts import Facts, size, step
from excelbridge.structure.macros.strategies import only_selects, pasted_by_a_macro, selected_by
from excelbridge.structure.macros.uses import Rehearsals
from excelbridge.structure.outline import Outline
from excelbridge.structure.parameters.switches import has_ungated_draws
from excelbridge.structure.strategies import measures
from excelbridge.structure.strategies.candidates import Basis, Candidate
from excelbridge.structure.strategies.labelled_totals import Totals, are_totals, arm_label
from excelbridge.structure.strategies.naming import named
from excelbridge.structure.strategies.ranking import Ranked, is_computed
from excelbridge.structure.strategies.selector import Selection, by_selector
from excelbridge.structure.strategies.separate import by_costs_alone, with_own_controls
from excelbridge.structure.units import find_currency, find_effect_unit

_LARGEST_SUMMARY = 12


def with_strategies(
    facts: Facts, outline: Outline, ranked: Ranked, rehearsals: Rehearsals | None
) -> Outline:
    live = ranked.live
    if (
        not live
        or live[0] in ranked.pasted
        or (ranked.pasted and live[0].basis < Basis.NET_BENEFIT)
    ) and (selected := _selected(facts, outline, ranked, rehearsals)):
        return selected
    if separate := with_own_controls(facts, live):
        cells = {each.cost for each in separate}
        icers = [found.icers[0] for found in live if found.icers and found.arms[0].cost in cells]
        notes: list[str] = []
        harm = _is_harm(facts, live[0], notes)
        outline = replace(outline, strategies=separate, icers=tuple(sorted(icers)))
        return replace(outline, effect_is_harm=harm).with_notes(*notes)
    if live:
        return _compared(facts, outline, live)
    through = ranked.through_traces
    for strategies in by_costs_alone(facts):
        if not through or any(
            each.cost and through.computes(each.cost.area) for each in strategies
        ):
            return replace(outline, strategies=strategies)
    return outline


def _selected(
    facts: Facts, outline: Outline, ranked: Ranked, rehearsals: Rehearsals | None
) -> Outline | None:
    selection: Selection | None
    if rehearsals and (by_macro := pasted_by_a_macro(rehearsals, ranked.pasted)):
        selection = selected_by(rehearsals, *by_macro) or _as_pasted(facts, rehearsals, *by_macro)
        outline = replace(outline, icers=tuple(by_macro[1].icers))
    else:
        selection = by_selector(facts, ranked.pasted)
    if selection is None:
        return None
    first, notes = selection.strategies[0], list[str]()
    assert first.cost and first.effect
    if selection.is_stale:
        notes.append(
            f"The results pasted from {min(ranked.pasted[0].cells)} are not what the engine gives "
            "now. The workbook has changed since its macro ran, or the macro does more than select."
        )
    harm = _is_harm(facts, Candidate(Basis.TABLE, [Totals(first.cost, first.effect)], ""), notes)
    outline = replace(outline, strategies=selection.strategies, subgroups=selection.subgroups)
    return replace(outline, effect_is_harm=harm).with_notes(*notes)


def _as_pasted(
    facts: Facts, rehearsals: Rehearsals, played: Rehearsal, found: Candidate
) -> Selection:
    """Subgroups that the macro weights, if it only selects; or else the cells that it fills."""
    if (
        only_selects(rehearsals, played)
        and (weighted := by_selector(facts, [found]))
        and weighted.subgroups
    ):
        return weighted
    reason = f"{found.reason}, and {played.macro.name} works them out"
    return Selection(tuple(replace(each, reason=reason) for each in named(facts, found)))


def _compared(facts: Facts, outline: Outline, ranked: Sequence[Candidate]) -> Outline:
    apart = _compared_apart(facts, ranked)
    best = _with_neighbours(facts, _widest(facts, ranked, apart), apart)
    notes = list(best.notes)
    harm = _is_harm(facts, best, notes)
    if best.basis == Basis.INCREMENTS:
        notes.append("The workbook gives only increments, so the comparator is shown as zero.")
    typed = [c for c in best.cells if facts.number(c) and not is_computed(facts, c)]
    if typed:
        notes.append(
            f"The model does not compute {some_of(sorted(typed))}, so no input or draw moves "
            "them. If a macro pastes one strategy's results at a time, the increments here are "
            "wrong once anything varies: compute each strategy with a Data Table instead."
        )
    if rivals := _rivals(facts, best, ranked[1:]):
        notes.append(f"The workbook has other comparisons, which are not used: {some_of(rivals)}.")
    outline = replace(outline, strategies=named(facts, best), icers=tuple(best.icers))
    return replace(outline, effect_is_harm=harm).with_notes(*notes)


def with_measures(facts: Facts, outline: Outline) -> Outline:
    """The units and the life-years; or, with no strategies, what is labelled as a result."""
    if not outline.strategies:
        return replace(outline, results=_labelled_results(facts, outline))
    strategies = tuple(
        replace(each, life_years=each.life_years or measures.life_years_beside(facts, each.effect))
        for each in outline.strategies
    )
    return replace(
        outline,
        strategies=strategies,
        currency=find_currency(facts, (each.cost for each in strategies if each.cost)),
        effect_unit=find_effect_unit(facts, (each.effect for each in strategies if each.effect)),
    )


def _labelled_results(facts: Facts, outline: Outline) -> tuple[Cell, ...]:
    def is_result(cell: Cell) -> bool:
        texts = facts.defined(cell), facts.labels.row_label(cell), facts.labels.header(cell, 6)
        is_named = words.ICER(*texts) or words.NET_BENEFIT(*texts) or words.TOTAL_RESULT(*texts)
        in_trace = any(table.area.holds(cell) for table in outline.traces)
        return is_named and not in_trace and not isinstance(facts.value(cell), str)

    statements = (
        each
        for each in facts.formulas.statements
        if size(each) <= _LARGEST_SUMMARY and not each.first.is_what_if
        if each.sheet not in facts.added_sheets
    )
    return tuple(
        filter(is_result, (cell for each in facts.ordered(statements) for cell in each.cells()))
    )


def _is_harm(facts: Facts, found: Candidate, notes: list[str]) -> bool:
    said = {measures.is_harm(facts, arm.effect) for arm in found.arms}
    if found.crossed and said == {False}:
        notes.append(
            f"{found.icers[0]} subtracts costs and effects in opposite orders, so its sign may "
            "differ from that of the ICER here."
        )
        return False
    if not found.crossed and said != {True}:
        return False
    why = "the ICER counts a fall in it as a gain" if found.crossed else "of its label"
    if found.basis == Basis.INCREMENTS:
        notes.append(
            f"{found.arms[0].effect} is read as a harm averted, so that more is better. If it "
            "is a harm added, set effect_is_harm = true."
        )
        return False
    text = (
        f"The effect in {found.arms[0].effect} is taken to be a harm, because {why}. "
        "Effects are shown negated, so that more is better."
    )
    notes.append(Note(text, Kind.HARM, [found.arms[0].effect]))
    return True


def _compared_apart(facts: Facts, ranked: Sequence[Candidate]) -> set[Cell]:
    """Costs that have ICERs only among themselves, as those of another subgroup do."""
    best, *others = (
        {facts.origin(arm.cost) for arm in found.arms}
        for found in ranked
        if found is ranked[0] or found.basis == Basis.ICER
    )
    return {cost for costs in others if costs.isdisjoint(best) for cost in costs}


def _widest(facts: Facts, ranked: Sequence[Candidate], apart: set[Cell]) -> Candidate:
    """The likeliest comparison, or a table elsewhere that shows it with more strategies."""
    best = ranked[0]
    origins = {facts.origin(cell) for cell in best.cells}
    derived = facts.downstream(origins)
    for other in sorted(ranked, key=lambda found: -len(found.arms)):
        theirs = {facts.origin(cell) for cell in other.cells}
        is_wider = other.basis == Basis.TABLE and origins < theirs and theirs.isdisjoint(apart)
        if is_wider and not any(derived.computes(cell.area) for cell in theirs - origins):
            reason = f"{best.reason}, and {other.cells[0]} shows them among more strategies"
            return replace(best, arms=other.arms, reason=reason)
    return best


def _rivals(facts: Facts, best: Candidate, others: Sequence[Candidate]) -> list[Cell]:
    """Comparisons with other numbers, which the user may have meant."""
    known = {facts.number(cell) for cell in best.cells}
    rivals = []
    for other in others:
        numbers = {facts.number(cell) for cell in other.cells}
        has_qalys = [words.QALY(facts.label(each.arms[0].effect)) for each in (best, other)]
        same_costs = all(facts.number(arm.cost) in known for arm in other.arms)
        is_like = other.basis in (Basis.ICER, best.basis) or known < numbers
        is_like |= same_costs and has_qalys == [False, True]
        if is_like and not numbers <= known and not has_ungated_draws(facts, other.cells):
            new = [cell for cell in other.cells if facts.number(cell) not in known]
            rivals += (other.icers or [cell for cell in new if is_computed(facts, cell)])[:1]
    return list(dict.fromkeys(rivals))


def _with_neighbours(facts: Facts, found: Candidate, apart: set[Cell]) -> Candidate:
    """Add the strategies in the same table that no ICER mentions, such as dominated ones."""
    arms = sorted(found.arms, key=lambda arm: facts.position(arm.cost))
    costs, effects = zip(*arms, strict=True)
    if len(arms) < 2 or len({cell.sheet for cell in found.cells}) > 1:
        return replace(found, arms=arms)
    in_rows = all(len({cell.column for cell in cells}) == 1 for cells in (costs, effects))
    in_columns = all(len({cell.row for cell in cells}) == 1 for cells in (costs, effects))
    first = arms[0]
    aligned = first.cost.row == first.effect.row if in_rows else first.cost[2] == first.effect[2]
    if not aligned or not (in_rows or in_columns):
        return replace(found, arms=arms)
    origins = {facts.origin(cell) for cell in found.cells} | apart
    derived = facts.downstream(found.cells)
    names = {arm_label(facts, arm, in_rows) for arm in arms}
    added = []
    for start in arms:
        for direction in (1, -1):
            move = (direction, 0) if in_rows else (0, direction)
            arm = Totals(*(step(cell, *move) for cell in start))
            while (
                are_totals(facts, arm)
                and facts.origin(arm.cost) not in origins
                and not derived.computes(arm.cost.area)
                and (name := arm_label(facts, arm, in_rows))
                and not words.TOTAL(name)
                # The same names again start another table, such as the undiscounted one.
                and name not in names
            ):
                added.append(arm)
                origins.add(facts.origin(arm.cost))
                arm = Totals(*(step(cell, *move) for cell in arm))
    reason = found.reason
    if added:
        reason += f", and {some_of([arm.cost for arm in added])} stands in the same table"
    return replace(found, arms=sorted(arms + added), reason=reason)
