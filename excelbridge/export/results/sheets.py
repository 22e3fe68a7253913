"""All the sheets of an export, as the parts of a workbook."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import NamedTuple

from excelbridge.analysis.scenario_table import ScenarioTable
from excelbridge.cells import Area
from excelbridge.export.editing.parts import Parts
from excelbridge.export.results import (
    breakdown_sheets,
    deterministic_sheets,
    psa_sheets,
    scenario_sheets,
    summary_sheet,
)
from excelbridge.export.results.contents import Contents, with_headings
from excelbridge.export.results.draws_sheets import Draws
from excelbridge.export.results.page import GENERAL, Book, Column, columns_of
from excelbridge.export.results.threshold_cell import Threshold


class Sheets(NamedTuple):
    """`homes` gives each sheet's part. The rows of `draws` are yet to be streamed in."""

    parts: Parts
    homes: dict[str, str]
    draws: Draws | None


def build(
    contents: Contents, taken: Mapping[str, str] | None = None, *, rounded: bool = True
) -> Sheets:
    book = Book(taken, rounded=rounded)
    has_effects = contents.captions.has_effects
    draws = (_cost_effectiveness if has_effects else _one_measure)(book, contents)
    homes = {page.name: f"xl/worksheets/sheet{n}.xml" for n, page in enumerate(book.pages, 1)}
    return Sheets(Parts(io.BytesIO(book.close())), homes, draws)


def _one_measure(book: Book, contents: Contents) -> Draws | None:
    """Costs alone, or cells: there is no threshold for anything to follow."""
    page, row, draws = book.page("Summary"), 3, None
    page.put(1, 1, f"Results{contents.captions.units_text}", "title")
    for note in contents.notes:
        page.note(row, note, 7)
        row += 1
    tables = {}
    if contents.cea is not None:
        tables["Base case"] = contents.cea.table
    if (psa := contents.psa) is not None:
        tables[f"From {psa.n - len(psa.errors):,} draws"] = contents.intervals()
        draws = Draws(book, psa, Threshold(Area(page.name, 1, 1, 1, 1), None))
    if isinstance(contents.scenarios, ScenarioTable):
        scenario_sheets.write(book, contents.scenarios)
    elif contents.scenarios is not None:
        tables[f"Scenarios: {contents.scenarios.comparison}"] = contents.scenarios.summary()
    for title, table in tables.items():
        page.put(row + 1, 1, title, "heading")
        row = page.table(row + 2, columns_of(with_headings(table))).bottom + 1
    if contents.dsa is not None:
        deterministic_sheets.tornado_of_one_measure(book, contents.dsa)
    if (two_way := contents.two_way) is not None:
        page, grid = book.page("Two-way"), two_way.grid()
        title = f"{two_way.comparison.outcome_label()}, {two_way.comparison}"
        page.put(1, 1, f"{title}, with {grid.columns.name} across", "title")
        page.table(3, columns_of(grid.rename(columns="{:,.6g}".format).reset_index()))
    _appendices(book, contents)
    return draws


def _cost_effectiveness(book: Book, contents: Contents) -> Draws | None:
    summary = book.page("Summary")
    threshold = summary_sheet.threshold_cell(summary, contents.threshold)
    curves = None
    if (psa := contents.psa) is not None:
        grid = contents.thresholds
        if len(psa.strategies) > 1:
            psa_sheets.plane(book, psa, threshold)
        ceac = psa_sheets.acceptability(book, psa.ceac(grid), psa.ceaf(grid))
        values = psa.evpi(grid, population=contents.population)
        evpi = psa_sheets.information(book, values, psa.expected_loss(grid))
        if contents.evppi is not None:
            psa_sheets.partial_information(book, contents.evppi)
        curves = summary_sheet.Curves(Draws(book, psa, threshold), ceac, evpi)
    if contents.dsa is not None:
        deterministic_sheets.tornado(book, contents.dsa, threshold)
    if isinstance(contents.scenarios, ScenarioTable):
        scenario_sheets.write(book, contents.scenarios)
    elif contents.scenarios is not None:
        deterministic_sheets.scenarios(book, contents.scenarios, threshold)
    if contents.two_way is not None:
        deterministic_sheets.two_way(book, contents.two_way, threshold)
    _appendices(book, contents)
    summary_sheet.write(summary, contents, threshold, curves)
    return curves.draws if curves else None


def _appendices(book: Book, contents: Contents) -> None:
    breakdown_sheets.write(book, contents)
    if contents.searches:
        page = book.page("Searches")
        page.put(1, 1, "Values at which the best strategy changes", "title")
        page.put(2, 1, "These do not follow the threshold on the summary.", "remark")
        table = columns_of(with_headings(contents.switches()))
        page.freeze(page.table(4, [Column(name, cells, GENERAL) for name, cells, _ in table]))
    for name, trace in contents.traces.items():
        deterministic_sheets.trace(book, name, trace)
    if contents.psa is not None and len(inputs := with_headings(contents.inputs())):
        page = book.page("PSA inputs")
        page.freeze(
            page.table(1, [Column(n, cells, GENERAL) for n, cells, _ in columns_of(inputs)])
        )
    page = book.page("Provenance")
    page.freeze(page.table(1, columns_of(with_headings(contents.facts()))))
