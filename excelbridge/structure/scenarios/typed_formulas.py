"""A formula as someone typed it, made into one that a cell can hold, or refused with the reason."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from excelbridge.cells import Cell, Error
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.formula import FormulaError, parse, show, tree
from excelbridge.formula.tokens import tokenize
from excelbridge.structure.facts import Facts
from excelbridge.structure.scenarios.grid import CellFormula
from excelbridge.translate.formulas.resolve import resolve
from excelbridge.translate.formulas.shapes import Invoke, Size, Template
from excelbridge.workbook import Formula
from excelbridge.xl.borrowed import EXCEL_FUNCTIONS
from excelbridge.xl.registry import FUNCTIONS, SINGLE_KINDS

# What Word and web pages make of a formula.
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "−": "-", "–": "-", "×": "*"})
_VERBATIM = re.compile(r"""("(?:[^"]|"")*"|'(?:[^']|'')*'|\{[^}]*\}|\[[^\]]*\])""")


class Written(NamedTuple):
    formula: Formula
    template: Template


def written_for(cell: Cell, typed: str | CellFormula, facts: Facts) -> Written:
    """The formula as it is to stand in `cell`. Addresses with no sheet are on that cell's."""
    if isinstance(typed, CellFormula):
        typed = _from_cell(typed, facts)
    text = typed.removeprefix("'").strip()
    is_array = text.startswith("{")
    node = _parsed(text[1:-1] if is_array else text)
    _check_words(node, cell, facts)
    origin, scope = (cell.row, cell.column), facts.formulas.scope
    old = facts.formulas.at(cell)
    replaces_array = old is not None and not old.extent.is_cell
    text = show(node) if is_array or replaces_array else _with_implied_at(node, cell, facts)
    plain, array = Formula(text, origin), Formula(text, origin, "array" if is_array else "dynamic")
    as_plain, as_array = resolve(plain, cell, scope), resolve(array, cell, scope)
    _check_computable(as_array)
    is_same = (as_plain.shape, as_plain.sources) == (as_array.shape, as_array.sources)
    # INDEX and OFFSET could give a range, but seldom do, and a plain column runs far faster.
    if is_same and not is_array and as_array.size is not Size.ARRAY:
        return Written(plain, as_array)
    return Written(array, as_array)


def _from_cell(typed: CellFormula, facts: Facts) -> str:
    """A formula that was built by clicking in the model refers to the model as another file."""
    if typed.own_cells:
        raise ExcelBridgeError(
            f"{typed.text} could mean {some_of(typed.own_cells)} of this table or of the model. "
            "For the model's, put an apostrophe before the formula. Otherwise type the number."
        )
    model = facts.workbook.path.name

    def local(found: re.Match[str]) -> str:
        file = typed.files[int(found[1]) - 1] if int(found[1]) <= len(typed.files) else found[1]
        if file.casefold() != model.casefold():
            raise ExcelBridgeError(
                f"its formula refers to the file {file}, and the model is {model}. "
                "Type it as text, after an apostrophe and with no file name."
            )
        return ""

    parts = re.split(r'("(?:[^"]|"")*")', typed.text)
    parts[::2] = [re.sub(r"(?<![\w\]])\[([1-9]\d*)\]!?", local, part) for part in parts[::2]]
    return "".join(parts)


def _parsed(text: str) -> tree.Node:
    fault = None
    for spelling in (text, text.translate(_TYPOGRAPHY)):
        parts = _VERBATIM.split(spelling)
        if spelling is text and any(part != part.translate(_TYPOGRAPHY) for part in parts[::2]):
            continue
        if any(";" in part for part in parts[::2]):
            # Where arguments are parted by semicolons, a comma is a decimal mark.
            parts[::2] = [part.replace(",", ".").replace(";", ",") for part in parts[::2]]
        try:
            node = parse("".join(parts))
        except FormulaError as error:
            fault = error
            continue
        if any(_is_split_number(part) for part in node.walk()):
            raise ExcelBridgeError(f"{text} seems to have a decimal comma. Write a point instead.")
        return node
    raise ExcelBridgeError(f"the formula {text} cannot be read: {fault}.")


def _is_split_number(node: tree.Node) -> bool:
    """Outside a call, a comma can only join references."""
    if not isinstance(node, tree.Operation) or node.operators[0] != ",":
        return False
    return not all(isinstance(part, tree.Reference | tree.Name) for part in node.operands)


