"""Lets users type the settings file's names, and the final source's, for a workbook's cells."""

from __future__ import annotations

from contextlib import suppress
from functools import cache

from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike
from excelbridge.structure.guiding import guide_from
from excelbridge.structure.settings.reading import Settings
from excelbridge.structure.stages import Depth, understand
from excelbridge.translate import Translation


def final_of(translation: Translation, settings: PathLike | None = None) -> Translation:
    """What `convert` writes."""
    return translation.final(guide_from(understand(translation, settings, Depth.ARMS)))


def offer_names(translation: Translation, settings: PathLike | None) -> None:
    """The final source is only written if a name is typed that nothing else explains."""
    formulas = translation.formulas
    # A fault in the file is reported when the outline is worked out.
    with suppress(ExcelBridgeError):
        formulas.stated = Settings.beside(translation.workbook.path, settings).names(
            translation.find
        )
    final = cache(lambda: final_of(translation, settings).model)
    formulas.find_in_code = lambda key: final().find(key)
