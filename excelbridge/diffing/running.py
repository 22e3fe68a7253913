"""The comparison of two workbooks, step by step."""

from __future__ import annotations

from excelbridge.areas import pack
from excelbridge.cells import Cell
from excelbridge.diffing.book_changes import data_table_parts, link_parts, name_parts, setting_parts
from excelbridge.diffing.carrying import Carrier
from excelbridge.diffing.cell_changes import cell_changes
from excelbridge.diffing.comparing import Comparer
from excelbridge.diffing.grouping import cell_parts
from excelbridge.diffing.layout import layout
from excelbridge.diffing.linking import linked
from excelbridge.diffing.mapping import map_lines
from excelbridge.diffing.moves import find_moves
from excelbridge.diffing.parts import Pair, Part
from excelbridge.diffing.positions import thrown
from excelbridge.diffing.resaved import as_meant
from excelbridge.diffing.result import Change, Diff, Pasted
from excelbridge.diffing.vba_changes import VBAChanges
from excelbridge.diffing.version import Version
from excelbridge.diffing.walk import Step, Walk, all_edits, walk
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.notes import Progress
from excelbridge.python_limits import paused_collector
from excelbridge.workbook import Workbook


def compare_versions(
    old: Workbook, new: Workbook, progress: Progress | None = None, *, effects: bool = True
) -> Diff:
    """Without `effects`, the changes are only listed."""
    notes = _unread(old) + _unread(new)
    old, new = as_meant(old, new, notes), as_meant(new, old, notes)
    with paused_collector(lasting=True):
        cells = map_lines(Version(old), Version(new))
        find_moves(cells)
        comparer, vba = Comparer(cells), VBAChanges(old, new)
        found = cell_changes(comparer)
    parts = [
        *cell_parts(cells, found.real),
        *data_table_parts(cells),
        *name_parts(comparer),
        *link_parts(old, new),
        *setting_parts(old, new),
        *vba.parts,
    ]
    carrier = Carrier(comparer)
    steps = [_step(carrier, group) for group in linked(cells, parts, vba)]
    if found.suspects:
        try:
            made = all_edits([step for step in steps if step.edits is not None], vba)
            if part := thrown(cells, found.suspects, made):
                steps.append(Step([part], None, "it comes of the new layout"))
        except ExcelBridgeError as error:
            notes.append(f"Could not check whether the new layout alters any formula: {error}")
    rearranged = layout(comparer, found.wording, found.real) + vba.layout
    walked = Walk(steps)
    if effects and (steps or rearranged or found.pasted):
        walked = walk(cells, steps, vba, progress)
    return Diff(
        old.path,
        new.path,
        [Change.of(step) for step in walked.steps],
        _pasted(found.pasted),
        rearranged,
        walked.start,
        walked.end,
        walked.has_remainder,
        walked.is_like_for_like,
        notes + walked.notes,
    )


def _step(carrier: Carrier, parts: list[Part]) -> Step:
    try:
        return Step(parts, carrier.edits(parts))
    except ExcelBridgeError as error:
        return Step(parts, None, str(error))


def _unread(book: Workbook) -> list[str]:
    places = (
        (sheet.name, *place)
        for sheet in book.sheets.values()
        for place, formula in sheet.formulas.items()
        if formula.lost
    )
    if areas := pack(Cell(*place) for place in places):
        where = f"{some_of(areas)} of {book.path.name}"
        return [f"The formulas in {where} could not be read, so a change there may be missed."]
    return []


def _pasted(pairs: list[Pair]) -> list[Pasted]:
    by_sheet: dict[str, list[Pair]] = {}
    for pair in pairs:
        if cell := pair.new or pair.old:
            by_sheet.setdefault(cell.sheet, []).append(pair)
    return [
        Pasted(sheet, len(group), *(pack(filter(None, side)) for side in zip(*group, strict=True)))
        for sheet, group in by_sheet.items()
    ]
