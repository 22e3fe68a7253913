"""Ways to word and make a repair."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from excelbridge.areas import pack
from excelbridge.auditing.examined import Examined
from excelbridge.auditing.result import Repair
from excelbridge.cells import Area, Cell
from excelbridge.errors import some_of
from excelbridge.formula import show, tree
from excelbridge.formula.printer import show_number
from excelbridge.workbook import Formula
from excelbridge.workbook.edits import Edits

_LIKEWISE = ", and likewise in "


def address(place: Cell | Area, home: Cell) -> str:
    """As a formula in `home` would refer to it."""
    return place.a1 if place.sheet == home.sheet else str(place)


def contents(subject: Examined, cell: Cell) -> str | None:
    """A cell's formula without its "=", or its number."""
    if (number := subject.typed_number(cell)) is not None:
        return show_number(number)
    placed = subject.placed.get(cell)
    if placed is None or placed.template.written is None or placed.formula.size != (1, 1):
        return None
    return show(placed.template.written, *placed.offset)


def with_range(subject: Examined, cell: Cell, old: Area, new: Area) -> str | None:
    """A formula with another range. None if it has the old one by a name."""
    text, placed = contents(subject, cell), subject.placed[cell]
    if text is None or placed.template.written is None:
        return None
    for node in placed.template.written.walk():
        if not isinstance(node, tree.Reference):
            continue
        if node.area(node.place.sheet or cell.sheet, *placed.offset) == old:
            spelt = show(node, *placed.offset)
            return text.replace(spelt, address(new, cell)) if text.count(spelt) == 1 else None
    return None


def copied(subject: Examined, models: Mapping[Cell, Cell]) -> Repair | None:
    """Give each cell the formula of its model."""
    formulas = {cell: subject.placed[model].formula for cell, model in models.items()}
    if not formulas or any(formula.size != (1, 1) for formula in formulas.values()):
        return None
    first = next(iter(models))
    sources = some_of([address(a, first) for a in pack(set(models.values()))], 3)
    return Repair(f"Copy {sources} to {some_of(pack(models), 3)}.", Edits(formulas))


def rewritten(
    subject: Examined, cells: Iterable[Cell], formula_for: Callable[[Cell], str | None]
) -> Repair | None:
    """Give each cell a new formula. There is no repair if any of them has none."""
    formulas = {}
    for cell in cells:
        if (text := formula_for(cell)) is None:
            return None
        kind = subject.placed[cell].formula.kind if cell in subject.placed else "plain"
        formulas[cell] = Formula(text, (cell.row, cell.column), kind)
    if not formulas:
        return None
    first = next(iter(formulas))
    rest = _LIKEWISE + some_of(pack(formulas), 3) if len(formulas) > 1 else ""
    return Repair(f"Enter ={formulas[first].text} in {first}{rest}.", Edits(formulas))


def in_psa(repair: Repair | None) -> Repair | None:
    return repair and replace(repair, is_for_psa=True)


def together(first: Repair | None, second: Repair | None) -> Repair | None:
    if first is None or second is None:
        return None
    edits = first.edits | second.edits
    if len(edits.cells) == len(first.edits.cells):
        return first
    start = first.action.removesuffix(".").partition(_LIKEWISE)[0]
    return replace(first, action=f"{start}{_LIKEWISE}{some_of(pack(edits.cells), 3)}.", edits=edits)


def retyped(cell: Cell, number: float) -> Repair:
    return Repair(f"Type {show_number(round(number, 12))} in {cell}.", Edits({cell: number}))
