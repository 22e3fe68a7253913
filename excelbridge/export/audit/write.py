"""Writes the audit alone."""

from __future__ import annotations

from pathlib import Path

from excelbridge.export.audit.contents import AuditReport
from excelbridge.export.html import environment, page_assets
from excelbridge.export.reports import made_with
from excelbridge.files import write_file
from excelbridge.workbook import Workbook


def write_audit(path: Path, report: AuditReport, workbook: Workbook) -> Path:
    facts = [("Workbook", workbook.path.name), ("Workbook SHA-256", workbook.sha256), *made_with()]
    if path.suffix.lower() == ".xlsx":
        from excelbridge.export.audit import sheets

        return write_file(path, sheets.alone(report, facts))
    page = environment().get_template("audit.html.jinja")
    return write_file(path, page.render(audit=report, facts=facts, **page_assets()))
