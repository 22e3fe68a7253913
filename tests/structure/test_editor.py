"""Edits to a copy in memory. Expected totals are worked out by hand."""

import pytest

from excelbridge.cells import Area, Cell
from excelbridge.errors import ExcelBridgeError
from excelbridge.structure.editor import Editor
from excelbridge.structure.facts import Facts
from excelbridge.structure.stages import understand
from excelbridge.translate import translate
from excelbridge.workbook import DefinedName, read_workbook
from excelbridge.workbook.edits import Edits
from tests.support import write_workbook

CELLS = {
    "A1": "Price", "B1": 10, "C1": 20,
    **{f"E{row}": row for row in range(1, 5)},
    **{f"F{row}": f"=E{row}*price" for row in range(1, 5)},
    "H1:H2": "{=E1:E2*2}",
    "B7": "Cost", "C7": "QALYs",
    "A8": "Usual care", "B8": "=B1", "C8": "=E1",
    "A9": "Drug", "B9": "=SUM(F1:F4)", "C9": "=H1",
    "A10": "ICER", "B10": "=(B9-B8)/(C9-C8)",
}  # fmt: skip


@pytest.fixture
def editor(tmp_path):
    path = write_workbook(tmp_path / "m.xlsx", {"M": CELLS}, {"price": "M!$B$1"})
    facts = Facts(translate(read_workbook(path)))
    return Editor(facts, understand(facts))


def costs(editor, edits):
    return list(editor.edited(edits).cea().cost)


def test_values_formulas_and_names_are_changed_in_a_copy(editor):
    value = Edits({Cell("M", 1, 2): 3.0})
    column = Edits.filled(Area("M", 1, 6, 4, 6), "E1^2*price")
    name = Edits(names=(DefinedName("PRICE", "M!$C$1"),))
    assert costs(editor, value) == [3, 30]
    assert costs(editor, column) == [10, 300]
    assert costs(editor, column | value) == [3, 90]
    assert costs(editor, name) == [10, 200]
    assert costs(editor, Edits({Cell("M", 4, 6): None})) == [10, 60]
    assert costs(editor, Edits()) == [10, 100]


def test_part_of_an_array_cannot_take_a_formula(editor):
    with pytest.raises(ExcelBridgeError, match="M!H2 is part of the array formula in M!H1:H2"):
        editor.edited(Edits.filled(Area("M", 2, 8, 2, 8), "1"))
