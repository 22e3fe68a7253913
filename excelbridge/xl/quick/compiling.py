"""From the body of a loop in the source to a function that does its turns on plain numbers."""

from __future__ import annotations

import ast
import copy
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from excelbridge.xl.quick import arithmetic
from excelbridge.xl.quick.cells import ROW
from excelbridge.xl.registry import FUNCTIONS

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_TESTS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_MAKE_VALUES = {"value", "error", "array"}
_MAKE_VIEWS = {"cell", "range", "column", "row", "table", "rows", "columns"}
_PLAIN = {"", "IF", "IFERROR", "value", *arithmetic.FUNCTIONS, *arithmetic.AGGREGATES}
_COUNTING = {"range", "min", "max"}
_VOLATILE = {"RAND", "RANDARRAY", "RANDBETWEEN", "NOW", "TODAY", "OFFSET", "INDIRECT"}


class Unsuited(Exception):
    """The loop is left to the source."""


class Compiled(NamedTuple):
    # Given the source's globals, it gives a function of a `Workspace` and of the variables that
    # the loop reads, and that gives the function that does some turns.
    code: Any
    # Whether each formula reads just the cells that its text names.
    reads_are_plain: bool


def gains(loop: ast.For) -> bool:
    """It does not if most formulas call functions that are left to the engine."""
    formulas = [node.value for node in ast.walk(loop) if isinstance(node, ast.Assign)]
    plain = sum(set(map(_function_name, ast.walk(each))) <= _PLAIN for each in formulas)
    return 2 * plain >= len(formulas)


def compile_loop(loop: ast.For, variables: tuple[str, ...]) -> Compiled | None:
    assert isinstance(loop.target, ast.Name)
    compiler = _Compiler(loop.target.id)
    try:
        body = compiler.block(loop.body, " " * 12)
    except (Unsuited, RecursionError):
        return None
    lines = [
        f"def prepare(_w, _a, _op, {', '.join(variables)}):",
        "    _S, _C, _W = _w.values, _w.complements, _w.written",
        "    _add, _subtract, _normal = _a.add, _a.subtract, _a.normal",
        *(f"    {name} = {code}" for code, name in compiler.before.items()),
        f"    _E = _w.fixed([{', '.join(f'lambda: {code}' for code in compiler.fixed)}])",
        "    _K, _N = _w.plain(_E)",
        f"    _T = _w.storing([{', '.join(compiler.targets)}])",
        "    def run(_turns):",
        f"        for {loop.target.id} in _turns:",
        *body,
        "    return run",
    ]
    try:
        code = compile("\n".join(lines), "<loop>", "exec")
    except (SyntaxError, RecursionError, MemoryError):
        return None
    return Compiled(code, compiler.reads_are_plain)


def prepare(
    compiled: Compiled, namespace: dict[str, Any], workspace: Any, variables: list[Any]
) -> Callable[[Iterator[int]], None]:
    made: dict[str, Any] = {}
    exec(compiled.code, namespace, made)
    return made["prepare"](workspace, arithmetic, operator, *variables)


def _function_name(node: ast.AST) -> str:
    """SUM, for a call of `xl.SUM`."""
    called = node.func if isinstance(node, ast.Call) else None
    is_ours = isinstance(called, ast.Attribute) and getattr(called.value, "id", "") == "xl"
    return called.attr if is_ours and isinstance(called, ast.Attribute) else ""


def _indexes(node: ast.Subscript) -> list[ast.expr]:
    return node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]


def _is_range(node: ast.AST) -> bool:
    return isinstance(node, ast.Subscript) and any(isinstance(i, ast.Slice) for i in _indexes(node))


