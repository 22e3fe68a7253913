"""Reading an .xlsb package into a Workbook."""

from __future__ import annotations

from pathlib import Path

from excelbridge.cells import Area
from excelbridge.workbook import filling, vba_project
from excelbridge.workbook.formats.binary.decoder import Decoder
from excelbridge.workbook.formats.binary.dialects import Biff12
from excelbridge.workbook.formats.binary.fields import BROKEN, Fields, refusing_broken_records
from excelbridge.workbook.formats.binary.names import add_names
from excelbridge.workbook.formats.binary.targets import (
    Source,
    SourceKind,
    Span,
    StoredName,
    Targets,
)
from excelbridge.workbook.formats.xlsb.linked import read_linked_file
from excelbridge.workbook.formats.xlsb.lookups import read_lookups
from excelbridge.workbook.formats.xlsb.records import few_records, text, tokens
from excelbridge.workbook.formats.xlsb.tables import read_table
from excelbridge.workbook.formats.xlsb.worksheet import WorksheetReader
from excelbridge.workbook.linked import link_address
from excelbridge.workbook.model import Iteration, Workbook
from excelbridge.workbook.package import Package
from excelbridge.workbook.provenance import note_stale_values, record_xlsb_provenance
from excelbridge.workbook.xlsx import add_tab

_NAME, _PROPERTIES, _TAB, _CALCULATION, _VIEW = 39, 153, 156, 157, 158
_OTHER_FILE, _ADD_IN_FUNCTION, _SPANS = 355, 361, 362
_SOURCES = {357: SourceKind.THIS_FILE, 358: SourceKind.SAME_SHEET, 667: SourceKind.ADD_INS}
_NO_SCOPE = 0xFFFFFFFF


def read_xlsb(package: Package, part: str, path: Path) -> Workbook:
    with refusing_broken_records():
        return _WorkbookReader(package, part, path).read()


class _WorkbookReader:
    def __init__(self, package: Package, part: str, path: Path) -> None:
        self.package = package
        self.part = part
        self.relations = package.relations(part)
        self.book = Workbook(path)
        self.targets = Targets()
        # The part of each worksheet.
        self.sheet_parts: dict[str, str] = {}

    def read(self) -> Workbook:
        package, book = self.package, self.book
        vba_project.read_packaged(package, self.relations, book)
        record_xlsb_provenance(package, self.part, book)
        self._read_workbook_part()
        filling.require_worksheets(book)
        # A formula may use a table on any sheet, so the tables come first.
        filters = {name: self._read_tables(name) for name in book.sheets}
        lookups = read_lookups(package, self.relations)
        decoder = Decoder(Biff12(), self.targets, package.allowance)
        for name, sheet in book.sheets.items():
            reader = WorksheetReader(sheet, decoder, lookups)
            reader.read(package, self.sheet_parts[name], filters[name])
            book.scenarios += reader.scenarios
            book.vba.code_names[name] = reader.code_name
            vba_project.read_buttons(package, self.sheet_parts[name], name, book)
        book.vba.tabs = list(self.targets.tabs)
        add_names(book, decoder)
        return book

    def _read_workbook_part(self) -> None:
        readers = {
            _NAME: self._name,
            _PROPERTIES: self._properties,
            _TAB: self._tab,
            _VIEW: self._view,
            _CALCULATION: self._calculation,
            _OTHER_FILE: self._other_file,
            _ADD_IN_FUNCTION: self._add_in_function,
            _SPANS: self._spans,
        }
        for kind, fields in few_records(self.package, self.part, {*readers, *_SOURCES}):
            if kind in _SOURCES:
                self.targets.sources.append(Source(_SOURCES[kind]))
            else:
                readers[kind](fields)

    def _properties(self, fields: Fields) -> None:
        self.book.date1904 = bool(fields.u8() & 0x01)

    def _view(self, fields: Fields) -> None:
        self.book.vba.active_tab = int.from_bytes(fields.data[24:28], "little")

    def _calculation(self, fields: Fields) -> None:
        mode, count, max_change, flags = fields.read("4xIId4xB")
        self.book.manual_calculation = mode == 0
        self.book.precision_as_displayed = not flags & 0x08
        if flags & 0x04:
            self.book.iteration = Iteration(count, max_change)
        note_stale_values(self.book, on_load=bool(flags & 0x01), unfinished=bool(flags & 0x10))

    def _tab(self, fields: Fields) -> None:
        hidden = fields.u32() != 0
        try:
            identifier, name = _tab_texts(fields, 8)
        except BROKEN:
            # The trial version of Excel 2007 wrote one more number first.
            identifier, name = _tab_texts(fields, 12)
        self.targets.tabs.append(name)
        if add_tab(self.book, name, identifier, self.relations, hidden=hidden):
            self.sheet_parts[name] = self.relations[identifier].target

    def _name(self, fields: Fields) -> None:
        flags, tab = fields.read("IxI")
        name = text(fields)
        if flags & 0x20 and not name.lower().startswith("_xl"):
            name = f"_xlnm.{name}"
        stored = StoredName(name, None if tab == _NO_SCOPE else tab, tokens(fields))
        stored.hidden = bool(flags & 0x01)
        stored.comment = text(fields) if fields.left else ""
        self.package.allowance.take_text(len(name) + len(stored.comment))
        self.targets.names.append(stored)

    def _other_file(self, fields: Fields) -> None:
        package, book = self.package, self.book
        relation = self.relations.get(text(fields))
        book.links.append(link_address(package, relation))
        source = Source(SourceKind.OTHER_FILE, len(book.links))
        self.targets.sources.append(source)
        if relation and relation.target in package:
            book.linked[source.number] = read_linked_file(package, relation.target, source)

    def _add_in_function(self, fields: Fields) -> None:
        self.targets.sources[-1].names.append(StoredName(text(fields)))

    def _spans(self, fields: Fields) -> None:
        self.targets.spans = [Span(*fields.read("Iii")) for _ in range(fields.u32())]

    def _read_tables(self, sheet: str) -> list[Area]:
        """Returns the areas of those that are filtered."""
        filtered = []
        for kind, target in self.package.relations(self.sheet_parts[sheet]).values():
            if kind == "table":
                number, table, is_filtered = read_table(self.package, target, sheet)
                self.book.tables.append(table)
                self.targets.tables[number] = table
                if is_filtered:
                    filtered.append(table.area)
        return filtered


def _tab_texts(fields: Fields, offset: int) -> tuple[str, str]:
    fields.at = offset
    return text(fields), text(fields)
