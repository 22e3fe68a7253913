"""A table of scenarios as it was typed, before anything is looked up in the model."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from excelbridge import words
from excelbridge.cells import quote_sheet
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, some_of
from excelbridge.files import PathLike
from excelbridge.number_text import readings
from excelbridge.structure.scenarios.grid import CellFormula, Grid, grids, is_formula
from excelbridge.structure.scenarios.headings import Knows, Layout, Shape, by_contents, by_headings
from excelbridge.tables.text import Row

CLEAR = "(blank)"


@dataclass(frozen=True)
class Request:
    """One change. `where` is its place in the table, and `old` what the table says was there."""

    target: str
    new: Any
    where: str
    old: Any = None


@dataclass
class Listed:
    name: str
    requests: list[Request] = field(default_factory=list)
    is_cumulated: bool = True
    # The option of a drop-down that the base case has, which is not meant to change anything.
    is_as_base: bool = False


def from_mapping(scenarios: Mapping[str, Mapping[str, Any]]) -> list[Listed]:
    if not scenarios or not all(isinstance(each, Mapping) for each in scenarios.values()):
        raise ExcelBridgeError("Give scenarios by name, such as {'Cheaper': {'price': 80}}.")
    return [
        Listed(
            str(name),
            [
                Request(key, CLEAR if item is None else item, f"Scenario '{name}'")
                for key, item in changes.items()
            ],
        )
        for name, changes in scenarios.items()
    ]


def read_scenarios(path: PathLike, knows: Knows, sheet: str | None = None) -> list[Listed]:
    grid, layout = _the_table(path, grids(path, sheet), knows)
    reader = _Reader(grid, layout, knows)
    found = list(reader.scenarios())
    if empty := [each.name for each in found if not (each.requests or words.BASE_CASE(each.name))]:
        _note(f"{grid.source}: these rows change nothing, and are left out: {some_of(empty)}.")
    if not (found := [each for each in found if each.requests]):
        raise ExcelBridgeError(f"{grid.source} has headings, but no changes under them.")
    return _with_one_decimal_mark(found) if grid.separator == ";" else found


def _note(text: str) -> None:
    warnings.warn(text, ExcelBridgeWarning, stacklevel=3)


def _the_table(path: PathLike, options: list[Grid], knows: Knows) -> tuple[Grid, Layout]:
    headed = [(grid, layout) for grid in options if (layout := by_headings(grid.rows, knows))]
    found = [pair for pair in headed if _names_a_cell(*pair, knows)]
    # Inputs across the top, such as target_age and new_price, may look like our headings.
    found = found or [(g, layout) for g in options if (layout := by_contents(g.rows, knows))]
    if found := found or headed:
        found = [pair for pair in found if not pair[0].is_hidden] or found
        if len(found) > 1 and found[0][0].separator is None:
            sheets = some_of([grid.source.partition(", sheet ")[2] for grid, _ in found])
            raise ExcelBridgeError(
                f"{path} has several sheets that may hold scenarios: {sheets}. "
                "Choose one with --sheet NAME."
            )
        return min(found, key=lambda pair: pair[1].header)
    raise ExcelBridgeError(
        f"Found no table of scenarios in {path}. Give it the headings Scenario, Cell and "
        "New value, and a row for each change, such as: Cheaper drug, Inputs!C4, 800."
    )


def _names_a_cell(grid: Grid, layout: Layout, knows: Knows) -> bool:
    targets = map(_Reader(grid, layout, knows).target, grid.rows[layout.header + 1 :])
    return any(knows(target) for target in targets if target)


def _text(item: Any) -> str:
    item = item.shown if isinstance(item, CellFormula) else item
    if isinstance(item, float):
        return f"{item:.15g}"
    return "" if item is None else " ".join(str(item).split())


class _Reader:
    def __init__(self, grid: Grid, layout: Layout, knows: Knows) -> None:
        self.grid, self.layout, self.knows = grid, layout, knows
        self.header = grid.rows[layout.header] if layout.header >= 0 else None
        self.found: dict[str, Listed] = {}
        self.marks: dict[str, bool] = {}

    def scenarios(self) -> Iterator[Listed]:
        layout, name = self.layout, ""
        for row in self.grid.rows[layout.header + 1 :]:
            if self.header and row.cells == self.header.cells:
                continue
            self._check_width(row)
            if layout.shape is Shape.INPUT:
                self._read_input(row)
                continue
            requests = list(self._of_change(row) if layout.targets else self._of_scenario(row))
            own = self._name(row, continues=bool(name))
            if not own and requests and not (name and layout.names and layout.targets):
                own = "; ".join(f"{each.target} = {_shown(each.new)}" for each in requests)
            if name := own or name:
                self._listed(name).requests += requests
                self._read_mark(row, name)
        for key, each in self.found.items():
            # Where some are marked as wanted, a blank means no.
            each.is_cumulated = self.marks.get(key, not any(self.marks.values()))
            yield each

    def _listed(self, name: str) -> Listed:
        return self.found.setdefault(name.casefold(), Listed(name))

    def _item(self, row: Row, at: int | None) -> Any:
        item = row.cells[at] if at is not None and at < len(row.cells) else None
        return None if item == "" else item

    def _name(self, row: Row, *, continues: bool) -> str:
        first, *others = [_text(self._item(row, at)) for at in self.layout.names] or [""]
        if first in ('"', "〃") and continues:
            return ""
        if not re.fullmatch(r"\d+[a-z.]?\d*", first):
            return first
        # A number takes its words from the first of its rows.
        known = (each.name for each in self.found.values() if each.name.startswith(f"{first}: "))
        return next(known, ": ".join([first, *filter(None, others)][:2]))

    def _read_mark(self, row: Row, name: str) -> None:
        at = self.layout.cumulative
        if at is None or not (mark := _text(self._item(row, at))):
            return
        is_wanted = words.YES(mark) or mark.casefold() in ("1", "x", "✓", "✔")
        if not (is_wanted or words.NO(mark) or mark in ("0", "-")):
            raise ExcelBridgeError(f"{self.grid.place(row, at)}: write yes or no, not '{mark}'.")
        if self.marks.setdefault(name.casefold(), is_wanted) != is_wanted:
            raise ExcelBridgeError(
                f"{self.grid.place(row, at)}: '{name}' is marked both yes and no. Choose one."
            )

    def target(self, row: Row) -> str:
        items = (self._item(row, at) for at in self.layout.targets)
        texts = [_address(item) for item in items if item is not None]
        sheet = _text(self._item(row, self.layout.sheet)).removesuffix("!").strip("'")
        if texts and sheet and "!" not in texts[0]:
            placed = f"{quote_sheet(sheet)}!{texts[0]}"
            return texts[0] if not self.knows(placed) and self.knows(texts[0]) else placed
        return texts[0] if texts else ""

    def _of_change(self, row: Row) -> Iterator[Request]:
        layout, target = self.layout, self.target(row)
        filled = [at for at in layout.values if self._item(row, at) is not None]
        where = self.grid.place(row, (filled or layout.values)[0])
        if len(filled) > 1:
            raise ExcelBridgeError(f"{where}: this row has two new values. Keep one.")
        if target and not filled:
            raise ExcelBridgeError(
                f"{where}: '{target}' has no new value. Give one, or write {CLEAR} to empty it."
            )
        if filled and not target:
            raise ExcelBridgeError(f"{where}: this row does not say which cell is to change.")
        if filled:
            self._check_split(row, filled[0])
            yield Request(target, row.cells[filled[0]], where, self._item(row, layout.old))

    def _of_scenario(self, row: Row) -> Iterator[Request]:
        assert self.header is not None
        for at in self.layout.values:
            if (item := self._item(row, at)) not in (None, "-", "–"):
                yield Request(_address(self.header.cells[at]), item, self.grid.place(row, at))

    def _read_input(self, row: Row) -> None:
        assert self.header is not None
        target, old = self.target(row), self._item(row, self.layout.old)
        for at in self.layout.values:
            listed = self._listed(_text(self.header.cells[at]))
            if (item := self._item(row, at)) not in (None, "-", "–"):
                listed.requests.append(Request(target, item, self.grid.place(row, at), old))

    def _check_width(self, row: Row) -> None:
        width = len(self.header.cells) if self.header else max(self.layout.values) + 1
        if self.grid.separator and any(row.cells[width:]):
            raise self._split_fault(row)

    def _check_split(self, row: Row, at: int) -> None:
        """A separator within a value pushes its end into the next column, if there is one."""
        item, after = row.cells[at], self._item(row, at + 1)
        if not (self.grid.separator and after):
            return
        is_cut_formula = is_formula(item) and item.count("(") > item.count(")")
        is_cut_number = (
            self.grid.separator == ","
            and at + 1 not in (self.layout.old, self.layout.cumulative)
            and re.fullmatch(r"(=.*|\W*)\d+,\d+%?", f"{item},{after}")
        )
        if is_cut_formula or is_cut_number:
            raise self._split_fault(row)

    def _split_fault(self, row: Row) -> ExcelBridgeError:
        return ExcelBridgeError(
            f"{self.grid.place(row, 0)}: a value seems to be cut in two at a "
            f"'{self.grid.separator}'. Put quotation marks round it, or save the table from Excel."
        )


def _shown(item: Any) -> str:
    return item.text if isinstance(item, CellFormula) else for_people(item)


def _address(item: Any) -> str:
    """As typed, or as Excel writes it when the cell is clicked."""
    if isinstance(item, CellFormula):
        is_link = re.fullmatch(r"=('[^']+'!|[^-+*/&()\"]+!)?[\w$:.]+", item.text)
        item = item.text if is_link or not isinstance(item.shown, str) else item.shown
    text = re.sub(r"^(')?\[[^\]]+\]!?", r"\1", _text(item).lstrip("=@"))
    # Excel takes the first apostrophe of 'Markov Model'!A1 for its own.
    return f"'{text}" if "'!" in text and not text.startswith("'") else text


def _with_one_decimal_mark(scenarios: list[Listed]) -> list[Listed]:
    """Among semicolons, 1.250 and 1,250 mean what the table's other numbers show."""
    every = [readings(each.new) for listed in scenarios for each in listed.requests]
    marks = {mark for found in every if len(found) == 1 for mark in found}
    for listed in scenarios:
        for place, request in enumerate(listed.requests):
            found = readings(request.new)
            if len(set(found.values())) > 1 and len(marks) != 1:
                small, large = sorted(found.values(), key=abs)
                raise ExcelBridgeError(
                    f"{request.where}: '{request.new}' could be {small:.10g} or {large:.10g}. "
                    "Write it with no thousands separator, or with one more decimal place."
                )
            if len(set(found.values())) > 1:
                listed.requests[place] = replace(request, new=found[min(marks)])
    return scenarios
