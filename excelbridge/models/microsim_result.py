"""What a microsimulation gives: means with Monte Carlo errors, and people's own stories."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from excelbridge.analysis.protocols import Floats
from excelbridge.display.values import amount
from excelbridge.errors import ExcelBridgeError, whole_number
from excelbridge.models.cohort import CohortModel
from excelbridge.models.definition import Move
from excelbridge.models.microsim_engine import BLOCK, Block, Job
from excelbridge.models.results import CohortResult, Result, heading
from excelbridge.models.specification import one_of
from excelbridge.models.values import Values, unused_reward_notes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def mean_of(blocks: Sequence[Block]) -> Floats:
    return np.average([b.mean for b in blocks], axis=0, weights=[b.count for b in blocks])


def notes_of(blocks: Sequence[Block]) -> tuple[list[str], list[str]]:
    """Notes on rewards that are never counted, and the invalid rows that were let through."""
    made = {move: None for block in blocks for move in block.made}
    rewarded = {key: None for block in blocks for key in block.rewarded}
    faults: dict[str, str] = {}
    for block in blocks:
        for place, fault in block.let_through.items():
            faults.setdefault(place, fault)
    return unused_reward_notes(rewarded, made), list(faults.values())


ADJUSTED = "Invalid probabilities were met"


def how_adjusted(first: str) -> str:
    return (
        " (allow_invalid=True). A person cannot follow them, so negative ones became 0 and the "
        f"row was scaled to 1; the results may differ from the cohort's. The first: {first}"
    )


class MicrosimulationResult(Result):
    """The result of `Microsimulation.run`. People are numbered from 1."""

    def __init__(self, job: Job, blocks: Sequence[Block]) -> None:
        self.n, self.seed, self._values = job.n, job.seed, job.values
        mean = mean_of(blocks)
        products = np.zeros_like(blocks[0].products)
        flows: dict[Move, Floats] = {}
        for block in blocks:
            shift = block.mean - mean
            products += block.products + block.count * shift[:, :, None] * shift[:, None, :]
            for move, counts in block.flows.items():
                flows[move] = flows.get(move, 0) + counts
        notes, faults = notes_of(blocks)
        if faults:
            where = f"{len(faults):,} of the model's rows"
            notes.append(f"{ADJUSTED} in {where}{how_adjusted(faults[0])}")
        trace = np.sum([block.trace for block in blocks], axis=0) / job.n
        shares = {move: counts / job.n for move, counts in flows.items()}
        super().__init__(job.model, mean, trace, shares, notes)
        self._covariance = products / (job.n - 1) / job.n
        self._individuals = np.concatenate([block.totals for block in blocks], axis=-1)
        self._paths = np.concatenate([block.paths for block in blocks], axis=-1)
        self._so_far = [block.so_far for block in blocks]
        self._columns = {
            name: np.concatenate([block.columns[name] for block in blocks])
            for name in blocks[0].columns
        }

    def totals(self) -> pd.DataFrame:
        """The mean of every outcome by strategy, and its Monte Carlo standard error."""
        return self._with_errors(self._totals, self._errors())

    def increments(self, against: str | None = None) -> pd.DataFrame:
        """Each other strategy minus this one (or the first), with standard errors."""
        base = 0 if against is None else self._column(against)
        return self._with_errors(*self._increments(base)).drop(index=self.strategies[base])

    def individuals(self, strategy: str) -> pd.DataFrame:
        """Each kept person's characteristics at the start, and discounted totals."""
        import pandas as pd

        totals = self._kept(self._individuals, "individuals")[:, self._column(strategy)]
        columns = {
            f"{name} at start" if name in self._outcomes else name: column
            for name, column in self._columns.items()
        } | dict(zip(self._outcomes, totals, strict=True))
        return pd.DataFrame(columns, index=pd.RangeIndex(1, totals.shape[1] + 1, name="person"))

    def paths(self, strategy: str) -> pd.DataFrame:
        """Each kept person's state, with a column per cycle."""
        import pandas as pd

        codes = self._kept(self._paths, "paths")[self._column(strategy)].T
        names = np.array(self.model.states, dtype=object)[codes]
        index = pd.RangeIndex(1, len(codes) + 1, name="person")
        return pd.DataFrame(names, index=index).rename_axis(columns="cycle")

    def path(self, person: int, strategy: str) -> pd.DataFrame:
        """One person's state in each cycle, and what that cycle adds to each outcome.

        The amounts are as counted, so after any within-cycle correction, and cycle 0 has those
        paid at the start. The discounted ones add up to the person's totals.
        """
        import pandas as pd

        paths, column = self._kept(self._paths, "paths"), self._column(strategy)
        if whole_number(person, "person", 1) > self.n:
            raise ExcelBridgeError(f"There is no person {person:,} among {self.n:,}.")
        if person > paths.shape[-1]:
            raise ExcelBridgeError(
                f"Only the first {paths.shape[-1]:,} paths were kept. Use run(paths={person})."
            )
        block, place = divmod(person - 1, BLOCK)
        cycles = pd.RangeIndex(paths.shape[1], name="cycle")
        so_far = np.array([self._so_far[block][column, cycle][:, place] for cycle in cycles])
        discounted = dict(zip(self._outcomes, np.diff(so_far, axis=0, prepend=0).T, strict=True))
        definition, years = self.model.definition, self.model.timing.discount_years
        at = definition.moment(self._values, self.strategies[column])
        table = pd.DataFrame(
            {"state": np.take(self.model.states, paths[column, :, person - 1])}, cycles
        )
        for outcome, amounts in discounted.items():
            rate = Values(definition, None).discount_rate(outcome, at)
            table[outcome] = amounts * (1 + rate) ** years
        return table.assign(**{f"discounted_{name}": each for name, each in discounted.items()})

    def transitions(self, strategy: str) -> pd.DataFrame:
        """Every change of state in the kept paths: person, cycle, from and to."""
        import pandas as pd

        codes = self._kept(self._paths, "paths")[self._column(strategy)].T
        person, cycle = np.nonzero(codes[:, 1:] != codes[:, :-1])
        names = np.array(self.model.states, dtype=object)
        moves = {"from": names[codes[person, cycle]], "to": names[codes[person, cycle + 1]]}
        return pd.DataFrame({"person": person + 1, "cycle": cycle + 1, **moves})

    def cohort(self) -> CohortResult:
        """The same case run as a cohort: what this result approaches as n grows."""
        model = cast(CohortModel, self.model)
        if model.definition.uses_time:
            unlimited = dict.fromkeys(model.states, model.timing.cycles + 1)
            model = model.replace(tunnels=unlimited | dict(model.tunnels))
        if model.definition.uses_person:
            raise ExcelBridgeError(
                "This model depends on `person`, so there is no cohort to compare it with."
            )
        return model.run(self._values)

    def plot_paths(self, *strategies: str, people: int = 30) -> Figure:
        """The first people's states over time, under these strategies or all."""
        from excelbridge.models import plots

        paths = self._kept(self._paths, "paths")[..., : whole_number(people, "people", 1)]
        chosen = {name: paths[self._column(name)].T for name in strategies or self.strategies}
        return plots.paths(chosen, self.model.states)

    def plot_path(self, person: int, *strategies: str) -> Figure:
        """One person's state, cost and effect in each cycle, under these strategies or all."""
        from excelbridge.models.path_plot import one_path

        tables = {name: self.path(person, name) for name in strategies or self.strategies}
        return one_path(tables, self.model.states, f"Person {person:,}, before discounting")

    def plot_outcomes(self, *outcomes: str) -> Figure:
        """How these outcomes, or all, vary between people."""
        from excelbridge.models import plots

        totals = self._kept(self._individuals, "individuals")
        names = [one_of(name, self._outcomes, "outcome") for name in outcomes or self._outcomes]
        chosen = {heading(name): totals[self._outcomes.index(name)] for name in names}
        return plots.distributions(chosen, self.strategies)

    def plot_convergence(self, strategy: str | None = None, *others: str) -> Figure:
        """The trace on top of the cohort's, and the means as people are added.

        It shows the first strategy, or those that are named.
        """
        from excelbridge.models import plots

        cohort, shown = self.cohort(), {}
        for name in (strategy or self.strategies[0], *others):
            cost, effect = self._kept(self._individuals, "individuals")[:2, self._column(name)]
            means = {"Cost": (cost, cohort.cost[name]), "Effect": (effect, cohort.effect[name])}
            shown[name] = self.trace(name), cohort.trace(name), means
        if others:
            return plots.convergences(shown, f"{self.n:,} people")
        return plots.convergence(*shown[name], f"{name}: {self.n:,} people against the cohort")

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON. Increments are over the first strategy."""
        summary = super().to_dict()
        for entry, errors in zip(summary["strategies"], self._errors().T.tolist(), strict=True):
            entry.update(cost_se=errors[0], effect_se=errors[1])
        means, errors = (values.T.tolist() for values in self._increments(0))
        increments = [
            {"name": name, "against": self.strategies[0]}
            | {"cost": mean[0], "effect": mean[1], "cost_se": error[0], "effect_se": error[1]}
            for name, mean, error in zip(self.strategies, means, errors, strict=True)
        ]
        return summary | {"increments": increments[1:], "n": self.n, "seed": self.seed}

    def _rows(self) -> list[list[str]]:
        def rows(names: Sequence[str], means: Floats, errors: Floats) -> list[list[str]]:
            return [
                [name, *map(_with_error, self._outcomes, mean, error)]
                for name, mean, error in zip(names, means.T, errors.T, strict=True)
            ]

        differences = [f"{name} - {self.strategies[0]}" for name in self.strategies]
        return [
            ["Strategy", *(f"{heading(outcome)} (SE)" for outcome in self._outcomes)],
            *rows(self.strategies, self._totals, self._errors()),
            *rows(differences, *self._increments(0))[1:],
        ]

    def _caption(self) -> list[str]:
        return [f"Means of {self.n:,} people, seed {self.seed}. SE is the Monte Carlo error."]

    def _errors(self) -> Floats:
        return np.sqrt(np.diagonal(self._covariance, axis1=1, axis2=2))

    def _increments(self, base: int) -> tuple[Floats, Floats]:
        own = np.diagonal(self._covariance, axis1=1, axis2=2)
        variance = own + own[:, [base]] - 2 * self._covariance[:, base]
        return self._totals - self._totals[:, [base]], np.sqrt(np.maximum(variance, 0))

    def _with_errors(self, means: Floats, errors: Floats) -> pd.DataFrame:
        import pandas as pd

        columns = {}
        for outcome, mean, error in zip(self._outcomes, means, errors, strict=True):
            columns[outcome], columns[f"{outcome}_se"] = mean, error
        return pd.DataFrame(columns, index=pd.Index(self.strategies, name="strategy"))

    @staticmethod
    def _kept(values: np.ndarray, option: str) -> np.ndarray:
        if not values.shape[-1]:
            raise ExcelBridgeError(f"No {option} were kept. Use run({option}=1000), for example.")
        return values


def _with_error(outcome: str, mean: float, error: float) -> str:
    return f"{amount(outcome, mean)} ({amount(outcome, error)})"
