"""The whole generated module."""

from __future__ import annotations

import builtins
import textwrap
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from excelbridge.cells import Area, Cell, quote_sheet
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.naming.titles import Title, titles
from excelbridge.translate.naming.wording import shared_stem
from excelbridge.translate.ordering.chapters import Chapter
from excelbridge.translate.ordering.parts import Stage
from excelbridge.translate.ordering.schedule import Section
from excelbridge.translate.ordering.statements import Statement
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.inputs import inputs_class
from excelbridge.translate.writing.overview import overview
from excelbridge.translate.writing.section import Body, SectionWriter
from excelbridge.translate.writing.spelling import (
    RESERVED_IN_CODE,
    Identifiers,
    comment,
    docstring,
    identifier,
    literal,
)
from excelbridge.translate.writing.twins import Twins, argument, find_twins
from excelbridge.translate.writing.variables import Variables
from excelbridge.translate.writing.views import Views
from excelbridge.xl.data import FORMAT

if TYPE_CHECKING:
    from excelbridge.translate.vba.symbols import Procedure

_UNUSED = "# No formula below feeds a result that is named at the top of this file."
_SIGNATURE = "p: Inputs, book: xl.Book"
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
    # Those that it reaches by their keys.
    tables: set[Table] = field(default_factory=set)

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def add(self, lines: list[str]) -> None:
        self.lines += ["", "", *lines]


