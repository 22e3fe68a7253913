from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from excelbridge.cli import options
from excelbridge.cli.output import emit, progress_bar, say


def command(
    book: options.Book,
    settings: options.SettingsFile = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write a report: .html or .xlsx."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Look for faults in the workbook itself. Exit 1: some were found. 2: a check could not run."""
    from excelbridge.api.audit import audit

    with progress_bar("Auditing") as progress:
        result = audit(book, settings=settings, output=output, progress=progress)
    emit(result, as_json)
    if output:
        say(f"Wrote {output}.")
    if not result.clean:
        raise typer.Exit(1 if result.failed else 2)
