"""What cells hold, as VBA's values and back."""

from __future__ import annotations

from typing import Any

from excelbridge.cells import CellValue, Error
from excelbridge.vba.language.faults import FROM_EXCEL, Gap, VBAError
from excelbridge.vba.language.values import (
    FALSE,
    TRUE,
    Arithmetic,
    Boolean,
    Date,
    Empty,
    ErrorValue,
    Null,
    String,
    number,
    plain,
    text,
)
from excelbridge.workbook.values import as_typed
from excelbridge.xl.conversion import epoch, text_to_number

_CODES = {
    Error.NULL: 2000, Error.DIV0: 2007, Error.VALUE: 2015, Error.REF: 2023, Error.NAME: 2029,
    Error.NUM: 2036, Error.NA: 2042, Error.GETTING_DATA: 2043, Error.SPILL: 2045,
    Error.CONNECT: 2046, Error.BLOCKED: 2047, Error.UNKNOWN: 2048, Error.FIELD: 2049,
    Error.CALC: 2050, Error.BUSY: 2051,
}  # fmt: skip
_ERRORS = {code: error for error, code in _CODES.items()}
_LONGEST_TEXT = 32_767


def from_cell(item: CellValue) -> Any:
    if isinstance(item, float):
        return item
    if isinstance(item, str):
        return String(item)
    if item is Error.NOT_COMPUTED:
        raise Gap("it reads a cell that could not be computed")
    if isinstance(item, Error):
        return ErrorValue(_CODES[item])
    return Empty if item is None else TRUE if item else FALSE


def to_cell(item: Any) -> CellValue:
    """The same value, as a function returns it or a paste leaves it."""
    item = plain(item)
    if isinstance(item, float) and not isinstance(item, Arithmetic):
        return item
    if item is Empty or item is Null:
        return None
    if isinstance(item, str):
        return text(item)
    if isinstance(item, ErrorValue):
        return _ERRORS.get(item.code, Error.VALUE)
    if type(item) is Date:
        return float(item) - epoch() * (item >= 1)
    return bool(item) if type(item) is Boolean else float(number(item))


def as_entered(words: str) -> CellValue:
    """Text that is assigned to a cell is read as if it had been typed."""
    if len(words) > _LONGEST_TEXT:
        raise VBAError(FROM_EXCEL)
    if words.startswith("'"):
        return words[1:]
    typed = as_typed(words)
    found = text_to_number(words, quiet=True) if isinstance(typed, str) else None
    return typed if found is None else found
