import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from excelbridge import load
from excelbridge.analysis import (
    Beta,
    Dirichlet,
    FunctionModel,
    Gamma,
    LogNormal,
    MultivariateNormal,
    Normal,
    Target,
    Triangular,
    calibrate,
    posterior,
    psa,
)
from excelbridge.analysis.calibration.chains import diagnose
from excelbridge.analysis.calibration.priors import Priors
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from tests.models.small_models import two_states
from tests.support import write_workbook

pytestmark = pytest.mark.filterwarnings("error::excelbridge.errors.ExcelBridgeWarning")

SHARE = {"parameters": {"p": Beta(alpha=2, beta=8)}, "targets": {"share": Target(3 / 40, n=40)}}


def share(p):
    return {"share": p}


def assert_follows(fit, name, exact):
    row = fit.summary().loc[name]
    assert fit.converged
    assert row["mean"] == pytest.approx(exact.mean(), abs=4 * row["mcse"])
    assert exact.cdf([row["low"], row["high"]]) == pytest.approx([0.025, 0.975], abs=0.012)
    assert stats.kstest(fit.draws[name], exact.cdf).pvalue > 0.001


@pytest.fixture(scope="module")
def conjugate():
    return posterior(share, seed=1, **SHARE)


def test_a_beta_prior_and_a_count_give_the_conjugate_beta(conjugate):
    assert_follows(conjugate, "p", stats.beta(2 + 3, 8 + 37))
    assert conjugate.notes == ()


def test_a_normal_prior_and_correlated_errors_give_the_conjugate_normal():
    x = np.array([1.0, 2, 4])
    design, seen = np.column_stack([np.ones(3), x]), np.array([1.2, 1.9, 3.4])
    cov = 0.04 * (0.6 + 0.4 * np.eye(3))
    prior = MultivariateNormal(mean=[0, 1], se=[1, 0.5], correlation=-0.3)
    fit = posterior(
        lambda a, b: {"y": a + b * x},
        parameters={("a", "b"): prior},
        targets={"y": Target(seen, cov=cov)},
        seed=1,
    )
    spread = np.linalg.inv(np.linalg.inv(prior.cov) + design.T @ np.linalg.solve(cov, design))
    mean = spread @ (np.linalg.solve(prior.cov, prior.mean) + design.T @ np.linalg.solve(cov, seen))
    for name, centre, sd in zip("ab", mean, np.sqrt(np.diag(spread)), strict=True):
        assert_follows(fit, name, stats.norm(centre, sd))
    assert fit.draws.cov().to_numpy() == pytest.approx(spread, rel=0.2)
    assert len(fit.plot().axes) == 3


def test_the_seed_fixes_the_draws_with_or_without_batches(conjugate):
    state = np.random.get_state()[1].copy()
    single = posterior(lambda p: {"share": math.fabs(p)}, seed=1, **SHARE)
    assert "once for each" in single.notes[0]
    assert single.draws.equals(conjugate.draws)
    assert not posterior(share, seed=2, **SHARE).draws.equals(conjugate.draws)
    assert (np.random.get_state()[1] == state).all()


def test_a_function_that_mixes_up_a_batch_is_run_singly():
    with pytest.warns(ExcelBridgeWarning, match="did not converge"):
        fit = posterior(lambda p: {"share": np.max(p)}, seed=1, walkers=16, max_steps=10, **SHARE)
    assert "once for each" in fit.notes[-1]
    assert not fit.converged
    assert "did NOT converge" in str(fit)


def test_two_peaks_get_their_shares_and_a_warning():
    with pytest.warns(ExcelBridgeWarning, match="separate groups"):
        fit = posterior(
            lambda x: {"y": x**2},
            parameters={"x": Normal(mean=0.5, sd=1)},
            targets={"y": Target(1, se=0.05)},
            seed=1,
        )
    # The peaks are alike but for the prior's density, which is e times as high at 1 as at -1.
    assert (fit.draws["x"] > 0).mean() == pytest.approx(math.e / (1 + math.e), abs=0.05)


@pytest.mark.parametrize(
    ("model", "note"),
    [
        (lambda x, y: {"a": x, "b": 2 + 0 * y}, "say little about 'y'"),
        (lambda x, y: {"a": x + y - 5, "b": x + y - 4}, "along a ridge"),
        (lambda x, y: {"a": x / 5.5, "b": y}, "'x' press against its bound of 5"),
        (lambda x, y: {"a": x, "b": 3 + (y - 2) ** 2}, "misses 'b' by 20.0 standard"),
    ],
)
def test_doubtful_draws_come_with_a_warning(model, note):
    targets = {"a": Target(1, se=0.05), "b": Target(2, se=0.05)}
    with pytest.warns(ExcelBridgeWarning) as caught:
        posterior(
            model, parameters={"x": (0, 5), "y": (0, 5)}, targets=targets, seed=1, max_steps=40
        )
    assert any(note in str(each.message) for each in caught)


