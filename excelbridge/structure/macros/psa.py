"""A PSA as its macro runs it: what it switches on, pastes, draws in VBA and records."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from excelbridge import words
from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.errors import some_of
from excelbridge.macros.rehearsal import Copied, Rehearsal
from excelbridge.structure.facts import Facts, step
from excelbridge.structure.macros.uses import FEWEST_REPEATS, Rehearsals, is_value
from excelbridge.structure.outline import Outline, Wiring
from excelbridge.structure.psa.sampling import draw
from excelbridge.structure.reasons import typed_text
from excelbridge.xl import Draws

# The share of its readings in which a setting must hold to count as made for the whole PSA.
_NEARLY_ALL = 0.9
_TRIAL = Draws(0, 8)


def with_macro_wiring(rehearsals: Rehearsals, outline: Outline, stated: str | None) -> Wiring:
    """The macro has the last word, unless it does just what the formulas alone suggested."""
    facts, guess = rehearsals.facts, outline.psa
    for played in rehearsals.all:
        wiring = (
            _wiring(rehearsals, played, outline, is_stated=bool(stated))
            if stated in (None, played.macro.key)
            else None
        )
        if wiring is None:
            continue
        ours = _outcomes(facts, outline, wiring)
        if not any(len(set(row[np.isfinite(row)])) > 1 for row in ours):
            continue
        if (
            guess.draws
            and not guess.copy
            and np.allclose(ours, _outcomes(facts, outline, guess), 1e-9, equal_nan=True)
        ):
            wiring = replace(guess, reason=f"{guess.reason}, and {played.macro.name} does the same")
        return wiring if outline.selectors else _with_records(facts, played, wiring)
    return guess


def _outcomes(facts: Facts, outline: Outline, wiring: Wiring) -> np.ndarray:
    batch = draw(facts.runner, wiring, outline.outcomes, outline.strategies[0].choice, _TRIAL)
    return np.array([batch.numbers(cell) for cell in outline.outcomes])


def _wiring(
    rehearsals: Rehearsals, played: Rehearsal, outline: Outline, *, is_stated: bool
) -> Wiring | None:
    facts, name, guess = rehearsals.facts, played.macro.name, outline.psa
    results = rehearsals.results_read(played, outline)
    turns = rehearsals.turns(played, results)
    if len(turns) < (2 if is_stated else FEWEST_REPEATS):
        return None
    on: dict[Cell, CellValue] = {}
    pastes: dict[Cell, Cell] = {}
    made: list[Cell] = []
    needed = facts.macros.needed
    chosen = [
        area for use in outline.macros if needed and use.key == needed.macro for area in use.writes
    ]
    for cell in sorted({cell for turn in turns for cell in turn.typed} - outline.selectors):
        items = [turn.typed[cell] for turn in turns if cell in turn.typed]
        source, copies = Counter(getattr(item, "origin", None) for item in items).most_common(1)[0]
        spelt, repeats = Counter(map(repr, items)).most_common(1)[0]
        usual = next(item for item in items if repr(item) == spelt)
        if source and copies >= _NEARLY_ALL * len(items) and source != cell:
            pastes[cell] = source
        elif repeats >= _NEARLY_ALL * len(items) and not (
            played.draws_in_vba and repeats < len(items) - 2
        ):
            if (
                is_value(usual)
                and not isinstance(usual, Copied)
                and (usual is not None or facts.value(cell) is not None)
            ):
                on[cell] = usual
        elif not any(area.holds(cell) for area in chosen) and not _is_recorded(played, cell):
            made.append(cell)
    is_named = is_stated or words.PSA(name)
    if made and not (played.draws_in_vba or is_named or _reads_draws(rehearsals, played, results)):
        return None
    off = {
        cell: facts.value(cell)
        for cell in on
        if facts.value(cell) != on[cell] and not facts.formulas.at(cell)
    }
    does = [f"sets {typed_text(on.items())}"] if on else []
    does += (
        [f"pastes {some_of(pack(pastes.values()))} over {some_of(pack(pastes))}"] if pastes else []
    )
    does += [f"puts its own draws into {some_of(pack(made))}"] if made else []
    notes = []
    if made and not (played.draws_in_vba or _reads_draws(rehearsals, played, results)):
        notes.append(
            f"{name} steps through stored draws, so any beyond its own number of them are repeats."
        )
    return Wiring(
        on=on,
        off={cell: 0.0 if item is None else item for cell, item in off.items()} | dict(guess.off),
        centres=guess.centres,
        pastes=pastes,
        macro=played.macro.key if made else "",
        made=tuple(made),
        made_for=tuple(sorted(results)) if made else (),
        saved_on=guess.saved_on,
        reason=f"{name} {' and '.join(does) or 'only recalculates'}",
        notes=tuple(notes),
    )


def _is_recorded(played: Rehearsal, cell: Cell) -> bool:
    """A row of results that only a running summary reads."""
    return cell in played.results and sum(area.holds(cell) for area, _ in played.stage.given) <= 2


def _reads_draws(rehearsals: Rehearsals, played: Rehearsal, results: set[Area]) -> bool:
    others = {reading.area for reading in played.stage.readings} - results
    return any(rehearsals.facts.is_draw(area) for area in others)


def _with_records(facts: Facts, played: Rehearsal, wiring: Wiring) -> Wiring:
    """The columns in which each row is a copy of one formula."""
    by_source: dict[Any, list[Cell]] = {}
    for cell, item in played.results.items():
        by_source.setdefault((getattr(item, "origin", None), cell.sheet, cell.column), []).append(
            cell
        )
    fill, unmatched = {}, []
    for (source, *_), cells in by_source.items():
        for area in (each for each in pack(cells) if each.height >= FEWEST_REPEATS):
            last = Cell(area.sheet, area.bottom, area.left)
            # A rehearsal may stop short of the rows that the macro once filled.
            while (
                not played.is_complete
                and facts.number(step(last, 1)) is not None
                and not facts.formulas.at(step(last, 1))
            ):
                last = step(last, 1)
            if source and (played.is_complete or last.row > area.bottom):
                fill[area.hull(last.area)] = source
            else:
                unmatched.append(area.hull(last.area))
    return (
        replace(wiring, fill=dict(sorted(fill.items())), unmatched=tuple(unmatched))
        if fill
        else wiring
    )
