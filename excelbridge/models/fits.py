"""A fitted curve as one parameter of a model, whose coefficients are drawn together.

The model gets a plain number for each coefficient, and one joint distribution. So every analysis
and export treats them like any other inputs, while the model's functions read a curve.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from excelbridge.analysis.distributions.joint import MultivariateNormal
from excelbridge.analysis.distributions.single import Distribution, Normal
from excelbridge.analysis.running import is_number
from excelbridge.errors import ExcelBridgeError, some_of

# Those of every family, so that a fit can take the place of one of another family.
_LABELS = (
    "log_rate", "log_shape", "log_scale", "shape", "meanlog", "log_sdlog", "mu", "log_sigma", "Q",
)  # fmt: skip


class Fit:
    """What `Weibull.fitted(...)` and its kin give.

    Attributes:
        coefficients: By flexsurv's name, on its scale of estimation.
        distribution: What they are drawn from, if a covariance was given.
        members: The names of the model's parameters that hold them, once it is in a model.
    """

    def __init__(self, family: Any, coefficients: Any, covariance: Any, unit: str) -> None:
        self.family, self.unit = family, unit
        self.coefficients = self._by_name(coefficients)
        self.distribution = None if covariance is None else self._distribution(covariance)
        self.members: tuple[str, ...] = ()

    @property
    def curve(self) -> Any:
        """At the estimates."""
        return self.family.from_coefficients(self.coefficients, self.unit)

    @property
    def labels(self) -> list[str]:
        return [f"log_{name}" if name in self.family.logged else name for name in self.coefficients]

    def read_from(self, values: Mapping[str, Any]) -> Any:
        """The curve that a model's function sees."""
        if not self.members:
            return self.curve
        pairs = zip(self.coefficients, self.members, strict=True)
        return self.family.from_coefficients({key: values[name] for key, name in pairs}, self.unit)

    def __repr__(self) -> str:
        return f"<{self.family.title} curve, fitted in {self.unit}>"

    def _by_name(self, given: Any) -> dict[str, float]:
        names, title = self.family.names, self.family.title
        order = ", ".join(f"log({name})" if name in self.family.logged else name for name in names)
        if not hasattr(given, "items"):
            listed = np.ravel(given).tolist()
            if len(listed) != len(names):
                raise ExcelBridgeError(
                    f"The {title} curve has the coefficients {order}, but was given {len(listed)}. "
                    "With covariates, give all the coefficients by name."
                )
            given = dict(zip(names, listed, strict=True))
        plain = {f"log_{name}": name for name in self.family.logged}
        for key, value in given.items():
            if not is_number(value):
                raise ExcelBridgeError(f"The coefficient '{key}' must be a number, not {value!r}.")
        found = {plain.get(key, str(key)): float(value) for key, value in given.items()}
        if absent := [name for name in names if name not in found]:
            raise ExcelBridgeError(
                f"The {title} curve has no coefficient for {some_of(absent)}. It needs {order}."
            )
        return found

    def _distribution(self, covariance: Any) -> Distribution | None:
        if hasattr(covariance, "columns"):
            names = list(self.coefficients)
            if set(covariance.columns) == set(covariance.index) == set(names):
                covariance = covariance.loc[names, names]
        means = list(self.coefficients.values())
        if len(means) > 1:
            return MultivariateNormal(mean=means, cov=covariance)
        if np.size(covariance) != 1 or not np.ravel(covariance)[0] > 0:
            raise ExcelBridgeError("For one coefficient, the covariance is one variance above 0.")
        return Normal(mean=means[0], sd=float(np.sqrt(np.ravel(covariance)[0])))


def with_coefficients(
    parameters: Mapping[str, Any], distributions: Mapping[Any, Any]
) -> tuple[dict[str, Any], dict[Any, Any]]:
    """A model's parameters and distributions, with those of each fit added."""
    values, drawn = dict(parameters), dict(distributions)
    for name, fit in parameters.items():
        if not isinstance(fit, Fit):
            continue
        members = tuple(f"{name}_{label}" for label in fit.labels)
        if fit.members != members or not values.keys() >= set(members):
            # A copy of a model may still hold the numbers of the fit that this one replaces.
            stale = {*members, *(f"{name}_{label}" for label in _LABELS)}
            values = {key: value for key, value in values.items() if key not in stale}
            drawn = {key: value for key, value in drawn.items() if stale.isdisjoint(_names(key))}
            values[name] = copy.copy(fit)
            values[name].members = members
            values.update(zip(members, fit.coefficients.values(), strict=True))
        if name in drawn:
            drawn[_key(members)] = drawn.pop(name)
        is_drawn = any(member in _names(key) for key in drawn for member in members)
        if fit.distribution is not None and not is_drawn:
            drawn[_key(members)] = fit.distribution
    return values, drawn


def _names(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _key(names: tuple[str, ...]) -> Any:
    return names if len(names) > 1 else names[0]
