"""The report of `diff` as a workbook."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from excelbridge.analysis.plots.colours import GREY, INK
from excelbridge.cells import Area
from excelbridge.diffing.result import Diff
from excelbridge.diffing.series import Series
from excelbridge.diffing.waterfall import FALL, RISE, bars
from excelbridge.export.diff import contents
from excelbridge.export.results.page import Book, Column, Page, number_format
from excelbridge.export.sheet_writer import reference
from excelbridge.files import write_file

_MOST_DETAILS = 20_000
_CHART_ROWS = 21
_WIDEST_TEXT = 150


def write(path: Path, diff: Diff) -> Path:
    book = Book()
    _changes(book.page("Changes"), diff)
    if diff.changed and diff.series:
        _walk(book, diff)
    if diff.changed and (columns := contents.totals_columns(diff)):
        page = book.page("Totals")
        page.freeze(page.table(1, columns))
    if diff.layout or diff.pasted:
        page = book.page("Not changes")
        kinds = ["Pasted results"] * len(diff.pasted) + ["Layout"] * len(diff.layout)
        texts = [*map(str, diff.pasted), *diff.layout]
        page.freeze(page.table(1, [Column("Kind", kinds), Column("What differs", texts)]))
        page.widths[2] = min(max(map(len, texts)) + 4, _WIDEST_TEXT)
    return write_file(path, book.close())


def _changes(page: Page, diff: Diff) -> None:
    page.put(1, 1, diff.headline, "title")
    remarks = [f"Change {n}: {c.remark}" for n, c in enumerate(diff.changes, 1) if c.remark]
    notes = list(filter(None, [diff.about_remainder, *remarks, *diff.notes]))
    for row, note in enumerate(notes, 2):
        page.note(row, note, 7)
    rows: list[tuple[Any, ...]] = []
    for number, change in enumerate(diff.changes, 1):
        rows += [(number, change.title, change.kind, *d) for d in change.details[:_MOST_DETAILS]]
        if (more := len(change.details) - _MOST_DETAILS) > 0:
            rows.append((number, change.title, change.kind, "", "", "", f"And {more:,} more."))
    names = ("Change", "What", "Kind", "Old place", "New place", "Was", "Now")
    if rows:
        columns = [Column(*each) for each in zip(names, zip(*rows, strict=True), strict=True)]
        page.freeze(page.table(len(notes) + 3, columns))


def _walk(book: Book, diff: Diff) -> None:
    page, data = book.page("Walk"), book.page("Chart data")
    page.note(1, contents.ABOUT_WALK, 6)
    row, data_row, breaks = 3, 1, []
    for series in diff.series:
        points = series.points
        numbers = number_format([max(abs(point.value) for point in points)])
        columns = [
            [point.label for point in points],
            *zip(*(point.increments for point in points), strict=True),
            [series.shown(point) if point.word else point.value for point in points],
            [point.move for point in points],
            [point.move_alone for point in points],
        ]
        formats = [None] * (len(columns) - 3) + [numbers] * 3
        page.put(row, 1, series.title, "heading")
        table = [Column(*each) for each in zip(series.headings, columns, formats, strict=True)]
        row = page.table(row + 1, table).bottom + 2
        if series.can_be_drawn:
            page.sheet.insert_chart(row - 1, 0, _chart(data, data_row, series))
            row, data_row = row + _CHART_ROWS, data_row + len(points) + 3
        breaks.append(row - 1)
    page.sheet.set_portrait()
    page.sheet.set_h_pagebreaks(breaks[:-1])


def _chart(data: Page, row: int, series: Series) -> Any:
    """Stacked columns, with the lowest unseen. Each has a part above zero and a part below."""
    points = bars(series)
    names = ("Unseen", "Version", "Rise", "Fall", "Remainder")
    parts = {(name, sign): [0.0] * len(points) for name in names for sign in (1, -1)}
    for index, point in enumerate(points):
        is_end = index in (0, len(points) - 1)
        name = "Version" if is_end else "Rise" if point.move > 0 else "Fall"
        name = "Remainder" if point.label == "Remainder" else name
        for sign in (1, -1):
            ends = (point.value, 0.0 if is_end else point.value - point.move)
            near, far = sorted(max(sign * end, 0.0) for end in ends)
            parts["Unseen", sign][index] = sign * near
            parts[name, sign][index] = sign * (far - near)
    parts = {key: values for key, values in parts.items() if any(values)}
    columns = [Column(name, values) for (name, _), values in parts.items()]
    block = data.table(row, [Column(series.title, [p.label[:40] for p in points]), *columns])
    colours = dict(zip(names[1:], (INK, RISE, FALL, GREY), strict=True))
    chart = data.book.workbook.add_chart({"type": "bar", "subtype": "stacked"})
    for index, (name, _) in enumerate(parts or [("Unseen", 1)], 1):
        fill = {"color": colours[name]} if name in colours else {"none": True}
        places = {"categories": _cells(block.column(0)), "values": _cells(block.column(index))}
        chart.add_series({"name": name, "fill": fill, "gap": 50, **places})
    lines = {"visible": True, "line": {"color": "#E8E8E8"}}
    chart.set_title({"name": series.noun, "name_font": {"size": 11}})
    chart.set_x_axis({"major_gridlines": lines, "num_format": number_format([points[0].value])})
    chart.set_y_axis({"reverse": True, "label_position": "low"})
    chart.set_legend({"none": True})
    chart.set_size({"width": 760, "height": 20 * (_CHART_ROWS - 1)})
    return chart


def _cells(area: Area) -> str:
    return f"={reference(area)}"
