"""Sound workbooks in which the tests plant faults."""

import copy
import re
from functools import cache
from unittest import mock

from excelbridge.auditing import audit
from excelbridge.auditing import running as checks
from excelbridge.cells import Cell, column_letters, column_number, parse_area
from excelbridge.formula import parse, show
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from excelbridge.workbook.model import DefinedName, Formula
from tests.formulas import in_memory
from tests.support import ROOT

INPUTS = [
    ("Cohort size", "cohort", 500),
    ("Discount rate for costs", "disc_cost", 0.035),
    ("Discount rate for QALYs", "disc_qaly", 0.015),
    ("Risk of falling sick", "p_sick", 0.12),
    ("Risk of death when well", "p_die", 0.02),
    ("Risk of death when sick", "p_die_sick", 0.18),
    ("Relative risk on treatment", "rr", 0.65),
    ("Cost when well", "c_well", 240),
    ("Cost when sick", "c_sick", 3100),
    ("Cost of treatment", "c_treatment", 870),
    ("Utility when well", "u_well", 0.92),
    ("Utility when sick", "u_sick", 0.61),
]
HEADERS = ["Cycle", "Well", "Sick", "Dead", "Life years", "Undiscounted cost", "Cost", "QALYs"]


def arm(risk, well_cost):
    """Cycle 0 is on row 2, cycle 12 on row 14, and totals on rows 16 and 17."""
    cells = {f"{letter}1": text for letter, text in zip("ABCDEFGH", HEADERS, strict=True)}
    cells |= {"A2": 0, "B2": "=cohort", "C2": 0, "D2": 0, "A16": "Total", "A17": "Per person"}
    columns = {
        "A": "=A2+1",
        "B": f"=B2*(1-{risk}-p_die)",
        "C": f"=C2*(1-p_die_sick)+B2*{risk}",
        "D": "=D2+B2*p_die+C2*p_die_sick",
        "E": "=B3+C3",
        "F": f"=B3*{well_cost}+C3*c_sick",
        "G": f"=(B3*{well_cost}+C3*c_sick)/(1+disc_cost)^A3",
        "H": "=(B3*u_well+C3*u_sick)/(1+disc_qaly)^A3",
    }
    cells |= {f"{letter}3:{letter}14": formula for letter, formula in columns.items()}
    return cells | {"E16:H16": "=SUM(E3:E14)", "E17:H17": "=E16/cohort"}


def small(*, across=False):
    """Well, sick and dead, with a sheet for each arm. With `across`, time runs along the rows."""
    inputs, names = {"A1": "Parameter", "B1": "Value"}, {}
    for row, (label, name, value) in enumerate(INPUTS, 2):
        inputs |= {f"A{row}": label, f"B{row}": value}
        names[name] = f"Inputs!$B${row}"
    results = {"A1": "Strategy", "B1": "Cost", "C1": "QALYs", "A2": "Usual care", "A3": "Treatment"}
    results |= {"A5": "ICER", "B5": "=(B3-B2)/(C3-C2)"}
    for row, sheet in ((2, "Usual"), (3, "Treated")):
        for letter, total in (("B", "G17"), ("C", "H17")):
            results[f"{letter}{row}"] = f"={sheet}!{turned(total) if across else total}"
    arms = {"Usual": arm("p_sick", "c_well"), "Treated": arm("p_sick*rr", "(c_well+c_treatment)")}
    book = in_memory({"Inputs": inputs, **arms, "Results": results}, names)
    for sheet in (book.sheets[name] for name in arms if across):
        sheet.constants = {(c, r): item for (r, c), item in sheet.constants.items()}
        sheet.formulas = {
            (c, r): Formula(turned(show(parse(f.text), r - f.origin[0], c - f.origin[1])), (c, r))
            for (r, c), f in sheet.formulas.items()
        }
    return book


def turned(text):
    """Each address with its row and column exchanged."""
    return re.sub(
        r"\b([A-Z])(\d+)\b", lambda m: f"{column_letters(int(m[2]))}{column_number(m[1])}", text
    )


@cache
def _three_state():
    return read_workbook(ROOT / "workbooks" / "three-state.xlsx")


def three_state():
    return copy.deepcopy(_three_state())


def changed(book, changes):
    """Type in cells, as `in_memory` reads them. None clears a cell, and a bare word is a name."""
    for key, content in changes.items():
        if "!" not in key:
            book.names = [name for name in book.names if name.name != key]
            book.names.append(DefinedName(key, content))
            continue
        area = parse_area(key)
        sheet = book.sheets[area.sheet]
        for cell in area.cells():
            sheet.constants.pop(cell[1:], None)
            sheet.formulas.pop(cell[1:], None)
        if content is not None:
            typed = in_memory({"": {area.a1: content}}).sheets[""]
            sheet.constants |= typed.constants
            sheet.formulas |= typed.formulas
    return book


def audited(book, changes=None, only=None):
    """By default all the checks but that of the horizon, since `small` ends after 12 cycles."""
    wanted = [c for c in checks.CHECKS if (c[0] in only if only else c[0] != "alive-at-end")]
    with mock.patch.object(checks, "CHECKS", wanted):
        result = audit(translate(changed(book, changes or {})))
    assert not [check for check in result.checks if "It stopped with" in check.reason]
    return result


def one_check(name, book, changes):
    """Only one of the checks, which is quicker."""
    return audited(book, changes, [name])[name]


def cell(address) -> Cell:
    return parse_area(address).first


def blames(check, address):
    """Whether a check points at a cell, and not at so many that it says nothing."""
    return any(
        finding.holds(cell(address)) and len(finding.cells) <= 12 for finding in check.findings
    )
