"""Changed cells gathered into parts: a formula down a column is one, and so is a table of data."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from itertools import pairwise

from excelbridge.areas import pack
from excelbridge.cells import Cell
from excelbridge.diffing.forms import Form
from excelbridge.diffing.mapping import CellMap
from excelbridge.diffing.parts import Detail, Kind, Pair, Part
from excelbridge.diffing.titles import row_labels, title_of
from excelbridge.diffing.version import Version, between
from excelbridge.errors import some_of
from excelbridge.translate.graph import components

_SMALLEST_TABLE = 4
# A replaced table may keep this many values in a row, by chance.
_MOST_KEPT = 3

Link = tuple[Cell, Cell]


def cell_parts(cells: CellMap, pairs: list[Pair]) -> list[Part]:
    old, new = cells.source, cells.target
    added: dict[Cell, Pair] = {}
    deleted: dict[Cell, Pair] = {}
    typed: dict[Cell, Pair] = {}
    formulas: dict[Cell, Pair] = {}
    for pair in pairs:
        if pair.old and (pair.new is None or not _is_entered(new, pair.new)):
            deleted[pair.old] = pair
        elif pair.new and not _is_entered(old, pair.old):
            added[pair.new] = pair
        elif pair.new:
            (formulas if old.form(pair.old) or new.form(pair.new) else typed)[pair.new] = pair
    parts = [_part(Kind.FORMULA, cells, g) for g in _groups(formulas, _copies(cells, formulas))]
    for group in _groups(typed, _tables(new, typed)):
        if len(group) >= _SMALLEST_TABLE:
            parts.append(_part(Kind.DATA, cells, group))
        else:
            parts += [_part(Kind.INPUT, cells, [pair]) for pair in group]
    for kind, side, found in ((Kind.ADDED, cells.back, added), (Kind.DELETED, cells, deleted)):
        for sheet in [name for name in side.source.grids if name not in side.sheets]:
            group = [found.pop(cell) for cell in list(found) if cell.sheet == sheet]
            if group:
                title = f"Sheet '{sheet}' {kind}"
                parts.append(Part(Kind.SHEET, title, details(cells, group), group))
        parts += [_part(kind, cells, g) for g in _groups(found, _blocks(side.source, found))]
    return parts


def _is_entered(version: Version, cell: Cell | None) -> bool:
    return version.form(cell) is not None or version.constant(cell) is not None


def _groups(pairs: dict[Cell, Pair], links: Iterable[Link]) -> list[list[Pair]]:
    near: dict[Cell, list[Cell]] = defaultdict(list)
    for a, b in links:
        near[a].append(b)
        near[b].append(a)
    return [[pairs[c] for c in sorted(group)] for group in components(pairs, near.__getitem__)]


def _down(version: Version, cells: Iterable[Cell]) -> Iterator[tuple[Cell, Cell, int]]:
    """Each cell, the next in its column, and how many cells other than text lie between."""
    for a, b in pairwise(sorted(cells, key=lambda cell: (cell.sheet, cell.column, cell.row))):
        if (a.sheet, a.column) == (b.sheet, b.column):
            grid = version.grids[a.sheet]
            rows = between(grid.rows_of[a.column], a.row + 1, b.row - 1)
            yield a, b, sum(not isinstance(grid.tokens[row, a.column], str) for row in rows)


def _across(version: Version, cells: Iterable[Cell]) -> Iterator[Link]:
    """Each cell and the next in its row, if no column in use lies between."""
    for a, b in pairwise(sorted(cells)):
        if (a.sheet, a.row) == (b.sheet, b.row):
            columns = version.grids[a.sheet].columns
            if not between(columns, a.column + 1, b.column - 1):
                yield a, b


def _copies(cells: CellMap, pairs: dict[Cell, Pair]) -> Iterator[Link]:
    old, new = cells.source, cells.target

    def forms(cell: Cell) -> tuple[Form | None, Form | None]:
        return old.form(pairs[cell].old), new.form(cell)

    def tokens(cell: Cell) -> list[bytes | None]:
        return [form.token if form else None for form in forms(cell)]

    @cache
    def edit(before: Form | None, after: Form | None) -> tuple[Hashable, Hashable]:
        """What was put in and taken out, which a column's first formula shares with the rest."""
        a, b = (Counter(form.token.split() if form else ()) for form in (before, after))
        return frozenset((a - b).items()), frozenset((b - a).items())

    for a, b, kept in _down(new, pairs):
        is_near = len(between(new.grids[a.sheet].rows, a.row, b.row)) <= 4
        if kept or not is_near:
            continue
        if (tokens(a)[1] == tokens(b)[1] and (tokens(a)[1] or tokens(a)[0] == tokens(b)[0])) or (
            edit(*forms(a)) == edit(*forms(b)) and any(edit(*forms(a)))
        ):
            yield a, b
    # Every second row, as with Simpson's weights, or every twelfth.
    for (a, b, _), (middle, c, _) in pairwise(_down(new, pairs)):
        is_regular = (
            b == middle and abs((b.row - a.row) - (c.row - b.row)) <= 3 and c.row - a.row < 30
        )
        if is_regular and tokens(a) == tokens(b) == tokens(c):
            yield from ((a, b), (b, c))
    yield from ((a, b) for a, b in _across(new, pairs) if tokens(a) == tokens(b))


