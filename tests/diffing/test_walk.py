"""The walk from the old results to the new. `books.model` derives the expected values."""

import json
from dataclasses import replace

import openpyxl
import pytest

import excelbridge
from excelbridge.cli import main
from excelbridge.diffing.running import compare_versions
from excelbridge.workbook import read_workbook
from tests.diffing.books import compared, model, places, rows
from tests.support import shared, write_workbook


def drug_costs(diff, which="after"):
    return [getattr(change, which).by_name["Drug"].cost for change in diff.changes]


def test_each_change_is_made_in_turn_and_alone(tmp_path):
    diff = compared(tmp_path, model(), model(price=120, cost="=B{r}*Inputs!$B$1*2"))
    assert places(diff) == [("input", "Inputs!B1"), ("formula", "Trace!C2:C6")]
    assert (drug_costs(diff), drug_costs(diff, "alone")) == ([600, 1200], [600, 1000])
    (series,) = diff.series
    icers = [(cost - 50) / 1.5 for cost in (500, 600, 1200, 1200)]
    assert [point.value for point in series.points] == pytest.approx(icers)
    assert not diff.has_remainder


def test_a_new_input_goes_with_the_formula_that_reads_it(tmp_path):
    new = model(extra=[("Test cost", 7)], cost="=B{r}*(Inputs!$B$1+Inputs!$B$4)")
    new["Inputs"]["B2"] = 0.9
    diff = compared(tmp_path, model(), new)
    assert places(diff) == [
        ("input", "Inputs!B2"),
        ("added and formula", "Inputs!A4:B4, Trace!C2:C6"),
    ]
    assert (drug_costs(diff), drug_costs(diff, "alone")) == ([500, 535], [500, 535])


@pytest.mark.parametrize(("before", "after"), [(5, 8), (8, 5)])
def test_another_horizon_is_one_change(tmp_path, before, after):
    diff = compared(tmp_path, model(years=before), model(price=120, years=after))
    assert drug_costs(diff) == [120 * before, 120 * after]
    assert drug_costs(diff, "alone") == [120 * before, 100 * after]


def test_a_row_inserted_into_a_sum_is_made_in_the_old_layout(tmp_path):
    def book(items, price):
        costs = rows(1, [*items, ("Total", f"=SUMPRODUCT(B1:B{len(items)},C1:C{len(items)})")])
        cost = f"=B{{r}}*(Inputs!$B$1+Costs!$B${len(items) + 1})"
        return {"Costs": costs} | model(price, cost=cost)

    visit, scan, test = ("Visit", 10, 2), ("Scan", 30, 1), ("Test", 4, 3)
    diff = compared(tmp_path, book([visit, scan], 100), book([visit, test, scan], 110))
    assert places(diff) == [("added and formula", "Costs!A2:C2, Costs!B4"), ("input", "Inputs!B1")]
    assert drug_costs(diff) == [5 * 162, 5 * 172]


def test_what_cannot_be_made_ends_the_walk_at_the_new_results(tmp_path):
    def book(gap, price):
        doses = rows(1, [("Low", 1), *[()] * gap, ("Middle", 2), ("High", 3)])
        doses |= {"D1": "=OFFSET(B1,2,0)"}
        return model(price, cost="=B{r}*Inputs!$B$1*Doses!$D$1") | {"Doses": doses}

    diff = compared(tmp_path, book(0, 100), book(1, 110))
    assert [change.kind for change in diff.changes] == ["input", "position"]
    assert drug_costs(diff) == [550 * 3, 550 * 2]
    assert "what the other changes leave" in diff.changes[1].remark


def test_changes_that_fail_apart_are_a_remainder(tmp_path):
    def book(key, price):
        keys = {"A1": "Wanted", "B1": key, "A5": "Listed", "B5": key, "B9": "=MATCH(B1,B5:B6,0)"}
        return {"Keys": keys} | model(price, cost="=B{r}*Inputs!$B$1*Keys!$B$9")

    old, new = book("a", 100), book("b", 110)
    new["Keys"] |= {"B5": "c", "B6": "b"}
    diff = compared(tmp_path, old, new)
    assert diff.end.by_name["Drug"].cost == 1100
    assert diff.has_remainder
    assert [point.label for point in diff.series[0].points][-2:] == ["Remainder", "New version"]


