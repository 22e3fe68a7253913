"""Compiled loops must give what the source gives as it is written, to the last bit."""

import random
import runpy

import numpy as np
import pytest

from excelbridge.cells import Cell, Error, column_letters
from excelbridge.translate import translate
from excelbridge.workbook import Iteration
from excelbridge.xl import Draws, boxed, program
from excelbridge.xl.case import Case
from excelbridge.xl.model import from_source
from excelbridge.xl.quick import arithmetic, rewriting, running
from excelbridge.xl.values import PENDING
from tests.formulas import in_memory

ROWS = 30
FORMULAS = [
    "{a}*(1-{b})", "{a}+{b}", "{a}-{b}", "({a}-{b})", "{a}/{b}", "{a}^{b}", "-{a}", "{a}",
    "{up}*0.5", "{up}*{a}+{k}", "{a}*{k}*{b}", "1-{a}", "{a}+0.1+0.2-{a}-0.3", "({a}>{b})*{k}",
    "IF({a}>{b},{a},{k})", 'IF({a}=0,"",{b}/{a})', "IF({k},{a},{b}-{up})", "IF({a},1,{b})",
    "IF({a}<={k},{b})", "IFERROR({a}/{b},{k})", "SUM({row})", "SUM({grown})", "SUM({a},{k},2)",
    "AVERAGE({window})", "MIN({a},{b})", "MAX({row},{k})", "MAX(0,{a}-{b})", "EXP(-{a}*{k})",
    "LN({a})", "SQRT({a})", "ABS({a})", "ROUND({a}*{k},1)", '{a}&"x"', "{a}={b}", "{k}*{k}",
    "VLOOKUP({a},$Y$1:$Z$3,2)", "INDEX({whole},3)", "SUMPRODUCT({row},{row})", "{next}+{a}",
    "{a}/SUM({whole})", "{a}+{far}", "AND({a}>0,{b}<1)", "{a}*{count}", "1.03^{count}",
    "SUM($A$1:{b})",
]  # fmt: skip
ODD = [None, 0, -1, "text", "3", True, Error.NA, 1e-200, 1e200, 2.0**-1000, 0.1 + 0.2, 0.3]


def random_model(rng):
    oddness = rng.choice([0, 0.05, 0.3])

    def item():
        return rng.choice(ODD) if rng.random() < oddness else round(rng.uniform(0, 2), 1)

    cells = {f"{c}{row}": item() for c in "AB" for row in range(1, ROWS + 12)}
    cells |= {f"{c}{row}": item() for c in "XZ" for row in (1, 2, 3)} | {"Y1": 0, "Y2": 1, "Y3": 2}
    width = rng.randint(3, 10)
    for column in range(3, 3 + width):
        own, last = column_letters(column), column_letters(column - 1)
        a, b = (column_letters(rng.randint(1, column - 1)) for _ in "ab")
        text, lag, k = rng.choice(FORMULAS), rng.choice([0, 0, 1]), f"$X${rng.randint(1, 3)}"
        cells[f"{own}1"] = item()
        for r in range(2, ROWS + 1):
            cells[f"{own}{r}"] = "=" + text.format(
                a=f"{a}{r - lag}", b=f"{b}{r}", up=f"{own}{r - 1}", k=k, row=f"A{r}:{last}{r}",
                grown=f"{a}$1:{a}{r}", window=f"{a}{r - 1}:{a}{r}", whole=f"{a}$1:{a}${ROWS}",
                next=f"{b}{r + 1}", far=f"{b}{r + 11}", count=r,
            )  # fmt: skip
    book = in_memory({"S": {at: x for at, x in cells.items() if x is not None}})
    draft = translate(book)
    wanted = frozenset(Cell("S", ROWS, column) for column in range(3, 3 + width))
    return (draft.final() if rng.random() < 0.5 else draft).model, wanted


def as_written(model):
    twin = from_source(model.source, model.data_text, model.path)
    twin.program.rewriter = None
    return twin


