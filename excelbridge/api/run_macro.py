"""`excelbridge run --macro`: run a translated macro."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from excelbridge.api.run_result import Run
from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, is_own_sheet
from excelbridge.display.blocks import Blocks, Table, Title
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.files import PathLike
from excelbridge.macros.book import MacroBook
from excelbridge.macros.left import final_results
from excelbridge.macros.running import Job, run_jobs
from excelbridge.notes import Progress
from excelbridge.xl import boxed

_MOST_AREAS, _MOST_ROWS, _MOST_COLUMNS = 6, 12, 8


@dataclass(repr=False)
class MacroRun(Run):
    """Unless cells were asked for, `values` has each that the macro changed or filled."""

    macro: str = ""
    seed: int = 0
    written: list[Area] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        written, files = list(map(str, self.written)), list(map(str, self.files))
        return super().to_dict() | {
            "macro": self.macro,
            "seed": self.seed,
            "written": written,
            "files": files,
        }

    def _blocks(self) -> Blocks:
        if self.asked:
            yield from super()._blocks()
        else:
            yield f"{self.macro} wrote to {some_of(self.written, 12) or 'no cell'}."
            largest = sorted(self.written, key=lambda area: -area.height * area.width)[:_MOST_AREAS]
            yield from (self._shown(area) for area in self.written if area in largest)
        yield [f"Wrote {path}" for path in self.files]

    def _shown(self, area: Area) -> list[Any]:
        bottom, right = (
            min(area.bottom, area.top + _MOST_ROWS - 1),
            min(area.right, area.left + _MOST_COLUMNS - 1),
        )
        part = area._replace(bottom=bottom, right=right)
        texts = [
            "" if (x := self.values.get(str(cell))) is None else for_people(x, 6)[:24]
            for cell in part.cells()
        ]
        rows = [texts[start : start + part.width] for start in range(0, len(texts), part.width)]
        title = Title(str(area) if part == area else f"{area}, of which this is {part.a1}")
        return [title, Table((), rows, range(part.width), indent=2)]


def run_macro(
    book: MacroBook,
    name: str,
    typed: Mapping[Cell, Any],
    wanted: Mapping[str, Any],
    *,
    everything: bool,
    seed: int,
    answers: Sequence[str],
    into: PathLike | None,
    progress: Progress | None,
) -> MacroRun:
    macro = book.find(name)
    if any(np.ndim(item) for item in typed.values()):
        raise ExcelBridgeError("A macro runs once, so give each cell one value, not a list.")
    given = {cell: boxed.unbox(data) for cell, data in book.base.whole.typed(typed).items()}
    (played,) = run_jobs(book, [Job(macro, given, answers=answers)], seed, progress)
    if played.failure:
        raise ExcelBridgeError("\n".join([*played.notes, str(played.failure)]))
    session, notes = played.session, played.notes
    results = final_results(session, seed)
    logged = (cell for area, _ in session.log[len(given) :] for cell in area.cells())
    changed = {
        c
        for c in logged
        if session.written.get(c, 0) is not None or book.workbook.value(c) is not None
    }
    values = {key: results[place] for key, place in wanted.items()}
    if everything:
        values |= {str(c): item for c, item in results.cells().items() if is_own_sheet(c.sheet)}
    elif not wanted:
        values = {str(cell): results.value(cell) for cell in sorted(changed)}
    if played.run.used_rnd and not played.run.has_randomized:
        notes.append(
            f"{macro.name} calls Rnd but not Randomize, so as in a newly opened Excel "
            "it draws the same numbers with any seed."
        )
    if session.is_manual and session.moment.position < len(session.log) and (wanted or everything):
        notes.append(
            f"{macro.name} leaves calculation manual. Formulas are shown here as after F9."
        )
    run = MacroRun(values, results, notes + results.notes, asked=bool(wanted or everything))
    run.macro, run.seed, run.written = macro.name, seed, pack(changed)
    if into:
        from excelbridge.export.editing.left_copy import write_left

        path, remarks = write_left(session, book.workbook.path, Path(into))
        run.files, run.notes = [path], run.notes + remarks
    return run
