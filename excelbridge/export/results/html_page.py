"""Results as one web page that needs no other file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from excelbridge.analysis import CEAResult, breakdown
from excelbridge.analysis.plots import plot_style
from excelbridge.analysis.plots import probabilistic as probabilistic_plots
from excelbridge.analysis.plots.colours import COLOURS, MOST_LINES
from excelbridge.analysis.protocols import Captions
from excelbridge.analysis.scenario_table import ScenarioTable
from excelbridge.display.frames import readable
from excelbridge.display.values import number
from excelbridge.export.html import environment
from excelbridge.export.results import contents as content
from excelbridge.export.results.contents import Contents
from excelbridge.files import write_file


class _Table(NamedTuple):
    caption: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    folded: bool
    footnotes: tuple[str, ...] = ()
    # Whether a scenario takes several rows, of which only the first has its name.
    is_grouped: bool = False


class _Section(NamedTuple):
    title: str
    lead: str
    tables: list[_Table]
    figures: list[Figure]


def _table(
    caption: str,
    table: pd.DataFrame,
    units: Captions | None = None,
    *,
    folded: bool = False,
    ours: bool = True,
) -> _Table:
    text = readable(table)
    text = content.with_headings(text, units) if ours else text
    numeric = [not column.map(lambda v: isinstance(v, str)).all() for _, column in table.items()]
    return _Table(caption, list(text.columns), numeric, text.to_numpy().tolist(), folded)


def _sections(contents: Contents) -> Iterator[_Section]:
    threshold, units = contents.threshold, contents.captions
    at = "" if threshold is None else f"At a threshold of {number(threshold)}, "
    if (cea := contents.cea) is not None:
        lead = at and f"{at}{cea.best()} has the highest net benefit."
        figures = [cea.plot_frontier()] if units.has_effects else []
        yield _Section("Base case", lead, [_table("", cea.table, units)], figures)
        if cea.details:
            yield _Section("Base case in parts", breakdown.ABOUT, _parts(cea), [])
    if (psa := contents.psa) is not None and not units.has_effects:
        lead, tables = (
            f"From {psa.n - len(psa.errors):,} draws.",
            [_table("", contents.intervals())],
        )
        yield _Section("Probabilistic analysis", lead, tables, [psa.plot_histogram()])
    elif psa is not None:
        yield from _psa_sections(contents, at)
    if psa is not None and psa.details:
        tables = [*_parts(psa.cea()), _table("Intervals", psa.breakdown_summary(), folded=True)]
        yield _Section("Means of the draws in parts", breakdown.ABOUT, tables, [])
    if (dsa := contents.dsa) is not None:
        lead = f"{dsa.comparison.outcome_label()} of {dsa.comparison}."
        tables = [_table("", dsa.tornado().drop(columns=["verdict_low", "verdict_high"]))]
        yield _Section("One-way analysis", lead, tables, [dsa.plot_tornado()])
    if isinstance(scenarios := contents.scenarios, ScenarioTable):
        yield _scenario_section(scenarios)
    elif scenarios is not None:
        changes = [content.changes_text(changed) for changed in scenarios.changes.values()]
        listed = pd.DataFrame({"scenario": list(scenarios.changes), "changes": changes})
        tables = [
            _table("", scenarios.summary(), units),
            _table("What each scenario changes", listed, folded=True),
            _table("Totals by strategy", scenarios.table, units, folded=True),
        ]
        yield _Section(
            "Scenarios", f"{scenarios.comparison}.", tables, [scenarios.plot_scenarios()]
        )
    if (two_way := contents.two_way) is not None:
        grid = two_way.grid()
        outcome = two_way.comparison.outcome_label()
        caption = f"{outcome}, with {grid.columns.name} across"
        table = grid.rename(columns="{:,.6g}".format).reset_index(allow_duplicates=True)
        figures = [two_way.plot_grid(), *([two_way.plot_best()] if at else [])]
        tables = [_table(caption, table, folded=True, ours=False)]
        yield _Section("Two-way analysis", f"{two_way.comparison}.", tables, figures)
    if contents.searches:
        figures = [search.plot_net_benefit() for search in contents.searches]
        yield _Section("Changes of decision", "", [_table("", contents.switches())], figures)
    if contents.traces:
        traces = contents.traces.items()
        tables = [_table(name or "Trace", trace, folded=True, ours=False) for name, trace in traces]
        yield _Section("Traces", "", tables, [_trace_plot(*item) for item in traces])
    facts = contents.facts()
    tables = [_table("", facts[facts["item"] != "Note"])]
    if contents.psa is not None:
        tables.append(_table("Inputs", contents.inputs(), folded=True))
    yield _Section("Provenance", "", tables, [])


def _parts(result: CEAResult) -> list[_Table]:
    return [
        _table(split.title, split.frame(result.strategies), ours=False)
        for split in breakdown.splits(result.details)
    ]


def _scenario_section(result: ScenarioTable) -> _Section:
    tables = []
    for table in result.report():
        block = table.block()
        numeric = [block.is_right(at) for at in range(len(block.headings))]
        rows = [list(row) for row in block.rows]
        tables.append(
            _Table(table.title, list(block.headings), numeric, rows, False, table.footnotes, True)
        )
    pairs = (result.comparison._replace(comparator=name) for name in result.comparators)
    figures = [replace(result, comparison=pair).plot_scenarios() for pair in pairs]
    return _Section("Scenarios", "", tables, figures if len(result.alone) > 1 else [])


def _psa_sections(contents: Contents, at: str) -> Iterator[_Section]:
    assert contents.psa is not None
    psa, grid = contents.psa.at_threshold(contents.threshold), contents.thresholds
    lead = f"Means of {psa.n - len(psa.errors):,} draws."
    if at:
        best = psa.cea().best()
        share = psa.ceac(psa.threshold)[best].iloc[0]
        lead += (
            f" {at}{best} has the highest mean net benefit, and is best in {share:.1%} of draws."
        )
    tables = [
        _table("", contents.means(), psa.captions),
        _table("Intervals", contents.intervals(), folded=True),
    ]
    if psa.errors:
        tables.append(_table("Failed draws", psa.failures.head(20)))
    if len(psa.strategies) == 1:
        yield _Section("Probabilistic analysis", lead, tables, [])
        return
    ceac = psa.ceac(grid).reset_index(allow_duplicates=True)
    tables.append(_table("Acceptability by threshold", ceac, folded=True, ours=False))
    figures = [psa.plot_plane(), psa.plot_ceac(grid), psa.plot_ceaf(grid), psa.plot_convergence()]
    yield _Section("Probabilistic analysis", lead, tables, figures)

    evpi = psa.evpi(grid, population=contents.population)
    lead = at and f"{at}the EVPI is {number(evpi.loc[psa.threshold, 'evpi'])} per person."
    tables = [_table("EVPI by threshold", evpi.reset_index(), folded=True)]
    figures = [psa.plot_evpi(grid, population=contents.population), psa.plot_expected_loss(grid)]
    if (evppi := contents.evppi) is not None:
        tables.append(_table("EVPPI", evppi, folded=True))
        figures.append(
            probabilistic_plots.evppi(evppi, psa.evpi(evppi["threshold"].unique()), psa.captions)
        )
    yield _Section("Value of information", lead, tables, figures)


def _trace_plot(name: str, trace: pd.DataFrame) -> Figure:
    states = trace.iloc[:, 1:].select_dtypes("number").iloc[:, :MOST_LINES]
    with plot_style.figure() as (figure, axes):
        for index, (state, column) in enumerate(states.items()):
            dashes = ("-", "--", ":")[index // len(COLOURS)]
            axes.plot(trace.iloc[:, 0].tolist(), column, label=state, linestyle=dashes)
        axes.set(
            xlabel=trace.columns[0].capitalize(), title=plot_style.shorten(name or "Trace", 60)
        )
        plot_style.plain_numbers(axes.yaxis)
        plot_style.legend(axes)
    return figure


def write(path: Path, contents: Contents) -> list[Path]:
    title = "Cost-effectiveness results" if contents.captions.has_effects else "Results"
    page = (
        environment()
        .get_template("results.html.jinja")
        .render(
            title=title, notes=contents.notes, svg=plot_style.svg, sections=[*_sections(contents)]
        )
    )
    return [write_file(path, page)]
