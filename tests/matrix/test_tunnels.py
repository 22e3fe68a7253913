"""Tunnel stages have valid rows, even in the cycles before anyone can reach them."""

import numpy as np
import pytest

import excelbridge
from excelbridge.export import write_workbook
from excelbridge.models import REST, CohortModel, Timing
from tests.matrix.layouts import converted, totals

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

CYCLES = 6
BASE = {"onset": 0.2, "fatal": 0.1, "price": 100}
CHANGED = {"onset": 0.35, "fatal": 0.04, "price": 70}
RISKS = {
    "by stage": lambda fatal, cycle, stage: fatal * stage**0.5,
    "by stage and cycle": lambda fatal, cycle, stage: fatal * stage**0.5 + cycle / 100,
    # This is no number for a stage that nobody can have reached.
    "by the cycle of entry": lambda fatal, cycle, stage: fatal * np.sqrt(cycle - stage + 1.0),
}


def tunnel_model(risk, length, with_rest):
    def transitions(p, strategy, cycle, time_in_state):
        dies = risk(p.fatal, cycle, time_in_state)
        onset = p.onset / 2 if strategy == "Drug" else p.onset
        return {
            "Well": {"Ill": onset, "Well": REST},
            "Ill": {"Well": 0.1, "Dead": dies, "Ill": REST if with_rest else 0.9 - dies},
            "Dead": {"Dead": 1},
        }

    return CohortModel(
        states=["Well", "Ill", "Dead"],
        strategies=["Care", "Drug"],
        parameters=BASE,
        start="Well",
        transitions=transitions,
        tunnels={"Ill": length},
        cost=lambda p, time_in_state: {"Ill": p.price * time_in_state},
        effect={"Well": 1, "Ill": 0.5},
        timing=Timing(
            cycles=CYCLES, cycle_length=1, count_from=1, discount_from=0, correction="none"
        ),
        discount=0,
    )


def by_hand(risk, length, onset, fatal, price):
    """The cost and the effect of usual care."""
    well, ill, cost, effect = 1.0, {}, 0.0, 0.0
    for cycle in range(1, CYCLES + 1):
        after = {1: well * onset}
        for stage, share in ill.items():
            later = min(stage + 1, length)
            after[later] = after.get(later, 0) + share * (0.9 - risk(fatal, cycle, stage))
        well, ill = well * (1 - onset) + 0.1 * sum(ill.values()), after
        cost += sum(price * stage * share for stage, share in ill.items())
        effect += well + 0.5 * sum(ill.values())
    return cost, effect


def assert_valid_rows(model):
    for cycle in range(1, model.timing.cycles + 1):
        matrix = model.matrix(model.strategies[0], cycle=cycle).to_numpy()
        assert matrix.min() >= 0
        assert matrix.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("risk", "length", "with_rest"),
    [
        ("by stage", 5, True),
        ("by stage and cycle", 3, True),
        ("by stage and cycle", 20, False),
        ("by the cycle of entry", 5, False),
    ],
)
def test_a_tunnel_comes_back_from_a_workbook_with_valid_rows(tmp_path, risk, length, with_rest):
    path = write_workbook(tunnel_model(RISKS[risk], length, with_rest), tmp_path / "a.xlsx").path
    model = excelbridge.to_cohort(path).replace(allow_invalid=False)
    for inputs in (BASE, CHANGED):
        assert_valid_rows(model.replace(parameters={**model.parameters, **inputs}))
        assert totals(model, inputs) == pytest.approx(by_hand(RISKS[risk], length, **inputs))


def test_the_matrix_form_of_a_tunnel_can_make_the_trip_again(tmp_path):
    risk = RISKS["by stage and cycle"]
    model = tunnel_model(risk, 3, True)
    for name in ("first.xlsx", "second.xlsx"):
        model = excelbridge.to_cohort(write_workbook(model, tmp_path / name).path)
        assert_valid_rows(model)
    assert totals(model, CHANGED) == pytest.approx(by_hand(risk, 3, **CHANGED))


def test_a_written_row_adds_up_to_one_before_its_stage_is_reached(tmp_path):
    path = write_workbook(tunnel_model(RISKS["by stage"], 5, True), tmp_path / "a.xlsx").path
    source = excelbridge.convert(path, tmp_path / "a.py", form="matrix").files[0].read_text()
    assert "if cycle" not in source


# People are newly ill for one cycle. H is the risk in C, which nobody can leave before cycle 3.
TRIANGLE = {
    "G1": "Newly ill", "G2": 0, "G3:G14": "=B2*onset", "B3:B14": "=B2*(1-onset)",
    "C3:C14": "=G2+C2*I3", "D3:D14": "=D2+C2*H3", "H5:H14": "=fatal*A5/12", "I5:I14": "=1-H5",
}  # fmt: skip


@pytest.mark.parametrize("early", [{}, {"H3:H4": "=-dies", "I3:I4": "=1-H3"}])
def test_an_author_may_leave_an_early_row_blank_or_wrong(early):
    form, workbook = converted(TRIANGLE | early)
    assert_valid_rows(form.model)
    changes = {"fatal": 0.5, **({"dies": 0.3} if early else {})}
    assert totals(form.model, changes) == pytest.approx(totals(workbook, changes))


def test_a_row_that_an_input_can_put_people_in_stays_as_the_workbook_has_it():
    form, workbook = converted(
        TRIANGLE | {"G2": "=people*new", "B2": "=people-G2"}, inputs={"new": 0}
    )
    assert form.model.matrix("Care", cycle=2).loc["Ill"].sum() == 0
    assert totals(form.model, {"new": 0.3}) == pytest.approx(totals(workbook, {"new": 0.3}))
