import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from excelbridge.analysis import Model, psa
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.models import REST, Microsimulation
from excelbridge.models.microsim_engine import BLOCK
from tests.models.small_models import dying, everything, timing, two_states

# The small model weighs the costs of its moves on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*write it as OneOff")


def assert_converges(result):
    cohort, totals = result.cohort(), result.totals()
    for outcome, exact in cohort.totals().items():
        assert (abs(totals[outcome] - exact) <= 4 * totals[f"{outcome}_se"] + 1e-9).all()
    for name in result.strategies:
        assert result.flows(name) == pytest.approx(cohort.flows(name), abs=2.5 / result.n**0.5)
        assert (result.trace(name) - cohort.trace(name)).abs().max().max() < 2.5 / result.n**0.5


@pytest.mark.parametrize(
    "model",
    [
        everything(),
        everything(tunnels={}, timing=timing(8, count_from=1, discount_from=1)),
        two_states(transitions=lambda time_in_state: dying(0.5 if time_in_state < 3 else 0.1)),
        two_states(
            transitions=dying({"disease": 0.15, "other": 0.05}),
            cost={("Alive", "Dead", "disease"): 1000},
        ),
    ],
)
def test_a_cohort_model_converges_on_its_cohort(model):
    assert_converges(Microsimulation(model, n=60_000, seed=3).run())


def test_asking_for_person_does_not_change_what_time_in_state_means():
    plain = everything()
    personal = plain.replace(
        transitions=lambda p, strategy, cycle, time_in_state, person: plain.transitions(
            p, strategy, cycle, time_in_state
        ),
        cost=lambda p, cycle, time_in_state, person: plain.cost(p, cycle, time_in_state),
    )
    first, second = (Microsimulation(model, n=500, seed=1).run() for model in (plain, personal))
    assert first.cost == pytest.approx(second.cost)


def test_standard_errors_match_the_individuals_across_blocks():
    result = Microsimulation(everything(), n=BLOCK + 500, seed=1).run()
    usual, new = result.individuals("Usual"), result.individuals("New")
    assert result.totals().loc["New", "cost"] == pytest.approx(new["cost"].mean())
    assert result.totals().loc["New", "cost_se"] == pytest.approx(new["cost"].sem())
    increment = result.increments(against="New").loc["Usual"]
    assert increment["effect"] == pytest.approx((usual - new)["effect"].mean())
    assert increment["effect_se"] == pytest.approx((usual - new)["effect"].sem())
    summary = json.loads(json.dumps(result.to_dict()))
    assert summary["increments"][0]["effect_se"] == pytest.approx(increment["effect_se"])


def test_strategies_share_luck_however_their_rows_are_written():
    def transitions(strategy):
        return dying(0.2) if strategy == "New" else [[REST, 0.2], [0, 1]]

    result = Microsimulation(two_states(transitions=transitions), n=100, seed=1).run()
    assert result.paths("Usual").equals(result.paths("New"))
    assert result.increments().loc["New", "effect_se"] == 0


def test_a_seed_fixes_each_person_whatever_n_is():
    def paths(n, seed):
        return Microsimulation(everything(), n=n, seed=seed).run(paths=50).paths("New")

    assert paths(50, 1).equals(paths(900, 1))
    assert not paths(50, 1).equals(paths(50, 2))


def test_paths_transitions_and_trace_tell_one_story():
    result = Microsimulation(everything(), n=300, seed=1).run(paths=300)
    paths, moves = result.paths("New"), result.transitions("New")
    assert (paths == "Ill").mean().tolist() == pytest.approx(result.trace("New")["Ill"].tolist())
    onsets = moves[(moves["from"] == "Well") & (moves["to"] == "Ill")]
    assert len(onsets) == round(300 * result.flows("New")[:, 0, 1].sum()) > 0
    assert all(paths.loc[row.person, row.cycle] == "Ill" for row in onsets.itertuples())


def test_results_are_identical_for_any_workers():
    simulation = Microsimulation(
        two_states(transitions=lambda person: dying(person.frailty)),
        n=2 * BLOCK + 7,
        seed=1,
        people=lambda random, n: {"frailty": random.uniform(0, 0.5, n)},
    )
    seen = []
    alone = simulation.run(progress=lambda done, total: seen.append((done, total)))
    with ThreadPoolExecutor(3) as threads:
        others = [simulation.run(workers=2), simulation.run(executor=threads)]
    for other in others:
        assert other.to_dict() == alone.to_dict()
        assert other.individuals("New").equals(alone.individuals("New"))
    assert seen[-1] == (3, 3)