def _tables(version: Version, pairs: dict[Cell, Pair]) -> Iterator[Link]:
    """A value is data, and no parameter, if it has no label of its own or only ranges read it."""

    @cache
    def is_data(cell: Cell) -> bool:
        if not row_labels(version, cell):
            return True
        return not version.facts.formulas.by_cell.direct_readers(cell)

    @cache
    def is_series(cell: Cell) -> bool:
        """Years across the page have one label, and are each read alone."""
        row = (cell._replace(column=cell.column + by) for by in range(-5, 6))
        return sum(each in pairs for each in row) > 5

    for a, b, kept in _down(version, pairs):
        if kept <= _MOST_KEPT and b.row - a.row <= _MOST_KEPT + 2 and is_data(a) and is_data(b):
            yield a, b
    for a, b in _across(version, pairs):
        if (is_data(a) and is_data(b)) or (is_series(a) and is_series(b)):
            yield a, b


def _blocks(version: Version, pairs: dict[Cell, Pair]) -> Iterator[Link]:
    """A new row is one part. Rows beneath it join it, unless each is an input with a label."""
    for a, b in pairwise(sorted(pairs)):
        if (a.sheet, a.row) == (b.sheet, b.row):
            is_whole_row = None in pairs[a] and None in pairs[b] and b.column - a.column < 12
            if b.column - a.column == 1 or is_whole_row:
                yield a, b
    for a, b, kept in _down(version, pairs):
        if kept or b.row - a.row > 2:
            continue
        if version.form(a) or version.form(b):
            is_labelled = row_labels(version, a) and row_labels(version, b)
            if not is_labelled or version.token(a) == version.token(b):
                yield a, b
        elif not (row_labels(version, a) and row_labels(version, b)):
            yield a, b


def _part(kind: Kind, cells: CellMap, pairs: list[Pair]) -> Part:
    is_old = kind is Kind.DELETED
    version = cells.source if is_old else cells.target
    places = [cell for pair in pairs if (cell := pair.old if is_old else pair.new)]
    return Part(kind, title_of(version, places), details(cells, pairs), pairs)


def details(cells: CellMap, pairs: list[Pair]) -> list[Detail]:
    """One for each value, and one for all copies of a formula, as its first cell has it."""
    old, new = cells.source, cells.target
    copies: dict[Hashable, list[Pair]] = defaultdict(list)
    for pair in pairs:
        forms = old.form(pair.old), new.form(pair.new)
        has_value = old.constant(pair.old) is not None or new.constant(pair.new) is not None
        copies[pair if has_value else forms].append(pair)
    found = []
    for group in copies.values():
        olds, news = (some_of(pack(filter(None, side)), 3) for side in zip(*group, strict=True))
        before, after = old.shown(group[0].old), new.shown(group[0].new)
        if before == after:
            after += " (spelt the same, but the cells that it reads, or its format, differ)"
        found.append(Detail(olds, news, before if olds else "", after if news else ""))
    return found
