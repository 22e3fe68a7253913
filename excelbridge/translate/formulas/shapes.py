"""A formula with its names and `@` resolved, and its references taken out into slots.

Cells whose formulas have the same shape can share a statement. Constants and operators are the
nodes of `formula.tree`; the nodes here stand for the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area
from excelbridge.formula.tree import Node, Number, Reference
from excelbridge.xl.ranges import intersect_implicitly

# The name of the Invoke whose first argument is `Translated`.
CALL_VBA = "vba.call"


@dataclass(frozen=True, slots=True)
class Slot(Node):
    index: int
    # Whether the code needs a range, even of one cell, and not a cell's value.
    as_range: bool


@dataclass(frozen=True, slots=True)
class OwnCell(Node):
    # Whether it means all the cells that an array formula was entered over.
    whole: bool = False


@dataclass(frozen=True, slots=True)
class Invoke(Node):
    """A call of `xl.<name>`, or of a function in the module if it stands for a VBA one."""

    name: str
    arguments: tuple[Node, ...]
    is_macro: bool = False

    def children(self) -> tuple[Node, ...]:
        return self.arguments


@dataclass(frozen=True, slots=True)
class Translated(Node):
    """A function in the module that was translated from VBA."""

    python: str


@dataclass(frozen=True, slots=True)
class Keyword(Node):
    """An argument passed by name."""

    name: str
    value: Node


@dataclass(frozen=True, slots=True)
class Local(Node):
    """A name given by LET or LAMBDA. `number` tells apart two with the same spelling."""

    name: str
    number: int


@dataclass(frozen=True, slots=True)
class Binding(Node):
    local: Local
    value: Node

    def children(self) -> tuple[Node, ...]:
        return (self.value,)


@dataclass(frozen=True, slots=True)
class Closure(Node):
    """A LAMBDA, whose last `optional` parameters may be left out."""

    parameters: tuple[Local, ...]
    optional: int
    body: Node

    def children(self) -> tuple[Node, ...]:
        return (self.body,)


@dataclass(frozen=True, slots=True)
class Lazy(Node):
    """A branch that must not be computed unless it is chosen."""

    body: Node

    def children(self) -> tuple[Node, ...]:
        return (self.body,)


def numbers_in(shape: Node) -> list[Number]:
    return [node for node in shape.walk() if isinstance(node, Number)]


def is_random(shape: Node) -> bool:
    return any(isinstance(node, Invoke) and node.name.startswith("RAND") for node in shape.walk())


class Size(Enum):
    """The most that an expression can give."""

    ONE = 0
    ARRAY = 1
    # A range of unknown size.
    RANGE = 2


class Use(Enum):
    READ = auto()
    # Only a part is read, and which part shows when the model runs: INDEX's range.
    SOME = auto()
    # Only its position is used: ROW's argument, or where OFFSET starts.
    PLACE = auto()


class Source(NamedTuple):
    """Where a slot points."""

    reference: Reference
    sheet: str
    use: Use
    # The cell that its relative parts are seen from.
    origin: tuple[int, int]
    # "@" takes the cell on the formula's row or column, and "first" the top left one.
    narrow: str = ""
    # For where OFFSET starts: whether inputs could move it down, and across.
    roams: tuple[bool, bool] = (False, False)

    @property
    def is_fixed(self) -> bool:
        """Whether it means the same area in every cell."""
        edges = self.reference.rows + self.reference.columns
        return self.narrow != "@" and all(edge.fixed for edge in edges)

    def area(self, row: int, column: int) -> Area | None:
        """None if `@` finds no cell, which is #VALUE!."""
        reference, down, across = self.reference, row - self.origin[0], column - self.origin[1]
        if reference.is_cell:
            top = reference.rows[0].moved(down, LAST_ROW)
            left = reference.columns[0].moved(across, LAST_COLUMN)
            return Area(self.sheet, top, left, top, left)
        area = reference.area(self.sheet, down, across)
        if self.narrow == "@":
            return intersect_implicitly(area, row, column)
        return area.first.area if self.narrow else area


@dataclass(eq=False)
class Template:
    """One formula, ready to be placed in any cell that it was copied to."""

    # The formula as written, at `origin`. None if it could not be parsed.
    written: Node | None
    origin: tuple[int, int]
    shape: Node = field(default_factory=Node)
    sources: list[Source] = field(default_factory=list)
    # The ids of the written nodes that Excel shows with an `@`.
    intersected: set[int] = field(default_factory=set)
    size: Size = Size.ONE
    # Whether it can read cells that its slots do not name, as OFFSET and INDIRECT do.
    dynamic: bool = False
    # Whether it is held, and we cannot tell all the cells that Excel would read for it.
    opaque: bool = False
    functions: set[str] = field(default_factory=set)
    borrowed: set[str] = field(default_factory=set)
    # The VBA and add-in functions that it calls: the held ones, and the translated ones.
    macros: set[str] = field(default_factory=set)
    procedures: set[str] = field(default_factory=set)
    # The other files whose kept values it reads.
    links: set[str] = field(default_factory=set)
    # The defined names that it uses, as keyed in `Scope.names`.
    names: set[str] = field(default_factory=set)
    # Why its cell may have to hold its saved value.
    holds: list[str] = field(default_factory=list)
    unsupported: list[str] = field(default_factory=list)
