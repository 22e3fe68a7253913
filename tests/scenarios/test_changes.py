"""What each kind of change does to the results. Expected totals are geometric series."""

import pytest

from excelbridge.api.load import open_model
from excelbridge.errors import ExcelBridgeError
from excelbridge.structure.stages import Depth
from tests.scenarios.books import CYCLES, cost, icer, write_model, years
from tests.support import write_workbook

MODEL = "'The model'!"
DOUBLED = 50 + 2000 * years()


def drug_cost(case):
    return case.result.cost[case.result.strategies.index("Drug")]


def about(table, name):
    return " ".join(note for note in table.notes if note.startswith(f"'{name}'"))


@pytest.mark.parametrize(
    ("target", "formula"),
    [
        (f"{MODEL}C5:C10", "=B5*price*2"),
        (f"{MODEL}C:C", "=B5*price*2"),
        (f"{MODEL}C:C", "=B1*price*2"),
        ("Drug cost", "=B5*price*2"),
        ("spend", "=B5*price*2"),
        ("spend", "=@alive*price*2"),
        ("spend", "=alive*price*2"),
        ("spend", "=MAX(0,@alive)*price*2"),
        ("spend", "=LET(x, B5*price, IFS(x>=0, x*2))"),
        ("spend", "=_xlfn.XLOOKUP(A5,$A$4:$A$10,alive)*price*2"),
        ("spend", "=IF(curve=“Base”;B5*price/0,5;0)"),
        ("spend", "=LET(x, $B$5:$B$10*price, SUM(x)/3)"),
        (f"{MODEL}C11", "=50+SUM(B5:B10*price)*2"),
        ("Results!B3", "=50+SUM((alive<1)*alive)*price*2"),
    ],
)
def test_formulas_as_users_type_them(table_of, target, formula):
    if target == "Results!B3":
        formula = f"{{{formula}}}"
    assert drug_cost(table_of({"A": {target: formula}}).alone[1]) == pytest.approx(DOUBLED)


def test_a_whole_column_keeps_its_heading_first_row_and_total(table_of):
    table = table_of({"A": {f"{MODEL}C:C": 7}})
    assert drug_cost(table.alone[1]) == 50 + 7 * len(CYCLES)
    assert table.alone[1].changes[0].cells == "The model!C5:C10"
    assert "C4, C11 stay as they are" in about(table, "A")


@pytest.mark.parametrize("target", [f"{MODEL}C4:C10", "spend"])
def test_a_formula_for_the_first_row_replaces_it_and_says_so(table_of, target):
    table = table_of({"A": {target: "=B4*price"}})
    assert drug_cost(table.alone[1]) == pytest.approx(1000 * (1 + years()))
    assert "The model!C4 is replaced too" in about(table, "A")


@pytest.mark.parametrize(
    ("target", "formula", "message"),
    [
        (f"{MODEL}C:C", "=B7*price", "in The model!C5:C10, but .* written for row 7"),
        ("Results!B:B", "=1", "no formula is copied along it.* such as Results!B2:B3"),
        ("price", "=price*0.9", "reads that cell itself.*: 1,000"),
        ("price", "=IFERROR(rsk,1)", "no name 'rsk'. Did you mean 'risk'"),
        ("price", "=IFERROR(Input!B3,1)", "no sheet 'Input'. Did you mean 'Inputs'"),
        ("price", "=SUMME(1)", "no function SUMME"),
        ("price", "=risk*0,5", "decimal comma"),
        ("price", "=(1+", "cannot be read"),
        ("price", "=ROUND(1)", "cannot be computed here"),
        ("price", "=[costs.xlsx]A!B1", "another file"),
        ("spend", "=MAX(0,alive-1)*price", "Write @alive"),
    ],
)
def test_formulas_that_are_refused(table_of, target, formula, message):
    with pytest.raises(ExcelBridgeError, match=message):
        table_of({"A": {target: formula}})


def test_a_whole_column_passes_over_a_table_that_no_result_reads(table_of, tmp_path):
    path = write_model(tmp_path / "m.xlsx", more={f"C{row}": f"=A{row}+1" for row in range(20, 26)})
    model = open_model(path, None, Depth.ANALYSES)
    table = table_of({"A": {f"{MODEL}C:C": "=B5*price*2"}}, model=model)
    assert drug_cost(table.alone[1]) == pytest.approx(DOUBLED)


