import math
import re

import pytest

import excelbridge
from excelbridge.auditing.result import Audit, Check, Finding, Repair, Shift
from excelbridge.cells import Cell
from excelbridge.errors import ExcelBridgeError
from excelbridge.export.audit.contents import AuditReport, Entry
from excelbridge.export.audit.write import write_audit
from excelbridge.export.html import environment
from excelbridge.export.validation.contents import Report
from excelbridge.export.validation.write import write_report
from excelbridge.workbook import read_workbook
from excelbridge.workbook.edits import Edits
from tests.export.test_first_page import first_page, text_of
from tests.validation.books import two_state

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

SHIFTS = (Shift("B", "A", 1000.0, 1001.0), Shift("C", "A", 20_000.0, 25_000.0))
SHIFTS += (Shift("D", "A", math.nan, math.nan),)
REPAIR = Repair("Type =B4*2.", Edits(), "C is no longer the best.", SHIFTS, 0.25)
WRONG = Finding("A <b>stray</b> sign.", (Cell("Trace", 5, 2).area,), True, "=1+1", repair=REPAIR)
IDLE = Finding("Nothing reads it.", (Cell("Inputs", 9, 2).area,), False)
CHECKS = (
    Check("unread", "Every input is used", "failed", "", (IDLE,)),
    Check("runs", "No formula breaks its run", "failed", "", (WRONG,)),
    Check("draws", "Draws are sound", "could not run", "No engine."),
)
AUDIT = Audit("book.xlsx", CHECKS)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return two_state(tmp_path_factory.mktemp("audit") / "book.xlsx")


def written(book, path):
    return write_audit(path, AuditReport(AUDIT, "£ per QALY"), read_workbook(book))


def test_the_page_ranks_findings_with_their_repairs_and_then_lists_the_checks(book, tmp_path):
    page = text_of(written(book, tmp_path / "audit.html").read_text(encoding="utf-8"))
    parts = ["1. Trace!B5", "<b>stray</b>", "=1+1", "Type =B4*2.", "no longer the best"]
    parts += ["ICER (£ per QALY) 20,000 → 25,000 (+25.0%), C against A", "1,000 → 1,001"]
    parts += ["no ICER", "reach no result", "2. Inputs!B9", "Checks", "Could not run", "No engine."]
    assert re.search(".*".join(map(re.escape, parts)), page)


def test_an_icer_of_psa_means_or_of_dominance_is_marked():
    repair = Repair("", Edits(), shifts=(Shift("B", "A", 50.0, -20.0),), is_for_psa=True)
    (change,) = Entry(1, "", Finding("", repair=repair)).changes
    assert change == ("B against A, in the PSA", "50", "-20 (one dominates)", "")


def test_the_sheet_has_the_icers_as_numbers_and_formulas_as_text(book, tmp_path):
    sheets = read_workbook(written(book, tmp_path / "audit.xlsx")).sheets
    cells = sheets["Audit"].constants
    first = {name: cells.get((5, column)) for (row, column), name in cells.items() if row == 4}
    icers = [first[f"ICER (£ per QALY) {when}"] for when in ("before", "after")]
    assert (first["Cells"], icers, first["Change"]) == ("Trace!B5", [20_000, 25_000], 0.25)
    assert first["Formula"] == "=1+1" and not sheets["Audit"].formulas
    assert "could not run" in sheets["Checks"].constants.values()


def test_the_validations_first_page_has_only_the_findings_that_reach_a_result(book, tmp_path):
    # The audit's page comes first, as the two share templates that are loaded only once.
    environment.cache_clear()
    written(book, tmp_path / "audit.html")
    path = write_report(
        tmp_path / "report.html", Report(excelbridge.validate(book)._evidence, AUDIT)
    )
    page = path.read_text(encoding="utf-8")
    first = text_of(first_page(page))
    assert "1 finding that can change a result. Some of its checks could not run." in first
    assert f"{REPAIR.action} {REPAIR.effect}" in first
    assert IDLE.message in page and IDLE.message not in first


def test_audit_writes_its_report_and_never_over_the_workbook(book, tmp_path):
    result = excelbridge.audit(book, output=tmp_path / "audit.html")
    page = text_of((tmp_path / "audit.html").read_text(encoding="utf-8"))
    assert result.verdict in page and all(check.title in page for check in result.checks)
    for output, said in ((book, "never changed"), (tmp_path / "audit.pdf", r"\.html or \.xlsx")):
        with pytest.raises(ExcelBridgeError, match=said):
            excelbridge.audit(book, output=output)
