"""VBA text to trees, by pyOpenVBA's parser, mended where it would lose or change a meaning.

That parser is not public, which is why its version is pinned.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from itertools import pairwise
from typing import Any

from pyopenvba.exceptions import VBACompileError
from pyopenvba.interpreter import _ast as nodes
from pyopenvba.interpreter._lex import tokenize
from pyopenvba.interpreter._parse import Parser
from pyopenvba.interpreter._preprocess import strip_directives

Node = Any

_CODE_THEN_COMMENT = re.compile(
    r"""((?:"[^"]*"|\[[^\]]*\]|[^"'])*?)(?:'|(?:^|(?<=:))\s*Rem\b)(.*)""", re.IGNORECASE
)
_START = re.compile(
    r"\s*(?:(?:Public|Private|Friend|Static)\s+)*(Sub|Function|Property)\s+(?:(?:Get|Let|Set)\s+)?(\w+)",
    re.IGNORECASE,
)
_END = re.compile(r"(?:^|:)\s*End\s+(?:Sub|Function|Property)\s*$", re.IGNORECASE)
_DEFAULT_TYPE = re.compile(
    r"\s*Def(Int|Lng|Sng|Dbl|Cur|Str|Byte|Bool|Date|Obj|Dec)\s", re.IGNORECASE
)
_LONGEST_LINE = 4096


@dataclass
class Brackets:
    """They make a variable into a value, which a procedure cannot then change."""

    inner: Node
    line: int = 0


@dataclass
class Resized:
    """One array of a ReDim."""

    target: Node
    bounds: list[tuple[Node, Node]]
    declared: str | None
    preserve: bool
    line: int


@dataclass
class Sequence:
    body: list[Node]
    line: int


@dataclass
class Unparsed:
    """A procedure, or with no name a module's declarations, that could not be read."""

    name: str
    kind: str
    line: int
    why: str


@dataclass
class ParsedModule:
    # With the declarations only.
    head: Node
    procedures: list[Node] = field(default_factory=list)
    # The last line of each procedure, by its first.
    ends: dict[int, int] = field(default_factory=dict)
    comments: dict[int, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    fault: Unparsed | None = None


def walk(item: Any) -> Iterator[Node]:
    """Each node in a tree or in a list of them, in the order of the source."""
    waiting = [item]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list | tuple):
            waiting += reversed(item)
        elif parts := _parts(item.__class__):
            yield item
            waiting += [getattr(item, name) for name in parts]


@cache
def _parts(kind: Any) -> list[str]:
    """The fields of a kind of node, last first."""
    is_node = is_dataclass(kind) and kind is not nodes.Literal
    return [each.name for each in reversed(fields(kind))] if is_node else []


def parse_module(source: str) -> ParsedModule:
    """Each procedure is parsed alone, so that a fault in one spares the others."""
    module = ParsedModule(nodes.Module())
    try:
        module.lines = _without_comments(strip_directives(source), module.comments)
    except (VBACompileError, RecursionError) as error:
        module.lines = _without_comments(source, module.comments)
        module.fault = _unparsed("", "", 1, error)
    outside, start = list(module.lines), None
    for number, line in enumerate(module.lines, 1):
        if start is None and (found := _START.match(line)):
            start = number, found[2], found[1].lower()
        if start is None and _DEFAULT_TYPE.match(line):
            module.fault = Unparsed("", "", number, "gives types by the first letter of a name")
        if start and (_END.search(line) or number == len(module.lines)):
            first, name, kind = start
            try:
                module.procedures += _parse(module.lines[first - 1 : number], first).procedures
            except (VBACompileError, RecursionError, ValueError, OverflowError) as error:
                module.procedures.append(_unparsed(name, kind, first, error))
            outside[first - 1 : number] = [""] * (number - first + 1)
            module.ends[first], start = number, None
    try:
        module.head = _parse([re.sub(r"(?i)\bWithEvents\s", "", line) for line in outside], 1)
    except (VBACompileError, RecursionError, ValueError, OverflowError) as error:
        module.fault = _unparsed("", "", 1, error)
    return module


def _unparsed(name: str, kind: str, line: int, error: Exception) -> Unparsed:
    where = re.search(r"line (\d+)", getattr(error, "where", ""))
    why = (
        "is nested too deeply"
        if isinstance(error, RecursionError)
        else re.sub(r"\W*line \d+\W*", "", str(error))
    )
    return Unparsed(name, kind, int(where[1]) if where else line, f"cannot be read ({why:.100})")


def _without_comments(source: str, comments: dict[int, str]) -> list[str]:
    lines, goes_on = [], False
    for number, line in enumerate(source.split("\n"), 1):
        found = _CODE_THEN_COMMENT.fullmatch(line) if len(line) < _LONGEST_LINE else None
        if goes_on or found:
            line, remark = ("", line) if goes_on or not found else found.groups()
            comments[number], goes_on = remark.strip(), remark.rstrip().endswith(" _")
        lines.append(line.rstrip())
    return lines


def _parse(lines: list[str], first: int) -> Node:
    try:
        tokens = tokenize("\n".join(lines))
    except VBACompileError:
        # Again, so that the error has its true line.
        tokenize("\n" * (first - 1) + "\n".join(lines))
        raise
    for token in tokens:
        vars(token)["line"] += first - 1
    return _Parser(list(_spelt_out(tokens))).parse_module()


def _spelt_out(tokens: list[Any]) -> Iterator[Any]:
    """`Sheet1.[A1]` as `Sheet1.Evaluate("A1")`."""
    for before, token in pairwise([tokens[0], *tokens]):
        if token.kind == "bracket" and (before.kind, before.text) == ("op", "."):
            parts = ("ident", "Evaluate"), ("op", "("), ("string", token.text), ("op", ")")
            yield from (type(token)(kind, text, token.line) for kind, text in parts)
        else:
            yield token


