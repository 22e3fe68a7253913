"""The smaller objects of a workbook: names, tables and a sheet's Sort."""

from __future__ import annotations

from typing import Any

from excelbridge.cells import Area, quote_sheet
from excelbridge.vba.excel.editing import SortKey
from excelbridge.vba.excel.groups import Group
from excelbridge.vba.excel.ranges import ACROSS, DESCENDING, Range, area_of, option, range_on
from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.conversions import whole
from excelbridge.vba.language.faults import FROM_EXCEL, Gap
from excelbridge.vba.language.values import Long, Nothing, Object, String
from excelbridge.workbook import DefinedName, Table
from excelbridge.workbook.tables import table_area


class DefinedNameObject(Object):
    __slots__ = ("_defined",)
    name = "Name"

    def __init__(self, defined: DefinedName) -> None:
        self._defined = defined

    def default(self) -> Any:
        return String(f"={self._defined.formula}")

    RefersTo = Value = property(default)

    @property
    def Name(self) -> Any:
        name = self._defined
        return String(f"{quote_sheet(name.scope)}!{name.name}" if name.scope else name.name)

    @property
    def RefersToRange(self) -> Range:
        return range_on(None, self._defined.formula)


def names_of(sheet: str | None) -> Group:
    """A sheet's own names, or all of the workbook's."""
    found = [each for each in excel().layout.names if sheet in (None, each.scope)]
    members = [
        (each, DefinedNameObject(each)) for each in sorted(found, key=lambda n: n.name.casefold())
    ]
    return Group(
        [(each.name if sheet else str(member.Name), member) for each, member in members], FROM_EXCEL
    )


class TablePart(Object):
    """A table, or one of its columns or rows."""

    __slots__ = ("_body", "_index", "_name", "_whole")
    name = "ListColumn"

    def __init__(self, name: str, whole: Area, body: Area | None, index: int = 1) -> None:
        self._name, self._whole, self._body, self._index = name, whole, body, index

    Name = property(lambda self: String(self._name))
    Index = property(lambda self: Long(self._index))
    DataBodyRange = property(lambda self: Range(self._body) if self._body else Nothing)

    def Range(self, *index: Any) -> Any:
        return Range(self._whole)(*index)


class TableObject(TablePart):
    __slots__ = ("_table",)
    name = "ListObject"

    def __init__(self, table: Table) -> None:
        super().__init__(table.name, table.area, table_area(table, (), ()))
        self._table = table

    @property
    def HeaderRowRange(self) -> Any:
        area = table_area(self._table, ("#Headers",), ())
        return Range(area) if area else Nothing

    @property
    def ListColumns(self) -> Group:
        table, members = self._table, []
        for index, name in enumerate(table.columns, 1):
            column = Range(table.area).Columns(index).area
            members.append((name, TablePart(name, column, table_area(table, (), (name,)), index)))
        return Group(members)

    @property
    def ListRows(self) -> Group:
        rows = Range(self._body).Rows if self._body else ()
        return Group([("", TablePart("", row.area, row.area, i)) for i, row in enumerate(rows, 1)])


class Sorter(Object):
    """A sheet's Sort, which is its own SortFields too."""

    __slots__ = ("Header", "MatchCase", "Orientation", "SortMethod", "_keys", "_range")
    name = "Sort"

    def __init__(self) -> None:
        self._keys: list[tuple[Area, bool]] = []
        self._range: Range | None = None
        self.Header, self.MatchCase, self.Orientation, self.SortMethod = 2, False, 1, 1

    SortFields = property(lambda self: self)

    def Clear(self) -> None:
        self._keys.clear()

    def Add(
        self,
        Key: Any,
        SortOn: Any = None,
        Order: Any = None,
        CustomOrder: Any = None,
        DataOption: Any = None,
    ) -> None:
        if option(SortOn, 0) or CustomOrder is not None:
            raise Gap("it sorts by colour, or by a custom list")
        self._keys.append((area_of(Key), option(Order, 1) == DESCENDING))

    Add2 = Add

    def SetRange(self, Rng: Any) -> None:
        self._range = Range(area_of(Rng))

    def Apply(self) -> None:
        if self._range is None or not self._keys or self.MatchCase:
            raise Gap("it sorts by case, or as an earlier sort did")
        across = whole(self.Orientation) == ACROSS
        keys = [SortKey(key.top if across else key.left, descends) for key, descends in self._keys]
        self._range.sort(keys, whole(self.Header), across=across)
