"""Checks of how many cycles each total counts, and of who is still alive after them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.checks.totals import short_ranges
from excelbridge.auditing.examined import Totals
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.streams import Stream
from excelbridge.display.values import counted
from excelbridge.errors import some_of

# Counting from cycle 0 or from cycle 1 is a matter of timing.
_TIMING = 2
_FEWEST_ALIVE = 0.001
_MOST_ALIVE_AT_END = 0.05


class Horizon(NamedTuple):
    cycles: int
    stream: Stream


def _horizon(subject: Audited, totals: Totals, *, of_effect: bool) -> Horizon | None:
    """Effects go on while anyone lives, so theirs ends with the last one. Costs may stop early."""
    found = []
    for stream in subject.streams[totals.effect if of_effect else totals.cost]:
        amounts = stream.amounts(subject.base)
        if amounts.any():
            cycles = int(np.flatnonzero(amounts)[-1]) + 1 if of_effect else len(amounts)
            found.append(Horizon(cycles, stream))
    return max(found, key=lambda each: each.cycles, default=None)


def _alive_after(subject: Audited, name: str, cycles: int) -> float | None:
    lives = subject.lives.get(name)
    return float(lives.alive[min(cycles, len(lives.alive) - 1)]) if lives else None


def _is_cut_short(subject: Audited, name: str, horizon: Horizon) -> bool:
    alive = _alive_after(subject, name, horizon.cycles)
    if alive is not None:
        return alive > _FEWEST_ALIVE
    amounts = np.abs(horizon.stream.amounts(subject.base))
    return bool(amounts[horizon.cycles - 1] > _FEWEST_ALIVE * amounts.max())


def equal_horizons(subject: Audited) -> Outcome:
    # A range that stops short of its column has been reported, with its repair.
    reported = {total.cell for total in short_ranges(subject)}
    found = {
        (arm.name, kind): (turn, horizon)
        for turn in subject.turns
        for arm in turn.arms
        for kind in ("costs", "effects")
        if (horizon := _horizon(turn, arm, of_effect=kind == "effects"))
    }
    if len(found) < 2:
        raise NotApplicable("The results are not totals over the cycles of a trace.")
    effects = [horizon.cycles for (_, kind), (_, horizon) in found.items() if kind == "effects"]
    # Rows of costs beyond the last effect may be switched off by a horizon.
    longest = max(effects or [horizon.cycles for _, horizon in found.values()])
    last_cost = max(
        (
            int(np.flatnonzero(horizon.stream.amounts(turn.base))[-1]) + 1
            for (_, kind), (turn, horizon) in found.items()
            if kind == "costs"
        ),
        default=0,
    )
    longest = max(longest, last_cost)
    short = {
        (name, kind): horizon
        for (name, kind), (turn, horizon) in found.items()
        if horizon.cycles < longest - _TIMING and horizon.stream.total not in reported
        if _is_cut_short(turn, name, horizon)
    }
    examined = f"Counted the cycles in {counted(len(found), 'total')}; the most is {longest:,}."
    if not short:
        return Outcome(examined)
    name, kind = max(found, key=lambda key: key not in short and found[key][1].cycles)
    said = [f"the {k} of '{n}' over {horizon.cycles:,}" for (n, k), horizon in short.items()]
    message = (
        f"The {kind} of '{name}' are added up over {longest:,} cycles, but {some_of(said, 4)}, "
        "while people are still alive there. Give every total the same horizon."
    )
    cells = [horizon.stream.total for horizon in (*short.values(), found[name, kind][1])]
    return Outcome(examined, [subject.finding(dict.fromkeys(cells), message)])


def alive_at_the_end(subject: Audited) -> Outcome:
    alive, cells, cycles = {}, [], 0
    reported = {total.cell for total in short_ranges(subject)}
    for turn in subject.turns:
        for arm in (arm for arm in turn.arms if arm.name in turn.lives):
            lives, horizon = turn.lives[arm.name], _horizon(turn, arm, of_effect=True)
            is_reported = horizon and horizon.stream.total in reported
            end = min(
                horizon.cycles if horizon and not is_reported else np.inf, len(lives.alive) - 1
            )
            alive[arm.name], cycles = float(lives.alive[int(end)]), max(cycles, int(end))
            if alive[arm.name] > _MOST_ALIVE_AT_END:
                cells.append(list(lives.column.cells())[int(end)])
    if not alive:
        raise NotApplicable("No trace shows who is alive.")
    shares = some_of([f"{share:.1%} in '{name}'" for name, share in alive.items()], 4)
    if not cells:
        return Outcome(f"Alive at the end: {shares}.")
    if len(alive) > 1 and np.ptp(list(alive.values())) < _FEWEST_ALIVE:
        return Outcome(f"Alive at the end, and alike in every strategy: {shares}.")
    cycle = subject.clock.cycle
    years = f" ({cycles * cycle.years:.3g} years)" if cycle else ""
    message = (
        f"The model ends after {cycles:,} cycles{years} with people still alive: {shares}. Their "
        "later costs and effects are left out, unless the horizon is meant to be short."
    )
    finding = subject.finding(dict.fromkeys(cells), message, reaches_result=True)
    return Outcome(f"Alive at the end: {shares}.", [finding])
