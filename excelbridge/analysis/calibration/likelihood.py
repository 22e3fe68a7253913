"""A model's outputs for many sets of parameters at once, and how well each fits the targets."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from excelbridge.analysis.calibration.problem import ByDraw, NotedOutputs, model_outputs, runner_of
from excelbridge.analysis.calibration.search import listed
from excelbridge.analysis.calibration.targets import Comparison
from excelbridge.analysis.protocols import Extras, Floats
from excelbridge.errors import ExcelBridgeError

Together = Callable[[dict[str, Floats], int], Mapping[str, Any]]

_FAILURES = (ExcelBridgeError, ArithmeticError, ValueError)
_TRIED_FIRST = 16


class Likelihood:
    """Parameters and outputs have a row for each run. A run that fails has NaN for its outputs.

    Runs go in batches if the model gives the same outputs that way as it does one at a time.
    """

    def __init__(
        self, model: Any, names: Sequence[str], comparisons: Sequence[Comparison], seed: int
    ) -> None:
        self.model, self.names, self.comparisons = model, list(names), comparisons
        self._wanted = [each.name for each in comparisons]
        self._runner = runner_of(model, self.names, self._wanted, seed)
        self._ends = np.cumsum([len(each.value) for each in comparisons])
        self._together: Together | None = None
        self._places: dict[str, np.ndarray] = {}
        self.runs = self.failures = 0
        self.first_failure = ""

    @property
    def is_batched(self) -> bool:
        return self._together is not None

    def prepare(self, values: Floats) -> None:
        """Refuse a model that never runs or that gives two answers, and find how to batch it."""
        rows, alone = [], []
        # The extremes come first, as np.max or np.sum with no axis shows most there.
        for row in dict.fromkeys([*values.argmin(0), *values.argmax(0), *range(len(values))]):
            rows.append(row)
            alone.append(self._one(values[row]))
            if len(rows) >= _TRIED_FIRST and np.isfinite(alone).all(axis=1).sum() > 1:
                break
        sound = np.flatnonzero(np.isfinite(alone).all(axis=1))
        if not len(sound):
            raise ExcelBridgeError(
                f"The model failed at all {len(rows):,} values drawn from the priors. "
                f"The first time: {self.first_failure}"
            )
        if not _agree(self._one(values[rows[sound[0]]]), alone[sound[0]]):
            raise ExcelBridgeError(
                "The same parameters gave different outputs, so the sampler would chase noise. "
                "Fix the model's random numbers: give the function an argument called seed."
            )
        for way in self._ways_to_batch():
            self._places.clear()
            # `if` and math.exp fail on arrays in several ways. A true fault has shown above.
            with suppress(Exception), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                # Two sizes, as a batch can be as long as an array within the model by chance.
                sizes = len(rows), len(rows) - 1
                if all(_agree(self._many(way, values[rows[:n]]), alone[:n]) for n in sizes):
                    self._together = way
                    return

    def confirm(self, values: Floats) -> None:
        """A batch that agreed over the priors must also agree where the draws ended."""
        if self._together is None:
            return
        rows = list({*values.argmin(axis=0), *values.argmax(axis=0)})
        if not _agree(self.outputs(values)[rows], [self._one(values[row]) for row in rows]):
            raise ExcelBridgeError(
                "The model gives other outputs in a batch than in single runs, as when np.sum or "
                "np.max is given no axis. Correct that, or turn its arguments to float first."
            )

    def _ways_to_batch(self) -> list[Together]:
        model, wanted = self.model, self._wanted
        if hasattr(model, "outputs_by_draw"):
            return [lambda inputs, _: model.outputs_by_draw(inputs, wanted)]
        if hasattr(model, "outputs"):
            return []
        if hasattr(model, "evaluate"):
            return [lambda inputs, count: model_outputs(model, inputs, wanted, count)]
        # As columns, the parameters broadcast against a row of times or ages.
        run: Any = self._runner
        return [
            lambda inputs, _: run({name: each[:, None] for name, each in inputs.items()}),
            lambda inputs, _: run(inputs),
        ]

    def outputs(self, values: Floats) -> Floats:
        size, parts = Extras(self.model).batch_size, []
        for start in range(0, len(values), size):
            parts.append(self._batch(values[start : start + size]))
        outputs = np.concatenate(parts)
        failed = np.flatnonzero(np.isnan(outputs[:, 0]))
        self.runs += len(values)
        self.failures += len(failed)
        if len(failed) and not self.first_failure:
            self._one(values[failed[0]])
        return outputs

    def _batch(self, values: Floats) -> Floats:
        if self._together is not None and len(values) > 1:
            with suppress(*_FAILURES):
                return self._many(self._together, values)
        return np.array([self._one(row) for row in values])

    def loss(self, outputs: Floats) -> Floats:
        """Minus twice the log likelihood, from 0 at a perfect fit."""
        parts = zip(self.comparisons, self.by_target(outputs), strict=True)
        with np.errstate(all="ignore"):
            loss = sum(np.sum(each.residuals(part) ** 2, axis=1) for each, part in parts)
        return np.where(np.isnan(loss), np.inf, loss)

    def by_target(self, outputs: Floats) -> list[Floats]:
        return np.split(outputs, self._ends[:-1], axis=-1)

    def notes_at(self, values: Floats) -> tuple[str, ...]:
        """What the model says the user must know about a run."""
        outputs = self._runner(dict(zip(self.names, values.tolist(), strict=True)))
        return outputs.notes if isinstance(outputs, NotedOutputs) else ()

    def _one(self, values: Floats) -> Floats:
        inputs = dict(zip(self.names, values.tolist(), strict=True))
        try:
            with np.errstate(all="ignore"):
                outputs = self._runner(inputs)
            if not hasattr(outputs, "keys"):
                raise ExcelBridgeError(
                    f"The model must return a dict of named outputs, not {type(outputs).__name__}."
                )
            return np.concatenate([each.modelled(outputs) for each in self.comparisons])
        except _FAILURES as error:
            self.first_failure = self.first_failure or f"{error} ({listed(inputs)})"
            return np.full(self._ends[-1], np.nan)

    def _many(self, together: Together, values: Floats) -> Floats:
        count, parts = len(values), []
        with np.errstate(all="ignore"):
            outputs = together(dict(zip(self.names, values.T.copy(), strict=True)), count)
        for each in self.comparisons:
            output = outputs[each.name]
            if not isinstance(output, ByDraw):
                output = ByDraw(np.atleast_1d(np.asarray(output, dtype=float)))
            if each.name not in self._places:
                # Matching by label is slow, so it is done once, on the positions.
                positions = np.arange(output.values[0].size).reshape(output.values.shape[1:])
                matched = each.matched({each.name: output.labelled(positions)})
                self._places[each.name] = matched.astype(int)
            flat = output.values.reshape(len(output.values), -1)[:, self._places[each.name]]
            part = np.broadcast_to(flat, (count, flat.shape[1]))
            parts.append(np.where(each.is_possible(part), part, np.nan))
        joined = np.hstack(parts)
        joined[np.isnan(joined).any(axis=1)] = np.nan
        return joined


def _agree(one: Any, other: Any) -> bool:
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-13, equal_nan=True))
