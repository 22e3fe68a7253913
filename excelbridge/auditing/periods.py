"""Follows a probability or a rate to the states, to see how it is fitted to the cycle."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from enum import Flag

import numpy as np

from excelbridge.auditing.audited import Audited
from excelbridge.cells import Area, Cell
from excelbridge.formula import tree
from excelbridge.structure.facts import cell_of
from excelbridge.structure.outline import Role
from excelbridge.translate.formulas.parts import Part, parts_of
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Invoke, Slot
from excelbridge.translate.ordering.statements import Statement

_ALIKE = 0.2
_MOST_STEPS, _FEW_READERS = 500, 6
_COMPOUNDING = frozenset({"EXP", "LN", "LOG", "POWER"})


class Use(Flag):
    """What is done to it on the way."""

    AS_IT_IS = 0
    # By the number of cycles in its period.
    SIZED = 1
    # By a power or a logarithm.
    COMPOUNDED = 2


def differ(a: float, b: float) -> bool:
    return bool(abs(np.log(a / b)) > _ALIKE)


def uses_of(subject: Audited, source: Area, cycles: float) -> dict[Use, list[Cell]]:
    """Each way that leads from some cells to a state, with the formulas that decide it."""
    formulas, states = subject.formulas, subject.states
    feeding, moved_by_states = formulas.upstream(states), formulas.downstream(states)
    candidates = subject.facts.ordered(formulas.downstream([source]) & feeding)
    found: dict[Use, list[Cell]] = defaultdict(list)
    waiting: list[tuple[Area, Use, Cell | None]] = [(source, Use.AS_IT_IS, None)]
    seen: set[tuple[Area, Use]] = set()
    while waiting and len(seen) < _MOST_STEPS:
        area, so_far, deciding = waiting.pop(0)
        for statement in candidates:
            for placed, part in _reading(subject, statement, area):
                use = so_far | _use(subject, placed, part, cycles)
                cell = deciding if deciding and use == so_far else placed.cell
                # One row of a list of parameters leads on, and every row of a trace.
                is_one = area.is_cell and len(subject.links.readers(area.first)) < _FEW_READERS
                onward = placed.extent if is_one else statement.area
                if statement in moved_by_states:
                    found[use].append(placed.cell if use == Use.AS_IT_IS else cell)
                elif (onward, use) not in seen:
                    seen.add((onward, use))
                    waiting.append((onward, use, cell))
    return found


def _reading(subject: Audited, statement: Statement, area: Area) -> Iterator[tuple[Placed, Part]]:
    if not any(read.hull.overlap(area) for read in statement.slots):
        return
    for cell in statement.cells():
        placed = subject.placed[cell]
        slots = {i for i, read in enumerate(placed.areas) if read and read.overlap(area)}
        if slots:
            parts = parts_of(placed.template.shape)
            yield from (
                (placed, p) for p in parts if isinstance(p.node, Slot) and p.node.index in slots
            )
            return


def _use(subject: Audited, placed: Placed, part: Part, cycles: float) -> Use:
    use, others = Use.AS_IT_IS, list[tree.Node]()
    for each in part.lineage():
        above = each.parent.node if each.parent else None
        is_opaque = isinstance(above, Invoke) and (above.is_macro or "." in above.name)
        if is_opaque or each.operator in tree.COMPARISONS:
            return Use.SIZED | Use.COMPOUNDED
        is_power = each.operator == "^" or each.function in _COMPOUNDING
        if is_power:
            use |= Use.COMPOUNDED
        if above and (is_power or each.operator in ("*", "/")):
            others += [node for node in above.children() if node is not each.node]
    leaves = [node for other in others for node in other.walk() if not node.children()]
    sizes = [size for node in leaves if (size := _size(subject, placed, node)) and size > 0]
    options = [*sizes, *(a / b for a in sizes for b in sizes)]
    cells = [cell for node in leaves if (cell := cell_of(node, placed))]
    # A power of something that changes with the cycle may be one of time.
    is_timed = Use.COMPOUNDED in use and any(_in_trace(subject, cell) for cell in cells)
    if is_timed or any(not differ(x, cycles) or not differ(x, 1 / cycles) for x in options):
        use |= Use.SIZED
    return use


def _in_trace(subject: Audited, cell: Cell) -> bool:
    return any(table.area.holds(cell) for table in subject.structure.traces)


def _size(subject: Audited, placed: Placed, node: tree.Node) -> float | None:
    """A number or an input, but not what changes from cycle to cycle."""
    if isinstance(node, tree.Number):
        return node.value
    cell = cell_of(node, placed)
    if cell is None or _in_trace(subject, cell):
        return None
    known = subject.structure.parameter_at(cell)
    return None if known and known.role is Role.PROBABILITY else subject.number(cell)
