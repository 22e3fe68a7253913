"""A formula as a skeleton, which ignores spelling, and the slots that point at cells or names."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from excelbridge.formula import FormulaError, copies_below, parse, relative_form, show, tree
from excelbridge.formula.tree import Edge, Node, Reference
from excelbridge.python_limits import deep_recursion
from excelbridge.workbook import Formula, Position, Sheet

Slot = Reference | tree.Name | tree.TableReference

# To these, the order of a range's cells and the blanks among them mean nothing.
_ORDERLESS = {
    "SUM", "MIN", "MAX", "AVERAGE", "COUNT", "PRODUCT", "MEDIAN", "SUMSQ", "STDEV",
    "STDEV.S", "STDEV.P", "VAR", "VAR.S", "VAR.P", "AND", "OR",
}  # fmt: skip
# These depend on where cells lie, beyond the ranges that they are given.
_POSITIONAL = {
    "ROW", "COLUMN", "OFFSET", "INDIRECT", "ADDRESS", "CELL", "SHEET", "SUBTOTAL", "AGGREGATE",
}  # fmt: skip
# For each function, the arguments that count rows or columns into a range: (range, number, axis).
_COUNTING = {
    "VLOOKUP": [(1, 2, "columns")],
    "HLOOKUP": [(1, 2, "rows")],
    "INDEX": [(0, 1, "rows"), (0, 2, "columns")],
}
_HOLE = "\0"


@dataclass(eq=False)
class Form:
    """What all copies of a formula share. `origin` is the cell at which `node` is right."""

    origin: Position
    node: Node | None
    skeleton: str = ""
    slots: list[Slot] = field(default_factory=list)
    # The slots whose order means nothing.
    orderless: set[int] = field(default_factory=set)
    # The typed numbers that count into a range, as in VLOOKUP(x, A:C, 3): its slot, axis, number.
    counts: list[tuple[int, str, int]] = field(default_factory=list)
    is_positional: bool = False

    @cached_property
    def token(self) -> bytes:
        """Equal for formulas that differ only in the cells that they point at."""
        names = (slot.name.casefold() for slot in self.slots if isinstance(slot, tree.Name))
        return " ".join([self.skeleton, *names]).encode(errors="replace")

    def text(self, at: Position) -> str:
        if self.node is None:
            return self.skeleton
        return show(self.node, at[0] - self.origin[0], at[1] - self.origin[1])

    def with_slots(self, texts: list[str]) -> str:
        return "".join(part + text for part, text in zip(self._parts, [*texts, ""], strict=True))

    @cached_property
    def _parts(self) -> list[str]:
        with deep_recursion():
            return show(_hollow(self.node)).split(_HOLE) if self.node else [self.skeleton]


def form_of(text: str, origin: Position) -> Form:
    try:
        node = parse(text)
    except FormulaError:
        return Form(origin, None, text)
    form = Form(origin, node)
    with deep_recursion():
        form.skeleton = _skeleton(node, form)
    return form


def forms_of(sheet: Sheet) -> dict[Position, Form]:
    """Each distinct formula is parsed once."""
    found: dict[Position, Form] = {}
    known: dict[object, Form] = {}
    shared: dict[Formula, Form] = {}
    # For each column, the last formula's row and form, and how its copies below would be spelt.
    above: dict[int, tuple[int, Form, Iterator[str] | None]] = {}
    for place, formula in sorted(sheet.formulas.items()):
        row, column = place
        if formula.lost:
            found[place] = Form(place, None, f"(unread: {formula.lost})")
            continue
        if formula.origin != place and formula in shared:
            found[place] = shared[formula]
            continue
        last_row, form, copies = above.get(column, (-1, None, None))
        if not (form and copies and last_row == row - 1 and next(copies, "") == formula.text):
            key = relative_form(formula.text, *formula.origin)
            is_copy = key in known and formula.origin == place
            copies = copies_below(formula.text) if is_copy else None
            if key not in known:
                known[key] = form_of(formula.text, formula.origin)
            form = shared[formula] = known[key]
        above[column] = row, form, copies
        found[place] = form
    return found


def _bare(node: Node) -> Node:
    """Programs differ in the brackets, plus signs and `@` that they keep."""
    while True:
        match node:
            case tree.Brackets(inner) | tree.Unary("+", inner):
                node = inner
            case tree.Unary("@", Reference(is_cell=True) as inner):
                node = inner
            case _:
                return _as_one_range(node)


def _as_one_range(node: Node) -> Node:
    """Sheet!A1:Sheet!A9 is Sheet!A1:A9."""
    match node:
        case tree.Operation((Reference(is_cell=True) as a, Reference(is_cell=True) as b), (":",)):
            if a.place == b.place:
                return Reference(a.rows + b.rows, a.columns + b.columns, a.place)
    return node


def _skeleton(node: Node, form: Form, *, is_orderless: bool = False) -> str:
    match node := _bare(node):
        case Reference() | tree.Name() | tree.TableReference():
            if is_orderless:
                form.orderless.add(len(form.slots))
            form.slots.append(node)
            return "_"
        case tree.Number(number):
            return f"{number:.15g}"
        case tree.Call(name, ()) if name.upper() in ("TRUE", "FALSE"):
            return name.upper()
        case tree.Call():
            return _call(node, form)
        case tree.Unary(operator, operand):
            return f"( {_skeleton(operand, form)} u{operator} )"
        case tree.Operation(operands, operators):
            text = _skeleton(operands[0], form)
            for operator, operand in zip(operators, operands[1:], strict=True):
                text = f"( {text} {operator} {_skeleton(operand, form)} )"
            return text
        case tree.ArrayConstant(rows) | tree.ArrayOf(rows):
            lines = (" , ".join(_skeleton(item, form) for item in row) for row in rows)
            return "{ " + " ; ".join(lines) + " }"
        case tree.Apply():
            return "apply( " + " , ".join(_skeleton(each, form) for each in node.children()) + " )"
    return show(node)


def _call(node: tree.Call, form: Form) -> str:
    name, arguments = node.name.upper(), [_bare(each) for each in node.arguments]
    form.is_positional |= name in _POSITIONAL
    texts, starts = [], []
    for argument in arguments:
        starts.append(len(form.slots))
        texts.append(_skeleton(argument, form, is_orderless=name in _ORDERLESS))
    for table, index, axis in _COUNTING.get(name, ()):
        # With one number, INDEX counts along whichever way its range runs.
        if len(arguments) >= 3 and isinstance(arguments[table], Slot):
            number = arguments[index]
            if isinstance(number, tree.Number) and number.value >= 1:
                form.counts.append((starts[table], axis, int(number.value)))
                texts[index] = "#"
    return f"{name}( {' , '.join(texts)} )"


def _hollow(node: Node) -> Node:
    match node := _as_one_range(node):
        case Reference() | tree.Name() | tree.TableReference():
            return tree.Name(_HOLE)
        case tree.Call(_, arguments):
            return replace(node, arguments=tuple(map(_hollow, arguments)))
        case tree.Apply(callee, arguments):
            return tree.Apply(_hollow(callee), tuple(map(_hollow, arguments)))
        case tree.Unary(operator, operand):
            return tree.Unary(operator, _hollow(operand))
        case tree.Operation(operands, operators):
            return tree.Operation(tuple(map(_hollow, operands)), operators)
        case tree.Brackets(inner):
            return tree.Brackets(_hollow(inner))
        case tree.ArrayOf(rows):
            return tree.ArrayOf(tuple(tuple(map(_hollow, row)) for row in rows))
    return node


def is_relative(slot: Slot) -> bool:
    edges: tuple[Edge, ...] = slot.rows + slot.columns if isinstance(slot, Reference) else ()
    return not all(edge.fixed for edge in edges)
