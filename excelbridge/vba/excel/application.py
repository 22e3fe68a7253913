"""The Application, the workbook and its sheets."""

from __future__ import annotations

from functools import reduce
from typing import Any

from excelbridge.areas import pack
from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell, parse_area
from excelbridge.vba.excel import ranges
from excelbridge.vba.excel.display import DISPLAY
from excelbridge.vba.excel.formula_text import from_r1c1
from excelbridge.vba.excel.functions import Functions, evaluate
from excelbridge.vba.excel.groups import Group
from excelbridge.vba.excel.parts import Sorter, TableObject, names_of
from excelbridge.vba.excel.ranges import range_on
from excelbridge.vba.excel.searching import used_range
from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.conversions import CDbl, whole
from excelbridge.vba.language.faults import FROM_EXCEL, Gap, VBAError
from excelbridge.vba.language.values import Long, Nothing, Object, String, plain, text
from excelbridge.vba.library import dialogs

_AUTOMATIC, _MANUAL = -4105, -4135


def _whole_sheet(name: str) -> Area:
    return Area(name, 1, 1, LAST_ROW, LAST_COLUMN)


def _sheets(names: list[str]) -> Group:
    state = excel()
    key = tuple(names)
    if key not in state.groups:
        state.groups[key] = Group([(name, state.sheet(name)) for name in names])
    return state.groups[key]


def _flag(name: str) -> property:
    return property(
        lambda _: plain(bool(excel().cells.setting(name))),
        lambda _, flag: excel().cells.setting(name, bool(flag)),  # type: ignore[arg-type]
    )


class Worksheet(Object):
    __slots__ = ("_name", "_sorter")
    name = "Worksheet"

    def __init__(self, name: str) -> None:
        self._name, self._sorter = name, Sorter()

    @property
    def Cells(self) -> Any:
        return ranges.Range(*ranges.areas_of("1:1048576", self._name))

    Rows = property(lambda self: self.Cells.Rows)
    Columns = property(lambda self: self.Cells.Columns)
    UsedRange = property(lambda self: ranges.Range(used_range(self._name)))
    Name = property(lambda self: String(self._name))
    CodeName = property(lambda self: String(excel().layout.code_names.get(self._name, "")))
    Index = property(lambda self: Long(excel().layout.tabs.index(self._name) + 1))
    Names = property(lambda self: names_of(self._name))
    Parent = property(lambda self: WORKBOOK)
    EnableCalculation = _flag("EnableCalculation")
    Application = property(lambda self: APPLICATION)

    def Sort(self) -> Any:
        return self._sorter

    @property
    def ListObjects(self) -> Group:
        tables = (each for each in excel().layout.tables if each.area.sheet == self._name)
        return Group([(table.name, TableObject(table)) for table in tables])

    def Range(self, Cell1: Any, Cell2: Any = None) -> Any:
        return range_on(self._name, Cell1, Cell2)

    def Evaluate(self, Name: Any) -> Any:
        return evaluate(Name, self._name)

    def Activate(self, Replace: Any = None) -> None:
        excel().activate(self._name)

    Select = Activate

    def Calculate(self) -> None:
        excel().cells.calculate(_whole_sheet(self._name))

    def Paste(self, Destination: Any = None, Link: Any = None) -> None:
        if Link:
            raise Gap("it pastes links")
        if excel().clipboard is not DISPLAY:
            (_selection(self._name) if Destination is None else Destination).PasteSpecial()


def _active_cell(sheet: str) -> Any:
    state = excel()
    if sheet in state.active_cells:
        return ranges.Range(state.active_cells[sheet].area)
    if saved := parse_area(state.layout.active_cells.get(sheet, ""), sheet):
        return ranges.Range(saved)
    raise Gap(f"it uses the selection on '{sheet}' without having made one")


def _selection(sheet: str) -> Any:
    selections = excel().selections
    return selections[sheet] if sheet in selections else _active_cell(sheet)


class Workbook(Object):
    __slots__ = ()
    name = "Workbook"

    Sheets = property(lambda self: _sheets(excel().layout.tabs))
    Worksheets = property(lambda self: _sheets(excel().layout.worksheets))
    ActiveSheet = property(lambda self: excel().sheet(excel().in_front()))
    Names = property(lambda self: names_of(None))
    Name = property(lambda self: String(excel().layout.file))
    Parent = Application = property(lambda self: APPLICATION)
    PrecisionAsDisplayed = _flag("PrecisionAsDisplayed")

    def Activate(self) -> None:
        """There is only this one."""


