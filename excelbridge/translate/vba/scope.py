"""Finds what a name means in a procedure or a module's declarations."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from pyopenvba.interpreter._lex import SUFFIX_TYPES

from excelbridge.translate.vba.parsing import Node
from excelbridge.translate.vba.symbols import (
    Module,
    Procedure,
    RecordType,
    Untranslatable,
    Value,
    Variable,
    plain_type,
    python_name,
)
from excelbridge.translate.vba.vocabulary import DISPLAY, SCALARS, VARIANT
from excelbridge.translate.writing.code import Code
from excelbridge.translate.writing.spelling import Identifiers
from excelbridge.workbook.model import ModuleKind


@dataclass
class Shared:
    """What all the modules see, and the Python that stands before their procedures."""

    names: Identifiers
    modules: dict[str, Module] = field(default_factory=dict)
    public: dict[str, Any] = field(default_factory=dict)
    records: dict[str, RecordType] = field(default_factory=dict)
    enums: set[str] = field(default_factory=set)
    # Each constant's line of Python, after those that it needs; and the values that they give.
    constants: dict[str, Code] = field(default_factory=dict)
    constant_values: dict[str, Any] = field(default_factory=dict)
    imports: set[str] = field(default_factory=set)
    # Whether any formula passes over hidden rows.
    hiding_matters: bool = False

    def type_of(self, declared: str) -> str:
        module = self.modules.get(declared.lower())
        if module and module.kind in (ModuleKind.FORM, ModuleKind.CLASS):
            return DISPLAY if module.kind is ModuleKind.FORM else f"?{module.name}, a class"
        return plain_type(declared, self.records, self.enums)

    def variable(self, names: Identifiers, node: Node, owner: str = "") -> Variable:
        """From a declaration, a parameter or a field."""
        return Variable(
            python_name(names, node.name),
            self.type_of(node.declared),
            node.is_array,
            getattr(node, "bounds", []),
            owner,
            is_new=getattr(node, "as_new", False),
        )

    def record(self, kind: str) -> RecordType | None:
        return self.records[kind.removeprefix("Type ")] if kind.startswith("Type ") else None

    def python_type(self, kind: str) -> str:
        if kind.startswith("?"):
            raise Untranslatable(f"uses the type {kind[1:]}")
        if record := self.record(kind):
            return record.python
        return f"vba.{kind}" if kind in (*SCALARS, VARIANT) else "vba.Object"


def split_suffix(name: str) -> tuple[str, str]:
    """`total#` is the name "total" and the type Double."""
    return (name[:-1], SUFFIX_TYPES[name[-1]]) if name[-1:] in SUFFIX_TYPES else (name, VARIANT)


@dataclass
class Scope:
    shared: Shared
    module: Module
    procedure: Procedure | None = None
    constants: dict[str, Any] = field(default_factory=dict)
    # The subject of each With that is open.
    subjects: list[Value] = field(default_factory=list)
    imports: set[str] = field(default_factory=set)
    # How many calls of the workbook's own procedures have been written.
    calls: int = 0
    has_selected_a_drawing: bool = False
    # The Variants that stand before a dot, each with where it first does.
    owners: dict[Variable, Node] = field(default_factory=dict)

    def find(self, name: str) -> Any:
        key, own = name.lower(), self.procedure
        tables = [own.parameters, own.variables] if own else []
        tables += [self.constants, self.module.symbols, self.shared.public]
        return next((table[key] for table in tables if key in table), None)

    def implicit(self, name: str, kind: str, *, is_array: bool = False) -> Variable:
        """A variable that is used without being declared."""
        own = self.procedure
        if own is None:
            raise Untranslatable(f"uses {name}, which is no constant")
        own.variables[name.lower()] = found = Variable(python_name(own.names, name), kind, is_array)
        return found

    def box(self, variable: Variable) -> None:
        if not variable.owner:
            variable.is_boxed = True

    def note_assignment(self, variable: Variable) -> None:
        variable.is_assigned = True
        self.note_change(variable)
        is_whole = variable.is_array or variable.type.startswith("Type ")
        if variable.is_by_reference and not is_whole:
            self.box(variable)

    def note_change(self, variable: Variable | None) -> None:
        """It is assigned to, or one of its elements or fields is."""
        while variable and variable.is_field:
            variable = variable.within
        if variable and variable.owner and self.procedure:
            self.procedure.writes.add(variable)

    def name(self, python: str) -> str:
        """One of VBA's own names, which the module must then import."""
        self.imports.add(python)
        return python
