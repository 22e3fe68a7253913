"""The names of the lines of a series: the columns of a trace, or its rows if time runs across."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

from excelbridge.cells import Area
from excelbridge.translate.formulas.shapes import Slot
from excelbridge.translate.naming.atlas import Atlas, place_name
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.naming.wording import joined, name_from
from excelbridge.translate.ordering.statements import Statement, span
from excelbridge.words import PLAIN_TITLE

_FEWEST_REPEATED = 4
_NARROW = 3

Line = tuple[Table, int]


class LineName(NamedTuple):
    # Within its own arm, and anywhere in its frame.
    short: str
    full: str
    # What the workbook says of it that the name does not.
    note: str = ""
    is_named: bool = True


class LineNames:
    def __init__(self, atlas: Atlas, statements: Iterable[Statement]) -> None:
        self.atlas = atlas
        # The lines that one statement fills together.
        self._in_blocks: set[Line] = set()
        self._statements: dict[Line, list[Statement]] = defaultdict(list)
        for statement in statements:
            for line in self._lines_at(statement.area):
                self._statements[line].append(statement)
                if statement.is_block:
                    self._in_blocks.add(line)
        self._frames: dict[Area, list[Table]] = defaultdict(list)
        for table in atlas.tables:
            self._frames[table.frame].append(table)
        self._names, self._titles = cache(self._name_frame), cache(self._count_titles)
        self._is_repeated = cache(self._repeats_another)

    def of(self, table: Table, index: int) -> LineName:
        return self._names(table.frame).get((table, index)) or self._unnamed(table, index)

    def _lines_at(self, area: Area) -> list[Line]:
        table = self.atlas.table_at(area)
        if table is None or table.time is None:
            return []
        low, high = span(area, 1 - table.time)
        return [(table, index) for index in range(low, high + 1)]

    def _lines_read(self, line: Line) -> set[Line]:
        reads = (read for each in self._statements.get(line, ()) for read in each.slots)
        return {found for read in reads for found in self._lines_at(read.hull)}

    def is_in_block(self, table: Table, index: int) -> bool:
        return (table, index) in self._in_blocks

    def is_blockwise(self, table: Table, index: int) -> bool:
        """Whether a line is reached through its table, as `costs[t, "Sick"]`."""
        assert table.time is not None
        atlas, keys = self.atlas, table.keys[1 - table.time]
        if atlas.given_to_line(table, index):
            return False
        if self.is_in_block(table, index):
            return True
        if not atlas.line_title(table, index):
            return index in keys or bool(
                atlas.title(table) and not keys and len(_indexes(table)) > 2
            )
        return index in keys and self._is_repeated(table)

    def _repeats_another(self, table: Table) -> bool:
        atlas, counts = self.atlas, self._titles(table.frame)
        lines = [(self._arm(table, at), atlas.line_title(table, at)) for at in _indexes(table)]
        repeated = sum(counts[line] > 1 for line in lines)
        return atlas.is_named(table) and repeated >= max(_FEWEST_REPEATED, len(lines) / 2)

    def _arm(self, table: Table, index: int) -> str:
        return self.atlas.arm_at(self.atlas.line(table, index))

    def _lines(self, frame: Area) -> list[Line]:
        lines = ((table, index) for table in self._frames[frame] for index in _indexes(table))
        return [line for line in lines if self.atlas.line_title(*line)]

    def _count_titles(self, frame: Area) -> Counter[tuple[str, str]]:
        return Counter(
            (self._arm(*line), self.atlas.line_title(*line)) for line in self._lines(frame)
        )

    def _unnamed(self, table: Table, index: int) -> LineName:
        assert table.time is not None
        note = table.labels.get(index, "") if table.time else table.headings.get(index, "")
        if copied := self._copied((table, index)):
            return LineName(copied, joined(self._arm(table, index), copied), note)
        place = place_name(table.time, index)
        return LineName(place, place, note, is_named=False)

    def _copied(self, line: Line) -> str:
        """A line with no heading, which only repeats values of one other line, goes by that."""
        own, sources = self._statements.get(line, []), self._lines_read(line)
        are_copies = all(isinstance(each.first.template.shape, Slot) for each in own)
        is_only_one = len(sources) == 1 and all(
            self._lines_at(s.slots[0].hull) for s in own if s.slots
        )
        title = self.atlas.line_title(*sources.pop()) if are_copies and is_only_one else ""
        return title and f"copy_of_{title}"

    def _name_frame(self, frame: Area) -> dict[Line, LineName]:
        """A line has the same name in every function, and no other line of its arm has it."""
        shorts = {line: self._titled(*line) for line in self._lines(frame)}
        for widen in (self._under_wider_title, self._after_its_source):
            counts = Counter((self._arm(*line), name) for line, name in shorts.items())
            repeated = [line for line, name in shorts.items() if counts[self._arm(*line), name] > 1]
            wider = {line: widen(line, shorts) for line in repeated}
            counts = Counter((self._arm(*line), name) for line, name in (shorts | wider).items())
            shorts |= {at: n for at, n in wider.items() if n and counts[self._arm(*at), n] == 1}
        in_arm = Counter((self._arm(*line), name) for line, name in shorts.items())
        anywhere = Counter(shorts.values())
        names = {}
        for line, name in shorts.items():
            arm, area = self._arm(*line), self.atlas.line(*line)
            if in_arm[arm, name] > 1 or (
                not arm and anywhere[name] > 1 and not self._is_state(area)
            ):
                name = f"{name}_{area.first.a1}"
            names[line] = LineName(name, joined(arm, name), self._note(*line, name))
        return names

    def _under_wider_title(self, line: Line, names: Mapping[Line, str]) -> str:
        titles = [name_from(title) for title in line[0].titles[1:2]]
        return joined(titles[0], names[line]) if any(titles) else ""

    def _after_its_source(self, line: Line, names: Mapping[Line, str]) -> str:
        """As "Discounted" stands after both "Cost" and "QALYs"."""
        before = line[0], line[1] - 1
        counts = Counter(names.values())
        read = {each for each in self._lines_read(line) if each[0] is line[0]}
        is_from_it = before in names and before == max(read - {line}, key=_place, default=None)
        is_plain = is_from_it and counts[names[before]] == 1
        return f"{names[line]}_of_{names[before]}" if is_plain else ""

    def _titled(self, table: Table, index: int) -> str:
        atlas = self.atlas
        name, title = atlas.line_title(table, index), name_from(next(iter(table.titles), ""))
        arm, counts = self._arm(table, index), self._titles(table.frame)
        is_state = self._is_state(atlas.line(table, index))
        if atlas.given_to_line(table, index) or letters(title) == letters(arm) or is_state:
            return name
        # One word under a wider heading, as "Costs" under "Discount factors", is half a name.
        groups = sum(bool(each.titles) for each in self._frames[table.frame])
        is_narrow = groups > 2 and len(_indexes(table)) <= _NARROW
        is_half = is_narrow and "_" not in name and not PLAIN_TITLE(title)
        others = sum(
            n
            for (owner, text), n in counts.items()
            if text == name and (owner == arm or not (owner and arm))
        )
        return joined(title, name) if is_half or others > 1 else name

    def _note(self, table: Table, index: int, name: str) -> str:
        own = table.labels.get(index, "") if table.time else table.headings.get(index, "")
        texts = [text for text in table.titles[:1] if not PLAIN_TITLE(text)]
        texts = [text for text in texts if letters(text) != letters(self._arm(table, index))]
        return ": ".join(text for text in [*texts, own] if letters(text) not in letters(name))

    def _is_state(self, area: Area) -> bool:
        courses = self.atlas.guide.courses if self.atlas.guide else ()
        return any(area.overlap(state) for course in courses for state in course.states.values())


def _place(line: Line) -> int:
    return line[1]


def _indexes(table: Table) -> range:
    low, high = span(table.area, 1 - (table.time or 0))
    return range(low, high + 1)
