"""A reviewer's scenarios: each alone and cumulatively, with all that a report gives of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from excelbridge.analysis import scenario_report
from excelbridge.analysis.incremental import CEAResult
from excelbridge.analysis.increments import difference, ratio, verdict
from excelbridge.analysis.pricing import Lever, Price
from excelbridge.analysis.probabilistic import PSAResult
from excelbridge.analysis.protocols import Floats, Measure
from excelbridge.analysis.scenario import ScenarioResult
from excelbridge.analysis.scenario_report import ReportTable
from excelbridge.display.blocks import Blocks, Title, remarks
from excelbridge.display.frames import json_safe


class Described(NamedTuple):
    """A change. For a range, `old` and `new` are those of its first cell."""

    target: str
    cells: str
    old: str
    new: str


@dataclass(frozen=True)
class Case:
    """The results with some changes made. If they failed there is an `error`, and no `result`."""

    name: str
    changes: tuple[Described, ...] = ()
    result: CEAResult | None = None
    life_years: Mapping[str, float] = field(default_factory=dict)
    error: str | None = None
    draws: PSAResult | None = None
    mean_life_years: Mapping[str, float] = field(default_factory=dict)
    draws_error: str | None = None
    prices: tuple[Price, ...] = ()

    def totals(self, *, probabilistic: bool) -> tuple[CEAResult | None, Mapping[str, float]]:
        if probabilistic:
            return self.draws.cea() if self.draws else None, self.mean_life_years
        return self.result, self.life_years


@dataclass(frozen=True, repr=False, eq=False)
class ScenarioTable(ScenarioResult):
    """`alone` and `cumulative` each start with the base case. `rows()` has every number."""

    alone: tuple[Case, ...] = ()
    cumulative: tuple[Case, ...] = ()
    # What the strategy of `comparison` is compared with.
    comparators: tuple[str, ...] = ()
    lever: Lever | None = None

    @property
    def failed(self) -> bool:
        return any(case.error or case.draws_error for case in (*self.alone, *self.cumulative))

    def _ways(self) -> Iterator[tuple[str, tuple[Case, ...]]]:
        yield "alone", self.alone
        if self.cumulative:
            yield "cumulative", self.cumulative

    def rows(self) -> pd.DataFrame:
        """A row for each strategy in each scenario, alone and cumulatively, in each analysis.

        The increments in a comparator's row are those of the strategy against it. With just one
        comparator they stand in the strategy's own row.
        """
        analyses = ["deterministic", "probabilistic"] if self.alone[0].draws else ["deterministic"]
        return pd.DataFrame(
            {"analysis": analysis, "applied": way, "scenario": case.name} | row
            for analysis in analyses
            for way, cases in self._ways()
            for case in cases
            for row in self._rows(case, probabilistic=analysis == "probabilistic")
        )

    def _rows(self, case: Case, *, probabilistic: bool) -> Iterator[dict[str, Any]]:
        result, years = case.totals(probabilistic=probabilistic)
        if result is None:
            yield {"strategy": "", "error": case.error or case.draws_error}
            return
        subject, pairs = self.comparison.strategy, self._pairs(case, probabilistic=probabilistic)
        is_pair = len(self.comparators) == 1
        by_row = {subject if is_pair else pair["comparator"]: pair for pair in pairs}
        first = [*self.comparators, subject] if is_pair else [subject, *self.comparators]
        entries = self._strategies(case, probabilistic=probabilistic)
        for name in dict.fromkeys([*filter(None, first), *result.strategies]):
            entry = entries[result.strategies.index(name)]
            row = {"strategy": name, "cost": entry["cost"], "life_years": years.get(name)}
            row |= {"effect": entry.get("effect"), "status": entry.get("status")}
            row |= {"fully_incremental_icer": entry.get("icer")}
            row |= {"probability_best": entry.get("probability_best")}
            pair = dict(by_row.get(name, {}))
            if pair.pop("comparator", ""):
                other = self.comparators[0] if is_pair else name
                row["comparison"] = f"{subject} versus {other}"
            yield row | pair

    def _strategies(self, case: Case, *, probabilistic: bool) -> list[dict[str, Any]]:
        result, years = case.totals(probabilistic=probabilistic)
        if result is None:
            return []
        if result.captions.measure is Measure.VALUE:
            return [
                {"name": n, "cost": x} for n, x in zip(result.strategies, result.cost, strict=True)
            ]
        entries = result.at_threshold(self.threshold).to_dict()["strategies"]
        for entry in entries:
            entry["life_years"] = years.get(entry["name"])
        if probabilistic and case.draws and self.threshold is not None:
            shares = case.draws.ceac(self.threshold).iloc[0]
            for entry in entries:
                entry["probability_best"] = shares[entry["name"]]
        return entries

    def _pairs(self, case: Case, *, probabilistic: bool) -> list[dict[str, Any]]:
        """The strategy against each comparator, and how that differs from the base case."""
        found = []
        for comparator in self.comparators:
            now, base = (
                self._increments(each, comparator, probabilistic=probabilistic)
                for each in (case, self.alone[0])
            )
            if not now:
                continue
            changed = {"incremental_cost": "cost_change"}
            changed |= {"incremental_net_benefit": "net_benefit_change"}
            # An ICER in one quadrant cannot be compared with one in another.
            if "icer" in now and now["verdict"] == base["verdict"] and now["icer"] > 0:
                changed["icer"] = "icer_change"
            for key, title in changed.items() if case is not self.alone[0] else ():
                if key in now:
                    now[title] = float(difference(now[key], base[key]))
                    if base[key] and key != "incremental_net_benefit":
                        now[f"{title}_share"] = now[title] / abs(base[key])
            found.append({"comparator": comparator} | now)
        return found

    def _increments(self, case: Case, comparator: str, *, probabilistic: bool) -> dict[str, Any]:
        result, years = case.totals(probabilistic=probabilistic)
        if result is None:
            return {}
        pair = self.comparison._replace(comparator=comparator)
        cost, effect = map(float, pair.increments(result.cost, result.effect))
        found: dict[str, Any] = {"incremental_cost": cost}
        if not result.captions.has_effects:
            return found
        if pair.strategy in years and comparator in years:
            gained = difference(years[pair.strategy], years[comparator])
            found["incremental_life_years"] = float(gained)
        found |= {"incremental_effect": effect, "icer": float(ratio(cost, effect))}
        found["verdict"] = verdict(cost, effect)
        if self.threshold is not None:
            found["incremental_net_benefit"] = self.threshold * effect - cost
        if probabilistic and case.draws and self.threshold is not None:
            costs, effects = pair.increments(case.draws.cost, case.draws.effect)
            found["net_benefit_mcse"] = _standard_error(self.threshold * effects - costs)
        return found

    def prices(self) -> pd.DataFrame:
        """A row for each comparator in each scenario."""
        return pd.DataFrame(
            {"applied": way, "scenario": case.name} | asdict(price)
            for way, cases in self._ways()
            for case in cases
            for price in case.prices or [Price("", None, remark="failed")]
            if self.lever
        )

    def listed_changes(self) -> pd.DataFrame:
        rows = [(case.name, *change) for case in self.alone for change in case.changes]
        return pd.DataFrame(rows, columns=["scenario", *Described._fields])

    def report(self) -> list[ReportTable]:
        """The tables as a report shows them, rounded and with dominance in words."""
        base = self.alone[0]
        tables = scenario_report.results(self.rows(), self.comparison, self.comparators, base.draws)
        if self.lever and base.result:
            tables += scenario_report.prices(self.prices(), self.lever, base.result)
        return [*tables, *scenario_report.changes(self.listed_changes())]

    def to_dict(self) -> dict[str, Any]:
        found = super().to_dict()
        pairs = zip(found["scenarios"], self.alone, strict=True)
        found["scenarios"] = [entry | self._entry(case) for entry, case in pairs]
        found["cumulative"] = [self._summary(case) | self._entry(case) for case in self.cumulative]
        found["comparators"] = list(filter(None, self.comparators))
        if draws := self.alone[0].draws:
            found |= {"n": draws.n, "seed": draws.seed}
        if self.lever:
            found["price"] = asdict(self.lever)
        return json_safe(found)

    def _summary(self, case: Case) -> dict[str, Any]:
        pair = self._increments(case, self.comparison.comparator, probabilistic=False)
        return {"name": case.name} | pair

    def _entry(self, case: Case) -> dict[str, Any]:
        def analysed(*, probabilistic: bool) -> dict[str, Any]:
            strategies = self._strategies(case, probabilistic=probabilistic)
            pairs = self._pairs(case, probabilistic=probabilistic)
            if self.base.captions.measure is not Measure.VALUE:
                return {"strategies": strategies, "comparisons": pairs}
            values = {entry["name"]: entry["cost"] for entry in strategies}
            return {"values": values, "change": pairs[0].get("cost_change") if pairs else None}

        changes = [change._asdict() for change in case.changes]
        entry: dict[str, Any] = {"changes": changes, "error": case.error}
        entry |= analysed(probabilistic=False)
        if self.alone[0].draws:
            failed = len(case.draws.errors) if case.draws else None
            extra = {"failed": failed, "error": case.error or case.draws_error}
            entry["probabilistic"] = analysed(probabilistic=True) | extra
        if self.lever:
            entry["prices"] = [asdict(price) for price in case.prices]
        return entry

    def _blocks(self) -> Blocks:
        for table in self.report():
            yield [Title(table.title), table.block(), *table.footnotes]
        yield remarks(self.notes)


def _standard_error(values: Floats) -> float:
    kept = values[~np.isnan(values)]
    return float(kept.std(ddof=1) / np.sqrt(len(kept))) if len(kept) > 1 else np.nan


def as_outcomes(cases: Sequence[Case], width: int) -> tuple[Floats, Floats, dict[int, str]]:
    """Costs, effects and errors, with a row for each case."""
    nothing = np.full(width, np.nan)
    return (
        np.array([case.result.cost if case.result else nothing for case in cases]),
        np.array([case.result.effect if case.result else nothing for case in cases]),
        {row: case.error for row, case in enumerate(cases) if case.error},
    )
