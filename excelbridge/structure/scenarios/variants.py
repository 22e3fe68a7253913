"""The model with some changes made, and the faults that must keep it from giving a number."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from excelbridge.analysis import running
from excelbridge.analysis.protocols import Outcomes
from excelbridge.areas import pack
from excelbridge.cells import Cell, Error
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.structure.editor import Edited, Editor
from excelbridge.structure.opened import Opened
from excelbridge.structure.scenarios.changes import Entries
from excelbridge.structure.totals import choices_of
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate.runner import Batch
from excelbridge.workbook import Formula
from excelbridge.workbook.edits import Edits
from excelbridge.xl import Draws


@dataclass(frozen=True)
class Variant:
    """Give `inputs` to each analysis of `model`. Only changed formulas need `edited`."""

    model: Any
    inputs: Mapping[str, Any]
    edited: Edited | None = None

    def only(self, strategies: Sequence[str]) -> Variant:
        """One of several comparisons or cells."""
        if tuple(strategies) == tuple(self.model.strategies):
            return self
        part = self.model.structure.only(*strategies)
        return replace(self, model=WorkbookModel(self.model.runner, part))

    def outcomes(self) -> Outcomes:
        found = running.run_case(self.model, self.inputs)
        stale = self.edited.stale_notes(found.notes) if self.edited else []
        return replace(found, notes=(*found.notes, *stale))

    def life_years(self) -> dict[str, float]:
        if not isinstance(self.model, WorkbookModel):
            return {}
        try:
            found = self.model.life_years(self.inputs)
        except ExcelBridgeError:
            return {}
        return {name: years for name, years in found.items() if np.isfinite(years)}

    def turns(self, cells: Sequence[Cell]) -> list[Batch]:
        """Two draws of the base case's settings, for each choice of the selectors."""
        model, outline = self.model, self.model.structure
        typed = outline.psa.base_case | {model.cell(key): x for key, x in self.inputs.items()}
        wanted = [*outline.outcomes, *cells]
        return [model.runner.run(wanted, typed | dict(c), Draws(0, 2)) for c in choices_of(outline)]


class Variants:
    def __init__(self, opened: Opened, inputs: Mapping[str, Any]) -> None:
        self.opened, self.base = opened, Variant(opened.model, inputs)
        self._editor = Editor(opened.facts, opened.structure) if opened.facts else None
        # A translation is large, and scenarios that share one come one after another.
        self._edited = lru_cache(maxsize=1)(self._translated)
        self._names: dict[Cell, str] = {}
        if isinstance(opened.model, WorkbookModel):
            # A value replaces a draw or a --set only if it goes by the same name.
            given = [*inputs, *(key for key in opened.distributions if isinstance(key, str))]
            self._names = {each.cell: each.name for each in opened.structure.inputs}
            for name in filter(self._is_cell, given):
                self._names[opened.model.cell(name)] = name

    def _is_cell(self, name: str) -> bool:
        """A joint distribution goes by a title of its own."""
        try:
            return bool(self.opened.model.cell(name))
        except ExcelBridgeError:
            return False

    def name(self, key: Cell | str) -> str:
        return self._names.get(key, str(key)) if isinstance(key, Cell) else key

    def _translated(self, formulas: frozenset[tuple[Cell, Formula]]) -> Edited:
        assert self._editor is not None
        return self._editor.edited(Edits(dict(formulas)))

    def with_entries(self, entries: Entries) -> Variant:
        """Values are typed as `--set` types them, so they need no new translation."""
        formulas = {key: entry for key, entry in entries.items() if isinstance(entry, Formula)}
        replaced = set(map(self.name, formulas))
        inputs = {name: x for name, x in self.base.inputs.items() if name not in replaced}
        inputs |= {self.name(key): x for key, x in entries.items() if key not in formulas}
        if not formulas:
            return Variant(self.opened.model, inputs)
        edited = self._edited(frozenset(formulas.items()))
        return Variant(edited.model, inputs, edited)

    def check(self, variant: Variant, entries: Entries) -> None:
        """Raises for a fault that the results would not show, since IFERROR may hide it."""
        if not isinstance(variant.model, WorkbookModel):
            return
        outline = self.opened.structure
        switches = {*outline.psa.on, *outline.psa.off, *(each.cell for each in outline.switches)}
        if not variant.edited and switches.isdisjoint(entries):
            return
        formulas = variant.edited.edits.cells if variant.edited else {}
        cells = [
            c for at, x in formulas.items() if isinstance(x, Formula) for c in x.extent(at).cells()
        ]
        turns = variant.turns(cells)
        if variant.edited:
            self._check_circles(variant.edited, cells)
            self._check_errors(turns, cells)
        if _is_random(turns, outline.outcomes) and not _is_random(
            self.base.turns([]), outline.outcomes
        ):
            raise ExcelBridgeError(
                "random numbers now reach the results, so they would be just one draw. Leave the "
                "PSA switched off, and use --probabilistic for the means of many draws."
            )

    def _check_circles(self, edited: Edited, cells: list[Cell]) -> None:
        """The cells of a circle are held at their saved values, or iterated if the file says so."""
        assert self._editor is not None
        before, after = self._editor.translation, edited.translation
        found = (after.formulas.circular - before.formulas.circular) & set(cells)
        if after.workbook.iteration:
            old, new = (
                {c for group in each.only(cells).circles for area in group for c in area.cells()}
                for each in (before, after)
            )
            found = (new - old) & set(cells)
        if found:
            raise ExcelBridgeError(
                f"the formula in {some_of(pack(found), 3)} makes a circular reference."
            )

    def _check_errors(self, turns: list[Batch], cells: list[Cell]) -> None:
        """An error that the cell gave before is the workbook's own affair."""
        before: list[Batch] = []
        for at, batch in enumerate(turns):
            if batch.missing(cells):
                raise ExcelBridgeError(" ".join(batch.results.problems))
            failed = [cell for cell in cells if isinstance(batch.value(cell), Error)]
            before = before or (self.base.turns(cells) if failed else [])
            if new := [cell for cell in failed if not isinstance(before[at].value(cell), Error)]:
                raise ExcelBridgeError(
                    f"the new formula gives {batch.value(new[0])} in {some_of(pack(new), 3)}."
                )


def _is_random(turns: list[Batch], cells: list[Cell]) -> bool:
    return any(np.ptp(batch.numbers(cell)) > 0 for batch in turns for cell in cells)
