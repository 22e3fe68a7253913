"""What the strategies of a model's workbook have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from excelbridge.analysis.protocols import UNCATEGORISED
from excelbridge.export.model_workbook.expressions import ZERO, Node
from excelbridge.export.model_workbook.names import Names
from excelbridge.export.model_workbook.placing import LifeTables
from excelbridge.export.model_workbook.tracing import Part, Traced
from excelbridge.models import CohortModel
from excelbridge.models.definition import Move


@dataclass
class Shared:
    model: CohortModel
    traced: Traced
    names: Names
    labels: Mapping[str, str]
    life_tables: LifeTables
    # The horizon in years, if it is an input.
    horizon: Node | None = None
    has_details: bool = False

    def label(self, key: str | Move) -> str:
        if isinstance(key, str):
            return self.labels.get(key, key)
        route = f" ({key.route})" if key.route else ""
        return f"{self.label(key.origin)} to {self.label(key.destination)}{route}"

    def outcome(self, outcome: str) -> str:
        return self.labels.get(outcome, outcome[:1].upper() + outcome[1:])

    def amount(self, outcome: str, category: str) -> str:
        return self.outcome(outcome) + ("" if category == UNCATEGORISED else f", {category}")

    def setting(self, text: str) -> str:
        return self.names.of(text, text)

    def keys(self, part: Part) -> list[Any]:
        """Those that any strategy uses, so that the sheets are alike."""
        tables = [table for stages in self.traced.tables[part].values() for table in stages]
        return list({key: 0 for table in tables for key, node in table.items() if node is not ZERO})
