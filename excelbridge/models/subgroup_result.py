"""What one run of weighted subgroups gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from excelbridge.analysis import CEAResult
from excelbridge.analysis.protocols import Outcomes
from excelbridge.display.blocks import Blocks, Shown, Title, remarks
from excelbridge.display.frames import json_safe, table_of
from excelbridge.models.specification import one_of


class SubgroupResult(Shown):
    """`cost` and `effect` are the weighted means, by strategy."""

    def __init__(
        self, shares: Mapping[str, Any], parts: Mapping[str, Outcomes], whole: Outcomes
    ) -> None:
        self.shares = {group: float(share) for group, share in shares.items()}
        self.strategies, self.notes = whole.strategies, whole.notes
        self.cost = dict(zip(self.strategies, whole.cost[0].tolist(), strict=True))
        self.effect = dict(zip(self.strategies, whole.effect[0].tolist(), strict=True))
        self._parts, self._whole = parts, whole

    def cea(self, threshold: float | None = None, *, subgroup: str | None = None) -> CEAResult:
        """Increments, ICERs and dominance, in the whole population or in one subgroup."""
        found = self._whole
        if subgroup is not None:
            found = self._parts[one_of(subgroup, list(self._parts), "subgroup")]
        return CEAResult.of(found, threshold=threshold)

    def breakdown(self, outcome: str | None = None, by: str | None = None) -> pd.DataFrame:
        """The weighted totals in parts. `by="subgroup"` gives what each adds to them."""
        return self.cea().breakdown(outcome, by)

    def by_subgroup(self, threshold: float | None = None) -> pd.DataFrame:
        """Each subgroup's own incremental analysis, per person in it."""
        tables = []
        for group, share in self.shares.items():
            table = self.cea(threshold, subgroup=group).table
            table.insert(0, "share", share)
            table.insert(0, "subgroup", group)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON."""
        return self.cea().to_dict() | json_safe({"subgroups": self.by_subgroup()})

    def _blocks(self) -> Blocks:
        each = [Title("In each subgroup"), table_of(self.by_subgroup())]
        return self.cea(), each, remarks(self.notes)