def test_a_workbook_with_no_strategies_is_still_compared(tmp_path):
    diff = compared(tmp_path, *({"S": {"A1": x, "A2": "=A1*2"}} for x in (1, 2)))
    assert diff.to_dict()["changes"][0]["strategies"] == []
    assert "Found no strategies" in diff.notes[0]


def test_a_drug_that_becomes_dominant_has_no_icer_to_draw(tmp_path):
    icer, cost, _ = compared(tmp_path, model(), model(price=5)).series
    assert (icer.can_be_drawn, icer.rows()[-1][3]) == (False, "dominant")
    assert [point.value for point in cost.points] == [450, -25, -25]


def test_the_command_and_its_reports(tmp_path, capsys):
    new = model(price=120)
    new["Inputs"]["A1"] = "<script>Price"
    old, new = (
        write_workbook(tmp_path / "a.xlsx", model()),
        write_workbook(tmp_path / "b.xlsx", new),
    )

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["diff", *map(str, arguments)])
        return stop.value.code, capsys.readouterr().out

    status, text = run(old, new, "--json", "-o", tmp_path / "r.html")
    (change,) = json.loads(text)["changes"]
    assert (status, change["old_cells"], change["new_cells"]) == (1, ["Inputs!B1"], ["Inputs!B1"])
    assert change["strategies"] == excelbridge.run(new).strategies
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<svg" in page and "&lt;script&gt;Price" in page and "<script>" not in page
    assert run(old, new, "-o", tmp_path / "r.xlsx")[0] == 1
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx")["Changes"]
    assert [cell.value for cell in sheet[4]][-2:] == ["100", "120"]
    before = new.read_bytes()
    assert [run(old, old)[0], run(old, new, "-o", new)[0], run(old, new, "-o", "r.csv")[0]] == [
        0,
        2,
        2,
    ]
    assert new.read_bytes() == before


@pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")
def test_the_submissions_second_version(monkeypatch):
    # Each change alone would double the time.
    monkeypatch.setattr("excelbridge.diffing.walk._Walker.alone", lambda *_: None)
    folder = shared("workbooks/submission")
    truth = json.loads((folder / "truth.json").read_text("utf-8"))["oncology-v2.xlsm"]["changes"]
    diff = excelbridge.diff(folder / "oncology.xlsm", folder / "oncology-v2.xlsm")
    for change, true in zip(diff.changes, truth, strict=True):
        assert change.details[0].new_place == true["where_v2"]
        icers = [change.after.icer("Zorvalimab", name) for name in ("Quenotaxel", "Halmetinib")]
        assert icers == pytest.approx(list(true["cumulative"].values()), rel=1e-9)
    assert not diff.has_remainder


def test_a_setting_is_a_step_of_the_walk(tmp_path):
    old = read_workbook(write_workbook(tmp_path / "a.xlsx", model(price=100.4)))
    old.sheets["Trace"].formats.update({(row, 3): "0" for row in range(2, 7)})
    diff = compare_versions(old, replace(old, precision_as_displayed=True))
    assert (diff.start.by_name["Drug"].cost, drug_costs(diff, "alone")) == (502, [500])
    assert not diff.has_remainder


def test_strategies_that_only_the_old_version_shows_are_followed_into_the_new(tmp_path):
    new = model(price=120)
    new["Results"] |= {"A1": "x", "B1": "y", "C1": "z", "A4": "w", "B4": "=B3+B2"}
    new["Trace"] |= {f"{column}1": column for column in "CDEF"}
    diff = compared(tmp_path, model(), new)
    assert (diff.end.by_name["Drug"].cost, diff.has_remainder) == (600, False)
    assert "were not recognised" in diff.notes[0]
    new["Results"]["B3"] = "=Trace!A2"
    assert not any("were not recognised" in n for n in compared(tmp_path, model(), new).notes)
