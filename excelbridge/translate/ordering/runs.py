"""Groups cells into statements: runs of one formula down, across, or both."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell
from excelbridge.formula.tree import Number
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Binding, Closure, Template, numbers_in
from excelbridge.translate.naming.labels import Labels
from excelbridge.translate.ordering.statements import ACROSS, DOWN, STILL, Axis, Motion, Statement

SHORTEST_RUN = 3
SHORTEST_COUNT = 5
# Fewer runs than this side by side keep a statement each, and so keep their own names.
NARROWEST_BLOCK = 8
# A longer list of labelled rows is data, not parameters.
LONGEST_PARAMETER_LIST = 150
# A longer one stays a loop unless other formulas pick out its cells one by one.
LONGEST_LOOSE_LIST = 8


def find_statements(
    placed: dict[Cell, Placed], labels: Labels, named: Collection[Area]
) -> list[Statement]:
    groups: dict[tuple[str, int], list[Placed]] = defaultdict(list)
    for item in placed.values():
        groups[item.cell.sheet, item.pattern].append(item)
    templates = {item.template for item in placed.values()}
    pinned = {source.area(1, 1) for t in templates for source in t.sources if source.is_fixed}
    grouper = _Grouper(labels, named, {area.first for area in pinned if area and area.is_cell})
    statements = [statement for group in groups.values() for statement in grouper.split(group)]
    statements = grouper.join_counting(statements)
    _orient_blocks(statements)
    order = {name: i for i, name in enumerate(labels.workbook.sheets)}
    return sorted(statements, key=lambda s: (order.get(s.sheet, len(order)), s.first.cell))


class _Grouper:
    def __init__(self, labels: Labels, named: Collection[Area], pinned: set[Cell]) -> None:
        self.labels = labels
        # The cells that formulas pick out with a `$` or a name.
        self.pinned = pinned
        self.named = {area.first for area in named if area.is_cell}
        lines = (a for a in named if not a.is_cell and 1 in (a.height, a.width))
        self.named_lines = AreaIndex((area, area) for area in lines)

    def split(self, group: list[Placed]) -> list[Statement]:
        if len(group) < SHORTEST_RUN:
            return [Statement(item) for item in group]
        downs = _runs(group, DOWN)
        low = [run for run in downs if run.counts[DOWN] < NARROWEST_BLOCK]
        height = {cell: run.counts[DOWN] for run in low for cell in run.cells()}
        short = _rest(group, [run for run in downs if run.counts[DOWN] >= NARROWEST_BLOCK])
        across = [
            run
            for run in _runs(short, ACROSS)
            if run.counts[ACROSS] > max(height.get(cell, 1) for cell in run.cells())
        ]
        if across:
            downs = _runs(_rest(group, across), DOWN)
        runs = self.keep(_blocks(downs, DOWN) + _blocks(across, ACROSS))
        rest = _rest(group, runs)
        for axis in (ACROSS, DOWN):
            more = self.keep(_runs(rest, axis))
            runs, rest = runs + more, _rest(rest, more)
        return runs + [Statement(item) for item in rest]

    def join_counting(self, statements: list[Statement]) -> list[Statement]:
        """Join single formulas that differ only in a number that counts up, as `^1`, `^2`, `^3`."""
        families: dict[object, list[Placed]] = defaultdict(list)
        outline = cache(outline_of)
        for statement in statements:
            item = statement.first
            if statement.is_single and None not in item.areas and outline(item.template):
                key = statement.sheet, item.formula.kind, item.formula.size, outline(item.template)
                families[key].append(item)
        runs: list[Statement] = []
        for family in families.values():
            for axis in (DOWN, ACROSS) if len(family) >= SHORTEST_COUNT else ():
                found = [_counting(run, family) for run in _runs(family, axis)]
                kept = self.keep([run for run in found if run])
                runs, family = runs + kept, _rest(family, kept)
        taken = {cell for run in runs for cell in run.cells()}
        return [s for s in statements if s.first.cell not in taken] + runs

    def keep(self, runs: list[Statement]) -> list[Statement]:
        return [run for run in runs if run.is_block or not self.is_parameter_list(run)]

    def is_parameter_list(self, run: Statement) -> bool:
        """Whether each cell is a thing with its own name, and so reads better on its own line."""
        count = run.counts[run.axis]
        if count > LONGEST_PARAMETER_LIST:
            return False
        cells = list(run.cells())
        if 2 * sum(cell in self.named for cell in cells) > count:
            return True
        if run.first.template.intersected or run.area in self.named_lines.overlapping(run.area):
            return False
        if count > LONGEST_LOOSE_LIST and 3 * sum(cell in self.pinned for cell in cells) < count:
            return False
        # "Year 1" and "Year 2" are one label.
        labels = {re.sub(r"\d+", "", self.labels.beside(cell, run.axis) or "") for cell in cells}
        return len(labels - {""}) > 0.8 * count


def outline_of(template: Template) -> tuple[object, ...]:
    """Equal for shapes that differ only in their numbers; empty if a shape has none."""
    nodes = list(template.shape.walk())
    numbers = numbers_in(template.shape)
    # A name that is used twice puts the very same number in two places.
    is_repeated = len(set(map(id, numbers))) < len(numbers)
    if not numbers or is_repeated or any(isinstance(n, Binding | Closure) for n in nodes):
        return ()
    parts: list[object] = [template.size, len(template.sources)]
    for node in nodes:
        if node.children():
            marks = (getattr(node, field, None) for field in ("name", "operator", "operators"))
            parts.append((type(node), len(node.children()), *marks))
        else:
            parts.append(None if isinstance(node, Number) else node)
    return tuple(parts)


def _counting(run: Statement, family: list[Placed]) -> Statement | None:
    """The run with its rises, if each of its numbers stays or goes up by one whole step."""
    if run.counts[run.axis] < SHORTEST_COUNT or run.strides != (1, 1):
        return None
    members = sorted((item for item in family if run.area.holds(item.cell)), key=lambda n: n.cell)
    rows = [[number.value for number in numbers_in(item.template.shape)] for item in members]
    rises = []
    for column in zip(*rows, strict=True):
        steps = {b - a for a, b in pairwise(column)}
        whole = all(number.is_integer() and abs(number) < 1e9 for number in column)
        if steps != {0} and (len(steps) > 1 or not whole):
            return None
        rises.append(int(steps.pop()))
    return replace(run, rises=tuple(rises))


def _rest(group: list[Placed], runs: list[Statement]) -> list[Placed]:
    """Those that are in none of the runs, which are made of the group's cells."""
    if sum(run.counts[DOWN] * run.counts[ACROSS] for run in runs) == len(group):
        return []
    taken: dict[int, set[int]] = defaultdict(set)
    for run in runs:
        for column in run.positions(ACROSS):
            taken[column].update(run.positions(DOWN))
    return [item for item in group if item.cell.row not in taken[item.cell.column]]


