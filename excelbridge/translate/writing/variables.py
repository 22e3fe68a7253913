"""The variables of one function, as its statements ask for them, and their declarations."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import groupby

from excelbridge.cells import Area, Cell, column_letters
from excelbridge.translate.naming.glossary import Glossary, View
from excelbridge.translate.naming.wording import joined
from excelbridge.translate.ordering.chapters import Chapter
from excelbridge.translate.ordering.schedule import Section
from excelbridge.translate.ordering.statements import ACROSS, DOWN, span
from excelbridge.translate.writing.code import INDENT, WIDTH
from excelbridge.translate.writing.spelling import Identifiers, comment, literal

# What a function's code refers to: a view, a named cell, or a fixed part of another sheet.
Leaf = tuple[str, Area, Hashable]
VIEW, NAMED, FIXED = "view", "named", "fixed"


class Variables:
    def __init__(
        self,
        section: Section,
        glossary: Glossary,
        reserved: Iterable[str],
        spelt: Mapping[Leaf, str] | None = None,
    ) -> None:
        """`spelt` overrides the code for some leaves, in a function that several sheets share."""
        self.sheet, self.glossary, self.spelt = section.sheet, glossary, spelt or {}
        self.arm = section.arm.word if isinstance(section, Chapter) and section.arm else ""
        self.identifiers = Identifiers([*reserved, *self.spelt.values()])
        self.views: dict[tuple[Area, object], tuple[str, View]] = {}
        self.cells: set[Cell] = set()
        self.uses_sheet = False
        self._letters: list[str] = []
        self._locals: set[str] = set()

    def page(self, sheet: str) -> str:
        self.uses_sheet |= sheet == self.sheet
        return "sheet" if sheet == self.sheet else f"book[{literal(sheet)}]"

    def fixed(self, area: Area, as_range: bool, write: Callable[[], str]) -> str:
        return self.spelt.get((FIXED, area, as_range)) or write()

    def named(self, cell: Cell) -> str:
        if spelt := self.spelt.get((NAMED, cell.area, None)):
            return spelt
        singles = self.glossary.singles
        self.cells.add(cell)
        name = singles.names[cell]
        if cell in self.glossary.typed.fields:
            return f"p.{name}"
        return f"{self.page(cell.sheet) if name in singles.shared else 'book'}.{name}"

    def reference(self, cell: Cell) -> str:
        """A named cell as a range."""
        if (NAMED, cell.area, None) in self.spelt:
            return f'sheet.range("{cell.a1}")'
        self.cells.add(cell)
        return f'{self.page(cell.sheet)}.cell("{self.glossary.singles.names[cell]}")'

    def view(self, view: View) -> str:
        spelt = self.spelt.get((VIEW, view.area, view.kind))
        if spelt and view.area.sheet != self.sheet:
            return spelt
        if (view.area, view.kind) not in self.views:
            is_home = view.arm == self.arm if view.arm else view.area.sheet == self.sheet
            names = view.names if is_home else view.names_abroad or view.names
            stem = self.glossary.atlas.stem(view.area.sheet) * (view.area.sheet != self.sheet)
            place = view.area.first.a1
            plain = (
                names[0].removesuffix(f"_{place}").removesuffix(f"_{place.rstrip('0123456789')}")
            )
            fuller = [stem and joined(stem, names[0]), f"{plain}_{place}"]
            self.views[view.area, view.kind] = spelt or self.identifiers.take(*names, *fuller), view
        return self.views[view.area, view.kind][0]

    def local(self, name: str, in_formula: set[str]) -> str:
        """A variable for a name in a LET or a LAMBDA. Other statements may use it again."""
        if name not in self._locals or name in in_formula:
            name = self.identifiers.take(name)
            self._locals.add(name)
        return name

    def letters(self, count: int) -> list[str]:
        """Variables for the numbers that differ between the formulas of one loop."""
        while len(self._letters) < count:
            self._letters.append(self.identifiers.take(*"abcdefgh", "number"))
        return self._letters[:count]

    def making(self, view: View) -> str:
        return f'{self.page(view.area.sheet)}.{view.kind}("{view.area.a1}")'

    def declarations(self) -> list[str]:
        def place(entry: tuple[str, View]) -> tuple[object, ...]:
            view, axis = entry[1], entry[1].axis or DOWN
            start = span(view.area, axis)[0], span(view.area, 1 - axis)[0]
            return (
                view.area.sheet != self.sheet,
                view.area.sheet,
                view.axis is None,
                start,
                view.area,
            )

        def alike(entry: tuple[str, View]) -> object:
            view = entry[1]
            if view.axis is None:
                return view.area, view.kind
            return view.area.sheet, view.axis, span(view.area, view.axis), view.note

        groups = groupby(sorted(self.views.values(), key=place), alike)
        return [line for _, group in groups for line in self._declared(list(group))]

    def _declared(self, group: list[tuple[str, View]]) -> Iterator[str]:
        """Lines side by side are declared together."""
        while group:
            count = len(group)
            while count > 1 and len(self._together(group[:count])) > WIDTH:
                count = min(count - 1, 12)
            note = group[0][1].note
            yield self._together(group[:count]) + (f"  # {comment(note, 110)}" if note else "")
            group = group[count:]

    def _together(self, group: list[tuple[str, View]]) -> str:
        names, view = ", ".join(name for name, _ in group), group[0][1]
        if len(group) == 1:
            return f"{INDENT}{names} = {self.making(view)}"
        start = f"{INDENT}{names} = {self.page(view.area.sheet)}"
        if view.axis == DOWN:
            each = " ".join(column_letters(other.area.left) for _, other in group)
            return f'{start}.columns("{each}", "{view.area.top}:{view.area.bottom}")'
        each, ends = (
            " ".join(str(v.area.top) for _, v in group),
            map(column_letters, span(view.area, ACROSS)),
        )
        return f'{start}.rows("{each}", "{":".join(ends)}")'
