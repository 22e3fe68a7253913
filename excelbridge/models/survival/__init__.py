"""Survival curves, for partitioned survival models and for transition probabilities.

Use them as `survival.Gamma(...)`, since `excelbridge.analysis` has distributions of such names.
"""

from excelbridge.models.fits import Fit
from excelbridge.models.survival.curve import Curve
from excelbridge.models.survival.families import (
    Exponential,
    Gamma,
    GeneralisedGamma,
    Gompertz,
    LogLogistic,
    LogNormal,
    Weibull,
    WeibullPH,
)
from excelbridge.models.survival.kaplan_meier import KaplanMeier
from excelbridge.models.survival.plotting import plot

__all__ = [
    "Curve",
    "Exponential",
    "Fit",
    "Gamma",
    "GeneralisedGamma",
    "Gompertz",
    "KaplanMeier",
    "LogLogistic",
    "LogNormal",
    "Weibull",
    "WeibullPH",
    "plot",
]