class ModuleWriter:
    def __init__(self, glossary: Glossary, kept: Container[Cell], targets: Sequence[Area]) -> None:
        """`kept` are the constants that the model keeps, and `targets` what `--only` named."""
        self.glossary, self.targets = glossary, targets
        self.workbook = glossary.atlas.formulas.workbook
        self.project = glossary.atlas.formulas.scope.project
        typed = glossary.typed
        self.inputs = [cell for cell in typed.fields if cell in kept]
        tables = {table: [c for c in cells if c in kept] for table, cells in typed.tables.items()}
        self.tables = {table: cells for table, cells in tables.items() if cells}
        self.module = Module(tables=set(self.tables))
        self._cells = set(self.inputs)
        self._reserved = set(RESERVED_IN_CODE)
        self._macros: dict[str, str] = {}

    def write(self, sections: Sequence[Section]) -> Module:
        statements = [statement for section in sections for statement in section.statements]
        module, project, procedures = self.module, self.project, self._procedures(statements)
        top_level = Identifiers(RESERVED_IN_CODE | set(dir(builtins)))
        if project and procedures:
            top_level.taken |= project.shared.names.taken
        supplied = self._supplied(statements, top_level)
        called = {key for s in statements for key in s.first.template.procedures}
        self._reserved |= set(self._macros.values())
        if called:
            self._reserved |= {"vba", *(each.python for each in procedures if each.key in called)}
        chapters = [section for section in sections if isinstance(section, Chapter)]
        named = titles(chapters, self.glossary, top_level) or [
            Title(top_level.take(f"step_{at}"), "") for at in range(len(sections))
        ]
        arms = [(t.name, c.arm) for t, c in zip(named, chapters, strict=False) if c.arm]
        module.lines += overview(self.glossary, arms)
        packages = "vba, xl" if procedures else "xl"
        module.lines += ["", "from dataclasses import dataclass", ""]
        module.lines.append(f"from excelbridge import {packages}")
        module.lines += project.imports(procedures) if project and procedures else []
        module.add(inputs_class(self.glossary, self.inputs, self.tables))
        for lines in supplied:
            module.add(lines)
        self._steps(sections, named, top_level)
        if project and procedures:
            module.add(project.source(procedures))
        module.add(self._ending([title.name for title in named], has_vba=bool(procedures)))
        module.add(_RUN.splitlines())
        return module

    def _steps(self, sections: Sequence[Section], named: list[Title], top: Identifiers) -> None:
        chapters = [section for section in sections if isinstance(section, Chapter)]
        found = find_twins(chapters, self.glossary, self._body, self._reserved | top.taken)
        twins = {id(chapter): each for each in found for chapter in each.chapters}
        names = {id(section): title.name for section, title in zip(sections, named, strict=True)}
        shared: dict[int, str] = {}
        unused = next((c for c in chapters if c.stage is Stage.UNUSED), None)
        for section, title in zip(sections, named, strict=True):
            if section is unused:
                self.module.add([_UNUSED])
            own = twins.get(id(section))
            if own is None:
                variables = Variables(section, self.glossary, self._reserved)
                self._function(title, _SIGNATURE, variables, self._body(section, variables))
                continue
            if id(own) not in shared:
                stem = shared_stem([names[id(chapter)] for chapter in own.chapters])
                shared[id(own)] = top.take(f"each_{stem or 'sheet'}", f"like_{title.name}")
                self._shared(own, shared[id(own)])
            self._caller(title, own, [*own.chapters, section].index(section), shared[id(own)])

    def _body(self, section: Section, variables: Variables) -> Body:
        views = Views(variables, self.glossary)
        return SectionWriter(views, self._macros, self.workbook.iteration).write(section.units)

    def _function(self, title: Title, signature: str, variables: Variables, body: Body) -> None:
        lines = textwrap.wrap(
            f"def {title.name}({signature}) -> None:", 2 * code.WIDTH, subsequent_indent=INDENT * 2
        )
        if title.summary:
            lines.append(f'{INDENT}"""{docstring(title.summary)}"""')
        declarations = variables.declarations()
        if variables.uses_sheet and signature == _SIGNATURE:
            declarations.insert(0, f"{INDENT}sheet = book[{literal(variables.sheet)}]")
        self.module.add([*lines, *declarations, *[""] * (len(declarations) > 1)])
        offset = len(self.module.lines)
        for statement, lines_of in body.spans.items():
            self.module.spans[statement] = range(lines_of.start + offset, lines_of.stop + offset)
        self.module.lines += body.lines
        self._note(variables)

    def _note(self, variables: Variables) -> None:
        self._cells |= variables.cells
        self.module.tables |= {view.table for _, view in variables.views.values() if view.table}

    def _shared(self, twins: Twins, name: str) -> None:
        first, *others = twins.chapters
        variables = Variables(first, self.glossary, self._reserved, twins.spelt)
        body = self._body(first, variables)
        sheets = ", ".join(quote_sheet(chapter.sheet) for chapter in twins.chapters)
        summary = f"The formulas that these sheets share: {sheets}. Comments quote the first."
        signature = ", ".join([_SIGNATURE, "sheet: xl.Page", *twins.arguments])
        self._function(Title(name, summary), signature, variables, body)
        for chapter in others:
            for statement, model in zip(chapter.statements, first.statements, strict=True):
                self.module.spans[statement] = self.module.spans[model]
            # The shared code reaches this sheet's own tables and named cells too.
            own = Variables(chapter, self.glossary, self._reserved)
            self._body(chapter, own)
            self._note(own)

    def _caller(self, title: Title, twins: Twins, at: int, shared: str) -> None:
        variables = Variables(twins.chapters[at], self.glossary, {*self._reserved, shared})
        views = Views(variables, self.glossary)
        arguments = [Code(text) for text in ("p", "book", f"book[{literal(variables.sheet)}]")]
        arguments += [
            Code(f"{name}={argument(each[at], views)}") for name, each in twins.arguments.items()
        ]
        body = Body(code.lay_out("", code.call(shared, *arguments), INDENT))
        if twins.renamed[at]:
            gives = (f"{variables.named(cell)} ({cell.a1})" for cell in twins.renamed[at])
            body.lines += code.commented(f"This fills {', '.join(gives)}.", INDENT)
        self._function(title, _SIGNATURE, variables, body)

    def _procedures(self, statements: list[Statement]) -> set[Procedure]:
        """All of them, or in a model that is cut down, those that its formulas need."""
        every = self.project.procedures if self.project else []
        called = {key for s in statements for key in s.first.template.procedures}
        kept = (each for each in every if not self.targets or each.key in called)
        return {needed for each in kept for needed in each.reach()}

    def _supplied(self, statements: list[Statement], top_level: Identifiers) -> list[list[str]]:
        """A function for each one of the workbook's that is not translated."""
        has_saved: dict[str, bool] = {}
        spelling: dict[str, str] = {}
        for statement in statements:
            cell = statement.first.cell
            for name in sorted(statement.first.template.macros):
                spelling.setdefault(name.upper(), name)
                saved = cell[1:] in self.workbook.sheets[cell.sheet].saved
                has_saved[name.upper()] = saved or has_saved.get(name.upper(), False)
        macros, functions = self._macros, []
        for key, name in spelling.items():
            macros[key] = top_level.take(identifier(name) or "macro")
            if has_saved[key] or self.workbook.has_macros:
                note = "is a VBA or add-in function. Its cells hold the values that Excel saved."
                result = "xl.held()"
            else:
                note, result = "is no function of Excel's.", 'xl.error("#NAME?")'
            text = _MACRO.format(name=macros[key], note=f"{comment(name)} {note}", result=result)
            functions.append(text.split("\n"))
        return functions

    def _ending(self, steps: list[str], *, has_vba: bool) -> list[str]:
        by_sheet: dict[str, list[Code]] = {}
        entries = [
            (n, c.sheet, c.a1) for c, n in self.glossary.singles.names.items() if c in self._cells
        ]
        for table in self.tables:
            area = table.area
            address = f"{area.first.a1}:{Cell(area.sheet, area.bottom, area.right).a1}"
            entries.append((self.glossary.atlas.full_name(table), area.sheet, address))
        for name, sheet, address in entries:
            by_sheet.setdefault(sheet, []).append(Code(f'"{name}": "{address}"'))
        lines = ["# Where each input and each `book.name` is in the workbook.", "CELLS = {"]
        for sheet, own in by_sheet.items():
            lines += code.lay_out(f"{literal(sheet)}: ", code.enclose("{", own, "}"), INDENT)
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
