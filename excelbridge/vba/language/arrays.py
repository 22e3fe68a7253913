"""Arrays with any bounds. The first index changes fastest, as For Each shows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from excelbridge.vba.language.conversions import Copied, Type, Variant, start, storing, whole
from excelbridge.vba.language.faults import BAD_INDEX, FIXED_ARRAY, MISMATCH, VBAError
from excelbridge.vba.language.run import RUN
from excelbridge.vba.language.values import plain

Bounds = tuple[tuple[int, int], ...]
# A record counts as this many elements against the limit.
_WEIGHT_OF_A_RECORD = 50


class Array(Copied):
    """`Array(Double, (1, 3), (0, 9))`. With no bounds, it waits for ReDim."""

    __slots__ = ("_room", "_run", "_store", "bounds", "is_fixed", "items", "kind")

    def __init__(self, kind: Type = Variant, *bounds: tuple[Any, Any]) -> None:
        self._run, self._room = RUN.get(None), 0
        self.kind, self._store = kind, storing(kind)
        self.is_fixed = bool(bounds)
        self._size(_read_bounds(bounds))

    @classmethod
    def holding(cls, items: list[Any], *bounds: tuple[int, int], kind: Type = Variant) -> Array:
        array = cls(kind)
        array._reserve(len(items))
        array.items, array.bounds = items, bounds
        return array

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[Any]]) -> Array:
        items = [item for column in zip(*rows, strict=True) for item in column]
        return cls.holding(items, (1, len(rows)), (1, len(rows[0])))

    def rows(self) -> list[list[Any]]:
        """As it lies on a sheet, where an array of one dimension is a row."""
        if not 1 <= len(self.bounds) <= 2 or not self.items:
            raise VBAError(MISMATCH)
        if len(self.bounds) == 2:
            height = self.bounds[0][1] - self.bounds[0][0] + 1
            return [self.items[row::height] for row in range(height)]
        if all(isinstance(item, Array) for item in self.items):
            return [list(item) for item in self.items]
        return [list(self.items)]

    def _reserve(self, count: int) -> None:
        if self._run:
            self._run.take(count - self._room)
        self._room = count

    def __del__(self) -> None:
        self._reserve(0)

    def _size(self, bounds: Bounds, kept: Sequence[Any] = ()) -> None:
        count = math.prod(high - low + 1 for low, high in bounds) if bounds else 0
        first = start(self.kind)
        self._reserve(count * _WEIGHT_OF_A_RECORD if isinstance(first, Copied) else count)
        added = range(count - len(kept))
        fresh = [first.copy() for _ in added] if isinstance(first, Copied) else [first] * len(added)
        self.bounds, self.items = bounds, [*kept[:count], *fresh] if kept else fresh

    def _place(self, index: Any) -> int:
        indexes = index if type(index) is tuple else (index,)
        if len(indexes) != len(self.bounds):
            raise VBAError(BAD_INDEX)
        place, stride = 0, 1
        for each, (low, high) in zip(indexes, self.bounds, strict=False):
            each = int(each) if isinstance(each, int) else whole(each)
            if not low <= each <= high:
                raise VBAError(BAD_INDEX)
            place += (each - low) * stride
            stride *= high - low + 1
        return place

    def __getitem__(self, index: Any) -> Any:
        return self.items[self._place(index)]

    def __call__(self, *index: Any) -> Any:
        return self[index]

    def __setitem__(self, index: Any, item: Any) -> None:
        self.items[self._place(index)] = self._store(item)

    def __iter__(self) -> Iterator[Any]:
        if not self.bounds:
            raise VBAError(92)
        return iter(self.items)

    def copy(self) -> Array:
        items = [item.copy() if isinstance(item, Copied) else item for item in self.items]
        return Array.holding(items, *self.bounds, kind=self.kind)

    def assign(self, other: Any) -> None:
        """Become a copy of another array, so that whoever passed this one sees it."""
        other = plain(other)
        if self.is_fixed or not isinstance(other, Array) or other.kind is not self.kind:
            raise VBAError(MISMATCH)
        self._reserve(len(other.items))
        self.items, self.bounds = other.copy().items, other.bounds


def _read_bounds(bounds: Sequence[tuple[Any, Any]]) -> Bounds:
    found = tuple((whole(low), whole(high)) for low, high in bounds)
    if any(high < low for low, high in found):
        raise VBAError(BAD_INDEX)
    return found


def ReDim(
    old: Any, *bounds: tuple[Any, Any], Preserve: bool = False, As: Type | None = None
) -> Array:
    array = (
        old
        if isinstance(old, Array) and (Preserve or As in (None, old.kind))
        else Array(As or Variant)
    )
    if array.is_fixed:
        raise VBAError(FIXED_ARRAY)
    new, kept = _read_bounds(bounds), array.items if Preserve else []
    if kept and (new[:-1] != array.bounds[:-1] or new[-1][0] != array.bounds[-1][0]):
        raise VBAError(BAD_INDEX)
    array._size(new, kept)
    return array


def Erase(array: Any) -> None:
    if not isinstance(array, Array):
        raise VBAError(MISMATCH)
    array._size(array.bounds if array.is_fixed else ())


@dataclass(frozen=True, eq=False)
class ArrayOf:
    """The type of an array that is a module's variable, or a part of a record."""

    kind: Type
    bounds: Sequence[tuple[Any, Any]] = ()

    def new(self) -> Array:
        return Array(self.kind, *self.bounds)

    def __call__(self, item: Any) -> Any:
        return item
