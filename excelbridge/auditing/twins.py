"""Pairs the cells of two arms, by walking back from their results in step."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count, groupby

from excelbridge.auditing.alignment import Aligner, Alignment
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.runs import along
from excelbridge.cells import Area, Cell
from excelbridge.translate.formulas.parts import copied_cell
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.naming.layout import Line

# A column of a table, or a cell that stands alone.
Unit = Line | Cell

_MOST_PLACES = 2
_LONGEST_FORMULA = 600
_LARGEST_RANGE = 5000
_LONGEST_COLUMN, _STRETCHES = 150, 10


class Twins:
    """A wrong reference suggests a wrong pair, so the pairs that look most alike are made first."""

    def __init__(self, subject: Audited, aligner: Aligner, starts: list[tuple[Cell, Cell]]) -> None:
        self.subject, self.aligner = subject, aligner
        self.right_of: dict[Unit, Unit] = {}
        self.left_of: dict[Unit, Unit] = {}
        self.pairs: list[tuple[Cell, Cell]] = []
        # The pairs that follow each in a long column, and are only copies of it.
        self.copies: dict[tuple[Cell, Cell], list[tuple[Cell, Cell]]] = {}
        self._units: dict[Cell, Unit] = {}
        self._waiting: list[tuple[tuple[int, ...], int, Cell, Cell]] = []
        self._proposed: set[tuple[Unit, Unit]] = set()
        self._ticket = count()
        for pair in starts:
            self._propose(*pair)
        while self._waiting:
            self._accept(*heapq.heappop(self._waiting)[2:])

    def unit(self, cell: Cell) -> Unit:
        if cell not in self._units:
            line = self.subject.formulas.layout.line_of(cell.area)
            inside = (
                line and line.computed and line.first - 1 <= along(cell, line.axis) <= line.last
            )
            run = self.subject.run_at(cell)
            is_listed = cell in self.subject.named_cells or (
                run and run.is_list and line and run.axis == line.axis
            )
            is_trace = line and line.cell(line.last) in self.subject.body and not is_listed
            self._units[cell] = line if line and inside and is_trace else cell
        return self._units[cell]

    def level(self, left: Cell, right: Cell) -> tuple[Cell, Cell]:
        """One arm may go through a column of copies, such as a lag, where the other does not."""
        copies = [copied_cell(self.subject.placed.get(cell)) for cell in (left, right)]
        if all(copies):
            return left, right
        return self.subject.source(left), self.subject.source(right)

    def alignments(self, left: Cell, right: Cell) -> list[Alignment]:
        """Nothing if the formulas are too unlike to be versions of one."""
        ours, theirs = (self.subject.placed.get(cell) for cell in (left, right))
        if not ours or not theirs or max(len(ours.areas), len(theirs.areas)) > _LONGEST_FORMULA:
            return []
        options = self.aligner.options(ours.template.shape, theirs.template.shape)
        return [option for option in options if option.slots and option.places <= _MOST_PLACES]

    def _propose(self, left: Cell, right: Cell) -> None:
        left, right = self.level(left, right)
        units = self.unit(left), self.unit(right)
        if units in self._proposed or not {left, right} <= self.subject.body:
            return
        self._proposed.add(units)
        samples = [_middle(unit) for unit in units]
        options = self.alignments(*samples)
        titles = {self._title(unit) for unit in units}
        rank = (units[0] == units[1], len(titles), options[0].cost if options else _LONGEST_FORMULA)
        heapq.heappush(self._waiting, (rank, next(self._ticket), left, right))

    def _title(self, unit: Unit) -> str | None:
        if isinstance(unit, Cell):
            return None
        return self.subject.labels.title(unit.cell(unit.table.first), unit.axis)

    def _stretches(self, pairs: list[tuple[Cell, Cell]]) -> Iterator[list[tuple[Cell, Cell]]]:
        """Each pair alone; but in a long column, stretches with the same two formulas."""
        placed, breaks = self.subject.placed, self.subject.breaks

        def formulas(pair: tuple[Cell, Cell]) -> object:
            left, right = placed.get(pair[0]), placed.get(pair[1])
            is_odd = pair[0] in breaks or pair[1] in breaks
            return (left.template, right.template) if left and right and not is_odd else pair

        size = 1 if len(pairs) <= _LONGEST_COLUMN else len(pairs) // _STRETCHES
        for _, run in groupby(pairs, formulas):
            first, *rest = run
            yield [first]
            yield from (rest[at : at + size] for at in range(0, len(rest), size))

    def _accept(self, left: Cell, right: Cell) -> None:
        ours, theirs = self.unit(left), self.unit(right)
        if ours in self.right_of or theirs in self.left_of:
            return
        self.right_of[ours], self.left_of[theirs] = theirs, ours
        if ours == theirs:
            return
        for pair, *copies in self._stretches(_cell_pairs(ours, theirs, left, right)):
            self.pairs.append(pair)
            self.copies[pair] = copies
            for option in self.alignments(*pair):
                ours_placed, theirs_placed = (self.subject.placed[cell] for cell in pair)
                for areas in slot_areas(option, ours_placed, theirs_placed):
                    for cells in _matched_cells(*areas):
                        self._propose(*cells)


def slot_areas(option: Alignment, left: Placed, right: Placed) -> Iterator[tuple[Area, Area]]:
    for ours, theirs in option.slots:
        if (a := left.areas[ours]) and (b := right.areas[theirs]):
            yield a, b


def _matched_cells(left: Area, right: Area) -> Iterator[tuple[Cell, Cell]]:
    if (left.height, left.width) != (right.height, right.width):
        yield left.first, right.first
    elif left != right and left.height * left.width <= _LARGEST_RANGE:
        yield from zip(left.cells(), right.cells(), strict=True)


def _middle(unit: Unit) -> Cell:
    return unit if isinstance(unit, Cell) else unit.cell((unit.first + unit.last + 1) // 2)


def _cell_pairs(ours: Unit, theirs: Unit, left: Cell, right: Cell) -> list[tuple[Cell, Cell]]:
    if isinstance(ours, Cell) or isinstance(theirs, Cell) or ours.axis != theirs.axis:
        return [(left, right)]
    shift = along(right, theirs.axis) - along(left, ours.axis)
    if ours.table.last - ours.table.first == theirs.table.last - theirs.table.first:
        shift = theirs.table.first - ours.table.first
    positions = range(max(ours.first - 1, ours.table.first), ours.last + 1)
    return [(ours.cell(p), theirs.cell(p + shift)) for p in positions if p + shift > 0]
