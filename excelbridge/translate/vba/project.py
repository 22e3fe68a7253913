"""A workbook's VBA, translated: its declarations and its procedures."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

from pyopenvba.interpreter import _ast as nodes

from excelbridge.python_limits import deep_recursion
from excelbridge.translate.vba import procedures, vocabulary
from excelbridge.translate.vba.expressions import Expressions
from excelbridge.translate.vba.parsing import parse_module
from excelbridge.translate.vba.scope import Scope, Shared
from excelbridge.translate.vba.symbols import (
    Constant,
    Module,
    Procedure,
    RecordType,
    Untranslatable,
    python_name,
)
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import Code
from excelbridge.translate.writing.spelling import MODULE_NAMES, Identifiers, comment, literal
from excelbridge.vba.names import NAMES
from excelbridge.workbook import Workbook
from excelbridge.workbook.model import ModuleKind

_OWN_NAMES = ("vba", "PROCEDURES", "arguments", "named", "_")


class Project:
    def __init__(self, workbook: Workbook) -> None:
        constants = (name for name, _ in vocabulary.CONSTANTS.values())
        self.shared = shared = Shared(Identifiers([*MODULE_NAMES, *NAMES, *_OWN_NAMES, *constants]))
        texts = {
            f.text.upper() for sheet in workbook.sheets.values() for f in sheet.formulas.values()
        }
        shared.hiding_matters = any("SUBTOTAL(1" in text or "AGGREGATE(" in text for text in texts)
        sheets = {name.lower(): sheet for sheet, name in workbook.vba.code_names.items()}
        self._declarations: list[str] = []
        with deep_recursion():
            for each in workbook.vba.modules:
                module = Module(each.name, each.kind, parse_module(each.source))
                module.sheet = (
                    sheets.get(each.name.lower()) if each.kind is not ModuleKind.STANDARD else None
                )
                shared.modules[each.name.lower()] = module
            self.modules = list(shared.modules.values())
            self._declare()
            self.procedures = [each for module in self.modules for each in module.procedures]
            self._write()

    def _declare(self) -> None:
        shared = self.shared
        for module in self.modules:
            for node in module.parsed.procedures:
                module.procedures.append(
                    Procedure(node.name, module, node, python_name(shared.names, node.name))
                )
            head = module.parsed.head
            shared.enums |= {each.name.lower() for each in head.enums}
            for node in head.types:
                shared.records[node.name.lower()] = RecordType(
                    python_name(shared.names, node.name), module, node
                )
        for record in shared.records.values():
            names = Identifiers(["copy"])
            record.fields = {
                each.name.lower(): shared.variable(names, each) for each in record.node.fields
            }
        for module in self.modules:
            self._declare_members(module)
            if module.kind is ModuleKind.STANDARD:
                shared.public = module.public | shared.public
        self._write_declarations()
        for module in self.modules:
            for procedure in module.procedures:
                procedures.declare(procedure, shared)

    def _declare_members(self, module: Module) -> None:
        head, names = module.parsed.head, Identifiers()
        if head.variables:
            module.python = python_name(self.shared.names, module.name)
        for statement in head.variables:
            for node in statement.decls:
                module.declare(
                    node.name, self.shared.variable(names, node, module.python), statement.scope
                )
        for statement in head.constants:
            for name, declared, node in statement.names:
                module.declare(name, Constant(name, node, declared, module), statement.scope)
        for enum in head.enums:
            following = nodes.Literal(0, 0.0)
            for name, node in enum.members:
                module.declare(name, Constant(name, node or following, "Long", module), enum.scope)
                following = nodes.Binary(0, "+", nodes.Name(0, name), nodes.Literal(0, 1.0))
        for node in head.declares:
            problem = Untranslatable(f"calls {node.name} in another program (Declare)")
            module.declare(node.name, problem, "public")
        for procedure in module.procedures:
            if getattr(procedure.node, "kind", "") not in ("let", "set"):
                module.declare(
                    procedure.name, procedure, "public" if procedure.is_public else "private"
                )

    def _write_declarations(self) -> None:
        """A declaration that cannot be translated stops just the procedures that use it."""
        shared, written = self.shared, set[str]()

        def line(name: str, variables: Any, module: Module, maker: str) -> list[str]:
            expressions = Expressions(Scope(shared, module, imports=shared.imports))
            return procedures.kept_variables(name, variables, expressions, maker)

        def is_usable(variable: Any, module: Module) -> bool:
            try:
                line("", [variable], module, "")
            except Untranslatable:
                variable.type = f"?{variable.type.lstrip('?')} in a way that is not translated"
            return not variable.type.startswith("?")

        def write_record(record: RecordType) -> None:
            written.add(record.python)
            for field in record.fields.values():
                inner = shared.record(field.type)
                if inner and inner.python not in written:
                    write_record(inner)
                if inner and not any(
                    text.startswith(f"{inner.python} = ") for text in self._declarations
                ):
                    field.type = "?that holds itself"
            fields = [each for each in record.fields.values() if is_usable(each, record.module)]
            self._declarations += line(record.python, fields, record.module, "vba.RecordType")

        for record in shared.records.values():
            if record.python not in written:
                write_record(record)
        for module in self.modules:
            if variables := [each for each in module.variables if is_usable(each, module)]:
                self._declarations += line(module.python, variables, module, "vba.Variables")
            for symbol in module.symbols.values():
                if isinstance(symbol, Constant):
                    with suppress(Untranslatable):
                        Expressions(Scope(shared, module)).constant(symbol)

    def _write(self) -> None:
        """Writing one procedure may show that another's variable must be a Ref, so go round."""
        written: dict[Procedure, object] = {}
        while stale := [each for each in self.procedures if written.get(each) != each.premises()]:
            for procedure in stale:
                written[procedure] = procedure.premises()
                procedures.write(procedure, self.shared)

    def function(self, name: str) -> Procedure | None:
        """The function that a formula calls by this name."""
        module_name, _, plain = name.lower().removeprefix("_xludf.").rpartition(".")
        modules = [
            m
            for m in self.modules
            if m.kind is ModuleKind.STANDARD and module_name in ("", m.name.lower())
        ]
        found = [
            symbol
            for module in modules
            if isinstance(symbol := module.symbols.get(plain), Procedure)
        ]
        return next((each for each in found if each.node.kind == "function"), None)

    def why_held(self, function: Procedure) -> str:
        """Why the cells that call a function must hold their saved values, if they must."""
        if function.problem:
            problem = function.problem
            return f"it {problem.why}, at line {problem.line} of {function.module.name}"
        reach = function.reach()
        read = {variable for each in reach for variable in each.reads}
        for other in self.procedures:
            if other not in reach and not other.writes.isdisjoint(read):
                return f"it reads a variable that {other.name} sets"
        return ""

    def imports(self, kept: Iterable[Procedure]) -> list[str]:
        names = sorted(self.shared.imports.union(*(each.imports for each in kept)))
        lines = code.lay_out(
            "from excelbridge.vba.names import ", code.enclose("(", list(map(Code, names)), ")"), ""
        )
        if len(lines) == 1:
            lines = [lines[0].replace("(", "").replace(")", "")]
        return lines if names else []

    def source(self, kept: Collection[Procedure]) -> list[str]:
        shared = self.shared
        lines = ["# The workbook's VBA. Operators have VBA's meaning from here on."]
        lines += [
            line
            for name, item in shared.constants.items()
            for line in code.lay_out(f"{name} = ", item, "")
        ]
        lines += self._declarations
        for module in self.modules:
            for place, procedure in enumerate(each for each in module.procedures if each in kept):
                lines += ["", ""] + ([] if place else [f"# Module {comment(module.name)}", "", ""])
                lines += [
                    *procedures.leading_comments(procedure),
                    *(line for line, _ in procedure.lines),
                ]
        entries = [
            Code(f"{literal(each.key)}: {each.python}") for each in self.procedures if each in kept
        ]
        return [*lines, "", "", *code.lay_out("PROCEDURES = ", code.enclose("{", entries, "}"), "")]
