"""Gives a strategy's values their places: one cell, or a column if they change with the cycle."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from excelbridge.export.model_workbook.expressions import (
    CLOCK,
    Node,
    make,
    name,
    number,
)
from excelbridge.export.model_workbook.names import Names

LifeTables = dict[tuple[tuple[float, ...], tuple[float, ...]], str]

# In nodes. A larger formula gives up its parts to cells of their own.
_LARGEST = 28
# A larger part that is the same in every cycle is worked out once, off the trace.
_LARGEST_REPEATED = 8
# These would take a column's name to mean the whole column.
_TAKE_RANGES = ("MIN", "MAX", "AND", "OR")


class Group(Enum):
    """The headings of columns and rows, in order."""

    TIME = "Time"
    CURVES = "Survival curves"
    STATES = "Share of the cohort in each state"
    EARNING = "Share that earns the cycle's amounts"
    EARNED = "Outcomes in the cycle"
    COUNTED = "Weighted and discounted"
    PARTS = "In parts, for the sheet Breakdown"
    STAGES = "Tunnels, by time in the state"
    BEFORE = "A cycle earlier"
    FLOWS = "Moves that carry a reward"
    WORKINGS = "Workings"
    BRANCHES = "Decision tree: the probability of each branch"
    PATHS = "Decision tree: the share who take each later branch"
    GAINS = "Decision tree: amounts"
    PROBABILITIES = "Transition probabilities"
    REWARDS = "Rewards per cycle in a state, or per move"
    OTHER = "Upfront amounts and discount rates"


class Heading(NamedTuple):
    name: str
    label: str
    group: Group
    # Within the group. Equal ones keep the order in which they were made.
    order: tuple[int, ...] = ()
    is_money: bool = False

    @property
    def position(self) -> tuple[int, ...]:
        return (list(Group).index(self.group), *self.order)


@dataclass
class Column:
    heading: Heading
    # For each cycle from 0. None is an empty cell.
    cells: list[Node | None]


class Places:
    def __init__(self, names: Names, life_tables: LifeTables, last_cycle: int) -> None:
        self.columns: list[Column] = []
        self.constants: dict[Heading, Node] = {}
        self._names, self._life_tables = names, life_tables
        self._cycles = range(last_cycle + 1)
        # What has a name already, and the cycles in which that name holds it.
        self._placed: dict[Node, tuple[Node, range]] = {}
        self._shortened: dict[tuple[Node, range, bool], Node] = {}
        self._workings: Counter[str] = Counter()

    def column(self, heading: Heading, cells: list[Node | None]) -> Node:
        self.columns.append(Column(heading, cells))
        return name(heading.name, CLOCK)

    def spread(self, node: Node, cycles: range, elsewhere: Node | None = None) -> list[Node | None]:
        return [node if cycle in cycles else elsewhere for cycle in self._cycles]

    def place(self, heading: Heading, node: Node, cycles: range, *, column: bool = False) -> Node:
        """Returns the name that now stands for `node`."""
        if node.op == "by_cycle":
            cells = [
                self.short(arg, range(cycle, cycle + 1), inline=True) if cycle in cycles else None
                for cycle, arg in enumerate(node.args)
            ]
            placed = self.column(heading, cells)
        elif CLOCK in node.symbols:
            placed = self.column(heading, self.spread(self._written(node, cycles), cycles))
        elif column:
            return self.column(heading, self.spread(self._written(node, cycles), cycles))
        else:
            self.constants[heading] = self._written(node, cycles)
            placed, cycles = name(heading.name), self._cycles
        if node.args:
            self._placed.setdefault(node, (placed, cycles))
        return placed

    def short(self, node: Node, cycles: range, *, inline: bool = False) -> Node:
        """`node` in terms of names. With `inline` it may be an error in some cycles, as in a
        branch of IF, so its parts get cells of their own only when they must.
        """
        if not node.args:
            return node
        known, held = self._placed.get(node, (node, range(0)))
        if held and held.start <= cycles.start and cycles.stop <= held.stop:
            return known
        if node.op == "by_cycle":
            return self._working("by_cycle", "Values by cycle", node, cycles)
        if node.op == "named":
            stem, label = node.value
            return self._working(stem, label, node, cycles)
        if node.op == "look_up" and not inline and not _is_curve(node):
            if self.short(age := node.args[0], cycles).args:
                self._working("age", "Age for the life table", age, cycles)
            return self._working("death_rate", "Yearly rate of death", node, cycles)
        if (key := (node, cycles, inline)) not in self._shortened:
            self._shortened[key] = self._written(node, cycles, inline)
        return self._shortened[key]

    def _written(self, node: Node, cycles: range, inline: bool = False) -> Node:
        if node.op == "named":
            return self.short(node.args[0], cycles, inline=inline)
        args = [
            self.short(arg, cycles, inline=inline or (node.op == "IF" and position > 0))
            for position, arg in enumerate(node.args)
        ]
        if CLOCK in node.symbols and not inline and node.op != "IF":
            args = [self._step(arg, cycles) if _is_repeated(arg) else arg for arg in args]
        while sum(arg.size for arg in args) > _LARGEST:
            largest = max(args, key=lambda arg: arg.size)
            if largest.size < _LARGEST // 4:
                break
            step = self._step(largest, cycles)
            args = [step if arg is largest else arg for arg in args]
        if node.op == "IF":
            # Some engines read the first row of a column whose name is the whole test.
            args[0] = _one_cell(args[0])
        if node.op in _TAKE_RANGES:
            return node.with_args(map(_one_cell, args))
        if node.op != "look_up":
            return node.with_args(args)
        stem = "kaplan_meier_table" if _is_curve(node) else "life_table"
        table = self._life_tables.setdefault(node.value, self._names.of(node.value, stem))
        # Rounded, so that twelve steps of 1/12 reach the next birthday.
        age = make("ROUND", args[0], number(8))
        return make("VLOOKUP", age, name(table), number(2), name("TRUE"))

    def _step(self, node: Node, cycles: range) -> Node:
        known = self.short(node, cycles, inline=True)
        return (
            self._working("step", "A step in a long formula", node, cycles) if known.args else known
        )

    def _working(self, stem: str, label: str, node: Node, cycles: range) -> Node:
        self._workings[stem] += 1
        text = self._names.of((Group.WORKINGS, stem, self._workings[stem]), stem)
        return self.place(Heading(text, label, Group.WORKINGS), node, cycles)


def _is_curve(look_up: Node) -> bool:
    """A Kaplan-Meier table has a unit of time after its two columns."""
    return len(look_up.value) > 2


def _is_repeated(node: Node) -> bool:
    return CLOCK not in node.symbols and node.size > _LARGEST_REPEATED


def _one_cell(node: Node) -> Node:
    """Addresses for the columns' names that `node` could pass on as ranges."""
    if node.op == "IF":
        return node.with_args([node.args[0], *map(_one_cell, node.args[1:])])
    if node.op == "name" and CLOCK in node.symbols:
        return make("here", value=node.value, symbols=node.symbols)
    return node
