"""RAND() over a batch of draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from excelbridge import streams
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.values import Computed, Value

Sampler = Callable[[np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Draws:
    """Which random numbers RAND() gives: draws `start` to `start + count` of a seed."""

    seed: int
    count: int = 1
    start: int = 0
    # The draws' own numbers, if they do not follow one another.
    picked: tuple[int, ...] = ()

    def part(self, start: int, stop: int) -> Draws:
        return Draws(self.seed, stop - start, self.start + start, self.picked[start:stop])


class Uniform(Value):
    """A RAND() that is only drawn when it is read.

    An inverse distribution that is handed one can call `sample` instead, which is far cheaper
    than inverting. It may do so only if its other arguments are the same in every draw of every
    batch, that is, if their `data` are floats.
    """

    __slots__ = ("_data", "_draws", "_key")

    def __init__(self, draws: Draws, key: str) -> None:
        self._draws, self._key = draws, key
        self._data: Boxed | None = None

    @property
    def data(self) -> Any:
        if self._data is None:
            self._data = self.sample(lambda generator, size: generator.random(size))
        return self._data

    def __pos__(self) -> Value:
        return Computed(self.data)

    def sample(self, sampler: Sampler) -> Boxed:
        draws = self._draws
        if draws.picked:
            return streams.picked(draws.seed, self._key, np.array(draws.picked), sampler)
        return streams.draws(draws.seed, self._key, draws.start, draws.count, sampler)
