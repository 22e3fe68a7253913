"""Checks for broken names and references, and for errors in the results."""

from __future__ import annotations

from collections import defaultdict

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import CouldNotRun, NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.cells import Cell, Error
from excelbridge.display.values import counted
from excelbridge.errors import some_of
from excelbridge.formula import FormulaError, tree
from excelbridge.translate.formulas.placed import Placed
from excelbridge.translate.formulas.scope import name_key
from excelbridge.translate.graph import reachable
from excelbridge.workbook import DefinedName

_LOST = (tree.ErrorValue(Error.REF), tree.ErrorValue(Error.NAME))


def broken_names(subject: Audited) -> Outcome:
    # Excel and its add-ins keep hidden names for themselves, and often leave them broken.
    used = {name for s in subject.formulas.statements for name in s.first.template.names}
    names = [n for n in subject.workbook.names if not _is_excels_own(n) or name_key(n) in used]
    broken = {name_key(name) for name in names if _is_broken(subject, name)}
    cells: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    culprits: dict[tuple[str, str], set[str]] = defaultdict(set)
    for statement in subject.formulas.statements:
        placed = statement.first
        if found := placed.template.names & broken:
            fault = "uses a name that has lost its cells"
        elif not any(node in _LOST for node in placed.template.shape.walk()):
            continue
        elif found := _undefined(subject, placed):
            fault = "uses a name that is not defined"
        else:
            fault = "refers to cells that were deleted (#REF!)"
        cells[statement.sheet, fault] += statement.cells()
        culprits[statement.sheet, fault] |= found
    findings = []
    for key, places in cells.items():
        listed = tuple(sorted(culprits[key]))
        message = f"The formula {key[1]}{': ' * bool(listed)}{some_of(listed)}."
        findings.append(subject.finding(places, message, listed))
    if unused := tuple(sorted(broken - used, key=lambda key: ("!" in key, key.casefold()))):
        message = (
            f"{counted(len(unused), 'name')} that no formula uses, pointing to deleted cells "
            "(#REF!). Mend or delete in the Name Manager."
        )
        findings.append(Finding(message, reaches_result=False, names=unused))
    examined = f"Read {counted(len(names), 'name')} and {counted(len(subject.placed), 'formula')}."
    return Outcome(examined, findings)


def _is_excels_own(name: DefinedName) -> bool:
    return name.hidden or name.name.lower().startswith(("_xl", "solver_"))


def _is_broken(subject: Audited, name: DefinedName) -> bool:
    scope = subject.formulas.scope
    meaning = scope.meaning(name)
    if isinstance(meaning, FormulaError):
        return Error.REF.value in name.formula
    return any(
        node == _LOST[0]
        or (
            isinstance(node, tree.Reference)
            and node.place.file is None
            and node.place.sheet is not None
            and scope.sheet(node.place.sheet) is None
        )
        for node in meaning.walk()
    )


def _undefined(subject: Audited, placed: Placed) -> set[str]:
    scope, template = subject.formulas.scope, placed.template
    if template.written is None or _LOST[1] not in template.shape.walk():
        return set()
    return {
        node.name
        for node in template.written.walk()
        if isinstance(node, tree.Name)
        and not scope.name(node.name, node.place.sheet or placed.cell.sheet)
        and not scope.table(node.name, placed.cell)
    }


def errors_in_results(subject: Audited) -> Outcome:
    if not subject.results:
        raise NotApplicable("No result could be found: no strategies, and no cell labelled as one.")

    def error(cell: Cell) -> Error | None:
        value = subject.value(cell)
        return value if isinstance(value, Error) and value is not Error.NOT_COMPUTED else None

    typed = [
        Cell(name, *place)
        for name, sheet in subject.workbook.sheets.items()
        for place, item in sheet.constants.items()
        if isinstance(item, Error)
    ]

    def causes(cell: Cell) -> list[Cell]:
        areas = subject.formulas.precedents(cell)
        read = [other for area in areas for other in subject.links.computed.within(area)]
        read += [other for other in typed if any(area.holds(other) for area in areas)]
        return [other for other in read if other != cell and error(other) is error(cell)]

    spoilt = [cell for cell in subject.results if error(cell)]
    uncomputed = [cell for cell in subject.results if subject.value(cell) is Error.NOT_COMPUTED]
    if uncomputed and not spoilt:
        raise CouldNotRun(f"Python could not compute {some_of(uncomputed)}.")
    origins: dict[tuple[Error | None, object], list[Cell]] = defaultdict(list)
    for cell in sorted(reachable(spoilt, causes)):
        if not causes(cell):
            placed = subject.formulas.at(cell)
            origins[error(cell), placed.pattern if placed else None].append(cell)
    findings = []
    for (kind, _), cells in origins.items():
        reached = [cell for cell in spoilt if error(cell) is kind and cell not in cells]
        spread = f"starts here and spreads to {some_of(reached, 4)}" if reached else "is the result"
        findings.append(subject.finding(cells, f"{kind} {spread}."))
    return Outcome(f"Read {counted(len(subject.results), 'result')}.", findings)