def _check_words(node: tree.Node, cell: Cell, facts: Facts) -> None:
    """IFERROR would hide a misspelt sheet, name or function, so each is looked up here."""
    scope, parts = facts.formulas.scope, list(node.walk())
    calls = [part for part in parts if isinstance(part, tree.Call)]
    local = {
        argument.name.casefold()
        for call in calls
        if call.name.upper() in ("LET", "LAMBDA")
        for argument in call.arguments[: -1 : 2 if call.name.upper() == "LET" else 1]
        if isinstance(argument, tree.Name)
    }
    for part in parts:
        place = getattr(part, "place", tree.Place())
        if place.file:
            raise ExcelBridgeError(
                f"its formula refers to another file, {place.file}. Remove that."
            )
        for sheet in filter(None, (place.sheet, place.last_sheet)):
            if not scope.sheet(sheet):
                hint = did_you_mean(sheet, facts.workbook.sheets)
                raise ExcelBridgeError(f"the model has no sheet '{sheet}'.{hint}")
        if part == tree.ErrorValue(Error.REF):
            raise ExcelBridgeError("its formula holds #REF!. Type the address again.")
        if isinstance(part, tree.TableReference) and not scope.table(part.table, cell):
            raise ExcelBridgeError(f"the model has no table for {show(part)}.")
        if not isinstance(part, tree.Name | tree.Call) or part.name.casefold() in local:
            continue
        if scope.name(part.name, place.sheet or cell.sheet) or scope.table(part.name, cell):
            continue
        if isinstance(part, tree.Name):
            raise ExcelBridgeError(_unknown_name(part.name, facts))
        is_macro = scope.project and scope.project.function(part.name)
        if not (is_macro or part.name.upper() in EXCEL_FUNCTIONS or part.name.upper() in FUNCTIONS):
            hint = did_you_mean(part.name, EXCEL_FUNCTIONS)
            raise ExcelBridgeError(f"there is no function {part.name}. Use English names.{hint}")


def _unknown_name(name: str, facts: Facts) -> str:
    ours = (cell for cell, known in facts.formulas.names.cells.items() if known == name)
    if cell := next(ours, None):
        return f"'{name}' is not a name that Excel knows. In a formula, give the address {cell}."
    hint = did_you_mean(name, (each.name for each in facts.workbook.names))
    return f"the model has no name '{name}'.{hint}"


def _check_computable(template: Template) -> None:
    held = (n for n in template.shape.walk() if isinstance(n, Invoke) and n.name == "held")
    if template.unsupported or template.macros or next(held, None):
        reasons = template.unsupported or template.holds
        raise ExcelBridgeError(f"its formula cannot be computed here: {reasons[0]}.")


def _with_implied_at(node: tree.Node, cell: Cell, facts: Facts) -> str:
    """Older Excel shows no @ where a named column stands for its cell in the formula's own row."""
    text, origin = show(node), (cell.row, cell.column)
    template = resolve(Formula(text, origin), cell, facts.formulas.scope)
    assert template.written is not None
    implied = set()
    for leaf, gatherer in _leaves(template.written, ""):
        if id(leaf) not in template.intersected or not _crosses(leaf, cell, facts):
            continue
        if not gatherer:
            implied.add(id(leaf))
        elif isinstance(leaf, tree.Name) and "@" not in [each.text for each in tokenize(text)]:
            raise ExcelBridgeError(
                f"within {gatherer}, {leaf.name} could mean its cell in this row or all its cells. "
                f"Write @{leaf.name} for the one, or put braces round the formula for all."
            )
    return show(template.written, intersected=implied)


def _leaves(node: tree.Node, gatherer: str) -> Iterator[tuple[tree.Node, str]]:
    """Each leaf, and the innermost function round it that takes whole arrays."""
    if not node.children():
        yield node, gatherer
    for position, child in enumerate(node.children()):
        is_whole = isinstance(node, tree.Call) and not _takes_one(node.name, position)
        yield from _leaves(
            child, node.name if isinstance(node, tree.Call) and is_whole else gatherer
        )


def _takes_one(name: str, position: int) -> bool:
    """LET and the workbook's own functions may be given anything."""
    function = FUNCTIONS.get(name.upper())
    return function is not None and function.kind(position) in (*SINGLE_KINDS, "x")


def _crosses(leaf: tree.Node, cell: Cell, facts: Facts) -> bool:
    """Whether it is a line of cells with one in the formula's row or column."""
    scope = facts.formulas.scope
    template = resolve(Formula(show(leaf), (cell.row, cell.column)), cell, scope)
    return any(source.area(cell.row, cell.column) for source in template.sources)
