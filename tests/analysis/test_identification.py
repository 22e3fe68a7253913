import numpy as np
import pytest

from excelbridge.analysis import Target, calibrate
from excelbridge.errors import ExcelBridgeWarning

pytestmark = pytest.mark.filterwarnings("error::excelbridge.errors.ExcelBridgeWarning")


def doubtful(model, parameters, targets, note, **options):
    with pytest.warns(ExcelBridgeWarning) as caught:
        fit = calibrate(model, parameters=parameters, targets=targets, **options)
    assert any(note in str(each.message) for each in caught)
    assert fit.identified is False
    assert "Calibration converged" not in str(fit)
    return fit


@pytest.mark.parametrize("target", [0.21, Target(0.21, se=0.001), Target(0.21, n=10_000)])
@pytest.mark.parametrize("method", ["nelder-mead", "least-squares"])
def test_both_roots_of_a_quadratic_are_reported(method, target):
    fit = doubtful(
        lambda p: {"y": p * (1 - p)},
        {"p": (0, 1)},
        {"y": target},
        "at least 2 separate fits",
        method=method,
        start={"p": 0.1},
    )
    assert sorted([fit.parameters["p"], *fit.other_fits["p"]]) == pytest.approx(
        [0.3, 0.7], abs=1e-4
    )
    assert fit.to_dict()["identified"] is False


def test_roots_that_lie_close_together_are_told_apart():
    doubtful(lambda x: {"y": (x - 0.48) * (x - 0.52) + 1}, {"x": (0, 1.1)}, {"y": 1}, "2 separate")


def test_two_stages_whose_rates_can_be_swapped():
    t = np.array([1, 3, 6, 10])

    def alive(onset, death):
        return {
            "alive": (death * np.exp(-onset * t) - onset * np.exp(-death * t)) / (death - onset)
        }

    bounds = {"onset": (0.01, 1), "death": (0.02, 1)}
    fit = doubtful(alive, bounds, alive(0.1, 0.4), "2 separate fits")
    swapped = list(fit.parameters.values())[::-1]
    assert fit.other_fits.iloc[0, :2].tolist() == pytest.approx(swapped, abs=1e-3)


def test_a_ridge_too_curved_for_the_slopes_to_show():
    def model(x, y):
        return {"a": np.exp(-x * y), "b": np.exp(-40 * x * y)}

    fit = doubtful(model, {"x": (0, 2), "y": (0, 9)}, model(0.1, 0.4), "The targets")
    assert "separate" not in fit.notes[0]
    assert (fit.other_fits["x"] * fit.other_fits["y"]).tolist() == pytest.approx(
        [0.04] * max(len(fit.other_fits), 2), rel=0.1
    )


def test_a_ridge_that_only_the_standard_errors_show():
    targets = {"a": Target(1, se=0.05), "b": Target(1.005, se=0.05)}
    bounds = {"x": (0, 1), "y": (0, 1)}
    doubtful(lambda x, y: {"a": x + y, "b": x + 1.01 * y}, bounds, targets, "too uncertain")


def test_a_better_fit_elsewhere_is_named():
    fit = doubtful(
        lambda x: {"a": x**2, "b": x},
        {"x": (-3, 3)},
        {"a": 4, "b": 2},
        "only the best fit near the start. At x = 2 ",
        start={"x": -2},
    )
    assert fit.parameters["x"] < 0


def test_a_second_target_settles_it():
    targets = {"y": 0.21, "z": 0.7}
    fit = calibrate(lambda p: {"y": p * (1 - p), "z": p}, parameters={"p": (0, 1)}, targets=targets)
    assert fit.identified
    assert fit.other_fits.empty


def test_an_output_that_turns_at_the_fit_is_not_called_loose():
    target = {"y": Target(0.25, se=0.001)}
    options = {"parameters": {"p": (0, 0.9)}, "targets": target}
    assert calibrate(lambda p: {"y": p * (1 - p)}, **options).identified


@pytest.mark.parametrize("seed", range(5))
def test_the_dents_of_a_simulation_are_not_other_fits(seed):
    luck = np.random.default_rng(seed).random((2, 1000))

    def model(p, q):
        return {"ill": (luck[0] < p).mean(), "dead": ((luck[0] < p) & (luck[1] < q)).mean()}

    options = {"parameters": {"p": (0, 1), "q": (0, 1)}, "targets": {"ill": 0.3, "dead": 0.12}}
    assert calibrate(model, tolerance=0.001, **options).identified


def test_a_look_that_was_left_out_or_cut_short_is_no_pass():
    options = {"parameters": {"x": (0, 1)}, "targets": {"y": 0.2}}
    unchecked = calibrate(lambda x: {"y": x**3}, other_starts=0, **options)
    short = calibrate(lambda x: {"y": x**3}, max_evaluations=unchecked.evaluations + 3, **options)
    assert (unchecked.identified, short.identified) == (None, None)
    assert "ran out of evaluations" in short.notes[0]
