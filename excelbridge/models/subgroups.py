"""A population made of subgroups, each of which runs one model with inputs of its own."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from excelbridge.analysis import running
from excelbridge.analysis.protocols import Detail, Extras, Floats, Model, Outcomes
from excelbridge.display.blocks import Blocks, InNotebook, Table
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, some_of
from excelbridge.models.definition import REST
from excelbridge.models.fits import Fit
from excelbridge.models.inputs import Inputs
from excelbridge.models.rules import Named
from excelbridge.models.specification import one_of
from excelbridge.models.values import faults_in, is_distribution

if TYPE_CHECKING:
    from excelbridge.models.subgroup_result import SubgroupResult


class Subgroups(InNotebook):
    """A model whose results are the weighted means over subgroups.

    Each share becomes a parameter, `share_Men`, and so does each value of a subgroup's own,
    `age_Men`. A parameter for which every subgroup has its own value is no longer one.

    Args:
        model: Any model: a cohort, a microsimulation, a workbook or a function.
        shares: By subgroup, its share of the population. They add up to 1, and one may be REST.
        inputs: By subgroup, the parameters that differ: each a value, or a function of `p`.
        distributions: To add to the model's own, such as for a share.
    """

    def __init__(
        self,
        model: Model,
        shares: Mapping[str, Any],
        inputs: Mapping[str, Mapping[str, Any]],
        *,
        distributions: Mapping[Any, Any] | None = None,
    ) -> None:
        running.require_model(model)
        _check_groups(shares, inputs)
        self.model, self.strategies = model, tuple(model.strategies)
        self.shares = dict(shares)
        self.inputs = {group: dict(inputs.get(group, {})) for group in shares}
        self._replaced = [
            name
            for name in running.base_values(model, (n for own in inputs.values() for n in own))
            if all(name in own and not callable(own[name]) for own in self.inputs.values())
        ]
        self.parameters = {k: x for k, x in model.parameters.items() if k not in self._replaced}
        self._own: dict[str, Any] = {}
        for group, share in shares.items():
            if share is not REST:
                self._add_parameter(f"share_{group}", share)
            for name, value in self.inputs[group].items():
                if not callable(value):
                    self._add_parameter(f"{name}_{group}", value)
        if faults := self._faults(self.shares_in(self.parameters), 1):
            raise ExcelBridgeError(faults[0])
        extras = Extras(model)
        self.batch_size, self.captions = extras.batch_size, extras.captions
        self.willingness_to_pay = extras.willingness_to_pay
        self.ranges = self._still_used(extras.ranges)
        self.scenarios = extras.scenarios
        self.distributions = self._still_used(extras.distributions) | dict(distributions or {})

    def _add_parameter(self, name: str, value: Any) -> None:
        if name in self.parameters:
            raise ExcelBridgeError(
                f"The subgroups need a parameter '{name}', and there is one already. Rename it, "
                "or the subgroup."
            )
        self.parameters[name] = self._own[name] = value

    def _still_used(self, by_parameter: Mapping[Any, Any]) -> dict[Any, Any]:
        return {key: item for key, item in by_parameter.items() if key not in self._replaced}

    def __repr__(self) -> str:
        return f"<Subgroups {some_of(list(self.shares))} of {self.model!r}>"

    def _blocks(self) -> Blocks:
        rows = []
        for group, share in self.shares_in(self.parameters).items():
            own = self.inputs_of(group, self.parameters)
            said = ", ".join(f"{name} = {for_people(own[name], 6)}" for name in self.inputs[group])
            rows.append([group, f"{share:.1%}", said])
        return [Table(["Subgroup", "Share", "Its own inputs"], rows, [1])]

    @property
    def has_details(self) -> bool:
        return True

    def shares_in(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Each subgroup's share, under these parameters."""
        given = {g: values[f"share_{g}"] for g, share in self.shares.items() if share is not REST}
        return {group: given.get(group, 1 - sum(given.values())) for group in self.shares}

    def inputs_of(self, group: str, changes: Mapping[str, Any]) -> dict[str, Any]:
        """What to change in the model for one subgroup, given the changes to the whole."""
        values = {**self.parameters, **changes}
        own = {
            name: given(Named(values, "parameter"))
            if callable(given)
            else values[f"{name}_{group}"]
            for name, given in self.inputs[one_of(group, list(self.shares), "subgroup")].items()
        }
        return {name: value for name, value in changes.items() if name not in self._own} | own

    def only(self, group: str) -> Subgroups:
        """One subgroup as a model. With the same seed, its PSA has the draws of the whole's."""
        one_of(group, list(self.shares), "subgroup")
        return _Alone(self, group)

    def run(self, changes: Mapping[str, Any] | None = None) -> SubgroupResult:
        """Run the base case, or one with some parameters changed."""
        from excelbridge.models.subgroup_result import SubgroupResult

        Inputs.single(self.parameters, self._checked(changes or {}))
        shares, parts = self._parts(changes or {}, Extras(self.model).evaluate_in_detail)
        whole = self._weighted(shares, parts)
        if whole.errors:
            raise ExcelBridgeError(whole.errors[0])
        for note in whole.notes:
            warnings.warn(note, ExcelBridgeWarning, stacklevel=2)
        return SubgroupResult(shares, parts, whole)

    def evaluate(self, inputs: Mapping[str, Any]) -> Outcomes:
        """Run with some inputs changed, each to one value or to a 1-D array over draws."""
        return replace(self._weighted(*self._parts(inputs, self.model.evaluate)), details={})

    def evaluate_in_detail(self, inputs: Mapping[str, Any]) -> Outcomes:
        """Likewise, with the model's details, and what each subgroup adds to the totals."""
        return self._weighted(*self._parts(inputs, Extras(self.model).evaluate_in_detail))

    @property
    def sample(self) -> Callable[..., tuple[Mapping[str, Floats], Outcomes]]:
        """As in `SamplingModel`, if the model is one. The subgroups share its random numbers."""
        if not Extras(self.model).samples:
            raise AttributeError("sample")
        return self._sample

    def _sample(
        self, seed: int, start: int, count: int, inputs: Mapping[str, Any]
    ) -> tuple[Mapping[str, Floats], Outcomes]:
        if any(callable(given) for own in self.inputs.values() for given in own.values()):
            raise ExcelBridgeError(
                "A subgroup's function of p cannot see the draws that this model makes for itself. "
                "Give each subgroup values, and give those distributions."
            )
        drawn: dict[str, Floats] = {}

        def evaluate(own: Mapping[str, Any]) -> Outcomes:
            values, outcomes = self.model.sample(seed, start, count, own)  # type: ignore[attr-defined]
            drawn.update({name: x for name, x in values.items() if name not in own})
            return outcomes

        return drawn, self._weighted(*self._parts(inputs, evaluate, count))

    def _checked(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The changes to listed parameters. A workbook takes the addresses of cells as well."""
        for name in changes:
            if name in self._replaced:
                own = some_of([f"{name}_{group}" for group in self.shares])
                raise ExcelBridgeError(f"Every subgroup has its own '{name}'. Change {own}.")
        if Extras(self.model).knows_cells:
            return {name: value for name, value in changes.items() if name in self.parameters}
        return dict(changes)

    def _parts(
        self,
        changes: Mapping[str, Any],
        evaluate: Callable[[Mapping[str, Any]], Outcomes],
        count: int | None = None,
    ) -> tuple[dict[str, Any], dict[str, Outcomes]]:
        inputs = Inputs.of(self.parameters, self._checked(changes))
        changes = {**changes, **inputs.drawn}
        shares = self.shares_in({**self.parameters, **changes})
        return shares, {
            group: running.checked(evaluate(self.inputs_of(group, changes)), count or inputs.count)
            for group in shares
        }

    @staticmethod
    def _faults(shares: Mapping[str, Any], count: int) -> dict[int, str]:
        row = {group: np.asarray(share, dtype=float) for group, share in shares.items()}
        if is_distribution(row):
            return {}
        return {at: f"The shares of the subgroups: {why()}" for at, _, why in faults_in(row, count)}

    def _weighted(self, shares: Mapping[str, Any], parts: Mapping[str, Outcomes]) -> Outcomes:
        count = len(next(iter(parts.values())).cost)
        errors = self._faults(shares, count)
        totals: dict[str, Any] = {"cost": 0.0, "effect": 0.0}
        details: dict[Detail, Any] = {}
        own: dict[Detail, Floats] = {}
        for group, part in parts.items():
            weight = np.reshape(shares[group], (-1, 1))
            for outcome in totals:
                added = own[Detail(outcome, "subgroup", group)] = weight * getattr(part, outcome)
                totals[outcome] = totals[outcome] + added
            for key, values in part.details.items():
                if key.kind != "subgroup":
                    details[key] = details.get(key, 0.0) + weight * values
            for row, reason in part.errors.items():
                errors.setdefault(row, f"Subgroup '{group}': {reason}")
        notes = running.unique(
            [*(n for part in parts.values() for n in part.notes), *self._notes()]
        )
        whole = Outcomes(
            self.strategies, totals["cost"], totals["effect"], errors, notes, details | own
        )
        return running.checked(whole, count)

    def _notes(self) -> list[str]:
        """A subgroup's own value does not follow the model's distribution for that parameter."""
        drawn = {
            n for key in self.distributions for n in (key if isinstance(key, tuple) else [key])
        }
        uncertain = Extras(self.model).distributions
        usual = {n for key in uncertain for n in (key if isinstance(key, tuple) else [key])}
        usual |= {n for n, item in self.model.parameters.items() if isinstance(item, Fit)}
        held = [
            f"{name}_{group}"
            for group, own in self.inputs.items()
            for name, given in own.items()
            if name in usual and not callable(given) and f"{name}_{group}" not in drawn
        ]
        if not held:
            return []
        return [
            f"The model's own distributions do not reach {some_of(held)}. To draw them in a PSA, "
            "give Subgroups distributions under those names, or make each a function of p."
        ]


class _Alone(Subgroups):
    """Keeps every parameter of the whole, so that the same changes and draws apply."""

    def __init__(self, whole: Subgroups, group: str) -> None:
        vars(self).update(vars(whole))
        self.group = group

    def shares_in(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {self.group: 1.0}


def _check_groups(shares: Any, inputs: Any) -> None:
    if not (isinstance(shares, Mapping) and shares) or not all(
        isinstance(name, str) and (share is REST or running.is_number(share))
        for name, share in shares.items()
    ):
        raise ExcelBridgeError('Give the shares by name, as in {"Men": 0.6, "Women": REST}.')
    if list(shares.values()).count(REST) > 1:
        raise ExcelBridgeError("REST appears more than once in the shares. Keep one.")
    if not isinstance(inputs, Mapping) or not all(isinstance(x, Mapping) for x in inputs.values()):
        raise ExcelBridgeError('Give the inputs by subgroup, as in {"Men": {"age": 60}}.')
    for group in inputs:
        one_of(group, list(shares), "subgroup", "In inputs: ")
