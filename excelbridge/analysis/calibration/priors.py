"""Priors, each as a function of standard normal numbers, among which the sampler moves freely."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from excelbridge.analysis.calibration.problem import checked_bounds
from excelbridge.analysis.distributions import joint, single
from excelbridge.analysis.distributions.specification import distribution
from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError

Transform = Callable[[Floats], Floats]


class Priors:
    def __init__(self, parameters: Any) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise ExcelBridgeError(
                "Give parameters as {name: (low, high)} or {name: distribution}, with at least one."
            )
        self.names: list[str] = []
        self.bounds: dict[str, tuple[float, float]] = {}
        self._parts: list[tuple[slice, Transform]] = []
        for key, prior in parameters.items():
            names = key if isinstance(key, tuple) else (key,)
            if isinstance(prior, Mapping):
                prior = distribution(prior)
            elif not isinstance(prior, single.Distribution):
                low, high = checked_bounds({key: prior})[key]
                prior = single.Uniform(low=low, high=high)
            width = np.size(prior.sample(np.random.default_rng(0), 1))
            if width != len(names):
                raise ExcelBridgeError(
                    f"The prior for {key!r} has {width} value(s) for {len(names)} name(s). "
                    "Use a tuple with one name for each value as its key."
                )
            if isinstance(prior, single.Uniform):
                self.bounds[names[0]] = prior.low, prior.high
            columns = slice(len(self.names), len(self.names) + width)
            self._parts.append((columns, _transform(key, prior)))
            self.names += names
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise ExcelBridgeError(f"Parameter '{repeated[0]}' is given twice. Remove one.")

    def values(self, normals: Floats) -> Floats:
        """The parameters, from as many standard normal numbers along the last axis."""
        return np.concatenate([each(normals[..., columns]) for columns, each in self._parts], -1)


def _transform(key: Any, prior: Any) -> Transform:
    match prior:
        case single.Uniform():
            return lambda z: prior.low + (prior.high - prior.low) * special.ndtr(z)
        case single.Normal():
            return lambda z: prior.mean + prior.sd * z
        case single.LogNormal():
            return lambda z: np.exp(prior.log_mean + prior.log_sd * z)
        case single.Gamma():
            return lambda z: prior.scale * _gamma(prior.shape, z)
        case single.Beta():
            return lambda z: _beta(prior.alpha, prior.beta, z)
        case single.Triangular():
            return lambda z: _triangular(prior, special.ndtr(z))
        case joint.MultivariateNormal():
            return lambda z: prior.mean + z @ joint.cholesky_factor(prior.cov).T
        case joint.MultivariateLogNormal():
            return lambda z: np.exp(prior.log_mean + z @ joint.cholesky_factor(prior.log_cov).T)
        case joint.Dirichlet():
            return lambda z: _shares(np.where(prior.alpha > 0, _gamma(prior.alpha, z), 0))
    raise ExcelBridgeError(
        f"A {type(prior).__name__} cannot be the prior for {key!r}. Give (low, high), or a normal, "
        "lognormal, gamma, beta, uniform, triangular or Dirichlet distribution."
    )


def _gamma(shape: Any, z: Floats) -> Floats:
    # Each tail is reckoned from its own end, as a probability near 1 has few digits.
    tail = special.ndtr(-np.abs(z))
    return np.where(z < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))


def _beta(alpha: float, beta: float, z: Floats) -> Floats:
    tail, is_low = special.ndtr(-np.abs(z)), z < 0
    part = special.betaincinv(np.where(is_low, alpha, beta), np.where(is_low, beta, alpha), tail)
    return np.where(is_low, part, 1 - part)


def _triangular(prior: single.Triangular, share: Floats) -> Floats:
    width, rise, fall = prior.high - prior.low, prior.mode - prior.low, prior.high - prior.mode
    below = prior.low + np.sqrt(share * width * rise)
    return np.where(share < rise / width, below, prior.high - np.sqrt((1 - share) * width * fall))


def _shares(amounts: Floats) -> Floats:
    return amounts / amounts.sum(axis=-1, keepdims=True)
