"""The whole study: calibration, and then survey bias and the salt interventions."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from excelbridge import streams
from excelbridge.errors import ExcelBridgeError, whole_number
from excelbridge.files import PathLike
from excelbridge.models.population import Simulation

from .inputs import invented_tables, read_tables
from .model import INTERVENTIONS, MODEL
from .mortality import FirstYear, calibrate_mortality, observed_mortality, share_and_error
from .people import make_people
from .report import StudyResult
from .survey_bias import survey_bias

YEARS = 10
NATIONAL_POPULATION = 3_600_000
FEWEST_PEOPLE = 1_000
# Calibration runs the first year many times, so it takes only so many of the people.
MOST_IN_CALIBRATION = 100_000
USUAL = "No change"


def run(
    *,
    data: PathLike | None = None,
    n: int = 20_000,
    seed: int = 1,
    replications: int = 1,
    workers: int = 1,
    executor: Any = None,
    progress: Callable[[int, int], object] | None = None,
) -> StudyResult:
    """Simulate `n` people for ten years, with the tables in the folder `data` or invented ones.

    Each of the three scenarios is run `replications` times, on the same people with other luck.
    """
    if not isinstance(n, Integral) or n < FEWEST_PEOPLE:
        raise ExcelBridgeError(f"This example needs {FEWEST_PEOPLE:,} people or more, not {n!r}.")
    replications = whole_number(replications, "replications", 1)
    tables = invented_tables() if data is None else read_tables(data)
    baseline = make_people(tables, n, streams.generator(seed, "people"))

    def share_of_work(first: int, last: int) -> Callable[[int, int], object] | None:
        return progress and (
            lambda done, total: progress(first + (last - first) * done // total, 100)
        )

    year = FirstYear(tables, baseline[:MOST_IN_CALIBRATION], seed)
    calibrating = 60 // replications
    fit = calibrate_mortality(year, share_of_work(0, calibrating))
    if n > MOST_IN_CALIBRATION:
        year = FirstYear(tables, baseline, seed, workers=workers, executor=executor)
    mortality = pd.DataFrame({"observed": observed_mortality(tables)})
    shares = {}
    for name, parameters in (("simulated", MODEL.parameters), ("calibrated", fit.parameters)):
        deaths = year.deaths(parameters)
        mortality[name], mortality[f"{name}_se"] = share_and_error(deaths["died"], deaths["people"])
        shares[name] = share_and_error(deaths["acute"].sum(), deaths["died"].sum())

    # Scenarios share random numbers, so people differ only where the salt made a difference.
    start = Simulation(MODEL, baseline, seed=seed).reconfigure(parameters=fit.parameters)
    earlier = baseline["stroke"].to_numpy()
    struck = start.scenarios(
        {USUAL: [], **INTERVENTIONS},
        summary=lambda end: {"who": end.people["stroke"].to_numpy() & ~earlier},
        until=YEARS,
        replications=replications,
        workers=workers,
        executor=executor,
        progress=share_of_work(calibrating, 99),
    )["who"]
    salt = {name: salt_effect(struck[name], struck[USUAL]) for name in (USUAL, *INTERVENTIONS)}
    groups, odds = survey_bias(baseline.assign(new_stroke=struck[USUAL, 0]), YEARS, seed)
    if progress:
        progress(100, 100)
    return StudyResult(
        n=n,
        seed=seed,
        source=tables.source,
        mortality=mortality.assign(deaths=year.deaths(MODEL.parameters)["died"]),
        stroke_share=shares["simulated"][0],
        stroke_share_se=shares["simulated"][1],
        calibrated_stroke_share=shares["calibrated"][0],
        calibrated_stroke_share_se=shares["calibrated"][1],
        calibration=fit,
        survey=groups,
        odds_ratios=odds,
        salt=pd.DataFrame.from_dict(salt, orient="index").rename_axis("scenario"),
        replications=struck.map(np.count_nonzero).to_frame("strokes"),
    )


def salt_effect(new_stroke: pd.Series, without: pd.Series) -> dict[str, float]:
    """Each has, for every replication, who had a first stroke. Errors come from the people."""
    risk, usual = (pd.Series(sum(each) / len(each)) for each in (new_stroke, without))
    change = (risk - usual).mean() / usual.mean()
    return {
        "strokes": risk.sum(),
        "strokes_se": len(risk) * risk.sem(),
        "per_3.6_million": NATIONAL_POPULATION * risk.mean(),
        "per_3.6_million_se": NATIONAL_POPULATION * risk.sem(),
        "change_percent": 100 * change,
        "change_se": 100 * (risk - (1 + change) * usual).sem() / usual.mean(),
    }
