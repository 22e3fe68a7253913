"""The shape of the generated code."""

from pathlib import Path

import pytest

from excelbridge.translate import translate
from tests.formulas import in_memory

GOLDEN = Path(__file__).with_name("golden")


def two_state(cycles):
    last = cycles + 2
    inputs = {"A1": "Yearly risk of dying", "B1": 0.1, "A2": "Cost of care", "B2": 200}
    trace = {
        "A1": "Cycle", "B1": "Alive", "C1": "Alive_lag", "D1": "Dead", "E1": "Cost",
        "A2": 0, "B2": 1000, "D2": 0,
        f"A3:A{last}": "=A2+1",
        f"B3:B{last}": "=Alive_lag*(1-pDie)",
        f"C3:C{last}": "=B2",
        f"D3:D{last}": "=D2+Alive_lag*pDie",
        f"E3:E{last}": "=Alive*Inputs!$B$2/1.035^A3",
        f"D{last + 2}": "Total",
        f"E{last + 2}": f"=SUM(E3:E{last})",
    }  # fmt: skip
    names = {
        "pDie": "Inputs!$B$1",
        "Alive": f"Trace!$B$2:$B${last}",
        "Alive_lag": f"Trace!$C$3:$C${last}",
    }
    return translate(in_memory({"Inputs": inputs, "Trace": trace}, names)).final()


def code_of(cells, names=None):
    translation = translate(in_memory({"S": cells}, names)).final()
    results = translation.model.run()
    assert results.calculation.passes == 1
    return translation, results


def test_a_small_model_reads_as_it_should():
    assert two_state(10).source == (GOLDEN / "two_state.py").read_text(encoding="utf-8")


def test_the_trace_is_the_geometric_series():
    results = two_state(10).model.run({"pDie": 0.2})
    ratio = 0.8 / 1.035
    assert results.Total == pytest.approx(200_000 * ratio * (1 - ratio**10) / (1 - ratio))
    assert list(results.trace()["Alive"]) == pytest.approx([1000 * 0.8**t for t in range(11)])
    assert list(results.trace().index) == list(range(11))


def test_a_longer_trace_gives_the_same_code():
    def without_numbers(source):
        return "".join("" if character.isdigit() else character for character in source)

    assert without_numbers(two_state(50).source) == without_numbers(two_state(500).source)


def test_time_across_columns_is_a_loop():
    translation, results = code_of({"A1": "Alive", "B1": 100, "C1:Z1": "=B1/2"})
    assert "Alive[t] = Alive[t - 1] / 2" in translation.source
    assert results["Z1"] == 100 / 2**24


def test_a_reference_that_stays_put_is_fixed_without_a_dollar():
    cells = {"A1": "Rate", "B1": 2, "C2": 1} | {f"C{r}": f"=C{r - 1}*B1" for r in range(3, 12)}
    translation, results = code_of(cells)
    assert len(translation.statements) == 1
    assert results["C11"] == 2**9


def test_a_number_that_counts_the_rows_becomes_the_counter():
    translation, results = code_of({f"A{r}": f"=100/1.03^{r - 1}+1/{r - 1}" for r in range(1, 30)})
    assert len(translation.statements) == 1
    assert str(results["A1"]) == "#DIV/0!"
    assert results["A29"] == 100 / 1.03**28 + 1 / 28


def test_a_break_in_a_run_gets_its_own_statement():
    cells = {"A1": 1, "A2:A20": "=B1+1", "B1:B9": "=A1*2", "B10": "=A10*3", "B11:B20": "=A11*2"}
    translation, results = code_of(cells)
    expected = 1
    for row in range(1, 20):
        expected = expected * (3 if row == 10 else 2) + 1
    assert results["A20"] == expected
    assert len(translation.statements) == 3
    assert "if t == 9:" in translation.source


def test_a_run_that_looks_ahead_runs_backwards():
    translation, results = code_of({"A1:A19": "=A2+1", "A20": 0})
    assert "reversed(range(" in translation.source
    assert results["A1"] == 19


def test_a_trace_may_span_sheets_at_different_rows():
    book = in_memory({"A": {"A1": 1, "A2:A30": "=B!C11*2"}, "B": {"C11:C40": "=A!A1+1"}})
    translation = translate(book)
    assert translation.source.count("for t in") == 1
    assert translation.model.run()["A!A30"] == 3 * 2**29 - 2


def test_a_tunnel_block_is_one_statement():
    translation, results = code_of({"A1:A30": 1, "B2:Z30": "=A1*0.5"})
    assert len(translation.statements) == 1
    assert results["Z30"] == 0.5**25


def test_alternating_formulas_do_not_grow_the_code():
    cells = {f"A{r}": f"=A{r - 1}+1" if r % 2 else f"=A{r - 1}*1.5" for r in range(2, 61)}
    translation, results = code_of({"A1": 1} | cells)
    expected = 1
    for row in range(2, 61):
        expected = expected + 1 if row % 2 else expected * 1.5
    assert len(translation.statements) == 2
    assert results["A60"] == expected


def test_an_mmult_trace_is_one_matrix_statement():
    cells = {"E1": 0.9, "F1": 0.1, "E2": 0, "F2": 1, "A1": 1, "B1": 0}
    cells |= {f"A{r}:B{r}": f"{{=MMULT(A{r - 1}:B{r - 1},P)}}" for r in range(2, 21)}
    translation, results = code_of(cells, {"P": "S!$E$1:$F$2"})
    assert len(translation.statements) == 1
    assert "[t - 1, :], P)" in translation.source
    assert results["A20"] == pytest.approx(0.9**19)


def test_only_keeps_what_a_cell_needs():
    translation = two_state(10).only(["Trace!B12"])
    assert "Cost" not in translation.source
    results = translation.model.run()
    assert results["Trace!B12"] == pytest.approx(1000 * 0.9**10)
    with pytest.raises(Exception, match="leaves out"):
        results["Trace!E14"]
