"""What is a change, and what is only layout."""

from dataclasses import replace

import pytest

from excelbridge.diffing.running import compare_versions
from excelbridge.workbook import Iteration, Sheet, read_workbook
from excelbridge.workbook.model import Module, ModuleKind, VBAProject
from tests.diffing.books import compared, model, places, rows
from tests.support import write_workbook

PRICES = [("Apple", 1, "=B{r}*2"), ("Pear", 2, "=B{r}*2"), ("Plum", 3, "=B{r}*2")]
SHUFFLED = [PRICES[2], PRICES[0], PRICES[1]]


@pytest.fixture
def listed(tmp_path):
    return lambda *books, **more: compared(tmp_path, *books, effects=False, **more)


def test_inserted_lines_headings_and_a_renamed_sheet_are_layout(listed):
    old = {"In": rows(1, PRICES), "Out": {"A1": "=SUM(In!C1:C3)+In!B3"}}
    spread = [PRICES[0], ("Stone fruit",), (), *PRICES[1:]]
    new = {"Out": {"A1": "=SUM(Prices!D1:D5)+Prices!B5"}, "Prices": rows(1, spread, "ABD")}
    diff = listed(old, new)
    assert not diff.changed
    assert diff.layout == [
        "Sheet 'In' is now called 'Prices'.",
        "The sheets are in a different order.",
        "Prices: rows 2 to 3 inserted.",
        "Prices: column C inserted.",
        'Prices!A2: the text "Stone fruit" was added.',
    ]
    assert not listed(new, old).changed


def test_spelling_is_no_change(listed):
    old = {"S": {"A1": 1, "A2": 2, "B1": "=+sum(S!A1:S!A2)*((A1))", "B2": "=IF(TRUE,A1*2*3,0)"}}
    new = {"S": {"A1": 1, "A2": 2, "B1": "=SUM($A$1:A2) * A1", "B2": "=IF(TRUE(),(A1*2)*3,0)"}}
    assert not listed(old, new).changed


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (1, True),
        (1, "1"),
        (0.1, 0.1000000001),
        (0, None),
        ("=A1-(A2-A1)", "=A1-A2-A1"),
        ("=A1+A2", 3),
        ("=SUM(A1:A2)", "=SUM(A1:A3)"),
        ("=INDEX(A1:A3,A1)", "=INDEX(A2:A3,A1)"),
        ("=VLOOKUP(1,A1:B3,2)", "=VLOOKUP(1,A1:B3,1)"),
        ('=IF(A1,"a","b")', '=IF(A1,"A","b")'),
        ("=SUM(A1:A2*2)", "{=SUM(A1:A2*2)}"),
    ],
)
def test_small_differences_are_found(listed, before, after):
    old, new = ({"S": {"A1": 1, "A2": 2, "A3": 3, "D1": x, "D2": "=D1"}} for x in (before, after))
    assert [where for _, where in places(listed(old, new))] == ["S!D1"]


def test_a_sorted_table_is_layout_and_leaves_the_table_beside_it(listed):
    beside = rows(1, [(1,), ("=F{p}+1",), ("=F{p}+1",), ("=F{p}+1",)], "F")
    old = {"S": rows(1, PRICES) | beside | {"A9": "=C1-C3", "B9": '=VLOOKUP("Pear",A1:B3,2,0)'}}
    new = {"S": rows(1, SHUFFLED) | beside | {"A9": "=C2-C1", "B9": '=VLOOKUP("Pear",A1:B3,2,0)'}}
    diff = listed(old, new)
    assert (places(diff), diff.layout) == ([], ["S!A1:C3 was reordered."])
    new["S"]["B1"] = 4
    (change,) = listed(old, new).to_dict()["changes"]
    assert (change["old_cells"], change["new_cells"]) == (["S!B3"], ["S!B1"])


def test_a_reference_that_does_not_follow_a_sort_is_a_change(listed):
    old, new = ({"S": rows(1, lines) | {"A9": "=B1"}} for lines in (PRICES, SHUFFLED))
    assert places(listed(old, new)) == [("formula", "S!A9")]


