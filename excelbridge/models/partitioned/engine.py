"""Runs one strategy. Each array has a row for each cycle from 0, and a column for each draw."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from excelbridge.analysis.protocols import (
    DISCOUNTED_LIFE_YEARS,
    EVENTS,
    LIFE_YEARS,
    Detail,
    Floats,
)
from excelbridge.errors import ExcelBridgeError
from excelbridge.models.ledger import UPFRONT
from excelbridge.models.partitioned.definition import (
    DEATH,
    FREE,
    OS,
    PFS,
    PROGRESSED,
    PROGRESSION,
    SHARES,
    TREATED,
    Definition,
    Reward,
    shares_of,
)
from excelbridge.models.rules import CodeError, Rule
from excelbridge.models.survival.clock import Clock
from excelbridge.models.timing import Timing


class ArmRun:
    """`size` is the number of draws among the values, or None if they are all plain."""

    def __init__(
        self,
        definition: Definition,
        timing: Timing,
        values: Mapping[str, Any],
        strategy: str,
        size: int | None,
    ) -> None:
        self.definition, self.timing, self.size = definition, timing, size
        self.at = definition.moment(values, strategy)
        self.weights, self.one_off_weights = (
            timing.weights[:, None],
            timing.one_off_weights[:, None],
        )
        self.details: dict[Detail, Any] = defaultdict(float)
        self.uncapped = {endpoint: self._survival(endpoint) for endpoint in definition.curve_rules}
        self.curves: dict[str, Floats] = {}
        for endpoint, survival in self.uncapped.items():
            cap = self.curves.get(definition.caps.get(endpoint, ""), 1.0)
            self.curves[endpoint] = np.minimum(survival, cap)
        self.shares = shares_of(self.curves)
        self.counted = {
            where: definition.counted(where, share, lambda x=share: _earlier(x))  # type: ignore[misc]
            for where, share in self.shares.items()
        }
        self.events = self._events()
        self.rewards = {outcome: self._rewards(outcome) for outcome in definition.outcomes}
        self.totals = [self._total(outcome) for outcome in definition.outcomes]
        self._add_time_and_events()

    def _survival(self, endpoint: str) -> Floats:
        curve = self.definition.curve(endpoint, self.at)
        rule = self.definition.curve_rules[endpoint]
        try:
            hazard = curve.along(Clock.of(self.timing.cycles, self.timing.cycle_length))
        except ExcelBridgeError as error:
            raise ExcelBridgeError(f"{rule.place(self.at)}: {error}") from None
        if hazard.shape not in ((self.timing.cycles + 1, width) for width in (1, self.size)):
            raise ExcelBridgeError(f"{rule.place(self.at)} each parameter must be one number.")
        return np.exp(-hazard)

    def _events(self) -> dict[str, Floats]:
        events = {DEATH: _earlier(self.curves[OS]) - self.curves[OS]}
        if PROGRESSION in self.definition.events:
            rule = self.definition.progressing_rule
            share = self._number(self.definition.share_progressing(self.at), rule)
            if self.size is None and not 0 <= share <= 1:
                raise ExcelBridgeError(f"share_progressing must be from 0 to 1, not {share:g}.")
            share = np.where((share >= 0) & (share <= 1), share, np.nan)
            events[PROGRESSION] = (_earlier(self.curves[PFS]) - self.curves[PFS]) * share
        return events

    def _number(self, value: Any, rule: Rule, *, by_cycle: bool = False) -> Any:
        if isinstance(value, Real | np.bool_):
            return float(value)
        shapes: set[tuple[Any, ...]] = {(), (self.size,)}
        if by_cycle:
            shapes |= {(self.timing.cycles + 1, width) for width in (1, self.size)}
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.shape in shapes:
            return value.astype(float, copy=False)
        hint = f" For a parameter, use p.{value} in a function." if isinstance(value, str) else ""
        raise ExcelBridgeError(
            f"{rule.place(self.at)} each value must be one number, but one is {value!r:.60}.{hint}"
        )

    def _table(self, outcome: str, cycle: Any) -> dict[Reward, Any]:
        rule = self.definition.reward_rules[outcome]
        given = self.definition.rewards(outcome, self.at._replace(cycle=cycle))
        by_cycle = isinstance(cycle, np.ndarray)
        return {key: self._number(value, rule, by_cycle=by_cycle) for key, value in given.items()}

    def _rewards(self, outcome: str) -> dict[Reward, Any]:
        if "cycle" not in self.definition.reward_rules[outcome].uses:
            return self._table(outcome, 0)
        if self.size is not None:
            try:
                return self._table(outcome, np.arange(self.timing.cycles + 1)[:, None])
            except ExcelBridgeError:
                pass  # It uses `if` or the like, so it needs one cycle at a time.
        shape = self.timing.cycles + 1, self.size or 1
        rewards: dict[Reward, Any] = defaultdict(lambda: np.zeros(shape))
        failure = None
        for cycle in range(self.timing.last_counted + 1):
            try:
                for key, value in self._table(outcome, cycle).items():
                    rewards[key][cycle] = value
            except CodeError as error:
                if cycle or self.weights[0]:
                    raise
                failure = error
        # A function need not work in cycle 0, unless something counts there.
        if failure and any(key.is_one_off and key.where in SHARES for key in rewards):
            raise failure
        return dict(rewards)

    @cached_property
    def discounts(self) -> dict[str, Floats]:
        factors = {}
        for outcome, rule in self.definition.discount_rules.items():
            rate = self._number(self.definition.discount_rate(outcome, self.at), rule)
            if np.any(np.abs(rate) >= 1):
                raise ExcelBridgeError(
                    f"The discount rate of {outcome} is {np.max(np.abs(rate)):g}. "
                    "Give a yearly rate as a fraction: 3.5% is 0.035."
                )
            factors[outcome] = (1 + rate) ** -self.timing.discount_years[:, None]
        return factors

    def earned(self, outcome: str) -> Iterator[tuple[Reward, Floats, Floats]]:
        """Each reward by cycle, before weights and discounting, and its weights."""
        for key, amount in self.rewards[outcome].items():
            weights = self.one_off_weights if key.is_one_off else self.weights
            shares = self.shares | self.events if key.is_one_off else self.counted
            earned = shares[key.where] * amount
            earned[weights[:, 0] == 0] = 0
            if key.where in self.events:
                earned[0] = 0
            yield key, earned, weights

    def _total(self, outcome: str) -> Any:
        parts = [
            (UPFRONT, category, self._number(amount, self.definition.upfront_rules[outcome]))
            for category, amount in self.definition.upfront(outcome, self.at).items()
        ]
        parts += [
            (key.where, key.category, _summed(earned * (weights * self.discounts[outcome])))
            for key, earned, weights in self.earned(outcome)
        ]
        for where, category, amount in parts:
            self.details[Detail(outcome, "state", where)] += amount + np.zeros(self.size or 1)
            self.details[Detail(outcome, "category", category)] += amount + np.zeros(self.size or 1)
        # A curve that is not a number must fail the draw, even if it earns nothing.
        return sum((amount for *_, amount in parts), 0 * sum(x[-1] for x in self.curves.values()))

    def _add_time_and_events(self) -> None:
        years = self.weights * self.timing.cycle_length
        for name, factors in ((LIFE_YEARS, 1), (DISCOUNTED_LIFE_YEARS, self.discounts["effect"])):
            for state in (FREE, PROGRESSED):
                lived = _summed(self.counted[state] * (years * factors))
                self.details[Detail(name, "state", state)] = lived
        for event, flow in self.events.items():
            self.details[Detail(EVENTS, "event", event)] = _summed(flow * self.one_off_weights)

    @property
    def years_on_treatment(self) -> Floats:
        return _summed(self.counted[TREATED] * self.weights * self.timing.cycle_length)


def _earlier(values: Floats) -> Floats:
    return np.concatenate([values[:1], values[:-1]])


def _summed(values: Floats) -> Floats:
    # NumPy adds a single column in another order, which would tie the last digit to the batch size.
    return values.sum(axis=0) if values.shape[1] > 1 else values.cumsum(axis=0)[-1]
