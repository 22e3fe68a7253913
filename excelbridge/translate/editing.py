"""Translates a workbook with formulas typed into it. The file itself is never changed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from excelbridge.cells import quote_sheet, split_sheet
from excelbridge.errors import ExcelBridgeError
from excelbridge.translate.formulas.scope import Scope, name_key
from excelbridge.translate.translation import Translation
from excelbridge.workbook import Formula, Sheet, Workbook
from excelbridge.workbook.edits import Edits
from excelbridge.xl.typed import Typed


def translated_with(
    workbook: Workbook,
    changes: dict[str, Any],
    wanted: dict[str, str],
    translate: Callable[[Workbook], Translation],
) -> Translation:
    """Translate, after moving typed formulas and wanted formula names into the workbook."""
    formulas = {k: v for k, v in changes.items() if isinstance(v, Typed) and v.startswith("=")}
    if formulas:
        plain = translate(workbook)
        edits = Edits()
        for key, text in formulas.items():
            cell = plain.find(key).first
            if cell.sheet not in workbook.sheets:
                raise ExcelBridgeError(
                    f"A name that has no cell cannot be set to the formula {text}."
                )
            edits |= Edits.filled(cell.area, text[1:])
            del changes[key]
        workbook = edits.applied_to(workbook)
    scope = Scope(workbook) if wanted else None
    for key in wanted if scope else ():
        sheet, rest = split_sheet(key)
        name = scope and scope.name(rest, sheet)
        if scope and name and name_key(name) not in scope.names:
            home = workbook.sheets[f"[{len(workbook.sheets)}]"] = Sheet(f"[{len(workbook.sheets)}]")
            spelt = f"{quote_sheet(name.scope)}!{name.name}" if name.scope else name.name
            home.formulas[1, 1] = Formula(spelt, (1, 1), "dynamic")
            wanted[key] = f"{home.name}!A1#"
    return translate(workbook)