def _runs(group: Iterable[Placed], axis: Axis) -> list[Statement]:
    lines: dict[int, dict[int, Placed]] = defaultdict(dict)
    for item in group:
        _, row, column = item.cell
        along, beside = (row, column) if axis == DOWN else (column, row)
        lines[beside][along] = item
    found = []
    for index in sorted(lines):
        line = lines[index]
        if len(line) >= SHORTEST_RUN:
            found += _best_runs({at: line[at] for at in sorted(line)}, axis)
    return found


def _best_runs(line: dict[int, Placed], axis: Axis) -> list[Statement]:
    """Runs of neighbours or, if that takes far fewer statements, of every nth cell."""
    stride = next(iter(line.values())).formula.size[axis]
    best = _pieces(line, axis, stride)
    if len(best) > 4:
        starts = [piece.start(axis) for piece in best]
        gaps = Counter(b - a for k in range(1, 9) for a, b in zip(starts, starts[k:], strict=False))
        periods = sorted(gap for gap, _ in gaps.most_common(4) if gap > stride)
        repeating = min((_pieces(line, axis, gap) for gap in periods), key=len, default=best)
        if 3 * len(repeating) < len(best):
            best = repeating
    return [piece for piece in best if not piece.is_single]


def _pieces(line: dict[int, Placed], axis: Axis, stride: int) -> list[Statement]:
    pieces: list[Statement] = []
    taken: set[int] = set()
    for start, first in line.items():
        if start in taken:
            continue
        last = tried = start
        motions = _motions(first, line.get(start + stride), axis, stride)
        while motions is not None and last + stride not in taken:
            if last >= tried:
                # Between copies of one formula an edge never turns back, so the ends tell all.
                tried = _last_copy(line, last, stride, taken)
                if (
                    tried > last
                    and _motions(line[last], line[tried], axis, tried - last) == motions
                ):
                    last = tried
                    continue
            if _motions(line[last], line.get(last + stride), axis, stride) != motions:
                break
            last += stride
        count = (last - start) // stride + 1
        if motions is None or count < SHORTEST_RUN:
            pieces.append(Statement(first))
            continue
        taken.update(range(start, last + 1, stride))
        counts, strides = ((count, 1), (stride, 1)) if axis == DOWN else ((1, count), (1, stride))
        pieces.append(Statement(first, counts, strides, motions, axis))
    return pieces


