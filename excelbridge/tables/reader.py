"""From a file, or from rows of cell values, to a DataFrame."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, did_you_mean, some_of
from excelbridge.files import PathLike, read_bytes
from excelbridge.number_text import is_missing, is_percentage, is_word, readings, tidy
from excelbridge.tables import layout, text
from excelbridge.tables.text import Row

if TYPE_CHECKING:
    import pandas as pd

    from excelbridge.workbook import Sheet, Workbook

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARK_NAMES = {".": "point", ",": "comma"}


def read_table(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or other delimited file, or a sheet of a workbook.

    The options are needed only when a message asks for them. `header` is a line number, from 1.
    A column of numbers has NaN for its gaps; any other column keeps numbers and text side by side.
    """
    source = str(path)
    try:
        data = read_bytes(path)
    except OSError as error:
        raise ExcelBridgeError(f"Cannot read {source}: {error.strerror}. Check the name.") from None
    if data.startswith(WORKBOOK_MARKS):
        from excelbridge.workbook import read_workbook

        workbook = read_workbook(path)
        if sheet is None:
            return _only_table(workbook, decimal, header)
        return table_on_sheet(workbook, sheet, decimal=decimal, header=header)
    rows, separator = text.split(text.decode(data, source, encoding), source)
    return _table(rows, source, decimal, header, separator)


