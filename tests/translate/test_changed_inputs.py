"""Cases in which a changed input could give a wrong number without a word."""

import numpy as np
import pytest

from excelbridge import ExcelBridgeWarning, xl
from excelbridge.cells import Cell, parse_area
from excelbridge.translate import translate
from excelbridge.workbook import DataTable, Iteration
from excelbridge.xl.program import Program
from tests.formulas import in_memory


def translated(cells, saved=None, tables=None, **settings):
    book = in_memory({"S": cells}, **settings)
    sheet = book.sheets["S"]
    sheet.saved = {parse_area(address).first[1:]: item for address, item in (saved or {}).items()}
    for address, column_input in (tables or {}).items():
        table = DataTable(parse_area(address, "S"), None, parse_area(column_input, "S").first)
        sheet.data_tables.append(table)
    return translate(book)


@pytest.mark.parametrize("title", ["Dict", "run", "Model", "range", "xl"])
def test_a_sheet_may_have_a_name_that_the_module_uses(title):
    assert translate(in_memory({title: {"A1": 1, "B1": "=A1+1"}})).model.run()["B1"] == 2


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        ({"A1": "cost", "C3": "=B1*10+COST"}, {"Cost": "S!$B$2"}),
        ({"C3": "=cost*10+B2"}, {"S!cost": "S!$B$1", "cost": "S!$B$2"}),
    ],
)
def test_the_name_of_an_input_finds_that_input(cells, names):
    model = translated({"B1": 1, "B2": 2} | cells, names=names).final().model
    assert len(model.inputs) == 2
    assert all(model.find(name).first == model.cells[name] for name in model.inputs)


def test_a_name_for_another_name_can_be_set_and_reached_by_indirect():
    names = {"rate": "S!$A$1", "alias": "rate", "loop": "loop"}
    model = translated({"A1": 1, "B1": '=INDIRECT("alias")'}, names=names).model
    assert model.run({"alias": 4})["B1"] == 4


SPILL = {"A1": 2, "X1:X2": "#=SEQUENCE(A1)"}


def test_a_pruned_model_keeps_a_spill_that_could_grow_into_what_it_reads():
    assert translated(SPILL | {"D1": "=X4+1"}).only(["D1"]).model.run({"A1": 5})["D1"] == 5


def test_a_what_if_table_waits_for_a_spill_to_grow():
    book = in_memory({"S": {"A1": 2, "D1": "=T!X4+1", "C2": 2, "C3": 5}})
    book.sheets |= in_memory({"T": {"X1:X2": "#=SEQUENCE(S!A1)"}}).sheets
    book.sheets["S"].data_tables = [DataTable(parse_area("D2:D3", "S"), None, Cell("S", 1, 1))]
    assert translate(book).model.run()["S!D2:D3"] == [[1], [5]]


def test_a_pruned_what_if_table_follows_its_indirect():
    cells = {"A1": 1, "X1": "=5", "X3": "=B1*2", "B1": 4, "D1": '=INDIRECT("X"&A1)', "C2": 3}
    model = translated(cells, {"D2": 8.0}, {"D2": "A1"}).only(["D2"]).model
    assert model.run({"B1": 6})["D2"] == 12


@pytest.mark.parametrize(
    "formula",
    [
        "=SUM([1]Costs!A1,OFFSET(B1,0,-1))",
        '=[1]Costs!A1&SUM([1]Costs!A2,INDIRECT("A1"))',
        '=CELL("contents",A1)',
        '=BESSELJ(INDIRECT("A1"),1)',
        "=TotalCost()",
        '=IFERROR(__xludf.DUMMYFUNCTION("QUERY(A1:A2)"),4)',
        "=A1 $ 2",
        "=Risk(X4)",
    ],
)
def test_a_held_cell_warns_however_the_input_reaches_it(formula):
    model = translated(SPILL | {"D1": formula}, {"D1": 4.0}).model
    assert not model.run().notes
    with pytest.warns(ExcelBridgeWarning, match="feeds? S!D1"):
        model.run({"A1": 5})


@pytest.mark.parametrize("changes", [{"A2": [2, 3]}, {"A1": [1, 0]}, {"A4": [1, 2]}])
def test_a_random_draw_is_the_same_alone_as_in_a_batch_of_changed_inputs(changes):
    cells = {"A1": 1, "A2": 2, "A3": "=A2*2", "B1": "=IF(A1=1,GAMMAINV(RAND(),A3,1),A2)"}
    cells |= {"A4": 1, "C1": "=SUM(OFFSET(A1,0,0,A4))"}
    model = translated(cells).model
    batch = model.run(changes, draws=xl.Draws(1, 2), warn=False)["B1"]
    for draw in range(2):
        alone = {cell: items[draw] for cell, items in changes.items()}
        assert model.run(alone, draws=xl.Draws(1, 1, draw))["B1"] == batch[draw]


def test_draws_may_break_a_circle_in_different_places():
    model = translated({"A1": 1, "B1": "=IF(A1,5,C1)", "C1": "=IF(A1,B1*2,7)"}).model
    assert list(model.run({"A1": [0, 1]}, warn=False)["C1"]) == [7, 10]


def test_a_circle_that_divides_by_itself_starts_from_the_saved_values():
    cells = {"A1": 4, "B1": "=(B1+A1/B1)/2"}
    model = translated(cells, {"B1": 2.0}, iteration=Iteration()).model
    with pytest.warns(ExcelBridgeWarning, match="depends on where it starts"):
        assert list(model.run({"A1": [9, 16]})["B1"]) == [3, 4]


def test_a_cell_that_keeps_its_last_value_keeps_the_saved_one():
    cells = {"A1": 1, "B1": "=IF(A1=2,9,B1)"}
    model = translated(cells, {"B1": 42.0}, iteration=Iteration()).model
    assert list(model.run({"A1": [1, 2]}, warn=False)["B1"]) == [42, 9]


def test_a_wrong_saved_value_does_not_move_a_circle_with_one_answer():
    results = translated({"B1": "=B1/2+1"}, {"B1": 77.0}, iteration=Iteration()).model.run()
    assert (results["B1"], results.notes) == (2, [])


def test_many_what_if_tables_share_one_run(monkeypatch):
    cells = {"A1:A12": 1, "A13": "=A1*2", "B1": "=SUM(A1:A13)"}
    for i in range(13):
        cells |= {f"E{3 * i + 1}": "=B1", f"D{3 * i + 2}": f"={i}+2", f"D{3 * i + 3}": 0}
    tables = {f"E{3 * i + 2}:E{3 * i + 3}": f"A{i + 1}" for i in range(13)}
    model, runs, settle = translated(cells, tables=tables).model, [], Program.settle
    monkeypatch.setattr(Program, "settle", lambda *given: runs.append(1) or settle(*given))
    results = model.run({"A2": 11})
    found = np.array([results[address] for address in tables])[:, :, 0].tolist()
    assert found == [[27, 21], [16, 13], *([25 + i, 23] for i in range(2, 12)), [36, 22]]
    # The run itself, the shared one, and two for the table whose input is a formula.
    assert len(runs) == 4
