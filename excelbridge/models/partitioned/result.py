"""What one run of a partitioned survival model gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from excelbridge.analysis.protocols import LIFE_YEARS, Detail, Floats
from excelbridge.display.blocks import Blocks, Table
from excelbridge.errors import ExcelBridgeError
from excelbridge.models.partitioned.definition import FREE, OS, PROGRESSED, STATES
from excelbridge.models.partitioned.engine import ArmRun
from excelbridge.models.results import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class PartitionedResult(Result):
    """The result of `PartitionedSurvivalModel.run`."""

    def __init__(
        self,
        model: Any,
        arms: Mapping[str, ArmRun],
        details: Mapping[Detail, Floats],
        notes: Sequence[str],
    ) -> None:
        self._arms = list(arms.values())
        totals = np.array([np.ravel(arm.totals) for arm in self._arms]).T
        trace = np.array([np.hstack([arm.shares[state] for state in STATES]) for arm in self._arms])
        super().__init__(model, totals, trace, {}, notes)
        self._details = {key: values[0] for key, values in details.items()}

    def curves(self, strategy: str, *, capped: bool = True) -> pd.DataFrame:
        """The years, OS, PFS and time on treatment (ToT), with a row per cycle."""
        arm = self._arms[self._column(strategy)]
        curves = arm.curves if capped else arm.uncapped
        years = np.arange(arm.timing.cycles + 1)[:, None] * arm.timing.cycle_length
        return self._by_cycle(np.hstack([years, *curves.values()]), ["years", *curves])

    def events(self, strategy: str) -> pd.DataFrame:
        """The share who die, and who progress, in each cycle."""
        events = self._arms[self._column(strategy)].events
        return self._by_cycle(np.hstack(list(events.values())), list(events))

    def rewards(self, strategy: str) -> pd.DataFrame:
        """Each outcome by cycle, before weights and discounting; only what counts."""
        arm = self._arms[self._column(strategy)]
        nothing = np.zeros((arm.timing.cycles + 1, 1))
        earned = [sum((x for _, x, _ in arm.earned(name)), nothing) for name in self._outcomes]
        return self._by_cycle(np.hstack(earned), self._outcomes)

    def flows(self, strategy: str) -> Floats:
        raise ExcelBridgeError("Curves do not say who moves between states. Use events(strategy).")

    def plot_curves(self) -> Figure:
        """A panel for each curve, with a line for each strategy. A cap shows as a dotted line."""
        from excelbridge.models.partitioned import plots

        return plots.curves(
            {name: (self.curves(name), self.curves(name, capped=False)) for name in self.strategies}
        )

    def plot_states(self, *strategies: str) -> Figure:
        """The states as areas between the curves, for these strategies or for all."""
        from excelbridge.models.partitioned import plots

        return plots.states({name: self.curves(name) for name in strategies or self.strategies})

    def _blocks(self) -> Blocks:
        first, *others = super()._blocks()
        definition = self._arms[0].definition
        if set(definition.count_at.values()) != {"end"}:
            others.insert(-1, definition.counting)
        headings = ["Mean years, undiscounted", "Alive", FREE, "On treatment", "Alive at the end"]
        rows = []
        for name, arm in zip(self.strategies, self._arms, strict=True):
            free, ill = (arm.details[Detail(LIFE_YEARS, "state", s)] for s in (FREE, PROGRESSED))
            years = (f"{x[0]:.3f}" for x in (free + ill, free, arm.years_on_treatment))
            rows.append([name, *years, f"{arm.curves[OS][-1, 0]:.1%}"])
        return first, [Table(headings, rows)], *others
