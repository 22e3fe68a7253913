"""Whether the targets identify the parameters, or other values fit them as well."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from excelbridge.analysis.calibration.search import PROBE, Attempt, Search, Spent, listed
from excelbridge.analysis.protocols import Floats
from excelbridge.errors import some_of

# With standard errors, a loss within this of the best is inside its 95% likelihood interval.
_CHI_SQUARED = 3.84
# Without them, a fit is as good if its loss is a tenth higher, or no output differs by 1%.
_MORE_LOSS, _OTHER_OUTPUT = 1.1, 0.01
# Equal fits that lie this far apart, as a share of a range, leave the parameter open.
_FAR = 0.1
_MOST_STEPS = 30
_REMEDY = "Add targets, narrow the bounds, or fit fewer parameters."


@dataclass
class Identification:
    """`identified` is None if nothing was found, but the look for other fits was not finished."""

    identified: bool | None = None
    doubts: list[str] = field(default_factory=list)
    other_fits: list[Attempt] = field(default_factory=list)
    is_beaten: bool = False


def identify(search: Search, starts: int, tolerance: float) -> Identification:
    """Look at the slopes around the best fit, then search again from all over the ranges."""
    best, rivals, found = search.best, _Rivals(search, tolerance), Identification()
    with suppress(Spent):
        found.doubts = _flat_directions(search)
        rivals.look(starts)
        found.identified = True if starts else None
    # The fit that the user's own start and method gave stays the result.
    search.best = best
    found.other_fits = sorted(rivals.found, key=lambda each: each.loss)
    if found.other_fits:
        other = found.other_fits[0]
        values = listed(search.values(other.point))
        found.is_beaten = not rivals.is_as_good(best, other)
        if found.is_beaten:
            found.doubts.append(
                f"This is only the best fit near the start. At {values} the loss is "
                f"{other.loss:.3g}, not {best.loss:.3g}. Give those values as start."
            )
        elif not found.doubts:
            found.doubts.append(rivals.described(other))
    if found.doubts:
        found.identified = False
    return found


class _Rivals:
    """Fits that are as good as the best or better, and lie apart from it and from each other."""

    def __init__(self, search: Search, tolerance: float) -> None:
        self.search, self.best = search, search.best
        # A coarse tolerance is the sign of a simulation, whose slopes show only over long steps.
        self.step = min(max(5 * tolerance, 1e-6), PROBE)
        self.same = max(10 * tolerance, 1e-4)
        self.found: list[Attempt] = []
        self.is_ridge = False

    def look(self, starts: int) -> None:
        from scipy.stats import qmc

        if not starts:
            return
        spread = qmc.Halton(len(self.best.point), seed=0).random(5 * starts)
        for start in spread:
            # A start at which the model fails gives way to the next.
            if starts and math.isfinite(self.search.attempt(start).loss):
                starts -= 1
                end = self._descend(start)
                if self.is_as_good(end, self.best) and self._is_new(end):
                    self.found.append(end)
            if not starts:
                break
        if self.found:
            self.is_ridge = self._leads_on(min(self.found, key=lambda e: _gap(e, self.best)))

    def _descend(self, start: Floats) -> Attempt:
        """Gauss-Newton steps, which stop on reaching a fit that is known."""
        from scipy.optimize import least_squares

        search, lowest = self.search, self.search.attempt(start)

        def residuals(moved: Floats) -> Floats:
            nonlocal lowest
            if (attempt := search.attempt(moved - 1)).loss < lowest.loss:
                lowest = attempt
                if any(_gap(lowest, known) < self.same for known in (self.best, *self.found)):
                    raise StopIteration
            return search.residuals(moved - 1)

        with suppress(StopIteration), np.errstate(all="ignore"):
            least_squares(
                residuals,
                start + 1,
                bounds=(1, 2),
                diff_step=self.step,
                xtol=self.step / 100,
                ftol=1e-6,
                gtol=1e-15,
                max_nfev=_MOST_STEPS,
            )
        return lowest

    def is_as_good(self, one: Attempt, other: Attempt) -> bool:
        if _has_errors(self.search):
            return one.loss <= other.loss + _CHI_SQUARED
        if math.isinf(one.loss) or one.loss <= _MORE_LOSS * other.loss:
            return math.isfinite(one.loss)
        rows = zip(
            self.search.comparisons,
            one.modelled,
            other.modelled,
            self.search.first.modelled,
            strict=True,
        )
        for target, own, others, initial in rows:
            size = target.value if target.log else target.size(initial)
            if (np.abs(own - others) > _OTHER_OUTPUT * size)[target.weight > 0].any():
                return False
        return True

    def _is_new(self, end: Attempt) -> bool:
        return all(self._are_apart(end, known) for known in (self.best, *self.found))

    def _are_apart(self, one: Attempt, other: Attempt) -> bool:
        """Near fits need a clear rise between them, or a simulation's every dent would count."""
        gap = _gap(one, other)
        if gap < self.same or gap > _FAR:
            return gap >= self.same
        middle = self.search.attempt((one.point + other.point) / 2)
        higher = max(one, other, key=lambda each: each.loss)
        if not self.is_as_good(middle, higher):
            return True
        return gap > PROBE and middle.loss > 100 * higher.loss

    def _leads_on(self, other: Attempt) -> bool:
        """From part of the way to another fit, a search returns, unless it is on a ridge."""
        end = self._descend(self.best.point + 0.2 * (other.point - self.best.point))
        nearest = min(_gap(end, self.best), _gap(end, other))
        return self.is_as_good(end, self.best) and nearest > 0.05 * _gap(other, self.best)

    def described(self, other: Attempt) -> str:
        values = listed(self.search.values(other.point))
        losses = f"a loss of {other.loss:.3g}, against {self.best.loss:.3g}"
        if self.is_ridge:
            return (
                "The targets do not identify the parameters: a whole stretch of values fits about "
                f"as well, such as {values} ({losses}). {_REMEDY}"
            )
        return (
            f"The targets do not identify the parameters: at least {len(self.found) + 1} separate "
            f"fits are about as good. Another is {values} ({losses}). {_REMEDY}"
        )


