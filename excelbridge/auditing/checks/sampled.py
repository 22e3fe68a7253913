"""The check that every sampled parameter reaches a result."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.checks.omissions import omitted
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.cells import Cell
from excelbridge.display.values import counted
from excelbridge.errors import some_of
from excelbridge.translate.formulas.shapes import Invoke, Slot

_RANDOM = {"RAND", "RANDBETWEEN", "RANDARRAY"}
_RECORD = 14


def sampled_inputs(subject: Audited) -> Outcome:
    drawn = [cell for cell, placed in subject.placed.items() if placed.template.functions & _RANDOM]
    if not drawn:
        raise NotApplicable("No formula draws a random number.")
    psa, varying = subject.structure.psa, subject.drawn.varying
    reach = subject.behind(subject.psa_outcomes)
    if pasted := [source for target, source in psa.pastes.items() if target in reach]:
        reach = subject.behind([*subject.psa_outcomes, *pasted])
    # Where its parameter is known, the fault is one finding of two checks, with a repair.
    reported = {(each.cell.sheet, each.cell.row): found for each, found in omitted(subject).items()}
    by_sheet = defaultdict(list)
    for cell in sorted(drawn):
        if (
            not reach.touches(subject.placed[cell].extent)
            and (cell.sheet, cell.row) not in reported
        ):
            by_sheet[cell.sheet, _is_used_in_base_case(subject, cell)].append(cell)
    findings = [
        _finding(subject, cells, "no formula leads from there to a result")
        if is_used
        else _idle(subject, cells)
        for (_, is_used), cells in by_sheet.items()
    ]

    findings += [reported[c.sheet, c.row] for c in drawn if (c.sheet, c.row) in reported]

    def varies(cell: Cell) -> bool:
        """Only the cells before the traces were drawn."""
        return cell in varying or cell not in subject.drawn.values

    for gate in _gates(subject):
        draws = [a.first for a in subject.links.reads(gate) if a.is_cell and a.first in varying]
        unused = [d for d in draws if not any(map(varies, subject.links.readers(d)))]
        if (
            unused
            and gate in reach
            and (gate.sheet, gate.row) not in reported
            and not set(unused) & set(subject.psa_outcomes)
        ):
            why = f"{gate} does not choose it when the PSA is on: {subject.placed[gate].text()}"
            findings.append(_finding(subject, [*unused, gate], why))
    return Outcome(f"Followed {counted(len(drawn), 'random cell')} to the results.", findings)


def _is_used_in_base_case(subject: Audited, draw: Cell) -> bool:
    """Whether its own parameter, on its row or behind it, reaches a result."""
    row = (
        draw._replace(column=c) for c in range(max(draw.column - _RECORD, 1), draw.column + _RECORD)
    )
    behind = (area.first for area in subject.links.upstream([draw.area]).areas if area.is_cell)
    own = [
        c for c in (*row, *behind) if subject.number(c) is not None and c not in subject.switches
    ]
    return any(map(subject.feeds_base_case, own)) or len(own) <= 1


def _idle(subject: Audited, cells: list[Cell]) -> Finding:
    labels = some_of(list(dict.fromkeys(map(subject.label, cells[:20]))), 4)
    message = f"A value is drawn for {labels}, which no result uses, with the PSA on or off."
    return subject.finding(cells, message)


def _gates(subject: Audited) -> Iterator[Cell]:
    """The formulas that choose a branch by the PSA switch alone."""
    switches = subject.structure.psa.on.keys()
    for cell in sorted({c for switch in switches for c in subject.links.direct_readers(switch)}):
        placed = subject.placed[cell]
        shape = placed.template.shape
        if isinstance(shape, Invoke) and shape.name in ("IF", "CHOOSE"):
            slots = [node.index for node in shape.arguments[0].walk() if isinstance(node, Slot)]
            if all((area := placed.areas[slot]) and area.first in switches for slot in slots):
                yield cell


def _finding(subject: Audited, cells: list[Cell], why: str) -> Finding:
    labels = some_of(list(dict.fromkeys(map(subject.label, cells[:20]))), 4)
    message = (
        f"A value is drawn for {labels}, but {why.rstrip('.')}. The PSA leaves out its uncertainty."
    )
    # Not reaching a result is the fault, and it does change the PSA's results.
    return subject.finding(cells, message, reaches_result=True)
