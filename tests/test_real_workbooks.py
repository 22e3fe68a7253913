"""Other authors' workbooks, against the values that Excel saved in them."""

import importlib.util
import random
import shutil

import pytest

import excelbridge
from excelbridge import xl
from excelbridge.cells import Cell
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from excelbridge.workbook.engines.running import open_engine
from tests.support import shared

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

CORE = [
    "briggs-1998.xlsm",
    "hip-four-arms.xlsm",
    "hip-three-arms.xlsm",
    "named-columns.xlsm",
    "no-names.xlsx",
]
# The four largest take too long here; score them with ../shared/tools/score.py.
WIDE = [
    "decision-tree.xlsm",
    "dementia.xlsx",
    "half-broken.xlsx",
    "hepatitis-spanish.xlsm",
    "hip-text-switch.xlsm",
    "hip-weibull.xls",
    "hiv-dirichlet.xls",
    "macro-functions.xlsm",
    "spilled-mmult.xlsx",
    "two-state.xlsm",
    "years-across.xlsx",
]
# The cells of the formula test workbooks that differ from Excel, each as the scorer words it.
KNOWN_DIFFERENCES = []


@pytest.fixture(scope="module")
def score():
    spec = importlib.util.spec_from_file_location("score", shared("tools/score.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return lambda path: module.score(
        path, lambda p: excelbridge.run(p, all=True).to_dict()["values"]
    )


@pytest.mark.parametrize("name", [f"core/{n}" for n in CORE] + [f"wide/{n}" for n in WIDE])
def test_every_cell_equals_excel(score, name):
    cells, wrong = score(shared(f"workbooks/{name}"))
    assert cells > 0
    assert wrong == []


def test_excels_semantics(score):
    scores = {path.name: score(path) for path in sorted(shared("semantics").glob("*.xlsx"))}
    assert sum(cells for cells, _ in scores.values()) > 0
    wrong = [f"{name}: {line}" for name, (_, lines) in scores.items() for line in lines]
    assert wrong == KNOWN_DIFFERENCES


def test_the_reference_model_gives_excels_scenarios_without_its_workbook(tmp_path):
    book = shutil.copyfile(shared("workbooks/core/named-columns.xlsm"), tmp_path / "book.xlsm")
    summary = read_workbook(book).sheets["Scenario Summary"].constants
    assert excelbridge.convert(book, tmp_path / "model.py").lines <= 450
    book.unlink()
    model = xl.load(tmp_path / "model.py")
    assert model.run()["Markov Model!C60"] == pytest.approx(7931.2309, abs=5e-5)
    renamed = {"cmDeath": "tpDcm", "eff": "effect", "prog": "tpProg"}
    labels = {row: renamed.get(summary[row, 3], summary[row, 3]) for row in range(6, 15)}
    columns = range(5, 25)
    results = model.run({name: [summary[row, c] for c in columns] for row, name in labels.items()})
    for row, address in [(16, "C59"), (17, "D59"), (18, "C60")]:
        expected = [summary[row, column] for column in columns]
        assert list(results[f"Markov Model!{address}"]) == pytest.approx(expected, rel=1e-9)


def test_identifiers_come_from_labels_when_there_are_no_names(tmp_path):
    excelbridge.convert(shared("workbooks/core/no-names.xlsx"), tmp_path / "model.py")
    source = (tmp_path / "model.py").read_text("utf-8")
    assert "p.Well_to_Illness" in source
    assert "Illness[t - 1]" in source
    assert "column_" not in source


def changed_inputs(translation, count):
    """Each fraction and large number nudged; small whole numbers are often switches."""
    rng = random.Random(translation.workbook.path.name)
    return {
        item.cell: [item.value * rng.uniform(0.9, 1) for _ in range(count)]
        for item in translation.formulas.names.inputs.values()
        if type(item.value) is float and (item.value % 1 or item.value > 200)
    }


@pytest.mark.parametrize("name", CORE)
def test_a_batch_equals_single_runs(name):
    translation = translate(read_workbook(shared(f"workbooks/core/{name}")))
    changes = changed_inputs(translation, 2)
    batch = translation.model.run(changes, draws=xl.Draws(5, 2)).cells()
    for draw in range(2):
        case = {cell: items[draw] for cell, items in changes.items()}
        single = translation.model.run(case, draws=xl.Draws(5, 1, draw)).cells()
        assert {c: v[0] for c, v in single.items()} == {c: v[draw] for c, v in batch.items()}


@pytest.mark.parametrize(
    "name", ["core/named-columns.xlsm", "wide/spilled-mmult.xlsx", "wide/years-across.xlsx"]
)
def test_changed_inputs_agree_with_formulon(name):
    workbook = read_workbook(shared(f"workbooks/{name}"))
    translation = translate(workbook)
    held = {c: workbook.value(c) for area in translation.base_case.held for c in area.cells()}
    changes = {cell: items[0] for cell, items in changed_inputs(translation, 1).items()}
    cells = [Cell(s.name, *place) for s in workbook.sheets.values() for place in s.saved]
    with open_engine(workbook) as engine:
        base, changed = engine.recalculate_each([held, held | changes], cells)
    trusted = [cell for cell in cells if base[cell] == pytest.approx(workbook.value(cell))]
    ours = translation.model.run(changes)
    assert sum(changed[cell] != base[cell] for cell in trusted) > len(cells) / 4
    near = {c: pytest.approx(x, rel=1e-9, abs=1e-9) for c, x in changed.items() if type(x) is float}
    assert [c for c in trusted if ours.value(c) != near.get(c, changed[c])] == []
