"""Headings of several rows, and parameters that reach the model through choices."""

import numpy as np
import pytest

from excelbridge.cells import Cell, parse_area
from excelbridge.structure.facts import Facts
from excelbridge.structure.stages import understand
from excelbridge.structure.tables.reader import TableReader
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate import translate
from tests.formulas import in_memory
from tests.structure.books import COSTS, engine, results, rows
from tests.structure.generated import Layout, one_engine, totals


def two_level_trace():
    cells = rows(
        [None, "Usual care", None, "Drug"],
        ["Cycle", "Alive", "Dead", "Alive", "Dead", None, "Check"],
    )
    cells |= {
        "A3": 0,
        "A4:A12": "=A3+1",
        "B3": 1,
        "D3": 1,
        "B4:B12": "=B3*0.8",
        "D4:D12": "=D3*0.9",
    }
    return cells | {"C3:C12": "=1-B3", "E3:E12": "=1-D3", "G3:G12": "=D3+E3"}


@pytest.mark.parametrize("merged", [(), ("B1:C1", "D1:E1")], ids=["plain", "merged"])
def test_a_heading_spreads_over_its_group_and_no_further(merged):
    book = in_memory({"S": two_level_trace()})
    book.sheets["S"].merged.extend(parse_area(cells, "S") for cells in merged)
    facts = Facts(translate(book))
    (table,) = understand(facts).traces
    found = {
        column.first.a1: TableReader(facts).headings(column, table) for column in table.columns
    }
    assert table.headings == parse_area("A1:G2", "S")
    assert (found["A3"], found["G3"]) == (["Cycle"], ["Check"])
    assert (found["C3"], found["E3"]) == (["Usual care", "Dead"], ["Drug", "Dead"])


def test_a_table_of_parameters_is_no_trace():
    lines = [
        [f"Cost {n}", 10.0 * n, f"=B{n + 1}*0.1", f"=(B{n + 1}/C{n + 1})^2"] for n in range(1, 30)
    ]
    cells = rows(["Parameter", "Mean", "SE", "Alpha"], *lines)
    assert understand(translate(in_memory({"S": cells}))).traces == []


@pytest.mark.parametrize(
    "live", ["=CHOOSE($B$1,C#,D#)", "=INDEX(C#:D#,$B$1)", "=OFFSET(B#,0,$B$1)", "=IF($B$1=1,C#,D#)",
             "=HLOOKUP($B$1,$C$2:$D$4,#-1,FALSE)"]
)  # fmt: skip
def test_parameters_are_followed_through_scenario_columns(live):
    inputs = rows(
        ["Scenario", 2],
        ["Parameter", "Live", 1, 2],
        ["Risk of an event", live.replace("#", "3"), 0.1, 0.4],
        ["Cost of the drug", live.replace("#", "4"), 50, 600],
    )
    names = {"risk": "Inputs!$B$3", "price": "Inputs!$B$4"}
    book = in_memory({"Inputs": inputs, "Engine": engine(), "Results": results()}, names)
    outline = understand(translate(book))
    found = {
        each.cell.a1: (each.typed_in.a1, each.role, each.is_selector) for each in outline.inputs
    }
    assert found == {
        "B1": ("B1", "setting", True),
        "B3": ("D3", "probability", False),
        "B4": ("D4", "cost", False),
    }


def test_what_a_parameters_line_says():
    inputs = rows(
        ["PSA switch", 0],
        [],
        ["Name", "Description", "Unit", "Live", "Mean", "SE", "Draw", "Source"],
        [
            "p_event",
            "Risk of an event",
            "per year",
            "=IF($B$1=1,G4,E4)",
            0.4,
            0.05,
            "=BETAINV(RAND(),40,60)",
            "Smith J, Jones K",
        ],
        ["c_drug", "Price (£)", None, "=IF($B$1=1,G5,E5)", 600, 100, "=GAMMAINV(RAND(),36,600/36)"],
    )
    names = {"risk": "Inputs!$D$4", "price": "Inputs!$D$5"}
    book = in_memory({"Inputs": inputs, "Engine": engine(), "Results": results()}, names)
    _, risk, price = understand(translate(book)).inputs
    assert (risk.description, risk.unit, risk.se, risk.distribution) == (
        "Risk of an event",
        "per year",
        0.05,
        "beta",
    )
    assert (price.description, price.unit, price.distribution) == ("Price", "£", "gamma")
    assert (price.typed_in, price.draw) == (Cell("Inputs", 5, 5), Cell("Inputs", 5, 7))


def test_a_selector_may_be_a_name_that_is_looked_up():
    sheets = one_engine(Layout()).sheets()
    sheets["Choices"] = rows(["Shown", "Drug"], ["Its number", "=MATCH(B1,D1:D2,0)"]) | {
        "D1": "Usual care",
        "D2": "Drug",
    }
    sheets["engine"] = {
        at: item.replace("Choices!$B$1", "Choices!$B$2") if isinstance(item, str) else item
        for at, item in sheets["engine"].items()
    }
    translation = translate(in_memory(sheets))
    model = WorkbookModel(translation, understand(translation))
    assert [[*each.choice.values()] for each in model.structure.strategies] == [
        ["Usual care"],
        ["Drug"],
    ]
    np.testing.assert_allclose(model.evaluate({"Inputs!B5": 10}).cost[0], totals(care=10)[:, 0])


def test_a_threshold_price_is_no_threshold():
    extra = rows(["Threshold price of the drug", 1250])
    names = {"risk": "Inputs!$A$1", "price": "Inputs!$A$2"}
    sheets = {
        "Inputs": {"A1": 0.4, "A2": 600},
        "Engine": engine(),
        "Results": results(),
        "More": extra,
    }
    outline = understand(translate(in_memory(sheets, names)))
    assert (len(outline.strategies), outline.threshold) == (len(COSTS), None)


def test_indirect_and_names_that_hold_arrays_stop_no_stage():
    inputs = {
        "A1": "Risk",
        "B1": '=IF(D1=1,INDIRECT("C1"),INDEX(both,2))',
        "C1": 0.4,
        "D1": 1,
        "B2": 600,
    }
    names = {"risk": "Inputs!$B$1", "price": "Inputs!$B$2", "both": "{0.1,0.2}"}
    outline = understand(
        translate(in_memory({"Inputs": inputs, "Engine": engine(), "Results": results()}, names))
    )
    assert outline.notes == ()
    assert outline.parameter_at(Cell("Inputs", 1, 3)).base == 0.4
