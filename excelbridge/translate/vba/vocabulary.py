"""What the names in VBA mean: which are translated, which do nothing, and which are refused.

Only a name from these lists is ever written as an attribute, so no VBA can reach other Python.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

from pyopenvba.interpreter import _constants_data as constants
from pyopenvba.interpreter._inventory_data import MEMBERS

from excelbridge.vba import names
from excelbridge.vba.excel import application, functions, groups, parts, ranges
from excelbridge.vba.language import collections, jumps

VARIANT, OBJECT, DISPLAY = "Variant", "Object", "Display"
WHOLES = ("Boolean", "Byte", "Integer", "Long", "LongLong")
# "Number" is a declared number whose type we have not worked out.
NUMBERS = (*WHOLES, "Single", "Double", "Currency", "Date", "Number")
SCALARS = (*NUMBERS, "String")

CLASSES: dict[str, type] = {
    "Range": ranges.Range,
    "Worksheet": application.Worksheet,
    "Workbook": application.Workbook,
    "Application": application.Application,
    "WorksheetFunction": functions.Functions,
    "Sheets": groups.Group,
    "Name": parts.DefinedNameObject,
    "ListObject": parts.TableObject,
    "Sort": parts.Sorter,
    "Collection": collections.Collection,
    "Dictionary": collections.Dictionary,
    "ErrObject": jumps.ErrObject,
}


def _folded(text: str) -> frozenset[str]:
    return frozenset(text.lower().split())


def _by_name(groups: Mapping[str, str]) -> dict[str, str]:
    return {name: key for key, text in groups.items() for name in text.lower().split()}


DISPLAY_TYPES = _folded("""
    Axis Border Borders Button Chart ChartObject Comment Control DataLabel Font FormatCondition
    Interior Label Legend OLEObject Picture Point Series SeriesCollection Shape ShapeRange
    TextBox UserForm Window
""")
# Whichever object has one of these, it only bears on what is seen.
DISPLAY_MEMBERS = _folded("""
    ActiveChart ActiveWindow AddComment AddIndent AutoFit BorderAround Borders Buttons Caption
    CalculateBeforeSave Characters ChartObjects Charts CheckBoxes ClearComments ClearFormats
    ColumnWidth CommandBars Comment Cursor DisplayAlerts DisplayFormulaBar DisplayFullScreen
    DisplayPageBreaks DisplayScrollBars DisplayStatusBar DrawingObjects DropDowns
    EnableAnimations EnableCancelKey EnableSelection Font FormatConditions FormulaHidden
    Height Hidden HorizontalAlignment Hyperlinks IndentLevel Interactive Interior Locked
    MaxChange MergeCells NumberFormat NumberFormatLocal OLEObjects OnKey OptionButtons Outline
    PageSetup Pictures PrintCommunication Protect ReadingOrder RowHeight Save Saved
    ScreenUpdating ScrollArea Shapes ShrinkToFit StatusBar Style Tab Top Unprotect Validation
    VerticalAlignment Visible Volatile Wait Width WindowState Windows WrapText Left Orientation
    ProtectContents ProtectStructure UnMerge UserName
""")
# Setting one of these on a control also sets the cell that it is linked to.
CONTROL_VALUES = _folded("Value ListIndex")
DISPLAY_PROCEDURES = _folded("Beep DoEvents Load Unload")

_OUTSIDE = {
    "uses files": """
        ChDir ChDrive Close CurDir Dir EOF Export ExportAsFixedFormat FileAttr FileCopy
        FileDateTime FileDialog FileLen FreeFile FullName GetAttr GetOpenFilename
        GetSaveAsFilename Input Kill LOF Loc MkDir Open OpenText Path PathSeparator Reset RmDir
        SaveAs SaveCopyAs Seek SetAttr
    """,
    "uses another program": """
        AppActivate AppleScriptTask CallByName Command DDEInitiate DeleteSetting Environ
        ExecuteExcel4Macro GetObject GetSetting MacScript OnTime PrintOut PrintPreview Quit
        SaveSetting SendKeys Shell VBE VBProject
    """,
    "uses the network": "Connections FollowHyperlink QueryTables RefreshAll SendMail WebService",
}
OUTSIDE = _by_name(_OUTSIDE)

MEMBER_TYPES = _by_name({
    "Range": """
        ActiveCell Cells Columns CurrentRegion DataBodyRange End EntireColumn EntireRow Find
        HeaderRowRange Intersect Offset Range RefersToRange Resize Rows Selection SpecialCells
        ThisCell Union UsedRange
    """,
    "Worksheet": "ActiveSheet Worksheet",
    "Workbook": "ActiveWorkbook ThisWorkbook",
    "Application": "Application",
    "WorksheetFunction": "WorksheetFunction",
    "Sheets": "Sheets Worksheets",
    "Long": "Calculation Column Count Number Row",
    "String": "Address CodeName Description Name Source",
    "Boolean": "Exists GoalSeek",
})  # fmt: skip
FUNCTION_TYPES = _by_name({
    "Double": "Atn CDbl Cos Exp Log Sin Sqr Tan Val",
    "Single": "CSng Rnd Timer",
    "Long": "CLng InStrRev LBound Len InStr MsgBox RGB UBound",
    "Integer": "Asc AscW CInt Sgn",
    "Boolean": "CBool IsArray IsDate IsEmpty IsError IsMissing IsNull IsNumeric IsObject",
    "String": "CStr InputBox Join Replace StrReverse TypeName",
    "Date": "CDate",
    "Currency": "CCur",
    "Byte": "CByte",
})  # fmt: skip
KEEP_THEIR_TYPE = _folded("Abs Fix Int Round")
# The place of the Compare argument, which Option Compare Text fills in.
COMPARING = {"InStr": 3, "InStrRev": 3, "StrComp": 2, "Replace": 5, "Split": 3, "Filter": 3}

FUNCTIONS = {name.lower(): name for name in names.FUNCTIONS}
CONSTANTS: dict[str, tuple[str, Any]] = {
    name.lower(): (name, item)
    for table in (constants.OFFICE_CONSTANTS, constants.EXCEL_CONSTANTS, constants.VBA_CONSTANTS)
    for name, item in table.items()
    if name[0].isalpha()
}
# The members of Application that need nothing before them.
GLOBALS = MEMBERS.get("excel:global") - {"creator", "parent"}
# Those of a sheet, in its own module.
SHEET_MEMBERS = MEMBERS.get("excel:worksheet") - {"application"}
# Each member of a translated object, by its name in lower case.
KNOWN_MEMBERS = {
    name.lower(): name for kind in CLASSES.values() for name in dir(kind) if name[0].isupper()
}


def _definitions(member: str) -> list[Any]:
    return [found for kind in CLASSES.values() if (found := getattr(kind, member, None))]


@cache
def is_method(member: str) -> bool:
    return any(map(inspect.isfunction, _definitions(member)))


@cache
def signatures(member: str) -> list[inspect.Signature]:
    """Without `self`. The arguments after a property go to the Item of what it gives."""
    methods = _definitions(member if is_method(member) else "Item")
    found = (inspect.signature(each) for each in methods if inspect.isfunction(each))
    return [each.replace(parameters=list(each.parameters.values())[1:]) for each in found]
