"""Calls as Python: of the workbook's own procedures, of VBA's functions, and of objects."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from dataclasses import replace

from pyopenvba.interpreter import _ast as nodes

from excelbridge.translate.vba import vocabulary
from excelbridge.translate.vba.operations import NOT_SHOWN
from excelbridge.translate.vba.parsing import Brackets, Node, walk
from excelbridge.translate.vba.scope import Scope
from excelbridge.translate.vba.symbols import Module, Procedure, Untranslatable, Value, Variable
from excelbridge.translate.vba.vocabulary import CLASSES, DISPLAY, NUMBERS, OBJECT, SCALARS, VARIANT
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import Code
from excelbridge.translate.writing.spelling import literal
from excelbridge.vba import names
from excelbridge.vba.excel.functions import function_name
from excelbridge.workbook.model import ModuleKind

Arguments = list[Node] | None
# These need no cell, so a function that uses only them reads nothing but its arguments.
_NEED_NO_CELLS = ("Application", "WorksheetFunction")
_SHOWING_A_FORM = ("userform_initialize", "userform_activate")


def attached(owner: Code, member: str, arguments: Sequence[Code] | None = None) -> Code:
    start = owner.at_least(code.ATOM).text + member
    return Code(start) if arguments is None else code.call(start, *arguments)


class Calls:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._written: dict[int, tuple[Node, Value, int]] = {}

    def value(self, node: Node) -> Value:
        raise NotImplementedError

    def arguments(
        self, given: Arguments, signatures: Sequence[inspect.Signature] = (), name: str = ""
    ) -> list[Code]:
        """If there are `signatures`, the arguments must fit one of them."""
        known = {key.lower(): key for each in signatures for key in each.parameters}
        written, keywords = [], {}
        for each in given or ():
            item = Code("None") if each.omitted else self._passed(each.value).code
            if each.name and (keyword := known.get(each.name.lower())):
                keywords[keyword] = code.prefixed(f"{keyword}=", item, code.LAMBDA)
            elif each.name or keywords:
                raise Untranslatable(f"gives {name or 'a procedure'} the argument {each.name}")
            else:
                written.append(item)
        if signatures and not any(_fits(each, written, keywords) for each in signatures):
            raise Untranslatable(f"uses {name} with arguments that are not translated")
        return [*written, *keywords.values()]

    def _passed(self, node: Node) -> Value:
        """Brackets round an argument give a copy of its value."""
        item = self.value(node)
        is_shared = item.is_array or item.type in (VARIANT, "Range", OBJECT)
        if isinstance(node, Brackets) and is_shared and not item.is_ready:
            return replace(item, code=code.call("vba.let", item.code))
        return item

    def indexed(self, owner: Value, given: Arguments) -> Value:
        if given is None or (not given and (owner.is_array or owner.type == VARIANT)):
            return owner
        if owner.type == DISPLAY and not owner.is_array:
            return self._display(owner, "", given)
        if owner.type in SCALARS and not owner.is_array:
            raise Untranslatable("gives an index to what is no array")
        is_element = owner.is_array or (owner.variable and owner.type == VARIANT)
        signatures = () if is_element else vocabulary.signatures("Item")
        index = self.arguments(given, signatures, "an index")
        if is_element:
            subscript = code.enclose(f"{owner.code.text}[", index, "]")
            is_ready = owner.type in ("Double", "String")
            return Value(
                subscript, owner.type, is_ready=is_ready, within=owner.variable or owner.within
            )
        kind = {"Range": "Range", "Sheets": "Worksheet"}.get(owner.type, VARIANT)
        return Value(attached(owner.code, "", index), kind)

    def procedure_call(self, callee: Procedure, given: list[Node]) -> Value:
        scope = self.scope
        scope.calls += 1
        if scope.procedure:
            scope.procedure.calls.add(callee)
        returns = callee.returns or Variable("")
        if not hasattr(callee.node, "params"):
            return Value(code.call(callee.python))
        if given and not callee.parameters and callee.returns:
            return self.indexed(self.procedure_call(callee, []), given)
        declared = {each.name.lower(): each for each in callee.node.params}
        named = [key for key, each in declared.items() if not each.param_array]
        keys = [
            each.name.lower() or (named[i] if i < len(named) else "")
            for i, each in enumerate(given)
        ]
        present = {key for key, each in zip(keys, given, strict=True) if not each.omitted}
        is_missing = any(not declared[key].optional and key not in present for key in named)
        if is_missing or not set(keys) <= {*named, *([""] if len(named) < len(declared) else [])}:
            raise Untranslatable(f"gives {callee.name} the wrong arguments")
        variables = [self._variable_in(each.value) for each in given]
        written = []
        for key, each, variable in zip(keys, given, variables, strict=True):
            parameter = callee.parameters.get(key)
            if parameter and variable and parameter.is_by_reference:
                self._box_if_aliased(callee, parameter, variable, variables.count(variable) > 1)
            item = (
                Code("None" if parameter else "vba.MISSING")
                if each.omitted
                else self._argument(each.value, parameter)
            )
            written.append(
                code.prefixed(f"{parameter.python}=", item, code.LAMBDA)
                if parameter and each.name
                else item
            )
        is_ready = returns.type in ("Double", "String") and not returns.is_array
        return Value(
            code.call(callee.python, *written), returns.type, returns.is_array, is_ready=is_ready
        )

    def _variable_in(self, node: Node) -> Variable | None:
        return self.value(node).variable if isinstance(node, nodes.Name) else None

    def _box_if_aliased(
        self, callee: Procedure, parameter: Variable, variable: Variable, is_repeated: bool
    ) -> None:
        """The callee may see the variable change by another name."""
        is_whole = parameter.is_array or parameter.type.startswith("Type ")
        changes = (
            any(variable in each.writes for each in callee.reach()) if variable.owner else False
        )
        if not is_whole and (
            changes or (is_repeated and any(p.is_boxed for p in callee.parameters.values()))
        ):
            self.scope.box(parameter)

    def _argument(self, node: Node, parameter: Variable | None) -> Code:
        item = self._passed(node)
        if parameter is None or not parameter.is_boxed:
            return item.code
        if not parameter.is_by_reference:
            return code.call("vba.Variant", item.code)
        if (
            (variable := item.variable)
            and not variable.is_array
            and not self.scope.shared.record(variable.type)
        ):
            self.scope.note_assignment(variable)
            self.scope.box(variable)
            if variable.owner:
                return code.call("vba.field", Code(variable.owner), Code(literal(variable.python)))
            return Code(variable.python)
        if isinstance(node, nodes.Index) and item.code.closing == "]":
            self.scope.note_change(item.within)
            return code.call("vba.element", Code(item.code.opening[:-1]), *item.code.parts)
        return item.code

    def of_module(self, module: Module) -> Value:
        if module.kind is ModuleKind.FORM:
            return replace(NOT_SHOWN, module=module)
        if module.kind is ModuleKind.WORKBOOK:
            return Value(Code(self.scope.name("ThisWorkbook")), "Workbook", module=module)
        if module.kind is ModuleKind.STANDARD:
            return Value(Code("None"), OBJECT, module=module)
        if module.sheet is None:
            raise Untranslatable(f"uses {module.name}, a class or a sheet that is not known")
        sheet = code.call(self.scope.name("Worksheets"), Code(literal(module.sheet)))
        return Value(sheet, "Worksheet", module=module)

    def check_form(self, form: Module, member: str) -> None:
        """A form that only shows progress does nothing here. One that does the work is refused."""
        started = _SHOWING_A_FORM if member.lower() == "show" else (member.lower(),)
        own = {each.name.lower(): each for each in form.procedures}
        waiting = [name for name in started if name in own]
        for name in waiting:
            for node in walk(own[name].node):
                used = node.name.lower() if isinstance(node, nodes.Name | nodes.Member) else ""
                waiting += [used] if used in own and used not in waiting else []
                if used in ("range", "cells") or isinstance(
                    self.scope.shared.public.get(used), Procedure
                ):
                    raise Untranslatable(f"runs the code of the form {form.name}")

    def built_in(self, name: str, given: Arguments, *, gives_text: bool = False) -> Value | None:
        key, scope = name.lower(), self.scope
        if key in vocabulary.DISPLAY_PROCEDURES or key == "debug":
            return self._display(NOT_SHOWN, "", given)
        if key == "err":
            return Value(Code(scope.name("Err")), "ErrObject")
        if key == "error" and not given:
            return Value(Code(f"{scope.name('Err')}.Description"), "String")
        if key == "createobject":
            made = self.value(given[0].value).literal if given and given[0].value else None
            if str(made).lower() != "scripting.dictionary":
                raise Untranslatable("uses another program (CreateObject)")
            return Value(code.call(scope.name("Dictionary")), "Dictionary")
        if key in vocabulary.FUNCTIONS:
            found = self._function(vocabulary.FUNCTIONS[key], given or [])
            return replace(found, type="String") if gives_text else found
        is_own = scope.module.sheet and key in vocabulary.SHEET_MEMBERS
        return self.on_host(name, given) if is_own or key in vocabulary.GLOBALS else None

    def _function(self, name: str, given: list[Node]) -> Value:
        scope, options = self.scope, self.scope.module.parsed.head
        written = self.arguments(given, [inspect.signature(names.FUNCTIONS[name])], name)
        is_given = any(each.name.lower() == "compare" for each in given)
        if (
            options.option_compare_text
            and not is_given
            and len(given) <= vocabulary.COMPARING.get(name, -1)
        ):
            written.append(Code("Compare=1"))
        if name == "Array" and options.option_base:
            written.append(Code("base=1"))
        if name == "Rnd" and scope.procedure:
            scope.procedure.is_random = True
        kind = vocabulary.FUNCTION_TYPES.get(name.lower(), VARIANT)
        if name.lower() in vocabulary.KEEP_THEIR_TYPE and given[0].value:
            first = self.value(given[0].value).type
            kind = "Number" if first == "Boolean" else first if first in NUMBERS else VARIANT
        is_ready = kind in ("Double", "String", "Boolean") or name in ("Array", "Split", "CVErr")
        return Value(code.call(scope.name(name), *written), kind, is_ready=is_ready)

    def on_host(self, name: str, given: Arguments) -> Value:
        """A member with nothing before it is the module's own sheet's, or the Application's."""
        scope = self.scope
        if scope.module.sheet and name.lower() in vocabulary.SHEET_MEMBERS:
            return self.member(self.of_module(scope.module), name, given)
        return self.member(Value(Code("Application"), "Application"), name, given)

    def member(self, owner: Value, name: str, given: Arguments) -> Value:
        key, scope = name.lower(), self.scope
        if owner.type == DISPLAY:
            return self._display(owner, key, given)
        member, known = vocabulary.KNOWN_MEMBERS.get(key, ""), CLASSES.get(owner.type)
        is_own = bool(member) and (known is None or hasattr(known, member))
        is_function = owner.type in (*_NEED_NO_CELLS, VARIANT, OBJECT) and function_name(name)
        if key in vocabulary.OUTSIDE:
            raise Untranslatable(f"{vocabulary.OUTSIDE[key]} (.{name})")
        if is_function and not is_own and given and name.isascii():
            return self._worksheet_function(owner, name[0].upper() + name[1:], given)
        if key in vocabulary.DISPLAY_MEMBERS and not (is_own and owner.type != "Range"):
            if key == "hidden" and scope.shared.hiding_matters:
                raise Untranslatable("hides rows, which changes what SUBTOTAL and AGGREGATE give")
            return self._display(NOT_SHOWN, "", given)
        if not is_own and (known or owner.type in SCALARS):
            raise Untranslatable(f"uses .{name}, which is not translated")
        if not is_own:
            return Value(code.call("vba.member", owner.code, Code(literal(name))))
        return self._known_member(owner, member, given)

    def _worksheet_function(self, owner: Value, member: str, given: list[Node]) -> Value:
        if member.upper() == "RANDBETWEEN" and self.scope.procedure:
            self.scope.procedure.is_random = True
        # Their arguments are called Arg1, Arg2 and so on.
        ordered = sorted(given, key=lambda each: (len(each.name), each.name.lower()))
        written = self.arguments([nodes.Argument(each.value) for each in ordered])
        if owner.code.text == "Application":
            self.scope.name("Application")
        return Value(
            attached(owner.code, f".{member}", written),
            is_ready=member.upper() not in ("INDEX", "XLOOKUP", "CHOOSE", "IFERROR", "IFNA"),
        )

    def _known_member(self, owner: Value, member: str, given: Arguments) -> Value:
        scope, kind = self.scope, vocabulary.MEMBER_TYPES.get(member.lower(), VARIANT)
        if member == "Add" and owner.code.text.endswith(
            ("heets", ".Workbooks", ".Names", ".ListRows")
        ):
            raise Untranslatable("adds a sheet, a workbook, a name or a row")
        self._note_use(owner, member, given)
        is_called = bool(given) or vocabulary.is_method(member)
        is_sorter = member == "Sort" and not given
        signatures = vocabulary.signatures(member) if member not in ("Value", "Value2") else ()
        written = self.arguments(given, signatures, f".{member}") if is_called else None
        if member == "Selection" and scope.has_selected_a_drawing:
            kind = OBJECT
        elif is_sorter or member == "SortFields":
            kind = "Sort"
        elif kind == "Sheets" and given:
            kind = "Worksheet"
        elif member == "Item" and owner.type in ("Range", "Sheets"):
            kind = "Range" if owner.type == "Range" else "Worksheet"
        if owner.code.text == "Application":
            if member in names.NAMES and (written or member not in names.SHORTHANDS):
                return Value(attached(Code(scope.name(member)), "", written), kind)
            scope.name("Application")
        is_ready = member in ("Value", "Value2") or kind == "String"
        return Value(attached(owner.code, f".{member}", written), kind, is_ready=is_ready)

    def _note_use(self, owner: Value, member: str, given: Arguments) -> None:
        own = self.scope.procedure
        if (
            own is None
            or member in _NEED_NO_CELLS
            or owner.type in ("Collection", "Dictionary", "ErrObject")
        ):
            return
        own.finds_cells = True
        text = (
            self.value(given[0].value).literal
            if given and not given[1:] and given[0].value
            else None
        )
        if member in ("Range", "Evaluate") and isinstance(text, str):
            own.is_random |= member == "Evaluate" and "RAND" in text.upper()
            own.ranges[owner.module.sheet if owner.module else None, text] = None

    def _display(self, owner: Value, key: str, given: Arguments) -> Value:
        for each in given or ():
            if not each.omitted:
                self.value(each.value)
        if key in vocabulary.OUTSIDE:
            raise Untranslatable(f"{vocabulary.OUTSIDE[key]} (.{key.capitalize()})")
        if key in ("select", "copy", "copypicture") and owner.module is None:
            self.scope.has_selected_a_drawing |= key == "select"
            return Value(Code(f"vba.DISPLAY.{'Select' if key == 'select' else 'Copy'}()"))
        return replace(NOT_SHOWN, module=owner.module)


def _fits(signature: inspect.Signature, written: list[Code], keywords: dict[str, Code]) -> bool:
    try:
        signature.bind(*written, **keywords)
    except TypeError:
        return False
    return True
