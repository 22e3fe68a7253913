"""Settings of Python itself that big workbooks need for a while."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_FRAMES = 16_000


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room on the stack for the deepest formulas that we accept."""
    before = sys.getrecursionlimit()
    if before >= _FRAMES:
        yield
        return
    sys.setrecursionlimit(_FRAMES)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


@contextmanager
def paused_collector(*, lasting: bool = False) -> Iterator[None]:
    """Making millions of objects that stay alive sets off collections that find nothing.

    If they are `lasting`, they skip the young generations too.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if lasting and was_enabled and not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
