"""The text that is given to Range or Evaluate: an address, a name, a table or a whole formula."""

from __future__ import annotations

from typing import Any

from excelbridge.cells import Area, Cell, Error, parse_area
from excelbridge.formula import FormulaError, parse, tree
from excelbridge.formula.tree import Node
from excelbridge.vba.excel.formula_text import parsed
from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.faults import FROM_EXCEL, Gap, VBAError
from excelbridge.workbook.tables import table_area
from excelbridge.xl import joins
from excelbridge.xl.borrowed import borrow
from excelbridge.xl.ranges import Range, Union
from excelbridge.xl.registry import FUNCTIONS, Function
from excelbridge.xl.values import Operand, array, value

_JOINS = {":": joins.span, " ": joins.intersect, ",": joins.union}
_DEEPEST_NAMES = 50


def worksheet_function(name: str) -> Function | None:
    return FUNCTIONS.get(name.upper()) or borrow(name.upper())


def areas_of(text: str, sheet: str | None) -> tuple[Area, ...]:
    """With no sheet, the text is read on the active one, and may point to any other."""
    state = excel()
    key = text, sheet or state.active_sheet
    if key not in state.addresses:
        evaluator = Evaluator(key[1])
        state.addresses[key] = evaluator.areas(text), evaluator.used_sheet, evaluator.may_move
    found, used_sheet, may_move = state.addresses[key]
    if may_move:
        del state.addresses[key]
    if sheet is None and used_sheet:
        state.in_front()
    return _on(sheet, found, text)


def _on(sheet: str | None, areas: tuple[Area, ...], text: str) -> tuple[Area, ...]:
    if not areas:
        raise VBAError(FROM_EXCEL, f'There is no range "{text:.100}"')
    if sheet is not None and areas[0].sheet != sheet:
        raise VBAError(FROM_EXCEL, f"The range \"{text:.100}\" is not on the sheet '{sheet}'")
    return areas


class Evaluator:
    """As in Excel, every formula counts as an array formula here."""

    def __init__(self, sheet: str) -> None:
        self._state, self._sheet, self._depth = excel(), sheet, 0
        # Whether the result hangs on which sheet this is, and on what any cell holds.
        self.used_sheet = self.may_move = False

    def areas(self, text: str) -> tuple[Area, ...]:
        if "!" not in text and (area := parse_area(text, self._sheet)):
            self.used_sheet = True
            return (self._reference(area).area,)
        try:
            found = self.of(parse(f"({text.strip().removeprefix('=')})"))
        except FormulaError:
            return ()
        parts = found.ranges if isinstance(found, Union) else [found]
        return tuple(part.area for part in parts if isinstance(part, Range))

    def _reference(self, area: Area) -> Range:
        if area.sheet not in self._state.layout.worksheets:
            raise VBAError(FROM_EXCEL, f"'{area.sheet}' is not a worksheet")
        return self._state.cells.reference(area)

    def of(self, node: Node) -> Operand:
        place = getattr(node, "place", tree.Place())
        if place.file or place.last_sheet:
            raise Gap("it refers to another file, or to several sheets at once")
        sheet = self._state.layout.tab(place.sheet) if place.sheet else self._sheet
        if sheet is None:
            return value(Error.REF)
        match node:
            case tree.Number(item) | tree.Text(item) | tree.Boolean(item) | tree.ErrorValue(item):
                return value(item)
            case tree.Reference():
                self.used_sheet |= not place.sheet
                return self._reference(node.area(sheet))
            case tree.Name(name):
                return self._name(name, sheet, is_qualified=bool(place.sheet))
            case tree.TableReference(str(name), parts, columns) if "#This Row" not in parts:
                table = self._state.layout.table(name)
                area = table_area(table, parts, columns) if table else None
                return self._reference(area) if area else value(Error.REF)
            case tree.Brackets(inner) | tree.Unary("+", inner):
                return self.of(inner)
            case tree.Unary("-" | "%" as sign, operand):
                return -self.of(operand) if sign == "-" else self.of(operand) / 100
            case tree.Operation(operands, operators) if operators[0] in _JOINS:
                return _JOINS[operators[0]](*map(self.of, operands))
            case tree.Operation((first, *rest), operators):
                pairs = zip(operators, map(self.of, rest), strict=True)
                return +joins.chain(self.of(first), *(item for pair in pairs for item in pair))
            case tree.ArrayConstant(rows):
                return array([[item.value for item in row] for row in rows])
            case tree.Call(name, arguments):
                return self._call(name, arguments)
        raise Gap("it evaluates a kind of formula that is translated only in cells")

    def _name(self, text: str, sheet: str, *, is_qualified: bool) -> Operand:
        name = self._state.layout.name(text, sheet)
        if name is None:
            is_table = self._state.layout.table(text)
            return self.of(tree.TableReference(text)) if is_table else value(Error.NAME)
        self.used_sheet |= bool(name.scope) and not is_qualified
        meaning, self._depth = parsed(name.formula), self._depth + 1
        references = (each for each in meaning.walk() if isinstance(each, tree.Reference))
        if self._depth > _DEEPEST_NAMES:
            raise Gap(f"the name {name.name} refers to itself")
        if not all(edge.fixed for each in references for edge in each.rows + each.columns):
            raise Gap(f"the name {name.name} is relative to the active cell")
        found = self.of(meaning)
        self._depth -= 1
        return found

    def _call(self, name: str, arguments: tuple[Node, ...]) -> Operand:
        self.may_move = True
        if name.upper() == "RAND" and not arguments:
            drawn = self._state.cells.uniform()
            return value(getattr(drawn, "data", drawn))
        function = worksheet_function(name)
        if function is None or not function.fewest <= len(arguments) <= function.most:
            raise Gap(f"it evaluates {name}, which is translated only in cells")
        given = [None if isinstance(each, tree.Empty) else self.of(each) for each in arguments]
        own: dict[str, Any] = {}
        if function.needs_cell:
            own["at"] = self._reference(self._state.caller or Cell(self._sheet, 1, 1).area)
        return function.call(*given, **own)
