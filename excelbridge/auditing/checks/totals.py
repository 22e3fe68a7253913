"""The check that each total takes in every row of its column."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from excelbridge.areas import pack
from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.auditing.runs import Form, Run, along, shifted
from excelbridge.cells import Area, Cell, column_letters
from excelbridge.display.values import counted
from excelbridge.errors import some_of
from excelbridge.translate.formulas.parts import parts_of
from excelbridge.translate.formulas.shapes import Slot
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, span

_TOTALS = frozenset({"SUM", "SUMPRODUCT", "NPV", "AVERAGE"})
_SHORTEST_TOTAL = 5


class Total(NamedTuple):
    cell: Cell
    area: Area
    run: Run


def short_totals(subject: Audited) -> Outcome:
    totals = list(_totals(subject))
    if not totals:
        raise NotApplicable("No formula adds up a run of formulas.")
    groups: dict[tuple[str, bool | None], dict[Total, list[Cell]]] = defaultdict(dict)
    for total, missed in short_ranges(subject).items():
        lines = some_of([_lines(area, total.run.axis) for area in pack(missed)])
        groups[lines, subject.reaches([total.cell])][total] = missed
    findings = [_finding(subject, lines, group) for (lines, _), group in groups.items()]
    return Outcome(f"Compared {counted(len(totals), 'total')} with the rows they add up.", findings)


def short_ranges(subject: Audited) -> dict[Total, list[Cell]]:
    """The totals that leave cells out, and those cells."""
    tables: dict[object, list[Total]] = defaultdict(list)
    for total in _totals(subject):
        tables[total.area.sheet, total.run.axis, total.run.last].append(total)
    found = ((t, _missed(subject, t, siblings)) for siblings in tables.values() for t in siblings)
    return {total: missed for total, missed in found if missed}


def _finding(subject: Audited, lines: str, group: dict[Total, list[Cell]]) -> Finding:
    by_cell = {total.cell: total for total in group}

    def widened(cell: Cell) -> str | None:
        total = by_cell[cell]
        wider = total.area.hull(group[total][0].area).hull(group[total][-1].area)
        # The ranges of a SUMPRODUCT must all grow together.
        is_alone = "SUMPRODUCT" not in subject.placed[cell].template.functions
        return mending.with_range(subject, cell, total.area, wider) if is_alone else None

    sheets = some_of(list(dict.fromkeys(total.area.sheet for total in group)), 3)
    message = (
        f"The total leaves out {lines} of {sheets}, where the same formula carries on. "
        "Widen its range."
    )
    repair = mending.rewritten(subject, by_cell, widened) if len(by_cell) == len(group) else None
    return subject.finding(by_cell, message, repair=repair)


def _totals(subject: Audited) -> Iterator[Total]:
    for statement in subject.formulas.statements:
        template = statement.first.template
        if not template.functions & _TOTALS:
            continue
        slots = {
            part.node.index
            for part in parts_of(template.shape)
            if isinstance(part.node, Slot) and any(p.function in _TOTALS for p in part.lineage())
        }
        for slot in sorted(slots):
            first = statement.first.areas[slot]
            if first is None or 1 not in (first.height, first.width):
                continue
            axis = DOWN if first.width == 1 else ACROSS
            # A running total, or one in each row of a table, is meant to be partial.
            if max(first.height, first.width) >= _SHORTEST_TOTAL and statement.counts[axis] == 1:
                for cell in statement.cells():
                    area = subject.placed[cell].areas[slot]
                    if area and (run := _run_under(subject, area, axis)):
                        yield Total(cell, area, run)


def _run_under(subject: Audited, area: Area, axis: Axis) -> Run | None:
    low, high = span(area, axis)
    for offset in (high - low, (high - low) // 2, 2):
        run = subject.run_at(shifted(area.first, axis, offset))
        if run and run.axis == axis and not run.is_list:
            return run
    array = subject.formulas.at(area.first)
    if array and array.formula.size[axis] >= _SHORTEST_TOTAL and not array.is_what_if:
        start = shifted(area.first, axis, along(array.cell, axis) - low)
        return Run(start, axis, array.formula.size[axis], Form((), ()), ())
    return None


def _missed(subject: Audited, total: Total, siblings: list[Total]) -> list[Cell]:
    run, (low, high) = total.run, span(total.area, total.run.axis)
    # Half a column may be meant, unless a result rests on it and its neighbours take in the rest.
    is_odd_one = subject.reaches([total.cell]) and any(
        other.run.start != run.start and span(other.area, run.axis)[1] >= run.last
        for other in siblings
    )
    if 2 * (high - low + 1) < run.count and not is_odd_one:
        return []
    reads = subject.links.reads(total.cell)
    missed = [
        cell
        for cell in run.cells()
        if not low <= along(cell, run.axis) <= high
        and subject.number(cell)
        and not any(area.holds(cell) for area in reads)
    ]
    others = [span(other.area, run.axis) for other in siblings if other.cell != total.cell]
    # Leaving out the first cycle or the last is a matter of timing, if the table is consistent.
    for edge in (run.first, run.last):
        lone = [cell for cell in missed if abs(along(cell, run.axis) - edge) <= 1]
        counting = sum(first <= edge <= last for first, last in others)
        if len(lone) == 1 and along(lone[0], run.axis) == edge:
            is_timing = 2 * counting <= len(others) if edge == run.first else not counting
            if is_timing and (others or edge == run.first):
                missed.remove(lone[0])
    # A subtotal over some years is fine beside a total that takes in the rest.
    rivals = [
        other.area
        for other in siblings
        if other.run.start == run.start and other.cell != total.cell
    ]
    feeds_result = subject.reaches([total.cell])
    if not feeds_result or any(subject.reaches([t.cell]) for t in siblings if t.area in rivals):
        missed = [cell for cell in missed if not any(area.holds(cell) for area in rivals)]
    return missed


def _lines(area: Area, axis: Axis) -> str:
    first, last = (str(n) if axis == DOWN else column_letters(n) for n in span(area, axis))
    kind = "row" if axis == DOWN else "column"
    return f"{kind} {first}" if first == last else f"{kind}s {first} to {last}"
