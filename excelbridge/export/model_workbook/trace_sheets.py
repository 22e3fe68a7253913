"""The Strategies sheet, with what is the same in every cycle, and a trace for each strategy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

from excelbridge.cells import Cell, column_letters, quote_sheet
from excelbridge.export.model_workbook.arm import Arm
from excelbridge.export.model_workbook.expressions import CYCLE, Node, added, make, name, spell
from excelbridge.export.model_workbook.page import (
    BAND,
    BOLD,
    HEADER,
    MONEY,
    NOTE,
    RIGHT,
    SECTION,
    SHARE,
    TYPED,
    Book,
    Page,
    width_for,
)
from excelbridge.export.model_workbook.placing import Group, Heading
from excelbridge.export.sheet_writer import Style

SHEET = "Strategies"
_FIRST_ROW = 7
_FIRST_STRATEGY = 3


class Totals(NamedTuple):
    by_outcome: dict[str, Cell]
    check: Cell


def take_literals(arms: Sequence[Arm]) -> dict[Heading, float]:
    """Take out the numbers that all strategies share. They belong with the inputs."""
    literals = {}
    for heading, node in list(arms[0].places.constants.items()):
        if node.op == "number" and all(arm.places.constants.get(heading) is node for arm in arms):
            literals[heading] = node.value
            for arm in arms:
                del arm.places.constants[heading]
    return dict(sorted(literals.items(), key=lambda item: item[0].position))


def write_strategies(book: Book, arms: Sequence[Arm]) -> list[list[str]]:
    """Returns, for each strategy, the range that holds its probabilities, if there is one."""
    headings = {heading: None for arm in arms for heading in arm.places.constants}
    ranges: list[list[str]] = [[] for _ in arms]
    if not headings:
        return ranges
    note = "What is the same in every cycle. Each trace reads its own column, by these names."
    page = Page(book, SHEET, "Probabilities and rewards", note)
    rows, row = {}, 2
    for group, members in groupby(sorted(headings, key=lambda h: h.position), lambda h: h.group):
        page.put(row + 2, 1, group.value, SECTION)
        row = top = row + 3
        page.headers(row, ["Description", "Name"], [arm.strategy for arm in arms])
        for heading in members:
            rows[heading] = row = row + 1
            page.put(row, 1, heading.label)
            page.put(row, 2, heading.name)
        for column, found in enumerate(ranges, _FIRST_STRATEGY):
            if group is Group.PROBABILITIES:
                letter = column_letters(column)
                found.append(f"{SHEET}!{letter}{top + 1}:{letter}{row}")
    for column, arm in enumerate(arms, _FIRST_STRATEGY):
        _write_constants(page, arm, column, rows)
    page.widths(
        [
            width_for((heading.label for heading in rows), 30),
            width_for((heading.name for heading in rows), 12),
            *(width_for([arm.strategy], 14, 28) for arm in arms),
        ]
    )
    return ranges


def _write_constants(page: Page, arm: Arm, column: int, rows: Mapping[Heading, int]) -> None:
    constants = arm.places.constants
    by_cycle = {column.heading.name for column in arm.places.columns}
    # These names belong to the trace's sheet, so here they are addresses.
    addresses = {heading.name: f"{column_letters(column)}{rows[heading]}" for heading in constants}
    for heading, row in rows.items():
        node = constants.get(heading)
        if node is None:
            page.put(row, column, "by cycle" if heading.name in by_cycle else None, NOTE | RIGHT)
            continue
        if node.op == "number":
            cell = page.put(row, column, node.value, TYPED | _look(heading))
        else:
            text = spell(node, lambda leaf: addresses.get(leaf.value, leaf.value))
            cell = page.formula(row, column, text, _look(heading))
        page.book.define(heading.name, cell, on=arm.sheet)


def write_trace(book: Book, arm: Arm, probabilities: Sequence[str]) -> Totals:
    """`probabilities` are ranges on other sheets that the check must cover."""
    note = "Per person. A formula that uses a column's name reads its own row."
    page = Page(book, arm.sheet, f"Trace: {arm.strategy}", note)
    columns = arm.places.columns
    last_row = _FIRST_ROW + arm.model.timing.cycles
    numbers = {column.heading.name: number for number, column in enumerate(columns, 1)}
    letters = {text: column_letters(number) for text, number in numbers.items()}

    def leaf(node: Node) -> str:
        if node.op == "above":
            return letters[node.value] + "{above}"
        if node.op == "here":
            return letters[node.value] + "{row}"
        if node.op == "cells":
            *ends, before = node.value
            return ":".join(letters[end] + ("{above}" if before else "{row}") for end in ends)
        return str(node.value)

    def address(node: Node) -> str:
        is_column = node.op == "name" and node.value in letters
        return letters[node.value] + "{row}" if is_column else leaf(node)

    template = cache(lambda node: spell(node, address if book.uses_addresses else leaf))
    for number, column in enumerate(columns, 1):
        heading, look = column.heading, _look(column.heading)
        is_first = number == 1 or columns[number - 2].heading.group is not heading.group
        edge: Style = {"left": 1, "left_color": "#A6B7CC"} if is_first else {}
        page.put(
            _FIRST_ROW - 3, number, heading.group.value if is_first else None, BAND | BOLD | edge
        )
        page.put(_FIRST_ROW - 2, number, heading.label, BAND | RIGHT | {"text_wrap": True} | edge)
        page.put(_FIRST_ROW - 1, number, heading.name, HEADER | RIGHT | edge)
        for row, node in enumerate(column.cells, _FIRST_ROW):
            if node is None or node.op == "number":
                page.put(row, number, node and node.value, look | edge)
            else:
                page.formula(
                    row, number, template(node).format(row=row, above=row - 1), look | edge
                )
        ends = Cell(arm.sheet, _FIRST_ROW, number), Cell(arm.sheet, last_row, number)
        book.define(heading.name, *ends, on=arm.sheet)
    page.widths([8, *(width_for([column.heading.name], 12, 30) for column in columns[1:])])
    page.sheet.set_row(_FIRST_ROW - 3, 48)
    page.sheet.freeze_panes(_FIRST_ROW - 1, 1)
    page.sheet.fit_to_pages(-(-len(columns) // 20), 0)
    page.sheet.repeat_rows(_FIRST_ROW - 4, _FIRST_ROW - 2)
    page.sheet.repeat_columns(0)

    for number in range(1, len(columns) + 1):
        page.put(last_row + 1, number, "Total" if number == 1 else None, BOLD | {"top": 1})
    totals = {}
    for outcome, (counted, upfront) in arm.totals.items():
        text = spell(added([upfront, make("SUM", name(counted))]), leaf)
        look = (MONEY if outcome == "cost" else SHARE) | BOLD | {"top": 1}
        totals[outcome] = page.formula(last_row + 1, numbers[counted], text, look)

    ranges = list(probabilities)
    if arm.opening.lowest is not None:
        ranges.append(arm.opening.lowest.value)
    if own := [c.heading.name for c in columns if c.heading.group is Group.PROBABILITIES]:
        ranges.append(f"{letters[own[0]]}{_FIRST_ROW}:{letters[own[-1]]}{last_row}")
    states = [c.heading.name for c in columns if c.heading.group is Group.STATES]
    ranges.append(f"{letters[states[0]]}{_FIRST_ROW}:{letters[states[-1]]}{last_row}")
    tests = f"ROUND(MIN({','.join(ranges)}),8)>=0"
    tests += f",ROUND(MIN({arm.check}),5)=1,ROUND(MAX({arm.check}),5)=1"
    page.put(last_row + 3, 1, "Check", BOLD)
    check = page.formula(last_row + 3, 2, f'IF(AND({tests}),"OK","Invalid probabilities")')
    return Totals(totals, check)


def reference(cell: Cell) -> str:
    return f"{quote_sheet(cell.sheet)}!{cell.a1}"


def _look(heading: Heading) -> Style:
    if heading.name == CYCLE.value:
        return {"num_format": "0"}
    return MONEY if heading.is_money else SHARE
