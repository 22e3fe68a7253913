from __future__ import annotations

from typing import Annotated

import typer

from excelbridge.cli import options
from excelbridge.cli.output import emit, progress_bar


def command(
    source: options.BookOrModel,
    n: Annotated[
        int | None,
        options.whole_number("-n", "N", "How many draws: by default 10,000, or a whole table."),
    ] = None,
    seed: options.Seed = None,
    changes: options.Set = None,
    threshold: options.Threshold = None,
    strategy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Of several comparisons, run just this one's."),
    ] = None,
    get: options.Analysed = None,
    output: options.Results = None,
    into: options.Into = None,
    fill: Annotated[
        bool, typer.Option("--fill", help="In the copy, replace the rows that its macro pasted.")
    ] = False,
    evppi: Annotated[
        bool, typer.Option("--evppi", help="Value perfect information on each parameter.")
    ] = False,
    details: Annotated[
        bool, typer.Option("--details", help="Split a Python model's totals by state and category.")
    ] = False,
    population: Annotated[
        float | None,
        options.number("--population", "N", "How many people it affects.", 10_000),
    ] = None,
    settings: options.SettingsFile = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Run a probabilistic sensitivity analysis."""
    from excelbridge.api.psa import psa

    with progress_bar("Drawing") as progress:
        result = psa(
            source,
            n=n,
            seed=seed,
            set=options.typed_values(changes),
            threshold=threshold,
            strategy=strategy,
            get=get or (),
            output=output,
            into=into,
            fill=fill,
            evppi=evppi,
            details=details,
            population=population,
            settings=settings,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    emit(result, as_json)
