"""What references mean: `@`, names, tables, and targets that move."""

import pytest

from excelbridge import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.cells import Area, Error
from excelbridge.translate import translate
from excelbridge.workbook import DefinedName, Table
from tests.formulas import evaluate, in_memory

COLUMN = {"A1": 1, "A2": 2, "A3": 3}


def model(cells, names=None, **settings):
    return translate(in_memory({"S": cells}, names, **settings)).final().model


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("=A1:A3*10", 20),
        ("=A:A", 2),
        ("=SUM(A1:A3)", 6),
        ("=SUM(A1:A3*2)", 4),
        ("{=SUM(A1:A3*2)}", 12),
        ("=SUMPRODUCT(A1:A3*2)", 12),
        ("=SUMPRODUCT(--(ABS(A1:A3)>1))", 2),
        ("=SUMPRODUCT(IF(A1:A3>1,5,0))", 5),
        ("=SUM(IF(TRUE,A1:A3))", 6),
        ("=IF(TRUE,A1:A3)", 2),
        ("=INDEX(A1:A3,0)", 2),
        ("=INDEX(A1:A3,0)+10", 12),
        ("{=INDEX(A1:A3,0)}", 1),
        ("=OFFSET(A1,0,0,3)*2", 4),
        ("=SUM(ROW(A1:A3))", 1),
        ("=MATCH(3,INDEX(A1:A3*1,0),0)", 3),
        ("{=SUM(_xlfn.SINGLE(A1:A3)*{1,2})}", 6),
        ("=A3:A9", Error.VALUE),
        ("=SUM(A1:INDEX(A1:A3,2))", 3),
        ("=SUM(A1:A2 A2:A3)", 2),
        ("=SUM(A1 A3)", Error.NULL),
        ("=SUM((A1,A3))", 4),
        ("=doubled", 2),
        ("=SUM(doubled)", 12),
        ("=to_the_left", 0),
        ("=nothing", Error.NAME),
    ],
)
def test_a_range_in_a_place_for_one_value(formula, expected):
    names = {"doubled": "S!$A$1:$A$3*2", "to_the_left": "S!XFD1"}
    assert model(COLUMN | {"C2": formula}, names).run()["C2"] == expected


def test_at_along_a_row_and_off_the_end_of_a_name():
    results = model({"B1": 1, "C1": 2, "D1": 3, "A2:E2": "=x*2"}, {"x": "S!$B$1:$D$1"}).run()
    assert results["A2:E2"] == [[Error.VALUE, 2, 4, 6, Error.VALUE]]


def test_a_sheets_own_name_hides_the_workbooks():
    sheets = {"A": {"A1": 1, "B1": "=RATE_"}, "B": {"A1": 2, "B1": "=rate_", "C1": "=A!rate_"}}
    book = in_memory(sheets, {"rate_": "A!$A$1", "B!rate_": "B!$A$1"})
    results = translate(book).model.run({"B!rate_": 5})
    assert [results["A!B1"], results["B!B1"], results["B!C1"]] == [1, 5, 1]


def test_a_name_that_is_a_value_is_an_input():
    built = model({"A1": "=100*discount"}, {"discount": "0.035"})
    assert built.inputs == {"discount": 0.035}
    assert built.run({"Discount": 0.5})["A1"] == 50


def test_three_dimensional_references():
    sheets = {"A": {"A1": 1}, "B": {"A1": 2}, "C": {"A1": 4}, "D": {"A1": "=SUM(A:C!A1)"}}
    assert translate(in_memory(sheets)).model.run()["D!A1"] == 7


def test_structured_references():
    cells = {"A1": "n", "B1": "twice", "A2": 1, "A3": 2, "A4": 3, "D1": "=SUM(T[twice])"}
    cells |= {f"B{row}": "=T[[#This Row],[n]]*2" for row in (2, 3, 4)}
    table = Table("T", Area("S", 1, 1, 4, 2), ("n", "twice"))
    assert model(cells | {"D2": "=ROWS(T[#All])"}, tables=[table]).run()["D1:D2"] == [[12], [4]]


def test_a_moved_offset_is_never_read_stale():
    cells = {"A1": 0, "B1": "=OFFSET(C1,A1,0)", "C1": 5, "C2": "=D9*2", "D9": "=A1+10"}
    assert model(cells).run({"A1": 1})["B1"] == 22


def test_iferror_does_not_hide_a_cell_that_is_not_ready():
    cells = {"A1": "C1", "B1": "=IFERROR(INDIRECT(A1),0)+COUNT(INDIRECT(A1))", "C1": 5, "C9": "=7"}
    assert model(cells).run({"A1": "C9"})["B1"] == 8


def test_an_offset_inside_a_trace_shares_its_loop():
    cells = {"D1": 1, "A1": 1, "A2:A200": "=OFFSET(B2,-$D$1,0)+1", "B1:B200": "=A1"}
    results = model(cells).run()
    assert (results["A200"], results.calculation.passes) == (200, 1)


