"""A copy of a workbook, with its cells as a macro left them."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

from excelbridge.errors import ExcelBridgeError
from excelbridge.export.editing.cells import Content
from excelbridge.export.editing.host import Host
from excelbridge.macros.session import Session
from excelbridge.workbook import Position


def write_left(session: Session, source: Path, copy: Path) -> tuple[Path, list[str]]:
    """Gives the file, and notes."""
    sheets = session.book.workbook.sheets
    changes: dict[str, dict[Position, Content]] = defaultdict(dict)
    for cell, item in {**session.written, **session.entered}.items():
        if cell.sheet not in sheets:
            raise ExcelBridgeError(
                "--into cannot write a name that has no cell. Leave it out of --set."
            )
        place, sheet = (cell.row, cell.column), sheets[cell.sheet]
        old = sheet.constants.get(place)
        if (
            place in sheet.formulas
            or place in sheet.saved
            or type(item) is not type(old)
            or item != old
        ):
            changes[cell.sheet][place] = item
    with Host.opened(source, copy, "") as host:
        for name, contents in changes.items():
            host.put(name, contents, sheets[name].formulas)
        return host.save(), host.notes
