"""A user's workbook, as the host of sheets that we add to a copy of it."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from excelbridge.cells import Area, parse_area, quote_sheet
from excelbridge.errors import ExcelBridgeError, did_you_mean
from excelbridge.export.editing import cells, fill, transplant
from excelbridge.export.editing.parts import CONTENT_TYPES, Parts, key, relations_part
from excelbridge.export.editing.xml_text import Node, element
from excelbridge.workbook import Formula, Position
from excelbridge.workbook.added_sheets import MARKER
from excelbridge.workbook.limits import Unreadable, damaged
from excelbridge.workbook.package import is_on, unescape

# A second hidden name, which says whether a sheet came with a PSA.
_KIND = "_excelbridge_analysis_1"
_RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_MAIN_TYPES = {
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml",
    ".xlsm": "application/vnd.ms-excel.sheet.macroEnabled.main+xml",
}
_SAVE_AS = "Save it in Excel as an Excel Workbook (.xlsx or .xlsm), or write a new file instead."


class _Sheet(NamedTuple):
    name: str
    node: Node
    relation: str
    part: str | None
    ours: bool
    replaced: bool


def _marker(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Host:
    """Our sheets of one `kind` replace each other, and leave those of other kinds alone."""

    def __init__(self, parts: Parts, source: Path, copy: Path, kind: str) -> None:
        self.parts, self.source, self.copy, self._kind = parts, source, copy, kind
        self.notes: list[str] = []
        roots = dict(parts.relations("").values())
        self._main = roots.get("officeDocument", "")
        if not self._main.endswith(".xml"):
            raise Unreadable(f"sheets cannot be added to a file of this format. {_SAVE_AS}")
        self._book = parts.document(self._main)
        self._types = parts.document(CONTENT_TYPES)
        self._links = parts.document(relations_part(self._main))
        self._relations = parts.relations(self._main)
        root = self._book.root
        if root.name != "workbook" or any("purl.oclc.org" in v for v in root.attributes.values()):
            raise Unreadable(f"it is not an ordinary workbook; it may be Strict XML. {_SAVE_AS}")
        self._sheets = list(self._read_sheets())
        self._set_file_type()
        calculation = root.child("calcPr")
        settings = calculation.attributes if calculation else {}
        self.manual_calculation = settings.get("calcMode") == "manual"
        self.precision_as_displayed = not is_on(settings.get("fullPrecision", "1"))
        self._recalculate = False
        self._filled: list[Area] = []
        if "origin" in roots:
            self.notes.append(f"The digital signature of {source.name} is not valid for the copy.")

    @classmethod
    @contextmanager
    def opened(cls, source: Path, copy: Path, kind: str) -> Iterator[Host]:
        try:
            try:
                content = io.BytesIO(source.read_bytes())
            except OSError as error:
                raise Unreadable(f"{error.strerror or error}. Check the path.") from None
            try:
                parts = Parts(content)
            except zipfile.BadZipFile:
                problem = "it is an old .xls file, has a password, or is no workbook."
                raise Unreadable(f"{problem} {_SAVE_AS}") from None
            yield cls(parts, source, copy, kind)
        except Unreadable as fault:
            raise ExcelBridgeError(f"Cannot add sheets to a copy of {source}: {fault}") from None

    @classmethod
    def check(cls, source: Path, copy: Path) -> None:
        """Raise if no such copy can be made. The reader of workbooks explains a missing file."""
        if source.is_file():
            with cls.opened(source, copy, ""):
                return

    def _read_sheets(self) -> Iterator[_Sheet]:
        markers = {
            (node.attributes.get("name"), node.attributes.get("localSheetId")): unescape(node.text)
            for node in self._book.root.within("definedNames")
            if node.attributes.get("name") in (MARKER, _KIND)
        }
        nodes = self._book.root.within("sheets")
        if not nodes:
            raise damaged("it has no sheets")
        for index, node in enumerate(nodes):
            name = unescape(node.attributes.get("name", ""))
            link = next((v for k, v in node.attributes.items() if k.endswith(":id")), "")
            part = self._relations[link].target if link in self._relations else None
            part = part if part and part in self.parts else None
            ours = markers.get((MARKER, str(index))) == _marker(name)
            is_like = markers.get((_KIND, str(index))) in (None, _marker(self._kind))
            yield _Sheet(name, node, link, part, ours, ours and is_like)

    def _set_file_type(self) -> None:
        suffix = self.copy.suffix.lower()
        kinds = {relation.kind for relation in self._relations.values()}
        macros = kinds & {"vbaProject", "xlMacrosheet", "xlIntlMacrosheet"}
        if suffix not in _MAIN_TYPES or (macros and suffix != ".xlsm"):
            need = ".xlsm, as the workbook has macros" if macros else ".xlsx or .xlsm"
            raise ExcelBridgeError(f"Cannot write {self.copy}: its name must end in {need}.")
        for node in self._types.root.all("Override"):
            if key(node.attributes.get("PartName", "")) == key(self._main):
                self._types.set(node, ContentType=_MAIN_TYPES[suffix])
                return
        self._declare(self._main, _MAIN_TYPES[suffix])

    def _declare(self, part: str, content_type: str) -> None:
        entry = element("Override", {"PartName": f"/{part}", "ContentType": content_type})
        self._types.append(self._types.root, entry)

    @property
    def own_sheets(self) -> list[str]:
        return [sheet.name for sheet in self._sheets if not sheet.ours]

    @property
    def kept_sheets(self) -> list[str]:
        return [sheet.name for sheet in self._sheets if not sheet.replaced]

    def area(self, place: Area | str) -> Area:
        """The range that an address or a defined name stands for."""
        text = str(place)
        for node in self._book.root.within("definedNames"):
            named = node.attributes.get("name", "").casefold() == text.casefold()
            if named and "localSheetId" not in node.attributes:
                text = node.text
                break
        area = place if isinstance(place, Area) else parse_area(text)
        if area is None or not area.sheet:
            raise ExcelBridgeError(f"Cannot fill '{place}'. Give a range such as 'PSA!B2:D1001'.")
        for name in self.own_sheets:
            if name.casefold() == area.sheet.casefold():
                return area._replace(sheet=name)
        hint = did_you_mean(area.sheet, self.own_sheets)
        raise ExcelBridgeError(f"{self.source} has no sheet '{area.sheet}' of its own.{hint}")

    def fill(self, area: Area, values: Any) -> None:
        if clash := next((other for other in self._filled if other.overlap(area)), None):
            raise ExcelBridgeError(f"The ranges {clash} and {area} overlap. Fill each cell once.")
        sheet = next(sheet for sheet in self._sheets if sheet.name == area.sheet)
        if sheet.part is None or self._relations[sheet.relation].kind != "worksheet":
            raise ExcelBridgeError(f"Cannot fill {area}: '{area.sheet}' is not a worksheet.")
        for kind, target in self.parts.relations(sheet.part).values():
            if kind == "table" and target in self.parts:
                fill.refuse_table_edges(self.parts.document(target).root, area)
        document = self.parts.document(sheet.part)
        fill.fill(document, area, values.tolist())
        self.parts.write(sheet.part, document)
        self._filled.append(area)
        self._recalculate = True

    def put(
        self,
        name: str,
        contents: Mapping[Position, cells.Content],
        formulas: Mapping[Position, Formula],
    ) -> None:
        """Write anything over any cells. `formulas` are those that the sheet has now."""
        part = next(sheet.part for sheet in self._sheets if sheet.name == name)
        assert part is not None
        document = self.parts.document(part)
        orphans = {
            place: formulas[place] for place in cells.losing_their_formula(document, name, contents)
        }
        cells.put(document, name, {**contents, **orphans})
        self.parts.write(part, document)
        self._recalculate = True
        chains = {target for kind, target in self._relations.values() if kind == "calcChain"}
        if not formulas.keys().isdisjoint(contents) and any(
            chain in self.parts for chain in chains
        ):
            self._remove_parts(set(map(key, chains)))

    def replace_sheets(self, donor: Parts, homes: Mapping[str, str]) -> dict[str, str]:
        """Swap our earlier sheets for the donor's, and return the part that each now has."""
        if any(sheet.replaced for sheet in self._sheets):
            self._remove_earlier(list(homes))
        kinds = {kind: target for kind, target in self._relations.values() if target in self.parts}
        styles = kinds.get("styles")
        moved = transplant.sheets(donor, list(homes.values()), self.parts, styles)
        for part, content_type in moved.content_types.items():
            self._declare(part, content_type)

        # Not "rId7", which a sheet whose part is lost may still point at.
        free_links = (f"rIdAdded{n}" for n in count(1) if f"rIdAdded{n}" not in self._relations)

        def link(kind: str, part: str) -> str:
            target = posixpath.relpath(f"/{part}", "/" + posixpath.dirname(self._main))
            entry = {"Id": next(free_links), "Type": f"{_RELATIONSHIPS}/{kind}", "Target": target}
            self._links.append(self._links.root, element("Relationship", dict(entry)))
            return entry["Id"]

        if styles is None:
            link("styles", moved.styles)
        book = self._book
        holder = book.root.child("sheets")
        assert holder is not None
        # The prefix may be declared on each sheet rather than on the root.
        declared = {} if book.root.attributes.get("xmlns:r") else {"xmlns:r": _RELATIONSHIPS}
        ids = count(max(int(sheet.node.attributes.get("sheetId", 0)) for sheet in self._sheets) + 1)
        markers = ""
        for position, (name, part) in enumerate(zip(homes, moved.sheets, strict=True)):
            entry = {"name": name, "sheetId": next(ids), "r:id": link("worksheet", part)}
            book.append(holder, element("sheet", entry | declared))
            scope = {"localSheetId": len(self.kept_sheets) + position, "hidden": 1}
            for marker, text in ((_KIND, self._kind), (MARKER, name)):
                markers += element("definedName", {"name": marker, **scope}, escape(_marker(text)))
        if names := book.root.child("definedNames"):
            book.append(names, markers)
        else:
            self._insert_after(
                ("functionGroups", "externalReferences"), "definedNames", {}, markers
            )
        return dict(zip(homes, moved.sheets, strict=True))

    def _insert_after(
        self, earlier: tuple[str, ...], name: str, attributes: dict[str, object], inner: str = ""
    ) -> None:
        """Excel insists on the order of a workbook's elements."""
        children = self._book.root.children
        offset = max(node.end for node in children if node.name in ("sheets", *earlier))
        self._book.insert(offset, element(name, attributes, inner))

    def _remove_earlier(self, coming: list[str]) -> None:
        book, earlier = self._book, [sheet for sheet in self._sheets if sheet.replaced]
        starts = [sheet.part for sheet in earlier if sheet.part]
        # Excel rebuilds the calculation chain, but repairs a file whose chain names lost cells.
        starts += [target for kind, target in self._relations.values() if kind == "calcChain"]
        kept = self.parts.reachable([""], avoid=starts)
        gone = self.parts.reachable(starts) - kept
        gone |= {relations_part(part) for part in gone}

        staying = [index for index, sheet in enumerate(self._sheets) if not sheet.replaced]
        places = {str(old): new for new, old in enumerate(staying)}
        formulas = []
        for node in book.root.within("definedNames"):
            scope = node.attributes.get("localSheetId")
            if scope is not None and scope not in places:
                book.replace(node, "")
                continue
            formulas.append(book.source(node).encode())
            if scope is not None:
                book.set(node, localSheetId=places[scope])
        self._check_readers(earlier, coming, kept, b"".join(formulas))

        for view in book.root.within("bookViews"):
            active = places.get(view.attributes.get("activeTab", "0"), len(staying))
            first = places.get(view.attributes.get("firstSheet", "0"), 0)
            book.set(view, activeTab=active, firstSheet=min(first, active))
        for sheet in earlier:
            book.replace(sheet.node, "")
        self._remove_parts(gone)

    def _remove_parts(self, gone: set[str]) -> None:
        for node in self._links.root.children:
            if key(self._relations[node.attributes.get("Id", "")].target) in gone:
                self._links.replace(node, "")
        for node in self._types.root.all("Override"):
            if key(node.attributes.get("PartName", "")) in gone:
                self._types.replace(node, "")
        for part in gone:
            self.parts.remove(part)

    def _check_readers(
        self, earlier: list[_Sheet], coming: list[str], kept: set[str], names: bytes
    ) -> None:
        """The user's own formulas and charts may have come to read our sheets."""
        readers = [part for part in kept if re.search(r"(sheets|charts)/[^/]+\.xml$", part)]
        text = b"".join([names, *map(self.parts.read, readers)]).replace(b"&apos;", b"'")
        for sheet in earlier:
            quoted = "'" + sheet.name.replace("'", "''") + "'"
            spellings = {escape(form).encode() + b"!" for form in (quoted, quote_sheet(sheet.name))}
            if not any(
                re.search(rb"(?<![\w.\]\x80-\xff])" + re.escape(form), text)
                for form in spellings
                if form in text
            ):
                continue
            if sheet.name not in coming:
                raise ExcelBridgeError(
                    f"Formulas or charts in {self.source} read the sheet '{sheet.name}' from an "
                    "earlier run, which this run would remove. Rename that sheet to keep it."
                )
            self._recalculate = True
            self.notes.append(
                f"Your formulas or charts read the sheet '{sheet.name}', which was replaced. "
                "Check that they still point at the right cells."
            )

    def save(self) -> Path:
        if self._recalculate and (settings := self._book.root.child("calcPr")):
            self._book.set(settings, fullCalcOnLoad=1)
        elif self._recalculate:
            earlier = ("functionGroups", "externalReferences", "definedNames")
            self._insert_after(earlier, "calcPr", {"fullCalcOnLoad": 1})
        self.parts.write(self._main, self._book)
        self.parts.write(relations_part(self._main), self._links)
        self.parts.write(CONTENT_TYPES, self._types)
        return self.parts.save(self.copy)
