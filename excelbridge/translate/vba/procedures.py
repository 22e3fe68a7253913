"""One procedure as a Python function: its parameters, its variables and its body."""

from __future__ import annotations

from pyopenvba.interpreter import _ast as nodes

from excelbridge.translate.vba.blocks import Blocks
from excelbridge.translate.vba.expressions import Expressions
from excelbridge.translate.vba.parsing import Unparsed, walk
from excelbridge.translate.vba.scope import Scope, Shared
from excelbridge.translate.vba.symbols import Constant, Procedure, Untranslatable, Variable
from excelbridge.translate.vba.vocabulary import SCALARS, VARIANT
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.spelling import Identifiers, comment, literal
from excelbridge.workbook.model import ModuleKind

_STARTS = {"Double": "0.0", "String": 'vba.String("")', "Boolean": "vba.Boolean(False)"}
_MOST_ON_A_LINE = 80


def declare(procedure: Procedure, shared: Shared) -> None:
    """Its parameters, its result and its variables, which callers need before it is written."""
    node = procedure.node
    if isinstance(node, Unparsed):
        return
    procedure.names = names = Identifiers(shared.names.taken)
    for each in node.params:
        variable = procedure.parameters[each.name.lower()] = shared.variable(names, each)
        variable.is_parameter, variable.is_by_reference = True, not each.by_val
    if node.kind in ("function", "get"):
        kind = shared.type_of(node.returns.removesuffix("()"))
        procedure.returns = Variable(
            names.take("result"), kind, node.returns.endswith("()"), is_assigned=True
        )
    for statement in walk(node.body):
        for each in statement.decls if isinstance(statement, nodes.Dim) else ():
            if (statement.static or node.static) and not procedure.statics:
                procedure.statics = shared.names.take(f"{procedure.python}_static")
            owner = procedure.statics if statement.static or node.static else ""
            procedure.variables[each.name.lower()] = shared.variable(names, each, owner)
        for name, declared, value in (
            statement.names if isinstance(statement, nodes.ConstDecl) else ()
        ):
            procedure.constants[name.lower()] = Constant(name, value, declared, procedure.module)


def write(procedure: Procedure, shared: Shared) -> None:
    """Fill in its `lines`. If it cannot be translated, calling it stops with the reason."""
    scope = Scope(shared, procedure.module, procedure, procedure.constants)
    try:
        _check(procedure)
        procedure.lines = _lines(Expressions(scope))
        procedure.imports, procedure.problem = scope.imports, None
        for variable, node in scope.owners.items():
            if not (variable.is_assigned or variable.is_parameter or variable.owner):
                raise Untranslatable(
                    f"uses {node.name}, a control or an object of an add-in", node.line
                )
        compile(
            "\n".join(line for line, _ in procedure.lines), "<macro>", "exec", dont_inherit=True
        )
        return
    except Untranslatable as problem:
        procedure.problem = Untranslatable(problem.why, problem.line or procedure.node.line)
    except (SyntaxError, RecursionError, MemoryError):
        procedure.problem = Untranslatable("is nested too deeply for Python", procedure.node.line)
    reason = Code(
        literal(f"{procedure.name} is not translated, because it {procedure.problem.why}")
    )
    lines = ["@vba.procedure", f"def {procedure.python}(*arguments, **named):"]
    lines += code.lay_out("raise ", code.call("vba.Gap", reason), INDENT)
    procedure.lines, procedure.imports = [(line, procedure.problem.line) for line in lines], set()


def _check(procedure: Procedure) -> None:
    node, module = procedure.node, procedure.module
    if fault := node if isinstance(node, Unparsed) else module.parsed.fault:
        why = fault.why if fault.name else f"is in a module that {fault.why}"
        raise Untranslatable(why, fault.line)
    if module.kind in (ModuleKind.CLASS, ModuleKind.FORM):
        raise Untranslatable(f"belongs to a {module.kind}")
    if node.kind in ("let", "set"):
        raise Untranslatable("sets a property")


def kept_variables(
    name: str, variables: list[Variable], expressions: Expressions, maker: str
) -> list[str]:
    """The line that declares a module's variables, a procedure's Static ones, or a type."""
    given = [
        code.prefixed(f"{each.python}=", _kept_type(each, expressions), code.LAMBDA)
        for each in variables
    ]
    return code.lay_out(f"{name} = ", code.call(maker, *given), "")


def _kept_type(variable: Variable, expressions: Expressions) -> Code:
    kind = Code(expressions.scope.shared.python_type(variable.type))
    if variable.is_array:
        bounds = expressions.bounds(variable.bounds, are_fixed=True)
        return code.call("vba.ArrayOf", kind, *([code.enclose("[", bounds, "]")] if bounds else []))
    return (
        code.call("vba.New", Code(expressions.new(variable.type).code.text.removesuffix("()")))
        if variable.is_new and variable.type != "Display"
        else kind
    )


