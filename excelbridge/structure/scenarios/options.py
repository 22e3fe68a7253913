"""The options of drop-down cells, each as a scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from excelbridge.analysis.running import base_values
from excelbridge.areas import pack
from excelbridge.cells import Cell, CellValue, Error
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.structure.facts import Facts
from excelbridge.structure.opened import Opened
from excelbridge.structure.parameters.switches import listed, options_of, same
from excelbridge.structure.scenarios.table import Listed, Request
from excelbridge.structure.scenarios.targets import Targets
from excelbridge.translate import translate
from excelbridge.workbook import Formula
from excelbridge.workbook.edits import Edits

# Names alone, or each name with its options or None.
Each = Sequence[str] | Mapping[str, Sequence[Any] | None]

ALL = "all"


def drop_down(facts: Facts, cell: Cell) -> list[CellValue]:
    """All the entries of a cell's list, even one that OFFSET or INDIRECT finds."""
    sheet = facts.workbook.sheets.get(cell.sheet)
    source = next((x for area, x in sheet.choices.items() if area.holds(cell)), ()) if sheet else ()
    if not sheet or not isinstance(source, str):
        return list(source)
    if len(entries := listed(facts, cell)) in range(1, 50):
        return entries
    # The list is worked out in a free cell of the same sheet, as Excel would work it out.
    column = max(column for _, column in (*sheet.constants, *sheet.formulas, (1, 1))) + 2
    spare = cell._replace(row=1, column=column)
    edits = Edits({spare: Formula(f"TOCOL({source},1)", (1, column), "dynamic")})
    model = translate(edits.applied_to(facts.workbook)).only([spare]).model
    try:
        found = model.run(warn=False)[f"{spare}#"]
    except ExcelBridgeError:
        return entries
    items = [row[0] for row in found] if isinstance(found, list) else [found]
    return [item for item in items if item not in (None, "") and not isinstance(item, Error)]


def each_option(opened: Opened, each: Each, inputs: Mapping[str, Any]) -> list[Listed]:
    """Not cumulated, since each undoes the one before."""
    names = [each] if isinstance(each, str) else each
    asked = dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)
    targets, found = Targets(opened), []
    if ALL in asked and (opened.facts is None or not opened.facts.formulas.scope.name(ALL, None)):
        del asked[ALL]
        asked = dict.fromkeys(_every_drop_down(opened, inputs)) | asked
    for key, given in asked.items():
        name = opened.name(str(targets.cell(key))) if targets.has_cells else targets.parameter(key)
        now = {**base_values(opened.model, [name]), **inputs}[name]
        for option in dict.fromkeys(given or _options(opened, key)):
            label = f"{key}: {for_people(option)}"
            label += " (as in the base case)" if same(option, now) else ""
            # An entry such as 01 or 10% is text, if the list has it so.
            new = f"'{option}" if isinstance(option, str) and not given else option
            found.append(
                Listed(label, [Request(key, new, f"--each {key}")], False, same(option, now))
            )
    return found


def _options(opened: Opened, key: str) -> Sequence[CellValue]:
    facts, found = opened.facts, list[CellValue]()
    if Targets(opened).has_cells:
        cell = Targets(opened).cell(key)
        chain = facts.chain(cell) if facts else [cell]
        lists = (drop_down(facts, each) for each in chain if facts)
        switches = (list(each.values) for each in opened.structure.switches if each.cell in chain)
        found = next((entries for entries in lists if entries), []) or next(switches, [])
        if not found and facts and isinstance(facts.value(cell), str):
            found = list(options_of(facts, chain[-1]))
    if len(found) < 2:
        raise ExcelBridgeError(
            f"Found no list of options for '{key}'. Give them, as in --each {key}=1,2,3."
        )
    return found


def _every_drop_down(opened: Opened, inputs: Mapping[str, Any]) -> list[str]:
    """Those that the results depend on, apart from the selector and the PSA's switches."""
    outline, facts = opened.structure, opened.facts
    names = {each.cell: each.name for each in outline.switches if len(each.values) > 1}
    if facts:
        reach = facts.upstream(outline.outcomes)
        for sheet in facts.workbook.sheets.values():
            typed = (Cell(sheet.name, *place) for place in sheet.constants if sheet.choices)
            for cell in typed:
                if any(area.holds(cell) for area in sheet.choices) and reach.reads(cell):
                    names[cell] = ""
    ours = {*outline.selectors, *outline.psa.on, *outline.psa.off}
    if facts:
        # A name that was made from nearby text may mislead in a report.
        names = {cell: facts.defined(cell) or str(cell) for cell in names}
    cells = sorted(names.keys() - ours, key=facts.position if facts else None)
    options = {}
    for cell in cells:
        with suppress(ExcelBridgeError):
            options[cell] = _options(opened, str(cell))
    cells = _moving_results(opened, options, inputs) if options else []
    if idle := pack(cell for cell in options if cell not in cells):
        opened.notes.append(
            f"--each all leaves out {some_of(idle)}, since no option there changes the "
            "deterministic results."
        )
    if not cells:
        raise ExcelBridgeError(
            "Found no drop-down that the results depend on. Name a cell and its options, as in "
            "--each curve=1,2,3."
        )
    return [names[cell] for cell in cells]


def _moving_results(
    opened: Opened, options: Mapping[Cell, Sequence[CellValue]], inputs: Mapping[str, Any]
) -> list[Cell]:
    """A model may have a drop-down for each parameter's distribution. One batch sorts them out."""
    model = opened.model
    given = {model.cell(name): item for name, item in inputs.items()}
    tried = [(cell, option) for cell, listed in options.items() for option in listed]
    typed = {str(cell): item for cell, item in given.items()}
    for cell in options:
        now = given.get(cell, model.base_value(str(cell)))
        typed[str(cell)] = [now, *(option if at == cell else now for at, option in tried)]
    try:
        found = model.evaluate(typed)
    except ExcelBridgeError:
        return list(options)
    totals = np.hstack([found.cost, found.effect])
    is_moved = (totals[1:] != totals[0]).any(axis=1)
    return list(
        dict.fromkeys(cell for (cell, _), moved in zip(tried, is_moved, strict=True) if moved)
    )
