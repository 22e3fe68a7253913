"""The headings above a body of values, and the labels to its left."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell
from excelbridge.translate.naming.bodies import LABEL, LOOSE, VALUE, WORD, SheetMap
from excelbridge.words import FAMILY, IS_UNIT, NOT_A_NAME, REMARK, UNIT

# Texts by their row, or by their column.
Line = dict[int, str]

_FURTHEST_HEADING = 7
_FURTHEST_TITLE, _FURTHEST_TOPIC = 4, 10
_MOST_BLANK_COLUMNS = 4
_MOST_LABEL_COLUMNS = 5
_LONGEST_HEADING = 100
# Labels of rows this long are often scattered over several columns, with values among them.
_WIDE = 12


class Margins:
    def __init__(self, sheet: SheetMap) -> None:
        self.sheet = sheet
        self._merged = AreaIndex((area, area) for area in sheet.merged)

    def merge_at(self, row: int, column: int) -> Area | None:
        if not self.sheet.merged:
            return None
        return next(iter(self._merged.overlapping(Cell(self.sheet.name, row, column).area)), None)

    def _merged_down(self, row: int, column: int) -> str:
        """A text, or that of the cell above if the two are merged."""
        if self.sheet.kinds[row, column]:
            return self.sheet.text(row, column) if self.sheet.kinds[row, column] < WORD else ""
        merge = self.merge_at(row, column)
        return self.sheet.text(merge.top, column) if merge else ""

    def label_columns(self, area: Area, however_far: bool) -> tuple[int, ...]:
        """The columns of text just before a body, from left to right."""
        found: list[int] = []
        blanks = 0
        for column in range(area.left - 1, 0, -1):
            kinds = self.sheet.part(area._replace(left=column, right=column))
            texts = int(((kinds == LABEL) | (kinds == LOOSE)).sum())
            if (kinds >= WORD).sum() > texts and (area.width < _WIDE or not found):
                break
            is_enough = 2 * texts >= area.height or (texts and area.width >= _WIDE)
            if is_enough or (found and (texts or self._merged_down(area.top, column))):
                found, blanks = [column, *found], 0
            else:
                blanks += 1
            furthest = 1 if found else area.left if however_far else _MOST_BLANK_COLUMNS
            if blanks > furthest or len(found) == _MOST_LABEL_COLUMNS:
                break
        return tuple(found)

    def labels(
        self, columns: Sequence[int], heading_row: int | None, rows: list[int]
    ) -> list[Line]:
        """Each column of labels, the one that names the rows best first."""
        lines = []
        for column in columns:
            heading = self.sheet.text(heading_row, column) if heading_row else ""
            between = range(column + 1, columns[-1] + 1)
            clear = (r for r in rows if not any(self.sheet.is_number(r, c) for c in between))
            line = {row: text for row in clear if (text := self._merged_down(row, column))}
            if line and not (UNIT(heading) or NOT_A_NAME(heading)):
                lines.append(line)
        lines = [line for line in lines if not _are_units(line)] or lines[:1] * (len(lines) == 1)
        if not any(2 * len(set(line.values())) > len(rows) for line in lines):
            lines.reverse()
            return sorted(lines, key=lambda line: 2 * len(line) < len(rows))
        return sorted(lines, key=lambda line: _unfitness(line, len(rows)))

    def heading_row(self, area: Area, highest: int = 1) -> int | None:
        """The nearest row above with enough words over its values. Totals may stand between."""
        has_values = (self.sheet.part(area) == VALUE).any(axis=0)
        counts: dict[int, int] = {}
        valued = 0
        for row in range(area.top - 1, max(area.top - _FURTHEST_HEADING, highest) - 1, -1):
            kinds = self.sheet.kinds[row, area.left : area.right + 1]
            over = (np.flatnonzero((kinds == LOOSE) & has_values) + area.left).tolist()
            texts = [t for c in over if len(t := self.sheet.text(row, c)) <= _LONGEST_HEADING]
            if (kinds >= WORD).sum() > len(texts):
                valued += 1
                if counts or valued > 2 or area.height <= 2 * _FURTHEST_HEADING:
                    break
            elif 3 * sum(self._repeats(row, column) for column in over) >= len(over) > 0:
                continue
            elif len(texts) > 1 or (texts and self._heads_alone(area, row, int(has_values.sum()))):
                counts[row] = len(texts) if len(set(texts)) > 1 else 1
            elif counts and not kinds.any():
                break
        most = max(counts.values(), default=0)
        return next((row for row, count in counts.items() if 2 * count > most), None)

    def _repeats(self, row: int, column: int) -> bool:
        """A record may hold only words, but they are like those of the next record."""
        return self.sheet.text(row, column) == self.sheet.text(row + 1, column)

    def _heads_alone(self, area: Area, row: int, width: int) -> bool:
        """One text is more often the title of a section."""
        around = self.sheet.kinds[row, max(area.left - 3, 1) : area.right + 4]
        has_company = (around == LOOSE).sum() > 1
        return width <= 2 and bool(has_company or (width == 1 and area.top - row <= 2))

    def headings(self, row: int, columns: Sequence[int]) -> Line:
        """Each column's own heading. One that stands over several columns is only a title."""
        found, inside, kinds = {}, set(columns), self.sheet.kinds
        has_two_lines = (kinds[row - 1, columns] == LOOSE).sum() > 1
        for column in columns:
            at = row - 1 if has_two_lines and not kinds[row, column] else row
            text = self._merged_down(row, column) or self._merged_down(at, column)
            merge = self.merge_at(at, column) if text else None
            is_wide = merge and merge.right > column and column + 1 in inside
            if at < row and column + 1 in inside and not kinds[at, column + 1]:
                is_wide = (
                    is_wide
                    or kinds[row, column + 1]
                    or (column + 2 in inside and not kinds[at, column + 2])
                )
            # With a value beside it, it is that value's label.
            is_label = kinds[row, column + 1] == VALUE and column + 1 in inside
            if text and not (is_wide or is_label) and len(text) <= _LONGEST_HEADING:
                found[column] = text
        return found

    def titles(self, row: int, columns: Sequence[int], past_totals: bool) -> list[Line]:
        """The nearest lines of headings over several columns, from `row` upwards."""
        lines: list[Line] = []
        for above in range(row, max(row - 1 - _FURTHEST_TITLE, 0), -1):
            kinds = self.sheet.kinds[above, columns]
            if above < row - past_totals and (kinds >= WORD).any():
                break
            if line := self._spread(above, columns, only_merged=above == row):
                lines.append(line)
            elif lines and not kinds.any():
                break
        return lines[:3]

    def _spread(self, row: int, columns: Sequence[int], *, only_merged: bool) -> Line:
        """A title stands at the start of its columns, and ends at a gap or where its merge does."""
        line, title, end, last = {}, "", 0, -1
        for column in columns:
            if self.sheet.kinds[row, column] == LOOSE:
                merge = self.merge_at(row, column)
                is_merged = merge is not None and merge.width > 1
                title = self.sheet.text(row, column) if is_merged or not only_merged else ""
                end = merge.right if merge and is_merged else 0
            elif column > (end or last + 1):
                title = ""
            if title and not REMARK(title):
                line[column] = title
            last = column
        return line

    def section(self, row: int, highest: int, left: int, right: int) -> str:
        """The nearest text before a row that starts by `left` to `right`, with no values there."""
        for above in range(row - 1, max(highest, 1) - 1, -1):
            kinds = self.sheet.kinds[above, max(left - 1, 1) : right + 1]
            is_clear = VALUE not in self.sheet.kinds[above, right : right + _MOST_BLANK_COLUMNS + 2]
            if kinds.max() == LOOSE and (kinds == LOOSE).sum() == 1 and is_clear:
                text = self.sheet.text(above, max(left - 1, 1) + int(kinds.argmax()))
                return "" if REMARK(text) else text
        return ""

    def topic(self, row: int, area: Area) -> str:
        """The nearest text above that has its line to itself, and starts a stretch of lines."""
        kinds = self.sheet.kinds[:, : area.right + 1]
        for above in range(row - 1, max(row - _FURTHEST_TOPIC, 0), -1):
            filled = np.flatnonzero(kinds[above])
            is_alone = len(filled) == 1 and area.left - _FURTHEST_TOPIC < filled[0] <= area.left
            if is_alone and kinds[above, filled[0]] == LOOSE and not kinds[above - 1].any():
                return self.sheet.text(above, int(filled[0]))
        return ""

    def caption(self, row: int, column: int) -> str:
        """The "from:" or "to:" that starts a row of headings."""
        while column > 1 and self.sheet.kinds[row, column - 1]:
            column -= 1
        text = self.sheet.text(row, column)
        return text if text.endswith(":") else ""


def _are_units(line: Line) -> bool:
    return 2 * sum(
        bool(IS_UNIT(text) or FAMILY(text) or text == "%") for text in line.values()
    ) > len(line)


def _unfitness(line: Line, rows: int) -> tuple[float, bool, bool]:
    """Labels should differ. A code such as `c_drug` is best, and a sentence worst."""
    distinct = sum(count == 1 for count in Counter(line.values()).values())
    share = (distinct + len(set(line.values())) + len(line)) / (3 * rows)
    coded = sum(bool(re.fullmatch(r"[a-zA-Z]\w*[_.][\w.]+", t, re.ASCII)) for t in line.values())
    is_long = sum(map(len, line.values())) > 40 * len(line)
    return -round(share * 4), 2 * coded < len(line), is_long
