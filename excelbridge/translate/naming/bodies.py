"""Tells a sheet's values from the words around them, and finds the rectangles that they fill."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from excelbridge.areas import position_array
from excelbridge.cells import Area, Cell
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.ordering.statements import DOWN, Statement
from excelbridge.words import NO_VALUE, YES_OR_NO
from excelbridge.workbook import Position, Sheet

# LOOSE text has no value next to it, as a heading or a title. A LABEL stands before the values
# of its row, and a WORD among or after them.
BLANK, LOOSE, LABEL, WORD, VALUE = range(5)
# A stray cell far from the rest must not cost gigabytes.
_MOST_CELLS = 30_000_000
_MOST_BEFORE = 4
_UNITS = set("%£$€¥")
# Functions that fetch or join a text, and do not choose one.
_SHOWING = {"INDEX", "TRANSPOSE", "CONCAT", "CONCATENATE", "TRIM"}

FormulaAt = Callable[[Cell], Placed | None]


class SheetMap:
    """`kinds[row, column]` counts from 1, as the sheet does, and has a blank margin."""

    def __init__(
        self,
        sheet: Sheet,
        statements: Iterable[Statement],
        formula_at: FormulaAt,
        read_texts: Collection[Position],
        read_down: Iterable[Area],
    ) -> None:
        self.name, self.merged, self._sheet = sheet.name, sheet.merged, sheet
        statements = list(statements)
        computed = [area for statement in statements for area in statement.extents()]
        typed = position_array(at for at, item in sheet.constants.items() if item != "")
        corners = np.array([*((a.bottom, a.right) for a in computed), (1, 1)])
        height, width = np.vstack([typed, corners]).max(axis=0).astype(int) + 2
        width = min(width, max(_MOST_CELLS // height, 200))
        self.kinds = np.zeros((min(height, _MOST_CELLS // width), width), dtype=np.uint8)
        inner = self.kinds[:-1, :-1]
        typed = typed[(typed < inner.shape).all(axis=1)].astype(int)
        inner[typed[:, 0], typed[:, 1]] = VALUE
        for area in computed:
            inner[area.top : area.bottom + 1, area.left : area.right + 1] = VALUE
        self.texts = {
            at: text
            for at, text in _texts(sheet, formula_at).items()
            if at[0] < inner.shape[0] and at[1] < inner.shape[1]
        }
        self._drop_typed_choices(set(read_texts))
        self._classify()
        # A text that formulas go down through is data, even on a row that holds no number.
        runs = (s.area for s in statements if s.counts[DOWN] > 2 and s.strides[DOWN] == 1)
        for area in (*runs, *read_down):
            own = self.part(area._replace(top=area.top + 1))
            own[own == LOOSE] = LABEL

    def _drop_typed_choices(self, read: set[Position]) -> None:
        """In `Curve | Weibull` the second is a value, and so is a number typed as text.

        Headings that are numbers, or that look-ups read, come in rows.
        """
        numbers = {at for at, text in self.texts.items() if not any(map(str.isalpha, text))}
        for row, column in sorted(numbers):
            is_plain = self.texts[row, column].replace(".", "").replace(",", "").isdigit()
            before = row, column - 1
            if is_plain and self.kinds[before] and not (before in numbers and before in self.texts):
                del self.texts[row, column]
        for row, column in read & self.texts.keys():
            left, right = self.kinds[row, column - 1], self.kinds[row, column + 1]
            in_row = (row, column - 1) in read or (row, column + 1) in read
            if not in_row and ((row, column - 1) in self.texts or not (left or right)):
                del self.texts[row, column]

    def _classify(self) -> None:
        kinds = self.kinds
        for at in self.texts:
            kinds[at] = LOOSE
        filled, is_value = np.flatnonzero(kinds), kinds == VALUE
        if not len(filled):
            return
        starts = np.r_[True, np.diff(filled) > 1]
        stretch, valued = np.cumsum(starts) - 1, is_value.ravel()[filled]
        so_far = np.cumsum(valued)
        before = so_far - (so_far - valued)[starts][stretch]
        has_value = np.bincount(stretch, weights=valued)[stretch] > 0
        kinds.ravel()[filled[~valued & has_value]] = LABEL
        kinds.ravel()[filled[~valued & (before > 0)]] = WORD
        # Headings may share their row with the values of another table.
        heads = np.zeros_like(is_value)
        heads[1:-1] = (kinds[1:-1] > BLANK) & ~is_value[1:-1] & is_value[2:] & ~is_value[:-2]
        pairs = heads[:, 1:] & heads[:, :-1]
        kinds[:, 1:][pairs] = kinds[:, :-1][pairs] = LOOSE

    def text(self, row: int, column: int) -> str:
        return self.texts.get((row, column), "")

    def is_number(self, row: int, column: int) -> bool:
        """Unlike a dash or an "n/a", which are values too."""
        item = self._sheet.constants.get((row, column))
        return bool(self.kinds[row, column] == VALUE) and not isinstance(item, str)

    def part(self, area: Area) -> np.ndarray:
        return self.kinds[area.top : area.bottom + 1, area.left : area.right + 1]

    def bodies(self, within: Area | None = None) -> list[Area]:
        """Cut at every row and column that holds no value, until no such line is left."""
        waiting = [within or Area(self.name, 0, 0, *(size - 1 for size in self.kinds.shape))]
        found = []
        while waiting:
            area = waiting.pop()
            body = self.part(area) >= WORD
            rows, columns = _runs(body.any(axis=1), area.top), _runs(body.any(axis=0), area.left)
            if len(rows) > 1 or len(columns) > 1:
                waiting += [
                    Area(self.name, top, left, bottom, right)
                    for top, bottom in rows
                    for left, right in (columns if len(rows) == 1 else [(area.left, area.right)])
                ]
            elif rows:
                area = Area(self.name, rows[0][0], columns[0][0], rows[0][1], columns[0][1])
                if parts := self._cut_at_headings(area) or self._cut_before_series(area):
                    waiting += parts
                elif self._mark_inner_labels(area):
                    waiting.append(area)
                elif (self.part(area) == VALUE).any():
                    found.append(area)
        return sorted(found)

    def _cut_at_headings(self, body: Area) -> list[Area]:
        """A row of headings may have a stray value in it."""
        kinds = self.part(body)
        texts, values = (kinds == LOOSE).sum(axis=1), (kinds >= WORD).sum(axis=1)
        over_values = ((kinds[:-1] == LOOSE) & (kinds[1:] == VALUE)).sum(axis=1)
        rows = np.flatnonzero((texts > values)[:-1] & (over_values > 2)) + body.top
        if not len(rows):
            return []
        row = int(rows[0])
        parts = [(body.top, row - 1), (row, row), (row + 1, body.bottom)]
        return [body._replace(top=top, bottom=bottom) for top, bottom in parts if top <= bottom]

    def _cut_before_series(self, body: Area) -> list[Area]:
        """Labels may have a value or two among them, before the rows or columns proper."""
        kinds = self.part(body)
        is_text = (kinds == LABEL) | (kinds == WORD)
        if body.width > 1 and body.height > 4 and (kinds[:, 0] == LABEL).mean() > 0.6:
            start = int((is_text.mean(axis=0) > 0.6).argmin())
        elif body.width > 3 * _MOST_BEFORE:
            long = (kinds[:, _MOST_BEFORE : 3 * _MOST_BEFORE] == VALUE).all(axis=1)
            labelled = np.flatnonzero(is_text[long, :_MOST_BEFORE].any(axis=0))
            is_sparse = len(labelled) and (kinds[long, 0] == VALUE).mean() <= 0.5
            start = int(labelled[-1]) + 1 if is_sparse else 0
        else:
            return []
        before = kinds[:, :start]
        before[before == WORD] = LABEL
        at = body.left + start
        return [body._replace(right=at - 1), body._replace(left=at)] if start else []

    def _mark_inner_labels(self, body: Area) -> bool:
        """A table may start straight after another, or after a column of serial numbers."""
        kinds, found = self.part(body), False
        if body.height < 2:
            return False
        is_wordy = (kinds[:, :-1] == WORD).mean(axis=0) > 0.8
        has_more = np.logical_or.accumulate((kinds[:, :0:-1] == VALUE).any(axis=0))[::-1]
        for index in np.flatnonzero(is_wordy & has_more).tolist():
            column, rows = body.left + index, range(body.top, body.bottom + 1)
            texts = [self.text(row, column) for row in rows]
            repeats = texts == [self.text(row, body.left - 1) for row in rows]
            is_bare = not self.text(body.top - 1, column) and self.text(body.top - 1, column + 1)
            is_first = index == 1 and not self.text(body.bottom, body.left - 1)
            wordy = range(index, index + int(is_wordy[index:].argmin() or 1))
            distinct = max(len({self.text(row, body.left + i) for row in rows}) for i in wordy)
            if distinct > 0.9 * len(texts) and (repeats or is_bare or is_first):
                for more in wordy:
                    kinds[kinds[:, more] == WORD, more] = LABEL
                found = True
        return found


def _runs(flags: ArrayLike, start: int) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)) + start
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _texts(sheet: Sheet, formula_at: FormulaAt) -> dict[Position, str]:
    """The texts that can name something: not "n/a", and not one that inputs may change."""
    texts = {at: item for at, item in sheet.constants.items() if isinstance(item, str)}
    for at, item in sheet.saved.items():
        if isinstance(item, str) and _as_label(item):
            formula = formula_at(Cell(sheet.name, *at))
            if formula and _only_shows(formula, formula_at):
                texts[at] = item
    return {at: label for at, text in texts.items() if (label := _as_label(text))}


@lru_cache(maxsize=20_000)
def _as_label(text: str) -> str:
    text = " ".join(text.split())
    says_something = (any(map(str.isalnum, text)) or text in _UNITS) and not NO_VALUE.fullmatch(
        text
    )
    return text if says_something and not (len(text) > 1 and YES_OR_NO(text)) else ""


def _only_shows(formula: Placed, formula_at: FormulaAt, depth: int = 4) -> bool:
    if not depth or not formula.template.functions <= _SHOWING:
        return False
    sources = (formula_at(area.first) for area in formula.areas if area and area.is_cell)
    return all(_only_shows(source, formula_at, depth - 1) for source in sources if source)
