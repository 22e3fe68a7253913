"""The figures of Krijkamp 2018 and Alarid-Escudero 2023, and of their authors' code."""

import dataclasses
import json
import runpy
import shutil

import numpy as np
import pandas as pd
import pytest

from excelbridge.analysis import psa
from excelbridge.examples import (
    sick_sicker,
    sick_sicker_age,
    sick_sicker_memory,
    sick_sicker_microsim,
    sick_sicker_tunnel,
)
from tests.support import shared

THRESHOLDS = np.arange(0, 200_001, 5_000)
PUBLISHED = "alarid-escudero-2023"


@pytest.fixture
def life_table():
    return shared("data/LifeTable_USA_Mx_2015.csv")


def with_correction(model, correction):
    return model.replace(timing=dataclasses.replace(model.timing, correction=correction))


def rounded(result):
    costs = [round(cost) for cost in result.cost.values()]
    effects = [round(effect, 3) for effect in result.effect.values()]
    return costs, effects, [round(icer) for icer in result.cea().icers.values()]


def test_the_cohort():
    assert rounded(sick_sicker.run()) == ([75_976, 141_623], [15.839, 16.400], [116_901])


@pytest.mark.parametrize(
    ("example", "correction", "costs", "effects", "icers"),
    [
        (sick_sicker_age, PUBLISHED, [116_374, 218_789, 202_536, 296_300],
         [18.879, 19.636, 20.199, 21.097], [65_288, 104_461]),
        (sick_sicker_age, "simpson", [117_126, 219_923, 203_707, 297_850],
         [19.199, 19.962, 20.519, 21.423], [65_611, 104_125]),
        (sick_sicker_age, "half-cycle", [117_084, 219_689, 203_455, 297_408],
         [19.206, 19.966, 20.526, 21.426], [65_450, 104_292]),
        (sick_sicker_tunnel, PUBLISHED, [103_112, 198_058, 186_262, 274_408],
         [20.005, 20.882, 21.104, 22.098], [75_678, 88_668]),
        (sick_sicker_tunnel, "simpson", [103_872, 199_197, 187_436, 275_960],
         [20.325, 21.208, 21.423, 22.424], [76_060, 88_477]),
    ],
)  # fmt: skip
def test_the_age_dependent_cohorts(life_table, example, correction, costs, effects, icers):
    if correction == PUBLISHED:
        result = example.run(life_table=life_table)
    else:
        result = with_correction(example.build(life_table), correction).run()
    assert rounded(result) == (costs, effects, icers)
    assert not result.notes


def test_the_first_matrix(life_table):
    matrix = sick_sicker_age.build(life_table).matrix("Standard care", cycle=1)
    assert matrix.round(7).to_numpy()[:3].tolist() == [
        [0.8598357, 0.1391509, 0, 0.0010135],
        [0.3922742, 0.5053157, 0.0993727, 0.0030374],
        [0, 0, 0.9899112, 0.0100888],
    ]


def life_expectancy(measures):
    return measures.life_expectancy(correction="none").loc["Standard care"]


def test_epidemiology(life_table):
    measures = sick_sicker_age.build(life_table).epidemiology()
    at = ("Standard care", 25), "value"
    assert round(life_expectancy(measures)["value"], 4) == 40.7004
    assert round(measures.survival().loc[at], 5) == 0.85759
    assert round(measures.prevalence("S1", "S2").loc[at], 5) == 0.50591
    tunnel = sick_sicker_tunnel.build(life_table).epidemiology()
    assert round(life_expectancy(tunnel)["value"], 4) == 43.0212


def evpi_peak(analysis):
    evpi = analysis.evpi(THRESHOLDS)["evpi"].to_numpy()
    return [THRESHOLDS[evpi.argmax()], round(evpi.max())]


def test_the_published_draws(life_table):
    model, draws = sick_sicker_age.build(life_table), pd.read_csv(shared("data/psa_draws.csv"))
    analysis = psa(model, draws)
    assert evpi_peak(analysis) == [100_000, 7_836]
    assert evpi_peak(psa(with_correction(model, "simpson"), draws)) == [100_000, 7_757]
    best = [analysis.cea().best(threshold) for threshold in (65e3, 70e3, 100e3, 105e3)]
    assert best == ["Standard care", "B", "B", "AB"]
    assert life_expectancy(model.epidemiology(draws)).round(1).tolist() == [40.8, 38.4, 43.6]
    (axes,) = (
        model.epidemiology(draws).plot_life_expectancy("Standard care", correction="none").axes
    )
    assert axes.get_title("left") == "Standard care: mean 40.8, 95% interval 38.4 to 43.6"
    years, density = axes.lines[0].get_data()
    assert np.trapezoid(density, years) == pytest.approx(1, abs=0.005)


def test_fresh_draws(life_table):
    model = sick_sicker_age.build(life_table)
    analysis = psa(model, n=1000, seed=1)
    assert evpi_peak(analysis)[1] == pytest.approx(7_550, abs=1_200)
    years = life_expectancy(model.epidemiology(analysis))
    assert (abs(years - [40.8, 38.4, 43.6]) <= [0.2, 0.6, 0.6]).all()


@pytest.mark.parametrize(
    ("example", "exact", "published_errors"),
    [
        (sick_sicker_microsim, [[75_976, 15.839], [141_623, 16.400], [65_647, 0.562]],
         [[183, 0.016], [343, 0.016], [164, 0.001]]),
        (sick_sicker_memory, [[62_706.62, 15.29774], [117_544.57, 15.80555], [54_837.95, 0.50781]],
         [[120, 0.017], [231, 0.017], [117, 0.001]]),
    ],
)  # fmt: skip
def test_the_microsimulations(example, exact, published_errors):
    result = example.run()
    table = pd.concat([result.totals(), result.increments()])
    errors = table[["cost_se", "effect_se"]].to_numpy()
    assert (abs(table[["cost", "effect"]].to_numpy() - exact) < 4 * errors).all()
    assert errors == pytest.approx(np.array(published_errors), rel=0.02, abs=0.0005)


@pytest.mark.parametrize("example", [sick_sicker_age, sick_sicker_tunnel])
def test_a_copy_runs_and_labels_its_approximation(example, tmp_path, capsys):
    copy = runpy.run_path(str(shutil.copy(example.__file__, tmp_path)), run_name="__main__")
    assert "parametric approximation" in capsys.readouterr().out
    assert "parametric approximation" in json.dumps(copy["run"]().to_dict())