def test_index_may_hold_its_own_cell():
    results = model({"A1": 2, "B1": 7, "C1": "=INDEX(1:1,1,A1)"}).run({"A1": [1, 2]})
    assert list(results["C1"]) == [1, 7]


def test_a_reference_that_moves_onto_itself_is_refused():
    with pytest.warns(ExcelBridgeWarning):
        results = model({"A1": 1, "B1": "=OFFSET(B1,A1,0)+1", "B2": 1}).run({"A1": 0})
    with pytest.raises(ExcelBridgeError, match=r"S!B1.*circular"):
        results["B1"]


def test_a_pruned_model_keeps_where_an_offset_could_move():
    cells = {"A1": 0, "B1": "=OFFSET(C1,A1,0)", "C1": 5, "C2": "=2*3", "E1": "=1+1"}
    assert translate(in_memory({"S": cells})).only(["B1"]).model.run({"A1": 1})["B1"] == 6


def test_a_pruned_model_refuses_a_target_that_it_left_out():
    cells = {"A1": "C1", "B1": "=INDIRECT(A1)", "C1": 5, "E1": "=1+1"}
    results = translate(in_memory({"S": cells})).only(["B1"]).model.run({"A1": "E1"}, warn=False)
    with pytest.raises(ExcelBridgeError, match="--only"):
        results["B1"]


def test_an_offset_that_varies_by_draw_runs_draw_by_draw_and_says_so():
    with pytest.warns(ExcelBridgeWarning, match="one at a time.*OFFSET"):
        results = model(COLUMN | {"B1": 1, "C1": "=SUM(OFFSET(A1,0,0,B1))"}).run({"B1": [3, 1, 2]})
    assert list(results["C1"]) == [6, 1, 3]


SPILL = {"A1": 2, "B1:B2": "#=SEQUENCE(A1)", "C1": "=SUM(B1:B9)", "D1": "#=SUM(B1#)", "A4": "=B4"}


@pytest.mark.parametrize(("size", "total", "fourth"), [(1, 1, 0), (2, 3, 0), (4, 10, 4)])
def test_a_spill_grows_and_shrinks(size, total, fourth):
    results = model(SPILL).run({"A1": size})
    assert [results["C1"], results["D1"], results["A4"]] == [total, total, fourth]


@pytest.mark.parametrize("changes", [{"A1": 9}, {"B2": 1}])
def test_a_blocked_spill_is_an_error(changes):
    assert model(SPILL | {"B9": "in the way"}).run(changes)["B1"] == Error.SPILL


def test_a_fixed_array_pads_with_na():
    assert model(COLUMN | {"B1:B4": "{=A1:A3}"}).run()["B3:B4"] == [[3], [Error.NA]]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("=LET(x,2,y,x*3,x+y)", 8),
        ("=LET(x,1,LET(x,x+1,x)+x)", 3),
        ("=LET(t,0,p,1,p/t)", Error.DIV0),
        ("=LET(f,LAMBDA(a,b,a/b),f(1,0))", Error.DIV0),
        ("=LAMBDA(a,[b],IF(ISOMITTED(b),a,a+b))(4)", 4),
        ("=LAMBDA(a,a)(1,2)", Error.VALUE),
        ("=LAMBDA(a,a)", Error.CALC),
        ("=LET(r,A1,ROW(r))", 1),
        ("=SUM(MAP(A1:A3,LAMBDA(v,v*v)))", 14),
    ],
)
def test_let_and_lambda(formula, expected):
    assert evaluate(formula, COLUMN) == expected


def test_a_named_lambda_may_call_itself():
    names = {"Factorial": "LAMBDA(n,IF(n<=1,1,n*Factorial(n-1)))", "Loop": "LAMBDA(n,Loop(n))"}
    results = model({"A1": 5, "B1": "=Factorial(A1)", "C1": "=Loop(1)"}, names).run({"A1": [3, 5]})
    assert list(results["B1"]) == [6, 120]
    assert results["C1"][0] == Error.NUM


def test_row_in_a_fixed_array_is_each_cells_own():
    assert model({"A2:A4": "{=ROW()*10}"}).run()["A2:A4"] == [[20], [30], [40]]


def test_only_the_first_cell_of_a_spill_has_a_hash():
    assert model(SPILL | {"E1": "#=SUM(B2#)"}).run()["E1"] == Error.REF


def test_a_function_of_an_array_of_references_spills():
    assert evaluate("=SUBTOTAL(9,OFFSET(A1,0,0,{1;2;3}))", COLUMN) == [[1], [3], [6]]


def test_a_workbooks_name_can_be_read_past_a_sheets_own():
    book = in_memory({"S": {"A1": 1, "A2": 2, "B1": "=[0]!x", "B2": "=x"}}, {"x": "S!$A$1"})
    book.names.append(DefinedName("x", "S!$A$2", "S"))
    results = translate(book).base_case
    assert (results["S!B1"], results["S!B2"]) == (1, 2)