class _Compiler:
    def __init__(self, counter: str) -> None:
        self.counters = {counter}
        # Code that runs once before the loop, with its name; and expressions with no counter.
        self.before: dict[str, str] = {}
        self.fixed: dict[str, int] = {}
        self.reads_are_plain = True
        self._moves: dict[ast.AST, bool] = {}
        self.targets: list[str] = []
        self._tests = 0

    def block(self, body: list[ast.stmt], indent: str) -> list[str]:
        return [line for statement in body for line in self.statement(statement, indent)]

    def statement(self, node: ast.stmt, indent: str) -> list[str]:
        inner = indent + " " * 4
        match node:
            case ast.Assign(targets=[ast.Subscript() as target]) if self.is_cell(target):
                self.check_calls(node.value)
                value, key = self.result(node.value), self.key(target)
                self.targets.append(key.partition(" ")[0])
                again = self.by_engine(node.value, "_a.stored")
                return [
                    f"{indent}try: _v = {value}",
                    f"{indent}except _a.NOT_PLAIN: _v = _a.kept({again})",
                    f"{indent}_k = {key}; _T[_k] = _W[_k] = _v",
                ]
            case ast.If(orelse=[]) if self.is_counting(node.test):
                return [f"{indent}if {ast.unparse(node.test)}:", *self.block(node.body, inner)]
            case ast.For(target=ast.Name(id=name), orelse=[]) if name not in self.counters:
                through = ast.unparse(node.iter)
                if not self.is_counting(node.iter):
                    if self.moves(node.iter):
                        raise Unsuited
                    self.check_calls(node.iter)
                    through = self.once(f"list({through})")
                self.counters.add(name)
                lines = [f"{indent}for {name} in {through}:", *self.block(node.body, inner)]
                self.counters.remove(name)
                return lines
        raise Unsuited

    def check_calls(self, tree: ast.expr) -> None:
        """Only what has no effects may be worked out twice, or once for all turns."""
        for node in ast.walk(tree):
            if isinstance(node, ast.Lambda | ast.NamedExpr | ast.comprehension | ast.IfExp):
                raise Unsuited
            if not isinstance(node, ast.Call) or (name := _function_name(node)) in _MAKE_VALUES:
                continue
            if function := FUNCTIONS.get(name.replace("_", ".")) or FUNCTIONS.get(name):
                if function.name in _VOLATILE or function.borrowed:
                    raise Unsuited
                self.reads_are_plain &= function.returns != "reference"
                self.reads_are_plain &= not set(function.args) & set("fpil")
            elif not (isinstance(node.func, ast.Attribute) and node.func.attr in _MAKE_VIEWS):
                raise Unsuited

    def once(self, code: str) -> str:
        return self.before.setdefault(code, f"_b{len(self.before)}")

    def moves(self, tree: ast.AST) -> bool:
        if tree not in self._moves:
            is_counter = isinstance(tree, ast.Name) and tree.id in self.counters
            self._moves[tree] = is_counter or any(map(self.moves, ast.iter_child_nodes(tree)))
        return self._moves[tree]

    def is_counting(self, tree: ast.AST) -> bool:
        """Whether it is made of counters and typed numbers alone, and so is Python's own."""
        known = self.counters | _COUNTING
        return not any(
            isinstance(node, ast.Attribute | ast.Subscript)
            or (isinstance(node, ast.Name) and node.id not in known)
            or (isinstance(node, ast.Constant) and type(node.value) not in (int, float))
            for node in ast.walk(tree)
        )

    def is_cell(self, node: ast.AST) -> bool:
        """One that moves with a counter."""
        is_indexed = isinstance(node, ast.Subscript) and not _is_range(node)
        return is_indexed and self.moves(node) and not self.moves(node.value)  # type: ignore[attr-defined]

    def key(self, node: ast.Subscript) -> str:
        view, indexes = ast.unparse(node.value), _indexes(node)
        self.check_calls(node.value)
        if len(indexes) > 2 or not all(self.is_counting(i) for i in indexes if self.moves(i)):
            raise Unsuited
        start = ", ".join("0" if self.moves(i) else ast.unparse(i) for i in indexes)
        first = self.once(f"_w.key({view}.cell({start}).area)")
        steps = [str(ROW), "1"]
        if len(indexes) == 1:
            steps = [self.once(f"_w.key({view}.cell(1).area) - {first}")]
        pairs = zip(indexes, steps, strict=True)
        moved = [f"({ast.unparse(i)}) * {step}" for i, step in pairs if self.moves(i)]
        return " + ".join([first, *moved]).removesuffix(" * 1")

    def slot(self, node: ast.expr) -> int:
        return self.fixed.setdefault(ast.unparse(node), len(self.fixed))

    def result(self, node: ast.expr) -> str:
        """What the cell keeps."""
        if isinstance(node, ast.BinOp) and not self.is_counting(node):
            if isinstance(node.op, ast.Add | ast.Sub):
                name = "_add" if isinstance(node.op, ast.Add) else "_subtract"
                return f"{name}({self.number(node.left)}, {self.number(node.right)})"
            if isinstance(node.op, ast.Mult | ast.Div):
                return self.value(node)
        return f"_a.kept({self.value(node)})"

    def number(self, node: ast.expr) -> str:
        """An operand of arithmetic."""
        if not self.moves(node) and not self.is_counting(node):
            return f"_N[{self.slot(node)}]"
        if isinstance(node, ast.Compare) and not self.is_counting(node):
            return f"_a.counted({self.test(node)})"
        return self.value(node)

    def test(self, node: ast.expr) -> str:
        match node:
            case ast.Compare(ops=[op], comparators=[right]) if type(op) in _TESTS:
                if self.moves(node) and not self.is_counting(node):
                    sides = f"{self.value(node.left)}, {self.value(right)}"
                    return f"_a.compare(_op.{_TESTS[type(op)]}, {sides})"
        return f"_a.truth({self.value(node)})"

    def value(self, node: ast.expr) -> str:
        if self.is_counting(node):
            code = f"_a.plain({ast.unparse(node)})"
            return code if self.moves(node) else self.once(code)
        if not self.moves(node):
            return f"_K[{self.slot(node)}]"
        match node:
            case ast.Subscript() if self.is_cell(node):
                return f"_S[{self.key(node)}]"
            case ast.BinOp(ast.Constant(value=1), ast.Sub(), ast.Subscript() as cell) if (
                self.is_cell(cell)
            ):
                return f"_C[{self.key(cell)}]"
            case ast.BinOp(left, ast.Pow(), right):
                return f"_a.power({self.number(left)}, {self.number(right)})"
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                is_checked = isinstance(op, ast.Div) and self.moves(right)
                second = f"_normal({self.number(right)})" if is_checked else self.number(right)
                return f"({self.number(left)} {_ARITHMETIC[type(op)]} {second})"
            case ast.UnaryOp(ast.USub(), operand):
                return f"(0.0 - {self.number(operand)})"
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.value(operand)
            case ast.Call(args=arguments, keywords=[]):
                if code := self.call(_function_name(node), arguments):
                    return code
        return self.by_engine(node)

    def call(self, name: str, arguments: list[ast.expr]) -> str:
        """For the commonest functions, or else ""."""
        if any(isinstance(a, ast.Constant) and a.value is None for a in arguments):
            return ""
        if name in arithmetic.AGGREGATES:
            return self.aggregate(name, arguments)
        if any(map(_is_range, arguments)):
            return ""
        if name == "IF" and len(arguments) == 3:
            return self.choice(*arguments)
        if name == "IFERROR" and len(arguments) == 2:
            return f"_a.only_number({self.value(arguments[0])})"
        if name == "value" and len(arguments) == 1:
            return self.value(arguments[0])
        if name in arithmetic.FUNCTIONS and len(arguments) == 1:
            return f"{self.once(f'_a.FUNCTIONS[{name!r}]')}({self.number(arguments[0])})"
        return ""

    def aggregate(self, name: str, arguments: list[ast.expr]) -> str:
        items = []
        for node in arguments:
            if not (isinstance(node, ast.Subscript) and _is_range(node) and self.moves(node)):
                items.append(self.value(node))
            elif not any(isinstance(i, ast.Slice) and self.moves(i) for i in _indexes(node)):
                items.append(f"*{self.sliding(node)}")
            elif name == "SUM" and len(arguments) == 1:
                return self.growing(node)
            else:
                items.append(f"*_w.cells({ast.unparse(node)})")
        return f"{self.once(f'_a.AGGREGATES[{name!r}]')}([{', '.join(items)}])"

    def growing(self, node: ast.Subscript) -> str:
        view, indexes = ast.unparse(node.value), _indexes(node)
        moving = [index for index in indexes if self.moves(index)]
        match moving:
            case [ast.Slice(lower, ast.expr() as end, None)] if self.is_counting(end):
                if not (self.moves(node.value) or (lower and self.moves(lower))):
                    start = f"{ast.unparse(lower) if lower else ''}:_end"
                    spelt = ", ".join(start if i in moving else ast.unparse(i) for i in indexes)
                    made = f"_w.growing_sum(lambda _end: {view}[{spelt}], {len(self.before)})"
                    return f"{self.once(made)}({ast.unparse(end)})"
        return f"_a.AGGREGATES['SUM'](_w.cells({ast.unparse(node)}))"

    def sliding(self, node: ast.Subscript) -> str:
        """The cells of a row or a column of a block."""
        indexes = _indexes(node)
        moved = [(i, step) for i, step in zip(indexes, (ROW, 1), strict=False) if self.moves(i)]
        if self.moves(node.value) or len(moved) != 1 or not self.is_counting(moved[0][0]):
            raise Unsuited
        start = ", ".join("0" if self.moves(i) else ast.unparse(i) for i in indexes)
        cells = self.once(f"_w.sliding(lambda: {ast.unparse(node.value)}[{start}])")
        return f"{cells}(({ast.unparse(moved[0][0])}) * {moved[0][1]})"

    def choice(self, test: ast.expr, if_true: ast.expr, if_false: ast.expr) -> str:
        """A branch that no draw takes is not worked out."""
        self._tests += 1
        mask, yes, no = f"_m{self._tests}", f"_y{self._tests}", f"_n{self._tests}"
        return (
            f"(({mask} := {self.test(test)}),"
            f" ({yes} := None if {mask} is False else {self.value(if_true)}),"
            f" ({no} := None if {mask} is True else {self.value(if_false)}),"
            f" {yes} if {mask} is True else {no} if {mask} is False"
            f" else _a.blend({mask}, {yes}, {no}))[3]"
        )

    def by_engine(self, node: ast.expr, then: str = "") -> str:
        """The source's own expression, given the cells that move."""
        cells: dict[str, str] = {}
        compiler = self

        class Replacer(ast.NodeTransformer):
            def visit(self, part: ast.AST) -> ast.AST:
                if compiler.is_cell(part) and isinstance(part, ast.Subscript):
                    code = f"_S[{compiler.key(part)}]"
                    return ast.Name(cells.setdefault(code, f"_v{len(cells)}"))
                if isinstance(part, ast.Subscript | ast.Attribute) and compiler.moves(part):
                    return part
                if isinstance(part, ast.Subscript | ast.BinOp) and not compiler.moves(part):
                    is_own = compiler.is_counting(part)
                    return part if is_own else ast.Name(f"_E[{compiler.slot(part)}]")
                return self.generic_visit(part)

        code = ast.unparse(Replacer().visit(copy.deepcopy(node)))
        return f"_a.engine(lambda {', '.join(cells.values())}: {then}({code}), {', '.join(cells)})"
