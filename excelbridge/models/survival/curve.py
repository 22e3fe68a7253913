"""What every survival curve can do, and the curves that are made from other curves.

A curve is its cumulative hazard, which keeps its digits long after survival has rounded to 0.
Inside, all times are in years. The arithmetic takes floats, draws and stand-ins alike.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from excelbridge.errors import ExcelBridgeError
from excelbridge.models.life_table import ROUNDING, LifeTable
from excelbridge.models.survival.clock import Clock, summed_up_to
from excelbridge.models.survival.quantities import (
    PER_YEAR,
    at_least_zero,
    in_years,
    named,
    positive,
    unit_of,
)
from excelbridge.models.timing import Timing

# A hazard that nobody survives. Infinity would spoil later arithmetic, and Excel has none.
NOBODY = 1e4
# Years. It only keeps 0 / 0 away.
_INSTANT = 1e-12
_LONGEST_MEDIAN_YEARS = 200.0


class Curve(ABC):
    """The share of people who are still free of an event, over time.

    Every time is given with its unit: `years=`, `months=`, `weeks=` or `days=`.
    """

    def survival(self, *bare: Any, **time: Any) -> Any:
        """The share with no event yet, as in `survival(months=[6, 12])`."""
        return np.exp(-self.cumulative_hazard(*bare, **time))

    def cumulative_hazard(self, *bare: Any, **time: Any) -> Any:
        """Minus the logarithm of survival."""
        with np.errstate(all="ignore"):
            return _plain(self.up_to(in_years(time, "the time", bare)))

    def probability(self, cycle: Any, timing: Timing | None = None, **length: Any) -> Any:
        """The chance of the event in a cycle, for those who start it with none. The first is 1.

        Give `cycle` or `time_in_state`, and then the model's Timing or a length like `months=1`.
        """
        if isinstance(timing, Timing) and not length:
            years = timing.cycle_length
        else:
            bare = () if timing is None else (timing,)
            years = in_years(length, "the model's Timing, or the length of a cycle", bare)
        cycle = np.asarray(cycle) if isinstance(cycle, list | tuple | range) else cycle
        with np.errstate(all="ignore"):
            start, end = np.maximum(cycle - 1, 0) * years, np.maximum(cycle, 0) * years
            return _plain(-np.expm1(-self.between(start, end)))

    def median(self, unit: str) -> Any:
        """The time at which half have had the event; infinite if the curve does not get there."""
        with np.errstate(all="ignore"):
            low: Any = 0.0
            high: Any = np.float64(min(self.last_year, _LONGEST_MEDIAN_YEARS))
            at_end = self.up_to(high)
            for _ in range(50):
                middle = (low + high) / 2
                passed = self.up_to(middle) >= np.log(2)
                low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        found = np.where(at_end < np.log(2), np.inf, high + 0 * at_end)
        return _plain(found * PER_YEAR[unit_of(unit)])

    def with_hazard_ratio(
        self, ratio: Any, *, waning: Any = None, unit: str | None = None
    ) -> Curve:
        """The hazard times `ratio`.

        With `waning=(24, 60), unit="months"`, the ratio goes in a straight line to 1 between
        those times.
        """
        ratio = at_least_zero(ratio, "a hazard ratio")
        if waning is None:
            return _Proportional(self, ratio)
        if not isinstance(waning, tuple | list) or len(waning) != 2 or unit is None:
            raise ExcelBridgeError(
                'Give the start and end of waning and their unit: waning=(24, 60), unit="months".'
            )
        start, end = (in_years({unit_of(unit): time}, "a time of waning") for time in waning)
        lasts = at_least_zero(end - start, "the years from the start of waning to its end")
        start = named(start, "waning_from", "Years until the effect starts to wane")
        return _Waning(self, ratio, start, named(lasts, "waning_lasts", "Years of waning"))

    def then(self, later: Curve, *bare: Any, restart: bool = False, **time: Any) -> Curve:
        """This curve up to a time, such as `months=18`, and the hazard of `later` from there.

        With `restart`, `later` counts time from the join, as when it was fitted to the tail alone.
        """
        at = named(in_years(time, "the time of the join", bare), "join", "Years until the join")
        return _Joined(self, require_curve(later, "The curve to join"), at, restart)

    def with_mortality_floor(self, life_table: LifeTable, *, age: Any, ratio: Any = 1) -> Curve:
        """A hazard that is never below that of the general population, times `ratio`.

        `age` is in years, at this curve's time 0.
        """
        if not isinstance(life_table, LifeTable):
            raise ExcelBridgeError(f"The floor needs a LifeTable, not {life_table!r:.40}.")
        age, ratio = at_least_zero(age, "the age"), positive(ratio, "the mortality ratio")
        return _Floored(self, life_table, age, ratio)

    def stopped_at(self, *bare: Any, **time: Any) -> Curve:
        """A stopping rule: nobody is left from this time on, such as `months=24`."""
        return _Stopped(self, in_years(time, "the time of stopping", bare))

    @property
    def last_year(self) -> float:
        """How far the curve is known."""
        return np.inf

    @property
    def has_closed_form(self) -> bool:
        """If not, a model adds up its hazard cycle by cycle."""
        return True

    @abstractmethod
    def up_to(self, years: Any) -> Any:
        """The cumulative hazard."""

    def between(self, start: Any, end: Any) -> Any:
        """The hazard within one step."""
        return np.maximum(self.up_to(end) - self.up_to(start), 0)

    def along(self, clock: Clock) -> Any:
        """The cumulative hazard at each of a model's cycles."""
        return self.up_to(clock.now)


