"""How a file in matrix form states its parameters: sheet by sheet, each with its name and cell."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from excelbridge.cells import Area, Cell, parse_area
from excelbridge.errors import ExcelBridgeError
from excelbridge.matrix.blocks import Block

Formula = Callable[..., Any]
# The column of a table whose parameters have just the names of the rows.
VALUE = "value"


def name_in_table(row: str, column: str) -> str:
    return row if column == VALUE else f"{row}_{column}"


def is_drawn(formula: Formula) -> bool:
    return "rand" in inspect.signature(formula).parameters


class Parameters(dict[str, Any]):
    """By name, a number or a function of `p`.

    Attributes:
        workings: Formulas that others read, but that cannot be set.
        names: What `p` calls each cell.
        fixed: By name, why an input of the workbook cannot be changed.
        fixed_cells: The name of each such input.
    """

    def __init__(self) -> None:
        super().__init__()
        self.workings: dict[str, Any] = {}
        self.names: dict[Cell, str] = {}
        self.fixed: dict[str, str] = {}
        self.fixed_cells: dict[Cell, str] = {}

    def sheet(self, title: str) -> Sheet:
        return Sheet(self, title)

    def fix(self, reason: str, cells: Mapping[str, str]) -> None:
        """Record inputs that cannot be changed, each with its address, or "" if it has none."""
        for name, address in cells.items():
            self.fixed[name] = reason
            if address:
                title, _, place = address.rpartition("!")
                self.fixed_cells[self.sheet(title).area(place).first] = name

    def in_order(self) -> dict[str, Any]:
        """Numbers before formulas, and otherwise as the workbook has them."""
        titles = list(dict.fromkeys(cell.sheet for cell in self.names))
        places = {name: (titles.index(cell.sheet), cell) for cell, name in self.names.items()}
        names = sorted(self, key=lambda name: (callable(self[name]), places.get(name, ())))
        return {name: self[name] for name in names}


@dataclass(frozen=True)
class Sheet:
    """`sheet["name", "B4"] = 0.2` is a parameter, and `sheet["B4:D6"]` is a `Block`."""

    parameters: Parameters
    title: str
    down: int = 0
    is_working: bool = False

    @property
    def working(self) -> Sheet:
        """The same sheet, for named formulas that cannot be set."""
        return replace(self, is_working=True)

    def moved(self, down: int) -> Sheet:
        """The same sheet, with every address some rows further down."""
        return replace(self, down=self.down + down)

    def area(self, address: str) -> Area:
        area = parse_area(address, self.title)
        if area is None:
            raise ExcelBridgeError(f"'{address}' is no address. Write one like B4 or B4:D6.")
        return area._replace(top=area.top + self.down, bottom=area.bottom + self.down)

    def __getitem__(self, address: str) -> Block:
        """A cell that the file does not mention is 0."""
        area, names = self.area(address), self.parameters.names

        def item(p: Any, row: int, column: int) -> Any:
            name = names.get(Cell(area.sheet, area.top + row, area.left + column))
            return p[name] if name else 0.0

        return Block((area.height, area.width), item)

    def __setitem__(self, key: str | tuple[str, str], item: Any) -> None:
        if isinstance(key, tuple):
            self._define(key[0], self.area(key[1]).first, item)
            return
        area = self.area(key)
        if not isinstance(item, Block):
            self.working._define(str(area.first), area.first, item)
            return
        block = item.spread((area.height, area.width))
        for position, cell in enumerate(area.cells()):
            # A cell with a formula of its own keeps it.
            if cell not in self.parameters.names:
                formula = partial(_item, block, *divmod(position, area.width))
                self.working._define(str(cell), cell, formula)

    def name(self, cells: Mapping[str, str]) -> None:
        """Give names to cells of blocks."""
        for name, address in cells.items():
            cell = self.area(address).first
            if str(cell) not in self.parameters.workings:
                raise ExcelBridgeError(f"{cell} is in no block, or has a name already.")
            self._define(name, cell, self.parameters.workings.pop(str(cell)))

    def grid(self, corner: str, *rows: Mapping[str, Any]) -> None:
        """Parameters that stand side by side, row by row from a top left corner."""
        _, top, left = self.area(corner).first
        for row, items in enumerate(rows, top):
            for column, (name, item) in enumerate(items.items(), left):
                self._define(name, Cell(self.title, row, column), item)

    def table(self, columns: Mapping[str, str], *rows: Sequence[Any]) -> Table:
        """Each row has a name, its number on the sheet, and a value for each of `columns`."""
        for name, number, *values in rows:
            if len(values) != len(columns):
                raise ExcelBridgeError(f"Give the row '{name}' a value for each column.")
            for (column, letter), item in zip(columns.items(), values, strict=True):
                self[name_in_table(name, column), f"{letter}{number}"] = item
        return Table(self, [(name, number) for name, number, *_ in rows])

    def _define(self, name: str, cell: Cell, item: Any) -> None:
        (self.parameters.workings if self.is_working else self.parameters)[name] = item
        self.parameters.names[cell] = name


@dataclass(frozen=True)
class Table:
    """`table["alpha", "G"] = lambda p, row: ...` gives every row a parameter in column G."""

    sheet: Sheet
    rows: Sequence[tuple[str, int]]

    def __setitem__(self, key: tuple[str, str], formula: Formula) -> None:
        column, letter = key
        for name, number in self.rows:
            row = partial(Row, name, self.sheet.title, number + self.sheet.down)
            self.sheet[name_in_table(name, column), f"{letter}{number}"] = _in_row(formula, row)


class Row:
    """In the row named `onset`, `row.alpha` is `p.onset_alpha` and `row.value` is `p.onset`."""

    def __init__(self, name: str, title: str, number: int, p: Any) -> None:
        self._name, self._title, self._number, self._p = name, title, number, p

    def __getattr__(self, column: str) -> Any:
        return self._p[name_in_table(self._name, column)]

    def cell(self, letter: str) -> str:
        return f"{self._title}!{letter}{self._number}"


def _in_row(formula: Formula, row: Callable[[Any], Row]) -> Formula:
    if is_drawn(formula):
        return lambda p, rand: formula(p, row(p), rand)
    return lambda p: formula(p, row(p))


def _item(block: Block, row: int, column: int, p: Any) -> Any:
    return block.item(p, row, column)
