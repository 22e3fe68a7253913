"""Faults of each kind, planted in sound workbooks, must be found at the right cell."""

from functools import partial

import pytest

from tests.auditing.sound_books import audited, blames, one_check, small, three_state

across = partial(small, across=True)

# The workbook, the check that should fail, what is typed where, and the cell to blame if it is
# not the first one typed in.
FAULTS = [
    (small, "typed-over", {"Usual!C8": 120.5}),
    (small, "typed-over", {"Treated!G14": 90000}),
    (small, "typed-over", {"Treated!H3": 440}),
    (small, "typed-over", {"Usual!G6:G8": 250000}),
    (small, "typed-over", {"Usual!G16": 4.1e6}),
    (small, "typed-over", {"Treated!H17": 7.2}),
    (across, "typed-over", {"Usual!H3": 120.5}),
    (three_state, "typed-over", {"Drug!F20": 88}),
    (three_state, "typed-over", {"Inputs!C15": 3000}),
    (small, "broken-runs", {"Usual!H9": "=(B9*u_well+C8*u_sick)/(1+disc_qaly)^A9"}),
    (small, "broken-runs", {"Treated!G7": "=B7*(c_well+c_treatment)+C7*c_sick"}),
    (small, "broken-runs", {"Usual!G14": "=(B14*c_well+C13*c_sick)/(1+disc_cost)^A14"}),
    (small, "broken-runs", {"Usual!G10": None}),
    (across, "broken-runs", {"Treated!I5": "=I2-I3"}),
    (three_state, "broken-runs", {"No drug!L30": "=(Asymp*uAsymp+Prog*uProg)/(1+cDR)^ncycle"}),
    (small, "short-totals", {"Usual!G16": "=SUM(G3:G12)"}),
    (small, "short-totals", {"Treated!H16": "=SUM(H4:H14)"}),
    (small, "short-totals", {"Treated!E16:H16": "=SUM(E3:E11)"}),
    (across, "short-totals", {"Usual!P8": "=SUM(C8:M8)"}),
    (three_state, "short-totals", {"Drug!O51": "=SUM(O5:O45)"}),
    (small, "hard-coded", {"Usual!G17": "=G16/500"}),
    (small, "hard-coded", {"Treated!B2": 500}),
    (small, "hard-coded", {"Usual!H3:H14": "=(B3*u_well+C3*0.61)/(1+disc_qaly)^A3"}),
    (small, "hard-coded", {"Usual!G3:G14": "=(B3*c_well+C3*c_sick)/1.035^A3"}),
    (three_state, "hard-coded", {"Drug!D6:D50": "=MIN(tpProg*(1-0.5)*ncycle,1-rDeath)"}),
    (small, "text-numbers", {"Inputs!B10": "3100"}),
    (small, "text-numbers", {"Inputs!B13": "0,61"}),
    (three_state, "text-numbers", {"Inputs!B29": "65"}),
    (small, "unread-inputs", {"Inputs!B14": 55, "Inputs!A14": "Cost of a test"}),
    (small, "unread-inputs", {"c_treatment": "Inputs!$B$9"}, "Inputs!B11"),
    (small, "broken-names", {"c_sick": "Inputs!#REF!"}, "Usual!G3"),
    (small, "broken-names", {"Usual!E3:E14": "=B3+#REF!"}),
    (small, "broken-names", {"Treated!H17": "=H16/cohrot"}),
    (small, "errors", {"Inputs!B2": 0}, "Usual!G17"),
    (three_state, "errors", {"Inputs!C8": 20}, "Drug!C6"),
    (small, "arms", {"Treated!H3:H14": "=(B3*u_well+C3*u_sick)/(1+disc_cost)^A3"}),
    (small, "arms", {"Treated!H3:H14": "=(B3*u_well-C3*u_sick)/(1+disc_qaly)^A3"}),
    (small, "arms", {"Treated!H3:H14": "=(B3*u_well+C3*u_well)/(1+disc_qaly)^A3"}),
    (small, "arms", {"Treated!H3:H14": "=(B3*u_well+Usual!C3*u_sick)/(1+disc_qaly)^A3"}),
    (small, "arms", {"Usual!G3:G14": "=(B3*c_well+C2*c_sick)/(1+disc_cost)^A3"}),
    (small, "arms", {"Treated!H3:H14": "=B3*u_well+C3*u_sick"}),
    (three_state, "arms", {"Drug!N6:N50": "=Asymp_lag*tpDcm*cDeath/(1+cDR)^(ncycle-1)"}),
    (small, "negative-states", {"Inputs!B5": 0.99}, "Usual!B3"),
    (small, "cohort-sum", {"Usual!D3:D14": "=D2+C2*p_die_sick"}),
    (small, "cohort-sum", {"Treated!B3:B14": "=B2*(1-p_sick-p_die)"}),
    (
        small,
        "dead-stay-dead",
        {
            "Usual!D3:D14": "=D2*(1-p_die)+B2*p_die+C2*p_die_sick",
            "Usual!B3:B14": "=B2*(1-p_sick-p_die)+D2*p_die",
        },
    ),
    (small, "full-health", {"Usual!H3:H14": "=(B3*u_well+C3*0.55)/(1+disc_qaly)^A3"}),
    (small, "zero-costs", {"Usual!G3:G14": "=(B3*c_well+C3*(c_sick+75))/(1+disc_cost)^A3"}),
    (small, "zero-discounting", {"Usual!H3:H14": "=(B3*u_well+C3*u_sick)/(1+0.03)^A3"}),
    (small, "zero-discounting", {"Usual!F3:F14": "=B3*c_well+C2*c_sick"}, "Results!B2"),
    (small, "cohort-size", {"Treated!H17": "=H16/500"}),
    (three_state, "sampled-inputs", {"Inputs!C15": "=D15"}, "Inputs!K15"),
    (three_state, "sampled-inputs", {"Inputs!C16": "=IF(psa_switch=2,K16,D16)"}, "Inputs!K16"),
]


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: f"{fault[1]} {next(iter(fault[2]))}")
def test_planted_fault_is_found_at_its_cell(fault):
    book, check, changes, *blamed = fault
    result = one_check(check, book(), changes)
    assert blames(result, blamed[0] if blamed else next(iter(changes))), str(result)


@pytest.mark.parametrize("book", [small, across])
def test_the_workbooks_are_clean_before_planting(book):
    result = audited(book())
    assert result.clean, str(result)
    passed = {check.name for check in result.checks if check.status == "passed"}
    assert passed >= {fault[1] for fault in FAULTS if fault[0] is small}


def test_a_round_number_that_replaced_an_input_outside_the_trace():
    changes = {"Inputs!A14": "Death rate", "Inputs!B14": 0.03, "Inputs!B7": "=1-EXP(-0.03/rr)"}
    found = audited(small(), changes)
    assert any(blames(check, "Inputs!B7") for check in found.checks), str(found)