def test_the_diagnosis_sees_runs_that_differ_and_walkers_that_keep_apart():
    sound = np.random.default_rng(1).standard_normal((2, 100, 32, 1))
    assert diagnose(sound).fault(1000) == ""
    assert "worth only" in diagnose(sound).fault(10_000)
    assert "disagree" in diagnose(sound + np.reshape([0, 0.5], (2, 1, 1, 1))).fault(1000)
    assert "disagree" in diagnose(sound * np.reshape([1, 2], (2, 1, 1, 1))).fault(1000)
    assert "forget" in diagnose(sound + 9 * (np.arange(32) % 2)[:, None]).fault(1000)


@pytest.mark.parametrize(
    ("prior", "exact"),
    [
        ((2, 5), stats.uniform(2, 3)),
        (Gamma(shape=3, rate=2), stats.gamma(3, scale=0.5)),
        (Beta(alpha=2, beta=5), stats.beta(2, 5)),
        (LogNormal(median=2, log_sd=0.3), stats.lognorm(0.3, scale=2)),
        (Triangular(low=1, mode=2, high=5), stats.triang(0.25, 1, 4)),
    ],
)
def test_each_prior_has_scipys_quantiles(prior, exact):
    z = np.linspace(-4, 4, 9)[:, None]
    assert Priors({"x": prior}).values(z) == pytest.approx(exact.ppf(stats.norm.cdf(z)))


def test_a_dirichlet_prior_has_its_means():
    z = np.random.default_rng(1).standard_normal((4000, 3))
    values = Priors({("a", "b", "c"): Dirichlet(alpha=[2, 0, 6])}).values(z)
    assert values.mean(axis=0) == pytest.approx([0.25, 0, 0.75], abs=0.01)


def test_a_cohort_is_calibrated_to_its_survival_and_psa_takes_the_draws():
    model = two_states()
    targets = {"survival: New": Target(pd.Series({1: 0.7}), n=50)}
    fit = posterior(model, parameters={"risk": (0, 1.2)}, targets=targets, seed=1)
    assert_follows(fit, "risk", stats.beta(1 + 15, 1 + 35))
    assert "count as impossible" in fit.notes[0]
    assert not any("once for each" in note for note in fit.notes)
    analysis = psa(model, fit.draws)
    assert analysis.parameters["risk"].equals(fit.draws["risk"])


@pytest.mark.parametrize(
    ("name", "observed"),
    [
        ("trace: New", pd.DataFrame({"Dead": [0.51]}, index=[2])),
        ("incidence of Dead: New", pd.Series({1: 0.3})),
        ("survival: New", pd.Series({2: 0.49})),
    ],
)
def test_a_cohorts_measures_are_targets(name, observed):
    fit = calibrate(
        two_states(),
        parameters={"risk": (0, 1)},
        targets={name: observed},
        method="least-squares",
        other_starts=0,
    )
    assert fit.parameters["risk"] == pytest.approx(0.3)


def test_costs_are_targets():
    model = FunctionModel(lambda price: {"Drug": (100 + 12 * price, 5)}, {"price": 10})
    targets = {"cost: Drug": Target(400, se=12)}
    fit = posterior(model, parameters={"price": (0, 100)}, targets=targets, seed=1)
    assert_follows(fit, "price", stats.norm(25, 1))


def test_a_workbook_runs_in_batches(tmp_path):
    path = write_workbook(tmp_path / "m.xlsx", {"S": {"A1": 0.5, "B1": "=A1", "B2": "=1-A1"}})
    targets = {"S!B1:B2": Target([0.2, 0.9], n=[10, 30])}
    fit = posterior(load(path), parameters={"S!A1": (0, 1)}, targets=targets, seed=1)
    assert_follows(fit, "S!A1", stats.beta(1 + 2 + 3, 1 + 8 + 27))
    assert not any("once for each" in note for note in fit.notes)


def test_the_result_is_json_and_its_plot_shows_the_fit(conjugate):
    saved = json.loads(json.dumps(conjugate.to_dict(), allow_nan=False))
    assert saved["fit"][0]["fitted"] == pytest.approx(0.1, abs=0.006)
    assert conjugate.plot_fit().axes[0].lines[-1].get_ydata() == [saved["fit"][0]["fitted"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": {"share": 0.1}}, "'share' has none"),
        ({"targets": {"shar": Target(0.1, se=1)}}, "Did you mean 'share'"),
        ({"targets": {"share": Target(3, n=40)}}, "share from 0 to 1"),
        ({"targets": {"share": Target(0.1, n=40, se=1)}}, "either se or n"),
        ({"targets": {"share": Target([1, 2], cov=[[1, 2], [2, 1]])}}, "positive definite"),
        ({"parameters": {"p": (2, 3)}}, "failed at all"),
        ({"parameters": {"p": 0.5}}, "finite bounds"),
        ({"parameters": {"p": Dirichlet(alpha=[1, 2])}}, "one name for each"),
        ({"walkers": 4}, "walkers"),
    ],
)
def test_misuse_is_explained(options, message):
    with pytest.raises(ExcelBridgeError, match=message):
        posterior(share, seed=1, **{**SHARE, **options})


def test_unfixed_noise_is_refused():
    noise = np.random.default_rng(1)
    with pytest.raises(ExcelBridgeError, match="chase noise"):
        posterior(lambda p: {"share": p * noise.random()}, seed=1, **SHARE)
