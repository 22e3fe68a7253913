"""`dsa --scenarios` from end to end, with each kind of model and output."""

import json

import openpyxl
import pandas as pd
import pytest

import excelbridge
from excelbridge.errors import ExcelBridgeError
from tests.macros import models
from tests.scenarios.books import cost, icer, years
from tests.support import shared, write_workbook

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.errors.ExcelBridgeWarning")

TABLE = "Scenario,Cell,Value\n=<b>Cheap,price,800\nDouble,spend,=B5*price*2\n"


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.csv").write_text(TABLE)
    return tmp_path / "s.csv"


def costs(entries):
    return [entry["strategies"][-1]["cost"] for entry in entries]


def test_json_with_set(command, book, table):
    found = command(
        "dsa",
        book,
        "--scenarios",
        table,
        "--set",
        "risk=0.1",
        "--set",
        "price=10",
        "--json",
        status=0,
    ).json
    assert costs(found["scenarios"]) == pytest.approx(
        [cost(10, 0.1), cost(800, 0.1), 50 + 20 * years(0.1)]
    )
    assert costs(found["cumulative"])[-1] == pytest.approx(50 + 1600 * years(0.1))
    assert found["scenarios"][1]["strategies"][1]["life_years"] == pytest.approx(years(0.1))


def test_any_cell(command, book, table):
    found = command(
        "dsa",
        book,
        "--scenarios",
        table,
        "--get",
        "Results!B5",
        "--get",
        "price",
        "--json",
        status=0,
    ).json
    ratios, prices = (
        [[*e["values"].values()] for e in cell["cumulative"]] for cell in found["cells"]
    )
    assert ratios[1] == pytest.approx([icer(cost(800))])
    assert prices == [[1000], [800], [800]]


def test_each_kind_of_file(command, book, table):
    options = "dsa", book, "--scenarios", table, "--price", "pas", "--threshold", "2000", "-n", "9"
    text = command(*options, "-o", "r.csv", "--into", "copy.xlsx", status=0).out
    assert f"{icer(cost(800)):,.0f}" in text
    rows = pd.read_csv("r.csv").query("analysis == 'deterministic' and strategy == 'Drug'")
    assert rows["scenario"].iloc[1] == "'=<b>Cheap"
    assert rows["cost"].iloc[-1] == pytest.approx(50 + 1600 * years())
    copy = openpyxl.load_workbook("copy.xlsx")
    assert {"Scenarios", "Cumulative PSA", "Prices", "Changes"} <= set(copy.sheetnames)
    assert copy["Cumulative"]["C9"].value == pytest.approx(50 + 1600 * years())
    assert (copy["Changes"]["E5"].value, copy["Changes"]["E5"].data_type) == ("=B5*price*2", "s")
    command("dsa", book, "--scenarios", table, "-o", "r.html", status=0)
    page = (table.parent / "r.html").read_text("utf-8")
    assert "&lt;b&gt;Cheap" in page and "<b>Cheap" not in page
    assert (
        "is never changed" in command("dsa", book, "--scenarios", table, "-o", table, status=2).err
    )
    assert table.read_text() == TABLE


def test_a_failed_scenario_is_shown_and_the_status_is_two(command, book, table):
    table.write_text("Scenario,Cell,Value\nBad,price,=1/0\nGood,risk,0.1")
    done = command("dsa", book, "--scenarios", table, "-o", "r.xlsx", status=2)
    assert "'Bad' failed: the new formula gives #DIV/0!" in done.out
    assert f"{cost(risk=0.1):,.0f}" in done.out


def test_python_models_take_values_only(book, table, tmp_path):
    excelbridge.convert(book, output="generated.py")
    (tmp_path / "own.py").write_text(
        "from excelbridge.analysis import FunctionModel\n"
        "def run(price, risk):\n"
        "    return {'Usual': (0 * price, 0 * risk), 'Drug': (price, risk)}\n"
        "model = FunctionModel(run, {'price': 5.0, 'risk': 0.2})\n"
    )
    for source, expected in (("generated.py", cost(800, 0.1)), ("own.py", 800)):
        run = excelbridge.dsa(
            source, scenarios={"A": {"price": "800"}, "B": {"risk": 0.1}}, each={"price": [1, 2]}
        )
        assert costs(run.to_dict()["cumulative"])[-1] == pytest.approx(expected)
        assert [case.name for case in run.scenarios.alone[3:]] == ["price: 1", "price: 2"]
        with pytest.raises(ExcelBridgeError, match="takes values, and no formulas"):
            excelbridge.dsa(source, scenarios={"A": {"price": "=1+1"}})


