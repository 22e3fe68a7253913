"""Phrases that every form of the validation report uses."""

from __future__ import annotations

from excelbridge.cells import CellValue
from excelbridge.display.values import for_people
from excelbridge.validation.base_case import Status
from excelbridge.validation.evidence import Evidence, count
from excelbridge.validation.mismatches import Mismatch
from excelbridge.validation.side_by_side import FormulaLine, Pair, Trace, TraceColumn
from excelbridge.validation.titles import tells_time

PYTHON_ALONE = "from Python alone, as the workbook was saved showing another strategy"


def value_text(item: CellValue, digits: int = 10, longest: int = 200) -> str:
    text = "" if item is None else for_people(item, digits)
    return text if len(text) <= longest else text[: longest - 3] + "..."


def gap_text(pair: Pair) -> str:
    """The difference, or a word where there is no number to give."""
    if (gap := pair.difference) is not None:
        return f"{gap + 0.0:.3g}"
    if pair.status.differs:
        return "differs"
    if pair.status in (Status.AGREES, Status.TYPED):
        return "" if pair.theirs in (None, "") else "same"
    return pair.status.value


def summary(trace: Trace) -> str:
    size = f"{count(len(trace.cycles), trace.index_name.lower())}, "
    size += count(len(trace.columns), "column")
    if trace.differing:
        return f"{size}; differences in {count(trace.differing, 'cell')}"
    return f"{size}; all {trace.checked:,} checked cells agree, within {trace.largest:.2g}"


def title(found: Mismatch) -> str:
    about = [
        found.name,
        "" if found.cycle is None else f"cycle {found.cycle}",
        "" if found.case is None else f"changed inputs, case {found.case}",
    ]
    details = ", ".join(filter(None, about))
    repeats = f", and {count(found.repeats, 'more cell')} like it" * bool(found.repeats)
    return found.cell + f" ({details})" * bool(details) + repeats


def values_of(evidence: Evidence, found: Mismatch) -> list[tuple[str, str]]:
    theirs = evidence.column if found.case is None else str(evidence.engine)
    rows = [(theirs, for_people(found.reference, 15)), ("Python", for_people(found.python, 15))]
    if found.engine is not None:
        rows.append((str(evidence.engine), for_people(found.engine, 15)))
    if found.inputs:
        inputs = (f"{name} = {for_people(item)}" for name, item in found.inputs.items())
        rows.append(("With", ", ".join(inputs)))
    return rows


def formula_result(line: FormulaLine) -> str:
    if line.causes:
        return "cause"
    if line.differing:
        return "inherits"
    if line.held == line.cells or line.unchecked == line.cells:
        return "held" if line.held else "unchecked"
    remarks = ["partly held"] * bool(line.held) + ["partly unchecked"] * bool(line.unchecked)
    return ", ".join(["agrees", *remarks, *["borrowed"] * bool(line.borrowed)])


def scope(evidence: Evidence) -> str:
    inputs = "at the workbook's own inputs"
    inputs += " and at the changed ones" if evidence.variation else " only"
    return (
        f"This compares the Python with the workbook, {inputs}. It does not show that the "
        "model, its inputs or its macros are right."
    )


def counts_cycles(trace: Trace, column: TraceColumn) -> bool:
    return column.theirs == trace.cycles


def telling_columns(evidence: Evidence, trace: Trace) -> list[TraceColumn]:
    """Where a difference starts, then where it shows, and then the states."""
    causes = list(evidence.base.diagnosis.causes)[:50]

    def rank(column: TraceColumn) -> tuple[int, bool, bool, bool]:
        first = next((i for i, cell in enumerate(causes) if column.area.holds(cell)), len(causes))
        return first, not column.differing, not column.is_state, tells_time(column)

    return sorted(trace.columns, key=rank)
