"""Writes a cohort model as a workbook, once the two are shown to agree."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from excelbridge.analysis.protocols import Detail
from excelbridge.cells import Cell, CellValue
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning, did_you_mean
from excelbridge.export.model_workbook.draft import Draft
from excelbridge.export.model_workbook.page import Book
from excelbridge.export.model_workbook.parameters import Case
from excelbridge.export.model_workbook.partitioned.draft import PartitionedDraft
from excelbridge.export.model_workbook.subgroups import EveryGroup
from excelbridge.export.saved_values import write_with_saved_values
from excelbridge.files import PathLike, guarding, write_file
from excelbridge.files.guard import cannot_write
from excelbridge.models import CohortModel, PartitionedSurvivalModel, Subgroups
from excelbridge.workbook.engines.running import open_engine
from excelbridge.workbook.provenance import CALCULATED_BY

_TOLERANCE = 1e-8
# The engine's time grows with columns times rows squared when formulas name their columns.
# Beyond this, it calculates a twin that has each name's address in its place.
_MOST_NAMED_WORK = 1_200_000


@dataclass(frozen=True, repr=False)
class ModelWorkbook:
    """What `write_workbook` wrote.

    Attributes:
        path: The file.
        inputs: By parameter, the cell to type in. A number in a list is keyed as `risks[0]`.
        totals: By strategy and outcome, the cell that holds the result.
        not_live: By parameter, why changing it in Excel does nothing.
        notes: Everything that became values, as sentences.
        parts: For each part of the totals on the sheet Breakdown, a cell for each strategy.
    """

    path: Path
    inputs: dict[str, Cell]
    totals: dict[str, dict[str, Cell]]
    not_live: dict[str, str]
    notes: tuple[str, ...]
    parts: dict[Detail, list[Cell]] = field(default_factory=dict)

    def __repr__(self) -> str:
        first = f"Wrote {self.path}. Live parameters: {len(self.inputs):,}."
        return "\n".join([first, *(f"Note: {note}" for note in self.notes)])


def write_workbook(
    model: CohortModel | PartitionedSurvivalModel | Subgroups,
    path: PathLike,
    *,
    title: str | None = None,
    labels: Mapping[str, str] | None = None,
    about: Mapping[str, str] | None = None,
    details: bool | None = None,
) -> ModelWorkbook:
    """Write a cohort or partitioned survival model as an .xlsx file with live formulas.

    `labels` describes parameters, states and outcomes, by name. `about` adds paragraphs to the
    first sheet, by heading. A warning names anything that had to become values. Nothing is
    written unless an independent engine gets the model's results, with changed inputs too.
    `details` adds the totals in parts; by default, if the model has categories, events or a tree.
    """
    target = Path(path)
    if isinstance(model, Subgroups):
        model = EveryGroup.of(model)
    _check_request(model, target, labels or {})
    # An invalid model stops here, with its own message.
    model.run()
    if horizon := model.timing.horizon:
        # The traces hold every cycle, so the model must be valid in them all.
        model.run({horizon: model.timing.cycles * model.timing.cycle_length})
    has_details = model.has_details if details is None else details
    is_cohort = isinstance(model, CohortModel)
    if title is None:
        title = "A cohort model" if is_cohort else "A partitioned survival model"
    kind: Any = Draft if is_cohort else PartitionedDraft
    draft = kind(model, title, labels or {}, about or {}, has_details)
    with guarding(target), TemporaryDirectory(prefix="excelbridge-") as folder:
        scratch = Path(folder, "model.xlsx")
        try:
            _write_checked(draft, scratch)
        except (OSError, FileCreateError) as error:
            raise cannot_write(scratch, error) from error
        target = write_file(target, scratch.read_bytes())
    for note in draft.notes:
        warnings.warn(note, ExcelBridgeWarning, stacklevel=2)
    entries = draft.parameters.entries
    return ModelWorkbook(
        target,
        {
            _key(at): draft.cells[entry.name]
            for at, entry in entries.items()
            if at not in draft.fixed
        },
        draft.totals,
        {_key(at): reason for at, (_, reason) in draft.fixed.items()},
        tuple(draft.notes),
        draft.parts,
    )


def _check_request(model: Any, target: Path, labels: Mapping[str, str]) -> None:
    if not isinstance(model, CohortModel | PartitionedSurvivalModel):
        raise ExcelBridgeError(
            f"write_workbook needs a CohortModel first, not {type(model).__name__}. "
            "It also takes a PartitionedSurvivalModel. "
            "To write the results of an analysis, use write_results."
        )
    if target.suffix.lower() != ".xlsx":
        raise ExcelBridgeError(f"Cannot write a model as {target}. Give a name that ends in .xlsx.")
    known = [*map(str, model.parameters), *model.states, *model.definition.outcomes]
    for key in labels:
        if key not in known:
            raise ExcelBridgeError(
                f"In labels: there is no parameter, state or outcome '{key}'."
                f"{did_you_mean(str(key), known)}"
            )


def _key(path: tuple[Any, ...]) -> str:
    return str(path[0]) + "".join(f"[{part!r}]" for part in path[1:])


def _write_checked(draft: Draft, path: Path) -> None:
    columns = sum(len(arm.places.columns) for arm in draft.arms)
    is_large = columns * (draft.model.timing.cycles + 1) ** 2 > _MOST_NAMED_WORK
    base, changed = draft.shared.traced.cases
    draft.parameters.require_independent(changed)
    saved = write_with_saved_values(
        path, lambda writer: draft.build(Book(writer, uses_addresses=is_large))
    )
    _require_equal(draft, saved, base, "its base case")
    totals = [cell for cell, _, _ in _expected(draft, base)]
    with open_engine(path) as engine:
        found, label = engine.recalculate(draft.typed(changed.values), totals), str(engine)
    _require_equal(draft, found, changed, "changed inputs")
    if is_large:
        with xlsxwriter.Workbook(path) as writer:
            draft.build(Book(writer, saved=saved))
            writer.set_custom_property(CALCULATED_BY, label)


def _expected(draft: Draft, case: Case) -> Iterator[tuple[Cell, str, float]]:
    """Each cell of the results, what it is, and the model's own value for it."""
    shares = draft.population.shares_in(case.parameters) if draft.population else None
    totals, arms = case.result.totals(), case.result.strategies
    for column, (strategy, members) in enumerate(draft.mix(shares, 1.0).items()):
        weights = np.array([members.get(arm, 0.0) for arm in arms])
        for outcome, cell in draft.totals[strategy].items():
            yield cell, f"{outcome} of '{strategy}'", weights @ totals[outcome].to_numpy()
        for key, cells in draft.parts.items():
            values = case.result.details.get(key, np.zeros(len(arms)))
            yield cells[column], f"{key.outcome} ({key.name}) of '{strategy}'", weights @ values


def _require_equal(draft: Draft, found: Mapping[Cell, CellValue], case: Case, which: str) -> None:
    for cell, what, expected in _expected(draft, case):
        value = found[cell]
        if not (
            isinstance(value, float)
            and math.isclose(value, expected, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
        ):
            raise ExcelBridgeError(
                f"No workbook was written, as it would not equal the model with {which}: "
                f"the {what} would be {value}, not {expected}. Look for "
                "arithmetic that Excel refuses and NumPy allows, such as a division by 0, "
                "the log of 0 or 0 ** 0, and guard it with if_else."
            )
