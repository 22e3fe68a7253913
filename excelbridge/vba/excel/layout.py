"""What VBA can ask of a workbook besides its cells. A generated model keeps it in its data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from excelbridge.cells import is_own_sheet
from excelbridge.workbook import DefinedName, Table, Workbook
from excelbridge.xl.data import area_at


@dataclass
class Layout:
    file: str = ""
    # Every sheet in order, and just the worksheets.
    tabs: list[str] = field(default_factory=list)
    worksheets: list[str] = field(default_factory=list)
    code_names: dict[str, str] = field(default_factory=dict)
    active_cells: dict[str, str] = field(default_factory=dict)
    names: list[DefinedName] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)

    @classmethod
    def of(cls, book: Workbook) -> Layout:
        own = [name for name in book.sheets if is_own_sheet(name)]
        project = book.vba
        return cls(
            book.path.name,
            project.tabs or own,
            own,
            project.code_names,
            project.active_cells,
            book.names,
            book.tables,
        )

    def to_data(self) -> dict[str, Any]:
        tables = [{**vars(table), "area": str(table.area)} for table in self.tables]
        return asdict(self) | {"tables": tables}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Layout:
        names = [DefinedName(**name) for name in data["names"]]
        tables = [
            Table(**table | {"area": area_at(table["area"]), "columns": tuple(table["columns"])})
            for table in data["tables"]
        ]
        return cls(**{**data, "names": names, "tables": tables})

    @cached_property
    def _tabs(self) -> dict[str, str]:
        return {name.casefold(): name for name in self.tabs}

    @cached_property
    def _names(self) -> dict[tuple[str, str], DefinedName]:
        return {((n.scope or "").casefold(), n.name.casefold()): n for n in self.names}

    def tab(self, name: str) -> str | None:
        return self._tabs.get(name.casefold())

    def name(self, name: str, sheet: str | None) -> DefinedName | None:
        """As it is seen from a sheet."""
        local = self._names.get(((sheet or "").casefold(), name.casefold()))
        return local or self._names.get(("", name.casefold()))

    def table(self, name: str) -> Table | None:
        return next((each for each in self.tables if each.name.casefold() == name.casefold()), None)
