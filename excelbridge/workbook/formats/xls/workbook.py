"""Reading an .xls into a Workbook."""

from __future__ import annotations

import codecs
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from xlrd.biffh import encoding_from_codepage

from excelbridge.cells import Area, parse_area
from excelbridge.workbook import filling, limits, vba_project
from excelbridge.workbook.formats.binary.decoder import Decoder
from excelbridge.workbook.formats.binary.dialects import Biff5, Biff8
from excelbridge.workbook.formats.binary.fields import BROKEN, Fields, refusing_broken_records
from excelbridge.workbook.formats.binary.names import add_names
from excelbridge.workbook.formats.binary.sheet_cells import SheetCells
from excelbridge.workbook.formats.binary.targets import StoredName, Targets, Tokens, Undecodable
from excelbridge.workbook.formats.xls.container import open_container
from excelbridge.workbook.formats.xls.default_password import decrypted
from excelbridge.workbook.formats.xls.links import Links, Readers
from excelbridge.workbook.formats.xls.records import BOF, records
from excelbridge.workbook.formats.xls.worksheet import WorksheetReader
from excelbridge.workbook.limits import Allowance, too_old
from excelbridge.workbook.lookups import formats_by_style
from excelbridge.workbook.model import Sheet, Workbook
from excelbridge.workbook.provenance import note_stale_values

_FILE_PASS = 0x002F
_WORKSHEET, _MACRO_SHEET = 0, 1
_FILTER_NAME = "_xlnm._FilterDatabase"
_BUILT_IN_NAMES = {
    "\x03": "Extract",
    "\x04": "Database",
    "\x05": "Criteria",
    "\x06": "Print_Area",
    "\x07": "Print_Titles",
    "\x0d": "_FilterDatabase",
}


class _Tab(NamedTuple):
    offset: int
    hidden: bool
    kind: int


def read_xls(content: bytes, path: Path) -> Workbook:
    stream, has_macros = open_container(content)
    book = Workbook(path, has_macros=has_macros)
    if has_macros:
        vba_project.read_modules(content, book)
    with refusing_broken_records():
        dialect = _dialect(stream)
        for _, file_pass in records(stream, 0, {_FILE_PASS}, Allowance()):
            stream = decrypted(stream, file_pass.data)
            break
        _WorkbookReader(stream, dialect, book).read()
    return book


def _dialect(stream: bytes) -> Biff8:
    kind, version = Fields(stream).read("H3xB")
    if kind != BOF or version not in (5, 6):
        raise too_old()
    return Biff8() if version == 6 else Biff5()