def require_curve(given: Any, what: str) -> Curve:
    if isinstance(given, Curve):
        return given
    hint = 'Give one such as survival.Weibull(shape=1.2, scale=20, unit="months").'
    if hasattr(given, "read_from"):
        hint = "Put the fit in the model's parameters and read it as p.name, or use its .curve."
    raise ExcelBridgeError(f"{what} must be a survival curve, not {given!r:.60}. {hint}")


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, np.ndarray | np.floating) and not value.ndim else value


@dataclass(frozen=True, eq=False)
class _Changed(Curve):
    base: Curve

    @property
    def last_year(self) -> float:
        return self.base.last_year

    @property
    def has_closed_form(self) -> bool:
        return self.base.has_closed_form


@dataclass(frozen=True, eq=False)
class _Proportional(_Changed):
    ratio: Any

    def up_to(self, years: Any) -> Any:
        return self.ratio * self.base.up_to(years)

    def between(self, start: Any, end: Any) -> Any:
        return self.ratio * self.base.between(start, end)

    def along(self, clock: Clock) -> Any:
        hazard = self.ratio * self.base.along(clock)
        return named(hazard, "with_ratio", "Cumulative hazard, times the hazard ratio")


@dataclass(frozen=True, eq=False)
class _Stopped(_Changed):
    at: Any

    def up_to(self, years: Any) -> Any:
        return self._from(years, self.base.up_to(np.minimum(years, self.at)))

    def between(self, start: Any, end: Any) -> Any:
        hazard = self.base.between(np.minimum(start, self.at), np.minimum(end, self.at))
        return self._from(end, hazard)

    def along(self, clock: Clock) -> Any:
        is_known = self.base.last_year == np.inf
        hazard = self.base.along(clock if is_known else clock.held_at(self.at))
        return named(self._from(clock.now, hazard), "stopped", "Cumulative hazard, with stopping")

    def _from(self, years: Any, hazard: Any) -> Any:
        return np.where(years + ROUNDING >= self.at, NOBODY, hazard)


class _Stepwise(_Changed):
    """Its hazard in a step follows from that of its base."""

    @property
    def has_closed_form(self) -> bool:
        return False

    @abstractmethod
    def _changed(self, hazard: Any, start: Any, end: Any) -> Any: ...

    def up_to(self, years: Any) -> Any:
        return summed_up_to(self.between, years)

    def between(self, start: Any, end: Any) -> Any:
        return self._changed(self.base.between(start, end), start, end)

    def along(self, clock: Clock) -> Any:
        hazard = self._changed(clock.change(self.base.along(clock)), clock.before, clock.now)
        return clock.total(hazard)


@dataclass(frozen=True, eq=False)
class _Waning(_Stepwise):
    ratio: Any
    start: Any
    lasts: Any

    def _changed(self, hazard: Any, start: Any, end: Any) -> Any:
        lost = self._lost(end, "end") - self._lost(start, "start")
        share = lost / np.maximum(end - start, _INSTANT)
        ratio = self.ratio + (1 - self.ratio) * share
        hazard = hazard * named(ratio, "waned_ratio", "Hazard ratio in the cycle, with waning")
        return named(hazard, "waned", "Hazard in the cycle, with waning")

    def _lost(self, years: Any, when: str) -> Any:
        """The integral of the share lost, so that a step gets its mean wherever waning starts."""
        since = np.maximum(years - self.start, 0)
        during = np.minimum(since, self.lasts)
        during = named(during, f"waning_{when}", f"Years of waning by the cycle's {when}")
        lost = since - during + during**2 / np.maximum(2 * self.lasts, _INSTANT)
        return named(lost, f"lost_{when}", f"Years of full effect lost by the cycle's {when}")


@dataclass(frozen=True, eq=False)
class _Floored(_Stepwise):
    life_table: LifeTable
    age: Any
    ratio: Any

    def _changed(self, hazard: Any, start: Any, end: Any) -> Any:
        general = self.life_table.rate(self.age + start) * self.ratio * (end - start)
        general = named(general, "general", "Hazard of general mortality in the cycle")
        return named(np.maximum(hazard, general), "floored", "Hazard in the cycle, with the floor")


@dataclass(frozen=True, eq=False)
class _Joined(Curve):
    first: Curve
    later: Curve
    at: Any
    restart: bool

    @property
    def last_year(self) -> float:
        return self.later.last_year

    @property
    def has_closed_form(self) -> bool:
        return self.first.has_closed_form and self.later.has_closed_form

    def up_to(self, years: Any) -> Any:
        joined = self.first.up_to(np.minimum(years, self.at)) + self.later.up_to(self._later(years))
        if not self.restart:
            joined = joined - self.later.up_to(self.at)
        return named(joined, "joined", "Cumulative hazard of the joined curves")

    def between(self, start: Any, end: Any) -> Any:
        head = self.first.between(np.minimum(start, self.at), np.minimum(end, self.at))
        tail = self.later.between(self._later(start), self._later(end))
        # A curve that has run out gives certain death even in a step of no length.
        return np.where(start < self.at, head, 0) + np.where(end > self.at, tail, 0)

    def along(self, clock: Clock) -> Any:
        if self.has_closed_form:
            return self.up_to(clock.now)
        return clock.total(self.between(clock.before, clock.now))

    def _later(self, years: Any) -> Any:
        return np.maximum(years - self.at, 0) if self.restart else np.maximum(years, self.at)
