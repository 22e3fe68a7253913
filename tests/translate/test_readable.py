"""What a reader finds in the final source, on layouts that are not textbook ones."""

import ast

import pytest

from excelbridge.cells import Cell, parse_area
from excelbridge.translate import translate
from excelbridge.translate.guide import Course, Guide
from tests.formulas import in_memory


def final(cells, names=None, guide=None):
    sheets = cells if isinstance(next(iter(cells.values())), dict) else {"S": cells}
    return translate(in_memory(sheets, names)).final(guide or Guide())


def functions(translation):
    body = ast.parse(translation.source).body
    return [node.name for node in body if isinstance(node, ast.FunctionDef)][:-1]


def line(row, first, *items):
    return {f"{chr(ord(first) + at)}{row}": x for at, x in enumerate(items) if x is not None}


def matrices():
    states = ["Well", "Sick", "Dead"]
    cells = {"A1": "Rates", "F1": "Halved"} | line(2, "B", *states) | line(2, "G", *states)
    for row, state in enumerate(states, 3):
        cells |= line(row, "A", state, row / 10, row / 20, row / 40) | {f"F{row}": state}
    return final(cells | {"G3:I5": "=B3/2"})


def test_a_matrix_is_one_input_and_one_statement():
    translation = matrices()
    assert '("Sick", 0.4, 0.2, 0.1),' in translation.source
    assert "Halved[i, j] = Rates[i, j] / 2" in translation.source
    assert len(translation.statements) == 1


def test_a_cell_of_a_table_is_set_and_read_by_its_keys():
    model = matrices().model
    assert model.run({"Rates[Sick, Dead]": 0.5})["Halved[Sick, Dead]"] == 0.25
    assert model.run({"Rates[Sick, Dead]": 0.5})["S!H4"] == 0.1


def parameter_table():
    cells = line(1, "A", "Name", "Mean", "SE", "alpha", None, "Notes")
    for row, name in enumerate(["c_mild", "u_mild", "c_severe", "u_severe", "c_death"], 2):
        formula = f"=(B{row}/C{row})^2" if name[0] == "c" else f"=B{row}*(1-B{row})/C{row}"
        cells |= line(row, "A", name, row / 10, 0.1, formula)
    return cells


def test_rows_with_the_same_formula_share_code_though_they_are_not_adjacent():
    translation = final(parameter_table())
    assert '.rows("c_mild", "c_severe", "c_death"):' in translation.source
    assert translation.source.count("row.alpha = (row.Mean / row.SE) ** 2") == 1
    assert translation.model.run()["S!D4"] == pytest.approx(16)


def test_a_triangle_of_tunnel_stages_does_not_grow_with_its_size():
    def tunnel(size):
        cells = {f"A1:A{size}": 100}
        for row in range(2, size + 1):
            for column in range(2, row + 1):
                cells[Cell("", row, column).a1] = f"={Cell('', row - 1, column - 1).a1}*0.5"
        return final(cells)

    assert len(tunnel(40).source.splitlines()) == len(tunnel(12).source.splitlines())
    assert tunnel(12).model.run()["S!L12"] == 100 / 2**11


def two_arms(guide=None):
    cells = {"A1": "Risk", "B1": 0.1, "A2": "Unused", "B2": "=B1*7", "A4": "Cycle", "A5": 0}
    cells |= line(4, "C", "Well", "Dead", None, "Well", "Dead") | line(5, "C", 1, 0, None, 1, 0)
    cells |= {"A6:A15": "=A5+1", "C6:C15": "=C5*(1-$B$1)", "D6:D15": "=D5+C5*$B$1"}
    cells |= {"F6:F15": "=F5*(1-$B$1/2)", "G6:G15": "=G5+F5*$B$1/2"}
    cells |= {"J20": "Years before", "K20": "=SUM(C5:C15)", "J21": "After", "K21": "=SUM(F5:F15)"}

    def course(name, row, well, dead):
        states = {"Well": well, "Dead": dead}
        areas = {state: parse_area(f"{c}5:{c}15", "S") for state, c in states.items()}
        return Course(name, {"effect": Cell("S", row, 11)}, areas, "Markov")

    courses = course("Usual care", 20, "C", "D"), course("Drug", 21, "F", "G")
    return final(cells, guide=Guide(courses, **(guide or {})))


def test_arms_are_named_after_strategies_and_their_columns_need_no_number():
    translation = two_arms()
    assert functions(translation)[1:3] == ["usual_care_arm", "drug_arm"]
    assert translation.source.count("Well[t] = Well[t - 1] *") == 2
    assert "States:      Well, Dead (Markov)" in translation.source


