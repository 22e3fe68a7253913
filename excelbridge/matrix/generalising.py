"""Turns a term for each cycle into one term in the cycle and the parameters.

A cell that every cycle reads is a parameter. Cells that move with the cycle are a series, which
becomes a function of the cycle in the same way.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

from excelbridge.cells import Area, Cell, CellValue
from excelbridge.matrix.series import (
    Series,
    as_cases,
    even_runs,
    listed,
    shifted,
    step_between,
    straight_line,
)
from excelbridge.structure.outline import Wiring
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.reader import Reader
from excelbridge.structure.traces.terms import Kind, Term, constant
from excelbridge.xl.conversion import text_to_number

_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
_ARITHMETIC = ("IF", "EXP", "LN", "SQRT", "ABS")
_NOTHING = (terms.ZERO, terms.BLANK)
# The constants of a larger range are a table, unless they are inputs in their own right.
_LARGEST_LIST = 6


class Generaliser:
    """`inputs` are parameters wherever they are read, and `fixed` cells are numbers.

    The PSA's switches are taken out of the parameters' formulas, which gives each a formula for
    the base case and one for the PSA.
    """

    def __init__(
        self,
        reader: Reader,
        inputs: Collection[Cell],
        fixed: Collection[Cell],
        psa: Wiring,
    ) -> None:
        self.reader, self.inputs, self.fixed = reader, inputs, fixed
        self.switches, self.centres = psa.on, psa.centres
        self.folds_switches = True
        # A cell's formula with the PSA on, if that points its references elsewhere.
        self.switched: Callable[[Cell], Term | None] = lambda cell: None
        # The cells that stay parameters even if they only repeat another.
        self.named: Collection[Cell] = ()
        self.series: list[Series] = []
        # The formula of each parameter in the base case, and in the PSA.
        self.parameters: dict[Cell, Term] = {}
        self.in_psa: dict[Cell, Term] = {}
        # The cells that were written out in place, and the cells that were found to hold text.
        self.inlined: set[Cell] = set()
        self.texts: set[Cell] = set()
        # Where each table stands in the workbook.
        self.tables: dict[Term, Area] = {}
        self.compares_fractions = False
        self._assumed: Mapping[Cell, CellValue] = {}
        self._built: dict[Series, int] = {}
        self._shapes: dict[Term, int] = {}
        self._numbered: dict[object, int] = {}
        self._data: dict[Cell, bool] = {}

    def once(self, term: Term) -> Term:
        return self._unify([term], [])

    def over(self, by_cycle: Mapping[int, Term]) -> Term:
        groups: dict[int, list[int]] = defaultdict(list)
        for cycle, term in by_cycle.items():
            groups[self._shape(term)].append(cycle)
        runs = [run for cycles in groups.values() for run in even_runs(cycles, by_cycle)]
        cases: dict[Term, list[int]] = defaultdict(list)
        # The longest first, so that a first cycle finds the series that the others read.
        for run in sorted(runs, key=len, reverse=True):
            cases[self._unify([by_cycle[cycle] for cycle in run], run)] += run
        return as_cases(cases)

    def finish(self) -> None:
        """Write each series for all the cycles that anything needs of it."""
        while waiting := [s for s in self.series if self._built.get(s) != len(s.cycles)]:
            for series in waiting:
                self._built[series] = len(series.cycles)
                series.body = self._body(series)

    def _body(self, series: Series) -> Term:
        cells = {cycle: series.cell(cycle) for cycle in sorted(series.cycles)}
        series.is_clock = False
        if all(self._is_data(cell) for cell in cells.values()):
            values = [self.reader.base(cell) for cell in cells.values()]
            line = straight_line(list(cells), values)
            series.is_clock = line is not None and len(cells) > 2
            if line is not None:
                return line
        contents = {cycle: self._item(cell) for cycle, cell in cells.items()}
        if not any(term.parts or term.kind is Kind.CELL for term in contents.values()):
            return listed(list(contents), list(contents.values()))
        return self._counted(series, contents) or self.over(contents)

    def _counted(self, series: Series, contents: dict[int, Term]) -> Term | None:
        """A column that adds the same whole number in each row, such as age."""
        first, *later = contents
        steps = set()
        for cycle in later:
            term = contents[cycle]
            before = terms.reference(series.cell(cycle - 1))
            if term.kind is not Kind.SUM or term.head != (1, 1) or before not in term.parts:
                return None
            steps.add(term.parts[term.parts[0] == before].number)
        step = steps.pop() if len(steps) == 1 else None
        if step is None or not step.is_integer() or series.cell(first - 1) in contents[first].cells:
            return None
        rise = straight_line([first, first + 1], [0.0, step])
        return rise and terms.total([self.once(contents[first]), rise])

    def _item(self, cell: Cell) -> Term:
        """What a cell of a series or a table holds."""
        term = self.reader.term(cell)
        if cell not in self.fixed and (cell in self.inputs or (term and self._is_drawn(term))):
            return self.parameter(cell)
        if term is None:
            self.inlined.add(cell)
        return term or constant(self.reader.base(cell))

    def _is_data(self, cell: Cell) -> bool:
        """Whether no parameter can change it."""
        if cell not in self._data:
            self._data[cell] = False
            term = self.reader.term(cell)
            if cell in self.fixed:
                self._data[cell] = True
            elif cell not in self.inputs and term is None:
                self.inlined.add(cell)
                self._data[cell] = True
            elif cell not in self.inputs and term is not None:
                self._data[cell] = not is_random(term) and False not in [
                    self._is_data(other) for other in term.cells
                ]
        return self._data[cell]

    def _shape(self, term: Term) -> int:
        """The same for terms that differ only in their numbers and in cells that may move."""
        if term not in self._shapes:
            key: object = (term.kind, term.head, tuple([self._shape(part) for part in term.parts]))
            if term.number is not None:
                key = "number"
            elif (text := self._text(term)) is not None:
                key = "text", text
            elif term.kind is Kind.CELL:
                named = self.reader.formulas.names.inputs.get(term.head)
                if term.head not in self.inputs or (named and named.starts):
                    key = "cell", term.head.sheet
            self._shapes[term] = self._numbered.setdefault(key, len(self._numbered))
        return self._shapes[term]

    def _text(self, term: Term) -> str | None:
        """The base case's text, for a cell or a join that gives text which is no number."""
        is_cell = term.kind is Kind.CELL and term.head not in self.switches
        item = self.reader.value(term) if is_cell or term.is_operator("&") else None
        return (
            item
            if isinstance(item, str) and (not is_cell or text_to_number(item) is None)
            else None
        )

    def _unify(self, items: Sequence[Term], cycles: Sequence[int]) -> Term:
        first = items[0]
        if (text := self._text(first)) is not None and not self._assumed:
            self.texts.update(cell for item in items for cell in item.cells)
            return constant(text)
        if len(items) > 1 and all(item == first for item in items):
            return self._unify([first], [])
        if first.kind is Kind.CELL:
            cells = [item.head for item in items]
            return self._moving(cells, cycles) if cells[1:] else self._still(cells[0], cycles)
        if not first.parts:
            return listed(cycles, items) if items[1:] else first
        if first.kind is Kind.GRID and len(items) == 1 and len(first.parts) > _LARGEST_LIST:
            table = first.with_parts([self.once(self._in_table(x)) for x in first.parts])
            if first.parts[0].kind is first.parts[-1].kind is Kind.CELL:
                self.tables.setdefault(
                    table, first.parts[0].head.area.hull(first.parts[-1].head.area)
                )
            return table

        def part(position: int) -> Term:
            return self._unify([item.parts[position] for item in items], cycles)

        if first.is_operator("&"):
            self.texts.update(first.cells)
        if first.is_operator(*_COMPARISONS) or (
            first.kind is Kind.CALL and not first.is_call(*_ARITHMETIC)
        ):
            read = [x.head for item in items for x in item.parts if x.kind is Kind.CELL]
            self.texts.update(cell for cell in read if isinstance(self.reader.base(cell), str))
        parts = [part(0)]
        if first.is_call("IF", "CHOOSE") and parts[0].kind is Kind.CONSTANT:
            numbers = [constant(number) for number in range(1, len(first.parts))]
            taken = self.reader.value(terms.call(first.head, parts[0], *numbers))
            if isinstance(taken, float):
                return part(int(taken))
        parts += [part(position) for position in range(1, len(first.parts))]
        if first.is_operator(*_COMPARISONS):
            self._note_fractions(items, parts)
        return self.folded(first.with_parts(parts))

    def _note_fractions(self, items: Sequence[Term], parts: Sequence[Term]) -> None:
        """Excel compares 15 digits, which matters where twelfths add up to a year."""
        if any(x.kind in (Kind.SERIES, Kind.CYCLE) for part in parts for x in part.walk()):
            for item in items:
                left, right = map(self.reader.number, item.parts)
                self.compares_fractions |= 0 < abs(left - right) < 1e-13 * abs(left)

    def folded(self, term: Term) -> Term:
        if term.kind is Kind.SUM:
            pairs = zip(term.head, term.parts, strict=True)
            kept = [(sign, x) for sign, x in pairs if x not in _NOTHING]
            term = terms.total([x for _, x in kept], [sign for sign, _ in kept])
        if term.kind is Kind.GRID or not term.parts:
            return term
        if all(x.kind is Kind.CONSTANT for part in term.parts for x in part.items):
            is_single = getattr(self.reader.operand(term), "shape", None) == (1, 1)
            return constant(self.reader.value(term)) if is_single else term
        if term.is_operator("=", "<>") and any(isinstance(x.head, str) for x in _constants(term)):
            # What stays live is a number, and no number equals text.
            return constant(term.head == "<>")
        if term.is_operator("*") and any(part in _NOTHING for part in term.parts):
            return terms.ZERO
        if term.is_operator("*") and terms.ONE in term.parts:
            other = term.parts[term.parts[0] == terms.ONE]
            return term if other.is_operator(*_COMPARISONS) else other
        return term

    def _in_table(self, term: Term, depth: int = 0) -> Term:
        """An item of a table, with its own formula in place of a parameter for every row."""
        if term.kind is Kind.CELL:
            cell = term.head
            if self._is_data(cell):
                return constant(self.reader.base(cell))
            formula = self.reader.term(cell)
            if formula and depth < 2 and cell not in self.inputs and not self._is_drawn(formula):
                self.inlined.add(cell)
                return self._in_table(formula, depth + 1)
        if term.kind is Kind.GRID or not term.parts:
            return term
        return term.with_parts([self._in_table(part, depth) for part in term.parts])

    def _is_drawn(self, formula: Term) -> bool:
        return is_random(formula) or any(cell in self.switches for cell in formula.cells)

    def _still(self, cell: Cell, cycles: Sequence[int]) -> Term:
        if cell in self._assumed and self.folds_switches:
            return constant(self._assumed[cell])
        if cell not in self.inputs and cell not in self.fixed:
            for series in self.series:
                cycle = series.cycle_of(cell)
                is_near = cycle is not None and {cycle - 1, cycle, cycle + 1} & series.cycles
                if cycle is not None and is_near and (self.reader.term(cell) or cycles):
                    series.cycles.add(cycle)
                    index = shifted(cycle - cycles[0]) if cycles else constant(cycle)
                    return Term(Kind.SERIES, series, [index])
        return self.parameter(cell)

    def parameter(self, cell: Cell) -> Term:
        base, term = self.reader.base(cell), self.reader.term(cell)
        if isinstance(base, str) and term is None and cell not in self.switches:
            # Arithmetic reads a number that is stored as text.
            number = text_to_number(base)
            base = base if number is None or cell in self.texts else number
        is_switch = cell in self.switches and not isinstance(base, str)
        if isinstance(base, str) or (isinstance(base, bool) and term is None and not is_switch):
            self.texts.add(cell)
        if cell in self.fixed or cell in self.texts or (base is None and cell not in self.inputs):
            return constant(self.reader.base(cell))
        if cell not in self.parameters:
            self.parameters[cell] = constant(base)
            if is_switch:
                self.in_psa[cell] = constant(self.switches[cell])
            elif term is not None:
                self._define(cell, term)
            elif cell in self.centres and (drawn := self.reader.formula(cell)):
                self._define(cell, drawn)
                self.in_psa.setdefault(cell, self.parameters[cell])
                self.parameters[cell] = constant(base)
        formula = self.parameters[cell]
        is_copy = formula.kind is Kind.PARAMETER or (term and term.cells and not formula.parts)
        if is_copy and cell not in self.named and cell not in self.in_psa:
            return formula
        return Term(Kind.PARAMETER, cell)

    def _define(self, cell: Cell, term: Term) -> None:
        outer = self._assumed
        self._assumed = {switch: self.reader.base(switch) for switch in self.switches}
        body = self.once(term)
        self._assumed = self.switches
        drawn = self.once(self.switched(cell) or term) if self.switches else body
        self._assumed = outer
        if not is_random(body):
            self.parameters[cell] = body
        if drawn != self.parameters[cell]:
            self.in_psa[cell] = drawn

    def _moving(self, cells: Sequence[Cell], cycles: Sequence[int]) -> Term:
        step = step_between(cells[0], cells[1], cycles[1] - cycles[0])
        assert step is not None
        for series in self.series:
            cycle = series.cycle_of(cells[0]) if series.step == step else None
            if cycle is not None and abs(cycle - cycles[0]) <= 2:
                break
        else:
            cycle = cycles[0]
            series = Series(Series(cells[0], step).cell(-cycle), step)
            self.series.append(series)
        shift = cycle - cycles[0]
        series.cycles.update(one + shift for one in cycles)
        if shift < 0 and self.reader.term(series.cell(cycle)):
            # A column that reads its own past is needed back to its start.
            while series.cell(cycle - 1) in self.reader.reads(series.cell(cycle)):
                cycle -= 1
                series.cycles.add(cycle)
        return Term(Kind.SERIES, series, [shifted(shift)])


def is_random(term: Term) -> bool:
    return any(part.kind is Kind.RANDOM for part in term.walk())


def _constants(term: Term) -> list[Term]:
    return [part for part in term.parts if part.kind is Kind.CONSTANT]
