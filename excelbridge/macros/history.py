"""The changes that a macro has made, in order, and those among them that matter to a cone."""

from __future__ import annotations

import hashlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from excelbridge.cells import Area, Cell
from excelbridge.macros.cones import Cone
from excelbridge.workbook import Formula

# In place of a value: the cell is again as the workbook has it.
ORIGINAL: Any = object()


class Change(NamedTuple):
    area: Area
    # Each is a cell's value, a Formula or ORIGINAL.
    rows: Sequence[Sequence[Any]]


class Moment(NamedTuple):
    """A recalculation: how many changes came before it, and which random numbers it drew."""

    position: int
    draw: int


def _digest(cell: Cell, item: Any) -> int:
    spelt = float.__repr__(item) if isinstance(item, float) else repr(item)
    text = f"{cell.row},{cell.column},{spelt},{cell.sheet}".encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=16).digest(), "little")


class State(NamedTuple):
    # Equal for equal contents, however they came about.
    key: int
    has_new_formulas: bool
    # How many of the tracker's changes it takes in.
    length: int


class Tracker:
    def __init__(self, cone: Cone, log: list[Change]) -> None:
        self.cone, self._log = cone, log
        # The positions of the changes that it has yet to look at.
        self.unread = list(range(1, len(log) + 1))
        self.changes: list[tuple[Cell, Any]] = []
        self._digests: dict[Cell, int] = {}
        self._formulas: set[Cell] = set()
        self._positions, self._states = [0], [State(0, False, 0)]

    def at(self, position: int) -> State:
        for unread in self.unread:
            self._take(unread)
        self.unread.clear()
        return self._states[bisect_right(self._positions, position) - 1]

    def _take(self, position: int) -> None:
        (sheet, top, left, bottom, right), rows = self._log[position - 1]
        key, before = self._states[-1].key, len(self.changes)
        for column in range(left, right + 1):
            for first, last in self.cone.rows(sheet, column):
                if first <= bottom and last >= top:
                    for row in range(max(first, top), min(last, bottom) + 1):
                        key ^= self._changed(
                            Cell(sheet, row, column), rows[row - top][column - left]
                        )
        if len(self.changes) > before:
            self._positions.append(position)
            self._states.append(State(key, bool(self._formulas), len(self.changes)))

    def _changed(self, cell: Cell, item: Any) -> int:
        self.changes.append((cell, item))
        (self._formulas.add if type(item) is Formula else self._formulas.discard)(cell)
        old, new = self._digests.get(cell, 0), 0 if item is ORIGINAL else _digest(cell, item)
        self._digests[cell] = new
        return old ^ new

    def typed_at(
        self, positions: Sequence[int], size: int
    ) -> Iterator[tuple[dict[Cell, Any], dict[Cell, Any]]]:
        """The values that are typed in at each of these positions, which must rise.

        They come in two parts, the first of which is one object for `size` positions at a time.
        """
        typed: dict[Cell, Any] = {}
        done = 0

        def advance(length: int) -> None:
            nonlocal done
            for cell, item in self.changes[done:length]:
                if item is ORIGINAL or type(item) is Formula:
                    typed.pop(cell, None)
                else:
                    typed[cell] = item
            done = length

        for start in range(0, len(positions), size):
            lengths = [self.at(position).length for position in positions[start : start + size]]
            advance(lengths[0])
            varying = {cell for cell, _ in self.changes[done : lengths[-1]]}
            common = {cell: item for cell, item in typed.items() if cell not in varying}
            for length in lengths:
                advance(length)
                yield common, {cell: typed[cell] for cell in varying if cell in typed}