def test_values_that_swap_beside_their_labels_are_changes(listed):
    old, new = (
        {"S": rows(1, [("Mild", *a), ("Severe", *b), ("Total", "=SUM(B1:C2)")])}
        for a, b in (((1, 5), (2, 6)), ((2, 6), (1, 5)))
    )
    diff = listed(old, new)
    assert {str(c) for x in diff.changes for a in x.new_cells for c in a.cells()} == {
        "S!B1", "S!C1", "S!B2", "S!C2",
    }  # fmt: skip


def test_a_block_moved_to_another_sheet_is_layout(listed):
    old = {"S": rows(1, PRICES) | {"A9": "Total", "B9": "=SUM(C1:C3)+B2"}, "T": {"A1": "Notes"}}
    moved = rows(5, [(name, price, "=E{r}*2") for name, price, _ in PRICES], "DEF")
    new = {"S": {"A9": "Total", "B9": "=SUM(T!F5:F7)+T!E6"}, "T": {"A1": "Notes"} | moved}
    diff = listed(old, new)
    assert (places(diff), diff.layout) == ([], ["S!A1:C3 moved to T!D5:F7."])


@pytest.mark.parametrize("formula", ["=INDEX(B1:B{end},D1)", "=OFFSET(B1,2,0)"])
def test_a_formula_that_an_inserted_row_throws_is_a_change(listed, formula):
    old = {"S": rows(1, PRICES) | {"D1": 3, "E1": formula.format(end=3)}}
    new = {"S": rows(1, [PRICES[0], (), *PRICES[1:]]) | {"D1": 3, "E1": formula.format(end=4)}}
    assert places(listed(old, new)) == [("position", "S!E1")]


def test_the_column_number_of_a_lookup_must_follow_an_inserted_column(listed):
    old = {"S": rows(1, PRICES), "T": {"A1": '=VLOOKUP("Pear",S!A1:C3,3,0)'}}
    for number, found in ((4, []), (3, [("formula", "T!A1")])):
        new = {"S": rows(1, PRICES, "ABD"), "T": {"A1": f'=VLOOKUP("Pear",S!A1:D3,{number},0)'}}
        assert places(listed(old, new)) == found


def test_a_replaced_table_is_one_change_and_a_list_of_inputs_is_many(listed):
    def book(scale):
        ages = rows(1, [(age, age * scale / 1000) for age in range(60, 70)])
        inputs = rows(1, [(f"Cost {letter}", n * scale) for n, letter in enumerate("abcd", 1)])
        sums = {"D1": "=VLOOKUP(65,Life!A1:B10,2)*(B1+B2+B3+B4)"}
        return {"Life": ages, "In": inputs | sums}

    inputs = [("input", f"In!B{row}") for row in range(1, 5)]
    assert places(listed(book(1), book(7))) == [("data", "Life!B1:B10"), *inputs]


def test_text_counts_only_if_a_formula_reads_it(listed):
    old, new = (
        {"S": {"A1": note, "A2": "Curve", "B2": curve, "B3": '=IF(B2="Weibull",1,2)'}}
        for note, curve in (("Draft", "Weibull"), ("Final", "Gompertz"))
    )
    diff = listed(old, new)
    assert (places(diff), diff.layout) == (
        [("input", "S!B2")],
        ['S!A1: "Draft" now reads "Final".'],
    )


def test_a_name_that_points_elsewhere_is_one_change_and_a_renamed_one_is_none(listed):
    old, new = ({"S": rows(1, PRICES) | {"E1": f"={x}", "E2": f"={x}*2"}} for x in ("p", "price"))
    assert not listed(old, new, {"p": "S!$B$1"}, {"price": "S!$B$1"}).changed
    assert places(listed(old, old, {"p": "S!$B$1"}, {"p": "S!$B$2"})) == [("name", "")]


