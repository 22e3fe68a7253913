"""The faults that a review group looks for, in a Markov model and behind a selector."""

import json

import pytest

from tests.auditing.appraisals import LAST, markov, markov_icer, partitioned
from tests.auditing.sound_books import audited, blames, cell, one_check, small

DISCOUNT = "/(1+disc_costs)^(A4*cycle_months/12)"


def down(sheet, column, formula, first=4):
    return {f"{sheet}!{column}{first}:{column}{LAST}": formula}


def both(column, formula):
    return down("Usual", column, formula) | down("Drug", column, formula)


# The model, the check that should fail, what is typed where, and the cell to blame if it is not
# the first one typed in.
FAULTS = [
    (markov, "draw-moments", {"Inputs!I12": "=GAMMA.INV(RAND(),G12,1/H12)"}),
    (markov, "draw-moments", {"Inputs!G10": "=D10*(D10*(1-D10)/E10-1)"}),
    (markov, "draw-moments", {"Inputs!I11": "=BETA.INV(RAND(),H11,G11)"}),
    (
        markov,
        "draw-moments",
        {"Inputs!E10": 0.15, "Inputs!I10": "=NORM.INV(RAND(),D10,E10)"},
        "Inputs!I10",
    ),
    (
        markov,
        "draw-moments",
        {"Inputs!I12": "=NORM.INV(RAND(),D12,E12/SQRT(G12))", "Inputs!E7": "SD"},
    ),
    (markov, "draw-moments", {"Inputs!E11": 0.6}, "Inputs!I11"),
    (markov, "covariances", {"Inputs!I22": "=SQRT(F22)"}),
    (markov, "covariances", {"Inputs!H22": "=E22/H21^2"}),
    (markov, "covariances", {"Inputs!L22": "=D22+SQRT(F22)*K22"}),
    (markov, "covariances", {"Inputs!L21": "=D21+H21*K21+H22*K22", "Inputs!L22": "=D22+I22*K22"}),
    (markov, "covariances", {"Inputs!H21": 0.1, "Inputs!H22": 0, "Inputs!I22": 0.12}, "Inputs!L22"),
    (markov, "psa-omissions", {"Inputs!I10": "=D10"}),
    (markov, "psa-omissions", {"Inputs!C13": "=D13"}),
    (markov, "psa-omissions", {"Inputs!C9": 0.9}),
    (
        markov,
        "psa-switch",
        {"Inputs!C17": "=IF(psa_on=1,E17,D17)", "Inputs!D17": 1500, "Inputs!E17": 2000},
    ),
    (markov, "psa-means", {"Inputs!I13": "=3*GAMMA.INV(RAND(),G13,H13)"}, "Results!B2"),
    (markov, "equal-horizons", {f"Usual!A30:N{LAST}": None}, "Usual!N77"),
    (
        markov,
        "equal-horizons",
        down("Drug", "N", "=IF(A4>20,0,(G4*u_free+H4*u_progressed)/12)"),
        "Drug!N77",
    ),
    (markov, "short-totals", {"Drug!N77": "=SUM(N4:N20)"}),
    (small, "alive-at-end", {}, "Treated!D14"),
    (markov, "cycle-length", both("E", "=p_death"), "Inputs!C9"),
    (markov, "cycle-length", both("E", "=1-EXP(LN(1-p_death))"), "Inputs!C9"),
    (markov, "cycle-length", down("Drug", "D", "=1-(1-p_progress)^EXP(ln_hr)")),
    (markov, "cycle-length", both("E", "=p_death*cycle_months/12")),
    (markov, "cycle-length", both("C", "=VLOOKUP(B3,life,2)"), "Life!B12"),
    (markov, "cycle-length", both("B", "=B3+0.25"), "Usual!B3"),
    (
        markov,
        "cycle-length",
        both("N", "=(G4*u_free+H4*u_progressed)/(1+disc_qalys)^(A4/12)"),
        "Results!C2",
    ),
    (markov, "discounting", both("L", "=G4*c_scan"), "Usual!L20"),
    (markov, "discounting", both("L", "=G4*c_scan/(1+disc_costs)^A4"), "Usual!L60"),
    (markov, "discounting", both("K", f"=G4*c_care+H4*c_progressed{DISCOUNT}"), "Drug!K70"),
    (markov, "discounting", down("Drug", "J", "=G40*price", first=40)),
    (markov, "discounting", both("N", f"=(G4*u_free+H4*u_progressed)/12{DISCOUNT}"), "Results!C3"),
    (markov, "parts-left-out", both("M", "=SUM(J4:K4)")),
    (markov, "parts-left-out", both("M", "=J4+L4")),
    (markov, "parts-left-out", {"Usual!M77": "=J77+K77", "Drug!M77": "=J77+K77"}),
    (markov, "parts-left-out", {"Drug!M77": "=J77+K77"}),
    (markov, "input-ranges", {"Inputs!D10": 80, "Inputs!B10": "Utility weight"}),
    (markov, "input-ranges", {"Inputs!D8": 1.2}),
    (markov, "input-ranges", {"Inputs!C4": 3.5}),
    (markov, "input-ranges", {"Inputs!D12": -300}),
    (markov, "input-ranges", both("M", "=J4+K4-L4"), "Inputs!C14"),
    (
        markov,
        "general-mortality",
        both("C", "=0*VLOOKUP(B3,life,2)") | {"Inputs!D9": 0.01},
        "Usual!I40",
    ),
    (partitioned, "survival-curves", down("Engine", "F", "=EXP(-0.2*A3^0.5)", first=3)),
    (partitioned, "survival-curves", {"Engine!E30": "=E29*1.2"}),
    (partitioned, "general-mortality", down("Engine", "E", "=0.2+0.8*EXP(-0.15*A4)")),
    # These show only with the strategy that the workbook was not saved with.
    (
        partitioned,
        "negative-states",
        down("Engine", "F", "=EXP(-CHOOSE($B$1,0.2,0.03)*A3)", first=3),
        "Engine!H4",
    ),
    (partitioned, "discounting", down("Engine", "J", "=G4*CHOOSE($B$1,0,price)")),
]


