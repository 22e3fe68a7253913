"""Which row of a table of scenarios holds the headings, and what each column is for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

from excelbridge import words
from excelbridge.structure.scenarios.grid import is_formula
from excelbridge.tables.text import Row

# Whether the model has a cell, a range or a parameter of this name.
Knows = Callable[[str], bool]

_LOWEST_HEADINGS = 30
_LONGEST_HEADING = 60


class Shape(Enum):
    """What each row holds."""

    CHANGE = "a row for each change"
    SCENARIO = "a row for each scenario"
    INPUT = "a row for each input"


@dataclass(frozen=True)
class Layout:
    """Columns count from 0. Where there are several for one purpose, the best comes first."""

    shape: Shape
    # The place of the headings among the rows, or -1 if there are none.
    header: int
    names: tuple[int, ...] = ()
    targets: tuple[int, ...] = ()
    values: tuple[int, ...] = ()
    sheet: int | None = None
    old: int | None = None
    cumulative: int | None = None


def by_headings(rows: Sequence[Row], knows: Knows) -> Layout | None:
    """A row for each change, under headings that say so."""
    for index, row in enumerate(rows[:_LOWEST_HEADINGS]):
        if layout := _row_for_each_change(index, _titles(row), rows[index + 1 :], knows):
            return layout
    return None


def by_contents(rows: Sequence[Row], knows: Knows) -> Layout | None:
    """The other layouts, which show by where the model's own names stand."""
    for index, row in enumerate(rows[:_LOWEST_HEADINGS]):
        filled = [at for at, item in enumerate(row.cells) if item not in (None, "")]
        if len(filled) < 2 and not (filled and filled[0] and _is_known(row, filled[0], knows)):
            continue
        if len(filled) == 3 and _is_change(row, filled, knows):
            name, target, value = filled
            return Layout(Shape.CHANGE, index - 1, (name,), (target,), (value,))
        titles, below = _titles(row), rows[index + 1 :]
        if any(_is_known(row, at, knows) for at in filled if at and not _is_ours(titles, at)):
            return _row_for_each_scenario(index, row, titles, knows)
        if len(titles) == len(filled) and (
            layout := _with_inputs_down(index, titles, below, knows)
        ):
            return layout
    return None


def _titles(row: Row) -> dict[int, str]:
    return {
        at: item
        for at, item in enumerate(row.cells)
        if isinstance(item, str) and 0 < len(item) <= _LONGEST_HEADING and not is_formula(item)
    }


def _is_ours(titles: dict[int, str], at: int) -> bool:
    """A model may well have a cell called Scenario."""
    return at == min(titles, default=0) and words.SCENARIO(titles.get(at))


def _item(row: Row, at: int) -> Any:
    return row.cells[at] if at < len(row.cells) else None


def _is_known(row: Row, at: int, knows: Knows) -> bool:
    item = _item(row, at)
    return isinstance(item, str) and bool(item) and knows(item)


def _is_change(row: Row, filled: list[int], knows: Knows) -> bool:
    name, target, value = filled
    is_heading = name in _titles(row) and words.plain(row.cells[name]) in ("scenario", "name")
    return not is_heading and _is_known(row, target, knows) and not _is_known(row, value, knows)


def _row_for_each_change(
    index: int, titles: dict[int, str], below: Sequence[Row], knows: Knows
) -> Layout | None:
    free = dict(titles)

    def take(test: Callable[[str], Any]) -> list[int]:
        found = [at for at, title in free.items() if test(title)]
        for at in found:
            del free[at]
        return found

    sheet, cumulative = take(words.SHEET), take(words.CUMULATIVE)
    remarks = take(lambda title: words.COMMENT(title) and not words.VALUE(title))
    old = take(lambda t: words.OLD(t) and not (words.NEW(t) or words.ADDRESS(t)))
    values = take(lambda t: words.VALUE(t) and (words.NEW(t) or words.SCENARIO(t)))
    targets = take(lambda t: words.ADDRESS(t) and not words.VALUE(t))
    names = take(words.SCENARIO)
    values = values or take(words.NEW)
    plain = take(words.VALUE)
    values, old = (values, old or plain) if values else (plain, old)
    targets += take(words.CHANGED)
    if not values:
        values = take(words.CHANGE) if targets else []
    for at in take(lambda title: words.CHANGE(title) or words.ANY_TITLE(title)):
        is_target = any(_is_known(row, at, knows) for row in below[:_LOWEST_HEADINGS])
        (targets if is_target or (names and not targets) else names).append(at)
    if not (targets and values):
        return None
    # Words that we do not know, before the first column that we do, most likely name the scenario.
    names += [at for at in free if at < min(targets)] if not names else []
    names += [at for at in remarks if words.DESCRIPTION(titles[at])]
    names = names or [at for at in remarks if at < min(targets)]
    first = (next(iter(found), None) for found in (sheet, old, cumulative))
    return Layout(Shape.CHANGE, index, tuple(names), tuple(targets), tuple(values), *first)


def _row_for_each_scenario(index: int, row: Row, titles: dict[int, str], knows: Knows) -> Layout:
    filled = [at for at, item in enumerate(row.cells) if item not in (None, "")]
    known = [at for at in filled if _is_known(row, at, knows) and not _is_ours(titles, at)]
    others = {at: title for at, title in titles.items() if at not in known}
    cumulative = next((at for at in others if words.CUMULATIVE(others[at])), None)
    names = [at for at in others if words.SCENARIO(others[at]) or words.ANY_TITLE(others[at])]
    names = names or [at for at in range(known[0]) if not words.COMMENT(others.get(at))][:1]
    # A misspelt input must be reported, and so counts as one.
    values = [
        at
        for at in filled
        if at not in (*names, cumulative) and not (at in others and words.COMMENT(others[at]))
    ]
    return Layout(Shape.SCENARIO, index, tuple(names), (), tuple(values), cumulative=cumulative)


def _with_inputs_down(
    index: int, titles: dict[int, str], below: Sequence[Row], knows: Knows
) -> Layout | None:
    sample = below[:_LOWEST_HEADINGS]
    counts = {at: sum(_is_known(row, at, knows) for row in sample) for at in range(max(titles))}
    target = max(counts, key=counts.__getitem__, default=None)
    if target is None or not counts[target]:
        return None
    after = {at: text for at, text in titles.items() if at > target and not words.COMMENT(text)}
    before = [at for at in titles if at < target]
    if before and len(after) == 1:
        return Layout(Shape.CHANGE, index, (before[-1],), (target,), tuple(after))
    if before:
        return None
    old = next((at for at in after if words.BASE_CASE(after[at])), None)
    values = tuple(at for at in after if at != old)
    return Layout(Shape.INPUT, index, (), (target,), values, old=old)
