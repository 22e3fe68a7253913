"""Fitting a model's parameters to observed targets."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from excelbridge.analysis.calibration.identification import Identification, identify
from excelbridge.analysis.calibration.problem import base_value, checked_bounds, runner_of
from excelbridge.analysis.calibration.result import CalibrationResult
from excelbridge.analysis.calibration.search import PROBE, Search, Spent, minimise
from excelbridge.analysis.calibration.targets import Target, comparisons_of
from excelbridge.errors import (
    ExcelBridgeError,
    ExcelBridgeWarning,
    did_you_mean,
    some_of,
    whole_number,
)

__all__ = ["CalibrationResult", "Target", "calibrate"]

METHODS = ("nelder-mead", "least-squares", "powell", "l-bfgs-b", "differential-evolution")


def calibrate(
    model: Any,
    *,
    parameters: Mapping[str, tuple[float, float]],
    targets: Mapping[str, Any],
    start: Mapping[str, float] | None = None,
    method: str = "nelder-mead",
    seed: int | None = None,
    tolerance: float = 1e-8,
    max_evaluations: int | None = None,
    other_starts: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> CalibrationResult:
    """Find the `parameters`, each within (low, high), that bring outputs closest to `targets`.

    `model` is a workbook, whose outputs are cells and names; any other model, whose outputs are
    "cost", "effect", "cost: STRATEGY" and "effect: STRATEGY"; a population's `trial`; or a
    function that takes the parameters, by keyword or as one dict, and returns a dict. A function
    with an argument called `seed` is given the same `seed` every time.

    The search begins at `start`, else the model's own values, else the middle of each range. It
    ends when the parameters move by less than `tolerance` times their range, or after
    `max_evaluations` runs of the model (1,000 per parameter by default).

    Short searches from `other_starts` places (6, and 2 per parameter) then look for other values
    that fit as well. They count towards `max_evaluations`.
    """
    method = str(method).lower()
    if method not in METHODS:
        raise ExcelBridgeError(f"method must be one of {', '.join(METHODS)}, not '{method}'.")
    if method == "differential-evolution" and seed is None:
        raise ExcelBridgeError("differential-evolution is random, so give it a seed: seed=1.")
    if not isinstance(tolerance, Real) or not 0 < tolerance < 1:
        raise ExcelBridgeError(f"tolerance must be between 0 and 1, not {tolerance}.")
    bounds = checked_bounds(parameters)
    budget = 1000 * len(bounds) if max_evaluations is None else max_evaluations
    if not isinstance(budget, Integral) or budget < 1:
        raise ExcelBridgeError(f"max_evaluations must be a whole number above 0, not {budget!r}.")
    starts = 6 + 2 * len(bounds) if other_starts is None else other_starts
    starts = whole_number(starts, "other_starts", 0)
    comparisons = comparisons_of(targets)
    if not any(each.weight.any() for each in comparisons):
        raise ExcelBridgeError("Every target has a weight of 0, so there is nothing to fit.")
    runner = runner_of(model, list(bounds), list(targets), seed)
    first = _starting_values(model, bounds, {} if start is None else start)

    search = Search(runner, bounds, comparisons, first, int(budget), progress)
    initial = search.best
    try:
        trouble = minimise(search, method, tolerance, seed)
        search.neighbours()
        is_spent = False
    except Spent:
        trouble = f"it used all {budget:,} evaluations. Raise max_evaluations or tolerance"
        is_spent = True
    limits = _limits_met(search, tolerance)
    tried, failures = list(search.tried.values()), list(search.failures)
    found = Identification() if is_spent else identify(search, 0 if trouble else starts, tolerance)
    notes = [*found.doubts, *limits]
    if trouble:
        notes.insert(0, f"The search did not converge: {trouble}.")
    notes += _doubts_about_fit(search)
    for note in notes:
        warnings.warn(note, ExcelBridgeWarning, stacklevel=2)
    if found.identified is None and starts and not trouble:
        notes.append(
            "The look for other fits ran out of evaluations, so there may be some. "
            "Raise max_evaluations."
        )
    if failures:
        notes.append(
            f"The model failed at {len(failures):,} of the values tried, which were passed "
            f"over. The first time: {failures[0]}"
        )
    return CalibrationResult(
        parameters=search.values(search.best.point),
        start=first,
        bounds=bounds,
        comparisons=comparisons,
        fitted=search.best.modelled,
        initial=initial.modelled,
        loss=search.best.loss,
        converged=not trouble,
        limited=bool(limits),
        method=method,
        seed=seed,
        tried=[(search.values(each.point), each.loss) for each in tried],
        identified=found.identified,
        is_beaten=found.is_beaten,
        other_fits=[(search.values(each.point), each.loss) for each in found.other_fits],
        notes=(*notes, *search.best.notes),
    )


def _starting_values(
    model: Any, bounds: dict[str, tuple[float, float]], start: Mapping[str, float]
) -> dict[str, float]:
    if not hasattr(start, "items"):
        raise ExcelBridgeError(f"Give start as {{name: value}}, not {start!r:.60}.")
    for name, given in start.items():
        if name not in bounds:
            raise ExcelBridgeError(
                f"start has '{name}', which is not being fitted.{did_you_mean(name, bounds)}"
            )
        if not isinstance(given, Real):
            raise ExcelBridgeError(f"'{name}' must start at a number, not {given!r}.")
        if not bounds[name][0] <= given <= bounds[name][1]:
            raise ExcelBridgeError(f"'{name}' starts at {given:g}, outside {bounds[name]}.")
    values = {}
    for name, (low, high) in bounds.items():
        value = start[name] if name in start else base_value(model, name)
        values[name] = float(
            value if value is not None and low <= value <= high else (low + high) / 2
        )
    return values


def _limits_met(search: Search, tolerance: float) -> list[str]:
    """Where the fit was stopped by a bound, or by values at which the model fails."""
    best, near = search.best, min(max(tolerance, 1e-5), PROBE)
    notes = []
    for name, place in zip(search.names, best.point, strict=True):
        if (gap := min(place, 1 - place)) < near:
            how = "at" if gap < 1e-5 else "within tolerance of"
            side = "lower" if place < 0.5 else "upper"
            notes.append(f"'{name}' is {how} its {side} bound. A better fit may lie beyond it.")
    failed = (each.point for each in search.tried.values() if math.isinf(each.loss))
    if any(np.abs(point - best.point).max() < near for point in failed):
        notes.append(
            "The model fails right beside the fitted values, which may have held them back."
        )
    return notes


def _doubts_about_fit(search: Search) -> list[str]:
    """Converging is not the same as fitting."""
    missed = []
    rows = zip(search.comparisons, search.best.modelled, search.first.modelled, strict=True)
    for each, modelled, initial in rows:
        size = each.size(initial)
        gap = np.abs(modelled - each.value)[each.weight > 0]
        if each.se is not None and (gap > 3 * each.se).any():
            missed.append(f"'{each.name}' by {(gap / each.se).max():.1f} standard errors")
        elif each.se is None and size and (gap > 0.1 * size).any():
            missed.append(f"'{each.name}' by up to {gap.max():.3g}")
    return [f"The best fit misses {some_of(missed)}. Look at the plot."] if missed else []
