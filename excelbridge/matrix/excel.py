"""Excel's functions for a model in matrix form: `excel.VLOOKUP(age, life_table, 2, True)`.

They take and give plain numbers, or arrays over draws. An error is NaN, and TRUE is 1.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from excelbridge import xl
from excelbridge.xl import boxed
from excelbridge.xl.draws import Uniform
from excelbridge.xl.values import Array, Computed, Operand

__all__ = ["Table", "column", "rounded"]


class Table:
    """A range of cells, as a list of rows. None is a blank."""

    def __init__(self, rows: Sequence[Sequence[Any]]) -> None:
        self.rows = rows

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """That of its items, over draws."""
        return np.broadcast_shapes(*{np.shape(item) for row in self.rows for item in row})

    @cached_property
    def _alone(self) -> Operand:
        return self._spread(self.shape)

    def operand(self, shape: tuple[int, ...]) -> Operand:
        return self._alone if self.shape in ((), shape) else self._spread(shape)

    def _spread(self, shape: tuple[int, ...]) -> Operand:
        size = int(np.prod(shape))
        items = [[np.broadcast_to(_boxed(x, shape), size) for x in row] for row in self.rows]
        return Array(np.array(items))

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.rows,)


def column(items: Sequence[Any]) -> Table:
    return Table([[item] for item in items])


class RandomNumbers(np.ndarray):
    """One RAND() over draws. An inverse distribution that is handed it draws as the workbook's."""

    source: Uniform | None = None


def rounded(number: Any) -> Any:
    """To the 15 digits that Excel compares."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (14 - np.floor(np.log10(np.abs(number) + 1e-200)))
        return np.round(number * scale) / scale


def _boxed(item: Any, shape: tuple[int, ...]) -> Any:
    if np.ndim(item) == 0:
        return boxed.box(item.item() if isinstance(item, np.ndarray) else item)
    return boxed.box_all(np.broadcast_to(np.asarray(item, dtype=float), shape).ravel())


def _operand(item: Any, shape: tuple[int, ...]) -> Operand | None:
    if isinstance(item, Table):
        return item.operand(shape)
    if isinstance(item, RandomNumbers) and item.source is not None:
        return item.source
    return None if item is None else Computed(_boxed(item, shape))


def _numbers(data: np.ndarray, shape: tuple[int, ...]) -> Any:
    if np.isnan(data).any():
        data = boxed.to_numbers(data)
        data = np.where(np.isnan(data), np.nan, data)
    return data[0] if data.size == 1 else data.reshape(shape)


@cache
def _function(name: str) -> Callable[..., Any]:
    function = getattr(xl, name)

    def call(*arguments: Any) -> Any:
        shape = np.broadcast_shapes(*{getattr(item, "shape", ()) for item in arguments})
        with np.errstate(all="ignore"):
            block = function(*[_operand(item, shape) for item in arguments]).block()
        rows = [[_numbers(data, shape) for data in row] for row in block]
        return rows[0][0] if block.shape[:2] == (1, 1) else Table(rows)

    return call


def __getattr__(name: str) -> Callable[..., Any]:
    if not name.isupper():
        raise AttributeError(f"Excel has no function '{name}'")
    return _function(name)
