"""What a set of draws of a cohort model gave."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from excelbridge.analysis.protocols import CountedNote, Detail, Floats
from excelbridge.models.definition import Defined, Move
from excelbridge.models.ledger import Ledger
from excelbridge.models.values import unused_event_notes, unused_reward_notes


class Keep(NamedTuple):
    """What to keep besides the totals."""

    trace: bool = False
    ledger: type[Ledger] | None = None


@dataclass
class Runs:
    """The last axis of every array is the draw."""

    totals: Floats  # outcome, strategy
    trace: Floats | None  # strategy, cycle, state
    earned: Floats | None  # outcome, strategy, cycle; before weights and discounting
    flows: dict[Move, Floats] = field(default_factory=dict)  # strategy, cycle
    errors: dict[int, str] = field(default_factory=dict)
    let_through: dict[int, str] = field(default_factory=dict)
    # Dictionaries as ordered sets.
    made: dict[Move, None] = field(default_factory=dict)
    rewarded: dict[tuple[str, Move], None] = field(default_factory=dict)
    slow_because: str | None = None
    events: Mapping[str, Any] = field(default_factory=dict)
    # What keeps the totals in parts, if they are wanted, and the last one of each strategy.
    ledger_type: type[Ledger] | None = None
    ledgers: dict[int, Ledger] = field(default_factory=dict)
    details: dict[Detail, Floats] = field(default_factory=dict)  # strategy

    @classmethod
    def empty(cls, model: Defined, count: int, keep: Keep) -> Runs:
        outcomes, strategies = len(model.definition.outcomes), len(model.strategies)
        cycles, record = model.timing.cycles + 1, keep.trace
        return cls(
            np.zeros((outcomes, strategies, count)),
            np.zeros((strategies, cycles, len(model.states), count)) if record else None,
            np.zeros((outcomes, strategies, cycles, count)) if record else None,
            events=model.events,
            ledger_type=keep.ledger,
        )

    def enter(self, ledger: Ledger, column: int, draws: slice) -> None:
        self.ledgers[column] = ledger
        for key, amount in ledger.details().items():
            if key not in self.details:
                self.details[key] = np.zeros(self.totals.shape[1:])
            self.details[key][column, draws] = amount

    @property
    def notes(self) -> tuple[str, ...]:
        notes = unused_reward_notes(self.rewarded, self.made)
        notes += unused_event_notes(self.events, self.made)
        if kept := sorted(self.let_through.keys() - self.errors.keys()):
            start = "Invalid probabilities were used as they are"
            end = f" (allow_invalid=True). The first: {self.let_through[kept[0]]}"
            notes.append(CountedNote(start, len(kept), self.totals.shape[-1], end))
        if self.slow_because:
            notes.append(f"The draws ran one at a time, which is slower. {self.slow_because}")
        return tuple(notes)