def test_history_is_updated_after_the_rewards_and_apart_in_each_strategy():
    def remember(person, state):
        visits = person.visits
        visits += state == "Alive"
        return {"visits": visits}

    model = two_states(cost=lambda person: {"Alive": person.visits})
    result = Microsimulation(model, n=9, seed=1, people={"visits": 0}, remember=remember).run(
        {"risk": 0}
    )
    assert result.cost == {"Usual": 0 + 1 + 2 + 3, "New": 6}


def test_a_table_of_people():
    table = pd.DataFrame({"sex": ["F", "M", "M", "M"], "weight": [50, 60, 70, 80]})
    model = two_states(
        cost={}, upfront={"cost": lambda person: person.weight * (person.sex == "M")}
    )
    each_once = Microsimulation(model, n=4, seed=1, people=table).run()
    assert each_once.individuals("New")["cost"].tolist() == [0, 60, 70, 80]
    drawn = Microsimulation(model, n=5000, seed=1, people=table).run().totals().loc["New"]
    assert abs(drawn["cost"] - 52.5) < 4 * drawn["cost_se"]


def test_a_psa_runs_on_top_and_bad_draws_fail_alone():
    simulation = Microsimulation(two_states(), n=400, seed=1)
    assert isinstance(simulation, Model)
    with pytest.warns(ExcelBridgeWarning, match="1 of 3 draws"):
        analysis = psa(simulation, {"risk": [0.1, 1.5, 0.3]}, batch_size=2)
    assert analysis.cost[2].tolist() == list(simulation.run({"risk": 0.3}).cost.values())
    assert "cycle 1, state 'Alive'" in analysis.errors[1]
    assert "Monte Carlo" in analysis.notes[0]


def test_negative_probabilities_are_cut_off_only_when_allowed():
    simulation = Microsimulation(two_states(allow_invalid=True), n=50, seed=1)
    with pytest.warns(ExcelBridgeWarning, match="negative ones became 0"):
        assert simulation.run({"risk": 1.01}).effect["New"] == 1
    assert "1 of 2 draws" in simulation.evaluate({"risk": [0.1, 1.01]}).notes[-1]


def test_a_row_is_judged_only_for_people_in_its_state():
    model = two_states(
        start=lambda person: {"Dead": person.risk > 1, "Alive": REST},
        transitions=lambda person: dying(person.risk),
    )
    assert Microsimulation(model, n=2, seed=1, people={"risk": [0, 9]}).run().effect["New"] == 2


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"n": 1}, "number of people"),
        ({}, {"seed": None}, "seed must be a whole number"),
        ({}, {"people": {"a": [1, 2], "b": [1, 2, 3]}}, "one for each of 3 people"),
        ({}, {"people": lambda n: {"age": np.random.default_rng().random(n)}}, "not fixed by"),
        ({}, {"remember": lambda: {"aeg": 1}}, "Did you mean 'age'"),
        ({}, {"remember": lambda state: {"age": state == "Ded"}}, "Did you mean 'Dead'"),
        ({}, {"remember": lambda state: {"age": state in ("Alive", "Dead")}}, "state.isin"),
        ({"cost": lambda person: {"Alive": person.aeg}}, {}, "Did you mean 'age'"),
        ({"cost": lambda person: {"Alive": 1 if person.age > 5 else 0}}, {}, "Use if_else"),
        ({"cost": lambda person: {"Alive": np.sum([person.age])}}, {}, "who else is simulated"),
        ({"cost": lambda person: {"Alive": 1 / person.age}}, {}, "person 1: the cost is not"),
        ({"transitions": lambda person: dying(person.age / 6)}, {}, "'Alive', person 8: a prob"),
    ],
)
def test_mistakes_are_explained(changes, options, message):
    options = {"n": 10, "seed": 1, "people": {"age": range(10)}} | options
    with pytest.raises(ExcelBridgeError, match=message):
        Microsimulation(two_states(**changes), **options).run()


def test_a_characteristic_named_like_an_outcome_is_kept():
    from excelbridge.examples.sick_sicker import model

    result = Microsimulation(model, n=2, seed=1, people={"cost": [7, 8]}).run()
    people = result.individuals("Treatment")
    assert people["cost at start"].tolist() == [7, 8]
    assert people["cost"].mean() == pytest.approx(result.cost["Treatment"])