@pytest.mark.parametrize("fault", FAULTS, ids=lambda f: f"{f[1]} {list(f[2].items())[:1]}")
def test_planted_fault_is_found_at_its_cell(fault):
    book, check, changes, *blamed = fault
    result = one_check(check, book(), changes)
    assert blames(result, blamed[0] if blamed else next(iter(changes))), str(result)


@pytest.mark.parametrize("book", [markov, partitioned])
def test_the_models_are_clean_before_planting(book):
    result = audited(book())
    assert not [finding for finding in result.findings if finding.reaches_result], str(result)
    passed = {check.name for check in result.checks if check.status == "passed"}
    assert passed >= {fault[1] for fault in FAULTS if fault[0] is book}
    assert one_check("alive-at-end", book(), {}).status == "passed"


def hazard(sheet, formula):
    """The risk of death comes from a cumulative hazard in column F."""
    risks = down(sheet, "E", "=1-EXP(F3-F4)")
    return {f"{sheet}!F3": 0} | down(sheet, "F", formula) | risks


SOUND = [
    (
        "draw-moments",
        {
            "Inputs!E7": "SD",
            "Inputs!J7": "N",
            "Inputs!J12": 16,
            "Inputs!I12": "=NORM.INV(RAND(),D12,E12/SQRT(J12))",
        },
    ),
    ("arms", hazard("Usual", "=A4*p_death/5") | hazard("Drug", "=F3+A4*p_death/5")),
    ("discounting", both("L", "=G4*c_scan/(1+disc_costs)^INT(A4/12)")),
    ("discounting", both("L", "=IF(A4<7,G4*c_scan,0)")),
    ("cycle-length", both("E", "=1-EXP(-Inputs!$K$9*28/365.25)") | {"Inputs!K9": "=-LN(1-C9)"}),
    (
        "draw-moments",
        {
            "Inputs!F12": "Lognormal",
            "Inputs!E12": 0.2,
            "Inputs!I12": "=LOGNORM.INV(RAND(),LN(D12),E12)",
        },
    ),
    ("psa-omissions", {"Inputs!F14": "Fixed", "Inputs!I14": "=D14"}),
    ("psa-switch", {"Inputs!E1": "=IF(psa_on=1,2,1)", "Inputs!C12": "=CHOOSE(E1,D12,I12)"}),
    ("input-ranges", {"Inputs!D10": 80, "Inputs!C10": "=D10/100"}),
    ("parts-left-out", both("M", "=J4+K4+L4") | both("O", "=G4*c_care")),
]


