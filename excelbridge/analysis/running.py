"""Calling a model, and checking what goes in and what comes out."""

from __future__ import annotations

import math
import numbers
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from excelbridge.analysis.protocols import (
    CountedNote,
    Detail,
    Extras,
    Floats,
    Model,
    Outcomes,
)
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, did_you_mean, some_of

NO_NUMBER = "the model gave a cost or effect that is not a finite number"


def require_model(model: object) -> None:
    # dir() leaves properties uncalled, and they may be costly.
    absent = [
        name
        for name in ("strategies", "parameters", "evaluate")
        if name not in dir(model) and not hasattr(model, name)
    ]
    if absent:
        raise ExcelBridgeError(
            f"Expected a model, but this {type(model).__name__} has no {some_of(absent)}. "
            "Give a workbook model, a cohort model, or wrap a function in FunctionModel."
        )


def base_values(model: Model, names: Iterable[str]) -> dict[str, Any]:
    """The base-case value of each input. A misspelt name must not pass as having no effect."""
    known = model.parameters
    values = {}
    for name in names:
        if name in known:
            values[name] = known[name]
        elif Extras(model).knows_cells:
            values[name] = model.base_value(name)  # type: ignore[attr-defined]
        else:
            hint = did_you_mean(str(name), known) or f" It has {some_of(list(known))}."
            raise ExcelBridgeError(f"The model has no parameter '{name}'.{hint}")
    return values


def checked(outcomes: Outcomes, count: int) -> Outcomes:
    """Outcomes with `count` rows, and a reason for each row that failed."""
    width = len(outcomes.strategies)

    def shaped(kind: str, values: Floats) -> Floats:
        array = np.atleast_2d(np.asarray(values, dtype=float))
        if array.shape not in ((count, width), (1, width)):
            raise ExcelBridgeError(
                f"The model gave a {kind} of shape {array.shape} for {count:,} draws and {width} "
                "strategies. It must have a row per draw and a column per strategy."
            )
        return np.broadcast_to(array, (count, width)).copy()

    cost, effect = shaped("cost", outcomes.cost), shaped("effect", outcomes.effect)
    details = {Detail(*key): shaped(f"detail {key}", x) for key, x in outcomes.details.items()}
    errors = dict(outcomes.errors)
    if errors and len(np.atleast_2d(outcomes.cost)) == 1:
        errors = dict.fromkeys(range(count), next(iter(errors.values())))
    for row in np.flatnonzero(~(np.isfinite(cost) & np.isfinite(effect)).all(axis=1)):
        errors.setdefault(int(row), NO_NUMBER)
    # Strategies are compared within a draw, so a draw fails for all of them or for none.
    for array in (cost, effect, *details.values()):
        array[list(errors)] = np.nan
    notes = tuple(outcomes.notes)
    return Outcomes(tuple(outcomes.strategies), cost, effect, errors, notes, details)


def failed(strategies: Sequence[str], reason: str) -> Outcomes:
    nothing = np.full((1, len(strategies)), np.nan)
    return Outcomes(tuple(strategies), nothing, nothing, {0: reason})


def detail_of(outcomes: Outcomes, key: Detail) -> Floats:
    """0 where the model left it out, and NaN in the draws that failed."""
    if key in outcomes.details:
        return outcomes.details[key]
    return np.where(np.isnan(outcomes.cost), np.nan, 0.0)


def run_case(model: Model, inputs: Mapping[str, Any]) -> Outcomes:
    """One run. If the model refuses the inputs, this run fails and the analysis goes on."""
    try:
        return checked(model.evaluate(inputs), 1)
    except ExcelBridgeError as error:
        return failed(model.strategies, str(error))


def run_cases(model: Model, fixed: Mapping[str, Any], varied: Mapping[str, Floats]) -> Outcomes:
    """Run the model at each position of the arrays in `varied`."""
    count, size = len(next(iter(varied.values()))), Extras(model).batch_size
    parts = []
    for start in range(0, count, size):
        batch = {name: values[start : start + size].copy() for name, values in varied.items()}
        rows = range(start, min(start + size, count))
        try:
            parts.append(checked(model.evaluate({**fixed, **batch}), len(rows)))
        except ExcelBridgeError:
            # Either some values are invalid, or this input takes only one value at a time.
            for row in rows:
                case = {name: float(values[row]) for name, values in varied.items()}
                parts.append(run_case(model, {**fixed, **case}))
    return joined(parts)


def joined(parts: Sequence[Outcomes]) -> Outcomes:
    errors, start = dict[int, str](), 0
    for part in parts:
        errors |= {start + row: reason for row, reason in part.errors.items()}
        start += len(part.cost)
    return Outcomes(
        parts[0].strategies,
        np.concatenate([part.cost for part in parts]),
        np.concatenate([part.effect for part in parts]),
        errors,
        _counted((note for part in parts for note in part.notes), start),
        {
            key: np.concatenate([detail_of(part, key) for part in parts])
            for key in dict.fromkeys(key for part in parts for key in part.details)
        },
    )


def warned(notes: list[str]) -> list[str]:
    """Give each note as a warning too, from the line that called the analysis."""
    for note in notes:
        warnings.warn(note, ExcelBridgeWarning, stacklevel=3)
    return notes


def unique(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(notes))


def totalled(notes: Iterable[str], draws: int) -> tuple[str, ...]:
    """The notes of several batches, each once, and with their counts added up."""
    return tuple(map(str, _counted(notes, draws)))


def _counted(notes: Iterable[str], draws: int) -> tuple[str, ...]:
    """Likewise, for a batch whose counts may be added to those of others."""
    found: dict[str, str] = {}
    for note in notes:
        if isinstance(note, CountedNote):
            start, hits, _, end = note.parts
            if isinstance(earlier := found.get(start), CountedNote):
                hits, end = hits + earlier.parts[1], earlier.parts[3]
            found[start] = CountedNote(start, hits, draws, end)
        else:
            found[note] = note
    return tuple(found.values())


def strategy_names(names: Iterable[object]) -> tuple[str, ...]:
    strategies = tuple(str(name) for name in names)
    if not strategies:
        raise ExcelBridgeError("There are no strategies. Give at least one.")
    if repeated := [name for name, count in Counter(strategies).items() if count > 1]:
        raise ExcelBridgeError(f"Two strategies are called '{repeated[0]}'. Rename one.")
    return strategies


def position(name: str, strategies: Sequence[str]) -> int:
    if name not in strategies:
        hint = did_you_mean(str(name), strategies) or f" There are {some_of(strategies)}."
        raise ExcelBridgeError(f"There is no strategy '{name}'.{hint}")
    return strategies.index(name)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def optional_threshold(threshold: float | None) -> float | None:
    return None if threshold is None else required_threshold(threshold)


def required_threshold(given: float | None, stored: float | None = None) -> float:
    threshold = stored if given is None else given
    if threshold is None:
        raise ExcelBridgeError(
            "This needs the willingness to pay for a unit of effect. "
            "Give a threshold, such as threshold=20_000."
        )
    if not is_number(threshold) or threshold < 0:
        raise ExcelBridgeError(f"The threshold must be a number of 0 or more, not {threshold!r}.")
    return float(threshold)
