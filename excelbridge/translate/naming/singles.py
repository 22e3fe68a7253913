"""The names of the cells that stand by themselves."""

from __future__ import annotations

from collections import Counter, defaultdict

from excelbridge.cells import Cell
from excelbridge.translate.naming.atlas import Atlas
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.naming.lines import LineNames
from excelbridge.translate.naming.typed import Typed
from excelbridge.translate.naming.wording import joined, name_from
from excelbridge.translate.ordering.statements import DOWN, span
from excelbridge.translate.writing.spelling import RESERVED, Identifiers, identifier
from excelbridge.xl.data import NAMES_SHEET

# What a sheet, and the inputs, have in generated code besides named cells.
_METHODS = {"cell", "column", "columns", "row", "rows", "range", "table", "_sheet"}
_OF_INPUTS = {"_others", "_default_of"}
_LONGEST_TITLED = 40


class Singles:
    def __init__(self, atlas: Atlas, typed: Typed, lines: LineNames) -> None:
        self.atlas, self.typed, self.lines = atlas, typed, lines
        self.names: dict[Cell, str] = {}
        # The names that mean one cell only on their own sheet.
        self.shared: set[str] = set()
        if atlas.guide is None:
            return
        self._strategies = {course.word for course in atlas.guide.courses}
        statements = atlas.formulas.statements
        cells = {s.first.cell for s in statements if s.area.is_cell and atlas.label(s.first.cell)}
        cells |= typed.fields | {area.first for area in atlas.given if area.is_cell}
        ordered = sorted(cells, key=atlas.position)
        self._options = {cell: [identifier(n, 255) for n in self._words(cell)] for cell in ordered}
        tables = {atlas.full_name(table) for table in typed.tables}
        self._taken = Identifiers(RESERVED | _OF_INPUTS | tables)
        self._name_given([cell for cell in ordered if cell.area in atlas.given])
        self._name_others([cell for cell in ordered if cell.area not in atlas.given])
        self.names = {cell: self.names[cell] for cell in ordered if cell in self.names}

    def _words(self, cell: Cell) -> list[str]:
        """From the plainest name to one with its address."""
        atlas, table = self.atlas, self.atlas.table_at(cell.area)
        stem = atlas.stem(cell.sheet)
        if given := atlas.given.get(cell.area):
            return [given, f"{given}_", f"{given}_{stem}", f"{given}_{cell.a1}"]
        wider = [name_from(table.sections.get(cell.row, "")), atlas.title(table)] if table else []
        wider += [name_from(table.topic)] if table else []
        if table and table.time is not None and cell in self.typed.starts:
            line = self.lines.of(table, span(cell.area, 1 - table.time)[0])
            own, wider = [f"{line.short}_start" * line.is_named], [atlas.arm_at(cell.area), *wider]
        else:
            both, title = atlas.row_and_column(cell), atlas.title(table) if table else ""
            # Two keys say which cell of a table it is, and its title says what that holds.
            titled = joined(title, both) if both and letters(title) != letters(stem) else ""
            # The heading above a row's only value may be that of other rows.
            label = atlas.label(cell)
            own = [label] if label else [titled * (len(titled) <= _LONGEST_TITLED), both]
        own = list(filter(None, own))
        if not own and atlas.guide and cell in self.typed.fields:
            is_switch = list(atlas.guide.psa) == [cell]
            own = list(filter(None, [atlas.label_after(cell), "psa_switch" * is_switch]))
        if not own:
            key = table and (table.keys[DOWN].get(cell.row) or table.heads.get(cell.column))
            return [f"{name_from(key or '') or stem}_{cell.a1}"]
        # A strategy's name says whose a value is, but not what.
        plain = [name for name in own if name not in self._strategies]
        wider += [stem] * (cell in self.typed.fields or not plain)
        return [*plain, *(joined(each, own[0]) for each in wider if each), f"{own[0]}_{cell.a1}"]

    def _name_given(self, cells: list[Cell]) -> None:
        meant = self.atlas.formulas.scope.names
        for cell in sorted(cells, key=lambda cell: cell.area not in self.atlas.stated):
            free = (name for name in self._options[cell] if meant.get(name, cell.area) == cell.area)
            self.names[cell] = self._taken.take(*free, f"{self._options[cell][-1]}_")

    def _name_others(self, cells: list[Cell]) -> None:
        """An input's name is unique in the workbook, and any other on its sheet."""
        options, fields, is_free = self._options, self.typed.fields, self.atlas.is_free
        in_book = Counter(name for cell in cells if cell in fields for name in set(options[cell]))
        on_sheet = Counter((cell.sheet, name) for cell in cells for name in set(options[cell]))
        by_name: dict[str, list[Cell]] = defaultdict(list)
        for cell in sorted(cells, key=lambda cell: cell not in fields):
            *plain, last = options[cell]
            plain = [name for name in plain if on_sheet[cell.sheet, name] == 1]
            if cell in fields:
                own = [*(name for name in plain if in_book[name] == 1), last]
                free = (name for name in own if is_free(name, cell.area))
                self.names[cell] = self._taken.take(*free, f"{last}_")
            elif usable := [n for n in plain if n not in self._taken.taken and n not in _METHODS]:
                by_name[usable[0]].append(cell)
        for name, found in by_name.items():
            self.names |= dict.fromkeys(found, name)
            if len(found) > 1 or not is_free(name, found[0].area):
                self.shared.add(name)

    def description(self, cell: Cell, name: str) -> str:
        """What the workbook says of a cell beyond its name."""
        atlas = self.atlas
        if cell in self.typed.starts or cell.sheet == NAMES_SHEET:
            return ""
        table = atlas.table_at(cell.area)
        texts = [table.descriptions.get(cell.row, "") if table else "", atlas.described(cell)]
        texts = [*sorted(texts, key=len, reverse=True), atlas.formulas.labels.note_after(cell)]
        return next((text for text in texts if letters(text) not in letters(name)), "")
