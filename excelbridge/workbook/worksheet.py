"""Reading one worksheet's cells as its XML streams past."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from math import isfinite, nan

from excelbridge.cells import (
    LAST_COLUMN,
    LAST_ROW,
    Area,
    Cell,
    CellValue,
    Error,
    column_number,
    parse_area,
)
from excelbridge.workbook import limits
from excelbridge.workbook.filling import data_table, finish_cells
from excelbridge.workbook.limits import Allowance, damaged
from excelbridge.workbook.lookups import Lookups, TextReader
from excelbridge.workbook.model import DataTable, Formula, Position, Sheet
from excelbridge.workbook.package import is_on, local, unescape
from excelbridge.workbook.plain_rows import (
    ROW_END,
    PlainCell,
    attributes_of,
    plain_row,
    without_entities,
)
from excelbridge.workbook.values import ERRORS, date_serial

# A longer row goes to the parser in pieces.
_LONGEST_PLAIN_ROW = 512 * 1024
# How Excel and LibreOffice start a formula that is neither shared nor an array.
_ORDINARY = ("<f", '<f ca="1"', '<f aca="false"')


def formula_text(text: str) -> str:
    """Formula text without escapes, or the "=" that some libraries leave in."""
    return unescape(text).strip().removeprefix("=")


@lru_cache(maxsize=4096)
def _shared_key(tag: str) -> str | None:
    attributes = attributes_of(tag)
    return attributes.get("si", "") if attributes.get("t") == "shared" else None


class WorksheetReader(TextReader):
    """Fills `sheet` from <sheetData>, and leaves the rest of the part as a tree."""

    def __init__(
        self, sheet: Sheet, lookups: Lookups, allowance: Allowance, *, date1904: bool
    ) -> None:
        super().__init__(allowance)
        self.sheet = sheet
        self.lookups = lookups
        self.date1904 = date1904
        self.row = self.column = 0
        self.cell: dict[str, str] = {}
        self.content: str | None = None
        self.formula: dict[str, str] | None = None
        self.formula_text = ""
        self.phonetic = False
        self.shared: dict[str, Formula] = {}
        self.awaiting_shared: dict[Position, str] = {}
        # The areas of array formulas and data tables.
        self.claimed: list[Area] = []
        # Where in its input the parser last met the end of a row of <sheetData>.
        self._row_ended = -1

    def read(self, chunks: Iterable[bytes]) -> None:
        """Plain rows bypass the parser, whose calls for every tag take most of the time."""
        rest = b""
        for chunk in chunks:
            *rows, rest = (rest + chunk).split(ROW_END)
            for xml in rows:
                self._read_row(xml + ROW_END)
            if len(rest) > _LONGEST_PLAIN_ROW:
                self.feed(rest)
                rest = b""
        self.feed(rest)

    def _read_row(self, xml: bytes) -> None:
        # Anywhere else, what looks like a row may be part of a comment or of a cell's text.
        is_between_rows = self._row_ended == self.fed - len(ROW_END)
        if is_between_rows and len(xml) <= limits.MAX_TEXT and (row := plain_row(xml)):
            self._start_row(row[0])
            self._store_plain(row[1])
        else:
            self.feed(xml)

    def _store_plain(self, cells: list[PlainCell]) -> None:
        """Numbers, and ordinary formulas that give one, are stored here; the rest by `_store`."""
        sheet, formats, shared = self.sheet, self.lookups.formats, self.shared
        row, own_digits = self.row, str(self.row)
        count = length = 0
        for letters, digits, style, kind, others, tag, text, has_value, content, _ in cells:
            if not (tag or has_value):
                continue
            column = column_number(letters)
            position = row, column
            try:
                number = float(content) if kind in ("", "n") else nan
            except ValueError:
                number = nan
            is_usual = isfinite(number) and digits == own_digits and column <= LAST_COLUMN
            if is_usual and not tag:
                sheet.constants[position] = number
            elif is_usual and text and tag in _ORDINARY:
                length += len(text)
                if "&" in text or "_x" in text or text[0] in "= " or text[-1] == " ":
                    text = formula_text(without_entities(text))
                sheet.formulas[position] = Formula(text, position)
                sheet.saved[position] = number
            elif is_usual and not text and (key := _shared_key(tag)) in shared:
                sheet.formulas[position] = shared[key]
                sheet.saved[position] = number
            else:
                self.cell = {"r": letters + digits, "s": style or "0", "t": kind or "n"}
                self.cell |= attributes_of(others)
                self.formula = attributes_of(tag) if tag else None
                self.formula_text = without_entities(text)
                self.content = without_entities(content) if has_value else None
                self._end_cell()
                continue
            count += 1
            if formats and (number_format := formats.get(style or "0")):
                sheet.formats[position] = number_format
        self.allowance.take_cells(count, sheet.name)
        self.allowance.take_text(length)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self.depth == 1 and local(name) == "sheetData":
            self.parser.StartElementHandler = self._start_in_data
            self.parser.EndElementHandler = self._end_in_data
            self.parser.CharacterDataHandler = None
        else:
            super().start(name, attributes)

    def _start_in_data(self, name: str, attributes: dict[str, str]) -> None:
        tag = local(name)
        self.descend()
        if tag == "c":
            self.cell = attributes
            self.content = self.formula = None
        elif tag == "v" or (tag == "t" and not self.phonetic):
            # Rich text comes in several runs.
            self.text = (self.content or "") if tag == "t" else ""
            self.parser.CharacterDataHandler = self.gather
        elif tag == "f":
            self.formula = attributes
            self.text = ""
            self.parser.CharacterDataHandler = self.gather
        elif tag == "row":
            self._start_row(attributes)
        elif tag == "rPh":
            self.phonetic = True

    def _end_in_data(self, name: str) -> None:
        tag = local(name)
        self.depth -= 1
        if tag == "c":
            self._end_cell()
        elif tag == "v" or (tag == "t" and not self.phonetic):
            self.content = self.text
            self.parser.CharacterDataHandler = None
        elif tag == "f":
            self.formula_text = self.text
            self.parser.CharacterDataHandler = None
        elif tag == "rPh":
            self.phonetic = False
        elif name == "row" and self.depth == 1 and not self.phonetic:
            self._row_ended = self.parser.CurrentByteIndex
        elif tag == "sheetData":
            self.depth = 1
            self.build_tree()
            self._find_late_shared_formulas()
            finish_cells(self.sheet, self.claimed, self.allowance)

    def _start_row(self, attributes: dict[str, str]) -> None:
        number = attributes.get("r")
        self.row = int(float(number)) if number else self.row + 1
        self.column = 0
        if not 0 < self.row <= LAST_ROW:
            raise damaged(f"sheet '{self.sheet.name}' has a row numbered {self.row}")
        if is_on(attributes.get("hidden")):
            self.sheet.hidden_rows.add(self.row)

    def _end_cell(self) -> None:
        row = self.row
        if address := self.cell.get("r"):
            letters = address.rstrip("0123456789")
            if not (len(letters) <= 3 and letters.isalpha() and letters != address):
                raise damaged(f"sheet '{self.sheet.name}' has a cell named {address[:20]!r}")
            self.column = column_number(letters)
            row = int(address[len(letters) :])
        else:
            self.column += 1
        if self.content is None and self.formula is None:
            return
        if self.column > LAST_COLUMN or not 0 < row <= LAST_ROW:
            raise damaged(f"sheet '{self.sheet.name}' has a cell beyond Excel's last")
        self._store((row, self.column))

    def _store(self, position: Position) -> None:
        sheet = self.sheet
        try:
            value = None if self.content is None else self._value(self.content)
        except (ValueError, LookupError) as error:
            cell = Cell(sheet.name, *position)
            raise damaged(f"the value of {cell} makes no sense: {self.content!r:.40}") from error
        if self.formula is not None and self._store_formula(position, self.formula):
            if value is not None:
                sheet.saved[position] = value
        elif value is not None:
            sheet.constants[position] = value
        else:
            return
        self.allowance.take_cells(1, sheet.name)
        if number_format := self.lookups.formats.get(self.cell.get("s", "0")):
            sheet.formats[position] = number_format

    def _value(self, text: str) -> CellValue:
        kind = self.cell.get("t", "n")
        if kind in ("str", "inlineStr"):
            self.allowance.take_text(len(text))
            return unescape(text)
        if not (text := text.strip()):
            return None
        if kind == "n":
            number = float(text)
            return number if isfinite(number) else Error.NUM
        if kind == "s":
            return self.lookups.strings[int(text)]
        if kind == "b":
            return text.lower() in ("1", "true")
        if kind == "e":
            rich = self.lookups.rich_errors.get(self.cell.get("vm", ""))
            return rich or ERRORS.get(text, Error.UNKNOWN)
        if kind == "d":
            return date_serial(text, date1904=self.date1904)
        raise ValueError(kind)

    def _store_formula(self, position: Position, attributes: dict[str, str]) -> bool:
        """False for the empty <f/> that the other cells of an array may carry."""
        kind, text = attributes.get("t"), self.formula_text
        if text:
            self.allowance.take_text(len(text))
            text = formula_text(text)
        formulas = self.sheet.formulas
        if kind == "shared":
            key = attributes.get("si", "")
            if text:
                formulas[position] = Formula(text, position)
                if "ref" in attributes or key not in self.shared:
                    self.shared[key] = formulas[position]
            elif key in self.shared:
                formulas[position] = self.shared[key]
            else:
                self.awaiting_shared[position] = key
        elif kind == "dataTable":
            self.sheet.data_tables.append(self._data_table(position, attributes))
        elif not text:
            return False
        elif kind == "array":
            area = self._claim(position, attributes)
            dynamic = self.cell.get("cm") in self.lookups.dynamic
            size = (area.height, area.width)
            formulas[position] = Formula(text, position, "dynamic" if dynamic else "array", size)
        else:
            formulas[position] = Formula(text, position)
        return True

    def _claim(self, position: Position, attributes: dict[str, str]) -> Area:
        first = Cell(self.sheet.name, *position)
        area = parse_area(attributes.get("ref") or first.a1, first.sheet)
        if area is None or area.first != first:
            raise damaged(f"the array or data table at {first} does not start there")
        if not area.is_cell:
            self.allowance.claim_cells(area.height * area.width, area)
            self.claimed.append(area)
        return area

    def _data_table(self, position: Position, attributes: dict[str, str]) -> DataTable:
        area = self._claim(position, attributes)

        def input_cell(number: int) -> Cell | None:
            found = parse_area(attributes.get(f"r{number}", ""), area.sheet)
            return None if not found or is_on(attributes.get(f"del{number}")) else found.first

        return data_table(
            area,
            input_cell(1),
            input_cell(2),
            two_inputs=is_on(attributes.get("dt2D")),
            along_row=is_on(attributes.get("dtr")),
        )

    def _find_late_shared_formulas(self) -> None:
        for position, key in self.awaiting_shared.items():
            if key not in self.shared:
                cell = Cell(self.sheet.name, *position)
                raise damaged(f"the formula that {cell} shares is missing")
            self.sheet.formulas[position] = self.shared[key]
