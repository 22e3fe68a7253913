"""The model with some changes made, and the faults that must keep it from giving a number."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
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

    @property
    def outcomes(self) -> Outcomes:
        return self._measured[0]

    @property
    def life_years(self) -> dict[str, float]:
        return self._measured[1]

    @cached_property
    def with_life_years(self) -> Any:
        """They ride along as the costs of further strategies, so that one run gives everything."""
        if not self.with_years:
            return self.model
        outline = self.model.structure
        extra = tuple(
            replace(each, name=f"Life-years of {each.name}", cost=each.life_years, effect=None)
            for each in outline.strategies
            if each.life_years
        )
        wider = replace(outline, strategies=outline.strategies + extra)
        return WorkbookModel(self.model.runner, wider)

    @property
    def with_years(self) -> list[str]:
        """The strategies whose life-years the workbook gives."""
        known = self.model.structure.strategies if isinstance(self.model, WorkbookModel) else ()
        return [each.name for each in known if each.life_years]

    @cached_property
    def _measured(self) -> tuple[Outcomes, dict[str, float]]:
        names, width = self.with_years, len(self.model.strategies)
        found = running.run_case(self.with_life_years, self.inputs)
        if found.errors and names:
            found, names = running.run_case(self.model, self.inputs), []
        stale = self.edited.stale_notes(found.notes) if self.edited else []
        totals = found.cost[:, :width], found.effect[:, :width]
        outcomes = Outcomes(found.strategies[:width], *totals, found.errors, (*found.notes, *stale))
        return outcomes, dict(zip(names, found.cost[0, width:].tolist(), strict=True))

    def turns(self, cells: Sequence[Cell]) -> list[Batch]:
        """Two draws with the PSA off, for each choice of the selectors."""
        model, outline = self.model, self.with_life_years.structure
        typed = outline.psa.base_case | {model.cell(key): x for key, x in self.inputs.items()}
        wanted, choices = [*outline.outcomes, *cells], choices_of(outline)
        if any(choice.keys() != outline.selectors for choice in choices):
            return [model.runner.run(wanted, typed | dict(c), Draws(0, 2)) for c in choices]
        tiled = {cell: [c[cell] for c in choices for _ in range(2)] for cell in outline.selectors}
        results = model.runner.run(wanted, typed | tiled, Draws(0, 2 * len(choices))).results
        return [Batch(results, 2, 2 * at) for at in range(len(choices))]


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
        if not entries:
            return self.base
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
