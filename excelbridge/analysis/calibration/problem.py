"""The parameters of a calibration, and the outputs of any kind of model."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from excelbridge.analysis import running
from excelbridge.analysis.protocols import Floats
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, did_you_mean, some_of

Runner = Callable[[dict[str, float]], Mapping[str, Any]]


def checked_bounds(parameters: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(parameters, Mapping) or not parameters:
        raise ExcelBridgeError("Give parameters as {name: (low, high)}, with at least one.")
    bounds = {}
    for name, pair in parameters.items():
        try:
            low, high = map(float, pair)
        except (TypeError, ValueError):
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise ExcelBridgeError(
                f"Parameter '{name}' needs finite bounds (low, high) with low below high, "
                f"not {pair!r}."
            )
        bounds[name] = low, high
    return bounds


def runner_of(model: Any, fitted: Sequence[str], wanted: Sequence[str], seed: int | None) -> Runner:
    """One way to call any model: parameter values in, named outputs out."""
    if callable(getattr(model, "outputs", None)):
        return lambda values: model.outputs(values, list(wanted))
    if callable(getattr(model, "evaluate", None)):
        running.base_values(model, fitted)
        return lambda values: _first_draw(model_outputs(model, values, wanted, 1))
    if callable(getattr(model, "trial", None)):
        raise ExcelBridgeError(
            "Say what to measure and when: calibrate simulation.trial(summary, until=...)."
        )
    if not callable(model):
        raise ExcelBridgeError(
            f"Cannot calibrate a {type(model).__name__}. Give a workbook, a model, "
            "simulation.trial(...), or a function from parameters to a dict of outputs."
        )
    return _function_runner(model, fitted, seed)


def base_value(model: Any, name: str) -> float | None:
    with suppress(ExcelBridgeError, AttributeError, TypeError, ValueError, KeyError):
        if inspect.isroutine(model):
            return float(inspect.signature(model).parameters[name].default)
        return float(running.base_values(model, [name])[name])
    return None


class NotedOutputs(dict[str, Any]):
    """Outputs, with what the model says the user must know about them."""

    notes: tuple[str, ...] = ()


class ByDraw(NamedTuple):
    """An output with its draws along the first axis, and the labels of the other axes."""

    values: Floats
    axes: tuple[Sequence[Any], ...] = ()

    def labelled(self, one: Floats) -> Any:
        if len(self.axes) == 2:
            return pd.DataFrame(one, *self.axes)
        return pd.Series(one, *self.axes) if self.axes else one


def model_outputs(
    model: Any, inputs: Mapping[str, Any], wanted: Sequence[str], count: int
) -> NotedOutputs:
    """Each output of `count` draws, as a `ByDraw`. A draw that failed holds NaN."""
    outputs = NotedOutputs()
    totals = [name for name in wanted if str(name).partition(":")[0] in ("cost", "effect")]
    if len(totals) < len(wanted) and hasattr(model, "epidemiology"):
        with warnings.catch_warnings():
            # They are passed on as notes.
            warnings.simplefilter("ignore", ExcelBridgeWarning)
            measures = model.epidemiology(inputs)
        outputs |= {name: measures.output(name) for name in wanted if name not in totals}
        outputs.notes = measures.notes
        if not totals:
            return outputs
    outcomes = running.checked(model.evaluate(inputs), count)
    if len(outcomes.errors) == count:
        raise ExcelBridgeError(next(iter(outcomes.errors.values())))
    outputs.notes = outcomes.notes
    for kind, values in (("cost", outcomes.cost), ("effect", outcomes.effect)):
        outputs[kind] = ByDraw(values)
        for strategy, column in zip(outcomes.strategies, values.T, strict=True):
            outputs[f"{kind}: {strategy}"] = ByDraw(column)
    return outputs


def _first_draw(outputs: NotedOutputs) -> NotedOutputs:
    first = NotedOutputs({name: each.labelled(each.values[0]) for name, each in outputs.items()})
    first.notes = outputs.notes
    return first


def _function_runner(function: Any, fitted: Sequence[str], seed: int | None) -> Runner:
    signature = inspect.signature(function)
    extra = {}
    if "seed" in signature.parameters:
        if seed is not None:
            extra["seed"] = seed
        elif signature.parameters["seed"].default is inspect.Parameter.empty:
            raise ExcelBridgeError("The function takes a seed, so give calibrate one: seed=1.")
    try:
        signature.bind(**dict.fromkeys(fitted), **extra)
    except TypeError as fault:
        arguments = [name for name in signature.parameters if name != "seed"]
        hints = [did_you_mean(name, arguments) for name in fitted if name not in arguments]
        takes_a_dict = bool(arguments) and not set(arguments) & set(fitted)
        try:
            signature.bind({}, **extra)
        except TypeError:
            takes_a_dict = False
        if not takes_a_dict:
            raise ExcelBridgeError(
                f"The function cannot be called with {some_of(fitted)}: {fault}.{''.join(hints)}"
            ) from fault

        def with_one_dict(values: dict[str, float]) -> Mapping[str, Any]:
            try:
                return function(dict(values), **extra)
            except (TypeError, AttributeError) as error:
                if "'dict'" not in str(error):
                    raise
                raise ExcelBridgeError(
                    f"The function has no argument called {some_of(fitted)}, so '{arguments[0]}' "
                    f"was given a dict of the parameters, which failed: {error}.{''.join(hints)}"
                ) from error

        return with_one_dict
    return lambda values: function(**values, **extra)
