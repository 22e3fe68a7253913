"""The search for the lowest loss, with SciPy's optimisers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from excelbridge.analysis.calibration.problem import NotedOutputs, Runner
from excelbridge.analysis.calibration.targets import Comparison
from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError, some_of

# How far from the fit to look for a better one, and for flatness, as a share of each range.
PROBE = 0.02
# A search is repeated from its own end for as long as that takes this share off the loss.
_WORTH_REPEATING = 0.01


class Spent(Exception):
    """No evaluations are left."""


class Attempt(NamedTuple):
    point: Floats
    loss: float
    residuals: Floats
    modelled: list[Floats]
    notes: tuple[str, ...] = ()


class Search:
    """The loss over the unit box, in which every parameter counts alike. Remembers each run."""

    def __init__(
        self,
        runner: Runner,
        bounds: dict[str, tuple[float, float]],
        comparisons: list[Comparison],
        start: dict[str, float],
        budget: int,
        progress: Callable[[int, int], object] | None,
    ) -> None:
        self.runner, self.comparisons = runner, comparisons
        self.budget, self.progress = budget, progress
        self.names = list(bounds)
        self.low, self.high = np.array(list(bounds.values())).T
        self.failures: list[str] = []
        point = (np.array(list(start.values())) - self.low) / (self.high - self.low)
        try:
            self.first = self.best = self._run(point)
        except ExcelBridgeError as error:
            raise ExcelBridgeError(f"At the starting values ({listed(start)}): {error}") from error
        self.tried = {point.tobytes(): self.best}
        again = self._run(point)
        for each, one, other in zip(comparisons, self.best.modelled, again.modelled, strict=True):
            if not np.allclose(one, other, rtol=1e-12, atol=0):
                raise ExcelBridgeError(
                    f"The same parameters gave different values of '{each.name}', so a search "
                    "would chase noise. Fix the model's random numbers: give the function an "
                    "argument called seed, and calibrate a seed."
                )

    def values(self, point: Floats) -> dict[str, float]:
        scaled = np.clip(self.low + point * (self.high - self.low), self.low, self.high)
        return dict(zip(self.names, scaled.tolist(), strict=True))

    def _run(self, point: Floats) -> Attempt:
        outputs = self.runner(self.values(point))
        if not hasattr(outputs, "keys"):
            raise ExcelBridgeError(
                f"The model must return a dict of named outputs, not {type(outputs).__name__}."
            )
        modelled = [each.modelled(outputs) for each in self.comparisons]
        pairs = zip(self.comparisons, modelled, strict=True)
        residuals = np.concatenate([each.residuals(values) for each, values in pairs])
        notes = outputs.notes if isinstance(outputs, NotedOutputs) else ()
        return Attempt(point, float(residuals @ residuals), residuals, modelled, notes)

    def attempt(self, point: Floats) -> Attempt:
        point = np.clip(np.nan_to_num(point), 0.0, 1.0)
        if (key := point.tobytes()) not in self.tried:
            if len(self.tried) >= self.budget:
                raise Spent
            try:
                self.tried[key] = self._run(point)
            except (ExcelBridgeError, ArithmeticError, ValueError) as error:
                self.failures.append(f"{error} ({listed(self.values(point))})")
                self.tried[key] = Attempt(point, math.inf, np.empty(0), [])
            if self.tried[key].loss < self.best.loss:
                self.best = self.tried[key]
            if self.progress:
                self.progress(len(self.tried), self.budget)
        return self.tried[key]

    def residuals(self, point: Floats) -> Floats:
        """Relative to the start, so that units do not matter. A failure is far worse than it."""
        attempt = self.attempt(point)
        if math.isinf(attempt.loss):
            return np.full(len(self.first.residuals), 1e6)
        return attempt.residuals / math.sqrt(self.first.loss or 1)

    def loss(self, point: Floats) -> float:
        return float(np.sum(self.residuals(point) ** 2))

    def neighbours(self) -> list[tuple[Attempt, Attempt]]:
        centre = self.best.point
        moves = PROBE * np.eye(len(centre))
        return [(self.attempt(centre - move), self.attempt(centre + move)) for move in moves]


def listed(values: Mapping[str, float]) -> str:
    return some_of([f"{name} = {value:.6g}" for name, value in values.items()])


def minimise(search: Search, method: str, tolerance: float, seed: int | None) -> str:
    """Search until a fresh search gains little. Returns what went wrong, if anything did.

    An optimiser can report success on a collapsed simplex or on a flat step of a simulation.
    """
    negligible = search.first.loss * tolerance**2
    while True:
        before = search.best
        found = _optimise(search, method, tolerance, seed)
        search.neighbours()
        moved = np.abs(search.best.point - before.point).max()
        gain = before.loss - search.best.loss
        if method == "differential-evolution":
            method = "nelder-mead"
        elif moved <= tolerance or gain <= max(_WORTH_REPEATING * before.loss, negligible):
            break
    here = search.best
    around = [each for pair in search.neighbours() for each in pair]
    if here.loss > negligible and all(
        np.array_equal(each.residuals, here.residuals)
        or (math.isinf(each.loss) and here is search.first)
        for each in around
    ):
        return (
            "nearby values fail or change nothing, so it had no direction to follow. "
            "Try another start or other bounds"
        )
    if method in ("least-squares", "l-bfgs-b"):
        here = search.best
        for name, move in zip(search.names, np.eye(len(here.point)), strict=True):
            near = [search.attempt(here.point + size * move) for size in (-1e-7, 1e-7)]
            far = [search.attempt(here.point + size * move) for size in (-PROBE, PROBE)]
            same = [np.array_equal(each.residuals, here.residuals) for each in (*near, *far)]
            if here.loss and all(same[:2]) and not all(same):
                return f"outputs jump with '{name}', which misleads {method}. Use nelder-mead"
    # Status 2 of L-BFGS-B is a line search with no room left, as when it restarts at the minimum.
    settled = found.success or (method == "l-bfgs-b" and found.status == 2)
    return "" if settled else str(found.message).rstrip(".")


def _optimise(search: Search, method: str, tolerance: float, seed: int | None) -> Any:
    from scipy import optimize

    point = search.best.point
    box = [(0.0, 1.0)] * len(point)
    ample = 20 * search.budget
    if method == "least-squares":
        # SciPy's first step is as long as the point is far from 0, so the box is moved off it.
        return optimize.least_squares(
            lambda moved: search.residuals(moved - 1),
            point + 1,
            bounds=(1, 2),
            xtol=max(tolerance, 1e-15),
            ftol=1e-14,
            gtol=1e-15,
            max_nfev=ample,
        )
    if method == "differential-evolution":
        return optimize.differential_evolution(
            search.loss, box, x0=point, seed=seed, polish=False, popsize=10, maxiter=50, atol=1e-9
        )
    if method == "nelder-mead":
        # Clipping would flatten the simplex against a bound, so the box is mirrored instead.
        inwards = np.diag(np.where(point > 0.5, -0.1, 0.1))
        options = {"xatol": tolerance, "fatol": np.inf, "maxfev": ample, "maxiter": ample}
        return optimize.minimize(
            lambda free: search.loss(_mirrored(free)),
            point,
            method=method,
            options={**options, "initial_simplex": np.vstack([point, point + inwards])},
        )
    options = {"xtol": tolerance, "ftol": 1e-10} if method == "powell" else {"ftol": 0, "gtol": 0}
    return optimize.minimize(search.loss, point, method=method, bounds=box, options=options)


def _mirrored(free: Floats) -> Floats:
    folded = np.abs(free) % 2
    return np.where(folded > 1, 2 - folded, folded)
