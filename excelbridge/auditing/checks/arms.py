"""The check for arms whose formulas differ in one place that no treatment explains."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from excelbridge import words
from excelbridge.auditing.alignment import Aligner, Alignment, Swap
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.examined import Totals
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.runs import along, shifted
from excelbridge.auditing.twins import Twins, Unit, slot_areas
from excelbridge.cells import Area, Cell
from excelbridge.display.values import counted, for_people
from excelbridge.formula import tree
from excelbridge.structure.outline import Role
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Slot
from excelbridge.translate.naming.layout import Line
from excelbridge.words import plain

_MOST_SLIPS = 8


class Slip(NamedTuple):
    """What each arm has in the place where they differ."""

    left: str
    right: str


def uneven_arms(subject: Audited) -> Outcome:
    if len(subject.arms) < 2:
        raise NotApplicable("There is only one strategy.")
    aligner, compared = Aligner(), 0
    columns: set[tuple[str, object]] = set()
    first, *others = subject.arms
    # By the first arm's column, so that a slip there is one finding and not one for each arm.
    groups: dict[tuple[object, str], dict[str, list[tuple[Cell, Cell, Slip]]]] = defaultdict(dict)
    for other in others:
        comparison = _Comparison(subject, aligner, first, other)
        for left, right, slip in comparison.slips():
            key = (left.sheet, comparison.line_of(left)), slip.left
            groups[key].setdefault(other.name, []).append((left, right, slip))
        compared += comparison.compared
        columns |= {(left.sheet, comparison.line_of(left)) for left, _ in comparison.pairs}
    if not compared:
        raise NotApplicable("The strategies have no traces with like formulas.")
    if len(groups) > max(_MOST_SLIPS, len(columns) / 4):
        raise NotApplicable("The arms differ in too many columns to be versions of one model.")
    findings = []
    for by_arm in groups.values():
        name, [(left, right, slip), *_] = next(iter(by_arm.items()))
        lefts = [pair[0] for pairs in by_arm.values() for pair in pairs]
        rights = [pair[1] for pairs in by_arm.values() for pair in pairs]
        if len(by_arm) == len(others) > 1:
            cells, message = lefts, _message(first.name, name, slip, subject.placed[right], left)
        else:
            cells = rights + lefts * (len(others) == 1)
            message = _message(name, first.name, Slip(*slip[::-1]), subject.placed[left], right)
        findings.append(subject.finding(cells, message))
    return Outcome(f"Compared {counted(compared, 'pair')} of formulas.", findings)


def _message(arm: str, other: str, slip: Slip, twin: Placed, cell: Cell) -> str:
    place = twin.cell.a1 if twin.cell.sheet == cell.sheet else twin.cell
    return (
        f"'{arm}' has {slip.left} where '{other}' has {slip.right}, and no input of its own "
        f"explains it. Compare {place} {twin.text()}"
    )


class _Comparison:
    def __init__(self, subject: Audited, aligner: Aligner, left: Totals, right: Totals) -> None:
        self.subject = subject
        self.twins = Twins(subject, aligner, [(left.cost, right.cost), (left.effect, right.effect)])
        self.pairs = [pair for pair in self.twins.pairs if self.twins.alignments(*pair)]
        self.names, self.compared = (left.name, right.name), 0
        self.rates = {
            subject.source(each.cell)
            for each in subject.structure.inputs
            if each.role is Role.DISCOUNT
        }
        self.differ = cache(self._differ)
        self.is_treatment_effect = cache(self._is_treatment_effect)
        # What each arm's own formulas read, and which inputs stand in for which.
        self.used: tuple[set[Cell], set[Cell]] = (set(), set())
        self.stand_ins: set[tuple[Cell, Cell]] = set()
        for pair in self.twins.pairs:
            for used, cell in zip(self.used, pair, strict=True):
                areas = subject.links.reads(cell)
                used.update(self.subject.source(area.first) for area in areas if area.is_cell)
        for pair in self.pairs:
            option = self.twins.alignments(*pair)[0]
            for a, b in slot_areas(option, *(subject.placed[cell] for cell in pair)):
                self.stand_ins.add((self.subject.source(a.first), self.subject.source(b.first)))

    def line_of(self, cell: Cell) -> object:
        unit = self.twins.unit(cell)
        return unit.index if isinstance(unit, Line) else cell.column

    def slips(self) -> Iterator[tuple[Cell, Cell, Slip]]:
        subject = self.subject
        for left, right in self.pairs:
            if left in subject.breaks or right in subject.breaks:
                continue
            alike = [(left, right), *self.twins.copies[left, right]]
            self.compared += len(alike)
            ours, theirs = subject.placed[left], subject.placed[right]
            options = self.twins.alignments(left, right)
            slips = min((set(self.unexplained(o, ours, theirs)) for o in options), key=len)
            if len(slips) == 1 and not self.reorders(ours, theirs):
                slip = slips.pop()
                yield from ((*pair, slip) for pair in alike)

    def reorders(self, left: Placed, right: Placed) -> bool:
        """Whether the formulas give the same value from the same things, written another way."""
        values = [self.subject.number(placed.cell) for placed in (left, right)]
        reads = [{self.subject.source(a.first) for a in p.reads()} for p in (left, right)]
        return bool(values[0]) and values[0] == values[1] and reads[0] == reads[1]

    def unexplained(self, option: Alignment, left: Placed, right: Placed) -> Iterator[Slip]:
        yield from (Slip(f'"{a}"', f'"{b}"') for a, b in option.operators)
        for swap in option.swaps:
            if slip := self.swapped(swap, left, right):
                yield slip
        for a, b in slot_areas(option, left, right):
            if a.is_cell and b.is_cell and (slip := self.misread(a.first, b.first, left, right)):
                yield slip

    def swapped(self, swap: Swap, left: Placed, right: Placed) -> Slip | None:
        nodes = (swap.left, swap.right)
        reads = [_cells_in(node, placed) for node, placed in zip(nodes, (left, right), strict=True)]
        if all(isinstance(node, tree.Number) for node in nodes):
            # An argument may pick the arm's column of a table, and 0 or 1 may turn a term off.
            numbers = {node.value for node in nodes if isinstance(node, tree.Number)}
            if swap.is_argument or numbers == {0, 1}:
                return None
        else:
            is_common = all(self.is_common(cell, side) for side in (0, 1) for cell in reads[side])
            is_rewritten = None not in nodes and any(node.children() for node in nodes if node)
            is_total = any(map(self.carries_on, (left.cell, right.cell), reads))
            if not any(reads) or not is_common or is_rewritten or is_total:
                return None
        return Slip(*(self.describe(node, cells) for node, cells in zip(nodes, reads, strict=True)))

    def carries_on(self, cell: Cell, reads: list[Cell]) -> bool:
        """A hazard that wanes is added up, where the other arm's has a closed form."""
        run = self.subject.run_at(cell)
        is_state = any(area.holds(cell) for area in self.subject.states)
        return run is not None and reads == [shifted(cell, run.axis, -1)] and not is_state

    def is_common(self, cell: Cell, side: int) -> bool:
        """Whether the other arm uses this too, or has a twin of it."""
        source = self.subject.source(cell)
        twins = (self.twins.right_of, self.twins.left_of)[side]
        if source in self.used[1 - side] or self.twins.unit(source) in twins:
            return True
        # No treatment has a discount rate of its own, unless that is what is being compared.
        return source in self.rates and not words.DISCOUNT(*self.names)

    def misread(self, a: Cell, b: Cell, left: Placed, right: Placed) -> Slip | None:
        twins = self.twins
        if twins.right_of.get(twins.unit(a)) != twins.unit(b):
            a, b = twins.level(a, b)
        ours, theirs = twins.unit(a), twins.unit(b)
        if isinstance(ours, Line) != isinstance(theirs, Line):
            # An effect that wanes is a column, where the other arm has one input.
            return None
        if ours in twins.right_of or theirs in twins.left_of:
            if twins.right_of.get(ours) == theirs:
                return self.mistimed(a, b, left.cell, right.cell)
            if (a == b and not self.differ(ours)) or not {a, b} <= self.subject.body:
                return None
            return Slip(self.name(a, ours), self.name(b, theirs))
        a, b = self.subject.source(a), self.subject.source(b)
        if (a in self.subject.body) != (b in self.subject.body):
            return None
        is_own = a not in self.used[1] and b not in self.used[0]
        # Sequences of treatments use the same inputs in another order.
        if a == b or is_own or (b, a) in self.stand_ins:
            return None
        if (a in self.used[1]) != (b in self.used[0]) and self.is_treatment_effect(a, b):
            return None
        return Slip(self.subject.label(a), self.subject.label(b))

    def _differ(self, unit: Unit) -> bool:
        """Whether a column and its twin hold different values, as two counts of cycles do not."""
        twin = self.twins.right_of.get(unit) or self.twins.left_of[unit]
        return any(
            self.subject.value(left) != self.subject.value(right)
            for left, right in self.twins.pairs
            if {self.twins.unit(left), self.twins.unit(right)} == {unit, twin}
        )

    def _is_treatment_effect(self, a: Cell, b: Cell) -> bool:
        """Whether an input that only one arm uses is that arm's version of the common one."""
        own, common = (b, a) if a in self.used[1] else (a, b)
        label = self.subject.label(own)
        ours, theirs = (set(plain(self.subject.label(c)).split()) for c in (own, common))
        names_an_arm = any(ours & set(plain(name).split()) for name in self.names)
        is_labelled = words.TREATMENT(label) or names_an_arm or theirs <= ours
        return is_labelled or common in self.subject.links.upstream([own.area])

    def mistimed(self, a: Cell, b: Cell, left: Cell, right: Cell) -> Slip | None:
        units = [self.twins.unit(cell) for cell in (a, left, b, right)]
        lines = [unit for unit in units if isinstance(unit, Line)]
        if len(lines) < 4 or lines[0].table != lines[1].table or lines[2].table != lines[3].table:
            return None
        axis = lines[0].axis
        lags = along(left, axis) - along(a, axis), along(right, axis) - along(b, axis)
        if lags[0] == lags[1]:
            return None
        names = self.name(a, lines[0]), self.name(b, lines[2])
        return Slip(*(f"{name} {_when(lag)}" for name, lag in zip(names, lags, strict=True)))

    def name(self, cell: Cell, unit: Unit) -> str:
        if isinstance(unit, Cell):
            return str(cell)
        title = self.subject.labels.title(unit.cell(unit.table.first), unit.axis)
        area = unit.area(unit.first, unit.last)
        return f"{title} ({area})" if title else str(area)

    def describe(self, node: tree.Node | None, cells: list[Cell]) -> str:
        if isinstance(node, tree.Number):
            return for_people(node.value)
        inputs = [self.subject.label(c) for c in cells if c not in self.subject.body]
        if isinstance(node, Slot) and inputs:
            return inputs[0]
        if node is None:
            return "nothing"
        return f"a term in {', '.join(dict.fromkeys(inputs))}" if inputs else "one more term"


def _cells_in(node: tree.Node | None, placed: Placed) -> list[Cell]:
    slots = [part for part in node.walk() if isinstance(part, Slot)] if node else []
    areas: list[Area | None] = [placed.areas[slot.index] for slot in slots]
    return [area.first for area in areas if area]


def _when(lag: int) -> str:
    if abs(lag) > 1:
        return "of another cycle"
    return ("of the next cycle", "of this cycle", "of the cycle before")[lag + 1]
