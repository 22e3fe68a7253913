"""Amounts that are paid once, under a correction or count_from=1."""

import math

import numpy as np
import pytest

from excelbridge.analysis import cea
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.models import CohortModel, Microsimulation, OneOff, Timing, if_else

pytestmark = pytest.mark.filterwarnings("error::excelbridge.errors.ExcelBridgeWarning")
MOVE = ("Surgery", "Well")


def surgery(cost, correction="simpson", count_from=0, start="Surgery", **parts):
    return CohortModel(
        states=["Surgery", "Well"],
        strategies=["A"],
        parameters={"fee": 5197, "extra": 0},
        start=start,
        transitions={"Surgery": {"Well": 1}, "Well": {"Well": 1}},
        cost=cost,
        effect={"Well": 1},
        timing=Timing(
            cycles=4, cycle_length=1, count_from=count_from, discount_from=0, correction=correction
        ),
        **{"discount": 0} | parts,
    )


@pytest.fixture(params=["cohort", "people"])
def engine(request):
    if request.param == "cohort":
        return lambda model: model
    return lambda model: Microsimulation(model, n=10, seed=1)


def test_simpson_s_rule_on_a_move_is_told_and_keeps_its_number(engine):
    with pytest.warns(ExcelBridgeWarning, match="5,197 .* correction makes it 6,929.*OneOff"):
        result = engine(surgery({MOVE: 5197})).run()
    assert result.cost["A"] == pytest.approx(5197 * 4 / 3)


def test_a_lost_cost_on_the_starting_state_is_told(engine):
    model = engine(surgery({"Surgery": 5197}, "none", 1))
    with pytest.warns(ExcelBridgeWarning, match="count_from=1 makes it 0"):
        assert model.run().cost["A"] == 0
    assert "count_from=1" in cea(model).notes[-1]


def test_a_lump_in_cycle_0_is_told():
    model = surgery(lambda cycle: {"Well": 100 + 5000 * (cycle == 0)}, "half-cycle", start="Well")
    with pytest.warns(ExcelBridgeWarning, match="5,100 .* 2,550"):
        model.run()


def test_a_cost_that_only_a_scenario_has_is_told():
    model = surgery(lambda p: {MOVE: p.extra})
    assert model.run().notes == ()
    with pytest.warns(ExcelBridgeWarning, match="makes it 400"):
        model.run({"extra": 300})


@pytest.mark.parametrize("timing", [("simpson", 0), ("half-cycle", 0), ("none", 1), ("none", 2)])
def test_a_one_off_is_discounted_and_not_weighted(engine, timing):
    cost = {"Surgery": OneOff(1000), MOVE: {"stay": OneOff(5197)}}
    result = engine(surgery(cost, *timing, discount=0.1)).run()
    assert result.cost["A"] == pytest.approx(1000 + 5197 / 1.1)


def test_a_one_off_in_cycle_0_alone_is_batched_over_draws():
    def cost(p, cycle):
        return {"Well": {"care": 10, "fee": OneOff(if_else(cycle == 0, p.fee, 0))}}

    found = surgery(cost, "none", 1, start="Well").evaluate({"fee": np.array([1.0, 2, 3])})
    assert found.cost[:, 0].tolist() == [41, 42, 43]
    assert found.notes == ()


def test_an_amount_for_each_cycle_is_not_told(engine):
    assert engine(surgery({"Well": 100}, "none", 1, start="Well")).run().cost["A"] == 400


def test_a_function_need_not_work_in_a_cycle_that_does_not_count(engine):
    model = surgery(lambda cycle: {"Well": math.log(cycle)}, "none", 1)
    assert engine(model).run().cost["A"] == pytest.approx(math.log(24))


def test_but_it_must_if_it_has_a_one_off(engine):
    model = surgery(lambda cycle: {"Well": 1 / cycle, "Surgery": OneOff(5)}, "none", 1)
    with pytest.raises(ExcelBridgeError, match="counts in every cycle from 0"):
        engine(model).run()


def test_a_one_off_on_a_state_that_people_stay_in_is_told():
    with pytest.warns(ExcelBridgeWarning, match="counts again in every cycle"):
        surgery({"Well": OneOff(100)}).run()


def test_arithmetic_on_a_one_off_is_refused():
    with pytest.raises(ExcelBridgeError, match="inside OneOff"):
        surgery(lambda p: {MOVE: OneOff(p.fee) + 80}).run()
