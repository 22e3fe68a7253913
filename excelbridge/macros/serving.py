"""Macros in the service of an analysis: pasting results afresh when inputs change."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, CellValue, Error
from excelbridge.macros.book import MacroBook
from excelbridge.macros.drawing import Drawing, of_draw
from excelbridge.macros.running import Job, Played, run_jobs
from excelbridge.translate import Translation
from excelbridge.xl import Draws, Model

_JOBS_AT_ONCE = 1024


class Pasting(NamedTuple):
    macro: str
    pasted: tuple[Area, ...]
    reads: tuple[Area, ...]
    # Settings that it sets once and for all. A value that is given for one of them stands.
    resets: tuple[Area, ...] = ()


class MacroService:
    def __init__(self, source: Translation | Model) -> None:
        self._source = source
        # The macro that every run of the strategies' results needs first, if there is one.
        self.needed: Pasting | None = None
        self._drawings: dict[Pasting | None, Drawing] = {}

    @cached_property
    def book(self) -> MacroBook:
        return MacroBook(self._source)

    def __getstate__(self) -> dict[str, Any]:
        model = self._source if isinstance(self._source, Model) else self._source.model
        return {"_source": model, "needed": self.needed, "_drawings": {}}

    def follows_from(self, areas: Collection[Area], pasted: Collection[Area]) -> bool:
        edition = self.book.base
        cones = {edition.cone(area) for area in areas}
        return any(area.overlap(part) for area in areas for part in pasted) or any(
            cone.touches(part) for cone in cones for part in pasted
        )

    def prepared(
        self, cells: list[Cell], typed: Mapping[Cell, Any], draws: Draws | None
    ) -> tuple[list[Cell], Mapping[Cell, Any], Draws | None]:
        """A run, with what the needed macro would paste and with the cells that it reads."""
        needed = self.needed
        if needed is None or not self.follows_from(pack(cells), needed.pasted):
            return cells, typed, draws
        if draws:
            # The macro's recalculations and this run must draw the same numbers.
            draws = replace(draws, picked=tuple(range(draws.start, draws.start + draws.count)))
        read = [cell for area in needed.reads for cell in area.cells()]
        return [*cells, *read], {**self.pasted(needed, typed, draws), **typed}, draws

    def pasted(
        self, pasting: Pasting, typed: Mapping[Cell, Any], draws: Draws | None = None
    ) -> dict[Cell, Any]:
        """What a macro leaves. Any typed value may have an item for each draw."""
        macro, sizes = self.book.find(pasting.macro), [len(x) for x in typed.values() if np.ndim(x)]
        count, first = draws.count if draws else max(sizes, default=1), draws.start if draws else 0
        cells = [cell for area in pasting.pasted for cell in area.cells()]
        pinned = frozenset(c for c in typed if any(area.holds(c) for area in pasting.resets))
        rows: list[list[CellValue]] = []
        for start in range(0, count, _JOBS_AT_ONCE):
            numbers = range(start, min(start + _JOBS_AT_ONCE, count))
            jobs = [Job(macro, of_draw(typed, n), first + n, pinned=pinned) for n in numbers]
            played = run_jobs(self.book, jobs, draws.seed if draws else 0)
            if count == 1 and played[0].failure:
                raise played[0].failure
            rows += [_left(each, cells) for each in played]
        columns = dict(zip(cells, map(list, zip(*rows, strict=True)), strict=True))
        return (
            columns if sizes or count > 1 else {cell: column[0] for cell, column in columns.items()}
        )

    @property
    def drawing(self) -> Drawing:
        needed = self.needed
        if needed not in self._drawings:
            areas = (needed.reads, needed.pasted) if needed else ((), ())
            self._drawings[needed] = Drawing(self.book, *areas)
        return self._drawings[needed]


def _left(played: Played, cells: list[Cell]) -> list[CellValue]:
    """A cell that the macro did not get to must not pass for a result."""
    written = {} if played.failure else played.session.written
    return [written.get(cell, Error.NA) for cell in cells]
