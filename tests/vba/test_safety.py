"""Translated VBA reaches the model's cells and nothing else, and always stops."""

import ast
import subprocess
import sys

import pytest

import excelbridge
from excelbridge import ExcelBridgeError
from excelbridge.vba.language.run import LIMITS_VARIABLE
from tests.vba.support import run_quietly, write_macro_workbook

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

REFUSED = {
    'Open "x.txt" For Output As #1': "uses files",
    'Kill "x.txt"': "uses files",
    'x = Dir("*")': "uses files",
    'Workbooks.Open "x.xlsx"': "uses files",
    'ThisWorkbook.SaveAs "x"': "uses files",
    'Shell "x"': "uses another program",
    'Set x = CreateObject("Word.Application")': "uses another program",
    'x = "Scripting.Dictionary": Set y = CreateObject(x)': "uses another program",
    'ThisWorkbook.FollowHyperlink "x"': "uses the network",
    "Sleep 1": "(Declare)",
    "SolverSolve": "not in the workbook",
    "Rows(2).Cut": ".Cut",
    "x = ComboBox1.Value": "a control",
    "ActiveSheet.DropDowns(1).Value = 2": "sets a control",
    "x = = 1": "cannot be read",
}


def book_with(tmp_path, body, rest=""):
    source = f"{rest}\nSub Main()\n{body}\nEnd Sub"
    return write_macro_workbook(tmp_path / "book.xlsm", {"S": {"A1": 1, "A2": "=A1+1"}}, source)


def test_what_is_not_translated_is_listed_and_the_rest_runs(tmp_path, command):
    subs = "".join(f"Sub M{n}()\n{line}\nEnd Sub\n" for n, line in enumerate(REFUSED))
    head = 'Private Declare PtrSafe Sub Sleep Lib "kernel32" (ByVal n As Long)\n'
    book = book_with(tmp_path, "[B1] = 3", head + subs)
    *listed, main = command("inspect", book, "--json", status=0).json["macros"]
    assert [(m["translated"], m["line"]) for m in listed] == [
        (False, 3 + 3 * n) for n in range(len(REFUSED))
    ]
    assert [
        why for m, why in zip(listed, REFUSED.values(), strict=True) if why not in m["reason"]
    ] == []
    assert main["translated"] and main["writes"] == ["S!B1"]
    refusal = command("run", book, "--macro", "M0", status=2).err
    assert "M0 is not translated, because it uses files (Open), at line 3 of Module1" in refusal
    assert [path.name for path in tmp_path.iterdir()] == ["book.xlsm"]


@pytest.mark.parametrize("handling", ["On Error Resume Next", "On Error GoTo done"])
@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("Export", "Export is not translated"),
        ("Set r = Cells(1, 1): r.Ungroup", ".Ungroup is not translated"),
        ("[B1] = [A1].Interior.Color", "depends on a format"),
        ("Set r = [A1]: r.Row = 3", "not translated"),
        ("ThisWorkbook.PrecisionAsDisplayed = True", "changes PrecisionAsDisplayed"),
        ("[A1:A2].Merge", "would empty S!A2"),
        ("Rows(2).Delete", "would change the formula in S!A2"),
        ("x = [A1].Name.Name", r"at \.Name, which is not translated"),
    ],
)
def test_on_error_cannot_swallow_a_gap(tmp_path, handling, line, why):
    book = book_with(tmp_path, f"{handling}\n{line}\ndone:", 'Sub Export()\nKill "x"\nEnd Sub')
    with pytest.raises(ExcelBridgeError, match=why):
        run_quietly(book)


@pytest.mark.parametrize(
    ("cells", "names", "why"),
    [({"B1": "=SUM(A3:A9)"}, {}, "formulas that read S!A3:A9"), ({}, {"x": "S!$A$9"}, "name x")],
)
def test_rows_are_not_deleted_under_a_reference(tmp_path, cells, names, why):
    source = "Sub Main()\nRows(5).Delete\nEnd Sub"
    with pytest.raises(ExcelBridgeError, match=why):
        run_quietly(write_macro_workbook(tmp_path / "book.xlsm", {"S": cells}, source, names))


