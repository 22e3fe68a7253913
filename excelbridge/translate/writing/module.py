"""The whole generated module."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from excelbridge.cells import Area, Cell, quote_sheet
from excelbridge.translate.naming.layout import Layout
from excelbridge.translate.naming.names import Input, Names
from excelbridge.translate.ordering.loops import statements_of
from excelbridge.translate.ordering.schedule import Section
from excelbridge.translate.ordering.statements import Statement
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.section import SectionWriter
from excelbridge.translate.writing.spelling import (
    RESERVED,
    Identifiers,
    comment,
    identifier,
    literal,
)
from excelbridge.translate.writing.views import Views
from excelbridge.workbook import Workbook
from excelbridge.xl.data import FORMAT, NAMES_SHEET

if TYPE_CHECKING:
    from excelbridge.translate.vba.project import Project
    from excelbridge.translate.vba.symbols import Procedure

_HEADER = '''\
"""An Excel model, translated by excelbridge. It runs without the workbook.

    results = run()                      # the workbook's own inputs
    results = run(Inputs(name=0.2))      # change an input; a list or an array runs many draws
    results = run({"Sheet1!B2": 0.2})    # type over any cell
    results["Sheet1!C9"]                 # a cell, by address or by name
    results.trace()                      # the largest table of cycles, as a DataFrame

Operators have Excel's meaning here. `t` counts the rows of a table from 0, and each comment
gives the first cell of a formula.
"""
'''
_RUN = """\
def run(inputs: Inputs | dict | None = None) -> xl.Results:
    return model.run(inputs)\
"""
_DATA_FILE = 'data="model.data.json"'
_MACRO = """\
@xl.supplied
def {name}(*arguments):
    # {note}
    # To compute it, write it here in Python and return its result.
    return {result}\
