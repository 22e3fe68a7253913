"""What macros show of a workbook's meaning, with no settings file."""

import numpy as np
import pytest

import excelbridge
from excelbridge import ExcelBridgeError, analysis
from tests.macros.models import PRICES, RISKS, STYLES, UTILITY, totals, write_model

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")


def icer(risk=RISKS[1], price=PRICES[1], utility=UTILITY):
    (old_cost, old_effect), (cost, effect) = (
        totals(RISKS[0], PRICES[0], utility),
        totals(risk, price, utility),
    )
    return (cost - old_cost) / (effect - old_effect)


@pytest.fixture(scope="module", params=STYLES)
def book(request, tmp_path_factory):
    return write_model(tmp_path_factory.mktemp("model") / "book.xlsm", request.param)


def test_pasted_results_follow_changed_inputs(book, tmp_path):
    excelbridge.convert(book, tmp_path / "model.py")
    for source in (book, tmp_path / "model.py"):
        run = excelbridge.run(source, set={"risk_new": 0.1})
        found = [(each["name"], each["cost"], each["effect"]) for each in run.strategies]
        assert [each[0] for each in found] == ["Usual care", "New drug"]
        assert found[1][1:] == pytest.approx(totals(0.1, PRICES[1]))
        asked = excelbridge.run(source, set={"risk_new": [0.1, 0.15]}, get="Results!B5")
        assert asked["Results!B5"] == pytest.approx([icer(0.1), icer(0.15)])


def test_ranges_and_scenarios_are_those_that_the_macros_try(book):
    model = excelbridge.load(book)
    assert model.ranges == {
        "utility": pytest.approx((0.72, 0.88)),
        "price_new": pytest.approx((810, 990)),
    }
    assert model.scenarios == {
        "Cheaper drug": {"price_new": 500},
        "Better health": {"utility": 0.9},
        "No better": {"risk_new": 0.19},
    }
    outcomes = model.evaluate({"price_new": np.array([810, 990])})
    assert outcomes.cost[:, 1] == pytest.approx(totals(RISKS[1], np.array([810, 990]))[0])


def test_a_psa_whose_draws_are_made_in_vba(book):
    model = excelbridge.load(book)
    result = analysis.psa(model, n=300, seed=1)
    drawn = result.parameters["utility"].to_numpy()
    assert len(set(drawn)) == 300
    assert (drawn.mean(), drawn.std()) == pytest.approx((0.8, 0.2 / 12**0.5), rel=0.1)
    assert result.effect[:, 1] == pytest.approx(totals(RISKS[1], PRICES[1], drawn)[1])
    again = model.sample(1, 120, 5, {})[0]["utility"]
    assert again.tolist() == drawn[120:125].tolist()


def test_a_table_of_random_draws_is_said_to_be_out_of_date(tmp_path):
    run = excelbridge.run(
        write_model(tmp_path / "book.xlsm"), set={"price_new": 5}, get=["Draws!A2", "Cases!D2"]
    )
    assert run["Cases!D2"] == pytest.approx(icer(price=5, utility=0.9))
    assert any("what Simulate pasted, and does not show the change" in note for note in run.notes)


def test_the_settings_file_keeps_and_overrules_what_was_learnt(tmp_path):
    book = write_model(tmp_path / "book.xlsm", "computes")
    before = excelbridge.inspect(book, init=True).structure
    after = excelbridge.load(book).structure
    assert (after.macro, after.psa.made) == (before.macro, before.psa.made) != ("", ())
    (tmp_path / "book.toml").write_text('macro = ""\n[psa]\nmacro = ""\n', encoding="utf-8")
    stated = excelbridge.load(book).structure
    assert (stated.macro, stated.psa.made) == ("", ())
    (tmp_path / "book.toml").write_text('macro = "BaseKase"\n', encoding="utf-8")
    with pytest.raises(ExcelBridgeError, match="Did you mean 'BaseCase'"):
        excelbridge.load(book)
