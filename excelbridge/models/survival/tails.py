"""Minus the logarithm of normal and gamma tails, accurate where the tails themselves underflow.

Excel has no such functions, so a stand-in takes a route of its own through those that it has.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from excelbridge.models.survival.quantities import is_recorded, named

TINY = 1e-300
# Below these, a tail comes from its expansion. Excel has only 1 - GAMMADIST, which soon is noise.
_SMALLEST_TAIL, _SMALLEST_IN_EXCEL = 1e-200, 1e-5
_TERMS = 8
_FARTHEST_NORMAL = 30


def above_normal(z: Any) -> Any:
    from scipy import special

    if not is_recorded(z):
        return -special.log_ndtr(-z)
    z = named(z, "z", "Standard normal score")
    far = np.maximum(z, _FARTHEST_NORMAL)
    expansion = far**2 / 2 + np.log((far + 1 / (far + 2 / far)) * np.sqrt(2 * np.pi))
    near = -np.log(special.ndtr(-np.minimum(z, _FARTHEST_NORMAL)))
    return np.where(z < _FARTHEST_NORMAL, near, expansion)


def above_gamma(shape: Any, x: Any) -> Any:
    from scipy import special

    below = _gamma_distribution(shape, x)
    if is_recorded(below):
        far = named(np.maximum(x, shape + 1), "gamma_far", "Argument for the far tail")
        tail = named(_far_above_gamma(shape, far), "far_tail", "Cumulative hazard in the far tail")
        return np.where(1 - below > _SMALLEST_IN_EXCEL, -np.log(1 - below), tail)
    shape, x, below = np.broadcast_arrays(shape, x, below)
    found, late = np.array(-np.log1p(-below)), below > 0.99
    above = special.gammaincc(shape[late], x[late])
    far = _far_above_gamma(shape[late], x[late])
    found[late] = np.where(above > _SMALLEST_TAIL, -np.log(above), far)
    return found


def below_gamma(shape: Any, log_x: Any) -> Any:
    from scipy import special

    x = named(np.exp(log_x), "gamma_x", "Argument of the gamma distribution")
    below = _gamma_distribution(shape, x)
    first_term = x - shape * log_x + special.gammaln(shape + 1)
    if is_recorded(below):
        far = first_term + np.log(np.maximum(1 - x / (shape + 1), TINY))
        return np.where(below > TINY, -np.log(np.maximum(below, TINY)), far)
    shape, x, below, first_term = np.broadcast_arrays(shape, x, below, first_term)
    found, early = np.array(-np.log(below)), below > 0.99
    far = (below < _SMALLEST_TAIL) | (x < TINY)
    found[early] = -np.log1p(-special.gammaincc(shape[early], x[early]))
    found[far] = first_term[far] - np.log(special.hyp1f1(1, shape[far] + 1, x[far]))
    return found


def _gamma_distribution(shape: Any, x: Any) -> Any:
    from scipy import special

    return named(special.gammainc(shape, x), "gamma_below", "Gamma distribution function")


def _far_above_gamma(shape: Any, x: Any) -> Any:
    """Legendre's continued fraction."""
    from scipy import special

    gap = named(x - shape, "gamma_gap", "Argument less the shape")
    fraction = gap + (2 * _TERMS + 1)
    for n in range(_TERMS, 0, -1):
        fraction = gap + (2 * n - 1) - n * (n - shape) / fraction
    return x - shape * np.log(x) + special.gammaln(shape) + np.log(fraction)
