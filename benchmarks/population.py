"""Speed of the stroke and diabetes model, and its agreement with the paper.

    python benchmarks/population.py                   speed, beside a plain NumPy loop
    python benchmarks/population.py --published DIR   a million people for ten years, with the
                                                      stand-in tables in DIR (several minutes)

Exits with 1 if a target is missed.
"""

import argparse
import functools
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from excelbridge.examples import stroke_diabetes
from excelbridge.examples.stroke_diabetes import model
from excelbridge.examples.stroke_diabetes.inputs import invented_tables
from excelbridge.examples.stroke_diabetes.people import make_people
from excelbridge.models.population import Simulation

BLOCK = 16_384


def plain_numpy(people, days):
    """The same model as one loop over blocks that fit the cache, with every risk worked out."""
    generator = np.random.default_rng(1)
    shape, scale, acute = model.MODEL.parameters.values()
    after_stroke = model.risk_after_stroke(np.arange(400), acute)
    deaths = 0
    for first in range(0, len(people), BLOCK):
        block = people[first : first + BLOCK]
        age, alive, stroke, diabetes, stroke_day = (
            block[name].to_numpy(copy=True)
            for name in ("age", "alive", "stroke", "diabetes", "stroke_day")
        )
        per_year, if_diabetic = (
            np.take(model.STROKE_FACTORS[name], block["sex"]) for name in ("age", "diabetes")
        )
        fixed = np.asarray(model.stroke_score(block.assign(age=0, diabetes=False)))
        at_45, at_54 = (
            np.asarray(model.daily_risk(model.diabetes_score(block.assign(age=years))))
            for years in (45, 54)
        )
        for day in range(days):
            age += alive / 365
            u = generator.random((3, len(age)))
            ill = np.flatnonzero(alive & stroke)
            since = np.minimum(day - stroke_day[ill], 399).astype(int)
            alive[ill[u[0, ill] < after_stroke[since]]] = False
            hazard = np.log1p(np.exp(fixed + per_year * age + if_diabetic * diabetes)) / 3650
            struck = alive & ~stroke & (u[0] < -np.expm1(-hazard))
            stroke |= struck
            stroke_day[struck] = day
            alive &= stroke | (u[1] >= model.background_risk(age, shape, scale))
            diabetes |= alive & (age >= 45) & (u[2] < np.where(age >= 54, at_54, at_45))
        deaths += np.count_nonzero(~alive)
    return deaths


def timed(function):
    start = time.perf_counter()
    result = function()
    return result, time.perf_counter() - start


