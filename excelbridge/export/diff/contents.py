"""What the page and the sheets both say."""

from __future__ import annotations

import math

from excelbridge.analysis.protocols import Measure
from excelbridge.diffing.result import Diff
from excelbridge.export.results.page import Column

ABOUT_WALK = (
    "Each step has its own change and those above it. 'Change alone' makes just that change in "
    "the old version. Both ends are computed from each workbook's own formulas."
)
ABOUT_PASTED = "Macros or people pasted these, and no result reads them. They are not changes."
ABOUT_LAYOUT = "These are not changes. Inserted lines are numbered as in the new version."


def totals_columns(diff: Diff) -> list[Column]:
    """Each strategy's totals at each step. There are none if only cells were followed."""
    if diff.start is None or diff.end is None or diff.start.captions.measure is Measure.VALUE:
        return []
    stages = {"Old version": diff.start}
    stages |= {f"{n}. {c.title}": c.after for n, c in enumerate(diff.changes, 1) if c.after}
    stages["New version"] = diff.end
    captions, columns = diff.start.captions, [Column("Step", list(stages))]
    for name in {**diff.start.by_name, **diff.end.by_name}:
        totals = [each.by_name.get(name) for each in stages.values()]
        columns.append(Column(f"{name}: cost", [t.cost if t else math.nan for t in totals]))
        if captions.has_effects:
            effects = [t.effect if t else math.nan for t in totals]
            columns.append(Column(f"{name}: {captions.effect_unit or 'effect'}", effects))
    return columns
