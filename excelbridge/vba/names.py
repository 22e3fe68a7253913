"""The names that VBA has without declaring them. A generated model imports those that it uses."""

from __future__ import annotations

from typing import Any

from excelbridge.vba.excel.application import APPLICATION, WORKBOOK, WORKSHEET_FUNCTIONS
from excelbridge.vba.language import conversions, operators
from excelbridge.vba.language.arrays import Erase, ReDim
from excelbridge.vba.language.collections import Collection, Dictionary
from excelbridge.vba.language.jumps import ErrObject
from excelbridge.vba.language.loops import Do, For
from excelbridge.vba.language.values import Empty, Nothing, Null
from excelbridge.vba.library import dates, dialogs, formats, maths, text, variants

_CONVERSIONS = ("CBool", "CByte", "CCur", "CDate", "CDbl", "CInt", "CLng", "CLngLng", "CSng")
_OPERATORS = ("And", "Eqv", "Imp", "Is", "Like", "Mod", "Not", "Or", "Xor")

FUNCTIONS: dict[str, Any] = {
    **{
        name: getattr(module, name)
        for module in (dates, dialogs, formats, maths, text, variants)
        for name in module.__all__
    },
    **{name: getattr(conversions, name) for name in _CONVERSIONS},
    "CStr": conversions.spelt_out,
}
# Members of Application that are short enough to stand alone in Python too.
SHORTHANDS: dict[str, Any] = {
    "Range": APPLICATION.Range,
    "Cells": lambda *index, **named: APPLICATION.Cells(*index, **named),
    "Sheets": lambda index: APPLICATION.Sheets(index),
    "Worksheets": lambda index: APPLICATION.Worksheets(index),
}
NAMES: dict[str, Any] = {
    **FUNCTIONS,
    **SHORTHANDS,
    **{name: getattr(operators, name) for name in _OPERATORS},
    **{item.__name__: item for item in (Collection, Dictionary, Do, Erase, For, ReDim)},
    "Application": APPLICATION,
    "ThisWorkbook": WORKBOOK,
    "WorksheetFunction": WORKSHEET_FUNCTIONS,
    "Err": ErrObject(),
    "Empty": Empty,
    "Nothing": Nothing,
    "Null": Null,
}
globals().update(NAMES)
