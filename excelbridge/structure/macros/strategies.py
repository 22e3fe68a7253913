"""Strategies whose results a macro pastes: by the settings that it makes, or by running it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from excelbridge.cells import Cell, CellValue
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.macros.rehearsal import Copied, Rehearsal
from excelbridge.macros.serving import Pasting
from excelbridge.structure.macros.uses import Rehearsals, is_value
from excelbridge.structure.outline import MacroUse, Outline, Strategy
from excelbridge.structure.strategies.candidates import Candidate
from excelbridge.structure.strategies.naming import named
from excelbridge.structure.strategies.selector import PASTED, Selection

# A larger number that differs between the strategies is a value, not a choice.
_LARGEST_CHOICE = 50


def pasted_by_a_macro(
    rehearsals: Rehearsals, pasted: Sequence[Candidate]
) -> tuple[Rehearsal, Candidate] | None:
    for found in pasted:
        for played in rehearsals.all:
            origins = map(rehearsals.facts.origin, found.cells)
            is_whole = played.is_complete and not played.stage.searches
            if (
                is_whole
                and all(cell in played.results for cell in origins)
                and not rehearsals.is_random(played)
            ):
                return played, found
    return None


def selected_by(rehearsals: Rehearsals, played: Rehearsal, found: Candidate) -> Selection | None:
    """If each result is a plain copy of a formula, made after the macro had only chosen options."""
    facts, strategies, choices = rehearsals.facts, named(rehearsals.facts, found), []
    copies = [
        [played.results[facts.origin(c)] for c in (s.cost, s.effect) if c] for s in strategies
    ]
    pairs = [[item for item in pair if isinstance(item, Copied)] for pair in copies]
    if any(len(pair) != 2 for pair in pairs):
        return None
    turns = dict(
        rehearsals.turns(
            played,
            {
                r.area
                for r in played.stage.readings
                if any(r.area.holds(x.origin) for p in pairs for x in p)
            },
        )
    )
    for cost, effect in pairs:
        if turns[cost.position or 0] != turns[effect.position or 0]:
            return None
        choices.append(turns[cost.position or 0])
    cells = {cell for choice in choices for cell in choice}
    columns = {cell: [choice.get(cell, facts.value(cell)) for choice in choices] for cell in cells}
    varying = {cell: items for cell, items in columns.items() if len(set(map(repr, items))) > 1}
    if (
        not varying
        or not all(map(_is_choice, varying.values()))
        or any(map(_is_linked, columns.values()))
    ):
        return None
    reason = (
        f"{played.macro.name} pastes them after setting {some_of(sorted(varying))} for each in turn"
    )
    chosen = [
        replace(each, cost=cost.origin, effect=effect.origin, reason=reason,
                choice={cell: _plain(items[place]) for cell, items in sorted(varying.items())})
        for place, (each, (cost, effect)) in enumerate(zip(strategies, pairs, strict=True))
    ]  # fmt: skip
    steady = {
        c: _plain(x[0]) for c, x in columns.items() if c not in varying and x[0] != facts.value(c)
    }
    return _confirmed(rehearsals, chosen, strategies, steady)


def only_selects(rehearsals: Rehearsals, played: Rehearsal) -> bool:
    turns = rehearsals.turns(played, {reading.area for reading in played.stage.readings})
    items = [item for turn in turns for item in turn.typed.values()]
    return _is_choice(items) and not any(isinstance(item, Copied) for item in items)


def _is_choice(items: list[Any]) -> bool:
    numbers = [item for item in items if isinstance(item, float)]
    return all(map(is_value, items)) and all(
        x.is_integer() and 0 <= x <= _LARGEST_CHOICE for x in numbers
    )


def _is_linked(items: list[Any]) -> bool:
    """Whether numbers are copied from cells that a user may change. A list of 1, 2, 3 is not."""
    copied = sorted({float(item) for item in items if isinstance(item, Copied)})
    return bool(copied) and copied not in ([*range(len(items))], [*range(1, len(items) + 1)])


def _plain(item: Any) -> CellValue:
    return float(item) if isinstance(item, float) else item


def _confirmed(
    rehearsals: Rehearsals,
    chosen: list[Strategy],
    pasted: Sequence[Strategy],
    steady: dict[Cell, CellValue],
) -> Selection | None:
    """`steady` are the other settings that the macro makes, which must not matter."""
    facts = rehearsals.facts
    typed = {cell: [each.choice[cell] for each in chosen] for cell in chosen[0].choice}
    cells = [[cell for cell in (each.cost, each.effect) if cell] for each in chosen]

    def totals(more: dict[Cell, CellValue]) -> np.ndarray:
        batch = facts.runner.run_held({cell for pair in cells for cell in pair}, {**more, **typed})
        return np.array(
            [[batch.numbers(cell)[place] for cell in pair] for place, pair in enumerate(cells)]
        )

    ours = totals(steady)
    if (
        steady
        and not np.array_equal(ours, totals({}))
        and not facts.random.computes(cells[0][0].area)
    ):
        return None
    saved = np.array(
        [[facts.number(each.cost), facts.number(each.effect)] for each in pasted], dtype=float
    )
    return Selection(tuple(chosen), is_stale=not np.allclose(ours, saved, rtol=PASTED))


def pasting_of(use: MacroUse) -> Pasting:
    return Pasting(use.key, use.pastes, use.reads, use.resets)


def needed_pasting(outline: Outline) -> Pasting | None:
    return next((pasting_of(use) for use in outline.macros if use.key == outline.macro), None)


def with_needed_macro(rehearsals: Rehearsals, outline: Outline) -> Outline:
    """A macro that works out a part of the strategies' results must run before they are read."""
    facts, results = rehearsals.facts, [cell.area for cell in outline.outcomes]
    uses = {use.key: use for use in outline.macros}
    for played in rehearsals.all if results else ():
        use = uses[played.macro.key]
        feeding = [area for area in use.pastes if facts.macros.follows_from(results, [area])]
        are_results = any(area.holds(facts.origin(c)) for area in feeding for c in outline.outcomes)
        if not feeding or use.is_random or not (are_results or _works_out(rehearsals, played)):
            continue
        is_sound = played.is_complete and not played.stage.searches
        is_current = is_sound and _reproduces(rehearsals, use)
        if is_current or (is_sound and are_results):
            stale = f"{some_of(feeding)} is not what {use.name} gives now, so it was run again."
            if played.stage.is_manual:
                stale += " Calculation is manual: check that it recalculates after each change."
            reason = f"it works out {some_of(feeding, 3)}, which the results need"
            return replace(outline, macro=use.key, macro_reason=reason).with_notes(
                *([] if is_current else [stale])
            )
        outline = outline.with_notes(
            f"{use.name} writes to {some_of(feeding, 3)}, which the results need. It is not "
            f'run when an input changes. To have it run, set macro = "{use.name}" in '
            f"{outline.settings}."
        )
    return outline


def _works_out(rehearsals: Rehearsals, played: Rehearsal) -> bool:
    """As opposed to loading a set of inputs, which copies values and changes nothing between."""
    turns = rehearsals.turns(played, {reading.area for reading in played.stage.readings})
    is_computing = any(not isinstance(item, Copied) for item in played.results.values())
    return is_computing or any(turn.typed for turn in turns)


def _reproduces(rehearsals: Rehearsals, use: MacroUse) -> bool:
    try:
        fresh = rehearsals.facts.macros.pasted(pasting_of(use), {})
    except ExcelBridgeError:
        return False
    pairs = [
        (item, rehearsals.facts.number(cell))
        for cell, item in fresh.items()
        if isinstance(item, float)
    ]
    return bool(pairs) and all(
        old is not None and math.isclose(new, old, rel_tol=PASTED, abs_tol=1e-9)
        for new, old in pairs
    )
