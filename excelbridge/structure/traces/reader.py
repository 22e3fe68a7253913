"""Each cell's formula as a term: ranges and array functions become plain arithmetic on cells.

What cannot stay a formula, such as where an OFFSET points, is taken from the base case. The terms
that decided it are kept as *pins*, and the inputs behind a pin can no longer be changed.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np

from excelbridge import xl
from excelbridge.cells import Area, Cell, CellValue, Error
from excelbridge.formula import tree
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.evaluation import Evaluation
from excelbridge.structure.traces.terms import BLANK, Kind, NoMatrix, Term, constant, reference
from excelbridge.translate import Translation
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.shapes import Binding, Invoke, Keyword, Local, OwnCell, Slot
from excelbridge.translate.graph import reachable
from excelbridge.translate.ordering.statements import Statement
from excelbridge.xl import boxed
from excelbridge.xl.ranges import Range, intersect_implicitly
from excelbridge.xl.registry import FUNCTIONS, SINGLE_KINDS
from excelbridge.xl.values import Unready

Item = Term | Area
_WORTH_TRIMMING = 2_000
MOST_CELLS = 200_000
_LARGEST_BLOCK = 2_000_000
# These pass over the text and Booleans in cells.
_SUMS = {"SUM", "SUBTOTAL", "AVERAGE", "PRODUCT", "SUMPRODUCT", "NPV"}
_ONLY_PLACES = ("ROW", "COLUMN", "ROWS", "COLUMNS")
_REFERENCES = ("OFFSET", "INDIRECT", "span", "intersect", "spilled")


class Reader(Evaluation):
    """`results` is the base case, in which the cells of `typed` were typed over."""

    def __init__(
        self, translation: Translation, results: xl.Results, typed: Collection[Cell] = ()
    ) -> None:
        super().__init__(results)
        self.formulas, self.results, self.typed = translation.formulas, results, set(typed)
        self.pins: dict[Cell, list[Term]] = {}
        # The cells whose whole formula was replaced by its value.
        self.opaque: set[Cell] = set()
        self._terms: dict[Cell, Term | None] = {}
        self._wholes: dict[Cell, tuple[Term | None, list[Term]]] = {}
        self._areas: dict[Area, Term] = {}
        self._regular: dict[Statement, bool] = {}

    def base(self, cell: Cell) -> CellValue:
        item = self.results.value(cell)
        # A name may hold a whole array, which is no one value.
        return Error.VALUE if isinstance(item, np.ndarray) else item

    def term(self, cell: Cell) -> Term | None:
        """None for a constant or a blank."""
        if cell not in self._terms:
            self._terms[cell] = None if cell in self.typed else self.formula(cell)
        return self._terms[cell]

    def formula(self, cell: Cell) -> Term | None:
        """As `term`, even if the base case types over the cell."""
        placed = self.formulas.at(cell)
        return self._term(cell, placed) if placed else None

    def content(self, cell: Cell) -> Term:
        return self.term(cell) or constant(self.base(cell))

    def reads(self, cell: Cell) -> tuple[Cell, ...]:
        term = self.term(cell)
        if cell in self.opaque:
            return tuple(c for pin in self.pins[cell] for c in pin.cells)
        return term.cells if term else ()

    def upstream(self, cells: Iterable[Cell]) -> set[Cell]:
        return reachable(cells, self.reads)

    def is_regular(self, statement: Statement) -> bool:
        """Whether each of its cells reads just what its slots point to, with nothing pinned."""
        if statement not in self._regular:
            template = statement.first.template
            corners = statement.area.first, statement.area.last
            summed = (read.hull for read in statement.slots if template.functions & _SUMS)
            self._regular[statement] = (
                not template.dynamic
                and not any(map(statement.area.holds, self.typed))
                and all(self._reads_its_slots(self.formulas.placed[cell]) for cell in corners)
                and not any(map(self.has_words, summed))
            )
        return self._regular[statement]

    def _reads_its_slots(self, placed: Placed) -> bool:
        formula = _Formula(self, placed)
        try:
            cells = set(_element(formula.whole(), 0, 0).cells)
            slots = {cell for area in placed.reads() for cell in formula.values(area).cells}
        except _Opaque:
            return False
        return cells == slots and not formula.pins

    def has_words(self, area: Area) -> bool:
        """Whether any cell holds text or a Boolean, or may do."""
        block = self._block(self.range(area).trimmed().area)
        if block is None:
            return True
        others = np.unique(block[np.isnan(block)].view(np.int64)).view(float)
        return any(isinstance(boxed.unbox(item), str | bool) for item in others.tolist())

    def numbers(self, line: Area) -> np.ndarray:
        """A blank counts as 0, and text or an error is NaN."""
        block = self._block(line)
        numbers = np.full(line.height * line.width, np.nan) if block is None else block.flatten()
        for at in np.flatnonzero(np.isnan(numbers)).tolist():
            down, across = divmod(at, line.width)
            item = self.base(Cell(line.sheet, line.top + down, line.left + across))
            numbers[at] = item if isinstance(item, float) else np.nan if item else 0.0
        return numbers

    def _block(self, area: Area) -> np.ndarray | None:
        """The boxed values of an area, if each cell has just one."""
        if area.height * area.width > _LARGEST_BLOCK:
            return None
        try:
            block = self.range(area).block()
        except Unready:
            return None
        return block[:, :, 0] if block.shape[2] == 1 else None

    def pin(self, cell: Cell, *decided_by: Term) -> None:
        self.pins.setdefault(cell, []).extend(decided_by)

    def deciding(self, term: Term) -> list[Cell]:
        """The cells that a term's value rests on: of an IF, only the test and the branch taken."""
        if term.is_call("IF") and (branch := self.taken(term)):
            return self.deciding(term.parts[0]) + self.deciding(branch)
        if term.kind is Kind.GRID or not term.parts:
            return list(term.cells)
        return [cell for part in term.parts for cell in self.deciding(part)]

    def taken(self, term: Term) -> Term | None:
        """The branch that an IF takes in the base case."""
        test = self.value(term.parts[0])
        return None if isinstance(test, str | Error) else term.parts[1 if test else 2]

    def refusal(self, cell: Cell, reason: str) -> NoMatrix:
        placed = None if cell in self.typed else self.formulas.at(cell)
        text = placed.text() if placed else f"({self.base(cell)}, typed in)"
        return NoMatrix(f"{cell} {text if len(text) < 200 else text[:197] + '...'} {reason}", cell)

    def cells_of(self, area: Area) -> Term:
        if area not in self._areas:
            used = (
                area
                if area.height * area.width < _WORTH_TRIMMING
                else self.range(area).trimmed().area
            )
            if used.height * used.width > MOST_CELLS:
                raise _Opaque
            self._areas[area] = Term(Kind.GRID, used.width, map(reference, used.cells()))
        return self._areas[area]

    def range(self, area: Area) -> Range:
        return Range(self.calculation.sheets[area.sheet], area)

    def _term(self, cell: Cell, placed: Placed) -> Term:
        if placed.cell not in self._wholes:
            formula = _Formula(self, placed)
            try:
                self._wholes[placed.cell] = formula.whole(), formula.pins
            except _Opaque:
                areas = self.formulas.precedents(cell)
                small = [a for a in areas if a.height * a.width <= MOST_CELLS or a.width == 1]
                self._wholes[placed.cell] = None, [self.cells_of(area) for area in small]
        whole, pins = self._wholes[placed.cell]
        if pins or whole is None:
            self.pin(cell, *pins)
        if whole is None:
            self.opaque.add(cell)
            return constant(self.base(cell))
        return _element(whole, cell.row - placed.cell.row, cell.column - placed.cell.column)


