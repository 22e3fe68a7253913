"""The zip archive of XML parts that an .xlsx file is, read within the limits."""

from __future__ import annotations

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from excelbridge.notes import Progress
from excelbridge.workbook import limits
from excelbridge.workbook.limits import Allowance, damaged, encrypted, too_large, too_many_cells

_CHUNK = 1 << 16
# Below this many bytes of sheets, no count of cells or tags is worth a pass of its own.
_SMALL = 32 * 1024**2
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


@lru_cache(maxsize=1024)
def local(name: str) -> str:
    """A name without its prefix. Ignoring namespaces also makes Strict files look ordinary."""
    return name.rpartition(":")[2]


def unescape(text: str) -> str:
    """Decode `_x000D_`, which is how the format spells characters that XML cannot hold."""
    if "_x" not in text:
        return text
    decoded = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return decoded.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def is_on(flag: str | None) -> bool:
    return flag in ("1", "true")


class Relation(NamedTuple):
    kind: str
    # A part's name, or the address of something outside the file.
    target: str


class _EndlessTag(Exception):
    pass


class PartReader:
    """Builds a part's tree. Subclasses take over the handlers where a tree would be too slow."""

    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.tree = TreeBuilder()
        # The element that ended last, which is the root once the part has been read.
        self.root = Element("")
        self.elements = 0
        self.depth = 0
        self.fed = 0
        self.build_tree()

    def read(self, chunks: Iterable[bytes]) -> None:
        for chunk in chunks:
            self.feed(chunk)

    def feed(self, xml: bytes) -> None:
        self.parser.Parse(xml, False)
        self.fed += len(xml)
        # expat holds an unfinished tag in memory, however long it is.
        if self.fed - self.parser.CurrentByteIndex > 4 * limits.MAX_TEXT:
            raise _EndlessTag

    def build_tree(self) -> None:
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self._data

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self.count_element()
        self.descend()
        self.allowance.take_text(sum(map(len, attributes.values())))
        self.tree.start(
            local(name),
            {local(key): text for key, text in attributes.items() if not key.startswith("xmlns")},
        )

    def end(self, name: str) -> None:
        self.depth -= 1
        self.root = self.tree.end(local(name))

    def descend(self) -> None:
        self.depth += 1
        if self.depth > limits.MAX_DEPTH:
            raise damaged(f"its XML is nested more than {limits.MAX_DEPTH} deep")

    def count_element(self) -> None:
        self.elements += 1
        limits.check_elements(self.elements)

    def _data(self, text: str) -> None:
        self.allowance.take_text(len(text))
        self.tree.data(text)

    def _refuse_doctype(self, *_: object) -> None:
        raise damaged("its XML has a DOCTYPE, which no spreadsheet program writes")


class Package:
    def __init__(self, archive: zipfile.ZipFile, progress: Progress | None = None) -> None:
        self.archive, self.progress = archive, progress
        self.allowance = Allowance()
        self.unpacked = 0
        # Part names ignore case, and some libraries write them with backslashes.
        self.entries = {_key(entry.filename): entry for entry in archive.infolist()}
        # zipfile never yields more than the declared size, so the declaration can be trusted.
        self.size = sum(entry.file_size for entry in archive.infolist())
        _check_unpacked(self.size)
        for entry in archive.infolist():
            if entry.flag_bits & 1:
                raise encrypted()
            # Other methods would be unpacked without any bound on memory.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise damaged("it is compressed in a way that Excel does not use")

    def __contains__(self, part: str) -> bool:
        return _key(part) in self.entries

    def chunks(self, part: str) -> Iterator[bytes]:
        if part not in self:
            raise damaged(f"{part} is missing")
        entry = self.entries[_key(part)]
        try:
            with self.archive.open(entry) as stream:
                while chunk := stream.read(_CHUNK):
                    yield chunk
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise damaged(f"{part} cannot be unpacked") from error

    def counted_chunks(self, part: str) -> Iterator[bytes]:
        """Held to the limit on size again, since one part may be pointed at many times."""
        for chunk in self.chunks(part):
            self.unpacked += len(chunk)
            _check_unpacked(self.unpacked)
            if self.progress:
                self.progress(min(self.unpacked, self.size), self.size)
            yield chunk

    def check_size(self, parts: Iterable[str]) -> None:
        """Refuse too many cells by counting bytes, which is far quicker than parsing them."""
        present = [part for part in parts if part in self]
        size = sum(self.entries[_key(part)].file_size for part in present)
        _check_unpacked(size)
        if size < _SMALL:
            return
        values = formulas = tags = 0
        for part in present:
            for chunk in self.chunks(part):
                values += chunk.count(b"</v>") + chunk.count(b"</is>")
                formulas += chunk.count(b"</f>")
                tags += chunk.count(b"<")
                if max(values, formulas) > limits.MAX_CELLS:
                    raise too_many_cells(part)
                if tags > limits.MAX_TAGS:
                    raise too_large(f"its sheets have more than {limits.MAX_TAGS:,} XML tags")

    def read(self, part: str, reader: PartReader | None = None) -> Element:
        reader = reader or PartReader(self.allowance)
        try:
            reader.read(self.counted_chunks(part))
            reader.parser.Parse(b"", True)
        except _EndlessTag:
            raise damaged(f"{part} has an XML tag that does not end") from None
        except (expat.ExpatError, LookupError) as error:
            raise damaged(f"{part}: {error}") from error
        return reader.root

    def relations(self, part: str) -> dict[str, Relation]:
        """What a part points at, by identifier. The part "" is the package itself."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if listing not in self:
            return {}
        found = {}
        for entry in self.read(listing):
            target = entry.get("Target", "")
            if target and entry.get("TargetMode") != "External":
                joined = posixpath.join("/", folder, target.replace("\\", "/"))
                target = posixpath.normpath(joined).lstrip("/")
            kind = entry.get("Type", "").rpartition("/")[2]
            found[entry.get("Id", "")] = Relation(kind, target)
        return found

    def part_of_kind(self, relations: dict[str, Relation], kind: str) -> str | None:
        targets = (target for found, target in relations.values() if found == kind)
        return next((target for target in targets if target in self), None)


def _check_unpacked(size: int) -> None:
    if size > limits.MAX_UNPACKED_BYTES:
        raise too_large(f"it unpacks to more than {limits.MAX_UNPACKED_BYTES >> 20:,} MB")


def _key(part: str) -> str:
    return unquote(part).replace("\\", "/").lstrip("/").lower()
