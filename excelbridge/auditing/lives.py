"""The share of each strategy's cohort that is alive in each cycle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from excelbridge import words
from excelbridge.auditing.examined import Examined
from excelbridge.auditing.trials import numbers_in
from excelbridge.cells import Area
from excelbridge.structure.outline import Arm, ArmKind


class Lives(NamedTuple):
    arm: Arm
    alive: np.ndarray
    # Overall survival, or else the dead, or else the first state.
    column: Area
    cohort: float


def find_lives(subject: Examined) -> dict[str, Lives]:
    """For the strategies in which death can be told from the other states."""
    found = ((arm.strategy, _lives(subject, arm)) for arm in subject.structure.arms)
    return {name: lives for name, lives in found if name and lives}


def _lives(subject: Examined, arm: Arm) -> Lives | None:
    people = {n: numbers_in(subject.base, area)[:, 0] for n, area in arm.states.items()}
    if len({len(column) for column in people.values()}) != 1:
        return None
    total = np.sum(list(people.values()), axis=0)
    if not (np.isfinite(total).all() and total[0] > 0):
        return None
    dead = [name for name in people if words.DEAD(name)]
    if arm.kind is ArmKind.PARTITIONED_SURVIVAL:
        dead = list(people)[2:]
    elif not dead and total[-1] > 0.999 * total[0]:
        return None
    alive = (total - sum(people[name] for name in dead)) / total[0]
    column = arm.curves.get("OS") or arm.states[next(iter(dead or people))]
    return Lives(arm, alive, column, float(total[0]))
