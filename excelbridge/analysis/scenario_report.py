"""Tables of scenarios as a report prints them. Text, web pages and sheets all show these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from excelbridge.analysis.comparison import Comparison
from excelbridge.analysis.incremental import CEAResult
from excelbridge.analysis.pricing import Lever
from excelbridge.analysis.probabilistic import PSAResult
from excelbridge.analysis.protocols import Measure
from excelbridge.analysis.running import is_number
from excelbridge.display.blocks import Table
from excelbridge.display.values import decimals, number

_TITLES = {"alone": "Each scenario alone", "cumulative": "Scenarios added one after another"}
_VERDICTS = {"dominant": "Dominant", "dominated": "Dominated", "tied": "No difference"}
_SOUTH_WEST = "costs less, gains less"
_MOST_PLACES = 6


class ReportColumn(NamedTuple):
    """Each cell is a number, text or None. A column of text alone has no `places`."""

    heading: str
    cells: list[Any]
    places: int | None = None
    is_share: bool = False
    is_signed: bool = False

    def text(self, cell: Any) -> str:
        if not is_number(cell):
            return cell if isinstance(cell, str) else ""
        shown = round(cell * (100 if self.is_share else 1), self.places)
        sign = "+" if self.is_signed and shown else ""
        return f"{cell:{sign}z,.{self.places}{'%' if self.is_share else 'f'}}"


@dataclass(frozen=True)
class ReportTable:
    """Only the first row of each scenario has its name."""

    title: str
    # Short enough to name a sheet.
    name: str
    columns: list[ReportColumn]
    footnotes: tuple[str, ...] = ()

    def block(self) -> Table:
        texts = [[column.text(cell) for cell in column.cells] for column in self.columns]
        right = [at for at, column in enumerate(self.columns) if column.places is not None]
        return Table([each.heading for each in self.columns], list(zip(*texts, strict=True)), right)


def _cells(rows: pd.DataFrame, key: str) -> list[Any]:
    items = rows[key].tolist() if key in rows else [None] * len(rows)
    return [None if pd.isna(item) or item == "" else item for item in items]


def _places(cells: Sequence[Any]) -> int:
    """From the usual size, so that one freak ICER does not round all the others."""
    sizes = sorted(abs(cell) for cell in cells if is_number(cell) and cell)
    usual = sizes[len(sizes) // 2] if sizes else 0.0
    return 0 if usual >= 100 else min(decimals([usual * (1 + 1e-9)]), _MOST_PLACES)


def _names(rows: pd.DataFrame, way: str = "alone") -> ReportColumn:
    names = rows["scenario"].tolist()
    mark = "+ " if way == "cumulative" else ""
    shown = [
        None if at and name == names[at - 1] else (mark if at else "") + name
        for at, name in enumerate(names)
    ]
    return ReportColumn("Scenario", shown)


def _filled(columns: list[ReportColumn]) -> list[ReportColumn]:
    return [column for column in columns if any(cell is not None for cell in column.cells)]


def results(
    rows: pd.DataFrame, pair: Comparison, comparators: Sequence[str], draws: PSAResult | None
) -> list[ReportTable]:
    tables, captions = [], pair.captions
    against = str(pair) if len(comparators) == 1 else f"{pair.strategy} versus each other strategy"
    for (analysis, way), part in rows.groupby(["analysis", "applied"], sort=False):
        has_scenarios = part["scenario"].nunique() > 1
        title = _TITLES[str(way)] if has_scenarios else "Base case"
        name = "Scenarios" if way == "alone" else "Cumulative"
        if draws and analysis == "probabilistic":
            seed = "" if draws.seed is None else f", seed {draws.seed}"
            title, name = f"{title}, means of {draws.n:,} draws{seed}", f"{name} PSA"
        strategies = _cells(part, "strategy")
        columns = [
            _names(part, str(way)),
            ReportColumn("Strategy", [each or "Failed" for each in strategies]),
            *(
                _with_effects(part, rows, pair)
                if captions.has_effects
                else _one_measure(part, pair)
            ),
        ]
        if captions.measure is Measure.VALUE and all(strategies):
            del columns[1]
        footnotes = tuple(_footnotes(part, pair, comparators))
        tables.append(ReportTable(f"{title}: {against}", name, _filled(columns), footnotes))
    return tables


def _one_measure(rows: pd.DataFrame, pair: Comparison) -> list[ReportColumn]:
    totals, unit = _cells(rows, "cost"), pair.captions.with_unit
    places, extra = _places(totals), _cells(rows, "incremental_cost")
    columns = [ReportColumn(unit("Cost", "cost") if pair.comparator else "Value", totals, places)]
    if pair.comparator:
        places = max(places, _places(extra))
        columns.append(ReportColumn(unit("Inc. cost", "cost"), extra, places))
    return columns + _change(rows, "cost_change", places)


def _change(rows: pd.DataFrame, key: str, places: int) -> list[ReportColumn]:
    return [
        ReportColumn("Change", _cells(rows, key), places, is_signed=True),
        ReportColumn("Change (%)", _cells(rows, f"{key}_share"), 1, is_share=True, is_signed=True),
    ]


def _with_effects(rows: pd.DataFrame, every: pd.DataFrame, pair: Comparison) -> list[ReportColumn]:
    """Numbers are rounded alike in all the tables, whose rows are `every`."""
    unit, effect = pair.captions.with_unit, pair.captions.effect_unit or "effect"

    def column(heading: str, key: str) -> ReportColumn:
        places = _places(_cells(every, key))
        return ReportColumn(heading[0].upper() + heading[1:], _cells(rows, key), places)

    icer = column(unit("ICER", "icer"), "icer")
    worded = [
        f"{icer.text(cell)} (SW)" if verdict == _SOUTH_WEST else _VERDICTS.get(verdict, cell)
        for cell, verdict in zip(icer.cells, _cells(rows, "verdict"), strict=True)
    ]
    has_years = effect != "life-years"
    columns = [
        column(unit("Cost", "cost"), "cost"),
        column("LYs", "life_years" if has_years else ""),
        column(effect, "effect"),
        column(unit("Inc. cost", "cost"), "incremental_cost"),
        column("Inc. LYs", "incremental_life_years" if has_years else ""),
        column(f"Inc. {effect}", "incremental_effect"),
        icer._replace(cells=worded),
        *_change(rows, "icer_change", icer.places or 0),
        column(unit("Inc. NMB", "net_benefit"), "incremental_net_benefit"),
    ]
    if len(pair.strategies) > 2:
        ranked = column("Fully inc. ICER", "fully_incremental_icer")
        states = {"frontier": "Cheapest", "extendedly dominated": "Ext. dominated"}
        worded = [
            cell if cell is not None or not status else states.get(status, status.capitalize())
            for cell, status in zip(ranked.cells, _cells(rows, "status"), strict=True)
        ]
        columns.append(ranked._replace(cells=worded))
    return [*columns, ReportColumn("Best in", _cells(rows, "probability_best"), 1, is_share=True)]


def _footnotes(rows: pd.DataFrame, pair: Comparison, comparators: Sequence[str]) -> list[str]:
    said = []
    if len(comparators) > 1:
        said.append(f"The increments in a row are those of {pair.strategy} over that strategy.")
    if rows["scenario"].nunique() > 1:
        measure = "incremental cost" if pair.comparator else "value"
        measure = "ICER" if pair.captions.has_effects else measure
        said.append(f"Change is that of the {measure} from the base case.")
    if pair.threshold is not None:
        said.append(f"NMB is net monetary benefit at a threshold of {number(pair.threshold)}.")
    if any(cell is not None for cell in _cells(rows, "probability_best")):
        said.append("Best in is the share of draws in which a strategy has the highest NMB.")
    if _SOUTH_WEST in _cells(rows, "verdict"):
        said.append(f"SW: {pair.strategy} costs less and gains less, so a higher ICER is better.")
    errors = zip(rows["scenario"], _cells(rows, "error"), strict=True)
    failures = [f"'{name}' failed: {error}" for name, error in errors if error]
    return [*([" ".join(said)] if said else []), *failures]


def prices(rows: pd.DataFrame, lever: Lever, base: CEAResult) -> list[ReportTable]:
    tables, share = [], lever.is_discount
    goal = "breaks even"
    if base.captions.has_effects and base.threshold is not None:
        goal = f"meets a threshold of {number(base.threshold)}"
    what = f"The {'discount' if share else 'price'} ({lever.parameter}) at which {lever.strategy}"
    for way, part in rows.groupby("applied", sort=False):
        now, value = _cells(part, "now"), _cells(part, "value")
        places = 2 if share else max(_places(value), 2)
        off = "Off the present net price" if share else "Discount"
        needed = ["None needed" if x and x < 0 else x for x in _cells(part, "further_discount")]
        columns = [
            _names(part, str(way)),
            ReportColumn("Versus", _cells(part, "comparator")),
            ReportColumn("Now", now, places, is_share=share),
            ReportColumn("At the threshold", value, places, is_share=share),
            ReportColumn(off, needed, 2, is_share=True),
            ReportColumn("Remark", _cells(part, "remark")),
        ]
        title = f"{what} {goal}"
        if part["scenario"].nunique() > 1:
            title += f": {_TITLES[str(way)].lower()}"
        footnote = "From the deterministic results."
        name = "Prices" if way == "alone" else "Cumulative prices"
        tables.append(ReportTable(title, name, _filled(columns), (footnote,)))
    return tables


def changes(rows: pd.DataFrame) -> list[ReportTable]:
    if rows.empty:
        return []
    asked = [None if row.target == row.cells else row.target for row in rows.itertuples()]
    columns = [
        _names(rows),
        ReportColumn("Cells", _cells(rows, "cells")),
        ReportColumn("Name", asked),
        ReportColumn("Was", _cells(rows, "old")),
        ReportColumn("Becomes", _cells(rows, "new")),
    ]
    has_ranges = any(":" in cells for cells in rows["cells"])
    footnote = "For a range, these are of its first cell. A formula is copied on from there."
    footnotes = (footnote,) if has_ranges else ()
    return [ReportTable("What each scenario changes", "Changes", _filled(columns), footnotes)]
