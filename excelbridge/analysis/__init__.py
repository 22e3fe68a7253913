"""Cost-effectiveness, sensitivity and value-of-information analysis of any model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from excelbridge.lazy import on_first_use

if TYPE_CHECKING:
    from excelbridge.analysis.bivariate import TwoWayResult, two_way
    from excelbridge.analysis.calibration.fitting import CalibrationResult, Target, calibrate
    from excelbridge.analysis.calibration.posterior_draws import PosteriorResult, posterior
    from excelbridge.analysis.distributions.joint import (
        Dirichlet,
        MultivariateLogNormal,
        MultivariateNormal,
    )
    from excelbridge.analysis.distributions.parameter_tables import (
        distributions_from_table,
        ranges_from_table,
    )
    from excelbridge.analysis.distributions.single import (
        Beta,
        Distribution,
        Gamma,
        LogNormal,
        Normal,
        Triangular,
        Uniform,
    )
    from excelbridge.analysis.distributions.specification import distribution
    from excelbridge.analysis.function_model import FunctionModel
    from excelbridge.analysis.incremental import CEAResult, cea
    from excelbridge.analysis.information import discounted_population
    from excelbridge.analysis.probabilistic import PSAResult
    from excelbridge.analysis.protocols import Captions, Detail, Model, Outcomes, SamplingModel
    from excelbridge.analysis.sampling import psa
    from excelbridge.analysis.scenario import ScenarioResult, scenarios
    from excelbridge.analysis.switching import ThresholdResult, threshold
    from excelbridge.analysis.univariate import OneWayResult, one_way

# Imported on first use, so that a command which needs no pandas starts quickly.
_HOMES = {
    "bivariate": ("TwoWayResult", "two_way"),
    "distributions.parameter_tables": ("distributions_from_table", "ranges_from_table"),
    "scenario": ("ScenarioResult", "scenarios"),
    "switching": ("ThresholdResult", "threshold"),
    "univariate": ("OneWayResult", "one_way"),
    "calibration.fitting": ("CalibrationResult", "Target", "calibrate"),
    "calibration.posterior_draws": ("PosteriorResult", "posterior"),
    "distributions.single": (
        "Beta",
        "Distribution",
        "Gamma",
        "LogNormal",
        "Normal",
        "Triangular",
        "Uniform",
    ),
    "function_model": ("FunctionModel",),
    "incremental": ("CEAResult", "cea"),
    "information": ("discounted_population",),
    "distributions.joint": ("Dirichlet", "MultivariateLogNormal", "MultivariateNormal"),
    "protocols": ("Captions", "Detail", "Model", "Outcomes", "SamplingModel"),
    "probabilistic": ("PSAResult",),
    "sampling": ("psa",),
    "distributions.specification": ("distribution",),
}

__all__ = [
    "Beta",
    "CEAResult",
    "CalibrationResult",
    "Captions",
    "Detail",
    "Dirichlet",
    "Distribution",
    "FunctionModel",
    "Gamma",
    "LogNormal",
    "Model",
    "MultivariateLogNormal",
    "MultivariateNormal",
    "Normal",
    "OneWayResult",
    "Outcomes",
    "PSAResult",
    "PosteriorResult",
    "SamplingModel",
    "ScenarioResult",
    "Target",
    "ThresholdResult",
    "Triangular",
    "TwoWayResult",
    "Uniform",
    "calibrate",
    "cea",
    "discounted_population",
    "distribution",
    "distributions_from_table",
    "one_way",
    "posterior",
    "psa",
    "ranges_from_table",
    "scenarios",
    "threshold",
    "two_way",
]


__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return list(__all__)
