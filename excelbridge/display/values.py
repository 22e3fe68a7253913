"""Values as people and JSON readers want them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from excelbridge.cells import Error


def for_json(item: Any) -> Any:
    """An error is its text, and a range or a batch of draws is a list."""
    if isinstance(item, np.ndarray | list):
        return [for_json(entry) for entry in list(item)]
    if isinstance(item, np.generic):
        return item.item()
    return item.value if isinstance(item, Error) else item


def for_people(item: Any, digits: int = 10) -> str:
    """A value on one line, with no control characters to upset a terminal."""
    if isinstance(item, np.ndarray | list):
        shown = [for_people(entry, digits) for entry in list(item[:12])]
        return "[" + ", ".join(shown + ["..."] * (len(item) > 12)) + "]"
    if isinstance(item, bool):
        return "TRUE" if item else "FALSE"
    if isinstance(item, float):
        return f"{item + 0.0:,.{digits}g}"
    return "(blank)" if item is None else printable(str(item))


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def decimals(values: Iterable[float]) -> int:
    """Decimal places that give the largest value four digits, and the smallest at least two."""
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    if all(size == int(size) for size in sizes):
        return 0
    largest = math.floor(math.log10(max(sizes)))
    smallest = max(math.floor(math.log10(min(sizes))), largest - 4)
    return min(max(3 - largest, 1 - smallest, 3 if largest < 2 else 0), 12)


def number(value: float) -> str:
    """A number for a sentence or a label."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def amount(outcome: str, value: float) -> str:
    """A model's total, to the digits that published models give."""
    return f"{value:,.2f}" if outcome == "cost" else f"{value:,.4f}"
