from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from excelbridge.cli import options
from excelbridge.cli.output import emit, progress_bar


def command(
    source: options.BookOrModel,
    changes: options.Set = None,
    get: Annotated[
        list[str] | None,
        typer.Option("--get", metavar="CELL", help="Show a cell or a name. Can be repeated."),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every cell.")] = False,
    macro: Annotated[
        str | None, typer.Option("--macro", metavar="NAME", help="Run this macro, after any --set.")
    ] = None,
    seed: Annotated[
        int, options.whole_number("--seed", "S", "Fixes the macro's random numbers.")
    ] = 0,
    answers: Annotated[
        list[str] | None,
        typer.Option("--answer", metavar="TEXT", help="Type this in the macro's next input box."),
    ] = None,
    into: Annotated[
        Path | None,
        typer.Option("--into", metavar="COPY", help="Write a copy of BOOK as the macro left it."),
    ] = None,
    settings: options.SettingsFile = None,
    as_json: options.Json = False,
) -> None:
    """Run a workbook or a generated model."""
    from excelbridge.api.run import run

    typed = options.typed_values(changes)
    with progress_bar("Running") as progress:
        result = run(
            source,
            set=typed,
            get=get or (),
            all=everything,
            settings=settings,
            progress=progress,
            macro=macro,
            seed=seed,
            answers=answers or (),
            into=into,
        )
    emit(result, as_json)
    if result.incomplete:
        raise typer.Exit(2)
