"""`excelbridge diff`: what changed between two versions, and what each change did."""

from __future__ import annotations

from pathlib import Path

from excelbridge.diffing.result import Diff
from excelbridge.diffing.running import compare_versions
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike, guarding, protect
from excelbridge.notes import Progress, tell
from excelbridge.workbook import read_workbook
from excelbridge.workbook.added_sheets import without_added_sheets


def diff(
    old: PathLike,
    new: PathLike,
    *,
    output: PathLike | None = None,
    effects: bool = True,
    progress: Progress | None = None,
) -> Diff:
    """List what changed in inputs, formulas, names and VBA, and walk from old results to new.

    `output` is a report to write, as .html or .xlsx. Without `effects`, the changes are only
    listed. Each workbook's settings file is the one beside it.
    """
    suffix = Path(output).suffix.lower() if output else ""
    if output and suffix not in (".html", ".htm", ".xlsx"):
        raise ExcelBridgeError(f"Cannot write {output}: its name must end in .html or .xlsx.")
    with guarding(output):
        protect(old)
        protect(new)
        before, after = (without_added_sheets(read_workbook(path, progress)) for path in (old, new))
        result = compare_versions(before, after, progress, effects=effects)
        if output:
            from excelbridge.export.diff import html_page, sheets

            write = sheets.write if suffix == ".xlsx" else html_page.write
            result.files.append(write(Path(output), result))
    tell(result.notes)
    return result
