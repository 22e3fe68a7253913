"""A one-way analysis in one batch gives what each input gives alone."""

import numpy as np
import pytest

from excelbridge import analysis
from tests.structure.books import book, inputs, model_of


def test_inputs_share_a_batch(tmp_path):
    tried = {"risk": np.array([0.3, 0.5]), "price": np.array([400.0, 900.0])}
    found = model_of(book(tmp_path)).evaluate_each({}, tried)
    np.testing.assert_allclose(found["risk"].cost, [[300, 750], [500, 850]])
    np.testing.assert_allclose(found["price"].cost, [[400, 600], [400, 1100]])


def test_an_input_that_moves_another_is_run_alone(tmp_path):
    model = model_of(book(tmp_path, Inputs=inputs(drawn=False) | {"B5": "=B4*1500"}))
    tried = {"risk": np.array([0.2, 0.6]), "price": np.array([400.0, 900.0])}
    assert set(model.evaluate_each({}, tried)) == {"price"}
    result = analysis.one_way(model, {"risk": (0.2, 0.6), "price": (400, 900)})
    values, outcomes = result.runs["risk"]
    # The drug costs 500 * risk, and its price follows the risk.
    assert outcomes.cost[:, 1] == pytest.approx(2000 * np.asarray(values))
