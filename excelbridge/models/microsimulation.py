"""A state-transition model run person by person."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from excelbridge.analysis import running
from excelbridge.analysis.protocols import CountedNote, Detail, Floats, Outcomes
from excelbridge.display.blocks import Blocks, InNotebook
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, whole_number
from excelbridge.models.cohort import CohortModel
from excelbridge.models.definition import EACH_CYCLE
from excelbridge.models.horizon import by_horizon
from excelbridge.models.inputs import Inputs
from excelbridge.models.ledger import History, Ledger, in_order
from excelbridge.models.microsim_engine import Block, FailedRunError, Job, simulate_block
from excelbridge.models.microsim_result import (
    ADJUSTED,
    MicrosimulationResult,
    how_adjusted,
    mean_of,
    notes_of,
)
from excelbridge.models.people import People
from excelbridge.models.rules import CodeError, Rule
from excelbridge.models.survey import Surveyor
from excelbridge.models.timing import Timing
from excelbridge.models.values import unused_event_notes
from excelbridge.notes import Progress
from excelbridge.parallel import run_tasks

# Enough to show how a model's rewards fall.
_SURVEYED = 1_000


class Microsimulation(InNotebook):
    """Follows `n` people through a model. Each has the same luck under every strategy.

    Args:
        model: Any CohortModel. Its functions may also ask for `person`, and read `person.age`.
        n: The number of people.
        seed: Fixes the people and their luck.
        people: Their characteristics: a function of `random` and `n` (and `p`) that returns
            them by name, or a table with a row per person. Unless the table has `n` rows, its
            rows are drawn at random.
        remember: A function that returns the characteristics that change, called at the end of
            every cycle from 0. It may ask for `state`, besides what a reward may ask for.
    """

    def __init__(
        self,
        model: CohortModel,
        *,
        n: int,
        seed: int,
        people: Any = None,
        remember: Callable[..., Mapping[str, Any]] | None = None,
    ) -> None:
        if not isinstance(model, CohortModel):
            raise ExcelBridgeError(f"A Microsimulation needs a CohortModel, not {model!r:.60}.")
        self.model = model
        self.n = whole_number(n, "n, the number of people,", 2)
        self.seed = whole_number(seed, "seed", 0)
        self._given = {"people": people, "remember": remember}
        self._people = People(people, self.n, self.seed)
        self._remember = Rule("remember", remember, (*EACH_CYCLE, "state")) if remember else None

    def __repr__(self) -> str:
        return f"<Microsimulation of {self.n:,} people, seed {self.seed}: {self.model!r}>"

    def _blocks(self) -> Blocks:
        return (f"A microsimulation of {self.n:,} people, seed {self.seed}.", self.model)

    def replace(self, *, n: int, seed: int) -> Microsimulation:
        """The same model, with another number of people or another seed."""
        return Microsimulation(self.model, n=n, seed=seed, **self._given)

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(self.model.strategies)

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.model.parameters

    @property
    def distributions(self) -> Mapping[Any, Any]:
        return self.model.distributions

    @property
    def batch_size(self) -> int:
        """Draws per task of a PSA: enough to be worth sending, few enough to share out."""
        return max(1, 200_000 // max(self.n, 5_000))

    @property
    def has_details(self) -> bool:
        """Whether it has categories, events or a decision tree."""
        return self._surveyor.base.has_details

    @cached_property
    def _surveyor(self) -> Surveyor:
        return Surveyor(self.model, self._histories)

    def _histories(self, changes: Mapping[str, Any]) -> list[History]:
        """From the cohort where it can stand for the people, as it has no luck in it."""
        if not (self.model.definition.uses_person or self.model.definition.uses_time):
            return self.model.histories(changes)
        job = self._job({**self.parameters, **changes}, ledger=History)
        return cast(
            list[History], simulate_block(replace(job, n=min(self.n, _SURVEYED)), 0).ledgers
        )

    def run(
        self,
        changes: Mapping[str, Any] | None = None,
        *,
        paths: int = 100,
        individuals: int = 1_000_000,
        workers: int = 1,
        executor: Any = None,
        progress: Progress | None = None,
    ) -> MicrosimulationResult:
        """Run the base case, or one with some parameters changed.

        The first `paths` people keep their state in every cycle, and the first `individuals`
        their own totals. No option changes the results: not `workers`, a number of processes,
        nor `executor`, a `concurrent.futures` executor or a Dask client.
        """
        job = self._job(
            Inputs.single(self.parameters, changes).fixed,
            record=True,
            keep=whole_number(individuals, "individuals", 0),
            paths=whole_number(paths, "paths", 0),
            ledger=Ledger if self.has_details else None,
        )
        blocks = run_tasks(
            simulate_block,
            job.blocks,
            shared=job,
            workers=workers,
            executor=executor,
            progress=progress,
        )
        result = MicrosimulationResult(job, blocks)
        if job.ledger:
            result.with_details(partial(_outcomes, job, blocks), at_once=True)
        else:
            result.with_details(
                partial(self.evaluate_in_detail, dict(changes or {})), at_once=False
            )
        for note in (
            *_event_notes(job, blocks),
            *self._surveyor.cautions(changes or {}),
            *self.model.timing.notes_at(job.values),
        ):
            result = result.with_note(note)
        for note in result.notes:
            warnings.warn(note, ExcelBridgeWarning, stacklevel=2)
        return result

    def evaluate(self, inputs: Mapping[str, Any]) -> Outcomes:
        """Run with some inputs changed, each to one value or to a 1-D array over draws.

        Every draw uses the same people and luck, so draws differ only through their inputs.
        """
        return self._at_each_horizon(inputs, None)

    def evaluate_in_detail(self, inputs: Mapping[str, Any]) -> Outcomes:
        """Likewise, with the totals by state and by category, life-years and events."""
        return self._at_each_horizon(inputs, Ledger)

    def _at_each_horizon(self, inputs: Mapping[str, Any], ledger: type[Ledger] | None) -> Outcomes:
        def evaluate(_: Timing, changes: Mapping[str, Any]) -> Outcomes:
            return self._evaluate(changes, ledger)

        found = by_horizon(self, self.model.timing, inputs, evaluate)
        notes = (*found.notes, *self._surveyor.cautions(inputs))
        return replace(found, notes=notes, details=in_order(self.model, found.details))

    def _evaluate(self, inputs: Mapping[str, Any], ledger: type[Ledger] | None) -> Outcomes:
        draws = Inputs.of(self.parameters, inputs)
        parts = []
        notes = {
            f"Every draw simulates the same {self.n:,} people (seed {self.seed}), so their Monte "
            "Carlo error does not shrink with more draws. A single run reports its size.": None
        }
        adjusted: list[str] = []
        for index in range(draws.count):
            job = self._job(draws.draw(index), ledger=ledger)
            try:
                blocks = [simulate_block(job, number) for number in job.blocks]
            except (FailedRunError, CodeError) as error:
                if isinstance(error, CodeError) and not error.comes_from_values:
                    raise
                parts.append(running.failed(self.strategies, str(error)))
                continue
            parts.append(_outcomes(job, blocks))
            unused, faults = notes_of(blocks)
            notes.update(dict.fromkeys([*unused, *_event_notes(job, blocks)]))
            adjusted += faults[:1]
        if adjusted:
            note = CountedNote(ADJUSTED, len(adjusted), draws.count, how_adjusted(adjusted[0]))
            notes[note] = None
        return replace(running.joined(parts), notes=tuple(notes))

    def _job(self, values: Mapping[str, Any], **options: Any) -> Job:
        model = self.model.with_timing(self.model.timing.at(values))
        return Job(model, values, self.n, self.seed, self._people, self._remember, **options)


def _outcomes(job: Job, blocks: Sequence[Block]) -> Outcomes:
    strategies = tuple(job.model.strategies)
    details: dict[Detail, Floats] = {}
    for block in blocks:
        for column, means in enumerate(block.details):
            for key, mean in means.items():
                row = details.setdefault(key, np.zeros((1, len(strategies))))
                row[0, column] += mean * block.count / job.n
    cost, effect = mean_of(blocks)[:2, np.newaxis]
    return Outcomes(strategies, cost, effect, details=in_order(job.model, details))


def _event_notes(job: Job, blocks: Sequence[Block]) -> list[str]:
    return unused_event_notes(job.model.events, (move for block in blocks for move in block.made))