def _lines(expressions: Expressions) -> list[tuple[str, int]]:
    blocks = Blocks(expressions)
    own, node = blocks.procedure, blocks.procedure.node
    start = blocks.names.take("start") if blocks.comes_back else ""
    blocks.depth += bool(start)
    blocks.block(node.body, start=start)
    blocks.comments_to(own.module.parsed.ends.get(node.line, node.line))
    body, blocks.lines, blocks.depth, blocks.line = blocks.lines, [], 0, node.line
    blocks.emit("@vba.procedure")
    with blocks.inside("def ", code.call(own.python, *_parameters(expressions))):
        _start_variables(blocks)
        if blocks.handles_errors:
            blocks.emit(f"{blocks.on_error} = vba.OnError()")
        if start:
            function = blocks.names.take("body")
            with blocks.inside(f"def {function}({start})"):
                shared = (*own.parameters.values(), *_locals(own))
                if names := [each.python for each in shared]:
                    blocks.emit(f"nonlocal {', '.join(names)}")
                blocks.lines += body
            blocks.emit(f"{blocks.on_error}.run({function})")
        else:
            blocks.lines += body
        while not blocks.lines[-1][0]:
            blocks.lines.pop()
        if own.returns:
            blocks.emit(blocks.returning())
    if statics := [each for each in own.variables.values() if each.owner]:
        declared = kept_variables(own.statics, statics, expressions, "vba.Variables")
        blocks.lines += [(line, node.line) for line in ("", "", *declared)]
    return blocks.lines


def _locals(own: Procedure) -> list[Variable]:
    return [each for each in (own.returns, *own.variables.values()) if each and not each.owner]


def _parameters(expressions: Expressions) -> list[Code]:
    own, shared = expressions.scope.procedure, expressions.scope.shared
    assert own is not None
    written = []
    for node, variable in zip(own.node.params, own.parameters.values(), strict=True):
        kind = shared.python_type(variable.type)
        is_shared = variable.is_by_reference and (
            variable.type == VARIANT or shared.record(variable.type)
        )
        if variable.is_boxed:
            kind = f"vba.ByRef({kind})"
        elif variable.is_array or is_shared:
            kind = ""
        text = ("*" if node.param_array else "") + variable.python + (f": {kind}" if kind else "")
        if node.optional:
            default = (
                expressions.fixed(node.default).code.text
                if node.default
                else "vba.MISSING"
                if variable.type == VARIANT
                else _start(variable, expressions).text
            )
            text += f" = {default}" if kind else f"={default}"
        written.append(Code(text))
    return written


def _start(variable: Variable, expressions: Expressions) -> Code:
    scope = expressions.scope
    kind = scope.shared.python_type(variable.type)
    if variable.is_array:
        return code.call(
            "vba.Array", Code(kind), *expressions.bounds(variable.bounds, are_fixed=True)
        )
    if variable.is_new:
        return expressions.new(variable.type).code
    if scope.shared.record(variable.type):
        return Code(f"{kind}.new()")
    if variable.type in SCALARS:
        return Code(_STARTS.get(variable.type, f"{kind}(0)"))
    return Code(scope.name("Empty" if variable.type == VARIANT else "Nothing"))


def _start_variables(blocks: Blocks) -> None:
    """VBA makes every variable when the procedure starts, wherever its Dim stands."""
    own, expressions = blocks.procedure, blocks.expressions
    for node, variable in zip(own.node.params, own.parameters.values(), strict=True):
        if node.param_array:
            blocks.emit(
                f"{variable.python} = {expressions.scope.name('Array')}(*{variable.python})"
            )
    alike: dict[str, list[str]] = {}
    for variable in _locals(own):
        start = _start(variable, expressions)
        if variable.is_boxed:
            kind = Code(expressions.scope.shared.python_type(variable.type))
            blocks.emit(
                f"{variable.python} = ",
                code.call("vba.Ref", kind, *([start] if variable.is_new else [])),
            )
        elif variable.is_array or variable.is_new or variable.type.startswith("Type "):
            blocks.emit(f"{variable.python} = ", start)
        else:
            alike.setdefault(start.text, []).append(variable.python)
    for text, names in alike.items():
        line = ""
        for name in names:
            if line and len(line + name + text) > _MOST_ON_A_LINE:
                blocks.emit(line + text)
                line = ""
            line += f"{name} = "
        blocks.emit(line + text)


def leading_comments(procedure: Procedure) -> list[str]:
    """Those between it and whatever stands before it."""
    parsed, number, found = procedure.module.parsed, procedure.node.line - 1, []
    while number > 0 and not parsed.lines[number - 1]:
        found += [f"# {comment(parsed.comments[number])}"] if parsed.comments.get(number) else []
        number -= 1
    return found[::-1]
