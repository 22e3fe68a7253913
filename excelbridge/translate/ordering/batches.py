"""Orders items so that those of one kind stay together, as far as their dependencies allow."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

from excelbridge.translate.graph import components, reachable

Item = TypeVar("Item", bound=Hashable)

_MOST_TRIED = 6
# Kinds that take turns more often than this are left in the order given.
_MOST_CUTS = 60


def in_batches(
    items: Sequence[Item], needs: Mapping[Item, Sequence[Item]], kind: Callable[[Item], Any]
) -> list[list[Item]]:
    """Batches of one kind, each after all that it needs. Kinds that sort first come first.

    `items` must be in an order that works, and each batch keeps that order.
    """
    kinds = {item: kind(item) for item in items}
    batches: list[list[Item]] = []
    waiting = [(list(items), 0)]
    while waiting:
        some, cuts = waiting.pop()
        groups = _tangles(some, needs, kinds) if cuts < _MOST_CUTS else [[item] for item in some]
        if len(groups) > 1:
            waiting += [(group, cuts) for group in reversed(groups)]
        elif len({kinds[item] for item in some}) > 1:
            waiting += [(part, cuts + 1) for part in reversed(_cut(some, needs, kinds)) if part]
        elif batches and some and kinds[batches[-1][0]] == kinds[some[0]]:
            batches[-1] += some
        elif some:
            batches.append(some)
    return batches


def _tangles(
    items: list[Item], needs: Mapping[Item, Sequence[Item]], kinds: Mapping[Item, Any]
) -> list[list[Item]]:
    """The items of kinds that need one another, in order."""
    inside = set(items)
    links: dict[Any, set[Any]] = {kinds[item]: set() for item in items}
    if len(links) <= 1:
        return [items]
    for item in items:
        links[kinds[item]].update(kinds[other] for other in needs[item] if other in inside)
    groups = components(sorted(links), lambda kind: sorted(links[kind]))
    number = {kind: at for at, group in enumerate(groups) for kind in group}
    found: list[list[Item]] = [[] for _ in groups]
    for item in items:
        found[number[kinds[item]]].append(item)
    return found


def _cut(
    items: list[Item], needs: Mapping[Item, Sequence[Item]], kinds: Mapping[Item, Any]
) -> list[list[Item]]:
    """Keep a large kind whole if one can be, or else most of one, after what it needs."""
    inside = set(items)
    by_kind: dict[Any, list[Item]] = {}
    for item in items:
        by_kind.setdefault(kinds[item], []).append(item)
    best: set[Item] = set()
    for kind in sorted(by_kind, key=lambda kind: -len(by_kind[kind]))[:_MOST_TRIED]:
        # Whatever follows from this kind through another cannot come with its first batch.
        after: set[Item] = set()
        for item in items:
            is_other = kinds[item] != kind
            if any(
                n in after or (is_other and n in inside and kinds[n] == kind) for n in needs[item]
            ):
                after.add(item)
        first = {item for item in by_kind[kind] if item not in after}
        if len(first) == len(by_kind[kind]):
            best = first
            break
        best = max(best, first, key=len)
    before = reachable(best, lambda item: (other for other in needs[item] if other in inside))
    return [
        [item for item in items if item in before and item not in best],
        [item for item in items if item in best],
        [item for item in items if item not in before],
    ]
