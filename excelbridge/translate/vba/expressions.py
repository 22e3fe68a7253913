"""An expression as Python."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pyopenvba import interpreter as parsed
from pyopenvba.interpreter import _ast as nodes

from excelbridge import vba
from excelbridge.translate.vba import operations, vocabulary
from excelbridge.translate.vba.calls import Calls
from excelbridge.translate.vba.operations import NOT_SHOWN, of_literal, wrapped
from excelbridge.translate.vba.parsing import Brackets, Node, walk
from excelbridge.translate.vba.scope import Scope, split_suffix
from excelbridge.translate.vba.symbols import (
    Constant,
    Module,
    Procedure,
    Untranslatable,
    Value,
    Variable,
    python_name,
)
from excelbridge.translate.vba.vocabulary import DISPLAY, NUMBERS, OBJECT, SCALARS, VARIANT
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import Code
from excelbridge.vba.language.faults import Gap, VBAError
from excelbridge.vba.names import NAMES
from excelbridge.workbook.model import ModuleKind

_LOGICAL = {"and": "And", "or": "Or", "xor": "Xor", "eqv": "Eqv", "imp": "Imp"}
_LIBRARIES = (
    "vba",
    "excel",
    "math",
    "strings",
    "conversion",
    "interaction",
    "information",
    "datetime",
)
_BEING_WRITTEN = Value(Code(""))


class Expressions(Calls):
    def value(self, node: Node) -> Value:
        """Callers look at an argument more than once, which nesting would multiply."""
        if id(node) in self._written:
            _, found, calls = self._written[id(node)]
            self.scope.calls += calls
            return found
        before, found = self.scope.calls, self._value(node)
        self._written[id(node)] = node, found, self.scope.calls - before
        return found

    def _value(self, node: Node) -> Value:
        match node:
            case nodes.Literal():
                return self._literal(node.value)
            case Brackets():
                return replace(self.value(node.inner), variable=None)
            case nodes.Name() | nodes.Member():
                return self.applied(node, None)
            case nodes.Index():
                return self.applied(node.target, node.args)
            case nodes.Bang():
                return self.applied(
                    node.target, [nodes.Argument(nodes.Literal(node.line, node.name))]
                )
            case nodes.Bracket():
                return self.on_host(
                    "Evaluate", [nodes.Argument(nodes.Literal(node.line, node.text))]
                )
            case nodes.Unary(op="-"):
                return operations.minus(self.value(node.operand))
            case nodes.Unary():
                return self._not(self.value(node.operand))
            case nodes.Binary(op="&"):
                parts = [self.value(part).code for part in _chained(node)]
                return Value(code.call("vba.join", *parts), "String", is_ready=True)
            case nodes.Binary(op="and" | "or"):
                return self.logical(node.op, [self.value(part) for part in _chained(node)])
            case nodes.Binary():
                return self.binary(node.op, self.value(node.left), self.value(node.right))
            case nodes.NewExpr():
                return self.new(self.scope.shared.type_of(node.type_name))
            case nodes.TypeOfIs():
                kind = wrapped(self.scope.name("TypeName"), self.value(node.value), "String")
                return self.binary("=", kind, of_literal(self.scope.shared.type_of(node.type_name)))
        raise Untranslatable("passes the address of a procedure")

    def _literal(self, item: Any) -> Value:
        for word, name in (
            (parsed.EMPTY, "Empty"),
            (parsed.NULL, "Null"),
            (parsed.NOTHING, "Nothing"),
        ):
            if item is word:
                return Value(
                    Code(self.scope.name(name)),
                    OBJECT if name == "Nothing" else VARIANT,
                    is_ready=True,
                )
        if isinstance(item, bool | str):
            return of_literal(item)
        kind = parsed.type_name(item)
        if kind not in NUMBERS:
            return of_literal("")
        number = float(getattr(item, "serial", item))
        if number - number:
            raise Untranslatable("has a number that is too large")
        found = of_literal(int(item) if isinstance(item, int) else number)
        return found if found.type == kind else wrapped(f"vba.{kind}", found, kind)

    def new(self, kind: str) -> Value:
        if kind == DISPLAY:
            return NOT_SHOWN
        if kind not in ("Collection", "Dictionary"):
            raise Untranslatable(f"makes an object of the type {kind.lstrip('?')}")
        return Value(code.call(self.scope.name(kind)), kind)

    def _not(self, item: Value) -> Value:
        if (
            item.code.text.endswith(" is Nothing")
            and item.is_test
            and item.code.level == code.COMPARISON
        ):
            return replace(
                item,
                code=Code(item.code.text.removesuffix("Nothing") + "not Nothing", code.COMPARISON),
            )
        if item.type == "Boolean":
            return Value(operations.negated(item.code), "Boolean", is_test=True)
        return wrapped(self.scope.name("Not"), item, "Number" if item.type in NUMBERS else VARIANT)

    def logical(self, symbol: str, parts: list[Value]) -> Value:
        kinds = {part.type for part in parts}
        kind = "Boolean" if kinds == {"Boolean"} else "Number" if kinds <= set(NUMBERS) else VARIANT
        return Value(code.call(self.scope.name(_LOGICAL[symbol]), *(p.code for p in parts)), kind)

    def binary(self, symbol: str, left: Value, right: Value) -> Value:
        ignores_case = self.scope.module.parsed.head.option_compare_text
        if symbol in operations.ARITHMETIC:
            return operations.arithmetic(symbol, left, right)
        if symbol in operations.COMPARISONS:
            return operations.comparison(symbol, left, right, ignores_case=ignores_case)
        if symbol in _LOGICAL:
            return self.logical(symbol, [left, right])
        if symbol == "is" and right.code.text == "Nothing" and left.type not in (VARIANT, DISPLAY):
            return Value(
                Code(f"{left.code.text} is Nothing", code.COMPARISON), "Boolean", is_test=True
            )
        if symbol == "like" and ignores_case:
            left, right = (wrapped("vba.folded", item, item.type) for item in (left, right))
        function = "vba.quotient" if symbol == "\\" else self.scope.name(symbol.capitalize())
        called, is_declared = (
            code.call(function, left.code, right.code),
            {left.type, right.type} <= set(SCALARS),
        )
        if symbol in ("is", "like"):
            return Value(called, "Boolean" if is_declared else VARIANT, is_test=True)
        return Value(called, "Number" if is_declared else VARIANT)

    def applied(self, node: Node, arguments: list[Node] | None) -> Value:
        """A name or a member, with the arguments in the brackets after it if it has any."""
        if isinstance(node, nodes.Name):
            return self._name(node.name, arguments)
        if not isinstance(node, nodes.Member):
            return self.indexed(self.value(node), arguments)
        if self._is_library(node.target):
            return self._built_in(node.name, arguments) or self._unknown(node.name)
        owner, name = self.owner(node), split_suffix(node.name)[0]
        if owner.module and (symbol := self._of_module(owner.module, name)):
            return self._symbol(symbol, arguments)
        if record := self.scope.shared.record(owner.type):
            if name.lower() not in record.fields:
                raise Untranslatable(f"uses .{name}, which its type does not have")
            field = replace(
                record.fields[name.lower()],
                owner=owner.code.text,
                is_field=True,
                within=owner.variable or owner.within,
            )
            return self.indexed(self._variable(field), arguments)
        return self.member(owner, name, arguments)

    def _is_library(self, node: Node) -> bool:
        """As in VBA.Math.Exp, or in XlDirection.xlUp."""
        if isinstance(node, nodes.Member):
            return self._is_library(node.target) and self._is_library(nodes.Name(0, node.name))
        if not isinstance(node, nodes.Name) or self.scope.find(node.name):
            return False
        name, shared = node.name.lower(), self.scope.shared
        return name not in shared.modules and (name in _LIBRARIES or shared.type_of(name) == "Long")

    def _of_module(self, module: Module, name: str) -> Any:
        symbol = (module.symbols if module is self.scope.module else module.public).get(
            name.lower()
        )
        if module.kind is ModuleKind.FORM:
            self.check_form(module, name)
            return None
        if symbol is None and module.kind is ModuleKind.STANDARD:
            self._unknown(name)
        return symbol

    def owner(self, node: Node) -> Value:
        """What stands before the dot of a member."""
        if node.target is None:
            if not self.scope.subjects:
                raise Untranslatable(f"has .{node.name} outside any With")
            return self.scope.subjects[-1]
        found = self.value(node.target)
        variable = found.variable
        if isinstance(node.target, nodes.Name) and variable and variable.type == VARIANT:
            self.scope.owners.setdefault(variable, node.target)
        return found

    def _name(self, spelt: str, arguments: list[Node] | None) -> Value:
        (name, kind), scope = split_suffix(spelt), self.scope
        own = scope.procedure
        if own and own.returns and name.lower() == own.name.lower() and arguments is None:
            return self._variable(own.returns)
        if symbol := scope.find(name):
            return self._symbol(symbol, arguments)
        if (
            module := scope.module
            if name.lower() == "me"
            else scope.shared.modules.get(name.lower())
        ):
            return self.indexed(self.of_module(module), arguments)
        if found := self._built_in(name, arguments):
            return found
        if arguments is not None:
            self._unknown(name)
        return self._variable(scope.implicit(name, kind))

    def _unknown(self, name: str) -> Value:
        why = vocabulary.OUTSIDE.get(name.lower())
        raise Untranslatable(
            f"{why} ({name})"
            if why
            else f"calls {name}, which is not in the workbook or not translated"
        )

    def _built_in(self, spelt: str, arguments: list[Node] | None) -> Value | None:
        name = split_suffix(spelt)[0]
        key, shared = name.lower(), self.scope.shared
        if key in vocabulary.CONSTANTS:
            python, item = vocabulary.CONSTANTS[key]
            shared.constants.setdefault(python, of_literal(item).code)
            shared.constant_values[python] = item
            return replace(of_literal(item), code=Code(python))
        if isinstance(symbol := shared.public.get(key), Constant):
            return self.constant(symbol)
        return self.built_in(name, arguments, gives_text=spelt.endswith("$"))

    def _symbol(self, symbol: Any, arguments: list[Node] | None) -> Value:
        if isinstance(symbol, Untranslatable):
            raise Untranslatable(symbol.why)
        if isinstance(symbol, Procedure):
            return self.procedure_call(symbol, arguments or [])
        found = self.constant(symbol) if isinstance(symbol, Constant) else self._variable(symbol)
        return self.indexed(found, arguments)

    def _variable(self, variable: Variable) -> Value:
        self.scope.shared.python_type(variable.type)
        if variable.owner and not variable.is_field and self.scope.procedure:
            self.scope.procedure.reads.add(variable)
        text = f"{variable.owner}.{variable.python}" if variable.owner else variable.python
        is_own = variable.type == VARIANT and not (variable.is_boxed or variable.is_array)
        return Value(
            Code(f"{text}.value" if variable.is_boxed else text),
            variable.type,
            variable.is_array,
            is_ready=variable.type in ("Double", "String", "Boolean") and not variable.is_array,
            widens=is_own,
            variable=variable,
        )

    def constant(self, constant: Constant) -> Value:
        if constant.value is _BEING_WRITTEN:
            raise Untranslatable(f"has a constant {constant.name} that refers to itself")
        if constant.value is None:
            constant.value, shared = _BEING_WRITTEN, self.scope.shared
            is_local = self.scope.constants.get(constant.name.lower()) is constant
            inner = Expressions(Scope(shared, constant.module, imports=shared.imports))
            inner.scope.constants = self.scope.constants if is_local else {}
            try:
                item = inner.fixed(constant.node)
                declared = shared.type_of(constant.declared)
                kind = declared if declared in SCALARS else item.type
                kind = kind if kind in SCALARS and kind != "Number" else VARIANT
                written = operations.converted(item, kind)
                result = inner.evaluated(written)
            finally:
                constant.value = None
            python = python_name(shared.names, constant.name)
            shared.constants[python], shared.constant_values[python] = written, result
            constant.value = Value(Code(python), kind, is_ready=kind in ("Double", "String"))
        return constant.value

    def fixed(self, node: Node) -> Value:
        """An expression that is worked out when the model is loaded, so it may call nothing."""
        for part in walk(node):
            is_name = isinstance(part, nodes.Name) and not self._is_library(part)
            symbol = self.scope.find(split_suffix(part.name)[0]) if is_name else None
            is_fixed = (
                isinstance(symbol, Constant)
                or not is_name
                or part.name.lower()
                in (*vocabulary.CONSTANTS.keys() & {part.name.lower()}, *self.scope.shared.modules)
            )
            if not is_fixed or isinstance(
                part, nodes.Index | nodes.Bracket | nodes.Bang | nodes.NewExpr
            ):
                raise Untranslatable("has a constant that is not constant")
        calls, found = self.scope.calls, self.value(node)
        if self.scope.calls > calls:
            raise Untranslatable("has a constant that is not constant")
        self.evaluated(found.code)
        return found

    def evaluated(self, written: Code) -> Any:
        known = {"__builtins__": {}, "vba": vba, **NAMES, **self.scope.shared.constant_values}
        try:
            return eval(written.text, known)
        except (VBAError, Gap, ArithmeticError, NameError, TypeError, SyntaxError, LookupError):
            raise Untranslatable("has a constant that cannot be worked out") from None

    def bounds(self, bounds: list[tuple[Node, Node]], *, are_fixed: bool) -> list[Code]:
        write, base = (
            self.fixed if are_fixed else self.value,
            self.scope.module.parsed.head.option_base,
        )
        return [
            code.enclose(
                "(", [Code(str(base)) if low is None else write(low).code, write(high).code], ")"
            )
            for low, high in bounds
        ]


def _chained(node: Node) -> list[Node]:
    """The operands of a run of one operator."""
    symbol, parts = node.op, []
    while isinstance(node, nodes.Binary) and node.op == symbol:
        parts.append(node.right)
        node = node.left
    return [node, *reversed(parts)]