@pytest.mark.parametrize("style", ["selects", "copies"])
def test_through_a_selector_or_a_macro(tmp_path, style):
    path = models.write_model(tmp_path / "m.xlsm", style)
    scenarios = {
        "A": {"price_new": 500},
        "B": {"Engine!D:D": "=B2*$H$4*2"},
        "Lost": {"Engine!H4": 1},
    }
    if style == "selects":
        scenarios["Lost"] = {"Results!B3": 1}
        with pytest.raises(ExcelBridgeError, match="is set to each strategy"):
            excelbridge.dsa(path, scenarios={"A": {"Engine!H2": 2}})
    run = excelbridge.dsa(path, scenarios=scenarios)
    assert costs(run.to_dict()["cumulative"])[2] == pytest.approx(models.totals(0.12, 1000)[0])
    assert any(note.startswith("'Lost'") and "writes over" in note for note in run.notes)


def test_a_formula_that_the_psa_pastes_over_is_noted():
    path = shared("workbooks/core/named-columns.xlsm")
    run = excelbridge.dsa(path, scenarios={"A": {"cDrug": "=cAsymp*3"}}, n=4, seed=1)
    assert any("is lost in the probabilistic results" in note for note in run.notes)


def test_several_comparisons(tmp_path):
    cells = {
        "A1": 10,
        "B1": "=A1",
        "C1": "=1",
        "B2": "=A1*3",
        "C2": "=2",
        "B3": "=5",
        "C3": "=1",
        "B4": "=A1*7",
        "C4": "=3",
    }
    path = write_workbook(tmp_path / "m.xlsx", {"M": cells})
    controls = {"a": "", "A2": 'comparator = "a"', "b": "", "B2": 'comparator = "b"'}
    path.with_suffix(".toml").write_text(
        "".join(
            f'[[strategies]]\nname = "{name}"\ncost = "M!B{row}"\neffect = "M!C{row}"\n{line}\n'
            for row, (name, line) in enumerate(controls.items(), 1)
        )
    )
    options = {"scenarios": {"S": {"M!B4": "=A1*9"}}, "price": "M!A1", "threshold": 20}
    run = excelbridge.dsa(path, **options)
    assert [run[name].scenarios["S"].icer(name, name[0].lower()) for name in ("A2", "B2")] == [
        20,
        42.5,
    ]
    assert [run[name].scenarios.alone[1].prices[0].value for name in ("A2", "B2")] == pytest.approx(
        [10, 5]
    )
    assert not any("no difference" in note for note in run.notes)
    assert excelbridge.dsa(path, strategy="B2", **options).scenarios.comparators == ("b",)


def test_the_corrected_submission_gives_the_independent_results():
    folder = shared("workbooks/submission")
    truth = json.loads((folder / "truth.json").read_text("utf-8"))
    faults = [f for f in truth["oncology-faulty.xlsm"]["faults"] if f["changes_base_case"]]
    scenarios = {"Corrected": {fault["cells"]: fault["correct"] for fault in faults}}
    run = excelbridge.dsa(
        folder / "oncology-faulty.xlsm", scenarios=scenarios, price="pas_discount"
    )
    case, sound = run.scenarios.alone[1], truth["oncology.xlsm"]
    for at, name in enumerate(case.result.strategies):
        found = {
            "cost": case.result.cost[at],
            "lys": case.life_years[name],
            "qalys": case.result.effect[at],
        }
        assert found == pytest.approx(sound["base_case"][name], rel=1e-9)
    assert case.prices[0].discount == pytest.approx(sound["price"]["discount"], rel=1e-8)
