import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from excelbridge.errors import ExcelBridgeError
from excelbridge.examples import stroke_diabetes
from excelbridge.examples.stroke_diabetes import inputs, model, mortality, study, survey_bias
from excelbridge.examples.stroke_diabetes.people import make_people
from excelbridge.models.population import Simulation, survey
from tests.support import shared


def test_deaths_after_a_stroke_match_the_specified_curve():
    survival = np.cumprod(1 - model.risk_after_stroke(np.arange(1, 15 * 365 + 1), 5.41859))
    days = np.array([28, 365, 5 * 365, 10 * 365, 15 * 365])
    assert 100 * (1 - survival[days - 1]) == pytest.approx([11.5, 26.4, 51.2, 70.8, 82.5], abs=0.1)


def test_scores_at_their_thresholds():
    people = pd.DataFrame(
        {
            "sex": [0, 1, 1],
            "age": [44.9, 45, 54],
            "bmi": [25, 30, 30.1],
            "waist": [93, 80, 88],
            "high_glucose": [False, False, True],
        }
    )
    points = [0, 0.628 + 0.165 + 0.857, 0.892 + 1.096 + 1.350 + 2.139]
    assert model.diabetes_score(people).tolist() == pytest.approx(np.add(points, -5.514))
    assert 1 - (1 - model.daily_risk(-2.0)) ** 3650 == pytest.approx(expit(-2))


def test_a_year_of_identical_men_matches_their_exact_risks():
    n = 30_000
    man = {"sex": 0, "bmi": 31, "waist": 110, "sbp": 160, "hdl": 1, "smoking": True}
    man |= {"high_glucose": False, "parent_stroke": False, "diabetes": True, "stroke": False}
    man |= {"stroke_day": np.nan, "alive": True, "acute_death": False}
    end = Simulation(model.MODEL, {"age": np.full(n, 80), **man}, seed=1).run(until=1).people

    age = 80 + np.arange(1, 366) / 365
    score = -11.699 + 0.1153 * age + 0.4981 + 0.0149 * 160 - 0.4406 + 0.879
    stroke = 1 - (1 - expit(score)) ** (1 / 3650)
    death = 1 - np.exp(-((age / 161.1278) ** 13.51056))
    well = np.cumprod(np.r_[1, (1 - stroke) * (1 - death)])[:-1]
    acute = 1 - expit(5.41859) ** np.minimum(27, np.arange(364, -1, -1))
    for happened, risk in (
        (end["stroke"], well @ stroke),
        (~end["alive"] & ~end["stroke"], well @ death),
        (end["acute_death"], well @ (stroke * acute)),
    ):
        assert happened.mean() == pytest.approx(risk, abs=4 * np.sqrt(risk / n))


def test_the_stand_in_population_gives_the_published_survey_counts():
    people = make_people(inputs.read_tables(shared("data")), 50_000, np.random.default_rng(1))
    assert people.groupby("sex")["diabetes"].mean().tolist() == pytest.approx([0.15, 0.1], rel=0.1)
    assert people["sbp"].between(78, 252).all()
    result = survey(people, size=10_000, seed=1, refusal=model.refusal)
    assert result.invited["stroke"].sum() == pytest.approx(336, abs=80)
    assert (~result.refusers["stroke"]).sum() == pytest.approx(1644, abs=200)
    assert (~result.responses["stroke"]).sum() == pytest.approx(7900, abs=200)


def test_logistic_regression_gives_the_odds_ratio_of_a_two_by_two_table():
    x = np.repeat([[1.0], [1], [0], [0]], [30, 70, 10, 90], axis=0)
    y = np.repeat([1.0, 0, 1, 0], [30, 70, 10, 90])
    slope, se = survey_bias.logistic_fit(x, y)
    assert np.exp(slope) == pytest.approx([30 * 90 / (70 * 10)])
    assert se**2 == pytest.approx([1 / 30 + 1 / 70 + 1 / 10 + 1 / 90])  # Woolf's formula
    assert np.isnan(survey_bias.logistic_fit(x, x[:, 0])).all()


