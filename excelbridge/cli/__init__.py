"""The command line. Each command is a thin module round its twin in `excelbridge.api`."""

from __future__ import annotations

import atexit
import errno
import gc
import importlib
import io
import os
import sys
import warnings
from contextlib import suppress
from typing import Annotated

import typer

from excelbridge._version import __version__
from excelbridge.cli.output import say, show_warning
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning

COMMANDS = (
    "inspect",
    "convert",
    "run",
    "validate",
    "explain",
    "audit",
    "diff",
    "dsa",
    "psa",
    "simulate",
    "example",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"{__name__}.{_name}").command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"excelbridge {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Turn an Excel cost-effectiveness model into readable Python, and prove that they agree.

    Exit status: 0 fine, 1 differences or faults found, 2 unusable input.
    """


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # A big workbook makes millions of objects that live until the end, where collecting
        # them takes seconds and gains nothing.
        gc.set_threshold(50_000, 20, 100)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe cannot spell every sheet's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", ExcelBridgeWarning)
        warnings.showwarning = show_warning
        try:
            try:
                # On Windows, click would take a * or a ? in a cell's name for a pattern of files.
                app(arguments, prog_name="excelbridge", windows_expand_args=False)
            finally:
                sys.stdout.flush()
        except ExcelBridgeError as error:
            say(f"Error: {error}")
            sys.exit(2)
        except MemoryError:
            say("Error: out of memory. Close other programs, or ask for fewer draws or people.")
            sys.exit(2)
        except BrokenPipeError:
            _drop_output()
        except OSError as error:
            place = f" ({error.filename})" if error.filename else ""
            say(f"Error: {error.strerror or error}{place}. {_remedy(error)}")
            _drop_output()
            sys.exit(2)


def _remedy(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Make room for the output, and in the folder for temporary files."
    return "Check that the place exists, and that you may write to it."


def _drop_output() -> None:
    """Python would try again to print what is waiting as it exits, and show a traceback."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
