"""Arithmetic as trees, which can be worked out with NumPy or spelt as a formula."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import special

from excelbridge.models.life_table import ROUNDING

# In `Node.symbols`, beside the names of parameters.
CLOCK = "<cycle>"
# Likewise, for a life table that is read at a plain number.
TABLE = "<life table>"
# Excel has no infinity.
HUGE = 1e307

COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "=": np.equal,
    "<>": np.not_equal,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "named": lambda value: value,
    "negative": np.negative,
    "ABS": np.abs,
    "AND": np.logical_and,
    "COS": np.cos,
    "EXP": np.exp,
    "GAMMADIST": lambda x, shape, *_: special.gammainc(shape, x),
    "GAMMALN": np.vectorize(lambda x: math.lgamma(x) if x > 0 else math.nan, otypes=[float]),
    "IF": np.where,
    "INT": np.floor,
    "LN": np.log,
    "LOG10": np.log10,
    "MAX": np.maximum,
    "MIN": np.minimum,
    "MOD": np.mod,
    "NA": lambda: math.nan,
    "NORMSDIST": np.vectorize(lambda x: math.erfc(-x / math.sqrt(2)) / 2, otypes=[float]),
    "NOT": np.logical_not,
    "OR": np.logical_or,
    "SIGN": np.sign,
    "SIN": np.sin,
    "SQRT": np.sqrt,
    "TANH": np.tanh,
}
_PRECEDENCE = dict.fromkeys(COMPARISONS, 1) | {"+": 2, "-": 2, "*": 3, "/": 3, "^": 5}
_SIGNED, _WHOLE = 4, 6


@dataclass(frozen=True, eq=False)
class Node:
    """Equal trees are one object, so compare them with `is`.

    Beside Excel's operators and functions, `op` can be:
    number; name and flag (a name that holds TRUE or FALSE); look_up, in the life table `value`;
    named, which wants cells of its own, with the name and label in `value`;
    by_cycle, with an argument for each cycle; here and above, the address of a column's cell in
    this row or the last; and cells, a row of the columns from one name to another.
    """

    op: str
    args: tuple[Node, ...]
    value: Any
    # The parameters that it depends on, and CLOCK if it changes with the cycle.
    symbols: frozenset[str]
    size: int
    depth: int

    @property
    def is_logical(self) -> bool:
        return self.op in COMPARISONS or self.op in ("flag", "AND", "OR", "NOT")

    def with_args(self, args: Iterable[Node]) -> Node:
        return make(self.op, *args, value=self.value) if self.args else self


_made: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def make(op: str, *args: Node, value: Any = None, symbols: Iterable[str] = ()) -> Node:
    """A node exactly as given. `apply` tidies up."""
    own = frozenset([CLOCK] if op == "by_cycle" else symbols)
    key = (op, args, value, own)
    if (node := _made.get(key)) is None:
        node = _made[key] = Node(
            op,
            args,
            value,
            own.union(*(arg.symbols for arg in args)),
            1 + sum(arg.size for arg in args),
            1 + max((arg.depth for arg in args), default=0),
        )
    return node


def number(value: Any) -> Node:
    value = float(value) + 0.0
    return make("NA") if math.isnan(value) else make("number", value=max(-HUGE, min(value, HUGE)))


def name(text: str, *symbols: str) -> Node:
    return make("name", value=text, symbols=symbols)


ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)
CYCLE = name("cycle", CLOCK)


def numeric(node: Node) -> Node:
    """To Excel, TRUE is not equal to 1, and is above every number."""
    return make("IF", node, ONE, ZERO) if node.is_logical else node


def apply(op: str, *args: Node) -> Node:
    """An operation with Python's meaning, less any step that changes nothing."""
    if op == "IF":
        test, yes, no = args[0], *map(numeric, args[1:])
        if test.op == "number":
            return yes if test.value else no
        return yes if yes is no else make(op, test, yes, no)
    if op not in ("AND", "OR", "NOT"):
        args = tuple(map(numeric, args))
    if all(arg.op == "number" for arg in args):
        return number(evaluate(make(op, *args), {}))
    first, last = args[0], args[-1]
    if (op in ("+", "-") and last is ZERO) or (op in ("*", "/", "^") and last is ONE):
        return first
    if (op == "+" and first is ZERO) or (op == "*" and first is ONE):
        return last
    if op == "*" and ZERO in args:
        return ZERO
    if op == "^" and last is ZERO:
        return ONE
    if (op == "*" and first is MINUS_ONE) or (op == "-" and first is ZERO):
        return apply("negative", last)
    if op == "negative" and first.op == op:
        return first.args[0]
    return make(op, *args)


def added(terms: Iterable[Node]) -> Node:
    """One flat node, however many terms there are."""
    kept = [term for term in terms if term is not ZERO]
    return make("+", *kept) if len(kept) > 1 else kept[0] if kept else ZERO


def product(*factors: Node) -> Node:
    return reduce(lambda left, right: apply("*", left, right), factors)


def complement(others: Iterable[Node]) -> Node:
    kept = [other for other in others if other is not ZERO]
    return make("-", ONE, *kept) if kept else ONE


def evaluate(root: Node, values: Mapping[str, Any]) -> Any:
    """Work a tree out from the value of each name; that of the cycle is an array."""

    @cache
    def of(node: Node) -> Any:
        if not node.args and node.value is not None:
            return np.asarray(node.value if node.op == "number" else values[node.value], float)
        if node.op == "by_cycle":
            cycles = values[CYCLE.value]
            rows = (np.broadcast_to(of(node.args[cycle]), len(cycles)) for cycle in cycles)
            return np.array([row[index] for index, row in enumerate(rows)])
        args = [of(arg) for arg in node.args]
        if node.op == "look_up":
            ages, rates, *_ = node.value
            return np.array([math.nan, *rates])[np.searchsorted(ages, args[0] + ROUNDING, "right")]
        operation = _OPERATIONS[node.op]
        return reduce(operation, args) if node.op in _PRECEDENCE else operation(*args)

    with np.errstate(all="ignore"):
        return of(root)


def spell(root: Node, leaf: Callable[[Node], str]) -> str:
    """The formula, without its `=`. `leaf` spells names and references."""

    def within(node: Node, least: int) -> str:
        text, precedence = spelt(node)
        return text if precedence >= least else f"({text})"

    def spelt(node: Node) -> tuple[str, int]:
        if node.op == "number":
            return repr(node.value).removesuffix(
                ".0"
            ).upper(), _SIGNED if node.value < 0 else _WHOLE
        if node.value is not None:
            return leaf(node), _WHOLE
        if node.op == "negative":
            # Excel reads -a^2 as (-a)^2.
            return "-" + within(node.args[0], _WHOLE), _SIGNED
        if (level := _PRECEDENCE.get(node.op)) is None:
            return f"{node.op}({','.join(spelt(arg)[0] for arg in node.args)})", _WHOLE
        first = within(node.args[0], _WHOLE if node.op == "^" else level)
        return node.op.join([first, *(within(arg, level + 1) for arg in node.args[1:])]), level

    return spelt(root)[0]
