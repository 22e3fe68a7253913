"""The columns of amounts, one for each cycle, that a strategy's cost or effect adds up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from excelbridge.auditing.examined import Examined
from excelbridge.auditing.runs import along, shifted
from excelbridge.auditing.trials import numbers_in
from excelbridge.cells import Area, Cell
from excelbridge.formula import tree
from excelbridge.structure.facts import bare
from excelbridge.translate.formulas.parts import parts_of
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Invoke, Slot
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, area_along, moved, span
from excelbridge.xl import Results

_FEWEST_CYCLES = 6
_OF_PRODUCTS = ("SUMPRODUCT", "MMULT")
_MOST_CELLS_FOLLOWED, _MOST_COLUMNS = 3000, 80


@dataclass(frozen=True)
class Stream:
    """Each cycle's amount is the product of the `factors`, as in SUMPRODUCT."""

    total: Cell
    factors: tuple[Area, ...]
    axis: Axis
    # Whether the column holds the total so far.
    is_running: bool = False
    # Whether the total itself discounts, as NPV does.
    is_discounted_later: bool = False

    @property
    def area(self) -> Area:
        return self.factors[0]

    def cell(self, index: int) -> Cell:
        return shifted(self.area.first, self.axis, index)

    def amounts(self, results: Results) -> np.ndarray:
        columns = [np.nan_to_num(numbers_in(results, area)[:, 0]) for area in self.factors]
        product = np.prod(columns, axis=0)
        return np.diff(product, prepend=0) if self.is_running else product


def streams_behind(subject: Examined, outcome: Cell) -> list[Stream]:
    found: list[Stream] = []
    waiting = subject.facts.with_macro_reads([outcome])
    seen = set(waiting)
    while waiting and len(seen) < _MOST_CELLS_FOLLOWED:
        placed = subject.formulas.at(waiting.pop())
        if placed is None:
            continue
        own = list(_added_up(subject, placed))
        found += own
        for area in placed.reads():
            if any(area.overlap(factor) for stream in own for factor in stream.factors):
                continue
            if area.is_cell and (running := _running(subject, placed.cell, area.first)):
                found.append(running)
            elif _axis_of(subject, area) is None:
                cells = [c for c in subject.links.computed.within(area) if c not in seen]
                waiting += [cell for cell in cells if _axis_of(subject, cell.area) is None]
                seen.update(cells)
    return list(dict.fromkeys(found))


def _axis_of(subject: Examined, area: Area) -> Axis | None:
    """The way that time runs, if the area lies in the cycles of a trace."""
    table = next((t for t in subject.structure.traces if t.area.overlap(area)), None)
    if table is None:
        return None
    axis = ACROSS if table.across else DOWN
    run = subject.run_at(area.first) if area.is_cell else None
    is_total = area.is_cell and not (run and run.axis == axis)
    first, last = span(area, axis)
    return None if is_total or (first == last and not area.is_cell) else axis


def _added_up(subject: Examined, placed: Placed) -> Iterator[Stream]:
    for part in parts_of(placed.template.shape):
        node = part.node
        if not isinstance(node, Invoke) or node.name not in ("SUM", "NPV", *_OF_PRODUCTS):
            continue
        groups = [node.arguments] if node.name in _OF_PRODUCTS else [(a,) for a in node.arguments]
        for group in groups:
            factors = [factor for argument in group for factor in _factors(argument)]
            areas = [placed.areas[f.index] if isinstance(f, Slot) else None for f in factors]
            if None in areas and node.name == "SUM" and len(factors) == 1:
                areas = _seen_to_read(subject, placed)
            ranges = [area for area in areas if area and not area.is_cell]
            if None in areas or not ranges or (axis := _axis_of(subject, ranges[0])) is None:
                continue
            for columns in _in_columns(subject, ranges, axis):
                yield Stream(placed.cell, columns, axis, is_discounted_later=node.name == "NPV")


