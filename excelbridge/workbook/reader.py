"""Opening a workbook file, whatever its name says that it is."""

from __future__ import annotations

import hashlib
import io
import zipfile
from pathlib import Path

from excelbridge.errors import ExcelBridgeError, did_you_mean
from excelbridge.files import PathLike
from excelbridge.notes import Progress
from excelbridge.python_limits import paused_collector
from excelbridge.workbook import limits
from excelbridge.workbook.limits import (
    SAVE_AS_XLSX,
    Unreadable,
    damaged,
    labelled,
    too_large,
    too_old,
)
from excelbridge.workbook.model import Workbook
from excelbridge.workbook.package import Package
from excelbridge.workbook.xlsx import main_part, read_xlsx

_COMPOUND_FILE = bytes.fromhex("D0CF11E0A1B11AE1")
_SUFFIXES = {
    ".xlsx": (".xlsx", ".xlsm", ".xltx", ".xltm", ".xlam"),
    ".xls": (".xls", ".xlt", ".xla"),
    ".xlsb": (".xlsb",),
    ".ods": (".ods", ".ots"),
}
_CHOOSE_WORKBOOK = "Choose an .xlsx, .xlsm, .xls, .xlsb or .ods file."


def read_workbook(path: PathLike, progress: Progress | None = None) -> Workbook:
    """Read a workbook's cells, names and saved values. The file is never changed.

    A file that cannot be used raises ExcelBridgeError, with the cause and the remedy.
    """
    path = Path(path)
    try:
        content = _content(path)
        with paused_collector(lasting=True):
            book, kind = _read(content, path, progress)
    except Unreadable as fault:
        raise ExcelBridgeError(f"Cannot read {path}: {fault}") from fault
    except OSError as error:
        raise ExcelBridgeError(f"Cannot read {path}: {error.strerror or error}.") from error
    except MemoryError:
        raise ExcelBridgeError(
            f"Cannot read {path}: there is not enough memory. "
            "Close other programs, or save a copy without what the model does not need."
        ) from None
    book.sha256 = hashlib.sha256(content).hexdigest()
    if book.saved_by.startswith("LibreOffice"):
        # It repeats each name for every entry of the Scenario Manager, pointing at no sheet.
        firsts = {(name.scope, name.name.casefold()): name for name in reversed(book.names)}
        book.names = list(reversed(firsts.values()))
    if path.suffix.lower() not in _SUFFIXES[kind]:
        book.notes.append(f"Despite its name, {path.name} is an {kind} file, and was read as one.")
    return book


def _content(path: Path) -> bytes:
    """The whole file at once, so that its hash is of what was read even if Excel saves again."""
    try:
        if path.is_dir():
            raise Unreadable("it is a folder. Give the path of the workbook itself.")
        if not path.exists():
            raise Unreadable(f"there is no such file.{_nearest(path) or ' Check the path.'}")
        if not path.is_file():
            raise Unreadable(f"it is not an ordinary file. {_CHOOSE_WORKBOOK}")
        if path.stat().st_size > limits.MAX_UNPACKED_BYTES:
            raise too_large(f"it is larger than {limits.MAX_UNPACKED_BYTES >> 20:,} MB")
        with path.open("rb") as file:
            head = file.read(4096)
            if not head.startswith((b"PK", _COMPOUND_FILE)):
                raise Unreadable(_what_it_is(head, path))
            file.seek(0)
            return file.read()
    except PermissionError as error:
        raise Unreadable(
            "permission denied. If it is open in Excel or still syncing, close it or use a copy."
        ) from error


def _nearest(path: Path) -> str:
    suffixes = {suffix for group in _SUFFIXES.values() for suffix in group}
    files = (file for file in path.parent.glob("*") if file.suffix.lower() in suffixes)
    return did_you_mean(path.name, (file.name for file in files if file.name[:2] != "~$"))


def _read(content: bytes, path: Path, progress: Progress | None) -> tuple[Workbook, str]:
    if content.startswith(_COMPOUND_FILE):
        # The other formats are imported when needed, as most workbooks are .xlsx.
        from excelbridge.workbook.formats.xls.workbook import read_xls

        return read_xls(content, path), ".xls"
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise Unreadable(
            "it is damaged or cut short (truncated), as happens when a download or a copy "
            "is interrupted. Fetch it again."
        ) from error
    package = Package(archive, progress)
    try:
        return _read_package(content, package, path)
    except (ValueError, OverflowError) as error:
        # A setting that should be a number or a date is neither.
        raise damaged(f"{error!s:.100}") from error


def _read_package(content: bytes, package: Package, path: Path) -> tuple[Workbook, str]:
    if "mimetype" in package and b"spreadsheet" in next(package.chunks("mimetype"), b""):
        from excelbridge.workbook.formats.ods.convert import read_ods

        return read_ods(content, package, path), ".ods"
    part = "xl/workbook.bin" if "xl/workbook.bin" in package else main_part(package)
    if part.lower().endswith(".bin"):
        from excelbridge.workbook.formats.xlsb.workbook import read_xlsb

        return read_xlsb(package, part, path), ".xlsb"
    if part.startswith(("word/", "ppt/")) or "mimetype" in package:
        raise Unreadable(f"it is a document or slides, not a workbook. {_CHOOSE_WORKBOOK}")
    if "Index/Document.iwa" in package:
        raise Unreadable("it is an Apple Numbers file. In Numbers, use File > Export To > Excel.")
    if part not in package and "[Content_Types].xml" not in package:
        raise Unreadable("it is a zip archive, not a workbook. Unpack it and choose the workbook.")
    return read_xlsx(package, path), ".xlsx"


def _what_it_is(head: bytes, path: Path) -> str:
    """The cause and the remedy for a file that starts like no workbook."""
    if path.name.startswith(("~$", ".~lock.")):
        return (
            "it is the lock file that is kept while a workbook is open. "
            f"Give the workbook itself.{_nearest(path)}"
        )
    if not head:
        return "it is empty (0 bytes). If it is still downloading or syncing, wait and try again."
    if head.startswith(b".pfile"):
        return str(labelled())
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    if text.startswith(b"version https://git-lfs"):
        return "it is a Git LFS pointer, not the workbook. Run 'git lfs pull' to fetch it."
    if text.startswith(b"%pdf"):
        return f"it is a PDF, not a workbook. {_CHOOSE_WORKBOOK}"
    if b"office:spreadsheet" in text or b"opendocument" in text:
        return f"it is a spreadsheet in plain XML, which is not supported. {SAVE_AS_XLSX}"
    if b"<html" in text or b"<table>" in text or b"<!doctype html" in text:
        return (
            "it is a web page (HTML), not a workbook. If you downloaded it, use the link to "
            "the file itself; if Excel opens it, save it as .xlsx."
        )
    if head[:2] in (b"\x09\x00", b"\x09\x02", b"\x09\x04", b"\x09\x08") and head[3:4] == b"\0":
        return str(too_old())
    if text and not set(text) & set(range(9)):
        return f"it is plain text, such as CSV, not an Excel workbook. {_CHOOSE_WORKBOOK}"
    return f"it is not an Excel workbook. {_CHOOSE_WORKBOOK}"
