"""What the workbook's headings, and the final source, call a column or a cell."""

from __future__ import annotations

from typing import NamedTuple

from excelbridge import words
from excelbridge.cells import Area, Cell, column_letters
from excelbridge.translate import Translation
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.ordering.statements import ACROSS, DOWN, span
from excelbridge.validation.side_by_side import TraceColumn

_FURTHEST_HEADING = 6


class Title(NamedTuple):
    """Any of these may be empty."""

    heading: str
    # The wider heading that it stands under.
    group: str
    # Its name in the final source.
    code: str


def runs_across(area: Area) -> bool:
    return area.height == 1 < area.width


def title_of(translation: Translation, area: Area) -> Title:
    glossary, axis = translation.glossary, ACROSS if runs_across(area) else DOWN
    atlas, index = glossary.atlas, span(area, 1 - axis)[0]
    table = atlas.table_at(area) or atlas.table_at(area.last.area)
    if table is None:
        heading = translation.formulas.labels.title(area.first, axis)
        return Title(heading or "", "", translation.name_of(area))
    heading = (table.labels if axis == ACROSS else table.headings).get(index, "")
    group, key = next(iter(table.titles), ""), table.keys[1 - axis].get(index)
    if table.time != axis:
        return Title(heading, group, "")
    view = glossary.series_view(table, atlas.line(table, index))
    code = view.names[0] if view.is_named else ""
    return Title(heading, group, f'{code}[t, "{key}"]' if view.table and code and key else code)


def place_of(area: Area) -> str:
    return f"Row {area.top}" if runs_across(area) else f"Column {column_letters(area.left)}"


def label_of(translation: Translation, cell: Cell) -> str:
    """The words to the left of a cell and above it."""
    atlas, labels = translation.glossary.atlas, translation.formulas.labels
    table = atlas.table_at(cell.area)
    texts = [table.labels.get(cell.row), table.headings.get(cell.column)] if table else []
    if not any(texts):
        texts = [labels.row_label(cell) or labels.header(cell, _FURTHEST_HEADING)]
    distinct = {letters(text): text.strip(" :") for text in texts if text}
    return ": ".join(distinct.values()) or translation.name_of(cell.area) or str(cell)


def tells_time(column: TraceColumn) -> bool:
    """Whether a column only counts cycles, time or age."""
    numbers = [item for item in column.theirs if type(item) is float]
    if len(set(numbers)) < 2 or numbers != sorted(numbers) or column.is_state:
        return False
    return column.is_counter or (words.TIME(column.name) and not words.MEASURE(column.name))
