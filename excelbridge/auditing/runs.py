"""Runs of one formula, in which references and written numbers may step from cell to cell."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import islice, repeat
from operator import sub
from typing import Any, NamedTuple

from excelbridge.cells import Area, Cell
from excelbridge.formula import tree
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Invoke, Slot, Template
from excelbridge.translate.naming.labels import Labels
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, area_along

_SHORTEST = 3
Step = tuple[float, ...]


class Form(NamedTuple):
    """A formula as what stays the same along a run, and the numbers that may step."""

    skeleton: tuple[object, ...]
    # The four edges of each reference, then the written numbers.
    numbers: Step

    def step_to(self, other: Form | None, distance: int = 1) -> Step | None:
        if other is None or other.skeleton != self.skeleton:
            return None
        step = map(sub, other.numbers, self.numbers)
        if distance == 1 and all(type(number) is int for number in self.numbers[-1:]):
            return tuple(step)
        return tuple(round(change / distance, 9) for change in step)


class Forms(Mapping[Cell, Form]):
    """Of the formulas that fill one cell. Most cells of a long column are never asked for."""

    def __init__(self, placed: Mapping[Cell, Placed]) -> None:
        self._placed = {cell: item for cell, item in placed.items() if item.formula.size == (1, 1)}
        self._outlines: dict[tuple[object, ...], int] = {}
        self._of_template, self._of_cell = cache(self._template), cache(self._form)
        self._steps: dict[tuple[object, Axis], Step | None] = {}

    def _template(self, template: Template) -> tuple[int, Step]:
        nodes = list(template.shape.walk())
        outline = self._outlines.setdefault(tuple(map(_outline, nodes)), len(self._outlines))
        return outline, tuple(node.value for node in nodes if isinstance(node, tree.Number))

    def _form(self, cell: Cell) -> Form:
        item = self._placed[cell]
        outline, numbers = self._of_template(item.template)
        edges = [edge for area in item.areas if area for edge in area[1:]]
        return Form((outline, *(area and area.sheet for area in item.areas)), (*edges, *numbers))

    def __getitem__(self, cell: Cell) -> Form:
        return self._of_cell(cell)

    def __contains__(self, cell: object) -> bool:
        return cell in self._placed

    def __iter__(self) -> Iterator[Cell]:
        return iter(self._placed)

    def __len__(self) -> int:
        return len(self._placed)

    def step_from(self, cell: Cell, axis: Axis) -> Step | None:
        """To the next cell."""
        sheet, row, column = cell
        place: Any = (sheet, row + 1, column) if axis == DOWN else (sheet, row, column + 1)
        own, after = self._placed[cell], self._placed.get(place)
        if after is None:
            return None
        if own.form is after.form and own.pattern == after.pattern and own.form.is_even:
            # Copies of one formula step alike wherever they are.
            key = (own.form, own.pattern), axis
            if key not in self._steps:
                self._steps[key] = self[cell].step_to(self[after.cell])
            return self._steps[key]
        if self._of_template(own.template)[0] != self._of_template(after.template)[0]:
            return None
        return self[cell].step_to(self[after.cell])


def _outline(node: tree.Node) -> object:
    match node:
        case tree.Number() | Slot():
            return type(node)
        case tree.Operation():
            return node.operators
        case tree.Unary():
            return node.operator
        case Invoke():
            return node.name, len(node.arguments)
    return type(node) if node.children() else node


def along(cell: Cell, axis: Axis) -> int:
    return cell.row if axis == DOWN else cell.column


def shifted(cell: Cell, axis: Axis, by: int) -> Cell:
    sheet, row, column = cell
    return Cell(sheet, row + by, column) if axis == DOWN else Cell(sheet, row, column + by)


@dataclass(eq=False)
class Run:
    start: Cell
    axis: Axis
    count: int
    form: Form
    step: Step
    # Whether each cell has a label of its own, as in a list of parameters or a row of totals.
    is_list: bool = False

    def cell(self, offset: int) -> Cell:
        return shifted(self.start, self.axis, offset)

    def cells(self) -> Iterator[Cell]:
        return self.area.cells()

    @property
    def first(self) -> int:
        return along(self.start, self.axis)

    @property
    def last(self) -> int:
        return self.first + self.count - 1

    @property
    def area(self) -> Area:
        beside = along(self.start, 1 - self.axis)
        return area_along(self.start.sheet, self.axis, (self.first, self.last), (beside, beside))

    def continues_at(self, offset: int, forms: Forms) -> bool:
        """Whether a cell beyond the run holds what copying the run there would give."""
        return self.form.step_to(forms.get(self.cell(offset)), offset) == self.step


def find_runs(forms: Forms, labels: Labels, named: Container[Cell]) -> list[Run]:
    """Where runs cross, the longer says which way the formula was copied."""
    found = {axis: list(_runs(forms, axis)) for axis in (DOWN, ACROSS)}
    lengths: dict[Axis, dict[Cell, int]] = {DOWN: {}, ACROSS: {}}
    for run in (*found[DOWN], *found[ACROSS]):
        lengths[run.axis] |= dict.fromkeys(run.cells(), run.count)
    kept = []
    for axis, runs in found.items():
        for run in runs:
            crossing, least = lengths[1 - axis], run.count + 1 - axis
            longer = sum(count >= least for count in map(crossing.get, run.cells(), repeat(0)))
            if 2 * longer <= run.count:
                run.is_list = _is_list(run, labels, named)
                kept.append(run)
    return kept


def _runs(forms: Forms, axis: Axis) -> Iterator[Run]:
    lines: dict[tuple[str, int], list[Cell]] = defaultdict(list)
    for cell in sorted(forms):
        lines[cell.sheet, cell.column if axis == DOWN else cell.row].append(cell)
    for cells in lines.values():
        steps = [forms.step_from(cell, axis) for cell in cells]
        index = 0
        while index < len(cells):
            step, end = steps[index], index
            while step is not None and steps[end] == step:
                end += 1
            if step is not None and end - index + 1 >= _SHORTEST:
                yield Run(cells[index], axis, end - index + 1, forms[cells[index]], step)
                index = end
            index += 1


def _is_list(run: Run, labels: Labels, named: Container[Cell]) -> bool:
    cells = list(islice(run.cells(), 30))
    # "Year 1" and "Year 2" are one label.
    texts = {re.sub(r"\d+", "", labels.beside(cell, run.axis) or "") for cell in cells}
    return 2 * max(len(texts - {""}), sum(cell in named for cell in cells)) > len(cells)
