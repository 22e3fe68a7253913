"""What stops VBA: its own errors, which On Error can catch, and ours, which it cannot."""

from __future__ import annotations

import re

from excelbridge.errors import ExcelBridgeError

BAD_ARGUMENT, OVERFLOW, BAD_INDEX, FIXED_ARRAY, DIVISION, MISMATCH = 5, 6, 9, 10, 11, 13
NO_OBJECT, USE_OF_NULL, NOT_AN_OBJECT, KEY_TAKEN, FROM_EXCEL = 91, 94, 424, 457, 1004

_OF_A_VALUE = re.compile("'(float|Byte|Integer|Long|Single|Currency|Date|Boolean|String)' object")
_DESCRIPTIONS = {
    3: "Return without GoSub",
    BAD_ARGUMENT: "Invalid procedure call or argument",
    OVERFLOW: "Overflow",
    BAD_INDEX: "Subscript out of range",
    FIXED_ARRAY: "This array is fixed or temporarily locked",
    DIVISION: "Division by zero",
    MISMATCH: "Type mismatch",
    20: "Resume without error",
    NO_OBJECT: "Object variable or With block variable not set",
    92: "For loop not initialized",
    93: "Invalid pattern string",
    USE_OF_NULL: "Invalid use of Null",
    NOT_AN_OBJECT: "Object required",
    KEY_TAKEN: "This key is already associated with an element of this collection",
}


class VBAError(Exception):
    """A run-time error that Excel would give too."""

    def __init__(self, number: int, description: str = "", source: str = "VBAProject") -> None:
        self.number, self.source = number, source
        self.description = description or _DESCRIPTIONS.get(
            number, "Application-defined or object-defined error"
        )
        super().__init__(f"run-time error {number}: {self.description}")


class Gap(ExcelBridgeError):
    """Something that Excel can do and the translation cannot."""


class Limit(Gap):
    """More work or memory than a macro is allowed."""


class Ended(Exception):
    """The End statement."""


def as_vba_error(error: BaseException | None) -> VBAError | None:
    """Plain floats use Python's own operators, so some of VBA's errors arrive as Python's."""
    if isinstance(error, VBAError):
        return error
    if isinstance(error, ZeroDivisionError):
        return VBAError(BAD_ARGUMENT if "power" in str(error) else DIVISION)
    if isinstance(error, OverflowError):
        return VBAError(OVERFLOW)
    if isinstance(error, AttributeError) and _OF_A_VALUE.match(str(error)):
        return VBAError(NOT_AN_OBJECT)
    if isinstance(error, TypeError) and "'complex'" in str(error):
        return VBAError(BAD_ARGUMENT)
    if isinstance(error, TypeError) and str(error).startswith("'float' object"):
        return VBAError(MISMATCH)
    return None
