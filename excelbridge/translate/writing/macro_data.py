"""What a model's data file keeps for its macros, so that they run without the workbook.

A macro may read, copy and replace formulas, so their text is kept too.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from excelbridge.areas import pack
from excelbridge.cells import Cell, is_own_sheet
from excelbridge.translate.workbook_formulas import Formulas
from excelbridge.workbook import (
    DataTable,
    Formula,
    Iteration,
    LinkedFile,
    LinkedSheet,
    Sheet,
    Workbook,
)
from excelbridge.workbook.model import Module, ModuleKind
from excelbridge.xl.data import NAMES_SHEET, ModelData, area_at, decode_cells, encode_cells

_STEP = re.compile(r"^def \w+\(p: Inputs, book: xl\.Book[,)].*\n(?:(?: .*)?\n)*", re.MULTILINE)


@dataclass(frozen=True)
class Macro:
    """A Sub or a Function."""

    name: str
    module: str
    kind: str
    line: int
    # Whether it can be started by itself, and whether Excel would start it on an event.
    needs_arguments: bool = False
    is_event: bool = False
    is_public: bool = True
    # The sheet that is in front when it starts, and whether a button there says so.
    sheet: str = ""
    has_button: bool = False
    # The sheet whose module it is in.
    home: str | None = None
    # Why it is not translated, as in "uses files", and at which line.
    problem: str = ""
    problem_line: int = 0
    calls: tuple[str, ...] = ()
    # The line of VBA behind each line of its Python, with spaces between them.
    lines: str = ""

    @property
    def key(self) -> str:
        return f"{self.module}.{self.name}"

    @property
    def is_runnable(self) -> bool:
        return self.kind == "sub" and not (self.needs_arguments or self.problem)


def steps_digest(source: str) -> str:
    """This changes if the translated formulas are edited."""
    return hashlib.sha256("".join(_STEP.findall(source)).encode()).hexdigest()[:16]


def macros_of(formulas: Formulas) -> list[Macro]:
    project, vba = formulas.scope.project, formulas.workbook.vba
    sheets = [name for name in formulas.workbook.sheets if is_own_sheet(name)]
    in_front = [name for name in vba.tabs[vba.active_tab :][:1] if name in sheets] or sheets
    procedures = project.procedures if project else []

    def buttons(procedure: Any) -> list[str]:
        is_handler = procedure.module.sheet and procedure.name.lower().endswith("_click")
        found = (
            [procedure.module.sheet]
            if is_handler
            else vba.buttons.get(procedure.name.casefold(), [])
        )
        return sorted(found, key=lambda sheet: sheet not in in_front)

    found = []
    for each in procedures:
        callers = (other for other in procedures if each in other.reach())
        starts = buttons(each) or [sheet for caller in callers for sheet in buttons(caller)]
        is_event = each.name.lower().startswith(("auto_", "workbook_", "worksheet_", "userform_"))
        found.append(
            Macro(
                each.name,
                each.module.name,
                each.node.kind,
                each.node.line,
                any(not (p.optional or p.param_array) for p in getattr(each.node, "params", ())),
                is_event,
                each.is_public,
                (starts or in_front)[0],
                bool(buttons(each)),
                each.module.sheet,
                each.problem.why if each.problem else "",
                each.problem.line if each.problem else 0,
                tuple(sorted(callee.key for callee in each.calls)),
                " ".join(str(line) for _, line in each.lines),
            )
        )
    return found


def macro_data(formulas: Formulas, source: str | None) -> dict[str, Any]:
    """With no source, for a model that is cut down, just what functions in cells need."""
    from excelbridge.vba.excel.layout import Layout

    book = formulas.workbook
    data: dict[str, Any] = {"layout": Layout.of(book).to_data()}
    if source is None:
        return data
    copies: dict[object, list[Cell]] = {}
    for cell, placed in formulas.placed.items():
        if not placed.is_what_if:
            copies.setdefault(
                (placed.template, placed.formula.kind, placed.formula.size), []
            ).append(cell)
    own = [sheet for name, sheet in book.sheets.items() if is_own_sheet(name)]
    formats: dict[str, list[Cell]] = {}
    for sheet in own:
        for place, code in sheet.formats.items():
            formats.setdefault(code, []).append(Cell(sheet.name, *place))
    return data | {
        "procedures": {macro.key: asdict(macro) for macro in macros_of(formulas)},
        "modules": {each.name: [each.kind, each.source] for each in book.vba.modules},
        "steps": steps_digest(source),
        "manual": book.manual_calculation,
        "iteration": book.iteration and asdict(book.iteration),
        "formulas": {
            str(cells[0]): [*asdict(formulas.placed[cells[0]].formula).values(), _addresses(cells)]
            for cells in copies.values()
        },
        "formats": {code: _addresses(cells) for code, cells in formats.items()},
        "links": book.links,
        "linked": {
            str(number): {
                "names": file.names,
                "sheets": {n: [s.complete, encode_cells(s.values)] for n, s in file.sheets.items()},
            }
            for number, file in book.linked.items()
        },
    }


def _addresses(cells: Iterable[Cell]) -> list[str]:
    return [str(area) for area in pack(cells)]


def stored_macros(data: ModelData) -> list[Macro]:
    entries = data.macros.get("procedures", {}).values()
    return [Macro(**entry | {"calls": tuple(entry["calls"])}) for entry in entries]


def stored_workbook(data: ModelData, typed: Mapping[Cell, Any]) -> Workbook:
    """The workbook that a model came from, with no saved values but those that it holds.

    `typed` are the values that the model's own inputs have now.
    """
    from excelbridge.vba.excel.layout import Layout

    stored, layout = data.macros, Layout.from_data(data.macros["layout"])
    book = Workbook(
        Path(data.workbook), names=layout.names, tables=layout.tables, links=stored["links"]
    )
    book.date1904, book.manual_calculation, book.has_macros = data.date1904, stored["manual"], True
    book.iteration = stored["iteration"] and Iteration(**stored["iteration"])
    book.precision_as_displayed = any(sheet.formats for sheet in data.sheets.values())
    book.vba.tabs, book.vba.code_names = layout.tabs, layout.code_names
    book.vba.modules = [
        Module(n, ModuleKind(kind), text) for n, (kind, text) in stored["modules"].items()
    ]
    for name in layout.worksheets:
        kept = data.sheets[name]
        book.sheets[name] = sheet = Sheet(name, dict(kept.constants), saved=kept.held | kept.starts)
        sheet.hidden_rows, sheet.filtered_rows = kept.hidden_rows, kept.filtered_rows
    for cell, item in typed.items():
        if cell.sheet != NAMES_SHEET and cell[1:] in book.sheets[cell.sheet].constants:
            book.sheets[cell.sheet].constants[cell.row, cell.column] = item
    for text, origin, kind, size, lost, addresses in stored["formulas"].values():
        formula = Formula(text, tuple(origin), kind, tuple(size), lost)
        for cell in (cell for address in addresses for cell in area_at(address).cells()):
            book.sheets[cell.sheet].formulas[cell.row, cell.column] = formula
    for code, addresses in stored["formats"].items():
        for cell in (cell for address in addresses for cell in area_at(address).cells()):
            book.sheets[cell.sheet].formats[cell.row, cell.column] = code
    for table in data.tables:
        book.sheets[table.area.sheet].data_tables.append(DataTable(*table))
    for number, file in stored["linked"].items():
        sheets = {
            n: LinkedSheet(decode_cells(cells), whole)
            for n, (whole, cells) in file["sheets"].items()
        }
        book.linked[int(number)] = LinkedFile(sheets, file["names"])
    return book
