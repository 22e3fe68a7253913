"""All that translated VBA imports. It can reach the cells of its model, and nothing else.

What VBA itself has a name for, such as Range or Exp, is in `names`.
"""

from excelbridge.vba.excel.display import DISPLAY, member
from excelbridge.vba.in_cells import call
from excelbridge.vba.language.arrays import Array, ArrayOf
from excelbridge.vba.language.conversions import AnObject as Object
from excelbridge.vba.language.conversions import CBool as Boolean
from excelbridge.vba.language.conversions import CByte as Byte
from excelbridge.vba.language.conversions import CCur as Currency
from excelbridge.vba.language.conversions import CDate as Date
from excelbridge.vba.language.conversions import CDbl as Double
from excelbridge.vba.language.conversions import CInt as Integer
from excelbridge.vba.language.conversions import CLng as Long
from excelbridge.vba.language.conversions import CLngLng as LongLong
from excelbridge.vba.language.conversions import CSng as Single
from excelbridge.vba.language.conversions import CStr as String
from excelbridge.vba.language.conversions import Set, Variant, kept, let
from excelbridge.vba.language.faults import Ended, Gap
from excelbridge.vba.language.jumps import GoTo, Labels, Leave, OnError
from excelbridge.vba.language.loops import each
from excelbridge.vba.language.operators import folded, join, quotient, textual
from excelbridge.vba.language.procedures import Procedure as procedure
from excelbridge.vba.language.values import MISSING, numeric
from excelbridge.vba.language.variables import (
    ByRef,
    New,
    RecordType,
    Ref,
    Variables,
    element,
    field,
    overwrite,
)
from excelbridge.vba.library.text import overwritten

__all__ = [
    "DISPLAY", "MISSING", "Array", "ArrayOf", "Boolean", "ByRef", "Byte", "Currency", "Date",
    "Double", "Ended", "Gap", "GoTo", "Integer", "Labels", "Leave", "Long", "LongLong", "New",
    "Object", "OnError", "RecordType", "Ref", "Set", "Single", "String", "Variables", "Variant",
    "call",
    "each", "element", "field", "folded", "join", "kept", "let", "member", "numeric", "overwrite",
    "overwritten", "procedure", "quotient", "textual",
]  # fmt: skip
