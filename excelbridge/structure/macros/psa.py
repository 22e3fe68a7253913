"""A PSA as its macro runs it: what it switches on, pastes, draws in VBA and records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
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
from excelbridge.structure.outline import Outline, Setter, Wiring
from excelbridge.structure.psa.sampling import draw
from excelbridge.structure.psa.wiring import find_base_case
from excelbridge.structure.reasons import typed_text
from excelbridge.xl import Draws

# The share of its readings in which a setting must hold to count as made for the whole PSA.
_NEARLY_ALL = 0.9
_TRIAL = Draws(0, 8)


def wiring_by_macro(rehearsals: Rehearsals, outline: Outline, stated: str | None) -> Wiring | None:
    """That of the first macro under which the results vary, or of the one that is `stated`."""
    facts, uses = rehearsals.facts, {use.key: use for use in outline.macros}
    for played in rehearsals.all:
        key = played.macro.key
        is_likely = uses[key].is_random or words.PSA(played.macro.name)
        if not (is_likely if stated is None else stated == key):
            continue
        if (wiring := _wiring(rehearsals, played, outline, is_stated=bool(stated))) is None:
            continue
        if wiring.pastes and wiring.on and _pastes_change_nothing(facts, wiring):
            wiring = replace(wiring, pastes={})
        is_seen_to_vary = uses[key].is_random and not (
            played.draws_in_vba or wiring.pastes or wiring.made
        )
        if not is_seen_to_vary and not _varies(facts, outline, wiring):
            continue
        wiring = _with_base_case(facts, outline, played, wiring)
        return wiring if outline.selectors else _with_records(rehearsals, played, outline, wiring)
    return None


def _with_base_case(facts: Facts, outline: Outline, played: Rehearsal, wiring: Wiring) -> Wiring:
    base = find_base_case(facts, outline.outcomes)[0]
    saved = {cell: facts.value(cell) for cell in wiring.on if not facts.formulas.at(cell)}
    off = {cell: 0.0 if item is None else item for cell, item in saved.items()} | dict(base.off)
    does = [f"sets {typed_text(wiring.on.items())}"] if wiring.on else []
    if pastes := wiring.pastes:
        does.append(f"pastes {some_of(pack(pastes.values()))} over {some_of(pack(pastes))}")
    if wiring.made:
        does.append(f"puts its own draws into {some_of(pack(wiring.made))}")
    reason = f"{played.macro.name} {' and '.join(does) or 'only recalculates'}"
    # With no switch of its own, the macro relies on how the workbook was saved.
    on = {cell: facts.value(cell) for cell in base.off} | dict(wiring.on)
    return replace(
        wiring, on=on, off=off, centres=base.centres, saved_on=base.saved_on, reason=reason
    )


def _numbers(
    facts: Facts, wiring: Wiring, cells: list[Cell], given: Mapping[Cell, Any]
) -> np.ndarray:
    batch = draw(facts.runner, wiring, cells, given, _TRIAL)
    return np.array([batch.numbers(cell) for cell in cells])


def _varies(facts: Facts, outline: Outline, wiring: Wiring) -> bool:
    drawn = _numbers(facts, wiring, outline.outcomes, outline.strategies[0].choice)
    return any(len(set(row[np.isfinite(row)])) > 1 for row in drawn)


def _pastes_change_nothing(facts: Facts, wiring: Wiring) -> bool:
    """A paste may only hold a draw still while each strategy is run, as we do anyway."""
    readers = sorted(
        {c for cell in wiring.pastes for c in facts.formulas.by_cell.direct_readers(cell)}
    )
    pasted, bare = (
        _numbers(facts, each, readers, {}) for each in (wiring, replace(wiring, pastes={}))
    )
    return np.array_equal(pasted, bare, equal_nan=True)


def _wiring(
    rehearsals: Rehearsals, played: Rehearsal, outline: Outline, *, is_stated: bool
) -> Wiring | None:
    facts, name = rehearsals.facts, played.macro.name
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
        if needed and any(area.holds(cell) for area in needed.pasted):
            continue  # A result that the draws happen to leave alone is still no setting.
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
    notes = []
    if made and not (played.draws_in_vba or _reads_draws(rehearsals, played, results)):
        notes.append(
            f"{name} steps through stored draws, so any beyond its own number of them are repeats."
        )
    if made and played.run.used_rnd and (beside := _drawn_beside(played, made)):
        notes.append(
            f"In {some_of(pack(beside), 3)}, {name} records random numbers that do not pass "
            "through the model. Any part that they add to costs or effects is left out here."
        )
    return Wiring(
        on=on,
        pastes=pastes,
        macro=played.macro.key if made else "",
        made=tuple(made),
        made_for=tuple(sorted(results)) if made else (),
        setter=Setter(played.macro.key, tuple(played.reads), tuple(sorted(results))),
        notes=tuple(notes),
    )


def _drawn_beside(played: Rehearsal, made: list[Cell]) -> list[Cell]:
    """What it records that other random numbers change, even when the inputs cannot change."""
    pinned = {cell: played.book.saved(cell) for cell in made}
    one, other = (replace(played, pinned=pinned, seed=seed).stage for seed in (1, 2))
    draws = {x for area, rows in one.given if area.first in pinned for row in rows for x in row}
    return [
        cell
        for cell, item in one.written.items()
        if isinstance(item, float) and item not in draws and other.written.get(cell, item) != item
    ]


def _is_recorded(played: Rehearsal, cell: Cell) -> bool:
    """A row of results that only a running summary reads."""
    return cell in played.results and sum(area.holds(cell) for area, _ in played.stage.given) <= 2


def _reads_draws(rehearsals: Rehearsals, played: Rehearsal, results: set[Area]) -> bool:
    others = {reading.area for reading in played.stage.readings} - results
    return any(rehearsals.facts.is_draw(area) for area in others)


def _with_records(
    rehearsals: Rehearsals, played: Rehearsal, outline: Outline, wiring: Wiring
) -> Wiring:
    """The columns in which each row is a copy of one formula in one draw."""
    facts, results = rehearsals.facts, rehearsals.results_read(played, outline)
    draws = {reading.position for reading in played.stage.readings if reading.area in results}
    by_source: dict[Any, list[Cell]] = {}
    for cell, item in played.results.items():
        if isinstance(item, Copied) and item.position not in draws:
            continue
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
