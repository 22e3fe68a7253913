"""Checks of the number of people in each state, in the base case and in PSA draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from excelbridge import words
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.auditing.trials import numbers, numbers_in
from excelbridge.cells import Cell
from excelbridge.display.values import counted, for_people
from excelbridge.errors import some_of
from excelbridge.structure.traces.chain import Chain
from excelbridge.xl import Results

# As a share of the cohort.
_TOLERANCE = 1e-7


class Breach(NamedTuple):
    """Where a rule is first broken, and in which draws it is broken at all."""

    cells: list[Cell]
    text: str
    draws: np.ndarray


# It is given a chain, and its people by state, cycle and draw.
Rule = Callable[[Chain, np.ndarray], Iterator[Breach]]


def _people(chain: Chain, results: Results) -> np.ndarray:
    return np.stack([numbers_in(results, area) for area in chain.areas])


def _first(broken: np.ndarray) -> tuple[int, int]:
    """The first cycle that is marked, and a draw in which it is."""
    cycle, draw = np.argwhere(broken)[0]
    return int(cycle), int(draw)


def _slack(chain: Chain) -> float:
    return _TOLERANCE * (abs(chain.cohort) or 1)


def _negative(chain: Chain, people: np.ndarray) -> Iterator[Breach]:
    below: np.ndarray = people < -_slack(chain)
    if below.any():
        # Later negative states only follow from the first.
        cycle, draw = _first(below.max(axis=0))
        index = int(people[:, cycle, draw].argmin())
        amount = for_people(float(people[index, cycle, draw]), 4)
        text = f"'{chain.states[index].name}' holds {amount} people in cycle {cycle}"
        yield Breach([chain.cells[index][cycle]], text, below.max(axis=(0, 1)))


def _unbalanced(chain: Chain, people: np.ndarray) -> Iterator[Breach]:
    total = people.sum(axis=0)
    # Where the dead are in no column, the total may fall but not rise.
    gap = np.abs(total - total[0]) if chain.is_closed else np.diff(total, axis=0, prepend=total[:1])
    if (broken := gap > _slack(chain)).any():
        cycle, draw = _first(broken)
        now, start = (for_people(float(total[at, draw]), 9) for at in (cycle, 0))
        text = f"The states add up to {now} in cycle {cycle}, but the cohort is {start}"
        yield Breach([cells[cycle] for cells in chain.cells], text, broken.any(axis=0))


def _dead(chain: Chain) -> list[int]:
    return [i for i, s in enumerate(chain.states) if s.is_absorbing or words.DEAD(s.name)]


def _revived(chain: Chain, people: np.ndarray) -> Iterator[Breach]:
    for index in _dead(chain):
        if (broken := np.diff(people[index], axis=0) < -_slack(chain)).any():
            cycle, _ = _first(broken)
            text = f"'{chain.states[index].name}' falls in cycle {cycle + 1}"
            yield Breach([chain.cells[index][cycle + 1]], text, broken.any(axis=0))


def _chains(subject: Audited) -> list[Chain]:
    if not subject.chains:
        no_trace = "No trace of states was found behind the results."
        raise NotApplicable(no_trace if subject.outcomes else subject.why_no_arms)
    return subject.chains


def _in_base_case(subject: Audited, rule: Rule) -> list[Finding]:
    findings = []
    for chain in _chains(subject):
        people = _people(chain, subject.base)
        if np.isnan(people).any():
            raise NotApplicable(f"The trace on {chain.cells[0][0].sheet} holds errors or text.")
        findings += [_finding(subject, b.cells, f"{b.text}.") for b in rule(chain, people)]
    return findings


def _finding(subject: Audited, cells: list[Cell], message: str) -> Finding:
    """Any state in a row may be at fault, so no formula is singled out."""
    finding = subject.finding(cells, message)
    return finding if len(cells) == 1 else replace(finding, formula=None)


def _examined(chains: list[Chain]) -> str:
    states = sum(len(chain.states) for chain in chains)
    return f"Read every cycle of {counted(states, 'state')} in {counted(len(chains), 'trace')}."


def negative_states(subject: Audited) -> Outcome:
    return Outcome(_examined(subject.chains), _in_base_case(subject, _negative))


def cohort_sum(subject: Audited) -> Outcome:
    findings = _in_base_case(subject, _unbalanced)
    closed = [chain for chain in subject.chains if chain.is_closed]
    if not findings and not closed:
        raise NotApplicable("No column holds those who leave the trace, so its total may fall.")
    for chain in closed:
        if _TOLERANCE < abs(chain.cohort - 1) < 0.05:
            message = f"The shares that the trace starts from add up to {chain.cohort:.9g}, not 1."
            findings.append(subject.finding([cells[0] for cells in chain.cells], message))
    return Outcome(_examined(closed), findings)


def dead_stay_dead(subject: Audited) -> Outcome:
    findings = _in_base_case(subject, _revived)
    dead = [(chain, index) for chain in subject.chains for index in _dead(chain)]
    if not dead:
        raise NotApplicable("No state is absorbing, or labelled as death.")
    for chain, index in dead if not findings else ():
        if chain not in subject.markov_chains:
            continue
        if not chain.states[index].is_absorbing and 0 < (kept := _kept(subject, chain, index)) < 1:
            message = (
                f"Of those in '{chain.states[index].name}', only {for_people(100 * kept, 4)}% are "
                "still there a cycle later."
            )
            findings.append(subject.finding(chain.cells[index][1:], message))
    names = some_of(list(dict.fromkeys(f"'{chain.states[i].name}'" for chain, i in dead)), 4)
    return Outcome(f"Followed {names} through every cycle.", findings)


def _kept(subject: Audited, chain: Chain, index: int) -> float:
    """The share of the dead who stay so. New deaths can hide a leak from the trace itself."""
    cycle, cohort = (chain.cycles - 1) // 2, chain.cohort or 1.0
    all_dead = {cells[cycle]: cohort * (i == index) for i, cells in enumerate(chain.cells)}
    [[later]] = numbers(subject.trials.run(all_dead), [chain.cells[index][cycle + 1]])
    return round(float(later) / cohort, 9)


def states_in_draws(subject: Audited) -> Outcome:
    checked, results = _chains(subject), subject.sample.results
    count, findings = results.calculation.case.count, []
    if not subject.psa_chains:
        raise NotApplicable("No Markov trace was found in the copy of the model that the PSA uses.")
    for chain in subject.psa_chains:
        people, base = _people(chain, results), _people(chain, subject.base)
        for rule in (_negative, _unbalanced, _revived):
            # What is wrong in the base case has been reported.
            if chain in checked and any(rule(chain, base)):
                continue
            for breach in rule(chain, people):
                message = (
                    f"In {breach.draws.sum():,} of {count:,} draws. In one, {_lower(breach.text)}."
                )
                findings.append(_finding(subject, breach.cells, message))
        if (spoilt := np.isnan(people).any(axis=0)).any():
            cycle, draw = _first(spoilt)
            cells = [
                c[cycle]
                for c, x in zip(chain.cells, people[:, cycle, draw], strict=True)
                if np.isnan(x)
            ]
            message = f"In {spoilt.any(axis=0).sum():,} of {count:,} draws, states give errors."
            findings.append(subject.finding(cells, message))
    examined = f"In {count:,} draws, no state is negative, no one is lost and the dead stay dead."
    return Outcome(examined if not findings else f"Ran {count:,} draws.", findings)


def _lower(text: str) -> str:
    return text[0].lower() + text[1:]
