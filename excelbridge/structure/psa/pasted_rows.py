"""The rows of results that a PSA macro pasted, and the cells that it copied them from."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import groupby, islice

import numpy as np

from excelbridge import words
from excelbridge.analysis.protocols import Floats
from excelbridge.cells import Area, Cell
from excelbridge.errors import some_of
from excelbridge.notes import Kind, Note
from excelbridge.structure.facts import Facts, size, step
from excelbridge.structure.outline import Strategy, Wiring, outcome_cells
from excelbridge.structure.psa.sampling import draw
from excelbridge.xl import Draws

_CLEAR_LEAD = 0.02
_SAME_WORD = 0.85
_FEWEST_ROWS = 30
_FURTHEST_LIVE_ROW = 12
_MOST_SOURCES = 400
_SAMPLE = 1024
# How far pasted values may lie from today's draws, by Kolmogorov and Smirnov, and be older ones.
_FURTHEST_DRIFT = 0.5
# Draws repeat a value far less often than a table that goes back to the base case.
_MOST_EXTRA_TIES = 0.1


def with_pasted_rows(facts: Facts, strategies: tuple[Strategy, ...], psa: Wiring) -> Wiring:
    outcomes = outcome_cells(psa.copy or strategies)
    model = facts.upstream(outcomes)
    runs = {area: x for area, x in _typed_columns(facts) if not model.reads(area.first)}
    columns = {area: values for area, values in runs.items() if _is_noise(values)}
    counters = [area for area, x in runs.items() if np.array_equal(x, np.arange(len(x)) + 1)]
    moving = facts.downstream([*psa.pastes, *psa.made]) if psa.pastes or psa.made else facts.random
    fill = {}
    for area in (*columns, *(a for counter in counters for a in _cleared(facts, counter))):
        above = (step(area.first, -n) for n in range(1, min(_FURTHEST_LIVE_ROW, area.top)))
        live = next((cell for cell in above if moving.computes(cell.area)), None)
        # An empty column under part of the model is just an empty column.
        if live and (area in columns or len(facts.chain(live)) > 1):
            fill[area] = live
    stale, foreign = _misfits(facts, psa, {a: c for a, c in fill.items() if a in columns}, columns)
    fill = {area: cell for area, cell in fill.items() if area not in foreign}
    notes = []
    if stale:
        text = (
            f"The draws pasted in {some_of(stale, 3)} differ from what the formulas now give. "
            "The workbook has changed since its macro ran, or the macro does more than recalculate."
        )
        notes.append(Note(text, Kind.STALE, stale))
    blocks = {_block(area) for area in fill}
    rest = {area: x for area, x in columns.items() if area not in fill}
    if blocks:
        rest = {area: x for area, x in rest.items() if _block(area) in blocks}
    if rest:
        sheets = {cell.sheet for cell in outcomes}
        results = (s for s in moving.statements if s.sheet in sheets and size(s) < _FEWEST_ROWS)
        after = facts.downstream(outcomes).statements
        nearest = sorted(results, key=lambda s: (s not in after, facts.position(s.first.cell)))
        cells = [*outcomes, *(cell for statement in nearest for cell in statement.cells())]
        sources = list(islice(dict.fromkeys(cells), _MOST_SOURCES))
        batch = draw(facts.runner, psa, sources, {}, Draws(0, _SAMPLE))
        drawn = {cell: batch.numbers(cell) for cell in sources}
        for area, values in rest.items():
            if source := _source(facts, area, values, drawn):
                fill[area] = source
    blocks = {_block(area) for area in fill}
    unmatched = tuple(area for area in columns if area not in fill and _block(area) in blocks)
    fill = dict(sorted(fill.items()))
    return replace(psa, fill=fill, unmatched=unmatched, notes=(*psa.notes, *notes))


def _misfits(
    facts: Facts, psa: Wiring, fill: dict[Area, Cell], pasted: dict[Area, Floats]
) -> tuple[list[Area], list[Area]]:
    """The columns that are older draws of the cell above, and those that are no draws of it."""
    if not fill:
        return [], []
    batch = draw(facts.runner, psa, fill.values(), {}, Draws(0, _SAMPLE))
    drawn = {area: x[np.isfinite(x)] for area, cell in fill.items() for x in [batch.numbers(cell)]}
    differing = [area for area, x in drawn.items() if not _same_distribution(pasted[area], x)]

    def is_older(area: Area) -> bool:
        if len(drawn[area]) < _FEWEST_ROWS or _has_ties(pasted[area], drawn[area]):
            return False
        has_sound_neighbour = any(_block(a) == _block(area) and a not in differing for a in fill)
        return has_sound_neighbour or _distance(pasted[area], drawn[area]) < _FURTHEST_DRIFT

    return [a for a in differing if is_older(a)], [a for a in differing if not is_older(a)]


def _block(area: Area) -> tuple[str, int, int]:
    return area.sheet, area.top, area.bottom


def _is_noise(values: Floats) -> bool:
    """Random numbers turn up or down at two rows in three, unlike a curve or a list of cases."""
    rises = np.sign(np.diff(values))
    turns = (rises[1:] * rises[:-1] < 0).mean()
    return bool(abs(turns - 2 / 3) < 0.02 + 1.8 / np.sqrt(len(values)))


def _cleared(facts: Facts, counter: Area) -> Iterator[Area]:
    """The empty columns beside a count of draws, whose rows were deleted to save space."""
    sheet = facts.workbook.sheets[counter.sheet]
    rows = range(counter.top, counter.bottom + 1)
    live = range(counter.top - _FURTHEST_LIVE_ROW, counter.top)
    for column in sorted({c for row, c in sheet.formulas if row in live and c > counter.left}):
        if not any((r, column) in sheet.constants or (r, column) in sheet.formulas for r in rows):
            yield counter._replace(left=column, right=column)


def _typed_columns(facts: Facts) -> Iterator[tuple[Area, Floats]]:
    """Long runs of typed-in numbers."""
    for sheet in facts.workbook.sheets.values():
        rows: dict[int, list[int]] = defaultdict(list)
        typed = {} if sheet.name in facts.added_sheets else sheet.constants
        for (row, column), item in typed.items():
            if isinstance(item, float):
                rows[column].append(row)
        for column, found in rows.items():
            for _, group in groupby(enumerate(sorted(found)), key=lambda pair: pair[1] - pair[0]):
                run = [row for _, row in group]
                if len(run) >= _FEWEST_ROWS:
                    values = np.array([sheet.constants[row, column] for row in run])
                    yield Area(sheet.name, run[0], column, run[-1], column), values


def _source(facts: Facts, area: Area, pasted: Floats, drawn: dict[Cell, Floats]) -> Cell | None:
    """The cell whose draws look like the column. Among several, the labels must decide."""
    alike: list[Cell] = []
    for cell, values in drawn.items():
        is_new = not any(np.array_equal(values, drawn[other]) for other in alike)
        if is_new and _same_distribution(pasted, values[np.isfinite(values)]):
            alike.append(cell)
    if len(alike) < 2:
        return alike[0] if alike else None
    heading = _heading(facts, area.first)
    scores = sorted((_likeness(heading, _heading(facts, cell)), cell) for cell in alike)
    return scores[-1][1] if scores[-1][0] > scores[-2][0] + _CLEAR_LEAD else None


def _same_distribution(pasted: Floats, drawn: Floats) -> bool:
    """The Kolmogorov-Smirnov test, at a level of about one in 10,000."""
    if len(drawn) < _FEWEST_ROWS or _has_ties(pasted, drawn):
        return False
    return _distance(pasted, drawn) < 2.2 * math.sqrt(1 / len(pasted) + 1 / len(drawn))


def _has_ties(pasted: Floats, drawn: Floats) -> bool:
    """Rounding makes ties too, but not all at one value."""
    commonest = (np.unique(x, return_counts=True)[1].max() / len(x) for x in (pasted, drawn))
    return bool(next(commonest) > 2 * next(commonest) + _MOST_EXTRA_TIES)


def _distance(first: Floats, second: Floats) -> float:
    both = np.concatenate([first, second])
    a, b = (np.searchsorted(np.sort(x), both, side="right") / len(x) for x in (first, second))
    return float(np.abs(a - b).max())


def _heading(facts: Facts, cell: Cell) -> set[str]:
    """The words of a cell's row label, its header, and a title over several headers."""
    labels = facts.labels
    texts = [text for _, text in islice(labels.left_of(cell), 1)]
    for place, text in islice(labels.above(cell), 1):
        titles = labels.left_of(step(place, -1, 1))
        texts += [text, *(title for _, title in islice(titles, 1))]
    return {word for text in texts for word in words.plain(text).split()}


def _likeness(first: set[str], second: set[str]) -> float:
    shared = sum(
        any(SequenceMatcher(None, a, b).ratio() > _SAME_WORD for b in second) for a in first
    )
    return shared / max(len(first) + len(second) - shared, 1)
