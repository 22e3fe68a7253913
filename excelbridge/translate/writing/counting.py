"""The rows and columns that a loop runs through, as Python."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from excelbridge.translate.naming.tables import Table
from excelbridge.translate.ordering.copies import Edge
from excelbridge.translate.ordering.statements import DOWN, Axis, span
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import Code
from excelbridge.translate.writing.spelling import literal
from excelbridge.translate.writing.views import shifted

_LONGEST_PERIOD = 53
_SHORTEST_RUN = 5
_LONGEST_LIST = 70


def as_range(turns: Sequence[int]) -> range | None:
    step = turns[1] - turns[0] if len(turns) > 1 else 1
    whole = range(turns[0], turns[-1] + 1, step)
    return whole if list(whole) == list(turns) else None


def _range(turns: range) -> str:
    arguments = [turns.start, turns.stop, turns.step][: 2 if turns.step == 1 else 3]
    return f"range({', '.join(map(str, arguments[turns.start == 0 and turns.step == 1 :]))})"


def _runs(turns: Sequence[int]) -> Iterator[Sequence[int]]:
    cuts = [at + 1 for at, (a, b) in enumerate(pairwise(turns)) if b != a + 1]
    return (turns[start:stop] for start, stop in pairwise([0, *cuts, len(turns)]))


def numbers(turns: Sequence[int], sign: int = 1) -> Code:
    whole = as_range(turns)
    if whole and (whole.step == 1 or len(whole) > 2):
        found = Code(_range(whole))
    else:
        parts: list[str] = []
        for run in _runs(turns):
            is_long = len(run) >= _SHORTEST_RUN
            parts += [f"*{_range(range(run[0], run[-1] + 1))}"] if is_long else map(str, run)
        found = code.enclose("[", [Code(part) for part in parts], "]")
    return found if sign > 0 else code.call("reversed", found)


def key_or_number(table: Table, axis: Axis, position: int) -> Code:
    keys = table.keys[axis] if table.time != axis else {}
    origin = span(table.area, axis)[0]
    return Code(literal(keys[position]) if position in keys else str(position - origin))


def is_keyed(table: Table | None, axis: Axis, positions: Sequence[int]) -> bool:
    if table is None or table.time == axis:
        return False
    return 2 * sum(position in table.keys[axis] for position in positions) > len(positions)


def keys(name: str, table: Table, axis: Axis, positions: Sequence[int]) -> Code:
    """`costs.rows("Drug", "Visit")`, with `...` for a long run."""
    method, every = f"{name}.{'rows' if axis == DOWN else 'columns'}", sorted(table.keys[axis])
    if list(positions) == every and len(every) > 3:
        return code.call(method)
    parts = [key_or_number(table, axis, position) for position in positions]
    if set(positions) <= set(every) and sum(len(part.text) + 2 for part in parts) > _LONGEST_LIST:
        parts = []
        for run in _runs([every.index(position) for position in positions]):
            each = [key_or_number(table, axis, every[at]) for at in run]
            parts += [each[0], Code("..."), each[-1]] if len(run) >= _SHORTEST_RUN else each
    return code.call(method, *parts)


def guard(name: str, own: Sequence[int], everything: Sequence[int]) -> Code | None:
    """The test that picks some turns of a loop."""
    if len(own) == len(everything):
        return None
    if len(own) == 1:
        return Code(f"{name} == {own[0]}")
    within = [turn for turn in everything if own[0] <= turn <= own[-1]]
    low, high = own[0] > everything[0], own[-1] < everything[-1]
    bounds = {
        (True, True): f"{own[0]} <= {name} <= {own[-1]}",
        (True, False): f"{name} >= {own[0]}",
        (False, True): f"{name} <= {own[-1]}",
    }.get((low, high))
    if len(within) == len(own):
        return Code(bounds or "")
    if (whole := as_range(own)) and len(whole) > 3:
        return Code(f"{name} in {_range(whole)}")
    picked = set(own)
    for period in range(2, min(_LONGEST_PERIOD, len(within) // 3)):
        if phases := _phases(within, picked, period):
            others = [phase for phase in range(period) if phase not in phases]
            word, listed = ("in", phases) if len(phases) <= len(others) else ("not in", others)
            test = f"{name} % {period} {word} {{{', '.join(map(str, listed))}}}"
            return Code(f"{bounds} and {test}" if bounds else test)
    long = [run for run in _runs(own) if len(run) >= 2 * _SHORTEST_RUN]
    rest = [Code(str(turn)) for turn in own if not any(run[0] <= turn <= run[-1] for run in long)]
    tests = [Code(f"{run[0]} <= {name} <= {run[-1]}") for run in long]
    tests += [code.enclose(f"{name} in {{", rest, "}")] if rest[1:] else []
    tests += [Code(f"{name} == {rest[0].text}")] if len(rest) == 1 else []
    found = tests[0]
    for test_code in tests[1:]:
        found = code.infix(found, "or", test_code, code.LAMBDA)
    return found


def _phases(turns: Sequence[int], picked: set[int], period: int) -> list[int]:
    """The remainders of the picked turns, if no other turn has one of them."""
    is_picked: dict[int, bool] = {}
    for turn in turns:
        if is_picked.setdefault(turn % period, turn in picked) != (turn in picked):
            return []
    return sorted(phase for phase in is_picked if is_picked[phase])


def slanting(name: str, low: Edge, high: Edge, turn_origin: int, origin: int) -> Code:
    """A range whose ends move with the outer counter, as in the tunnels of a triangular table."""

    def end(edge: Edge, past: int, clip: str) -> str:
        offset = edge.slope * turn_origin + edge.offset + past - origin
        text = {0: str(offset), 1: shifted(name, offset), -1: f"{offset} - {name}"}[edge.slope]
        return text if edge.limit is None else f"{clip}({text}, {edge.limit + past - origin})"

    start, stop = end(low, 0, "max"), end(high, 1, "min")
    return Code(f"range({stop})" if start == "0" else f"range({start}, {stop})")
