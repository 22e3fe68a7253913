"""Results go to standard output; notes and progress go to standard error."""

from __future__ import annotations

import json
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

# Shorter work gets no progress bar.
_PATIENCE_SECONDS = 1.0


class Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def emit(result: Result, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)


def say(text: str) -> None:
    """Workbook text may hold control characters, which must not reach a terminal."""
    print("".join(c if c.isprintable() or c == "\n" else " " for c in text), file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Note: {message}")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `progress(done, total)` callback. The bar appears on a terminal, if work is slow."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    # The spinner and the clock go on through steps that cannot count their work.
    columns = SpinnerColumn("line"), *Progress.get_default_columns()[:2], TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(title, total=None)
    timer = threading.Timer(_PATIENCE_SECONDS, bar.start)
    timer.start()
    try:
        # A finished task would stop the clock, and another step may follow.
        yield lambda done, total: bar.update(task, completed=done, total=total * 1.001 or None)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
