"""A cell's formula as .Formula and .FormulaR1C1 spell it."""

from __future__ import annotations

import re
from functools import lru_cache

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Cell, column_letters, column_number
from excelbridge.formula import FormulaError, parse, show
from excelbridge.formula.tree import Node
from excelbridge.vba.language.faults import Gap
from excelbridge.workbook import Formula

_QUOTED = r"""("(?:[^"]|"")*"|'(?:[^']|'')*'|\[(?:[^\[\]]|\[[^\[\]]*\])*\])"""
_EDGE = r"(\[-?\d+\]|\d*)"
_ALONE = r"(?<![\w.$])(?:{})(?![\w.(!\[])"
_R1C1 = re.compile(
    _ALONE.format(f"R{_EDGE}C{_EDGE}|([RC]){_EDGE}(?::\\3{_EDGE})?") + f"|{_QUOTED}", re.IGNORECASE
)
_A1 = re.compile(
    _ALONE.format(r"(\$?[A-Z]{1,3})(\$?\d+)|(\$?[A-Z]{1,3}):(\$?[A-Z]{1,3})|(\$?\d+):(\$?\d+)")
    + f"|{_QUOTED}"
)


@lru_cache(maxsize=4096)
def parsed(text: str) -> Node:
    try:
        return parse(text)
    except FormulaError as error:
        raise Gap(f"the formula ={text:.100} cannot be read ({error})") from None


def shown(formula: Formula, cell: Cell) -> str:
    """Without the "=", as it reads in this cell."""
    if formula.lost:
        raise Gap(f"the formula in {cell} could not be read")
    return show(parsed(formula.text), cell.row - formula.origin[0], cell.column - formula.origin[1])


def from_r1c1(text: str, cell: Cell) -> str:
    def edge(letter: str, spelt: str) -> str:
        own, last = (cell.row, LAST_ROW) if letter in "Rr" else (cell.column, LAST_COLUMN)
        is_fixed = spelt.isdecimal()
        place = int(spelt) if is_fixed else (own + int(spelt[1:-1] or 0) - 1) % last + 1
        return ("$" if is_fixed else "") + (str(place) if letter in "Rr" else column_letters(place))

    def converted(found: re.Match[str]) -> str:
        row, column, letter, first, last, quoted = found.groups()
        if letter:
            return f"{edge(letter, first)}:{edge(letter, first if last is None else last)}"
        return quoted or edge("C", column) + edge("R", row)

    return _R1C1.sub(converted, text)


def to_r1c1(text: str, cell: Cell) -> str:
    def edge(spelt: str) -> str:
        bare = spelt.lstrip("$")
        letter, own = ("R", cell.row) if bare.isdecimal() else ("C", cell.column)
        place = int(bare) if bare.isdecimal() else column_number(bare)
        if spelt.startswith("$"):
            return f"{letter}{place}"
        return letter if place == own else f"{letter}[{place - own}]"

    def converted(found: re.Match[str]) -> str:
        column, row, *ends, quoted = found.groups()
        if quoted or row:
            return quoted or edge(row) + edge(column)
        return ":".join(dict.fromkeys(edge(end) for end in ends if end))

    return _A1.sub(converted, text)
