"""Results that macros paste are audited, and compared with what the model now gives."""

import pytest

import excelbridge
from excelbridge.workbook import read_workbook
from tests.auditing.sound_books import blames, one_check
from tests.macros.models import PRICES, RISKS, totals, write_model

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")


def icer(risk=RISKS[1], utility=0.8):
    old, new = totals(RISKS[0], PRICES[0], utility), totals(risk, PRICES[1], utility)
    return (new[0] - old[0]) / (new[1] - old[1])


def pasted_draws(risk):
    """As Simulate would leave them, with utilities spread evenly from 0.7 to 0.9."""
    return {f"Draws!A{i + 2}": float(icer(risk, 0.7 + (i * 31 % 50) / 250)) for i in range(50)}


def test_results_that_are_up_to_date_pass(tmp_path):
    result = excelbridge.audit(write_model(tmp_path / "m.xlsm", changes=pasted_draws(RISKS[1])))
    assert result["stale-results"].status == "passed"
    assert "Simulate" in result["stale-results"].reason
    assert result.complete, str(result)


def test_an_input_that_changed_after_the_macros_ran(tmp_path):
    changes = pasted_draws(RISKS[1]) | {"Inputs!C2": 0.05}
    check = one_check(
        "stale-results", read_workbook(write_model(tmp_path / "m.xlsm", changes=changes)), {}
    )
    assert blames(check, "Results!B3")
    assert blames(check, "Draws!A9")


@pytest.mark.parametrize("style", ["selects", "copies"])
def test_a_fault_behind_pasted_results_is_found_and_repaired(tmp_path, style):
    book = write_model(tmp_path / "m.xlsm", style, {"Engine!E8": 0.5})
    [finding] = one_check("typed-over", read_workbook(book), {}).findings
    assert finding.reaches_result
    assert finding.repair.shifts[0].after == pytest.approx(icer())
