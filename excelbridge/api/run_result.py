"""What `run` gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from excelbridge.analysis.protocols import Captions
from excelbridge.display.blocks import Blocks, Shown, Table
from excelbridge.display.values import for_json, for_people
from excelbridge.xl import Results

TOTALS = ("name", "cost", "effect")


@dataclass(repr=False)
class Run(Shown):
    """`values` holds what was asked for; `run["ICER"]` gives any other cell."""

    values: dict[str, Any]
    # None for a model written in Python, which has no cells.
    results: Results | None = field(repr=False)
    notes: list[str]
    # Whether a result is an error, or could not be computed.
    incomplete: bool = False
    # The name, cost and effect of each strategy, where they are known.
    strategies: list[dict[str, Any]] = field(default_factory=list)
    # Whether cells were asked for, which are then shown instead of the strategies.
    asked: bool = field(default=False, repr=False)
    # The willingness to pay, where it is known.
    threshold: float | None = None
    captions: Captions = field(default_factory=Captions, repr=False)

    def __getitem__(self, key: str) -> Any:
        return self.values[key] if key in self.values or not self.results else self.results[key]

    def to_dict(self) -> dict[str, Any]:
        held = self.results.held if self.results else {}
        found: dict[str, Any] = {
            "values": {key: for_json(item) for key, item in self.values.items()},
            "held": {str(area): reason for area, reason in held.items()},
            "notes": self.notes,
        }
        strategies = [{k: for_json(item) for k, item in each.items()} for each in self.strategies]
        if strategies and self.threshold is not None:
            found["threshold"] = self.threshold
        return found | ({"strategies": strategies} if strategies else {})

    def _blocks(self) -> Blocks:
        rows = [[key, for_people(item)] for key, item in self.values.items()]
        if not self.strategies or self.asked:
            return [Table((), rows, ()) or "Nothing to show. Name cells with --get."]
        by_name = {each["name"]: each for each in self.strategies}
        pairs = [[by_name[s["comparator"]], s] for s in self.strategies if s.get("comparator")]
        return *map(self._compared, pairs or [self.strategies]), Table((), rows, ())

    def _compared(self, strategies: list[dict[str, Any]]) -> Any:
        """The incremental analysis; or a plain table, if some totals are not single numbers."""
        names, costs, effects = ([each[key] for each in strategies] for key in TOTALS)
        if not self.captions.has_effects:
            effects = [0.0] * len(names)
        if any(not isinstance(item, float) for item in costs + effects):
            rows = [[for_people(each[key]) for key in TOTALS] for each in strategies]
            return Table(["strategy", "cost", "effect"], rows, ())
        from excelbridge.analysis import CEAResult

        return CEAResult(names, costs, effects, threshold=self.threshold, captions=self.captions)
