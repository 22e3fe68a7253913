"""The parts of a formula, and the setting in which each one stands."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from excelbridge.cells import Cell
from excelbridge.formula import tree
from excelbridge.formula.tree import Node
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Invoke, Lazy, Slot

ARITHMETIC = frozenset("+-*/^")
# Functions whose result is one of their arguments, or a plain sum or product of them.
_PASS_ON = frozenset({"IF", "IFS", "IFERROR", "IFNA", "CHOOSE", "SUM", "PRODUCT", "SUMPRODUCT"})
_CONTINUOUS = frozenset({"EXP", "LN", "POWER", "NPV", "MIN", "MAX", "ABS", "MMULT", "at"})


class Part(NamedTuple):
    node: Node
    parent: Part | None = None
    position: int = 0

    @property
    def operator(self) -> str:
        """The operator before this operand, or after it if it is the first."""
        above = self.parent.node if self.parent else None
        if not isinstance(above, tree.Operation):
            return ""
        if self.position:
            return above.operators[self.position - 1]
        return {"/": "*", "-": "+"}.get(above.operators[0], above.operators[0])

    @property
    def function(self) -> str:
        """The function of which this is an argument."""
        above = self.parent.node if self.parent else None
        return above.name if isinstance(above, Invoke) else ""

    def lineage(self) -> Iterator[Part]:
        """This part, and each that holds it."""
        part: Part | None = self
        while part:
            yield part
            part = part.parent

    @property
    def is_amount(self) -> bool:
        """Whether it enters the result by arithmetic, and is no threshold, index or option."""
        for part in self.lineage():
            if part.operator and part.operator not in ARITHMETIC:
                return False
            if part.function in ("IF", "CHOOSE") and part.position == 0:
                return False
            if part.function.startswith("ROUND") and part.position == 0:
                continue
            if part.function and part.function not in _PASS_ON | _CONTINUOUS:
                return False
        return True


def parts_of(shape: Node) -> Iterator[Part]:
    """Every part, from left to right."""
    waiting = [Part(shape)]
    while waiting:
        part = waiting.pop()
        if isinstance(part.node, Lazy):
            waiting.append(part._replace(node=part.node.body))
            continue
        yield part
        children = list(enumerate(part.node.children()))
        waiting += [Part(child, part, position) for position, child in reversed(children)]


def literals(shape: Node) -> Iterator[tuple[float, Part]]:
    """The numbers written in a formula. `6%` is 0.06."""
    for part in parts_of(shape):
        if isinstance(part.node, tree.Number):
            if part.parent and part.parent.node == tree.Unary("%", part.node):
                yield part.node.value / 100, part.parent
            else:
                yield part.node.value, part


def copied_cell(placed: Placed | None) -> Cell | None:
    """The cell that a formula such as `=B2` repeats."""
    if placed and isinstance(placed.template.shape, Slot):
        area = placed.areas[placed.template.shape.index]
        return area.first if area and area.is_cell else None
    return None


def formula_at(placed: Placed, cell: Cell) -> str:
    """A formula as it would read if it were copied to another cell."""
    return Placed(cell, placed.formula, placed.form, placed.pattern).text()
