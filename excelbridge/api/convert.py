"""`excelbridge convert`: write a workbook as Python."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from excelbridge.api.opening import open_workbook
from excelbridge.display.blocks import Blocks, Printed
from excelbridge.errors import ExcelBridgeError
from excelbridge.files import PathLike, guarding
from excelbridge.notes import Progress, collecting, tell
from excelbridge.structure.guiding import guide_from
from excelbridge.structure.stages import Depth, understand
from excelbridge.structure.stored import ANNOTATION, sealed
from excelbridge.translate.translation import data_path, module_path

if TYPE_CHECKING:
    from excelbridge.api.matrix import MatrixConversion


@dataclass(repr=False)
class Conversion(Printed):
    files: list[Path]
    formulas: int
    statements: int
    lines: int
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "files": [str(path) for path in self.files]}

    def _blocks(self) -> Blocks:
        module, *others = self.files
        lines = [
            f"Wrote {module}: {self.formulas:,} formulas as {self.statements:,} statements, "
            f"in {self.lines:,} lines."
        ]
        return [lines + [f"Keep {path.name} beside it." for path in others]]


def convert(
    book: PathLike,
    output: PathLike,
    *,
    only: str | Sequence[str] = (),
    form: str = "loop",
    progress: Progress | None = None,
) -> Conversion | MatrixConversion:
    """Write the workbook as a Python module, with its constants in a data file beside it.

    `only` keeps just what those cells need. With `form="matrix"`, it is instead one short cohort
    model: the transition matrix and the rewards of the workbook's Markov model.
    """
    if form not in ("loop", "matrix"):
        raise ExcelBridgeError(f"There is no form '{form}'. Choose loop or matrix.")
    if form == "matrix":
        from excelbridge.api.matrix import write_matrix

        if only:
            raise ExcelBridgeError("The matrix form keeps only the model already. Drop --only.")
        return write_matrix(book, output, progress)
    with guarding(module_path(output), data_path(output)):
        translation = open_workbook(book, progress)
    structure = understand(translation, None, Depth.ARMS)
    if only:
        translation = translation.only([only] if isinstance(only, str) else only)
    translation = translation.final(guide_from(structure))
    results = translation.base_case
    # What no result needs must not stand in the way of the rest.
    needed = set(structure.outcomes) & set(results.uncomputed)
    if results.problems and (needed or not structure.outcomes):
        remedy = "Nothing was written. --only CELL converts just what that cell needs."
        raise ExcelBridgeError("\n".join([f"{book}:", *results.problems, remedy]))
    notes = translation.notes + results.notes + results.held_notes()
    with collecting(notes):
        files = translation.save(output, {ANNOTATION: sealed(structure)})
    tell(notes)
    statements = translation.statements
    formulas = sum(
        len(line) for each in statements for line in each.spread_along(each.axis).values()
    )
    return Conversion(files, formulas, len(statements), translation.source.count("\n"), notes)