def _last_copy(line: dict[int, Placed], start: int, stride: int, taken: set[int]) -> int:
    """How far the very same formula goes on from there."""
    form, at = line[start].form, start + stride
    while form.is_even and at in line and line[at].form is form and at not in taken:
        at += stride
    return at - stride


def _motions(
    first: Placed, second: Placed | None, axis: Axis, stride: int
) -> tuple[Motion, ...] | None:
    """How each slot moves between two cells, if every edge stays or keeps pace with the cell."""
    if second is None:
        return None
    allowed = _steps(axis, stride)
    motions = []
    for a, b in zip(first.areas, second.areas, strict=True):
        if a is b or a is None or b is None:
            motions.append(STILL)
            continue
        motion = allowed.get((b[1] - a[1], b[2] - a[2], b[3] - a[3], b[4] - a[4]))
        if motion is None or a[0] != b[0]:
            return None
        motions.append(motion)
    return tuple(motions)


@lru_cache(maxsize=1024)
def _steps(axis: Axis, stride: int) -> dict[tuple[int, ...], Motion]:
    """How far the edges of an area may move along an axis, and the motion that this means."""
    ends = [(low, high) for low in (0, 1) for high in (0, 1)]
    motions = [(low, 0, high, 0) if axis == DOWN else (0, low, 0, high) for low, high in ends]
    return {tuple(stride * moves for moves in motion): motion for motion in motions}


def _blocks(runs: list[Statement], axis: Axis) -> list[Statement]:
    """Join like runs that lie side by side."""
    other = 1 - axis
    alike: dict[tuple[object, ...], dict[int, Statement]] = defaultdict(dict)
    for run in runs:
        alike[run.start(axis), run.counts, run.strides, run.motions][run.start(other)] = run
    joined = []
    for side_by_side in alike.values():
        firsts = {index: run.first for index, run in sorted(side_by_side.items())}
        stride = next(iter(firsts.values())).formula.size[other]
        for piece in _pieces(firsts, other, stride):
            run = side_by_side[piece.start(other)]
            if piece.counts[other] < NARROWEST_BLOCK:
                joined += [side_by_side[cell[1 + other]] for cell in piece.cells()]  # type: ignore[index]
                continue
            down, across = (run, piece) if axis == DOWN else (piece, run)
            motions = tuple(
                (d[0], a[1], d[2], a[3]) for d, a in zip(down.motions, across.motions, strict=True)
            )
            counts = down.counts[DOWN], across.counts[ACROSS]
            strides = down.strides[DOWN], across.strides[ACROSS]
            joined.append(Statement(run.first, counts, strides, motions, axis))
    return joined


def _orient_blocks(statements: list[Statement]) -> None:
    """In a block, time runs the way that it does in the rest of the sheet."""
    votes: Counter[str] = Counter()
    for statement in statements:
        if not statement.is_block and not statement.is_single:
            votes[statement.sheet] += statement.counts[ACROSS] - statement.counts[DOWN]
    for statement in statements:
        if statement.is_block:
            statement.axis = ACROSS if votes[statement.sheet] > 0 else DOWN
