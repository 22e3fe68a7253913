"""A formula's shape as a Python expression that means the same."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace

from excelbridge.cells import Error
from excelbridge.formula import tree
from excelbridge.formula.tree import Node
from excelbridge.translate.formulas.shapes import (
    CALL_VBA,
    Binding,
    Closure,
    Invoke,
    Keyword,
    Lazy,
    Local,
    OwnCell,
    Slot,
    Translated,
    is_random,
    numbers_in,
)
from excelbridge.translate.ordering.statements import Read, Statement
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import Code
from excelbridge.translate.writing.spelling import identifier, literal
from excelbridge.translate.writing.views import Counters, Views, shifted, written_by

# Python's compiler gives up on deeper expressions, so longer chains become one call of `xl.chain`
# and deeper parts get variables of their own.
LONGEST_CHAIN = 40
DEEPEST_EXPRESSION = 80

_OPERATORS = {
    **{symbol: (symbol, code.COMPARISON) for symbol in tree.COMPARISONS},
    "=": ("==", code.COMPARISON),
    "<>": ("!=", code.COMPARISON),
    "&": ("&", code.CONCATENATION),
    "+": ("+", code.SUM),
    "-": ("-", code.SUM),
    "*": ("*", code.PRODUCT),
    "/": ("/", code.PRODUCT),
    "^": ("**", code.POWER),
}
_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}


class Expression:
    def __init__(
        self,
        statement: Statement,
        views: Views,
        counters: Counters,
        macros: Mapping[str, str],
        variables: Mapping[int, str],
    ) -> None:
        """`variables` stand for some of the formula's numbers, by their places among them."""
        self.statement = statement
        self.views = views
        self.counters = counters
        self.macros = macros
        # Parts that are too deep to stand in the statement, as (variable, code).
        self.hoisted: list[tuple[str, Code]] = []
        self._locals: dict[Local, str] = {}
        numbers = numbers_in(statement.first.template.shape) if statement.rises or variables else []
        self._rises = {id(numbers[at]): rise for at, rise in enumerate(statement.rises) if rise}
        self._variables = {id(numbers[at]): name for at, name in variables.items()}

    def write(self, node: Node) -> Code:
        written = self._write(node)
        if written.depth <= DEEPEST_EXPRESSION:
            return written
        self.hoisted.append((self.views.variables.identifiers.take("part"), written))
        return Code(self.hoisted[-1][0], is_native=written.is_native, number=written.number)

    def _write(self, node: Node) -> Code:
        match node:
            case Slot():
                return self.slot(node)
            case tree.Number(number) if id(node) in self._rises:
                return self.counting(int(number), self._rises[id(node)])
            case tree.Number() if id(node) in self._variables:
                return Code(self._variables[id(node)], is_native=True)
            case tree.Number(number):
                level = code.SIGN if number < 0 else code.ATOM
                return Code(literal(number), level, is_native=True, number=number)
            case tree.Operation(operands, operators):
                return self.operation([self.write(item) for item in operands], operators)
            case Invoke("spilled", (Slot() as anchor,)):
                return Code(f"{self.slot(anchor).text}.spilled()")
            case Invoke("LET", steps):
                return code.call("xl.LET", *(part for s in steps for part in self.in_scope(s)))
            case Invoke(name, arguments, is_macro):
                written = [self.argument(item) for item in arguments]
                function = name if name == CALL_VBA else f"xl.{name}"
                return code.call(self.macros[name.upper()] if is_macro else function, *written)
            case Translated(python):
                return Code(python)
            case tree.Text(item) | tree.Boolean(item):
                return Code(literal(item), is_native=True)
            case tree.Unary("%", operand):
                return self.operation([self.write(operand), self.write(tree.Number(100.0))], ("/",))
            case tree.Unary(sign, operand):
                return _signed(sign, self.write(operand))
            case tree.ErrorValue(error):
                return Code(f"xl.error({literal(error.value)})")
            case tree.ArrayConstant(rows):
                lists = [
                    code.enclose("[", [Code(literal(i.value)) for i in row], "]") for row in rows
                ]
                return code.call("xl.array", code.enclose("[", lists, "]"))
            case OwnCell(whole):
                own = written_by(self.statement)
                first = own.first if whole else own.first.first.area
                hull = self.statement.sweep(first, own.motion)
                return Code(self.views.range(Read(first, own.motion, hull), self.counters))
            case Local():
                return Code(self.local(node))
            case Binding():
                return self.argument(node).at_least(code.ATOM)
            case Closure():
                return self.closure(node)
            case Lazy(body):
                return code.call(
                    "xl.Deferred", code.prefixed("lambda: ", self.body(body), code.LAMBDA)
                )
            case tree.Empty():
                return Code("None", is_native=True)
        raise TypeError(f"no Python for {node}")

    def counting(self, first: int, rise: int) -> Code:
        """A number that goes up from cell to cell, in terms of the loop's counter."""
        counter = self.counters[self.statement.axis]
        term = counter.name if rise == 1 else f"{rise} * {counter.name}"
        text = shifted(term, first - rise * counter.first)
        return Code(text, code.ATOM if text == counter.name else code.SUM, is_native=True)

    def in_scope(self, node: Node) -> list[Code]:
        """A step of a LET, after the steps that name its deep parts, which may use its names."""
        outer, self.hoisted = self.hoisted, []
        written = self.argument(node)
        named = [code.prefixed(f"{name} := ", part, code.LAMBDA) for name, part in self.hoisted]
        self.hoisted = outer
        return [*named, written]

    def body(self, node: Node) -> Code:
        steps = self.in_scope(node)
        return (
            steps[0].at_least(code.COMPARISON) if len(steps) == 1 else code.call("xl.LET", *steps)
        )

    def argument(self, node: Node) -> Code:
        if isinstance(node, Keyword):
            return code.prefixed(f"{node.name}=", self.write(node.value), code.LAMBDA)
        if not isinstance(node, Binding):
            return self.write(node)
        name, bound = self.local(node.local), self.write(node.value)
        if bound.is_native:
            bound = code.call("xl.value", bound)
        elif is_random(node):
            # The plus draws the number now, so that every use of the name sees the same one.
            bound = code.prefixed("+", bound.at_least(code.ATOM), code.SIGN)
        return code.prefixed(f"{name} := ", bound, code.LAMBDA)

    def slot(self, node: Slot) -> Code:
        area = self.statement.first.areas[node.index]
        if area is None:
            return self.write(tree.ErrorValue(Error.VALUE))
        motion = self.statement.motion(node.index)
        read = Read(area, motion, self.statement.sweep(area, motion))
        access = self.views.range if node.as_range else self.views.value
        return Code(access(read, self.counters))

    def local(self, local: Local) -> str:
        if local not in self._locals:
            name = identifier(local.name) or "item"
            self._locals[local] = self.views.variables.local(name, set(self._locals.values()))
        return self._locals[local]

    def closure(self, node: Closure) -> Code:
        names = [self.local(parameter) for parameter in node.parameters]
        required = len(names) - node.optional
        parameters = names[:required] + [f"{name}=xl.OMITTED" for name in names[required:]]
        body = self.body(node.body)
        header = f"lambda {', '.join(parameters)}".strip() + ": "
        return code.call("xl.Lambda", code.prefixed(header, body, code.LAMBDA))

    def operation(self, operands: list[Code], operators: tuple[str, ...]) -> Code:
        if len(operators) > LONGEST_CHAIN:
            arguments = [operands[0]]
            for symbol, operand in zip(operators, operands[1:], strict=True):
                arguments += [Code(literal(symbol)), operand]
            return code.call("xl.chain", *arguments)
        result = operands[0]
        for symbol, operand in zip(operators, operands[1:], strict=True):
            result = _binary(result, symbol, operand)
        return result