def test_nothing_runs_on_opening(tmp_path):
    modules = {
        "Module1": "Const X = Auto_Open()\nFunction Auto_Open()\n[A1] = 5\nEnd Function",
        "ThisWorkbook": 'Private Sub Workbook_Open()\nSheets(1).Range("A1") = 6\nEnd Sub',
    }
    book = write_macro_workbook(tmp_path / "book.xlsm", {"S": {"A1": 1, "A2": "=A1+1"}}, modules)
    excelbridge.convert(book, tmp_path / "model.py")
    assert excelbridge.run(tmp_path / "model.py", get="A2")["A2"] == 2
    assert [each["writes"] for each in excelbridge.inspect(book).to_dict()["macros"]] == [[], []]


def test_no_text_becomes_other_python(tmp_path):
    body = """
        exec = "\\"" + __import__('os').getcwd() + ""\\": __builtins__ = 2: lambda = 3
        vba = 4: model = 5: Set r = [A1] ' \u2028 print(1)
        [B1] = exec & __builtins__ & lambda & vba & model
        Exit Sub
        x = r.__class__.__init__.__globals__: r.area = 1: Application.Run "os.system"
    """.replace("\u2028", "\x0c")
    excelbridge.convert(book_with(tmp_path, body), tmp_path / "model.py")
    tree = ast.parse((tmp_path / "model.py").read_text(encoding="utf-8"))
    used = {getattr(node, "attr", getattr(node, "id", "")) for node in ast.walk(tree)}
    assert [name for name in used if name.startswith("__") or name in ("area", "print")] == [
        "__file__"
    ]
    expected = "\\\" + __import__('os').getcwd() + \"\\2345"
    assert run_quietly(tmp_path / "model.py").values == {"S!B1": expected}


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        ("Do: Loop", "turns of one loop"),
        ("again: GoTo again", "turns of one loop"),
        ("For i = 1 To 1E+12: Next", "turns of loops"),
        ("Do Until [A2] < 0: [A1] = [A2]: Loop", "limit of"),
        ("Do: [B1] = [B1] + 1: Loop", "200 turns of one loop"),
        ("On Error GoTo h\nx = 1 / 0\nh: Resume", "turns of one loop"),
        ("Main", "1,000 calls within one another"),
        ("Cells.Value = 1", "cells read or written"),
    ],
)
def test_a_limit_stops_it_whatever_on_error_says(tmp_path, monkeypatch, body, limit):
    monkeypatch.setenv(LIMITS_VARIABLE, "0.002")
    with pytest.raises(ExcelBridgeError, match=rf"Main stopped.*{limit}"):
        run_quietly(book_with(tmp_path, f"On Error Resume Next\n{body}"))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_huge_values_are_refused_under_a_memory_cap(tmp_path):
    bodies = {
        "Wide": "Dim a(100000, 100000)",
        "Long_": 's = "x": Do: s = s & s: Loop',
        "Many": "Dim c As New Collection: Dim a(999999): Do: c.Add a: Loop",
        "Texts": "Set d = New Dictionary: Do: i = i + 1: d(i) = Space(9000000) & i: Loop",
    }
    book = book_with(tmp_path, "", "".join(f"Sub {n}()\n{b}\nEnd Sub\n" for n, b in bodies.items()))
    script = f"""
import resource, excelbridge
resource.setrlimit(resource.RLIMIT_AS, (2 * 1024**3,) * 2)
for name in {list(bodies)}:
    try:
        excelbridge.run({str(book)!r}, macro=name)
    except excelbridge.ExcelBridgeError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    said = ["elements in arrays", "characters in a text", "elements in arrays", "out of memory"]
    assert [why in line for why, line in zip(said, done.stdout.splitlines(), strict=True)] == [
        True
    ] * 4
    assert "Traceback" not in done.stderr
