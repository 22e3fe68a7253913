"""What is repeated in a workbook is written once, and still gives the workbook's numbers."""

import cloudpickle
import numpy as np
import pytest

from excelbridge.analysis import psa
from excelbridge.cells import Cell
from excelbridge.errors import ExcelBridgeError
from excelbridge.matrix import Block, Parameters
from excelbridge.matrix.form import matrix_form
from excelbridge.structure.outline import Outline, Strategy, Wiring
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate import translate
from tests.formulas import in_memory
from tests.matrix.layouts import PLAIN, converted, derived, sheets, totals

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")


def two_arms(care, drug, inputs=None, others=None):
    cells, names = sheets(care, {"Drug": PLAIN | care | drug, **(others or {})}, inputs)
    translation = translate(in_memory(cells, names))
    strategies = [
        Strategy(name, Cell(sheet, 16, 5), Cell(sheet, 16, 6))
        for name, sheet in (("Care", "Trace"), ("Drug", "Drug"))
    ]
    workbook = WorkbookModel(translation, Outline(strategies=tuple(strategies)))
    return matrix_form(translation, workbook), workbook


def assert_same(form, workbook, changes):
    found, expected = form.model.evaluate(changes), workbook.evaluate(changes)
    assert found.cost == pytest.approx(expected.cost, rel=1e-10)
    assert found.effect == pytest.approx(expected.effect, rel=1e-10)


def test_arms_share_a_matrix_and_say_where_they_differ():
    drug = {"B3:B14": "=B2*(1-onset*rr-dies)", "C3:C14": "=B2*onset*rr+C2*(1-fatal-dies)"}
    form, _ = two_arms({}, drug, {"rr": 0.5})
    assert form.source.count('"Dead": {"Dead": 1}') == 1
    assert "rr = p.rr" in form.source
    cost = form.model.evaluate({"rr": 0.25}).cost[0]
    assert cost == pytest.approx([derived()[0], derived(onset=0.03)[0]])


# A column for each move, as in a matrix that is laid out along the rows of the trace.
MOVES = {
    "H3:H14": "=onset*A3/12", "I3:I14": "=dies*A3/12", "J3:J14": "=1-(onset+dies)*A3/12",
    "K3:K14": "=fatal*A3/12", "L3:L14": "=1-fatal*A3/12", "M3:M14": 0,
    "B3:B14": "=B2*J3+C2*M3", "C3:C14": "=B2*H3+C2*L3", "D3:D14": "=D2+B2*I3+C2*K3",
    "E3:E14": "=C3*cIll/(1+rate)^A3",
}  # fmt: skip


def test_columns_that_are_each_one_move_stand_in_the_matrix():
    form, workbook = converted(MOVES)
    assert '"Ill": p.onset * cycle / 12' in form.source
    assert "def column_" not in form.source
    assert {way[:2] for way in form.expressions["Care"] if way.origin == "Ill"} == {
        ("Ill", "Ill"),
        ("Ill", "Dead"),
    }
    assert_same(form, workbook, {"onset": 0.3})


def test_a_heading_over_the_count_of_cycles_does_not_name_it():
    form, _ = converted(MOVES | {"A1": "Standard of care"})
    assert "Standard_of_care" not in form.source


def test_each_arms_copy_of_a_column_is_one_function():
    care = {"H1": "risk", "H3:H14": "=dies*A3/12", "B3:B14": "=B2*(1-onset-H3)"}
    form, _ = two_arms(care | {"D3:D14": "=people-B3-C3"}, {"F3:F14": "=B3*uWell"})
    assert form.source.count("def risk") == 1
    assert "def transitions(p, cycle)" in form.source


