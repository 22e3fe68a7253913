"""Assignments, calls and the other statements that hold no block, as Python."""

from __future__ import annotations

from dataclasses import replace

from pyopenvba.interpreter import _ast as nodes

from excelbridge.translate.vba import operations, vocabulary
from excelbridge.translate.vba.calls import attached
from excelbridge.translate.vba.expressions import Expressions
from excelbridge.translate.vba.parsing import Node, Resized
from excelbridge.translate.vba.scope import split_suffix
from excelbridge.translate.vba.symbols import Untranslatable, Value, Variable
from excelbridge.translate.vba.vocabulary import CLASSES, DISPLAY, SCALARS, VARIANT
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import Code

# What stands before an expression, and the expression. None is a statement that does nothing.
Line = tuple[str, Code] | None

_UNSUPPORTED = {"file I/O": "uses files", "file system access": "uses files"}


class SimpleStatements:
    def __init__(self, expressions: Expressions, *, handles_errors: bool) -> None:
        self.expressions, self.scope = expressions, expressions.scope
        self._handles_errors = handles_errors
        self.assigned: list[Variable] = []

    def write(self, node: Node) -> Line:
        write = self.expressions.value
        match node:
            case nodes.Assign():
                return self._assign(node)
            case nodes.CallStmt():
                return self._call(node)
            case Resized():
                return self._resize(node)
            case nodes.Erase():
                erased = [
                    code.call(self.scope.name("Erase"), write(name).code) for name in node.names
                ]
                return "", erased[0] if len(erased) == 1 else code.enclose("(", erased, ")")
            case nodes.MidAssign():
                given = (node.target, node.value, node.start, node.length)
                changed = code.call(
                    "vba.overwritten", *(write(each).code for each in given if each)
                )
                return self.store(node.target, Value(changed, "String", is_ready=True))
            case nodes.ErrorStmt():
                return "", code.call(f"{self.scope.name('Err')}.Raise", write(node.number).code)
            case nodes.Stop():
                return "raise ", code.call("vba.Gap", Code('"it has a Stop statement"'))
            case nodes.Unsupported() if node.reason in ("a procedure attribute", "the PC speaker"):
                return None
            case nodes.Unsupported():
                word = node.text.partition(" ")[0]
                why = _UNSUPPORTED.get(node.reason) or vocabulary.OUTSIDE.get(word.lower())
                raise Untranslatable(
                    f"{why} ({word})" if why else f"uses {word}, which is not translated"
                )
        raise Untranslatable("raises an event")

    def _call(self, node: Node) -> Line:
        calls = self.scope.calls
        called = self.expressions.applied(node.callee, node.args)
        if called.type != DISPLAY:
            return "", called.code
        if self.scope.calls == calls:
            return None
        # The procedures among its arguments may do something.
        given = [self.expressions.value(each.value).code for each in node.args if not each.omitted]
        return "", code.call("vba.DISPLAY", *given)

    def _assign(self, node: Node) -> Line:
        calls, item = self.scope.calls, self.expressions.value(node.value)
        has_calls = self.scope.calls > calls
        line = self.store(node.target, item, is_set=node.kind == "set")
        return ("", item.code) if line is None and has_calls else line

    def store(self, target: Node, item: Value, *, is_set: bool = False) -> Line:
        if isinstance(target, nodes.Bang):
            target = nodes.Index(0, target.target, [nodes.Argument(nodes.Literal(0, target.name))])
        place = self.expressions.value(target)
        if place.variable and (
            is_set or place.is_array or place.type not in (*CLASSES, "Object", DISPLAY)
        ):
            return self.to_variable(place, item, is_set=is_set)
        if place.type == DISPLAY and not is_set:
            is_value = (
                isinstance(target, nodes.Member)
                and target.name.lower() in vocabulary.CONTROL_VALUES
            )
            if is_value and place.module is None:
                raise Untranslatable("sets a control, which may set a cell")
            return None
        self.scope.note_change(place.within)
        stored = code.call("vba.Set", item.code) if is_set else item.code
        written = place.code
        if written.opening == "vba.member(":
            return "", written
        if written.closing == "]" or (
            not written.closing and not place.variable and place.type != "Range"
        ):
            self._check_settable(target)
            return f"{written.text} = ", stored
        if written.opening.endswith((".Item(", ".Value(")) or (
            written.closing and place.type == VARIANT and not _is_call(written)
        ):
            owner = written.opening.removesuffix("(").removesuffix(".Item")
            return f"{code.enclose(f'{owner}[', written.parts, ']').text} = ", stored
        return f"{attached(written, '.Value').text} = ", stored

    def _check_settable(self, target: Node) -> None:
        if isinstance(target, nodes.Member):
            known = CLASSES.get(self.expressions.owner(target).type)
            found = getattr(known, vocabulary.KNOWN_MEMBERS.get(target.name.lower(), ""), None)
            if isinstance(found, property) and found.fset is None:
                raise Untranslatable(f"sets .{target.name}, which is not translated")
        elif isinstance(target, nodes.Name):
            raise Untranslatable(f"assigns to {target.name}")

    def to_variable(self, place: Value, item: Value, *, is_set: bool = False) -> Line:
        variable = place.variable
        assert variable is not None
        self.scope.note_assignment(variable)
        self.assigned.append(variable)
        if variable.is_array:
            return "", attached(place.code, ".assign", [item.code])
        if self.scope.shared.record(variable.type):
            return "", code.call("vba.overwrite", place.code, item.code)
        start, converts = f"{place.code.text} = ", variable.owner or variable.is_boxed
        if not is_set:
            stored = operations.converted(item, variable.type, checks_overflow=self._handles_errors)
            return start, item.code if converts else stored
        if variable.is_new and item.code.text == "Nothing":
            # It would be made afresh when it was next used.
            item = self.expressions.new(variable.type)
        if converts:
            return start, code.call("vba.Set", item.code) if variable.type == VARIANT else item.code
        return start, code.call("vba.Object", item.code) if item.type in (
            VARIANT,
            *SCALARS,
        ) else item.code

    def _resize(self, node: Resized) -> Line:
        scope, kind = self.scope, node.declared and self.scope.shared.type_of(node.declared)
        is_result = scope.procedure and scope.procedure.name.lower() == node.target.name.lower()
        if (
            isinstance(node.target, nodes.Name)
            and not scope.find(node.target.name)
            and not is_result
        ):
            scope.implicit(split_suffix(node.target.name)[0], kind or VARIANT, is_array=True)
        place = self.expressions.value(node.target)
        given = [place.code, *self.expressions.bounds(node.bounds, are_fixed=False)]
        given += [Code("Preserve=True")] if node.preserve else []
        if kind and not place.is_array:
            given.append(Code(f"As={scope.shared.python_type(kind)}"))
        resized = code.call(scope.name("ReDim"), *given)
        if place.is_array:
            scope.note_change(place.variable)
            return "", resized
        return self.store(node.target, replace(place, code=resized, is_ready=True, variable=None))


def _is_call(written: Code) -> bool:
    """Whether it calls a function, as opposed to indexing an object."""
    name = written.opening.removesuffix("(").rpartition(".")[2]
    return (
        name[:1].isupper()
        and name.lower() in vocabulary.KNOWN_MEMBERS
        and vocabulary.is_method(name)
    )
