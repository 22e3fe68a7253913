"""Weighted subgroups in a workbook: a trace for each strategy in each, and the weighted means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from excelbridge.cells import column_letters
from excelbridge.errors import ExcelBridgeError
from excelbridge.export.model_workbook.expressions import Node, spell
from excelbridge.export.model_workbook.page import (
    BOLD,
    HEADER,
    INDENTED,
    MONEY,
    SECTION,
    SHARE,
    Book,
    Page,
    width_for,
)
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.export.model_workbook.trace_sheets import Totals, reference
from excelbridge.models import CohortModel, Subgroups
from excelbridge.models.definition import Definition
from excelbridge.models.rules import Moment

SHEET = "Subgroups"


def arm_name(strategy: str, group: str) -> str:
    return f"{strategy}, {group}"


class _Definition(Definition):
    def __init__(self, model: EveryGroup) -> None:
        super().__init__(model)
        self.population = model.population
        self.pairs = _pairs(model.population)

    def moment(self, values: Mapping[str, Any], strategy: str) -> Moment:
        strategy, group = self.pairs[strategy]
        inner: Any = self.population.model
        own = self.population.inputs_of(group, values)
        return inner.definition.moment({**inner.parameters, **own}, strategy)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EveryGroup(CohortModel):
    """A cohort model that has a strategy for each pair of a strategy and a subgroup."""

    population: Subgroups

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "definition", _Definition(self))

    @classmethod
    def of(cls, population: Subgroups) -> EveryGroup:
        inner = population.model
        if not isinstance(inner, CohortModel):
            raise ExcelBridgeError(
                f"write_workbook can write subgroups of a CohortModel only, and these are of a "
                f"{type(inner).__name__}. To write the results of an analysis, use write_results."
            )
        if any(inner.timing.horizon in own for own in population.inputs.values()):
            raise ExcelBridgeError(
                f"A workbook has one horizon, and the subgroups have their own "
                f"'{inner.timing.horizon}'. Give them all the longest."
            )
        parts = {part.name: getattr(inner, part.name) for part in fields(CohortModel) if part.init}
        parts |= {"strategies": list(_pairs(population)), "parameters": population.parameters}
        parts["distributions"] = population.distributions
        return cls(**parts, population=population)


def _pairs(population: Subgroups) -> dict[str, tuple[str, str]]:
    groups = population.shares_in(population.parameters)
    return {arm_name(s, group): (s, group) for group in groups for s in population.strategies}


def write_subgroups(
    book: Book,
    shared: Shared,
    strategies: Sequence[str],
    shares: Mapping[str, Node],
    totals: Mapping[str, Totals],
) -> list[Totals]:
    """`totals` is by the name of each arm. Returns each strategy's weighted means."""
    page = Page(book, SHEET, "Subgroups", "Per person, discounted. Type the shares on Inputs.")
    outcomes, row, weighted = shared.model.definition.outcomes, 2, []
    check = len(outcomes) + 3
    for strategy in strategies:
        page.put(row + 2, 1, strategy, SECTION)
        page.headers(row + 3, ["Subgroup"], ["Share", *map(shared.outcome, outcomes)])
        page.put(row + 3, check, "Check", HEADER | INDENTED)
        top = row + 4
        for row, (group, share) in enumerate(shares.items(), top):
            arm = totals[arm_name(strategy, group)]
            page.put(row, 1, group)
            page.formula(row, 2, spell(share, lambda leaf: leaf.value), SHARE)
            for column, cell in enumerate(arm.by_outcome.values(), 3):
                page.formula(row, column, reference(cell), MONEY if column == 3 else SHARE)
            page.formula(row, check, reference(arm.check), INDENTED)
        ranges = {
            n: f"{column_letters(n)}{top}:{column_letters(n)}{row}" for n in range(2, check + 1)
        }
        row, line = row + 1, BOLD | {"top": 1}
        page.put(row, 1, "Weighted mean", line)
        page.formula(row, 2, f"SUM({ranges[2]})", SHARE | line)
        means = {
            outcome: page.formula(
                row, n, f"SUMPRODUCT({ranges[2]},{ranges[n]})", (MONEY if n == 3 else SHARE) | line
            )
            for n, outcome in enumerate(outcomes, 3)
        }
        verdict = (
            f'IF(OR(ROUND(B{row},8)<>1,ROUND(MIN({ranges[2]}),8)<0),"Invalid shares",'
            f'IF(COUNTIF({ranges[check]},"OK")={len(shares)},"OK","Invalid probabilities"))'
        )
        weighted.append(Totals(means, page.formula(row, check, verdict, INDENTED | line)))
    page.widths([width_for(shares, 24), *[18] * (check - 1)])
    return weighted
