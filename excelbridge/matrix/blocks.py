"""Arithmetic on ranges of parameters: `sheet["E1:G3"] = sheet["A1:C3"] @ sheet["A1:C3"]`.

Nothing is worked out until a cell is read, so any one cell can be set, or hold many draws.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from excelbridge.errors import ExcelBridgeError


@dataclass(frozen=True)
class Block:
    """`item(p, row, column)` is one of its numbers. `@` is MMULT; the rest go cell by cell."""

    shape: tuple[int, int]
    item: Callable[[Any, int, int], Any]

    @staticmethod
    def of(rows: Sequence[Sequence[float]]) -> Block:
        return Block((len(rows), len(rows[0])), lambda p, row, column: rows[row][column])

    @staticmethod
    def identity(size: int) -> Block:
        return Block((size, size), lambda p, row, column: float(row == column))

    def __matmul__(self, other: Block) -> Block:
        if self.shape[1] != other.shape[0]:
            raise _misfit(self.shape, other.shape)

        def item(p: Any, row: int, column: int) -> Any:
            steps = range(self.shape[1])
            return sum(_times(self.item(p, row, k), other.item(p, k, column)) for k in steps)

        return Block((self.shape[0], other.shape[1]), item)

    def __add__(self, other: Block | float) -> Block:
        return _each(operator.add, self, other)

    def __sub__(self, other: Block | float) -> Block:
        return _each(operator.sub, self, other)

    def __rsub__(self, other: float) -> Block:
        return _each(operator.sub, other, self)

    def __mul__(self, other: Block | float) -> Block:
        return _each(_times, self, other)

    def __truediv__(self, other: Block | float) -> Block:
        return _each(operator.truediv, self, other)

    def __rtruediv__(self, other: float) -> Block:
        return _each(operator.truediv, other, self)

    def __neg__(self) -> Block:
        return self * -1

    __radd__, __rmul__ = __add__, __mul__

    def spread(self, shape: tuple[int, int]) -> Block:
        """A single cell stands for every cell of a range."""
        if self.shape == shape:
            return self
        if self.shape != (1, 1):
            raise _misfit(self.shape, shape)
        return Block(shape, lambda p, row, column: self.item(p, 0, 0))


def _each(operation: Callable[[Any, Any], Any], *sides: Block | float) -> Block:
    blocks = [side if isinstance(side, Block) else Block.of([[side]]) for side in sides]
    shape = max(block.shape for block in blocks)
    left, right = (block.spread(shape) for block in blocks)
    return Block(shape, lambda *at: operation(left.item(*at), right.item(*at)))


def _times(left: Any, right: Any) -> Any:
    # Most of a rate matrix is zero, and need not become an array over draws.
    is_zero = any(isinstance(side, int | float) and side == 0 for side in (left, right))
    return 0.0 if is_zero else left * right


def _misfit(one: tuple[int, int], other: tuple[int, int]) -> ExcelBridgeError:
    return ExcelBridgeError(
        f"A range of {one[0]} by {one[1]} cells does not fit one of {other[0]} by {other[1]}."
    )