def speed(n, days):
    people = make_people(invented_tables(), n, np.random.default_rng(1))
    start = Simulation(model.MODEL, people, seed=1)
    some = people[: n // 8]
    peer_deaths, peer = timed(lambda: plain_numpy(some, days))
    one, alone = timed(lambda: start.branch().run(steps=days))
    two, paired = timed(lambda: start.branch().run(steps=days, workers=2))
    rate, gain, same = n * days / alone / 1e6, alone / paired, one.people.equals(two.people)
    died = 1 - one.people["alive"].mean()

    print(f"{n:,} people for {days:,} days. Two workers include their start-up.\n")
    print("| Run | Million person-days a second | Died | Target |\n|---|---|---|---|")
    print(
        f"| Plain NumPy, {len(some):,} people | {len(some) * days / peer / 1e6:.1f} "
        f"| {peer_deaths / len(some):.2%} | |"
    )
    print(f"| One worker | {rate:.1f} | {died:.2%} | 10: {verdict(rate >= 10)} |")
    print(
        f"| Two workers | {rate * gain:.1f} ({gain:.2f} times) "
        f"| {'identical' if same else 'DIFFERENT'} | 1.6 times: {verdict(gain >= 1.6)} |"
    )
    return rate >= 10 and gain >= 1.6 and same


def verdict(met):
    return "met" if met else "MISSED"


def checks(result, paper_odds):
    """Each check's name, our value, the published value and the distance allowed."""
    yield "Stroke share of deaths (%)", 100 * result.stroke_share, 7.8, 1
    yield "The same, calibrated", 100 * result.calibrated_stroke_share, 7.8, 1
    for age, band in result.mortality.loc[60:].iterrows():
        yield f"Mortality from {age}, over observed", band.simulated / band.observed, 1, 0.25
    people, incidence = result.survey["people"], result.survey["incidence"]
    yield "Invited with a prior stroke", people["Prior stroke, excluded"], 336, 80
    yield "Refusers", people["Refusers"], 1644, 200
    yield "Participants", people["Participants"], 7900, 200
    yield "Incidence in the population", incidence["Population"], 723, 72.3
    yield "Incidence in participants", incidence["Participants"], 543, 54.3
    # The paper's plot spans 243,000 to 249,000.
    strokes = result.salt.loc["No change", "per_3.6_million"]
    yield "New strokes per 3.6 million", strokes, 246_000, 0.12 * 246_000
    # The paper only ranks the two. These come from a separate program, on the stand-in tables.
    for name, expected in (("Industry", -0.9), ("Advice", -0.6)):
        yield f"{name}, change (%)", result.salt.loc[name, "change_percent"], expected, 0.25
    for row in paper_odds.itertuples():
        sex = ("men", "women")[row.sex]
        allowed = 0.015 if row.factor in ("age", "sbp") else 0.15 * row.population
        ours = result.odds_ratios.loc[(sex, row.factor), "population"]
        yield f"Odds ratio, {sex}, {row.factor}", ours, row.population, allowed


def intervals(result, paper_odds):
    """Ours beside the paper's. Their widths depend on the stand-in spread of each risk factor."""
    print("\n| Odds ratio | Participants | Paper | Invited | Paper | Population | Paper |")
    print("|---" * 7 + "|")
    outside = []
    for theirs in paper_odds.to_dict("records"):
        key = ("men", "women")[theirs["sex"]], theirs["factor"]
        cells = [
            "{:.2f} ({:.2f}, {:.2f})".format(*(row[group + end] for end in ends))
            for group in ("participants", "invited", "population")
            for row, ends in (
                (result.odds_ratios.loc[key], ("", "_low", "_high")),
                (theirs, ("", "_lo", "_hi")),
            )
        ]
        print(f"| {', '.join(key)} | {' | '.join(cells)} |")
        for group in ("participants", "invited"):
            ours = round(result.odds_ratios.loc[key, group], 2)
            if not theirs[f"{group}_lo"] <= ours <= theirs[f"{group}_hi"]:
                outside.append(", ".join((group, *key)))
    # The paper ran one survey, so about one in twenty of its intervals should miss our mean.
    print(f"\nOutside the paper's interval: {len(outside)} of {2 * len(paper_odds)} {outside}")


def published(folder, n, workers):
    paper_odds = pd.read_csv(folder / "sima_published_odds_ratios.csv")

    @functools.cache  # Each figure is printed once.
    def progress(done, total):
        print(f"\r{done / total:.0%}", end="", file=sys.stderr)

    result = stroke_diabetes.run(data=folder, n=n, workers=workers, progress=progress)
    print(file=sys.stderr)
    print(f"{result}\n\n| Check | Ours | Expected | Within | |\n|---|---|---|---|---|")
    passed = []
    for name, ours, expected, allowed in checks(result, paper_odds):
        passed.append(abs(ours - expected) <= allowed)
        shown = f"{ours:,.0f}" if abs(ours) >= 100 else f"{ours:.3f}"
        print(f"| {name} | {shown} | {expected:,g} | {allowed:,g} | {verdict(passed[-1])} |")
    intervals(result, paper_odds)
    return all(passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--published", type=Path, metavar="DIR")
    parser.add_argument("--people", type=int, default=1_000_000)
    parser.add_argument("--days", type=int, default=730, help="for the speed run")
    parser.add_argument("--workers", type=int, default=1, help="for the published run")
    options = parser.parse_args()
    if options.published:
        met = published(options.published, options.people, options.workers)
    else:
        met = speed(options.people, options.days)
    sys.exit(0 if met else 1)
