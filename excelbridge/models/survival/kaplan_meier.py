"""A curve of steps, as a trial reports it."""

from __future__ import annotations

from typing import Any

import numpy as np

from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike
from excelbridge.models.life_table import ROUNDING
from excelbridge.models.survival.curve import NOBODY, Curve
from excelbridge.models.survival.quantities import PER_YEAR, is_recorded, named, unit_of
from excelbridge.tables.reader import column_named, read_table


class KaplanMeier(Curve):
    """Each share holds from its time up to the next. The last time is the end of follow-up.

    The curve is not known beyond that, unless it has reached 0. Extend it with `then`.
    """

    def __init__(self, times: Any, survival: Any, *, unit: str | None = None) -> None:
        self.unit = unit_of(unit)
        times, shares = _columns(times, survival, "survival")
        if shares.max() > 1 or shares.min() < 0:
            raise ExcelBridgeError("Survival must be a share from 0 to 1: 85% is 0.85.")
        order = np.lexsort((-shares, times))
        times, shares = np.append(0, times[order]), np.append(1, shares[order])
        if len(rises := np.flatnonzero(np.diff(shares) > 0)):
            raise ExcelBridgeError(
                f"Survival rises from {shares[rises[0]]:g} to {shares[rises[0] + 1]:g} at time "
                f"{times[rises[0] + 1]:g}. It can only fall; correct that point."
            )
        self._end = float(times[-1])
        # A workbook looks times up to 8 decimals, and must find a step that falls on a cycle.
        times = np.floor(times * 1e8 + 1e-3) / 1e8
        # A digitised curve has both corners of a step. The lower one holds.
        last_at_time = np.append(np.diff(times) > 0, True)
        self.times: Floats = times[last_at_time]
        self.shares: Floats = shares[last_at_time]
        if self.shares[0] < 1:
            raise ExcelBridgeError("Survival must be 1 at time 0. Give those events a later time.")

    @classmethod
    def from_patients(cls, times: Any, events: Any, *, unit: str | None = None) -> KaplanMeier:
        """The estimate from each patient's time, with 1 for an event and 0 for censoring."""
        times, events = _columns(times, events, "events")
        if not np.isin(events, (0, 1)).all():
            raise ExcelBridgeError("Give 1 for an event, and 0 for a patient who was censored.")
        distinct, position, leaving = np.unique(times, return_inverse=True, return_counts=True)
        at_risk = len(times) - np.cumsum(leaving) + leaving
        return cls(distinct, np.cumprod(1 - np.bincount(position, events) / at_risk), unit=unit)

    @classmethod
    def read(cls, path: PathLike, *, time: str, survival: str, unit: str) -> KaplanMeier:
        """Read a CSV file, naming its column of times and its column of survival."""
        table = read_table(path)
        try:
            return cls(column_named(table, time), column_named(table, survival), unit=unit)
        except ExcelBridgeError as error:
            raise ExcelBridgeError(f"{path}: {error}") from None

    def __repr__(self) -> str:
        return f"<KaplanMeier: {len(self.times)} rows, up to {self._end:g} {self.unit}>"

    @property
    def last_year(self) -> float:
        return self._end / PER_YEAR[self.unit] if self.shares[-1] else np.inf

    def up_to(self, years: Any) -> Any:
        share = self._share(years)
        hazard = np.where(share <= 0, NOBODY, -np.log(share))
        return named(hazard, "observed", "Kaplan-Meier cumulative hazard")

    def between(self, start: Any, end: Any) -> Any:
        hazard = super().between(start, end)
        return hazard if self.shares[-1] else np.where(self._share(end) <= 0, NOBODY, hazard)

    def _share(self, years: Any) -> Any:
        time = years * PER_YEAR[self.unit]
        limit = self.last_year * PER_YEAR[self.unit] + 1e-6
        if is_recorded(time):
            time = named(time, self.unit, f"{self.unit.capitalize()} on the Kaplan-Meier curve")
            share = time.look_up(self.times, self.shares, self.unit)
            if limit < np.inf:
                share = np.where(time <= limit, share, np.nan)
            return named(share, "kaplan_meier", "Kaplan-Meier survival")
        if np.any(time > limit):
            raise ExcelBridgeError(
                f"The Kaplan-Meier curve ends at {self._end:g} {self.unit}, but is needed at "
                f"{np.nanmax(time):.6g}. Extend it, as in curve.then(later, {self.unit}="
                f"{self._end:g}), or end it with curve.stopped_at({self.unit}={self._end:g})."
            )
        # Adding 0 * time keeps a time that is not a number from finding the last row.
        return self.shares[self.times.searchsorted(time + ROUNDING, "right") - 1] + 0 * time


def _columns(times: Any, values: Any, what: str) -> tuple[Floats, Floats]:
    try:
        first, second = np.array(times, dtype=float), np.array(values, dtype=float)
    except (TypeError, ValueError):
        first = second = np.array([np.nan])
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        raise ExcelBridgeError(f"The times and {what} must all be numbers, with none left empty.")
    if first.ndim != 1 or first.shape != second.shape or not len(first):
        raise ExcelBridgeError(f"Give the times and {what} as two lists of the same length.")
    if first.min() < 0:
        raise ExcelBridgeError(f"A time cannot be below 0, but one is {first.min():g}.")
    return first, second
