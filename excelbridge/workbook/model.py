"""What a workbook file holds, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Literal

from excelbridge.cells import Area, Cell, CellValue

_UNREAD = "#COULD_NOT_READ "

Position = tuple[int, int]


# Never changed, but not frozen: that would triple the cost of making one for every cell.
@dataclass(slots=True, unsafe_hash=True)
class Formula:
    """A formula as the file spells it, without the "=".

    The cells of a shared formula all hold the same object: `text` is right for the cell at
    `origin`, and its relative references move for the others.
    """

    text: str
    origin: Position
    # "array" was entered with Ctrl+Shift+Enter and has a fixed size; "dynamic" spills.
    kind: Literal["plain", "array", "dynamic"] = "plain"
    # Rows and columns that an array formula filled when it was saved.
    size: tuple[int, int] = (1, 1)
    # Why the file's formula could not be read, if so. `text` then stands for nothing.
    lost: str = ""

    @classmethod
    def unread(cls, why: str, origin: Position, size: tuple[int, int] = (1, 1)) -> Formula:
        """Marks a cell as a formula all the same, so that its saved value is held and listed."""
        return cls("NA()", origin, "plain" if size == (1, 1) else "array", size, why)

    def extent(self, cell: Cell) -> Area:
        """The cells that it fills from there."""
        return Area(*cell, cell.row + self.size[0] - 1, cell.column + self.size[1] - 1)

    @property
    def fills_many(self) -> bool:
        """Whether it was entered over several cells at once."""
        return self.kind == "array" and self.size != (1, 1)


@dataclass(frozen=True)
class DataTable:
    """A what-if table. `area` is its results, without the row above and the column to the left.

    The values in the row above go into `row_input`, those to the left into `column_input`.
    Both are None when the input cell was deleted.
    """

    area: Area
    row_input: Cell | None
    column_input: Cell | None


@dataclass(frozen=True)
class DefinedName:
    """`formula` has no "="; its relative references are as seen from A1."""

    name: str
    formula: str
    scope: str | None = None
    hidden: bool = False
    comment: str = ""

    @staticmethod
    def unread_formula(why: str) -> str:
        """Stands for a formula that could not be read. It never parses, so its readers are held."""
        return _UNREAD + why

    @property
    def why_unread(self) -> str:
        return self.formula.removeprefix(_UNREAD) if self.formula.startswith(_UNREAD) else ""


@dataclass(frozen=True)
class Table:
    """`area` includes the header and totals rows."""

    name: str
    area: Area
    columns: tuple[str, ...]
    header_rows: int = 1
    totals_rows: int = 0


@dataclass(frozen=True)
class Scenario:
    """An entry in Excel's Scenario Manager."""

    name: str
    values: dict[Cell, CellValue]


@dataclass(frozen=True)
class Iteration:
    count: int = 100
    max_change: float = 0.001


@dataclass
class LinkedSheet:
    """What a workbook remembers of a sheet in another file: the cells that its formulas read."""

    values: dict[Position, CellValue] = field(default_factory=dict)
    # False if the last update failed. A cell with no value is then unknown, and not a blank.
    complete: bool = True


@dataclass
class LinkedFile:
    sheets: dict[str, LinkedSheet] = field(default_factory=dict)
    # Its defined names, each with the address that it stands for, such as "'Unit costs'!$B$2".
    names: dict[str, str] = field(default_factory=dict)


class ModuleKind(StrEnum):
    STANDARD = "standard"
    SHEET = "sheet"
    WORKBOOK = "workbook"
    CLASS = "class"
    FORM = "form"


@dataclass(frozen=True)
class Module:
    """VBA as the editor shows it."""

    name: str
    kind: ModuleKind
    source: str


@dataclass
class VBAProject:
    """The VBA, and what it knows of the workbook that formulas do not."""

    modules: list[Module] = field(default_factory=list)
    # Every sheet in order, charts included.
    tabs: list[str] = field(default_factory=list)
    # The name that VBA has for each sheet.
    code_names: dict[str, str] = field(default_factory=dict)
    # For each macro's name, in lower case, the sheets that have a button for it.
    buttons: dict[str, list[str]] = field(default_factory=dict)
    # As the workbook was saved: the place of the tab in front, and each sheet's active cell.
    active_tab: int = 0
    active_cells: dict[str, str] = field(default_factory=dict)


@dataclass
class Sheet:
    name: str
    # Typed-in values only: no formula results, spilled values, data table results or blanks.
    constants: dict[Position, CellValue] = field(default_factory=dict)
    # An array formula stands at its first cell only.
    formulas: dict[Position, Formula] = field(default_factory=dict)
    # Saved results of formulas, of the other cells of arrays, and of data tables, where present.
    saved: dict[Position, CellValue] = field(default_factory=dict)
    data_tables: list[DataTable] = field(default_factory=list)
    # Number formats other than General, for cells that hold something.
    formats: dict[Position, str] = field(default_factory=dict)
    merged: list[Area] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    # The hidden rows that a filter hides; SUBTOTAL tells the two apart.
    filtered_rows: set[int] = field(default_factory=set)
    # The choices of drop-down cells: a tuple of values, or the formula that lists them.
    choices: dict[Area, tuple[CellValue, ...] | str] = field(default_factory=dict)
    hidden: bool = False


@dataclass
class Workbook:
    path: Path
    # Worksheets in tab order, by name.
    sheets: dict[str, Sheet] = field(default_factory=dict)
    names: list[DefinedName] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    scenarios: list[Scenario] = field(default_factory=list)
    # The files behind `[1]`, `[2]`... in formulas.
    links: list[str] = field(default_factory=list)
    # The values kept of those files, by the same numbers.
    linked: dict[int, LinkedFile] = field(default_factory=dict)
    # The program that saved the file, such as "Microsoft Excel 16" or "LibreOffice 7.4".
    saved_by: str = "an unknown program"
    saved_by_excel: bool = False
    sha256: str = ""
    has_macros: bool = False
    vba: VBAProject = field(default_factory=VBAProject, compare=False)
    date1904: bool = False
    manual_calculation: bool = False
    precision_as_displayed: bool = False
    iteration: Iteration | None = None
    # Things about the file that the user should be told, as sentences.
    notes: list[str] = field(default_factory=list)

    @property
    def has_saved_values(self) -> bool:
        """False when formulas have no saved results, or only the zeros that libraries write."""
        values = (value for sheet in self.sheets.values() for value in sheet.saved.values())
        placeholders = (0.0,) if self.saved_by_excel else (0.0, "")
        return any(isinstance(value, bool) or value not in placeholders for value in values)

    def value(self, cell: Cell) -> CellValue:
        """The cell's constant, or the result that was saved for it."""
        sheet = self.sheets[cell.sheet]
        position = (cell.row, cell.column)
        return sheet.constants.get(position, sheet.saved.get(position))
