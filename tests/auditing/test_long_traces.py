"""The short cuts for long traces still find a fault that lies in one stretch."""

from excelbridge.auditing import twins
from excelbridge.auditing.checks import probabilities
from tests.auditing.appraisals import LAST, markov
from tests.auditing.sound_books import blames, one_check


def test_cycles_are_read_where_a_formula_changes(monkeypatch):
    monkeypatch.setattr(probabilities, "_MOST_CELLS_READ", 10)
    monkeypatch.setattr(probabilities, "_SPACED_CYCLES", 2)
    check = one_check("probabilities", markov(), {"Drug!D31:D33": "=-p_progress/12"})
    assert "where formulas change" in check.reason
    assert blames(check, "Drug!H31")


def test_arms_are_compared_a_stretch_at_a_time(monkeypatch):
    monkeypatch.setattr(twins, "_LONGEST_COLUMN", 10)
    changes = {
        f"Drug!K40:K{LAST}": "=(G40*c_care-H40*c_progressed)/(1+disc_costs)^(A40*cycle_months/12)"
    }
    [finding] = one_check("arms", markov(), changes).findings
    assert f"Drug!K40:K{LAST}" in map(str, finding.cells)
