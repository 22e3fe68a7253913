"""The outline of a long trace is found by statement, and is the one found cell by cell."""

import pytest

from excelbridge.cells import Cell
from excelbridge.structure.facts import Facts
from excelbridge.structure.psa import quiet
from excelbridge.structure.traces.behind import walk_back
from excelbridge.structure.traces.markov import find_chains
from excelbridge.structure.traces.reader import Reader
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from tests.support import write_workbook

LAST = 150
TOTAL = Cell("S", 1, 8)


def trace(folder, **changes):
    cells = {"F1": 0, "G1": "=IF(F1=1,RAND()/10,0.05)", "H1": f"=SUM(A2:C{LAST})"}
    cells |= {"A1": "Well", "B1": "Ill", "C1": "Dead", "A2": 1, "B2": 0, "C2": 0}
    for row in range(3, LAST + 1):
        cells[f"A{row}"] = f"=A{row - 1}*(1-$G$1)"
        cells[f"B{row}"] = f"=B{row - 1}*0.9+A{row - 1}*$G$1"
        cells[f"C{row}"] = f"=SUM(D$3:D{row})"
        cells[f"D{row}"] = f"=B{row - 1}*0.1"
        cells[f"E{row}"] = f'=IF(ROW()>99,"",A{row})'
        cells[f"J{row}"] = f"=SUM(D{row}:E{row})"
        cells[f"K{row}"] = f"=INDEX(A$1:A${LAST},ROW())"
    write_workbook(folder / "book.xlsx", {"S": cells | changes})
    return translate(read_workbook(folder / "book.xlsx"))


def reader_of(translation, typed=()):
    return Reader(translation, translation.base_case, typed)


def test_a_growing_sum_does_not_lead_to_a_term_for_every_cell(tmp_path):
    reader = reader_of(trace(tmp_path))
    (chain,) = find_chains(reader, [TOTAL])
    assert [area.a1 for area in chain.areas] == [f"{c}2:{c}{LAST}" for c in "ABC"]
    assert Cell("S", 40, 1) not in reader._terms


@pytest.mark.parametrize(
    "changes", [{}, {"A60": 0.1}, {f"A{LAST + 1}": f"=SUM(A2:A{LAST})"}, {"B100": "text"}]
)
def test_chains_are_those_found_cell_by_cell(tmp_path, monkeypatch, changes):
    translation = trace(tmp_path, **changes)
    quick = find_chains(reader_of(translation), [TOTAL])
    monkeypatch.setattr(Reader, "is_regular", lambda self, statement: False)
    assert quick == find_chains(reader_of(translation), [TOTAL])


@pytest.mark.parametrize("start", [TOTAL, Cell("S", 120, 10), Cell("S", 50, 11)])
@pytest.mark.parametrize("typed", [(), (Cell("S", 30, 1),)])
def test_text_picked_cells_and_typed_cells_are_followed_one_by_one(tmp_path, start, typed):
    translation = trace(tmp_path)
    visited = walk_back(reader_of(translation, typed), [start]).visited
    found = {Cell(sheet, row, column) for (sheet, column), rows in visited.items() for row in rows}
    behind = reader_of(translation, typed).upstream([start])
    assert found == behind & translation.formulas.placed.keys()


@pytest.mark.parametrize(
    ("changes", "is_quiet"),
    [
        ({}, True),
        ({"F1": 1}, False),
        ({"H1": f"=SUM(A2:C{LAST})*RAND()"}, False),
        ({"H1": f"=SUM(A2:C{LAST})*I1", "I1": "=RAND()"}, False),
    ],
)
def test_traces_are_skipped_only_if_no_draw_gets_past_them(
    tmp_path, monkeypatch, changes, is_quiet
):
    monkeypatch.setattr(quiet, "_WORTH_SKIPPING", 100)
    facts = Facts(trace(tmp_path, **changes))
    assert quiet.is_quiet(facts, [TOTAL], facts.upstream([TOTAL])) == is_quiet
