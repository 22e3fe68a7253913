"""VBA functions that formulas call."""

import math

import numpy as np
import pytest

import excelbridge
from excelbridge import xl
from excelbridge.cells import Error
from excelbridge.vba.language.run import LIMITS_VARIABLE
from tests.vba.support import write_macro_workbook

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

SOURCE = """
Function Risk(rate As Double, Optional years As Long = 1) As Double
    If rate > 2 Then Risk = 1: Exit Function
    Risk = 1 - Exp(-Sqr(rate) ^ 2 * years)
End Function
Function Priced(count)
    Priced = count * Range("price").Value
End Function
Function Running(cells As Range)
    ReDim out(1 To cells.Count, 1 To 1)
    For Each c In cells
        i = i + 1: out(i, 1) = Application.Sum(cells.Resize(i))
    Next
    Running = out
End Function
Function Halvings(x)
    Do While x > 0.1: x = x / 2: Halvings = Halvings + 1: Loop
End Function
Function Sets()
    Range("price") = 1
End Function
Function Wobble(mean As Double)
    Wobble = mean + Rnd - 0.5
End Function
"""
CELLS = {
    "A1": 0.5,
    "A2": 3,
    "B1": "=Risk(A1)",
    "B2": "=Risk(A1,A2)",
    "B3": "=Priced(A2)",
    "B4:B5": "{=Running(B1:B2)}",
    "B6": "=Halvings(A1)",
    "B7": "=Sets()",
    "B8": '=Risk("x")',
    "B9": "=Risk()",
    "C1": "=A1*100",
}


@pytest.fixture
def book(tmp_path):
    return write_macro_workbook(tmp_path / "book.xlsm", {"S": CELLS}, SOURCE, {"price": "S!$C$1"})


def test_they_are_computed_like_any_formula(book, tmp_path):
    excelbridge.convert(book, tmp_path / "model.py")
    book.unlink()
    results = xl.load(tmp_path / "model.py").run({"A1": 0.25})
    one, three = 1 - math.exp(-0.25), 1 - math.exp(-0.75)
    assert np.ravel(results["B1:B6"]).tolist() == pytest.approx(
        [one, three, 75, one, one + three, 2]
    )
    assert results["B7:B9"] == [[Error.VALUE]] * 3
    assert not results.held


def test_a_batch_equals_single_runs_whichever_way_each_draw_goes(book, tmp_path):
    excelbridge.convert(book, tmp_path / "model.py")
    model = xl.load(tmp_path / "model.py")
    rates = [*np.linspace(-1, 3, 41).tolist(), "text", Error.NA, None]
    years = [1 + place % 3 for place in range(len(rates))]
    batch = model.run({"A1": rates, "A2": years})
    assert batch.notes == []
    for draw, case in enumerate(zip(rates, years, strict=True)):
        single = model.run(dict(zip(("A1", "A2"), case, strict=True)))
        assert [row[0][draw] for row in batch["B1:B6"]] == [row[0] for row in single["B1:B6"]]


def test_a_cell_that_it_finds_itself_is_kept_by_only(book, tmp_path):
    excelbridge.convert(book, tmp_path / "model.py", only="B3")
    assert xl.load(tmp_path / "model.py").run({"A1": 2})["B3"] == 600


def test_rnd_differs_by_draw_and_by_cell(tmp_path):
    cells = {"A1": "=Wobble(1)", "A2": "=Wobble(1)-Wobble(1)"}
    excelbridge.convert(
        write_macro_workbook(tmp_path / "b.xlsm", {"S": cells}, SOURCE), tmp_path / "m.py"
    )
    results = xl.load(tmp_path / "m.py").run(draws=xl.Draws(1, 4000))
    assert (results["A1"].mean(), results["A1"].var()) == pytest.approx((1, 1 / 12), rel=0.06)
    assert results["A2"].var() == pytest.approx(1 / 6, rel=0.1)


@pytest.mark.parametrize(
    ("source", "why"),
    [
        (
            'Function F(x)\nF = Dir("x")\nEnd Function',
            "F is not translated: it uses files (Dir), at line 2",
        ),
        (
            "Dim k\nSub Setup()\nk = 2\nEnd Sub\nFunction F(x)\nF = k\nEnd Function",
            "that Setup sets",
        ),
        ("Function F(x)\nF = x.Font.Size\nEnd Function", "F could not be computed"),
        ("Function F(x)\nDo: Loop\nEnd Function", "may be endless"),
    ],
)
def test_one_that_cannot_be_computed_is_held(tmp_path, monkeypatch, source, why):
    monkeypatch.setenv(LIMITS_VARIABLE, "0.002")
    book = write_macro_workbook(
        tmp_path / "book.xlsm", {"S": {"A1": 1, "A2": ("=F(A1)", 7)}}, source
    )
    run = excelbridge.run(book, set={"A1": 2}, get="A2")
    assert run["A2"] == 7
    assert why in " ".join(run.notes) and "still holds its saved value" in " ".join(run.notes)


def test_validate_checks_them_against_saved_values_and_never_against_ourselves(tmp_path):
    def validated(saved, **options):
        cells = {"A1": 0.5, "A2": ("=Risk(A1)", saved), "A3": ("=A2*2", saved * 2)}
        return excelbridge.validate(
            write_macro_workbook(tmp_path / "b.xlsm", {"S": cells}, SOURCE), **options
        )

    sound = validated(1 - math.exp(-0.5), vary=2)
    assert (sound.outcome, sound.counts["checked"], sound.counts["held"]) == ("match", 2, 0)
    assert [(each.cell, each.engine) for each in validated(0.4).mismatches] == [("S!A2", None)]
    assert validated(0).to_dict()["unchecked"].keys() == {"S!A2"}


def test_the_caller_is_the_whole_array_and_one_row_has_one_index(tmp_path):
    source = """
        Function Tall(): Tall = Application.Caller.Rows.Count: End Function
        Function Second_(x): Second_ = x(2): End Function"""
    cells = {"A1:A3": "{=Tall()}", "B1": "=Second_({4,5,6})"}
    book = write_macro_workbook(tmp_path / "book.xlsm", {"S": cells}, source)
    assert excelbridge.run(book, get=["A3", "B1"]).values == {"A3": 3, "B1": 5}
