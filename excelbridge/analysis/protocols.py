"""What every analysis asks of a model: inputs in, cost and effect per strategy out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
DEFAULT_BATCH = 4096

# Outcomes in a `Detail`, besides "cost", "effect" and a model's own.
LIFE_YEARS = "life-years"
DISCOUNTED_LIFE_YEARS = "discounted life-years"
EVENTS = "events"
UNCATEGORISED = "other"


class Detail(NamedTuple):
    """A part of an outcome, such as `Detail("cost", "state", "Ill")`.

    `kind` is "state", "category", "subgroup" or "event". The parts of one outcome and kind add up
    to its total. Events may overlap, so they have none.
    """

    outcome: str
    kind: str
    name: str


@dataclass(frozen=True)
class Outcomes:
    """Cost and effect, each with a row per draw and a column per strategy.

    A draw that failed holds NaN, and `errors` says why, by row.
    """

    strategies: tuple[str, ...]
    cost: Floats
    effect: Floats
    errors: Mapping[int, str] = field(default_factory=dict)
    # What the user must know about these numbers, as sentences.
    notes: tuple[str, ...] = ()
    # Each is shaped as `cost` is. One that a batch leaves out is 0 in its draws.
    details: Mapping[Detail, Floats] = field(default_factory=dict)


class Measure(StrEnum):
    """What a model's results are. Unless it has both, they stand in place of the costs."""

    BOTH = "cost and effect"
    COST = "cost"
    # Any cell of a workbook. Each stands in place of a strategy, and none has a comparator.
    VALUE = "value"


@dataclass(frozen=True)
class Captions:
    """What tables and plots call a model's numbers."""

    currency: str = ""
    effect_unit: str = ""
    # By the name of the parameter.
    descriptions: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    measure: Measure = Measure.BOTH

    @property
    def has_effects(self) -> bool:
        return self.measure is Measure.BOTH

    def with_unit(self, text: str, outcome: str) -> str:
        """`outcome` is the name of a column, such as "incremental_cost"."""
        currency, effect = self.currency, self.effect_unit
        if outcome == "icer":
            unit = f"{currency} per {effect.removesuffix('s')}" if currency and effect else ""
        elif outcome.endswith("effect"):
            unit = effect
        else:
            unit = currency if outcome.endswith(("cost", "net_benefit", "evpi", "evppi")) else ""
        return f"{text} ({unit})" if unit else text

    def described(self, name: str) -> str:
        """With the name too, if others have the same description."""
        text = self.descriptions.get(name, name)
        return f"{text} [{name}]" if list(self.descriptions.values()).count(text) > 1 else text

    def parameter(self, name: str) -> str:
        return ", ".join(filter(None, [self.described(name), self.units.get(name)]))

    @property
    def units_text(self) -> str:
        """To follow a title."""
        units = [("costs", self.currency), ("effects", self.effect_unit)]
        said = ", ".join(f"{what} in {unit}" for what, unit in units if unit)
        return f" ({said})" if said else ""


class CountedNote(str):
    """A note on `hits` of a batch of draws. A run of many batches adds them up into one."""

    parts: tuple[str, int, int, str]

    def __new__(cls, start: str, hits: int, draws: int, end: str) -> CountedNote:
        where = f" in {hits:,} of {draws:,} draws" if draws > 1 else ""
        note = super().__new__(cls, start + where + end)
        note.parts = start, hits, draws, end
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return CountedNote, self.parts


@runtime_checkable
class Model(Protocol):
    """A workbook, a cohort model, a microsimulation, or anything else with these members.

    Models are sent to workers, so they must survive cloudpickle.
    """

    @property
    def strategies(self) -> Sequence[str]: ...

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The base-case value of each input, by name."""

    def evaluate(self, inputs: Mapping[str, Any]) -> Outcomes:
        """Run with some inputs changed, each to one value or to a 1-D array over draws."""


@runtime_checkable
class SamplingModel(Model, Protocol):
    """A model that draws its own parameters, as a workbook does with RAND()."""

    def sample(
        self, seed: int, start: int, count: int, inputs: Mapping[str, Any]
    ) -> tuple[Mapping[str, Floats], Outcomes]:
        """Run draws `start` to `start + count`, and return the drawn parameters as well.

        `inputs` holds values for these draws that replace the model's own. A draw depends only
        on the seed and its number, never on how the draws are split into calls.
        """


class Extras:
    """The members that a model may have besides those of `Model`, with a default for each."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def _member(self, name: str, otherwise: Any) -> Any:
        found = getattr(self._model, name, None)
        return otherwise if found is None else found

    @property
    def ranges(self) -> Any:
        return self._member("ranges", {})

    @property
    def scenarios(self) -> Any:
        return self._member("scenarios", {})

    @property
    def distributions(self) -> Any:
        return self._member("distributions", {})

    @property
    def batch_size(self) -> int:
        return self._member("batch_size", 0) or DEFAULT_BATCH

    @property
    def captions(self) -> Captions:
        return self._member("captions", Captions())

    @property
    def willingness_to_pay(self) -> float | None:
        return self._member("willingness_to_pay", None)

    @property
    def samples(self) -> bool:
        """Whether it is a `SamplingModel`."""
        return hasattr(self._model, "sample")

    @property
    def has_details(self) -> bool:
        """Whether its author named parts, such as categories, that are worth the time to keep."""
        return bool(self._member("has_details", False))

    def evaluate_in_detail(self, inputs: Mapping[str, Any]) -> Outcomes:
        """For a model whose `evaluate` leaves out the details, to be quick."""
        return self._member("evaluate_in_detail", self._model.evaluate)(inputs)

    def evaluate_each(
        self, fixed: Mapping[str, Any], tried: Mapping[str, Floats]
    ) -> Mapping[str, Outcomes]:
        """For those parameters that the model can vary one at a time in a single batch."""
        method = getattr(self._model, "evaluate_each", None)
        return method(fixed, tried) if method else {}

    @property
    def knows_cells(self) -> bool:
        """Whether `base_value(key)` takes keys that `parameters` does not list."""
        return hasattr(self._model, "base_value")
