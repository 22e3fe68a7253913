from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from excelbridge.cli import options
from excelbridge.cli.output import emit, progress_bar


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Leave it out for a list.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy its files here, and run nothing.")
    ] = None,
    life_table: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Yearly rates of death, in the columns Age and Total."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder of population tables.")
    ] = None,
    n: Annotated[int | None, options.whole_number("-n", "N", "How many people.")] = None,
    seed: Annotated[
        int | None, options.whole_number("--seed", "S", "Fixes the random numbers.")
    ] = None,
    replications: Annotated[
        int | None, options.whole_number("--replications", "N", "How often to run each scenario.")
    ] = None,
    workers: Annotated[
        int | None, options.whole_number("--workers", "N", "How many processes to use.")
    ] = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """List, run or copy out a bundled model."""
    from excelbridge.api.example import example

    with progress_bar("Running") as progress:
        result = example(
            name,
            save=save,
            life_table=life_table,
            data=data,
            n=n,
            seed=seed,
            replications=replications,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    emit(result, as_json)
