"""Joins the tables that one function gives, down each branch or in each cycle, into one."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any

import numpy as np

from excelbridge.export.model_workbook.expressions import (
    CLOCK,
    CYCLE,
    ZERO,
    Node,
    apply,
    complement,
    evaluate,
    make,
)
from excelbridge.export.model_workbook.stand_ins import DECIDE, Untraceable
from excelbridge.models.definition import Move
from excelbridge.models.rules import CodeError
from excelbridge.models.tree import Fork, Gain

Table = dict[Any, Node]

REMAINDER = make("rest")
_MOST_RUNS = 256
_MOST_NESTED = 24


class _Undecided(BaseException):
    def __init__(self, test: Node) -> None:
        self.test = test


def explore(read: Callable[[], Table], cycles: range) -> Table:
    """Call `read` once for each way through its `if` statements, and join the results with IF."""
    runs = 0

    def follow(answers: dict[Node, bool], possible: np.ndarray) -> Table | None:
        nonlocal runs
        runs += 1
        token = DECIDE.set(lambda test: _decide(test, answers, possible))
        try:
            return read()
        except _Undecided as question:
            test = question.test
        except CodeError as error:
            if answers and isinstance(error.__cause__, ValueError | AssertionError):
                return None
            raise
        finally:
            DECIDE.reset(token)
        if runs > _MOST_RUNS or len(answers) > _MOST_NESTED:
            raise Untraceable(test.symbols, "has too many branches for a formula")
        holds = _in_cycles(test, possible)
        yes = follow(answers | {test: True}, possible if holds is None else possible[holds])
        no = follow(answers | {test: False}, possible if holds is None else possible[~holds])
        if yes is None and no is None:
            return None
        if yes is None or no is None:
            return _guarded(test, yes, no)
        return _joined([yes, no], lambda pair: _choice(test, *pair))

    if (table := follow({}, np.array(cycles))) is None:
        raise Untraceable((), "does something that has no formula")
    return table


def _in_cycles(test: Node, cycles: np.ndarray) -> np.ndarray | None:
    """Where a test holds, if it depends on nothing but the cycle."""
    if test.symbols - {CLOCK}:
        return None
    return np.broadcast_to(evaluate(test, {CYCLE.value: cycles}), len(cycles)).astype(bool)


def _decide(test: Node, answers: dict[Node, bool], cycles: np.ndarray) -> bool:
    if test in answers:
        return answers[test]
    holds = _in_cycles(test, cycles)
    if holds is None or holds.any() != holds.all():
        raise _Undecided(test)
    return bool(holds[0])


def _guarded(test: Node, yes: Table | None, no: Table | None) -> Table:
    """Where the model refuses its inputs, what depends on them is #N/A."""
    table, refused = yes or no or {}, make("NA")
    given = [key for key, node in table.items() if node is not REMAINDER]
    for key in [key for key in given if table[key].symbols & test.symbols] or given:
        pair = (refused, table[key]) if yes is None else (table[key], refused)
        table[key] = apply("IF", test, *pair)
    return table


def _choice(test: Node, yes: Node, no: Node) -> Node:
    """IF round just the part that differs. Python's min and max become Excel's."""
    if yes is no:
        return yes
    if test.op in ("<", "<=", ">", ">=") and {*test.args} == {yes, no}:
        return apply("MIN" if test.op.startswith("<") == (test.args[0] is yes) else "MAX", no, yes)
    if _alike([yes, no]) and sum(a is not b for a, b in zip(yes.args, no.args, strict=True)) == 1:
        return yes.with_args(_choice(test, a, b) for a, b in zip(yes.args, no.args, strict=True))
    return apply("IF", test, yes, no)


def over_cycles(tables: Sequence[Table], cycles: range, last: int) -> Table:
    """One table from a table for each cycle. Only what differs is given cycle by cycle."""

    @cache
    def join(nodes: tuple[Node, ...]) -> Node:
        if len(set(nodes)) == 1:
            return nodes[0]
        if _alike(nodes):
            return nodes[0].with_args(map(join, zip(*(node.args for node in nodes), strict=True)))
        given = dict(zip(cycles, nodes, strict=True))
        if all(node.op == "number" and node.value == cycle for cycle, node in given.items()):
            return CYCLE
        return make("by_cycle", *(given.get(cycle, ZERO) for cycle in range(last + 1)))

    return _joined(tables, join)


def _alike(nodes: Sequence[Node]) -> bool:
    shapes = {(node.op, node.value, len(node.args)) for node in nodes}
    return len(shapes) == 1 and bool(nodes[0].args)


def _joined(tables: Sequence[Table], join: Callable[[tuple[Node, ...]], Node]) -> Table:
    tables = with_shared_remainders(tables)
    keys = dict.fromkeys(key for table in tables for key in table)
    return {key: join(tuple(table.get(key, ZERO) for table in tables)) for key in keys}


def with_shared_remainders(tables: Sequence[Table]) -> list[Table]:
    """REST stays a marker where every table has it, and is spelt out elsewhere."""
    shared = {key for key in tables[0] if all(table.get(key) is REMAINDER for table in tables)}
    return [
        {key: node if key in shared else spelt_out(table, key) for key, node in table.items()}
        for table in tables
    ]


def spelt_out(table: Table, key: Hashable) -> Node:
    if table.get(key) is not REMAINDER:
        return table.get(key, ZERO)
    return complement(
        node for other, node in table.items() if other != key and _row(other) == _row(key)
    )


def _row(key: Hashable) -> Hashable:
    if isinstance(key, Fork):
        return key.path[:-1]
    if isinstance(key, Gain):
        return key
    return key.origin if isinstance(key, Move) else None
