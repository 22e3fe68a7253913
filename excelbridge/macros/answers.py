"""The values of formulas at the moments when macros read them, worked out in batches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from excelbridge.cells import Area, Cell, Error
from excelbridge.macros.book import Entered, MacroBook
from excelbridge.macros.cones import Cone, Edition
from excelbridge.macros.history import Moment, Tracker
from excelbridge.notes import Progress
from excelbridge.translate.ordering.statements import size_of
from excelbridge.vba.language.run import allowed, beyond
from excelbridge.xl import Draws, Model, Results, boxed
from excelbridge.xl.boxed import Boxed
from excelbridge.xl.calculation import ONE_AT_A_TIME
from excelbridge.xl.case import Case
from excelbridge.xl.grid import BATCH_MARK, PENDING_MARK

MOST_RECALCULATIONS = 500_000
_BYTES_IN_A_BATCH = 250_000_000
_LARGEST_BATCH, _SMALLEST_BATCH = 2048, 5
# In the time of one run of a statement's cell: translating it, and starting any model at all.
_TRANSLATING, _STARTING, _DRAWS_FOR_A_RUN = 10, 2000, 200
_NOT_COMPUTED = boxed.ERRORS[Error.NOT_COMPUTED]


class Question(NamedTuple):
    """What an area held at a moment."""

    key: Hashable
    area: Area
    entered: Entered
    # Gives the asker's changes as a cone sees them.
    tracker: Callable[[Cone], Tracker]
    moment: Moment
    # How many formulas it takes to answer.
    size: int
    # The formulas that were left as they were, if only a part of the workbook was calculated.
    frozen: tuple[tuple[Cell, Any], ...] = ()

    @property
    def occasion(self) -> Hashable:
        return self.tracker, self.moment, id(self.frozen)


@dataclass
class _Group:
    """Questions that one cut-down model answers."""

    cones: list[Cone]
    statements: frozenset[Any]
    occasions: dict[Hashable, list[Question]] = field(default_factory=dict)


class _Trial(NamedTuple):
    common: Mapping[Cell, Any]
    own: Mapping[Cell, Any]
    questions: list[Question]


class Answers:
    def __init__(self, book: MacroBook, seed: int, progress: Progress | None = None) -> None:
        self.book, self.seed, self.progress = book, seed, progress
        self.known: dict[Hashable, Boxed] = {}
        self.notes: dict[str, None] = {}
        # Why some of the answers are NOT_COMPUTED.
        self.problems: dict[str, None] = {}
        self.recalculations = self._asked = 0

    def settle(self, questions: Sequence[Question]) -> None:
        """Those whose cones turn out too narrow stay unanswered, and are asked again."""
        by_edition: dict[Entered, list[Question]] = defaultdict(list)
        for question in {question.key: question for question in questions}.values():
            by_edition[question.entered].append(question)
        for entered, asked in by_edition.items():
            edition = self.book.edition(entered)
            groups = _grouped(edition, asked)
            self._asked += sum(len(group.occasions) for group in groups)
            if self._asked > (most := allowed(MOST_RECALCULATIONS)):
                raise beyond(f"{most:,} recalculations")
            for group in groups:
                cone = edition.joined(group.cones)
                model = edition.model_for(cone)
                for batch in _batches(edition, model, cone, group):
                    self._answer(edition, model, group.cones, batch)

    def _answer(
        self, edition: Edition, model: Model, cones: list[Cone], trials: list[_Trial]
    ) -> None:
        picked = tuple(trial.questions[0].moment.draw for trial in trials)
        draws, is_traced = (
            Draws(self.seed, len(trials), picked=picked),
            any(c.moving for c in cones),
        )
        case = Case(_typed(edition, trials), draws, tracing=is_traced)
        results = model.calculate(case)
        self.recalculations += len(trials)
        if self.progress:
            self.progress(self.recalculations, self._asked)
        if is_traced and edition.widens(cones, results.calculation.reads):
            return
        self.notes |= {
            note: None
            for note in results.notes
            if note not in results.problems and not note.startswith(ONE_AT_A_TIME)
        }
        self.problems |= dict.fromkeys(results.problems)
        wanted: dict[Area, list[tuple[int, Hashable]]] = defaultdict(list)
        for place, trial in enumerate(trials):
            for question in trial.questions:
                wanted[question.area].append((place, question.key))
        for area, keys in wanted.items():
            blocks = _blocks(results, area, [place for place, _ in keys])
            self.known.update(zip((key for _, key in keys), blocks, strict=True))


def _blocks(results: Results, area: Area, places: list[int]) -> Boxed:
    """As (place, row, column)."""
    grid = results.calculation.sheets[area.sheet].grid
    marks = grid.marks(area)
    blocks = np.repeat(
        np.where(boxed.is_same(marks, PENDING_MARK), _NOT_COMPUTED, marks)[np.newaxis],
        len(places),
        0,
    )
    for row, column in np.argwhere(boxed.is_same(marks, BATCH_MARK)).tolist():
        blocks[:, row, column] = grid.batched[area.top + row, area.left + column][places]
    return blocks


def _cost(statements: frozenset[Any], occasions: int) -> float:
    return _STARTING + size_of(statements) * (_TRANSLATING + occasions / _DRAWS_FOR_A_RUN)


def _grouped(edition: Edition, questions: list[Question]) -> list[_Group]:
    """Cones share a model where that costs less than one for each."""
    by_cone: dict[Cone, dict[Hashable, list[Question]]] = defaultdict(dict)
    for question in questions:
        by_cone[edition.cone(question.area)].setdefault(question.occasion, []).append(question)
    groups: list[_Group] = []
    for cone in sorted(by_cone, key=lambda each: -each.size):
        occasions = by_cone[cone]
        for group in groups:
            apart = _cost(group.statements, len(group.occasions)) + _cost(
                cone.statements, len(occasions)
            )
            if (
                _cost(group.statements | cone.statements, len(group.occasions.keys() | occasions))
                <= apart
            ):
                break
        else:
            groups.append(group := _Group([], frozenset()))
        group.cones.append(cone)
        group.statements |= cone.statements
        for occasion, asked in occasions.items():
            group.occasions.setdefault(occasion, []).extend(asked)
    return groups


def _batches(edition: Edition, model: Model, cone: Cone, group: _Group) -> Iterator[list[_Trial]]:
    """A formula cannot be typed over in just some draws, so each set of those has its own."""
    cells = sum(
        a.height * a.width for sheet in model.program.data.sheets.values() for a in sheet.formulas
    )
    size = min(max(_BYTES_IN_A_BATCH // (8 * max(cells, 1)), _SMALLEST_BATCH), _LARGEST_BATCH)
    by_asker: dict[Any, list[list[Question]]] = defaultdict(list)
    for asked in group.occasions.values():
        by_asker[asked[0].tracker].append(asked)
    waiting: dict[frozenset[Cell], list[_Trial]] = defaultdict(list)
    last, replaced = None, frozenset[Cell]()
    for tracker, occasions in by_asker.items():
        occasions.sort(key=lambda asked: asked[0].moment)
        states = tracker(cone).typed_at([asked[0].moment.position for asked in occasions], size)
        for asked, (common, own) in zip(occasions, states, strict=True):
            if common is not last:
                last, replaced = common, edition.formula_cells.intersection(common)
            own = {cell: item for cell, item in asked[0].frozen if cell not in common} | own
            trials = waiting[key := replaced | edition.formula_cells.intersection(own)]
            trials.append(_Trial(common, own, asked))
            if len(trials) == size:
                yield waiting.pop(key)
    for trials in waiting.values():
        yield from [trials] if len(trials) >= _SMALLEST_BATCH else ([trial] for trial in trials)


def _typed(edition: Edition, trials: list[_Trial]) -> dict[Cell, Any]:
    """Boxed, and as one number wherever all the trials agree."""
    is_shared = all(trial.common is trials[0].common for trial in trials)
    typed: dict[Cell, Any] = (
        {cell: boxed.box(item) for cell, item in trials[0].common.items()} if is_shared else {}
    )
    rows = [trial.own if is_shared else {**trial.common, **trial.own} for trial in trials]
    sheets, constants = edition.formulas.workbook.sheets, edition.formulas.scope.constants
    for cell in {cell for row in rows for cell in row}:
        original = (
            sheets[cell.sheet].constants.get(cell[1:]) if cell.sheet in sheets else constants[cell]
        )
        column = np.array([boxed.box(row.get(cell, original)) for row in rows])
        typed[cell] = float(column[0]) if boxed.is_same(column, column[0]).all() else column
    return typed
