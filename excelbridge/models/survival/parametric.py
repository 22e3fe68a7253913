"""What the parametric families share: a unit of time, and flexsurv's scale of estimation."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError
from excelbridge.models.fits import Fit
from excelbridge.models.specification import one_of
from excelbridge.models.survival.curve import Curve
from excelbridge.models.survival.quantities import PER_YEAR, finite, named, positive, unit_of


class Parametric(Curve):
    title: ClassVar[str]
    # In flexsurv's order. It estimates the logarithms of those that must be above 0.
    names: ClassVar[tuple[str, ...]]
    logged: ClassVar[tuple[str, ...]]
    # The one that covariates act on.
    location: ClassVar[str]

    def __init__(self, *bare: Any, unit: str | None = None, **values: Any) -> None:
        if bare or values.keys() != set(self.names):
            form = ", ".join(f"{name}=..." for name in self.names)
            raise ExcelBridgeError(
                f"Give the {self.title} curve flexsurv's parameters by name: "
                f'{type(self).__name__}({form}, unit="months").'
            )
        self.unit = unit_of(unit)
        self.values = {
            name: (positive if name in self.logged else finite)(
                values[name], f"the {name} of the {self.title} curve"
            )
            for name in self.names
        }
        self._effects: Mapping[str, Any] = {}

    @classmethod
    def fitted(cls, coefficients: Any, *, covariance: Any = None, unit: str | None = None) -> Fit:
        """From flexsurv's `coef(fit)` and `vcov(fit)`, to go in a model's `parameters`."""
        return Fit(cls, coefficients, covariance, unit_of(unit))

    @classmethod
    def from_coefficients(cls, coefficients: Mapping[str, Any], unit: str) -> Self:
        """By name, on the scale of estimation. Any others are the effects of covariates."""
        values = {name: coefficients[name] for name in cls.names}
        curve = cls(unit=unit, **values | {name: cls._natural(name, values) for name in cls.logged})
        curve._effects = {name: x for name, x in coefficients.items() if name not in cls.names}
        return curve

    @classmethod
    def _natural(cls, name: str, coefficients: Mapping[str, Any]) -> Any:
        return named(np.exp(coefficients[name]), name, f"{cls.title} {name}")

    def with_covariates(self, **covariates: Any) -> Self:
        """The fitted curve for people with these covariates. Those left out are 0."""
        shift = sum(
            self._effects[one_of(name, list(self._effects), "covariate")] * finite(value, name)
            for name, value in covariates.items()
        )
        value = self.values[self.location]
        moved = value * np.exp(shift) if self.location in self.logged else value + shift
        return type(self)(unit=self.unit, **self.values | {self.location: moved})

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={for_people(x, 6)}" for name, x in self.values.items())
        return f"{type(self).__name__}({values}, unit={self.unit!r})"

    def up_to(self, years: Any) -> Any:
        hazard = self._cumulative(years * PER_YEAR[self.unit], *self.values.values())
        return named(hazard, type(self).__name__.lower(), f"{self.title} cumulative hazard")

    @abstractmethod
    def _cumulative(self, time: Any, *values: Any) -> Any:
        """At a time in the curve's own unit, from the values in the order of `names`."""
