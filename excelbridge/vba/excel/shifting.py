"""Deleting and inserting rows of plain values, where no formula or name would have to follow."""

from __future__ import annotations

from excelbridge.cells import LAST_ROW, Area
from excelbridge.vba.excel import editing
from excelbridge.vba.excel.evaluating import areas_of
from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.faults import Gap, VBAError


def delete(area: Area) -> None:
    used, rows = _below(area)
    blank: list[editing.Content] = [None] * used.width
    editing.put(used, rows[area.height :] + [blank] * min(area.height, used.height))


def insert(area: Area) -> None:
    if excel().clipboard is not None:
        raise Gap("it inserts copied cells")
    used, rows = _below(area)
    whole = used._replace(bottom=used.bottom + area.height)
    editing.check_size(whole)
    blank: list[editing.Content] = [None] * used.width
    editing.put(whole, [blank] * area.height + rows)


def _below(area: Area) -> tuple[Area, list[list[editing.Content]]]:
    """The filled cells from the area's top row down."""
    moved = area._replace(bottom=LAST_ROW)
    if anchor := excel().cells.anchor_in(moved) or _name_in(moved):
        raise Gap(f"it inserts or deletes cells, which would change {anchor}")
    used = editing.used_part(moved)
    return used, editing.contents(used, with_formulas=False)


def _name_in(moved: Area) -> str:
    layout = excel().layout
    for table in layout.tables:
        if table.area.overlap(moved):
            return f"the table {table.name}"
    for name in layout.names:
        try:
            areas = areas_of(name.formula, None)
        except (VBAError, Gap):
            continue
        is_moved = any(area.overlap(moved) and area.height < LAST_ROW for area in areas)
        if is_moved and not name.name.startswith("_xlnm."):
            return f"the name {name.name}"
    return ""
