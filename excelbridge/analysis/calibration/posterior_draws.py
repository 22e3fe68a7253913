"""Calibration that gives draws for a PSA, from the posterior distribution."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from excelbridge import streams
from excelbridge.analysis import running
from excelbridge.analysis.calibration.likelihood import Likelihood
from excelbridge.analysis.calibration.posterior_result import PosteriorResult
from excelbridge.analysis.calibration.priors import Priors
from excelbridge.analysis.calibration.targets import comparisons_of
from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError, some_of, whole_number

if TYPE_CHECKING:
    from excelbridge.analysis.calibration.chains import Diagnosis, Ensemble

__all__ = ["PosteriorResult", "posterior"]

_PRIOR_DRAWS_PER_WALKER = 16
_FIRST_STEPS = 120
_LEAST_EFFECTIVE_DRAWS = 1000


def posterior(
    model: Any,
    *,
    parameters: Mapping[Any, Any],
    targets: Mapping[str, Any],
    seed: int,
    n: int = 1000,
    walkers: int | None = None,
    max_steps: int = 3000,
    progress: Callable[[int, int], object] | None = None,
) -> PosteriorResult:
    """Draw `n` sets of `parameters` from what is known of them once `targets` are observed.

    `model` and `targets` are as in `calibrate`, but each target needs its `se`, `n` or `cov`. Each
    parameter has a prior: (low, high) for a uniform one, or a distribution.

    Two independent ensembles of `walkers` (64, or 12 per parameter) run until they agree and are
    worth `n` independent draws, or for `max_steps`. `progress(done, total)` counts steps.
    """
    from excelbridge.analysis.calibration.chains import Ensemble

    seed, n = whole_number(seed, "seed", 0), whole_number(n, "The number of draws", 1)
    max_steps = whole_number(max_steps, "max_steps", 10)
    priors, comparisons = Priors(parameters), comparisons_of(targets)
    width = len(priors.names)
    walkers = max(64, 12 * width) if walkers is None else walkers
    walkers = whole_number(walkers, "walkers", max(16, 4 * width))
    if vague := [f"'{each.name}'" for each in comparisons if each.se is None]:
        raise ExcelBridgeError(
            f"The spread of the draws comes from the error of each target, and {some_of(vague)} "
            "has none. Give Target(value, se=...), or n=... for a share of so many people."
        )
    likelihood = Likelihood(model, priors.names, comparisons, seed)

    def loss(points: Floats) -> Floats:
        return likelihood.loss(likelihood.outputs(priors.values(points)))

    ensembles: list[Ensemble] = []
    for number in range(2):
        generator = streams.generator(seed, "posterior", number)
        start = generator.standard_normal((_PRIOR_DRAWS_PER_WALKER * walkers, width))
        if not ensembles:
            likelihood.prepare(priors.values(start))
        if progress:
            progress(0, max_steps)
        ensembles.append(Ensemble(loss, walkers, width, generator))
        ensembles[-1].warm_up(start)
    wanted = max(n, _LEAST_EFFECTIVE_DRAWS)
    points, diagnosis = _run(ensembles, priors, wanted, max_steps, progress)

    values = priors.values(points)
    draws = _thinned(values, n, streams.generator(seed, "posterior draws"))
    values = values.reshape(-1, width)
    sample = values[:: -(-len(values) // wanted) | 1]
    likelihood.confirm(sample)
    outputs = likelihood.outputs(sample)
    fault = diagnosis.fault(wanted)
    doubts = [
        *_doubts_about_parameters(priors, points.reshape(-1, width), values),
        *_doubts_about_fit(likelihood, outputs),
    ]
    if fault:
        doubts.insert(
            0,
            f"The sampler did not converge, so do not rely on these draws: {fault}. Raise "
            "max_steps or walkers, narrow the priors, or add targets.",
        )
    return PosteriorResult(
        names=priors.names,
        draws=draws,
        values=values,
        prior_values=priors.values(start),
        comparisons=comparisons,
        outputs=likelihood.by_target(outputs),
        diagnosis=diagnosis,
        converged=not fault,
        evaluations=likelihood.runs,
        seed=seed,
        notes=(*running.warned(doubts), *_remarks(likelihood), *likelihood.notes_at(draws[0])),
    )


def _run(
    ensembles: list[Ensemble],
    priors: Priors,
    wanted: int,
    max_steps: int,
    progress: Callable[[int, int], object] | None,
) -> tuple[Floats, Diagnosis]:
    """Lengthen the chains until they pass. The first quarter of each is thrown away."""
    from excelbridge.analysis.calibration.chains import diagnose

    done, goal = 0, min(_FIRST_STEPS, max_steps)
    while True:
        while done < goal:
            steps = min(10, goal - done)
            for ensemble in ensembles:
                ensemble.advance(steps)
            done += steps
            if progress:
                progress(done, max_steps)
        points = np.stack([ensemble.chain[done // 4 :] for ensemble in ensembles])
        diagnosis = diagnose(priors.values(points))
        if done == max_steps or not diagnosis.fault(wanted):
            if progress:
                progress(max_steps, max_steps)
            return points, diagnosis
        goal = min(done * 3 // 2, max_steps)


def _thinned(values: Floats, n: int, generator: np.random.Generator) -> Floats:
    """As far apart along each walker's path as can be, and shuffled so that any part will do."""
    by_walker = values.swapaxes(1, 2).reshape(-1, values.shape[-1])
    return by_walker[generator.permutation(np.arange(n) * len(by_walker) // n)]


def _doubts_about_parameters(priors: Priors, points: Floats, values: Floats) -> Iterator[str]:
    """Among the `points`, each prior is a standard normal."""
    quoted = np.array([f"'{name}'" for name in priors.names])
    low, high = np.quantile(values, [0.025, 0.975], axis=0)
    if split := [name for name, own in zip(quoted, values.T, strict=True) if _has_gap(own)]:
        yield (
            f"The targets do not identify {some_of(split)}: the draws fall in separate groups. A "
            "PSA can use them, but the mean and the interval take in values that do not fit."
        )
    unmoved = (points.std(axis=0) > 0.9) & (np.abs(points.mean(axis=0)) < 0.3) & (high > low)
    if vague := [name for name in quoted[unmoved] if name not in split]:
        yield f"The targets say little about {some_of(vague)}, so the draws reflect the prior."
    if len(quoted) > 1:
        ranks = points.argsort(axis=0).argsort(axis=0)
        # How many times smaller each one's variance would be, if the others were known.
        inflation = np.diag(np.linalg.pinv(np.corrcoef(ranks.T)))
        if tied := list(quoted[inflation > 50]):
            yield (
                f"The targets can hardly tell {some_of(tied)} apart: the draws lie along a ridge. "
                "Keep each row of draws together, and do not fit a distribution to each column."
            )
    for index, name in enumerate(priors.names):
        centre = np.median(points[:, index])
        if name in priors.bounds:
            room = min(low[index] - priors.bounds[name][0], priors.bounds[name][1] - high[index])
            bound = priors.bounds[name][int(centre > 0)]
            # Nothing lies beyond 0, nor beyond 1 for a probability.
            if abs(centre) > 1 and room < 0.02 * (high - low)[index] and bound not in (0, 1):
                yield f"The draws of '{name}' press against its bound of {bound:g}. Widen it."
        elif abs(centre) > 3:
            yield f"The targets pull '{name}' far into the tail of its prior. Check both."


def _has_gap(values: Floats) -> bool:
    """Whether one fiftieth of the draws is spread over a third of their central range."""
    marks = np.quantile(values, np.linspace(0.04, 0.96, 47))
    steps = np.diff(marks)
    # The steps at either end are long in any skewed distribution.
    return bool(steps[2:-2].max() > (marks[-1] - marks[0]) / 3)


def _doubts_about_fit(likelihood: Likelihood, outputs: Floats) -> Iterator[str]:
    from scipy.stats import chi2

    loss = likelihood.loss(outputs)
    # The best draw falls short of the best fit, so no degrees of freedom are taken off.
    if chi2.sf(loss.min(), outputs.shape[1]) < 0.001:
        parts = zip(
            likelihood.comparisons, likelihood.by_target(outputs[loss.argmin()]), strict=True
        )
        gaps = {each.name: np.abs(each.residuals(part)).max() for each, part in parts}
        worst = max(gaps, key=gaps.__getitem__)
        yield (
            f"No draw meets the targets: the best misses '{worst}' by {gaps[worst]:.1f} standard "
            "errors. The intervals assume that the model can meet them, so they are too narrow."
        )


def _remarks(likelihood: Likelihood) -> Iterator[str]:
    if likelihood.failures:
        yield (
            f"The model failed at {likelihood.failures:,} of the values tried, which count as "
            f"impossible. The first time: {likelihood.first_failure}"
        )
    model = likelihood.model
    is_seeded = inspect.isroutine(model) and "seed" in inspect.signature(model).parameters
    if is_seeded or hasattr(model, "until"):
        yield (
            "Every run used the same random numbers, so the intervals leave out the simulation's "
            "own Monte Carlo error. Simulate far more people than the targets were observed in."
        )
    if not likelihood.is_batched:
        yield "The model ran once for each set of values, which is slower than in batches."
