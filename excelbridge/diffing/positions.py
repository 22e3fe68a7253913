"""Formulas that were not edited, but find other cells in the new layout.

An OFFSET, or an INDEX by number, is thrown by an inserted row or a sorted table. Both versions are
computed, and a formula is to blame if it gives something else from the same precedents.
"""

from __future__ import annotations

from functools import cache

from excelbridge.cells import Area, Cell
from excelbridge.diffing.mapping import CellMap
from excelbridge.diffing.parts import Detail, Kind, Pair, Part
from excelbridge.diffing.titles import title_of
from excelbridge.diffing.version import same_value
from excelbridge.display.values import for_people
from excelbridge.structure.facts import Facts
from excelbridge.translate import translate
from excelbridge.translate.runner import Batch
from excelbridge.workbook.edits import Edits
from excelbridge.xl import Draws

# Sums in another order differ in their last digits.
_TOLERANCE = 1e-9


def thrown(cells: CellMap, suspects: list[tuple[Cell, Cell]], edits: Edits) -> Part | None:
    """`edits` bring the old version as near to the new as they can."""
    old, new = cells.source, cells.target
    before = Facts(translate(edits.applied_to(old.workbook))) if edits else old.facts
    olds, news = (
        Batch(facts.translation.model.run(draws=Draws(0), warn=False), 1)
        for facts in (before, new.facts)
    )

    @cache
    def differs(cell: Cell) -> bool:
        other = cells.get(cell)
        if other is None:
            return not isinstance(old.token(cell), str)
        a, b = olds.value(cell), news.value(other)
        is_noise = isinstance(a, float) and isinstance(b, float) and abs(a - b) < 1e-13
        return not is_noise and not same_value(a, b, _TOLERANCE)

    @cache
    def any_differs(area: Area) -> bool:
        return area.sheet in old.grids and any(map(differs, old.within(area)))

    def filled(cell: Cell) -> Area:
        return old.workbook.sheets[cell.sheet].formulas[cell.row, cell.column].extent(cell)

    def is_to_blame(cell: Cell) -> bool:
        placed = before.formulas.at(cell)
        if not any_differs(filled(cell)) or not placed or placed.template.holds:
            return False
        if any(map(any_differs, before.formulas.precedents(cell))):
            return False
        # In a sorted table MATCH gives another number, and INDEX then finds the same value.
        readers = before.formulas.by_cell.readers(cell)
        own = [reader for reader in readers if reader.sheet in old.grids]
        return not readers or any(map(differs, own))

    found = [(a, b) for a, b in suspects if is_to_blame(a)]
    if not found:
        return None
    details = [
        Detail(
            str(a),
            str(b),
            f"{old.shown(a)} gives {for_people(olds.value(a))}",
            f"{new.shown(b)} gives {for_people(news.value(b))}",
        )
        for a, b in found
    ]
    title = f"{title_of(new, [found[0][1]])}: the same formula gives something else"
    return Part(Kind.POSITION, title, details, [Pair(*pair) for pair in found], can_be_made=False)
