"""Decision trees, the horizon, subgroups and totals in parts."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from excelbridge import analysis
from excelbridge.analysis import Beta, Detail, FunctionModel, Gamma, sampling
from excelbridge.api.dsa import dsa
from excelbridge.api.psa import psa
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.models import REST, Branch, Microsimulation, Subgroups, if_else
from tests.models.appraisal import appraisal, by_age, model

pytestmark = pytest.mark.filterwarnings("error::excelbridge.errors.ExcelBridgeWarning")


def surgery_by_hand():
    """Six cycles of half a year under Simpson's rule, with dense matrices."""
    trace = [np.array([0.8, 0.15, 0.05])]
    for cycle in range(1, 7):
        dies = 0.01 + 0.001 * cycle
        trace.append(trace[-1] @ [[0.9 - dies, 0.1, dies], [0, 0.83, 0.17], [0, 0, 1]])
    well, ill, dead = np.transpose(trace)
    weights, discount = np.array([1, 4, 2, 4, 2, 4, 1]) / 3, 1.035 ** (-np.arange(7) / 2)
    admissions = 5197 * 0.1 * well[:-1] @ discount[1:]
    return {
        ("cost", "state", "Decision tree"): 5000 + 0.2 * 2000,
        ("cost", "state", "Upfront"): 70,
        ("cost", "state", "Well"): 0.8 * 300,
        ("cost", "state", "Ill"): 800 * ill @ (weights * discount),
        ("cost", "state", "Well to Ill"): admissions,
        ("cost", "category", "hospital"): 400 + admissions,
        ("cost", "category", "tests"): 50 + 240,
        ("effect", "state", "Decision tree"): -0.015,
        ("effect", "state", "Well"): 0.45 * well @ (weights * discount),
        ("life-years", "state", "Ill"): ill @ weights / 2,
        ("discounted life-years", "state", "Well"): well @ (weights * discount) / 2,
        ("events", "event", "Onsets"): 0.1 * well[:-1].sum(),
        ("events", "event", "Deaths"): dead[-1],
    }


def assert_parts_add_up(details, cost, effect):
    for outcome, total in (("cost", cost), ("effect", effect)):
        for kind in {key.kind for key in details if key.outcome == outcome} | {"state"}:
            parts = [x for key, x in details.items() if key[:2] == (outcome, kind)]
            np.testing.assert_allclose(np.sum(parts, axis=0), total, rtol=1e-11)


def test_the_parts_are_those_worked_out_by_hand():
    result = model.run()
    found = result.breakdown()["Surgery"].to_dict()
    assert {key: found[key] for key in surgery_by_hand()} == pytest.approx(surgery_by_hand())
    assert result.breakdown("cost").sum().to_dict() == pytest.approx(result.cost)
    assert result.breakdown("cost", "category").sum().to_dict() == pytest.approx(result.cost)


def test_people_give_the_same_parts_within_their_luck():
    result = Microsimulation(model, n=40_000, seed=1).run()
    found = result.breakdown()["Surgery"].to_dict()
    expected = pytest.approx(surgery_by_hand(), rel=0.03)
    assert {key: found[key] for key in surgery_by_hand()} == expected
    assert_parts_add_up(result.details, *result.totals()[["cost", "effect"]].to_numpy().T)


def test_a_person_takes_one_path_and_gets_its_amounts():
    def start(person):
        return {"In": Branch(person.risk, "Ill", cost=10), "Out": Branch(REST, "Well", cost=1)}

    tree = model.replace(start=start, cost={}, upfront={})
    result = Microsimulation(tree, n=4, seed=1, people=pd.DataFrame({"risk": [0, 1, 1, 0]})).run()
    assert result.individuals("Surgery")["cost"].tolist() == [1, 10, 10, 1]
    assert result.paths("Surgery")[0].tolist() == ["Well", "Ill", "Ill", "Well"]


def test_parts_add_up_in_a_tunnel():
    def cost(time_in_state):
        return {"Ill": {"care": if_else(time_in_state == 1, 900, 200), "drug": 5}}

    draws = {"onset": np.array([0.05, 0.1, 0.2])}
    found = model.replace(cost=cost, tunnels={"Ill": 2}).evaluate_in_detail(draws)
    assert_parts_add_up(found.details, found.cost, found.effect)


