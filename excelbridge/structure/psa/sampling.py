"""One batch of a workbook's own probabilistic analysis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from excelbridge.areas import pack
from excelbridge.cells import Cell
from excelbridge.errors import ExcelBridgeError
from excelbridge.macros.serving import MacroService
from excelbridge.structure.outline import Wiring
from excelbridge.translate.runner import Batch, Runner
from excelbridge.xl import Draws


def draw(
    runner: Runner,
    psa: Wiring,
    cells: Iterable[Cell],
    given: Mapping[Cell, Any],
    draws: Draws,
    keep: Sequence[Cell] | None = None,
) -> Batch:
    """Run with the PSA on. What is `given` replaces the workbook's own values and draws."""
    return runner.run(cells, _typed(runner, psa, given, draws), draws, keep)


def draw_in_turn(
    runner: Runner,
    psa: Wiring,
    cells: list[Cell],
    given: Mapping[Cell, Any],
    choices: Sequence[Mapping[Cell, Any]],
    draws: Draws,
) -> list[Batch]:
    """A random number depends only on its cell and its draw, so every turn gets the same."""
    keep = list(psa.parameters.values())
    if psa.pastes:
        return [draw(runner, psa, cells, {**given, **choice}, draws, keep) for choice in choices]
    return runner.run_in_turn(cells, _typed(runner, psa, given, draws), choices, draws, keep)


def _typed(runner: Runner, psa: Wiring, given: Mapping[Cell, Any], draws: Draws) -> dict[Cell, Any]:
    typed: dict[Cell, Any] = {**psa.off, **psa.on, **given}
    if psa.setter and isinstance(runner.macros, MacroService):
        macro, reads, results = psa.setter.macro, psa.setter.reads, psa.setter.results
        consulted = {
            cell: item
            for cell, item in given.items()
            if not np.ndim(item) and any(area.holds(cell) for area in reads)
        }
        if consulted:
            typed |= runner.macros.drawing.other_settings(macro, results, consulted) | dict(given)
    if psa.made:
        assert isinstance(runner.macros, MacroService)
        typed |= runner.macros.drawing.drawn(psa.macro, psa.made, psa.made_for, given, draws)
    if pastes := {target: source for target, source in psa.pastes.items() if target not in given}:
        # Drawn first and apart, since a draw may take its mean from the cell that it replaces.
        drawn = runner.run(psa.pastes.values(), typed, draws).results
        try:
            typed |= {target: drawn[source] for target, source in pastes.items()}
        except ExcelBridgeError as error:
            options = " ".join(f'--only "{area}"' for area in pack(pastes.values()))
            raise ExcelBridgeError(
                f"The PSA pastes draws over the inputs, but cannot compute them. {error} "
                f"If the model was converted with --only, convert it again and add {options}."
            ) from None
    return typed
