"""Keeps what macros paste in step with changed inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from excelbridge.cells import Area, Cell
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.macros.serving import MacroService
from excelbridge.structure.macros.strategies import pasting_of
from excelbridge.structure.outline import MacroUse, Outline


def pasted_afresh(
    service: MacroService, outline: Outline, wanted: Sequence[Area], typed: Mapping[Cell, Any]
) -> tuple[dict[Cell, Any], list[str]]:
    """Each macro that the wanted cells need is run, after those that it needs itself."""
    fresh: dict[Cell, Any] = {}
    notes, done, covered = list[str](), set[str](), list[Area]()
    uses = sorted(outline.macros, key=lambda use: (use.key != outline.macro, len(use.writes)))

    def refresh(areas: Sequence[Area]) -> None:
        for use in uses:
            pastes = [
                a
                for a in use.pastes
                if a not in covered and not _is_model_input(service, outline, use, a)
            ]
            needed = [area for area in pastes if service.follows_from(areas, [area])]
            if use.key in done or not needed:
                continue
            done.add(use.key)
            covered.extend(pastes)
            refresh(use.reads)
            changed = [cell.area for cell in (*typed, *fresh)]
            if use.key != outline.macro and not service.follows_from(use.reads, changed):
                continue
            stale = (
                f"{some_of(needed, 3)} holds what {use.name} pasted, and does not show the change."
            )
            if use.is_random or not use.is_whole:
                notes.append(f"{stale} Add --macro {use.name} to run it.")
                continue
            try:
                fresh.update(
                    service.pasted(
                        pasting_of(use)._replace(pasted=tuple(pastes)), fresh | dict(typed)
                    )
                )
                notes.append(f"Ran {use.name} to bring {some_of(needed, 3)} up to date.")
            except ExcelBridgeError as error:
                notes.append(f"{stale} {error}")

    refresh(wanted)
    return {cell: item for cell, item in fresh.items() if cell not in typed}, notes


def cases_left_behind(
    service: MacroService, outline: Outline, changed: Sequence[Cell]
) -> list[str]:
    notes = []
    for use in outline.macros:
        if cells := [c for c in changed if service.follows_from(use.case_sources, [c.area])]:
            notes.append(
                f"The values that {use.name} tries were found at the saved inputs, and do not "
                f"follow the change to {some_of(cells)}. `run --macro {use.name}` follows it."
            )
    return notes


def _is_model_input(service: MacroService, outline: Outline, use: MacroUse, area: Area) -> bool:
    """Only the macro that the outline names may change what the strategies' results read."""
    results = [cell.area for cell in outline.outcomes]
    reads_itself = not results and service.follows_from(use.reads, [area])
    return use.key != outline.macro and (reads_itself or service.follows_from(results, [area]))