def test_a_broken_name_counts_only_if_a_formula_uses_it(listed):
    for formula, count in (("=1", 0), ("=gone", 1)):
        book = {"S": {"A1": formula}}
        assert len(listed(book, book, {"gone": "#REF!"}, {"gone": "#N/A"}).changes) == count


def test_new_and_deleted_sheets_are_changes(listed):
    old, new = model() | {"Old": {"A1": 1, "B7": 2}}, model() | {"Log": {"A1": "Version 2"}}
    assert [c.title for c in listed(old, new).changes] == [
        "Sheet 'Log' added",
        "Sheet 'Old' deleted",
    ]


def test_numbers_that_no_result_reads_are_pasted_results_if_they_are_a_block(listed):
    def book(scale):
        draws = rows(1, [(n * scale + 0.5, n / scale + 0.25) for n in range(1, 30)])
        return model() | {"PSA": draws | {"D1": "=AVERAGE(A1:A29)"}}

    diff = listed(book(3), book(7))
    assert (diff.changed, [str(each) for each in diff.pasted]) == (False, ["PSA!A1:B29: 58 values"])
    old, new = book(3), book(7)
    for each in (old, new):
        each["Results"]["B2"] += "+SUM(PSA!A1:B29)"
    assert places(listed(old, new)) == [("data", "PSA!A1:B29")]


def test_settings_of_the_calculation_count(tmp_path):
    book = read_workbook(write_workbook(tmp_path / "a.xlsx", {"S": {"A1": 1}}))
    new = replace(book, iteration=Iteration(), precision_as_displayed=True)
    titles = [change.title for change in compare_versions(book, new, effects=False).changes]
    assert titles == ["Iterative calculation", "Precision as displayed"]


def test_vba_is_compared_a_procedure_at_a_time(tmp_path):
    book = read_workbook(write_workbook(tmp_path / "a.xlsx", {"S": {"A1": 1}}))
    source = "Function A(x)\nA = x + 1 ' one\nEnd Function\nSub B()\nMsgBox \"it's a\"\nEnd Sub"

    def changes(text, name="Main"):
        old, new = (
            replace(book, vba=VBAProject([Module(n, ModuleKind.STANDARD, s)]))
            for n, s in (("Main", source), (name, text))
        )
        return [change.title for change in compare_versions(old, new, effects=False).changes]

    assert changes(source.replace("x + 1 ' one", "X+ _\n 1 ' two")) == []
    assert changes(source, "Renamed") == []
    assert changes(source.replace("+ 1", "+ 2").replace("s a", "s b")) == ["Main.A", "Main.B"]


def test_what_libreoffice_adds_as_it_saves_is_no_change(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"S": {"A1": 1, "A2": "=x"}}, {"x": "S!$A$1"})
    old = replace(read_workbook(path), iteration=Iteration())
    new = replace(
        old,
        saved_by="LibreOffice 7.4",
        sheets=old.sheets | {"Chart": Sheet("Chart")},
        iteration=Iteration(max_change=0.0001),
    )
    diff = compare_versions(old, new, effects=False)
    assert (diff.changed, len(diff.notes)) == (False, 1)
    assert compare_versions(old, replace(new, saved_by="Microsoft Excel"), effects=False).changed


def test_rows_that_share_a_label_are_told_apart_when_sorted(listed):
    lines = [
        (place, arm, cost + more, cost * 3, "=C{r}*D{r}")
        for arm, more in (("Invite", 0.1), ("Visit", 0.2))
        for place, cost in (("School", 1), ("Factory", 2), ("Clinic", 3))
    ]
    shuffled = [lines[i] for i in (3, 1, 5, 0, 2, 4)]
    old, new = {"S": rows(1, lines) | {"G9": "=E1"}}, {"S": rows(1, shuffled) | {"G9": "=E4"}}
    assert places(listed(old, new)) == []


def test_an_edit_to_every_second_row_is_one_change(listed):
    old, new = ({"S": rows(1, [(odd,), ("=2/3",)] * 4)} for odd in ("=4/3", "=5/3"))
    assert places(listed(old, new)) == [("formula", "S!A1, S!A3, S!A5, S!A7")]
