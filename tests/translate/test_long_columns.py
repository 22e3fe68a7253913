"""The short cuts for long columns must give what going cell by cell gives."""

from itertools import islice

import numpy as np
import pytest

from excelbridge.areas import pack, pack_positions
from excelbridge.cells import LAST_ROW, Area, Cell
from excelbridge.formula import copies_below
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from tests.support import write_workbook

ROWS = range(2, 31)


def column(letter, formula, rows=ROWS):
    """`#` is the row, and `^` the row above."""
    return {
        f"{letter}{row}": formula.replace("#", str(row)).replace("^", str(row - 1)) for row in rows
    }


def formulas_of(folder, cells):
    write_workbook(folder / "book.xlsx", {"S": cells})
    return translate(read_workbook(folder / "book.xlsx")).formulas


def test_only_relative_rows_move_in_a_copy():
    text = "SUM($A$5:A9,3:$4)&\"A9\"&'A9'!B$9&LOG10({1,2})&ZZZZ9"
    assert next(copies_below(text)) == text.replace(":A9,3", ":A10,4")
    assert list(islice(copies_below(f"A{LAST_ROW - 1}"), 3)) == [f"A{LAST_ROW}"]


@pytest.mark.parametrize(
    ("odd", "reads"),
    [("=A19*2", "A19"), ("=A$20*2", "A20"), ("=A20*3", "A20"), ("{=A20*2}", "A20")],
)
def test_a_formula_that_breaks_a_column_keeps_its_own_meaning(tmp_path, odd, reads):
    placed = formulas_of(tmp_path, column("B", "=A#*2") | {"B20": odd}).placed
    assert placed[Cell("S", 20, 2)].text() == odd
    assert [area.a1 for area in placed[Cell("S", 20, 2)].areas] == [reads]
    assert placed[Cell("S", 21, 2)].text() == "=A21*2"


def test_the_next_text_after_a_gap_is_no_copy(tmp_path):
    cells = column("B", "=A#*2", range(2, 10)) | {"B11": "=A10*2"}
    assert formulas_of(tmp_path, cells).placed[Cell("S", 11, 2)].text() == "=A10*2"


def test_a_range_that_turns_over_ends_its_statement(tmp_path):
    statements = formulas_of(tmp_path, column("B", "=SUM(A$15:A#)")).statements
    assert [each.area.a1 for each in statements] == ["B2:B15", "B16:B30"]


@pytest.fixture
def tangle(tmp_path):
    cells = column("A", "=A^+$Z$1") | column("B", "=C^*2") | column("C", "=B^+Y#")
    cells |= column("D", "=SUM(X$2:X#)") | column("E", "=D#+ROW(W#)") | {"A12": 5}
    for letter, left in zip("GHIJKLMN", "FGHIJKLM", strict=True):
        cells |= column(letter, f"={left}^*$A#")
    return formulas_of(tmp_path, cells | {"P2:P4": "{=E5:E7}", "Q1": "=P3+N25+N9+C21"})


def test_precedents_by_stretch_are_those_by_cell(tangle):
    links, sheet = tangle.by_cell, list(Area("S", 1, 1, 31, 26).cells())
    for start in [Cell("S", 1, 17), *(Cell("S", row, n) for row in (2, 20) for n in range(1, 15))]:
        quick, slow = links.upstream([start.area]), links.upstream([start.area], links.reads)
        assert [cell for cell in sheet if (cell in quick) != (cell in slow)] == []


def test_readers_by_statement_are_those_by_cell(tangle):
    links = tangle.by_cell
    reads = {reader: links.reads(reader) for reader in tangle.placed}
    for cell in Area("S", 1, 1, 31, 26).cells():
        assert links.direct_readers(cell) == [r for r in reads if cell.area in reads[r]]
        holding = {r for r in reads if any(area.holds(cell) for area in reads[r])}
        assert set(links.readers(cell)) == holding


@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_positions_are_packed_as_cells_are(share):
    positions = np.argwhere(np.random.default_rng(0).random((12, 9)) < share) + 1
    assert pack_positions("S", positions) == pack(Cell("S", *at) for at in positions.tolist())
