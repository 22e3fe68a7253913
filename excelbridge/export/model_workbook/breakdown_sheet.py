"""The Breakdown sheet: totals by state and by category, life-years and events."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby

from excelbridge.analysis import breakdown
from excelbridge.analysis.protocols import UNCATEGORISED, Detail
from excelbridge.cells import Cell, column_letters
from excelbridge.export.model_workbook.arm import Arm
from excelbridge.export.model_workbook.expressions import ZERO, Node, added, name, product, spell
from excelbridge.export.model_workbook.page import (
    BOLD,
    MONEY,
    SECTION,
    SHARE,
    Book,
    Page,
    width_for,
)
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.models.ledger import in_order

SHEET = "Breakdown"

# For each strategy, its arms, each with its share of the population.
Mix = Mapping[str, Sequence[tuple[Node, Arm]]]


def write_breakdown(book: Book, shared: Shared, mix: Mix) -> dict[Detail, list[Cell]]:
    """Returns the cells of each part, one for each strategy."""
    page = Page(book, SHEET, "Totals in parts", breakdown.ABOUT)
    found = {key: None for arms in mix.values() for _, arm in arms for key in arm.parts}
    first, *others = mix
    cells: dict[Detail, list[Cell]] = {}
    row = 2
    for (outcome, kind), group in groupby(in_order(shared.model, found), lambda key: key[:2]):
        keys, split = list(group), breakdown.Split(shared.labels.get(outcome, outcome), kind, {})
        if keys == [Detail(outcome, "category", UNCATEGORISED)]:
            continue
        look = MONEY if outcome == "cost" else SHARE
        page.put(row + 2, 1, split.title, SECTION)
        page.headers(row + 3, [kind.capitalize()], [*mix, *(f"{s} - {first}" for s in others)])
        top = row + 4
        for row, key in enumerate(keys, top):
            page.put(row, 1, shared.label(key.name) if kind == "state" else key.name)
            cells[key] = [
                page.formula(row, column, _formula(book, key, arms), look)
                for column, arms in enumerate(mix.values(), 2)
            ]
            for n in range(1, len(mix)):
                page.formula(row, len(mix) + n + 1, f"{column_letters(n + 2)}{row}-B{row}", look)
        if split.has_total:
            row += 1
            page.put(row, 1, "Total", BOLD | {"top": 1})
            for column in range(2, 2 * len(mix) + 1):
                letter = column_letters(column)
                total = f"SUM({letter}{top}:{letter}{row - 1})"
                page.formula(row, column, total, look | BOLD | {"top": 1})
    widest = width_for((f"{each} - {first}" for each in mix), 22)
    page.widths([width_for((key.name for key in found), 30), *[widest] * (2 * len(mix))])
    return cells


def _formula(book: Book, key: Detail, arms: Sequence[tuple[Node, Arm]]) -> str:
    def addressed(node: Node, sheet: str) -> Node:
        """A trace's names mean nothing on another sheet."""
        if node.op == "name":
            return name(book.address(node.value, on=sheet))
        return node.with_args(addressed(arg, sheet) for arg in node.args)

    terms = (
        product(share, addressed(added(arm.parts.get(key, [ZERO])), arm.sheet))
        for share, arm in arms
    )
    return spell(added(terms), lambda leaf: leaf.value)
