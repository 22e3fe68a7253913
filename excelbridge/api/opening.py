"""What the commands share: opening a workbook, reading typed values, and passing on notes."""

from __future__ import annotations

from pathlib import Path

from excelbridge.files import PathLike, protect
from excelbridge.notes import Progress
from excelbridge.structure.code_names import offer_names
from excelbridge.translate import Translation, translate
from excelbridge.workbook import read_workbook
from excelbridge.workbook.added_sheets import without_added_sheets
from excelbridge.xl.typed import Typed as Typed


def is_python(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".py"


def open_workbook(path: PathLike, progress: Progress | None = None) -> Translation:
    protect(path)
    return with_names(translate(read_workbook(path, progress), progress), None)


def with_names(translation: Translation, settings: PathLike | None) -> Translation:
    offer_names(translation, settings)
    return translation


def open_for_analysis(
    path: PathLike, settings: PathLike | None, progress: Progress | None = None
) -> Translation:
    """Without the sheets of results that `--into` added, which may be far larger than the model."""
    protect(path)
    return with_names(
        translate(without_added_sheets(read_workbook(path, progress)), progress), settings
    )