class _Opaque(Exception):
    """The formula uses something that has no counterpart among the terms."""


class _Formula:
    def __init__(self, reader: Reader, placed: Placed) -> None:
        self.reader, self.placed = reader, placed
        self.pins: list[Term] = []
        self.locals: dict[Local, Item] = {}

    def whole(self) -> Term:
        result = self.item(self.placed.template.shape)
        return self.single(result) if self.placed.formula.kind == "plain" else self.values(result)

    def item(self, node: tree.Node) -> Item:
        match node:
            case Slot(index, as_range):
                area = self.placed.areas[index]
                if area is None:
                    return constant(Error.VALUE)
                return area if as_range else reference(area.first)
            case tree.Number(item) | tree.Text(item) | tree.Boolean(item) | tree.ErrorValue(item):
                return constant(item)
            case tree.Operation(operands, symbols):
                return self.operation([self.values(self.item(x)) for x in operands], symbols)
            case tree.Unary("%", operand):
                return self.operation([self.values(self.item(operand)), constant(100)], ("/",))
            case tree.Unary(sign, operand):
                signs = [-1 if sign == "-" else 1]
                return _each(lambda x: terms.total([x], signs), self.values(self.item(operand)))
            case tree.ArrayConstant(rows):
                return terms.grid([[constant(item.value) for item in row] for row in rows])
            case tree.Empty():
                return BLANK
            case OwnCell():
                return self.placed.cell.area
            case Binding(local, bound):
                self.locals[local] = self.item(bound)
                return self.locals[local]
            case Local() if node in self.locals:
                return self.locals[node]
            case Invoke(name, arguments, False):
                return self.invoke(
                    name, [self.item(x) for x in arguments if type(x) is not Keyword]
                )
        raise _Opaque

    def values(self, item: Item) -> Term:
        if isinstance(item, Term):
            return item
        return reference(item.first) if item.is_cell else self.reader.cells_of(item)

    def single(self, item: Item) -> Term:
        if isinstance(item, Term):
            return item.items[0]
        area = intersect_implicitly(item, *self.placed.cell[1:])
        return reference(area.first) if area else constant(Error.VALUE)

    def operation(self, operands: list[Term], symbols: Sequence[str]) -> Term:
        if symbols[0] in "+-":
            signs = [1, *(1 if symbol == "+" else -1 for symbol in symbols)]
            return _each(lambda *parts: terms.total(parts, signs), *operands)

        def chain(result: Term, *others: Term) -> Term:
            for symbol, other in zip(symbols, others, strict=True):
                result = terms.operator(symbol, result, other)
            return result

        return _each(chain, *operands)

    def invoke(self, name: str, items: list[Item]) -> Item:
        if name == "LET":
            return items[-1]
        if name == "at":
            return self.single(items[1])
        if name in ("RAND", "RANDBETWEEN"):
            return self.random(name, [self.values(item) for item in items[1:]])
        if name in _REFERENCES or name in _ONLY_PLACES:
            return self.settled(name, items)
        if name == "INDEX" and isinstance(items[0], Area):
            return self.index(items[0], [self.values(item) for item in items[1:]])
        if name in ("IF", "CHOOSE") and self.chooses_range(items):
            return self.chosen(name, self.values(items[0]), items[1:])
        if name in ("SUMIF", "SUMIFS"):
            return self.sum_if(name, items)
        arguments = [self.values(item) for item in items]
        if name == "IFS":
            result = constant(Error.NA)
            for test, branch in reversed(list(zip(arguments[::2], arguments[1::2], strict=False))):
                result = self.function("IF", [test, branch, result])
            return result
        return self.algebra(name, arguments) or self.function(name, arguments)

    def random(self, name: str, arguments: list[Term]) -> Term:
        number = int(arguments[0].head) if arguments else 1
        uniform = Term(Kind.RANDOM, (self.placed.cell, number))
        if name == "RAND":
            return uniform
        low, high = arguments[1:]
        width = terms.total([high, low, terms.ONE], [1, -1, 1])
        return terms.total([low, terms.call("INT", terms.operator("*", uniform, width))])

    def algebra(self, name: str, arguments: list[Term]) -> Term | None:
        """The functions that are sums and products."""
        if name == "SUBTOTAL" and arguments[0].number in (9, 109):
            name, arguments = "SUM", arguments[1:]
        if name in ("SUM", "AVERAGE", "PRODUCT"):
            items = [x for argument in arguments for x in argument.items if self.is_counted(x)]
            if name == "SUM":
                return terms.total(items)
            items = [item for item in items if self.reader.value(item) is not None]
            if name == "AVERAGE":
                return terms.operator("/", terms.total(items), constant(len(items)))
            return _product(items) if items else terms.ZERO
        if name == "SUMPRODUCT" and len({argument.shape for argument in arguments}) == 1:
            columns = zip(*(argument.items for argument in arguments), strict=True)
            return terms.total([_product(x) for x in columns if all(map(self.is_counted, x))])
        if name == "TRANSPOSE":
            return terms.grid(list(zip(*arguments[0].rows, strict=True)))
        if name == "MMULT" and arguments[0].shape[1] == arguments[1].shape[0]:
            columns = zip(*arguments[1].rows, strict=True)
            pairs = [[zip(r, c, strict=True) for r in arguments[0].rows] for c in columns]
            sums = [[terms.total([_product(x) for x in pair]) for pair in line] for line in pairs]
            return terms.grid(list(zip(*sums, strict=True)))
        if name == "POWER":
            return self.operation(arguments, ("^",))
        if name == "NPV":
            growth = terms.total([terms.ONE, arguments[0]])
            items = [x for argument in arguments[1:] for x in argument.items if self.is_counted(x)]
            items = [item for item in items if self.reader.value(item) is not None]
            powers = [terms.operator("^", growth, constant(i + 1)) for i in range(len(items))]
            return terms.total([terms.operator("/", *x) for x in zip(items, powers, strict=True)])
        return None

    def is_counted(self, item: Term) -> bool:
        """Sums pass over the text and Booleans in cells."""
        if item.kind is Kind.CELL and isinstance(self.reader.base(item.head), str | bool):
            self.pins.append(item)
            return False
        return True

    def function(self, name: str, arguments: list[Term]) -> Term:
        function = FUNCTIONS.get(name.replace("_", "."))
        kinds = [function.kind(i) for i in range(len(arguments))] if function else []
        if function is None or function.needs_cell or set(kinds) & set("fpl"):
            raise _Opaque
        if name == "IF":
            arguments = [terms.ZERO if x is BLANK else x for x in arguments]
            arguments += [constant(False)] * (3 - len(arguments))
            kinds = ["v"] * 3
        spread = [i for i, kind in enumerate(kinds) if kind in SINGLE_KINDS + "x"]

        def one(*singles: Term) -> Term:
            given = dict(zip(spread, singles, strict=True))
            whole = [x if x is BLANK else terms.grid(x.rows) if x.kind is Kind.CELL else x
                     for x in arguments]  # fmt: skip
            return terms.call(name, *[given.get(i, x) for i, x in enumerate(whole)])

        result = _each(one, *[arguments[i] for i in spread])
        if function.returns not in ("array", "reference") or result.kind is Kind.GRID:
            return result
        height, width = self.reader.operand(result).shape
        places = [[(constant(r + 1), constant(c + 1)) for c in range(width)] for r in range(height)]
        items = [[terms.call("INDEX", result, *place) for place in row] for row in places]
        return result if height * width == 1 else terms.grid(items)

    def settled(self, name: str, items: Sequence[Item]) -> Item:
        """What a function of references gives in the base case."""
        if name not in _ONLY_PLACES:
            self.pins += [item for item in items if isinstance(item, Term)]
        context = {"at": self.reader.range(self.placed.cell.area)} if name == "INDIRECT" else {}
        result = getattr(xl, name)(*map(self.operand, items), **context)
        if isinstance(result, Range):
            return result.area
        if name not in _ONLY_PLACES:
            raise _Opaque
        rows = [[constant(float(x)) for x in row] for row in result.block()[:, :, 0]]
        return rows[0][0] if result.shape == (1, 1) else terms.grid(rows)

    def operand(self, item: Item) -> Any:
        if isinstance(item, Area):
            return self.reader.range(item)
        return None if item is BLANK else self.reader.operand(item)

    def index(self, table: Area, places: list[Term]) -> Item:
        picked = xl.INDEX(self.operand(table), *map(self.operand, places))
        is_part = isinstance(picked, Range) and not picked.area.is_cell
        is_fixed = not any(place.cells for place in places)
        is_end = any(
            isinstance(node, Invoke) and node.name in _REFERENCES
            for node in self.placed.template.shape.walk()
        )
        if isinstance(picked, Range) and (
            is_part or is_fixed or is_end or table.holds(self.placed.cell)
        ):
            self.pins += places
            return picked.area
        return self.function("INDEX", [self.values(table), *places])

    def chooses_range(self, items: list[Item]) -> bool:
        test = self.values(items[0])
        return test.shape == (1, 1) and any(self.values(x).shape != (1, 1) for x in items[1:])

    def chosen(self, name: str, test: Term, branches: list[Item]) -> Item:
        self.pins.append(test)
        number = self.reader.number(test)
        if number != number:
            raise _Opaque
        position = int(number) - 1 if name == "CHOOSE" else int(not number)
        return branches[position] if 0 <= position < len(branches) else constant(False)

    def sum_if(self, name: str, items: list[Item]) -> Term:
        added, tests = (items[-1 if items[2:] else 0], items[:2]) if name == "SUMIF" else (
            items[0], items[1:]
        )  # fmt: skip
        kept = dict(enumerate(self.values(added).items))
        for looked_at, criterion in zip(tests[::2], tests[1::2], strict=False):
            cells, wanted = self.values(looked_at), self.values(criterion)
            if not isinstance(looked_at, Area) or cells.shape != self.values(added).shape:
                raise _Opaque
            if wanted.shape != (1, 1):
                raise _Opaque
            self.pins += [cells, wanted]
            for position in list(kept):
                one = self.reader.range(cells.items[position].head.area)
                if xl.COUNTIF(one, self.reader.operand(wanted)).first().data != 1:
                    del kept[position]
        return terms.total([item for item in kept.values() if self.is_counted(item)])


def _element(whole: Term, row: int, column: int) -> Term:
    height, width = whole.shape
    row, column = row * (height > 1), column * (width > 1)
    inside = row < height and column < width
    return whole.items[row * width + column] if inside else constant(Error.NA)


def _each(function: Callable[..., Term], *operands: Term) -> Term:
    """Apply a function of single values across arrays."""
    if not any(operand.kind is Kind.GRID for operand in operands):
        return function(*operands)
    height, width = (max(operand.shape[axis] for operand in operands) for axis in (0, 1))
    if height * width > MOST_CELLS:
        raise _Opaque
    rows = [
        [function(*[_element(operand, r, c) for operand in operands]) for c in range(width)]
        for r in range(height)
    ]
    return rows[0][0] if height * width == 1 else terms.grid(rows)


def _product(items: Sequence[Term]) -> Term:
    result = items[0]
    for item in items[1:]:
        result = terms.operator("*", result, item)
    return result
