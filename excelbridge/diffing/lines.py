"""Pairing the rows, or the columns, of two versions of a sheet."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise

import numpy as np

# What a line holds, in order.
Line = Sequence[Hashable]

# Lines less alike than this are paired only if they stand in the same place.
_LEAST_LIKENESS = 0.2
_MOST_COMPARISONS = 30_000_000
_LINES_AT_ONCE = 256


class LineMap:
    """Where each row, or each column, went. A blank one keeps its distance from the line above."""

    def __init__(self, pairs: Mapping[int, int], filled: Sequence[int]) -> None:
        self.pairs = dict(pairs)
        self._filled = set(filled)
        self._anchors = sorted(self._filled & pairs.keys())
        self._last = max(pairs, default=0)
        self._shift = self.pairs.get(self._last, 0) - self._last
        self.is_identity = all(a == b for a, b in pairs.items()) and len(pairs) == self._last
        # The lines that no longer follow the line before them.
        self.breaks = sorted(a for a, b in pairs.items() if pairs.get(a - 1, 0) != b - 1)

    def get(self, line: int) -> int | None:
        return line + self._shift if line > self._last else self.pairs.get(line)

    def is_firm(self, line: int) -> bool:
        """False for a blank line in a stretch of blanks that grew or shrank."""
        if line in self._filled:
            return True
        anchors = self._anchors
        at = bisect_right(anchors, line)
        if at == len(anchors):
            return self.is_identity
        before, after = anchors[at - 1] if at else 0, anchors[at]
        return after - before == self.pairs[after] - self.pairs.get(before, 0)


def line_maps(
    old: Mapping[int, Line], new: Mapping[int, Line], *, may_be_sorted: bool = False
) -> tuple[LineMap, LineMap]:
    """From old to new and back, given the filled lines. The order of lines is kept."""
    olds, news = sorted(old), sorted(new)
    old_lines, new_lines = [old[line] for line in olds], [new[line] for line in news]
    if old_lines != new_lines and may_be_sorted:
        _forget_sorted(old_lines, new_lines)
    found = _aligned(old_lines, new_lines)
    anchors = [(0, 0), *((olds[i], news[j]) for i, j in found)]
    # The lines after the last pair stay in step with it.
    rest = max(max(olds, default=0) - anchors[-1][0], max(news, default=0) - anchors[-1][1])
    anchors.append((anchors[-1][0] + rest + 1, anchors[-1][1] + rest + 1))
    pairs = dict(anchors[1:])
    for (a, b), (next_a, next_b) in pairwise(anchors):
        gap_a: Sequence[int] = range(a + 1, next_a)
        gap_b: Sequence[int] = range(b + 1, next_b)
        if len(gap_a) != len(gap_b):
            filled_a, filled_b = [x for x in gap_a if x in old], [x for x in gap_b if x in new]
            if filled_a and len(filled_a) == len(filled_b):
                pairs.update(zip(filled_a, filled_b, strict=True))
                continue
            gap_a = [line for line in gap_a if line not in old]
            gap_b = [line for line in gap_b if line not in new]
        pairs.update(zip(gap_a, gap_b, strict=False))
    return LineMap(pairs, olds), LineMap({b: a for a, b in pairs.items()}, news)


def _forget_sorted(old: list[Line], new: list[Line]) -> None:
    """Lines whose labels changed order are paired by their formulas alone.

    A sorted table must not take the table beside it along. Its cells are found to have moved later.
    """
    olds, news = _by_unique_label(old), _by_unique_label(new)
    pairs = sorted({(i, news[label]) for label, i in olds.items() if label in news})
    places = np.array([j for _, j in pairs])
    latest, earliest = np.maximum.accumulate(places), np.minimum.accumulate(places[::-1])[::-1]
    for (i, j), before, after in zip(pairs, latest, earliest, strict=True):
        if before > j or after < j:
            for lines, index in ((old, i), (new, j)):
                if formulas := [token for token in lines[index] if isinstance(token, bytes)]:
                    lines[index] = formulas


def _by_unique_label(lines: list[Line]) -> dict[str, int]:
    labels = [(x, index) for index, line in enumerate(lines) for x in line if isinstance(x, str)]
    counts = Counter(label for label, _ in labels)
    return {label: index for label, index in labels if counts[label] == 1}


def _aligned(old: list[Line], new: list[Line]) -> list[tuple[int, int]]:
    most = min(len(old), len(new))
    head = next((i for i in range(most) if old[i] != new[i]), most)
    if head == len(old) == len(new):
        return [(i, i) for i in range(head)]
    tail = next((i for i in range(most - head) if old[-1 - i] != new[-1 - i]), most - head)
    # Among like lines at the start of the tail, the first are the old ones and the last are added.
    while tail > 1 and old[-tail] == old[1 - tail]:
        tail -= 1
    if tail and tail < most - head and len(old) != len(new):
        tail -= 1
    middle_old, middle_new = old[head : len(old) - tail], new[head : len(new) - tail]
    if len(middle_old) * len(middle_new) > _MOST_COMPARISONS:
        middle = [(i, i) for i in range(min(len(middle_old), len(middle_new)))]
    else:
        middle = _most_alike(middle_old, middle_new) if middle_old and middle_new else []
    return [
        *((i, i) for i in range(head)),
        *((head + i, head + j) for i, j in middle),
        *((len(old) - i, len(new) - i) for i in range(tail, 0, -1)),
    ]


def _features(line: Line, keys: set[str]) -> dict[Hashable, float]:
    """Labels say most about a line. That it holds numbers says a little, whatever they are."""
    found: dict[Hashable, float] = {}
    for token, count in Counter(line).items():
        found[token] = (2.0 if isinstance(token, str) else 1.0) * count**0.5
    for token in keys.intersection(found):
        # A label that is on just one line of each version outweighs all the values beside it.
        found[token] = 2.0 * len(line) ** 0.5 + 1
    if numbers := sum(isinstance(token, float) for token in line):
        found[float] = 0.8 * numbers**0.5
    return found


def _most_alike(old: list[Line], new: list[Line]) -> list[tuple[int, int]]:
    """The pairs, in order, whose likenesses have the greatest sum."""
    from scipy import sparse

    keys = _by_unique_label(old).keys() & _by_unique_label(new).keys()
    index: dict[Hashable, int] = {}
    rows, columns, weights = [], [], []
    for number, line in enumerate([*old, *new]):
        features = _features(line, keys)
        length = sum(weight**2 for weight in features.values()) ** 0.5
        for token, weight in features.items():
            rows.append(number)
            columns.append(index.setdefault(token, len(index)))
            weights.append(weight / length)
    vectors = sparse.csr_matrix((weights, (rows, columns)), shape=(len(old) + len(new), len(index)))
    others = vectors[len(old) :].T.tocsr()
    best = np.zeros(len(new) + 1, dtype=np.int64)
    skips_old, skips_new = np.zeros((2, len(old), len(new)), dtype=bool)
    for start in range(0, len(old), _LINES_AT_ONCE):
        likeness = (vectors[start : min(start + _LINES_AT_ONCE, len(old))] @ others).toarray()
        # Whole numbers, so that ties are exact.
        gains = np.where(likeness < _LEAST_LIKENESS, -1, np.rint(likeness**2 * 1e6)).astype(int)
        for i, gain in enumerate(gains, start):
            after = np.maximum.accumulate(np.r_[0, np.maximum(best[1:], best[:-1] + gain)])
            skips_old[i], skips_new[i] = after[1:] == best[1:], after[1:] == after[:-1]
            best = after
    pairs, i, j = [], len(old) - 1, len(new) - 1
    while i >= 0 and j >= 0:
        if skips_new[i, j]:
            j -= 1
        elif skips_old[i, j]:
            i -= 1
        else:
            pairs.append((i, j))
            i, j = i - 1, j - 1
    return pairs[::-1]