def test_a_long_formula_of_several_columns_is_written_once():
    ratio = "relative_risk_on_treatment"
    risk = f"=1-EXP(LN(1-{{0}})*{ratio}^((1-yearly_waning)^(A3-1))*{ratio})"
    trace = {
        f"{c}3:{c}14": risk.format(x)
        for c, x in zip("HIJ", ("onset", "dies", "fatal"), strict=True)
    }
    trace |= {"B3:B14": "=B2*(1-H3-I3)", "C3:C14": "=B2*H3+C2*(1-J3)", "D3:D14": "=people-B3-C3"}
    form, workbook = converted(
        trace, inputs={"relative_risk_on_treatment": 0.7, "yearly_waning": 0.1}
    )
    assert form.source.count("np.log") == 1
    assert_same(form, workbook, {"dies": 0.1, "yearly_waning": 0.3})


def test_what_every_reward_is_multiplied_by_is_written_once():
    cost = "=(AVERAGE(B2:B3)*(cWell+cFatal)+AVERAGE(C2:C3)*(cIll+cFatal))/(1+rate)^A2"
    form, workbook = converted({"E3:E14": cost, "F3:F14": "=AVERAGE(B2:B3)*uWell/(1+rate)^A2"})
    assert '"Ill": (p.cIll + p.cFatal) * factor' in form.source
    assert_same(form, workbook, {"cFatal": 70, "rate": 0.1})


def test_a_column_of_one_off_costs_is_just_its_one_cost():
    total = "=SUM(E3:E14)/people+SUMPRODUCT(K3:K14/(1+rate)^A2:A13)"
    form, _ = converted({"K3": "=cWell", "E16": total})
    assert "def upfront_cost(p):\n    return p.cWell\n" in form.source
    assert totals(form.model, {"rate": 0.1})[0] == pytest.approx(derived(rate=0.1)[0] + 100)


def test_a_look_up_table_has_its_formula_once():
    table = {f"A{row}": 50 + row for row in range(1, 31)}
    table |= {f"B{row}": row / 1000 for row in range(1, 31)}
    table |= {f"C{row}": row / 1700 for row in range(1, 31)}
    table |= {"D1:D30": "=share*B1+(1-share)*C1"}
    trace = {"I3:I14": "=VLOOKUP(age+A3,Life!$A$1:$D$30,4)", "B3:B14": "=B2*(1-onset-I3)"}
    form, _ = converted(trace | {"D3:D14": "=people-B3-C3"}, {"Life": table}, {"share": 0.4})
    assert form.source.count("(1 - p.share)") == 1
    dies = form.model.matrix("Care", cycle=2).loc["Well", "Dead"]
    assert dies == pytest.approx(0.4 * 12 / 1000 + 0.6 * 12 / 1700)


def test_rows_of_a_parameter_table_share_their_formulas():
    table = {"B1": "mean", "C1": "se", "D1": "draw", "E1": "live"}
    rows = {2: ("cWell", 100), 4: ("cIll", 900), 5: ("cFatal", 500)}
    cells, names = sheets()
    for row, (name, mean) in rows.items():
        table |= {f"B{row}": mean, f"C{row}": mean / 10, f"E{row}": f"=IF(mode=2,D{row},B{row})"}
        table[f"D{row}"] = f"=NORMINV(RAND(),B{row},C{row})"
        ends = {"B": "_mean", "C": "_se", "D": "_draw", "E": ""}
        names |= {name + end: f"Table!${column}${row}" for column, end in ends.items()}
    translation = translate(in_memory(cells | {"Table": table}, names))
    mode, care = Cell("Inputs", 12, 2), Strategy("Care", Cell("Trace", 16, 5), Cell("Trace", 16, 6))
    outline = Outline(strategies=(care,), psa=Wiring(on={mode: 2.0}, off={mode: 1.0}))
    workbook = WorkbookModel(translation, outline)
    form = matrix_form(translation, workbook)
    assert form.source.count("NORMINV") == 1 and '("cIll", 4, 900)' in form.source
    model = cloudpickle.loads(cloudpickle.dumps(form.model))
    changes = {"cIll_mean": 1200, "Table!B2": 80, "cFatal": 10}
    assert totals(model, changes) == pytest.approx(derived(cIll=1200, cWell=80, cFatal=10))
    assert psa(model, n=9, seed=2).cost == pytest.approx(psa(workbook, n=9, seed=2).cost)


