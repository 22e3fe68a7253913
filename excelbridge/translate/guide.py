"""What the final source takes from the outline. It decides names and order, never a value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from excelbridge.cells import Area, Cell
from excelbridge.translate.naming.wording import name_from
from excelbridge.translate.writing.spelling import identifier


@dataclass(frozen=True)
class Course:
    """A strategy: the cells that give its results, and the columns of its states."""

    name: str
    # By what they are, such as "cost".
    results: Mapping[str, Cell] = field(default_factory=dict)
    states: Mapping[str, Area] = field(default_factory=dict)
    kind: str = ""
    # What to type so that those cells show this strategy, where one engine serves them all.
    choice: Mapping[Cell, object] = field(default_factory=dict)

    @property
    def word(self) -> str:
        """Its name as a part of an identifier."""
        return name_from(self.name) or identifier(self.name)


@dataclass(frozen=True)
class Guide:
    courses: tuple[Course, ...] = ()
    # The other results, by what they are.
    results: tuple[tuple[str, Cell], ...] = ()
    # Cells that reach the results only through a macro, such as the draws that it pastes.
    pasted: tuple[Area, ...] = ()
    # The tables that step through time, and whether each runs across.
    traces: tuple[tuple[Area, bool], ...] = ()
    # The discount rates, and the cell that switches the PSA on.
    discounts: tuple[Cell, ...] = ()
    psa: Mapping[Cell, object] = field(default_factory=dict)
    descriptions: Mapping[Cell, str] = field(default_factory=dict)
    # The names that the settings file gives.
    names: Mapping[str, Area] = field(default_factory=dict)
    # Other names that users may type, which must not come to mean another cell.
    spoken_for: Mapping[str, Cell] = field(default_factory=dict)

    @property
    def wanted_cells(self) -> list[Cell]:
        return [cell for course in self.courses for cell in course.results.values()]

    @property
    def wanted(self) -> list[Area]:
        """All that counts as a result. With no strategies we cannot tell, and it is empty."""
        cells = self.wanted_cells and self.wanted_cells + [cell for _, cell in self.results]
        states = [area for course in self.courses for area in course.states.values()]
        return [*(cell.area for cell in cells), *self.pasted, *states] if cells else []
