"""The parametric curves, with the parameters that R's flexsurv gives them."""

from __future__ import annotations

from typing import Any

import numpy as np

from excelbridge.models.survival.curve import NOBODY
from excelbridge.models.survival.parametric import Parametric
from excelbridge.models.survival.quantities import PER_YEAR, is_recorded, named
from excelbridge.models.survival.tails import TINY, above_gamma, above_normal, below_gamma

# Nobody is left long before this, and Excel's EXP fails soon after.
_LARGEST_EXPONENT = 200
# Nearer to 0, the gamma function's shape of 1 / Q² is too large to be accurate.
_SMALL_Q = 0.005


class Exponential(Parametric):
    """`Exponential(rate=, unit=)`: survival is exp(-rate t)."""

    title, location = "Exponential", "rate"
    names = logged = ("rate",)

    def _cumulative(self, time: Any, *values: Any) -> Any:
        (rate,) = values
        return rate * time


class Weibull(Parametric):
    """`Weibull(shape=, scale=, unit=)`: survival is exp(-(t / scale) ^ shape)."""

    title, location = "Weibull", "scale"
    names = logged = ("shape", "scale")

    def _cumulative(self, time: Any, *values: Any) -> Any:
        shape, scale = values
        return (time / scale) ** shape


class WeibullPH(Parametric):
    """`WeibullPH(shape=, scale=, unit=)`: survival is exp(-scale t ^ shape)."""

    title, location = "Weibull (PH)", "scale"
    names = logged = ("shape", "scale")

    def _cumulative(self, time: Any, *values: Any) -> Any:
        shape, scale = values
        return scale * time**shape


class Gompertz(Parametric):
    """`Gompertz(shape=, rate=, unit=)`: the hazard is rate exp(shape t).

    With a negative shape, a share exp(rate / shape) never has the event.
    """

    title, location = "Gompertz", "rate"
    names, logged = ("shape", "rate"), ("rate",)

    def _cumulative(self, time: Any, *values: Any) -> Any:
        shape, rate = values
        growth = named(np.minimum(shape * time, _LARGEST_EXPONENT), "growth", "Shape times time")
        flat = time * (1 + growth / 2)
        return rate * np.where(np.abs(growth) < 1e-5, flat, np.expm1(growth) / shape)

    def between(self, start: Any, end: Any) -> Any:
        # A difference of cumulative hazards would lose its digits on the plateau.
        (shape, rate), per_year = self.values.values(), PER_YEAR[self.unit]
        reached = rate * np.exp(np.minimum(shape * start * per_year, _LARGEST_EXPONENT))
        return self._cumulative((end - start) * per_year, shape, reached)


class LogNormal(Parametric):
    """`LogNormal(meanlog=, sdlog=, unit=)`: the logarithm of the time is normal."""

    title, location = "Log-normal", "meanlog"
    names, logged = ("meanlog", "sdlog"), ("sdlog",)

    def _cumulative(self, time: Any, *values: Any) -> Any:
        return np.where(time <= 0, 0, above_normal(_standardised(time, *values)))


class LogLogistic(Parametric):
    """`LogLogistic(shape=, scale=, unit=)`: survival is 1 / (1 + (t / scale) ^ shape)."""

    title, location = "Log-logistic", "scale"
    names = logged = ("shape", "scale")

    def _cumulative(self, time: Any, *values: Any) -> Any:
        shape, scale = values
        return np.log1p((time / scale) ** shape)


class Gamma(Parametric):
    """`Gamma(shape=, rate=, unit=)`: the mean time is shape / rate."""

    title, location = "Gamma", "rate"
    names = logged = ("shape", "rate")

    def _cumulative(self, time: Any, *values: Any) -> Any:
        shape, rate = values
        return above_gamma(shape, rate * time)


class GeneralisedGamma(Parametric):
    """`GeneralisedGamma(mu=, sigma=, Q=, unit=)`, in Prentice's form.

    It is log-normal where Q is 0, Weibull where Q is 1, and gamma where Q equals sigma.
    """

    title, location = "Generalised gamma", "mu"
    names, logged = ("mu", "sigma", "Q"), ("sigma",)

    def _cumulative(self, time: Any, *values: Any) -> Any:
        mu, sigma, q = values
        w = named(_standardised(time, mu, sigma), "w", "Standardised log time")
        if is_recorded(w) or is_recorded(q):
            falling = np.where(q >= _SMALL_Q, _positive_q(w, q), _negative_q(w, q))
            return np.where(time <= 0, 0, np.where(abs(q) < _SMALL_Q, _small_q(w, q), falling))
        w, q = np.broadcast_arrays(w, q)
        found = np.full(w.shape, np.nan)
        cases = (
            (_small_q, abs(q) < _SMALL_Q),
            (_positive_q, q >= _SMALL_Q),
            (_negative_q, q <= -_SMALL_Q),
        )
        for formula, applies in cases:
            if applies.any():
                found[applies] = formula(w[applies], q[applies])
        return np.where(time <= 0, 0, found)

    def between(self, start: Any, end: Any) -> Any:
        # The cumulative hazard stops growing at the largest exponent.
        later = self.up_to(end)
        return np.where(later > 1e50, NOBODY, np.maximum(later - self.up_to(start), 0))


def _standardised(time: Any, mean: Any, spread: Any) -> Any:
    return (np.log(np.maximum(time, TINY)) - mean) / spread


def _gamma_arguments(w: Any, q: Any) -> tuple[Any, Any]:
    shape = named(1 / np.maximum(q**2, _SMALL_Q**2), "gamma_shape", "Gamma shape, 1 / Q^2")
    log_x = np.log(shape) + np.minimum(q * w, _LARGEST_EXPONENT)
    return shape, named(log_x, "gamma_log_x", "Log of the gamma distribution's argument")


def _positive_q(w: Any, q: Any) -> Any:
    shape, log_x = _gamma_arguments(w, q)
    x = named(np.exp(log_x), "gamma_x", "Argument of the gamma distribution")
    return named(above_gamma(shape, x), "positive_q", "Cumulative hazard if Q is above 0")


def _negative_q(w: Any, q: Any) -> Any:
    hazard = below_gamma(*_gamma_arguments(w, q))
    return named(hazard, "negative_q", "Cumulative hazard if Q is below 0")


def _small_q(w: Any, q: Any) -> Any:
    """The signed root of the deviance, with its correction. The error is of the order of Q³."""
    x = named(q * w, "q_w", "Q times standardised log time")
    root = w * np.sqrt(1 + x / 3 + x**2 / 12 + x**3 / 60 + x**4 / 360)
    hazard = above_normal(root * (1 - q**2 / 36) + q / 3)
    return named(hazard, "small_q", "Cumulative hazard if Q is near 0")
