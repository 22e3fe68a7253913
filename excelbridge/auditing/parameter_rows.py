"""A parameter's row, and how to mend its draw from the rows beside it."""

from __future__ import annotations

from collections.abc import Iterator

from excelbridge import words
from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.result import Finding, Repair
from excelbridge.cells import Cell
from excelbridge.structure.facts import step
from excelbridge.structure.outline import Parameter
from excelbridge.translate.formulas.parts import formula_at

_RECORD = 20
_MOST_ROWS_APART = 40


def record_of(cell: Cell) -> Iterator[Cell]:
    """The cells of a parameter's row."""
    return (step(cell, 0, by) for by in range(max(-_RECORD, 1 - cell.column), _RECORD))


def row_finding(
    subject: Audited, parameter: Parameter, message: str, sound: list[Parameter]
) -> Finding:
    repair = _like_its_neighbours(subject, parameter, sound)
    cells = [*(repair.edits.cells if repair else ()), *filter(None, [parameter.draw])]
    cells += [cell for cell in record_of(parameter.cell) if cell in subject.drawn.failing]
    reaches = bool(subject.reaches([parameter.cell]))
    return subject.finding(
        dict.fromkeys(cells or [parameter.cell]), message, reaches_result=reaches, repair=repair
    )


def _like_its_neighbours(
    subject: Audited, parameter: Parameter, sound: list[Parameter]
) -> Repair | None:
    """Copy the formulas in which its row differs from a sound row with the same distribution."""
    cell = parameter.cell

    def family(at: Cell) -> list[str]:
        texts = map(subject.labels.text, record_of(at))
        return [words.plain(text) for text in texts if text and words.FAMILY(text)]

    peers = [
        each
        for each in sound
        if (each.cell.sheet, each.cell.column) == (cell.sheet, cell.column)
        and abs(each.cell.row - cell.row) <= _MOST_ROWS_APART
        and bool(each.se) == bool(parameter.se)
        and family(each.cell) == family(cell)
        and (family(cell) or each.distribution == parameter.distribution)
    ]
    peers.sort(key=lambda each: abs(each.cell.row - cell.row))
    options = [_differences(subject, cell, peer) for peer in peers]
    results = [{c: formula_at(subject.placed[m], c) for c, m in each.items()} for each in options]
    # Formulas with numbers of their own differ from row to row, and must not be copied.
    usual = next((i for i, x in enumerate(results) if 2 * results.count(x) > len(results)), None)
    return None if usual is None else mending.in_psa(mending.copied(subject, options[usual]))


def _differences(subject: Audited, cell: Cell, peer: Parameter) -> dict[Cell, Cell]:
    """Among the formulas that make the peer's draw, apart from those that fetch its data."""
    behind = subject.links.upstream([subject.drawn.cell_of(peer).area])
    found = {}
    for model in record_of(peer.cell):
        own, placed = model._replace(row=cell.row), subject.placed.get(model)
        if placed is None or model not in behind:
            continue
        is_local = any(area.is_cell and area.top == model.row for area in placed.reads())
        is_uniform = placed.text() == "=RAND()"
        is_data = not (is_local or is_uniform) or (
            model not in subject.drawn.varying and own not in subject.placed
        )
        ours = subject.placed[own].text() if own in subject.placed else None
        if not is_data and ours != formula_at(placed, own):
            found[own] = model
    return found
