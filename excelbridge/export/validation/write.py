"""Writes the validation report, as a web page or as a workbook."""

from __future__ import annotations

from pathlib import Path

from excelbridge.export.validation.contents import Report


def write_report(path: Path, report: Report) -> Path:
    if path.suffix.lower() == ".xlsx":
        from excelbridge.export.validation import sheets

        return sheets.write(path, report)
    from excelbridge.export.validation import html_page

    return html_page.write(path, report)
