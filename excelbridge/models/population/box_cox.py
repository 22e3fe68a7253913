"""Skewed, correlated measurements, as a multivariate normal after Box-Cox transformations."""

from __future__ import annotations

import numpy as np

from excelbridge.analysis.distributions.joint import cholesky_factor
from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError

# A small sample can favour any power, and beyond this they lose their digits.
_HIGHEST_POWER = 5
_MOST_ROUNDS = 1000


class BoxCoxNormal:
    """Fitted to a row for each person. New people lie from `low` to `high` in each column."""

    def __init__(self, values: Floats, low: Floats, high: Floats) -> None:
        from scipy import special

        self.count, self.low, self.high = len(values), low, high
        # The transformation needs values above 0.
        self._shift = np.where(low > 0, 0, np.where(high > low, (high - low) / 100, 1) - low)
        # Scaling leaves the best power alone, and keeps its results near 0.
        self._scale = np.median(values + self._shift, axis=0)
        scaled = (values + self._shift) / self._scale
        self.powers = np.array([_best_power(column) for column in scaled.T])
        normal = special.boxcox(scaled, self.powers)
        self._mean = normal.mean(axis=0)
        self._factor = cholesky_factor(np.atleast_2d(np.cov(normal.T)))
        self._constants = np.where(np.ptp(values, axis=0) == 0, values[0], np.nan)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """Anyone out of range is drawn again, so that nobody piles up at a limit."""
        from scipy import special

        values, todo = np.empty((count, len(self._mean))), np.arange(count)
        for _ in range(_MOST_ROUNDS):
            noise = generator.standard_normal((len(todo), len(self._mean)))
            scaled = special.inv_boxcox(self._mean + noise @ self._factor.T, self.powers)
            drawn = scaled * self._scale - self._shift
            values[todo] = drawn = np.where(np.isnan(self._constants), drawn, self._constants)
            todo = todo[~((drawn >= self.low) & (drawn <= self.high)).all(axis=1)]
            if not len(todo):
                return values
        raise ExcelBridgeError(
            "Hardly anyone drawn falls within the sample's ranges. Fit fewer columns."
        )


def _best_power(values: Floats) -> float:
    """By maximum likelihood."""
    from scipy import optimize, special

    if not np.ptp(values):
        return 1.0
    mean_log = np.log(values).mean()

    def loss(power: float) -> float:
        return np.log(special.boxcox(values, power).var()) / 2 - (power - 1) * mean_log

    return float(optimize.minimize_scalar(loss, bounds=(-_HIGHEST_POWER, _HIGHEST_POWER)).x)
