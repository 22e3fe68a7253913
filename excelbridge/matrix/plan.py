"""All that goes into a file in matrix form."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from excelbridge.cells import Area, Cell
from excelbridge.matrix.contents import ArmContents
from excelbridge.models import Timing
from excelbridge.translate.naming.glossary import Glossary


@dataclass
class Plan:
    arms: list[ArmContents]
    states: list[str]
    dead: list[str]
    timing: Timing
    glossary: Glossary
    names: dict[Cell, str]
    # The parameters of the model, each after those that it reads, and those that cannot be set.
    parameters: list[Cell]
    workings: set[Cell]
    # The parameters that only shape the PSA, and the PSA's own formulas.
    psa_inputs: list[Cell]
    psa: list[Cell]
    allow_invalid: bool
    # By strategy, the columns of its states, and the cells of its cost and effect.
    traces: dict[str, list[Area]]
    results: dict[str, list[Cell]]
    # The name of each input that cannot change, and the reason.
    fixed: dict[Cell, tuple[str, str]] = field(default_factory=dict)
    # More arguments of the model, as plain values.
    options: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
