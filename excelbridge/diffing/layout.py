"""What differs without being a change, in sentences."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby

from excelbridge.areas import pack
from excelbridge.cells import Cell, column_letters
from excelbridge.diffing.comparing import Comparer
from excelbridge.diffing.lines import LineMap
from excelbridge.diffing.mapping import CellMap
from excelbridge.diffing.parts import Pair
from excelbridge.errors import some_of

_MOST_TEXTS = 200
_LONGEST_TEXT = 80


def layout(comparer: Comparer, wording: list[Pair], real: list[Pair]) -> list[str]:
    cells = comparer.cells
    found = [f"Sheet '{a}' is now called '{b}'." for a, b in cells.sheets.items() if a != b]
    if list(cells.sheets.values()) != [s for s in cells.target.grids if s in cells.back.sheets]:
        found.append("The sheets are in a different order.")
    for side, verb, changed in (
        (cells.back, "inserted", [pair.new for pair in real if pair.old is None]),
        (cells, "deleted", [pair.old for pair in real if pair.new is None]),
    ):
        grids = side.source.grids
        empty = [name for name in grids if name not in side.sheets and not grids[name].tokens]
        found += [f"Sheet '{name}', which has no cells, was {verb}." for name in empty]
        found += _lines(side, verb, list(filter(None, changed)))
    found += _moves(cells)
    renamed = ((a.name, b.name) for a, b in comparer.names.items())
    found += [f"The name {a} is now {b}." for a, b in renamed if a.casefold() != b.casefold()]
    old, new = cells.source.workbook, cells.target.workbook
    if old.manual_calculation != new.manual_calculation:
        found.append(f"Calculation is now {'manual' if new.manual_calculation else 'automatic'}.")
    found += [_reworded(cells, pair) for pair in wording[:_MOST_TEXTS]]
    if len(wording) > _MOST_TEXTS:
        found.append(f"And {len(wording) - _MOST_TEXTS:,} more texts that no formula reads.")
    return found


def _lines(side: CellMap, verb: str, changed: list[Cell]) -> Iterator[str]:
    """Lines that hold a change, or a moved cell, are told of elsewhere."""
    busy: dict[str, list[Cell]] = defaultdict(list)
    for cell in [*changed, *side.moves]:
        busy[cell.sheet].append(cell)
    for sheet in side.sheets:
        grid = side.source.grids[sheet]
        axes: list[tuple[str, LineMap, list[int], set[int], Callable[[int], str]]] = [
            ("row", side.rows[sheet], grid.rows, {c.row for c in busy[sheet]}, str),
            (
                "column",
                side.columns[sheet],
                grid.columns,
                {c.column for c in busy[sheet]},
                column_letters,
            ),
        ]
        for noun, lines, filled, taken, spell in axes:
            every = range(1, max(filled, default=0) + 1)
            if lone := [line for line in every if lines.get(line) is None and line not in taken]:
                spans = [_span([line for _, line in run], spell) for _, run in _runs(lone)]
                plural = "s" if len(lone) > 1 else ""
                yield f"{sheet}: {noun}{plural} {some_of(spans, 12)} {verb}."


def _runs(lines: list[int]) -> Iterator[tuple[int, Iterator[tuple[int, int]]]]:
    return groupby(enumerate(lines), key=lambda each: each[1] - each[0])


def _span(lines: list[int], spell: Callable[[int], str]) -> str:
    return spell(lines[0]) if len(lines) == 1 else f"{spell(lines[0])} to {spell(lines[-1])}"


def _moves(cells: CellMap) -> Iterator[str]:
    by_sheets: dict[tuple[str, str], list[tuple[Cell, Cell]]] = defaultdict(list)
    for a, b in cells.moves.items():
        if b:
            by_sheets[a.sheet, b.sheet].append((a, b))
    for pairs in by_sheets.values():
        olds, news = (some_of(pack(side), 4) for side in zip(*pairs, strict=True))
        yield f"{olds} was reordered." if olds == news else f"{olds} moved to {news}."


def _reworded(cells: CellMap, pair: Pair) -> str:
    a, b = cells.source.constant(pair.old), cells.target.constant(pair.new)
    old, new = (" ".join(str(text).split()) for text in (a, b))
    old, new = (x if len(x) <= _LONGEST_TEXT else x[:_LONGEST_TEXT] + "…" for x in (old, new))
    if a is None:
        return f'{pair.new}: the text "{new}" was added.'
    if b is None:
        return f'{pair.old}: the text "{old}" was deleted.'
    return f'{pair.new}: "{old}" now reads "{new}".'
