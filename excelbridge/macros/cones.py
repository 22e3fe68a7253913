"""What the cells that a macro reads depend on, so that other changes need no recalculation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from excelbridge.areas import AreaIndex
from excelbridge.cells import LAST_ROW, Area, Cell
from excelbridge.translate import Translation
from excelbridge.translate.ordering.pruning import reach, spill_rooms, statements_behind
from excelbridge.translate.ordering.statements import Statement, size_of
from excelbridge.xl import Model
from excelbridge.xl.data import RANDOM

# A model that is this many times larger than needed still beats translating a new one.
_MOST_WASTE = 3
_SMALL = 500


class Cone:
    """Some statements with all that they need. With no `areas`, any cell may matter to them."""

    def __init__(self, statements: frozenset[Statement], areas: Iterable[Area] | None) -> None:
        self.statements, self.size = statements, size_of(statements)
        self.areas = None if areas is None else frozenset(areas)
        templates = [each.first.template for each in statements]
        self.is_random = areas is None or any(RANDOM in each.holds for each in templates)
        self.moving = [each for each in statements if each.first.template.dynamic]
        self._index = AreaIndex((area, area) for area in self.areas or ())
        self._rows: dict[tuple[str, int], list[tuple[int, int]]] = {}

    def rows(self, sheet: str, column: int) -> list[tuple[int, int]]:
        """The first and last row of each stretch of a column that matters."""
        if self.areas is None:
            return [(1, LAST_ROW)]
        if (sheet, column) not in self._rows:
            spans: list[tuple[int, int]] = []
            found = self._index.overlapping(Area(sheet, 1, column, LAST_ROW, column))
            for top, bottom in sorted({(area.top, area.bottom) for area in found}):
                if spans and top <= spans[-1][1] + 1:
                    spans[-1] = spans[-1][0], max(spans[-1][1], bottom)
                else:
                    spans.append((top, bottom))
            self._rows[sheet, column] = spans
        return self._rows[sheet, column]

    def touches(self, area: Area) -> bool:
        return self.areas is None or bool(self._index.overlapping(area))

    def covers(self, area: Area) -> bool:
        return all(
            any(
                top <= area.top and area.bottom <= bottom
                for top, bottom in self.rows(area.sheet, column)
            )
            for column in range(area.left, area.right + 1)
        )


class Edition:
    """The workbook with one set of formulas. Each formula that a macro enters makes another.

    A generated model is given as `whole`, and is then always what runs. If it `was_edited`,
    the formulas no longer show what it reads.
    """

    def __init__(
        self, translation: Translation, whole: Model | None = None, *, was_edited: bool = False
    ) -> None:
        self.translation, self._whole, self._was_edited = translation, whole, was_edited
        self.formulas = translation.formulas
        self._cones: dict[object, Cone] = {}
        self._models: list[tuple[Cone, Model]] = []
        # Where OFFSET, INDIRECT and VBA functions have been seen to point, on each sheet.
        self._seen: dict[Statement, dict[str, Area]] = {}
        self._boundaries: dict[tuple[Area, Area], list[Cell]] = {}

    @property
    def whole(self) -> Model:
        return self._whole or self.translation.model

    @cached_property
    def _rooms(self) -> AreaIndex[Statement]:
        return spill_rooms(self.formulas.graph, self.formulas.workbook)

    @cached_property
    def formula_cells(self) -> frozenset[Cell]:
        areas = (area for each in self.formulas.statements for area in each.extents())
        return frozenset(cell for area in areas for cell in area.cells())

    @cached_property
    def has_spills(self) -> bool:
        return any(each.first.may_spill for each in self.formulas.statements)

    def may_spill_into(self, area: Area) -> bool:
        return bool(self._rooms.overlapping(area))

    def cone(self, area: Area) -> Cone:
        if area not in self._cones:
            if (
                self.formulas.has_moving_references
                and not self.formulas.observed
                and not self._whole
            ):
                _ = self.whole  # This shows where they point.
            graph = self.formulas.graph
            starts = frozenset([*graph.writers(area), *self._rooms.overlapping(area)])
            if starts not in self._cones:
                self._cones[starts] = self._cone_of([each.area for each in starts])
            self._cones[area] = self._cones[starts]
        return self._cones[area]

    def _cone_of(self, targets: list[Area]) -> Cone:
        graph, count = self.formulas.graph, None
        while count != len(targets):
            count = len(targets)
            statements = statements_behind(targets, graph, self.formulas.workbook, self._rooms)
            seen = (area for each in statements for area in self._seen.get(each, {}).values())
            targets = list({*targets, *seen})
        areas = [area for each in statements for area in (each.area, *reach(each, graph))]
        # What a what-if table's own runs read is not recorded.
        is_blind = any(s.first.is_what_if for s in statements) and any(
            s.first.template.dynamic for s in statements
        )
        return Cone(
            frozenset(statements), None if self._was_edited or is_blind else [*areas, *targets]
        )

    def behind(self, areas: Iterable[Area]) -> Cone:
        return self.joined(list({self.cone(area) for area in areas}))

    def joined(self, cones: Sequence[Cone]) -> Cone:
        key = frozenset(cones)
        if len(key) > 1 and key not in self._cones:
            areas = [cone.areas for cone in cones if cone.areas is not None]
            statements = frozenset[Statement]().union(*(cone.statements for cone in cones))
            self._cones[key] = Cone(
                statements, frozenset[Area]().union(*areas) if len(areas) == len(cones) else None
            )
        return self._cones.get(key, cones[0])

    def widens(self, cones: Iterable[Cone], reads: Mapping[Cell, Sequence[Area]]) -> bool:
        """Whether a run read beyond these cones. If so, all cones are worked out afresh."""
        has_grown = False
        for cone in cones:
            for statement in cone.moving:
                for area in {area for cell in statement.cells() for area in reads.get(cell, ())}:
                    if not cone.covers(area):
                        seen = self._seen.setdefault(statement, {})
                        seen[area.sheet], has_grown = area.hull(seen.get(area.sheet, area)), True
        if has_grown:
            self._cones.clear()
        return has_grown

    def model_for(self, cone: Cone) -> Model:
        if self._whole or cone.areas is None:
            return self.whole
        for known, model in self._models:
            if (
                known.size <= _MOST_WASTE * cone.size + _SMALL
                and cone.statements <= known.statements
            ):
                return model
        targets = sorted(each.area for each in cone.statements)
        self._models.append((cone, self.translation.only(targets).model))
        return self._models[-1][1]

    def boundary(self, area: Area, region: Area) -> list[Cell]:
        """The formulas outside a region that are read when just that region is calculated."""
        if (area, region) not in self._boundaries:
            seen, waiting, cells = {area}, [area], set[Cell]()
            while waiting:
                read = waiting.pop()
                parts = (read.overlap(each.area) for each in self.formulas.graph.writers(read))
                fresh = {cell for part in parts if part for cell in part.cells()} - cells
                cells |= fresh
                reads = {
                    a
                    for cell in fresh
                    if region.holds(cell)
                    for a in self.formulas.precedents(cell)
                }
                waiting += reads - seen
                seen |= reads
            outside = (cell for cell in cells if not region.holds(cell))
            self._boundaries[area, region] = sorted(
                filter(self.formula_cells.__contains__, outside)
            )
        return self._boundaries[area, region]
