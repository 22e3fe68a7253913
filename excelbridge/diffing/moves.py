"""Finding the cells that left their rows or columns: sorted tables and moved blocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from excelbridge.cells import Area, Cell
from excelbridge.diffing.mapping import CellMap
from excelbridge.diffing.version import Target, Token
from excelbridge.structure.facts import step

Pair = tuple[Cell, Cell]
Way = tuple[int, int]

_WIDEST_GAP = 3
# A token that more cells than this hold is no clue to where one of them went.
_MOST_NAMESAKES = 4
_ACROSS, _DOWN = (0, 1), (1, 0)


class _Record(NamedTuple):
    """The cells of a row, or of a column, that moved together."""

    pairs: list[Pair]
    matches: int
    # Whether nothing in it changed, and it ends where its table does.
    is_exact: bool = False


def find_moves(cells: CellMap) -> None:
    finder = _Finder(cells)
    if not (finder.loose(cells) and finder.loose(cells.back)):
        return
    # Each round frees the cells whose places the last one took.
    kind: type
    for kind in (str, float, str, float):
        finder.match_records(kind, exactly=True)
    for kind in (str, float, str, bytes):
        finder.match_records(kind, exactly=False)
    finder.spread(list(finder.done.items()))
    finder.follow_references()
    finder.settle()


class _Finder:
    def __init__(self, cells: CellMap) -> None:
        self.cells, self.old, self.new = cells, cells.source, cells.target
        self.done: dict[Cell, Cell] = {}
        self.taken: set[Cell] = set()
        self._unsettled = {side: self._all_loose(side) for side in (cells, cells.back)}

    @staticmethod
    def _all_loose(side: CellMap) -> set[Cell]:
        found: set[Cell] = set()
        for name, grid in side.source.grids.items():
            if name not in side.sheets:
                found.update(Cell(name, *place) for place in grid.tokens)
                continue
            row_of, column_of = side.rows[name].get, side.columns[name].get
            others: dict[tuple[int | None, int | None], Token]
            others = side.target.grids[side.sheets[name]].tokens  # type: ignore[assignment]
            for (row, column), token in grid.tokens.items():
                if others.get((row_of(row), column_of(column))) != token:
                    found.add(Cell(name, row, column))
        return found

    def loose(self, side: CellMap) -> list[Cell]:
        """The cells whose counterparts, so far, hold something else."""
        cells = self._unsettled[side] | side.moves.keys()
        return sorted(cell for cell in cells if self._is_loose(side, cell))

    def _is_loose(self, side: CellMap, cell: Cell) -> bool:
        if cell in (self.done if side is self.cells else self.taken):
            return False
        token = side.source.token(cell)
        return token is not None and token != side.target.token(side.get(cell))

    def _are_loose(self, a: Cell, b: Cell) -> bool:
        return self._is_loose(self.cells, a) and self._is_loose(self.cells.back, b)

    def _join(self, a: Cell, b: Cell) -> None:
        if a not in self.done and b not in self.taken:
            self.done[a] = b
            self.taken.add(b)
            if self.cells.get(a) != b:
                self.cells.move(a, b)

    def match_records(self, kind: type, *, exactly: bool) -> None:
        """Start from a rare label, number or formula, and take the rest of its row with it."""
        holders: dict[Token | None, tuple[list[Cell], list[Cell]]] = defaultdict(lambda: ([], []))
        for index, side in enumerate((self.cells, self.cells.back)):
            for cell in self.loose(side):
                if isinstance(token := side.source.token(cell), kind):
                    holders[token][index].append(cell)
        seeds = [each for each in holders.values() if max(map(len, each)) <= _MOST_NAMESAKES]
        for olds, news in sorted(seeds, key=lambda each: max(map(len, each))):
            for a in olds:
                records = [self._record(a, b) for b in news if self._are_loose(a, b)]
                fit = (each for each in records if each and (each.is_exact or not exactly))
                best = max(fit, key=lambda each: each.matches, default=None)
                for pair in best.pairs if best else ():
                    self._join(*pair)

    def _record(self, a: Cell, b: Cell) -> _Record | None:
        keeps_row = (
            self.cells.sheets.get(a.sheet) == b.sheet
            and self.cells.rows[a.sheet].get(a.row) == b.row
        )
        for down, across in (_DOWN, _ACROSS) if keeps_row else (_ACROSS, _DOWN):
            before, held_before = self._scan(a, b, (-down, -across))
            after, held_after = self._scan(a, b, (down, across))
            is_held = held_before or held_after
            pairs = [(a, b), *before, *after]
            tokens = [(self.old.token(x), self.new.token(y)) for x, y in pairs]
            equal = [x for x, y in tokens if x is not None and x == y]
            has_label = any(isinstance(token, str) for token in equal)
            filled = sum(pair != (None, None) for pair in tokens)
            # Values that change places beside labels that stay are changed inputs.
            if is_held and not (has_label and len(equal) > 1):
                return None
            is_exact = len(equal) == filled and not is_held
            if has_label and filled > 1 and 3 * len(equal) >= filled:
                return _Record(pairs, len(equal), is_exact)
            if len(equal) > 1 and 2 * len(equal) > filled:
                return _Record(pairs, len(equal), is_exact)
        return _Record([(a, b)], 1) if isinstance(self.old.token(a), str) else None

    def _onward(self, a: Cell, b: Cell, way: Way) -> Iterator[Pair]:
        """The next pairs of cells, passing over a line that is in only one version."""
        lines = (self.cells.rows, self.cells.back.rows)
        if way[1]:
            lines = (self.cells.columns, self.cells.back.columns)

        def is_extra(side: int, cell: Cell) -> bool:
            line, known = cell.column if way[1] else cell.row, lines[side].get(cell.sheet)
            token = (self.old, self.new)[side].token(cell)
            return token is None and line > 0 and known is not None and known.get(line) is None

        while True:
            a, b = step(a, *way), step(b, *way)
            if self.old.token(a) != self.new.token(b):
                while is_extra(0, a):
                    a = step(a, *way)
                while is_extra(1, b):
                    b = step(b, *way)
            if min(a.row, a.column, b.row, b.column) < 1:
                return
            yield a, b

    def _scan(self, start: Cell, to: Cell, way: Way) -> tuple[list[Pair], bool]:
        """The cells that go with a pair one way, and whether the very next stayed behind."""
        sure: list[Pair] = []
        unsure: list[Pair] = []
        blanks, is_apart = 0, False
        for a, b in self._onward(start, to, way):
            x, y = self.old.token(a), self.new.token(b)
            if a in self.done or b in self.taken:
                break
            unsure.append((a, b))
            if x is None and y is None:
                blanks += 1
                is_apart = is_apart or self._is_margin(a, way)
                if blanks > _WIDEST_GAP:
                    break
                continue
            stays = x is not None and not self._is_loose(self.cells, a)
            stays_there = y is not None and not self._is_loose(self.cells.back, b)
            if x != y and (stays or stays_there) and not self._is_chance(a, b, way):
                return sure, len(unsure) == 1
            blanks = 0
            if not is_apart or (x == y and not (stays and stays_there)):
                sure += unsure
                unsure, is_apart = [], False
        return sure, False

    def _is_chance(self, a: Cell, b: Cell, way: Way) -> bool:
        """A changed cell of a sorted row may match the cell that had its place, as formulas do."""
        return isinstance(self.old.token(a), bytes) and (
            self._is_loose(self.cells, a) or self._is_loose(self.cells.back, b)
        )

    def _is_margin(self, cell: Cell, way: Way) -> bool:
        """Whether a blank cell lies between tables, rather than being a gap in one."""
        near = (step(cell, way[1] * by, way[0] * by) for by in (-2, -1, 1, 2))
        return all(self.old.token(each) is None for each in near)

    def spread(self, waiting: list[Pair]) -> None:
        """The loose neighbours of moved cells go with them, if they hold the same."""
        while waiting:
            start, to = waiting.pop()
            for way in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                for gap, (a, b) in enumerate(self._onward(start, to, way)):
                    x, y = self.old.token(a), self.new.token(b)
                    if x is not None and x == y and self._are_loose(a, b):
                        self._join(a, b)
                        waiting.append((a, b))
                    if x is not None or y is not None or gap == _WIDEST_GAP:
                        break

    def follow_references(self) -> None:
        """A cell was cut and pasted if it vanished, and what read it reads one that appeared."""
        gone = {a for a in self.loose(self.cells) if self.new.token(self.cells.get(a)) is None}
        back = self.cells.back
        come = {b for b in self.loose(back) if self.old.token(back.get(b)) is None}
        if not gone or not come:
            return
        waiting = list(self._paired_targets())
        while waiting:
            x, y = waiting.pop()
            if not (isinstance(x, Area) and isinstance(y, Area)):
                continue
            a, b = x.first, y.first
            if a in gone and b in come and self._are_loose(a, b):
                tokens = self.old.token(a), self.new.token(b)
                if tokens[0] == tokens[1] or all(isinstance(each, float) for each in tokens):
                    self._join(a, b)
                    self.spread([(a, b)])
                    waiting += self._targets(a, b)

    def _paired_targets(self) -> Iterator[tuple[Target, Target]]:
        for name in self.old.name_forms:
            if other := self.new.scope.name(name.name, self.cells.sheets.get(name.scope or "")):
                yield from zip(
                    self.old.name_targets(name), self.new.name_targets(other), strict=False
                )
        for sheet, grid in self.old.grids.items():
            # The first copy of each formula is enough.
            for place in {form: place for place, form in reversed(grid.forms.items())}.values():
                if b := self.cells.get(a := Cell(sheet, *place)):
                    yield from self._targets(a, b)

    def _targets(self, a: Cell, b: Cell) -> list[tuple[Target, Target]]:
        old, new = self.old.form(a), self.new.form(b)
        if not old or not new or old.skeleton != new.skeleton:
            return []
        return list(zip(self.old.targets(old, a), self.new.targets(new, b), strict=True))

    def settle(self) -> None:
        """Forget the moves that only say what the rows and columns do."""
        for side in (self.cells, self.cells.back):
            side.moves = {a: b for a, b in side.moves.items() if b != side.by_lines(a)}
