import json
import math

import cloudpickle
import numpy as np
import pandas as pd
import pytest

from excelbridge.analysis import Model, Uniform, psa
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.models import REST, if_else
from excelbridge.models.definition import Move
from tests.models.small_models import dying, everything, timing, two_states

ALIVE = 0.8 ** np.arange(4)
pytestmark = pytest.mark.filterwarnings("error")


def test_totals_trace_and_flows():
    result = two_states().run()
    assert result.cost == pytest.approx({"Usual": 100 * ALIVE.sum(), "New": 200 * ALIVE.sum()})
    assert result.trace("New")["Alive"].tolist() == pytest.approx(ALIVE)
    assert result.flows("New")[:, 0, 1] == pytest.approx([0, 0.2, 0.16, 0.128])
    assert result.rewards("Usual")["cost"].tolist() == pytest.approx(100 * ALIVE)
    assert json.loads(json.dumps(result.to_dict()))["strategies"][1]["name"] == "New"
    assert "New is dominated by Usual" in str(result)


@pytest.mark.parametrize(
    "matrix",
    [
        [[REST, 0.2], [0, 1]],
        np.array([[0.8, 0.2], [0, 1]]),
        pd.DataFrame({"Dead": [1, 0.2], "Alive": [0, 0.8]}, index=["Dead", "Alive"]),
    ],
)
def test_a_plain_matrix(matrix):
    assert two_states(transitions=matrix).run().effect["New"] == pytest.approx(ALIVE.sum())


def test_discount_rates_and_timing():
    model = two_states(
        discount={"cost": "rate", "effect": lambda p: p.rate / 5},
        timing=timing(count_from=1, discount_from=1, cycle_length=0.5),
        upfront={"cost": 7},
    )
    result = model.run({"rate": 0.1})
    assert result.cost["Usual"] == pytest.approx(7 + 80 + 64 / 1.1**0.5 + 51.2 / 1.1)
    assert result.effect["Usual"] == pytest.approx(0.8 + 0.64 / 1.02**0.5 + 0.512 / 1.02)


def test_the_first_transition_is_cycle_one():
    model = two_states(transitions=lambda cycle: dying(0.5 if cycle == 1 else 0.1 * cycle))
    assert model.run().trace("New")["Alive"].tolist() == pytest.approx([1, 0.5, 0.4, 0.28])
    assert model.matrix("New", cycle=3).loc["Alive"].tolist() == pytest.approx([0.7, 0.3])


def test_a_cost_on_one_of_two_routes():
    model = two_states(
        transitions=dying({"disease": 0.15, "other": 0.05}),
        cost={("Alive", "Dead", "disease"): 1000, ("Alive", "Dead"): 1},
    )
    assert model.run().cost["New"] == pytest.approx((1 - 0.512) * (750 + 1))


def expanded_by_hand(onset):
    """`everything` with its tunnel written out: Well, Ill 1 to 3, Dead."""
    trace, cost = np.array([0.8, 0.2, 0, 0, 0]), []
    time = np.arange(1, 4)
    cost.append(trace @ [10, *(100 * time), 0])
    for cycle in range(1, 9):
        matrix = np.zeros((5, 5))
        matrix[0] = [0.98 - onset * cycle, onset * cycle, 0, 0, 0.02]
        matrix[1:4, 0], matrix[1:4, 4], matrix[4, 4] = 0.3 / time, 0.05 * time + 0.1, 1
        matrix[[1, 2, 3], [2, 3, 3]] = 1 - matrix[1:4].sum(axis=1)
        moving = 70 * trace[0] * matrix[0, 1] + trace[1:4] @ (45 * time**2 + 50 * matrix[1:4, 4])
        trace = trace @ matrix
        cost.append(moving + trace @ [10 + cycle, *(100 * time), 0])
    return np.trapezoid(cost / 1.05 ** np.arange(9)), trace[1:4].sum()


def test_a_tunnel_equals_the_same_model_written_out():
    with pytest.warns(ExcelBridgeWarning, match="write it as OneOff"):
        result = everything().run()
    cost, ill = expanded_by_hand(0.04)
    assert result.cost == pytest.approx({"Usual": cost, "New": 400 + expanded_by_hand(0.02)[0]})
    assert result.trace("Usual").loc[8, "Ill"] == pytest.approx(ill)
    flows, trace = result.flows("Usual"), result.trace("Usual").to_numpy()
    assert flows.sum(axis=1)[1:] == pytest.approx(trace[1:])
    assert flows.sum(axis=2)[1:] == pytest.approx(trace[:-1])


