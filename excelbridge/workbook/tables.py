"""The parts of an Excel table."""

from __future__ import annotations

from excelbridge.cells import Area
from excelbridge.workbook.model import Table


def table_area(table: Table, parts: tuple[str, ...], columns: tuple[str, ...]) -> Area | None:
    """The cells of a structured reference. "#This Row" gives all the data rows."""
    area = table.area
    first, last = area.top + table.header_rows, area.bottom - table.totals_rows
    spans = {
        "#All": (area.top, area.bottom),
        "#Headers": (area.top, first - 1),
        "#Data": (first, last),
        "#This Row": (first, last),
        "#Totals": (last + 1, area.bottom),
    }
    known = [column.casefold() for column in table.columns]
    if any(part not in spans for part in parts) or any(c.casefold() not in known for c in columns):
        return None
    top = min(spans[part][0] for part in parts or ("#Data",))
    bottom = max(spans[part][1] for part in parts or ("#Data",))
    places = [area.left + known.index(c.casefold()) for c in columns] or [area.left, area.right]
    return Area(area.sheet, top, min(places), bottom, max(places)) if top <= bottom else None
