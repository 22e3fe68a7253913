"""A state-transition model, and running it as a cohort."""

from __future__ import annotations

import copy
import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from excelbridge.analysis.batches import MIXES_DRAWS, Batch
from excelbridge.analysis.protocols import Outcomes
from excelbridge.display.blocks import Blocks, InNotebook, Table
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, some_of, whole_number
from excelbridge.models.cohort_engine import run_draws
from excelbridge.models.definition import Defined, with_parts
from excelbridge.models.epidemiology import Epidemiology
from excelbridge.models.horizon import by_horizon
from excelbridge.models.inputs import Inputs
from excelbridge.models.ledger import History, Ledger, in_order
from excelbridge.models.results import CohortResult
from excelbridge.models.runs import Keep, Runs
from excelbridge.models.survey import Surveyor
from excelbridge.models.timing import Timing
from excelbridge.models.tree import Tree
from excelbridge.models.values import Values, by_time, faults_in, row_place

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CohortModel(Defined, InNotebook):
    """People move between named states once a cycle, and collect costs and effects.

    `start`, `transitions` and each reward are a fixed table or a function that returns one.
    A function names the arguments it needs, from `p` (the parameters), `strategy`, `cycle`
    and `time_in_state`; in a Microsimulation it can ask for `person` too.

    Attributes:
        states: Their names.
        strategies: Their names.
        parameters: The base-case value of each input, read in functions as `p.name`.
        start: A state, or the share in each: `{"Well": 0.9, "Ill": REST}`. Or a decision
            tree: `{"Cured": Branch(0.9, "Well", cost=500), "Not": Branch(REST, "Ill")}`.
        transitions: `{"Well": {"Ill": 0.1, "Well": REST}, ...}`, or a matrix. The move from
            cycle 0 to cycle 1 has `cycle` 1. Several routes to one state can be named:
            `"Dead": {"disease": 0.1, "other": 0.01}`.
        cost: The amount per cycle in a state, `{"Ill": 500}`, for a move,
            `{("Well", "Ill"): 90}`, or for one route, `{("Ill", "Dead", "disease"): 700}`.
            An amount may be split by category, `{"drug": 400, "care": 100}`, or be a `OneOff`.
        effect: Likewise; usually QALYs.
        timing: The cycles, and how they are counted.
        discount: A yearly rate or the name of a parameter, for all outcomes or by outcome.
        other_outcomes: More rewards, by name.
        upfront: By outcome, an amount at the start that is neither weighted nor discounted.
        tunnels: For each state whose values depend on `time_in_state`, how many cycles to
            tell apart. Those who stay longer keep the last.
        dead: The state or states that survival leaves out.
        distributions: By parameter, what `psa` draws unless it is given others.
        allow_invalid: Use invalid probabilities as they are, with a note, as a workbook does.
        events: What to count, by name: entries to a state, a move, or a list of them.
    """

    def __repr__(self) -> str:
        return (
            f"<CohortModel: states {some_of(self.states)}; strategies {some_of(self.strategies)}; "
            f"{self.timing.cycles} cycles>"
        )

    def _blocks(self) -> Blocks:
        rows = [[str(name), for_people(item, 6)[:60]] for name, item in self.parameters.items()]
        return (
            f"States: {some_of(self.states, 30)}. Strategies: {some_of(self.strategies, 30)}.",
            str(self.timing.at(self.parameters)),
            *(f"{state} is a tunnel of {n} cycles." for state, n in self.tunnels.items()),
            Table(["Parameter", "Base case"], rows),
        )

    def replace(self, **parts: Any) -> CohortModel:
        """A copy with some parts changed, such as `timing=` or `strategies=`."""
        return with_parts(self, parts)

    def run(self, changes: Mapping[str, Any] | None = None) -> CohortResult:
        """Run the base case, or one with some parameters changed: `run({"price": 900})`."""
        inputs = Inputs.single(self.parameters, changes)
        model = self.with_timing(self.timing.at(inputs.fixed))
        runs = model._recorded(inputs)
        notes = [*self.cautions(changes or {}), *self.timing.notes_at(inputs.fixed)]
        for note in notes:
            warnings.warn(note, ExcelBridgeWarning, stacklevel=2)
        result = CohortResult(model, runs, notes)
        return result.with_details(partial(model._in_parts, inputs), at_once=self.has_details)

    def with_timing(self, timing: Timing) -> Self:
        """As `replace(timing=...)`, for the model's own clock cut short, and quicker."""
        if timing is self.timing:
            return self
        model = copy.copy(self)
        object.__setattr__(model, "timing", timing)
        return model

    @property
    def has_details(self) -> bool:
        """Whether it has categories, events or a decision tree."""
        return self._surveyor.base.has_details

    def cautions(self, changes: Mapping[str, Any]) -> tuple[str, ...]:
        """Notes on amounts that look like one-offs, and that the timing does not count in full."""
        return self._surveyor.cautions(changes)

    @cached_property
    def _surveyor(self) -> Surveyor:
        return Surveyor(self, self.histories)

    def histories(self, changes: Mapping[str, Any]) -> list[History]:
        """What each reward earns in each cycle of one run, by strategy."""
        inputs = Inputs.single(self.parameters, changes)
        runs = self.with_timing(self.timing.at(inputs.fixed))._run(inputs, Keep(ledger=History))
        return cast(list[History], list(runs.ledgers.values()))

    def evaluate(self, inputs: Mapping[str, Any]) -> Outcomes:
        """Run with some inputs changed, each to one value or to a 1-D array over draws."""
        return self._at_each_horizon(inputs, None)

    def evaluate_in_detail(self, inputs: Mapping[str, Any]) -> Outcomes:
        """Likewise, with the totals by state and by category, life-years and events."""
        return self._at_each_horizon(inputs, Ledger)

    def _at_each_horizon(self, inputs: Mapping[str, Any], ledger: type[Ledger] | None) -> Outcomes:
        def evaluate(timing: Timing, changes: Mapping[str, Any]) -> Outcomes:
            return self.with_timing(timing)._checked_batch(changes, ledger)

        found = by_horizon(self, self.timing, inputs, evaluate)
        notes = (*found.notes, *self.cautions(inputs))
        return dataclasses.replace(found, notes=notes, details=in_order(self, found.details))

    def _checked_batch(self, inputs: Mapping[str, Any], ledger: type[Ledger] | None) -> Outcomes:
        evaluate = partial(self._evaluate, ledger=ledger)
        outcomes = evaluate(inputs)
        totals = (outcomes.cost + outcomes.effect).sum(axis=1)
        if len(totals) == 1 or np.isnan(totals).all():
            return outcomes
        batch = Batch(inputs, Inputs.of(self.parameters, inputs).drawn)
        if batch.agrees(outcomes, self._evaluate, batch.ends(totals)):
            return outcomes
        return batch.one_at_a_time(evaluate, MIXES_DRAWS)

    def _evaluate(self, inputs: Mapping[str, Any], ledger: type[Ledger] | None = None) -> Outcomes:
        return self._outcomes(self._run(Inputs.of(self.parameters, inputs), Keep(ledger=ledger)))

    def _in_parts(self, inputs: Inputs) -> Outcomes:
        return self._outcomes(self._run(inputs, Keep(ledger=Ledger)))

    def _outcomes(self, runs: Runs) -> Outcomes:
        cost, effect = (np.ascontiguousarray(total.T) for total in runs.totals[:2])
        errors = dict(sorted(runs.errors.items()))
        details = {key: values.T for key, values in in_order(self, runs.details).items()}
        return Outcomes(tuple(self.strategies), cost, effect, errors, runs.notes, details)

    def epidemiology(self, draws: Any = None) -> Epidemiology:
        """Survival, prevalence and so on; with a PSA or its draws, their intervals too."""
        if not hasattr(draws, "items") and hasattr(draws, "parameters"):
            held = {name: value for name, value in draws.inputs.items() if name in self.parameters}
            draws = held | dict(draws.parameters.items())
        if draws is not None and not hasattr(draws, "items"):
            raise ExcelBridgeError("Give the draws as a table with a column for each parameter.")
        inputs = Inputs.of(self.parameters, {} if draws is None else dict(draws.items()))
        if self.timing.horizon in inputs.drawn:
            raise ExcelBridgeError(f"Curves need one horizon. Leave out '{self.timing.horizon}'.")
        model = self.with_timing(self.timing.at(inputs.fixed))
        return Epidemiology(model, model._recorded(inputs), intervals=bool(inputs.drawn))

    def matrix(self, strategy: str, *, cycle: int, time_in_state: int = 1) -> pd.DataFrame:
        """The base-case probabilities of moving, from row to column, on the way into `cycle`."""
        import pandas as pd

        self._refuse_people()
        cycle = whole_number(cycle, "cycle", 1)
        time = whole_number(time_in_state, "time_in_state", 1)
        at = self.definition.moment(self.parameters, strategy)._replace(cycle=cycle)
        matrix = pd.DataFrame(0.0, index=list(self.states), columns=list(self.states))
        for move, value in Values(self.definition, None).transitions(at, time).items():
            if by_time(value):
                value = value[min(time, self.tunnels.get(move.origin, time)) - 1, 0]
            matrix.loc[move.origin, move.destination] += value
        return matrix.rename_axis(index="from", columns="to")

    def plot_diagram(self, strategy: str | None = None, *, cycle: int = 1) -> Figure:
        """The states and the arrows between them, labelled with one cycle's probabilities."""
        from excelbridge.models.diagram import draw_model

        self._refuse_people()
        return draw_model(self, strategy or self.strategies[0], whole_number(cycle, "cycle", 1))

    def tree_paths(self, strategy: str, changes: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Each path through the decision tree: its state, its probability and its amounts."""
        from excelbridge.models.tree_result import paths_table

        return paths_table(self._tree(strategy, changes), self.definition.outcomes)

    def plot_tree(
        self, strategy: str | None = None, changes: Mapping[str, Any] | None = None
    ) -> Figure:
        """The decision tree of a strategy, by default the first, with its numbers."""
        from excelbridge.models.tree_result import draw_tree

        strategy = strategy or self.strategies[0]
        return draw_tree(self._tree(strategy, changes), strategy)

    def _tree(self, strategy: str, changes: Mapping[str, Any] | None) -> Tree:
        if "person" in self.definition.start_rule.uses:
            raise ExcelBridgeError("The start depends on `person`, so there is no one tree.")
        at = self.definition.moment(Inputs.single(self.parameters, changes).fixed, strategy)
        tree = Values(self.definition, None).start(at)
        if not isinstance(tree, Tree):
            raise ExcelBridgeError(
                f"The strategy '{strategy}' has no decision tree. Give start a Branch for each way."
            )
        for node, row in tree.rows.items():
            for _, is_finite, explain in faults_in(row, 1):
                if not (is_finite and self.allow_invalid):
                    raise ExcelBridgeError(f"{row_place(strategy, 0, node)}: {explain()}")
        return tree

    def _run(self, inputs: Inputs, keep: Keep) -> Runs:
        self._refuse_people()
        return run_draws(self, inputs, keep)

    def _recorded(self, inputs: Inputs) -> Runs:
        runs = self._run(inputs, Keep(trace=True))
        if len(runs.errors) == inputs.count:
            raise ExcelBridgeError(runs.errors[0])
        for note in runs.notes:
            warnings.warn(note, ExcelBridgeWarning, stacklevel=3)
        return runs

    def _refuse_people(self) -> None:
        for rule in self.definition.rules:
            if "person" in rule.uses:
                raise ExcelBridgeError(
                    f"The function for {rule.name} asks for `person`, and a cohort has no "
                    "individuals. Run it as Microsimulation(model, n=..., seed=...)."
                )
