"""Results as CSV files, one per table."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from excelbridge.analysis import breakdown
from excelbridge.analysis.scenario_table import ScenarioTable
from excelbridge.export.results.contents import Contents
from excelbridge.files import write_files

# What `_tables` may call a table that does not come first.
_NAMES = (
    "tornado|one-way|scenarios|scenario-totals|two-way|searches|base-case|means|intervals|ceac"
    "|evpi|inputs|evppi|trace.*|provenance|prices|changes|breakdown(-intervals|-draws)?"
)


def _tables(contents: Contents) -> Iterator[tuple[str, pd.DataFrame]]:
    """The most detailed table comes first."""
    psa = contents.psa
    if psa is not None:
        yield "draws", psa.draws
    if contents.dsa is not None:
        yield "tornado", contents.dsa.tornado()
        yield "one-way", contents.dsa.table
    if isinstance(typed := contents.scenarios, ScenarioTable):
        yield "scenarios", typed.rows().dropna(axis=1, how="all")
        if typed.lever:
            yield "prices", typed.prices()
        if len(changes := typed.listed_changes()):
            yield "changes", changes
    elif contents.scenarios is not None:
        yield "scenarios", contents.scenarios.summary()
        yield "scenario-totals", contents.scenarios.table
    if contents.two_way is not None:
        yield "two-way", contents.two_way.table
    if contents.searches:
        yield "searches", contents.switches()
    if contents.cea is not None:
        yield "base-case", contents.cea.table
    if psa is not None:
        yield "means", contents.means()
        yield "intervals", contents.intervals()
    if psa is not None and contents.captions.has_effects:
        yield "ceac", psa.ceac(contents.thresholds).reset_index(allow_duplicates=True)
        yield "evpi", psa.evpi(contents.thresholds, population=contents.population).reset_index()
    if psa is not None:
        yield "inputs", contents.inputs()
    if contents.evppi is not None:
        yield "evppi", contents.evppi
    if contents.cea is not None and contents.cea.details:
        yield "breakdown", breakdown.records(contents.cea.strategies, contents.cea.details)
    if psa is not None and psa.details:
        yield "breakdown-intervals", psa.breakdown_summary()
        yield "breakdown-draws", psa.breakdown_draws
    for name, trace in contents.traces.items():
        yield re.sub(r"\W+", "-", f"trace {name}"[:50].lower()).strip("-"), trace
    yield "provenance", contents.facts()


def _inert(value: Any) -> Any:
    """Stop a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value)
    return f"'{value}" if risky else value


def companions(path: Path) -> list[Path]:
    """The files that are there already, and that writing `path` may replace as well."""
    name = re.compile(rf"{re.escape(path.stem)}-({_NAMES})\.csv", re.IGNORECASE)
    return [file for file in path.parent.glob("*") if name.fullmatch(file.name)]


def write(path: Path, contents: Contents) -> list[Path]:
    files: dict[Path, Callable[[Path], None]] = {}
    for name, table in _tables(contents):
        target = path.with_stem(f"{path.stem}-{name}") if files else path
        while target in files:
            target = target.with_stem(f"{target.stem}-{len(files)}")
        files[target] = partial(_write_table, table)
    return write_files(files)


def _write_table(table: pd.DataFrame, path: Path) -> None:
    table = table.rename(columns=_inert)
    for index, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            table.isetitem(index, table.iloc[:, index].map(_inert))
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    table.to_csv(path, index=False, encoding="utf-8-sig", errors="replace", lineterminator="\r\n")
