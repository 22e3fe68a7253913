"""A partitioned survival model, and running it for one case or many draws."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from excelbridge.analysis import running
from excelbridge.analysis.batches import MIXES_DRAWS, Batch
from excelbridge.analysis.protocols import Outcomes
from excelbridge.display.blocks import Blocks, InNotebook, Table
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, some_of
from excelbridge.models.definition import with_parts
from excelbridge.models.horizon import by_horizon
from excelbridge.models.inputs import Inputs
from excelbridge.models.partitioned.definition import Specification
from excelbridge.models.partitioned.engine import ArmRun
from excelbridge.models.partitioned.outcomes import outcomes_of
from excelbridge.models.partitioned.result import PartitionedResult
from excelbridge.models.timing import Timing

# Cycles times draws. Larger arrays fall out of the processor's cache.
_CELLS_AT_ONCE = 60_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PartitionedSurvivalModel(Specification, InNotebook):
    """People are "Progression-free", "Progressed" or "Dead", as two survival curves say.

    A curve is given as such, by strategy in a dict, as the name of a parameter, or as a function
    of `p` and `strategy`. A function for rewards can ask for `cycle` too.

    Attributes:
        strategies: Their names.
        parameters: The base-case value of each input, read in functions as `p.name`. A fitted
            curve here adds a parameter for each coefficient, and their distribution.
        overall_survival: A curve.
        progression_free_survival: A curve, which is capped at overall survival.
        time_on_treatment: A curve for those "On treatment", which is capped at PFS. Without one,
            they are the progression-free.
        cost: The amount per cycle in a state or "On treatment", and at "Death" or "Progression".
            It may be split by category, `{"drug": 400, "care": 100}`, or be a `OneOff`.
        effect: Likewise; usually QALYs.
        timing: The cycles, and how they are counted.
        discount: A yearly rate or the name of a parameter, for all outcomes or by outcome.
        other_outcomes: More rewards, by name.
        upfront: By outcome, an amount at the start that is neither weighted nor discounted.
        distributions: By parameter, what `psa` draws unless it is given others.
        count_at: Who earns a cycle's amount: those at its "end", at its "start", or the "average"
            of the two. For all, or by state.
        share_progressing: Of those who leave "Progression-free", the share who progress. The
            others die.
        treat_beyond_progression: Cap time on treatment at overall survival instead.
    """

    def __repr__(self) -> str:
        return (
            f"<PartitionedSurvivalModel: strategies {some_of(self.strategies)}; "
            f"{self.timing.cycles} cycles>"
        )

    def _blocks(self) -> Blocks:
        rows = [[str(name), for_people(item, 6)[:60]] for name, item in self.parameters.items()]
        return (
            f"Partitioned survival. Strategies: {some_of(self.strategies, 30)}.",
            str(self.timing.at(self.parameters)),
            Table(["Parameter", "Base case"], rows),
        )

    def replace(self, **parts: Any) -> PartitionedSurvivalModel:
        """A copy with some parts changed, such as `timing=` or `overall_survival=`."""
        return with_parts(self, parts)

    @property
    def has_details(self) -> bool:
        return True

    def run(self, changes: Mapping[str, Any] | None = None) -> PartitionedResult:
        """Run the base case, or one with some parameters changed: `run({"price": 900})`."""
        values = Inputs.single(self.parameters, changes).fixed
        timing = self.timing.at(values)
        arms = self._arms(timing, values, None)
        outcomes = outcomes_of(arms, 1)
        if outcomes.errors:
            raise ExcelBridgeError(outcomes.errors[0])
        notes = [*outcomes.notes, *self.timing.notes_at(values)]
        for note in notes:
            warnings.warn(note, ExcelBridgeWarning, stacklevel=2)
        model = self if timing is self.timing else self.replace(timing=timing)
        return PartitionedResult(model, arms, outcomes.details, notes)

    def evaluate(self, inputs: Mapping[str, Any]) -> Outcomes:
        """Run with some inputs changed, each to one value or to a 1-D array over draws."""
        return by_horizon(self, self.timing, inputs, self._checked_batch)

    def _checked_batch(self, timing: Timing, changes: Mapping[str, Any]) -> Outcomes:
        """A function can run on arrays and still mix up draws or cycles, so some are run alone."""
        inputs = Inputs.of(self.parameters, changes)
        if not inputs.drawn:
            return outcomes_of(self._arms(timing, inputs.fixed, None), 1)
        batch, alone = Batch(changes, inputs.drawn), partial(self._draw, timing)
        try:
            outcomes = self._together(timing, inputs)
        except ExcelBridgeError as error:
            reason = str(error).rstrip(".")
            found = batch.one_at_a_time(alone, f"together they failed ({reason})")
            if len(found.errors) == inputs.count:
                raise ExcelBridgeError(found.errors[0]) from None
            return found
        totals = (outcomes.cost + outcomes.effect).sum(axis=1)
        if np.isnan(totals).all():
            return outcomes
        if batch.agrees(outcomes, alone, batch.ends(totals)):
            return outcomes
        return batch.one_at_a_time(alone, MIXES_DRAWS)

    def _together(self, timing: Timing, inputs: Inputs) -> Outcomes:
        parts, most = [], max(_CELLS_AT_ONCE // timing.cycles, 16)
        for start in range(0, inputs.count, most):
            size = min(most, inputs.count - start)
            arms = self._arms(timing, inputs.batch(start, start + size), size)
            parts.append(outcomes_of(arms, size))
        return running.joined(parts)

    def _draw(self, timing: Timing, changes: Mapping[str, Any]) -> Outcomes:
        values = Inputs.of(self.parameters, changes).fixed
        try:
            return outcomes_of(self._arms(timing, values, None), 1)
        except ExcelBridgeError as error:
            return running.failed(self.strategies, str(error))

    def _arms(
        self, timing: Timing, values: Mapping[str, Any], size: int | None
    ) -> dict[str, ArmRun]:
        with np.errstate(all="ignore"):
            return {
                strategy: ArmRun(self.definition, timing, values, strategy, size)
                for strategy in self.strategies
            }
