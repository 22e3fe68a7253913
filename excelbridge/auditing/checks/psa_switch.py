"""The check that switching the PSA on changes nothing but what is drawn."""

from __future__ import annotations

from functools import partial

import numpy as np

from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.display.values import counted, for_people


def switch_changes_values(subject: Audited) -> Outcome:
    drawn, switches = subject.drawn, subject.structure.psa.on.keys()
    if not switches:
        raise NotApplicable("The PSA has no switch.")
    changed = {
        cell: float(values[0])
        for cell, values in drawn.values.items()
        if cell not in drawn.varying and cell not in switches and np.isfinite(values[0])
        if (base := subject.number(cell)) is not None and not np.isclose(base, values[0], 1e-9, 0)
    }
    # Flags that are made from the switch are meant to change.
    amounts = {
        cell: value
        for cell, value in changed.items()
        if not all(
            float(x).is_integer() and abs(x) <= 10 for x in (value, subject.number(cell) or 0)
        )
    }
    findings = []
    for cell, value in amounts.items():
        reads = [area.first for area in subject.links.reads(cell) if area.is_cell]
        if any(other in amounts for other in reads) or cell not in subject.outcome_reach:
            continue
        base = subject.number(cell)
        source = next((other for other in reads if subject.number(other) == base), None)
        repair = (
            mending.rewritten(subject, [cell], partial(mending.address, source)) if source else None
        )
        message = (
            f"{subject.label(cell)} is {for_people(base, 6)} in the base case, but "
            f"{for_people(value, 6)} in every draw of the PSA."
        )
        findings.append(subject.finding([cell], message, repair=mending.in_psa(repair)))
    return Outcome(
        f"Compared {counted(len(drawn.cells), 'cell')} with the PSA off and on.", findings
    )
