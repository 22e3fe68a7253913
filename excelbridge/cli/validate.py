from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

import excelbridge
from excelbridge.cli import options
from excelbridge.cli.output import emit, progress_bar, say
from excelbridge.errors import ExcelBridgeError


def command(
    book: options.Book,
    code: Annotated[
        Path | None,
        typer.Option("--code", metavar="model.py", help="Check this copy of the model."),
    ] = None,
    vary: Annotated[
        int,
        options.whole_number(
            "--vary", "N", "Also try N sets of changed inputs.", show_default=False
        ),
    ] = 0,
    seed: Annotated[int, options.whole_number("--seed", "S", "Fixes the changes.")] = 0,
    engine: Annotated[
        str,
        typer.Option("--engine", metavar="formulon|libreoffice", help="The independent engine."),
    ] = "formulon",
    macros: Annotated[
        bool, typer.Option("--macros", help="Also rerun macros against the tables they pasted.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write a report: .html or .xlsx."),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option("--compare", metavar="FILE.csv", help="Check a trace from your own code."),
    ] = None,
    trace: Annotated[
        str | None, typer.Option("--trace", metavar="NAME", help="With --compare: which trace.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="YOURS=THEIRS", help="With --compare. Can be repeated."),
    ] = None,
    tolerance: Annotated[
        float | None,
        options.number("--tolerance", "SHARE", "With --compare.  [default: 1e-6]"),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every column and cycle of every trace.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Compare the workbook and its Python, cycle by cycle."""
    porting: dict[str, Any] = {"trace": trace, "columns": _pairs(columns), "tolerance": tolerance}
    porting = {name: item for name, item in porting.items() if item is not None}
    if table is None and porting:
        raise ExcelBridgeError("--trace, --column and --tolerance go with --compare FILE.csv.")
    if table is not None and (code or vary or output or macros):
        raise ExcelBridgeError("--compare cannot be used with --code, --vary, --macros or -o.")
    result: Any
    # What an edited model prints must not get into the JSON.
    with redirect_stdout(sys.stderr), progress_bar("Validating") as progress:
        if table is None:
            checking: dict[str, Any] = {"code": code, "vary": vary, "seed": seed, "output": output}
            result = excelbridge.validate(
                book, engine=engine, macros=macros, progress=progress, **checking
            )
        else:
            result = excelbridge.compare(book, table, engine=engine, progress=progress, **porting)
    if everything and not as_json:
        print(result.to_text(all=True))
    else:
        emit(result, as_json)
    if output:
        say(f"Wrote {result.files[0]}.")
    if not result.passed:
        # A table with other cycles than the workbook's is a difference, not a gap in the check.
        has_gap = table is None or result.unchecked_states
        raise typer.Exit(2 if result.outcome == "incomplete" and has_gap else 1)


def _pairs(settings: list[str] | None) -> dict[str, str] | None:
    pairs = {}
    for setting in settings or ():
        yours, _, theirs = setting.partition("=")
        if not (yours and theirs):
            raise ExcelBridgeError(f"--column {setting}: write YOURS=THEIRS, as in well=Asymp.")
        pairs[yours.strip()] = theirs.strip()
    return pairs or None
