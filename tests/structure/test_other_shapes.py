"""Comparisons that are not one table of strategies: own controls, costs alone, selectors, cells."""

import numpy as np
import openpyxl
import pytest

import excelbridge
from excelbridge import ExcelBridgeError
from tests.structure.books import SWITCHED, book, inputs, rows, structure_of
from tests.structure.generated import Layout, one_engine, totals, two_arms, weighted_totals
from tests.support import write_workbook

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

DRAWN = inputs(SWITCHED)
TRIALS = rows(
    [None, "Red", "Control", "Blue", "Control"],
    ["Total cost", "=price+100", "=100+0*price", "=3*price", "=200*risk"],
    ["Total QALYs", "=2+risk", "=2+0*risk", "=3+risk", "=1+risk"],
    ["ICER", "=(B2-C2)/(B3-C3)", None, "=(D2-E2)/(D3-E3)"],
)
BUDGET = rows(
    [None, "Now", "Later"],
    ["Total cost", "=10*price", "=12*price+risk"],
    ["Cost difference", None, "=C2-B2"],
)


def totals_of(found):
    return np.array([[each["cost"], each["effect"]] for each in found["strategies"]])


def test_each_comparison_has_its_own_control(tmp_path):
    path = book(tmp_path, Inputs=DRAWN, Results=TRIALS, Engine={})
    found = excelbridge.run(path).to_dict()["strategies"]
    controls = {each["name"]: each["comparator"] for each in found if each["comparator"]}
    assert controls == {"Red": "Control (Red)", "Blue": "Control (Blue)"}
    result = excelbridge.dsa(path, threshold=2000)
    assert result["Red"].base.icers == {"Red": pytest.approx(600 / 0.4)}
    assert result["Blue"].base.icers == {"Blue": pytest.approx((1800 - 80) / 2)}


def test_no_probability_is_given_across_comparisons(tmp_path):
    path = book(tmp_path, Inputs=DRAWN, Results=TRIALS, Engine={})
    result = excelbridge.psa(path, n=500, threshold=1500, output=tmp_path / "out.xlsx")
    found = result.to_dict()
    assert not any("probability_best" in each for each in found["strategies"])
    for pair in found["comparisons"]:
        assert sum(each["probability_best"] for each in pair["strategies"]) == pytest.approx(1)
    assert result["Red"].result.parameters.equals(result["Blue"].result.parameters)
    assert [file.name for file in result.files] == ["out-1-Red.xlsx", "out-2-Blue.xlsx"]
    assert excelbridge.psa(path, n=9, strategy="Blue").result.strategies[1] == "Blue"
    with pytest.raises(ExcelBridgeError, match="Choose one with --strategy"):
        excelbridge.psa(path, n=9, into=tmp_path / "copy.xlsx")


def test_ranking_separate_comparisons_together_is_warned_of(tmp_path):
    model = excelbridge.load(book(tmp_path, Results=TRIALS, Engine={}))
    assert "cannot be ranked together" in model.evaluate({}).notes[-1]
    assert not model.only("Control (Red)", "Red").evaluate({}).notes


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".html"])
def test_costs_alone(tmp_path, suffix):
    path, out = book(tmp_path, Inputs=DRAWN, Results=BUDGET, Engine={}), tmp_path / f"out{suffix}"
    found = excelbridge.run(path).to_dict()["strategies"]
    assert [[*each.values()] for each in found] == [["Now", 6000, None], ["Later", 7200.4, None]]
    bar = excelbridge.dsa(path, output=out).one_way.tornado().iloc[0]
    assert [bar["parameter"], bar["at_low"], bar["at_high"]] == [
        "price",
        *map(pytest.approx, (800.4, 1800.4)),
    ]
    result = excelbridge.psa(path, n=4000, seed=1, output=out)
    (extra,) = result.to_dict()["increments"]
    assert (extra["mean"], extra["sd"]) == pytest.approx((1200.4, 200), rel=0.05)
    assert "dominated" not in str(result) and "curves" not in result.to_dict()


