"""The states of a trace, and where they stand in the workbook."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from excelbridge.cells import Area, Cell


@dataclass(frozen=True)
class State:
    name: str
    # From cycle 0 to the last cycle.
    area: Area
    is_absorbing: bool


@dataclass(frozen=True)
class Chain:
    """States that people move between, with a row (or a column) for each cycle."""

    states: tuple[State, ...]
    # The number of people in cycle 0.
    cohort: float
    # False if those who leave, usually by dying, are in no column, so that the total falls.
    is_closed: bool

    @property
    def cycles(self) -> int:
        area = self.states[0].area
        return area.height * area.width - 1

    @property
    def areas(self) -> list[Area]:
        return [state.area for state in self.states]

    @property
    def later_areas(self) -> list[Area]:
        """Without cycle 0."""
        return [
            area._replace(top=area.top + 1)
            if area.width == 1
            else area._replace(left=area.left + 1)
            for area in self.areas
            if not area.is_cell
        ]

    @cached_property
    def cells(self) -> list[list[Cell]]:
        """By state, and then by cycle."""
        return [list(state.area.cells()) for state in self.states]

    @cached_property
    def all_cells(self) -> set[Cell]:
        return {cell for cells in self.cells for cell in cells}