def test_a_fault_gives_no_number_though_iferror_hides_it(table_of):
    table = table_of(
        {
            "Sound": {"price": 500},
            "Error": {"spend": "=price/(A5-3)"},
            "Circle": {"price": "=Results!B3/10"},
            "Random": {"price": "=1000*RAND()"},
            "Switch": {"psa_on": 1},
        }
    )
    sound, *failed = table.alone[1:]
    assert drug_cost(sound) == pytest.approx(cost(500))
    assert [case.result for case in (*failed, *table.cumulative[2:])] == [None] * 8
    for case, words in zip(
        failed, ["#DIV/0! in The model!C7", "ircular", "random", "random"], strict=True
    ):
        assert words in case.error
    assert table.failed


def test_a_new_circle_fails_though_the_workbook_allows_iteration(table_of, tmp_path):
    model = open_model(write_model(tmp_path / "m.xlsx", iterate=True), None, Depth.ANALYSES)
    table = table_of({"A": {"price": "=Results!B3/10"}, "B": {"spend": "=B5*price*2"}}, model=model)
    assert "circular reference" in table.alone[1].error
    assert drug_cost(table.alone[2]) == pytest.approx(DOUBLED)


def test_alone_and_cumulatively(table_of):
    table = table_of({"A": {"price": "=400*2"}, "B": {"risk": 0.1}, "C": {"price": 300}})
    assert list(map(drug_cost, table.alone)) == pytest.approx(
        [cost(), cost(800), cost(risk=0.1), cost(300)]
    )
    assert list(map(drug_cost, table.cumulative)) == pytest.approx(
        [cost(), cost(800), cost(800, 0.1), cost(300, 0.1)]
    )
    assert table.cumulative[2].life_years["Drug"] == pytest.approx(years(0.1))
    assert "replaces what 'A' put in Inputs!B2" in about(table, "C")
    (pair,) = table.to_dict()["cumulative"][2]["comparisons"]
    assert pair["icer_change"] == pytest.approx(icer(cost(800, 0.1), risk=0.1) - icer())


def test_a_change_that_an_earlier_scenario_cuts_off_is_noted(table_of):
    table = table_of({"Live": {"utility": 0.7}, "Mean": {"Inputs!C4": 0.6}})
    assert "added to those before it: It now makes no difference" in about(table, "Mean")


def test_arrays_and_names_with_no_cell(table_of, tmp_path):
    cells = {
        "A1": 1, "B1": 2, "A2:B2": "{=A1:B1*k}", "A3:B3": "{=A2:B2*k}", "B6": "Cost", "C6": "QALYs",
        "A7": "Usual care", "B7": "=A1", "C7": "=A1", "A8": "Drug", "B8": "=SUM(A3:B3)",
        "C8": "=B1", "A9": "ICER", "B9": "=(B8-B7)/(C8-C7)",
    }  # fmt: skip
    path = write_workbook(tmp_path / "m.xlsx", {"M": cells}, {"k": "2"})
    path.with_suffix(".toml").write_text(
        '[[strategies]]\nname = "Usual care"\ncost = "M!B7"\neffect = "M!C7"\n'
        '[[strategies]]\nname = "Drug"\ncost = "M!B8"\neffect = "M!C8"\n'
    )
    scenarios = {
        "Anchors": {"M!A2:A3": "=A1:B1*3"},
        "Block": {"M!A2:B3": "=A1:B1*3"},
        "Each cell": {"M!A2:B3": "=A1*3"},
        "One": {"M!A3": "=A2:B2+1"},
        "Name": {"k": 3},
    }
    model = open_model(path, None, Depth.ANALYSES)
    assert list(map(drug_cost, table_of(scenarios, model=model).alone)) == [12, 27, 27, 27, 8, 27]
    with pytest.raises(ExcelBridgeError, match="part of the array formula in M!A2:B2"):
        table_of({"A": {"M!B2": "=1"}}, model=model)


