"""The Range object."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from excelbridge.cells import (
    LAST_COLUMN,
    LAST_ROW,
    Area,
    Cell,
    column_letters,
    column_number,
    parse_area,
    quote_sheet,
)
from excelbridge.vba.excel import editing, filling, searching, shifting
from excelbridge.vba.excel.contents import to_cell
from excelbridge.vba.excel.display import DISPLAY
from excelbridge.vba.excel.evaluating import areas_of
from excelbridge.vba.excel.formula_text import shown, to_r1c1
from excelbridge.vba.excel.groups import Group
from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.arrays import Array
from excelbridge.vba.language.conversions import whole
from excelbridge.vba.language.faults import FROM_EXCEL, MISMATCH, Gap, VBAError
from excelbridge.vba.language.values import Long, Nothing, Null, Object, String, number, plain, text
from excelbridge.workbook import Formula as Entered
from excelbridge.xl import boxed
from excelbridge.xl.functions.number_format import format_value
from excelbridge.xl.ranges import on_sheet

DESCENDING, HAS_HEADER, GUESS_HEADER, ACROSS = 2, 1, 0, 2
_PASTE_ALL, _IN_VALUES, _R1C1, _LAST_CELL = -4104, -4163, -4150, 11
_UP, _DOWN, _LINEAR, _FILLS_A_SERIES = -4162, -4121, -4132, (0, 2)
_PASTES_VALUES, _PASTES_NO_CONTENTS = (-4163, 12, 3), (-4122, -4144, 6, 8)


def option(item: Any, default: int) -> int:
    return default if item is None else whole(item)


def _checked(area: Area) -> Area:
    if not on_sheet(area) or area.bottom < area.top or area.right < area.left:
        raise VBAError(FROM_EXCEL, "The range is off the sheet")
    return area


def _moved(area: Area, down: int, across: int) -> Area:
    sheet, top, left, bottom, right = area
    return _checked(Area(sheet, top + down, left + across, bottom + down, right + across))


def area_of(item: Any, sheet: str | None = None) -> Area:
    """A range, or its address."""
    if isinstance(item, Range):
        return item.area
    if not isinstance(item, str):
        raise VBAError(FROM_EXCEL, "A range or an address is needed")
    return areas_of(text(item), sheet)[0]


def range_on(sheet: str | None, first: Any, last: Any = None) -> Range:
    """`Range(first, last)` on a sheet, or with none before it."""
    if last is None:
        return Range(*areas_of(text(first), sheet))
    one, other = area_of(first, sheet), area_of(last, sheet)
    if one.sheet != other.sheet or sheet not in (None, one.sheet):
        raise VBAError(FROM_EXCEL, "The corners of the range are on different sheets")
    return Range(one.hull(other))


class Range(Object):
    """`unit` is what it counts and is indexed by: cells, rows or columns."""

    __slots__ = ("area", "areas", "unit")
    name = "Range"

    def __init__(self, *areas: Area, unit: str = "cells") -> None:
        self.areas, self.area, self.unit = areas, areas[0], unit

    def default(self) -> Any:
        area = self.area
        if area.is_cell:
            return excel().cells.value(area.first)
        editing.check_size(area)
        return Array.of_rows(excel().cells.values(area))

    def _assign(self, item: Any, **how: Any) -> None:
        item = plain(item)
        for area in self.areas:
            editing.assign(area, item, **how)
        excel().changed(self.areas)

    Value = Value2 = property(default, _assign)

    def _formulas(self, spell: Callable[[str, Cell], str]) -> Any:
        def one(cell: Cell) -> Any:
            if formula := excel().cells.formula(cell):
                return String("=" + spell(shown(formula, cell), cell))
            return String(boxed.as_text(to_cell(excel().cells.value(cell))))

        if self.area.is_cell:
            return one(self.area.first)
        editing.check_size(self.area)
        return Array.of_rows([list(map(one, row.area.cells())) for row in self.Rows])

    def _in_a1(self) -> Any:
        return self._formulas(lambda spelt, _: spelt)

    def _in_r1c1(self) -> Any:
        return self._formulas(to_r1c1)

    def _enter_array(self, item: Any) -> None:
        if not text(item).startswith("="):
            return self._assign(item)
        area = self.area
        excel().cells.enter(
            area.first, Entered(text(item)[1:], area[1:3], "array", (area.height, area.width))
        )

    Formula = property(_in_a1, _assign)
    Formula2 = property(_in_a1, lambda self, item: self._assign(item, kind="dynamic"))
    FormulaR1C1 = property(_in_r1c1, lambda self, item: self._assign(item, r1c1=True))
    Formula2R1C1 = property(
        _in_r1c1, lambda self, item: self._assign(item, r1c1=True, kind="dynamic")
    )
    FormulaArray = property(_in_a1, _enter_array)

    @property
    def HasFormula(self) -> Any:
        editing.check_size(self.area)
        found = {excel().cells.formula(cell) is not None for cell in self.area.cells()}
        return plain(found.pop()) if len(found) == 1 else Null

    @property
    def Text(self) -> Any:
        item, code = to_cell(self.Cells(1).Value), excel().cells.number_format(self.area.first)
        return String(format_value(item, code) if isinstance(item, float) else boxed.as_text(item))

    def Item(self, RowIndex: Any = None, ColumnIndex: Any = None) -> Range:
        sheet, top, left, _, right = self.area
        if RowIndex is None and ColumnIndex is None:
            return self
        if self.unit != "cells":
            return self._line(plain(RowIndex))
        if ColumnIndex is None:
            down, across = divmod(whole(RowIndex) - 1, right - left + 1)
        else:
            column = plain(ColumnIndex)
            is_letters = isinstance(column, str) and text(column).isalpha()
            across = (column_number(text(column)) if is_letters else whole(column)) - 1
            down = option(RowIndex, 1) - 1
        return Range(_checked(Area(sheet, top + down, left + across, top + down, left + across)))

    __call__ = Item

    def _line(self, index: Any) -> Range:
        area, is_rows = self.area, self.unit == "rows"
        if isinstance(index, str):
            found = parse_area(text(index) if ":" in index else f"{text(index)}:{text(index)}")
            if found is None:
                raise VBAError(MISMATCH)
            first, last = (found.top, found.bottom) if is_rows else (found.left, found.right)
        else:
            first = last = whole(index)
        if is_rows:
            area = area._replace(top=area.top + first - 1, bottom=area.top + last - 1)
        else:
            area = area._replace(left=area.left + first - 1, right=area.left + last - 1)
        return Range(_checked(area), unit=self.unit)

    def __getitem__(self, index: Any) -> Range:
        return self.Item(*index) if type(index) is tuple else self.Item(index)

    def __setitem__(self, index: Any, item: Any) -> None:
        self[index]._assign(item)

    def __iter__(self) -> Iterator[Range]:
        if self.unit == "cells":
            return (Range(cell.area) for area in self.areas for cell in area.cells())
        return (self._line(place) for place in range(1, int(self.Count) + 1))

    @property
    def CountLarge(self) -> Any:
        if self.unit != "cells":
            return Long(self.area.height if self.unit == "rows" else self.area.width)
        count = sum(area.height * area.width for area in self.areas)
        return Long(count) if count <= Long.high else float(count)

    Count = property(lambda self: Long.of(int(self.CountLarge)))
    Cells = property(lambda self: Range(*self.areas), _assign)
    Rows = property(lambda self: Range(self.area, unit="rows"))
    Columns = property(lambda self: Range(self.area, unit="columns"))
    Row = property(lambda self: Long(self.area.top))
    Column = property(lambda self: Long(self.area.left))
    Areas = property(lambda self: Group([("", Range(area)) for area in self.areas]))
    Worksheet = Parent = property(lambda self: excel().sheet(self.area.sheet))
    CurrentRegion = property(lambda self: Range(searching.region_of(self.area)))

    @property
    def EntireRow(self) -> Range:
        return Range(*(a._replace(left=1, right=LAST_COLUMN) for a in self.areas), unit="rows")

    @property
    def EntireColumn(self) -> Range:
        return Range(*(a._replace(top=1, bottom=LAST_ROW) for a in self.areas), unit="columns")

    def _within(self, Cell1: Any, Cell2: Any = None) -> Range:
        """An address here counts from this range's first cell."""
        area, found = self.area, range_on(self.area.sheet, Cell1, Cell2)
        return Range(*(_moved(each, area.top - 1, area.left - 1) for each in found.areas))

    def Offset(self, RowOffset: Any = None, ColumnOffset: Any = None) -> Range:
        down, across = option(RowOffset, 0), option(ColumnOffset, 0)
        return Range(*[_moved(area, down, across) for area in self.areas], unit=self.unit)

    def Resize(self, RowSize: Any = None, ColumnSize: Any = None) -> Range:
        area = self.area
        bottom = area.top + option(RowSize, area.height) - 1
        return Range(
            _checked(
                area._replace(bottom=bottom, right=area.left + option(ColumnSize, area.width) - 1)
            )
        )

    def End(self, Direction: Any) -> Range:
        return Range(searching.end_from(self.area.first, whole(Direction)).area)

    def SpecialCells(self, Type: Any, Value: Any = None) -> Range:
        if whole(Type) != _LAST_CELL:
            raise Gap("SpecialCells is translated only for the last cell")
        used = searching.used_range(self.area.sheet)
        return Range(Cell(used.sheet, used.bottom, used.right).area)

    def Address(
        self,
        RowAbsolute: Any = None,
        ColumnAbsolute: Any = None,
        ReferenceStyle: Any = None,
        External: Any = None,
    ) -> Any:
        marks = ["$" if flag is None or flag else "" for flag in (ColumnAbsolute, RowAbsolute)]

        def spelt(area: Area) -> str:
            is_rows, is_columns = area.width == LAST_COLUMN, area.height == LAST_ROW
            ends = [
                ("" if is_rows else marks[0] + column_letters(column))
                + ("" if is_columns and not is_rows else f"{marks[1]}{row}")
                for row, column in (area[1:3], area[3:])
            ]
            return ends[0] if area.is_cell else ":".join(ends)

        address = ",".join(map(spelt, self.areas))
        if option(ReferenceStyle, 1) == _R1C1:
            address = to_r1c1(address, Cell("", 1, 1))
        return String(f"{quote_sheet(self.area.sheet)}!{address}" if External else address)

    def Select(self) -> None:
        state, sheet = excel(), self.area.sheet
        if sheet != state.active_sheet:
            state.activate(sheet)
        state.selections[sheet], state.active_cells[sheet] = self, self.area.first

    def Activate(self) -> None:
        state, cell = excel(), self.area.first
        selected = state.selections.get(cell.sheet)
        if isinstance(selected, Range) and any(area.holds(cell) for area in selected.areas):
            state.active_cells[cell.sheet] = cell
        else:
            self.Select()

    def Calculate(self) -> None:
        for area in self.areas:
            excel().cells.calculate(area)

    def ClearContents(self) -> None:
        for area in self.areas:
            editing.clear(area)
        excel().changed(self.areas)

    Clear = ClearContents

    def Merge(self, Across: Any = None) -> None:
        filled = (Cell(self.area.sheet, *place) for place in excel().cells.filled(self.area.sheet))
        for cell in filled:
            if any(area.holds(cell) and cell != area.first for area in self.areas):
                raise Gap(f"it merges cells, which would empty {cell}")

    def Copy(self, Destination: Any = None) -> None:
        if Destination is None:
            excel().clipboard = self
        else:
            excel().changed([editing.paste(self.areas, area_of(Destination), editing.Pasting())])

    def CopyPicture(self, *_: Any, **__: Any) -> None:
        DISPLAY.Copy()

    def PasteSpecial(
        self,
        Paste: Any = None,
        Operation: Any = None,
        SkipBlanks: Any = None,
        Transpose: Any = None,
    ) -> None:
        state, what = excel(), option(Paste, _PASTE_ALL)
        if state.clipboard is None:
            raise VBAError(FROM_EXCEL, "There is nothing to paste")
        if state.clipboard is DISPLAY or what in _PASTES_NO_CONTENTS:
            return
        how = editing.Pasting(
            what not in _PASTES_VALUES,
            max(option(Operation, 0), 0),
            bool(SkipBlanks),
            bool(Transpose),
        )
        filled = [editing.paste(state.clipboard.areas, area, how) for area in self.areas]
        sheet = self.area.sheet
        state.selections[sheet], state.active_cells[sheet] = Range(*filled), filled[0].first
        state.changed(filled)

    def FillDown(self) -> None:
        self.Rows(0 if self.area.height == 1 else 1).Copy(self)

    def FillRight(self) -> None:
        self.Columns(0 if self.area.width == 1 else 1).Copy(self)

    def AutoFill(self, Destination: Any, Type: Any = None) -> None:
        source, target = self.area, area_of(Destination)
        rows = editing.contents(source, with_formulas=True)
        has_series = any(isinstance(item, float | str) for row in rows for item in row)
        is_one_number = source.is_cell and isinstance(rows[0][0], float)
        copies = option(Type, 0) == 1 or not has_series or (is_one_number and not option(Type, 0))
        if copies and not (target.height % source.height or target.width % source.width):
            self.Copy(Destination)
        elif option(Type, 0) in _FILLS_A_SERIES:
            filling.continue_series(source, target, counts_on=bool(option(Type, 0)))
        else:
            raise Gap("it fills a series with AutoFill")

    def DataSeries(
        self, Rowcol: Any = None, Type: Any = None, Date: Any = None, Step: Any = None,
        Stop: Any = None, Trend: Any = None,
    ) -> None:  # fmt: skip
        if Trend or option(Type, _LINEAR) != _LINEAR:
            raise Gap("it fills a series that is not of equal steps")
        across = option(Rowcol, 1 if self.area.width > self.area.height else 2) == 1
        step, stop = (None if x is None else float(number(x)) for x in (Step, Stop))
        filling.count(self.area, 1.0 if step is None else step, stop, across=across)

    def Delete(self, Shift: Any = None) -> None:
        shifting.delete(self._to_shift(Shift, _UP))

    def Insert(self, Shift: Any = None, CopyOrigin: Any = None) -> None:
        shifting.insert(self._to_shift(Shift, _DOWN))

    def _to_shift(self, given: Any, vertical: int) -> Area:
        is_rows = self.area.width == LAST_COLUMN
        if self.areas[1:] or not (is_rows or option(given, 0) == vertical):
            raise Gap("it inserts or deletes cells other than by moving them up or down")
        return self.area

    def Sort(
        self, Key1: Any = None, Order1: Any = None, Key2: Any = None, Type: Any = None,
        Order2: Any = None, Key3: Any = None, Order3: Any = None, Header: Any = None,
        OrderCustom: Any = None, MatchCase: Any = None, Orientation: Any = None,
        SortMethod: Any = None, DataOption1: Any = None, DataOption2: Any = None,
        DataOption3: Any = None,
    ) -> None:  # fmt: skip
        if MatchCase or option(OrderCustom, 1) != 1:
            raise Gap("it sorts by case, or by a custom list")
        across, keys = option(Orientation, 1) == ACROSS, []
        for key, order in ((Key1, Order1), (Key2, Order2), (Key3, Order3)):
            if key is not None:
                line = area_of(key, self.area.sheet)
                keys.append(
                    editing.SortKey(
                        line.top if across else line.left, option(order, 1) == DESCENDING
                    )
                )
        self.sort(keys, option(Header, 2), across=across)

    def sort(self, keys: list[editing.SortKey], header: int, *, across: bool) -> None:
        area = searching.region_of(self.area) if self.area.is_cell else self.area
        has_header = None if header == GUESS_HEADER else header == HAS_HEADER
        editing.sort(area, keys, has_header=has_header, across=across)

    def Find(
        self, What: Any, After: Any = None, LookIn: Any = None, LookAt: Any = None,
        SearchOrder: Any = None, SearchDirection: Any = None, MatchCase: Any = None,
        MatchByte: Any = None, SearchFormat: Any = None,
    ) -> Any:  # fmt: skip
        found = searching.find(
            self.area,
            text(What),
            (self.area if After is None else area_of(After)).first,
            in_values=option(LookIn, 0) == _IN_VALUES,
            whole=option(LookAt, 2) == 1,
            by_columns=option(SearchOrder, 1) == 2,
            backwards=option(SearchDirection, 1) == 2,
            with_case=bool(MatchCase),
        )
        return Range(found.area) if found else Nothing

    def GoalSeek(self, Goal: Any, ChangingCell: Any) -> Any:
        goal, changing = float(number(Goal)), area_of(ChangingCell).first
        return plain(searching.goal_seek(self.area.first, goal, changing))

    # Last, since from here on the name means this method.
    Range = _within
