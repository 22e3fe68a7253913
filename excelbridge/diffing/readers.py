"""What reads a changed cell, and whether it is a result that a macro or a person pasted."""

from __future__ import annotations

from functools import cache, cached_property

from excelbridge.areas import AreaIndex, pack_positions, position_array
from excelbridge.cells import Area, Cell
from excelbridge.diffing.version import Version
from excelbridge.structure.facts import Reach

# A block of numbers is taken for pasted results if it is this large and mostly changed,
_SMALLEST_BLOCK = 6
# or has this many rows, however few changed.
_ROWS_OF_DRAWS = 100
# Where we cannot tell what the results read, it must be larger still.
_ROWS_BEYOND_DOUBT = 500


class Readers:
    """The workbook is translated only when first asked about."""

    def __init__(self, version: Version, changed: set[Cell]) -> None:
        self.version, self._changed = version, changed
        self._blocks = cache(self._blocks_of)
        self._is_pasted_block = cache(self._judge_block)

    def is_read(self, cell: Cell, *, in_ranges: bool) -> bool:
        """By a formula or a macro. A heading that was inserted into a range does not count."""
        if not in_ranges:
            return bool(self.version.facts.formulas.by_cell.direct_readers(cell))
        return self._formulas_read(cell.area) or bool(self._macros_read.overlapping(cell.area))

    def is_pasted(self, cell: Cell) -> bool:
        has_macros = self.version.workbook.vba.modules
        if has_macros and self._macros_paste.overlapping(cell.area):
            return cell in self.version.outline.selectors or not self._is_input(cell)
        blocks = self._blocks(cell.sheet).overlapping(cell.area)
        return any(map(self._is_pasted_block, blocks)) and not self._is_input(cell)

    def _formulas_read(self, area: Area) -> bool:
        return bool(self.version.facts.formulas.graph.readers.overlapping(area))

    @cached_property
    def _macros_read(self) -> AreaIndex[None]:
        uses = self.version.outline.macros if self.version.workbook.vba.modules else ()
        return AreaIndex((a, None) for use in uses for a in (*use.reads, *use.case_sources))

    @cached_property
    def _macros_paste(self) -> AreaIndex[None]:
        """A macro also writes to the inputs that it varies, and puts them back."""
        outline = self.version.outline
        selectors = {cell.area for cell in outline.selectors}
        areas = [area for use in outline.macros for area in use.pastes]
        for use in outline.macros:
            for area in use.writes:
                is_table = any(area.overlap(pasted) for pasted in use.pastes)
                if is_table or area in selectors or not self._formulas_read(area):
                    areas.append(area)
        return AreaIndex((area, None) for area in areas)

    @cached_property
    def _results(self) -> list[Cell]:
        outline = self.version.outline
        threshold = [outline.threshold.cell] if outline.threshold else []
        years = [each.life_years for each in outline.strategies]
        return list(filter(None, [*(outline.outcomes or outline.results), *threshold, *years]))

    @cached_property
    def _behind_results(self) -> Reach:
        facts = self.version.facts
        drawn = facts.formulas.upstream(statement.area for statement in facts.draws)
        return facts.reach(facts.upstream(self._results).statements | drawn)

    @cached_property
    def _behind_psa(self) -> Reach:
        """A second copy of the model, for the PSA, may have inputs of its own."""
        facts = self.version.facts
        return facts.reach(facts.formulas.upstream(each.area for each in facts.random.statements))

    def _is_input(self, cell: Cell) -> bool:
        """What the macro behind the results pastes is worked out afresh, and so is no input."""
        outline = self.version.outline
        needed = (area for use in outline.macros if use.key == outline.macro for area in use.pastes)
        if any(area.holds(cell) for area in needed):
            return False
        return cell in self._results or self._behind_results.reads(cell)

    def _blocks_of(self, sheet: str) -> AreaIndex[Area]:
        constants = self.version.workbook.sheets[sheet].constants
        numbers = position_array(p for p, item in constants.items() if isinstance(item, float))
        areas = pack_positions(sheet, numbers) if len(numbers) else []
        return AreaIndex((a, a) for a in areas if a.height * a.width >= _SMALLEST_BLOCK)

    def _judge_block(self, area: Area) -> bool:
        changed = sum(cell in self._changed for cell in area.cells())
        is_replaced = 2 * changed >= area.height * area.width
        if not is_replaced and area.height < _ROWS_OF_DRAWS:
            return False
        if area.height < _ROWS_OF_DRAWS and any(map(self._behind_psa.reads, area.cells())):
            return False
        is_certain = is_replaced and area.height >= _ROWS_BEYOND_DOUBT
        if self._may_be_found(area.sheet):
            return is_certain
        if not self.version.outline.strategies and self._formulas_read(area):
            return is_certain and bool(self.version.facts.draws)
        sources = (a for use in self.version.outline.macros for a in use.case_sources)
        return not any(area.overlap(each) for each in sources)

    def _may_be_found(self, sheet: str) -> bool:
        """Whether, under other settings, an OFFSET or an INDIRECT might read from this sheet."""
        facts = self.version.facts
        has_strategies = bool(self.version.outline.strategies)
        statements = (
            self._behind_results.statements if has_strategies else facts.formulas.statements
        )
        for first in (each.first for each in statements if each.first.template.dynamic):
            if "INDIRECT" in first.formula.text.upper():
                return True
            if any(area and area.sheet == sheet for area in first.areas):
                return True
        return False
