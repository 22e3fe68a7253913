"""Two independent ensembles of emcee's walkers, and whether they have converged.

The walkers move among standard normal numbers, which `Priors` turns into parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import emcee
import numpy as np
from scipy import special, stats
from scipy.spatial import distance

from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError

Loss = Callable[[Floats], Floats]

HIGHEST_R_HAT = 1.01
# A chain must be this many times as long as its memory for that memory to be measured.
LEAST_MEMORIES = 25
_STEPS_IN_A_STAGE = 4
_MOST_STAGES = 100


class _KernelMove(emcee.moves.RedBlueMove):
    """Proposes from a smoothed picture of the other walkers, so it can cross between peaks.

    emcee's own KDEMove starts threads for tiny matrices, and crawls on a busy machine.
    """

    def __init__(self, narrowing: float) -> None:
        super().__init__()
        self.narrowing = narrowing

    def get_proposal(self, own: Floats, others: list[Floats], random: Any) -> tuple[Floats, Floats]:
        centres = np.concatenate(others)
        count, width = centres.shape
        try:
            kernel = np.linalg.cholesky(np.atleast_2d(np.cov(centres.T)))
        except np.linalg.LinAlgError:
            # The others lie in a flat, which has no density. These walkers wait for another move.
            return own, np.full(len(own), -np.inf)
        kernel *= self.narrowing * count ** (-1 / (width + 4))  # Scott's rule
        proposed = (
            centres[random.randint(count, size=len(own))] + random.randn(*own.shape) @ kernel.T
        )
        whitening = np.linalg.inv(kernel).T

        def log_density(points: Floats) -> Floats:
            squares = distance.cdist(points @ whitening, centres @ whitening, "sqeuclidean")
            return np.logaddexp.reduce(-squares / 2, axis=1)

        return proposed, log_density(own) - log_density(proposed)


class _Sampler(emcee.EnsembleSampler):
    def compute_log_prob(self, coords: Floats) -> tuple[Floats, None]:
        """emcee's own checks each walker's number in turn, which takes longer than most models."""
        return self.log_prob_fn(coords), None


class Ensemble:
    def __init__(
        self, loss: Loss, walkers: int, width: int, generator: np.random.Generator
    ) -> None:
        self._loss, self._generator, self._power = loss, generator, 0.0
        self._walkers = walkers
        moves = [
            (_KernelMove(1), 0.35),
            (emcee.moves.DEMove(sigma=0.1), 0.3),
            # Narrow kernels and short steps suit a curved ridge, or peaks that lie far apart.
            (_KernelMove(0.1), 0.15),
            (emcee.moves.DEMove(sigma=0.5, gamma0=0.15), 0.1),
            # A whole step jumps from one peak to another.
            (emcee.moves.DEMove(gamma0=1.0), 0.1),
        ]
        self._sampler = _Sampler(walkers, width, self._log_density, moves=moves, vectorize=True)
        self._sampler.random_state = np.random.RandomState(generator.integers(2**32)).get_state()
        self._state = emcee.State(np.empty((walkers, width)))
        self.chain = np.empty((0, walkers, width))

    def _log_density(self, points: Floats) -> Floats:
        return _log_prior(points) - self._power * self._loss(points) / 2

    def warm_up(self, points: Floats) -> None:
        """From draws of the priors, bring in the targets by degrees, so no peak is lost."""
        loss = self._loss(points)
        if np.isfinite(loss).sum() <= 2 * points.shape[1]:
            raise ExcelBridgeError("The model fails at nearly all values drawn from the priors.")
        for stage in range(_MOST_STAGES):
            rest = 1 - self._power
            rise = rest if stage == _MOST_STAGES - 1 else _rise(loss, rest)
            self._power = 1.0 if rise == rest else self._power + rise
            chosen = self._resampled(_weights(loss, rise))
            density = _log_prior(points[chosen]) - self._power * loss[chosen] / 2
            self._state = emcee.State(points[chosen], log_prob=density)
            chain, densities = self._steps(_STEPS_IN_A_STAGE)
            if self._power == 1:
                return
            points = chain.reshape(-1, chain.shape[-1])
            loss = 2 * (_log_prior(points) - densities.ravel()) / self._power

    def _resampled(self, weights: Floats) -> np.ndarray:
        marks = (np.arange(self._walkers) + self._generator.random()) / self._walkers
        totals = np.cumsum(weights)
        return np.searchsorted(totals, marks * totals[-1], side="right")

    def _steps(self, count: int) -> tuple[Floats, Floats]:
        points, densities = [], []
        options = {"iterations": count, "store": False, "skip_initial_state_check": True}
        for state in self._sampler.sample(self._state, **options):
            points.append(state.coords.copy())
            densities.append(state.log_prob.copy())
        self._state = state
        return np.array(points), np.array(densities)

    def advance(self, steps: int) -> None:
        self.chain = np.concatenate([self.chain, self._steps(steps)[0]])


def _log_prior(points: Floats) -> Floats:
    return -np.sum(points**2, axis=1) / 2


def _weights(loss: Floats, rise: float) -> Floats:
    return np.exp(-rise * (loss - loss.min()) / 2)


def _rise(loss: Floats, most: float) -> float:
    """The largest rise in the likelihood's power that leaves a third of the points effective."""
    sound, rise = loss[np.isfinite(loss)], most
    while (weights := _weights(sound, rise)).sum() ** 2 < np.sum(weights**2) * len(sound) / 3:
        rise *= 0.7
    return rise


