"""Random numbers that depend on a seed, a key and the draw's number, and on nothing else.

Each key has its own stream, cut into fixed blocks. Any batch size and any number of workers
therefore give the same draws, and adding a parameter leaves the other parameters' draws alone.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable

import numpy as np

BLOCK = 1024


def generator(seed: int, key: str, block: int = 0) -> np.random.Generator:
    digest = hashlib.blake2b(f"{seed}\0{key}\0{block}".encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def draws(
    seed: int,
    key: str,
    start: int,
    count: int,
    sample: Callable[[np.random.Generator, int], np.ndarray],
) -> np.ndarray:
    """Draws `start` to `start + count` of `sample(generator, size)`, along the first axis."""
    first, last = start // BLOCK, (start + max(count, 1) - 1) // BLOCK
    blocks = [sample(generator(seed, key, block), BLOCK) for block in range(first, last + 1)]
    skip = start - first * BLOCK
    return np.concatenate(blocks)[skip : skip + count]


def picked(
    seed: int,
    key: str,
    numbers: np.ndarray,
    sample: Callable[[np.random.Generator, int], np.ndarray],
) -> np.ndarray:
    """As `draws`, for draws in any order."""
    blocks, places = np.unique(numbers // BLOCK, return_inverse=True)
    drawn = np.array([sample(generator(seed, key, block), BLOCK) for block in blocks.tolist()])
    return drawn[places, numbers % BLOCK]