def test_a_plain_model_gives_parts_when_asked():
    plain = model.replace(start="Well", cost={"Ill": 10}, upfront={}, events={})
    for result in (plain.run(), Microsimulation(plain, n=50, seed=1).run()):
        assert "breakdown" not in result.to_dict()
        assert result.breakdown("cost").loc["Ill"].to_dict() == pytest.approx(result.cost)
    with pytest.raises(ExcelBridgeError, match="details=True"):
        analysis.psa(plain, {"onset": [0.1, 0.2]}, keep_own=False).breakdown()


def test_the_table_of_paths_and_the_picture():
    paths = model.tree_paths("Surgery")
    assert paths.index[-1] == "Operation > Complication > Lives"
    assert paths["state"].tolist() == ["Well", "Dead", "Ill"]
    assert paths["probability"].tolist() == pytest.approx([0.8, 0.05, 0.15])
    assert paths["cost"].tolist() == [5000, 7000, 7000]
    texts = {text.get_text() for text in model.plot_tree("Surgery").axes[0].texts}
    assert {"Complication (0.2)", "cost 2,000", "Ill: 15%"} <= texts


def test_an_invalid_branch_fails_its_draw_alone():
    found = model.evaluate({"fatal": np.array([0.1, 1.2, 0.3])})
    assert list(found.errors) == [1]
    assert "branches after 'Operation > Complication': a probability is below" in found.errors[1]
    assert found.cost[2].tolist() == pytest.approx(list(model.run({"fatal": 0.3}).cost.values()))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"A": Branch(0.5, "Well"), "B": Branch(0.4, "Ill")}, "add up to 0.9"),
        ({"A": Branch(1, "Wel")}, "no state 'Wel'"),
        ({"A": Branch(1, "Well", costs=5)}, "no outcome 'costs'"),
        ({"A": Branch(REST, "Well"), "B": Branch(REST, "Ill")}, "REST appears more"),
        ({"A": Branch(0.5, "Well"), "Ill": 0.5}, "give branches by name"),
    ],
)
def test_a_faulty_tree_is_refused(start, message):
    with pytest.raises(ExcelBridgeError, match=message):
        model.replace(start=start).run()


def test_an_event_on_a_move_that_the_model_lacks_is_told():
    with pytest.warns(ExcelBridgeWarning, match="'Cures' is never counted"):
        model.replace(events={"Cures": ("Ill", "Well")}).run()


@pytest.mark.parametrize("timing", [("simpson", 0, None), ("none", 1, None), ("none", 0, 8)])
def test_a_horizon_equals_a_model_of_that_length(timing):
    varied, cycles = appraisal(*timing), [7, 2, 9, 2]
    found = varied.evaluate({"years": np.array(cycles) / 2})
    for row, count in enumerate(cycles):
        own = replace(varied.timing, horizon=None, cycles=count, count_to=timing[2] and count - 1)
        assert found.cost[row] == pytest.approx([*varied.replace(timing=own).run().cost.values()])


def test_a_horizon_is_rounded_with_a_note_and_fails_beyond_the_trace():
    with pytest.warns(ExcelBridgeWarning, match="fails when years is 6.*0.5 to 4.5 years"):
        found = analysis.one_way(model, {"years": (1.1, 6)}, threshold=20_000)
    assert found.runs["years"][1].cost[0, 0] == model.run({"years": 1}).cost["Medicine"]
    assert any("rounded" in note for note in found.notes)
    assert len(Microsimulation(model, n=5, seed=1).run({"years": 1}).trace("Surgery")) == 3


def test_subgroups_are_the_weighted_mean():
    result = by_age(model).run({"share_Young": 0.6, "onset": 0.15})
    young, old = model.run({"fee": 4000, "onset": 0.15}), model.run({"fee": 7000, "onset": 0.3})
    expected = 0.6 * young.breakdown("cost") + 0.4 * old.breakdown("cost")
    pd.testing.assert_frame_equal(result.breakdown("cost"), expected)
    assert result.cost == pytest.approx(expected.sum().to_dict())
    assert result.cea(subgroup="Old").cost.tolist() == list(old.cost.values())


