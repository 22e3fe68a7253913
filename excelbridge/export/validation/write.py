"""Writes the validation report, and gathers the parts of it that need more runs of the model."""

from __future__ import annotations

from pathlib import Path

from excelbridge.auditing import Audit
from excelbridge.export.validation.contents import Report
from excelbridge.validation.evidence import Evidence


def write_report(path: Path, evidence: Evidence, audited: Audit | str | None = None) -> Path:
    report = Report(evidence, audited)
    if path.suffix.lower() == ".xlsx":
        from excelbridge.export.validation import sheets

        return sheets.write(path, report)
    from excelbridge.export.validation import html_page

    return html_page.write(path, report)
