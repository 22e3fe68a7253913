"""Excel's values and functions on NumPy: all that a generated model imports.

Each worksheet function is here under its own name, with dots as underscores: `xl.BETA_INV`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from excelbridge.cells import Error
from excelbridge.xl import functions as _functions  # noqa: F401  (fills the registry)
from excelbridge.xl.book import Book, Page
from excelbridge.xl.circles import circular
from excelbridge.xl.draws import Draws
from excelbridge.xl.inputs import Constants, Inputs
from excelbridge.xl.joins import at, chain, intersect, span, spilled, union
from excelbridge.xl.lambdas import LET, OMITTED, Lambda, call
from excelbridge.xl.model import Model, load
from excelbridge.xl.outside import NOW, RAND, RANDARRAY, RANDBETWEEN, TODAY, held, supplied
from excelbridge.xl.registry import FUNCTIONS as _FUNCTIONS
from excelbridge.xl.registry import Deferred
from excelbridge.xl.results import Results
from excelbridge.xl.values import array, error, value
from excelbridge.xl.what_if import what_if

# What an input may be: one value, or a list or array of them with an item for each draw.
Number = Text = Boolean = Any

__all__ = [
    "LET", "NOW", "OMITTED", "RAND", "RANDARRAY", "RANDBETWEEN", "TODAY", "Book", "Boolean",
    "Constants", "Deferred", "Draws", "Error", "Inputs", "Lambda", "Model", "Number", "Page",
    "Results", "Text", "array", "at", "call", "chain", "circular", "error", "held", "intersect",
    "load", "span", "spilled", "supplied", "union", "value", "what_if",
]  # fmt: skip

globals().update({function.identifier: function.call for function in _FUNCTIONS.values()})


def __getattr__(name: str) -> Callable[..., Any]:
    """Rare functions are borrowed from the `formulas` package on first use."""
    if name.isupper():
        from excelbridge.xl.borrowed import borrow

        if function := borrow(name.replace("_", ".")):
            globals()[name] = function.call
            return function.call
    raise AttributeError(f"excelbridge.xl has no '{name}'")
