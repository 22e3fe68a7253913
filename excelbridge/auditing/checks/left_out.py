"""The check for costs and effects that are worked out, and then left out of their total."""

from __future__ import annotations

from collections.abc import Iterator

from excelbridge import words
from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.auditing.runs import along, shifted
from excelbridge.auditing.streams import addends
from excelbridge.cells import Cell
from excelbridge.display.values import counted
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, Statement
from excelbridge.translate.precedents import Region

_LONGEST_SUM, _FURTHEST_TOTAL = 40, 4


def parts_left_out(subject: Audited) -> Outcome:
    if not subject.outcomes:
        raise NotApplicable(subject.why_no_arms)
    after_states = subject.formulas.downstream(subject.states) if subject.states else None
    behind = subject.facts.upstream(subject.outcomes).statements
    before_states = subject.formulas.upstream(subject.states)
    sums = [
        (statement, found)
        for statement in subject.facts.ordered(behind - before_states)
        if (after_states is None or statement in after_states or statement.area.is_cell)
        and (found := _parts(subject, _typical(statement)))
    ]
    if not sums:
        raise NotApplicable("No formula behind the results adds up cells that stand in line.")
    findings = [f for statement, found in sums for f in _missing(subject, statement, *found)]
    return Outcome(f"Looked beside the parts of {counted(len(sums), 'sum')}.", findings)


def _typical(statement: Statement) -> Cell:
    rows, columns = statement.positions(DOWN), statement.positions(ACROSS)
    return Cell(statement.sheet, rows[min(len(rows) - 1, 2)], columns[min(len(columns) - 1, 2)])


def _parts(subject: Audited, total: Cell) -> tuple[list[Cell], Axis] | None:
    """The cells that a formula adds up, if they stand in one row or in one short column."""
    areas = addends(subject.placed[total])
    if total not in subject.outcome_reach or sum(a.height * a.width for a in areas) > _LONGEST_SUM:
        return None
    cells = sorted(cell for area in areas for cell in area.cells())
    for axis in (ACROSS, DOWN) if len(cells) > 1 else ():
        run = subject.run_at(cells[-1])
        is_over_time = run and run.axis == axis and not run.is_list
        if len({(c.sheet, along(c, 1 - axis)) for c in cells}) == 1 and not is_over_time:
            return cells, axis
    return None


def _missing(
    subject: Audited, statement: Statement, parts: list[Cell], axis: Axis
) -> Iterator[Finding]:
    total = _typical(statement)
    first, last = along(parts[0], axis), along(parts[-1], axis)
    gap = along(total, axis) - last
    is_in_line = shifted(parts[-1], axis, gap) == total and 0 < gap <= _FURTHEST_TOTAL
    offsets = range(-1, last - first + (gap if is_in_line else 2))
    for cell in (shifted(parts[0], axis, by) for by in offsets if first + by > 0):
        if cell in parts or cell not in subject.placed or subject.reaches([cell]):
            continue
        if not _is_a_part(subject, cell, parts, total):
            continue

        def added(at: Cell, cell: Cell = cell) -> str | None:
            old = mending.contents(subject, at)
            part = Cell(
                cell.sheet, cell.row + at.row - total.row, cell.column + at.column - total.column
            )
            return old and f"{old}+{mending.address(part, at)}"

        is_repeated = statement.counts[axis] == 1
        totals = list(statement.cells()) if is_repeated else [total]
        name = subject.labels.beside(cell, axis) or cell.a1
        message = (
            f"This sum leaves out '{name}' ({mending.address(cell, total)}), which stands among "
            "its parts and reaches no result."
        )
        yield subject.finding(totals, message, repair=mending.rewritten(subject, totals, added))


def _is_a_part(subject: Audited, cell: Cell, parts: list[Cell], total: Cell) -> bool:
    """Whether it holds an amount of the same kind, which the sum does not get in another way."""
    name, label, *_, heading = subject.wording(cell)
    run = subject.run_at(cell)
    is_empty = not any(map(subject.number, run.cells() if run and not run.is_list else [cell]))
    if is_empty or words.UNDISCOUNTED(name, label, heading) or words.CHECK(heading):
        return False
    behind, included = (subject.links.upstream([each.area]) for each in (cell, total))
    if any(part in behind for part in (*parts, total)):
        return False
    own = [each for each in _inputs(subject, behind) if each not in included]
    if parts[0] < cell < max(total, parts[-1]) and any(each != cell for each in own):
        return True
    return bool(_kinds(subject, own) & _kinds(subject, _inputs(subject, included)))


def _inputs(subject: Audited, region: Region) -> list[Cell]:
    cells = (area.first for area in region.areas if area.is_cell)
    return [cell for cell in cells if cell not in subject.body and subject.number(cell)]


def _kinds(subject: Audited, inputs: list[Cell]) -> set[words.Words]:
    texts = [text for cell in inputs for text in subject.wording(subject.source(cell))[:3]]
    kinds = {words.COST: words.COST, words.COST_NAME: words.COST, words.UTILITY: words.UTILITY}
    return {kind for sign, kind in kinds.items() if sign(*texts)}
