"""What every report shares: the names that it may have, and what it says of its making."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from pathlib import Path

from excelbridge._version import __version__
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike

_REPORTS = (".html", ".htm", ".xlsx")


def made_with(versions: Mapping[str, str] | None = None) -> list[tuple[str, str]]:
    programs = (versions or {"excelbridge": __version__}).items()
    return [
        ("Versions", ", ".join(f"{name} {version}" for name, version in programs)),
        ("Date", datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC")),
    ]


def check_report_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _REPORTS:
        raise ExcelBridgeError(f"Cannot write a report to {path}: end the name in .html or .xlsx.")
