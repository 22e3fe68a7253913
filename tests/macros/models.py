"""A small model with one engine sheet, and the macros that authors write for such a model."""

import numpy as np

from tests.vba.support import write_macro_workbook

RISKS, PRICES, UTILITY, CYCLES = (0.2, 0.12), (100.0, 900.0), 0.8, 12


def totals(risk, price, utility=UTILITY):
    """Cost and QALYs, by the sum of a geometric series."""
    years = (1 - (1 - np.asarray(risk)) ** (CYCLES + 1)) / risk
    return price * years, utility * years


def _sheets(risk, price):
    engine = {"A1": "Cycle", "B1": "Alive", "C1": "Dead", "D1": "Cost", "E1": "QALYs"}
    for row in range(2, CYCLES + 3):
        engine[f"A{row}"], engine[f"B{row}"] = (
            (0, 1) if row == 2 else (f"=A{row - 1}+1", f"=B{row - 1}*(1-$H$3)")
        )
        engine |= {
            f"C{row}": f"=1-B{row}",
            f"D{row}": f"=B{row}*$H$4",
            f"E{row}": f"=B{row}*utility",
        }
    engine |= {"G2": "Arm", "H2": 1, "G3": "Risk", "H3": risk, "G4": "Price", "H4": price}
    engine |= {
        "G6": "Total cost",
        "H6": f"=SUM(D2:D{CYCLES + 2})",
        "G7": "Total QALYs",
        "H7": f"=SUM(E2:E{CYCLES + 2})",
    }
    inputs = {"B1": "Usual care", "C1": "New drug", "A2": "Risk of death", "A3": "Drug cost"}
    inputs |= {
        "B2": RISKS[0],
        "C2": RISKS[1],
        "B3": PRICES[0],
        "C3": PRICES[1],
        "A5": "Utility",
        "B5": UTILITY,
    }
    results = {
        "B1": "Cost",
        "C1": "QALYs",
        "A2": "Usual care",
        "A3": "New drug",
        "A5": "ICER",
        "B5": "=(B3-B2)/(C3-C2)",
    }
    for row, arm in enumerate(zip(RISKS, PRICES, strict=True), 2):
        results[f"B{row}"], results[f"C{row}"] = map(float, totals(*arm))
    cases = {
        "A1": "Cheaper drug",
        "B1": "price_new",
        "C1": 500,
        "A2": "Better health",
        "B2": "utility",
        "C2": 0.9,
    }
    cases |= {"A3": "No better", "B3": "risk_new", "C3": 0.19}
    return {
        "Inputs": inputs,
        "Engine": engine,
        "Results": results,
        "Cases": cases,
        "Draws": {"A1": "ICER"},
    }


_PASTE = 'Sheets("Results").Cells(arm + 1, 2).Resize(1, 2) = Application.Transpose([Engine!H6:H7])'
_IN_VBA = """
    alive = 1: years = 0
    For t = 0 To 12
        years = years + alive: alive = alive * (1 - Sheets("Inputs").Cells(2, arm + 1))
    Next
    Sheets("Results").Cells(arm + 1, 2) = years * Sheets("Inputs").Cells(3, arm + 1)
    Sheets("Results").Cells(arm + 1, 3) = years * Range("utility")"""
_ARMS = {
    "selects": """
        [Engine!H2] = arm
        Sheets("Results").Cells(arm + 1, 2) = [Engine!H6]
        Sheets("Results").Cells(arm + 1, 3) = [Engine!H7]""",
    "transposes": f"[Engine!H2] = arm\n{_PASTE}",
    "copies": f'[Engine!H3:H4] = Sheets("Inputs").Cells(2, arm + 1).Resize(2).Value\n{_PASTE}',
    "computes": _IN_VBA,
}
STYLES = list(_ARMS)
_ANALYSES = """
Sub Simulate()
    kept = Range("utility")
    For i = 1 To 50
        Range("utility") = kept + 0.2 * (Rnd - 0.5)
        BaseCase
        Sheets("Draws").Cells(i + 1, 1) = [Results!B5]
    Next
    Range("utility") = kept
    BaseCase
End Sub
Sub Tornado()
    For Each name In Array("utility", "price_new")
        kept = Range(name)
        For Each factor In Array(0.9, 1.1)
            Range(name) = kept * factor
            BaseCase
            n = n + 1: Sheets("Cases").Cells(n, 8) = [Results!B5]
        Next
        Range(name) = kept
    Next
    BaseCase
End Sub
Sub WhatIfs()
    For row = 1 To 3
        Set target = Range(Sheets("Cases").Cells(row, 2).Value)
        kept = target: target.Value = Sheets("Cases").Cells(row, 3)
        BaseCase
        Sheets("Cases").Cells(row, 4) = [Results!B5]
        target.Value = kept
    Next
    BaseCase
End Sub
Sub Reset()
    Range("utility") = 0.8
End Sub
"""


def write_model(path, style="selects", changes=None, rewritten=None, manual=False):
    live = RISKS[0], PRICES[0]
    if style in ("selects", "transposes"):
        live = "=INDEX(Inputs!B2:C2,H2)", "=INDEX(Inputs!B3:C3,H2)"
    sheets = _sheets(*live)
    for place, content in (changes or {}).items():
        sheet, address = place.split("!")
        sheets[sheet][address] = content
    if style == "computes":
        del sheets["Engine"]
    source = f"Sub BaseCase()\nFor arm = 1 To 2\n{_ARMS[style]}\nNext\nEnd Sub\n{_ANALYSES}"
    for old, new in (rewritten or {}).items():
        assert old in source
        source = source.replace(old, new)
    names = {"utility": "Inputs!$B$5", "price_new": "Inputs!$C$3", "risk_new": "Inputs!$C$2"}
    return write_macro_workbook(path, sheets, source, names, manual=manual)
