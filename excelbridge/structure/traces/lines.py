"""Tells which lines of one sheet are states, and which rows are their cycles."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from excelbridge import words
from excelbridge.cells import LAST_ROW, Area, Cell, column_letters
from excelbridge.structure.traces import algebra
from excelbridge.structure.traces.chain import Chain, State
from excelbridge.structure.traces.linear import Form, Linear
from excelbridge.structure.traces.reader import Reader
from excelbridge.structure.traces.terms import NoMatrix, Term
from excelbridge.translate.formulas.shapes import Use
from excelbridge.translate.graph import components
from excelbridge.translate.ordering.statements import DOWN, Axis, area_along, moved, span

_STEADY = 1e-6
_MOST_NEIGHBOURS = 14
_REACH = 30
_CLOSED = 1e-9


def along(cell: Cell, axis: Axis) -> int:
    return cell.row if axis == DOWN else cell.column


class Lines:
    """A sheet seen as lines (columns, if time runs down), judged by their formulas at `probe`."""

    def __init__(self, reader: Reader, sheet: str, axis: Axis, probe: int) -> None:
        self.reader, self.sheet, self.axis, self.probe = reader, sheet, axis, probe
        self._back: dict[int, set[int]] = {}
        # By position, the lines a cycle before it that each cell leads to.
        self._leads: dict[int, dict[Cell, set[int]]] = {}
        # The cells that lead to nothing on this sheet.
        self._apart: set[Cell] = set()

    def cell(self, line: int, position: int) -> Cell:
        return Cell(self.sheet, *((position, line) if self.axis == DOWN else (line, position)))

    def place(self, cell: Cell) -> tuple[int, int] | None:
        return (
            (along(cell, 1 - self.axis), along(cell, self.axis))
            if cell.sheet == self.sheet
            else None
        )

    def holds_probe(self, run: Area) -> bool:
        first, last = span(run, self.axis)
        return run.sheet == self.sheet and first <= self.probe < last

    def looks_back(self, line: int) -> set[int]:
        """The lines whose cell a cycle before is read, wherever the formula is."""
        if line not in self._back:
            here, after = (self._back_from(line, self.probe + i) for i in (0, 1))
            self._back[line] = here & after
        return self._back[line]

    def _back_from(self, line: int, position: int) -> set[int]:
        """The lines of one row mostly read the same cells, so what each leads to is kept."""
        is_probed = position - self.probe in (0, 1)
        known = self._leads.setdefault(position, {}) if is_probed else {}
        start = self.cell(line, position)

        def unknown(cell: Cell) -> list[Cell]:
            found[cell] = reads = () if self._is_before(cell, position) else self.reader.reads(cell)
            return [other for other in reads if other not in known and other not in self._apart]

        found: dict[Cell, Sequence[Cell]] = {}
        for group in components([] if start in known else [start], unknown):
            lines: set[int] = set()
            is_apart = True
            for cell in group:
                if place := self.place(cell):
                    is_apart = False
                    lines.update([place[0]] if place[1] == position - 1 else [])
                for other in found[cell]:
                    if other in known:
                        is_apart = False
                        lines |= known[other]
            if is_apart:
                self._apart.update(group)
            else:
                known.update(dict.fromkeys(group, lines))
        return known[start]

    def _is_before(self, cell: Cell, position: int) -> bool:
        """Whether a cell belongs to an earlier cycle, and not to whatever stands above the trace.

        A growing SUM reads them all, and would lead through the whole trace.
        """
        place = self.place(cell)
        if place is None or place[1] >= position:
            return False
        if place[1] >= position - 3:
            return True
        statement_at = self.reader.formulas.by_cell.statement_down
        statement = statement_at(cell) if self.axis == DOWN else None
        return statement is not None and statement.area.bottom >= position - 1

    def linear(self, lines: Collection[int]) -> Linear:
        def variable(cell: Cell) -> tuple[int, int] | None:
            place = self.place(cell)
            if place and place[0] in lines and self.probe - 1 <= place[1] <= self.probe:
                return place[0], self.probe - place[1]
            return None

        def is_leaf(cell: Cell) -> bool:
            return self._is_before(cell, self.probe - 1)

        return _Probing(self.reader, variable, is_leaf)

    def equation(self, line: int, lines: Collection[int]) -> Form:
        """By (line, cycles back)."""
        return self.linear(lines).definition(self.cell(line, self.probe))

    def accumulates(self, line: int, form: Form) -> bool:
        return algebra.expanded(form.get((line, 1), {})) == {algebra.UNIT: 1.0}

    def cores(self, lines: set[int], faults: list[NoMatrix]) -> list[set[int]]:
        """The groups of states that people can leave, with any that those are computed from."""
        cores: list[set[int]] = []
        not_people: set[int] = set()
        for members in reversed(components(sorted(lines), self.looks_back)):
            group = set(members)
            if members[0] not in self.looks_back(members[0]) and len(group) == 1:
                continue
            if group & not_people or any(group <= core for core in cores):
                continue
            try:
                forms = [self.equation(line, group) for line in sorted(group)]
            except NoMatrix as fault:
                if len(group) > 1:
                    faults.append(fault)
                continue
            if len(group) == 1 and self.accumulates(members[0], forms[0]):
                continue
            self._add_sources(group, not_people)
            for other in [core for core in cores if core & group]:
                cores.remove(other)
                group |= other
            cores.append(group)
        return [kept for core in cores if (kept := self._without_subtotals(core))]

    def _add_sources(self, group: set[int], not_people: set[int]) -> None:
        """Add the lines that people come from, as against those that hold probabilities."""
        waiting = sorted(group)
        while waiting:
            line = waiting.pop()
            for source in sorted(self.looks_back(line) - group - not_people):
                try:
                    form = self.equation(line, group | {source})
                except NoMatrix:
                    not_people.add(source)
                    continue
                if (source, 1) in form or (source, 0) in form:
                    group.add(source)
                    waiting.append(source)

    def _without_subtotals(self, core: set[int]) -> set[int]:
        """Drop lines such as "alive", which only restate others in their own row."""
        core = set(core)
        for line in sorted(core, reverse=True):
            try:
                form = self.equation(line, core)
            except NoMatrix:
                continue
            if not any(form.values()) or any(key and key[1] for key in form):
                continue
            rows = range(self.probe - 1, self.probe + 2)
            is_remainder = None in form and drift_of(self.total(core, rows)) <= drift_of(
                self.total(core - {line}, rows)
            )
            if not is_remainder and form.keys() - {None}:
                core.remove(line)
        return core

    def numbers(self, line: int, rows: range) -> np.ndarray:
        return self.reader.numbers(self._area(line, rows))

    def _area(self, line: int, rows: range) -> Area:
        return area_along(self.sheet, self.axis, (rows[0], rows[-1]), (line, line))

    def total(self, lines: Iterable[int], rows: range) -> np.ndarray:
        return sum((self.numbers(line, rows) for line in lines), np.zeros(len(rows)))

    def chain(self, core: set[int]) -> Chain:
        rows = self._rows(core)
        ends = self._ends(core, rows)
        lines = sorted(core | ends)
        names = _distinct_names([self._name(line, rows) for line in lines])
        states = []
        for line, name in zip(lines, names, strict=True):
            area = self._area(line, rows)
            states.append(State(name, area, line in ends or self._keeps_all(line, lines)))
        total = self.total(lines, rows)
        is_closed = any(state.is_absorbing for state in states) or drift_of(total) < _STEADY
        return Chain(tuple(states), float(total[0]), is_closed)

    def _keeps_all(self, line: int, lines: list[int]) -> bool:
        try:
            stays = self.equation(line, lines).get((line, 1), {})
        except NoMatrix:
            return False
        return abs(self.reader.number(algebra.as_term(stays)) - 1) < _CLOSED

    def _rows(self, core: set[int]) -> range:
        def follows(position: int) -> bool:
            cells = [self.cell(line, position) for line in core]
            if position < 2 or any(isinstance(self.reader.base(c), str) for c in cells):
                return False
            before = [self.reader.base(self.cell(line, position - 1)) for line in core]
            if any(isinstance(x, str) for x in before) or not any(x is not None for x in before):
                return False
            if any(self._is_column_total(line, position) for line in core):
                return False
            return any(self._back_from(line, position) & core for line in sorted(core))

        def is_typed_over(position: int, step: int) -> bool:
            typed = [self.reader.base(self.cell(line, position)) for line in core]
            return (
                float in map(type, typed)
                and follows(position + step)
                and follows(position + 2 * step)
            )

        first, last = self._surely_cycles(core) or (self.probe, self.probe)
        while follows(first) or (follows(first - 1) and is_typed_over(first, -1)):
            first -= 1
        while follows(last + 1) or is_typed_over(last + 1, 1):
            last += 1
        return range(first, last + 1)

    def _surely_cycles(self, core: set[int]) -> tuple[int, int] | None:
        """The rows round the probe that the statements alone show to be cycles."""
        reader, looks_back = self.reader, False
        first, last = 2, LAST_ROW
        for line in core if self.axis == DOWN else ():
            statement = reader.formulas.by_cell.statement_down(self.cell(line, self.probe))
            if statement is None or not reader.is_regular(statement):
                return None
            _, top, left, bottom, _ = statement.area
            first, last = max(first, top + 1), min(last, bottom)
            for read in statement.slots:
                area = moved(read.first, read.motion, 0, line - left)
                if area.sheet != self.sheet or read.use is Use.PLACE:
                    continue
                keeps_pace = read.motion[0] and read.motion[2]
                may_be_total = not keeps_pace or area.top <= top - 3
                if may_be_total and area.left <= line <= area.right and read.hull.bottom >= top - 3:
                    return None
                if keeps_pace and area.top <= top - 1 <= area.bottom:
                    looks_back |= any(area.left <= other <= area.right for other in core)
        if not looks_back or not first <= self.probe <= last:
            return None
        rows = range(first - 1, last + 1)
        is_numbers = not any(reader.has_words(self._area(line, rows)) for line in core)
        return (first, last) if is_numbers else None

    def _is_column_total(self, line: int, position: int) -> bool:
        reads = self.reader.reads(self.cell(line, position))
        return all(self.cell(line, position - back) in reads for back in (1, 2, 3))

    def _ends(self, core: set[int], rows: range) -> set[int]:
        """The lines beside the core that hold those who have left it."""
        # Rows past a horizon may be all zeros.
        occupied = np.flatnonzero(self.total(core, rows))
        rows = rows[: max(occupied, default=0) + 1] if len(occupied) > 2 else rows
        inside = self.total(core, rows)
        if drift_of(inside) < _CLOSED:
            return set()
        low, high = min(core), max(core)
        near = sorted(
            set(range(max(low - _REACH, 1), high + _REACH)) - core,
            key=lambda line: (max(low - line, line - high, 0) * (1 + (line < low)), line),
        )
        values: dict[int, np.ndarray] = {}
        for line in near:
            if len(values) < _MOST_NEIGHBOURS and self._is_fed_by(line, core):
                numbers = self.numbers(line, rows)
                # The median, so that one row typed over does not hide the column.
                grows = numbers[-1] > numbers[0] and np.median(np.diff(numbers)) >= 0
                if grows and numbers[-1] <= 3 * np.nanmax(inside):
                    values[line] = numbers
        groups = [g for size in range(1, 6) for g in itertools.combinations(values, size)]
        drifts = [drift_of(inside + sum(values[line] for line in group)) for group in groups]
        for group, drift in zip(groups, drifts, strict=True):
            if drift < _CLOSED:
                return set(group)
        adding_up = {line for line in values if self._keeps_all(line, [*core, line])}
        close = [(d, g) for g, d in zip(groups, drifts, strict=True) if adding_up.issuperset(g)]
        drift, group = min(close, default=(np.inf, ()))
        if drift < 0.9 * drift_of(inside):
            return set(group)
        # In a trace that makes people, only its heading shows that a column belongs.
        beside = adding_up & {low - 1, high + 1}
        return {line for line in beside if words.DEAD(self._name(line, rows))}

    def _is_fed_by(self, line: int, core: set[int]) -> bool:
        cell = self.cell(line, self.probe)
        return bool(self.reader.term(cell)) and self.linear(core).involves(cell)

    def _name(self, line: int, rows: range) -> str:
        formulas = self.reader.formulas
        cell = self.cell(line, self.probe)
        defined = [
            name
            for area, name in formulas.names.defined.items()
            if area.holds(cell) and 1 in (area.height, area.width)
            and (area.height if self.axis == DOWN else area.width) >= len(rows) - 1
        ]  # fmt: skip
        title = formulas.labels.title(self.cell(line, rows[0]), self.axis)
        place = f"Column {column_letters(line)}" if self.axis == DOWN else f"Row {line}"
        return next(iter(defined), None) or title or place


class _Probing(Linear):
    """Lets rounding and floors pass, so that a trace is found even if it is no exact chain."""

    def floor(self, inside: Term, is_whole_formula: bool, home: Cell) -> None:
        pass

    def form(self, term: Term, home: Cell) -> Form:
        if term.is_call("ROUND", "ROUNDUP", "ROUNDDOWN", "INT", "TRUNC") and self.varies(term):
            return super().form(term.parts[0], home)
        return super().form(term, home)


def drift_of(total: np.ndarray) -> float:
    """How far a total strays from where it started, as a share of its largest."""
    largest = np.abs(total).max()
    return float(np.abs(total - total[0]).max() / largest) if largest > 0 else np.inf


def _distinct_names(titles: list[str]) -> list[str]:
    """Without the words that all have at one end, such as the arm's name."""
    words = [re.split(r"(?<=[\s_:])(?=[^\s_:])", title) for title in titles]
    while len(words) > 1 and all(len(w) > 1 for w in words) and len({w[0] for w in words}) == 1:
        if all(len("".join(w[1:])) <= 2 for w in words):
            break
        words = [w[1:] for w in words]
    while len(words) > 1 and all(len(w) > 1 for w in words) and len({w[-1] for w in words}) == 1:
        words = [w[:-1] for w in words]
    names: list[str] = []
    for name in ("".join(w).strip(" _:-") or "State" for w in words):
        spare = (f"{name} {number}" for number in itertools.count(2))
        names.append(next(n for n in itertools.chain([name], spare) if n not in names))
    return names