@pytest.mark.parametrize(("check", "changes"), SOUND, ids=str)
def test_ordinary_modelling_is_no_fault(check, changes):
    assert one_check(check, markov(), changes).status == "passed"


def test_repairs_give_back_the_sound_icer_and_rank_the_findings():
    slight, grave = {"Drug!L60": 7}, {"Drug!N77": "=SUM(N4:N20)"}
    only = ["typed-over", "short-totals"]
    for changes in (slight, grave):
        [finding] = audited(markov(), changes, only).findings
        [shift] = finding.repair.shifts
        assert (shift.strategy, shift.comparator) in {
            ("Drug", "Usual care"),
            ("Usual care", "Drug"),
        }
        assert shift.after == pytest.approx(markov_icer(), rel=1e-9)
        assert shift.before != pytest.approx(markov_icer(), rel=1e-6)
    result = audited(markov(), slight | grave, only)
    assert [finding.place for finding in result.findings] == ["Drug!N77", "Drug!L60"]
    assert "Repair: Enter =SUM(N4:N75) in Drug!N77." in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["checks"][1]["findings"][0][
        "repair"
    ]["tried"]


@pytest.mark.parametrize(
    ("check", "changes"),
    [
        ("parts-left-out", both("M", "=J4+L4")),
        ("cycle-length", both("E", "=p_death")),
        ("input-ranges", {"Inputs!D10": 80}),
    ],
)
def test_a_repair_undoes_its_fault(check, changes):
    [finding] = one_check(check, markov(), changes).findings
    assert finding.repair.shifts[0].after == pytest.approx(markov_icer(), rel=1e-8)


def test_a_draw_is_mended_from_its_neighbours_unless_they_hold_their_own_numbers():
    changes = {"Inputs!I10": "=D10"}
    [finding] = one_check("psa-omissions", markov(), changes).findings
    assert finding.repair.action == "Copy I9 to Inputs!I10."
    assert finding.repair.is_for_psa
    own = {8: "163,70", 9: "202,22", 11: "89,60"}
    changes |= {f"Inputs!I{row}": f"=BETA.INV(RAND(),{pair})" for row, pair in own.items()}
    assert one_check("psa-omissions", markov(), changes).findings[0].repair is None


def test_a_fault_in_every_turn_is_one_finding():
    changes = down("Engine", "F", "=EXP(-0.2*A3^0.5)", first=3)
    [finding] = one_check("survival-curves", partitioned(), changes).findings
    assert "'Usual care' selected, and likewise with 'Drug'" in finding.message
    assert finding.repair.edits.cells[cell("Engine!F9")].text == "MIN(EXP(-0.2*A9^0.5),E9)"


def test_a_starting_value_is_not_typed_over():
    changes = {
        "Usual!C3": "=1-(1-VLOOKUP(B3,life,2))^(1/12)",
        "Usual!D3": "=1-(1-p_progress)^(1/12)",
    }
    assert one_check("typed-over", markov(), changes).status == "passed"
