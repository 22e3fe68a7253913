"""Partitioned survival models, against sums worked out here and another author's workbook."""

import json

import numpy as np
import openpyxl
import pytest

from excelbridge import analysis
from excelbridge.analysis.protocols import Detail
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.examples import partitioned_survival
from excelbridge.models import LifeTable, OneOff, PartitionedSurvivalModel, Timing
from excelbridge.models import survival as s
from tests.support import shared

T = np.arange(11)
OS, PFS, TOT = np.exp(-0.2 * T), np.exp(-0.5 * T), np.exp(-0.7 * T)
FACTOR = 1.03**-T
HALF = np.r_[0.5, np.ones(9), 0.5]


def timing(**changes):
    usual = {"count_from": 0, "discount_from": 0, "correction": "half-cycle"}
    return Timing(cycles=10, cycle_length=1, **usual | changes)


def small(**parts):
    usual = {
        "strategies": ["Usual"],
        "parameters": {"death": 0.2, "exit": 0.5, "years": 10},
        "overall_survival": lambda p: s.Exponential(rate=p.death, unit="years"),
        "progression_free_survival": lambda p: s.Exponential(rate=p.exit, unit="years"),
        "time_on_treatment": s.Exponential(rate=0.7 / 12, unit="months"),
        "cost": {"On treatment": 100},
        "effect": {"Progression-free": 0.8, "Progressed": 0.5},
        "timing": timing(),
        "discount": 0.03,
    }
    return PartitionedSurvivalModel(**usual | parts)


def test_states_events_categories_and_one_offs():
    result = small(
        cost={
            "On treatment": {"drug": OneOff(100), "visits": 10},
            "Progression": {"drug": 700},
            "Death": 900,
        },
        share_progressing=0.8,
        upfront={"cost": {"test": 40}},
    ).run()
    assert result.trace("Usual").to_numpy() == pytest.approx(np.c_[PFS, OS - PFS, 1 - OS])
    assert result.effect["Usual"] == pytest.approx((0.3 * PFS + 0.5 * OS) @ (HALF * FACTOR))
    expected = {
        "drug": 100 * TOT @ FACTOR - 700 * 0.8 * np.diff(PFS) @ FACTOR[1:],
        "visits": 10 * TOT @ (HALF * FACTOR),
        "other": -900 * np.diff(OS) @ FACTOR[1:],
        "test": 40,
    }
    assert result.breakdown("cost", by="category")["Usual"][list(expected)].to_dict() == (
        pytest.approx(expected)
    )
    assert result.cost["Usual"] == pytest.approx(sum(expected.values()))
    assert result.details[Detail("events", "event", "Death")] == pytest.approx(1 - OS[-1])
    lived = result.details[Detail("life-years", "state", "Progressed")]
    assert lived == pytest.approx((OS - PFS) @ HALF)


def test_caps_are_noted_when_they_bind():
    with pytest.warns(ExcelBridgeWarning, match="PFS of 'Usual' was above OS.*first in cycle 1"):
        result = small().run({"exit": 0.1})
    assert result.curves("Usual")["PFS"].to_numpy() == pytest.approx(OS)
    drawn = analysis.psa(small(), {"exit": np.tile([0.1, 0.5, 0.5], 40)}, batch_size=50)
    assert any("capped at it in 40 of 120 draws" in note for note in drawn.notes)
    with pytest.warns(ExcelBridgeWarning, match="Time on treatment .* above PFS"):
        assert small().run({"exit": 1}).cost["Usual"] == pytest.approx(
            100 * np.exp(-T) @ (HALF * FACTOR)
        )
    beyond = small(treat_beyond_progression=True).run({"exit": 1})
    assert beyond.cost["Usual"] == pytest.approx(100 * TOT @ (HALF * FACTOR))


@pytest.mark.parametrize(
    "amount",
    [
        lambda p, cycle: p.death * cycle,
        lambda p, cycle: p.death if cycle < 3 else 0,
        lambda p, cycle: 1 if p.death > 0.2 else 2,
        lambda p, cycle: np.max([p.death, p.death / 2]),
    ],
)
def test_a_batch_equals_its_draws_however_the_functions_are_written(amount):
    model = small(
        cost=lambda p, cycle: {"Progressed": amount(p, cycle)}, timing=timing(horizon="years")
    )
    rates, years = np.array([0.1, 0.3, -1, 0.2, 0.25]), np.array([10, 4, 10, 10, 10])
    found = model.evaluate({"death": rates, "years": years})
    assert list(found.errors) == [2]
    for row in (0, 1, 3, 4):
        alone = model.run({"death": rates[row], "years": years[row]})
        assert found.cost[row, 0] == pytest.approx(alone.cost["Usual"], rel=1e-12)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"cost": {"Progression": 5}}, "share_progressing"),
        ({"cost": {"Progression free": 5}}, "Did you mean 'Progression-free'"),
        ({"overall_survival": 0.9}, "must be a survival curve"),
        ({"overall_survival": s.Exponential.fitted([-1], unit="years")}, "parameters"),
        ({"overall_survival": s.KaplanMeier([3], [0.5], unit="years")}, "ends at 3 years"),
        ({"count_at": "average"}, "takes the place of a cycle correction"),
        ({"share_progressing": 80}, "from 0 to 1"),
        ({"discount": 3.5}, "fraction"),
    ],
)
def test_mistakes_are_refused(parts, message):
    with pytest.raises(ExcelBridgeError, match=message):
        small(**parts).run()