"""


@dataclass
class Module:
    lines: list[str] = field(default_factory=list)
    # Where each statement stands in `lines`.
    spans: dict[Statement, range] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def add(self, lines: list[str]) -> None:
        self.lines += ["", "", *lines]


@dataclass
class ModuleWriter:
    workbook: Workbook
    names: Names
    layout: Layout
    # The cells that the model keeps, apart from those that it computes.
    constants: Container[Cell]
    # The cells that `--only` named.
    targets: Sequence[Area] = ()
    project: Project | None = None

    def write(self, sections: Sequence[Section]) -> Module:
        statements = [
            s for section in sections for unit in section.units for s in statements_of(unit)
        ]
        inputs = [item for cell, item in self.names.inputs.items() if cell in self.constants]
        top_level = Identifiers(RESERVED)
        module = Module(_HEADER.splitlines())
        module.lines += ["", f"# Workbook: {comment(self.workbook.path.name)}", ""]
        project, procedures = self.project, self._procedures(statements)
        packages = "vba, xl" if procedures else "xl"
        module.lines += [
            "from dataclasses import dataclass",
            "",
            f"from excelbridge import {packages}",
        ]
        if project and procedures:
            module.lines += project.imports(procedures)
            top_level.taken |= project.shared.names.taken
        module.add(_inputs_class(inputs))
        macros = self._macros(statements, top_level, module)
        called = {key for s in statements for key in s.first.template.procedures}
        reserved, steps = {*RESERVED, *macros.values()}, []
        if called:
            reserved |= {"vba", *(each.python for each in procedures if each.key in called)}
        cells = {item.cell for item in inputs}
        starts = {item.cell: item for item in inputs if item.starts}
        blocks = [statement for statement in statements if statement.is_block]
        for section in sections:
            views = Views(section.sheet, self.names, self.layout, blocks, reserved)
            body = SectionWriter(views, macros, starts, self.workbook.iteration).write(
                section.units
            )
            plain = identifier(section.sheet.lower()) or "sheet"
            plain += "_sheet" * (plain in reserved or any(plain == p.python for p in procedures))
            steps.append(top_level.take(plain, f"{plain}_continued"))
            declarations = [INDENT + line for line in views.declarations()]
            gap = [""] if declarations else []
            module.add([f"def {steps[-1]}(p: Inputs, book: xl.Book) -> None:", *declarations, *gap])
            offset = len(module.lines)
            module.spans |= {
                s: range(r.start + offset, r.stop + offset) for s, r in body.spans.items()
            }
            module.lines += body.lines
            cells |= views.used_cells
        if project and procedures:
            module.add(project.source(procedures))
        module.add(self._ending(steps, cells, has_vba=bool(procedures)))
        module.add(_RUN.splitlines())
        return module

    def _procedures(self, statements: list[Statement]) -> set[Procedure]:
        """All of them, or in a model that is cut down, those that its formulas need."""
        every = self.project.procedures if self.project else []
        called = {key for s in statements for key in s.first.template.procedures}
        kept = (each for each in every if not self.targets or each.key in called)
        return {needed for each in kept for needed in each.reach()}

    def _macros(
        self, statements: list[Statement], top_level: Identifiers, module: Module
    ) -> dict[str, str]:
        has_saved: dict[str, bool] = {}
        spelling: dict[str, str] = {}
        for statement in statements:
            cell = statement.first.cell
            for name in sorted(statement.first.template.macros):
                spelling.setdefault(name.upper(), name)
                saved = cell[1:] in self.workbook.sheets[cell.sheet].saved
                has_saved[name.upper()] = saved or has_saved.get(name.upper(), False)
        macros = {}
        for key, name in spelling.items():
            macros[key] = top_level.take(identifier(name) or "macro")
            if has_saved[key] or self.workbook.has_macros:
                note = "is a VBA or add-in function. Its cells hold the values that Excel saved."
                result = "xl.held()"
            else:
                note, result = "is no function of Excel's.", 'xl.error("#NAME?")'
            text = _MACRO.format(name=macros[key], note=f"{comment(name)} {note}", result=result)
            module.add(text.split("\n"))
        return macros

    def _ending(self, steps: list[str], cells: set[Cell], *, has_vba: bool) -> list[str]:
        by_sheet: dict[str, list[Code]] = {}
        for cell, name in self.names.cells.items():
            if cell in cells:
                by_sheet.setdefault(cell.sheet, []).append(Code(f'"{name}": "{cell.a1}"'))
        lines = ["# Where each input and each `book.name` is in the workbook.", "CELLS = {"]
        for sheet, entries in by_sheet.items():
            lines += code.lay_out(f"{literal(sheet)}: ", code.enclose("{", entries, "}"), INDENT)
            lines[-1] += ","
        lines.append("}")
        lines += code.lay_out("STEPS = ", code.enclose("[", [Code(s) for s in steps], "]"), "")
        settings = [_DATA_FILE, "module=__file__", f"format={FORMAT}"]
        settings += ["procedures=PROCEDURES"] if has_vba else []
        arguments = [Code(text) for text in ("Inputs", "STEPS", "CELLS", *settings)]
        if self.targets:
            kept = [Code(literal(f"{quote_sheet(a.sheet)}!{a.a1}")) for a in self.targets]
            arguments.append(code.enclose("only=[", kept, "]"))
        return lines + code.lay_out("model = ", code.call("xl.Model", *arguments), "")


def naming_data_file(source: str, name: str) -> str:
    """The source, with another name for its data file."""
    before, _, after = source.rpartition(_DATA_FILE)
    return f"{before}data={literal(name)}{after}"


def _inputs_class(inputs: list[Input]) -> list[str]:
    lines = ["@dataclass(frozen=True)", "class Inputs:"]
    lines.append(f'{INDENT}"""The values typed into the workbook that its formulas read."""')
    lines += [""] * bool(inputs)
    for item in inputs:
        kind = {str: "Text", bool: "Boolean"}.get(type(item.value), "Number")
        cell = item.cell
        place = (
            "a defined name"
            if cell.sheet == NAMES_SHEET
            else f"{quote_sheet(cell.sheet)}!{cell.a1}"
        )
        note = f"{comment(item.description, 90)} ({place})" if item.description else place
        lines.append(f"{INDENT}{item.name}: xl.{kind} = {literal(item.value)}  # {comment(note)}")
    return lines
