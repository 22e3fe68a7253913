import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.models.population import SampleFit, plot_scenarios


@pytest.fixture
def sample():
    """BMI is lognormal, and the reciprocal of pressure is normal. Their link differs by sex."""
    random = np.random.default_rng(1)
    sex, (z, own) = (random.random(4000) < 0.3).astype(int), random.standard_normal((2, 4000))
    linked = np.where(sex, -0.6, 0.6) * z + 0.8 * own
    return pd.DataFrame(
        {
            "sex": sex,
            "age": random.integers(30, 70, 4000),
            "bmi": (26 - 2 * sex) * np.exp(0.3 * z),
            "sbp": 130 * special.inv_boxcox(0.15 * linked, -1),
        }
    )


def test_the_powers_are_scipys(sample):
    table = SampleFit(sample, columns=["bmi", "sbp"], by="sex").table.set_index("sex")
    for sex, group in sample.groupby("sex"):
        powers = [stats.boxcox(group[name])[1] for name in ("bmi", "sbp")]
        assert table.loc[sex].tolist() == pytest.approx([len(group), *powers], abs=1e-3)


def test_new_people_follow_each_subgroups_true_distribution(sample):
    fit = SampleFit(sample, columns=["bmi", "sbp"], by=["sex"])
    people = fit.draw(40_000, seed=1)
    assert people["sex"].mean() == pytest.approx(sample["sex"].mean(), abs=0.01)
    for sex, group in people.groupby("sex"):
        z, linked = np.log(group["bmi"] / (26 - 2 * sex)) / 0.3, (1 - 130 / group["sbp"]) / 0.15
        assert stats.kstest(z, "norm").statistic < 0.04
        assert stats.kstest(linked, "norm").statistic < 0.04
        assert z.corr(linked) == pytest.approx(-0.6 if sex else 0.6, abs=0.05)
    assert people.equals(fit.draw(40_000, seed=1))
    assert not people.equals(fit.draw(40_000, seed=2))


@pytest.mark.parametrize("ranges", ["sample", "subgroup"])
def test_people_stay_within_the_ranges_and_do_not_pile_up_at_them(ranges):
    sample = {"group": np.repeat(["a", "b"], 50), "x": np.linspace(-1, 1, 100)}
    x = SampleFit(sample, by="group", ranges=ranges).complete({"group": ["a"] * 3000}, seed=1)["x"]
    assert x.between(-1, 1).all()
    assert x.is_unique
    assert (x.max() < 0) == (ranges == "subgroup")


def test_bands_keep_the_peoples_own_values_and_whole_numbers_stay_whole(sample):
    sample = sample.assign(sbp=(sample["sbp"] + 50 * (sample["age"] >= 50)).round(), visits=3)
    fit = SampleFit(sample, columns=["sbp", "visits"], bands={"age": [30, 50]})
    known = pd.DataFrame({"age": [49.5, 50] * 2000}, index=range(7, 4007))
    people = fit.complete(known, seed=1)
    assert people[["age"]].equals(known)
    assert people.groupby("age")["sbp"].median().tolist() == pytest.approx([130, 180], abs=3)
    assert (people["sbp"] % 1 == 0).all()
    assert (people["visits"] == 3).all()


def test_people_with_missing_values_are_counted(sample):
    with pytest.warns(ExcelBridgeWarning, match="2 of the sample's 4,000"):
        fit = SampleFit(sample.assign(bmi=sample["bmi"].shift(2)), by="sex")
    assert "3,998 people" in str(fit)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda s: SampleFit(s), "'sex' has just two values"),
        (lambda s: SampleFit(s, by="sexx"), "Did you mean 'sex'"),
        (lambda s: SampleFit(s.assign(bmi="n/a"), by="sex"), "'bmi' holds 'n/a'"),
        (lambda s: SampleFit(s[:20], by="sex"), "people with sex 1, and a fit needs 10"),
        (lambda s: SampleFit(s, by="sex", bands={"age": [40]}), "from 40, where its first band"),
        (lambda s: SampleFit(s, by="sex").complete({"sex": [2]}, seed=1), "nobody with sex 2"),
        (lambda s: SampleFit(s, by="sex").complete({"sex": [None]}, seed=1), "have no 'sex'"),
        (lambda s: plot_scenarios(s), "one column of a table of scenarios"),
    ],
)
def test_misuse_is_explained(sample, attempt, message):
    with pytest.raises(ExcelBridgeError, match=message):
        attempt(sample)


def test_scenarios_are_compared_within_each_replication():
    index = pd.MultiIndex.from_product(
        [["Usual", "New"], range(3)], names=["scenario", "replication"]
    )
    totals, differences = plot_scenarios(pd.Series([10, 30, 20, 9, 27, 18], index)).axes
    assert [label.get_text() for label in totals.get_xticklabels()] == ["Usual", "New"]
    (dots,) = (line for line in differences.lines if line.get_marker() == ".")
    assert list(dots.get_ydata()) == [-1, -3, -2]
