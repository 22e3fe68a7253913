"""The check that the PSA's mean results lie near the base case's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.outcome import CouldNotRun, NotApplicable, Outcome
from excelbridge.display.values import number
from excelbridge.errors import ExcelBridgeError
from excelbridge.structure.outline import outcome_cells

# Curved formulas move a sound mean a little. An increment must also move by much of its spread.
_OF_A_TOTAL, _OF_AN_INCREMENT, _OF_ITS_SPREAD = 0.1, 0.25, 0.5
_MONTE_CARLO_ERRORS = 4


def psa_means(subject: Audited) -> Outcome:
    if not subject.outcomes or not subject.structure.psa.draws:
        raise NotApplicable("No PSA was found that reaches the results.")
    try:
        gaps = list(_gaps(subject))
    except ExcelBridgeError as error:
        raise CouldNotRun(str(error)) from None
    examined = f"Compared the means of {subject.psa_draws:,} draws with the base case."
    if not gaps:
        return Outcome(examined)
    message = (
        f"The PSA and the base case disagree: {'; '.join(gaps[:3])}. Unless the model is far from "
        "linear in a very uncertain parameter, they do not rest on the same inputs."
    )
    cells = outcome_cells(subject.structure.psa.copy) or subject.outcomes
    return Outcome(examined, [subject.finding(cells, message)])


def _gaps(subject: Audited) -> Iterator[str]:
    base, psa, names = subject.base_cea, subject.psa, subject.base_cea.strategies
    pairs = subject.outline.comparisons or [(name, names[0]) for name in names[1:]]
    for kind, totals, draws in (("cost", base.cost, psa.cost), ("effect", base.effect, psa.effect)):
        odd = [i for i in range(len(names)) if _is_far(totals[i], draws[:, i], _OF_A_TOTAL, 0)]
        for i in odd:
            yield _said(f"{kind} of '{names[i]}'", totals[i], draws[:, i])
        for a, b in ([names.index(name) for name in pair] for pair in pairs):
            gap, gaps = totals[a] - totals[b], draws[:, a] - draws[:, b]
            if not {a, b} & {*odd} and _is_far(gap, gaps, _OF_AN_INCREMENT, _OF_ITS_SPREAD):
                yield _said(f"extra {kind} of '{names[a]}' over '{names[b]}'", gap, gaps)


def _is_far(base: float, draws: np.ndarray, share: float, of_spread: float) -> bool:
    draws = draws[np.isfinite(draws)]
    spread = draws.std() * max(of_spread, _MONTE_CARLO_ERRORS / np.sqrt(len(draws)))
    return bool(abs(draws.mean() - base) > max(share * abs(base), spread))


def _said(what: str, base: float, draws: np.ndarray) -> str:
    mean, fixed = (number(x) for x in (np.nanmean(draws), base))
    return f"the {what} has a mean of {mean} against {fixed}"
