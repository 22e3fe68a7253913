"""Runs a cohort model on a set of draws, in the fastest way that its functions allow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from excelbridge.errors import ExcelBridgeError
from excelbridge.models.cohort_steps import CACHED_CELLS, Cohort, SpanCohort
from excelbridge.models.definition import Defined
from excelbridge.models.inputs import Inputs
from excelbridge.models.rules import CodeError
from excelbridge.models.runs import Keep, Runs
from excelbridge.models.values import (
    Values,
)

BATCH_DRAWS = 4096
SMALL_BATCH = 100


def run_draws(model: Defined, inputs: Inputs, keep: Keep) -> Runs:
    """A function can run on arrays without complaint and still mix up its draws or cycles, so a
    batch is accepted only if some of its draws give the same when run on plain numbers.
    """
    if not inputs.drawn:
        return _run_one(model, inputs.fixed, keep)
    timed = model.tunnels or model.definition.uses_time
    for kind in (Cohort,) if timed else (SpanCohort, Cohort):
        try:
            runs = _run_together(kind, model, inputs, keep)
        except ExcelBridgeError as error:
            reason = str(error)
            continue
        if _agrees_with_single_draws(model, inputs, runs):
            return runs
        reason = "Together they gave other results; np.sum or np.max of a list is a usual cause."
    runs = _run_in_turn(model, inputs, keep)
    runs.slow_because = reason
    return runs


def _run_one(model: Defined, values: Mapping[str, Any], keep: Keep) -> Runs:
    runs = Runs.empty(model, 1, keep)
    _run_batch(Cohort, model, values, runs, 0, None)
    return runs


def _run_together(kind: type[Cohort], model: Defined, inputs: Inputs, keep: Keep) -> Runs:
    runs = Runs.empty(model, inputs.count, keep)
    longest = min(max(model.tunnels.values(), default=1), model.timing.cycles + 1)
    most = min(BATCH_DRAWS, max(CACHED_CELLS // longest, 64))
    size = -(-inputs.count // -(-inputs.count // most))
    for start in range(0, inputs.count, size):
        stop = min(start + size, inputs.count)
        _run_batch(kind, model, inputs.batch(start, stop), runs, start, stop - start)
    return runs


def _agrees_with_single_draws(model: Defined, inputs: Inputs, runs: Runs) -> bool:
    for index in _telling_draws(inputs, runs):
        alone = _run_in_turn(model, Inputs(inputs.draw(index), {}), Keep()).totals[..., 0]
        if not np.allclose(runs.totals[..., index], alone, rtol=1e-9, atol=1e-12, equal_nan=True):
            return False
    return True


def _telling_draws(inputs: Inputs, runs: Runs) -> set[int]:
    """A few draws, usually one, that cannot all equal a maximum, minimum or mean over the batch."""
    kept = np.setdiff1d(np.arange(inputs.count), list(runs.errors))
    columns = [values[kept] for values in inputs.drawn.values() if values.dtype.kind in "fiub"]
    if not (len(kept) and columns):
        return {0}
    inside = np.array([(values > values.min()) & (values < values.max()) for values in columns])
    middling = inside.sum(axis=0).argmax()
    chosen = {middling, 0} if len(kept) < SMALL_BATCH else {middling}
    for values, is_inside in zip(columns, inside[:, middling], strict=True):
        if not is_inside and values.min() < values.max():
            chosen |= {values.argmin(), values.argmax()}
    return {int(kept[position]) for position in chosen}


def _run_in_turn(model: Defined, inputs: Inputs, keep: Keep) -> Runs:
    runs = Runs.empty(model, inputs.count, keep)
    for index in range(inputs.count):
        try:
            _run_batch(Cohort, model, inputs.draw(index), runs, index, None)
        except CodeError as error:
            if not error.comes_from_values:
                raise
            runs.errors[index] = str(error)
            runs.totals[..., index] = np.nan
    return runs


def _run_batch(
    kind: type[Cohort],
    model: Defined,
    values: Mapping[str, Any],
    runs: Runs,
    start: int,
    size: int | None,
) -> None:
    draws = slice(start, start + (size or 1))
    with np.errstate(all="ignore"):
        for column, strategy in enumerate(model.strategies):
            at = model.definition.moment(values, strategy)
            kind(model, Values(model.definition, size), at, runs, column, draws).run()
    failed = [index for index in range(draws.start, draws.stop) if index in runs.errors]
    runs.totals[..., failed] = np.nan