def test_shares_by_region_are_no_strategies(tmp_path):
    regions = [
        [name, f"=risk*{n}/3", f"=price/{n}"] for n, name in enumerate(("North", "South"), 1)
    ]
    path = book(
        tmp_path, Results=rows(["Region", "Share of costs", "Outcome"], *regions), Engine={}
    )
    assert structure_of(path).strategies == ()


def test_a_table_of_prices_beside_a_trace_is_no_comparison(tmp_path):
    sheets = two_arms(Layout()).sheets()
    del sheets["Results"]
    sheets["Prices"] = rows(
        ["Drug", "Total cost", "Total QALYs", "Price"],
        ["A", "=D2*12", "=D2/100", 30],
        ["B", "=D3*12", "=D3/90", 50],
    )
    assert structure_of(write_workbook(tmp_path / "book.xlsx", sheets)).strategies == ()


def test_any_cell_can_be_analysed(tmp_path):
    path = book(tmp_path, Inputs=DRAWN, Results={"A1": "=price*risk", "A2": "=price+1"}, Engine={})
    both = excelbridge.dsa(path, get=["Results!A1", "Results!A2"], output=tmp_path / "out.html")
    assert both.to_dict()["values"] == pytest.approx({"Results!A1": 240, "Results!A2": 601})
    table = both["Results!A1"].one_way.tornado().set_index("parameter")
    assert [*table.loc["risk", ["at_low", "at_high"]]] == pytest.approx([180, 300])
    assert [*both["Results!A2"].one_way.runs] == ["price"]
    result = excelbridge.psa(path, get="Results!A2", n=4000, seed=1, output=tmp_path / "out.xlsx")
    (cell,) = result.to_dict()["cells"]
    assert (cell["mean"], cell["sd"]) == pytest.approx((601, 100), rel=0.05)
    np.testing.assert_allclose(result.result.draws["Results!A2"], result.result.draws["price"] + 1)


@pytest.fixture
def engine(tmp_path):
    return write_workbook(tmp_path / "model.xlsx", one_engine(Layout(), share=0.25).sheets())


def test_a_selector_in_every_command(engine, tmp_path):
    expected = weighted_totals(0.25, care=500)
    changes = {"Inputs!B5": 500}
    np.testing.assert_allclose(totals_of(excelbridge.run(engine, set=changes).to_dict()), expected)
    np.testing.assert_allclose(
        totals_of(excelbridge.dsa(engine, set=changes, percent=5).to_dict()), expected
    )
    excelbridge.convert(engine, tmp_path / "code.py")
    found = excelbridge.run(tmp_path / "code.py", set=changes).to_dict()
    np.testing.assert_allclose(totals_of(found), expected)
    assert "one strategy at a time" in " ".join(excelbridge.validate(engine).to_dict()["notes"])
    assert "Tried with 'Usual care" in excelbridge.audit(engine)["errors"].reason
    with pytest.raises(ExcelBridgeError, match="take turns in one engine"):
        excelbridge.to_cohort(engine)


def test_percent_moves_each_parameter_and_no_selector(engine):
    runs = excelbridge.dsa(engine, percent=10).one_way.runs
    assert not [name for name in runs if "Treatment" in name or "Subgroup" in name]
    values, outcomes = runs["Cost_of_the_drug"]
    for row, price in enumerate(values):
        np.testing.assert_allclose(
            outcomes.cost[row], np.array(weighted_totals(0.25, price=price))[:, 0]
        )


def test_every_turn_gets_the_same_draws(tmp_path):
    sheets = one_engine(Layout()).sheets()
    sheets["Inputs"] |= {"E1": "PSA on", "F1": 0, "B5": "=IF(F1=1,NORMINV(RAND(),900,90),900)"}
    result = excelbridge.psa(write_workbook(tmp_path / "model.xlsx", sheets), n=5, seed=1).result
    expected = [totals(care=care)[:, 0] for care in result.parameters.iloc[:, 0]]
    np.testing.assert_allclose(result.cost, expected)


def test_the_settings_file_that_init_writes_says_the_same(engine):
    guessed = excelbridge.inspect(engine, init=True).structure
    stated = excelbridge.inspect(engine).structure
    assert stated.strategies[0].reason != guessed.strategies[0].reason
    assert (stated.strategies, stated.subgroups) == (guessed.strategies, guessed.subgroups)


