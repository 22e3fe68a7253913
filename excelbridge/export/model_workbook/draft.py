"""Everything that goes into a model's workbook, and what could not be made live."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from excelbridge.analysis.protocols import Detail
from excelbridge.cells import Cell, CellValue
from excelbridge.errors import some_of
from excelbridge.export.model_workbook import (
    breakdown_sheet,
    inputs_sheet,
    results_sheet,
    subgroups,
    trace_sheets,
)
from excelbridge.export.model_workbook.about_sheet import SHEET as ABOUT
from excelbridge.export.model_workbook.about_sheet import about_cohort, write_about
from excelbridge.export.model_workbook.arm import Arm
from excelbridge.export.model_workbook.draws import uncertain
from excelbridge.export.model_workbook.expressions import CYCLE, ONE
from excelbridge.export.model_workbook.names import Names, sheet_names
from excelbridge.export.model_workbook.page import Book
from excelbridge.export.model_workbook.parameters import Parameters, Path
from excelbridge.export.model_workbook.placing import Group
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.export.model_workbook.stand_ins import node_of
from excelbridge.export.model_workbook.tracing import Traced, trace
from excelbridge.models import CohortModel, LifeTable


class Draft:
    inputs_type = inputs_sheet.InputsSheet

    def __init__(
        self,
        model: CohortModel,
        title: str,
        labels: Mapping[str, str],
        about: Mapping[str, str],
        details: bool = False,
    ) -> None:
        self.model, self.title, self.about = model, str(title), about
        names = Names([CYCLE.value, inputs_sheet.SWITCH])
        self.parameters = Parameters(model, names)
        texts = {key: str(label) for key, label in labels.items()}
        traced = self._trace()
        live = self.parameters.stand_ins(traced.fixed)
        horizon = node_of(live[model.timing.horizon]) if model.timing.horizon else None
        self.shared = Shared(model, traced, names, texts, {}, horizon, details)
        self.population = model.population if isinstance(model, subgroups.EveryGroup) else None
        self.strategies = (self.population or model).strategies
        shares = self.population.shares_in(live) if self.population else {}
        self.shares = {group: node_of(share) for group, share in shares.items()}
        reserved = [ABOUT, inputs_sheet.SHEET, trace_sheets.SHEET, results_sheet.SHEET]
        if details:
            reserved.append(breakdown_sheet.SHEET)
        if self.population:
            reserved.append(subgroups.SHEET)
        sheets = zip(model.strategies, sheet_names(model.strategies, reserved), strict=True)
        self.arms = [self._arm(strategy, sheet) for strategy, sheet in sheets]
        self.literals = trace_sheets.take_literals(self.arms)
        self.fixed = self._fixed()
        self.notes = self._notes()
        self.groups = []
        for group in uncertain(model.distributions, model.parameters):
            paths = [(name,) for name in group.parameters]
            if not (group.has_formula and all(at in self.parameters.entries for at in paths)):
                self.notes.append(
                    f"The distribution of {some_of(group.parameters)} has no formula, so the "
                    "workbook's PSA holds it at its base case."
                )
            elif not all(at in self.fixed for at in paths):
                self.groups.append(group)
        if getattr(model, "psa", None) and not self.groups:
            self.notes.append(
                "The random formulas of the model's own PSA are not written, so the workbook has "
                "no PSA switch. Give the model distributions to get one."
            )
        self.cells: dict[str, Cell] = {}
        self.totals: dict[str, dict[str, Cell]] = {}
        self.parts: dict[Detail, list[Cell]] = {}

    def _trace(self) -> Traced:
        return trace(self.model, self.parameters)

    def _arm(self, strategy: str, sheet: str) -> Arm:
        return Arm(self.shared, strategy, sheet)

    def _paragraphs(self) -> Iterator[tuple[str, str]]:
        return about_cohort(self.shared, bool(self.groups))

    def _fixed(self) -> dict[Path, tuple[Any, str]]:
        """What to show for each parameter that is not live, and why it is not."""
        reasons = self.shared.traced.fixed
        fixed = {
            path: (entry.value, reasons[entry.parameter])
            for path, entry in self.parameters.entries.items()
            if entry.parameter in reasons
        }
        for path, item in self.parameters.others.items():
            if not (isinstance(item, LifeTable) and self._holds(item)):
                shown = str(item) if isinstance(item, str | float | None) else type(item).__name__
                fixed[path] = shown, "Only finite numbers can be inputs."
        return fixed

    def _holds(self, table: LifeTable) -> bool:
        return (tuple(table.ages), tuple(table.rates)) in self.shared.life_tables

    def _notes(self) -> list[str]:
        by_reason = defaultdict(list)
        for path, (_, reason) in self.fixed.items():
            by_reason[reason].append(str(path[0]))
        notes = [
            f"{reason} So these became values, which neither typing in Excel nor the PSA switch "
            f"can change: {', '.join(dict.fromkeys(names))}."
            for reason, names in by_reason.items()
        ]
        notes += [
            f"The function for {part} {reason}. So the rates that it reads from a life table at "
            "a plain age are values, and do not follow any table on Inputs."
            for part, reason in self.shared.traced.plain_rates.items()
        ]
        return notes + [
            f"The function for {part} {reason}. So what it does with the cycle is written out "
            "cycle by cycle, as values, and not as one formula."
            for part, reason in self.shared.traced.by_cycle.items()
        ]

    def build(self, book: Book) -> None:
        book.workbook.set_properties({"title": self.title})
        write_about(book, self.title, self.about, self.notes, self._paragraphs())
        inputs = self.inputs_type(book, self.shared, self.parameters)
        inputs.write(self.groups, self.literals, self.fixed)
        self.cells = inputs.cells
        ranges = trace_sheets.write_strategies(book, self.arms)
        typed = [self.cells[h.name] for h in self.literals if h.group is Group.PROBABILITIES]
        on_inputs = [f"{trace_sheets.reference(typed[0])}:{typed[-1].a1}"] if typed else []
        totals = [
            trace_sheets.write_trace(book, arm, [*on_inputs, *own])
            for arm, own in zip(self.arms, ranges, strict=True)
        ]
        warning = f"Some inputs are not live: see the sheet {ABOUT}." if self.fixed else ""
        if self.shares:
            by_arm = dict(zip(self.model.strategies, totals, strict=True))
            totals = subgroups.write_subgroups(
                book, self.shared, self.strategies, self.shares, by_arm
            )
        self.totals = results_sheet.write_results(
            book, self.shared, totals, warning, self.strategies
        )
        if self.shared.has_details:
            arms = {arm.strategy: arm for arm in self.arms}
            mix = {
                strategy: [(share, arms[arm]) for arm, share in members.items()]
                for strategy, members in self.mix(self.shares or None, ONE).items()
            }
            self.parts = breakdown_sheet.write_breakdown(book, self.shared, mix)
        book.finish()

    def mix(self, shares: Mapping[str, Any] | None, whole: Any) -> dict[str, dict[str, Any]]:
        """For each strategy, the share of the population in each of its arms."""
        if shares is None:
            return {strategy: {strategy: whole} for strategy in self.strategies}
        return {
            strategy: {subgroups.arm_name(strategy, group): x for group, x in shares.items()}
            for strategy in self.strategies
        }

    def typed(self, values: Mapping[str, Any]) -> dict[Cell, CellValue]:
        return {
            self.cells[name]: value if isinstance(value, bool) else float(value)
            for name, value in values.items()
            if name in self.cells
        }
