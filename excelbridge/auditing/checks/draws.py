"""Checks of each parameter's draws against what the workbook states about it."""

from __future__ import annotations

import numpy as np

from excelbridge import words
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.checks.covariances import faulty_elements
from excelbridge.auditing.drawn import COUNT
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.parameter_rows import record_of, row_finding
from excelbridge.display.values import counted, number
from excelbridge.structure.outline import Parameter, Role

# In standard deviations. Priors and skew move a sound mean by less.
_FURTHEST_CENTRE = 0.25
_SE_TOLERANCE = 0.12


def moments(subject: Audited) -> Outcome:
    drawn = subject.drawn
    moving = drawn.varying | drawn.failing
    varying = [p for p in subject.structure.inputs if drawn.cell_of(p) in moving]
    if not varying:
        raise NotApplicable("No drawn parameter was found.")
    # A wrong Cholesky factor is reported as such.
    explained = subject.facts.downstream(faulty_elements(subject))
    varying = [each for each in varying if not explained.computes(drawn.cell_of(each).area)]
    faults = {each: fault for each in varying if (fault := _fault(subject, each))}
    sound = [each for each in varying if each not in faults]
    findings = [
        row_finding(subject, each, f"The draws of {each.name} {fault}.", sound)
        for each, fault in faults.items()
    ]
    stated = sum(bool(each.se) for each in varying)
    examined = (
        f"Compared {COUNT:,} draws of {counted(len(varying), 'parameter')} with their base values, "
        f"and {stated} with a stated SE."
    )
    if explained.statements:
        examined += " Those that rest on a wrong Cholesky factor are left out."
    return Outcome(examined, findings)


def _fault(subject: Audited, parameter: Parameter) -> str | None:
    values = subject.drawn.values[subject.drawn.cell_of(parameter)]
    if failed := int(np.isnan(values).sum()):
        return f"give an error in {failed:,} of {COUNT:,}. Its SE may be too large for its mean"
    base, mean, spread = subject.number(parameter.cell), values.mean(), values.std()
    low, high = sorted([mean, np.median(values)])
    slack = max(_FURTHEST_CENTRE * spread, 0.001 * abs(mean))
    if base is not None and not low - slack <= base <= high + slack:
        return f"have a mean of {number(mean)}, but its base value is {number(base)}"
    if parameter.se and not _has_its_se(subject, parameter, abs(parameter.se)):
        is_ratio = parameter.distribution == "lognormal" and values.min() > 0
        logs = f" ({number(np.log(values).std())} in logarithms)" if is_ratio else ""
        return (
            f"have a standard deviation of {number(spread)}{logs}, but its stated SE is "
            f"{number(parameter.se)}"
        )
    limits = {Role.PROBABILITY: (0, 1), Role.UTILITY: (-np.inf, 1), Role.COST: (0, np.inf)}
    low, high = limits.get(parameter.role, (-np.inf, np.inf))
    outside = int(((values < low) | (values > high)).sum())
    if base is not None and low < base < high and base > 0 and outside > COUNT / 500:
        where = f"below {low}" if values.min() < low else f"above {high}"
        return f"are {where} in {outside:,} of {COUNT:,}, which a {parameter.role} cannot be"
    return None


def _has_its_se(subject: Audited, parameter: Parameter, se: float) -> bool:
    """On any scale that an SE is given on, in the live cell or in the draw behind it."""
    drawn = subject.drawn
    wanted = [se]
    record = list(record_of(parameter.cell))
    if any(subject.number(c) == se and words.DEVIATION(subject.labels.header(c)) for c in record):
        counts = (cell for cell in record if words.SAMPLE_SIZE(subject.labels.header(cell)))
        wanted += [se / np.sqrt(n) for cell in counts if (n := subject.number(cell) or 0) > 1]
    for cell in filter(None, (drawn.cell_of(parameter), parameter.draw)):
        x = drawn.values[cell]
        with np.errstate(all="ignore"):
            for scaled in (x, np.log(x), np.log(x / (1 - x)), x / x.mean(), 100 * x / x.mean()):
                spread = scaled.std()
                kurtosis = np.mean(((scaled - scaled.mean()) / spread) ** 4)
                tolerance = max(_SE_TOLERANCE, 2.5 * np.sqrt((kurtosis - 1) / COUNT))
                if any(abs(spread / each - 1) < tolerance for each in wanted):
                    return True
    return False
