"""A decision tree that comes before a model's first cycle."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from excelbridge.errors import ExcelBridgeError
from excelbridge.models.amounts import parts_of
from excelbridge.models.specification import one_of

# The names of the branches taken, from the root.
Path = tuple[str, ...]

_DEEPEST = 50


class Branch:
    """One way on from a chance node. Give a model's `start` its first branches, by name.

    Args:
        probability: Among those who reach the node. One branch of a node may have REST.
        then: The state in which these people start, or the next branches by name.
        amounts: By outcome, what each person who takes the branch gets, such as `cost=5000` or
            `cost={"surgery": 4000, "stay": 1000}`. It is neither weighted nor discounted.
    """

    def __init__(self, probability: Any, then: str | Mapping[str, Branch], **amounts: Any) -> None:
        self.probability, self.then, self.amounts = probability, then, amounts

    def __repr__(self) -> str:
        amounts = "".join(f", {outcome}={amount!r}" for outcome, amount in self.amounts.items())
        return f"Branch({self.probability!r}, {self.then!r}{amounts})"


class Fork(NamedTuple):
    """The key of a branch's probability. `state` is None if more branches follow."""

    path: Path
    state: str | None

    def __str__(self) -> str:
        return path_text(self.path)


class Gain(NamedTuple):
    """The key of an amount on a branch."""

    fork: Fork
    outcome: str
    category: str

    def __str__(self) -> str:
        return f"the {self.outcome} of {self.fork}"


def path_text(path: Path) -> str:
    return " > ".join(path)


def is_tree(start: Any) -> bool:
    return isinstance(start, Branch) or (
        isinstance(start, Mapping) and any(isinstance(item, Branch) for item in start.values())
    )


def flattened(tree: Any, states: Sequence[str], outcomes: Sequence[str]) -> dict[Fork | Gain, Any]:
    """Every probability and amount, each branch before those that follow it."""

    def walk(branches: Any, before: Path) -> Iterator[tuple[Fork | Gain, Any]]:
        if len(before) > _DEEPEST:
            raise ExcelBridgeError("The decision tree leads back into itself. End it in states.")
        if not (isinstance(branches, Mapping) and branches) or not all(
            isinstance(name, str) and isinstance(item, Branch) for name, item in branches.items()
        ):
            where = f"After '{path_text(before)}', give a state or" if before else "In start, give"
            raise ExcelBridgeError(
                f'{where} branches by name, as in {{"Cured": Branch(0.9, "{states[0]}"), ...}}; '
                f"found {branches!r:.60}."
            )
        for name, branch in branches.items():
            path, state = (*before, name), None
            place = f"In the branch '{path_text(path)}': "
            if isinstance(branch.then, str):
                state = one_of(branch.then, states, "state", place)
            yield (fork := Fork(path, state)), branch.probability
            for outcome, amount in branch.amounts.items():
                one_of(outcome, outcomes, "outcome", place)
                for category, part in by_category(amount).items():
                    yield Gain(fork, outcome, category), part
            if state is None:
                yield from walk(branch.then, path)

    return dict(walk(tree, ()))


def by_category(amount: Any) -> dict[str, Any]:
    """For an amount at the start, which is paid once whether or not it is marked so."""
    return {share.category: part for share, part in parts_of(amount).items()}


def nodes_of(table: Mapping[Any, Any]) -> dict[Path, dict[Fork, Any]]:
    """For each chance node, the probabilities of its branches."""
    nodes: dict[Path, dict[Fork, Any]] = defaultdict(dict)
    for key, value in table.items():
        if isinstance(key, Fork):
            nodes[key.path[:-1]][key] = value
    return nodes


class End(NamedTuple):
    """A whole path: the share who take it, and each one's amounts by outcome and category."""

    path: Path
    state: str
    share: Any
    amounts: dict[tuple[str, str], Any]


class Tree:
    """A flattened tree of numbers, or of arrays over draws or people, rolled forward."""

    def __init__(self, table: Mapping[Any, Any]) -> None:
        self.table = table
        self.ends: list[End] = []
        gains: dict[Fork, dict[tuple[str, str], Any]] = defaultdict(dict)
        for key, value in table.items():
            if isinstance(key, Gain):
                gains[key.fork][key.outcome, key.category] = value
        reached: dict[Path, tuple[Any, dict[tuple[str, str], Any]]] = {(): (1.0, {})}
        for fork, probability in table.items():
            if isinstance(fork, Fork):
                share, before = reached[fork.path[:-1]]
                amounts = before | {k: before.get(k, 0.0) + x for k, x in gains[fork].items()}
                reached[fork.path] = share * probability, amounts
                if fork.state is not None:
                    self.ends.append(End(fork.path, fork.state, *reached[fork.path]))

    @property
    def rows(self) -> dict[Path, dict[str, Any]]:
        """Each must add up to 1."""
        return {
            node: {fork.path[-1]: value for fork, value in row.items()}
            for node, row in nodes_of(self.table).items()
        }

    def expected(self, shares: Sequence[Any]) -> dict[tuple[str, str], Any]:
        """By outcome and category, given the share who take each path."""
        totals: dict[tuple[str, str], Any] = {}
        for end, share in zip(self.ends, shares, strict=True):
            for key, amount in end.amounts.items():
                totals[key] = totals.get(key, 0.0) + share * amount
        return totals

    @property
    def states(self) -> dict[str, Any]:
        """The share that starts in each."""
        shares: dict[str, Any] = {}
        for end in self.ends:
            shares[end.state] = shares.get(end.state, 0.0) + end.share
        return shares
