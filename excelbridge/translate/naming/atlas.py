"""Which table a cell is in, and what the table and its lines are called."""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import cache, cached_property, reduce
from typing import TYPE_CHECKING

from excelbridge.areas import AreaIndex
from excelbridge.cells import LAST_ROW, Area, Cell, column_letters
from excelbridge.translate.guide import Guide
from excelbridge.translate.naming.bodies import VALUE, SheetMap
from excelbridge.translate.naming.frames import Framer
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.naming.margins import Margins
from excelbridge.translate.naming.tables import Table, TableFinder
from excelbridge.translate.naming.wording import from_to, joined, name_from
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, area_along, span
from excelbridge.translate.writing.spelling import RESERVED_IN_CODE, Identifiers, identifier
from excelbridge.words import ANY_TITLE, IS_UNIT, REMARK

if TYPE_CHECKING:
    from excelbridge.translate.workbook_formulas import Formulas

_LONGEST_LINE_NAME, _LONGEST_LABEL = 44, 52
_LONG_KEY = 18


def size(area: Area | None) -> int:
    return area.height * area.width if area else 0


class Atlas:
    """With no guide it knows no tables, and a draft reaches every cell by its address."""

    def __init__(self, formulas: Formulas, guide: Guide | None) -> None:
        self.formulas, self.guide = formulas, guide
        self.stated = {area: name for name, area in guide.names.items()} if guide else {}
        # The name that the settings file, or else the workbook, gives to each area.
        self.given = {**formulas.names.defined, **self.stated} if guide else {}
        self._given_ranges = AreaIndex((a, a) for a in self.given if not a.is_cell)
        self._maps: dict[str, SheetMap] = {}
        self._order = {name: at for at, name in enumerate(formulas.workbook.sheets)}
        # What each strategy's code fills. It is set once the source is in order, before any naming.
        self.arms: AreaIndex[str] = AreaIndex(())
        self.tables_on = cache(self._find_tables)
        self._index = cache(lambda sheet: AreaIndex((t.area, t) for t in self.tables_on(sheet)))
        self.line_title, self.arm_at = cache(self._line_title), cache(self._arm_at)
        self.title = cache(self._title)
        self.table_at, self.given_to_line = cache(self._table_at), cache(self._given_to_line)

    @cached_property
    def used(self) -> AreaIndex[Area]:
        """What formulas read or fill."""
        statements = self.formulas.statements
        read = {read.hull for statement in statements for read in statement.slots}
        return AreaIndex((area, area) for area in read | {each.area for each in statements})

    @cached_property
    def tables(self) -> list[Table]:
        """Those that formulas use."""
        everywhere = (t for sheet in self.formulas.workbook.sheets for t in self.tables_on(sheet))
        return [table for table in everywhere if self.used.overlapping(table.area)]

    def _find_tables(self, name: str) -> list[Table]:
        formulas, sheet = self.formulas, self.formulas.workbook.sheets.get(name)
        if self.guide is None or sheet is None:
            return []
        statements = (statement for statement in formulas.statements if statement.sheet == name)
        read = [cell[1:] for cell in formulas.names.inputs if cell.sheet == name]
        self._maps[name] = SheetMap(sheet, statements, formulas.at, read, self._read_down(name))
        margins = Margins(self._maps[name])
        framer = Framer(margins, sheet, formulas.placed, self.guide.traces)
        tables = TableFinder(framer, self.used).tables()
        for table in tables:
            self._key_by_names(table)
            self._key_values(table)
        for area, stated in self.stated.items():
            for table in tables if not area.is_cell else ():
                _key_line(table, area, stated)
        return tables

    def _key_by_names(self, table: Table) -> None:
        """Rows with long labels go by the defined names of their values, if they all have them."""
        keys, sheet = table.keys[DOWN], table.area.sheet
        if (
            table.time is not None
            or len(keys) < 3
            or sum(map(len, keys.values())) < _LONG_KEY * len(keys)
        ):
            return
        for column in range(table.frame.left, table.frame.right + 1):
            names = {row: self.given.get(Cell(sheet, row, column).area) for row in keys}
            if all(names.values()) and len(set(names.values())) == len(names):
                keys.update({row: name for row, name in names.items() if name})
                return

    def _key_values(self, table: Table) -> None:
        """A column with no heading, whose cells are named after their rows, holds the values."""
        rows, sheet = table.keys[DOWN], table.area.sheet
        for column in sorted(table.unheaded) if "value" not in table.keys[ACROSS].values() else ():
            names = (self.given.get(Cell(sheet, row, column).area, "") for row in rows)
            alike = sum(map(lambda name, key: letters(name) == letters(key), names, rows.values()))
            if 2 * alike > len(rows):
                table.keys[ACROSS][column] = "value"
                table.unheaded.discard(column)
                return

    def _read_down(self, sheet: str) -> set[Area]:
        reads = (read for statement in self.formulas.statements for read in statement.slots)
        own = {read.hull for read in reads if read.hull.sheet == sheet}
        return {area for area in own if area.width == 1 and 2 < area.height < LAST_ROW}

    def _table_at(self, area: Area) -> Table | None:
        """The table that holds an area. A series may be overrun at its ends."""
        best, most = None, 0.0
        for table in self._index(area.sheet).overlapping(area):
            share = size(table.area.overlap(area)) / size(area)
            if table.time is not None and share >= 0.5:
                beside = 1 - table.time
                (low, high), (first, last) = span(area, beside), span(table.area, beside)
                is_in = first <= low and high <= last
            else:
                is_in = share == 1
            # A small table may lie within the rectangle round a sparse one.
            if is_in and share + 1 / size(table.area) > most:
                best, most = table, share + 1 / size(table.area)
        return best

    def frame_at(self, area: Area) -> Area | None:
        table = self.table_at(area) or self.table_at(area.first.area)
        return table.frame if table else None

    def line(self, table: Table, index: int) -> Area:
        """A column of a series, or a row if it runs across."""
        assert table.time is not None
        return area_along(table.area.sheet, table.time, span(table.area, table.time), (index,) * 2)

    def _given_to_line(self, table: Table, index: int) -> Area | None:
        own = self.line(table, index)
        assert table.time is not None
        fits = {
            area: size(area.overlap(own)) / size(area.hull(own)) + (area in self.stated)
            for area in self._given_ranges.overlapping(own)
            if span(area, 1 - table.time) == (index, index)
            and 2 * size(area.overlap(own)) > size(own)
        }
        return max(fits, key=lambda area: fits[area], default=None)

    def _line_title(self, table: Table, index: int) -> str:
        """What the workbook calls a line of a series, or "" if nothing short enough."""
        assert table.time is not None
        key = table.keys[1 - table.time].get(index, "")
        whole = (table.labels if table.time == ACROSS else table.headings).get(index, "")
        own = name_from(key, _LONGEST_LINE_NAME) or name_from(whole, _LONGEST_LINE_NAME)
        given = self.given_to_line(table, index)
        # A copied sheet brings its names along, and no formula need use them.
        is_stale = own and given not in self.stated and given not in self._names_in_use
        return self.given[given] if given and not is_stale else own

    @cached_property
    def _names_in_use(self) -> set[Area]:
        used = {name for each in self.formulas.statements for name in each.first.template.names}
        return {area for name, area in self.formulas.scope.names.items() if name in used}

    def _title(self, table: Table) -> str:
        """The workbook's name for a table, which another table may have too."""
        area = table.area
        ranges = sorted(self._given_ranges.overlapping(area), key=lambda a: a not in self.stated)
        for given in ranges:
            share = size(given.overlap(area)) / size(given.hull(area))
            is_line = 1 in (given.height, given.width) and 1 not in (area.height, area.width)
            if given == area or (given in self.stated and share > 0.5 and not is_line):
                return self.given[given]
        own = name_from(next(iter(table.titles), ""))
        if table.summary:
            return joined(own, table.summary)
        is_own = (table.is_whole or table.is_first) and not ANY_TITLE(table.heading)
        return own or name_from(table.heading) * is_own

    def name(self, table: Table) -> str:
        """What a table is called on its own sheet."""
        return self._names[table][0] if table in self._names else f"table_{table.area.first.a1}"

    def full_name(self, table: Table) -> str:
        """What it is called elsewhere, which no other table is."""
        return self._names[table][1] if table in self._names else self.name(table)

    def is_named(self, table: Table) -> bool:
        return self.name(table) != f"table_{table.area.first.a1}"

    def stem(self, sheet: str) -> str:
        return name_from(sheet) or identifier(sheet) or "sheet"

    @cached_property
    def _names(self) -> dict[Table, tuple[str, str]]:
        by_sheet: dict[str, list[Table]] = defaultdict(list)
        for table in self.tables:
            by_sheet[table.area.sheet].append(table)
        local = {t: name for own in by_sheet.values() for t, name in self._local_names(own).items()}
        counts, names = Counter(local.values()), {}
        everywhere = Identifiers(RESERVED_IN_CODE)
        for table, name in local.items():
            wider = [self.arm_at(table.area), self.stem(table.area.sheet)]
            options = [name] * (counts[name] == 1) + [joined(w, name) for w in wider if w]
            free = (option for option in options if self.is_free(option, table.area))
            names[table] = name, everywhere.take(*free, f"{name}_{table.area.first.a1}")
        return names

    def _local_names(self, tables: list[Table]) -> dict[Table, str]:
        largest = max(tables, key=lambda table: size(table.area))
        is_main = 4 * size(largest.area) > sum(size(table.area) for table in tables)
        options = {t: self._options(t, is_main=is_main and t is largest) for t in tables}
        wanted = Counter(name for names in options.values() for name in set(names))
        taken, names = Identifiers(RESERVED_IN_CODE), {}
        for table, found in options.items():
            own = [name for name in found if wanted[name] == 1 and self.is_free(name, table.area)]
            names[table] = taken.take(*own, f"{self.title(table) or 'table'}_{table.area.first.a1}")
        return names

    def _options(self, table: Table, *, is_main: bool) -> list[str]:
        title, arm, stem = self.title(table), self.arm_at(table.area), self.stem(table.area.sheet)
        keys = list(table.heads.values())
        ends = from_to(name_from(keys[0]), name_from(keys[-1])) if len(keys) > 1 else ""
        is_given = title in self.given.values()
        if (
            is_main
            and not (table.titles or is_given)
            and (not title or len(stem) < len(title) > 20)
        ):
            return [stem, title, f"{stem}_table"]
        if title and (is_main or is_given or letters(title) != letters(stem)):
            wider = [
                arm,
                name_from(table.heading),
                *map(name_from, [*table.titles[1:], table.topic]),
            ]
            wider += [ends, joined(arm, ends)] * bool(table.summary)
            return [title, *(joined(each, title) for each in wider if each)]
        if table.area.is_cell:
            return []
        results = self.guide.wanted_cells if self.guide else []
        corner = "" if ANY_TITLE(table.corner) else name_from(table.corner)
        rows = [name_from(key) for key in table.keys[DOWN].values()]
        # A lone text with figures in it is more often a note than a title.
        topic = "" if any(map(str.isdigit, table.topic[4:])) else name_from(table.topic)
        return [
            "results" * any(map(table.area.holds, results)),
            *([ends, ends and joined(arm, ends)] if not rows else []),
            topic and f"{topic}_table",
            corner and f"by_{corner}",
            rows[0] * (len(rows) == 1) if rows else "",
            "_and_".join(map(name_from, keys)) * (0 < len(keys) <= 2 and all(map(name_from, keys))),
            from_to(rows[0], rows[-1]) if len(rows) > 1 and not keys else ends,
        ]

    def _arm_at(self, area: Area) -> str:
        """The one strategy whose code fills an area, or else the table that it is in."""
        table = self.table_at(area)
        for place in (area, table.area) if table else (area,):
            if arms := set(self.arms.overlapping(place)):
                return arms.pop() if len(arms) == 1 else ""
        return ""

    def label(self, cell: Cell) -> str:
        """The name of a cell that is the only value of its row, or that has only a heading."""
        table, sheet = self.table_at(cell.area), self._maps.get(cell.sheet)
        if table is None or sheet is None or cell.column < table.frame.left:
            return ""
        if cell.row in table.lone and cell.row in table.labels:
            return name_from(table.labels[cell.row], _LONGEST_LABEL)
        if table.area.height == 1 and not table.keys[DOWN] and cell.column in table.heads:
            name = name_from(table.heads[cell.column], _LONGEST_LABEL)
            return name and joined(name, table.summary.removesuffix("s"))
        is_headed = cell.column in table.headings
        if is_headed or sheet.kinds[cell.row, cell.column + 1] == VALUE:
            return ""
        # In a column of records, the text before a value is as likely another value.
        text, column = sheet.text(cell.row, cell.column - 1), sheet.kinds[:, cell.column]
        is_stacked = VALUE in (column[cell.row - 1], column[cell.row + 1]) and table.time == DOWN
        return "" if is_stacked or sheet.text(*cell[1:]) else name_from(text, _LONGEST_LABEL)

    def label_after(self, cell: Cell) -> str:
        """The name of a value that stands alone, with nothing to name it but a text just after."""
        sheet, (row, column) = self._maps.get(cell.sheet), cell[1:]
        if sheet is None or row + 1 >= len(sheet.kinds) or column + 2 >= sheet.kinds.shape[1]:
            return ""
        before, around = (
            sheet.kinds[row, max(column - 1, 0)],
            sheet.kinds[row - 1 : row + 2, column],
        )
        text = sheet.text(row, column + 1)
        is_alone = not (before or VALUE in (around[0], around[2]) or sheet.kinds[row, column + 2])
        is_label = is_alone and not (
            IS_UNIT(text) or REMARK(text) or text.startswith(("(", "per "))
        )
        return name_from(text) * is_label

    def row_and_column(self, cell: Cell) -> str:
        """The name of a cell from both its keys."""
        keys = self.keys_at(cell)
        parts = [name_from(key, _LONGEST_LABEL) for key in keys[1:] if key] if keys else [""]
        name = reduce(joined, parts)
        return name if all(parts) and len(name) <= _LONGEST_LABEL else ""

    def words_at(self, cell: Cell) -> list[str]:
        """All that its table says of a cell."""
        table = self.table_at(cell.area)
        if table is None:
            return []
        lines = table.keys[DOWN], table.labels, table.descriptions, table.sections
        own = [*(line.get(cell.row, "") for line in lines), table.headings.get(cell.column, "")]
        return [*own, *table.titles, table.heading, cell.sheet]

    def described(self, cell: Cell) -> str:
        """What the outline says of a typed cell, if that is more than its keys."""
        text = self.guide.descriptions.get(cell, "") if self.guide else ""
        table = self.table_at(cell.area)
        keys = table.headings.values() if table else ()
        is_heading = any(letters(text.rpartition(": ")[2]) == letters(key) for key in keys)
        return "" if is_heading else text

    def position(self, cell: Cell) -> tuple[int, Cell]:
        """For sorting in reading order."""
        return self._order.get(cell.sheet, -1), cell

    def is_free(self, name: str, area: Area) -> bool:
        """Users type every kind of name, so one spelling must not mean two things."""
        meant = self._spoken_for.get(name.casefold())
        return bool(name) and (meant is None or meant == area or self.stated.get(area) == name)

    @cached_property
    def _spoken_for(self) -> dict[str, Area]:
        guide, formulas = self.guide or Guide(), self.formulas
        earlier = {name: cell.area for cell, name in formulas.names.cells.items()}
        typed = {name: cell.area for name, cell in guide.spoken_for.items()}
        known = {**typed, **earlier, **formulas.scope.names, **guide.names}
        return {name.casefold(): area for name, area in known.items()}

    def keys_at(self, cell: Cell) -> tuple[Table, str, str] | None:
        """A cell's table and its two keys. A list needs only the one."""
        table = self.table_at(cell.area)
        if table is None:
            return None
        row, column = table.keys[DOWN].get(cell.row), table.heads.get(cell.column)
        if row and table.area.width == 1:
            return table, row, ""
        if column and table.area.height == 1:
            return table, "", column
        return (table, row, column) if row and column else None


def place_name(axis: Axis, index: int) -> str:
    return f"column_{column_letters(index)}" if axis == DOWN else f"row_{index}"


def _key_line(table: Table, area: Area, name: str) -> None:
    """A name from the settings file for one row or column of a table is its key."""
    shared = table.area.overlap(area)
    for axis in (DOWN, ACROSS) if shared and 2 * size(shared) > size(area) else ():
        low, high = span(area, axis)
        if low == high and size(table.area) > size(shared):
            table.keys[axis][low] = name
            table.unheaded.discard(low if axis == ACROSS else 0)