def table_from_rows(
    rows: Iterable[Sequence[Any]],
    *,
    source: str = "The table",
    decimal: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """As `read_table`, for rows of cell values. `source` names them in messages."""
    numbered = [Row(line, [_cell(cell) for cell in row]) for line, row in enumerate(rows, 1)]
    width = max((len(row.cells) for row in numbered), default=0)
    for row in numbered:
        row.cells.extend([None] * (width - len(row.cells)))
    return _table(numbered, source, decimal, header, None)


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and math.isnan(value):
        return None
    return value if value is None or isinstance(value, int | float) else tidy(str(value))


def table_on_sheet(
    workbook: Workbook, title: str, *, decimal: str | None = None, header: int | None = None
) -> pd.DataFrame:
    from excelbridge.tables.sheets import sheet_rows

    source = f"{workbook.path}, sheet '{title}'"
    rows = sheet_rows(workbook, title)
    return table_from_rows(rows, source=source, decimal=decimal, header=header)


def _only_table(workbook: Workbook, decimal: str | None, header: int | None) -> pd.DataFrame:
    """Sheets of notes, and hidden ones, are passed over if just one other holds a table."""
    from excelbridge.tables.sheets import filled_sheets

    titles = filled_sheets(workbook)
    if not titles:
        raise ExcelBridgeError(f"{workbook.path} is empty. It needs column names, then data.")
    if len(titles) == 1:
        return table_on_sheet(workbook, titles[0], decimal=decimal, header=header)
    ranks = {title: _table_rank(workbook.sheets[title]) for title in titles}
    best = [title for title in titles if ranks[title] == max(ranks.values())]
    if len(best) > 1:
        raise ExcelBridgeError(
            f"{workbook.path} has several sheets with tables. Give one as sheet: {some_of(best)}."
        )
    others = some_of([title for title in titles if title != best[0]])
    message = f"{workbook.path}: the table on the sheet '{best[0]}' was read, and not {others}."
    warnings.warn(message, ExcelBridgeWarning, stacklevel=3)
    return table_on_sheet(workbook, best[0], decimal=decimal, header=header)


def _table_rank(sheet: Sheet) -> tuple[bool, bool, bool]:
    """Whether it has numbers under a row of names, is shown, and has a parameter table's names."""
    words = {at: item for at, item in sheet.constants.items() if is_word(item)}
    numbers = {*sheet.formulas, *(at for at, item in sheet.constants.items() if readings(item))}
    widths = Counter(row for row, _ in words)
    headed = any(
        (row + step, column) in numbers and (widths[row] > 1 or (row + 2, column) in numbers)
        for row, column in words
        for step in (1, 2)
    )
    named = {str(word).casefold() for word in words.values()} & {"distribution", "low", "high"}
    return headed, headed and not sheet.hidden, headed and bool(named)


def column_named(table: pd.DataFrame, name: str) -> pd.Series:
    """Case does not count, unless it tells two columns apart."""
    known = {str(heading): heading for heading in table.columns}
    alike = [name] if name in known else [k for k in known if k.casefold() == name.casefold()]
    if len(alike) != 1:
        hint = did_you_mean(name, known) or f" It has {some_of(list(known))}."
        raise ExcelBridgeError(f"There is no column '{name}'.{hint}")
    return table[known[alike[0]]]


def _table(
    rows: list[Row],
    source: str,
    decimal: str | None,
    header_line: int | None,
    separator: str | None,
) -> pd.DataFrame:
    import pandas as pd

    if decimal not in (None, ".", ","):
        raise ExcelBridgeError(f"decimal must be '.' or ',', not {decimal!r}.")
    header, body = layout.find(rows, source, header_line)
    _check_rows(header, body, source)
    columns = {}
    for index, name in enumerate(header.cells):
        cells = [row.cells[index] if index < len(row.cells) else None for row in body]
        if name not in (None, "") or any(cell not in (None, "") for cell in cells):
            name = f"{name:.15g}" if isinstance(name, float) else " ".join(str(name).split())
            name = f"column {index + 1}" if header.cells[index] in (None, "") else name
            if name in columns:
                raise ExcelBridgeError(
                    f"{source}, line {header.line}: two columns are called '{name}'. Rename one."
                )
            columns[name] = _Column(name, cells, [row.line for row in body], source)
    marks = {mark for column in columns.values() for mark in column.evidence}
    # Where commas separate the cells, a point is a decimal point unless the file shows otherwise.
    assumed = "." if separator in (",", " ") and not marks else None
    shown = next(iter(marks)) if len(marks) == 1 else None
    table = pd.DataFrame({n: c.values(decimal, shown, assumed) for n, c in columns.items()})
    table.attrs["source"] = source
    # By column, the rows whose numbers had a % sign. A mean of 50% has become 0.5.
    table.attrs["percentages"] = {
        name: found for name, column in columns.items() if (found := column.percentages())
    }
    return table


def _check_rows(header: Row, body: Sequence[Row], source: str) -> None:
    width = len(header.cells)
    for row in (header, *body):
        if any(cell not in (None, "") for cell in row.cells[width:]):
            raise ExcelBridgeError(
                f"{source}, line {row.line} has {len(row.cells)} cells, but the header on line "
                f"{header.line} has {width}. Name every column, and put quotation marks round "
                "any value that holds the separator."
            )
        for cell in row.cells:
            if isinstance(cell, str) and text.UNREADABLE in cell:
                raise ExcelBridgeError(
                    f"{source}, line {row.line}: '{cell.replace(text.UNREADABLE, '?')}' is not "
                    "UTF-8, and the file does not say what its encoding is. Save it as CSV UTF-8, "
                    "or give an encoding, such as 'cp1252' for Western Europe and the Americas."
                )


class _Column:
    """A column's cells, and what they show about the decimal mark."""

    def __init__(self, name: str, cells: list[Any], lines: list[int], source: str) -> None:
        self.name, self.cells, self.lines, self.source = name, cells, lines, source
        self.plain = _plain_floats(cells)
        self.readings = [] if self.plain else [readings(cell) for cell in cells]
        # For each mark, the first row that is a number with that mark alone.
        self.evidence = {".": 0} if self.plain else {}
        for row, found in enumerate(self.readings):
            if len(found) == 1:
                self.evidence.setdefault(next(iter(found)), row)

    def percentages(self) -> frozenset[int]:
        rows = (row for row, found in enumerate(self.readings) if found)
        return frozenset(row for row in rows if is_percentage(self.cells[row]))

    def _fault(self, row: int, problem: str) -> ExcelBridgeError:
        return ExcelBridgeError(
            f"{self.source}, line {self.lines[row]}, column '{self.name}': "
            f"'{self.cells[row]}' {problem}"
        )

    def values(self, given: str | None, shown: str | None, assumed: str | None) -> Any:
        import pandas as pd

        marks = [given] if given else list(self.evidence)
        for mark, row in self.evidence.items():
            if mark != marks[0]:
                raise self._fault(
                    row,
                    f"does not use the decimal {_MARK_NAMES[marks[0]]} that "
                    f"{'was asked for' if given else 'the rows above use'}. Write them all alike.",
                )
        if self.plain:
            return self.plain
        decimal = marks[0] if marks else shown
        values = [self._value(row, decimal, assumed) for row in range(len(self.cells))]
        kinds = Counter(type(value) for value in values if not is_missing(value))
        if set(kinds) - {float}:
            return pd.Series([None if value == "" else value for value in values], dtype=object)
        numbers = pd.Series([math.nan if is_missing(value) else value for value in values])
        whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
        return numbers.astype("int64") if whole else numbers

    def _value(self, row: int, decimal: str | None, assumed: str | None) -> Any:
        found, cell = self.readings[row], self.cells[row]
        if len(set(found.values())) < 2:
            return next(iter(found.values()), cell)
        mark = decimal or (assumed if assumed and assumed in cell else None)
        if mark is None:
            small, large = sorted(found.values(), key=abs)
            raise self._fault(
                row,
                f"could be {small:.10g} or {large:.10g}. Remove the thousands separators, "
                "or give decimal as '.' or ','.",
            )
        return found[mark]


def _plain_floats(cells: list[Any]) -> list[float] | None:
    """A quick way through long columns of draws, which are written as Python would write them."""
    try:
        joined = " ".join(cells)
        if re.search(r"[^0-9.eE+ -]", joined) or not re.search(r"\.[0-9]{4}", joined):
            return None
        return [float(cell) for cell in cells]
    except (TypeError, ValueError):
        return None