def test_a_column_picks_the_scenarios_to_cumulate(table_of, tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("Scenario,Cell,Value,Cumulative\nA,price,800,yes\nB,risk,0.1,\nC,pas,0,x")
    assert list(map(drug_cost, table_of(path).cumulative)) == pytest.approx(
        [cost(), cost(800), cost(800, pas=0)]
    )


def test_dominance_is_in_words_and_has_no_change(table_of):
    scenarios = {"Free": {"price": 0}, "Worse": {"risk": 0.6}, "Less": {"risk": 0.6, "price": 0}}
    table = table_of(scenarios)
    columns = {column.heading: column.cells[1::2] for column in table.report()[0].columns}
    saving = f"{icer(50, risk=0.6):,.3f} (SW)"
    assert columns["ICER"] == [pytest.approx(icer()), "Dominant", "Dominated", saving]
    assert "Change" not in columns


def test_changes_that_reach_no_result(table_of):
    table = table_of(
        {
            "Value": {"price": 900, "Inputs!B8": 6},
            "Formula": {"price": 900, "Results!F9": "=price"},
            "Same": {"risk": 0.2},
            "Draw": {"Inputs!D4": "=C4+RAND()/9"},
            "Sheet": {"Results!B2": "=100+B8"},
        }
    )
    assert about(table, "Value").count("makes no difference") == 1
    assert "Inputs!B8 makes no difference to the results, since none" in about(table, "Value")
    assert "Results!F9 makes no difference" in about(table, "Formula")
    assert "holds 0.2 already" in about(table, "Same")
    assert "--probabilistic" in about(table, "Draw")
    assert "reads Results!B8, which is empty" in about(table, "Sheet")


def test_every_scenario_gets_the_same_draws(table_of):
    scenarios = {
        "Cost": {"spend": "=B5*price*2"},
        "Mean": {"Inputs!C4": 0.7},
        "Live": {"utility": 0.7},
    }
    table = table_of(scenarios, n=50)
    base, dearer, mean, live = (case.draws.effect[:, 1] for case in table.alone)
    assert base.std() > 0 and (dearer == base).all()
    assert mean == pytest.approx(base - 0.1 * years())
    assert live == pytest.approx(0.7 * years())
    assert table.alone[1].mean_life_years["Drug"] == pytest.approx(years())
    assert "same in every draw" in about(table, "Live") and "Inputs!C4" in about(table, "Live")
    assert about(table, "Mean") == ""


def test_each_option_of_a_drop_down(table_of):
    table = table_of(each=["all"])
    assert {case.name: drug_cost(case) for case in table.alone[1:]} == pytest.approx(
        {
            "curve: Base (as in the base case)": cost(),
            "curve: Kind": cost(risk=0.1),
            "curve: Harsh": cost(risk=0.4),
        }
    )
    assert table.cumulative == ()
    with pytest.raises(ExcelBridgeError, match="no list of options for 'price'"):
        table_of(each=["price"])


def test_the_price_that_meets_the_threshold(table_of):
    def net(risk):
        return (2000 * 0.8 * (years(risk) - 2) + 50) / years(risk)

    scenarios = {
        "A": {"risk": 0.1},
        "Bent": {"spend": "=B5*price^2/1000*(1-pas)"},
        "No": {"risk": 0.6},
    }
    base, better, bent, never = (
        c.prices[0] for c in table_of(scenarios, price="price", threshold=2000).alone
    )
    assert [base.value, better.value] == pytest.approx([net(0.2) / 0.9, net(0.1) / 0.9])
    assert base.discount == pytest.approx(1 - net(0.2) / 900)
    assert bent.value == pytest.approx((net(0.2) / 0.9 * 1000) ** 0.5)
    assert (never.value, never.remark) == (None, "not cost-effective at a price of zero")
    (share,) = table_of(price="pas", threshold=2000).alone[0].prices
    assert share.value == share.discount == pytest.approx(1 - net(0.2) / 1000)
    assert share.further_discount == pytest.approx(base.discount)
    with pytest.raises(ExcelBridgeError, match="makes no difference to the costs"):
        table_of(price="Inputs!B8", threshold=2000)