def test_the_example_goes_through_every_analysis():
    model = partitioned_survival.model
    result = analysis.psa(model, n=500, seed=1, threshold=50_000)
    again = analysis.psa(model, n=500, seed=1, batch_size=270, workers=2)
    assert np.array_equal(result.cost, again.cost)
    together = result.evppi(["os_log_shape", "os_log_scale"])["evppi"].to_numpy()
    assert result.evppi("os")["evppi"].to_numpy() == pytest.approx(together)
    assert len(result.evppi()) == len(model.distributions)
    tried = analysis.one_way(model, {"os_log_scale": (2.9, 3.2)}).table
    assert tried["effect"].max() == pytest.approx(
        model.run({"os_log_scale": 3.2}).effect["Brelotinib"]
    )


def test_plots_show_the_curves():
    result = small().run()
    assert result.plot_curves().axes[1].lines[0].get_ydata() == pytest.approx(PFS)
    assert result.plot_states().axes[0].lines[0].get_ydata() == pytest.approx(TOT)
    figure = s.plot({"Fit": s.Exponential.fitted([np.log(0.6)], unit="years")}, months=24)
    assert figure.axes[1].lines[0].get_ydata() == pytest.approx(0.05)


def oncology(inputs, sheet):
    """The shared submission, from its inputs and the tables on its sheet Survival."""
    length = inputs["cycle_days"] / 365.25
    ages, men, women = np.array([[c.value for c in row] for row in sheet["B56:D106"]]).T
    male = inputs["prop_male"]
    table = LifeTable(ages, probabilities=male * men + (1 - male) * women)

    def fit(name, top):
        row = next(r for r in range(top, top + 10) if sheet[f"B{r}"].value == name)
        a, b = sheet[f"D{row}"].value, sheet[f"D{row + 1}"].value
        family, coefficients = {
            "Exponential": (s.Exponential, [a]),
            "Weibull": (s.WeibullPH, [b, a]),
            "Gompertz": (s.Gompertz, [b, a]),
            "Log-normal": (s.LogNormal, [a, b]),
            "Log-logistic": (s.LogLogistic, [b, a]),
        }[name]
        return family.fitted(coefficients, unit="months")

    def own(p, stem, strategy):
        key = strategy[:3].lower()
        return 1 if (stem[:2], key) == ("hr", "que") else p[f"{stem}_{key}"]

    def pfs(p, strategy):
        return p.pfs.with_hazard_ratio(own(p, "hr_pfs", strategy))

    def treated(p, strategy):
        if strategy == "Quenotaxel" or (strategy == "Zorvalimab" and p.stop_rule == "Yes"):
            return pfs(p, strategy).stopped_at(days=own(p, "stop_cycles", strategy) * p.cycle_days)
        return pfs(p, strategy)

    def cost(p, strategy):
        scale = {"Zorvalimab": 1 - p.pas_discount, "Quenotaxel": p.dose_que * p.body_area}
        drug = own(p, "price", strategy) * scale.get(strategy, 1) * own(p, "rdi", strategy)
        return {
            "On treatment": drug + own(p, "c_admin", strategy),
            "Progression-free": p.c_pf,
            "Progressed": p.c_pd + p.c_subsequent,
            "Death": p.c_terminal,
        }

    def qalys(p, cycle):
        years = length * (1 - p.u_ageing) ** ((cycle - 0.5) * length)
        return {"Progression-free": p.u_pf * years, "Progressed": p.u_pd * years}

    when = "average" if inputs["half_cycle"] == "Yes" else "end"
    return PartitionedSurvivalModel(
        strategies=["Zorvalimab", "Quenotaxel", "Halmetinib"],
        parameters=inputs | {"os": fit(inputs["os_dist"], 14), "pfs": fit(inputs["pfs_dist"], 35)},
        overall_survival=lambda p, strategy: p.os.with_hazard_ratio(
            own(p, "hr_os", strategy)
        ).with_mortality_floor(table, age=p.start_age, ratio=p.mort_ratio),
        progression_free_survival=pfs,
        time_on_treatment=treated,
        cost=cost,
        effect=qalys,
        upfront={
            "cost": lambda p, strategy: (
                own(p, "p_ae", strategy) * p.c_ae + (p.c_test if strategy == "Zorvalimab" else 0)
            ),
            "effect": lambda p, strategy: -own(p, "p_ae", strategy) * p.qaly_loss_ae,
        },
        count_at={"On treatment": "start", "Progression-free": when, "Progressed": when},
        timing=Timing(
            cycles=int(inputs["time_horizon"] / length),
            cycle_length=length,
            count_from=1,
            discount_from=0.5,
            correction="none",
        ),
        discount={"cost": "disc_costs", "effect": "disc_qalys"},
    )


@pytest.mark.filterwarnings("ignore::excelbridge.errors.ExcelBridgeWarning")
def test_the_oncology_submission_and_its_scenarios():
    path = shared("workbooks/submission/truth.json")
    truth = json.loads(path.read_text(encoding="utf-8"))["oncology.xlsm"]
    sheet = openpyxl.load_workbook(path.with_name("oncology.xlsm"), data_only=True)["Survival"]
    cases = [({case["input"]: case["value"]}, case) for case in truth["scenarios"]]
    for changes, expected in [({}, truth["base_case"]), *cases]:
        result = oncology(truth["inputs"] | changes, sheet).run()
        lived = sum(
            x for key, x in result.details.items() if key.outcome == "discounted life-years"
        )
        for column, name in enumerate(result.strategies):
            found = {"cost": result.cost[name], "lys": lived[column], "qalys": result.effect[name]}
            assert found == pytest.approx(expected[name], rel=1e-10), changes
