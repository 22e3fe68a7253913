"""Trees, one-offs, the horizon, subgroups and totals in parts, through a workbook and back."""

import numpy as np
import pytest

from excelbridge.analysis import cea
from excelbridge.cells import Error
from excelbridge.errors import ExcelBridgeError
from excelbridge.export import write_workbook
from excelbridge.export.model_workbook import horizon
from excelbridge.export.model_workbook.expressions import evaluate, name
from excelbridge.models import REST, Branch, Microsimulation, OneOff, Subgroups, if_else
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from excelbridge.workbook.engines.running import open_engine
from tests.models.appraisal import appraisal, by_age, model
from tests.support import libreoffice

pytestmark = pytest.mark.filterwarnings("error::excelbridge.errors.ExcelBridgeWarning")

CASES = [{"years": cycles / 2, "risk": cycles / 20, "admission": 900} for cycles in (1, 5, 8)]


def expected(source, written, changes):
    result, found = cea(source, inputs=changes), {}
    for column, cells in enumerate(written.totals.values()):
        found |= {cells["cost"]: result.cost[column], cells["effect"]: result.effect[column]}
    for key, cells in written.parts.items():
        found |= zip(cells, result.details.get(key, np.zeros(len(cells))), strict=True)
    return found


def assert_round_trip(source, path, cases):
    written = write_workbook(source, path)
    back = translate(read_workbook(path)).model
    assert written.parts
    for changes in cases:
        results = back.run({str(written.inputs[key]): x for key, x in changes.items()})
        wanted = expected(source, written, changes)
        assert {cell: results.value(cell) for cell in wanted} == pytest.approx(wanted, rel=1e-10)
    return written, back


@pytest.mark.parametrize(
    "timing",
    [("none", 0, 8)],
)
def test_the_workbook_follows_the_horizon_and_the_tree(tmp_path, timing):
    written, back = assert_round_trip(appraisal(*timing), tmp_path / "model.xlsx", CASES)
    beyond = back.run({str(written.inputs["years"]): 5})
    assert beyond.value(written.totals["Surgery"]["cost"]) is Error.NA


@pytest.mark.parametrize("correction", ["simpson", "half-cycle", "alarid-escudero-2023"])
def test_the_formula_of_the_weights_is_right_at_every_horizon(correction):
    timing = appraisal(correction).timing
    formula = horizon.weight(timing, name("last"))
    for last in range(1, 10):
        found = evaluate(formula, {"cycle": np.arange(10), "last": last})
        assert found == pytest.approx([*timing.ending_at(last).weights, *[0] * (9 - last)])


def test_a_tree_that_a_switch_reshapes_and_one_offs_in_a_tunnel(tmp_path):
    def start(p):
        if p.screen:
            found = {"Found": Branch(p.risk, "Ill", cost=9), "Clear": Branch(REST, "Well")}
            return {"Test": Branch(0.9, found, cost=p.fee), "Declines": Branch(REST, "Well")}
        return {"Ill": p.risk, "Well": REST}

    def cost(p, time_in_state):
        return {"Ill": {"stay": OneOff(if_else(time_in_state == 1, p.fee, 0)), "care": 30}}

    parameters = model.parameters | {"screen": True}
    varied = appraisal("none", 1, start=start, cost=cost, tunnels={"Ill": 6}, parameters=parameters)
    assert_round_trip(varied, tmp_path / "model.xlsx", [{"screen": False}, {"fee": 3, "risk": 0.6}])


def test_subgroups_follow_their_inputs_here_and_in_libreoffice(tmp_path):
    groups = by_age(model)
    cases = [case | {"share_Young": 0.2, "fee_Old": 100, "onset": 0.2} for case in CASES]
    written, _ = assert_round_trip(groups, tmp_path / "model.xlsx", cases)
    libreoffice()
    wanted = [expected(groups, written, case) for case in cases]
    typed = [{written.inputs[key]: float(x) for key, x in case.items()} for case in cases]
    with open_engine(written.path, "libreoffice") as engine:
        for found, own in zip(engine.recalculate_each(typed, list(wanted[0])), wanted, strict=True):
            assert found == pytest.approx(own, rel=1e-10)


def test_subgroups_that_no_workbook_can_hold_are_refused(tmp_path):
    shares = {"Young": 0.5, "Old": REST}
    with pytest.raises(ExcelBridgeError, match="one horizon"):
        write_workbook(Subgroups(model, shares, {"Old": {"years": 2}}), tmp_path / "a.xlsx")
    with pytest.raises(ExcelBridgeError, match="of a Microsimulation"):
        write_workbook(
            Subgroups(Microsimulation(model, n=5, seed=1), shares, {}), tmp_path / "a.xlsx"
        )
