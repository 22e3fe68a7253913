"""What the guesses rest on: formulas, values, labels and experiments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.formula.tree import Node, Unary
from excelbridge.macros.serving import MacroService
from excelbridge.translate import Translation
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Lazy, Slot
from excelbridge.translate.naming.labels import Labels
from excelbridge.translate.ordering.statements import Statement
from excelbridge.translate.precedents import Reach as Reach
from excelbridge.translate.runner import Batch, Runner
from excelbridge.translate.writing.spelling import identifier
from excelbridge.workbook import Workbook
from excelbridge.workbook.added_sheets import added_sheets
from excelbridge.xl import Draws
from excelbridge.xl.data import RANDOM

_LONGEST_CHAIN = 12
_MOST_LABELS = 100
_LONGEST_LABEL = 80
_FURTHEST_HEADING = 25


def bare(node: Node) -> Node:
    """A node without the wrappers that leave its value alone."""
    while True:
        if isinstance(node, Lazy):
            node = node.body
        elif isinstance(node, Unary) and node.operator == "+":
            node = node.operand
        else:
            return node


def cell_of(node: Node, placed: Placed) -> Cell | None:
    """The cell that a node refers to, if it is a reference to one."""
    node = bare(node)
    area = placed.areas[node.index] if isinstance(node, Slot) else None
    return area.first if area and area.is_cell else None


def step(cell: Cell, down: int = 0, across: int = 0) -> Cell:
    return Cell(cell.sheet, cell.row + down, cell.column + across)


def size(statement: Statement) -> int:
    return statement.counts[0] * statement.counts[1]


class Facts:
    def __init__(self, translation: Translation) -> None:
        self.translation = translation
        self.formulas = translation.formulas
        self.workbook = translation.workbook
        # Our own sheets of results have ICERs and rows of draws too.
        self.added_sheets = added_sheets(self.workbook)
        self.macros = MacroService(translation)
        self.has_macros = self.formulas.scope.project is not None
        self.runner = Runner(translation, self.macros if self.has_macros else None)
        self._order = {name: i for i, name in enumerate(self.workbook.sheets)}
        self._has_values = self.workbook.has_saved_values
        self._lines: dict[Area, np.ndarray] = {}
        self._names: dict[Cell, str] = {}
        self._taken = {name.casefold() for name in self.formulas.names.cells.values()}
        self._taken |= {name.casefold() for name in self.formulas.scope.names}
        if not self._has_values or self.formulas.has_moving_references:
            # Where OFFSET and INDIRECT point is only known once the model has been built.
            _ = translation.model

    @cached_property
    def labels(self) -> Labels:
        return self.formulas.labels if self._has_values else Labels(self._with_texts)

    @cached_property
    def _with_texts(self) -> Workbook:
        """If the file has no saved results, labels that formulas give must be computed."""
        if self._has_values:
            return self.workbook
        sheets = {name: replace(sheet, saved={}) for name, sheet in self.workbook.sheets.items()}
        short = (s for s in self.formulas.statements if size(s) <= _MOST_LABELS)
        for cell in self.cells(s for s in short if s.sheet in sheets):
            if isinstance(text := self.value(cell), str):
                sheets[cell.sheet].saved[cell.row, cell.column] = text
        return replace(self.workbook, sheets=sheets)

    def position(self, cell: Cell) -> tuple[int, int, int]:
        """For sorting in reading order."""
        return self._order.get(cell.sheet, -1), cell.row, cell.column

    def ordered(self, statements: Iterable[Statement]) -> list[Statement]:
        return sorted(statements, key=lambda statement: self.position(statement.first.cell))

    def value(self, cell: Cell) -> CellValue:
        """As saved, or as computed if the file has no saved results."""
        if cell.sheet not in self.workbook.sheets:
            return self.formulas.scope.constants.get(cell)
        if self._has_values or not self.formulas.at(cell):
            return self.workbook.value(cell)
        return self._computed.value(cell)

    def values(self, area: Area) -> list[CellValue]:
        """As `value`, row by row."""
        sheet = self.workbook.sheets.get(area.sheet)
        if sheet is None or not self._has_values:
            return [self.value(cell) for cell in area.cells()]
        places = list(product(range(area.top, area.bottom + 1), range(area.left, area.right + 1)))
        return list(map(sheet.constants.get, places, map(sheet.saved.get, places)))

    def number(self, cell: Cell | None) -> float | None:
        item = self.value(cell) if cell else None
        return item if isinstance(item, float) else None

    def numbers(self, area: Area) -> np.ndarray:
        """A line of cells, with NaN for whatever is not a number."""
        if area not in self._lines:
            items = self.values(area)
            self._lines[area] = np.array([x if isinstance(x, float) else np.nan for x in items])
        return self._lines[area]

    @cached_property
    def _computed(self) -> Batch:
        return Batch(self.translation.model.run(draws=Draws(0), warn=False), 1)

    @cached_property
    def texts(self) -> list[tuple[Cell, str]]:
        """Every short text, in reading order."""
        return [
            (Cell(sheet.name, *place), text)
            for sheet in self._with_texts.sheets.values()
            if sheet.name not in self.added_sheets
            for place, text in sorted(
                (place, item)
                for cells in (sheet.constants, sheet.saved)
                for place, item in cells.items()
                if isinstance(item, str) and 0 < len(item) <= _LONGEST_LABEL
            )
        ]

    def label(self, cell: Cell) -> str:
        """All that names a cell: its defined name, the text to its left and the text above."""
        left = next((text for _, text in self.labels.left_of(cell)), None)
        found = (self.defined(cell), left, self.labels.header(cell, within=_FURTHEST_HEADING))
        return " | ".join(text for text in found if text and len(text) <= _LONGEST_LABEL)

    def defined(self, cell: Cell) -> str | None:
        """The name that the workbook gives to a cell."""
        return self._defined.get(cell.area)

    @cached_property
    def _defined(self) -> dict[Area, str]:
        names = self.formulas.scope.names
        return {area: name for name, area in sorted(names.items(), key=lambda n: "!" not in n[0])}

    def name(self, cell: Cell) -> str:
        """A name for `--set` that means no other cell."""
        if cell not in self._names:
            known = self.formulas.names.cells.get(cell)
            if known and (self.defined(cell) or not self.formulas.at(cell)):
                return known
            label = identifier(self._row_title(cell))
            options = [label, f"{label}_{cell.a1}"] if label else []
            free = (name for name in options if name == known or name.casefold() not in self._taken)
            self._names[cell] = next(free, known or str(cell))
            self._taken.add(self._names[cell].casefold())
        return self._names[cell]

    def _row_title(self, cell: Cell) -> str | None:
        """What a row of a table starts with. Text nearer the cell is often a source or a unit."""
        sheet, texts = self.workbook.sheets.get(cell.sheet), list[str]()
        for column in range(cell.column - 1, 0, -1) if sheet else ():
            near = [(row, column) for row in range(cell.row - 8, cell.row + 4)]
            if texts and sheet and not any(p in sheet.constants or p in sheet.saved for p in near):
                break
            texts += filter(None, [self.labels.text(cell._replace(column=column))])
        coded = (text for text in reversed(texts) if "_" in text and " " not in text)
        return next(coded, texts[-1] if texts else None)

    def chain(self, cell: Cell) -> list[Cell]:
        """The cell, then the cell that it merely shows, and so on."""
        cells = [cell]
        while len(cells) < _LONGEST_CHAIN and (placed := self.formulas.placed.get(cells[-1])):
            shown = cell_of(placed.template.shape, placed)
            if shown is None:
                break
            cells.append(shown)
        return cells

    def origin(self, cell: Cell) -> Cell:
        return self.chain(cell)[-1]

    def reach(self, statements: set[Statement]) -> Reach:
        return Reach(statements, self.formulas.graph)

    def is_draw(self, area: Area) -> bool:
        """Whether a formula there calls for a random number itself."""
        return not self.draws.isdisjoint(self.formulas.graph.writers(area))

    def upstream(self, cells: Iterable[Cell]) -> Reach:
        return self.reach(
            self.formulas.upstream(cell.area for cell in self.with_macro_reads(cells))
        )

    def with_macro_reads(self, cells: Iterable[Cell]) -> list[Cell]:
        """These cells, and what the macro reads that they need, if they need one."""
        cells, needed = list(cells), self.macros.needed
        if needed and self.macros.follows_from(pack(cells), needed.pasted):
            cells += [cell for area in needed.reads for cell in area.cells()]
        return cells

    def downstream(self, cells: Iterable[Cell]) -> Reach:
        return self.reach(self.formulas.downstream(cell.area for cell in cells))

    @cached_property
    def draws(self) -> set[Statement]:
        """The statements that call for random numbers."""
        return {s for s in self.formulas.statements if RANDOM in s.first.template.holds}

    @cached_property
    def random(self) -> Reach:
        """Those, and all that may depend on them."""
        return self.reach(self.draws | self.formulas.downstream(s.area for s in self.draws))

    def cells(self, statements: Iterable[Statement]) -> Iterator[Cell]:
        """The cells that statements fill, arrays included."""
        for statement in self.ordered(statements):
            for area in statement.extents():
                yield from area.cells()

    def run(self, cells: Iterable[Cell], typed: Mapping[Cell, Any], count: int) -> Batch:
        return self.runner.run(cells, typed, Draws(0, count))
