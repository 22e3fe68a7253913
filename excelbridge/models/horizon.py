"""Runs draws whose horizons differ, a horizon at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from excelbridge.analysis import running
from excelbridge.analysis.protocols import Model, Outcomes
from excelbridge.errors import ExcelBridgeError
from excelbridge.models.inputs import Inputs
from excelbridge.models.timing import Timing


def by_horizon(
    model: Model,
    timing: Timing,
    changes: Mapping[str, Any],
    evaluate: Callable[[Timing, Mapping[str, Any]], Outcomes],
) -> Outcomes:
    """Call `evaluate(timing, changes)` for each horizon among the draws, and join the results.

    A draw whose horizon the model cannot reach fails alone.
    """
    if timing.horizon is None:
        return evaluate(timing, changes)
    inputs = Inputs.of(model.parameters, changes)
    horizons = inputs.drawn.get(timing.horizon, [inputs.fixed[timing.horizon]] * inputs.count)
    groups: dict[int | str, list[int]] = defaultdict(list)
    for row, years in enumerate(horizons):
        try:
            groups[timing.cycles_in(years)].append(row)
        except ExcelBridgeError as error:
            groups[str(error)].append(row)
    parts = []
    for cycles, rows in groups.items():
        if isinstance(cycles, str):
            part = running.failed(model.strategies, cycles)
        else:
            chosen = {name: values[rows] for name, values in inputs.drawn.items()}
            part = evaluate(timing.ending_at(cycles), {**changes, **chosen})
        parts.append(running.checked(part, len(rows)))
    if len(parts) == 1:
        return replace(parts[0], notes=(*parts[0].notes, *timing.rounding_notes(horizons)))
    found, order = running.joined(parts), np.concatenate(list(groups.values()))
    back = np.argsort(order)
    return replace(
        found,
        cost=found.cost[back],
        effect=found.effect[back],
        errors=dict(sorted((int(order[row]), why) for row, why in found.errors.items())),
        notes=(*found.notes, *timing.rounding_notes(horizons)),
        details={key: values[back] for key, values in found.details.items()},
    )
