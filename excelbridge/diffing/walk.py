"""From the old results to the new, one change at a time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from excelbridge.cells import Cell
from excelbridge.diffing.following import followed, renamed
from excelbridge.diffing.mapping import CellMap
from excelbridge.diffing.parts import Part
from excelbridge.diffing.totals import Total, Totals
from excelbridge.diffing.vba_changes import VBAChanges
from excelbridge.diffing.version import Version
from excelbridge.errors import ExcelBridgeError
from excelbridge.notes import Kind, Progress, kind_of
from excelbridge.structure.editor import Edited, Editor
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline
from excelbridge.workbook import Formula
from excelbridge.workbook.edits import Edits, Entry

# Each step that changes a formula translates the workbook again. These limit the formulas that
# are translated in all: for the steps in turn, and for the steps alone.
_MOST_IN_TURN = 2_000_000
_MOST_ALONE = 300_000
# However small the workbook, a translation costs as much as this many formulas.
_LEAST_COST = 2_000
_MOST_STEPS = 300


@dataclass(eq=False)
class Step:
    parts: list[Part]
    # None if the change cannot be made in the old workbook, and then `why_not` says why.
    edits: Edits | None
    why_not: str = ""
    # The results after this step and those before it, and after this step alone.
    after: Totals | None = None
    alone: Totals | None = None
    # Whether its effect is just what the other steps leave unexplained.
    is_by_difference: bool = False


@dataclass
class Walk:
    """Steps that could not be made come last."""

    steps: list[Step]
    start: Totals | None = None
    end: Totals | None = None
    has_remainder: bool = False
    # Whether both versions' results are read from the same cells.
    is_like_for_like: bool = False
    notes: list[str] = field(default_factory=list)


def all_edits(steps: list[Step], vba: VBAChanges) -> Edits:
    cells, edits = dict[Cell, Entry](), Edits()
    for step in steps:
        if step.edits is not None:
            cells.update(step.edits.cells)
            edits |= replace(step.edits, cells={})
    procedures = [part.procedure for step in steps for part in step.parts if part.procedure]
    return replace(edits, cells=cells, modules=vba.modules_with(procedures))


def walk(cells: CellMap, steps: list[Step], vba: VBAChanges, progress: Progress | None) -> Walk:
    old, new = cells.source, cells.target
    found = Walk(steps)
    olds, news = followed(cells, found.notes)
    if not olds.strategies or not news.strategies:
        if not steps:
            return found
        lacking = old if not olds.strategies else new
        found.notes.append(
            f"Found no strategies or results in {lacking.workbook.path.name}, so the effect of "
            f"each change is not shown. Run `excelbridge inspect --init` on it, and name them in "
            f"{lacking.outline.settings}."
        )
        return found
    olds, found.is_like_for_like = renamed(cells, olds, news)
    try:
        walker = _Walker(old, olds, vba, found.notes)
        found.start = walker.totals(walker.editor.edited(Edits()))
        found.end = walker.totals(Editor(new.facts, news).edited(Edits()))
    except ExcelBridgeError as error:
        return Walk(steps, notes=[f"The results could not be computed: {error}"])
    if not found.is_like_for_like:
        found.notes.append(
            "The two versions' results are not read from the same cells. Each step has the old "
            "version's strategies, and the end has the new version's."
        )
    walker.in_turn(steps, found.start, progress)
    made = [step for step in steps if step.after]
    left = [step for step in steps if not step.after]
    walker.alone(made, found.start)
    reached = made[-1].after if made else found.start
    assert reached is not None
    found.steps, found.has_remainder = made + left, not reached.agrees_with(found.end)
    if len(left) == 1:
        left[0].after, left[0].is_by_difference, found.has_remainder = found.end, True, False
    elif made and not found.has_remainder:
        made[-1].after = found.end
    return found


class _Walker:
    def __init__(self, old: Version, outline: Outline, vba: VBAChanges, notes: list[str]) -> None:
        self.editor, self.vba, self.notes = Editor(old.facts, outline), vba, notes
        self.outline, self.facts = outline, old.facts
        self._cost = max(sum(len(grid.forms) for grid in old.grids.values()), _LEAST_COST)

    def totals(self, edited: Edited) -> Totals:
        found = edited.model.evaluate(edited.inputs)
        for note in found.notes:
            if kind_of(note) in (Kind.HELD, Kind.STALE) and note not in self.notes:
                self.notes.append(note)
        strategies = edited.model.structure.strategies
        rows = zip(strategies, found.cost[0].tolist(), found.effect[0].tolist(), strict=True)
        by_name = {each.name: Total(cost, effect, each.comparator) for each, cost, effect in rows}
        return Totals(by_name, edited.model.captions)

    def _base_case(self, edits: Edits) -> Edits:
        """The base case sets the selectors and the PSA's switch, whatever they were saved as."""
        fixed = self.outline.selectors | self.outline.psa.off.keys()
        return replace(edits, cells={c: x for c, x in edits.cells.items() if c not in fixed})

    def in_turn(self, steps: list[Step], totals: Totals, progress: Progress | None) -> None:
        editor, facts, waiting, spent = self.editor, self.facts, Edits(), 0
        made: list[Step] = []
        for done, step in enumerate(steps):
            if progress:
                progress(done, len(steps))
            if step.edits is None:
                continue
            edits = self._base_case(all_edits([step], self.vba))
            if edits.modules:
                edits = replace(edits, modules=all_edits([*made, step], self.vba).modules)
            if not _may_matter(facts, self.outline, edits):
                # Later changes may come to read it, and so it is made along with the next.
                step.after, waiting = totals, waiting | edits
                made.append(step)
                continue
            if len(made) >= _MOST_STEPS or (spent >= _MOST_IN_TURN and not edits.are_values):
                step.why_not = "there are too many changes to make each in turn"
                continue
            try:
                edited = editor.edited(waiting | edits)
                after = self.totals(edited)
            except ExcelBridgeError as error:
                step.why_not = str(error).rstrip(".")
                continue
            if edited.translation is not editor.translation:
                spent += self._cost
            if totals.has_numbers and not after.has_numbers:
                step.why_not = "without the other changes, it makes the results errors"
                continue
            step.after, totals, waiting = after, after, waiting | edits
            made.append(step)
            if edited.translation is not editor.translation:
                facts = Facts(edited.translation)
                editor, waiting = Editor(facts, edited.model.structure), Edits()

    def alone(self, made: list[Step], start: Totals) -> None:
        spent = 0
        for step in made[:_MOST_STEPS]:
            edits = self._base_case(all_edits([step], self.vba))
            if not _may_matter(self.facts, self.outline, edits):
                step.alone = start
            elif step is made[0]:
                step.alone = step.after
            elif edits.are_values or (spent := spent + self._cost) <= _MOST_ALONE:
                try:
                    step.alone = self.totals(self.editor.edited(edits))
                except ExcelBridgeError:
                    continue


def _may_matter(facts: Facts, outline: Outline, edits: Edits) -> bool:
    """False only if no result can read what the edits change, whatever the inputs."""
    if edits.names or edits.modules or edits.settings or facts.has_macros:
        return True
    behind = facts.upstream(outline.outcomes)
    if any(statement.first.template.dynamic for statement in behind.statements):
        return True
    outcomes = set(outline.outcomes)
    return any(
        cell in outcomes or behind.reads(cell) or behind.computes(cell.area) or _fills_many(entry)
        for cell, entry in edits.cells.items()
    )


def _fills_many(entry: object) -> bool:
    return isinstance(entry, Formula) and entry.kind != "plain"
