"""Ranges, sheets and calculation. Expected values follow from Excel's documented behaviour."""

import pytest

from tests.vba.support import run_quietly, shown_by, write_macro_workbook

TABLE = {"A1": "name", "B1": "cost", "A2": "b", "B2": 5, "A3": "a", "B3": 7, "A4": "c", "B4": 6}
CASES = {
    "addresses": (
        """
        Show Range("B2:C5").Cells(2, 2).Address & Range("B2:C5")(3).Address(0, 0)
        Show Range("C3").Offset(-1).Resize(, 2).Range("B2").Address(False, False)
        Show Range(Cells(1, "B"), Cells(3, 1)).Address & Columns("C").Column & Rows(4).Row
        Show [A1].CurrentRegion.Rows.Count & ActiveSheet.UsedRange.Columns(2).Address""",
        "$C$3B3|D3|$A$1:$B$334|4$B$1:$B$4",
    ),
    "End": (
        """
        Show Range("A1").End(xlDown).Row & Cells(Rows.Count, 2).End(xlUp).Row
        Range("A9") = 1: Range("A3").ClearContents
        Show Range("A4").End(xlDown).Row & Range("A1").End(xlDown).Row & _
            [B1].End(xlToRight).Column""",
        "44|9216384",
    ),
    "brackets after a sheet": (
        """
        Sheet1.[D1] = Sheets("S").[B2] + 1
        With Sheet1: .[D2].Value = .[SUM(B2:B4)]: End With
        If ActiveSheet.ProtectContents Then ActiveSheet.Unprotect
        Show [D1] & " " & [D2]""",
        "6 18",
    ),
    "rows of values move": (
        """
        Rows("2:3").Delete: Show [A2] & [B2] & [A3] & [A4]
        Rows(1).Insert: [B2].Delete xlUp: Show [A1] & [A2] & [B2] & [A3] & [B3]""",
        "c6|name6c",
    ),
    "several areas close up when pasted": (
        """
        Range("A2:B2,A4:B4").Copy [D1]: Show [D1] & [E1] & [D2] & [E2]
        [C2].Value = "=RC[-1]*2": Range("A2,C2").Copy: [D5].PasteSpecial Transpose:=True
        Show [D5] & [D6]""",
        "b5c6|b10",
    ),
    "options that change nothing": (
        """
        ActiveWorkbook.PrecisionAsDisplayed = False: ActiveSheet.EnableCalculation = True
        Show Application.Iteration & Application.MaxIterations
        Application.Iteration = True: Application.MaxIterations = 500""",
        "False100",
    ),
    "a guessed header may have a gap": (
        """
        [C2:C4] = 1: [A1:C4].Sort Key1:=[B2], Order1:=xlAscending, Header:=xlGuess
        [D1] = "title": [D1:F1].Merge: Show [A1] & [A2] & [A3] & [A4]""",
        "namebca",
    ),
    "series": (
        """
        [D1] = 1: [D2] = 3: [D1:D2].AutoFill [D1:D5]: Show [D5]
        [E1] = 0.1: [E1].AutoFill [E1:G1], xlFillSeries: Show [G1]
        [H1] = 1: [H1].DataSeries Rowcol:=xlColumns, Type:=xlLinear, Step:=2, Stop:=6
        Show [H3] & [H4]""",
        "9|2.1|5",
    ),
    "text is read as if typed": (
        """
        [D1] = "5%": [D2] = "'7": [D3] = "true": [D4] = "": [D5] = "=B2*2"
        For Each c In [D1:D5]: Show TypeName(c.Value) & c: Next""",
        "Double0.05|String7|BooleanTrue|Empty|Double10",
    ),
    "arrays into ranges": (
        """
        Range("D1:F2").Value = Array(1, 2)
        Range("H1:H2").Value = Application.Transpose(Array(3, 4))
        v = Range("D1:H2").Value
        Show v(2, 2) & IsError(v(1, 3)) & v(2, 5) & LBound(v) & UBound(v, 2)""",
        "2True415",
    ),
    "formulas move when copied, and can be put back": (
        """
        Range("C2:C3").FormulaR1C1 = "=RC[-1]*R2C2"
        Range("C3").Copy Range("C4")
        Show [C4].Formula & [C4].FormulaR1C1 & [C4]
        kept = [C2].Formula: [C2] = 1: Show [C2].HasFormula: [C2].Formula = kept: Show [C2]""",
        "=B4*$B$2=RC[-1]*R2C230|False|25",
    ),
    "pasting": (
        """
        Range("B2:B4").Copy
        Range("D1").PasteSpecial xlPasteValues, Transpose:=True
        Show Selection.Address(0, 0) & [F1]
        Range("B2").Copy
        Range("D1:E1").PasteSpecial Paste:=xlPasteValues, Operation:=xlMultiply
        Range("H1").Select: ActiveSheet.Paste
        Show [D1] & [E1] & [H1]""",
        "D1:F16|25355",
    ),
    "sorting": (
        """
        Range("A1:B4").Sort Key1:=Range("B1"), Order1:=xlDescending, Header:=xlYes
        Show [A2] & [A3] & [A4]
        With ActiveSheet.Sort
            .SortFields.Clear
            .SortFields.Add Key:=Range("A2:A4"), SortOn:=xlSortOnValues, Order:=xlAscending
            .SetRange Range("A2:B4")
            .Header = xlNo
            .Orientation = xlTopToBottom
            .Apply
        End With
        Show [B2] & [B3] & [B4]""",
        "acb|756",
    ),
    "worksheet functions": (
        """
        With Application.WorksheetFunction
            Show .Sum(Columns(2)) & .VLookup("a", [A2:B4], 2, False) & .CountIf([B:B], ">5")
            Show .MMult([B2:B3].Value, Array(1, 2))(2, 2) & .Norm_S_Inv(0.5) & .Index([A2:B4], 3, 1)
        End With
        Show Evaluate("SUMPRODUCT(B2:B4*2)") & Columns(1).Find("a", LookAt:=xlWhole).Row""",
        "1872|140c|363",
    ),
    "Goal Seek": (
        '[D1] = 1: [D2].Formula = "=D1^3"\nShow [D2].GoalSeek(8, [D1]) & Round([D1], 9)\n'
        '[D2].Formula = "=D1^2": Show [D2].GoalSeek(-1, [D1])',
        "True2|False",
    ),
    "what is only for display": (
        """
        Application.ScreenUpdating = False
        old = Application.DisplayStatusBar
        With Selection.Interior: .Color = RGB(1, 2, 3): End With
        For Each shape In ActiveSheet.Shapes
            If shape.Name = "x" Then shape.Visible = False
        Next
        ActiveSheet.ChartObjects(1).Chart.Axes(xlValue).MaximumScale = [B2]
        Application.DisplayStatusBar = old
        Show MsgBox("Go on?", vbYesNo) = vbYes""",
        "True",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_on_one_sheet(tmp_path, name):
    body, expected = CASES[name]
    assert shown_by(tmp_path, body, cells=TABLE) == expected


CHAIN = {"In": {"A1": 1, "A2": "=A1*10"}, "Out": {"A1": "=In!A2+In!A1"}}


def test_sheets_and_names(tmp_path):
    body = """
        Show Sheets(2).Name & Sheet2.Range("A1") & Range("total") & Range("grown").Rows.Count
        Show ThisWorkbook.Names("total").RefersToRange.Parent Is Worksheets("OUT")
        [In!A3] = 1: Show Range("grown").Rows.Count"""
    names = {"total": "Out!$A$1", "grown": "OFFSET(In!$A$1,0,0,COUNT(In!$A:$A))"}
    assert shown_by(tmp_path, body, cells=CHAIN, names=names) == "Out11112|True|3"


def test_manual_calculation_leaves_formulas_as_they_were(tmp_path):
    body = """
        Application.Calculation = xlCalculationManual
        [In!A1] = 2: Show [Out!A1]
        Sheets("Out").Calculate: Show [Out!A1] & " " & [In!A2]
        Sheets("In").Calculate: Show [Out!A1] & " " & [In!A2]
        Calculate
        Show [Out!A1]
        [In!A1] = 3: Application.Calculation = xlCalculationAutomatic: Show [Out!A1]"""
    assert shown_by(tmp_path, body, cells=CHAIN) == "11|12 10|12 20|22|33"


def test_each_recalculation_draws_afresh(tmp_path):
    body = """
        a = [A1]: Show a = [A2]: [B1] = 1: Show a = [A1]
        Application.Calculation = xlManual
        a = [A1]: [B1] = 2: Show a = [A1]: Calculate: Show a = [A1]"""
    cells = {"A1": "=RAND()", "A2": "=A1"}
    assert shown_by(tmp_path, body, cells=cells) == "True|False|True|False"


def test_a_macro_starts_on_its_buttons_sheet(tmp_path):
    source = "Sub Main()\nFill\nEnd Sub\nSub Fill()\nCells(5, 1) = 1\nEnd Sub"
    book = write_macro_workbook(tmp_path / "a.xlsm", CHAIN, source, buttons={"Main": "Out"})
    assert run_quietly(book).values == {"Out!A5": 1}
    assert run_quietly(book, "Fill").values == {"Out!A5": 1}
    unsure = run_quietly(write_macro_workbook(tmp_path / "b.xlsm", CHAIN, source))
    assert unsure.values == {"In!A5": 1}
    assert "has no button, so it was started on 'In'" in unsure.notes[-1]


def test_a_sheets_own_code_hears_of_changes_while_events_are_on(tmp_path):
    modules = {
        "Module1": """Sub Main()
            [Out!B1] = 1: Application.EnableEvents = False: [Out!B2] = 1
        End Sub""",
        "Sheet2": """
            Private Sub Worksheet_Change(ByVal Target As Range)
                If Target.Column = 2 Then Cells(Target.Row, 3) = Me.Name
            End Sub""",
    }
    book = write_macro_workbook(tmp_path / "book.xlsm", CHAIN, modules)
    assert run_quietly(book).values == {"Out!B1": 1, "Out!C1": "Out", "Out!B2": 1}


def test_dialogs_leave_notes(tmp_path):
    source = 'Sub Main()\n[B1] = 2 * InputBox("How many?")\nMsgBox "Done"\nEnd Sub'
    book = write_macro_workbook(tmp_path / "book.xlsm", {"S": {}}, source, buttons={"Main": "S"})
    done = run_quietly(book, answers="21")
    assert done.values == {"S!B1": 42}
    assert done.notes[-2:] == [
        'Main: It asked "How many?", and was answered "21".',
        'Main: It said "Done"',
    ]
