from excelbridge.export.validation.matrix import find_matrices
from excelbridge.structure.outline import Outline
from excelbridge.translate import translate
from tests.formulas import in_memory


def test_a_workbook_without_one_says_why():
    found = find_matrices(translate(in_memory({"Sheet": {"A1": 1, "A2": "=A1*2"}})), Outline())
    assert found.summary.startswith("No transition matrix was recovered.")
    assert not found.strategies