def differing(ours, theirs, cells):
    def is_same(cell):
        a, b = ours.get(cell), theirs.get(cell)
        return a is b if a is PENDING or b is PENDING else boxed.is_same(a.data, b.data).all()

    return [cell for cell in cells if not is_same(cell)]


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Small models too are compiled, and run lean."""
    monkeypatch.setattr(running, "TURNS_BEFORE_COMPILING", 0)
    monkeypatch.setattr(program, "FEWEST_LEAN_VALUES", 0)
    monkeypatch.setattr(rewriting, "gains", lambda loop: True)


@pytest.fixture
def unchecked(monkeypatch):
    """The check in each run would hide a fault by going back to the source."""
    monkeypatch.setattr(running.Loops, "_check", lambda *_: None)


@pytest.mark.parametrize("seed", range(100))
def test_any_loop_gives_what_the_source_gives(seed, unchecked):
    rng = random.Random(seed)
    model, wanted = random_model(rng)
    plain, every = (
        as_written(model),
        [Cell("S", r, c) for r in range(1, ROWS + 1) for c in range(3, 13)],
    )
    pool = [0.5, 1.5, 0.25, 1.0, *rng.sample(ODD, rng.choice([0, 0, 2]))]
    batch = {Cell("S", row, 24): boxed.box_all(rng.choices(pool, k=32)) for row in (1, 2)}
    for case, cells in [
        (Case(), every),
        (Case({Cell("S", 9, 3): 7.0}, tracing=True), every),
        (Case(batch), every),
        (Case(batch, wanted=wanted), wanted),
    ]:
        ours, theirs = (each.program.calculate(case) for each in (model, plain))
        assert differing(ours, theirs, cells) == []
        assert ours.reads.keys() == theirs.reads.keys()


def tunnel(cycles):
    cells = {"A1": 1, f"A2:A{cycles}": "=A1*(1-$Z$1)", "Z1": 0.1, f"B2:B{cycles}": "=A1*$Z$1"}
    cells |= {
        f"{c}{n}:{c}{cycles}": f"={b}{n - 1}*0.9"
        for n, b, c in zip((3, 4), "BC", "CD", strict=True)
    }
    cells |= {f"E1:E{cycles}": "=SUM(A1:D1)", f"F1:F{cycles}": "=SUM(E$1:E1)"}
    return translate(in_memory({"S": cells})).model


def test_a_batch_keeps_only_what_is_still_needed():
    risks, last = np.linspace(0.01, 0.2, 40), Cell("S", 300, 6)
    results = tunnel(300).run({"S!Z1": risks}, wanted=[last])
    stays, years = 1 - risks, np.arange(300)[:, np.newaxis]
    staged = sum((0.9**n * risks * stays ** years[: 299 - n]).sum(0) for n in range(3))
    assert results[last] == pytest.approx((stays**years).sum(0) + staged)
    assert len(results.calculation.sheets["S"].grid.batched) < 60


def test_a_draw_that_reads_a_dropped_cell_is_run_in_full():
    cells = {"A1": 1, "A2:A60": "=A1*$Z$1", "Z1": 2, "Z2": 60, "B1": "=INDEX(A1:A60,Z2)"}
    model = translate(in_memory({"S": cells})).model
    rows = [60] * 39 + [20]
    results = model.run({"S!Z1": [2] * 40, "S!Z2": rows}, wanted=[Cell("S", 1, 2)])
    assert list(results["S!B1"]) == [2.0 ** (row - 1) for row in rows]


def test_the_draws_do_not_depend_on_what_is_kept():
    cells = {"Z1": "=BETAINV(RAND(),2,30)", "A1": 1, "A2:A40": "=A1*(1-$Z$1)"}
    model, last = translate(in_memory({"S": cells})).model, Cell("S", 40, 1)
    lean = model.run(draws=Draws(3, 50), wanted=[last])[last]
    assert list(lean) == [model.run(draws=Draws(3, 1, at))[last][0] for at in range(50)]


def test_halving_ends_at_zero_as_in_excel():
    cells = {"A1": 1, "A2:A1030": "=A1/2", "B2:B1030": "=A2*2^1000"}
    results = translate(in_memory({"S": cells})).model.run()
    assert (results["S!B1023"], results["S!B1024"]) == (2.0**-22, 0)


def test_a_fault_in_a_compiled_loop_is_caught_by_the_source(monkeypatch):
    monkeypatch.setattr(arithmetic, "add", lambda first, second: first + second + 1)
    assert translate(in_memory({"S": {"A1": 0, "A2:A20": "=A1+2"}})).model.run()["S!A20"] == 38


def test_a_circle_still_iterates_between_compiled_loops():
    cells = {"A1": 0, "A2:A20": "=A1+1", "B1": "=A20+B2/2", "B2": "=B1", "C1:C20": "=A1+$B$2"}
    model = translate(in_memory({"S": cells}, iteration=Iteration(100, 1e-12))).model
    assert model.run()["S!C20"] == pytest.approx(19 + 38)


def edited(extra):
    cells = {"A1": "x", "A2": 1, "A3:A40": "=A2+Other!$C$1", "B1": "y", "B2:B40": "=A2*2+$A$40*0"}
    model = translate(in_memory({"S": cells, "Other": {"C1": 1}})).final().model
    loop = "    for t in range(39):\n"
    assert loop in model.source
    return from_source(
        model.source.replace(loop, f"    {extra}\n{loop}"), model.data_text, model.path
    )


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        ("x[38] = 5", 10),
        ("x[38] = x[38] + 1", 80),
        ("for t in range(39): x[t] = x[t] * 3", 234),
        ("for t in range(39): x[t] = xl.MAX(x) + 1", 156),
        ("x[38] = t", 76),
        ("x = sheet.column('C1:C39'); sheet['C39'] = 4", 8),
    ],
)
def test_an_edited_model_means_what_its_python_says(extra, expected):
    model, last = edited(extra), Cell("S", 40, 2)
    assert model.run()[last] == expected
    assert set(model.run({"Other!C1": [1] * 40}, wanted=[last])[last]) == {expected}


def test_an_imported_model_is_not_mixed_with_a_newer_file(tmp_path):
    def save(step):
        cells = {"A1": 0, "A2:A20": f"=A1+{step}"}
        translate(in_memory({"S": cells})).save(tmp_path / "model.py")

    save(2)
    imported = runpy.run_path(str(tmp_path / "model.py"))["model"]
    save(3)
    assert imported.run()["S!A20"] == 38
