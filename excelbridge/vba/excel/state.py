"""The cells that VBA reaches, and what Excel keeps meanwhile: the selection and the clipboard."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.vba.excel.layout import Layout
from excelbridge.vba.language.run import RUN
from excelbridge.workbook import Formula, Position
from excelbridge.xl.ranges import Range

Rows = Sequence[Sequence[CellValue]]


class Cells(Protocol):
    """A macro's session, or the calculation that a function was called from."""

    is_manual: bool

    def value(self, cell: Cell) -> Any: ...
    def values(self, area: Area) -> list[list[Any]]: ...
    def reference(self, area: Area) -> Range: ...
    def formula(self, cell: Cell) -> Formula | None: ...
    def filled(self, sheet: str) -> Collection[Position]: ...
    def number_format(self, cell: Cell) -> str: ...
    def uniform(self) -> Any: ...
    def write(self, area: Area, rows: Rows) -> None: ...
    def enter(self, cell: Cell, formula: Formula) -> None: ...
    def setting(self, name: str, wanted: float | None = None) -> float: ...
    def anchor_in(self, area: Area) -> str: ...
    def calculate(self, within: Area | None = None) -> None: ...
    def expect_search(self) -> bool:
        """Each of the next reads will depend on the one before. False if they would be in vain."""


@dataclass
class Excel:
    cells: Cells
    layout: Layout
    active_sheet: str
    # Makes the object for a sheet. Ranges and sheets refer to each other through this.
    new_sheet: Callable[[str], Any]
    # The cell, or the array, whose formula called a function.
    caller: Area | None = None
    procedure: Callable[[str], Any] = lambda name: None
    # Called with the areas that a statement has changed, while events are enabled.
    on_change: Callable[[Sequence[Area]], None] | None = None
    events_enabled: bool = True
    # Whether the macro has chosen its sheet, and whether it used the active one before that.
    has_activated: bool = False
    relied_on_start: bool = False
    selections: dict[str, Any] = field(default_factory=dict)
    active_cells: dict[str, Cell] = field(default_factory=dict)
    clipboard: Any = None
    # What is known of each text that was given to Range, on each sheet.
    addresses: dict[tuple[str, str], Any] = field(default_factory=dict)
    _sheets: dict[str, Any] = field(default_factory=dict)
    groups: dict[tuple[str, ...], Any] = field(default_factory=dict)

    def sheet(self, name: str) -> Any:
        if name not in self._sheets:
            self._sheets[name] = self.new_sheet(name)
        return self._sheets[name]

    def in_front(self) -> str:
        self.relied_on_start |= not self.has_activated
        return self.active_sheet

    def activate(self, sheet: str) -> None:
        self.active_sheet, self.has_activated = sheet, True

    def changed(self, areas: Sequence[Area]) -> None:
        if self.on_change and self.events_enabled:
            self.on_change(areas)


def excel() -> Excel:
    return RUN.get().excel
