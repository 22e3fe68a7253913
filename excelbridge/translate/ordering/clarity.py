"""Whether the copies of a formula read better as one statement, or each by itself."""

from __future__ import annotations

from collections import defaultdict

from excelbridge.cells import Area
from excelbridge.translate.naming.atlas import Atlas
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.ordering.copies import Family
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, Statement, span

# In characters of a formula, and of all its copies together.
_SHORT, _MUCH = 40, 260
_MANY = 12
# Fewer named columns of a trace than this keep a statement each.
_NARROWEST_BLOCK = 4


def worth_sharing(family: Family, atlas: Atlas) -> list[Family]:
    """The family, or the parts of it that should share code."""
    table = atlas.table_at(family.members[0].area)
    if len(family.members) == 1:
        return [family]
    parts = _by_line(family, table) if table and table.time is not None else [family]
    return [
        Family(family.rule, members, family.is_tabulated)
        for part in parts
        for members in (
            [part.members] if _is_clear(part, table, atlas) else [[m] for m in part.members]
        )
    ]


def _by_line(family: Family, table: Table) -> list[Family]:
    """In a trace, a few columns with the same formula are clearer under their own names."""
    other = 1 - (table.time or DOWN)
    lines: dict[tuple[int, int], list[Statement]] = defaultdict(list)
    for member in family.members:
        lines[span(member.area, other)].append(member)
    used = {at for low, high in lines for at in range(low, high + 1)}
    is_block = len(used) == max(used) - min(used) + 1 >= _NARROWEST_BLOCK
    if is_block or not used & table.keys[other].keys():
        return [family]
    return [Family(family.rule, members, family.is_tabulated) for members in lines.values()]


def _is_clear(family: Family, table: Table | None, atlas: Atlas) -> bool:
    members, first = family.members, family.members[0].first
    count = sum(member.counts[DOWN] * member.counts[ACROSS] for member in members)
    length = len(first.text())
    if count > _MANY or count * length > _MUCH or family.is_tabulated:
        return True
    axes = [
        axis
        for axis in (DOWN, ACROSS)
        if any(m.start(axis) != members[0].start(axis) for m in members)
    ]
    if table and table.time is not None and axes == [table.time]:
        return count > 2 or length > _SHORT / 2
    if count < (2 if length > _SHORT else 3 if any(map(any, family.motions)) else 4):
        return False
    cells = [member.first.cell for member in members]
    if length <= _SHORT / 2 and all(
        cell.area in atlas.given or atlas.label(cell) for cell in cells
    ):
        return False
    return all(
        _keeps_step(member, area, axis, atlas, count)
        for member in members
        for area, motion in zip(member.first.areas, family.motions, strict=True)
        for axis in axes
        if area and (motion[axis] or motion[axis + 2])
    )


def _keeps_step(member: Statement, read: Area, axis: Axis, atlas: Atlas, count: int) -> bool:
    """Whether a reader can tell which cell a counter picks: one with the same label, or none."""
    own, other = atlas.table_at(member.area), atlas.table_at(read)
    if own is None or other is None:
        return read not in atlas.given
    at, there = member.start(axis), span(read, axis)[0]
    key = other.keys[axis].get(there) if other.time != axis else None
    if other.frame == own.frame and at == there:
        return True
    if key is None:
        return read not in atlas.given
    is_line = other.time is not None
    return letters(key) == letters(own.keys[axis].get(at, "")) and not (
        is_line and count <= _NARROWEST_BLOCK
    )
