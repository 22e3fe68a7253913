"""Survival, life expectancy, prevalence and incidence, from a model's traces."""

from __future__ import annotations

import dataclasses
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.models.definition import Defined
from excelbridge.models.specification import one_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from excelbridge.analysis.calibration.problem import ByDraw
    from excelbridge.models.runs import Runs

_OUTPUT = re.compile(r"(trace|survival|(prevalence|incidence) of (.+?)): (.+)")


class Epidemiology:
    """Each measure is a table with the column `value`, by strategy and cycle.

    With PSA draws, `value` is their mean, and `low` and `high` hold the central share `level`.
    """

    def __init__(self, model: Defined, runs: Runs, *, intervals: bool) -> None:
        assert runs.trace is not None
        self._model, self._intervals = model, intervals
        count = runs.trace.shape[-1]
        kept = [index for index in range(count) if index not in runs.errors]
        draws = kept if runs.errors else slice(None)
        self._kept, self._count = kept, count
        self._trace = runs.trace[..., draws]
        self._flows = {move: flow[..., draws] for move, flow in runs.flows.items()}
        self.notes = runs.notes
        if runs.errors:
            note = (
                f"{len(runs.errors):,} of {count:,} draws failed and are left out. "
                f"The first: {runs.errors[min(runs.errors)]}"
            )
            self.notes += (note,)
            warnings.warn(note, ExcelBridgeWarning, stacklevel=3)

    def survival(self, *, level: float = 0.95) -> pd.DataFrame:
        """The share alive."""
        return self._table(self._share(self._alive()), level)

    def life_expectancy(self, *, correction: str, level: float = 0.95) -> pd.DataFrame:
        """Undiscounted years lived within the model's horizon.

        The correction "none" is the plain sum of survival from cycle 0, which is about half a
        cycle too long; "half-cycle" and "simpson" estimate the area under the curve.
        """
        return self._table(self._years(correction), level)

    def life_expectancy_draws(self, *, correction: str) -> pd.DataFrame:
        """A row for each draw that did not fail, numbered from 1, and a column per strategy."""
        import pandas as pd

        index = pd.Index(np.add(self._kept, 1), name="draw")
        return pd.DataFrame(self._years(correction).T, index, list(self._model.strategies))

    def _years(self, correction: str) -> Floats:
        timing = dataclasses.replace(
            self._model.timing, count_from=0, count_to=None, correction=correction
        )
        years = timing.weights * timing.cycle_length
        return np.einsum("c,scd->sd", years, self._share(self._alive()))

    def prevalence(self, *states: str, level: float = 0.95) -> pd.DataFrame:
        """The share of the living who are in these states."""
        return self._table(self._prevalence(states), level)

    def _prevalence(self, states: Sequence[str]) -> Floats:
        alive = self._alive()
        cases = [one_of(state, alive, "living state") for state in self._cases(states)]
        return _ratio(self._share(cases), self._share(alive))

    def incidence(self, *states: str, level: float = 0.95) -> pd.DataFrame:
        """Of those alive and outside these states a cycle ago, the share who entered them."""
        return self._table(self._incidence(states), level, first_cycle=1)

    def _incidence(self, states: Sequence[str]) -> Floats:
        cases = self._cases(states)
        at_risk = [state for state in self._alive() if state not in cases]
        new = np.zeros(self._trace[:, :, 0].shape)
        for move, flow in self._flows.items():
            if move.origin in at_risk and move.destination in cases:
                new += flow
        return _ratio(new[:, 1:], self._share(at_risk)[:, :-1])

    def output(self, name: str) -> ByDraw:
        """A target of a calibration in every draw, such as "prevalence of S1, S2: Usual care"."""
        from excelbridge.analysis.calibration.problem import ByDraw

        if not (parts := _OUTPUT.fullmatch(str(name))):
            raise ExcelBridgeError(
                f"The model has no output '{name}'. Write cost, effect, trace, survival, "
                "prevalence of STATES or incidence of STATES, then a colon and the strategy, as in "
                f"'survival: {self._model.strategies[0]}'."
            )
        whole, measure, cases, strategy = parts.groups()
        if measure:
            states = [cases] if cases in self._model.states else cases.split(", ")
            values = (self._prevalence if measure == "prevalence" else self._incidence)(states)
        else:
            values = self._trace if whole == "trace" else self._share(self._alive())
        strategies = list(self._model.strategies)
        own = np.moveaxis(values[strategies.index(one_of(strategy, strategies, "strategy"))], -1, 0)
        by_draw = np.full((self._count, *own.shape[1:]), np.nan)
        by_draw[self._kept] = own
        cycles = range(1 if measure == "incidence" else 0, self._trace.shape[1])
        return ByDraw(by_draw, (cycles, self._model.states) if whole == "trace" else (cycles,))

    def plot_life_expectancy(
        self, *strategies: str, correction: str, level: float = 0.95
    ) -> Figure:
        """Its density over the draws, with the mean and interval, for these strategies or all."""
        from excelbridge.models.density_plot import densities

        if not self._intervals:
            raise ExcelBridgeError(
                "A density needs draws. Give a PSA: model.epidemiology(analysis)."
            )
        known = self._model.strategies
        names = [one_of(name, known, "strategy") for name in strategies or known]
        summary = self.life_expectancy(correction=correction, level=level)
        draws = self.life_expectancy_draws(correction=correction)[names]
        return densities(draws, summary, level)

    def plot_survival(self, *, level: float = 0.95) -> Figure:
        return _plot(self.survival(level=level), "Survival", level)

    def plot_prevalence(self, *states: str, level: float = 0.95) -> Figure:
        title = f"Prevalence of {', '.join(self._cases(states))}"
        return _plot(self.prevalence(*states, level=level), title, level)

    def plot_incidence(self, *states: str, level: float = 0.95) -> Figure:
        title = f"Incidence of {', '.join(self._cases(states))}"
        return _plot(self.incidence(*states, level=level), title, level)

    def _cases(self, states: Sequence[str]) -> list[str]:
        if not states:
            raise ExcelBridgeError(f'Name the states, as in ("{self._alive()[-1]}").')
        if len(states) == 1 and isinstance(states[0], list | tuple):
            states = states[0]
        return list(dict.fromkeys(one_of(state, self._model.states, "state") for state in states))

    def _alive(self) -> list[str]:
        if not self._model.dead:
            raise ExcelBridgeError(
                "The model does not say who is dead. "
                f'Add dead="{self._model.states[-1]}", or whichever state it is, to CohortModel.'
            )
        return [state for state in self._model.states if state not in self._model.dead]

    def _share(self, states: Sequence[str]) -> Floats:
        return self._trace[:, :, [self._model.states.index(state) for state in states]].sum(axis=2)

    def _table(self, values: Floats, level: float, first_cycle: int = 0) -> pd.DataFrame:
        import pandas as pd

        if not 0 < level < 1:
            raise ExcelBridgeError(f"level must lie between 0 and 1, as 0.95 does, not {level}.")
        columns = {"value": values.mean(axis=-1)}
        if self._intervals:
            tails = [(1 - level) / 2, (1 + level) / 2]
            columns["low"], columns["high"] = np.quantile(values, tails, axis=-1)
        index = pd.Index(self._model.strategies, name="strategy")
        if values.ndim == 3:
            cycles = range(first_cycle, first_cycle + values.shape[1])
            index = pd.MultiIndex.from_product([index, cycles], names=["strategy", "cycle"])
        return pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index=index)


def _plot(table: pd.DataFrame, title: str, level: float) -> Figure:
    from excelbridge.models import plots

    return plots.measure(table, f"{title}, with {level:.0%} intervals" if "low" in table else title)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0)
