"""From the words that say what is to change, to cells."""

from __future__ import annotations

import re
from functools import cached_property

from excelbridge import words
from excelbridge.analysis.running import base_values
from excelbridge.cells import Area, Cell, split_sheet
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.structure.opened import Opened
from excelbridge.structure.workbook_model import WorkbookModel


class Targets:
    def __init__(self, opened: Opened) -> None:
        self.opened = opened
        self.has_cells = isinstance(opened.model, WorkbookModel)

    def knows(self, key: str) -> bool:
        try:
            return bool(self.areas(key) if self.has_cells else self.parameter(key))
        except ExcelBridgeError:
            return False

    def parameter(self, key: str) -> str:
        """Of a model that was written by hand."""
        known = self.opened.model.parameters
        alike = [name for name in known if name.casefold() == key.casefold()]
        name = alike[0] if len(alike) == 1 else key
        base_values(self.opened.model, [name])
        return name

    def areas(self, key: str) -> list[Area]:
        """A name, an address, a label or a heading; or a list of those."""
        try:
            return [self.area(key)]
        except ExcelBridgeError:
            parts = re.split(r"\s*[,;]\s*|\s+and\s+", key)
            if len(parts) == 1 or not all(parts) or not self.knows(parts[0]):
                raise
        found = [self.area(parts[0])]
        for part in parts[1:]:
            beside = f"{found[-1].sheet}!{part}"
            found.append(self.area(beside if "!" not in part and self.knows(beside) else part))
        return found

    def cell(self, key: str) -> Cell:
        area = self.area(key)
        if not area.is_cell:
            raise ExcelBridgeError(
                f"'{key}' is the range {area}. Give one cell, such as {area.first}."
            )
        return area.first

    def area(self, key: str) -> Area:
        inputs = self.opened.structure.inputs
        if cell := next((each.cell for each in inputs if each.name == key), None):
            return cell.area
        try:
            return self.opened.model.runner.find(re.sub(r"\s*([!:])\s*(?=[\w$]+$)", r"\1", key))
        except ExcelBridgeError as error:
            fault = str(error)
        sheet, rest = split_sheet(key)
        found = [
            area
            for area in self._by_label.get(words.plain(rest), ())
            if sheet is None or area.sheet.casefold() == sheet.casefold()
        ]
        if len(found) == 1:
            return found[0]
        if found:
            fault = f"'{key}' could be {some_of(found)}. Give the address that you mean."
        elif (facts := self.opened.facts) and (name := facts.formulas.scope.name(rest, sheet)):
            fault = f"'{key}' stands for ={name.formula}, and not for cells. Change what it reads."
        elif "Did you mean" not in fault:
            fault += did_you_mean(key, [each.name for each in inputs])
        raise ExcelBridgeError(fault)

    @cached_property
    def _by_label(self) -> dict[str, list[Area]]:
        """Inputs by their descriptions, and columns of tables by their headings."""
        outline, facts = self.opened.structure, self.opened.facts
        labelled = [(each.description, each.cell.area) for each in outline.inputs]
        labelled += [(each.name, each.cell.area) for each in outline.inputs]
        for table in outline.traces:
            if not facts or not table.headings:
                continue
            for column in table.columns:
                nearest = (
                    column.first._replace(column=table.headings.right)
                    if table.across
                    else column.first._replace(row=table.headings.bottom)
                )
                labelled.append((facts.labels.text(nearest) or "", column))
        found: dict[str, list[Area]] = {}
        for label, area in dict.fromkeys((words.plain(text), area) for text, area in labelled):
            if label:
                found.setdefault(label, []).append(area)
        return found
