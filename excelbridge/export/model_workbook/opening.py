"""The formulas of one strategy's decision tree."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from excelbridge.analysis.protocols import UNCATEGORISED
from excelbridge.export.model_workbook.branches import REMAINDER, Table
from excelbridge.export.model_workbook.expressions import (
    ONE,
    ZERO,
    Node,
    added,
    complement,
    make,
    product,
)
from excelbridge.export.model_workbook.placing import Group, Heading, Places
from excelbridge.models.tree import Fork, Gain, Path, nodes_of

if TYPE_CHECKING:
    from excelbridge.export.model_workbook.shared import Shared


class Opening:
    """Places the branches in a start's table, if it has any.

    Attributes:
        shares: By state, the share that the tree sends there.
        amounts: By outcome and category, the expected amount.
        lowest: The lowest probability, for the check.
    """

    def __init__(self, shared: Shared, places: Places, start: Table) -> None:
        self._shared, self._places = shared, places
        chances = self._chances(start)
        reached: dict[Fork, Node] = {}
        arriving: dict[Path, Node] = {(): ONE}
        ends: dict[str, list[Node]] = defaultdict(list)
        for fork in sorted(chances, key=lambda fork: len(fork.path)):
            share = product(arriving[fork.path[:-1]], chances[fork])
            if len(fork.path) > 1:
                share = self._place(Group.PATHS, fork, ["share", *fork.path], str(fork), share)
            reached[fork] = share
            if fork.state is None:
                arriving[fork.path] = share
            else:
                ends[fork.state].append(share)
        self.shares = {state: added(shares) for state, shares in ends.items()}
        self.amounts = self._amounts(start, reached)
        self.lowest: Node | None = None
        if chances:
            lowest, label = make("MIN", *chances.values()), "Lowest of them (check)"
            self.lowest = self._place(Group.BRANCHES, None, ["lowest_branch"], label, lowest, 1)

    def _place(
        self, group: Group, key: Any, words: list[str], label: str, node: Node, *order: int
    ) -> Node:
        text = self._shared.names.of((group, key), "_".join(words))
        is_money = group is Group.GAINS and "cost" in words[:2]
        return self._places.place(Heading(text, label, group, order, is_money), node, range(1))

    def _chances(self, start: Table) -> dict[Fork, Node]:
        chances: dict[Fork, Node] = {}
        for row in nodes_of(start).values():
            for fork in sorted(row, key=lambda fork: row[fork] is REMAINDER):
                node = row[fork]
                if node is REMAINDER:
                    node = complement(chances[other] for other in row if other != fork)
                label = str(fork) + (
                    f" (to {self._shared.label(fork.state)})" if fork.state else ""
                )
                chances[fork] = self._place(Group.BRANCHES, fork, ["p", *fork.path], label, node)
        return chances

    def _amounts(self, start: Table, reached: dict[Fork, Node]) -> dict[tuple[str, str], Node]:
        terms: dict[tuple[str, str], list[Node]] = defaultdict(list)
        for key, node in start.items():
            if isinstance(key, Gain) and node is not ZERO:
                label = f"{self._shared.amount(key.outcome, key.category)}: {key.fork}"
                words = [key.outcome, *key.fork.path, *named(key.category)]
                amount = self._place(Group.GAINS, key, words, label, node)
                terms[key.outcome, key.category].append(product(reached[key.fork], amount))
        return {
            (outcome, category): self._place(
                Group.GAINS,
                (outcome, category),
                ["tree", outcome, *named(category)],
                f"{self._shared.amount(outcome, category)}: expected over all paths",
                added(each),
                1,
            )
            for (outcome, category), each in terms.items()
        }


def named(category: str) -> list[str]:
    """The word that a category adds to a name."""
    return [] if category == UNCATEGORISED else [category]