def test_a_tunnel_may_use_if():
    model = two_states(
        transitions=lambda time_in_state: dying(0.5 if time_in_state == 1 else 0.1),
        tunnels={"Alive": 2},
    )
    assert model.run().trace("New")["Alive"].tolist() == pytest.approx([1, 0.5, 0.45, 0.405])


def test_times_that_nobody_can_have_reached_are_not_judged():
    model = two_states(
        transitions=lambda cycle, time_in_state: dying(0.2 + np.sqrt(cycle - time_in_state)),
        tunnels={"Alive": 50},
        timing=timing(1),
    )
    assert model.run().effect["New"] == pytest.approx(1.8)


@pytest.mark.parametrize("tunnels", [{}, {"Dead": 2}])
@pytest.mark.parametrize("inputs", [{}, {"price": [1, 2]}])
def test_a_forgotten_tunnel_is_refused(tunnels, inputs):
    model = two_states(
        transitions=lambda cycle, time_in_state: dying(0.5 if time_in_state > 2 else 0.1),
        tunnels=tunnels,
    )
    with pytest.raises(ExcelBridgeError, match="'Alive' depends on time_in_state"):
        model.evaluate(inputs)


def adds_in_place(p, strategy, cycle):
    cost = p.price
    cost += 5
    return {"Alive": cost}


@pytest.mark.parametrize(
    ("cost", "slow"),
    [
        (adds_in_place, False),
        (lambda p, cycle: {"Alive": if_else(p.price > 50, p.price, cycle)}, False),
        (lambda p, cycle: {"Alive": p.price if cycle == 2 else 1}, False),
        (lambda p, cycle: {"Alive": p.price * (cycle in np.array([2]))}, False),
        (lambda p, cycle: {"Alive": p.price * [1, 2, 3, 4][cycle]}, False),
        (lambda p: {"Alive": p.price if p.price > 50 else 0}, True),
        (lambda p: {"Alive": math.log(p.price)}, True),
        (lambda p: {"Alive": np.sum([p.price, p.risk])}, True),
        (lambda p: {"Alive": np.max([p.price, p.risk])}, True),
        (lambda p: {"Alive": np.min([p.price, p.risk])}, True),
        (lambda p: {"Alive": np.mean([p.price, p.risk])}, True),
    ],
)
def test_a_batch_equals_its_draws_run_alone(cost, slow):
    model = two_states(cost=cost, discount="rate")
    draws = {"price": [30, 60, 90], "risk": [0.1, 0.2, 0.3], "rate": [0, 0.01, 0.1]}
    batch = model.evaluate(draws)
    for index in range(3):
        alone = model.run({name: values[index] for name, values in draws.items()})
        assert batch.cost[index] == pytest.approx(list(alone.cost.values()))
    assert any("one at a time" in note for note in batch.notes) == slow


@pytest.mark.parametrize(
    "model",
    [
        everything(tunnels={"Ill": 9}),
        two_states(transitions=lambda p, cycle: dying(p.rate * np.log(cycle)), discount="rate"),
    ],
)
def test_a_psa_does_not_depend_on_the_batch_size(model):
    model = cloudpickle.loads(cloudpickle.dumps(model))
    assert isinstance(model, Model)
    model = model.replace(distributions={"rate": Uniform(low=0, high=0.1)})
    whole, singly = (psa(model, n=5, seed=1, batch_size=size) for size in (5, 1))
    assert np.array_equal(whole.cost, singly.cost)
    assert np.ptp(whole.cost[:, 0]) > 0


def rising(**changes):
    return two_states(transitions=lambda p, cycle: dying(p.risk * cycle), **changes)


def test_an_invalid_matrix_names_strategy_cycle_and_state():
    with pytest.raises(ExcelBridgeError, match=r"'Usual', cycle 3, state 'Alive'.*'Alive' -0.2"):
        rising().run({"risk": 0.4})


def test_an_invalid_draw_fails_alone():
    outcomes = rising().evaluate({"risk": [0.1, 0.6, np.nan, 0.4]})
    assert np.isnan(outcomes.cost).all(axis=1).tolist() == [False, True, True, True]
    assert "cycle 2, state 'Alive'" in outcomes.errors[1]
    assert "not a number" in outcomes.errors[2]
    assert "cycle 3" in outcomes.errors[3]


