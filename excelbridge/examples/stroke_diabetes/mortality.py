"""The first year's deaths, and the calibration of the model to the observed ones."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from excelbridge.analysis.calibration.fitting import CalibrationResult, Target, calibrate
from excelbridge.errors import ExcelBridgeWarning
from excelbridge.models.population import Simulation

from .inputs import Tables, rows_for
from .model import MODEL

OBSERVED_STROKE_SHARE = 0.07534936
MOST_EVALUATIONS = 120


class FirstYear:
    """Deaths by age band under any parameters, on one set of random numbers. None is run twice."""

    def __init__(self, tables: Tables, people: pd.DataFrame, seed: int, **sharing: Any) -> None:
        self.tables, self.people = tables, people
        self.parameters = dict(MODEL.parameters)
        self._start, self._sharing = Simulation(MODEL, people, seed=seed), sharing
        self._seen: dict[tuple[float, ...], pd.DataFrame] = {}

    def deaths(self, parameters: Mapping[str, float]) -> pd.DataFrame:
        key = tuple(round(parameters[name], 10) for name in self.parameters)
        if key not in self._seen:
            year = self._start.branch().reconfigure(parameters=parameters)
            after = year.run(until=1, **self._sharing).people
            self._seen[key] = first_year_deaths(self.tables, self.people, after)
        return self._seen[key]

    def outputs(self, parameters: Mapping[str, float], _names: Any) -> dict[str, Any]:
        """What `calibrate` compares with its targets."""
        deaths = self.deaths(parameters)
        # Half a death is added, as the logarithm of an empty band would be infinite.
        return {
            "mortality": (deaths["died"] + 0.5) / (deaths["people"] + 1),
            "stroke share": (deaths["acute"].sum() + 0.5) / (deaths["died"].sum() + 1),
        }


def observed_mortality(tables: Tables) -> pd.Series:
    """The chance of dying within a year, by age band, for both sexes together."""
    table = tables.demography
    deaths = table["men"] * table["death_rate_men"] + table["women"] * table["death_rate_women"]
    chance = -np.expm1(-deaths / (table["men"] + table["women"]))
    return chance.set_axis(pd.Index(table["age_from"], name="age_from"))


def first_year_deaths(tables: Tables, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    bands = tables.demography["age_from"]
    band = rows_for(tables.demography, before["sex"].to_numpy(), before["age"].to_numpy())
    counted = {"people": None, "died": ~after["alive"], "acute": after["acute_death"]}
    counts = {name: np.bincount(band, who, len(bands)) for name, who in counted.items()}
    return pd.DataFrame(counts, pd.Index(bands), dtype=int)


def share_and_error(part: Any, whole: Any) -> tuple[Any, Any]:
    """A share and its Monte Carlo error. Half a case is added to that, so that 0 has one too."""
    rough = (part + 0.5) / (whole + 1)
    return part / whole, np.sqrt(rough * (1 - rough) / whole)


def calibrate_mortality(
    year: FirstYear, progress: Callable[[int, int], object] | None = None
) -> CalibrationResult:
    """Fit the three mortality parameters to one year's deaths, starting from the paper's."""
    observed = observed_mortality(year.tables)
    with warnings.catch_warnings():
        # The report prints these as notes.
        warnings.simplefilter("ignore", ExcelBridgeWarning)
        return calibrate(
            year,
            parameters={
                "weibull_shape": (10, 17),
                "weibull_scale": (140, 200),
                "acute_survival_logit": (4, 7),
            },
            targets={
                "mortality": Target(
                    observed, weight=np.where(observed.index < 80, 1, 100), log=True
                ),
                "stroke share": Target(OBSERVED_STROKE_SHARE, weight=2000, log=True),
            },
            tolerance=0.02,
            max_evaluations=MOST_EVALUATIONS,
            # A look for other fits would take several times as long as the whole study.
            other_starts=0,
            progress=progress,
        )
