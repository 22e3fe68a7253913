"""A sheet's tables, with a key for each row and column that the workbook gives a name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell, column_letters
from excelbridge.translate.formulas.shapes import Invoke
from excelbridge.translate.naming.bodies import VALUE
from excelbridge.translate.naming.frames import MOST_TOTALS, Frame, Framer, are_numbered
from excelbridge.translate.naming.margins import Line
from excelbridge.translate.naming.wording import distinct_keys, shortened
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis

_SHORTEST_SERIES = 3
_MOST_BETWEEN = 3
_NARROWEST_MATRIX = 3
_LONG, _WIDE = 15, 8


@dataclass(eq=False)
class Table:
    area: Area
    # The keys of its rows and of its columns, by their numbers on the sheet.
    keys: tuple[Line, Line]
    # The way that it runs, if it is a series: its rows, or its columns, are counted and not named.
    time: Axis | None
    # All the tables that share its rows, and so share a counter.
    frame: Area
    # The workbook's words for it: over its own columns, over its frame, and in its corner.
    titles: list[str] = field(default_factory=list)
    heading: str = ""
    corner: str = ""
    # The title of the part of the sheet that it is in.
    topic: str = ""
    # The columns whose key is only their letter.
    unheaded: set[int] = field(default_factory=set)
    # The whole heading of each column.
    headings: Line = field(default_factory=dict)
    # The whole label of each row, the title of its section, and its fullest other text.
    labels: Line = field(default_factory=dict)
    sections: Line = field(default_factory=dict)
    descriptions: Line = field(default_factory=dict)
    # The rows that hold just one value.
    lone: set[int] = field(default_factory=set)
    # What stands before its headings, such as "from:".
    caption: str = ""
    # What it is if it works on the columns above or below: "totals", "means" or "summary".
    summary: str = ""

    @property
    def heads(self) -> Line:
        """The keys of the columns that the workbook names."""
        return {at: key for at, key in self.keys[ACROSS].items() if at not in self.unheaded}

    @property
    def is_first(self) -> bool:
        return self.area.left <= self.frame.left and self.time is None

    @property
    def is_whole(self) -> bool:
        return self.area.left <= self.frame.left and self.area.right >= self.frame.right

    def reaches(self, cell: Cell) -> bool:
        """Whether a cell has a key each way that the table has keys, and some way at all."""
        places = zip(self.keys, (cell.row, cell.column), strict=True)
        return any(self.keys) and all(at in keys or not keys for keys, at in places)


@dataclass
class _Group:
    columns: list[int]
    keys: Line = field(default_factory=dict)
    titles: list[str] = field(default_factory=list)
    caption: str = ""
    headings: Line = field(default_factory=dict)
    # It stands apart from a table and has no headings, so that the table's labels may not apply.
    is_stray: bool = False


class TableFinder:
    def __init__(self, framer: Framer, used: AreaIndex[Area]) -> None:
        """`used` is what formulas read or fill."""
        self.framer, self.margins, self.sheet, self.used = framer, framer.margins, framer.map, used

    def tables(self) -> list[Table]:
        tables = [table for frame in self.framer.frames() for table in self._tables_of(frame)]
        above: dict[object, Table] = {}
        for table in tables:
            # Tables stacked under one title repeat their headings, but not the title.
            like = table.area.left, table.area.right, tuple(table.headings.values())
            last = above.get(like)
            if last and table.headings and table.area.top - last.area.bottom <= _MOST_BETWEEN:
                table.titles = table.titles or last.titles
            above[like] = table
        return tables

    def _tables_of(self, frame: Frame) -> Iterator[Table]:
        area, columns = frame.area, frame.columns
        table = Table(area, ({}, {}), None, area)
        if area.height <= MOST_TOTALS and self.framer.sums(area, area.top):
            table.summary = self._summary(area)
        self._key_rows(table, frame)
        self._add_titles(table, frame)
        groups = self._groups(frame, is_series=not table.keys[DOWN])
        headed = [text for group in groups for text in group.keys.values()]
        counts = not headed or are_numbered(dict(enumerate(headed)))
        if self.framer.trace_axis(area) == ACROSS or (
            counts and area.width >= _SHORTEST_SERIES and (table.keys[DOWN] or area.height < 3)
        ):
            table.time, groups = ACROSS, [_Group(columns)]
        elif not table.keys[DOWN] and area.height >= _SHORTEST_SERIES:
            table.time = DOWN
        if len(groups) > 1 and sum(table.heading in group.titles for group in groups) == 1:
            table.heading = ""
        for group in groups:
            left = group.columns[0]
            if group is groups[0] and table.time is None:
                left = self._with_labels(frame, group)
            is_records = table.keys[DOWN] and group.keys
            unheaded = set(group.columns) - group.keys.keys() if is_records else set()
            letters = {column: f"column {column_letters(column)}" for column in unheaded}
            unheaded = {c for c in unheaded if letters[c] not in group.keys.values()}
            group.keys = dict(sorted((group.keys | {c: letters[c] for c in unheaded}).items()))
            own = Table(area, ({}, {}), None, area) if group.is_stray else table
            yield replace(
                own,
                area=area._replace(left=left, right=group.columns[-1]),
                keys=(own.keys[DOWN], group.keys),
                titles=list(dict.fromkeys(group.titles)),
                caption=group.caption,
                unheaded=unheaded,
                headings=group.headings,
            )

    def _summary(self, area: Area) -> str:
        used = [each.template.functions for each in self.framer.formulas(area, area.top)]
        if 2 * sum(bool({"SUM", "SUMPRODUCT"} & functions) for functions in used) > len(used):
            return "totals"
        return "means" if area.height == 1 and all("AVERAGE" in f for f in used) else "summary"

    def _with_labels(self, frame: Frame, group: _Group) -> int:
        """A table starts at its labels if formulas use them."""
        area = frame.area
        used = [
            c for c in frame.label_columns if self.used.overlapping(area._replace(left=c, right=c))
        ]
        if used and frame.heading_row:
            for column, text in self.margins.headings(frame.heading_row, used).items():
                if shortened(text) not in group.keys.values():
                    group.keys[column] = shortened(text)
        return min([group.columns[0], *used])

    def _add_titles(self, table: Table, frame: Frame) -> None:
        area, row = frame.area, frame.heading_row
        left = min(frame.label_columns, default=area.left)
        if frame.under:
            table.heading = self.margins.section(
                area.top, frame.under.area.bottom + 1, left, area.left
            )
            return
        start = row or area.top
        table.topic = self.margins.topic(start, area)
        # Over the first of many columns, a text may mean that column alone.
        reach = area.left - (area.width > _WIDE and left < area.left)
        table.heading = self.margins.section(area.top, start + 1, left, left) * (not table.sections)
        table.heading = table.heading or self.margins.section(start, start - 3, left, reach)
        table.corner = self.sheet.text(row, left) if row and frame.label_columns else ""

    def _key_rows(self, table: Table, frame: Frame) -> None:
        area, rows = frame.area, frame.rows
        lines = self.margins.labels(frame.label_columns, frame.heading_row, rows)
        if lines:
            start = frame.heading_row + 1 if frame.heading_row and not frame.under else area.top - 2
            left = frame.label_columns[0]
            for row in rows:
                texts = [line[row] for line in lines if row in line]
                section = self.margins.section(row, start, left, area.left)
                table.sections[row] = section or table.sections.get(start - 1, "")
                start = row + 1
                if texts:
                    table.labels[row], table.descriptions[row] = texts[0], max(texts, key=len)
            others = [_carried_down(line, rows) for line in lines[1:]]
            table.keys = (
                distinct_keys(
                    table.labels,
                    [*others, table.sections],
                    sum(2 * len(line) <= len(rows) for line in lines[1:2]),
                ),
                {},
            )
            values = (self.sheet.part(area) == VALUE).sum(axis=1)
            table.lone = {row for row in rows if values[row - area.top] == 1}
        elif table.summary:
            shapes = [formula.template.shape for formula in self.framer.formulas(area, area.top)]
            if all(isinstance(shape, Invoke) and shape.name == "SUM" for shape in shapes):
                table.keys = {area.top: "sum"}, {}

    def _is_read_though_empty(self, column: Area, heading_row: int) -> bool:
        """As a column for overrides is."""
        above = self.sheet.part(column._replace(top=heading_row - 1, bottom=heading_row))
        return bool(
            above.any() and not self.sheet.part(column).any() and self.used.overlapping(column)
        )

    def _groups(self, frame: Frame, *, is_series: bool) -> list[_Group]:
        """The columns, cut where headings repeat, as in matrices or arms side by side."""
        row, columns = frame.heading_row, frame.columns
        if row:
            # A column that is empty in one arm is no gap.
            last, area = columns[-1], frame.area
            while self._is_read_though_empty(area._replace(left=last + 1, right=last + 1), row):
                last += 1
            inside = range(columns[0], last + 1)
            columns = sorted(
                {*columns, *(c for c in inside if self.sheet.text(row, c) or c > area.right)}
            )
        own = self.margins.headings(row, columns) if row else {}
        upper = {c: text for c in columns if row and (text := self.sheet.text(row - 1, c))}
        # A line that names every column, as "from" does over "to", is no title.
        pairs = _named_from_above(own, upper)
        is_long = frame.area.height > _LONG
        wider = self.margins.titles((row or frame.area.top) - bool(pairs), columns, is_long)
        pieces: list[list[int]] = []
        for column in columns:
            last = pieces[-1][-1] if pieces else -1
            is_new = column > last + 1 or any(n.get(column) != n.get(last) for n in wider[:1])
            if column in pairs or last in pairs:
                is_new |= own.get(column) != own.get(last)
            elif not is_new and column in own:
                is_new = len(pieces[-1]) > 1 and own[column] == own.get(pieces[-1][0])
            if is_new:
                pieces.append([])
            pieces[-1].append(column)
        groups: list[_Group] = []
        for piece in pieces:
            group = _Group(piece, titles=[line[piece[0]] for line in wider if _agrees(line, piece)])
            if row and piece[0] in pairs:
                group.titles.insert(0, f"{self.margins.caption(row, piece[0])} {own[piece[0]]}")
                group.caption = self.margins.caption(row - 1, piece[0])
            names = upper if piece[0] in pairs else own
            group.headings = {c: names[c] for c in piece if c in names}
            group.keys = distinct_keys(group.headings, [upper])
            is_apart = bool(groups and groups[-1].keys and piece[0] > groups[-1].columns[-1] + 1)
            group.is_stray = is_apart and not (group.headings or group.titles or is_series)
            group.is_stray &= len(piece) >= _NARROWEST_MATRIX
            groups.append(group)
        return groups if is_series else _joined(groups, own, wider)


def _named_from_above(own: Line, upper: Line) -> set[int]:
    runs = [list(run) for _, run in groupby(own, lambda column: own[column])]
    runs = [run for run in runs if len(run) >= _NARROWEST_MATRIX]
    return {c for run in runs if len({upper.get(c) for c in run} - {None}) == len(run) for c in run}


def _joined(groups: list[_Group], own: Line, wider: list[Line]) -> list[_Group]:
    """A table of records stays whole, unless it is several with the same headings or with none."""
    counts = Counter(key for group in groups for key in group.keys.values())

    def stands_alone(group: _Group) -> bool:
        repeated = sum(counts[key] > 1 for key in group.keys.values())
        is_matrix = 2 * repeated > len(group.columns) or (group.titles and not group.keys)
        return bool(len(group.columns) >= _NARROWEST_MATRIX and is_matrix) or group.is_stray

    joined = []
    for is_alone, run in groupby(groups, stands_alone):
        found = list(run)
        if is_alone or len(found) == 1:
            joined += found
            continue
        columns = [column for group in found for column in group.columns]
        headings = {column: own[column] for column in columns if column in own}
        titles = [line[columns[0]] for line in wider if _agrees(line, columns)]
        joined.append(_Group(columns, distinct_keys(headings, wider), titles, "", headings))
    return joined


def _agrees(line: Mapping[int, str], columns: list[int]) -> bool:
    return columns[0] in line and len({line.get(column) for column in columns}) == 1


def _carried_down(line: Line, rows: list[int]) -> Line:
    """A label for several rows is often written only on the first."""
    carried: Line = {}
    for row in rows:
        carried[row] = line.get(row) or carried.get(row - 1, "")
    return carried
