"""Survival curves as formulas, recalculated by other engines and translated back."""

import numpy as np
import pytest

import excelbridge
from excelbridge.errors import ExcelBridgeWarning
from excelbridge.examples import partitioned_survival
from excelbridge.examples.bundled import workbook_path
from excelbridge.export import write_workbook
from excelbridge.models import (
    REST,
    CohortModel,
    LifeTable,
    OneOff,
    PartitionedSurvivalModel,
    Timing,
)
from excelbridge.models import survival as s
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from excelbridge.workbook.engines.running import open_engine
from tests.support import libreoffice

pytestmark = pytest.mark.filterwarnings("ignore:.*was capped")

M = {"unit": "months"}
TABLE = LifeTable([60, 63, 90], rates=[0.01, 0.3, 0.5])
OBSERVED = s.KaplanMeier([2, 6, 13], [0.9, 0.7, 0.4], **M)
FITS = {
    "exponential": s.Exponential.fitted([-3], covariance=0.01, **M),
    "weibull": s.Weibull.fitted([0.3, 3], covariance=[[0.01, 0.004], [0.004, 0.02]], **M),
    "ph": s.WeibullPH.fitted({"shape": 0.2, "scale": -3, "arm": -0.4}, **M),
    "gompertz": s.Gompertz.fitted([-0.03, -3], **M),
    "lognormal": s.LogNormal.fitted([2.7, -0.1], **M),
    "loglogistic": s.LogLogistic.fitted([0.5, 2.2], **M),
    "gamma": s.Gamma.fitted([0.8, -0.7], **M),
    "general": s.GeneralisedGamma.fitted([2.9, -0.3, 0.6], **M),
}
PARAMETERS = FITS | {"hr": 0.6, "wanes": 9, "join": 12, "stop": 15, "age": 61, "years": 5}
CHANGES = [
    {"hr": 0.3, "wanes": 20, "join": 7, "stop": 6, "age": 62.5, "years": 3.5},
    {"general_Q": -0.8, "gompertz_shape": 0, "ph_arm": 0.2, "choice": 2},
    {"general_Q": 0, "gompertz_shape": 0.06, "lognormal_log_sdlog": -3.5, "hr": 0.02},
    {"general_Q": 0.006, "gamma_log_rate": 1, "hr": 0.1},
    {"general_Q": 1.5, "hr": 0.01},
]


def overall(p, strategy):
    if strategy == "A":
        curve = p.loglogistic if p.choice == 1 else p.weibull
        return curve.with_hazard_ratio(p.hr, waning=(p.wanes, 30), **M).with_mortality_floor(
            TABLE, age=p.age
        )
    return (p.general if strategy == "B" else p.gompertz).with_hazard_ratio(p.hr)


def free(p, strategy):
    if strategy == "A":
        return OBSERVED.then(p.exponential, months=p.join)
    return (p.gamma if strategy == "B" else p.lognormal).with_hazard_ratio(p.hr)


EVERYTHING = PartitionedSurvivalModel(
    strategies=["A", "B", "C"],
    parameters=PARAMETERS | {"choice": 1},
    overall_survival=overall,
    progression_free_survival=free,
    time_on_treatment=lambda p: p.ph.with_covariates(arm=1).stopped_at(months=p.stop),
    share_progressing=0.9,
    cost=lambda cycle: {
        "On treatment": {"drug": OneOff(900 if cycle < 2 else 500), "visits": 40},
        "Progression": 700,
        "Death": {"care": 3000},
    },
    effect=lambda p, cycle: {"Progression-free": 0.4 * 0.99**cycle, "Progressed": 0.3},
    upfront={"cost": {"test": 55}},
    timing=Timing(
        cycles=10,
        cycle_length=0.5,
        count_from=0,
        discount_from=0,
        correction="simpson",
        horizon="years",
    ),
    discount=0.03,
)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return write_workbook(EVERYTHING, tmp_path_factory.mktemp("survival") / "model.xlsx")


def cells_of(written):
    return [cell for by_outcome in written.totals.values() for cell in by_outcome.values()]


def expected(model, changes):
    return pytest.approx(model.run(changes).totals().to_numpy().ravel(), rel=1e-7)


def test_every_input_is_live(written):
    assert written.notes == ()
    assert set(written.inputs) == set(EVERYTHING.parameters) - set(FITS)


def test_translated_back_it_is_the_model_again(written):
    model = translate(read_workbook(written.path)).model
    for changes in [{}, *CHANGES]:
        run = model.run({str(written.inputs[name]): value for name, value in changes.items()})
        assert [run[str(cell)] for cell in cells_of(written)] == expected(EVERYTHING, changes)


def test_inspect_knows_its_kind(written):
    assert "partitioned survival: 3 states" in str(excelbridge.inspect(written.path))


def test_libreoffice_follows_changed_inputs(written):
    libreoffice()
    cases = [{written.inputs[name]: float(x) for name, x in one.items()} for one in CHANGES]
    with open_engine(written.path, "libreoffice") as engine:
        results = list(engine.recalculate_each(cases, cells_of(written)))
    for changes, found in zip(CHANGES, results, strict=True):
        assert list(found.values()) == expected(EVERYTHING, changes)


def test_what_has_no_formula_becomes_a_value(tmp_path):
    model = EVERYTHING.replace(
        strategies=["C"],
        time_on_treatment=lambda p: p.exponential.stopped_at(months=int(p.stop)),
        cost=lambda p, cycle: {"Progressed": np.arange(11)[cycle] * p.hr},
    )
    with pytest.warns(ExcelBridgeWarning, match="became values|cycle by cycle"):
        assert list(write_workbook(model, tmp_path / "model.xlsx").not_live) == ["stop"]


def test_curves_in_a_cohort_model_stay_live(tmp_path):
    timing = Timing(cycles=8, cycle_length=0.5, count_from=1, discount_from=0, correction="none")

    def transitions(p, strategy, cycle, time_in_state):
        falls = free(p, strategy).probability(cycle, timing)
        dies = overall(p, strategy).probability(time_in_state, timing)
        return {
            "Well": {"Ill": falls, "Well": REST},
            "Ill": {"Dead": dies, "Ill": REST},
            "Dead": [0, 0, 1],
        }

    model = CohortModel(
        states=["Well", "Ill", "Dead"],
        strategies=["A", "B", "C"],
        parameters=PARAMETERS | {"choice": 1},
        start="Well",
        transitions=transitions,
        tunnels={"Ill": 2},
        cost={"Ill": 100},
        effect={"Well": 1},
        timing=timing,
        discount=0,
    )
    written = write_workbook(model, tmp_path / "model.xlsx")
    assert written.notes == ()
    back = translate(read_workbook(written.path)).model
    for changes in CHANGES[:4]:
        run = back.run({str(written.inputs[name]): value for name, value in changes.items()})
        assert [run[str(cell)] for cell in cells_of(written)] == expected(model, changes)


@pytest.mark.filterwarnings("ignore:Took the costs")
def test_the_bundled_workbook_holds_the_example():
    changes = {"waning_to_months": 40, "os_log_scale": 2.9, "horizon_years": 12}
    found = excelbridge.run(workbook_path("partitioned-survival"), set=changes).to_dict()
    totals = [entry[key] for entry in found["strategies"] for key in ("cost", "effect")]
    assert totals == expected(partitioned_survival.model, changes)
