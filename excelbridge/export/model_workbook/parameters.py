"""The numbers in a model's parameters, each of which gets a cell, and other values to try."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from excelbridge.errors import ExcelBridgeError
from excelbridge.export.model_workbook.expressions import make
from excelbridge.export.model_workbook.names import Names
from excelbridge.export.model_workbook.stand_ins import StandIn
from excelbridge.matrix.cohort import Derived
from excelbridge.models import CohortModel, CohortResult
from excelbridge.models.fits import Fit

Path = tuple[Any, ...]


class Entry(NamedTuple):
    """A parameter, or one number in a parameter that is a list, an array or a dict."""

    path: Path
    name: str
    value: Any

    @property
    def parameter(self) -> str:
        return str(self.path[0])


class Case(NamedTuple):
    """Values of the entries, by Excel name, with the same as parameters, and the model's answer."""

    values: dict[str, Any]
    parameters: dict[str, Any]
    result: CohortResult


class Parameters:
    def __init__(self, model: CohortModel, names: Names) -> None:
        self.model = model
        self._lenient = (
            model.replace(allow_invalid=True) if isinstance(model, CohortModel) else model
        )
        self.entries: dict[Path, Entry] = {}
        # Text, tables and other objects, which no formula can follow.
        self.others: dict[Path, Any] = {}

        def note(path: Path, item: Any) -> Any:
            if isinstance(item, Real | np.bool_) and math.isfinite(item):
                value = item.item() if isinstance(item, np.generic) else item
                value = float(value) if isinstance(value, float) else value
                self.entries[path] = Entry(path, names.of(path, "_".join(map(str, path))), value)
            else:
                self.others[path] = item
            return item

        _mapped(dict(model.parameters), (), note)

    def stand_ins(self, fixed: Collection[str]) -> dict[str, Any]:
        def stand_in(entry: Entry) -> Any:
            if entry.parameter in fixed:
                return entry.value
            op = "flag" if isinstance(entry.value, bool) else "name"
            return StandIn(make(op, value=entry.name, symbols=[entry.parameter]))

        return self._with(stand_in)

    def case(self, changes: Mapping[str, Any]) -> Case:
        values = {entry.name: entry.value for entry in self.entries.values()} | dict(changes)
        parameters = self._with(lambda entry: values[entry.name])
        moved = {e.path[0] for e in self.entries.values() if values[e.name] != e.value}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # As a user would run it, so that the answer owes nothing to how we read the model.
            result = self._lenient.run({name: parameters[name] for name in moved})
        return Case(values, parameters, result)

    def require_independent(self, changed: Case) -> None:
        """Cells for typing do not follow one another, so neither may their parameters.

        A case in which every input changes cannot show that.
        """
        base = {e.path[0]: self.model.parameters[e.path[0]] for e in self.entries.values()}
        base = _mapped(base, (), lambda at, x: self.entries[at].value if at in self.entries else x)
        for name in base:
            alone = {name: changed.parameters[name]}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                free, held = (self._lenient.evaluate(given) for given in (alone, base | alone))
            totals = [free.cost, free.effect], [held.cost, held.effect]
            if not np.allclose(*totals, rtol=1e-10, atol=0, equal_nan=True):
                raise ExcelBridgeError(
                    f"No workbook was written, as other parameters follow '{name}' in the model "
                    "and would not in Excel. Work them out inside the model's functions."
                )

    def changed_case(self, fixed: Collection[str]) -> Case:
        """Every input moved a little, as far as the model allows."""
        live = [entry for entry in self.entries.values() if entry.parameter not in fixed]
        options = {entry.name: _nearby(entry.value, n) for n, entry in enumerate(live, 1)}
        if case := self._attempt({name: values[0] for name, values in options.items()}):
            return case
        case = self.case({})
        for name, values in options.items():
            attempts = (self._attempt(case.values | {name: value}) for value in values)
            case = next(filter(None, attempts), case)
        return case

    def _attempt(self, changes: Mapping[str, Any]) -> Case | None:
        try:
            return self.case(changes)
        except ExcelBridgeError:
            return None

    def _with(self, value_of: Callable[[Entry], Any]) -> dict[str, Any]:
        def replace(path: Path, item: Any) -> Any:
            return value_of(self.entries[path]) if path in self.entries else item

        return _mapped(dict(self.model.parameters), (), replace)


def _mapped(item: Any, path: Path, change: Callable[[Path, Any], Any]) -> Any:
    if isinstance(item, Derived | Fit):
        # No input: its formula is traced wherever it is read.
        return item
    if type(item) is dict:
        return {key: _mapped(part, (*path, key), change) for key, part in item.items()}
    if type(item) in (list, tuple):
        return type(item)(_mapped(part, (*path, n), change) for n, part in enumerate(item))
    if isinstance(item, np.ndarray) and item.dtype.kind in "fiub":
        return np.array(_mapped(item.tolist(), path, change))
    return change(path, item)


def _nearby(value: Any, position: int) -> list[Any]:
    if isinstance(value, bool):
        return [not value]
    # Each moves by a share of its own, so that two inputs cannot be swapped unnoticed.
    share = 0.02 + 0.05 * (position * 0.618034 % 1)
    near = [value * (1 - share), value * (1 + share)] if value else [share]
    # A whole number may be a count or a choice.
    return [*near, value + 1, value - 1] if value % 1 == 0 else near
