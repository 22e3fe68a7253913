from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from excelbridge.cli import options
from excelbridge.cli.output import emit, progress_bar


def command(
    old: Annotated[
        Path, typer.Argument(metavar="OLD", help="The earlier workbook.", show_default=False)
    ],
    new: Annotated[
        Path, typer.Argument(metavar="NEW", help="The later workbook.", show_default=False)
    ],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write a report as .html or .xlsx."),
    ] = None,
    list_only: Annotated[
        bool, typer.Option("--list", help="Only list the changes, without their effects.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """List what changed between two versions, and what each change did. Exit 1: something did."""
    from excelbridge.api.diff import diff

    with progress_bar("Comparing") as progress:
        result = diff(old, new, output=output, effects=not list_only, progress=progress)
    emit(result, as_json)
    if result.changed:
        raise typer.Exit(1)
