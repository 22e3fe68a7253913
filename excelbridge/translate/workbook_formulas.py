"""A workbook's formulas, understood: in their cells, grouped, named and linked."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area, Cell
from excelbridge.notes import Progress
from excelbridge.python_limits import deep_recursion
from excelbridge.translate.formulas.placed import Placed, place_formulas
from excelbridge.translate.formulas.scope import Scope
from excelbridge.translate.formulas.shapes import Use
from excelbridge.translate.graph import reachable
from excelbridge.translate.naming.labels import Labels
from excelbridge.translate.naming.layout import Layout
from excelbridge.translate.naming.names import Names
from excelbridge.translate.ordering.dependencies import Dependencies, Observed
from excelbridge.translate.ordering.runs import find_statements
from excelbridge.translate.ordering.statements import Statement
from excelbridge.translate.precedents import Precedents, Region
from excelbridge.workbook import Workbook


class Formulas:
    def __init__(self, workbook: Workbook, progress: Progress | None = None) -> None:
        # A copy, which the linked sheets that formulas read will join.
        self.workbook = workbook = replace(workbook, sheets=dict(workbook.sheets))
        self.progress = progress
        self.scope = Scope(workbook)
        self.labels = Labels(workbook)
        total, done = sum(len(sheet.formulas) for sheet in workbook.sheets.values()), 0

        def advance(count: int) -> None:
            nonlocal done
            done += count
            if progress:
                progress(done, total)

        with deep_recursion():
            self.placed = place_formulas(self.scope, advance)
        self.statements = find_statements(self.placed, self.labels, self.scope.names.values())
        self.layout = Layout(self.statements, self.labels)
        self.names = Names(self.scope, self.labels, self.layout, self.statements)
        # The ranges that formulas were seen to read with the workbook's own inputs.
        self.observed: Observed = {}
        # The cells that were seen to need their own results, with iteration off.
        self.circular: set[Cell] = set()
        self.graph = Dependencies(self.statements, self.observed)
        # The names that the settings file gives, and a last resort for a name that a user typed.
        self.stated: dict[str, Area] = {}
        self.find_in_code: Callable[[str], Area] | None = None

    def observe(self, observed: Observed) -> None:
        self.observed = observed
        self.graph = Dependencies(self.statements, observed)
        vars(self).pop("by_cell", None)

    @cached_property
    def has_moving_references(self) -> bool:
        return any(statement.first.template.dynamic for statement in self.statements)

    @cached_property
    def by_cell(self) -> Precedents:
        """As `graph`, for single cells."""
        return Precedents(self.placed, self.statements, self.observed)

    def at(self, cell: Cell) -> Placed | None:
        """The formula that fills a cell, which for part of an array stands in another cell."""
        if cell in self.placed:
            return self.placed[cell]
        return next(iter(self._arrays.overlapping(cell.area)), None)

    @cached_property
    def _arrays(self) -> AreaIndex[Placed]:
        arrays = (each for each in self.statements if each.first.formula.size != (1, 1))
        placed = (self.placed[cell] for each in arrays for cell in each.cells())
        return AreaIndex((each.extent, each) for each in placed)

    def precedents(self, cell: Cell, observed: Observed | None = None) -> list[Area]:
        """What a cell's formula reads, including where its OFFSETs and INDIRECTs were seen to."""
        placed = self.at(cell)
        if placed is None:
            return []
        seen = (self.observed if observed is None else observed).get(placed.cell)
        pairs = zip(placed.areas, placed.template.sources, strict=True)
        uses = (Use.READ,) if seen is not None else (Use.READ, Use.SOME)
        areas = [area for area, source in pairs if area and source.use in uses]
        return list(dict.fromkeys([*areas, *(seen or ())]))

    def behind(self, areas: Iterable[Area]) -> Region:
        """These areas, their `precedents`, and so on."""
        return self.by_cell.upstream(areas, self.precedents, by_statement=True)

    def upstream(self, areas: Iterable[Area]) -> set[Statement]:
        """The statements that compute these areas, and all that those need."""
        graph = self.graph
        return reachable((s for area in areas for s in graph.writers(area)), graph.needs)

    def downstream(self, areas: Iterable[Area]) -> set[Statement]:
        """The statements that may change when these areas do."""
        return self.graph.downstream(areas)
