"""What a workbook's VBA declares, and what writing it out has shown about each part."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from excelbridge.translate.graph import reachable
from excelbridge.translate.vba import vocabulary
from excelbridge.translate.vba.parsing import Node, ParsedModule
from excelbridge.translate.vba.vocabulary import DISPLAY, OBJECT, VARIANT
from excelbridge.translate.writing.code import Code
from excelbridge.translate.writing.spelling import Identifiers, identifier
from excelbridge.workbook.model import ModuleKind

_LONGEST_NAME = 80
_PLAIN_TYPES = {
    name.lower(): name for name in (*vocabulary.SCALARS, VARIANT, OBJECT, *vocabulary.CLASSES)
}
_PLAIN_TYPES |= {"longptr": "LongLong", "worksheets": "Sheets", "sort": OBJECT}
_PLAIN_TYPES |= dict.fromkeys(("names", "listobjects", "listcolumn", "listrow", "areas"), OBJECT)


class Untranslatable(Exception):
    """`why` goes on from "it", as in "uses files"."""

    def __init__(self, why: str, line: int = 0) -> None:
        self.why, self.line = why, line


def python_name(names: Identifiers, name: str) -> str:
    plain = identifier(name, _LONGEST_NAME) or "name"
    plain = f"v{plain}" if plain.startswith("_") else plain
    return names.take(plain, f"{plain}_")


@dataclass(eq=False)
class Variable:
    python: str
    type: str = VARIANT
    is_array: bool = False
    bounds: list[tuple[Node, Node]] = field(default_factory=list)
    # The Python name of what holds it, if it outlives a call.
    owner: str = ""
    # For a field, the variable that its record is in, if that is known.
    within: Variable | None = None
    is_field: bool = False
    is_new: bool = False
    is_parameter: bool = False
    is_by_reference: bool = False
    # Whether it is a `vba.Ref`, since one procedure may assign to another's variable.
    is_boxed: bool = False
    is_assigned: bool = False

    @property
    def takes_cells(self) -> bool:
        """Whether a formula hands it a reference, and not just the values there."""
        return self.type not in vocabulary.SCALARS


@dataclass(eq=False)
class Constant:
    name: str
    node: Node
    declared: str
    module: Module
    # Once it has been written.
    value: Value | None = None


@dataclass(eq=False)
class RecordType:
    python: str
    module: Module
    node: Node
    fields: dict[str, Variable] = field(default_factory=dict)


@dataclass(frozen=True)
class Value:
    """A piece of Python, with what is known of it before it runs."""

    code: Code
    type: str = VARIANT
    is_array: bool = False
    # A plain Python int, float, str or bool, and its value.
    literal: Any = None
    # A plain Python bool, as a comparison gives.
    is_test: bool = False
    # Whether a Variant can hold it as it stands, and whether its sums with anything are such.
    is_ready: bool = False
    widens: bool = False
    variable: Variable | None = None
    # For an element, the array that it is in.
    within: Variable | None = None
    # The module whose procedures are its members, as for a sheet or a form.
    module: Module | None = None


@dataclass(eq=False)
class Procedure:
    name: str
    module: Module
    node: Node
    python: str
    parameters: dict[str, Variable] = field(default_factory=dict)
    returns: Variable | None = None
    # Its locals, kept from one writing to the next, since each shows more about them.
    variables: dict[str, Variable] = field(default_factory=dict)
    names: Identifiers = field(default_factory=Identifiers)
    constants: dict[str, Constant] = field(default_factory=dict)
    statics: str = ""
    # The ids of the loops that change their own counter, and of those left from an inner loop.
    changed_counters: set[int] = field(default_factory=set)
    left_loops: set[int] = field(default_factory=set)
    calls: set[Procedure] = field(default_factory=set)
    reads: set[Variable] = field(default_factory=set)
    writes: set[Variable] = field(default_factory=set)
    # The names and addresses that it gives to Range, each with its sheet if it has one.
    ranges: dict[tuple[str | None, str], None] = field(default_factory=dict)
    finds_cells: bool = False
    is_random: bool = False
    # The Python, with the VBA line that each of its lines comes from.
    lines: list[tuple[str, int]] = field(default_factory=list)
    imports: set[str] = field(default_factory=set)
    problem: Untranslatable | None = None

    @property
    def is_public(self) -> bool:
        return getattr(self.node, "scope", "public") != "private"

    @property
    def gives_one_value(self) -> bool:
        return self.returns is not None and not (self.returns.is_array or self.returns.takes_cells)

    @property
    def key(self) -> str:
        return f"{self.module.name}.{self.name}"

    def premises(self) -> object:
        """All that its Python hangs on, among the things that writing procedures may show."""
        reach = self.reach()
        variables = [
            self.returns,
            *self.variables.values(),
            *(p for each in (self, *self.calls) for p in each.parameters.values()),
        ]
        boxed = {variable for variable in variables if variable and variable.is_boxed}
        written = {variable for each in reach - {self} for variable in each.writes} & self.reads
        return boxed, written, len(self.changed_counters), len(self.left_loops)

    def reach(self) -> set[Procedure]:
        """Itself and all that it may call."""
        return reachable([self], lambda each: each.calls)


@dataclass(eq=False)
class Module:
    name: str
    kind: ModuleKind
    parsed: ParsedModule
    python: str = ""
    sheet: str | None = None
    # By name in lower case. `public` has those that other modules see.
    symbols: dict[str, Any] = field(default_factory=dict)
    public: dict[str, Any] = field(default_factory=dict)
    procedures: list[Procedure] = field(default_factory=list)

    def declare(self, name: str, symbol: Any, scope: str) -> None:
        self.symbols[name.lower()] = symbol
        if scope != "private":
            self.public[name.lower()] = symbol

    @property
    def variables(self) -> list[Variable]:
        return [each for each in self.symbols.values() if isinstance(each, Variable)]


def plain_type(declared: str, records: Iterable[str], enums: Iterable[str]) -> str:
    """A type's name as `Value.type` has it. One that is not translated keeps its own."""
    name = declared.rpartition(".")[2].lower()
    if name in records:
        return f"Type {name}"
    if name in enums or (name[:2] in ("xl", "vb") or name.startswith("mso")):
        return "Long"
    is_display = name in vocabulary.DISPLAY_TYPES or declared.lower().startswith("msforms.")
    return DISPLAY if is_display else _PLAIN_TYPES.get(name, f"?{declared}")