def _seen_to_read(subject: Examined, placed: Placed) -> list[Area | None]:
    """The one range that OFFSET or INDEX gave it, as when the horizon is an input."""
    ranges = [
        area for area in subject.base.calculation.reads.get(placed.cell, ()) if not area.is_cell
    ]
    ranges = ranges or [a for a in subject.formulas.observed.get(placed.cell, ()) if not a.is_cell]
    return [ranges[0] if len(ranges) == 1 else None]


def _factors(node: tree.Node) -> tuple[tree.Node, ...]:
    node = bare(node)
    if isinstance(node, Invoke) and node.name == "TRANSPOSE":
        return _factors(node.arguments[0])
    is_product = isinstance(node, tree.Operation) and set(node.operators) == {"*"}
    return tuple(map(bare, node.children())) if is_product else (node,)


def _in_columns(subject: Examined, ranges: list[Area], axis: Axis) -> Iterator[tuple[Area, ...]]:
    """Without the empty cells that a range takes in beyond the trace."""
    first, last = span(ranges[0], axis)
    low, high = span(ranges[0], 1 - axis)
    if len({(area.height, area.width) for area in ranges}) > 1 or high - low >= _MOST_COLUMNS:
        return
    for line in range(high - low + 1):
        column = area_along(ranges[0].sheet, axis, (first, last), (low + line, low + line))
        filled = [along(cell, axis) for cell in subject.links.computed.within(column)]
        if len(filled) >= _FEWEST_CYCLES:
            yield tuple(_cut(area, axis, line, max(filled) - first) for area in ranges)


def _cut(area: Area, axis: Axis, line: int, last: int) -> Area:
    start, beside = span(area, axis)[0], span(area, 1 - axis)[0] + line
    return area_along(area.sheet, axis, (start, start + last), (beside, beside))


def _running(subject: Examined, reader: Cell, cell: Cell) -> Stream | None:
    """A column of totals so far, of which one cell is read."""
    run, placed = subject.run_at(cell), subject.placed.get(cell)
    if run is None or placed is None or run.is_list or run.count < _FEWEST_CYCLES:
        return None
    shape, before = bare(placed.template.shape), shifted(cell, run.axis, -1).area
    terms = shape.operands if isinstance(shape, tree.Operation) and "+" in shape.operators else ()
    carries_on = any(isinstance(t, Slot) and placed.areas[t.index] == before for t in terms)
    is_sum = isinstance(shape, Invoke) and shape.name == "SUM"
    grows = is_sum and any(span(area, run.axis)[0] <= run.first for area in placed.reads())
    if not (carries_on or grows) or any(area.holds(cell) for area in subject.states):
        return None
    start = run.cell(-1) if subject.number(run.cell(-1)) is not None else run.start
    return Stream(reader, (start.area.hull(cell.area),), run.axis, is_running=True)


def in_parts(subject: Examined, stream: Stream) -> Iterator[Stream]:
    """The columns that a stream merely adds together, or else the stream itself."""
    first, last = span(stream.area, stream.axis)
    middle = stream.cell((last - first + 1) // 2)
    placed = subject.placed.get(middle)
    terms = addends(placed) if placed and len(stream.factors) == 1 else []
    cells = [cell for area in terms for cell in area.cells()]
    is_in_line = all(c.sheet == middle.sheet for c in cells) and all(
        along(cell, stream.axis) == along(middle, stream.axis) for cell in cells
    )
    if stream.is_running or not cells or not is_in_line:
        yield stream
        return
    for cell in cells:
        by = cell.row - middle.row, cell.column - middle.column
        column = moved(stream.area, (True, True, True, True), *by)
        yield from in_parts(subject, replace(stream, factors=(column,)))


def addends(placed: Placed) -> list[Area]:
    """What a formula adds together, if that is all that it does."""

    def terms(node: tree.Node) -> Iterator[Area | None]:
        node = bare(node)
        is_addition = isinstance(node, tree.Operation) and set(node.operators) == {"+"}
        if is_addition or (isinstance(node, Invoke) and node.name == "SUM"):
            for child in node.children():
                yield from terms(child)
        else:
            yield placed.areas[node.index] if isinstance(node, Slot) else None

    found = list(terms(placed.template.shape))
    return [] if None in found else [area for area in found if area]