def test_the_surveys_recover_the_published_risk_equation(monkeypatch):
    monkeypatch.setattr(survey_bias, "SURVEYS", 3)
    random = np.random.default_rng(1)
    people = make_people(inputs.read_tables(shared("data")), 30_000, random)
    # The ten-year score stands in for ten years of days.
    people["new_stroke"] = random.random(len(people)) < expit(model.stroke_score(people))
    _, odds = survey_bias.survey_bias(people, 10, seed=1)
    paper = pd.read_csv(shared("data/sima_published_odds_ratios.csv")).set_axis(odds.index)
    widths = {}
    for group in ("participants", "invited", "population"):
        # The paper rounds to two places.
        assert (abs(odds[group] - paper["finrisk"]) < 4 * odds[f"{group}_se"] + 0.005).all()
        widths[group] = np.log(odds[f"{group}_high"] / odds[f"{group}_low"]).to_numpy()
    assert widths["invited"] == pytest.approx(np.sqrt(3) * widths["population"], rel=0.1)
    assert (widths["participants"] > widths["invited"]).all()


def test_the_error_of_a_change_in_strokes_is_binomial_in_the_strokes_prevented():
    without = np.arange(10_000) < 400
    effect = study.salt_effect([without & (np.arange(10_000) >= 40)], [without])
    assert effect["change_percent"] == pytest.approx(-10)
    assert effect["change_se"] == pytest.approx(100 * np.sqrt(0.1 * 0.9 / 400), rel=1e-3)


def test_a_sample_takes_the_place_of_the_risk_factors(folder):
    sample = make_people(inputs.invented_tables(), 1500, np.random.default_rng(1))
    sample = sample.assign(smoking=sample["smoking"].astype(int), sbp=sample["sbp"] + 30)
    sample.to_csv(folder / "our_sample.csv", index=False)
    people = make_people(inputs.read_tables(folder), 5000, np.random.default_rng(2))
    assert people["sbp"].mean() == pytest.approx(sample["sbp"].mean(), rel=0.02)


@pytest.fixture
def folder(tmp_path):
    tables = inputs.invented_tables()
    for name in ("demography", "prevalence", "risk_factors"):
        getattr(tables, name).to_csv(tmp_path / f"my_{name}.csv", index=False, sep=";", decimal=",")
    return tmp_path


def test_a_short_study_from_a_folder(folder, monkeypatch):
    monkeypatch.setattr(study, "YEARS", 1)
    monkeypatch.setattr(mortality, "MOST_EVALUATIONS", 3)
    monkeypatch.setattr(survey_bias, "SURVEYS", 2)
    told, used, scenarios = [], [], Simulation.scenarios

    def watched(start, *given, **options):
        used.append(start.parameters)
        return scenarios(start, *given, **options)

    monkeypatch.setattr(Simulation, "scenarios", watched)
    options = {"n": 2000, "replications": 2, "progress": lambda done, _: told.append(done)}
    result = stroke_diabetes.run(data=folder, **options)
    assert used == [result.calibration.parameters] != [model.MODEL.parameters]
    strokes = result.replications["strokes"]
    assert result.salt.loc["Advice", "strokes"] == strokes["Advice"].mean()
    assert len(result.plot().axes[0].patches) == 3
    assert told == sorted(told)
    assert told[-1] == 100
    assert "STAND-INS" in str(result)
    saved = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert [row["scenario"] for row in saved["salt"]] == ["No change", "Industry", "Advice"]
    assert all(row["change_percent"] <= 0 for row in saved["salt"])
    groups = result.survey["people"]
    assert groups[["Prior stroke, excluded", "Refusers", "Participants"]].sum() == groups["Invited"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="smoking"), "lacks these columns: smoking"),
        (lambda t: t.assign(smoking=30), "row 1: smoking is '30.*from 0 to 1"),
        (lambda t: t[1:], "one row for sex 0 at age 30, not 0"),
        (lambda t: pd.concat([t, t[-1:]]), "one row for sex 1 at age 95, not 2"),
    ],
)
def test_a_faulty_table_is_named(folder, change, message):
    change(inputs.invented_tables().prevalence).to_csv(folder / "my_prevalence.csv", index=False)
    with pytest.raises(ExcelBridgeError, match=rf"my_prevalence\.csv.*{message}"):
        stroke_diabetes.run(data=folder)


def test_a_missing_table_is_named(tmp_path):
    with pytest.raises(ExcelBridgeError, match=r"ends in demography\.csv"):
        stroke_diabetes.run(data=tmp_path)