class Diagnosis(NamedTuple):
    """For each parameter. `memory` is the number of steps between independent draws."""

    r_hat: Floats
    memory: Floats
    effective_draws: Floats
    steps: int

    def fault(self, wanted: int) -> str:
        if not self.r_hat.max() <= HIGHEST_R_HAT:
            return (
                f"independent runs, or their halves, disagree (R-hat is {self.r_hat.max():.3f}, "
                f"and should be at most {HIGHEST_R_HAT})"
            )
        if self.steps < LEAST_MEMORIES * self.memory.max():
            return (
                f"a walker takes {self.memory.max():,.0f} steps to forget where it was, which is "
                f"too long for the {self.steps:,} that were kept"
            )
        if (fewest := self.effective_draws.min()) < wanted:
            return f"its steps are worth only {fewest:,.0f} independent draws"
        return ""


def diagnose(values: Floats) -> Diagnosis:
    """`values` is by ensemble, step, walker and parameter. Only their ranks count."""
    ensembles, steps, walkers, width = values.shape
    r_hat, memory = np.ones(width), np.ones(width)
    for index in range(width):
        own = values[..., index]
        if not np.ptp(own):
            continue
        # The distance from the median shows runs that agree on the centre but not on the spread.
        for scores in map(_normal_scores, (own, np.abs(own - np.median(own)))):
            r_hat[index] = max(r_hat[index], _r_hat(scores))
            memory[index] = max(memory[index], _memory(np.hstack(list(scores))))
    return Diagnosis(r_hat, memory, ensembles * steps * walkers / memory, steps)


def _normal_scores(values: Floats) -> Floats:
    return special.ndtri((stats.rankdata(values) - 0.5) / values.size).reshape(values.shape)


def _r_hat(scores: Floats) -> float:
    """Over the halves of each ensemble, since walkers within one are not independent."""
    halves = [half for ensemble in scores for half in np.array_split(ensemble, 2)]
    within = np.mean([half.var() for half in halves])
    return float(np.sqrt(1 + np.var([half.mean() for half in halves], ddof=1) / within))


def _memory(scores: Floats) -> float:
    """By step and walker. emcee's estimate is blind to walkers that each keep to one peak."""
    between_walkers = len(scores) * scores.mean(axis=0).var(ddof=1) / scores.var()
    moving = scores[:, np.ptp(scores, axis=0) > 0]
    if moving.shape[1] < scores.shape[1]:
        return float(len(scores))
    return float(max(between_walkers, *emcee.autocorr.integrated_time(moving, tol=0)))
