"""VBA's own meaning. Expected values follow from the VBA language reference, [MS-VBAL]."""

import pytest

from tests.vba.support import shown_by

EXPRESSIONS = {
    "2 ^ 3 ^ 2": "64",
    "-2 ^ 2": "-4",
    "2 ^ -1": "0.5",
    "7 \\ 2 * 2": "1",
    "-7 \\ 2": "-3",
    "-7 Mod 3": "-1",
    "7.5 Mod 2": "0",
    "1 + 2 & 3": "33",
    '"1" + "2"': "12",
    '"1" + 2': "3",
    '"3" * "2"': "6",
    "True + True": "-2",
    "(1 < 2) * 5": "-5",
    "Not 5": "-6",
    "6 And 3": "2",
    "True Xor False": "True",
    "Not 1 = 2": "True",
    '"a" < "B"': "False",
    '"10" > 9': "True",
    '"abc" Like "a*[b-d]"': "True",
    '"a1" Like "?#*x"': "False",
    "Empty + 1": "1",
    'Empty = "" And Empty = 0': "True",
    "IsNull(Null + 1)": "True",
    "Null Or True": "True",
    "CInt(2.5) & CInt(3.5) & CLng(-0.5)": "240",
    "Round(2.5) & Round(0.125, 2)": "20.12",
    "Int(-1.5) & Fix(-1.5) & Sgn(-3)": "-2-1-1",
    "1 / 3": "0.333333333333333",
    "CSng(1) / 3": "0.3333333",
    "1E+15 & 0.00001": "1E+150.00001",
    "CCur(1.23456)": "1.2346",
    "&HFF + &HFFFF": "254",
    "TypeName(1) & TypeName(40000) & TypeName(1.5) & TypeName(1&)": "IntegerLongDoubleLong",
    "TypeName(Array(1)) & VarType(Array(1))": "Variant()8204",
    'Val(" 1 2.5e1x")': "125",
    "Str(0.5) & Str(-2)": " .5-2",
    'Mid("abcdef", 2, 3) & Left("xy", 5) & Right$("pqr", 1)': "bcdxyr",
    'InStr("abcb", "b") & InStr(3, "abcb", "b") & InStrRev("abcb", "b")': "244",
    'InStr(1, "aBc", "b", vbTextCompare)': "2",
    'Replace("a.b.c", ".", "-", , 1)': "a-b.c",
    'Join(Split("a,b,c", ",", 2), "+")': "a+b,c",
    'Trim("  a ") & UCase("b") & Len("four") & Chr(65) & Asc("a")': "aB4A97",
    'Format(1234.567, "#,##0.0") & Format(0.256, "0%")': "1,234.626%",
    'Format(#1/2/2020 3:04:05 PM#, "yyyy-mm-dd hh:nn")': "2020-01-02 15:04",
    'DateAdd("m", 1, #1/31/2020#)': "2/29/2020",
    'DateDiff("yyyy", #12/31/2019#, #1/1/2020#) & Weekday(DateSerial(2024, 1, 1))': "12",
    'IIf(1 > 2, "a", "b") & Choose(2, "x", "y") & Switch(False, 1, True, 2)': "by2",
    'IsNumeric("1e3") & IsNumeric("") & IsNumeric(Empty)': "TrueFalseTrue",
    "VBA.Math.Sqr(16) + Log(Exp(2))": "6",
    # The first numbers of every new Excel session.
    'Rnd & " " & Rnd': "0.7055475 0.533424",
    "Rnd(-1)": "0.224007",
}
ERRORS = {
    "x = 200 * 200": 6,
    "i = 32767: i = i + 1": 6,
    "i = 200: x = i * i": 6,
    "x = 1E+308: x = x * 10": 6,
    "x = Exp(1000)": 6,
    "x = 1 / 0": 11,
    "x = 5 Mod 0": 11,
    "x = Log(0)": 5,
    "x = -8: x = x ^ 0.5": 5,
    'x = "a" + 1': 13,
    'i = "a"': 13,
    "x = CVErr(2042) = 1": 13,
    "i = Null": 94,
    "x = Array(1)(1)": 9,
    'x = Sheets("none").Name': 9,
    'x = Range("none").Value': 1004,
    "x = WorksheetFunction.Match(9, Array(1), 0)": 1004,
    "Dim r As Range: x = r.Value": 91,
    "x = 1.5: x.Value = 1": 424,
    "Err.Raise 513": 513,
    "x = 32767: x = x + 1": 0,
    "x = Application.Match(9, Array(1), 0)": 0,
}


