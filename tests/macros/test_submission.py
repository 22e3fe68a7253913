"""A model in the style of a submission, against the separate NumPy version behind truth.json."""

import json

import numpy as np
import pytest

from excelbridge import analysis
from excelbridge.cells import parse_area
from excelbridge.macros.book import MacroBook
from excelbridge.macros.running import Job, run_jobs
from excelbridge.structure.stages import Depth
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate import translate
from excelbridge.validation.pasted_tables import rerun_macros
from excelbridge.workbook import read_workbook
from tests.support import shared

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")
NAMES = ("Zorvalimab", "Quenotaxel", "Halmetinib")


def test_oncology():
    """One test, since translating the workbook is most of the time."""
    truth = json.loads(shared("workbooks/submission/truth.json").read_text(encoding="utf-8"))[
        "oncology.xlsm"
    ]
    translation = translate(read_workbook(shared("workbooks/submission/oncology.xlsm")))
    statuses = {each.name: each.status for each in rerun_macros(translation, None, None)}
    assert statuses == dict.fromkeys(
        ("RunBaseCase", "RunOWSA", "RunScenarios", "FindPrice"), "match"
    ) | {
        "RunPSA": "random",
        "ExportResults": "not translated",
    }

    model = WorkbookModel.of_workbook(translation, None, Depth.ANALYSES)
    assert model.scenarios == {
        each["name"]: {each["input"]: each["value"]} for each in truth["scenarios"]
    }
    assert model.ranges == {
        each["name"]: pytest.approx((each["low"], each["high"])) for each in truth["owsa"]
    }
    changed = {each["input"] for each in truth["scenarios"]}
    outcomes = model.evaluate(
        {
            name: [
                s["value"] if s["input"] == name else model.parameters[name]
                for s in truth["scenarios"]
            ]
            for name in changed
        }
    )
    for ours, key in ((outcomes.cost, "cost"), (outcomes.effect, "qalys")):
        assert ours == pytest.approx(
            np.array([[s[name][key] for name in NAMES] for s in truth["scenarios"]]), rel=1e-9
        )

    drawn = analysis.psa(model, n=2000, seed=1)
    assert_within_monte_carlo_error(truth["psa"], drawn.cost, drawn.effect)
    book = MacroBook(translation)
    left = run_jobs(book, [Job(book.find("RunPSA"), {})], seed=1)[0].session.written
    area = parse_area(truth["psa_pasted_rows"]["cells"]["rows"])
    rows = np.reshape([left[cell] for cell in area.cells()], (area.height, area.width))
    assert_within_monte_carlo_error(truth["psa"], rows[:, 1:4], rows[:, 7:10])


def assert_within_monte_carlo_error(truth, costs, effects):
    for draws, key in ((costs, "cost"), (effects, "qalys")):
        means, sds = (
            np.array([truth[name][key][what] for name in NAMES]) for what in ("mean", "sd")
        )
        assert (abs(draws.mean(axis=0) - means) < 4 * sds / len(draws) ** 0.5).all()
        assert draws.std(axis=0) == pytest.approx(sds, rel=4 / len(draws) ** 0.5)
    increments = effects[:, 0] - effects[:, 1]
    assert increments.std() == pytest.approx(truth["vs_quenotaxel"]["inc_qalys"]["sd"], rel=0.2)
