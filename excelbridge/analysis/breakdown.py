"""Totals in parts: by state, category or subgroup, with life-years and counts of events."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from excelbridge.analysis.protocols import EVENTS, UNCATEGORISED, Detail, Floats
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of

LEVELS = ["outcome", "by", "part"]
ABOUT = (
    "Per person. Costs and effects are discounted; events are not, nor life-years unless so named."
)


def worth_showing(details: Mapping[Detail, Floats]) -> dict[Detail, Floats]:
    """Without parts that are always 0, or a split that has no category. Like parts are together."""
    groups: dict[tuple[str, str], dict[Detail, Floats]] = {}
    for key, values in details.items():
        if key.outcome == EVENTS or (np.abs(values) > 0).any():
            groups.setdefault((key.outcome, key.kind), {})[key] = values
    return {
        key: values
        for (outcome, kind), group in groups.items()
        if kind != "category" or list(group) != [Detail(outcome, kind, UNCATEGORISED)]
        for key, values in group.items()
    }


def require(details: Mapping[Detail, Floats]) -> None:
    if not details:
        raise ExcelBridgeError(
            "There are no totals in parts here. A model written in Python gives them: use "
            "cea(model), or psa(model, details=True)."
        )


def table(
    strategies: Sequence[str], details: Mapping[Detail, Floats], outcome: str | None, by: str | None
) -> pd.DataFrame:
    """A row for each part and a column for each strategy. `details` has a value per strategy.

    An outcome alone is split in its first way, which is by state, so that its rows add up.
    """
    require(details)
    keys = list(worth_showing(details) if by is None else details)
    if outcome is not None:
        _require(outcome, [key.outcome for key in details], "outcome")
        by = by or next(key.kind for key in details if key.outcome == outcome)
        keys = [key for key in details if key.outcome == outcome]
    if by is not None:
        _require(by, [key.kind for key in keys], "breakdown by")
        keys = [key for key in keys if key.kind == by]
    index = pd.MultiIndex.from_tuples([tuple(key) for key in keys], names=LEVELS)
    found = pd.DataFrame([details[key] for key in keys], index=index, columns=list(strategies))
    return found if outcome is None else found.droplevel(["outcome", "by"])


def _require(name: str, known: Sequence[str], what: str) -> None:
    if name not in known:
        known = list(dict.fromkeys(known))
        hint = did_you_mean(str(name), known) or f" Choose from {some_of(known)}."
        if "life" in str(name) and not any("life" in each for each in known):
            hint = ' For life-years, tell the model who is dead, as in dead="Dead".'
        raise ExcelBridgeError(f"There is no {what} '{name}'.{hint}")


def records(strategies: Sequence[str], details: Mapping[Detail, Floats]) -> pd.DataFrame:
    """A row for each part and strategy."""
    rows = [
        (*key, strategy, float(value))
        for key, values in worth_showing(details).items()
        for strategy, value in zip(strategies, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=[*LEVELS, "strategy", "value"])


def summary(
    strategies: Sequence[str], details: Mapping[Detail, Floats], kept: Any, base: int, level: float
) -> pd.DataFrame:
    """The spread over draws of each part, of each total, and of their increments over `base`."""
    if not 0 < level < 1:
        raise ExcelBridgeError(f"level must lie between 0 and 1, as 0.95 does, not {level}.")
    rows: list[tuple[Any, ...]] = []
    for split in splits(details):
        for name, draws in split.with_total():
            draws = draws[kept]
            columns = [(strategy, "", draws[:, at]) for at, strategy in enumerate(strategies)]
            columns += [
                (strategy, strategies[base], draws[:, at] - draws[:, base])
                for at, strategy in enumerate(strategies)
                if at != base
            ]
            for strategy, versus, values in columns:
                sd = values.std(ddof=1) if len(values) > 1 else np.nan
                ends = np.quantile(values, [(1 - level) / 2, (1 + level) / 2])
                rows.append(
                    (split.outcome, split.by, name, strategy, versus, values.mean(), sd, *ends)
                )
    spread = ["mean", "sd", "lower", "upper"]
    return pd.DataFrame(rows, columns=[*LEVELS, "strategy", "versus", *spread])


class Split(NamedTuple):
    """One outcome, split in one way."""

    outcome: str
    by: str
    parts: dict[str, Floats]

    @property
    def has_total(self) -> bool:
        return self.outcome != EVENTS

    @property
    def title(self) -> str:
        outcome = self.outcome[:1].upper() + self.outcome[1:]
        return f"{outcome} by {self.by}" if self.has_total else "Events per person"

    def with_total(self) -> Iterator[tuple[str, Floats]]:
        yield from self.parts.items()
        if self.has_total:
            yield "Total", reduce(np.add, self.parts.values())

    def frame(self, strategies: Sequence[str]) -> pd.DataFrame:
        """For reading: with the total, and the increments over the first strategy."""
        rows = [(name, *each, *(each[1:] - each[0])) for name, each in self.with_total()]
        increments = [f"{name} - {strategies[0]}" for name in strategies[1:]]
        return pd.DataFrame(rows, columns=[self.by.capitalize(), *strategies, *increments])


def splits(details: Mapping[Detail, Floats]) -> list[Split]:
    found: dict[tuple[str, str], Split] = {}
    for (outcome, kind, name), values in worth_showing(details).items():
        found.setdefault((outcome, kind), Split(outcome, kind, {})).parts[name] = values
    return list(found.values())
