"""The data file of a generated model: its constants, and what it must know of its workbook."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from excelbridge.cells import Area, Cell, CellValue, Error, parse_area
from excelbridge.errors import ExcelBridgeError
from excelbridge.xl import boxed
from excelbridge.xl.grid import PENDING_MARK, Grid, Position

FORMAT = 2
# The sheet that holds defined names with no cell. Excel allows no brackets in a sheet's name.
NAMES_SHEET = "[names]"
# Some of the reasons for holding a cell.
RANDOM, CLOCK, CIRCULAR = "random number", "clock", "circular reference"
# The key of each row of a table, and of each column.
Keys = tuple[Sequence[str | None], Sequence[str | None]]


@dataclass
class SheetData:
    name: str
    constants: dict[Position, CellValue] = field(default_factory=dict)
    # The cells that the model computes.
    formulas: list[Area] = field(default_factory=list)
    # Cells that `--only` dropped. Reading one is refused.
    left_out: list[Area] = field(default_factory=list)
    # Saved values of the formulas that may be held.
    held: dict[Position, CellValue] = field(default_factory=dict)
    # Saved values of the formulas in circles that iterate.
    starts: dict[Position, CellValue] = field(default_factory=dict)
    # What SUBTOTAL and AGGREGATE skip.
    subtotals: list[Area] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    filtered_rows: set[int] = field(default_factory=set)
    # Under "precision as displayed", the cells that each number format rounds.
    formats: dict[str, list[Area]] = field(default_factory=dict)

    @cached_property
    def format_at(self) -> dict[Position, str]:
        coded = ((code, area) for code, areas in self.formats.items() for area in areas)
        return {(cell.row, cell.column): code for code, area in coded for cell in area.cells()}

    @cached_property
    def grid(self) -> Grid:
        """The sheet before a run, which each run copies."""
        grid = Grid()
        for (row, column), items in _runs_down(self.constants).items():
            area = Area(self.name, row, column, row + len(items) - 1, column)
            grid.fill(area, np.array([boxed.box(item) for item in items])[:, np.newaxis])
        for area in self.formulas + self.left_out:
            grid.fill(area, PENDING_MARK)
        return grid


@dataclass(frozen=True)
class TraceData:
    """A table with a cycle on each row, or in each column if `across`."""

    name: str
    columns: dict[str, Area]
    across: bool = False
    # The column that counts cycles, if there is one.
    cycle: str | None = None
    # The present name of each column that an earlier release named falsely.
    earlier: dict[str, str] = field(default_factory=dict)

    @property
    def extent(self) -> Area:
        return reduce(Area.hull, self.columns.values())

    @property
    def length(self) -> int:
        return self.extent.width if self.across else self.extent.height


class WhatIf(NamedTuple):
    """A what-if table, and the cells that its top row and its left column are typed into."""

    area: Area
    row_input: Cell | None
    column_input: Cell | None


@dataclass
class ModelData:
    workbook: str = ""
    sha256: str = ""
    date1904: bool = False
    sheets: dict[str, SheetData] = field(default_factory=dict)
    # Defined names of cells and ranges. One that belongs to a sheet is keyed "Sheet!name".
    names: dict[str, Area] = field(default_factory=dict)
    # Further names that users may type: of tables, from the settings, and from earlier releases.
    aliases: dict[str, Area] = field(default_factory=dict)
    keys: dict[Area, Keys] = field(default_factory=dict)
    traces: list[TraceData] = field(default_factory=list)
    # The saved extent of each array formula that fills several cells, or may spill.
    spills: dict[Cell, Area] = field(default_factory=dict)
    tables: list[WhatIf] = field(default_factory=list)
    # Why formulas may be held, such as RANDOM or "VBA function Risk".
    held: dict[Area, str] = field(default_factory=dict)
    # What is read by the held formulas, by their precedents and by their dependants.
    feeds: dict[Area, list[Area]] = field(default_factory=dict)
    # For each random formula, what the distributions in it read.
    parameters: dict[Area, list[Area]] = field(default_factory=dict)
    # The held formulas that may read any cell at all.
    opaque: list[Area] = field(default_factory=list)
    # What other parts of excelbridge found out about the model, such as its strategies.
    annotations: dict[str, Any] = field(default_factory=dict)
    # What translated VBA needs to know of the workbook, and what it has worked out from that.
    macros: dict[str, Any] = field(default_factory=dict)
    derived: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def _folded_names(self) -> dict[str, Area]:
        return {name.casefold(): area for name, area in self.names.items()}

    @cached_property
    def _folded_sheets(self) -> dict[str, str]:
        return {name.casefold(): name for name in self.sheets}

    def find_sheet(self, name: str) -> str | None:
        return self._folded_sheets.get(name.casefold())

    def find_name(self, name: str, sheet: str | None = None) -> Area | None:
        """A defined name as a formula on `sheet` sees it."""
        local = self._folded_names.get(f"{sheet}!{name}".casefold()) if sheet else None
        return local or self._folded_names.get(name.casefold())

    def to_json(self) -> str:
        sheets = {
            sheet.name: {
                "constants": encode_cells(sheet.constants),
                "held": encode_cells(sheet.held),
                "starts": encode_cells(sheet.starts),
                "formulas": [area.a1 for area in sheet.formulas],
                "left_out": [area.a1 for area in sheet.left_out],
                "subtotals": [area.a1 for area in sheet.subtotals],
                "hidden_rows": sorted(sheet.hidden_rows),
                "filtered_rows": sorted(sheet.filtered_rows),
                "formats": {code: [a.a1 for a in areas] for code, areas in sheet.formats.items()},
            }
            for sheet in self.sheets.values()
        }
        traces = {
            trace.name: {
                "across": trace.across,
                "cycle": trace.cycle,
                "earlier": trace.earlier,
                "columns": {name: _address(area) for name, area in trace.columns.items()},
            }
            for trace in self.traces
        }
        document = {
            "format": FORMAT,
            "workbook": self.workbook,
            "sha256": self.sha256,
            "date1904": self.date1904,
            "annotations": self.annotations,
            "sheets": sheets,
            "names": {name: _address(area) for name, area in self.names.items()},
            "aliases": {name: _address(area) for name, area in self.aliases.items()},
            "keys": {
                _address(area): {"rows": rows, "columns": columns}
                for area, (rows, columns) in self.keys.items()
            },
            "traces": traces,
            "spills": [_address(area) for area in self.spills.values()],
            "held": {_address(area): reason for area, reason in self.held.items()},
            "tables": {
                _address(area): [cell and _address(cell.area) for cell in inputs]
                for area, *inputs in self.tables
            },
            "opaque": [_address(area) for area in self.opaque],
            "feeds": _encode_reads(self.feeds),
            "parameters": _encode_reads(self.parameters),
        }
        if self.macros:
            document["macros"] = self.macros
        return _lines(document) + "\n"

    @classmethod
    def from_json(cls, text: str, source: str) -> ModelData:
        try:
            document = json.loads(text)
            if document["format"] > FORMAT:
                raise ExcelBridgeError(
                    f"{source} was written by a newer excelbridge (format {document['format']}). "
                    "Upgrade excelbridge to open it."
                )
            return cls._from_document(document)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ExcelBridgeError(
                f"{source} is damaged ({error}). Undo the edit, or convert the workbook again."
            ) from error

    @classmethod
    def _from_document(cls, document: dict[str, Any]) -> ModelData:
        sheets = {
            name: SheetData(
                name,
                constants=decode_cells(entry["constants"]),
                held=decode_cells(entry["held"]),
                starts=decode_cells(entry.get("starts", {})),
                formulas=_areas(entry["formulas"], name),
                left_out=_areas(entry["left_out"], name),
                subtotals=_areas(entry["subtotals"], name),
                hidden_rows=set(entry["hidden_rows"]),
                filtered_rows=set(entry["filtered_rows"]),
                formats={code: _areas(a, name) for code, a in entry.get("formats", {}).items()},
            )
            for name, entry in document["sheets"].items()
        }
        traces = [
            TraceData(
                name,
                _named_areas(entry["columns"]),
                entry["across"],
                entry["cycle"],
                entry.get("earlier", {}),
            )
            for name, entry in document["traces"].items()
        ]
        return cls(
            workbook=document["workbook"],
            sha256=document["sha256"],
            date1904=document["date1904"],
            annotations=document["annotations"],
            macros=document.get("macros", {}),
            sheets=sheets,
            names=_named_areas(document["names"]),
            aliases=_named_areas(document.get("aliases", {})),
            keys={
                area_at(text): (entry["rows"], entry["columns"])
                for text, entry in document.get("keys", {}).items()
            },
            traces=traces,
            spills={area.first: area for area in _areas(document["spills"])},
            held={area_at(text): reason for text, reason in document["held"].items()},
            tables=[
                WhatIf(area_at(text), *(cell and area_at(cell).first for cell in inputs))
                for text, inputs in document.get("tables", {}).items()
            ],
            opaque=_areas(document.get("opaque", ())),
            feeds=_decode_reads(document["feeds"]),
            parameters=_decode_reads(document.get("parameters", {})),
        )


def area_at(text: str, sheet: str = "") -> Area:
    area = parse_area(text, sheet)
    if area is None:
        raise ValueError(f"{text!r} is not a cell address")
    return area


def _address(area: Area) -> str:
    # A name that itself stands in quotes would lose them on the way back.
    sheet = "'" + area.sheet.replace("'", "''") + "'" if area.sheet.startswith("'") else area.sheet
    return f"{sheet}!{area.a1}"


def _areas(texts: Iterable[str], sheet: str = "") -> list[Area]:
    return [area_at(text, sheet) for text in texts]


def _named_areas(texts: Mapping[str, str]) -> dict[str, Area]:
    return {name: area_at(text) for name, text in texts.items()}


def _encode_reads(reads: Mapping[Area, list[Area]]) -> dict[str, list[str]]:
    return {_address(reader): list(map(_address, areas)) for reader, areas in reads.items()}


def _decode_reads(texts: Mapping[str, list[str]]) -> dict[Area, list[Area]]:
    return {area_at(reader): _areas(areas) for reader, areas in texts.items()}


def _runs_down(cells: Mapping[Position, CellValue]) -> dict[Position, list[CellValue]]:
    """Each unbroken run of cells down a column, by its first cell."""
    runs: dict[Position, list[CellValue]] = {}
    run: list[CellValue] = []
    expected = None
    for column, row in sorted((column, row) for row, column in cells):
        if (row, column) != expected:
            run = runs[row, column] = []
        run.append(cells[row, column])
        expected = row + 1, column
    return runs


def encode_cells(cells: Mapping[Position, CellValue]) -> dict[str, list[Any]]:
    return {
        Cell("", *start).a1: [{"error": x.value} if isinstance(x, Error) else x for x in items]
        for start, items in _runs_down(cells).items()
    }


def decode_cells(runs: Mapping[str, list[Any]]) -> dict[Position, CellValue]:
    cells: dict[Position, CellValue] = {}
    for address, items in runs.items():
        start = area_at(address)
        for row, item in enumerate(items, start.top):
            if isinstance(item, list):
                raise ValueError(f"a list stands among the values at {address}")
            cells[row, start.left] = Error(item["error"]) if isinstance(item, dict) else item
    return cells


def _lines(item: Any, depth: int = 0) -> str:
    """JSON with one key on each line and each list on one line, which suits version control."""
    if not isinstance(item, dict) or not item:
        return json.dumps(item, ensure_ascii=False)
    indent = " " * (depth + 1)
    entries = ",\n".join(
        f"{indent}{_lines(key)}: {_lines(entry, depth + 1)}" for key, entry in item.items()
    )
    return "{\n" + entries + "\n" + " " * depth + "}"
