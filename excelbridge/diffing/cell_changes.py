"""The cells that differ, sorted into changes, pasted results and mere wording."""

from __future__ import annotations

from dataclasses import dataclass, field

from excelbridge.cells import Cell
from excelbridge.diffing.comparing import Comparer, Verdict
from excelbridge.diffing.parts import Pair
from excelbridge.diffing.readers import Readers
from excelbridge.diffing.version import FILLED, Version, same_value
from excelbridge.structure.facts import step
from excelbridge.workbook import Formula


@dataclass
class CellChanges:
    real: list[Pair] = field(default_factory=list)
    pasted: list[Pair] = field(default_factory=list)
    wording: list[Pair] = field(default_factory=list)
    # The same formulas, whose results the new layout may alter.
    suspects: list[tuple[Cell, Cell]] = field(default_factory=list)


def cell_changes(comparer: Comparer) -> CellChanges:
    found = CellChanges()
    pairs = _differing(comparer, found.suspects)
    old, new, cells = comparer.old, comparer.new, comparer.cells
    olds = Readers(old, {pair.old for pair in pairs if pair.old})
    news = Readers(new, {pair.new for pair in pairs if pair.new})
    for pair in pairs:
        sides = [(side, cell) for side, cell in zip((olds, news), pair, strict=True) if cell]
        filled = [(side, cell) for side, cell in sides if _holds(side.version, cell)]
        is_lone_sheet = (pair.old and pair.old.sheet not in cells.sheets and not pair.new) or (
            pair.new and pair.new.sheet not in cells.back.sheets and not pair.old
        )
        if is_lone_sheet or any(side.version.form(cell) for side, cell in filled):
            found.real.append(pair)
        elif all(side.is_pasted(cell) for side, cell in filled):
            found.pasted.append(pair)
        elif not all(isinstance(side.version.constant(cell), str) for side, cell in filled) or any(
            side.is_read(cell, in_ranges=len(sides) == 2) for side, cell in filled
        ):
            found.real.append(pair)
        else:
            found.wording.append(pair)
    _take_labels(comparer, found)
    return found


def _take_labels(comparer: Comparer, found: CellChanges) -> None:
    """The label of a new or a deleted input goes with it."""

    def lone(pair: Pair) -> tuple[bool, Cell] | None:
        if pair.new and not _holds(comparer.old, pair.old):
            return True, pair.new
        return (False, pair.old) if pair.old and not _holds(comparer.new, pair.new) else None

    real = set(filter(None, map(lone, found.real)))
    texts = {place: pair for pair in found.wording if (place := lone(pair))}
    for is_new, cell in sorted(texts, reverse=True):
        if (is_new, step(cell, across=1)) in real:
            real.add((is_new, cell))
            found.real.append(texts[is_new, cell])
    found.wording = [pair for pair in found.wording if lone(pair) not in real]


def _holds(version: Version, cell: Cell | None) -> bool:
    return version.token(cell) not in (None, FILLED)


def _differing(comparer: Comparer, suspects: list[tuple[Cell, Cell]]) -> list[Pair]:
    old, new, cells = comparer.old, comparer.new, comparer.cells
    pairs = []
    for name, grid in old.grids.items():
        for place, item in grid.sheet.constants.items():
            b = cells.get(a := Cell(name, *place))
            if not same_value(item, new.constant(b)) or not _shown_alike(comparer, a, b):
                pairs.append(Pair(a, b))
        for place, form in grid.forms.items():
            b = cells.get(a := Cell(name, *place))
            other = new.form(b)
            if b is None or other is None:
                pairs.append(Pair(a, b))
                continue
            verdict = comparer.formulas(a, form, b, other)
            entered = grid.sheet.formulas[place], new.grids[b.sheet].sheet.formulas[b.row, b.column]
            is_alike = _entered_alike(*entered) and _shown_alike(comparer, a, b)
            if verdict is Verdict.DIFFERENT or not is_alike:
                pairs.append(Pair(a, b))
            elif verdict or form.node is None or entered[0].kind != entered[1].kind:
                suspects.append((a, b))
    for name, grid in new.grids.items():
        for place in (*grid.sheet.constants, *grid.forms):
            source = cells.back.get(cell := Cell(name, *place))
            if not _holds(old, source):
                pairs.append(Pair(source, cell))
    return pairs


def _entered_alike(a: Formula, b: Formula) -> bool:
    """A format with no spills keeps one as an array formula, or in one cell as a plain one."""
    if a.kind == b.kind:
        return a.kind != "array" or a.size == b.size
    return "dynamic" in (a.kind, b.kind) and a.size == b.size


def _shown_alike(comparer: Comparer, a: Cell, b: Cell | None) -> bool:
    """Under "precision as displayed", a number's format is part of the calculation."""
    old, new = comparer.old.workbook, comparer.new.workbook
    if not (old.precision_as_displayed and new.precision_as_displayed and b):
        return True
    return comparer.old.digits(a) == comparer.new.digits(b)
