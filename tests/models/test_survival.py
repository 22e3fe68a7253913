"""Survival curves, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from excelbridge import analysis
from excelbridge.errors import ExcelBridgeError
from excelbridge.models import REST, CohortModel, LifeTable, Microsimulation, Timing
from excelbridge.models import survival as s

MONTHS = np.array([0, 0.01, 1, 7, 24, 120, 600])
M = {"unit": "months"}
WEIBULL = s.Weibull(shape=1.4, scale=20, **M)
FLAT = s.Exponential(rate=0.05, **M)


def prentice(mu, sigma, q):
    return stats.gengamma(1 / q**2, q / sigma, scale=np.exp(mu) * (q**2) ** (sigma / q))


@pytest.mark.parametrize(
    ("curve", "reference"),
    [
        (FLAT, stats.expon(scale=20)),
        (WEIBULL, stats.weibull_min(1.4, scale=20)),
        (s.WeibullPH(shape=1.4, scale=20**-1.4, **M), stats.weibull_min(1.4, scale=20)),
        (s.Gompertz(shape=0.005, rate=0.03, **M), stats.gompertz(6, scale=200)),
        (s.Gompertz(shape=0, rate=0.05, **M), stats.expon(scale=20)),
        (s.LogNormal(meanlog=2.5, sdlog=0.8, **M), stats.lognorm(0.8, scale=np.exp(2.5))),
        (s.LogLogistic(shape=1.7, scale=15, **M), stats.fisk(1.7, scale=15)),
        (s.Gamma(shape=2.3, rate=0.2, **M), stats.gamma(2.3, scale=5)),
        *(
            (s.GeneralisedGamma(mu=2.5, sigma=0.9, Q=q, **M), prentice(2.5, 0.9, q))
            for q in (1.2, 0.3, 0.02, -0.02, -0.6, -2)
        ),
        (s.GeneralisedGamma(mu=2.5, sigma=0.8, Q=0, **M), stats.lognorm(0.8, scale=np.exp(2.5))),
    ],
)
def test_each_family_equals_scipy(curve, reference):
    assert curve.survival(months=MONTHS) == pytest.approx(reference.sf(MONTHS), rel=1e-8, abs=0)
    assert curve.survival(days=7 * 30.4375) == pytest.approx(reference.sf(7))
    assert curve.median("years") == pytest.approx(reference.median() / 12)
    expected = 1 - reference.sf(27) / reference.sf(24)
    assert curve.probability(9, months=3) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("q", [0.0049, -0.0049, 0.0051, 1e-4, -1e-7])
@pytest.mark.parametrize("w", [-2, 0.3, 4])
def test_the_generalised_gamma_near_q_0_equals_its_integrated_density(q, w):
    def density(x):
        # Stirling's series for the constant, and a series for exp(y) - 1 - y.
        excess = sum(q ** (n - 2) * x**n / special.factorial(n) for n in range(2, 10))
        return np.exp(-excess - q**2 / 12) / np.sqrt(2 * np.pi)

    expected = integrate.quad(density, w, 12, epsabs=0, epsrel=1e-11)[0]
    curve = s.GeneralisedGamma(mu=0, sigma=1, Q=q, unit="years")
    assert curve.survival(years=np.exp(w)) == pytest.approx(expected, rel=1e-8)


def test_tails_keep_their_digits_where_survival_underflows():
    # With shape 2, survival is (1 + x) exp(-x).
    assert s.Gamma(shape=2, rate=1, **M).cumulative_hazard(months=5000) == pytest.approx(
        5000 - np.log(5001), rel=1e-13
    )
    # Q = 1 is Weibull, and Q = -1 has survival 1 - exp(-1 / t ^ (1 / sigma)).
    steep = s.GeneralisedGamma(mu=0, sigma=0.5, Q=1, **M)
    assert steep.cumulative_hazard(months=100) == pytest.approx(1e4, rel=1e-12)
    inverse = s.GeneralisedGamma(mu=0, sigma=0.01, Q=-1, **M)
    assert inverse.cumulative_hazard(months=1e4) == pytest.approx(100 * np.log(1e4), rel=1e-12)
    normal = s.LogNormal(meanlog=0, sdlog=0.1, **M)
    assert normal.cumulative_hazard(months=np.exp(5)) == pytest.approx(-stats.norm.logsf(50))
    assert FLAT.probability(100_000, months=1) == pytest.approx(-np.expm1(-0.05))
    assert s.Gompertz(shape=2, rate=1, **M).probability(900, months=1) == 1


def test_a_negative_gompertz_shape_leaves_a_plateau():
    curve = s.Gompertz(shape=-0.1, rate=0.04, **M)
    assert curve.survival(months=[10, 1e5]) == pytest.approx(np.exp([-0.4 * (1 - 1 / np.e), -0.4]))
    assert curve.median("months") == np.inf
    expected = 0.4 * (np.exp(-59.9) - np.exp(-60))
    assert curve.probability(600, months=1) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_batch_equals_its_draws_and_a_bad_draw_fails_alone():
    q, sigma = np.array([-1, 0, 0.001, 0.7, 0.7]), np.array([1, 1, 1, 1, -1])
    found = s.GeneralisedGamma(mu=2, sigma=sigma, Q=q, **M).survival(months=9)
    alone = [s.GeneralisedGamma(mu=2, sigma=1, Q=one, **M).survival(months=9) for one in q[:4]]
    assert found[:4] == pytest.approx(alone, rel=1e-14)
    assert np.isnan(found[4])


def test_kaplan_meier_equals_scipy():
    times, events = np.array([2, 3, 3, 3, 5, 8, 8, 11]), np.array([1, 1, 0, 1, 0, 1, 0, 0])
    reference = stats.ecdf(stats.CensoredData.right_censored(times, events == 0)).sf
    at = np.arange(0, 11.5, 0.5)
    curve = s.KaplanMeier.from_patients(times, events, **M)
    assert curve.survival(months=at) == pytest.approx(reference.evaluate(at))
    with pytest.raises(ExcelBridgeError, match=r"ends at 11 months.*then"):
        curve.survival(years=1)


def test_a_digitised_curve_is_read_and_may_run_out(tmp_path):
    path = tmp_path / "km.csv"
    path.write_text("Month,Alive\n0,1\n2,1\n2,0.5\n4,0.5\n4,0\n")
    curve = s.KaplanMeier.read(path, time="Month", survival="Alive", **M)
    assert curve.survival(months=[1.9, 2, 50]) == pytest.approx([1, 0.5, 0])
    assert curve.probability([1, 2, 3, 4, 9], months=1) == pytest.approx([0, 0.5, 0, 1, 1])


def test_hazard_ratios_joins_and_stopping():
    t = np.array([3, 10, 30])
    own = WEIBULL.survival(months=t)
    assert WEIBULL.with_hazard_ratio(0.6).survival(months=t) == pytest.approx(own**0.6)
    head = np.exp(-0.05 * np.minimum(t, 10))
    tail = np.minimum(own / own[1], 1)
    assert FLAT.then(WEIBULL, months=10).survival(months=t) == pytest.approx(head * tail)
    restarted = FLAT.then(WEIBULL, months=10, restart=True)
    assert restarted.survival(months=30) == pytest.approx(np.exp(-0.5 - 1))
    assert restarted.probability(3, months=4) == pytest.approx(1 - np.exp(-0.1 - 0.1**1.4))
    assert WEIBULL.stopped_at(months=10).survival(months=t) == pytest.approx([own[0], 0, 0])


def test_waning_equals_its_integral():
    def hazard(t):
        return 1.4 / 20 * (t / 20) ** 0.4 * np.interp(t, [10, 31], [0.5, 1])

    curve = WEIBULL.with_hazard_ratio(0.5, waning=(10, 31), **M)
    expected = [integrate.quad(hazard, 0, t, points=[10, 31])[0] for t in (20, 60)]
    assert curve.cumulative_hazard(months=[20, 60]) == pytest.approx(expected, rel=1e-5)
    # The effect stops a quarter of the way through the second year.
    sudden = FLAT.with_hazard_ratio(0.5, waning=(15, 15), **M)
    assert sudden.probability(2, years=1) == pytest.approx(1 - np.exp(-0.05 * (1.5 + 9)))


def test_the_floor_takes_the_higher_hazard():
    table = LifeTable([60, 70, 90], rates=[0.01, 0.1, 0.3])
    curve = s.Exponential(rate=0.05, unit="years").with_mortality_floor(table, age=65, ratio=2)
    assert curve.cumulative_hazard(years=[4, 8]) == pytest.approx([0.2, 0.25 + 3 * 0.2])
    assert curve.probability([5, 6], years=1) == pytest.approx(1 - np.exp([-0.05, -0.2]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: s.Weibull(shape=1, scale=2), "unit of time"),
        (lambda: s.Weibull(1, 2, **M), "shape=..., scale=..."),
        (lambda: s.Gamma(shape=1, scale=2, **M), "rate=..."),
        (lambda: s.Weibull(shape=-1, scale=2, **M), "above 0, not -1"),
        (lambda: WEIBULL.survival(12), "with its unit"),
        (lambda: WEIBULL.probability(3, 1 / 12), "Timing"),
        (lambda: WEIBULL.with_hazard_ratio(0.5, waning=(2, 5)), "unit"),
        (lambda: WEIBULL.with_hazard_ratio(0.5, waning=(5, 2), **M), "start of waning"),
        (lambda: s.KaplanMeier([1, 2], [90, 80], **M), "85% is 0.85"),
        (lambda: s.KaplanMeier([1, 2], [0.8, 0.9], **M), "rises"),
        (lambda: s.Weibull.fitted([1, 2, 3], **M), r"log\(shape\), log\(scale\)"),
        (lambda: s.Weibull.fitted([1, 2], covariance=[[1, 2], [2, 1]], **M), "semi-definite"),
    ],
)
def test_mistakes_are_refused(make, message):
    with pytest.raises(ExcelBridgeError, match=message):
        make()


def test_coefficients_are_on_flexsurvs_scale():
    assert s.Gompertz.fitted([-0.1, -3], **M).curve.values == {"shape": -0.1, "rate": np.exp(-3)}
    fit = s.GeneralisedGamma.fitted({"mu": 2, "sigma": -0.5, "Q": -1, "arm": 0.3}, **M)
    assert fit.curve.with_covariates(arm=1).values == {"mu": 2.3, "sigma": np.exp(-0.5), "Q": -1}
    fit = s.WeibullPH.fitted({"shape": 0.2, "scale": -3, "arm": np.log(0.6)}, **M)
    treated = fit.curve.with_covariates(arm=1)
    assert treated.survival(months=9) == pytest.approx(fit.curve.survival(months=9) ** 0.6)
    names = ["scale", "shape"]
    covariance = pd.DataFrame([[4, 0], [0, 1]], index=names, columns=names)
    assert s.Weibull.fitted([0, 1], covariance=covariance, **M).distribution.cov[0, 0] == 1


TIMING = Timing(cycles=24, cycle_length=1 / 12, count_from=1, discount_from=0, correction="none")
COVARIANCE = [[0.01, -0.006], [-0.006, 0.02]]


def dying(transitions, **parts):
    return CohortModel(
        states=["Well", "Ill", "Dead"],
        strategies=["Usual"],
        parameters={"os": s.Weibull.fitted(np.log([1.4, 20]), covariance=COVARIANCE, **M)},
        start="Well",
        transitions=transitions,
        cost={},
        effect={"Ill": 1},
        timing=TIMING,
        discount=0,
        **parts,
    )


def by_time_in_state(p, time_in_state):
    death = p.os.probability(time_in_state, TIMING)
    return {"Well": {"Ill": 1}, "Ill": {"Dead": death, "Ill": REST}, "Dead": {"Dead": 1}}


def test_curves_give_transition_probabilities():
    def by_cycle(p, cycle):
        death = p.os.probability(cycle, TIMING)
        return {"Well": {"Dead": death, "Well": REST}, "Ill": {"Ill": 1}, "Dead": {"Dead": 1}}

    expected = stats.weibull_min(1.4, scale=20).sf(np.arange(25))
    assert dying(by_cycle).run().trace("Usual")["Well"].to_numpy() == pytest.approx(expected)
    model = dying(by_time_in_state, tunnels={"Ill": 24})
    assert model.run().trace("Usual")["Ill"][1:].to_numpy() == pytest.approx(expected[:-1])
    people = Microsimulation(model, n=4000, seed=1).run()
    assert people.effect["Usual"] == pytest.approx(expected[:-1].sum(), abs=0.5)


def test_coefficients_are_drawn_together_under_one_name():
    model = dying(by_time_in_state, tunnels={"Ill": 24})
    result = analysis.psa(model, n=3000, seed=1)
    drawn = result.parameters[["os_log_shape", "os_log_scale"]]
    assert drawn.cov().to_numpy() == pytest.approx(np.array(COVARIANCE), abs=0.0012)
    shape, scale = np.exp(drawn.iloc[7])
    assert result.effect[7, 0] == pytest.approx(np.exp(-((np.arange(24) / scale) ** shape)).sum())


def test_another_fit_leaves_nothing_of_the_first():
    model = dying(by_time_in_state, tunnels={"Ill": 24})
    other = s.LogLogistic.fitted([0, np.log(5)], **M)
    expected = (1 / (1 + np.arange(24) / 5)).sum()
    assert model.run({"os": other}).effect["Usual"] == pytest.approx(expected)
    copy = model.replace(parameters={**model.parameters, "os": other})
    assert copy.run().effect["Usual"] == pytest.approx(expected)
    assert copy.distributions == {}