def test_arms_and_roles_can_be_corrected(tmp_path):
    path = write_workbook(tmp_path / "model.xlsx", two_arms(Layout()).sheets())
    (tmp_path / "model.toml").write_text(
        'currency = "CHF"\n'
        '[[arms]]\nstrategy = "Drug"\nstates = { Fit = "new!B2:B17", Unfit = "new!C2:C17" }\n'
        '[inputs]\nrr = { cell = "Inputs!B4", role = "setting", unit = "times" }\n',
        encoding="utf-8",
    )
    found = excelbridge.inspect(path).to_dict()
    assert found["arms"][1]["states"] == {"Fit": "new!B2:B17", "Unfit": "new!C2:C17"}
    result = excelbridge.dsa(path, percent=10)
    assert "rr" not in result.one_way.runs and "costs in CHF" in str(result)


def test_exports_have_one_chart_of_states_for_each_strategy(tmp_path):
    path = write_workbook(tmp_path / "model.xlsx", one_engine(Layout()).sheets())
    excelbridge.dsa(path, percent=10, output=tmp_path / "out.xlsx")
    out = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [name for name in out.sheetnames if "Trace" in name] == [
        "Trace Usual care",
        "Trace Drug",
    ]
    for name, onset in (("Usual care", 0.12), ("Drug", 0.072)):
        heads, _, second, *_ = out[f"Trace {name}"].values
        assert heads == ("cycle", "Well", "Ill", "Dead")
        assert second == pytest.approx((1, 1 - onset, onset, 0))


def test_a_row_of_totals_makes_no_second_trace(tmp_path):
    sheets = two_arms(Layout()).sheets()
    sheets["old"] |= {f"{c}18": f"=SUM({c}2:{c}17)" for c in "BCDEFG"}
    found = excelbridge.inspect(write_workbook(tmp_path / "model.xlsx", sheets)).to_dict()
    assert [trace["range"].split("!")[0] for trace in found["traces"]] == ["old", "new"]


def test_a_pasted_one_way_table_is_not_filled(tmp_path):
    ends = np.random.default_rng(0).normal(1000, 250, 60).tolist()
    table = {"B2": "=Results!B4"} | {
        f"B{4 + i}": 1000 if i % 3 == 0 else x for i, x in enumerate(ends)
    }
    assert not structure_of(book(tmp_path, Inputs=DRAWN, DSA=table)).psa.fill


@pytest.mark.parametrize(
    ("cell", "value", "warning"),
    [
        ("Inputs!B2", 12, "a probability, and 12 is outside 0 to 1. If you mean 12%"),
        ("Inputs!B7", 1.5, "a utility, and 1.5 is outside -1 to 1"),
        ("Inputs!B8", 3.5, "a discount rate, and 3.5 is outside 0 to 0.2"),
        ("Inputs!B4", 1.5, None),
        ("Inputs!B2", 0.9, None),
    ],
)
def test_a_value_out_of_range_is_warned_of(tmp_path, cell, value, warning):
    path = write_workbook(tmp_path / "model.xlsx", two_arms(Layout()).sheets())
    for result in (
        excelbridge.run(path, set={cell: value}),
        excelbridge.dsa(path, set={cell: value}, vary={"Inputs!B5": (1, 2)}),
        excelbridge.dsa(path, vary={cell: (0.1, value)}),
    ):
        found = [note for note in result.notes if "is outside" in note]
        assert len(found) == bool(warning) and all(warning in note for note in found)


def test_the_audit_reads_the_states_of_partitioned_survival(tmp_path):
    sheets = two_arms(Layout(), partitioned=True).sheets()
    sound = excelbridge.audit(write_workbook(tmp_path / "sound.xlsx", sheets))
    statuses = {check.name: check.status for check in sound.checks}
    assert (statuses["negative-states"], statuses["probabilities"]) == ("passed", "does not apply")
    # PFS now falls more slowly than OS, after a quicker start.
    sheets["new"] |= {f"C{row}": f"=EXP(-0.15*A{row}^0.5)" for row in range(2, 18)}
    crossed = excelbridge.audit(write_workbook(tmp_path / "crossed.xlsx", sheets))
    assert "negative-states" in [check.name for check in crossed.failed]