def rates(top, onset):
    """A rate matrix, its square, and I + Q + Q²/2 with a diagonal of its own."""
    a, b, c = range(top, top + 3)
    return {
        f"A{a}": f"=-(B{a}+C{a})", f"B{a}": onset, f"C{a}": "=dies", f"B{b}": f"=-C{b}",
        f"C{b}": "=fatal+dies", f"A{b}": 0, f"A{c}:C{c}": 0,
        f"E{a}:G{c}": f"{{=MMULT(A{a}:C{c},A{a}:C{c})}}",
        f"I{a}": f"=1-J{a}-K{a}", f"J{a}:K{a}": f"=B{a}+F{a}/2", f"I{b}": f"=A{b}+E{b}/2",
        f"J{b}": f"=1-I{b}-K{b}", f"K{b}": f"=C{b}+G{b}/2", f"I{c}:J{c}": f"=A{c}+E{c}/2",
        f"K{c}": 1,
    }  # fmt: skip


def by_matrix(top):
    product = f"=$B2*P!I${top}+$C2*P!I${top + 1}+$D2*P!I${top + 2}"
    columns = {c: product.replace("P!I", f"P!${p}") for c, p in zip("BCD", "IJK", strict=True)}
    return {f"{column}3:{column}14": formula for column, formula in columns.items()}


def test_matrix_formulas_stay_matrix_formulas_and_their_cells_can_be_set():
    others = {"P": rates(1, "=onset") | rates(5, "=onset/2")}
    form, workbook = two_arms(by_matrix(1), by_matrix(5), others=others)
    assert form.source.count(" @ ") == 1 and 'copy["E1:G3"] = copy["A1:C3"] @' in form.source
    q = np.array([[-0.17, 0.15, 0.02], [0, -0.22, 0.22], [0, 0, 0]])
    model = cloudpickle.loads(cloudpickle.dumps(form.model))
    model = model.replace(parameters={**model.parameters, "onset": 0.3})
    assert model.matrix("Drug", cycle=1).to_numpy() == pytest.approx(np.eye(3) + q + q @ q / 2)
    assert_same(form, workbook, {"P!J5": np.array([0.01, 0.3])})


def test_rates_stay_live_though_a_probability_cannot_be_typed_over():
    # The cost counts everyone, which holds only while the row adds up to 1.
    trace = {"B3:B14": "=B2*stays", "E3:E14": "=C3*cIll+people*cWell"}
    form, workbook = converted(trace, inputs={"stays": "=1-onset-dies"})
    assert "onset" in form.model.parameters
    assert_same(form, workbook, {"onset": 0.3})
    with pytest.raises(ExcelBridgeError, match=r"'stays' cannot be changed .* its formula"):
        form.model.run({"stays": 0.5})


def test_typed_numbers_in_rows_and_columns_are_a_grid():
    table = {"A1": "young", "A2": "middle", "A3": "old"}
    table |= {f"{column}{row}": row + 0.5 for column in "BC" for row in (1, 2, 3)}
    cost = "=SUM(E3:E14)/people+G!B1*G!C1+G!B2*G!C2+G!B3*G!C3"
    form, _ = converted({"E16": cost}, {"G": table})
    assert "sheet.grid(" in form.source and "# middle" in form.source
    extra = 1.5**2 + 2.5 * 10 + 3.5**2
    assert totals(form.model, {"G!C2": 10})[0] == pytest.approx(derived()[0] + extra)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda sheet: sheet["rate"], "no address"),
        (lambda sheet: sheet["A1:B2"] @ sheet["A1:C3"], "2 by 2 cells does not fit"),
        (lambda sheet: sheet["A1:B2"] + Block.identity(3), "does not fit"),
        (lambda sheet: sheet.name({"x": "A1"}), "in no block"),
        (lambda sheet: sheet.table({"mean": "B"}, ("x", 1)), "a value for each column"),
    ],
)
def test_a_slip_in_an_edited_file_is_explained(slip, message):
    with pytest.raises(ExcelBridgeError, match=message):
        slip(Parameters().sheet("Inputs"))
