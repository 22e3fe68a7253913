"""The population on the first day."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

from excelbridge.models.population import SampleFit

from .inputs import AGES, RISK_FACTOR_RANGES, SHARES, Tables, rows_for
from .model import DAYS_IN_YEAR, diabetes_score

PARENT_STROKE = 0.127
DIABETES_BY_SEX = (0.15, 0.10)
DAYS_SINCE_STROKE_SHAPE, DAYS_SINCE_STROKE_SCALE = 0.509246, 1634.480968
# A sample is fitted for each sex, for smokers and others, and in bands that start at these ages.
SAMPLE_AGES = (30, 45, 60)

# Invented: the spread and correlation of the logarithms of BMI, waist, HDL and blood pressure.
LOG_SD = np.array([0.15, 0.12, 0.23, 0.13])
LOG_CORRELATION = np.array(
    [
        [1.0, 0.85, -0.3, 0.25],
        [0.85, 1.0, -0.3, 0.25],
        [-0.3, -0.3, 1.0, 0.0],
        [0.25, 0.25, 0.0, 1.0],
    ]
)


def make_people(tables: Tables, n: int, generator: np.random.Generator) -> pd.DataFrame:
    sex = generator.integers(2, size=n)
    age = _ages(tables.demography, sex, generator)
    shares = tables.prevalence[list(SHARES)].to_numpy()[rows_for(tables.prevalence, sex, age)]
    smoking, high_glucose, stroke = (generator.random(shares.shape) < shares).T
    days_since = DAYS_SINCE_STROKE_SCALE * generator.weibull(DAYS_SINCE_STROKE_SHAPE, n)
    days_since = np.ceil(np.minimum(days_since, DAYS_IN_YEAR * (age - AGES[0])))
    people = pd.DataFrame(
        {
            "sex": sex,
            "age": age,
            "smoking": smoking,
            "high_glucose": high_glucose,
            "parent_stroke": generator.random(n) < PARENT_STROKE,
            **_risk_factors(tables, sex, age, smoking, generator),
            "stroke": stroke,
            # The first simulated day is day 0.
            "stroke_day": np.where(stroke, -np.maximum(days_since, 1), np.nan),
            "alive": True,
            "acute_death": False,
        }
    )
    risk = pd.Series(expit(diabetes_score(people)))
    # The highest risks pass 1 when rescaled, so prevalence ends a little below the average.
    rescaled = risk * np.take(DIABETES_BY_SEX, sex) / risk.groupby(sex).transform("mean")
    return people.assign(diabetes=generator.random(n) < rescaled)


def _ages(demography: pd.DataFrame, sex: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    age = np.empty(len(sex))
    first, last = demography["age_from"].to_numpy(), demography["age_to"].to_numpy()
    for code, column in enumerate(("men", "women")):
        shares = demography[column] / demography[column].sum()
        band = generator.choice(len(shares), size=np.count_nonzero(sex == code), p=shares)
        age[sex == code] = generator.integers(first[band], last[band], endpoint=True)
    return age


def _risk_factors(
    tables: Tables,
    sex: np.ndarray,
    age: np.ndarray,
    smoking: np.ndarray,
    generator: np.random.Generator,
) -> dict[str, np.ndarray]:
    if tables.sample is None:
        return _from_medians(tables.risk_factors, sex, age, generator)
    factors = list(RISK_FACTOR_RANGES)
    fit = SampleFit(
        tables.sample, columns=factors, by=["sex", "smoking"], bands={"age": SAMPLE_AGES}
    )
    known = {"sex": sex, "smoking": smoking.astype(int), "age": age}
    people = fit.complete(known, seed=int(generator.integers(2**32)))
    return {name: people[name].to_numpy() for name in factors}


def _from_medians(
    table: pd.DataFrame, sex: np.ndarray, age: np.ndarray, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    """Jointly lognormal. Anyone out of range is drawn again."""
    medians = table[list(RISK_FACTOR_RANGES)].to_numpy(float)[rows_for(table, sex, age)]
    low, high = np.array(list(RISK_FACTOR_RANGES.values())).T
    spread = np.linalg.cholesky(LOG_CORRELATION).T * LOG_SD
    values = np.empty_like(medians)
    todo = np.arange(len(sex))
    while todo.size:
        drawn = medians[todo] * np.exp(generator.standard_normal((todo.size, 4)) @ spread)
        values[todo] = drawn
        todo = todo[((drawn < low) | (drawn > high)).any(axis=1)]
    return dict(zip(RISK_FACTOR_RANGES, values.T, strict=True))
