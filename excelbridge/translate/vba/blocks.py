"""A procedure's body as Python: its branches, loops, labels and error handling."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

from pyopenvba.interpreter import _ast as nodes

from excelbridge.translate.vba import operations, parsing
from excelbridge.translate.vba.expressions import Expressions
from excelbridge.translate.vba.parsing import Node, walk
from excelbridge.translate.vba.scope import split_suffix
from excelbridge.translate.vba.simple_statements import Line, SimpleStatements
from excelbridge.translate.vba.symbols import Untranslatable, Value
from excelbridge.translate.vba.vocabulary import DISPLAY, SCALARS, VARIANT
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.spelling import Identifiers, comment, identifier, literal

_DECLARATIONS = (nodes.Dim, nodes.ConstDecl, nodes.OptionStmt)
_LOOPS = (nodes.For, nodes.ForEach, nodes.DoLoop, nodes.WhileLoop)
_LEFT_BY = {"for": (nodes.For, nodes.ForEach), "do": (nodes.DoLoop,)}


class Blocks:
    def __init__(self, expressions: Expressions) -> None:
        self.expressions, self.scope = expressions, expressions.scope
        assert self.scope.procedure is not None
        self.procedure = own = self.scope.procedure
        self.lines: list[tuple[str, int]] = []
        self.depth, self.line = 1, own.node.line
        self._commented = own.node.line
        self.names = Identifiers(own.names.taken | self.scope.shared.names.taken)
        self._nodes = list(walk(own.node.body))
        # An undeclared variable may yet turn up under any of these.
        self.names.taken |= {identifier(n.name) for n in self._nodes if isinstance(n, nodes.Name)}
        self._resumes = any(map(_resumes_next, self._nodes))
        self._retries = any(isinstance(n, nodes.Resume) and n.mode == "same" for n in self._nodes)
        # A handler or a GoSub that comes back needs the body as a function.
        self.comes_back = any(
            (isinstance(n, nodes.Resume) and n.mode != "label") or getattr(n, "gosub", False)
            for n in self._nodes
        )
        self.handles_errors = self.comes_back or any(
            isinstance(n, nodes.OnError | nodes.Resume) for n in self._nodes
        )
        self.on_error = self.names.take("on_error")
        self._may_resume = self._bodies_have_code = False
        self._simple = SimpleStatements(expressions, handles_errors=self.handles_errors)
        self._labels = self._used_labels()
        # The loops that are open, each with the name of its Leave. None stands for Labels.
        self._loops: list[tuple[Node, str] | None] = []

    def _used_labels(self) -> dict[str, str]:
        spelt = {n.name.lower(): n.name for n in self._nodes if isinstance(n, nodes.Label)}
        used = [
            name
            for n in self._nodes
            for name in (getattr(n, "label", ""), *getattr(n, "labels", ()))
            if name
        ]
        if missing := [name for name in used if name.lower() not in spelt]:
            raise Untranslatable(f"jumps to {missing[0]}, which is not there")
        return {name.lower(): spelt[name.lower()] for name in used}

    def _label(self, name: str) -> str:
        return literal(self._labels[name.lower()])

    def emit(self, start: str, written: Code | None = None, end: str = "") -> None:
        indent = INDENT * self.depth
        lines = code.lay_out(start, written, indent) if written else [indent + start]
        lines[-1] += end
        self.lines += [(line, self.line) for line in lines]

    @contextmanager
    def inside(self, start: str, written: Code | None = None) -> Iterator[None]:
        self.emit(start, written, ":")
        self.depth, first = self.depth + 1, len(self.lines)
        yield
        if not self._has_code(first):
            self.emit("pass")
        self.depth -= 1

    def _has_code(self, first: int) -> bool:
        return any(line.strip()[:1] not in ("", "#") for line, _ in self.lines[first:])

    def comments_to(self, line: int) -> None:
        parsed = self.scope.module.parsed
        for number in range(self._commented + 1, line + 1):
            if parsed.comments.get(number):
                self.emit(f"# {comment(parsed.comments[number])}")
            elif (
                number not in parsed.comments
                and not parsed.lines[number - 1]
                and self.lines
                and not self.lines[-1][0].endswith(":")
                and self.lines[-1][0]
            ):
                self.lines.append(("", number))
        self._commented = max(self._commented, line)

    def block(self, body: Sequence[Node], *, start: str = "") -> None:
        """`start` names the variable that holds the label to start from."""
        parts: dict[str, list[Node]] = {'""': []}
        for node in body:
            if isinstance(node, nodes.Label) and node.name.lower() in self._labels:
                parts[self._label(node.name)] = []
            elif not isinstance(node, nodes.Label):
                parts[next(reversed(parts))].append(node)
        is_top = body is self.procedure.node.body
        if len(parts) == 1 and not (is_top and self._labels and self.handles_errors):
            return self._statements(parts['""'])
        labels, label = self.names.take("labels"), self.names.take("label")
        given = [*map(Code, list(parts)[1:]), *([Code(f"start={start}")] if start else [])]
        self.emit(f"{labels} = ", code.call("vba.Labels", *given))
        self._loops.append(None)
        with self.inside(f"for {label} in {labels}"), self.inside(f"with {labels}"):
            for place, (name, part) in enumerate(parts.items()):
                self._may_resume |= self._resumes and bool(place)
                with self.inside(f"{'elif' if place else 'if'} {label} == {name}"):
                    self._statements(part)
        self._loops.pop()

    def _statements(self, body: Sequence[Node]) -> None:
        for node in body:
            self.line = node.line
            self.comments_to(node.line)
            try:
                self._statement(node)
            except Untranslatable as problem:
                problem.line = problem.line or self.line
                raise

    def _statement(self, node: Node) -> None:
        if isinstance(node, parsing.Sequence):
            self._statements(node.body)
        elif isinstance(node, (*_LOOPS, nodes.If, nodes.SelectCase, nodes.With)):
            self._compound(node)
        elif jump := self._jump(node):
            self.emit(jump)
        elif isinstance(node, nodes.OnGoto):
            self._numbered_jump(node)
        elif not isinstance(node, _DECLARATIONS):
            self._guarded(self._simple.write(node))

    def _guarded(self, line: Line) -> None:
        if line is None:
            return self._does_nothing(self.line)
        with ExitStack() as stack:
            if self._retries:
                stack.enter_context(self.inside(f"for _ in {self.on_error}.tries()"))
            if self._may_resume or self.comes_back:
                stack.enter_context(self.inside(f"with {self.on_error}"))
            self.emit(*line)

    def _does_nothing(self, line: int) -> None:
        self.emit(f"# Only for display: {comment(self.scope.module.parsed.lines[line - 1], 70)}")

    def _jump(self, node: Node) -> str:
        on_error = self.on_error
        match node:
            case nodes.OnError():
                self._may_resume = node.mode == "resume_next" or (
                    self._may_resume and node.mode == "reset"
                )
                action = {"resume_next": "resume_next()", "clear": "off()", "reset": "reset()"}.get(
                    node.mode
                )
                return f"{on_error}.{action or f'goto({self._label(node.label)})'}"
            case nodes.Resume(mode="next"):
                return f"{on_error}.resume_after()"
            case nodes.Resume():
                return f"{on_error}.resume({self._label(node.label) if node.label else ''})"
            case nodes.GoTo():
                jump = f"{on_error}.gosub" if node.gosub else "raise vba.GoTo"
                return f"{jump}({self._label(node.label)})"
            case nodes.ReturnStmt() if self.comes_back:
                return f"{on_error}.go_back()"
            case nodes.EndStmt():
                return "raise vba.Ended"
            case nodes.ExitStmt() if node.what in _LEFT_BY:
                return self._exit_loop(node.what)
            case nodes.ExitStmt():
                return "return" if self.comes_back else self.returning()
        return ""

    def returning(self) -> str:
        result = self.procedure.returns
        return (
            f"return {result.python}{'.value' if result.is_boxed else ''}" if result else "return"
        )

    def _numbered_jump(self, node: Node) -> None:
        place = self.names.take("place")
        self.emit(f"{place} = ", code.call("vba.Integer", self.expressions.value(node.value).code))
        for number, label in enumerate(node.labels, 1):
            with self.inside(f"if {place} == {number}"):
                self.emit(self._jump(nodes.GoTo(node.line, label, node.gosub)))

    def _exit_loop(self, what: str) -> str:
        for entry in reversed(self._loops):
            if entry and isinstance(entry[0], _LEFT_BY[what]):
                if entry is self._loops[-1]:
                    return "break"
                self.procedure.left_loops.add(id(entry[0]))
                return f"raise {entry[1]}"
        raise Untranslatable(f"has Exit {what.capitalize()} outside such a loop")

    @cached_property
    def _read_outside_loops(self) -> set[str]:
        """The names that stand anywhere but within a For that they count."""
        counted = {
            id(part)
            for loop in self._nodes
            if isinstance(loop, nodes.For)
            for part in walk([loop.target, loop.body])
            if _key(part) == _key(loop.target)
        }
        return {_key(node) for node in self._nodes if id(node) not in counted}

    def _compound(self, node: Node) -> None:
        """A block that holds only what is for display is left out whole."""
        first, calls, before = len(self.lines), self.scope.calls, self._may_resume
        self._bodies_have_code, outer = False, self._bodies_have_code
        if isinstance(node, _LOOPS):
            self._may_resume |= any(map(_resumes_next, walk(node.body)))
            self._loop(node)
        elif isinstance(node, nodes.With):
            self._with(node)
        elif isinstance(node, nodes.If):
            tests = [(self._value_at(branch.condition), branch.body) for branch in node.branches]
            self._branches(tests, node.otherwise)
        else:
            self._select(node)
        self._may_resume |= before and not isinstance(node, nodes.With)
        is_shown = any(
            "vba.DISPLAY" in line or "Only for display" in line for line, _ in self.lines[first:]
        )
        is_needed = (
            self._bodies_have_code or self.scope.calls > calls or isinstance(node, nodes.For)
        )
        if is_shown and not is_needed:
            del self.lines[first:]
            self.line = node.line
            self._does_nothing(node.line)
        self._bodies_have_code = outer

    def _body(self, body: Sequence[Node]) -> None:
        first = len(self.lines)
        self.block(body)
        self._bodies_have_code |= self._has_code(first)

    def _value_at(self, node: Node) -> tuple[Value, int]:
        self.line = node.line
        return self.expressions.value(node), node.line

    def _test(self, written: Code) -> Code:
        if not (self._may_resume or self.comes_back):
            return written
        return code.call(f"{self.on_error}.test", code.prefixed("lambda: ", written, code.LAMBDA))

    def _branches(
        self, tests: list[tuple[tuple[Value, int], list[Node]]], otherwise: list[Node] | None
    ) -> None:
        before = after = self._may_resume
        for place, ((test, self.line), body) in enumerate(tests):
            self._may_resume = before
            with self.inside("elif " if place else "if ", self._test(operations.condition(test))):
                self._body(body)
            after |= self._may_resume
        self._may_resume = before
        if otherwise:
            with self.inside("else" if tests else "if True"):
                self._body(otherwise)
        self._may_resume |= after

    def _select(self, node: Node) -> None:
        subject = self.expressions.value(node.subject)
        if subject.literal is None and not (
            subject.variable and subject.type in (*SCALARS, VARIANT)
        ):
            kind = subject.type if subject.type in SCALARS and subject.type != "Number" else VARIANT
            name = self.names.take("case")
            self.emit(f"{name} = ", operations.converted(subject, kind))
            subject = Value(Code(name), "Number" if subject.type == "Number" else kind)
        tests = []
        for block in node.blocks:
            self.line = block.clauses[0].value.line
            parts = [operations.condition(self._clause(subject, each)) for each in block.clauses]
            joined = parts[0]
            for part in parts[1:]:
                joined = code.infix(joined, "or", part, code.LAMBDA)
            tests.append(((Value(joined), self.line), block.body))
        self._branches(tests, node.otherwise)

    def _clause(self, subject: Value, clause: Node) -> Value:
        compare, item = self.expressions.binary, self.expressions.value(clause.value)
        if clause.kind != "range":
            return compare(clause.op or "=", subject, item)
        upper = compare("<=", subject, self.expressions.value(clause.upper))
        return self.expressions.logical("and", [compare(">=", subject, item), upper])

    def _with(self, node: Node) -> None:
        subject = self.expressions.value(node.subject)
        if subject.type != DISPLAY and subject.code.text not in (
            "Application",
            "WorksheetFunction",
        ):
            name = self.names.take(
                {"Range": "cells", "Worksheet": "sheet"}.get(subject.type, "subject")
            )
            if self._may_resume or self.comes_back:
                self.emit(f"{name} = {self.scope.name('Nothing')}")
            self._guarded((f"{name} = ", subject.code))
            subject = replace(subject, code=Code(name), variable=None)
        self.scope.subjects.append(subject)
        self._body(node.body)
        self.scope.subjects.pop()

    def _loop(self, node: Node) -> None:
        leave = self.names.take("exit_loop") if id(node) in self.procedure.left_loops else ""
        with ExitStack() as stack:
            if leave:
                stack.enter_context(self.inside(f"with vba.Leave() as {leave}"))
            self._loops.append((node, leave))
            if isinstance(node, nodes.For):
                self._for(node)
            elif isinstance(node, nodes.ForEach):
                self._for_each(node)
            else:
                self._do(node)
            self._loops.pop()

    def _for(self, node: Node) -> None:
        counter = self.expressions.value(node.target)
        if (variable := counter.variable) is None:
            raise Untranslatable("counts a loop with what is no variable")
        self._simple.to_variable(counter, counter)
        given = [
            self.expressions.value(each).code
            for each in (node.start, node.limit, node.step)
            if each
        ]
        if variable.type != VARIANT:
            given.append(Code(f"As={self.scope.shared.python_type(variable.type)}"))
        steps, name = code.call(self.scope.name("For"), *given), counter.code.text
        is_own = not (variable.owner or variable.is_boxed or self.comes_back)
        is_steady = is_own and id(node) not in self.procedure.changed_counters
        is_read_after = (
            variable is self.procedure.returns or _key(node.target) in self._read_outside_loops
        )
        if not is_steady or is_read_after:
            loop = self.names.take(f"{variable.python}_loop")
            self.emit(f"{loop} = ", steps)
            steps = Code(loop)
        first = len(self._simple.assigned)
        if is_steady:
            with self.inside(f"for {name} in ", steps):
                self._body(node.body)
            if is_read_after:
                with self.inside("else"):
                    self.emit(f"{name} = {loop}.after")
        else:
            self.emit(f"{name} = {loop}.start")
            with self.inside(f"while {loop}.includes({name})"):
                self._body(node.body)
                self.line, following = node.line, Value(Code(f"{name} + {loop}.step", code.SUM))
                self.emit(*self._simple.to_variable(counter, following) or ("pass",))
        if variable in self._simple.assigned[first:]:
            self.procedure.changed_counters.add(id(node))

    def _for_each(self, node: Node) -> None:
        place, group = self.expressions.value(node.target), self.expressions.value(node.collection)
        if (variable := place.variable) is None:
            raise Untranslatable("goes through a collection with what is no variable")
        self.scope.note_assignment(variable)
        declared, variable.type = variable.type, DISPLAY if group.type == DISPLAY else variable.type
        is_own = not (variable.owner or variable.is_boxed)
        name = place.code.text if is_own else self.names.take("item")
        try:
            with self.inside(f"for {name} in ", code.call("vba.each", group.code)):
                if not is_own:
                    self.emit(f"{place.code.text} = vba.kept({name})")
                self._body(node.body)
        finally:
            variable.type = declared

    def _do(self, node: Node) -> None:
        def goes_on() -> Code:
            test = operations.condition(self._value_at(node.condition)[0])
            return self._test(
                operations.negated(test) if getattr(node, "test", "") == "until" else test
            )

        turns = code.call(self.scope.name("Do"))
        if node.condition is None or getattr(node, "at_end", False):
            with self.inside("for _ in ", turns):
                self._body(node.body)
                if node.condition:
                    test = goes_on()
                    stops = (
                        Code(test.text[4:]) if test.opening == "not " else operations.negated(test)
                    )
                    with self.inside("if ", stops):
                        self.emit("break")
            return
        loop = self.names.take("loop")
        self.emit(f"{loop} = ", turns)
        with self.inside(
            "while ", code.infix(Code(f"{loop}.again()"), "and", goes_on(), code.LAMBDA)
        ):
            self._body(node.body)


def _key(node: Node) -> str:
    return split_suffix(node.name)[0].lower() if isinstance(node, nodes.Name) else ""


def _resumes_next(node: Node) -> bool:
    return isinstance(node, nodes.OnError) and node.mode == "resume_next"
