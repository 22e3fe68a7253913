"""The Inputs sheet: parameters with their draws, settings and life tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from excelbridge.cells import Cell
from excelbridge.export.model_workbook.draws import FIRST_ARGUMENT, Uncertain
from excelbridge.export.model_workbook.page import (
    BOLD,
    HEADER,
    INDENTED,
    MONEY,
    NOTE,
    RIGHT,
    SECTION,
    SHARE,
    TYPED,
    WARNING,
    Book,
    Page,
    width_for,
)
from excelbridge.export.model_workbook.parameters import Parameters, Path
from excelbridge.export.model_workbook.placing import Group, Heading
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.export.sheet_writer import Style

SHEET = "Inputs"
SWITCH = "psa_switch"
_VALUE, _BASE, _DRAW, _DISTRIBUTION, _RANDOM = range(3, 8)


class InputsSheet:
    def __init__(self, book: Book, shared: Shared, parameters: Parameters) -> None:
        note = "Type in the yellow cells. The model reads the Value column, by the name beside it."
        self.page = Page(book, SHEET, "Inputs", note)
        self.book, self.shared, self.parameters = book, shared, parameters
        # Where to type each live input, by its name.
        self.cells: dict[str, Cell] = {}
        self._row = 2
        self._labels: list[str] = []
        self._names: list[str] = []

    def write(
        self,
        groups: Sequence[Uncertain],
        literals: Mapping[Heading, float],
        fixed: Mapping[Path, tuple[Any, str]],
    ) -> None:
        self._settings(has_psa=bool(groups))
        if groups:
            self._uncertain(groups, fixed)
        entries = self.parameters.entries.values()
        if others := [e for e in entries if e.name not in self.cells and e.path not in fixed]:
            self._section("Other parameters" if groups else "Parameters")
            for entry in others:
                self._typed(self._label(entry.path), entry.name, entry.value)
        if literals:
            self._section("Numbers written into the model")
            for heading, value in literals.items():
                kind = "Probability: " * (heading.group is Group.PROBABILITIES)
                self._typed(kind + heading.label, heading.name, value)
        if fixed:
            self._fixed(fixed)
        for table, name in self.shared.life_tables.items():
            self._life_table(name, *table)
        described = [width_for(self._labels, 30), width_for(self._names, 14)]
        self.page.widths([*described, 12, 12, 12, 42, 10, *[11] * 12])

    def _label(self, path: Path) -> str:
        return self.shared.labels.get(path[0], str(path[0])) + "".join(f" [{p}]" for p in path[1:])

    def _section(self, title: str, columns: Sequence[str | None] = ("Value",)) -> None:
        self.page.put(self._row + 2, 1, title, SECTION)
        self._row += 3
        self.page.headers(self._row, ["Description", "Name"], columns)

    def _line(self, label: str, name: str) -> int:
        self._row += 1
        self.page.put(self._row, 1, label)
        self.page.put(self._row, 2, name or None)
        self._labels.append(label)
        self._names.append(name)
        return self._row

    def _typed(self, label: str, name: str, value: Any) -> Cell:
        cell = self.page.put(self._line(label, name), _VALUE, value, TYPED | _as_typed(value))
        self.book.define(name, cell)
        self.cells[name] = cell
        return cell

    def _settings(self, *, has_psa: bool) -> None:
        timing, setting = self.shared.model.timing, self.shared.setting
        self._section("Settings")
        if has_psa:
            switch = self._typed("PSA switch: 0 for the base case, 1 for draws", SWITCH, 0)
            self.page.sheet.data_validation(switch.a1, {"validate": "list", "source": [0, 1]})
        self._cycle_length()
        self._typed(
            "Cycle that counts as the present", setting("present_cycle"), timing.discount_from
        )

    def _cycle_length(self) -> None:
        label = "Years in a cycle (changes present values only)"
        self._typed(
            label, self.shared.setting("cycle_length"), self.shared.model.timing.cycle_length
        )

    def _uncertain(self, groups: Sequence[Uncertain], fixed: Mapping[Path, Any]) -> None:
        page = self.page
        most = max(len(row.arguments) for group in groups for row in group.rows(1))
        arguments = [f"Argument {number}" for number in range(1, most + 1)]
        self._section(
            "Uncertain parameters", ["Value", "Base case", "Draw", None, "Random", *arguments]
        )
        page.put(self._row, _DISTRIBUTION, "Distribution", HEADER | INDENTED)
        for group in groups:
            rows = group.rows(self._row + 1)
            for parameter, drawn in zip(group.parameters, rows, strict=True):
                entry = self.parameters.entries[parameter,]
                is_live = entry.path not in fixed
                row = self._line(self._label(entry.path), entry.name if is_live else "")
                look = MONEY if abs(entry.value) >= 100 else SHARE
                draw = page.formula(row, _DRAW, drawn.draw, look)
                page.put(row, _DISTRIBUTION, drawn.description, INDENTED)
                if drawn.random:
                    page.formula(row, _RANDOM, drawn.random, SHARE | NOTE)
                for column, argument in enumerate(drawn.arguments, FIRST_ARGUMENT):
                    page.put(row, column, argument, TYPED | _as_argument(argument))
                if not is_live:
                    page.put(row, _VALUE, "not live", WARNING | RIGHT)
                    continue
                base = page.put(row, _BASE, entry.value, TYPED | _as_typed(entry.value))
                choice = f"IF({SWITCH}=1,{draw.a1},{base.a1})"
                self.book.define(entry.name, page.formula(row, _VALUE, choice, look | BOLD))
                self.book.define(self.shared.setting(f"{entry.name}_base"), base)
                self.cells[entry.name] = base

    def _fixed(self, fixed: Mapping[Path, tuple[Any, str]]) -> None:
        self._section("Not live: these became values, so changing them here does nothing")
        for path, (value, reason) in fixed.items():
            row = self._line(self._label(path), "")
            self.page.put(row, _VALUE, value, WARNING | RIGHT)
            self.page.put(row, _BASE, reason, WARNING | INDENTED)

    def _life_table(
        self, name: str, ages: Sequence[float], rates: Sequence[float], unit: str = ""
    ) -> None:
        page, top = self.page, self._row + 4
        title = "Kaplan-Meier curve" if unit else "Life table"
        columns = [unit.capitalize(), "Survival"] if unit else ["From age", "Death rate"]
        page.put(top - 2, 1, f"{title} ({name})", SECTION)
        page.headers(top - 1, ["Each row holds up to the next"], columns)
        for row, (age, rate) in enumerate(zip(ages, rates, strict=True), top):
            page.put(row, 2, age)
            page.put(row, 3, rate, TYPED | {"num_format": "0.000000"})
        self._row = top + len(ages) - 1
        self.book.define(name, Cell(SHEET, top, 2), Cell(SHEET, self._row, 3))


def _as_typed(value: Any) -> Style:
    """A format that hides no digit."""
    return {"num_format": "#,##0"} if abs(value) >= 1000 and value % 1 == 0 else {}


def _as_argument(value: float) -> Style:
    return {"num_format": "0.0####"} if value % 1 and abs(value) > 1e-4 else {}