def _binary(left: Code, symbol: str, right: Code) -> Code:
    python, level = _OPERATORS[symbol]
    number = None
    if left.is_native and right.is_native:
        number = _safe_result(left.number, symbol, right.number)
        if number is None:
            left = code.call("xl.value", left)
    # Python chains comparisons and takes powers from the right; Excel does neither.
    from_left = level not in (code.COMPARISON, code.POWER)
    left, right = left.at_least(level + (not from_left)), right.at_least(level + 1)
    joined = code.infix(left, python, right, level)
    return joined if number is None else replace(joined, is_native=True, number=number)


def _safe_result(left: float | None, symbol: str, right: float | None) -> float | None:
    """The result of arithmetic on two literals, if Python's own operator gives Excel's answer."""
    if left is None or right is None or symbol not in _ARITHMETIC or (symbol == "^" and left <= 0):
        return None
    try:
        result = _ARITHMETIC[symbol](left, right)
    except (ArithmeticError, ValueError):
        return None
    nearly_cancels = symbol in "+-" and 0 < abs(result) < 1e-14 * abs(left)
    underflows = 0 < abs(result) < sys.float_info.min
    return result if abs(result) < 1e15 and not nearly_cancels and not underflows else None


def _signed(sign: str, operand: Code) -> Code:
    if operand.is_native and operand.number is None:
        operand = code.call("xl.value", operand)
    signed = code.prefixed(sign, operand.at_least(code.ATOM), code.SIGN)
    if operand.number is None:
        return signed
    return replace(
        signed, is_native=True, number=-operand.number if sign == "-" else operand.number
    )
