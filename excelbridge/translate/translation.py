"""From a workbook to a model: the steps in order, and what they found."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from excelbridge.areas import AreaIndex, pack
from excelbridge.cells import Area, Cell, parse_area, split_sheet
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.files import PathLike, guarding, protect, write_files
from excelbridge.notes import Progress
from excelbridge.python_limits import paused_collector
from excelbridge.translate.draft import Draft
from excelbridge.translate.formulas.shapes import Template
from excelbridge.translate.graph import components
from excelbridge.translate.guide import Guide
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.naming.traces import renamed
from excelbridge.translate.ordering.statements import Statement
from excelbridge.translate.workbook_formulas import Formulas
from excelbridge.translate.writing.module import naming_data_file
from excelbridge.workbook import Workbook
from excelbridge.xl.case import Case
from excelbridge.xl.data import ModelData, SheetData, TraceData
from excelbridge.xl.model import Model, execute, find_area
from excelbridge.xl.results import Results
from excelbridge.xl.values import PENDING

# Each round runs the model to see where its OFFSETs and INDIRECTs point, and orders it again.
# Order only affects speed: a formula that runs too early is run again, never read stale.
_MOST_ROUNDS = 4
_PASSES_IN_A_ROUND = 3


def translate(workbook: Workbook, progress: Progress | None = None) -> Translation:
    """Translate a whole workbook. `Translation.only` then keeps what some cells need."""
    with paused_collector(lasting=True):
        return Translation(Formulas(workbook, progress))


def module_path(path: PathLike) -> Path:
    if Path(path).suffix != ".py":
        raise ExcelBridgeError(f"Cannot write a model to {path}: the name must end in .py.")
    return Path(path)


def data_path(module: PathLike) -> Path:
    return Path(module).with_suffix(".data.json")


class Translation:
    """The Python model of a workbook, or of what some of its cells need.

    With no guide it is a draft, which is quick to write and reaches every cell by its address.
    """

    def __init__(
        self, formulas: Formulas, targets: Sequence[Area] | None = None, guide: Guide | None = None
    ) -> None:
        self.guide = guide
        self.formulas = formulas
        self.workbook = formulas.workbook
        self.targets = targets

    def only(self, targets: Iterable[str | Cell | Area]) -> Translation:
        return Translation(self.formulas, [self.find(target) for target in targets])

    def final(self, guide: Guide | None = None) -> Translation:
        """The same model as people should read it."""
        return Translation(self.formulas, self.targets, guide or Guide())

    def find(self, key: str | Cell | Area) -> Area:
        """The cells behind an address, a defined name or a name in the generated code."""
        if not isinstance(key, str):
            return key.area if isinstance(key, Cell) else key
        cells = {name: cell for cell, name in self.formulas.names.cells.items()}
        try:
            return self.formulas.stated.get(key.strip()) or find_area(key, self.directory, cells)
        except ExcelBridgeError:
            if self.formulas.find_in_code is None or parse_area(split_sheet(key)[1]):
                raise
        return self.formulas.find_in_code(key)

    @property
    def glossary(self) -> Glossary:
        return self._draft.glossary

    def name_of(self, area: Area) -> str:
        """What the source calls a cell or a range, or "" if it has no name."""
        return self.glossary.name_of(area)

    @cached_property
    def traces(self) -> list[TraceData]:
        return [renamed(each, self.glossary) for each in self.formulas.names.traces]

    @cached_property
    def directory(self) -> ModelData:
        """The model's sheets and names, without the cost of writing it."""
        scope = self.formulas.scope
        sheets = {name: SheetData(name) for name in self.workbook.sheets}
        return ModelData(
            self.workbook.path.name, sheets=sheets, names=scope.table_names() | scope.names
        )

    def procedures(self) -> Mapping[str, Any]:
        """The model's translated VBA, likewise."""
        project = self.formulas.scope.project
        if project is None:
            return {}
        every = project.procedures
        lines = ["from excelbridge import vba", *project.imports(every), *project.source(every)]
        return execute("\n".join(lines), Path("macros.py"))["PROCEDURES"]

    @property
    def model(self) -> Model:
        return self._draft.model

    @cached_property
    def base_case(self) -> Results:
        """A run with the workbook's own inputs, which records what each cell read."""
        model = self.model
        if model.base_case is None:
            model.base_case = model.calculate(
                Case(tracing=True), self.formulas.progress
            ).calculation
        return Results(model, model.base_case)

    @property
    def source(self) -> str:
        return self._draft.module.text

    @property
    def statements(self) -> list[Statement]:
        """In the order that they stand in the source."""
        return list(self._draft.module.spans)

    def python(self, statement: Statement) -> tuple[int, str]:
        """A statement's line number in the source, and its code."""
        module = self._draft.module
        lines = module.spans[statement]
        return lines.start + 1, textwrap.dedent("\n".join(module.lines[lines.start : lines.stop]))

    def statement_at(self, cell: Cell) -> Statement | None:
        placed = self.formulas.at(cell)
        found = self._statement_index.overlapping(cell.area) if placed else []
        if placed and len(found) > 1:
            found = [statement for statement in found if placed.cell in statement.cells()]
        return next(iter(found), None)

    @cached_property
    def _statement_index(self) -> AreaIndex[Statement]:
        return AreaIndex((statement.area, statement) for statement in self.statements)

    @cached_property
    def circles(self) -> list[list[Area]]:
        """The groups of formulas that refer to one another, though an IF may break the circle."""
        return [[s.area for s in circle.statements] for circle in self._draft.circles]

    def cells_by(self, facts: Callable[[Template], Iterable[str]]) -> dict[str, list[Area]]:
        """Group the kept formulas by something that their templates list."""
        groups: dict[str, list[Cell]] = {}
        for statement in self._draft.kept.statements:
            for fact in dict.fromkeys(facts(statement.first.template)):
                groups.setdefault(fact, []).extend(statement.cells())
        return {fact: pack(cells) for fact, cells in sorted(groups.items())}

    @cached_property
    def unsupported(self) -> dict[str, list[Area]]:
        return self.cells_by(lambda template: template.unsupported)

    @cached_property
    def borrowed(self) -> dict[str, list[Area]]:
        return self.cells_by(lambda template: template.borrowed)

    @cached_property
    def notes(self) -> list[str]:
        """What the user must know about the file and its translation."""
        notes = list(self.workbook.notes)
        notes += [
            f"{some_of(areas, len(areas))}: {reason}. Where the file has a saved value, it is held."
            for reason, areas in self.unsupported.items()
        ]
        data = self._draft.data
        for name, areas in self.cells_by(lambda template: template.macros).items():
            saved = any(area.first[1:] in data.sheets[area.sheet].held for area in areas)
            project = self.formulas.scope.project
            if project and (function := project.function(name)):
                notes.append(
                    f"The VBA function {name} is not translated: {project.why_held(function)}."
                )
            if not saved and not self.workbook.has_macros:
                notes.append(f"{some_of(areas, len(areas))}: unknown function {name}, so #NAME?.")
        notes += [
            f"{some_of(areas)}: read the values that the workbook kept when it last updated its "
            f"link to {file}. That file was not opened."
            for file, areas in self.cells_by(lambda template: template.links).items()
        ]
        if self.workbook.precision_as_displayed:
            notes.append(
                'The workbook has "precision as displayed" on, so each cell is rounded as its '
                "number format shows it. So is any value that you set."
            )
        if self.borrowed:
            notes.append(f"Borrowed from the `formulas` package: {', '.join(self.borrowed)}.")
        return notes

    def save(self, path: PathLike, annotations: Mapping[str, Any] | None = None) -> list[Path]:
        """Write the module, and its data file beside it."""
        module, data = module_path(path), data_path(path)
        stored = replace(self._draft.data, annotations=dict(annotations or {}))
        contents = {module: naming_data_file(self.source, data.name), data: stored.to_json()}
        with guarding(module, data):
            protect(self.workbook.path)
            return write_files(contents, together=True)

    @cached_property
    @paused_collector()
    def _draft(self) -> Draft:
        draft = self._ordered()
        workbook = self.workbook
        if draft.circles and workbook.has_saved_values and not workbook.iteration:
            _hold_true_circles(draft)
        return draft

    def _ordered(self) -> Draft:
        formulas = self.formulas
        draft = Draft(formulas, self.targets, self.guide)
        if not draft.needs_observing or formulas.observed:
            return draft
        if self.targets is not None or self.guide:
            # What a pruned model needs can only be seen in the whole one.
            _ = Translation(formulas).model
            return Draft(formulas, self.targets, self.guide)
        return _observed(draft)


