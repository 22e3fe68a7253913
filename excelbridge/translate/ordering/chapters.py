"""Orders the final source as the model reads: inputs, each arm, results, and what is left."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from excelbridge.translate.guide import Course, Guide
from excelbridge.translate.naming.atlas import Atlas
from excelbridge.translate.ordering.batches import in_batches
from excelbridge.translate.ordering.dependencies import Dependencies
from excelbridge.translate.ordering.loops import Direction, Loop, Member, Unit, statements_of
from excelbridge.translate.ordering.parts import Parts, Stage, lead_of
from excelbridge.translate.ordering.schedule import Section
from excelbridge.translate.ordering.sharing import Sharer
from excelbridge.translate.ordering.statements import Statement

# In lines, roughly. A part that is longer is cut between its tables.
_LONGEST, _SHORTEST = 75, 12
_MOST_CUT_UP = 200
BEFORE_STATES, STATES, AFTER_STATES = range(3)


@dataclass(eq=False)
class Chapter(Section):
    stage: Stage = Stage.INPUTS
    arm: Course | None = None
    # Where it stands to the states, if a long trace was cut up.
    phase: int | None = None
    has_states: bool = False


class Chapters:
    def __init__(self, units: Sequence[Unit], atlas: Atlas, guide: Guide) -> None:
        """`units` are in an order that works."""
        self.atlas, self.guide, formulas = atlas, guide, atlas.formulas
        self.units = [piece for unit in units for piece in self._within_tables(unit)]
        statements = [statement for unit in self.units for statement in statements_of(unit)]
        graph = Dependencies(statements, formulas.observed)
        self.needs: dict[Unit, list[Unit]] = {}
        owner: dict[Statement, Unit] = {}
        for unit in self.units:
            # A link to a later unit is to a part of a range that was found not to be read.
            found = (owner[w] for s in statements_of(unit) for w in graph.needs(s) if w in owner)
            self.needs[unit] = list(dict.fromkeys(found))
            owner.update(dict.fromkeys(statements_of(unit), unit))
        self.sharer = Sharer(self.units, self.needs, graph, atlas)
        self.parts = Parts(self.units, self.needs, self.sharer, atlas, guide)
        self._sheets = {name: at for at, name in enumerate(formulas.workbook.sheets)}
        self._courses = {id(course): at for at, course in enumerate(guide.courses)}

    def _within_tables(self, unit: Unit) -> list[Unit]:
        """A run through records, or one that strays over several tables, is grouped again."""
        if not isinstance(unit, Loop) or len(unit.members) > 1:
            return [unit]
        statement, formulas = unit.members[0].statement, self.atlas.formulas
        graph = Dependencies([statement], formulas.observed)
        if statement.rises or graph.needs(statement):
            return [unit]
        table = self.atlas.table_at(statement.area)
        is_series = table is not None and statement.axis == table.time
        if is_series or not self.atlas.frame_at(statement.area):
            return [unit]
        if statement.counts[0] * statement.counts[1] <= _MOST_CUT_UP:
            return [Statement(formulas.placed[cell]) for cell in statement.cells()]
        if table or not statement.is_block:
            return [unit]
        axis = statement.axis
        counts = (statement.counts[0], 1) if axis == 0 else (1, statement.counts[1])
        starts = (c for c in statement.cells() if c[1 + axis] == statement.start(axis))
        lines = (statement.part(formulas.placed[cell], counts) for cell in starts)
        return [Loop(Direction(axis), [Member(line)]) for line in lines]

    def chapters(self) -> list[Chapter]:
        parts = in_batches(self.units, self.needs, self._part)
        return [chapter for part in parts for chapter in self._cut(part)]

    def _part(self, unit: Unit) -> tuple[int, ...]:
        lead, arm = lead_of(unit), self.parts.arm.get(unit)
        stage = self.parts.stage(unit)
        # What-if tables share their runs if all are ready when the first is reached.
        late = lead.first.is_what_if
        return stage, late, self._courses[id(arm)] if arm else 0, self._sheets.get(lead.sheet, -1)

    def _cut(self, part: list[Unit]) -> Iterator[Chapter]:
        kinds = {self.sharer.kin(unit): unit for unit in part}.values()
        is_long = _length(list(kinds)) > 1.5 * _LONGEST and any(
            u in self.parts.states for u in part
        )

        def place(unit: Unit) -> tuple[int, int, int]:
            frame = self.parts.frame[unit] or lead_of(unit).area
            phase = self._phase(unit) if is_long else 0
            return phase, frame.top, frame.left if self.parts.frame[unit] else 0

        chapters: list[Chapter] = []
        batches = in_batches(part, self.needs, place)
        for _, run in groupby(batches, lambda b: (place(b[0])[0], self.parts.frame[b[0]])):
            batch = [unit for each in run for unit in each]
            units = self.sharer.shared(batch)
            phase = place(batch[0])[0] if is_long else None
            if not chapters or self._starts_anew(chapters[-1], units, phase):
                stage, arm = Stage(self._part(batch[0])[0]), self.parts.arm.get(batch[0])
                chapters.append(Chapter(lead_of(batch[0]).sheet, [], stage, arm, phase=phase))
            chapter = chapters[-1]
            chapter.units += units
            chapter.has_states |= any(unit in self.parts.states for unit in batch)
        return iter(chapters)

    def _phase(self, unit: Unit) -> int:
        if unit in self.parts.states or (
            unit in self.parts.before_states and unit in self.parts.after_states
        ):
            return STATES
        return BEFORE_STATES if unit in self.parts.before_states else AFTER_STATES

    @staticmethod
    def _starts_anew(last: Chapter, units: list[Unit], phase: int | None) -> bool:
        so_far, more = _length(last.units), _length(units)
        if phase is not None:
            return phase != last.phase and so_far > _SHORTEST / 2
        longest = _LONGEST * (1.5 if last.arm else 1)
        return so_far + more > longest and min(so_far, 2 * more) > _SHORTEST


def _length(units: Sequence[Unit]) -> float:
    statements = [statement for unit in units for statement in statements_of(unit)]
    loops = sum(isinstance(unit, Loop) for unit in units)
    lengths = (len(statement.first.formula.text) for statement in statements)
    return 2 * loops + sum(1.3 if length < 20 else 2.3 + length / 30 for length in lengths)
