"""The VBA that a workbook holds, and the buttons that start it. Reading runs none of it."""

from __future__ import annotations

import html
import re
from typing import Any

from excelbridge.workbook.model import Module, ModuleKind, Workbook
from excelbridge.workbook.package import Package, Relation

# Far more than the largest models have. Compression can hide a thousand times the stored size.
LONGEST_SOURCE = 5_000_000
_LARGEST_PROJECT = 32 * 1024**2
_ASSIGNED = re.compile(rb'FmlaMacro>([^<]{1,400})<|\bmacro="([^"]{1,400})"')
# The editor hides these lines, and does not count them.
_ATTRIBUTE = re.compile(r"^Attribute [^\s=]+ = .*\n?", re.MULTILINE)
_DOCUMENT = re.compile(r'^Attribute VB_Base = "0\{000208(19|20|21)-', re.MULTILINE | re.IGNORECASE)
_FORM = re.compile(r'^Attribute VB_Base = "0\{[^}]*\}\{', re.MULTILINE)


def read_packaged(package: Package, relations: dict[str, Relation], book: Workbook) -> None:
    book.has_macros = any(kind == "vbaProject" for kind, _ in relations.values())
    if part := package.part_of_kind(relations, "vbaProject"):
        read_modules(_start_of(package, part), book)


def _start_of(package: Package, part: str) -> bytes:
    content = bytearray()
    for chunk in package.counted_chunks(part):
        content += chunk
        if len(content) > _LARGEST_PROJECT:
            break
    return bytes(content)


def read_modules(compound_file: bytes, book: Workbook) -> None:
    """A project that cannot be read leaves a note, since the formulas may not need it."""
    # The library takes a third of a second to import.
    from pyopenvba.cfb import CFB
    from pyopenvba.vba import parse_vba_project

    try:
        storage = CFB.from_bytes(compound_file)
        modules, room = [], LONGEST_SOURCE
        for entry in parse_vba_project(storage).modules:
            room -= len(entry.source)
            if room < 0:
                raise ValueError(f"it has more than {LONGEST_SOURCE:,} characters")
            modules.append(_module(entry))
        book.vba.modules = modules
    except Exception as error:  # The library meets damage with all kinds of error.
        book.notes.append(f"The workbook's VBA could not be read ({error!s:.100}).")


def _module(entry: Any) -> Module:
    source = entry.source.replace("\r\n", "\n").replace("\r", "\n")
    kind = ModuleKind.STANDARD if entry.kind.name == "standard" else ModuleKind.CLASS
    if found := _DOCUMENT.search(source):
        kind = ModuleKind.WORKBOOK if found[1] == "19" else ModuleKind.SHEET
    elif _FORM.search(source):
        kind = ModuleKind.FORM
    return Module(entry.name_unicode or entry.name, kind, _ATTRIBUTE.sub("", source))


def read_buttons(package: Package, part: str, sheet: str, book: Workbook) -> None:
    """Shapes and form controls name their macros in the sheet's drawings."""
    for kind, target in package.relations(part).values() if book.vba.modules else ():
        if kind in ("drawing", "vmlDrawing") and target in package:
            for found in _ASSIGNED.finditer(_start_of(package, target)):
                text = html.unescape((found[1] or found[2]).decode("utf-8", "replace"))
                add_button(book, text, sheet)


def add_button(book: Workbook, assigned: str, sheet: str) -> None:
    """`assigned` is such as "[0]!Module1.RunPSA"."""
    name = assigned.strip().rpartition("!")[2].strip("'").rpartition(".")[2]
    sheets = book.vba.buttons.setdefault(name.casefold(), []) if name else []
    if sheet not in sheets:
        sheets.append(sheet)
