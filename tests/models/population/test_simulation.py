"""Control, interventions, monitors, scenarios and workers."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from excelbridge.analysis import calibrate
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.models.population import (
    Arrivals,
    Force,
    History,
    Monitor,
    Once,
    Policy,
    PopulationModel,
    Shuffled,
    Simulation,
)


def grow(people, step):
    people[people.alive].age += step.length
    step.storage["steps"] = step.storage.get("steps", 0) + 1


def fall_ill(people, step):
    step.pick(people, step.parameters.onset, among=people.alive).ill = True


def die(people, step):
    step.pick(people, step.parameters.death, among=people.ill).alive = False


MODEL = PopulationModel(
    events=[grow, Shuffled(fall_ill, die)],
    step=0.5,
    parameters={"onset": 0.1, "death_rate": 0.4},
    derived={"death": lambda p: 1 - np.exp(-p.death_rate / 2)},
    independent=True,
)


def people(n=1000):
    return lambda rng: {
        "age": rng.uniform(30, 80, n),
        "sex": rng.choice(["F", "M"], n),
        "ill": False,
        "alive": True,
    }


def start(n=1000, **options):
    monitors = [Monitor("ill", "ill", how="sum"), Monitor("age", "age", how="mean", where="alive")]
    return Simulation(MODEL, people(n), **{"seed": 3, "monitors": monitors, **options})


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.people, other.people, check_exact=True)
    for name, readings in one.monitors.items():
        assert readings.equals(other.monitors[name])


def test_resuming_and_resetting_change_nothing():
    whole = start().run(until=5)
    pieces = start().run(steps=3).run(steps=0).run(until=5)
    assert_same(whole, pieces)
    assert pieces.storage("grow") == [{"steps": 10}]
    pieces.reconfigure(parameters={"onset": 1}).intervene(Force({"ill": True}, at=5)).reset()
    assert (pieces.time, pieces.storage("grow")) == (0, [{}])
    assert_same(whole.run(until=6), pieces.run(until=6))


def test_a_failed_run_leaves_the_simulation_as_it_was():
    run = start(interventions=Policy({"onset": 7}, at=2)).run(until=1)
    with pytest.raises(ExcelBridgeError, match="event 'fall_ill', at time 2"):
        run.run(until=3)
    assert_same(run, start().run(until=1))
    assert run.storage("grow") == [{"steps": 2}]


def test_reconfiguring_recomputes_derived_parameters_and_replaces_events():
    run = start().reconfigure(parameters={"death_rate": 0}).run(until=2)
    assert run.people["alive"].all()
    run.reconfigure(parameters={"death_rate": 1000}, events=[die]).run(steps=1)
    assert run.people["alive"].equals(~run.people["ill"])
    assert run.people["ill"].any()


def test_a_policy_holds_from_at_up_to_until():
    ill = start(interventions=Policy({"onset": 0}, at=1, until=2)).run(until=3).monitors["ill"]
    assert (np.diff(ill) > 0).tolist() == [True, True, False, False, True, True]


def test_the_later_of_two_policies_wins_in_whatever_order_they_are_listed():
    policies = [Policy({"onset": 1}, at=1), Policy({"onset": 0}, at=0)]
    ill = start(interventions=policies).run(steps=3).monitors["ill"]
    assert ill.tolist() == [0, 0, 0, 1000]


def test_a_forced_value_is_never_seen_otherwise_by_another_event():
    protected = Force({"ill": False}, where=lambda p: p.sex == "F", at=0)
    usual, forced = start().run(until=5).people, start().branch(protected).run(until=5).people
    women = usual["sex"] == "F"
    assert forced["alive"][women].all()
    assert not usual["alive"][women].all()
    assert forced[~women].equals(usual[~women])


def test_a_one_off_event_happens_once_after_the_monitors():
    def birthday(people, step):
        people.age += 10

    run = start(interventions=[Once(birthday, at=0), Once(birthday, at=1)])
    age = run.reconfigure(parameters={"onset": 0}).run(until=2).monitors["age"]
    assert np.diff(age) == pytest.approx([10.5, 0.5, 10.5, 0.5])


def test_a_lower_risk_harms_nobody_on_shared_random_numbers():
    base = start().run(until=1)
    better = base.branch(Policy({"onset": 0.05}, at=1)).run(until=5).people
    assert base.time == 1
    usual = base.run(until=5).people
    assert (better["ill"] <= usual["ill"]).all()
    assert (better["alive"] >= usual["alive"]).all()
    assert better["ill"].sum() < usual["ill"].sum()


def test_monitors_agree_with_the_history_across_chunks():
    def arrive(people, step):
        return {"age": [0.0, 1.0], "sex": "X", "ill": False, "alive": True}

    hows = {"sum": "sum", "mean": "mean", "min": "min", "max": "max", "median": np.median}
    monitors = [
        Monitor(name, "age", how=how, where="ill", by="sex", every=1) for name, how in hows.items()
    ]
    model = replace(MODEL, events=[*MODEL.events, Arrivals(arrive)])
    run = Simulation(
        model, people(300), seed=1, monitors=[*monitors, History(every=1)], chunk_size=70
    ).run(until=6)
    history = run.history
    assert history.groupby("time").size().to_dict() == {t: 300 + 4 * t for t in range(7)}
    assert history.loc[6.0].equals(run.people)
    assert history.loc[1.0]["age"][300:].tolist() == [1, 2, 0.5, 1.5]
    ages = history.query("ill").groupby(["time", "sex"])["age"]
    for name in hows:
        expected = ages.agg(name).unstack().reindex(range(7))
        np.testing.assert_allclose(
            run.monitors[name], expected.fillna(0) if name == "sum" else expected
        )
    assert [axes.get_title(loc="left") or axes.get_title() for axes in run.plot().axes] == [*hows]


def test_any_workers_give_identical_results_and_progress_reaches_the_end():
    base, told = start(chunk_size=300, interventions=Policy({"onset": 0.3}, at=1)), []
    alone = base.branch().run(until=3)
    assert_same(alone, base.branch().run(until=3, workers=2, progress=lambda *t: told.append(t)))
    assert told == [(done, 24) for done in range(0, 25, 6)]
    with ThreadPoolExecutor(3) as pool:
        assert_same(alone, base.branch().run(until=1, executor=pool).run(until=3))


def test_workers_are_not_silently_ignored():
    run = Simulation(replace(MODEL, independent=False), people(), seed=1)
    with pytest.warns(ExcelBridgeWarning, match="independent=True"):
        run.run(steps=1, workers=2)


def test_scenarios_are_replicated_from_one_population():
    def summary(run):
        return {"ill": run.people["ill"].mean()}

    base = start().reconfigure(parameters={"death_rate": 0})
    plans = {"Usual": [], "Same": [], "Half": Policy({"onset": 0.05}, at=0)}
    table = base.scenarios(plans, summary=summary, until=2, replications=12)
    ill = table["ill"].unstack("scenario")
    assert list(ill) == list(plans)
    assert ill["Usual"].equals(ill["Same"])
    assert ill["Usual"].nunique() > 6
    assert ill.mean().tolist() == pytest.approx([1 - 0.9**4] * 2 + [1 - 0.95**4], abs=0.018)
    assert base.time == 0
    with ThreadPoolExecutor(2) as pool:
        again = base.scenarios(plans, summary=summary, until=2, replications=12, executor=pool)
    assert again.equals(table)


def test_calibration_recovers_known_parameters_and_restores_the_state():
    def summary(run):
        now = run.people
        return {"ill": now["ill"].mean(), "dead": 1 - now["alive"].mean()}

    model = replace(MODEL, events=[fall_ill, die])
    base = Simulation(model, {"ill": np.zeros(20_000, bool), "alive": True}, seed=2)
    onset, rate = 0.2, 0.9
    dead = sum(onset * (1 - onset) ** t * (1 - np.exp(-rate / 2 * (4 - t))) for t in range(4))
    fit = calibrate(
        base.trial(summary, until=2),
        parameters={"onset": (0, 0.5), "death_rate": (0, 2)},
        targets={"ill": 1 - (1 - onset) ** 4, "dead": dead},
        tolerance=1e-3,
        other_starts=0,
    )
    assert fit.converged
    assert fit.parameters == pytest.approx({"onset": onset, "death_rate": rate}, rel=0.06)
    assert (base.time, base.parameters) == (0, MODEL.parameters)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda s: s.run(), "either until= or steps="),
        (lambda s: s.run(until=1.2), "falls between steps"),
        (lambda s: s.run(until=0.5), "in the past"),
        (lambda s: s.run(steps=2.5), "whole number"),
        (lambda s: s.branch(Policy({"onset": 0}, at=0)), "in the past"),
        (lambda s: s.branch(Policy({"onset": 0}, at=2, until=2)), "must be later"),
        (lambda s: s.branch(Policy({"onste": 0}, at=2)), "Did you mean 'onset'"),
        (lambda s: s.branch(Force({"il": False}, at=2)), "Did you mean 'ill'"),
        (lambda s: s.branch(Once(die, at=2)), "Two events are called 'die'"),
        (lambda s: s.branch(die), "Expected Once, Policy or Force"),
        (lambda s: s.reconfigure(parameters={"death": 0}), "is derived"),
        (lambda s: s.history, "No history was kept"),
        (lambda s: calibrate(s, parameters={"onset": (0, 1)}, targets={"a": 1}), "trial"),
    ],
)
def test_misuse_is_explained(action, message):
    with pytest.raises(ExcelBridgeError, match=message):
        action(start(10).run(until=1))


def test_a_monitor_that_summarises_a_chunk_itself_is_refused():
    run = start(monitors=[Monitor("age", lambda p: p.age.mean(), how="sum")])
    with pytest.raises(ExcelBridgeError, match=r"monitor 'age'.*a value for each person"):
        run.run(steps=1)
