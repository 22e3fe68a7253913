"""The check that coefficients are drawn with the covariances that the workbook states."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from excelbridge.auditing import mending
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.covariance import Factor, Matrix, factors, titled_matrices
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.cells import Cell
from excelbridge.display.values import counted, for_people
from excelbridge.structure.facts import step

# Of a correlation, or relative to a variance. It is about six Monte Carlo errors.
_TOLERANCE = 0.17


def faulty_elements(subject: Audited) -> Iterator[Cell]:
    for factor in factors(subject):
        if fault := factor.first_fault(subject):
            yield factor.cells[fault[0]][fault[1]]


def covariances(subject: Audited) -> Outcome:
    made = list(factors(subject))
    known = [*(factor.matrix for factor in made), *titled_matrices(subject)]
    matrices = {matrix.area: matrix for matrix in known}
    if not matrices:
        raise NotApplicable("No covariance matrix was found.")
    faulty = {factor.matrix.area: factor for factor in made if factor.first_fault(subject)}
    findings = [_of_factor(subject, factor) for factor in faulty.values()]
    compared = len(faulty)
    for area, matrix in matrices.items():
        if area not in faulty and (lines := _lines_drawn_from(subject, matrix)):
            compared += 1
            findings += _of_draws(subject, matrix, lines)
    if not compared:
        raise NotApplicable("No draws were found that belong to a covariance matrix.")
    examined = f"Compared {counted(compared, 'block')} of covariances with their draws."
    return Outcome(examined, findings)


def _of_factor(subject: Audited, factor: Factor) -> Finding:
    fault = factor.first_fault(subject)
    assert fault is not None
    i, j, right = fault
    cell, variance = factor.cells[i][j], factor.matrix.values[i, i]
    made = np.sqrt(sum((subject.number(each) or 0.0) ** 2 for each in factor.cells[i]))
    message = (
        f"This element of the Cholesky factor of {factor.matrix.area} is "
        f"{for_people(subject.value(cell), 4)}, and should be {for_people(right, 4)}. Its "
        f"coefficient is drawn with an SE of {for_people(float(made), 3)}, where the matrix gives "
        f"{for_people(float(np.sqrt(variance)), 3)}, and with the wrong correlations."
    )
    repair = mending.rewritten(subject, [cell], lambda _: factor.formula(subject, i, j))
    return subject.finding([cell], message, repair=mending.in_psa(repair))


def _lines_drawn_from(subject: Audited, matrix: Matrix) -> list[tuple[list[Cell], np.ndarray]]:
    """Rows and columns of draws that may be this matrix's, each with its covariances."""
    drawn, size = subject.drawn, len(matrix.values)
    after = subject.facts.reach(subject.formulas.downstream([matrix.area]))
    found = []
    for start in sorted(drawn.varying):
        for down, across in ((1, 0), (0, 1)):
            cells = [step(start, down * i, across * i) for i in range(size)]
            if not drawn.varying.issuperset(cells):
                continue
            values = np.array([drawn.values[cell] for cell in cells])
            follows = all(after.computes(cell.area) for cell in cells)
            scales = (values, np.log(values)) if values.min() > 0 else (values,)
            for made in map(np.cov, scales):
                # With a factor that is typed in, or with none, only the variances show the link.
                is_alike = np.abs(np.diag(made) / np.diag(matrix.values) - 1).max() < _TOLERANCE
                if (follows or is_alike) and np.isfinite(made).all():
                    found.append((cells, made))
    return found


def _of_draws(
    subject: Audited, matrix: Matrix, lines: list[tuple[list[Cell], np.ndarray]]
) -> Iterator[Finding]:
    errors = np.sqrt(np.diag(matrix.values))
    gaps = [np.abs(made - matrix.values) / np.outer(errors, errors) for _, made in lines]
    best = int(np.argmin([gap.max() for gap in gaps]))
    if gaps[best].max() < _TOLERANCE:
        return
    # Live cells repeat the draws, which is where the fault lies.
    alike = [line for line, gap in zip(lines, gaps, strict=True) if np.allclose(gap, gaps[best])]
    cells, made = min(alike, key=lambda line: len(subject.links.upstream([line[0][0].area]).areas))
    i, j = np.unravel_index(gaps[best].argmax(), made.shape)
    what = (
        f"variance of {cells[i].a1}" if i == j else f"covariance of {cells[i].a1} and {cells[j].a1}"
    )
    message = (
        f"In the draws, the {what} is {for_people(float(made[i, j]), 2)}, but {matrix.area} gives "
        f"{for_people(float(matrix.values[i, j]), 2)}. Draw the coefficients together, as their "
        "means plus the lower Cholesky factor times standard normal numbers."
    )
    yield subject.finding(cells, message)