class _WorkbookReader:
    def __init__(self, stream: bytes, dialect: Biff8, book: Workbook) -> None:
        self.stream = stream
        self.book = book
        self.dialect = dialect
        self.allowance = Allowance()
        self.targets = Targets()
        self.links = Links(book, self.targets, self.dialect, self.allowance)
        self.decoder = Decoder(self.dialect, self.targets, self.allowance)
        self.tabs: list[_Tab] = []
        self.strings: list[str] = []
        self.format_codes: dict[int, str] = {}
        self.style_formats: list[int] = []
        self.author = ""
        self.names_its_build = False

    def read(self) -> None:
        self._read_globals()
        self._record_provenance()
        self.book.vba.tabs = list(self.targets.tabs)
        formats = formats_by_style(self.style_formats, self.format_codes)
        sources, unfinished = self.targets.sources, False
        for place, (name, tab) in enumerate(zip(self.targets.tabs, self.tabs, strict=True)):
            if tab.kind == _MACRO_SHEET:
                filling.note_macro_sheet(self.book, name)
            elif tab.kind == _WORKSHEET:
                sheet = filling.add_sheet(self.book, name, hidden=tab.hidden)
                unfinished |= self._read_sheet(sheet, place, formats)
        filling.require_worksheets(self.book)
        note_stale_values(self.book, on_load=False, unfinished=unfinished)
        self.targets.sources = sources
        add_names(self.book, self.decoder)

    def _read_globals(self) -> None:
        readers: Readers = {
            0x000E: self._precision,
            0x0018: self._name,
            0x0022: self._date_mode,
            0x003D: self._window,
            0x0042: self._code_page,
            0x005C: self._author,
            0x0085: self._tab,
            0x00E0: self._style,
            0x00FC: self._shared_strings,
            0x01C1: self._build,
            0x041E: self._format,
            0x0894: self._name_comment,
            **self.links.readers(),
        }
        for count, (kind, fields) in enumerate(records(self.stream, 0, readers, self.allowance)):
            limits.check_elements(count)
            readers[kind](fields)
        self.links.finish()

    def _read_sheet(self, sheet: Sheet, place: int, formats: dict[int, str]) -> bool:
        """Returns whether Excel had not finished calculating it."""
        cells = SheetCells(sheet, self.decoder, formats)
        reader = WorksheetReader(cells, self.book, self.dialect, self.strings)
        if isinstance(self.dialect, Biff5):
            self.targets.sources = []
            reader.essential |= self.links.readers()
        wanted = {*reader.essential, *reader.layout}
        found = records(self.stream, self.tabs[place].offset, wanted, self.allowance)
        reader.read(found, self._filter_area(place))
        for number in reader.macros:
            if 0 < number <= len(self.targets.names):
                vba_project.add_button(self.book, self.targets.names[number - 1].name, sheet.name)
        if reader.is_dialog and not (sheet.constants or sheet.formulas):
            del self.book.sheets[sheet.name]
        return reader.is_unfinished

    def _filter_area(self, place: int) -> Area | None:
        """A sheet's filter keeps its range in a hidden name."""
        for stored in self.targets.names:
            if stored.tab == place and stored.name == _FILTER_NAME:
                with suppress(Undecodable):
                    return parse_area(self.decoder.of_name(stored))
        return None

    def _record_provenance(self) -> None:
        if self.author == "Calc":
            self.book.saved_by = "LibreOffice"
        # Libraries do not record which build calculated the file, apart from SheetJS.
        elif self.names_its_build and "33tJS" not in self.author:
            self.book.saved_by, self.book.saved_by_excel = "Microsoft Excel", True

    def _author(self, fields: Fields) -> None:
        # Libraries fill this record carelessly.
        letters = fields.data.replace(b"\0", b"")[1:].decode("latin-1")
        self.author = letters.strip(" \1")

    def _build(self, _: Fields) -> None:
        self.names_its_build = True

    def _precision(self, fields: Fields) -> None:
        self.book.precision_as_displayed = not fields.u16()

    def _window(self, fields: Fields) -> None:
        self.book.vba.active_tab = int.from_bytes(fields.data[10:12], "little")

    def _date_mode(self, fields: Fields) -> None:
        self.book.date1904 = bool(fields.u16())

    def _code_page(self, fields: Fields) -> None:
        page = fields.u16()
        if isinstance(self.dialect, Biff5) and page != 1200:
            with suppress(LookupError):
                encoding = encoding_from_codepage.get(page, f"cp{page}")
                self.dialect.encoding = codecs.lookup(encoding).name

    def _tab(self, fields: Fields) -> None:
        offset, state, kind = fields.read("IBB")
        self.tabs.append(_Tab(offset, bool(state & 0x03), kind))
        self.targets.tabs.append(self.dialect.short_text(fields))

    def _shared_strings(self, fields: Fields) -> None:
        # Its counts are left aside, as some libraries get them wrong. A cell that points at a
        # string which is not there makes the file damaged.
        with suppress(*BROKEN):
            fields.take(8)
            while fields.left:
                self.strings.append(self.dialect.long_text(fields))
                self.allowance.take_text(len(self.strings[-1]))
                limits.check_strings(len(self.strings))

    def _format(self, fields: Fields) -> None:
        is_older = isinstance(self.dialect, Biff5)
        with suppress(*BROKEN):
            number, length = fields.u16(), fields.u8() if is_older else fields.u16()
            self.format_codes[number] = self.dialect.text(fields, length)

    def _style(self, fields: Fields) -> None:
        self.style_formats.append(int.from_bytes(fields.data[2:4], "little"))

    def _name(self, fields: Fields) -> None:
        flags, length, code_size, tab = fields.read("HxBH2xH4x")
        name = self.dialect.text(fields, length)
        if flags & 0x20:
            name = "_xlnm." + _BUILT_IN_NAMES.get(name, name)
        code = fields.take(min(code_size, fields.left))
        stored = StoredName(name, tab - 1 if tab else None, Tokens(code, fields.rest()))
        stored.hidden = bool(flags & 0x01)
        self.targets.names.append(stored)

    def _name_comment(self, fields: Fields) -> None:
        with suppress(*BROKEN):
            name_length, length = fields.read("12xHH")
            self.dialect.text(fields, name_length)
            self.targets.names[-1].comment = self.dialect.text(fields, length)
