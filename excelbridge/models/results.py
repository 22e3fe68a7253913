"""What one run of a model gives."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from excelbridge.analysis.protocols import Detail, Floats, Outcomes
from excelbridge.display.blocks import Blocks, Shown, Table, remarks
from excelbridge.display.values import amount
from excelbridge.models.definition import Defined, Move
from excelbridge.models.specification import one_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from excelbridge.analysis import CEAResult
    from excelbridge.models.runs import Runs


class Result(Shown):
    """Totals per person, and where people were in each cycle."""

    def __init__(
        self,
        model: Defined,
        totals: Floats,
        trace: Floats,
        flows: Mapping[Move, Floats],
        notes: Sequence[str],
    ) -> None:
        self.model = model
        self.strategies = tuple(model.strategies)
        self.notes = tuple(notes)
        self._outcomes = model.definition.outcomes
        self._totals, self._trace, self._flows = totals, trace, flows
        self._in_parts: Callable[[], Outcomes] | None = None
        self._details: dict[Detail, Floats] = {}

    def with_details(self, run: Callable[[], Outcomes], *, at_once: bool) -> Self:
        """`run` gives the same case in detail. Unless `at_once`, it waits until it is needed."""
        self._in_parts = run
        if at_once:
            self._details = self.details
        return self

    @property
    def details(self) -> dict[Detail, Floats]:
        """Each part of the totals, with a value for each strategy."""
        if self._in_parts is not None:
            self._details = {key: values[0] for key, values in self._in_parts().details.items()}
            self._in_parts = None
        return self._details

    def breakdown(self, outcome: str | None = None, by: str | None = None) -> pd.DataFrame:
        """Totals in parts, with a column per strategy: all of them, or those of one outcome.

        `outcome` may also be "life-years", "discounted life-years" or "events". `by` is "state",
        the default, or "category".
        """
        from excelbridge.analysis import breakdown

        return breakdown.table(self.strategies, self.details, outcome, by)

    @property
    def cost(self) -> dict[str, float]:
        """By strategy."""
        return self._by_strategy(self._totals[0])

    @property
    def effect(self) -> dict[str, float]:
        """By strategy."""
        return self._by_strategy(self._totals[1])

    def cea(self, threshold: float | None = None) -> CEAResult:
        """Increments, ICERs and dominance. `threshold` is the willingness to pay."""
        from excelbridge.analysis import CEAResult

        cost, effect = self._totals[:2]
        return CEAResult(
            self.strategies,
            cost,
            effect,
            threshold=threshold,
            notes=self.notes,
            details=self._details,
        )

    def totals(self) -> pd.DataFrame:
        """Every outcome, discounted, with a row per strategy."""
        import pandas as pd

        index = pd.Index(self.strategies, name="strategy")
        return pd.DataFrame(self._totals.T, index=index, columns=list(self._outcomes), copy=True)

    def trace(self, strategy: str) -> pd.DataFrame:
        """The share in each state, with a row per cycle."""
        return self._by_cycle(self._trace[self._column(strategy)], self.model.states)

    def flows(self, strategy: str) -> Floats:
        """`flows[cycle, i, j]` is the share that went from state i to state j into that cycle."""
        column, states = self._column(strategy), self.model.states
        flows = np.zeros((self.model.timing.cycles + 1, len(states), len(states)))
        for move, flow in self._flows.items():
            flows[:, states.index(move.origin), states.index(move.destination)] += flow[column]
        return flows

    def plot_trace(self, *strategies: str) -> Figure:
        """The trace of these strategies, or of all."""
        from excelbridge.models import plots

        return plots.traces({name: self.trace(name) for name in strategies or self.strategies})

    def with_note(self, note: str) -> Self:
        """A copy that also says this, such as where the data came from."""
        noted = copy.copy(self)
        noted.notes = (*self.notes, note)
        return noted

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON."""
        strategies = []
        for name, totals in zip(self.strategies, self._totals.T.tolist(), strict=True):
            entry = {"name": name, "cost": totals[0], "effect": totals[1]}
            if others := dict(zip(self._outcomes[2:], totals[2:], strict=True)):
                entry["other_outcomes"] = others
            strategies.append(entry)
        cea = self.cea()
        parts = {"breakdown": cea.to_dict()["breakdown"]} if cea.details else {}
        return {
            "strategies": strategies,
            "icers": cea.icers,
            **parts,
            "timing": str(self.model.timing),
            "notes": list(self.notes),
        }

    def _blocks(self) -> Blocks:
        headings, *rows = self._rows()
        table = [Table(headings, rows), *self._caption()]
        return table, self._icers(), str(self.model.timing), remarks(self.notes)

    def _caption(self) -> list[str]:
        return []

    def _rows(self) -> list[list[str]]:
        rows = [["Strategy", *map(heading, self._outcomes)]]
        for name, totals in zip(self.strategies, self._totals.T, strict=True):
            rows.append([name, *map(amount, self._outcomes, totals)])
        return rows

    def _icers(self) -> list[str]:
        lines = []
        for row in self.cea().table.itertuples():
            if row.status != "frontier":
                link = "with" if row.status == "tied" else "by"
                lines.append(f"{row.strategy} is {row.status} {link} {row.versus}.")
            elif row.versus:
                lines.append(f"ICER of {row.strategy} against {row.versus}: {row.icer:,.2f}")
        return lines

    def _column(self, strategy: str) -> int:
        return self.strategies.index(one_of(strategy, self.strategies, "strategy"))

    def _by_strategy(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.strategies, values.tolist(), strict=True))

    @staticmethod
    def _by_cycle(values: Floats, columns: Sequence[str]) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, columns=list(columns), copy=True).rename_axis(index="cycle")


class CohortResult(Result):
    """The result of `CohortModel.run`. Tunnel states are added up under their own name."""

    def __init__(self, model: Defined, runs: Runs, notes: Sequence[str] = ()) -> None:
        assert runs.trace is not None
        assert runs.earned is not None
        flows = {move: flow[..., 0] for move, flow in runs.flows.items()}
        notes = (*runs.notes, *notes)
        super().__init__(model, runs.totals[..., 0], runs.trace[..., 0], flows, notes)
        self._earned = runs.earned[..., 0]

    def rewards(self, strategy: str) -> pd.DataFrame:
        """What counts of each outcome, by cycle, before weights and discounting."""
        return self._by_cycle(self._earned[:, self._column(strategy)].T, self._outcomes)


def heading(outcome: str) -> str:
    return outcome[:1].upper() + outcome[1:]
