import numpy as np
import pytest

from excelbridge.errors import ExcelBridgeError
from excelbridge.examples import sick_sicker, sick_sicker_memory
from excelbridge.models import Microsimulation
from excelbridge.models.microsim_engine import BLOCK


def test_each_cycle_has_the_papers_cost_and_qalys_for_its_state():
    result = Microsimulation(sick_sicker.model, n=BLOCK + 5, seed=1).run(paths=BLOCK + 2)
    costs = {"H": 2_000, "S1": 16_000, "S2": 27_000, "D": 0}
    qalys = {"H": 1, "S1": 0.95, "S2": 0.5, "D": 0}
    for person in (1, 2, BLOCK, BLOCK + 2):
        path = result.path(person, "Treatment")
        assert path["state"].tolist() == result.paths("Treatment").loc[person].tolist()
        for outcome, by_state in (("cost", costs), ("effect", qalys)):
            amounts = path["state"].map(by_state).to_numpy(float)
            assert path[outcome].to_numpy() == pytest.approx(amounts)
            discounted = path[f"discounted_{outcome}"]
            assert discounted.to_numpy() == pytest.approx(amounts / 1.03 ** np.arange(31))
            assert discounted.sum() == pytest.approx(
                result.individuals("Treatment")[outcome][person]
            )
    assert result.plot_path(BLOCK + 2, "Treatment").axes[1].lines[0].get_ydata() == pytest.approx(
        path["cost"]
    )
    with pytest.raises(ExcelBridgeError, match=rf"run\(paths={BLOCK + 3}\)"):
        result.path(BLOCK + 3, "Treatment")
    with pytest.raises(ExcelBridgeError, match="no person"):
        result.path(BLOCK + 6, "Treatment")


def test_treated_utility_falls_with_each_year_of_illness():
    result = sick_sicker_memory.run(n=20)
    longest = 0
    for person, response in result.individuals("Treatment")["response"].items():
        years = 0
        for row in result.path(person, "Treatment").itertuples():
            if row.state == "S1":
                assert row.effect == pytest.approx(response * (0.95 - 0.03 * years))
                longest = max(longest, years)
            years = years + 1 if row.state in ("S1", "S2") else 0
    assert longest > 1
