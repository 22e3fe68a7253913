"""A Python expression that knows how tightly it binds and where it may break across lines."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from excelbridge.translate.writing.spelling import comment

WIDTH = 120
INDENT = "    "
_SHORT_OPERAND = 8

LAMBDA, COMPARISON, CONCATENATION, SUM, PRODUCT, SIGN, POWER, ATOM = range(8)


@dataclass(frozen=True)
class Code:
    text: str
    level: int = ATOM
    # A plain Python value, whose operators are not Excel's. `number` is its value, if it has one.
    is_native: bool = False
    number: float | None = None
    # How deep its Python syntax tree is.
    depth: int = 0
    # With `opening`, the parts are arguments; with `operators`, a chain of operands.
    parts: tuple[Code, ...] = ()
    opening: str = ""
    closing: str = ""
    operators: tuple[str, ...] = ()

    def at_least(self, level: int) -> Code:
        """In brackets, unless it binds that tightly already."""
        if self.level >= level:
            return self
        bracketed = enclose("(", [self], ")")
        return Code(
            bracketed.text, ATOM, self.is_native, self.number, bracketed.depth, (self,), "(", ")"
        )


def enclose(opening: str, parts: Sequence[Code], closing: str, level: int = ATOM) -> Code:
    text = opening + ", ".join([part.text for part in parts]) + closing
    depth = 1 + max((part.depth for part in parts), default=0)
    return Code(text, level, depth=depth, parts=tuple(parts), opening=opening, closing=closing)


def call(name: str, *arguments: Code) -> Code:
    return enclose(f"{name}(", arguments, ")")


def prefixed(prefix: str, code: Code, level: int) -> Code:
    return enclose(prefix, [code], "", level)


def infix(left: Code, operator: str, right: Code, level: int) -> Code:
    joins = left.operators and left.level == level
    parts, operators = (left.parts, left.operators) if joins else ((left,), ())
    return Code(
        f"{left.text} {operator} {right.text}",
        level,
        depth=1 + max(left.depth, right.depth),
        parts=(*parts, right),
        operators=(*operators, operator),
    )


def lay_out(start: str, code: Code, indent: str) -> list[str]:
    """The lines of a statement that is `start` followed by `code`."""
    if len(indent) + len(start) + len(code.text) > WIDTH and code.parts and not code.closing:
        code = enclose("(", [code], ")")
    return _lines(start, code, "", indent)


def commented(text: str, indent: str) -> list[str]:
    """A comment of any length, as lines."""
    width = WIDTH - len(indent) - 2
    lines = textwrap.wrap(
        comment(text, 2000), width, break_long_words=False, break_on_hyphens=False
    )
    return [f"{indent}# {line}" for line in lines]


def _lines(start: str, code: Code, end: str, indent: str) -> list[str]:
    line = f"{indent}{start}{code.text}{end}"
    if len(line) <= WIDTH or not code.parts or len(indent) > WIDTH - 30:
        return [line]
    if code.operators:
        starts = [start, *(f"{operator} " for operator in code.operators)]
        ends = [""] * len(code.operators) + [end]
        pieces = list(zip(starts, code.parts, ends, strict=True))
        if len(code.parts[0].text) <= _SHORT_OPERAND:
            # As the 1 of `1 - x`, it says nothing on a line of its own.
            (operator, second, after), first = pieces[1], code.parts[0].text
            pieces[:2] = [(f"{start}{first} {operator}", second, after)]
        # Each term of a sum has its line, but factors share one.
        is_run = len(code.parts) > 6 or code.level != SUM
        return _filled([_lines(a, part, b, indent) for a, part, b in pieces], is_run)
    if not code.closing:
        return _lines(start + code.opening, code.parts[0], end, indent)
    if not start and _is_ladder(code):
        # One test to a line and none indented, as long IFs are set out in Excel.
        test, then, otherwise = code.parts
        rung = f"{indent}{code.opening}{test.text}, {then.text},"
        if len(rung) <= WIDTH:
            return [rung, *_lines("", otherwise, code.closing + end, indent)]
    comma = "," if len(code.parts) > 1 else ""
    inside = [_lines("", part, comma, indent + INDENT) for part in code.parts]
    middle = _filled(inside, several_to_a_line=True)
    if len(middle) == 1:
        middle[0] = middle[0].removesuffix(comma)
    return [f"{indent}{start}{code.opening}", *middle, f"{indent}{code.closing}{end}"]


def _is_ladder(code: Code) -> bool:
    return len(code.parts) == 3 and code.opening == code.parts[2].opening == "xl.IF("


def _filled(pieces: list[list[str]], several_to_a_line: bool) -> list[str]:
    lines: list[str] = []
    can_join = False
    for piece in pieces:
        if can_join and len(piece) == 1 and len(lines[-1]) + len(piece[0].lstrip()) < WIDTH:
            lines[-1] += " " + piece[0].lstrip()
        else:
            lines += piece
        can_join = several_to_a_line and len(piece) == 1
    return lines
