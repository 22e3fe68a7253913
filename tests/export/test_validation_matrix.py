import excelbridge
from excelbridge.export.validation.matrix import find_matrices
from excelbridge.structure.outline import Outline
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from tests.formulas import in_memory
from tests.support import ROOT


def test_both_reports_show_the_matrix(tmp_path):
    validation = excelbridge.validate(ROOT / "workbooks" / "three-state.xlsx")
    page = validation.save(tmp_path / "report.html").read_text(encoding="utf-8")
    section = page.partition('<details id="matrix"')[2].partition("<details id=")[0]
    assert section.count('<img src="data:image/svg+xml') == 2
    assert "<code>tpDcm + rDeath</code>" in section
    sheet = read_workbook(validation.save(tmp_path / "report.xlsx")).sheets["Matrix"]
    assert "tpDcm + rDeath" in sheet.constants.values()


def test_a_workbook_without_one_says_why():
    found = find_matrices(translate(in_memory({"Sheet": {"A1": 1, "A2": "=A1*2"}})), Outline())
    assert found.summary.startswith("No transition matrix was recovered.")
    assert not found.strategies