def test_invalid_draws_can_be_let_through_and_are_counted():
    outcomes = rising(allow_invalid=True).evaluate({"risk": [0.1, 0.4, np.nan]})
    assert outcomes.effect[1, 0] == pytest.approx(1 + 0.6 + 0.12 - 0.024)
    assert list(outcomes.errors) == [2]
    assert "in 1 of 3 draws" in outcomes.notes[0]
    with pytest.warns(ExcelBridgeWarning, match="used as they are"):
        rising(allow_invalid=True).run({"risk": 0.4})


def test_an_arithmetic_error_fails_only_its_draw():
    model = two_states(cost=lambda p: {"Alive": math.log(p.price)})
    assert list(model.evaluate({"price": [1, -1, 2]}).errors) == [1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"states": "Alive"}, "list of names"),
        ({"strategies": ["A", "A"]}, "A more than once"),
        ({"start": "alive"}, "Did you mean 'Alive'"),
        ({"start": {"Alive": 1000}}, "the start.*add up to 1000"),
        ({"transitions": {"Alive": {"Alive": 1}}}, "no row for 'Dead'"),
        ({"transitions": [[0.7, 0.2], [0, 1]]}, "add up to 0.9, not 1"),
        ({"transitions": [[0, 0], [0, 1]]}, "all are 0"),
        ({"transitions": [[REST, REST], [0, 1]]}, "REST appears more than once"),
        ({"transitions": [[1, 0, 0], [0, 1, 0]]}, "found a list of 3"),
        ({"transitions": lambda p: None}, "end with `return`"),
        ({"transitions": lambda cycles: {}}, "Did you mean 'cycle'"),
        ({"transitions": lambda p: dying(p.rsk)}, r"line \d+: .*Did you mean 'risk'"),
        ({"cost": lambda cycle: {"Alive": 1 / cycle}}, "cycle 0.*ZeroDivisionError"),
        ({"cost": lambda p: setattr(p, "price", 1)}, "cannot change the parameter"),
        ({"cost": {"Alive": "price"}}, r"uses p\.price"),
        ({"cost": {"Alive": np.ones(4)}}, "must be one number"),
        ({"cost": {"Alive": math.inf}}, "the cost is not a number"),
        ({"cost": {("Alive", "Ded"): 1}}, "Did you mean 'Dead'"),
        ({"cost": lambda person: {}}, "Run it as Microsimulation"),
        ({"discount": 3.5}, "3.5% is 0.035"),
        ({"discount": {"cost": 0}}, "no rate for effect"),
        ({"tunnels": {"Alive": 0}}, "whole number"),
    ],
)
def test_mistakes_are_explained(changes, message):
    with pytest.raises(ExcelBridgeError, match=message):
        two_states(**changes).run()


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"prize": 1}, "Did you mean 'price'"),
        ({"price": "100"}, "must be a number"),
        ({"price": [1, 2], "risk": [0.1]}, "same number of draws"),
        ({"price": [[1, 2]]}, "a value for each draw"),
    ],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(ExcelBridgeError, match=message):
        two_states().evaluate(inputs)


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        ({("Dead", "Alive"): 5}, "never counted"),
        ({("Alive", "Dead", "disease"): 5}, "never counted"),
        (lambda strategy: {"Alive": 5 * (strategy == "Nwe")}, "Did you mean 'New'"),
    ],
)
def test_slips_that_would_pass_as_zero_give_a_warning(cost, message):
    with pytest.warns(ExcelBridgeWarning, match=message):
        two_states(cost=cost).run()


def test_dropping_a_strategy_gives_no_warning():
    assert list(two_states().replace(strategies=["Usual"]).run().cost) == ["Usual"]


def test_the_definition_can_be_read_with_stand_ins():
    class Formula(str):
        def __mul__(self, other):
            return Formula(f"{self}*{other}")

    definition = rising(discount="rate").definition
    values = {name: Formula(name) for name in ("risk", "price", "rate")}
    at = definition.moment(values, "New")._replace(cycle=Formula("t"))
    row = definition.transitions(at)["Alive"]
    assert row == {Move("Alive", "Dead"): "risk*t", Move("Alive", "Alive"): REST}
    assert definition.rewards("cost", at) == {"Alive": "price*2"}
    assert definition.discount_rate("cost", at) == "rate"
