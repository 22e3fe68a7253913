"""A Double that differs between the draws of a batch, so that a function runs once for them all.

Where the draws would go different ways, `Diverged` is raised, and the caller starts the function
again for each group of them.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from excelbridge.xl import boxed


class Diverged(Exception):
    """Draws with equal `labels` can stay together."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels


def agreed(labels: np.ndarray) -> Any:
    """What all the draws share."""
    if not (labels == labels[0]).all():
        raise Diverged(labels)
    return labels[0].item()


def checked(data: np.ndarray) -> Many:
    """A draw that gives no number runs alone, so that it fails just as VBA does."""
    if not boxed.all_finite(data) and not (finite := np.isfinite(data)).all():
        raise Diverged(np.where(finite, -1, np.arange(len(data))))
    return Many(data)


def _operand(item: Any) -> Any:
    if type(item) is Many:
        return item.data
    return float(item) if isinstance(item, float | int) else None


def _arithmetic(compute: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    def forward(self: Many, other: Any) -> Any:
        data = _operand(other)
        return NotImplemented if data is None else checked(compute(self.data, data))

    def reflected(self: Many, other: Any) -> Any:
        data = _operand(other)
        return NotImplemented if data is None else checked(compute(data, self.data))

    return forward, reflected


def _comparison(test: Callable[[Any, Any], Any]) -> Any:
    def method(self: Many, other: Any) -> Any:
        data = _operand(other)
        return NotImplemented if data is None else agreed(test(self.data, data))

    return method


class Many:
    __slots__ = ("data",)

    def __init__(self, data: np.ndarray) -> None:
        self.data = data

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    # Unlike np.power, this gives the same last bit as Python's ** does for one draw.
    __pow__, __rpow__ = _arithmetic(np.float_power)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def __neg__(self) -> Many:
        return Many(-self.data)

    def __bool__(self) -> bool:
        return agreed(self.data != 0)
