"""Steps that hand their loops over, where the source's own steps would run them."""

from __future__ import annotations

import ast
import copy
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from types import CodeType, FunctionType
from typing import Any

from excelbridge.xl.quick.compiling import Compiled, compile_loop, gains


class Loop:
    """One `for` of the source."""

    def __init__(self, node: ast.For) -> None:
        self.node = node
        self.is_nested = any(isinstance(n, ast.For) for s in node.body for n in ast.walk(s))
        self.turns_so_far = 0
        self._compiled: list[Compiled | None] = []

    @cached_property
    def gains(self) -> bool:
        return gains(self.node)

    def compiled(self, turn: FunctionType) -> Compiled | None:
        if not self._compiled:
            self._compiled.append(compile_loop(self.node, turn.__code__.co_freevars))
        return self._compiled[0]


# Given a loop, its counter's values, and a function that does one turn as the source does.
Hand = Callable[[Loop, Iterable[Any], FunctionType], None]


class Rewriter:
    def __init__(self, source: str, filename: str, hand: Hand, *, is_sure: bool) -> None:
        """Unless it `is_sure`, the file may have changed since its functions were made."""
        self._lines, self._filename = source.split("\n"), filename
        self._source, self._hand, self._is_sure = source, hand, is_sure
        self._twins: dict[Any, Any] = {}

    @cached_property
    def _codes(self) -> list[Any]:
        try:
            return list(compile(self._source, self._filename, "exec", dont_inherit=True).co_consts)
        except SyntaxError:
            return []

    def twin(self, function: Any) -> Any:
        if not isinstance(function, FunctionType):
            return function
        if function not in self._twins:
            node = self._definition(function)
            self._twins[function] = self._rewritten(function, node) if node else function
        return self._twins[function]

    def _definition(self, function: FunctionType) -> ast.FunctionDef | None:
        code: CodeType = function.__code__
        first = code.co_firstlineno
        if function.__closure__ or function.__defaults__ or function.__kwdefaults__:
            return None
        if not (code.co_filename == self._filename if self._is_sure else code in self._codes):
            return None
        last = max(end for _, end, _, _ in code.co_positions() if end is not None)
        lines = self._lines[first - 1 : last]
        if not any(line.startswith(("    for ", "    each_")) for line in lines):
            return None
        try:
            node, *others = ast.parse("\n" * (first - 1) + "\n".join(lines)).body
        except SyntaxError:
            return None
        is_it = isinstance(node, ast.FunctionDef) and node.name == code.co_name and not others
        return node if is_it and isinstance(node, ast.FunctionDef) else None

    def _rewritten(self, function: FunctionType, node: ast.FunctionDef) -> Any:
        if node.decorator_list or not _is_orderly(node):
            return function
        loops: list[Loop] = []
        body: list[ast.stmt] = []
        for statement in node.body:
            match statement:
                case ast.For(target=ast.Name(id=name), orelse=[]) if _only_stores(statement):
                    turn, call = _placed(
                        f"def _turn({name}): 0\n_hand(_loops[0], 0, _turn)", statement
                    )
                    turn.body = statement.body
                    call.value.args[0].slice.value = len(loops)
                    call.value.args[1] = statement.iter
                    loops.append(Loop(statement))
                    body += [turn, call]
                case ast.Expr(value=ast.Call(func=ast.Name(id=name)) as call):
                    call.func = _placed(f"_twin({name})", statement)[0].value
                    body.append(statement)
                case _:
                    body.append(statement)
        inner = copy.copy(node)
        inner.body, inner.returns = body, None
        for argument in inner.args.args:
            argument.annotation = None
        (maker,) = _placed(f"def _make(_hand, _loops, _twin): return {node.name}", node)
        maker.body.insert(0, inner)
        made: dict[str, Any] = {}
        code = compile(
            ast.Module([maker], []), function.__code__.co_filename, "exec", dont_inherit=True
        )
        exec(code, function.__globals__, made)
        return made["_make"](self._hand, loops, self.twin)


def _placed(code: str, where: ast.stmt) -> list[Any]:
    """Statements that a traceback shows at another one's line."""
    tree = ast.parse(code)
    for node in ast.walk(tree):
        ast.copy_location(node, where)
    return tree.body


def _only_stores(loop: ast.For) -> bool:
    """Whether its body means the same as a function: it only fills cells."""
    for node in (node for statement in loop.body for node in _statements(statement)):
        is_store = isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Subscript)
        if not (is_store or isinstance(node, ast.For | ast.If)):
            return False
    return True


def _statements(node: ast.stmt) -> Iterable[ast.stmt]:
    yield node
    for inner in (*getattr(node, "body", ()), *getattr(node, "orelse", ())):
        yield from _statements(inner)


def _is_orderly(function: ast.FunctionDef) -> bool:
    """Whether each variable keeps one value, and each counter stays within its loop."""
    counters: set[str] = set()
    assigned = Counter(argument.arg for argument in function.args.args)
    loose: set[str] = set()
    waiting: list[tuple[ast.AST, frozenset[str]]] = [(s, frozenset()) for s in function.body]
    while waiting:
        node, inside = waiting.pop()
        if isinstance(node, ast.For):
            own = {name.id for name in ast.walk(node.target) if isinstance(name, ast.Name)}
            counters |= own
            waiting += [(node.iter, inside), *((s, inside | own) for s in node.body + node.orelse)]
        elif isinstance(node, ast.Name):
            if isinstance(node.ctx, ast.Store) and not inside:
                assigned[node.id] += 1
            elif node.id not in inside:
                loose.add(node.id)
        elif isinstance(node, ast.Global | ast.Nonlocal | ast.Yield | ast.YieldFrom):
            return False
        else:
            waiting += [(child, inside) for child in ast.iter_child_nodes(node)]
    return not counters & (loose | assigned.keys()) and max(assigned.values(), default=0) < 2
