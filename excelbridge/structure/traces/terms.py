"""What one cell computes, as an expression in other cells."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import Any

from excelbridge.cells import Cell
from excelbridge.errors import ExcelBridgeError


class NoMatrix(ExcelBridgeError):
    """The workbook cannot be written as a transition matrix. `cell` is the reason, if one is."""

    def __init__(self, message: str, cell: Cell | None = None) -> None:
        super().__init__(message)
        self.cell = cell


class Kind(Enum):
    """Each comment says what the term's `head` holds."""

    CONSTANT = auto()  # The value.
    CELL = auto()  # The cell.
    SUM = auto()  # The sign of each part, 1 or -1.
    OPERATOR = auto()  # Excel's symbol.
    CALL = auto()  # The function's name in `xl`.
    GRID = auto()  # The width; the parts are the items, row by row.
    RANDOM = auto()  # The cell, and which of its RANDs it is.
    # The rest appear once cycles have been generalised.
    PARAMETER = auto()  # The cell.
    CYCLE = auto()  # Nothing.
    SERIES = auto()  # The series; its one part is the cycle to take.
    LIST = auto()  # Nothing; the parts are a position, and then the items.
    CASES = auto()  # For each part, the cycles in which it holds.
    LOCAL = auto()  # What stands for it in the file, such as a variable.


class Term:
    __slots__ = ("_cells", "_hash", "head", "kind", "parts")

    def __init__(self, kind: Kind, head: Any = None, parts: Iterable[Term] = ()) -> None:
        self.kind, self.head, self.parts = kind, head, tuple(parts)
        self._hash = hash((kind.value, head, self.parts))
        self._cells: tuple[Cell, ...] | None = None

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Term)
            and self._hash == other._hash
            and self.kind is other.kind
            # The type tells TRUE from 1.
            and type(self.head) is type(other.head)
            and self.head == other.head
            and self.parts == other.parts
        )

    def __repr__(self) -> str:
        return f"{self.head}{list(self.parts) or ''}"

    @property
    def cells(self) -> tuple[Cell, ...]:
        """The cells that it reads directly."""
        if self._cells is None:
            own = [self.head] if self.kind is Kind.CELL else []
            self._cells = tuple(dict.fromkeys(own + [c for p in self.parts for c in p.cells]))
        return self._cells

    @property
    def number(self) -> float | None:
        return self.head if self.kind is Kind.CONSTANT and type(self.head) is float else None

    @property
    def shape(self) -> tuple[int, int]:
        return (len(self.parts) // self.head, self.head) if self.kind is Kind.GRID else (1, 1)

    @property
    def items(self) -> tuple[Term, ...]:
        return self.parts if self.kind is Kind.GRID else (self,)

    @property
    def rows(self) -> list[tuple[Term, ...]]:
        items, width = self.items, self.shape[1]
        return [items[start : start + width] for start in range(0, len(items), width)]

    def is_call(self, *names: str) -> bool:
        return self.kind is Kind.CALL and self.head in names

    def is_operator(self, *symbols: str) -> bool:
        return self.kind is Kind.OPERATOR and self.head in symbols

    def with_parts(self, parts: Iterable[Term]) -> Term:
        return Term(self.kind, self.head, parts)

    def walk(self) -> Iterator[Term]:
        waiting = [self]
        while waiting:
            term = waiting.pop()
            yield term
            waiting += reversed(term.parts)


def constant(item: Any) -> Term:
    return Term(Kind.CONSTANT, float(item) if type(item) is int else item)


def reference(cell: Cell) -> Term:
    return Term(Kind.CELL, cell)


def operator(symbol: str, left: Term, right: Term) -> Term:
    return Term(Kind.OPERATOR, symbol, (left, right))


def call(name: str, *arguments: Term) -> Term:
    return Term(Kind.CALL, name, arguments)


def total(parts: Sequence[Term], signs: Sequence[int] | None = None) -> Term:
    signs = tuple(signs or [1] * len(parts))
    if not parts:
        return ZERO
    return parts[0] if signs == (1,) else Term(Kind.SUM, signs, parts)


def grid(rows: Sequence[Sequence[Term]]) -> Term:
    return Term(Kind.GRID, len(rows[0]), [item for row in rows for item in row])


ZERO, ONE, BLANK = constant(0), constant(1), constant(None)
CYCLE = Term(Kind.CYCLE)
