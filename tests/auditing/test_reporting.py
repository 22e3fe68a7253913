"""Ranking, grouping, and the forms that an audit takes."""

import json
import re
import warnings
from dataclasses import replace

import pytest

import excelbridge
from excelbridge.cli import main
from tests.auditing.sound_books import audited, blames, cell, small
from tests.support import ROOT, shared, write_workbook


def test_repeats_are_one_finding_and_those_that_matter_come_first():
    result = audited(small(), {"Treated!E6": 400, "Usual!G5": 1, "Usual!G9": 2})
    first, second = result["typed-over"].findings
    assert [str(area) for area in first.cells] == ["Usual!G5", "Usual!G9"]
    assert (first.reaches_result, second.reaches_result) == (True, False)
    assert "G5 would be =(B5*c_well+C5*c_sick)/(1+disc_cost)^A5" in first.message
    assert result.findings[-1].reaches_result is False


def test_roles_come_from_behaviour_when_labels_say_nothing():
    book = small()
    names = {name.name: f"x{index}_" for index, name in enumerate(book.names)}
    for sheet in book.sheets.values():
        for formula in set(sheet.formulas.values()):
            text = re.sub(r"[a-z_]{2,}(?![!\w])", lambda m: names.get(m[0], m[0]), formula.text)
            object.__setattr__(formula, "text", text)
    book.names = [replace(name, name=names[name.name]) for name in book.names]
    result = audited(book, {"Inputs!A2:A13": None})
    assert {
        g.role: [area.a1 for area in g.cells]
        for g in result.guesses
        if g.cells[0].sheet == "Inputs"
    } == {
        "Cohort size": ["B2"],
        "Discount rates": ["B3:B4"],
        "Costs and quantities": ["B9:B11"],
        "Utilities": ["B12:B13"],
    }


def test_a_state_that_is_negative_only_in_some_draws():
    changes = {
        "Inputs!A15": "PSA",
        "Inputs!B15": 0,
        "Inputs!B5": "=IF(B15=1,NORMINV(RAND(),0.12,0.1),0.12)",
    }
    result = audited(small(), changes)
    assert result["negative-states"].status == "passed"
    assert blames(result["psa-states"], "Usual!C3")
    count = int(re.match(r"In (\d+) of 1,000", result["psa-states"].findings[0].message)[1])
    # A normal draw is 1.2 standard deviations below its mean 11.5% of the time.
    assert 80 < count < 150


def test_workbook_text_stays_text():
    result = audited(small(), {"Inputs!A14": "<script>\x1b[2J", "Inputs!B14": 55})
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script>" not in result._repr_html_()
    assert "<script>" in str(result)
    assert "\x1b" not in str(result)


def exit_status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["audit", *map(str, arguments)])
    return stop.value.code


def test_command_exits_with_0_on_our_own_workbook(capsys):
    assert exit_status(ROOT / "workbooks" / "three-state.xlsx") == 0
    assert "No faults found" in capsys.readouterr().out


def test_command_exits_with_1_and_lists_faults_as_json(tmp_path, capsys):
    cells = {"A1": 1} | {f"A{row}": f"=A{row - 1}*2" for row in range(2, 12)} | {"A6": 32}
    assert exit_status(write_workbook(tmp_path / "b.xlsx", {"S": cells}), "--json") == 1
    report = json.loads(capsys.readouterr().out)
    [failed] = [check for check in report["checks"] if check["status"] == "failed"]
    assert (failed["name"], failed["findings"][0]["cells"]) == ("typed-over", ["S!A6"])
    assert report["clean"] is False


def test_command_exits_with_2_on_a_missing_file(tmp_path):
    assert exit_status(tmp_path / "absent.xlsx") == 2


@pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")
def test_known_faults_of_the_reference_workbook():
    result = excelbridge.audit(shared("workbooks/core/named-columns.xlsm"))
    [hard_coded] = result["hard-coded"].findings
    assert "n_cohort" in hard_coded.message
    assert hard_coded.reaches_result
    for address in ("V2", "L50", "S50", "AG50"):
        assert hard_coded.holds(cell(f"Markov Model!{address}"))
    assert blames(result["cohort-size"], "Markov Model!V2")
    assert [f.names for f in result["unread-inputs"].findings] == [("cycle", "_nD35", "_nD45")]
    assert blames(result["broken-names"], "Markov Model (2)!C60")
    assert "nDeath" in result["broken-names"].findings[-1].names
    failed = {check.name for check in result.failed if "probabilit" not in check.title}
    assert failed == {"hard-coded", "cohort-size", "unread-inputs", "broken-names"}


def shared_audit(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", excelbridge.ExcelBridgeWarning)
        return excelbridge.audit(shared(f"workbooks/{name}"))


def test_the_five_faults_of_the_submission():
    truth = json.loads(shared("workbooks/submission/truth.json").read_text("utf-8"))
    faults = truth["oncology-faulty.xlsm"]["faults"]
    found = shared_audit("submission/oncology-faulty.xlsm").findings
    for fault in faults:
        [finding] = [f for f in found if f.holds(cell(fault["cells"])) and f.repair]
        assert finding.repair.is_for_psa != fault["changes_base_case"]
    # Two faults change the base case. With one repaired, the ICERs are those of the other alone.
    for repaired, left in ((faults[0], faults[3]), (faults[3], faults[0])):
        [finding] = [f for f in found if f.holds(cell(repaired["cells"]))]
        icers = {f"icer_vs_{s.comparator.lower()}": s.after for s in finding.repair.shifts}
        assert icers == pytest.approx(left["alone"])
    assert len(found) == len(faults) + 1  # The crossing curves also make a state negative.


def test_a_stray_divisor_in_a_cholesky_factor_changes_the_best_strategy():
    first = shared_audit("core/hip-three-arms.xlsm").findings[0]
    assert first.place == "Hazard function!H32"
    assert "becomes 'NP2', not 'NP1'" in first.repair.effect