def _gap(one: Attempt, other: Attempt) -> float:
    return float(np.abs(one.point - other.point).max())


def _has_errors(search: Search) -> bool:
    return all(each.se is not None for each in search.comparisons)


def _flat_directions(search: Search) -> list[str]:
    notes, slopes = [], {}
    best = search.best
    for index, (name, pair) in enumerate(zip(search.names, search.neighbours(), strict=True)):
        below, above = (each if math.isfinite(each.loss) else best for each in pair)
        if all(np.array_equal(each.residuals, best.residuals) for each in pair):
            notes.append(f"'{name}' has no effect on the targets here, so its value means nothing.")
        elif (rise := above.residuals - below.residuals).any():
            slopes[name] = rise / (above.point[index] - below.point[index])
    if not slopes:
        return notes
    matrix = np.column_stack(list(slopes.values()))
    if tied := _named(slopes, _are_tied(matrix)):
        notes.append(
            f"The targets cannot tell {tied} apart: other combinations fit about as well. "
            "Add targets, or fit fewer parameters."
        )
    elif _has_errors(search) and (loose := _named(slopes, _are_loose(matrix, search, slopes))):
        notes.append(
            f"The targets are too uncertain to identify {loose}: the 95% interval is wider "
            f"than the range. {_REMEDY}"
        )
    return notes


def _named(slopes: dict[str, Floats], chosen: np.ndarray) -> str:
    names = [f"'{name}'" for name, yes in zip(slopes, chosen, strict=True) if yes]
    return some_of(names) if names else ""


def _are_tied(matrix: Floats) -> np.ndarray:
    # Whether the targets can tell parameters apart does not depend on the units of either.
    sizes = np.linalg.norm(matrix, axis=1, keepdims=True)
    matrix = matrix / np.where(sizes > 0, sizes, 1)
    matrix /= np.linalg.norm(matrix, axis=0)
    strengths, directions = np.linalg.eigh(matrix.T @ matrix)
    return (np.abs(directions[:, strengths < 1e-6]) > 0.05).any(axis=1)


def _are_loose(matrix: Floats, search: Search, slopes: dict[str, Floats]) -> np.ndarray:
    """Whose 95% interval, by the slopes, is wider than its range."""
    covariance = np.linalg.pinv(matrix.T @ matrix)
    loose = 4 * _CHI_SQUARED * np.diag(covariance) > 1
    # An output that turns at the fit has no slope there either, though the loss curves upwards.
    best, pairs = search.best, dict(zip(search.names, search.neighbours(), strict=True))
    rises = np.array([max(each.loss for each in pairs[name]) - best.loss for name in slopes])
    straight = np.sum((PROBE * matrix) ** 2, axis=0)
    return loose & (rises < 4 * straight + _CHI_SQUARED * (2 * PROBE) ** 2)