def test_what_feeds_no_result_comes_last():
    used, _, rest = two_arms().source.partition("# No formula below feeds a result")
    assert "=SUM(F5:F15)" in used
    assert "=B1*7" in rest


def test_a_trace_column_answers_to_its_first_release_name():
    translation = two_arms()
    before = translate(translation.workbook).model.run().trace()
    after = translation.model.run().trace()
    assert "Drug_Well" in set(after.columns) - set(before.columns)
    assert all(list(after[name]) == list(before[name]) for name in before.columns)


def test_sheets_with_the_same_formulas_share_a_function():
    def arm(row):
        cells = line(
            1, "A", *["Cycle", "Alive", "Dead", "Cost", "Years", "QALYs", "Total", "Check"]
        )
        formulas = ["=A2+1", f"=B2*(1-Risks!$B${row})", "=1-B3", "=B3*20", "=B3/2", "=E3*0.8"]
        formulas += ["=D3+F3", "=B3+C3"]
        copied = {f"{c}3:{c}12": text for c, text in zip("ABCDEFGH", formulas, strict=True)}
        return cells | {"A2": 0, "B2": 1} | copied

    risks = {"A1": "risk_a", "B1": 0.1, "A2": "risk_b", "B2": 0.2, "A3": "risk_c", "B3": 0.3}
    translation = final({"Risks": risks} | {f"Region {n}": arm(n % 3 + 1) for n in range(9)})
    assert translation.source.count("Dead[t] = 1 - Alive[t]") == 1
    assert translation.model.run()["Region 2!B12"] == pytest.approx(0.7**10)


def test_the_last_heading_of_one_block_does_not_name_the_next():
    cells = line(1, "D", "dth") | line(2, "A", "cycle", "well", "ill", "dead", None, "qaly", "cost")
    cells |= line(3, "A", 0, 1, 0, 0) | {"A4:A12": "=A3+1", "B4:B12": "=B3*0.9"}
    cells |= {"C4:C12": "=B3*0.1", "D4:D12": "=1-B4-C4", "F4:F12": "=B4+C4/2", "G4:G12": "=C4*9"}
    assert "    qaly[t] = " in final(cells).source


def test_a_repeated_heading_goes_by_the_column_that_it_is_computed_from():
    cells = line(1, "A", "Year", "Cost", "Discounted", "QALYs", "Discounted") | {"A2": 0}
    cells |= {"A3:A9": "=A2+1", "B2:B9": "=A2*5", "C2:C9": "=B2/1.03^A2"}
    source = final(cells | {"D2:D9": "=1/(A2+1)", "E2:E9": "=D2/1.015^A2"}).source
    assert "Discounted_of_Cost[t] = Cost[t] /" in source
    assert "Discounted_of_QALYs[t] = QALYs[t] /" in source


@pytest.mark.parametrize(("function", "name"), [("SUM", "totals"), ("AVERAGE", "Cost_mean")])
def test_only_sums_are_called_totals(function, name):
    cells = line(1, "A", "Draw", "Cost", "QALYs") | {"A2:C21": 2, "B23:C23": f"={function}(B2:B21)"}
    source = final(cells).source
    assert name in source
    assert ("total" in source) == (function == "SUM")


def test_a_ratio_under_the_costs_is_not_called_a_cost():
    def results(label, cost, effect):
        cells = line(2, label, "Strategy", "Cost", "QALYs") | line(3, label, "Old", 10, 1)
        ratio = f"=({cost}4-{cost}3)/({effect}4-{effect}3)"
        return cells | line(4, label, "New", 30, 2) | line(5, label, "New v old", ratio)

    cells = {"A1": "Base", "F1": "Sampled"} | results("A", "B", "C") | results("F", "G", "H")
    assert "old_Cost" not in final(cells).source


def test_a_value_by_itself_goes_by_the_label_after_it_but_not_by_a_unit():
    source = final({"B2": 60, "C2": "Patient age", "B6": 5, "C6": "years", "F9": "=B2+B6"}).source
    assert "= p.Patient_age + p.S_B6" in source


def test_long_chains_of_ifs_have_one_test_to_a_line():
    formula = "0"
    for age in range(20, 100, 10):
        formula = f"IF(age_at_the_start_of_the_model>{age},{age}/1000,{formula})"
    translation = final(
        {"A1": 55, "A2": f"={formula}"}, {"age_at_the_start_of_the_model": "S!$A$1"}
    )
    rungs = [text for text in translation.source.splitlines() if text.lstrip().startswith("xl.IF(")]
    assert len(rungs) > 4
    assert len({text.index("xl") for text in rungs}) == 1
    assert translation.model.run()["S!A2"] == 0.05