def test_the_psas_of_the_subgroups_add_up_to_that_of_the_whole():
    whole = by_age(model)
    young, old, both = (
        analysis.psa(each, n=20, seed=1) for each in (whole.only("Young"), whole.only("Old"), whole)
    )
    np.testing.assert_allclose(both.cost, 0.7 * young.cost + 0.3 * old.cost)
    assert_parts_add_up(both.details, both.cost, both.effect)


def test_subgroups_refuse_what_would_mislead():
    plain = FunctionModel(lambda age: {"A": (age, 1)}, {"age": 50})
    with pytest.raises(ExcelBridgeError, match=r"add up to 0\.9"):
        Subgroups(plain, {"Men": 0.6, "Women": 0.3}, {})
    groups = Subgroups(
        plain, {"Men": 0.5, "Women": REST}, {"Men": {"age": 60}, "Women": {"age": 70}}
    )
    with pytest.raises(ExcelBridgeError, match="Change age_Men"):
        groups.run({"age": 40})
    found = groups.evaluate({"share_Men": [0.2, 1.5]})
    assert (found.cost[0, 0], list(found.errors)) == (68, [1])


def test_details_do_not_depend_on_batches_or_workers():
    draws = {"years": [1, 4, 9, 2, 3] * 3, "price": [0] * 6 + [300] * 9}
    with pytest.warns(ExcelBridgeWarning, match="3 of 15 draws"):
        whole, split = (
            analysis.psa(model, draws, seed=1, keep_own=True, **options)
            for options in ({}, {"batch_size": 1, "workers": 2})
        )
    assert_parts_add_up(whole.details, whole.cost, whole.effect)
    assert list(whole.details) == list(split.details)
    for key, values in whole.details.items():
        np.testing.assert_allclose(split.details[key], values, rtol=1e-13)
    assert whole.breakdown("cost").sum().tolist() == pytest.approx(whole.cea().cost)


def test_details_that_would_fill_the_memory_are_left_out(monkeypatch):
    monkeypatch.setattr(sampling, "_ALWAYS_FIT", 0)
    monkeypatch.setattr(sampling, "_MOST_DETAILS", 100)
    with pytest.warns(ExcelBridgeWarning, match="were not kept"):
        assert not analysis.psa(model, n=10, seed=1).details
    assert Detail("events", "event", "Deaths") in analysis.psa(model, n=10, details=True).details


def test_psa_tells_of_the_model_s_own_distributions_and_can_keep_them():
    given = {"fee": Gamma(mean=5000, se=500), "risk": Beta(mean=0.5, se=0.01)}
    with pytest.warns(ExcelBridgeWarning, match="own distributions for price were not drawn"):
        dropped = analysis.psa(model, given, n=5, seed=1)
    kept = analysis.psa(model, given, n=5, seed=1, keep_own=True)
    pd.testing.assert_frame_equal(kept.parameters[["fee", "risk"]], dropped.parameters)
    assert kept.parameters["price"].equals(analysis.psa(model, n=5, seed=1).parameters["price"])
    assert not analysis.psa(model, given, n=5, inputs={"price": 1}).notes


def test_the_commands_export_the_parts(tmp_path):
    source = tmp_path / "model.py"
    source.write_text("from tests.models.appraisal import model\n")
    run = psa(source, n=20, seed=1, output=tmp_path / "psa.csv")
    draws, totals = (pd.read_csv(tmp_path / f"psa{end}.csv") for end in ("-breakdown-draws", ""))
    parts = draws.filter(regex="^cost by category.*Surgery$").sum(axis=1)
    np.testing.assert_allclose(parts, totals["cost: Surgery"])
    rows = json.loads(json.dumps(run.to_dict()))["breakdown_summary"]
    total = next(row for row in rows if row["part"] == "Total")
    assert total["upper"] == pytest.approx(totals["cost: Medicine"].quantile(0.975))

    for name in ("dsa.xlsx", "dsa.html"):
        dsa(source, vary={"years": (1, 4)}, threshold=20_000, output=tmp_path / name)
    sheet = openpyxl.load_workbook(tmp_path / "dsa.xlsx", data_only=True)["Breakdown"]
    assert next(row for row in sheet.values if row[0] == "Decision tree")[1:] == (0, 5400, 5400)
    assert "Cost by category" in (tmp_path / "dsa.html").read_text(encoding="utf-8")
