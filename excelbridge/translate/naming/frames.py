"""Joins the bodies of a sheet that belong together: they share labels, or they share a counter."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.naming.margins import Margins
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis
from excelbridge.workbook import Sheet

# More labels than this that differ only in a number, as "Year 1" and "Year 2", count time.
_MOST_NUMBERED = 8
_MOST_RECORDS = 250
MOST_TOTALS = 4
_WIDEST_GAP, _FURTHEST_LINKED, _FURTHEST_TWIN = 4, 8, 12
_MOST_BLANK_ROWS = 3
_RECENT = 60


@dataclass(eq=False)
class Frame:
    area: Area
    label_columns: tuple[int, ...]
    heading_row: int | None
    bodies: list[Area] = field(default_factory=list)
    # The frame above whose headings it takes, as its totals or as its twin.
    under: Frame | None = None

    def add(self, body: Area) -> None:
        self.bodies.append(body)
        self.area = self.area.hull(body)

    @property
    def rows(self) -> list[int]:
        return sorted({row for body in self.bodies for row in range(body.top, body.bottom + 1)})

    @property
    def columns(self) -> list[int]:
        return sorted({at for body in self.bodies for at in range(body.left, body.right + 1)})


class Framer:
    def __init__(
        self,
        margins: Margins,
        sheet: Sheet,
        placed: Mapping[Cell, Placed],
        traces: Sequence[tuple[Area, bool]],
    ) -> None:
        self.margins, self.map, self.sheet, self.placed = margins, margins.sheet, sheet, placed
        self.traces = AreaIndex((area, (area, across)) for area, across in traces)

    def frames(self) -> list[Frame]:
        bodies = sorted(part for body in self.map.bodies() for part in self._peeled(body))
        labelled: list[Frame] = []
        rest = []
        for body in bodies:
            if columns := self._label_columns(body):
                self._join(labelled, self._section_of(labelled, body, columns), body, columns)
            else:
                rest.append(body)
        series: list[Frame] = []
        for body in sorted(rest, key=lambda body: (body.left, body.top)):
            if frame := self._records_of(labelled, body):
                frame.add(body)
            else:
                more = (f for f in reversed(series[-_RECENT:]) if self._continues(f, body))
                self._join(series, next(more, None), body, ())
        frames = sorted(labelled + series, key=lambda frame: frame.area)
        index = AreaIndex((frame.area, frame) for frame in frames)
        for frame in frames:
            frame.heading_row = self.margins.heading_row(frame.area)
            if frame.heading_row is None:
                self._inherit(frame, index)
        return frames

    def _join(
        self, frames: list[Frame], frame: Frame | None, body: Area, labels: tuple[int, ...]
    ) -> None:
        if frame is None:
            frames.append(frame := Frame(body, labels, self.margins.heading_row(body)))
        frame.label_columns = max(frame.label_columns, labels, key=len)
        frame.add(body)

    def _peeled(self, area: Area) -> list[Area]:
        """A long body, apart from the totals at its head and its foot."""
        is_labelled = self.map.text(area.top + area.height // 2, area.left - 1)
        if (
            area.height <= 2 * MOST_TOTALS
            or is_labelled
            or self.sums(area, area.bottom - MOST_TOTALS)
        ):
            return [area]
        foot = range(area.bottom - MOST_TOTALS + 1, area.bottom + 1)
        bottom = next((row - 1 for row in foot if self.sums(area, row)), area.bottom)
        top = area.top + (self.sums(area, area.top) and not self.sums(area, area.top + 1))
        parts = [(area.top, top - 1), (top, bottom), (bottom + 1, area.bottom)]
        if (top, bottom) == (area.top, area.bottom):
            return [area]
        areas = (area._replace(top=first, bottom=last) for first, last in parts if first <= last)
        return [body for part in areas for body in self.map.bodies(part)]

    def formulas(self, area: Area, row: int) -> list[Placed]:
        cells = (Cell(area.sheet, row, column) for column in range(area.left, area.right + 1))
        return [self.placed[cell] for cell in cells if cell in self.placed]

    def sums(self, area: Area, row: int) -> bool:
        """Whether most formulas on a row work on their own columns, as totals do."""
        formulas = self.formulas(area, row)
        own = sum(
            any(
                read.sheet == area.sheet
                and read.left == read.right == formula.cell.column
                and (read.height > 2 or {"OFFSET", "SUM"} <= formula.template.functions)
                for read in filter(None, formula.areas)
            )
            for formula in formulas
        )
        return 2 * own > len(formulas)

    def trace_axis(self, area: Area) -> Axis | None:
        for trace, across in self.traces.overlapping(area):
            shared = trace.overlap(area)
            if shared and 2 * shared.height * shared.width > area.height * area.width:
                return ACROSS if across else DOWN
        return None

    def _label_columns(self, body: Area) -> tuple[int, ...]:
        if body.height > _MOST_RECORDS or self.trace_axis(body) == DOWN:
            return ()
        # The label of a row of totals may stand far off, under the count of cycles.
        is_total = body.height <= MOST_TOTALS and self.sums(body, body.top)
        columns, rows = (
            self.margins.label_columns(body, is_total),
            list(range(body.top, body.bottom + 1)),
        )
        lines = self.margins.labels(columns, None, rows)
        named = {row for line in lines for row in line}
        is_named = lines and 2 * len(named) >= len(rows) and not are_numbered(lines[0])
        return columns if is_named else ()

    def _section_of(self, frames: list[Frame], body: Area, labels: tuple[int, ...]) -> Frame | None:
        """The frame with the same labels that a body is beside, or follows with no new headings."""
        for frame in reversed(frames[-_RECENT:]):
            area = frame.area
            if not set(frame.label_columns) & set(labels):
                continue
            if body.top <= area.bottom:
                return frame
            between = Area(area.sheet, area.bottom + 1, labels[0], body.top - 1, body.right)
            blanks = _pattern(self.map.part(between).any(axis=1))
            is_near = " " * (_MOST_BLANK_ROWS + 1) not in blanks and len(blanks) <= _FURTHEST_TWIN
            wide = body._replace(left=min(body.left, area.left), right=max(body.right, area.right))
            is_headed = self.margins.heading_row(wide, area.bottom + 1)
            # With no headings, rows share nothing but their columns.
            is_alike = frame.heading_row or (area.left, area.right) == (body.left, body.right)
            is_alike = is_alike and (body.left >= area.left or body.top - area.bottom <= 2)
            return frame if is_near and is_alike and not is_headed else None
        return None

    def _records_of(self, frames: list[Frame], body: Area) -> Frame | None:
        """The frame to the left whose labels serve this body too."""
        level = [
            frame
            for frame in frames
            if frame.area.top <= body.top <= body.bottom <= frame.area.bottom
            and frame.area.left < body.left
        ]
        frame = max(level, key=lambda frame: frame.area.left, default=None)
        if frame is None or self.trace_axis(body) == DOWN:
            return None
        gap = body.left - frame.area.right - 1
        if gap < 0:
            return frame
        own, row = self.margins.heading_row(body), frame.heading_row
        if own and own >= frame.area.top and not self.map.text(own, frame.label_columns[0]):
            return None
        if row:
            line = self.map.kinds[row - 1 : row + 1, frame.area.right : body.left + 1].any(axis=0)
            if _pattern(line).endswith("#") and "   " not in _pattern(line):
                return frame
        elif not own and gap <= (_WIDEST_GAP if self.sums(body, body.top) else 1):
            return frame
        return frame if gap <= _FURTHEST_LINKED and self._are_linked(frame.area, body) else None

    def _are_linked(self, left: Area, body: Area) -> bool:
        """Whether formulas read across from one to the other, or they repeat a column of values."""
        rows = range(body.top, min(body.bottom, body.top + _MOST_NUMBERED) + 1)
        for area, other in ((body, left), (left, body)):
            for row in rows:
                reads = (read for f in self.formulas(area, row) for read in f.areas if read)
                if any(read.top == read.bottom == row and read.overlap(other) for read in reads):
                    return True

        def lines(area: Area) -> set[tuple[object, ...]]:
            columns = range(area.left, area.right + 1)
            found = {tuple(self.sheet.constants.get((r, c)) for r in rows) for c in columns}
            return {line for line in found if len(set(line)) > 2}

        return bool(lines(left) & lines(body))

    def _continues(self, frame: Frame, body: Area) -> bool:
        """Whether a body with no labels is more columns of a series, or more of its rows."""
        area = frame.area
        shared = min(area.bottom, body.bottom) - max(area.top, body.top) + 1
        gap = body.left - area.right - 1
        if 2 * shared >= min(area.height, body.height):
            is_long = 2 * shared > max(area.height, body.height) > _MOST_NUMBERED
            is_level = abs(area.top - body.top) <= 2 and (is_long or area.bottom == body.bottom)
            rows = frame.heading_row, self.margins.heading_row(body)
            is_alike = is_long or rows[0] is None or rows[1] is None or abs(rows[0] - rows[1]) <= 1
            return is_level and is_alike and gap <= (3 * _WIDEST_GAP if is_long else _WIDEST_GAP)
        follows = 1 < body.top - area.bottom <= 3 and area.left == body.left
        is_twin = abs(area.height - body.height) <= 2 and body.height > _MOST_NUMBERED
        is_headed = follows and self.margins.heading_row(body, area.bottom + 1)
        is_foot = body.height <= MOST_TOTALS < area.height
        reads = (read for each in self.formulas(body, body.top) for read in each.areas if read)
        is_head = area.height <= 2 and not any(map(area.overlap, reads))
        return follows and not (is_twin or is_headed or is_foot or is_head)

    def _inherit(self, frame: Frame, index: AreaIndex[Frame]) -> None:
        """Headings serve the totals of a table, and a twin under it."""
        own = frame.area
        if own.height <= MOST_TOTALS and self.sums(own, own.top):
            reads = [a for a in self.formulas(own, own.top)[0].areas if a and a.left == a.right]
            summed = (other for read in reads for other in index.overlapping(read))
            if other := next((each for each in summed if each is not frame), None):
                frame.heading_row = other.heading_row or self.margins.heading_row(other.area)
                frame.under = other
                return
        above = own._replace(top=max(own.top - _FURTHEST_TWIN, 1), bottom=own.top - 1)
        found = [other for other in index.overlapping(above) if other is not frame]
        other = max(found, key=lambda each: each.area.bottom, default=None)
        if other is None or other.area.left > own.left + _WIDEST_GAP:
            return
        if abs(own.height - other.area.height) <= 2 and own.height > _MOST_NUMBERED:
            frame.heading_row, frame.under = other.heading_row, other


def _pattern(filled: ArrayLike) -> str:
    return "".join(np.where(filled, "#", " "))


def are_numbered(labels: Mapping[int, str]) -> bool:
    words = {re.sub(r"\d+", "", text) for text in labels.values()}
    return len(labels) > _MOST_NUMBERED and len(words) <= 2 and len(set(labels.values())) > 2
