"""A partitioned survival model of a new drug for a sarcoma. All of it is made up."""

from __future__ import annotations

from typing import Any

import numpy as np

from excelbridge.analysis import Beta, Gamma, LogNormal
from excelbridge.models import (
    LifeTable,
    PartitionedResult,
    PartitionedSurvivalModel,
    Timing,
    survival,
)

NEW = "Brelotinib"
MONTH = 1 / 12

# A smooth stand-in for a national life table.
AGES = np.arange(50, 101)
LIFE_TABLE = LifeTable(AGES, rates=np.round(0.0027 * np.exp(0.094 * (AGES - 50)), 5))

# The first eight months of the trial's chemotherapy arm.
OBSERVED_PFS = survival.KaplanMeier(
    range(1, 9), [0.97, 0.88, 0.82, 0.72, 0.67, 0.59, 0.55, 0.49], unit="months"
)

PARAMETERS = {
    # As flexsurv gives them for the chemotherapy arm: coef(fit) and vcov(fit)
    "os": survival.LogLogistic.fitted(
        [0.61, 3.05], covariance=[[0.0049, -0.0008], [-0.0008, 0.0071]], unit="months"
    ),
    "pfs": survival.Weibull.fitted(
        [0.11, 2.41], covariance=[[0.0036, 0.0005], [0.0005, 0.0052]], unit="months"
    ),
    "hr_os": 0.71,
    "hr_pfs": 0.52,
    # Some stop treatment before they progress
    "hr_stopping": 1.15,
    "waning_from_months": 30,
    "waning_to_months": 54,
    "months_of_new_drug": 24,
    "months_of_chemotherapy": 5,
    "age": 58,
    "share_progressing": 0.87,
    # Monthly costs
    "c_new_drug": 1_950,
    "c_chemotherapy": 640,
    "c_infusion": 295,
    "c_care_free": 210,
    "c_care_progressed": 540,
    # Costs that come once
    "c_biopsy": 780,
    "c_next_therapy": 4_900,
    "c_end_of_life": 7_300,
    # Utilities
    "u_free": 0.79,
    "u_progressed": 0.64,
    "u_loss_chemotherapy": 0.05,
    "discount_rate": 0.03,
    "horizon_years": 20,
}

DISTRIBUTIONS = {
    "hr_os": LogNormal(median=0.71, lower=0.55, upper=0.92),
    "hr_pfs": LogNormal(median=0.52, lower=0.41, upper=0.66),
    "share_progressing": Beta(mean=0.87, se=0.03),
    "c_care_free": Gamma(mean=210, se=30),
    "c_care_progressed": Gamma(mean=540, se=80),
    "c_next_therapy": Gamma(mean=4_900, se=700),
    "c_end_of_life": Gamma(mean=7_300, se=900),
    "u_free": Beta(mean=0.79, se=0.02),
    "u_progressed": Beta(mean=0.64, se=0.03),
    "u_loss_chemotherapy": Beta(mean=0.05, se=0.015),
}


def with_effect(curve: survival.Curve, ratio: Any, p: Any, strategy: str) -> survival.Curve:
    if strategy != NEW:
        return curve
    waning = p.waning_from_months, p.waning_to_months
    return curve.with_hazard_ratio(ratio, waning=waning, unit="months")


def overall_survival(p: Any, strategy: str) -> survival.Curve:
    return with_effect(p.os, p.hr_os, p, strategy).with_mortality_floor(LIFE_TABLE, age=p.age)


def progression_free_survival(p: Any, strategy: str) -> survival.Curve:
    return with_effect(OBSERVED_PFS.then(p.pfs, months=8), p.hr_pfs, p, strategy)


def time_on_treatment(p: Any, strategy: str) -> survival.Curve:
    longest = p.months_of_new_drug if strategy == NEW else p.months_of_chemotherapy
    curve = progression_free_survival(p, strategy).with_hazard_ratio(p.hr_stopping)
    return curve.stopped_at(months=longest)


def cost(p: Any, strategy: str) -> dict:
    if strategy == NEW:
        treatment = {"drug": p.c_new_drug}
    else:
        treatment = {"drug": p.c_chemotherapy, "infusions": p.c_infusion}
    return {
        "On treatment": treatment,
        "Progression-free": {"care": p.c_care_free},
        "Progressed": {"care": p.c_care_progressed},
        "Progression": {"next therapy": p.c_next_therapy},
        "Death": {"end of life": p.c_end_of_life},
    }


def qalys(p: Any, strategy: str) -> dict:
    return {
        "Progression-free": p.u_free * MONTH,
        "Progressed": p.u_progressed * MONTH,
        "On treatment": 0 if strategy == NEW else -p.u_loss_chemotherapy * MONTH,
    }


model = PartitionedSurvivalModel(
    strategies=["Chemotherapy", NEW],
    parameters=PARAMETERS,
    distributions=DISTRIBUTIONS,
    overall_survival=overall_survival,
    progression_free_survival=progression_free_survival,
    time_on_treatment=time_on_treatment,
    share_progressing="share_progressing",
    cost=cost,
    effect=qalys,
    upfront={"cost": lambda p, strategy: {"testing": p.c_biopsy if strategy == NEW else 0}},
    # A month's drug goes to all who start it. Other amounts go by the month's average.
    count_at={"On treatment": "start", "Progression-free": "average", "Progressed": "average"},
    timing=Timing(
        cycles=240,
        cycle_length=MONTH,
        count_from=1,
        discount_from=0.5,
        correction="none",
        horizon="horizon_years",
    ),
    discount="discount_rate",
)


def run() -> PartitionedResult:
    return model.run()


if __name__ == "__main__":
    print(run())