class _Parser(Parser):
    def _is_op(self, place: int, *texts: str) -> bool:
        token = self.tokens[min(place, len(self.tokens) - 1)]
        return token.kind == "op" and token.text in texts

    def _at_line_end(self) -> bool:
        return self.at_eos() and self.token.text != ":"

    def _parse_primary(self) -> Node:
        if not self.at_op("("):
            return super()._parse_primary()
        line = self.token.line
        return Brackets(super()._parse_primary(), line)

    def _parse_expression(self, minimum: int = -2) -> Node:
        """VBA takes powers from the left."""
        found = node = super()._parse_expression(minimum)
        while isinstance(node, nodes.Binary):
            if node.op == "^" and isinstance(node.right, nodes.Binary):
                inner = node.right
                node.left = nodes.Binary(node.line, "^", node.left, inner.left)
                node.right = inner.right
            else:
                node = node.left
        return found

    def _parse_postfix(self, target: Node, *, statement: bool = False) -> Node:
        """In `Foo (a), b` the bracket starts an argument, as the space before it shows."""
        place, depth = self.at, 0
        while statement and self.tokens[place].kind not in ("eos", "eof"):
            token = self.tokens[place]
            if not depth and token.spaced and not self._is_op(place, "."):
                if self._is_op(place, "(") and not self._is_op(self._closing(place) + 1, "=", "."):
                    kept, self.tokens[place] = token, type(token)("eos", ":", token.line)
                    target = super()._parse_postfix(target, statement=True)
                    self.tokens[place] = kept
                    return target
                break
            depth += self._is_op(place, "(") - self._is_op(place, ")")
            place += 1
        return super()._parse_postfix(target, statement=statement)

    def _closing(self, place: int) -> int:
        depth = 0
        while self.tokens[place].kind not in ("eos", "eof"):
            depth += self._is_op(place, "(") - self._is_op(place, ")")
            if not depth:
                break
            place += 1
        return place

    def _parse_arguments(self, *, closing: bool) -> list[Node]:
        given = super()._parse_arguments(closing=closing)
        while given and given[-1].omitted:
            given.pop()
        return given

    def _parse_type_name(self) -> str:
        name = super()._parse_type_name()
        if self._is_op(self.at - 2, "*"):
            return "a String of fixed length"
        if self.at_op("(") and self._is_op(self.at + 1, ")"):
            self.at += 2
            return f"{name}()"
        return name

    def _parse_statement(self) -> Node:
        """A name and a colon make a label only at the start of a line."""
        token, before = self.token, self.tokens[self.at - 1]
        is_first = before.kind == "eos" and before.text != ":"
        if is_first and token.kind == "number":
            self.advance()
            return nodes.Label(token.line, token.text)
        statement = super()._parse_statement()
        if isinstance(statement, nodes.Label) and not is_first:
            self.at -= bool(self._inline)
            return nodes.CallStmt(token.line, nodes.Name(token.line, token.text))
        return statement

    def _stmt_if(self, line: int) -> Node:
        self.advance()
        condition = self._condition()
        if not self._at_line_end():
            return self._one_line_if(line, condition)
        statement = nodes.If(line, [nodes.IfBranch(condition, self._parse_block(ends=("if",)))])
        while self.accept_word("elseif"):
            statement.branches.append(
                nodes.IfBranch(self._condition(), self._parse_block(ends=("if",)))
            )
        if self.accept_word("else"):
            statement.otherwise = self._parse_block(ends=("if",))
        self.expect_word("end")
        self.expect_word("if")
        self.end_statement()
        return statement

    def _condition(self) -> Node:
        condition = self._parse_expression()
        self.expect_word("then")
        return condition

    def _one_line_if(self, line: int, condition: Node) -> Node:
        statement = nodes.If(line, [nodes.IfBranch(condition, [])])
        part = statement.branches[0].body
        self._inline += 1
        while not self._at_line_end() and not (
            self.at_word("else") and part is statement.otherwise
        ):
            if self.accept_word("else"):
                part = statement.otherwise
            elif self.at_eos():
                self.advance()
            else:
                part.append(self._parse_statement())
        self._inline -= 1
        return statement

    def _stmt_on(self, line: int) -> Node:
        if not self._is_op(self.at + 3, "-"):
            return super()._stmt_on(line)
        self.at += 5
        self.end_statement()
        return nodes.OnError(line, "reset")

    def _stmt_line(self, line: int) -> Node:
        is_input = self.peek().lower == "input"
        return super()._stmt_line(line) if is_input else self._parse_call_or_assign(line)

    def _stmt_redim(self, line: int) -> Node:
        self.advance()
        preserve, arrays = self.accept_word("preserve"), list[Node]()
        while not arrays or self.accept_op(","):
            owner = None
            while self.at_op(".") or self._is_op(self.at + 1, "."):
                if not self.at_op("."):
                    name = self.expect_name()
                    owner = (
                        nodes.Member(line, owner, name)
                        if owner or self._is_op(self.at - 2, ".")
                        else nodes.Name(line, name)
                    )
                self.advance()
            is_member, suffix = self._is_op(self.at - 1, "."), self.token.declared
            array = self._parse_var_decl()
            is_typed = suffix or not self._is_op(self.at - 1, ")")
            target = (
                nodes.Member(line, owner, array.name) if is_member else nodes.Name(line, array.name)
            )
            arrays.append(
                Resized(target, array.bounds, array.declared if is_typed else None, preserve, line)
            )
        self.end_statement()
        return Sequence(arrays, line)
