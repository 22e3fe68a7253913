"""How the workbook's probabilistic analysis is wired: a switch, a paste or a second copy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice, permutations

import numpy as np

from excelbridge import words
from excelbridge.analysis.protocols import Floats
from excelbridge.areas import pack
from excelbridge.cells import Cell, CellValue
from excelbridge.display.values import for_people
from excelbridge.errors import some_of
from excelbridge.structure.facts import Facts, Reach, step
from excelbridge.structure.outline import Strategy, Wiring, outcome_cells
from excelbridge.structure.parameters.switches import psa_selectors, ungated_draws
from excelbridge.structure.psa.experiments import SAMPLE, Experiments, Typed
from excelbridge.structure.psa.pastes import find_pastes, is_uniform
from excelbridge.structure.psa.quiet import is_quiet
from excelbridge.structure.reasons import typed_text
from excelbridge.structure.strategies.candidates import Candidate
from excelbridge.structure.strategies.naming import named
from excelbridge.translate.runner import Batch

# More random cells than this are people or cycles, not parameters.
_MOST_PARAMETERS = 1000
_DRAWS_FOR_A_MEAN = 4096
_MOST_TO_REORDER = 5
_WIDEST_ROW = 12


def find_base_case(facts: Facts, outcomes: Sequence[Cell]) -> tuple[Wiring, Experiments]:
    """Just how to keep random numbers away from the outcomes."""
    model = facts.upstream(outcomes)
    reaching = model.statements & facts.draws
    selectors = psa_selectors(facts, model.statements) if reaching else {}
    experiments = Experiments(facts, outcomes, selectors, {})
    if not reaching or is_quiet(facts, outcomes, model) or experiments.vary([{}]) != [True]:
        return Wiring(), experiments
    experiments.fixed = _centres(facts, ungated_draws(facts, outcomes), model)
    off = {} if experiments.fixed and experiments.vary([{}]) == [False] else experiments.find_off()
    if off is None:
        experiments.fixed, off = _centres(facts, [*facts.cells(reaching)], model), {}
    return Wiring(off=off, centres=experiments.fixed, saved_on=True), experiments


def find_wiring(
    facts: Facts, strategies: tuple[Strategy, ...], others: Sequence[Candidate]
) -> Wiring:
    outcomes = outcome_cells(strategies)
    wiring, experiments = find_base_case(facts, outcomes)
    if not facts.draws:
        return wiring
    off = dict(wiring.off)
    on = experiments.find_on(off) if experiments.selectors else {}
    off = {cell: _saved(facts, cell) for cell in on} | off
    wiring = replace(wiring, on=on, off=off)
    reasons = []
    if on:
        reasons.append(f"the results vary from draw to draw only with {typed_text(on.items())}")
    if wiring.centres:
        reasons.append(f"{some_of(pack(wiring.centres))} is drawn whatever any switch says")
    if wiring.draws:
        notes = _unmade_pastes(facts, outcomes)
        return replace(wiring, reason="; ".join(reasons), notes=tuple(notes))
    copy = _second_copy(facts, strategies, others)
    if copy and not copy.notes:
        return copy
    pastes, notes = find_pastes(facts, facts.upstream(outcomes))
    if not pastes:
        return copy or Wiring()
    reason = (
        f"the draws in {some_of(pack(pastes.values()))} reach no result, but match the inputs in "
        f"{some_of(pack(pastes))}, so they are pasted over those as a macro would"
    )
    return Wiring(pastes=pastes, reason=reason, notes=tuple(notes))


def _unmade_pastes(facts: Facts, outcomes: Sequence[Cell]) -> list[str]:
    """Beside a switch, a stray draw may be pasted by a macro or left out on purpose."""
    pastes, _ = find_pastes(facts, facts.upstream(outcomes))
    pairs = [f'"{cell}" = "{draw}"' for cell, draw in pastes.items() if not facts.formulas.at(cell)]
    note = (
        "Some inputs stay fixed in the PSA, though unused draws match them. If a macro pastes "
        f"those, give [psa.on] and [psa.paste] with {some_of(pairs)}."
    )
    return [note] * bool(pairs)


def _saved(facts: Facts, cell: Cell) -> CellValue:
    """A blank switch is written as 0, since a settings file cannot hold a blank."""
    item = facts.value(cell)
    return 0.0 if item is None else item


def _drawn_cells(facts: Facts, draws: Iterable[Cell], model: Reach) -> list[Cell]:
    """The random cells, with each bare RAND() replaced by the cells that make use of it."""
    cells: dict[Cell, None] = {}
    for cell in draws:
        if not is_uniform(facts, cell):
            cells[cell] = None
            continue
        readers = set(facts.formulas.graph.readers.overlapping(cell.area)) & model.statements
        users = [c for c in facts.cells(readers) if cell.area in facts.formulas.precedents(c)]
        cells |= dict.fromkeys(users if len(users) == 1 else [cell])
    return list(cells)


def _centres(facts: Facts, draws: list[Cell], model: Reach) -> Typed:
    """The mean of each random cell: as its row states it, or else by sampling."""
    if len(draws) > _MOST_PARAMETERS:
        # A simulation of patients has no base case but a run with fixed random numbers.
        return {cell: facts.value(cell) for cell in draws}
    cells = _drawn_cells(facts, draws, model)
    if not cells:
        return {}
    batch = facts.run(cells, {}, _DRAWS_FOR_A_MEAN)
    centres: Typed = {}
    for cell in cells:
        values = batch.numbers(cell)
        values = values[np.isfinite(values)]
        if not len(values):
            centres[cell] = batch.value(cell)
            continue
        mean, error = float(values.mean()), values.std() / np.sqrt(len(values))
        near = [
            step(cell, 0, n) for n in range(-_WIDEST_ROW, _WIDEST_ROW + 1) if cell.column + n > 0
        ]
        near += [area.first for area in facts.formulas.precedents(cell)]
        stated = [facts.number(c) for c in near if not facts.random.computes(c.area)]
        close = [x for x in (*stated, 0.0, 0.5) if x is not None and abs(x - mean) <= 4 * error]
        centres[cell] = close[0] if close else float(f"{mean:.6g}")
    return centres


def _second_copy(
    facts: Facts, strategies: tuple[Strategy, ...], others: Sequence[Candidate]
) -> Wiring | None:
    """Another comparison of as many strategies, which is random and surrounds the base case."""
    outcomes = outcome_cells(strategies)
    base = np.array([facts.number(cell) for cell in outcomes], dtype=float).reshape(-1, 2)
    names = [words.plain(each.name) for each in strategies if each.cost]
    best: tuple[float, tuple[Strategy, ...]] | None = None
    for other in others:
        copy = named(facts, other)
        cells = outcome_cells(copy)
        if len(cells) != len(outcomes) or not any(facts.random.computes(c.area) for c in cells):
            continue
        batch = facts.run(cells, {}, SAMPLE)
        values = np.column_stack([batch.numbers(cell) for cell in cells])
        values = values[np.isfinite(values).all(axis=1)].reshape(-1, *base.shape)
        if not len(values) or not np.ptp(values, axis=0).any():
            continue
        theirs = [words.plain(each.name) for each in copy if each.cost]
        orders = [tuple(range(len(names)))]
        if sorted(theirs) == sorted(names):
            orders = [tuple(map(theirs.index, names))]
        elif len(names) <= _MOST_TO_REORDER:
            orders = list(permutations(orders[0]))
        for order in orders:
            distance = _distance(values[:, order], base)
            # Stronger evidence comes first, and only a clearly better fit displaces it.
            if best is None or distance < best[0] - 0.5:
                best = distance, tuple(copy[i] for i in order) if len(order) > 1 else copy
    if best is None:
        return None
    copy = tuple(replace(c, name=s.name) for c, s in zip(best[1], strategies, strict=True))
    where = some_of(outcome_cells(copy))
    notes = () if best[0] <= 2 else (f"The draws of {where} are not centred on the base case.",)
    reason = f"random numbers reach only a second copy of the model, whose results are in {where}"
    return Wiring(copy=copy, reason=reason, notes=notes)


def _distance(values: Floats, base: Floats) -> float:
    """How many SDs the base case lies from the draws, which go by draw, strategy and outcome.

    Totals overlap widely, so it takes the increments to tell one strategy from another.
    """
    floor = 1e-6 * np.abs(base).max(axis=0) + 1e-300
    pairs = (values, base), (values - values[:, :1], base - base[0])
    return max(float(np.max(np.abs(x.mean(0) - y) / (x.std(0) + floor))) for x, y in pairs)


def checked(facts: Facts, strategies: tuple[Strategy, ...], wiring: Wiring) -> Wiring:
    """Try the wiring: list the parameters that it draws, and note what looks wrong."""
    outcomes = outcome_cells(wiring.copy or strategies)
    model = facts.upstream([*outcomes, *wiring.pastes.values()])
    notes = list(wiring.notes)
    if unused := facts.draws - model.statements:
        areas = pack(islice(facts.cells(unused), 10_000))
        notes.append(f"The random numbers in {some_of(areas)} reach no strategy's results.")
    reaching = facts.cells(facts.draws & model.statements)
    cells = [*wiring.pastes, *wiring.centres, *wiring.made]
    if wiring.copy:
        cells += _drawn_cells(facts, reaching, model)
    if wiring.on:
        selectors = psa_selectors(facts, model.statements)
        gates = {g for c in {*wiring.on, *wiring.off} if c in selectors for g in selectors[c].gates}
        # Only parameters are looked at, so the traces need not be run for every draw.
        watched = {gate for each in selectors.values() for gate in each.gates}
        watched.update(_steered(facts, wiring, model))
        batch = facts.run(watched or outcomes, {**wiring.off, **wiring.on}, SAMPLE)
        base = facts.run(watched or outcomes, wiring.base_case, 1)
        drawn = [gate for gate in gates if _varies(batch, gate)]
        cells += drawn or _drawn_cells(facts, reaching, model)
        chosen = {cell for each in strategies for cell in each.choice}
        notes += _doubts(facts, wiring, model, gates, base, batch, chosen)
    if len(cells) > _MOST_PARAMETERS:
        notes.append(
            f"{len(cells):,} cells are random, as in a simulation of patients. Each draw is then "
            "a new simulation, and the spread is not that of the parameters alone."
        )
        cells = []
    found = {facts.name(cell): cell for cell in sorted(set(cells), key=facts.position)}
    return replace(wiring, parameters=wiring.parameters or found, notes=tuple(notes))


def _is_marked_fixed(facts: Facts, cell: Cell) -> bool:
    row = (step(cell, 0, n) for n in range(-_WIDEST_ROW, _WIDEST_ROW + 1) if cell.column + n > 0)
    return words.FIXED(*map(facts.labels.text, row))


def _varies(batch: Batch, cell: Cell) -> bool:
    values = batch.numbers(cell)
    return len(np.unique(values[np.isfinite(values)])) > 1


def _steered(facts: Facts, wiring: Wiring, model: Reach) -> Iterable[Cell]:
    """A switch may also change something that is not drawn, such as a price."""
    switched = facts.downstream({*wiring.on, *wiring.off}).statements
    steered = (switched & model.statements) - facts.random.statements
    return facts.cells(s for s in steered if s.first.template.functions and s.is_single)


def _doubts(
    facts: Facts,
    wiring: Wiring,
    model: Reach,
    gates: set[Cell],
    base: Batch,
    batch: Batch,
    chosen: set[Cell],
) -> list[str]:
    """`chosen` are the cells that select a strategy."""
    notes = []
    moved = [
        f"{cell} from {for_people(before, 6)} to {for_people(after, 6)}"
        for cell in _steered(facts, wiring, model)
        if (before := base.value(cell)) != (after := batch.value(cell))
        if isinstance(before, float) and not {before, after} <= {0.0, 1.0, 2.0, 3.0, 4.0}
    ]
    if moved:
        notes.append(f"The PSA switch also changes what is not drawn: {some_of(moved, 3)}.")
    ordered = sorted(gates, key=facts.position)
    off_centre = []
    for gate in ordered:
        values = batch.numbers(gate)
        if _varies(batch, gate) and abs(base.numbers(gate)[0] - np.nanmean(values)) > 1.5 * (
            np.nanstd(values)
        ):
            off_centre.append(gate)
    if off_centre:
        notes.append(f"The draws of {some_of(pack(off_centre))} are far from their base values.")
    selectors = psa_selectors(facts, model.statements)
    gated = {gate for cell in selectors.keys() - chosen for gate in selectors[cell].gates}
    fixed = (gate for gate in gated if not _varies(batch, gate) and base.value(gate))
    if idle := [gate for gate in fixed if not _is_marked_fixed(facts, gate)]:
        notes.append(f"{some_of(pack(idle))} could be drawn, but stays fixed in the PSA.")
    return notes
