"""Ordinary modelling must not be reported, and a check that cannot be sure must not pass."""

import pytest

from tests.auditing.sound_books import audited, blames, one_check, small, three_state
from tests.formulas import in_memory


def both(changes):
    return {f"{arm}!{key}": item for arm in ("Usual", "Treated") for key, item in changes.items()}


def new_input(label, value):
    return {"Inputs!A14": label, "Inputs!B14": value}


SOUND = {
    "half-cycle correction in the totals": both(
        {
            "E2": "=B2+C2",
            "H2": "=B2*u_well+C2*u_sick",
            "E16": "=E2/2+SUM(E3:E13)+E14/2",
            "H16": "=0.5*H2+SUM(H3:H13)+0.5*H14",
        }
    ),
    "a one-off cost in one arm": new_input("Cost of surgery", 4200)
    | {"Treated!F2:G2": "=$B2*Inputs!$B$14", "Treated!F16:G16": "=SUM(F2:F14)"},
    "a utility that only the treated have": new_input("Utility when sick on treatment", 0.7)
    | {"Treated!H3:H14": "=(B3*u_well+C3*Inputs!$B$14)/(1+disc_qaly)^A3"},
    "a disutility": new_input("Disutility of treatment", 0.04)
    | {"Treated!H3:H14": "=(B3*(u_well-Inputs!$B$14)+C3*u_sick)/(1+disc_qaly)^A3"},
    "a subtotal beside the total": both({"A18": "First 8 years", "G18": "=SUM(G3:G10)"}),
    "a running total": both({"I1": "Cost so far", "I3:I14": "=SUM(G$3:G3)"}),
    "cycles counted by one arm": {
        "Treated!H3:H14": "=(B3*u_well+C3*u_sick)/(1+disc_qaly)^Usual!A3"
    },
    "a counter started by typing": both({"A3": 1}),
    "terms in another order": {"Treated!H3:H14": "=(u_well*B3+u_sick*C3)/(1+disc_qaly)^A3"},
    "results for the whole cohort": {
        f"Results!B{row}:C{row}": f"={arm}!G16" for row, arm in ((2, "Usual"), (3, "Treated"))
    },
    "the dead as those who are not alive": both({"D3:D14": "=cohort-B3-C3"}),
    "a setting for a macro": new_input("Number of simulations", 1000),
    "a threshold that equals an input": both({"I1": "Many", "I3:I14": "=IF(B3>240,1,0)"}),
    "years as headings": {"Results!E1": "2024", "Results!F1": "2025", "Results!E2:F2": '=E1&"/"'},
}


@pytest.mark.parametrize("changes", SOUND.values(), ids=SOUND)
def test_ordinary_modelling_is_clean(changes):
    result = audited(small(), changes)
    assert result.clean, str(result)


@pytest.mark.parametrize("cycle", [0, 1, 2])
def test_the_cycle_at_which_discounting_starts_is_no_rate(cycle):
    changes = new_input("discount_from", cycle)
    changes |= both({"G3:G14": "=F3/(1+disc_cost)^MAX(A3-Inputs!$B$14,0)"})
    assert one_check("zero-discounting", small(), changes).status == "passed"


def test_a_break_that_comes_round_regularly_is_meant():
    cells = {"A1": 5, "B1:B40": "=$A$1*2"} | {f"B{row}": "=$A$1*2+$A$1" for row in (8, 16, 24, 32)}
    assert audited(in_memory({"S": cells}))["broken-runs"].status == "passed"


def test_numbers_that_step_down_a_column_make_a_run():
    cells = {"A1": 1.07} | {f"B{row}": f"=$A$1^{row}" for row in range(1, 11)}
    assert audited(in_memory({"S": cells}))["broken-runs"].status == "passed"
    assert blames(audited(in_memory({"S": cells | {"B6": "=$A$1^5"}}))["broken-runs"], "S!B6")


def test_an_input_that_offset_may_choose_is_not_unread():
    cells = {"A1": "Choice", "B1": 0, "A2": "Low", "B2": 3, "A3": "High", "B3": 4}
    book = in_memory({"S": cells | {"D1": "=OFFSET(B2,B1,0)"}}, {"high": "S!$B$3"})
    assert audited(book)["unread-inputs"].status == "passed"


def test_without_strategies_the_model_is_not_passed_untried():
    result = audited(in_memory({"S": {"A1": 2, "A2": "=A1*3"}}))
    for name in ("errors", "arms", "cohort-sum", "full-health", "zero-costs", "cohort-size"):
        assert result[name].status == "does not apply"
    assert "book.toml" in result["zero-costs"].reason


def test_an_unknown_weight_is_no_fault_of_the_utilities():
    changes = new_input("Carers", 1.3) | both(
        {"H3:H14": "=(B3*u_well+C3*u_sick)*Inputs!$B$14/(1+disc_qaly)^A3"}
    )
    assert one_check("full-health", small(), changes).status == "does not apply"


def test_a_cost_that_cannot_be_set_to_zero_is_no_fault():
    changes = new_input("Log of the cost of care", 4.4) | both(
        {
            "F3:F14": None,
            "F16:F17": None,
            "G3:G14": "=(B3*c_well+C3*c_sick+C3*EXP(Inputs!$B$14))/(1+disc_cost)^A3",
        }
    )
    assert one_check("zero-costs", small(), changes).status == "does not apply"


def test_a_trace_without_the_dead_need_not_add_up():
    result = audited(small(), both({"D1:D14": None}))
    assert result.clean, str(result)
    assert result["cohort-sum"].status == result["dead-stay-dead"].status == "does not apply"


def test_a_circular_reference_is_a_note():
    result = audited(small(), {"Inputs!B9": "=Results!B2"})
    assert any("Circular" in note for note in result.notes)
    assert result["zero-costs"].status == "does not apply"


def test_a_workbook_saved_with_its_psa_on_is_audited_at_the_base_case():
    result = audited(three_state(), {"Inputs!C6": 1})
    assert result.clean, str(result)
    assert result["full-health"].status == result["psa-means"].status == "passed"


def test_arms_may_start_in_different_ways():
    changes = {"Usual!B2": "=cohort*1"} | both({"H2": "=B2*u_well", "H16": "=SUM(H2:H14)"})
    assert one_check("arms", small(), changes).status == "passed"


def test_deaths_as_a_share_of_those_not_yet_dead_stay_dead():
    changes = both({"D3:D14": "=D2+(cohort-D2)*p_die", "B3:B14": "=cohort-C3-D3"})
    assert one_check("dead-stay-dead", small(), changes).status == "passed"


def test_an_effect_that_wanes_is_no_slip():
    changes = {
        "Treated!I1": "Risk",
        "Treated!I3:I14": "=p_sick*rr^(1/A3)",
        "Treated!B3:B14": "=B2*(1-I3-p_die)",
        "Treated!C3:C14": "=C2*(1-p_die_sick)+B2*I3",
    }
    assert one_check("arms", small(), changes).status == "passed"
