"""Reading one worksheet of an .xls."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from struct import Struct

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.workbook import filling, limits
from excelbridge.workbook.formats.binary.dialects import Biff5, Biff8
from excelbridge.workbook.formats.binary.fields import BROKEN, Fields, stored_area, stored_cell
from excelbridge.workbook.formats.binary.sheet_cells import SheetCells
from excelbridge.workbook.formats.binary.targets import Tokens
from excelbridge.workbook.formats.xls.links import Readers
from excelbridge.workbook.model import Iteration, Position, Scenario, Table, Workbook
from excelbridge.workbook.values import as_typed

_CELL = Struct("<HHH")
_DROP_DOWN = 3
_MACRO_PART, _LIST_PART, _OUTSIDE_NAME = 0x04, 0x13, 0x19


class WorksheetReader:
    def __init__(
        self, cells: SheetCells, book: Workbook, dialect: Biff8, strings: list[str]
    ) -> None:
        self.cells = cells
        self.sheet = cells.sheet
        self.book = book
        self.dialect = dialect
        self.strings = strings
        self.iterates, self.count, self.max_change = False, Iteration.count, Iteration.max_change
        self.is_filtered = self.is_unfinished = self.is_dialog = False
        # The areas with filter buttons. The file says only whether any of them is in use.
        self.filters: list[Area] = []
        # The numbers of the defined names that stand for the macros of its buttons.
        self.macros: list[int] = []
        self.essential: Readers = {
            0x0203: self._number,
            0x027E: self._short_number,
            0x00BD: self._short_numbers,
            0x00FD: self._shared_text,
            0x0204: self._text,
            0x00D6: self._text,
            0x0205: self._truth_or_error,
            0x0006: self._formula,
            # Some libraries use the numbers that Excel 3 and 4 gave to the same record.
            0x0206: self._formula,
            0x0406: self._formula,
            0x0207: self._saved_text,
            0x04BC: self._shared,
            0x0221: self._array,
            0x0236: self._data_table,
            0x0208: self._row,
            0x000C: self._iteration_count,
            0x000D: self._calculation_mode,
            0x0010: self._iteration_change,
            0x0011: self._iteration,
            0x005E: self._uncalculated,
            0x009B: self._filter_mode,
        }
        # No value depends on these, so a broken one is passed over.
        self.layout: Readers = {0x0081: self._options, 0x00E5: self._merged}
        if not isinstance(dialect, Biff5):
            self.layout |= {
                0x005D: self._drawn_object,
                0x01BA: self._code_name,
                0x01BE: self._validation,
                0x00AF: self._scenario,
                0x0872: self._table,
                0x0878: self._table,
            }

    def read(self, records: Iterable[tuple[int, Fields]], filter_area: Area | None) -> None:
        for kind, fields in records:
            if kind in self.essential:
                self.essential[kind](fields)
            else:
                with suppress(*BROKEN):
                    self.layout[kind](fields)
        if filter_area:
            self.filters.append(filter_area)
        self.cells.finish(self.filters if self.is_filtered else ())
        if self.iterates:
            self.book.iteration = Iteration(self.count, self.max_change)

    def _code_name(self, fields: Fields) -> None:
        self.book.vba.code_names[self.sheet.name] = self.dialect.text(fields, fields.u16())

    def _drawn_object(self, fields: Fields) -> None:
        while (kind := fields.u16()) and kind != _LIST_PART:
            part = Fields(fields.take(fields.u16()))
            if kind == _MACRO_PART:
                (token,) = part.read("6xB")
                part.take(2 if token & 0x1F == _OUTSIDE_NAME else 0)
                self.macros.append(part.u16())

    def _number(self, fields: Fields) -> None:
        self.cells.add_constant(*_place(fields), fields.number())

    def _short_number(self, fields: Fields) -> None:
        self.cells.add_constant(*_place(fields), fields.short_number())

    def _short_numbers(self, fields: Fields) -> None:
        row, first = fields.u16() + 1, fields.u16() + 1
        for column in range(first, first + fields.left // 6):
            self.cells.add_constant((row, column), fields.u16(), fields.short_number())

    def _shared_text(self, fields: Fields) -> None:
        self.cells.add_constant(*_place(fields), self.strings[fields.u32()])

    def _text(self, fields: Fields) -> None:
        self.cells.add_constant(*_place(fields), self._counted_text(fields))

    def _counted_text(self, fields: Fields) -> str:
        text = self.dialect.long_text(fields)
        self.cells.allowance.take_text(len(text))
        return text

    def _truth_or_error(self, fields: Fields) -> None:
        is_error = fields.data[7]
        self.cells.add_constant(*_place(fields), fields.error() if is_error else fields.truth())

    def _formula(self, fields: Fields) -> None:
        position, style = _place(fields)
        value = _saved_value(fields.take(8))
        self.cells.add_formula(position, style, value, _tokens_after(fields, 6))

    def _saved_text(self, fields: Fields) -> None:
        if position := self.cells.latest_formula:
            self.sheet.saved[position] = self._counted_text(fields)

    def _shared(self, fields: Fields) -> None:
        self.cells.add_shared(_tokens_after(fields, 8))

    def _array(self, fields: Fields) -> None:
        area = stored_area(self.sheet.name, *fields.read("HHBB"))
        self.cells.add_array(area, _tokens_after(fields, 6))

    def _data_table(self, fields: Fields) -> None:
        # LibreOffice 7 writes the rows of the input cells in four bytes rather than two.
        layout = "IH" if fields.left == 20 else "HH"
        area, flags = stored_area(self.sheet.name, *fields.read("HHBB")), fields.u16()
        first, second = (stored_cell(area.sheet, *fields.read(layout)) for _ in range(2))
        self.cells.add_data_table(
            filling.data_table(
                area,
                None if flags & 0x10 else first,
                None if flags & 0x20 else second,
                two_inputs=bool(flags & 0x08),
                along_row=bool(flags & 0x04),
            )
        )

    def _row(self, fields: Fields) -> None:
        row, flags = fields.read("H10xB")
        if flags & 0x20:
            self.sheet.hidden_rows.add(row + 1)

    def _calculation_mode(self, fields: Fields) -> None:
        self.book.manual_calculation |= not any(fields.data)

    def _iteration(self, fields: Fields) -> None:
        self.iterates = any(fields.data)

    def _iteration_count(self, fields: Fields) -> None:
        self.count = int.from_bytes(fields.data, "little")

    def _iteration_change(self, fields: Fields) -> None:
        (self.max_change,) = fields.read("d")

    def _uncalculated(self, _: Fields) -> None:
        self.is_unfinished = True

    def _options(self, fields: Fields) -> None:
        self.is_dialog = bool(fields.u8() & 0x10)

    def _filter_mode(self, _: Fields) -> None:
        self.is_filtered = True

    def _areas(self, fields: Fields) -> list[Area]:
        return [stored_area(self.sheet.name, *fields.read("4H")) for _ in range(fields.u16())]

    def _merged(self, fields: Fields) -> None:
        self.sheet.merged += self._areas(fields)
        limits.check_elements(len(self.sheet.merged))

    def _validation(self, fields: Fields) -> None:
        if fields.u32() & 0x0F != _DROP_DOWN:
            return
        for _ in ("prompt title", "error title", "prompt", "error"):
            self.dialect.long_text(fields)
        source, _ = (fields.take(*fields.read("H2x")) for _ in range(2))
        self.cells.add_choices(self._areas(fields), Tokens(source))

    def _scenario(self, fields: Fields) -> None:
        count, name_length, has_comment, has_author = fields.read("H2xBBB")
        name = self.dialect.text(fields, name_length)
        for is_present in (has_author, has_comment):
            if is_present:
                self.dialect.long_text(fields)
        values = {}
        for row, column in [fields.read("HH") for _ in range(count)]:
            value, deleted = as_typed(self.dialect.long_text(fields)), column & 0x4000
            if not deleted:
                values[Cell(self.sheet.name, row + 1, (column & 0xFF) + 1)] = value
        self.book.scenarios.append(Scenario(name, values))

    def _table(self, fields: Fields) -> None:
        """Formulas in an .xls give a table's cells by address, but INDIRECT may use its name."""
        (count,) = fields.read("19xH6x")
        areas = [stored_area(self.sheet.name, *fields.read("4H")) for _ in range(count)]
        header_rows, totals_rows, flags = fields.read("8xII12xI32x")
        area, name = areas[0], self.dialect.long_text(fields)
        if flags & 0x02:
            self.filters.append(area)
        headings = (
            self.sheet.constants.get((area.top, at)) for at in range(area.left, area.right + 1)
        )
        columns = tuple(
            heading if header_rows and isinstance(heading, str) else f"Column{place}"
            for place, heading in enumerate(headings, 1)
        )
        self.book.tables.append(Table(name, area, columns, header_rows, totals_rows))


def _place(fields: Fields) -> tuple[Position, int]:
    """The position and the style with which each cell's record starts."""
    row, column, style = fields.unpack(_CELL)
    return (row + 1, column + 1), style


def _saved_value(stored: bytes) -> CellValue:
    """None for text, which has a record of its own."""
    if not stored.endswith(b"\xff\xff"):
        return Fields(stored).number()
    kind, item = stored[0], Fields(stored[2:])
    if kind == 1:
        return item.truth()
    if kind == 2:
        return item.error()
    return "" if kind == 3 else None


def _tokens_after(fields: Fields, skipped: int) -> Tokens:
    """Empty, and so unread, if the record is too short for them."""
    try:
        fields.take(skipped)
        return Tokens(fields.take(fields.u16()), fields.rest())
    except BROKEN:
        return Tokens(b"")
