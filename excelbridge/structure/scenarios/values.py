"""A value as someone typed it for a scenario. What could be meant in two ways is refused."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from excelbridge.analysis.running import is_number
from excelbridge.cells import CellValue, Error
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.number_text import is_percentage, readings
from excelbridge.structure.parameters.switches import same
from excelbridge.structure.scenarios.table import CLEAR, Request
from excelbridge.xl.typed import Typed, meant

# Excel saves these in a CSV file in its own language.
_TRUTHS = dict.fromkeys(("wahr", "vrai", "verdadero", "waar", "vero", "verdadeiro"), True)
_TRUTHS |= dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False)
# A table shows the old value rounded.
_ROUNDING = 0.01


def value_of(request: Request, was: Any, options: Sequence[CellValue], *, date1904: bool) -> Any:
    """`was` is what the cell holds now, and `options` are those of its drop-down."""
    item, key = request.new, request.target
    if isinstance(item, str):
        if item.casefold() == CLEAR:
            return None
        listed = (x for x in options if isinstance(x, str) and same(x.strip(), item))
        if option := next(listed, None):
            return option
        if isinstance(was, bool) and item.casefold() in _TRUTHS:
            return _TRUTHS[item.casefold()]
        item = meant(key, Typed(item), was, date1904=date1904)
    if isinstance(item, Error):
        raise ExcelBridgeError(
            f"the new value is {item}. If it was a formula, Excel saved only its result: put an "
            "apostrophe before the formula, or save the table as .xlsx."
        )
    if isinstance(item, str) and not request.new.startswith("'"):
        _check_text(key, item, was, options)
    if is_number(item) and is_number(was):
        _check_sign(request, item, was)
    return float(item) if is_number(item) else item


def _check_text(key: str, text: str, was: Any, options: Sequence[CellValue]) -> None:
    """SUM passes over text, and IF takes its last branch for a word that it does not know."""
    force = "To type it all the same, put an apostrophe before it."
    if options:
        shown = [for_people(option) for option in options]
        hint = did_you_mean(text, shown) or f" It offers {some_of(shown, 12)}."
        raise ExcelBridgeError(f"'{text}' is not in the drop-down list of {key}.{hint} {force}")
    if isinstance(was, int | float):
        kind = "TRUE or FALSE" if isinstance(was, bool) else "a number"
        raise ExcelBridgeError(
            f"{key} holds {kind}, and '{text}' is text. A formula must start with =. {force}"
        )


def _check_sign(request: Request, item: float, was: float) -> None:
    is_plus = isinstance(request.new, str) and re.match(r"\s*\+", request.new)
    if is_percentage(request.new) and (is_plus or item < 0 < was):
        raise ExcelBridgeError(
            f"{item:+.4g} as a percentage could be the new value of {request.target}, or a change "
            f"to it. Write {item:.10g} for the one, or {was * (1 + item):.10g} for the other."
        )


def doubts(request: Request, item: Any, was: Any, options: Sequence[CellValue]) -> list[str]:
    notes, key = [], request.target
    if is_percentage(request.new) and is_number(was) and is_number(item) and was > max(2, 5 * item):
        notes.append(f"{key} was {for_people(was)}, and the percentage makes it {item:g}.")
    is_single = not np.ndim(item)
    if options and is_single and not any(same(item, option) for option in options):
        notes.append(f"{for_people(item)} is not in the drop-down list of {key}.")
    stated = readings(request.old).values()
    if stated and is_number(was) and all(abs(x - was) > _ROUNDING * abs(was) for x in stated):
        notes.append(
            f"The table says that {key} was {for_people(request.old)}, but the model has "
            f"{for_people(was)}. Check that it is the right cell and the right version."
        )
    return notes