def _hold_true_circles(draft: Draft) -> None:
    """Excel leaves a circle at its saved values. One that only changed inputs close is refused."""
    formulas, model = draft.formulas, draft.model
    run = model.base_case or model.program.settle(Case(tracing=True), formulas.progress)
    stuck = [cell for area in run.circles for cell in area.cells() if run.get(cell) is PENDING]
    index = AreaIndex((cell.area, cell) for cell in stuck)

    def needs(cell: Cell) -> list[Cell]:
        return [c for area in formulas.precedents(cell, run.reads) for c in index.overlapping(area)]

    for group in components(stuck, needs):
        if group[1:] or group[0] in needs(group[0]):
            formulas.circular.update(group)
    model.base_case = None if stuck else run
    if stuck:
        draft.refresh_data()


def _observed(draft: Draft) -> Draft:
    """Run the model to see where its references point, and order it again if need be."""
    formulas, waiting = draft.formulas, None
    for _ in range(_MOST_ROUNDS):
        run = draft.model.program.settle(Case(tracing=True), formulas.progress, _PASSES_IN_A_ROUND)
        formulas.observe(run.reads)
        before, waiting = waiting, len(run.pending())
        if run.ever_stalled and waiting != before:
            draft = Draft(formulas, None)
        if not waiting or waiting == before:
            break
    if draft.data.held:
        # What feeds a held cell may have changed with what was observed.
        draft.refresh_data()
    if not waiting:
        run.program = draft.model.program
        draft.model.base_case = run
    return draft
