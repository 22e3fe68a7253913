"""Running a probabilistic sensitivity analysis, in batches that do not affect the result."""

from __future__ import annotations

import secrets
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from excelbridge import streams
from excelbridge.analysis import running
from excelbridge.analysis.distributions.parameter_tables import distributions_from_table
from excelbridge.analysis.distributions.single import Distribution
from excelbridge.analysis.distributions.specification import distribution
from excelbridge.analysis.probabilistic import PSAResult
from excelbridge.analysis.protocols import Detail, Extras, Floats, Model, Outcomes
from excelbridge.errors import ExcelBridgeError, some_of, whole_number
from excelbridge.parallel import run_tasks

_MOST_MODEL_NOTES = 10
# Unless details are asked for, they are dropped beyond this many numbers: 400 MB.
_MOST_DETAILS = 50_000_000
_ALWAYS_FIT = 20_000


@dataclass
class _Sources:
    """Where each input's value comes from."""

    drawn: dict[tuple[str, ...], Distribution] = field(default_factory=dict)
    listed: dict[str, Floats] = field(default_factory=dict)
    fixed: dict[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [*(name for names in self.drawn for name in names), *self.listed, *self.fixed]


class _Job(NamedTuple):
    model: Any
    drawn: dict[tuple[str, ...], Distribution]
    fixed: dict[str, Any]
    seed: int
    details: bool | None


class _Task(NamedTuple):
    start: int
    size: int
    listed: dict[str, Floats]


class _Batch(NamedTuple):
    names: tuple[str, ...]
    values: Floats  # A row per parameter.
    outcomes: Outcomes


def psa(
    model: Model,
    distributions: Mapping[Any, Any] | pd.DataFrame | None = None,
    *,
    n: int | None = None,
    seed: int | None = None,
    inputs: Mapping[str, Any] | None = None,
    threshold: float | None = None,
    batch_size: int | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
    keep_own: bool | None = None,
    details: bool | None = None,
) -> PSAResult:
    """Run the model on `n` draws of its parameters.

    `distributions` maps a name, or a tuple of names, to a distribution; or it is a table of
    parameters or of draws. It defaults to the model's own `distributions`. A model that
    samples for itself draws whatever is left. `inputs` are held at one value in every draw.
    Without a `seed`, one is chosen and kept in the result. `progress(done, total)` counts draws.

    With `keep_own=True`, the model's own `distributions` are drawn for the parameters that
    those given leave out. Otherwise they are held, with a note unless it is False.
    `details` keeps each draw's totals in parts. By default it does so if the model names parts,
    such as categories, and they fit in memory.
    """
    running.require_model(model)
    threshold = running.optional_threshold(threshold)
    sources = _sort_sources(Extras(model).distributions if distributions is None else distributions)
    notes = []
    if distributions is not None and keep_own:
        _add_own(sources, _sort_sources(Extras(model).distributions))
    elif distributions is not None and keep_own is None:
        notes += _left_out(model, {*sources.names, *(inputs or {})})
    _hold(sources, inputs or {})
    running.base_values(model, sources.names)
    if not (sources.drawn or sources.listed or Extras(model).samples):
        raise ExcelBridgeError(
            "Nothing in this model is uncertain. Give distributions, such as "
            "{'cost': Gamma(mean=100, se=20)}, or a table of draws."
        )
    total = _number_of_draws(n, sources.listed)
    seed = secrets.randbelow(10**9) if seed is None else whole_number(seed, "seed", 0)
    if batch_size is None:
        batch_size = Extras(model).batch_size
    size = whole_number(batch_size, "batch_size", 1)
    if details is None and Extras(model).has_details:
        too_many = details_too_many(model, sources.fixed, total)
        details, notes = not too_many, notes + too_many

    tasks = []
    for start in range(0, total, size):
        stop = min(start + size, total)
        listed = {name: column[start:stop] for name, column in sources.listed.items()}
        tasks.append(_Task(start, stop - start, listed))

    def report(done: int, _tasks: int) -> None:
        if progress:
            progress(min(done * size, total), total)

    batches = run_tasks(
        _run_batch,
        tasks,
        shared=_Job(model, sources.drawn, sources.fixed, seed, details),
        workers=workers,
        executor=executor,
        progress=report if progress else None,
    )
    parameters, outcomes = _gather(batches, total)
    result = PSAResult(
        outcomes.strategies,
        outcomes.cost,
        outcomes.effect,
        parameters=parameters,
        errors=outcomes.errors,
        notes=(*outcomes.notes, *notes),
        details=outcomes.details,
        seed=seed if sources.drawn or Extras(model).samples else None,
        threshold=threshold,
        captions=Extras(model).captions,
        inputs={**model.parameters, **sources.fixed},
        distributions={k[0] if len(k) == 1 else k: d for k, d in sources.drawn.items()},
    )
    running.warned([note for note in result.notes if note not in outcomes.notes])
    return result


def _add_own(sources: _Sources, own: _Sources) -> None:
    given = set(sources.names)
    for names, source in own.drawn.items():
        if given.isdisjoint(names):
            sources.drawn[names] = source
        elif not given.issuperset(names):
            raise ExcelBridgeError(
                f"The model draws {some_of(names)} jointly. Give distributions for all of them, "
                "or for none."
            )
    sources.listed |= {name: column for name, column in own.listed.items() if name not in given}
    sources.fixed |= {name: value for name, value in own.fixed.items() if name not in given}


def _left_out(model: Model, given: set[str]) -> list[str]:
    try:
        own = _sort_sources(Extras(model).distributions)
    except ExcelBridgeError:
        return []  # They are not used, so their faults stop nothing.
    held = [name for name in own.names if name not in given and name not in own.fixed]
    if not held:
        return []
    return [
        f"The model's own distributions for {some_of(held)} were not drawn, as others were given. "
        "To draw them too, add keep_own=True; keep_own=False holds them without this note."
    ]


def details_too_many(model: Model, inputs: Mapping[str, Any], draws: int) -> list[str]:
    """A note, if each draw's totals in parts would take too much memory."""
    totals = draws * len(model.strategies)
    if totals <= _ALWAYS_FIT:
        return []
    numbers = totals * len(Extras(model).evaluate_in_detail(inputs).details)
    if numbers <= _MOST_DETAILS:
        return []
    return [
        f"The totals in parts were not kept, as they would take {numbers * 8 / 1e9:.1f} GB. "
        "Run fewer draws, or ask for them with details=True or --details."
    ]


def _sort_sources(given: Any) -> _Sources:
    if isinstance(given, pd.DataFrame):
        given = distributions_from_table(given)
    if not isinstance(given, Mapping):
        raise ExcelBridgeError(
            "Give distributions as a mapping from name to distribution, or draws as a DataFrame. "
            "For a file, pass excelbridge.tables.read_table(path)."
        )
    sources, seen = _Sources(), Counter[str]()
    for key, source in given.items():
        names = key if isinstance(key, tuple) else (key,)
        if isinstance(source, Mapping):
            keywords = dict(source)
            names = tuple(keywords.pop("parameters", names))
            try:
                source = distribution(keywords)
            except ExcelBridgeError as error:
                raise ExcelBridgeError(f"Parameter '{key}': {error}") from None
        seen.update(names)
        if isinstance(source, Distribution):
            width = np.size(source.sample(np.random.default_rng(0), 1))
            if width != len(names):
                raise ExcelBridgeError(
                    f"The distribution for {key!r} draws {width} value(s) for {len(names)} "
                    "name(s). Use a tuple with one name for each value as its key."
                )
            sources.drawn[names] = source
        elif running.is_number(source):
            sources.fixed[key] = source
        else:
            sources.listed[key] = _column_of_draws(key, source)
    if repeated := [name for name, count in seen.items() if count > 1]:
        raise ExcelBridgeError(f"Parameter '{repeated[0]}' is given twice. Remove one.")
    return sources


def _column_of_draws(name: str, source: Any) -> Floats:
    # A tuple is more likely a range or a mean and SE than two draws.
    if np.ndim(source) != 1 or isinstance(source, tuple):
        raise ExcelBridgeError(
            f"Parameter '{name}' needs a distribution, such as Gamma(mean=100, se=20), "
            f"or a column of draws, not {source!r}."
        )
    column = pd.Series(source, copy=False)
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        held = column.iloc[bad[0]]
        raise ExcelBridgeError(
            f"Draw {bad[0] + 1:,} of '{name}' is {'empty' if pd.isna(held) else repr(str(held))}. "
            "Every draw must be a number."
        )
    return values


def _hold(sources: _Sources, inputs: Mapping[str, Any]) -> None:
    for name, value in inputs.items():
        sources.drawn.pop((name,), None)
        sources.listed.pop(name, None)
        if any(name in names for names in sources.drawn):
            raise ExcelBridgeError(
                f"'{name}' is drawn jointly with other parameters, so it cannot be held alone. "
                "Give distributions that leave it out."
            )
        sources.fixed[name] = value


def _number_of_draws(n: int | None, listed: Mapping[str, Floats]) -> int:
    lengths = {len(column) for column in listed.values()}
    if len(lengths) > 1:
        raise ExcelBridgeError("The columns of draws differ in length. Make them all as long.")
    if n is None and not lengths:
        raise ExcelBridgeError("Give the number of draws, such as n=10_000.")
    total = whole_number(min(lengths) if n is None else n, "The number of draws", 1)
    if lengths and total > min(lengths):
        raise ExcelBridgeError(
            f"{total:,} draws were asked for, but the table holds {min(lengths):,}. "
            "Ask for fewer, or give distributions."
        )
    return total


def _run_batch(job: _Job, task: _Task) -> _Batch:
    given = dict(task.listed)
    for names, source in job.drawn.items():
        values = streams.draws(job.seed, "\t".join(names), task.start, task.size, source.sample)
        given.update(zip(names, values.reshape(task.size, -1).T, strict=True))
    # Copies, so that a model which works in place cannot change the record of its draws.
    inputs = {**job.fixed, **{name: np.array(values) for name, values in given.items()}}
    if Extras(job.model).samples:
        own, outcomes = job.model.sample(job.seed, task.start, task.size, inputs)
        given = {name: values for name, values in own.items() if name not in job.fixed} | given
    elif job.details:
        outcomes = Extras(job.model).evaluate_in_detail(inputs)
    else:
        outcomes = job.model.evaluate(inputs)
    if job.details is False:
        outcomes = replace(outcomes, details={})
    table = np.empty((len(given), task.size))
    for row, values in zip(table, given.values(), strict=True):
        row[:] = values
    return _Batch(tuple(given), table, running.checked(outcomes, task.size))


def _gather(batches: list[_Batch], total: int) -> tuple[pd.DataFrame, Outcomes]:
    """Join the batches, letting each go once copied, so that the draws are never held twice."""
    strategies = batches[0].outcomes.strategies
    notes = running.totalled((note for batch in batches for note in batch.outcomes.notes), total)
    if len(notes) > _MOST_MODEL_NOTES:
        more = f"The model gave {len(notes) - _MOST_MODEL_NOTES:,} more notes."
        notes = (*notes[:_MOST_MODEL_NOTES], more)
    names = running.unique(name for batch in batches for name in batch.names)
    columns: dict[str, Floats] = defaultdict(lambda: np.empty(total))
    cost, effect = (np.empty((total, len(strategies)), order="F") for _ in range(2))
    # Zeros take no memory until they are written to.
    keys = dict.fromkeys(key for batch in batches for key in batch.outcomes.details)
    details: dict[Detail, Floats] = {key: np.zeros(cost.shape) for key in keys}
    errors, stop = dict[int, str](), total
    while batches:
        batch = batches.pop()
        start = stop - len(batch.outcomes.cost)
        values = dict(zip(batch.names, batch.values, strict=True))
        for name in names:
            columns[name][start:stop] = values.get(name, np.nan)
        cost[start:stop], effect[start:stop] = batch.outcomes.cost, batch.outcomes.effect
        for key, column in details.items():
            column[start:stop] = running.detail_of(batch.outcomes, key)
        errors |= {start + row: reason for row, reason in batch.outcomes.errors.items()}
        stop = start
    parameters = pd.DataFrame(dict(columns), index=pd.RangeIndex(total), copy=False)
    return parameters, Outcomes(strategies, cost, effect, errors, notes, details)
