"""Numbers typed over formulas, and formulas that break their run."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from excelbridge.auditing.examined import Examined
from excelbridge.auditing.runs import Run, along, shifted
from excelbridge.cells import Area, Cell
from excelbridge.formula import tree
from excelbridge.translate.formulas.parts import copied_cell, formula_at
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Slot
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, span

# With fewer like formulas than this, a cell that differs is no surprise.
_FEWEST_ALIKE = 5
_MOST_ODD_FORMULAS = 3
_LONGEST_PERIOD = 61
_MOST_TYPED_IN_A_ROW = 30
# The share of a table's other columns that must carry on through a row, for it to be ordinary.
_AGREEMENT = 0.7


class Break(NamedTuple):
    cell: Cell
    # A sound cell of the same run, and what its formula would be if it were copied here.
    model: Cell
    expected: str | None


def find_breaks(subject: Examined) -> dict[Cell, Break]:
    finder = _Finder(subject)
    found = {item.cell: item for item in finder.among_neighbours()}
    for run in subject.runs:
        # A table of scenarios repeats one input, and types over it where a scenario differs.
        only_repeats = copied_cell(subject.placed[run.start]) and not any(run.step)
        if not run.is_list and (not only_repeats or subject.reaches(run.cells())):
            found |= {item.cell: item for item in finder.beyond(run)}
    return found


class _Finder:
    def __init__(self, subject: Examined) -> None:
        self.subject, self.forms = subject, subject.forms
        self.runs: dict[tuple[str, Axis], list[Run]] = defaultdict(list)
        for run in subject.runs:
            self.runs[run.start.sheet, run.axis].append(run)

    def beyond(self, run: Run) -> Iterator[Break]:
        for end, direction in ((run.count - 1, 1), (0, -1)):
            gap = self.interruption(run, end, direction)
            if gap is None:
                gap = self.ragged_end(run, end, direction)
            for cell in gap:
                yield self.broken(cell, run.cell(end), run.axis)

    def broken(self, cell: Cell, model: Cell, axis: Axis) -> Break:
        """Formulas with stepping numbers, or with no `$`, would not copy as they should."""
        placed = self.subject.placed
        twins = (placed.get(shifted(model, axis, by)) for by in (-1, 1))
        copies = any(twin and twin.template is placed[model].template for twin in twins)
        return Break(cell, model, formula_at(placed[model], cell) if copies else None)

    def interruption(self, run: Run, end: int, direction: int) -> list[Cell] | None:
        """The cells between a run and where it resumes. None if it does not resume."""
        gap, odd = [], 0
        for distance in range(1, _MOST_TYPED_IN_A_ROW + 2):
            offset = end + direction * distance
            if run.continues_at(offset, self.forms):
                break
            gap.append(run.cell(offset))
            odd += self.subject.typed_number(gap[-1]) is None
            if odd > _MOST_ODD_FORMULAS:
                return None
        else:
            return None
        resumed = 1
        while resumed < 100 and run.continues_at(offset + direction * resumed, self.forms):
            resumed += 1
        alike = run.count + resumed
        if alike < max(_FEWEST_ALIKE, 2 * len(gap)) or self.recurs(run, gap):
            return []
        return [cell for cell in gap if self.is_out_of_place(cell, run, alike)]

    def recurs(self, run: Run, gap: list[Cell]) -> bool:
        """Whether the break comes round regularly, like a yearly visit in monthly cycles."""

        def kind(by: int) -> object:
            cell = shifted(gap[0], run.axis, by)
            form = self.forms.get(cell)
            return form.skeleton if form else self.subject.constant(cell)

        if not gap or kind(0) in (None, run.form.skeleton):
            return False
        return any(
            all(kind(turn * period) == kind(0) for turn in turns)
            for period in range(len(gap) + 3, _LONGEST_PERIOD)
            for turns in ((-1, 1), (1, 2), (-1, -2))
        )

    def is_out_of_place(self, cell: Cell, run: Run, alike: int) -> bool:
        subject = self.subject
        if subject.typed_number(cell) is not None:
            return self.typed_streak(cell, 1 - run.axis) < alike
        if cell in self.forms:
            crossing = subject.run_at(cell)
            return not (crossing and crossing.axis != run.axis) and self.is_ordinary(
                cell, run, True
            )
        return cell not in subject.links.anchors and self.is_ordinary(cell, run, False)

    def typed_streak(self, cell: Cell, axis: Axis) -> int:
        """How many typed numbers stand in line with this one: a column of data has many."""
        count = 1
        for direction in (-1, 1):
            for distance in range(1, 200):
                if self.subject.typed_number(shifted(cell, axis, direction * distance)) is None:
                    break
                count += 1
        return count

    def is_ordinary(self, cell: Cell, run: Run, if_alone: bool) -> bool:
        """Whether the runs beside this one carry on through the cell's row."""
        position, line = along(cell, run.axis), along(run.start, 1 - run.axis)
        nearest = run.last if position > run.last else run.first
        through = [
            other.first <= position <= other.last
            for other in self.runs[cell.sheet, run.axis]
            if other.first <= nearest <= other.last and along(other.start, 1 - run.axis) != line
        ]
        return sum(through) >= _AGREEMENT * len(through) if len(through) > 1 else if_alone

    def ragged_end(self, run: Run, end: int, direction: int) -> list[Cell]:
        """First and last rows are often special, so here the evidence must be stronger."""
        subject, cell = self.subject, run.cell(end + direction)
        if run.count < _FEWEST_ALIKE or not self.is_ordinary(cell, run, False):
            return []
        if cell in self.forms:
            is_slip = direction == 1 or not self.is_first_row(cell, run)
            return [cell] if is_slip and self.is_near_miss(cell, run, end + direction) else []
        if direction == 1:
            tail = []
            while subject.typed_number(cell) is not None and self.is_ordinary(cell, run, False):
                tail.append(cell)
                cell = shifted(cell, run.axis, 1)
            # Typed numbers that go on beyond the table are data, which take over from the formula.
            is_data = subject.typed_number(cell) is not None or len(tail) >= run.count
            return tail if not is_data and any(map(subject.typed_number, tail)) else []
        before = shifted(cell, run.axis, -1)
        is_data = subject.typed_number(before) is not None and not self.is_first_row(before, run)
        if is_data or self.is_first_row(cell, run) or self.counts(run):
            return []
        return [cell] if subject.typed_number(cell) else []

    def is_first_row(self, cell: Cell, run: Run) -> bool:
        """Whether nothing in the table comes before this cell's row."""
        before = shifted(cell, run.axis, -1)
        lines = (
            along(other.start, 1 - run.axis) - along(cell, 1 - run.axis)
            for other in self.runs[cell.sheet, run.axis]
            if other.first <= run.first <= other.last
        )
        cells = [shifted(before, 1 - run.axis, by) for by in lines]
        return 4 * sum(self.subject.number(other) is not None for other in cells) <= len(cells)

    def is_near_miss(self, cell: Cell, run: Run, offset: int) -> bool:
        """Whether it is the run's formula but for one reference, which is not at an edge."""
        form = self.forms[cell]
        if form.skeleton != run.form.skeleton or self.subject.run_at(cell):
            return False
        expected = [n + offset * s for n, s in zip(run.form.numbers, run.step, strict=True)]
        areas = [area for area in self.subject.placed[cell].areas if area]
        wrong = {i // 4 for i, n in enumerate(form.numbers) if abs(n - expected[i]) > 1e-9}
        if len(wrong) != 1 or (slot := wrong.pop()) >= len(areas):
            return False
        meant = Cell(areas[slot].sheet, int(expected[4 * slot]), int(expected[4 * slot + 1]))
        return len(areas) > 1 and self.subject.number(meant) is not None

    def counts(self, run: Run) -> bool:
        """Whether it is a counter, which people start by typing a value or two."""
        shape = self.subject.placed[run.start].template.shape
        operands = shape.operands if isinstance(shape, tree.Operation) else ()
        return len(operands) == 2 and {type(node) for node in operands} == {tree.Number, Slot}

    def among_neighbours(self) -> Iterator[Break]:
        """A number in a row of totals or a list, which leaves what it should read unread."""
        for name, sheet in self.subject.workbook.sheets.items():
            sides = (DOWN, -1), (DOWN, 1), (ACROSS, -1), (ACROSS, 1)
            near = [
                Cell(name, *place)
                for place, item in sheet.constants.items()
                if isinstance(item, float)
                and any(_moved(place, *side) in sheet.formulas for side in sides)
            ]
            for cell in near:
                for axis in (DOWN, ACROSS):
                    if model := self.orphaning(cell, axis):
                        yield self.broken(cell, model, axis)

    def orphaning(self, cell: Cell, axis: Axis) -> Cell | None:
        subject = self.subject
        beside = [shifted(cell, axis, by) for by in (-1, 1, -2, 2, -3, 3)]
        beside = [other for other in beside if other in self.forms]
        skeletons = Counter(self.forms[other].skeleton for other in beside)
        alike = [other for other in beside if skeletons[self.forms[other].skeleton] > 1]
        if not alike or abs(along(alike[0], axis) - along(cell, axis)) > 1:
            return None
        model = alike[0]
        twin = next(c for c in alike[1:] if self.forms[c].skeleton == self.forms[model].skeleton)
        apart, by = (along(other, axis) - along(model, axis) for other in (twin, cell))
        pairs = zip(subject.placed[model].areas, subject.placed[twin].areas, strict=True)
        moving = [
            a
            for a, b in pairs
            if a and b and b == _slid(a, axis, apart) and span(a, axis) == (along(model, axis),) * 2
        ]
        ends = [
            Cell(area.sheet, area.bottom, area.right)
            for area in (_slid(area, axis, by) for area in moving)
        ]
        if not ends or not all(map(subject.is_filled, ends)) or not subject.links.readers(cell):
            return None
        if self.would_read_text(model, cell):
            return None
        unread = [end for end in ends if end in self.forms and not subject.links.readers(end)]
        return model if unread else None

    def would_read_text(self, model: Cell, cell: Cell) -> bool:
        """A starting value stands where its column's formula would read the headings."""
        subject, placed = self.subject, self.subject.placed[model]
        copy = Placed(cell, placed.formula, placed.form, placed.pattern)
        return any(
            new
            and old
            and subject.number(old.first) is not None
            and isinstance(subject.value(new.first), str)
            for old, new in zip(placed.areas, copy.areas, strict=True)
        )


def _moved(place: tuple[int, int], axis: Axis, by: int) -> tuple[int, int]:
    return (place[0] + by, place[1]) if axis == DOWN else (place[0], place[1] + by)


def _slid(area: Area, axis: Axis, by: int) -> Area:
    first, last = _moved(area[1:3], axis, by), _moved(area[3:], axis, by)
    return Area(area.sheet, *first, *last)
