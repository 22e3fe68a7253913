"""From a formula's tree to its shape: names are looked up, and every implied `@` is made plain."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from excelbridge.cells import Cell, Error
from excelbridge.formula import FormulaError, parse, tree
from excelbridge.formula.tree import Edge, Node, Reference
from excelbridge.translate.formulas.arguments import (
    gives_one_cell,
    is_literal,
    is_rand,
    needs_place,
    resizes_sum_range,
)
from excelbridge.translate.formulas.context import Context, Part, Want
from excelbridge.translate.formulas.scope import Scope, fixed_reference, name_key
from excelbridge.translate.formulas.shapes import (
    CALL_VBA,
    Binding,
    Closure,
    Invoke,
    Keyword,
    Lazy,
    Local,
    OwnCell,
    Size,
    Slot,
    Source,
    Template,
    Translated,
    Use,
    is_random,
)
from excelbridge.workbook import Formula
from excelbridge.workbook.tables import table_area
from excelbridge.xl.borrowed import EXCEL_FUNCTIONS, borrow
from excelbridge.xl.data import CLOCK, RANDOM
from excelbridge.xl.functions.database import DATABASE_FUNCTIONS
from excelbridge.xl.registry import FUNCTIONS, SINGLE_KINDS, Function

if TYPE_CHECKING:
    from excelbridge.translate.vba.symbols import Procedure

# Names that refer to names can multiply a formula's size without bound.
MOST_NODES = 200_000
DEEPEST_NAMES = 200

_JOINS = {":": "span", " ": "intersect", ",": "union"}
# In a plain formula these take one value even inside SUMPRODUCT; they need Ctrl+Shift+Enter.
_NEVER_IMPLIED_ARRAYS = {"IF", "IFERROR", "IFNA", "CHOOSE", "INDEX", "VLOOKUP", "HLOOKUP"}
_RANDOM_ARGUMENTS = {"RAND": (0, 0), "RANDBETWEEN": (2, 2), "RANDARRAY": (0, 5)}


class _Unsupported(Exception):
    pass


def resolve(formula: Formula, cell: Cell, scope: Scope, *, follow_links: bool = True) -> Template:
    """Without `follow_links`, a formula that reads another file holds its saved value."""
    if formula.lost:
        return _unsupported(Template(None, formula.origin), f"unreadable formula: {formula.lost}")
    try:
        written = parse(formula.text)
    except FormulaError as error:
        return _unsupported(Template(None, formula.origin), f"unreadable formula: {error}")
    template = Template(written, formula.origin)
    try:
        _Resolver(template, cell, scope, follow_links).whole(written, formula)
    except _Unsupported as problem:
        return _unsupported(Template(written, formula.origin), str(problem))
    if template.links and template.dynamic:
        # An OFFSET may move beyond the cells whose values are kept.
        return resolve(formula, cell, scope, follow_links=False)
    return template


def _unsupported(template: Template, reason: str) -> Template:
    template.shape = Invoke("held", (tree.Text(reason),))
    template.holds.append(reason)
    template.unsupported.append(reason)
    template.opaque = True
    return template


def _error(error: Error) -> Part:
    return Part(tree.ErrorValue(error))


def _largest(parts: list[Part]) -> Size:
    return Size.ARRAY if any(part.size is not Size.ONE for part in parts) else Size.ONE


class _Resolver:
    def __init__(self, template: Template, cell: Cell, scope: Scope, follow_links: bool) -> None:
        self.follow_links = follow_links
        self.template = template
        self.cell = cell
        self.scope = scope
        self.fills_many = False
        # Calls such as INDIRECT({...}), which make the function round them give an array.
        self.many_references: dict[int, Node] = {}
        self.nodes = 0
        self.random_numbers = 0
        self.local_count = 0

    def whole(self, written: Node, formula: Formula) -> None:
        array = formula.kind != "plain"
        context = Context(self.cell.sheet, formula.origin, array, each_cell=formula.fills_many)
        self.fills_many = formula.fills_many
        shape, size = self.part(written, context.operand, context)
        if isinstance(shape, Invoke) and shape.name == "at" and not array:
            # Storing in a cell takes the `@` by itself.
            shape = shape.arguments[1]
        while isinstance(written, tree.Unary) and written.operator == "+":
            written = written.operand
        is_sum = isinstance(shape, tree.Operation) and shape.operators[0] in "+-"
        if is_sum and not isinstance(written, tree.Operation):
            # Brackets round the whole formula stop Excel from snapping a last sum to zero.
            shape = tree.Unary("+", shape)
        self.template.shape, self.template.size = shape, size

    def part(self, node: Node, want: Want, context: Context) -> Part:
        self.nodes += 1
        if self.nodes > MOST_NODES:
            raise _Unsupported(f"its names expand to more than {MOST_NODES:,} parts")
        sources = self.template.sources
        before = len(sources)
        part = self._part(node, want, context)
        if want is Want.ONE and part.size is Size.RANGE:
            return Part(Invoke("at", (OwnCell(), part.node)))
        is_leaf = isinstance(node, Reference | tree.Name | tree.TableReference)
        if is_leaf and isinstance(part.node, Slot) and sources[before].narrow == "@":
            self.template.intersected.add(id(node))
        return part

    def _part(self, node: Node, want: Want, context: Context) -> Part:
        place = getattr(node, "place", None)
        if place is not None and place.file is not None:
            return self.link(place.file, node, want, context)
        match node:
            case Reference():
                return self.reference(node, want, context)
            case tree.Name():
                return self.name(node, want, context)
            case tree.Call():
                return self.call(node, want, context)
            case tree.Operation(operands, operators) if operators[0] in _JOINS:
                return self.join(node, want, context)
            case tree.Operation(operands, operators):
                parts = [self.part(item, context.operand, context.reading()) for item in operands]
                return Part(
                    tree.Operation(tuple(p.node for p in parts), operators), _largest(parts)
                )
            case tree.Brackets(inner):
                return self.part(inner, want, context)
            case tree.Unary():
                return self.unary(node, want, context)
            case tree.TableReference():
                return self.table(node, want, context)
            case tree.Apply(callee, arguments):
                return self.apply(self.part(callee, Want.ANY, context).node, arguments, context)
            case tree.ArrayConstant():
                return Part(node, Size.ARRAY)
            case tree.ArrayOf(rows):
                lines = tuple(tree.Call("HSTACK", row) for row in rows)
                return self.call(
                    tree.Call("VSTACK", lines) if lines[1:] else lines[0], want, context
                )
        return Part(node)

    def unary(self, node: tree.Unary, want: Want, context: Context) -> Part:
        if node.operator == "@":
            operand, size = self.part(node.operand, Want.ONE, context.reading())
            self.template.intersected.discard(id(node.operand))
            return Part(operand if size is Size.ONE else Invoke("at", (OwnCell(), operand)))
        if node.operator == "#":
            anchor = self.part(node.operand, Want.REFERENCE, context.reading())
            return Part(Invoke("spilled", (anchor.node,)), Size.RANGE)
        part = self.part(node.operand, context.operand, context.reading())
        if node.operator == "+":
            return Part(part.node, _largest([part]))
        return Part(tree.Unary(node.operator, part.node), _largest([part]))

    def reference(self, node: Reference, want: Want, context: Context) -> Part:
        sheet = self.scope.sheet(node.place.sheet or self.cell.sheet)
        last = self.scope.sheet(node.place.last_sheet) if node.place.last_sheet else sheet
        if sheet is None or last is None:
            return _error(Error.REF)
        if sheet == last:
            return self.slot(node, sheet, want, context)
        sheets = self.scope.sheets_between(sheet, last)
        slots = [self.slot(node, name, Want.REFERENCE, context).node for name in sheets]
        return Part(Invoke("union", tuple(slots)))

    def slot(self, node: Reference, sheet: str, want: Want, context: Context) -> Part:
        narrow = "@" if want is Want.ONE and not node.is_cell else ""
        as_range = want is Want.REFERENCE or (want is Want.ANY and not node.is_cell)
        use = context.use if as_range else Use.READ
        self.template.sources.append(Source(node, sheet, use, context.origin, narrow))
        size = Size.RANGE if as_range and not node.is_cell else Size.ONE
        return Part(Slot(len(self.template.sources) - 1, as_range), size)

    def join(self, node: tree.Operation, want: Want, context: Context) -> Part:
        name, first, last = _JOINS[node.operators[0]], node.operands[0], node.operands[-1]
        if (
            name == "span"
            and len(node.operands) == 2
            and isinstance(first, Reference)
            and isinstance(last, Reference)
            and first.is_cell
            and last.is_cell
            and last.place in (first.place, tree.Place())
        ):
            whole = Reference(first.rows + last.rows, first.columns + last.columns, first.place)
            return self._part(whole, want, context)
        if name != "union":
            self.template.dynamic = True
            context = replace(context, use=Use.PLACE if context.use is Use.PLACE else Use.SOME)
        parts = [self.part(item, Want.REFERENCE, context).node for item in node.operands]
        return Part(Invoke(name, tuple(parts)), Size.RANGE)

    def table(self, node: tree.TableReference, want: Want, context: Context) -> Part:
        table = self.scope.table(node.table, self.cell)
        area = table_area(table, node.parts, node.columns) if table else None
        if area is None:
            return _error(Error.REF)
        reference = fixed_reference(area)
        if "#This Row" in node.parts:
            if not area.top <= self.cell.row <= area.bottom:
                return _error(Error.VALUE)
            ends = 1 if area.width == 1 else 2
            rows = (Edge(self.cell.row, False),) * ends
            reference = Reference(rows, reference.columns[:ends])
        return self.slot(reference, area.sheet, want, replace(context, origin=self.cell[1:]))

    def link(self, file: str, node: Node, want: Want, context: Context) -> Part:
        links = self.scope.links
        if self.follow_links and (target := links.target(node)):
            self.template.links.add(links.file_name(file))
            return self.slot(*target, want, context)
        return self.held(f"link to {links.file_name(file)}", node.children(), context)

    def held(self, reason: str, arguments: tuple[Node, ...], context: Context) -> Part:
        # The arguments get slots only so that we can tell when a changed input feeds the cell.
        template = self.template
        was_dynamic, template.dynamic = template.dynamic, False
        for argument in arguments:
            self.part(argument, Want.ANY, context.reading())
        # They never run, so we shall not see where an OFFSET among them points.
        template.opaque |= template.dynamic
        template.dynamic |= was_dynamic
        self.template.holds.append(reason)
        return Part(Invoke("held", (tree.Text(reason),)))

    def unsupported(self, reason: str, arguments: tuple[Node, ...], context: Context) -> Part:
        self.template.unsupported.append(reason)
        return self.held(reason, arguments, context)

    def name(self, node: tree.Name, want: Want, context: Context) -> Part:
        if node.place.sheet is None and node.name.casefold() in context.locals:
            return Part(context.locals[node.name.casefold()], Size.ARRAY)
        sheet = self.scope.sheet(node.place.sheet) if node.place.sheet else context.sheet
        sheet = None if node.place.is_workbook else sheet
        name = self.scope.name(node.name, sheet)
        if name is None:
            if self.scope.table(node.name, self.cell):
                return self.table(tree.TableReference(node.name), want, context)
            return _error(Error.NAME)
        self.template.names.add(name_key(name))
        if name in context.names:
            if (itself := context.names[name]) is None:
                raise _Unsupported(f"the name {name.name} refers to itself")
            return Part(itself)
        if len(context.names) > DEEPEST_NAMES:
            raise _Unsupported(f"names nested more than {DEEPEST_NAMES} deep")
        meaning = self.scope.meaning(name)
        if isinstance(meaning, FormulaError):
            self.template.opaque = True
            why = name.why_unread or meaning
            return self.unsupported(f"unreadable name {name.name}: {why}", (), context)
        is_lambda = isinstance(meaning, tree.Call) and meaning.name.upper() == "LAMBDA"
        local = self.local(name.name) if is_lambda else None
        # A name's formula is always an array formula.
        inside = Context(
            name.scope, (1, 1), True, use=context.use, names={**context.names, name: local}
        )
        part = self._part(meaning, want, inside)
        if want is Want.ONE and part.size is Size.ARRAY:
            return Part(part.node, Size.RANGE)
        return part if local is None else Part(Binding(local, part.node))

    def local(self, name: str) -> Local:
        self.local_count += 1
        return Local(name, self.local_count)

    def call(self, node: tree.Call, want: Want, context: Context) -> Part:
        name, arguments = node.name.upper(), node.arguments
        if node.name.casefold() in context.locals or (
            name not in EXCEL_FUNCTIONS and self.scope.name(node.name, context.sheet)
        ):
            callee = self.name(tree.Name(node.name, node.place), Want.ANY, context)
            return self.apply(callee.node, arguments, context)
        self.template.functions.add(name)
        if name == "LET":
            return self.let(arguments, want, context)
        if name == "LAMBDA":
            return self.closure(arguments, context)
        if name in _RANDOM_ARGUMENTS:
            return self.random(name, arguments, context)
        if name in ("NOW", "TODAY"):
            self.template.holds.append(CLOCK)
            return Part(Invoke(name, (OwnCell(),)))
        if name in ("CELL", "INFO"):
            reads = () if arguments[:1] == (tree.Text("filename"),) else arguments
            return self.held(f"{name} describes the computer or the file", reads, context)
        if name == "__XLUDF.DUMMYFUNCTION":
            # Google Sheets exports a formula that Excel lacks as text inside this.
            self.template.opaque = True
            return self.held("a formula that only Google Sheets has", (), context)
        if name not in FUNCTIONS and name not in EXCEL_FUNCTIONS:
            return self.macro(node, context)
        if name == "FORMULATEXT":
            # No input changes the text of a formula.
            return self.unsupported(f"unsupported function {name}", (), context)
        function = FUNCTIONS.get(name) or borrow(name)
        if function is None:
            return self.unsupported(f"unsupported function {name}", arguments, context)
        if not function.fewest <= len(arguments) <= function.most:
            reason = f"unsupported use of {name} with {len(arguments)} arguments"
            if name not in ("ROW", "COLUMN") or arguments:
                return self.unsupported(reason, arguments, context)
        return self.function(function, arguments, want, context)

    def function(
        self, function: Function, arguments: tuple[Node, ...], want: Want, context: Context
    ) -> Part:
        name, sources = function.name, self.template.sources
        if name in DATABASE_FUNCTIONS:
            self.template.holds.append(f"a formula as a criterion of {name}")
        if function.borrowed:
            self.template.borrowed.add(name)
        if name in ("ROW", "COLUMN") and not arguments:
            size = Size.ARRAY if self.fills_many else Size.ONE
            return Part(Invoke(name, (OwnCell(self.fills_many),)), size)
        parts = [
            self.argument(function, position, argument, want, context)
            for position, argument in enumerate(arguments)
        ]
        kinds = [function.kind(position) for position in range(len(parts))]
        size = _largest([p for p, kind in zip(parts, kinds, strict=True) if kind in SINGLE_KINDS])
        nodes = [part.node for part in parts]
        if any(id(node) in self.many_references for node in nodes):
            size = Size.ARRAY
        gives_many_references = name in ("OFFSET", "INDIRECT") and size is Size.ARRAY
        if name in ("ROW", "COLUMN"):
            if not context.array and isinstance(nodes[0], Slot):
                sources[nodes[0].index] = sources[nodes[0].index]._replace(narrow="first")
            else:
                size = _largest(parts)
                size = size if context.array or size is Size.ONE else Size.RANGE
        elif function.returns == "branch":
            branches = [p.size for p, kind in zip(parts, kinds, strict=True) if kind == "x"]
            size = max([size, *branches], key=lambda found: found.value)
        elif function.returns == "array":
            size = Size.ARRAY
        elif function.returns == "reference" and not gives_one_cell(name, parts, sources):
            size = Size.RANGE
        if name in ("OFFSET", "INDIRECT") or resizes_sum_range(name, nodes, sources):
            self.template.dynamic = True
        if name == "OFFSET" and isinstance(nodes[0], Slot):
            down, across = (not all(map(is_literal, nodes[first::2])) for first in (1, 2))
            sources[nodes[0].index] = sources[nodes[0].index]._replace(roams=(down, across))
        if any(map(is_rand, nodes)) and sum(map(is_random, nodes)) > 1:
            # The plus stops a RAND() from being sampled directly; see `xl.RAND`.
            nodes = [tree.Unary("+", n) if is_rand(n) else n for n in nodes]
        if context.in_lambda:
            nodes = [
                Lazy(node) if kind == "x" and node.children() else node
                for node, kind in zip(nodes, kinds, strict=True)
            ]
        if function.needs_cell:
            nodes.append(Keyword("at", OwnCell()))
        call = Invoke(function.identifier, tuple(nodes))
        if gives_many_references:
            self.many_references[id(call)] = call
        return Part(call, size)

    def argument(
        self, function: Function, position: int, node: Node, want: Want, context: Context
    ) -> Part:
        kind = function.kind(position)
        tests_error = function.name in ("IFERROR", "IFNA") and position == 0
        if kind in SINGLE_KINDS or tests_error:
            if context.implied and function.name in _NEVER_IMPLIED_ARRAYS:
                context = replace(context, array=False, implied=False)
            return self.part(node, context.operand, context.reading())
        if kind == "x":
            return self.part(node, want, context)
        if kind == "l" and isinstance(node, tree.Name) and self.is_function(node.name, context):
            # A bare function, as in BYROW(A1:C9, SUM).
            item = tree.Name("item")
            return self.closure((item, tree.Call(node.name, (item,))), context)
        if context.each_cell:
            context = replace(context, each_cell=False)
        if kind in "ai" and not context.array:
            context = replace(context, array=True, implied=True)
        if kind == "p" or (kind == "i" and context.use is Use.PLACE):
            return self.part(node, Want.REFERENCE, replace(context, use=Use.PLACE))
        if kind == "i":
            return self.part(node, Want.REFERENCE, replace(context, use=Use.SOME))
        return self.part(node, Want.REFERENCE if kind == "f" else Want.ANY, context.reading())

    def is_function(self, name: str, context: Context) -> bool:
        is_taken = name.casefold() in context.locals or self.scope.name(name, context.sheet)
        return name.upper() in FUNCTIONS and not is_taken

    def random(self, name: str, arguments: tuple[Node, ...], context: Context) -> Part:
        fewest, most = _RANDOM_ARGUMENTS[name]
        if context.in_lambda:
            return self.unsupported(f"unsupported {name} inside a LAMBDA", arguments, context)
        if not fewest <= len(arguments) <= most:
            return self.unsupported(f"unsupported arguments of {name}", arguments, context)
        self.template.holds.append(RANDOM)
        self.random_numbers += 1
        number = () if name == "RAND" and self.random_numbers == 1 else (self.random_numbers,)
        parts = [self.part(item, context.operand, context.reading()) for item in arguments]
        own = OwnCell(context.each_cell and name != "RANDARRAY")
        nodes = (own, *(tree.Number(float(n)) for n in number), *(p.node for p in parts))
        return Part(
            Invoke(name, nodes), Size.ARRAY if own.whole or name == "RANDARRAY" else _largest(parts)
        )

    def macro(self, node: tree.Call, context: Context) -> Part:
        project = self.scope.project
        function = project.function(node.name) if project else None
        if project and function and not project.why_held(function):
            return self.translated(function, node, context)
        self.template.macros.add(node.name)
        self.template.holds.append(f"VBA function {node.name}")
        before = len(self.template.sources)
        parts = [self.part(item, Want.ANY, context.reading()).node for item in node.arguments]
        # A function that is given no cells most likely finds its own.
        self.template.opaque |= len(self.template.sources) == before
        return Part(Invoke(node.name, tuple(parts), is_macro=True), Size.ARRAY)

    def translated(self, function: Procedure, node: tree.Call, context: Context) -> Part:
        template, reach = self.template, function.reach()
        template.procedures.add(function.key)
        takes_cells = [each.takes_cells for each in function.parameters.values()] or [False]
        parts = []
        for place, item in enumerate(node.arguments):
            want = Want.REFERENCE if takes_cells[min(place, len(takes_cells) - 1)] else Want.ANY
            parts.append(self.part(item, want, context.reading()).node)
        # From a range that it is given, it can go on to any other.
        template.dynamic |= any(takes_cells) or any(each.finds_cells for each in reach)
        for sheet, text in sorted({key for each in reach for key in each.ranges}, key=str):
            name = self.scope.name(text, sheet or self.cell.sheet)
            if name and (area := self.scope.names.get(name_key(name))):
                # A slot that the code does not use makes it a precedent all the same.
                template.names.add(name_key(name))
                self.slot(fixed_reference(area), area.sheet, Want.ANY, context.reading())
        if any(each.is_random for each in reach):
            template.holds.append(RANDOM)
            self.random_numbers += 1
            parts.append(Keyword("stream", tree.Number(float(self.random_numbers))))
        size = Size.ONE if function.gives_one_value else Size.ARRAY
        caller = OwnCell(self.fills_many)
        return Part(Invoke(CALL_VBA, (Translated(function.python), caller, *parts)), size)

    def let(self, arguments: tuple[Node, ...], want: Want, context: Context) -> Part:
        names = arguments[:-1:2]
        if len(arguments) % 2 == 0 or not all(isinstance(name, tree.Name) for name in names):
            raise _Unsupported("LET needs pairs of a name and a value, and then a result")
        context, steps = replace(context.reading(), array=True, implied=False), []
        for name, item in zip(names, arguments[1::2], strict=True):
            assert isinstance(name, tree.Name)
            is_placed = any(needs_place(name, argument) for argument in arguments)
            bound = self.part(item, Want.REFERENCE if is_placed else Want.ANY, context).node
            local = self.local(name.name)
            steps.append(Binding(local, bound))
            context = replace(context, locals={**context.locals, name.name.casefold(): local})
        body = self.part(arguments[-1], Want.ANY if want is Want.ONE else want, context)
        size = Size.ONE if body.size is Size.ONE else Size.RANGE
        return Part(Invoke("LET", (*steps, body.node)), size)

    def closure(self, arguments: tuple[Node, ...], context: Context) -> Part:
        parameters, optional = [], 0
        for node in arguments[:-1]:
            if isinstance(node, tree.TableReference) and len(node.columns) == 1:
                parameters.append(self.local(node.columns[0]))
                optional += 1
            elif isinstance(node, tree.Name):
                parameters.append(self.local(node.name))
                optional += bool(optional)
            else:
                raise _Unsupported("LAMBDA needs names for its parameters")
        if not arguments:
            raise _Unsupported("LAMBDA needs a result")
        known = {**context.locals, **{local.name.casefold(): local for local in parameters}}
        inside = replace(context.reading(), array=True, implied=False, locals=known, in_lambda=True)
        body = self.part(arguments[-1], Want.ANY, inside).node
        return Part(Closure(tuple(parameters), optional, body))

    def apply(self, callee: Node, arguments: tuple[Node, ...], context: Context) -> Part:
        if isinstance(callee, Slot):
            return _error(Error.REF)
        parts = [self.part(item, Want.REFERENCE, context.reading()).node for item in arguments]
        return Part(Invoke("call", (callee, *parts)), Size.RANGE)
