"""`excelbridge audit`: look for faults in the workbook itself."""

from __future__ import annotations

from pathlib import Path

from excelbridge.api.opening import open_workbook
from excelbridge.auditing import Audit
from excelbridge.auditing import audit as audit_translation
from excelbridge.export.reports import check_report_name
from excelbridge.files import PathLike, guarding
from excelbridge.notes import Progress, tell
from excelbridge.structure.facts import Facts
from excelbridge.structure.stages import understand


def audit(
    book: PathLike,
    *,
    settings: PathLike | None = None,
    output: PathLike | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Check a workbook's formulas, and run it with extreme inputs whose effect is known.

    `settings` is the TOML file that corrects our guesses, if not the one beside the workbook.
    `output` is an .html or .xlsx file for the findings.
    """
    if output is not None:
        check_report_name(output)
    with guarding(output):
        translation = open_workbook(book, progress)
        facts = Facts(translation)
        outline = understand(facts, settings)
        result = audit_translation(facts, outline)
        if output is not None:
            from excelbridge.export.audit.contents import AuditReport
            from excelbridge.export.audit.write import write_audit
            from excelbridge.export.units import icer_unit

            write_audit(Path(output), AuditReport(result, icer_unit(outline)), translation.workbook)
    tell(translation.notes)
    return result