def test_expressions(tmp_path):
    shown = shown_by(tmp_path, "\n".join(f'Show "" & ({text})' for text in EXPRESSIONS))
    assert dict(zip(EXPRESSIONS, shown.split("|"), strict=True)) == EXPRESSIONS


def test_run_time_errors(tmp_path):
    lines = (f"Err.Clear: {text}\nShow Err.Number" for text in ERRORS)
    shown = shown_by(tmp_path, "Dim i As Integer\nOn Error Resume Next\n" + "\n".join(lines))
    assert dict(zip(ERRORS, map(int, shown.split("|")), strict=True)) == ERRORS


PROGRAMS = {
    "undeclared variables are Empty, in any case": (
        "Total = TOTAL + 2: Show total: Show other",
        "",
        "2|",
    ),
    "only the last of a Dim has its type": (
        "Dim a, b As Long: a = 1.5: b = 1.5: Show a & b",
        "",
        "1.52",
    ),
    "two Variants put numbers before text": (
        'a = "5": b = 5: Show a = b: Show b < a: Show a = 5',
        "",
        "False|True|True",
    ),
    "arguments go by reference unless in brackets": (
        "Dim n As Long, v(1) As Long\nBump n\nBump (n)\nCall Bump(n)\nBump v(1)\nKeep n\n"
        "Show n & v(1)",
        "Sub Bump(k As Long)\nk = k + 1\nEnd Sub\nSub Keep(ByVal k As Long)\nBump k\nEnd Sub",
        "21",
    ),
    "a reference sees changes made by another name": (
        "g = 1: Peek g: x = 1: Twice x, x",
        "Dim g\nSub Peek(a)\ng = 2: Show a\nEnd Sub\nSub Twice(a, b)\na = 7: Show b\nEnd Sub",
        "2|7",
    ),
    "a first argument in brackets": (
        'Pair (1 + 2) * 2, "x"',
        "Sub Pair(a, b)\nShow a & b\nEnd Sub",
        "6x",
    ),
    "optional, named and any number of arguments": (
        "Show F(1) & F(1, , 5) & F(c:=2, a:=3) & Total(1, 2, 3)",
        """
        Function F(a, Optional b, Optional c As Long = 9)
            F = a & IsMissing(b) & c
        End Function
        Function Total(ParamArray xs())
            For Each x In xs: Total = Total + x: Next
        End Function""",
        "1True91True53True26",
    ),
    "recursion and Static": (
        "Show Fact(5): Count: Show Count",
        """
        Function Fact(n)
            If n < 2 Then Fact = 1 Else Fact = n * Fact(n - 1)
        End Function
        Function Count()
            Static n As Long
            n = n + 1: Count = n
        End Function""",
        "120|2",
    ),
    "arrays have any bounds, and are copied": (
        """
        Dim a(-1 To 1, 2) As Double, d() As Long
        a(-1, 2) = 4: b = a: b(-1, 2) = 5
        ReDim d(1 To 2): d(2) = 7: ReDim Preserve d(1 To 3)
        Show a(-1, 2) & b(-1, 2) & LBound(a) & UBound(a, 2) & d(2) & d(3)
        Grow d: Show UBound(d) & d(2)
        Erase a: Show a(-1, 2)""",
        "Sub Grow(x() As Long)\nReDim x(9)\nEnd Sub",
        "45-1270|90|0",
    ),
    "an array passed by value is a copy": (
        "v = Array(1): Spoil v: Show v(0): Change v: Show v(0)",
        "Sub Spoil(ByVal a)\na(0) = 2\nEnd Sub\nSub Change(a)\na(0) = 3\nEnd Sub",
        "1|3",
    ),
    "For leaves its counter past the end, and lets it be changed": (
        """
        For i = 1 To 3: Next: Show i
        For i = 5 To 1: Next: Show i
        For k = 1 To 9: k = k * 2: n = n + 1: Next: Show n & k
        For x = 1 To 0 Step -0.5: s = s & x & ";": Next: Show s""",
        "",
        "4|5|315|1;0.5;0;",
    ),
    "each kind of Do": (
        """
        Do Until n >= 3: n = n + 1: Loop
        Do: n = n + 10: Loop While n < 20
        While n < 25: n = n + 1: Wend
        Do
            For i = 1 To 5
                If i = 2 Then Exit Do
            Next
        Loop
        Show n & i""",
        "",
        "252",
    ),
    "Select Case": (
        """
        For Each x In Array(1, 4, 9, "a", 0)
            Select Case x
                Case 1, 2: Show "few"
                Case 3 To 5: Show "some"
                Case "a": Show "text"
                Case Is > 5: Show "many"
                Case Else: Show "none"
            End Select
        Next""",
        "",
        "few|some|many|text|none",
    ),
    "If in all its forms": (
        """
        If False Then Show 1: Show 2 Else Show 3: Show 4
        If True Then If False Then Show 5 Else Show 6
        If False Then
        ElseIf True Then Show 7
            Show 8
        Else: Show 9
        End If""",
        "",
        "3|4|6|7|8",
    ),
    "GoTo forwards, backwards and out of loops": (
        """
        again:
        For i = 1 To 4
            If i = 2 Then GoTo skip
            If i = 4 Then Exit For
            s = s & i
        skip:
        Next
        n = n + 1
        If n < 2 Then GoTo again
        GoSub part
        Show s
        Exit Sub
        part:
        s = s & "g"
        Return""",
        "",
        "1313g",
    ),
    "a handler resumes at the next statement, the same one or a label": (
        """
        On Error GoTo oops
        For i = 1 To 3
            Show 6 / (d * i)
        Next
        Err.Raise 77
        Show "next"
        Err.Raise 78
        Show "never"
        done:
        Show Err.Number
        Exit Sub
        oops:
        If Err.Number = 11 Then d = 1: Resume
        If Err.Number = 77 Then Resume Next
        Resume done""",
        "",
        "6|3|2|next|0",
    ),
    "an error goes to the caller's handler, as does one within a handler": (
        "On Error Resume Next\nInner\nShow Err.Number & Err.Description",
        'Sub Inner()\nOn Error GoTo h\nx = 1 / 0\nh:\nErr.Raise 600, , "again"\n'
        'Show "never"\nEnd Sub',
        "600again",
    ),
    "an error in a condition goes on into its branch": (
        'On Error Resume Next\nIf 1 / z > 0 Then\nShow "in"\nElse\nShow "else"\nEnd If',
        "",
        "in",
    ),
    "types, enumerations and constants": (
        """
        Const TWICE = 2 * SIZE
        Dim p As Person, all(1) As Person
        p.age = 2.5: p.costs(2) = 4: all(0) = p: p.costs(2) = 5
        With all(0)
            Older .age
            Show .age & .costs(2) & TWICE & State.Dead & Sick
        End With""",
        """
        Const SIZE As Long = 2
        Enum State
            Well = 1
            Sick
            Dead = 9
        End Enum
        Type Person
            age As Integer
            costs(1 To SIZE) As Double
        End Type
        Sub Older(a As Integer)
            a = a + 1
        End Sub""",
        "34492",
    ),
    "Collection and Dictionary": (
        """
        Dim c As New Collection
        c.Add "a", "K": c.Add "b", Before:=1: c.Remove "k"
        Set d = CreateObject("Scripting.Dictionary")
        d("x") = d("x") + 1: d.Add 2, 5: d.Item("X") = 3
        Set d("c") = c
        For Each k In d.Keys: s = s & k: Next
        Show c.Count & c(1) & s & d.Exists("2") & d.Items()(1) & d("c")(1)""",
        "",
        "1bx2XcFalse5b",
    ),
    "the Mid statement": ('s = "abcd": Mid(s, 2, 2) = "XYZ": Show s', "", "aXYd"),
    "a seed gives the same numbers again": (
        "Rnd -1: Randomize 1976: Show Hex(Rnd(0) * 2 ^ 24)",
        "",
        # The state that programs which read ADRIFT's game files start from.
        "A09E86",
    ),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_programs(tmp_path, name):
    body, rest, expected = PROGRAMS[name]
    assert shown_by(tmp_path, body, rest) == expected


def test_options(tmp_path):
    body = 'Dim a(2): Show LBound(a) & LBound(Array(1)) & ("a" = "A") & InStr("aB", "b")'
    assert shown_by(tmp_path, body, head="Option Base 1\nOption Compare Text") == "11True2"


def test_conditional_compilation_and_continued_comments(tmp_path):
    body = "#If Mac Then\nShow 1\n#Else\nShow 2 ' a remark _\nShow 3\n#End If\nRem Show 4"
    assert shown_by(tmp_path, body) == "2"
