"""Reading one worksheet of an .xlsb as its records stream past."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

from excelbridge.cells import LAST_ROW, Area, CellValue, Error
from excelbridge.workbook import filling, limits
from excelbridge.workbook.formats.binary.decoder import Decoder
from excelbridge.workbook.formats.binary.fields import BROKEN, Fields, stored_area, stored_cell
from excelbridge.workbook.formats.binary.sheet_cells import SheetCells
from excelbridge.workbook.formats.binary.targets import Tokens
from excelbridge.workbook.formats.xlsb.lookups import Lookups
from excelbridge.workbook.formats.xlsb.records import records, text, tokens
from excelbridge.workbook.limits import damaged
from excelbridge.workbook.model import Scenario, Sheet
from excelbridge.workbook.package import Package
from excelbridge.workbook.values import as_typed

_ROW = 0
_FORMULAS = range(8, 12)
# The same as kinds 1 to 7, but without a column: each follows the cell before it.
_SHORT_CELLS = range(12, 19)
_BEGIN_CELLS, _END_CELLS = 145, 146
_BEGIN_VIEW, _END_VIEW = 423, 424
_DROP_DOWN = 3


class WorksheetReader:
    def __init__(self, sheet: Sheet, decoder: Decoder, lookups: Lookups) -> None:
        self.sheet = sheet
        self.lookups = lookups
        self.cells = SheetCells(sheet, decoder, lookups.formats)
        self.scenarios: list[Scenario] = []
        self.row = self.column = 0
        # What the metadata records say of the next cell, and of the one just read.
        self.next_spills = self.spills = False
        self.next_error: Error | None = None
        self.filter_area: Area | None = None
        self.filters: set[Area] = set()
        self.long_list = self.code_name = ""
        self.values: dict[int, Callable[[Fields], CellValue]] = {
            1: lambda _: None,
            2: Fields.short_number,
            3: self._error,
            4: Fields.truth,
            5: Fields.number,
            6: self._text,
            7: lambda fields: lookups.strings[fields.u32()],
            8: self._text,
            9: Fields.number,
            10: Fields.truth,
            11: self._error,
            62: self._rich_text,
        }
        self.values |= {kind: self.values[kind - 11] for kind in _SHORT_CELLS}
        self.among_cells: dict[int, Callable[[Fields], None]] = {
            _ROW: self._row,
            49: self._cell_metadata,
            50: self._value_metadata,
            426: self._array,
            427: self._shared,
            428: self._data_table,
        }
        self.layout: dict[int, Callable[[Fields], None]] = {
            64: self._validation,
            147: self._properties,
            161: self._filter,
            163: self._filter_column,
            176: self._merged,
            502: self._scenario,
            504: self._scenario_cell,
            681: self._long_list,
            1053: self._newer_validation,
        }

    def read(self, package: Package, part: str, table_filters: list[Area]) -> None:
        marks = {_BEGIN_CELLS, _END_CELLS, _BEGIN_VIEW, _END_VIEW}
        found = records(package, part, {*self.values, *self.among_cells, *self.layout, *marks})
        has_cells = in_view = False
        for count, (kind, fields) in enumerate(found):
            limits.check_elements(count)
            if kind == _BEGIN_CELLS:
                has_cells = self._read_cells(found)
            elif kind in (_BEGIN_VIEW, _END_VIEW):
                in_view = kind == _BEGIN_VIEW
            # A custom view has a filter of its own, which is not the one in use.
            elif kind in self.layout and not in_view:
                # No value depends on these, so a broken one is passed over.
                with suppress(*BROKEN):
                    self.layout[kind](fields)
            elif kind in _FORMULAS:
                raise damaged(f"sheet '{self.sheet.name}' has a formula outside its cells")
        if not has_cells:
            raise damaged(f"sheet '{self.sheet.name}' is cut short")
        self.cells.finish([*self.filters, *table_filters])

    def _read_cells(self, found: Iterator[tuple[int, Fields]]) -> bool:
        """Returns whether they came to their proper end."""
        for kind, fields in found:
            if kind in self.values:
                self._cell(kind, fields)
            elif kind in self.among_cells:
                self.among_cells[kind](fields)
            elif kind == _END_CELLS:
                return True
        return False

    def _row(self, fields: Fields) -> None:
        row, flags = fields.read("I7xB")
        self.row, self.column = row + 1, 0
        if self.row > LAST_ROW:
            raise damaged(f"sheet '{self.sheet.name}' has a row numbered {self.row}")
        if flags & 0x10:
            self.sheet.hidden_rows.add(self.row)

    def _cell(self, kind: int, fields: Fields) -> None:
        if not self.row:
            raise damaged(f"sheet '{self.sheet.name}' has a cell that is in no row")
        self.column = self.column + 1 if kind in _SHORT_CELLS else fields.u32() + 1
        position, style = (self.row, self.column), fields.u32() & 0xFFFFFF
        value = self.values[kind](fields)
        self.spills, self.next_spills, self.next_error = self.next_spills, False, None
        if kind in _FORMULAS:
            self.cells.add_formula(position, style, value, _tokens_after(fields, 2))
        elif value is not None:
            self.cells.add_constant(position, style, value)

    def _text(self, fields: Fields) -> CellValue:
        found = text(fields)
        self.cells.allowance.take_text(len(found))
        return found

    def _rich_text(self, fields: Fields) -> CellValue:
        fields.u8()
        return self._text(fields)

    def _error(self, fields: Fields) -> CellValue:
        stored = fields.error()
        return self.next_error or stored

    def _cell_metadata(self, fields: Fields) -> None:
        self.next_spills = fields.u32() in self.lookups.dynamic

    def _value_metadata(self, fields: Fields) -> None:
        self.next_error = self.lookups.rich_errors.get(fields.u32())

    def _area(self, fields: Fields) -> Area:
        return stored_area(self.sheet.name, *fields.read("4I"))

    def _areas(self, fields: Fields) -> list[Area]:
        return [self._area(fields) for _ in range(fields.u32())]

    def _shared(self, fields: Fields) -> None:
        self.cells.add_shared(_tokens_after(fields, 16))

    def _array(self, fields: Fields) -> None:
        self.cells.add_array(self._area(fields), _tokens_after(fields, 1), dynamic=self.spills)

    def _data_table(self, fields: Fields) -> None:
        area = self._area(fields)
        first, second = (stored_cell(area.sheet, *fields.read("2I")) for _ in range(2))
        flags = fields.u8()
        self.cells.add_data_table(
            filling.data_table(
                area,
                None if flags & 0x04 else first,
                None if flags & 0x08 else second,
                two_inputs=bool(flags & 0x02),
                along_row=bool(flags & 0x01),
            )
        )

    def _properties(self, fields: Fields) -> None:
        fields.take(19)
        self.code_name = text(fields)

    def _merged(self, fields: Fields) -> None:
        self.sheet.merged.append(self._area(fields))

    def _filter(self, fields: Fields) -> None:
        self.filter_area = self._area(fields)

    def _filter_column(self, _: Fields) -> None:
        if self.filter_area:
            self.filters.add(self.filter_area)

    def _long_list(self, fields: Fields) -> None:
        """The items of the next drop-down list, if they are too many for a formula."""
        self.long_list = text(fields)

    def _validation(self, fields: Fields) -> None:
        items, self.long_list = self.long_list, ""
        if fields.u32() & 0x0F != _DROP_DOWN:
            return
        areas = self._areas(fields)
        if items:
            choices = filling.drop_down_choices('"' + items.replace('"', '""') + '"')
            self.sheet.choices.update(dict.fromkeys(areas, choices))
            return
        for _ in ("error title", "error", "prompt title", "prompt"):
            text(fields)
        self.cells.add_choices(areas, tokens(fields))

    def _newer_validation(self, fields: Fields) -> None:
        """A list on another sheet. Its ranges and formulas come first, in a general header."""
        has_ranges_and_formulas = fields.u32() == 0x06
        if not has_ranges_and_formulas:
            return
        areas, formulas = [], []
        for _ in range(fields.u32()):
            fields.take(4)
            areas += self._areas(fields)
        for _ in range(fields.u32()):
            code_size, extra_size = fields.read("4x2I")
            formulas.append(Tokens(fields.take(code_size), fields.take(extra_size)))
        if fields.u32() & 0x0F == _DROP_DOWN:
            self.cells.add_choices(areas, formulas[0])

    def _scenario(self, fields: Fields) -> None:
        fields.take(10)
        self.scenarios.append(Scenario(text(fields), {}))

    def _scenario_cell(self, fields: Fields) -> None:
        if cell := stored_cell(self.sheet.name, *fields.read("2I10x")):
            self.scenarios[-1].values[cell] = as_typed(text(fields))


def _tokens_after(fields: Fields, skipped: int) -> Tokens:
    """Empty, and so unread, if the record is too short for them."""
    try:
        fields.take(skipped)
        return tokens(fields)
    except BROKEN:
        return Tokens(b"")
