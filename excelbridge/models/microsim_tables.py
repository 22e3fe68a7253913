"""Reads a model's tables for many people at once."""

from __future__ import annotations

from typing import Any

import numpy as np

from excelbridge.analysis.protocols import Floats
from excelbridge.models.definition import Move, as_item
from excelbridge.models.values import Table, by_time, is_zero


class Rewards:
    """One outcome's rewards in a cycle, sorted once for all the cycles in which they hold."""

    def __init__(self, table: Table) -> None:
        self.table = table
        # By category and whether they are one-offs, the rewards by state or move.
        self.layers: dict[tuple[str, bool], Table] = {}
        # By its key in the table, each move that has a reward.
        self.moves: dict[Any, Move] = {}
        for key, value in table.items():
            where, category, is_one_off = as_item(key)
            self.layers.setdefault((category, is_one_off), {})[where] = value
            if isinstance(where, Move) and not is_zero(value):
                self.moves[key] = where


def take(table: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """`table[codes]`. The codes are always in range, and this mode is the quickest."""
    return table.take(codes, mode="clip")


def part_of(value: Any, members: np.ndarray, time: np.ndarray) -> Any:
    """The part of a value that belongs to these people."""
    if isinstance(value, float):
        return value
    return value[:, 0].take(time.take(members) - 1) if by_time(value) else value.take(members)


def pick(probabilities: list[Any], uniforms: Floats) -> np.ndarray:
    picked = np.zeros(len(uniforms), dtype=np.intp)
    below = 0.0
    for probability in probabilities[:-1]:
        below = below + probability
        picked += uniforms >= below
    return picked


def look_up(values: list[Any], codes: np.ndarray, time: np.ndarray) -> Floats:
    """`values[code]` for each person, where a value may itself differ between people."""
    found = take(np.array([v if isinstance(v, float) else 0.0 for v in values]), codes)
    for code, value in enumerate(values):
        if not isinstance(value, float):
            members = np.flatnonzero(codes == code)
            found[members] = part_of(value, members, time)
    return found
