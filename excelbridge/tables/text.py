"""From the bytes of a delimited file to rows of text: the encoding and the separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from excelbridge.errors import ExcelBridgeError
from excelbridge.number_text import readings, tidy

# Stands for bytes of an unknown code page. They matter only if they fall inside the table.
UNREADABLE = "\ufffd"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE = 200


class Row(NamedTuple):
    line: int
    cells: list[Any]


def decode(data: bytes, source: str, encoding: str | None) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), encoding)
    if encoding is None and data.count(0) > len(data) / 5:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "replace")
    except LookupError:
        raise ExcelBridgeError(f"There is no encoding '{encoding}'. Try 'cp1252'.") from None
    except UnicodeError:
        raise ExcelBridgeError(f"{source} is not {encoding} text. Save it as CSV UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise ExcelBridgeError(f"{source} is not a text file. Save the table as CSV UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text)


def split(text: str, source: str, separator: str | None = None) -> tuple[list[Row], str]:
    """The rows, and the separator that was found."""
    if declared := re.match(r'"?sep=(.)"?[;,\t ]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], declared[1]
    elif separator is None:
        separator = _separator(text[:1_000_000])
    rows: list[Row] = []
    for row in _rows(text, separator):
        if row is None:
            raise ExcelBridgeError(
                f"{source}, line {rows[-1].line + 1 if rows else 1}: a quotation mark is never "
                "closed. Close it or remove it."
            )
        rows.append(row)
    return rows, separator


def _rows(text: str, separator: str) -> Iterator[Row | None]:
    """Each row; then None if the text ends inside quotation marks."""
    if separator in ("", " "):
        for number, line in enumerate(text.split("\n"), 1):
            cells = re.findall(r'"[^"]*"|\S+', line) if separator else [line]
            yield Row(number, [tidy(cell).strip('"') for cell in cells])
        return
    reader = csv.reader(io.StringIO(f"{text}\n\0"), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                break
            yield Row(start, [tidy(cell) for cell in cells])
            start = reader.line_num + 1
    except csv.Error:
        pass
    yield None


def _separator(text: str) -> str:
    """The separator that leaves most digits in whole numbers: `1,5;2,5` splits at `;`."""
    lines = [line for line in text.split("\n", _SAMPLE)[:_SAMPLE] if line.strip()]
    bare = sum(not any(mark in line for mark in SEPARATORS) for line in lines)
    scores = {}
    for separator in (*SEPARATORS, *([" "] if bare > 0.7 * len(lines) else [])):
        rows = [row.cells for row in islice(_rows(text, separator), _SAMPLE) if row]
        several = [cells for cells in rows if len(cells) > 1]
        digits = sum(len(cell) for cells in several for cell in cells if readings(cell))
        headed = any(not all(map(readings, cells)) for cells in several)
        if headed and (len(several) > 1 or len(lines) == 1):
            scores[separator] = (digits, len(several))
    return max(scores, key=scores.__getitem__) if scores else _without_header(lines)


def _without_header(lines: list[str]) -> str:
    """One column; or several with no names, for which the reader has a message."""
    return next((mark for mark in SEPARATORS if lines and mark in lines[0]), "")
