"""The runs of all strategies as one set of outcomes, with what the user must know about them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from excelbridge.analysis import running
from excelbridge.analysis.protocols import CountedNote, Detail, Floats, Outcomes
from excelbridge.models.partitioned.definition import OS, PFS, TOT
from excelbridge.models.partitioned.engine import ArmRun

_TITLES = {OS: "OS", PFS: "PFS", TOT: "Time on treatment"}
# A smaller overlap is only where two tails cross, with nobody left in either.
_SMALLEST_OVERLAP = 1e-5


def outcomes_of(arms: Mapping[str, ArmRun], count: int) -> Outcomes:
    def table(by_strategy: Sequence[Floats | float]) -> Floats:
        return np.column_stack([np.broadcast_to(values, count) for values in by_strategy])

    runs = list(arms.values())
    errors: dict[int, str] = {}
    for strategy, arm in arms.items():
        for outcome, total in zip(arm.definition.outcomes, arm.totals, strict=True):
            for row in np.flatnonzero(~np.isfinite(np.broadcast_to(total, count))).tolist():
                errors.setdefault(row, _why_no_number(strategy, arm, outcome, row))
    keys: list[Detail] = list(dict.fromkeys(key for arm in runs for key in arm.details))
    kinds = list(dict.fromkeys((key.outcome, key.kind) for key in keys))
    keys.sort(key=lambda key: kinds.index((key.outcome, key.kind)))
    cost, effect = (table([arm.totals[row] for arm in runs]) for row in (0, 1))
    details = {key: table([arm.details.get(key, 0.0) for arm in runs]) for key in keys}
    notes = tuple(note for name, arm in arms.items() for note in _cap_notes(name, arm, count))
    return running.checked(Outcomes(tuple(arms), cost, effect, errors, notes, details), count)


def _why_no_number(strategy: str, arm: ArmRun, outcome: str, row: int) -> str:
    for endpoint, survival in arm.uncapped.items():
        if np.isnan(survival[:, row % survival.shape[1]]).any():
            return (
                f"Strategy '{strategy}': {_TITLES[endpoint]} is not a number. Check that its "
                "shapes, scales and rates are above 0, and that no hazard ratio or time is below 0."
            )
    return (
        f"Strategy '{strategy}': the {outcome} is not a number. "
        "Check its rewards, its discount rate and the inputs that they use."
    )


def _cap_notes(strategy: str, arm: ArmRun, count: int) -> Iterator[str]:
    for endpoint in [name for name in arm.uncapped if name != OS]:
        # Against the curve before its own cap, so that one crossing gives one note.
        overlap = arm.uncapped[endpoint] - arm.uncapped[arm.definition.caps[endpoint]]
        overlap = overlap[: arm.timing.last_counted + 1]
        binds = overlap > _SMALLEST_OVERLAP
        if hits := int(np.broadcast_to(binds.any(axis=0), count).sum()):
            cap = _TITLES[arm.definition.caps[endpoint]]
            start = f"{_TITLES[endpoint]} of '{strategy}' was above {cap}, and was capped at it"
            if arm.size is not None:
                yield CountedNote(start, hits, count, ".")
                continue
            end = (
                f": first in cycle {binds.argmax()}, and by at most "
                f"{100 * overlap.max():.2g}% of the cohort."
            )
            yield CountedNote(start, hits, count, end)
