"""Do the intervals of `posterior` hold the truth as often as they claim?

Each study draws the true parameters from their priors (or holds them fixed), simulates the data,
and calibrates to them. It fails if a share is over three standard errors from what is claimed.

    python benchmarks/interval_coverage.py [--studies 100] [--seed 1] [CASE ...]
"""

import argparse
import sys
import warnings

import numpy as np

from excelbridge import streams
from excelbridge.analysis import Beta, Target, posterior
from excelbridge.errors import ExcelBridgeWarning

LEVELS = (0.5, 0.95)
YEARS = np.array([1, 2, 3, 5, 8])


def rare_event(random):
    """A handful of events among 40 people, where a normal interval does badly."""
    truth = {"p": random.beta(1, 12)}
    targets = {"share": Target(random.binomial(40, truth["p"]) / 40, n=40)}
    return truth, lambda p: {"share": p}, {"p": Beta(alpha=1, beta=12)}, targets


def illness(onset, recovery, death):
    """A Markov model, seen in a fresh sample of people at each time."""
    well, ill, seen = 1.0, 0.0, {"ill": [], "dead": []}
    for year in range(1, YEARS[-1] + 1):
        well, ill = well * (1 - onset) + ill * recovery, well * onset + ill * (1 - recovery - death)
        if year in YEARS:
            seen["ill"].append(ill)
            seen["dead"].append(1 - well - ill)
    return {name: np.stack(np.broadcast_arrays(*rows), axis=-1) for name, rows in seen.items()}


def markov(random):
    bounds = {"onset": (0.02, 0.3), "recovery": (0.05, 0.5), "death": (0.02, 0.3)}
    truth = {name: random.uniform(*pair) for name, pair in bounds.items()}
    targets = {
        name: Target(random.binomial(300, np.maximum(shares, 0)) / 300, n=300)
        for name, shares in illness(**truth).items()
    }
    return truth, illness, bounds, targets


def two_roots(random):
    """p and 1 - p fit alike, so the posterior has two peaks."""
    truth = {"p": random.uniform(0, 1)}
    targets = {"y": Target(random.normal(truth["p"] * (1 - truth["p"]), 0.02), se=0.02)}
    return truth, lambda p: {"y": p * (1 - p)}, {"p": (0, 1)}, targets


def weibull(shape, scale):
    return {"alive": np.exp(-((YEARS / scale) ** shape))}


def one_curve(random, *, correlated=True):
    """A fixed truth, and five points on the survival curve of one cohort of 500."""
    truth = {"shape": 1.3, "scale": 6.0}
    alive = (truth["scale"] * random.weibull(truth["shape"], (500, 1)) > YEARS).mean(axis=0)
    cov = np.minimum.outer(alive, alive) * (1 - np.maximum.outer(alive, alive)) / 500
    target = Target(alive, cov=cov) if correlated else Target(alive, se=np.sqrt(np.diag(cov)))
    return truth, weibull, {"shape": (0.5, 3), "scale": (1, 20)}, {"alive": target}


def curve_without_cov(random):
    """The same, wrongly taken as independent. This must fail, or the check is too weak."""
    return one_curve(random, correlated=False)


CASES = {
    case.__name__: case for case in (rare_event, markov, two_roots, one_curve, curve_without_cov)
}


def measure(name, studies, seed):
    """Print a row for each parameter, and say whether every share is as claimed."""
    held, converged = [], 0
    for study in range(studies):
        truth, model, priors, targets = CASES[name](streams.generator(seed, name, study))
        fit = posterior(model, parameters=priors, targets=targets, seed=seed * studies + study)
        values, tables = list(truth.values()), [fit.summary(level=level) for level in LEVELS]
        held.append([(table["low"] <= values) & (table["high"] >= values) for table in tables])
        converged += fit.converged
    claimed = np.array(LEVELS)
    error, sound = np.sqrt(claimed * (1 - claimed) / studies), True
    for parameter, shares in zip(truth, np.mean(held, axis=0).T, strict=True):
        met = bool((np.abs(shares - claimed) <= 3 * error).all())
        cells = [f"{share:.1%} ± {se:.1%}" for share, se in zip(shares, error, strict=True)]
        verdict = "as claimed" if met else "NOT as claimed"
        row = [name, parameter, *cells, f"{converged} of {studies}", verdict]
        print(f"| {' | '.join(row)} |", flush=True)
        sound &= met
    return sound


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ExcelBridgeWarning)
    print("| Case | Parameter | 50% interval | 95% interval | Converged | |\n" + "|---" * 6 + "|")
    as_expected = [
        measure(name, options.studies, options.seed) == (name != "curve_without_cov")
        for name in options.cases or CASES
    ]
    sys.exit(0 if all(as_expected) else 1)
