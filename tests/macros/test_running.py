"""`run --macro` and `validate --macros`."""

import zipfile

import numpy as np
import pytest

import excelbridge
from excelbridge.cells import Cell, Error
from excelbridge.macros import answers, running
from excelbridge.workbook import read_workbook
from tests.macros.models import PRICES, RISKS, totals, write_model
from tests.vba.support import run_quietly, write_macro_workbook

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

CELLS = {"A1": 1, "A2": "=A1*A1", "A3": "=NORMINV(RAND(),5,1)", "A4": '=INDIRECT("C"&A1)', "C1": 10}
SOURCE = """
Sub Draws()
    For i = 1 To 300
        [A1] = [A3]
        Cells(i, 5) = [A1]: Cells(i, 6) = [A2]
    Next
End Sub
Sub Newton()
    [A1] = 100
    Do Until Abs([A2] - 2) < 1E-12
        [A1] = [A1] - ([A2] - 2) / (2 * [A1])
    Loop
End Sub
Sub Moving()
    For i = 2 To 9
        [A1] = i: Cells(i, 3) = 7 * i: Cells(i, 4) = [A4]
    Next
End Sub
"""


@pytest.fixture
def book(tmp_path):
    return write_macro_workbook(tmp_path / "book.xlsm", {"S": CELLS}, SOURCE)


def column(run, letter):
    return np.array([item for key, item in run.values.items() if key.startswith(f"S!{letter}")])


def test_recalculations_are_batched_and_that_changes_no_number(book, monkeypatch):
    batches, answer = [], answers.Answers._answer
    monkeypatch.setattr(answers.Answers, "_answer", lambda *given: batches.append(answer(*given)))
    run = run_quietly(book, "Draws", seed=3)
    drawn = column(run, "E")
    assert len(batches) < 10
    assert (drawn.mean(), drawn.std()) == pytest.approx((5, 1), abs=0.2)
    assert column(run, "F").tolist() == (drawn * drawn).tolist()
    monkeypatch.setattr(running._Player, "_goes_in_turn", lambda self: True)
    assert run_quietly(book, "Draws", seed=3).values == run.values
    assert run_quietly(book, "Draws", seed=4).values != run.values


def test_a_loop_in_which_each_step_needs_the_last(book):
    assert run_quietly(book, "Newton").values == {"S!A1": pytest.approx(2**0.5)}


def test_a_reference_that_moves_onto_what_the_macro_wrote(book):
    assert column(run_quietly(book, "Moving"), "D").tolist() == list(range(14, 64, 7))


def test_the_generated_file_is_what_runs(book, tmp_path):
    excelbridge.convert(book, model := tmp_path / "model.py")
    expected = run_quietly(book, "Draws").values
    book.unlink()
    assert run_quietly(model, "Draws").values == expected
    source = model.read_text(encoding="utf-8")
    model.write_text(
        source.replace("For(1, 300)", "For(1, 2)").replace("p.S_A1 * p.S_A1", 'book["S"]["E1"]'),
        encoding="utf-8",
    )
    edited = run_quietly(model, "Draws")
    assert column(edited, "F").tolist() == [expected["S!E1"]] * 2


def test_an_error_names_its_line(tmp_path, command):
    source = "Sub Main()\n' A remark\n\nInner 0\nEnd Sub\n"
    source += "Sub Inner(k)\nx = 1 + _\n 2\nx = x / k\nEnd Sub"
    book = write_macro_workbook(tmp_path / "book.xlsm", {"S": {}}, source)
    said = command("run", book, "--macro", "main", status=2).err
    assert "stopped at line 9 of Module1, with run-time error 11: Division by zero" in said
    assert "Did you mean 'Main'" in command("run", book, "--macro", "Mian", status=2).err
    assert "needs arguments" in command("run", book, "--macro", "Inner", status=2).err


def test_into_writes_what_it_left_in_a_copy(tmp_path, command):
    source = """
        Sub Main()
            [A2] = 4: [C1].ClearContents: [D9] = "'=<b>" & Chr(1): [E1] = True: [E2] = CVErr(2042)
            [F1].Formula = "=NORM.S.INV(0.5)+A1"
        End Sub"""
    book = write_macro_workbook(tmp_path / "book.xlsm", {"S": CELLS}, source)
    before, copy = book.read_bytes(), tmp_path / "copy.xlsm"
    command("run", book, "--macro", "Main", "--set", "A1=2", "--into", copy, status=0)
    sheet = read_workbook(copy).sheets["S"]
    assert sheet.constants == {
        (1, 1): 2,
        (2, 1): 4,
        (9, 4): "=<b>\x01",
        (1, 5): True,
        (2, 5): Error.NA,
    }
    assert sheet.formulas[1, 6].text == "_xlfn.NORM.S.INV(0.5)+A1" and (2, 1) not in sheet.formulas
    assert zipfile.ZipFile(copy).read("xl/vbaProject.bin") == zipfile.ZipFile(book).read(
        "xl/vbaProject.bin"
    )
    command("run", book, "--macro", "Main", "--into", book, status=2)
    assert book.read_bytes() == before


def test_cells_keep_a_shared_formula_whose_first_cell_is_replaced(tmp_path):
    cells = {"A1": 1, "A2": 2, "B1": "=A1*2", "B2": "=A2*2"}
    plain = write_macro_workbook(tmp_path / "a.xlsm", {"S": cells}, "Sub Main()\n[B1] = 0\nEnd Sub")
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(book := tmp_path / "b.xlsm", "w") as new:
        for name in old.namelist():
            shared = old.read(name).replace(b"<f>A1*2", b'<f t="shared" ref="B1:B2" si="0">A1*2')
            new.writestr(name, shared.replace(b"<f>A2*2</f>", b'<f t="shared" si="0"/>'))
    run_quietly(book, into=tmp_path / "copy.xlsm")
    assert excelbridge.run(tmp_path / "copy.xlsm", get="B2")["B2"] == 4


def test_validate_finds_a_stale_table(tmp_path, command):
    def reruns(status, **changes):
        book = write_model(tmp_path / "book.xlsm", changes=changes)
        found = command("validate", book, "--macros", "--json", status=status).json
        return {each["name"]: each for each in found["macros"]}

    sound = reruns(0)
    assert (sound["BaseCase"]["status"], sound["BaseCase"]["checked"]) == ("match", 4)
    assert sound["Tornado"]["cells"] == sound["BaseCase"]["cells"]
    assert sound["Simulate"]["status"] == "random" and "Reset" not in sound
    stale = reruns(1, **{"Inputs!C3": 950})["BaseCase"]
    old, new = (pytest.approx(totals(RISKS[1], price)[0]) for price in (PRICES[1], 950))
    assert stale["differences"] == [
        {"cell": str(Cell("Results", 3, 2)), "reference": old, "python": new}
    ]