class Application(Functions):
    __slots__ = ()
    name = "Application"
    raises = False

    Sheets, Worksheets, Names = Workbook.Sheets, Workbook.Worksheets, Workbook.Names
    ActiveSheet, Application = Workbook.ActiveSheet, Workbook.Application
    ThisWorkbook = ActiveWorkbook = property(lambda self: WORKBOOK)
    Workbooks = property(lambda self: Group([(excel().layout.file, WORKBOOK)]))
    WorksheetFunction = property(lambda self: WORKSHEET_FUNCTIONS)
    Cells = property(lambda self: self.ActiveSheet.Cells)
    Rows = property(lambda self: excel().sheet(excel().active_sheet).Rows)
    Columns = property(lambda self: self.ActiveSheet.Columns)
    ActiveCell = property(lambda self: _active_cell(excel().in_front()))
    Selection = property(lambda self: _selection(excel().in_front()))
    CalculationState = property(lambda self: Long(0))
    Version = property(lambda self: String("16.0"))
    Iteration = _flag("Iteration")

    @property
    def MaxIterations(self) -> Any:
        return Long(int(excel().cells.setting("MaxIterations")))

    @MaxIterations.setter
    def MaxIterations(self, count: Any) -> None:
        excel().cells.setting("MaxIterations", whole(count))

    @property
    def Caller(self) -> Any:
        caller = excel().caller
        return ranges.Range(caller) if caller else DISPLAY

    ThisCell = Caller

    @property
    def Calculation(self) -> Any:
        return Long(_MANUAL if excel().cells.is_manual else _AUTOMATIC)

    @Calculation.setter
    def Calculation(self, mode: Any) -> None:
        cells = excel().cells
        was_manual, cells.is_manual = cells.is_manual, whole(mode) == _MANUAL
        if was_manual and not cells.is_manual:
            cells.calculate()

    @property
    def EnableEvents(self) -> Any:
        return plain(excel().events_enabled)

    @EnableEvents.setter
    def EnableEvents(self, flag: Any) -> None:
        excel().events_enabled = bool(flag)

    @property
    def CutCopyMode(self) -> Any:
        return Long(excel().clipboard is not None)

    @CutCopyMode.setter
    def CutCopyMode(self, _: Any) -> None:
        excel().clipboard = None

    def Range(self, Cell1: Any, Cell2: Any = None) -> Any:
        return range_on(None, Cell1, Cell2)

    def Evaluate(self, Name: Any) -> Any:
        return evaluate(Name, None)

    def Calculate(self) -> None:
        excel().cells.calculate()

    CalculateFull = CalculateFullRebuild = Calculate

    def Goto(self, Reference: Any, Scroll: Any = None) -> None:
        if isinstance(Reference, str):
            Reference = range_on(None, from_r1c1(text(Reference), Cell("", 1, 1)))
        excel().activate(Reference.area.sheet)
        Reference.Select()

    def Union(self, *parts: Any) -> Any:
        areas = [area for part in parts for area in part.areas]
        if len({area.sheet for area in areas}) > 1:
            raise VBAError(FROM_EXCEL)
        cells = (cell for area in areas for cell in area.cells())
        is_small = sum(area.height * area.width for area in areas) < 100_000
        return ranges.Range(*(pack(cells) if is_small else areas))

    def Intersect(self, *parts: Any) -> Any:
        def shared(ones: Any, others: Any) -> list[Area]:
            return [both for one in ones for other in others if (both := one.overlap(other))]

        areas = reduce(shared, (part.areas for part in parts))
        return ranges.Range(*areas) if areas else Nothing

    def Run(self, Macro: Any, *given: Any) -> Any:
        procedure = excel().procedure(text(Macro).rpartition("!")[2])
        if procedure is None or not procedure.takes(len(given)):
            raise Gap(f"it runs {text(Macro):.100}, which is not in this workbook")
        return procedure(*given)

    def InputBox(
        self, Prompt: Any, Title: Any = None, Default: Any = None, *_: Any, Type: Any = None
    ) -> Any:
        answer = dialogs.InputBox(Prompt, Title, Default)
        kind = ranges.option(_[4] if _[4:] else Type, 2)
        return CDbl(answer) if kind == 1 else range_on(None, answer) if kind == 8 else answer


APPLICATION: Application = Application()
WORKBOOK: Workbook = Workbook()
WORKSHEET_FUNCTIONS: Functions = Functions()
