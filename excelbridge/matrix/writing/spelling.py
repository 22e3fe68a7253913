"""A term as Python. Text from the workbook only ever becomes a name or a quoted string."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from excelbridge.cells import Cell, Error
from excelbridge.matrix.contents import REST
from excelbridge.matrix.series import Series, shift_of
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import CYCLE, Kind, Term
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.spelling import literal
from excelbridge.xl import boxed

_OPERATORS = {"*": code.PRODUCT, "/": code.PRODUCT, "@": code.PRODUCT, "^": code.POWER}
_COMPARISONS = {"=": "==", "<>": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="}
_NUMPY = {"EXP": "np.exp", "LN": "np.log", "SQRT": "np.sqrt", "ABS": "np.abs"}
_EXTREMES = {"MIN": "np.minimum", "MAX": "np.maximum"}
_LONGEST_CHAIN = 40
_LARGEST_INLINE_TABLE = 6


class Speller:
    """`hoist` gives the code for a table that is defined apart."""

    def __init__(
        self,
        parameters: Mapping[Cell, str],
        series: Mapping[Series, str],
        hoist: Callable[[Term, Speller], Code],
        is_inverted: Callable[[Cell], bool],
        compares_fractions: bool,
    ) -> None:
        self.parameters, self.series, self.hoist = parameters, series, hoist
        self.is_inverted, self.compares_fractions = is_inverted, compares_fractions
        # The counts of cycles that the code so far has used by name.
        self.clocks: dict[str, Series] = {}
        self._in_branch = 0

    def number(self, term: Term) -> Code:
        """Where a number is wanted."""
        if term.kind is Kind.CONSTANT and not isinstance(term.head, float):
            number = boxed.as_number(term.head)
            return _constant(number if isinstance(number, Error) else float(number))
        if term.is_operator(*_COMPARISONS):
            return code.call("if_else", self.spell(term), Code("1"), Code("0"))
        return self.spell(term)

    def spell(self, term: Term) -> Code:
        match term.kind:
            case Kind.CONSTANT:
                return _constant(term.head)
            case Kind.PARAMETER:
                return Code(f"p.{self.parameters[term.head]}")
            case Kind.CYCLE:
                return Code("REST" if term == REST else "cycle")
            case Kind.SERIES:
                return self._series(term.head, term.parts[0])
            case Kind.SUM:
                return self._sum(term)
            case Kind.OPERATOR:
                return self._operator(term)
            case Kind.CALL:
                return self._call(term)
            case Kind.GRID:
                return self.hoist(term, self) if self.is_hoisted(term) else self.table(term)
            case Kind.LIST:
                return Code(f"{self.hoist(term, self).text}[{self.number(term.parts[0]).text}]")
            case Kind.CASES:
                return self._cases(term)
            case Kind.LOCAL:
                written: Code = term.head
                return written
        assert term.kind is Kind.RANDOM, term
        return self.random(term, Code(literal(str(term.head[0]))))

    def returned(self, term: Term, indent: str) -> list[str]:
        """With an `if` for each special case."""
        *special, (_, usual) = cases_of(term) if term.kind is Kind.CASES else [("", term)]
        lines = []
        for test, part in special:
            lines += [f"{indent}if {test}:", *self.returned(part, indent + INDENT)]
        return lines + code.lay_out("return ", self.number(usual), indent)

    def clock_lines(self) -> list[str]:
        return [f"{INDENT}{name} = {self.number(x.body).text}" for name, x in self.clocks.items()]

    def names_of(self, items: Sequence[Term]) -> list[str]:
        """The name of each that is a parameter or a column, and "" for a formula or a number.

        A 0 or a 1 only stands in for what another has, and is left out.
        """
        names: dict[Any, str] = dict(self.parameters.items()) | dict(self.series.items())
        return [names.get(item.head, "") for item in items if item not in (terms.ZERO, terms.ONE)]

    def is_hoisted(self, term: Term) -> bool:
        """Whether it is a table that is defined apart."""
        if term.kind is not Kind.GRID:
            return term.kind is Kind.LIST
        return len(term.parts) > _LARGEST_INLINE_TABLE and CYCLE not in term.walk()

    def random(self, term: Term, address: Code) -> Code:
        cell, number = term.head
        drawn = code.call("rand", address, *[Code(str(number))] * (number != 1))
        return code.prefixed("+", drawn, code.SIGN) if self.is_inverted(cell) else drawn

    def table(self, term: Term) -> Code:
        if term.kind is Kind.LIST:
            items = code.enclose("[", [self.number(item) for item in term.parts[1:]], "]")
            is_plain = all(item.kind is Kind.CONSTANT for item in term.parts[1:])
            return code.call("np.array", items) if is_plain else items
        if term.shape[1] == 1 < len(term.parts):
            return code.enclose("excel.column([", [self.spell(item) for item in term.parts], "])")
        rows = [code.enclose("[", [self.spell(item) for item in row], "]") for row in term.rows]
        return code.enclose("excel.Table([", rows, "])")

    def _series(self, series: Series, index: Term) -> Code:
        name = self.series[series]
        if not series.is_clock:
            return code.call(name, Code("p"), self.number(index))
        shift = shift_of(index)
        has_slope_one = shift_of(series.body) is not None
        if shift is not None and has_slope_one and name:
            self.clocks[name] = series
            if not shift:
                return Code(name)
            return code.infix(
                Code(name), "+" if shift > 0 else "-", _constant(abs(shift)), code.SUM
            )
        if shift == 0 and name:
            self.clocks[name] = series
            return Code(name)
        inner = shift_of(series.body)
        if shift is not None and inner is not None:
            both = shift + inner
            signs = [1, 1 if both > 0 else -1]
            return self.spell(
                terms.total([CYCLE, terms.constant(abs(both))], signs) if both else CYCLE
            )
        return self.spell(_at(series.body, index))

    def _sum(self, term: Term) -> Code:
        parts = [self.number(part) for part in term.parts]
        if len(parts) > _LONGEST_CHAIN:
            signed = [
                x if sign > 0 else _minus(x) for sign, x in zip(term.head, parts, strict=True)
            ]
            return code.call("sum", code.enclose("[", signed, "]"))
        result = parts[0].at_least(code.SUM) if term.head[0] > 0 else _minus(parts[0])
        for sign, part in zip(term.head[1:], parts[1:], strict=True):
            symbol = "+" if sign > 0 else "-"
            result = code.infix(result, symbol, part.at_least(code.SUM + 1), code.SUM)
        return result

    def _operator(self, term: Term) -> Code:
        if term.head == "&":
            return Code("np.nan")  # Its cells are fixed before the file is written.
        left, right = map(self.number, term.parts)
        if term.head in _COMPARISONS:
            if self.compares_fractions:
                left, right = (code.call("excel.rounded", side) for side in (left, right))
            left, right = left.at_least(code.SUM), right.at_least(code.SUM)
            return code.infix(left, _COMPARISONS[term.head], right, code.COMPARISON)
        is_numpy = any(part.kind is Kind.PARAMETER for part in term.walk())
        if term.head == "/" and self._in_branch and not is_numpy and not term.parts[1].number:
            # Both branches are computed, and Python's own numbers cannot be divided by zero.
            return code.call("np.divide", left, right)
        level = _OPERATORS[term.head]
        left = left.at_least(level + (level == code.POWER))
        return code.infix(left, term.head.replace("^", "**"), right.at_least(level + 1), level)

    def _call(self, term: Term) -> Code:
        name, parts = term.head, term.parts
        if name == "IF":
            self._in_branch += 1
            branches = [self.number(part) for part in parts[1:]]
            self._in_branch -= 1
            test = self.spell(parts[0])
            if not parts[0].is_operator(*_COMPARISONS):
                test = code.infix(test.at_least(code.SUM), "!=", Code("0"), code.COMPARISON)
            return code.call("if_else", test, *branches)
        if name in _NUMPY:
            return code.call(_NUMPY[name], self.number(parts[0]))
        singles = [part.items[0] for part in parts if len(part.items) == 1]
        if name in _EXTREMES and len(singles) == len(parts) == 2 and terms.BLANK not in singles:
            return code.call(_EXTREMES[name], *map(self.number, singles))
        given = [x.items[0] if len(x.items) == 1 and x.items[0].parts else x for x in parts]
        return code.call(f"excel.{name}", *map(self.spell, given))

    def _cases(self, term: Term) -> Code:
        pieces = [(test, self.number(part).at_least(code.SUM)) for test, part in cases_of(term)]
        result = pieces[0][1]
        for (test, _), (_, otherwise) in itertools.pairwise(pieces):
            result = code.infix(result, "if", Code(test), code.LAMBDA)
            result = code.infix(result, "else", otherwise, code.LAMBDA)
        return result


def cases_of(term: Term) -> list[tuple[str, Term]]:
    """Each case with its test, to be tried in order. The last needs no test."""
    left = sorted(cycle for cycles in term.head for cycle in cycles)
    pieces = list(zip(term.head, term.parts, strict=True))
    if not all(_is_stretch(cycles) for cycles, _ in pieces):
        pieces.sort(key=lambda piece: len(piece[0]))
    tests = []
    for cycles, part in pieces:
        tests.append((cycle_test(cycles, left), part))
        left = sorted(set(left) - set(cycles))
    return tests


def cycle_test(cycles: Sequence[int], among: Sequence[int]) -> str:
    """The test that picks some cycles out of the others."""
    if len(cycles) == 1:
        return f"cycle == {cycles[0]}"
    if list(cycles) == list(among[: len(cycles)]):
        return f"cycle <= {cycles[-1]}"
    if list(cycles) == list(among[-len(cycles) :]):
        return f"cycle >= {cycles[0]}"
    if len(cycles) > 2 and _is_stretch(cycles, step := cycles[1] - cycles[0]):
        return f"cycle in range({cycles[0]}, {cycles[-1] + 1}{f', {step}' * (step > 1)})"
    return f"cycle in {tuple(cycles)}"


def _is_stretch(cycles: Sequence[int], step: int = 1) -> bool:
    return list(cycles) == list(range(cycles[0], cycles[-1] + 1, step))


def _constant(item: Any) -> Code:
    if isinstance(item, Error):
        return Code("np.nan")
    if isinstance(item, float) and len(repr(item)) > 12:
        for below in (3, 6, 12, 24, 52, 365):
            if round(item * below) / below == item and abs(item) < 2:
                return code.infix(
                    Code(str(round(item * below))), "/", Code(str(below)), code.PRODUCT
                )
    is_negative = isinstance(item, float) and item < 0
    return Code(literal(item), code.SIGN if is_negative else code.ATOM)


def _minus(operand: Code) -> Code:
    return code.prefixed("-", operand.at_least(code.ATOM), code.SIGN)


def _at(term: Term, cycle: Term) -> Term:
    return cycle if term == CYCLE else term.with_parts([_at(part, cycle) for part in term.parts])
