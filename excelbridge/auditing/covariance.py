"""The covariance matrices in a workbook, and the Cholesky factors that formulas make of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from excelbridge import words
from excelbridge.auditing.examined import Examined
from excelbridge.auditing.mending import address
from excelbridge.cells import Area, Cell
from excelbridge.formula import tree
from excelbridge.structure.facts import bare, cell_of, step
from excelbridge.translate.formulas.shapes import Invoke

_LARGEST = 40
# How far from its title a matrix may start, and how far a stack of them may go on.
_NEAR, _FURTHEST = 4, 120


class Matrix(NamedTuple):
    area: Area
    values: np.ndarray

    def cell(self, subject: Examined, row: int, column: int) -> Cell:
        """In whichever triangle is filled."""
        below = step(self.area.first, row, column)
        return below if subject.number(below) else step(self.area.first, column, row)


class Factor(NamedTuple):
    """`cells[i][j]` is element (i, j) of the lower triangle, whichever way the sheet has it."""

    matrix: Matrix
    cells: list[list[Cell]]

    def first_fault(self, subject: Examined) -> tuple[int, int, float] | None:
        """A row, a column and the right value. Later elements only follow from that one."""
        try:
            right = np.linalg.cholesky(self.matrix.values)
        except np.linalg.LinAlgError:
            return None
        for i, row in enumerate(self.cells):
            for j, cell in enumerate(row):
                scale = np.sqrt(self.matrix.values[i, i])
                if not abs((subject.number(cell) or 0.0) - right[i, j]) <= 1e-4 * scale:
                    return i, j, float(right[i, j])
        return None

    def formula(self, subject: Examined, i: int, j: int) -> str:
        home = self.cells[i][j]
        own, other = ([address(cell, home) for cell in self.cells[k]] for k in (i, j))
        terms = [address(self.matrix.cell(subject, i, j), home)]
        terms += [f"{own[k]}^2" if i == j else f"{own[k]}*{other[k]}" for k in range(j)]
        return f"SQRT({'-'.join(terms)})" if i == j else f"({'-'.join(terms)})/{other[j]}"


def matrix_at(subject: Examined, corner: Cell) -> Matrix | None:
    """The largest square from here that is symmetric, or has just one triangle."""
    values, kind = np.zeros((_LARGEST, _LARGEST)), None
    size = 0
    while size < _LARGEST and (subject.number(step(corner, size, size)) or 0) > 0:
        below = [subject.number(step(corner, size, j)) for j in range(size)]
        above = [subject.number(step(corner, j, size)) for j in range(size)]
        sides = (None not in below and any(below), None not in above and any(above))
        row = np.array([x or 0.0 for x in (below if sides[0] else above)])
        is_symmetric = not all(sides) or np.allclose(row, np.array(above), rtol=1e-3, atol=0)
        if size and (not is_symmetric or sides != (kind := kind or sides)):
            break
        values[size, :size] = values[:size, size] = row
        values[size, size] = subject.number(step(corner, size, size))
        size += 1
    square = values[:size, :size]
    if size < 2 or not np.triu(square, 1).any():
        return None
    return Matrix(corner.area.hull(step(corner, size - 1, size - 1).area), square)


def factors(subject: Examined) -> Iterator[Factor]:
    """A factor starts with the square root of a variance, and divides the next element by that."""
    for statement in subject.formulas.statements:
        root = _under_root(statement.first.template.shape)
        if root is None or cell_of(root, statement.first) is None:
            continue
        for cell in statement.cells():
            variance = cell_of(root, subject.placed[cell])
            matrix = variance and matrix_at(subject, variance)
            for down in (True, False) if matrix else ():
                second = step(cell, int(down), int(not down))
                if matrix and cell.area in subject.links.reads(second):
                    yield Factor(matrix, _triangle(subject, cell, len(matrix.values), down=down))
                    break


def _under_root(shape: tree.Node) -> tree.Node | None:
    shape = bare(shape)
    if isinstance(shape, Invoke) and shape.name == "SQRT":
        return shape.arguments[0]
    is_power = isinstance(shape, tree.Operation) and shape.operators == ("^",)
    return shape.children()[0] if is_power and shape.children()[1] == tree.Number(0.5) else None


def _triangle(subject: Examined, corner: Cell, size: int, *, down: bool) -> list[list[Cell]]:
    """A factor may be of just the first coefficients."""
    size = next((i for i in range(size) if not subject.is_filled(step(corner, i, i))), size)
    return [
        [step(corner, i, j) if down else step(corner, j, i) for j in range(i + 1)]
        for i in range(size)
    ]


def titled_matrices(subject: Examined) -> Iterator[Matrix]:
    for title, text in subject.facts.texts:
        if not words.COVARIANCE(text):
            continue
        column, rows = None, iter(range(_FURTHEST))
        last = 0
        for down in rows:
            if down > last + _NEAR:
                break
            corners = (
                step(title, down, by) for by in ([column] if column is not None else range(_NEAR))
            )
            numbers = (cell for cell in corners if subject.number(cell) is not None)
            if (corner := next(numbers, None)) is None:
                continue
            last = down
            if matrix := matrix_at(subject, corner):
                yield matrix
                column = corner.column - title.column
                last += len(matrix.values) - 1
                for _ in matrix.values[1:]:
                    next(rows, None)
