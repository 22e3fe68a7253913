"""The check that each cycle's costs and effects are discounted, by the right rate and time.

An amount at some rate, over the same amount at a rate of 0, is the factor that was applied to it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from excelbridge import words, xl
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.clock import duration, period_in
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.auditing.streams import Stream, in_parts
from excelbridge.auditing.trials import Response, numbers
from excelbridge.cells import Cell
from excelbridge.display.values import counted, for_people

# Time may be counted in whole years, and from the start or the end of one.
_SLACK_IN_YEARS = 1.6
_NOISE = 1e-6


def every_cycle(subject: Audited) -> Outcome:
    rates = [rate for rate in subject.roles.rates if rate.knob[rate.cell] > 0]
    if not rates:
        raise NotApplicable("No input behaves as a discount rate above 0.")
    faults: dict[str, list[Cell]] = defaultdict(list)
    count = 0
    for arm in subject.arms:
        for outcome in (arm.cost, arm.effect):
            own = [rate for rate in rates if outcome in rate.rises]
            streams = [p for s in subject.streams[outcome] for p in in_parts(subject, s)]
            streams = [s for s in streams if not s.is_discounted_later] if len(own) == 1 else []
            for stream in streams:
                count += 1
                for message, cells in _faults(subject, outcome, stream, own[0]):
                    faults[message] += cells
    findings = [subject.finding(cells, message) for message, cells in faults.items()]
    findings += _wrong_rates(subject)
    if not count and not findings:
        raise NotApplicable("No total adds up a column of discounted amounts.")
    return Outcome(f"Worked out each cycle's factor in {counted(count, 'column')}.", findings)


def _faults(
    subject: Audited, outcome: Cell, stream: Stream, rate: Response
) -> Iterator[tuple[str, list[Cell]]]:
    plain, discounted = stream.amounts(subject.roles.undiscounted), stream.amounts(subject.base)
    cycles = np.flatnonzero((np.abs(plain) > 1e-7 * np.abs(plain).max()) & (plain * discounted > 0))
    # A cell that breaks its run has been reported, with its repair.
    cycles = np.array([i for i in cycles.tolist() if stream.cell(i) not in subject.breaks], int)
    if len(cycles) < 3:
        return
    value = rate.knob[rate.cell]
    # The time that each cycle is discounted for, in the rate's own periods.
    times = np.log(plain[cycles] / discounted[cycles]) / np.log1p(
        value / 100 if value > 1 else value
    )
    cycle = subject.clock.cycle
    period = period_in(subject.label(rate.cell)) or 1.0
    due = (
        cycles * cycle.years / period
        if cycle and not words.PER_CYCLE(subject.label(rate.cell))
        else None
    )
    if np.abs(times).max() < _NOISE:
        is_late = due[-1] > _SLACK_IN_YEARS if due is not None else cycles[-1] > 52
        if is_late and _enters_as_it_is(subject, outcome, stream):
            message = "These amounts enter a discounted total, but are not discounted."
            yield message, [stream.cell(int(index)) for index in cycles]
    elif len(lapses := cycles[times < np.maximum.accumulate(times) - _NOISE * 100]):
        message = f"From cycle {lapses[0]}, amounts are discounted less than earlier ones."
        yield message, [stream.cell(int(index)) for index in lapses]
    elif due is not None and cycle and len(wrong := cycles[_is_off(times, due)]):
        years = for_people(float(times[-1]), 3), for_people(float(due[-1]), 3)
        message = (
            f"The last of these amounts is discounted as for {years[0]} years, but falls "
            f"{years[1]} years in: a cycle lasts {duration(cycle.years)}, by {cycle.what}. The "
            "time is in the wrong unit, or a part of each amount is not discounted."
        )
        yield message, [stream.cell(int(index)) for index in wrong]


def _is_off(times: np.ndarray, due: np.ndarray) -> np.ndarray:
    step = due[-1] - due[-2]
    return np.abs(times - due) > np.maximum(_SLACK_IN_YEARS + step, 0.1 * due)


def _enters_as_it_is(subject: Audited, outcome: Cell, stream: Stream) -> bool:
    """Whether a change in it moves the result, and by as much at any rate."""
    cell = stream.cell(stream.area.height * stream.area.width - 1)
    rates = {r.cell: np.array([1, 1, 0, 0]) * r.knob[r.cell] for r in subject.roles.rates}
    step = abs(subject.number(stream.total) or 1.0)
    results: xl.Results = subject.trials.run({**rates, cell: np.array([0, 1, 0, 1]) * step})
    totals = numbers(results, [outcome])[0]
    moved = totals[1::2] - totals[::2]
    return bool(moved[0] and np.isclose(moved[0], moved[1], rtol=_NOISE))


def _wrong_rates(subject: Audited) -> Iterator[Finding]:
    """A total that the other kind's rate discounts, or none, although its own is used elsewhere."""
    rates = subject.roles.rates
    for kind, is_own, is_other in (
        ("cost", words.FOR_COSTS, words.FOR_EFFECTS),
        ("effect", words.FOR_EFFECTS, words.FOR_COSTS),
    ):
        totals = [getattr(arm, kind) for arm in subject.arms if not words.DISCOUNTING(arm.name)]
        totals = [cell for cell in totals if subject.number(cell)]
        labels = {rate.cell: subject.wording(rate.cell)[:2] for rate in rates}
        others = [r for r in rates if is_other(*labels[r.cell]) and not is_own(*labels[r.cell])]
        has_own = any(
            is_own(each.name, each.description) and words.DISCOUNT(each.name, each.description)
            for each in subject.structure.inputs
        ) or any(is_own(name) and words.DISCOUNT(name) for name in subject.named_inputs.values())
        for rate in others if has_own else ():
            if wrong := [cell for cell in totals if cell in rate.rises]:
                message = (
                    f"{subject.label(rate.cell)} ({rate.cell}) discounts this {kind}, although "
                    f"{kind}s have a rate of their own."
                )
                yield subject.finding(wrong, message)
        untouched = (cell for cell in totals if not any(cell in rate.rises for rate in rates))
        if wrong := [cell for cell in untouched if subject.streams[cell]]:
            yield subject.finding(wrong, f"No discount rate has any bearing on this {kind}.")
