"""Objects that a model's functions take for numbers, and that record what is done to them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import partial, reduce
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from excelbridge.export.model_workbook.expressions import (
    ONE,
    TABLE,
    ZERO,
    Node,
    apply,
    make,
    number,
)

# Deeper trees come from long loops, and would exhaust Python's stack.
_DEEPEST = 120

# Answers Python's `if` while a function is being traced.
DECIDE: ContextVar[Callable[[Node], bool]] = ContextVar("decide")


class Untraceable(BaseException):
    """These symbols must be plain numbers. No `except Exception` in a model can swallow it."""

    def __init__(self, symbols: Iterable[str], reason: str) -> None:
        super().__init__(reason)
        self.symbols, self.reason = frozenset(symbols), reason


def _on(op: str) -> Callable[..., Node]:
    return partial(apply, op)


def _logical(op: str, *args: Node) -> Node:
    if not all(arg.is_logical or arg in (ZERO, ONE) for arg in args):
        _refuse(args, "uses &, | or ~ on a number")
    return apply(op, *args)


def _floor_of_negative(node: Node) -> Node:
    return apply("INT", apply("negative", node))


# By NumPy's or SciPy's name.
_FUNCTIONS: dict[str, Callable[..., Node]] = {
    "add": _on("+"),
    "subtract": _on("-"),
    "multiply": _on("*"),
    "divide": _on("/"),
    "power": _on("^"),
    "float_power": _on("^"),
    "remainder": _on("MOD"),
    "floor_divide": lambda a, b: apply("INT", apply("/", a, b)),
    "negative": _on("negative"),
    "positive": lambda a: a,
    "absolute": _on("ABS"),
    "fabs": _on("ABS"),
    "sign": _on("SIGN"),
    "floor": _on("INT"),
    "ceil": lambda a: apply("negative", _floor_of_negative(a)),
    "square": lambda a: apply("^", a, number(2)),
    "reciprocal": lambda a: apply("/", ONE, a),
    "sqrt": _on("SQRT"),
    "exp": _on("EXP"),
    "expm1": lambda a: apply("-", apply("EXP", a), ONE),
    "log": _on("LN"),
    "log1p": lambda a: apply("LN", apply("+", ONE, a)),
    "log2": lambda a: apply("/", apply("LN", a), number(math.log(2))),
    "log10": _on("LOG10"),
    "sin": _on("SIN"),
    "cos": _on("COS"),
    "tanh": _on("TANH"),
    "maximum": _on("MAX"),
    "minimum": _on("MIN"),
    "less": _on("<"),
    "less_equal": _on("<="),
    "greater": _on(">"),
    "greater_equal": _on(">="),
    "equal": _on("="),
    "not_equal": _on("<>"),
    "logical_and": _on("AND"),
    "logical_or": _on("OR"),
    "logical_not": _on("NOT"),
    "bitwise_and": partial(_logical, "AND"),
    "bitwise_or": partial(_logical, "OR"),
    "invert": partial(_logical, "NOT"),
    "where": _on("IF"),
    "clip": lambda a, low, high: apply("MIN", apply("MAX", a, low), high),
    "expit": lambda a: apply("/", ONE, apply("+", ONE, apply("EXP", apply("negative", a)))),
    "logit": lambda a: apply("LN", apply("/", a, apply("-", ONE, a))),
    "ndtr": _on("NORMSDIST"),
    "gammainc": lambda shape, x: apply("GAMMADIST", x, shape, ONE, ONE),
    "gammaln": _on("GAMMALN"),
    "gamma": lambda a: apply("EXP", apply("GAMMALN", a)),
}


def is_value(item: Any) -> bool:
    if isinstance(item, np.ndarray) and item.ndim == 0:
        item = item.item()
    return isinstance(item, StandIn | Real | np.bool_)


def node_of(item: Any) -> Node:
    if isinstance(item, np.ndarray):
        item = item.item()
    return item.node if isinstance(item, StandIn) else number(item)


def _refuse(nodes: Iterable[Node], reason: str) -> NoReturn:
    raise Untraceable(frozenset().union(*(node.symbols for node in nodes)), reason)


def _call(function: str, *items: Any) -> Any:
    if not all(map(is_value, items)):
        if not any(isinstance(item, np.ndarray | list | tuple) for item in items):
            return NotImplemented
        arrays = (np.array(item, dtype=object) for item in items)
        return np.frompyfunc(partial(_call, function), len(items), 1)(*arrays)
    node = _FUNCTIONS[function](*map(node_of, items))
    if node.depth > _DEEPEST:
        _refuse([node], "takes too many steps for a formula")
    return StandIn(node) if node.op != "number" else node.value


def _method(function: str) -> Any:
    return lambda *items: _call(function, *items)


def _both_ways(function: str) -> tuple[Any, Any]:
    return _method(function), lambda self, other: _call(function, other, self)


def _needs_number(reason: str) -> Any:
    return lambda self, *_: _refuse([self.node], reason)


class StandIn:
    def __init__(self, node: Node) -> None:
        self.node = node

    __add__, __radd__ = _both_ways("add")
    __sub__, __rsub__ = _both_ways("subtract")
    __mul__, __rmul__ = _both_ways("multiply")
    __truediv__, __rtruediv__ = _both_ways("divide")
    __floordiv__, __rfloordiv__ = _both_ways("floor_divide")
    __mod__, __rmod__ = _both_ways("remainder")
    __pow__, __rpow__ = _both_ways("power")
    __and__, __rand__ = _both_ways("bitwise_and")
    __or__, __ror__ = _both_ways("bitwise_or")
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("absolute")
    __invert__, __floor__, __ceil__ = _method("invert"), _method("floor"), _method("ceil")
    __lt__, __le__ = _method("less"), _method("less_equal")
    __gt__, __ge__ = _method("greater"), _method("greater_equal")
    __eq__, __ne__ = _method("equal"), _method("not_equal")
    # NumPy calls these for the entries of an array.
    exp, log, sqrt = _method("exp"), _method("log"), _method("sqrt")

    __float__ = _needs_number("needs a plain number, as math.exp does (np.exp does not)")
    __int__ = __trunc__ = _needs_number("calls int (np.floor can be a formula)")
    __round__ = _needs_number("calls round, which treats halves unlike Excel")
    __index__ = _needs_number("uses a number to count or to pick from a list")
    __hash__ = _needs_number("uses a number as a key")

    def __bool__(self) -> bool:
        return DECIDE.get()(self.node)

    def named(self, stem: str, label: str) -> StandIn:
        """The same value, in cells of its own."""
        if not self.node.args or self.node.op == "named":
            return self
        return StandIn(make("named", self.node, value=(stem, label)))

    def look_up(self, ages: Any, rates: Any, *unit: str) -> StandIn:
        """`LifeTable.rate` at this age; or, with a unit, a Kaplan-Meier curve at this time."""
        table = (tuple(ages.tolist()), tuple(rates.tolist()), *unit)
        symbols = [TABLE] if self.node.op == "number" else []
        return StandIn(make("look_up", self.node, value=table, symbols=symbols))

    def __array_ufunc__(self, ufunc: Any, method: str, *items: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in _FUNCTIONS:
            _unknown(ufunc, items)
        return _call(ufunc.__name__, *items)

    def __array_function__(self, function: Any, _: Any, items: Any, options: Any) -> Any:
        called = function.__name__
        if called in ("where", "clip") and len(items) == 3 and not options:
            if called == "clip":
                value, low, high = items
                items = value, -math.inf if low is None else low, math.inf if high is None else high
            return _call(called, *items)
        if called == "select" and not options:
            tests, choices, *default = items
            pairs = reversed(list(zip(tests, choices, strict=True)))
            return reduce(lambda rest, pair: _call("where", *pair, rest), pairs, [*default, 0][0])
        if called == "isin" and len(items) == 2 and items[0] is self and not options:
            return reduce(partial(_call, "logical_or"), (self == one for one in items[1]))
        _unknown(function, [self, *items])


def _unknown(function: Any, items: Iterable[Any]) -> NoReturn:
    nodes = [item.node for item in items if isinstance(item, StandIn)]
    if function in (np.ndim, np.shape):
        _refuse(nodes, "calls a function that takes only plain numbers, as excel.VLOOKUP does")
    _refuse(nodes, f"calls {function.__name__}, for which there is no formula")
