"""The price, or the discount on it, at which a strategy just meets the threshold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from excelbridge.analysis import running, switching
from excelbridge.analysis.protocols import Floats, Model, Outcomes
from excelbridge.display.values import number
from excelbridge.errors import ExcelBridgeError

_POINTS = 5
# With no bounds, a price that does not act in a straight line is sought up to this many times over.
_HIGHEST_MULTIPLE = 20
# Of the costs at stake. Net benefits that differ by less are equal.
_CLOSE = 1e-9


@dataclass(frozen=True)
class Lever:
    """The input that sets a strategy's price: the price itself, or a discount on it."""

    parameter: str
    strategy: str
    is_discount: bool = False
    bounds: tuple[float, float] | None = None


@dataclass(frozen=True)
class Price:
    """`value` is the input's value at the threshold. Where there is none, `remark` says why."""

    comparator: str
    now: float | None
    value: float | None = None
    # The share that comes off the price: the value itself, if the input is a discount.
    discount: float | None = None
    # The share that comes off what is paid now.
    further_discount: float | None = None
    remark: str = ""


def lever_of(
    model: Model,
    parameter: str,
    inputs: Mapping[str, Any],
    strategy: str | None = None,
    bounds: tuple[float, float] | None = None,
) -> Lever | None:
    """Whose price an input sets, and in which direction. None if it moves no cost."""
    now = {**running.base_values(model, [parameter]), **inputs}[parameter]
    if not running.is_number(now):
        raise ExcelBridgeError(f"--price needs a number, and '{parameter}' holds {now!r}.")
    runs = running.run_cases(model, inputs, {parameter: np.array([now, now * 0.9 or 0.1])})
    if runs.errors:
        raise ExcelBridgeError(f"'{parameter}' cannot be moved: {next(iter(runs.errors.values()))}")
    slopes = (runs.cost[1] - runs.cost[0]) * (-np.sign(now) if now else 1)
    if not slopes.any():
        return None
    name = strategy or runs.strategies[int(np.abs(slopes).argmax())]
    own = slopes[running.position(name, runs.strategies)] or slopes[np.abs(slopes).argmax()]
    return Lever(parameter, name, bool(own < 0 <= now <= 1), bounds)


def prices(
    model: Model,
    lever: Lever,
    comparators: Sequence[str],
    threshold: float,
    inputs: Mapping[str, Any],
) -> list[Price]:
    """Against each comparator, where the net benefits are equal."""
    name = lever.parameter
    now = {**running.base_values(model, [name]), **inputs}[name]
    if not running.is_number(now):
        return [Price(each, None, remark=f"{name} is not a number") for each in comparators]
    low, high = lever.bounds or (0.0, 1.0 if lever.is_discount else 2 * abs(now) or 1.0)
    highest = high if lever.bounds or lever.is_discount else np.inf

    def gains(runs: Outcomes) -> Floats:
        benefit = threshold * runs.effect - runs.cost
        others = [runs.strategies.index(each) for each in comparators]
        return benefit[:, [runs.strategies.index(lever.strategy)]] - benefit[:, others]

    # Most costs are straight lines in a price, so two runs find it and prove it.
    tried = np.linspace(low, high, _POINTS)
    scan = running.run_cases(model, inputs, {name: tried})
    gain = gains(scan)
    slack = _CLOSE * np.nan_to_num(np.abs(scan.cost) + threshold * np.abs(scan.effect)).max()
    rise = gain[-1] - gain[0]
    is_straight = (np.abs(np.diff(gain, 2, axis=0)) <= slack).all(axis=0)
    roots = low - gain[0] * (high - low) / np.where(np.abs(rise) > slack, rise, np.nan)
    is_inside = (low <= roots) & (roots <= highest)
    proof = running.run_cases(model, inputs, {name: np.where(is_inside, roots, low)})
    is_proved = is_inside & (np.abs(gains(proof).diagonal()) <= slack)

    found = []
    for at, comparator in enumerate(comparators):
        price, top = Price(comparator, float(now)), high
        value = float(roots[at]) if is_straight[at] and is_proved[at] else None
        if value is None and (is_inside[at] or not is_straight[at]):
            top = min(highest, high * _HIGHEST_MULTIPLE / 2)
            pair = {"strategy": lever.strategy, "comparator": comparator}
            try:
                search = switching.threshold(
                    model, name, (low, top), threshold=threshold, inputs=inputs, points=101, **pair
                )
            except ExcelBridgeError as error:
                found.append(replace(price, remark=str(error)))
                continue
            value = search.value
            if len(search.table) > 1:
                price = replace(price, remark=f"the nearest of {len(search.table)} such values")
        if value is not None:
            found.append(_with_discounts(replace(price, value=value), lever))
        elif is_straight[at] and abs(rise[at]) <= slack:
            found.append(replace(price, remark=f"{name} makes no difference"))
        else:
            found.append(replace(price, remark=_why_none(gain[:, at], lever, low, top)))
    return found


def _with_discounts(price: Price, lever: Lever) -> Price:
    assert price.value is not None and price.now is not None
    if lever.is_discount:
        further = 1 - (1 - price.value) / (1 - price.now) if price.now != 1 else None
        return replace(price, discount=price.value, further_discount=further)
    share = 1 - price.value / price.now if price.now else None
    return replace(price, discount=share, further_discount=share)


def _why_none(gain: Floats, lever: Lever, low: float, high: float) -> str:
    if np.isnan(gain).any():
        return "some values could not be run, and the rest give no answer"
    is_met = bool(gain[0] > 0)
    if lever.bounds or (is_met and not lever.is_discount):
        verdict = "cost-effective" if is_met else "not cost-effective"
        return f"{verdict} throughout, from {number(low)} to {number(high)}"
    return "cost-effective with no discount" if is_met else "not cost-effective at a price of zero"
