"""Is the share of deaths from stroke in the stroke and diabetes example off by more than chance?

Compares the first year's counts under many seeds with their exact expectations for the same
people. Sound random numbers give z-scores with a mean of 0 and a standard deviation of 1.

    python benchmarks/stroke_share.py [--data FOLDER] [--seeds 60]
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from excelbridge import streams
from excelbridge.examples.stroke_diabetes import inputs, model
from excelbridge.examples.stroke_diabetes.people import make_people
from excelbridge.models.population import Simulation

PEOPLE = 100_000
DAYS = np.arange(model.DAYS_IN_YEAR)
SHAPE, SCALE, ACUTE = model.MODEL.parameters.values()


def acute_risk(stroke_day):
    """Of dying within 28 days of a stroke and within the first year, if alive at its start."""
    first = np.maximum(stroke_day + 1, 0)
    last = np.minimum(stroke_day + model.ACUTE_DAYS - 1, DAYS[-1])
    return 1 - (1 - model.risk_after_stroke(1, ACUTE)) ** np.maximum(last - first + 1, 0)


def exact_risks(people):
    """Each person's chance of a first stroke and of an acute death, in five spans of the year."""
    well = (~people["stroke"]).to_numpy(float)
    diabetic = people["diabetes"].to_numpy(float)
    stroke, acute = np.zeros(len(people)), np.nan_to_num(acute_risk(people["stroke_day"]))
    for days in np.split(DAYS, 5):
        now = people.assign(age=people["age"] + (days.mean() + 1) / len(DAYS))
        onset = len(days) * model.daily_risk(model.diabetes_score(now)) * (now["age"] >= 45)
        new = (1 - diabetic) * onset.to_numpy()
        without, with_it = (
            np.asarray(model.daily_risk(model.stroke_score(now.assign(diabetes=has))))
            for has in (False, True)
        )
        daily = without + (with_it - without) * (diabetic + new / 2)
        leaving = daily + model.background_risk(now["age"].to_numpy(), SHAPE, SCALE)
        stays = (1 - leaving) ** len(days)
        struck = well * (1 - stays) * daily / leaving
        stroke, acute = stroke + struck, acute + struck * acute_risk(days).mean()
        well, diabetic = well * stays, diabetic + new
    return stroke, acute


def z_score(happened, risk):
    return (happened.sum() - risk.sum()) / np.sqrt(np.sum(risk * (1 - risk)))


def first_year(tables, n, people_seed, luck_seed):
    people = make_people(tables, n, streams.generator(people_seed, "people"))
    end = Simulation(model.MODEL, people, seed=luck_seed).run(until=1).people
    stroke, acute = exact_risks(people)
    given_strokes = np.nan_to_num(acute_risk(end["stroke_day"]))
    return {
        "share %": 100 * end["acute_death"].sum() / (~end["alive"]).sum(),
        "acute deaths": end["acute_death"].sum(),
        "expected": acute.sum(),
        "z": z_score(end["acute_death"], acute),
        "z of strokes": z_score(end["stroke"] & ~people["stroke"], stroke),
        "z given strokes": z_score(end["acute_death"], given_strokes),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data")
    parser.add_argument("--seeds", type=int, default=60)
    options = parser.parse_args()
    tables = inputs.read_tables(options.data) if options.data else inputs.invented_tables()
    cases = {
        "Seed 1": (PEOPLE, 1, 1),
        "Its people, with other luck": (PEOPLE, 1, 2),
        "Its luck, with other people": (PEOPLE, 2, 1),
        "Seed 1, a million people": (10 * PEOPLE, 1, 1),
    }
    rows = {name: first_year(tables, *case) for name, case in cases.items()}
    print(pd.DataFrame(rows).T.round(2).to_string(), flush=True)
    seeds = range(2, options.seeds + 2)
    others = pd.DataFrame([first_year(tables, PEOPLE, seed, seed) for seed in seeds])
    print(f"\nOver {len(others)} other seeds")
    print(others.agg(["mean", "sem", "std", "min", "max"]).round(2).to_string())
    print(f"Their z-scores against N(0, 1): p = {stats.kstest(others['z'], 'norm').pvalue:.2f}")
    seen = rows["Seed 1"]
    chance = stats.poisson.cdf(seen["acute deaths"], seen["expected"])
    print(f"The chance of as few acute deaths as seed 1 gives: {chance:.2g}")


if __name__ == "__main__":
    main()
