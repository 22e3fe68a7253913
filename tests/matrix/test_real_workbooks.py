"""Other authors' workbooks. The expected totals are the ones that Excel saved."""

import numpy as np
import pytest

from excelbridge.matrix.arms import Way
from excelbridge.matrix.form import matrix_form
from excelbridge.structure.stages import Depth
from excelbridge.structure.traces.terms import NoMatrix
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from tests.support import shared

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")


def opened(name):
    translation = translate(read_workbook(shared(f"workbooks/{name}")))
    return translation, WorkbookModel.of_workbook(translation, None, Depth.ANALYSES)


def test_the_reference_model():
    form = matrix_form(*opened("core/named-columns.xlsm"))
    assert form.expressions["No drug"][Way("Asymp", "Prog")] == "tpProg * ncycle"
    result = form.model.run()
    assert list(result.cost.values()) == pytest.approx([9264.8968, 16155.4404], abs=1e-4)
    assert list(result.effect.values()) == pytest.approx([7.7559517, 8.6247378], abs=1e-7)
    assert '("Prog", "Death", "tpDcm"): p.cDeath' in form.source
    assert list(form.model.fixed) == ["n_cohort"]


@pytest.mark.parametrize(
    ("name", "states", "has_psa"),
    [
        ("core/briggs-1998.xlsm", 3, True),
        ("core/hip-three-arms.xlsm", 5, True),
        ("core/no-names.xlsx", 3, False),
        ("core/hip-four-arms.xlsm", 4, True),
        ("wide/hip-weibull.xls", 5, False),
        ("wide/hiv-dirichlet.xls", 4, True),
        ("wide/spilled-mmult.xlsx", 3, False),
    ],
)
def test_matrix_form(name, states, has_psa):
    translation, workbook = opened(name)
    model, structure = matrix_form(translation, workbook).model, workbook.structure
    assert (len(model.states), bool(model.psa)) == (states, has_psa)
    found, expected = model.evaluate({}), workbook.evaluate({})
    assert found.effect == pytest.approx(expected.effect, rel=1e-9)
    saved = [[translation.workbook.value(one.cost) for one in structure.strategies]]
    # One that was saved with its PSA on shows a draw, not the base case.
    assert found.cost == pytest.approx(expected.cost if structure.psa.saved_on else np.array(saved))


def test_the_rates_behind_a_matrix_stay_live_and_its_arms_share_it():
    translation, workbook = opened("wide/periodontal.xlsm")
    form = matrix_form(translation, workbook)
    assert len(form.model.fixed) == 1
    assert form.source.count("\n") < 400


def test_a_decision_tree_is_refused():
    with pytest.raises(NoMatrix, match=r"Engine!E5 =.* rests on no Markov trace"):
        matrix_form(*opened("wide/decision-tree.xlsm"))
