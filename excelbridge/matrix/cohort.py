"""The cohort model that a workbook becomes: all that a file in matrix form imports."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from excelbridge.analysis.protocols import Floats, Outcomes
from excelbridge.cells import Cell, split_sheet
from excelbridge.errors import ExcelBridgeError
from excelbridge.matrix.excel import RandomNumbers
from excelbridge.matrix.sheets import Formula, Parameters, is_drawn
from excelbridge.models import CohortModel, CohortResult
from excelbridge.models.definition import Definition
from excelbridge.models.inputs import Inputs
from excelbridge.models.rules import Moment, Named
from excelbridge.models.specification import one_of
from excelbridge.python_limits import deep_recursion
from excelbridge.xl.draws import Draws, Uniform

FORMAT = 2


class Derived(float):
    """The base-case value of a parameter that follows from others, unless it is set itself."""

    formula: Formula

    def __new__(cls, formula: Formula, value: float = np.nan) -> Derived:
        derived = super().__new__(cls, value)
        derived.formula = formula
        return derived

    def __reduce__(self) -> tuple[Any, ...]:
        return Derived, (self.formula, float(self))


class _Values(Mapping[str, Any]):
    """Works out each derived parameter when it is first read."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.known: dict[str, Any] = {}
        self.p = Named(self, "parameter")

    def __getitem__(self, name: str) -> Any:
        if name not in self.known:
            item = self.given[name]
            if isinstance(item, Derived):
                with np.errstate(all="ignore"):
                    item = item.formula(self.p)
            if isinstance(item, int | float | np.ndarray | np.generic):
                # NumPy's numbers give NaN where Excel gives an error, and Python's would raise.
                item = np.asarray(item, dtype=float)[()]
            self.known[name] = item
        return self.known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.given)

    def __len__(self) -> int:
        return len(self.given)


class _Definition(Definition):
    def __init__(self, model: WorkbookCohort) -> None:
        super().__init__(model)
        self.workings = model.workings

    def moment(self, values: Mapping[str, Any], strategy: str) -> Moment:
        return super().moment(values, strategy)._replace(p=_Values({**self.workings, **values}).p)


def _derived(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: Derived(item) if callable(item) else item for name, item in given.items()}


