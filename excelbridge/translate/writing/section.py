"""One section of the schedule as the body of a Python function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from excelbridge.cells import Cell
from excelbridge.translate.formulas.shapes import Invoke, Size
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.naming.typed import after
from excelbridge.translate.ordering.copies import Copies, slanted
from excelbridge.translate.ordering.loops import Circle, Loop, Member, Unit, statements_of
from excelbridge.translate.ordering.sharing import is_listed
from excelbridge.translate.ordering.statements import (
    ACROSS,
    DOWN,
    STILL,
    Read,
    Statement,
    place_along,
    span,
)
from excelbridge.translate.writing import code, counting
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.expression import Expression
from excelbridge.translate.writing.spelling import comment, literal
from excelbridge.translate.writing.views import Counter, Counters, Views, written_by
from excelbridge.workbook import Iteration

_WIDTH_WITH_COMMENT = 140
_WIDEST_OPENING = 80


@dataclass
class Body:
    lines: list[str] = field(default_factory=list)
    # Where each statement stands in `lines`, without its comment.
    spans: dict[Statement, range] = field(default_factory=dict)
    # The lines without their comments.
    code: list[str] = field(default_factory=list)


class SectionWriter:
    def __init__(
        self, views: Views, macros: Mapping[str, str], iteration: Iteration | None
    ) -> None:
        self.views, self.macros, self.iteration = views, macros, iteration
        self.atlas, self.variables = views.atlas, views.variables
        self.body = Body()
        self._started: set[Cell] = set()

    def write(self, units: list[Unit]) -> Body:
        for statement in (s for unit in units for s in statements_of(unit) if not s.is_single):
            # What a function fills has first claim on its name.
            self.views.claim(statement)
        for unit in units:
            is_compound = len(statements_of(unit)) > 2
            if is_compound:
                self._gap()
            self.unit(unit, INDENT)
            if is_compound:
                self._gap()
        while self.body.lines and not self.body.lines[-1]:
            self.body.lines.pop()
        return self.body

    def _gap(self) -> None:
        if self.body.lines and self.body.lines[-1]:
            self.body.lines.append("")

    def _add(self, lines: list[str]) -> None:
        self.body.lines += lines
        self.body.code += lines

    def _open(self, start: str, test: Code, indent: str) -> str:
        lines = code.lay_out(start, test, indent)
        self._add([*lines[:-1], lines[-1] + ":"])
        return indent + INDENT

    def unit(self, unit: Unit, indent: str) -> None:
        if isinstance(unit, Statement):
            self.statement(unit, {}, indent)
        elif isinstance(unit, Circle):
            self.circle(unit, indent)
        elif is_listed(unit):
            self.listed(unit.members[0].statement, indent)
        else:
            self.loop(unit, indent)

    def circle(self, circle: Circle, indent: str) -> None:
        areas = [area for statement in circle.statements for area in statement.extents()]
        arguments = [Code(self.views.range(Read(area, STILL, area), {})) for area in areas]
        if self.iteration:
            arguments.append(Code(f"iterations={self.iteration.count}"))
            arguments.append(Code(f"max_change={literal(self.iteration.max_change)}"))
        self.body.lines.append(f"{indent}# These formulas refer to one another in a circle.")
        indent = self._open("for _ in ", code.call("xl.circular", *arguments), indent)
        for unit in circle.body:
            self.unit(unit, indent)

    def loop(self, loop: Loop, indent: str) -> None:
        (axis, sign), lead = loop.direction, loop.lead
        origin = self.views.origin(lead.statement, axis)
        spreads = [member.statement.spread_along(axis) for member in loop.members]
        turns = [
            [at + member.offset - lead.offset - origin for at in spread]
            for member, spread in zip(loop.members, spreads, strict=True)
        ]
        everything = sorted({turn for own in turns for turn in own})
        table, positions = self.views.table_of(lead.statement), [origin + at for at in everything]
        is_plain = sign > 0 and all(len(own) == len(everything) for own in turns)
        is_plain = is_plain and not any(statement.rises for statement in loop.statements)
        self._show_starts(loop, indent)
        self._show_names(loop.statements, indent)
        if table and is_plain and counting.is_keyed(table, axis, positions):
            if len(loop.members) == 1 and axis == DOWN and self._is_whole(table, lead):
                return self.listed(lead.statement, indent, is_whole=True)
            is_flat = all(statement.counts[1 - axis] == 1 for statement in loop.statements)
            name = "j" if axis == ACROSS else "row" if is_flat and table.area.width > 1 else "i"
            through = counting.keys(self.views.name_of(table), table, axis, positions)
        else:
            is_series = table is None or table.time == axis
            name = "t" if is_series else "i" if axis == DOWN else "j"
            if not is_plain and not counting.as_range(everything):
                everything = list(range(everything[0], everything[-1] + 1))
            through = counting.numbers(everything, sign)
        indent, guard = self._open(f"for {name} in ", through, indent), None
        for member, own in zip(loop.members, turns, strict=True):
            before, guard = guard, counting.guard(name, own, everything)
            if guard and guard != before:
                self._open("if ", guard, indent)
            counter = Counter(name, own[0], table if name == "row" else None)
            self.member(member, axis, counter, indent + INDENT * bool(guard))
        return None

    def _is_whole(self, table: Table, member: Member) -> bool:
        """Whether a statement fills every cell of a table."""
        spread = member.statement.spread_along(DOWN)
        rows, columns = (
            sorted(table.keys[axis])
            or range(*span(table.area, axis)[:1], span(table.area, axis)[1] + 1)
            for axis in (DOWN, ACROSS)
        )
        is_whole = spread == dict.fromkeys(rows, tuple(columns)) and table.time is None
        return is_whole and member.statement.is_block and member.inner_sign > 0

    def member(self, member: Member, axis: int, counter: Counter, indent: str) -> None:
        statement, other = member.statement, 1 - axis
        counters = {axis: counter}
        if statement.counts[other] > 1:
            name, spread = "i" if counter.name == "j" else "j", statement.spread_along(axis)
            origin, table = self.views.origin(statement, other), self.views.table_of(statement)
            line = next(iter(spread.values()))
            if edges := slanted(spread) if len(set(spread.values())) > 1 else None:
                start = statement.start(axis) - counter.first
                through = counting.slanting(counter.name, *edges, start, origin)
            elif table and member.inner_sign > 0 and counting.is_keyed(table, other, line):
                through = counting.keys(self.views.name_of(table), table, other, line)
            else:
                through = counting.numbers([at - origin for at in line], member.inner_sign)
            if edges and edges[0] == edges[1] and edges[0].slope == 1:
                # On a diagonal, one counter does for both.
                counters = {
                    axis: counter._replace(rows_of=None),
                    other: counter._replace(rows_of=None),
                }
            else:
                indent = self._open(f"for {name} in ", through, indent)
                counters[other] = Counter(name, statement.start(other) - origin)
        self.statement(statement, counters, indent)

    def listed(self, statement: Statement, indent: str, *, is_whole: bool = False) -> None:
        """A loop over a list of cells, each with the numbers that are typed into its formula."""
        table = self.views.table_of(statement)
        axes = [axis for axis in (DOWN, ACROSS) if statement.counts[axis] > 1]
        origins = {axis: self.views.origin(statement, axis) for axis in axes}
        typed = statement.numbers if isinstance(statement, Copies) else {}
        varying = [
            at for at, each in enumerate(zip(*typed.values(), strict=True)) if len(set(each)) > 1
        ]
        cells = [] if is_whole else sorted(statement.cells())
        is_keyed = table is not None and (
            is_whole
            or any(counting.is_keyed(table, a, [place_along(c, a) for c in cells]) for a in axes)
        )
        is_rows = table is not None and is_keyed and axes == [DOWN] and table.area.width > 1
        names = ["row"] if is_rows else ["ij"[axis] for axis in axes]
        letters = self.variables.letters(len(varying))

        def entry(cell: Cell) -> Code:
            places = [
                counting.key_or_number(table, axis, place_along(cell, axis))
                if table and is_keyed
                else Code(str(place_along(cell, axis) - origins[axis]))
                for axis in axes
            ]
            numbers = [Code(literal(typed[cell][at])) for at in varying]
            return code.enclose("(", [*places, *numbers], ")")

        entries = [entry(cell) for cell in cells]
        if table and is_keyed:
            method = "cells" if len(axes) == 2 else ("rows", "columns")[axes[0]]
            through = code.call(f"{self.views.name_of(table)}.{method}", *entries)
        else:
            through = code.enclose("[", entries, "]")
        if not is_whole:
            self._show_names([statement], indent)
        indent = self._open(f"for {', '.join(names + letters)} in ", through, indent)
        counters = {
            axis: Counter(name, statement.start(axis) - origins[axis], table if is_rows else None)
            for axis, name in zip(axes, names, strict=True)
        }
        self.statement(statement, counters, indent, dict(zip(varying, letters, strict=True)))

    def _show_starts(self, loop: Loop, indent: str) -> None:
        """Inputs are in their cells already; these lines are for the reader."""
        typed, zeros = self.views.glossary.typed, []
        areas = [statement.area for statement in loop.statements] if typed.starts else []
        for cell, table in typed.starts.items():
            if cell in self._started or not any(area.holds(after(cell, table)) for area in areas):
                continue
            self._started.add(cell)
            place = self.views.in_series(cell)
            if cell in typed.fields:
                self._add([f"{indent}{place} = {self.variables.named(cell)}"])
            else:
                zeros.append(place)
        if zeros:
            self.body.lines += code.commented(f"Typed as 0: {', '.join(zeros)}", indent)

    def _show_names(self, statements: Sequence[Statement], indent: str) -> None:
        """A reader who meets `book.name` must be able to find the loop that fills it."""
        for statement in statements:
            alike, others, table = [], [], self.atlas.table_at(statement.area)
            for cell, name in self.views.glossary.named_within(statement).items():
                keys = (
                    [table.keys[DOWN].get(cell.row), table.keys[ACROSS].get(cell.column)]
                    if table
                    else []
                )
                if letters(name) in (letters(key) for key in keys if key):
                    alike.append(f"book.{name}")
                else:
                    others.append(f"book.{name} ({next(filter(None, keys), cell.a1)})")
            notes = [f"Each also goes by its label, as in {alike[0]}."] if alike else []
            notes += [f"This fills {', '.join(others)}."] if others else []
            self.body.lines += code.commented(" ".join(notes), indent)

    def statement(
        self,
        statement: Statement,
        counters: Counters,
        indent: str,
        numbers: Mapping[int, str] | None = None,
    ) -> None:
        placed, lines = statement.first, self.body.lines
        expression = Expression(statement, self.views, counters, self.macros, numbers or {})
        start, written = self._assignment(
            statement, counters, expression.write(placed.template.shape)
        )
        python = [
            line
            for name, part in expression.hoisted
            for line in code.lay_out(f"{name} = ", part, indent)
        ]
        python += code.lay_out(start, written, indent)
        self.body.code += python
        cell = placed.cell
        address = cell.a1 if cell.sheet == self.views.sheet else str(cell)
        is_plain_sum = not placed.areas and not placed.template.functions and statement.is_single
        note = "# " + comment(address if is_plain_sum else f"{address}: {placed.text()}")
        only_opens = (
            len(python) > 1 and len(python[0]) <= _WIDEST_OPENING and not expression.hoisted
        )
        if only_opens or len(python[0]) + len(note) + 2 <= _WIDTH_WITH_COMMENT:
            python[0] += f"  {note}"
        else:
            lines.append(indent + note)
        self.body.spans[statement] = range(len(lines), len(lines) + len(python))
        lines += python

    def _assignment(
        self, statement: Statement, counters: Counters, written: Code
    ) -> tuple[str, Code]:
        placed, target = statement.first, written_by(statement)
        shape, kind = placed.template.shape, placed.formula.kind
        if isinstance(shape, Invoke) and shape.name == "what_if":
            return "", written
        # Storing an array in a cell takes its first value, but storing a range takes its `@`.
        fits = (Size.ONE, Size.ARRAY) if kind == "array" else (Size.ONE,)
        if kind == "plain" or (target.first.is_cell and placed.template.size in fits):
            return f"{self.views.value(target, counters)} = ", written
        if kind == "dynamic":
            return "", code.call(f"{self.views.range(target, counters)}.spill", written)
        return f"{self.views.range(target, counters, assignable=True)} = ", written
