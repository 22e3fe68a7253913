from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from excelbridge.cli import options
from excelbridge.cli.output import emit, progress_bar
from excelbridge.errors import ExcelBridgeError
from excelbridge.number_text import read_number


def _percent(text: str) -> float:
    return read_number(text.strip().removesuffix("%"), "--percent")


def _range_option(name: str, text: str) -> Any:
    return typer.Option(name, metavar="CELL[=LOW:HIGH]", help=text)


def command(
    source: options.BookOrModel,
    vary: Annotated[
        list[str] | None, _range_option("--vary", "Vary just this input. Can be repeated.")
    ] = None,
    percent: Annotated[
        float | None,
        typer.Option(
            metavar="P", help="Move inputs with no range by P% each way.", parser=_percent
        ),
    ] = None,
    two_way: Annotated[
        list[str] | None, _range_option("--two-way", "Give twice, to vary two inputs together.")
    ] = None,
    search: Annotated[
        list[str] | None, _range_option("--search", "Find where the decision changes.")
    ] = None,
    scenarios: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Run the scenarios in this Excel or CSV table."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet that holds the scenarios.")
    ] = None,
    each: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CELL[=A,B,C]", help="Try each option of this drop-down, or of 'all' of them."
        ),
    ] = None,
    price: Annotated[
        str | None, _range_option("--price", "Find the price or discount that meets the threshold.")
    ] = None,
    probabilistic: Annotated[
        bool, typer.Option("--probabilistic", help="Also run a PSA of each scenario.")
    ] = False,
    n: Annotated[
        int | None, options.whole_number("-n", "N", "How many draws for each: by default 1,000.")
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = 1,
    changes: options.Set = None,
    threshold: options.Threshold = None,
    strategy: Annotated[
        str | None, typer.Option(metavar="NAME", help="The strategy to compare.")
    ] = None,
    comparator: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to compare it with.")
    ] = None,
    get: options.Analysed = None,
    output: options.Results = None,
    into: options.Into = None,
    settings: options.SettingsFile = None,
    as_json: options.Json = False,
) -> None:
    """Run one-way, two-way, threshold and scenario analyses."""
    from excelbridge.api.dsa import dsa
    from excelbridge.api.several import Several

    with progress_bar("Working") as progress:
        result = dsa(
            source,
            vary=_ranges(vary),
            percent=percent,
            two_way=_ranges(two_way),
            search=_ranges(search),
            scenarios=scenarios,
            sheet=sheet,
            each=_options(each),
            price=_ranges([price]) if price else None,
            probabilistic=probabilistic,
            n=n,
            seed=seed,
            workers=workers,
            set=options.typed_values(changes),
            threshold=threshold,
            strategy=strategy,
            comparator=comparator,
            get=get or (),
            output=output,
            into=into,
            settings=settings,
            progress=progress,
        )
    emit(result, as_json)
    runs = result.runs.values() if isinstance(result, Several) else [result]
    if any(run.incomplete for run in runs):
        raise typer.Exit(2)


def _options(texts: list[str] | None) -> dict[str, list[str] | None]:
    found: dict[str, list[str] | None] = {}
    for text in texts or ():
        name, mark, listed = text.rpartition("=")
        if mark and "!" not in listed:
            found[name.strip()] = [option.strip() for option in listed.split(",") if option.strip()]
        else:
            found[text] = None
    return found


def _ranges(texts: list[str] | None) -> dict[str, Any]:
    ranges: dict[str, Any] = {}
    for text in texts or ():
        name, mark, span = text.rpartition("=")
        if not mark or "!" in span:
            ranges[text] = None
            continue
        low, colon, high = span.partition(":")
        if not (low and colon and high):
            raise ExcelBridgeError(f"{text}: write CELL=LOW:HIGH, as in cDrug=800:1200.")
        # As text, so that each is read with the cell's own value in mind.
        ranges[name.strip()] = low, high
    return ranges