def remembered(function: Formula) -> Formula:
    """Work out a function of `p`, or of `p` and a cycle, only once for each set of parameters."""

    @functools.wraps(function)
    def recall(p: Any, *cycle: int) -> Any:
        if cycle and np.ndim(cycle[0]):
            return function(p, *cycle)
        known = vars(p).setdefault("__remembered__", {})
        if (function, *cycle) not in known:
            # A column that reads its own past may have to go back through every cycle.
            with deep_recursion():
                known[(function, *cycle)] = function(p, *cycle)
        return known[(function, *cycle)]

    return recall


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WorkbookCohort(CohortModel):
    """A CohortModel in which a parameter may be a function of `p`, the other parameters.

    Given as `Parameters`, `parameters` and `psa` also fill in `cells`, `fixed` and `workings`.

    Attributes:
        format: The version of the file's layout.
        cells: By sheet and address, the name of each input, so that either can be used.
        fixed: The workbook's inputs that cannot be changed here, each with the reason.
        workings: Functions of `p` that other formulas read, but that cannot be set.
        psa: Formulas that replace or add to the parameters in the workbook's PSA. They take `p`,
            and may take `rand`, which gives the RAND() of a cell.
        pasted: For each parameter that a macro pastes over, the name of its draw in `psa`.
        earlier: The present name of each parameter that an earlier release called otherwise.
        ranges: The low and the high value of parameters, for one-way analysis.
        scenarios: By name, sets of changed parameters.
        willingness_to_pay: The workbook's threshold.
    """

    format: int = FORMAT
    cells: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    fixed: Mapping[str, str] = field(default_factory=dict)
    workings: Mapping[str, Any] = field(default_factory=dict)
    psa: Mapping[str, Formula] = field(default_factory=dict)
    pasted: Mapping[str, str] = field(default_factory=dict)
    earlier: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    scenarios: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    willingness_to_pay: float | None = None

    def __post_init__(self) -> None:
        if self.format > FORMAT:
            raise ExcelBridgeError(
                "This model was written by a newer excelbridge. Upgrade excelbridge to run it."
            )
        for name, item in self._from_sheets().items():
            object.__setattr__(self, name, item)
        super().__post_init__()
        object.__setattr__(self, "workings", _derived(self.workings))
        given = _derived(self.parameters)
        values = _Values({**self.workings, **given})
        parameters = {
            name: Derived(item.formula, values[name]) if isinstance(item, Derived) else item
            for name, item in given.items()
        }
        object.__setattr__(self, "parameters", parameters)
        object.__setattr__(self, "definition", _Definition(self))

    def _from_sheets(self) -> dict[str, Any]:
        """The parts that `Parameters` hold, as plain dictionaries."""
        parts: dict[str, Any] = {}
        named: dict[Cell, str] = {}
        if isinstance(given := self.parameters, Parameters):
            parts["parameters"] = given.in_order()
            parts["workings"] = {**self.workings, **given.workings}
            parts["fixed"] = {**self.fixed, **given.fixed}
            named = {
                c: name for c, name in given.names.items() if name in given
            } | given.fixed_cells
        if isinstance(self.psa, Parameters):
            entries = self.psa.in_order()
            numbers = {name: item for name, item in entries.items() if not callable(item)}
            parts["psa"] = {name: item for name, item in entries.items() if callable(item)}
            parts["parameters"] = {**parts.get("parameters", given), **numbers}
            named |= {cell: name for cell, name in self.psa.names.items() if name in numbers}
        parts["cells"] = {title: dict(names) for title, names in self.cells.items()}
        for cell, name in named.items():
            parts["cells"].setdefault(cell.sheet, {})[cell.a1] = name
        return parts

    def name(self, key: str) -> str:
        """The parameter that a name, in any case, or the address of its cell stands for."""
        if key in self.parameters or not isinstance(key, str):
            return one_of(key, list(self.parameters), "parameter")
        if key in self.earlier:
            return self.earlier[key]
        sheet, rest = split_sheet(key.strip())
        known = [*self.parameters, *self.fixed]
        alike = [name for name in known if name.casefold().rstrip("_") == key.strip().casefold()]
        for title, names in self.cells.items():
            if (sheet or "").casefold() == title.casefold():
                alike += filter(None, [names.get(rest.replace("$", "").upper())])
        name = alike[0] if len(alike) == 1 else key
        if name in self.fixed and name not in self.parameters:
            raise ExcelBridgeError(
                f"'{key}' cannot be changed in matrix form: {self.fixed[name]}. Change it in the "
                "workbook and convert again, or run the workbook itself."
            )
        if sheet and name not in self.parameters:
            raise ExcelBridgeError(
                f"{key} is no parameter of the matrix form. Run the workbook itself to change it."
            )
        return one_of(name, list(self.parameters), "parameter")

    def base_value(self, key: str) -> Any:
        return self.parameters[self.name(key)]

    def _named(self, changes: Any) -> Any:
        if not hasattr(changes, "items"):
            return changes
        return {self.name(key): item for key, item in changes.items()}

    def run(self, changes: Mapping[str, Any] | None = None) -> CohortResult:
        return super().run(self._named(changes))

    def evaluate(self, inputs: Mapping[str, Any]) -> Outcomes:
        return super().evaluate(self._named(inputs))

    def evaluate_in_detail(self, inputs: Mapping[str, Any]) -> Outcomes:
        return super().evaluate_in_detail(self._named(inputs))

    def cautions(self, changes: Mapping[str, Any]) -> tuple[str, ...]:
        """It counts as its workbook does, and the audit judges that."""
        return ()

    @property
    def has_details(self) -> bool:
        return bool(self.events)

    @property
    def sample(self) -> Callable[..., tuple[dict[str, Floats], Outcomes]]:
        """As in `SamplingModel`. A model whose workbook has no PSA has no such method."""
        if not self.psa:
            raise AttributeError("sample")
        return self._sample

    def _sample(
        self, seed: int, start: int, count: int, inputs: Mapping[str, Any]
    ) -> tuple[dict[str, Floats], Outcomes]:
        inputs = self._named(inputs)
        Inputs.of(self.parameters, inputs)
        draws = Draws(seed, count, start)

        def rand(cell: str, number: int = 1) -> RandomNumbers:
            source = Uniform(draws, f"{cell}#{number}")
            numbers = np.array(Uniform(draws, f"{cell}#{number}").data).view(RandomNumbers)
            numbers.source = source
            return numbers

        def bound(formula: Formula) -> Derived:
            return Derived(functools.partial(formula, rand=rand) if is_drawn(formula) else formula)

        formulas = {name: bound(formula) for name, formula in self.psa.items()}
        held = {name: np.asarray(x) if np.ndim(x) else x for name, x in inputs.items()}
        values = _Values({**self.workings, **self.parameters, **formulas, **held})
        sources = {name: name for name in self.psa if name in self.parameters} | dict(self.pasted)
        drawn = {name: values[source] for name, source in sources.items() if name not in inputs}
        varied = {name: column for name, column in drawn.items() if np.ndim(column)}
        every = {name: np.broadcast_to(column, count) for name, column in drawn.items()}
        return varied, self.evaluate({**inputs, **every})
