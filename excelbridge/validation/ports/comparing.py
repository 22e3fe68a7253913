"""Compares a trace that someone computed with their own code with the workbook's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from excelbridge.cells import CellValue
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.structure.outline import Role
from excelbridge.validation.base_case import Status
from excelbridge.validation.evidence import Evidence, count
from excelbridge.validation.ports.matching import OwnTable, match_columns, named_trace
from excelbridge.validation.ports.usual_causes import NOISE, Cause, Clues, Series, usual_causes
from excelbridge.validation.side_by_side import Trace, TraceColumn
from excelbridge.validation.tolerance import agree

_MOST_CLUES = 8
_FEWEST_PEOPLE = 10


class FirstDifference(NamedTuple):
    cycle: Any
    column: str
    cell: str
    workbook: CellValue
    yours: CellValue
    formula: str | None


@dataclass
class PortColumn:
    """In `column`, the user's values stand where Python's otherwise do."""

    name: str
    column: TraceColumn
    causes: list[Cause]

    @property
    def result(self) -> str:
        differing = self.column.differing
        return f"differs in {count(differing, 'cycle')}" if differing else "agrees"


@dataclass
class Port:
    evidence: Evidence
    trace: Trace
    columns: list[PortColumn]
    tolerance: float
    # The user's columns and cycles that the workbook lacks, and the reverse for cycles.
    unmatched: list[str]
    extra_cycles: list[Any]
    missing_cycles: list[Any]
    # Other traces that have the same columns.
    rivals: list[str]
    # Whether another arm of this trace has the same headings.
    has_namesakes: bool = False

    @property
    def differing(self) -> int:
        return sum(item.column.differing for item in self.columns)

    @property
    def checked(self) -> int:
        return sum(item.column.checked for item in self.columns)

    @property
    def outcome(self) -> str:
        if self.differing:
            return "mismatch"
        return "incomplete" if self.has_other_cycles or self.unchecked_states else "match"

    @property
    def has_other_cycles(self) -> bool:
        return bool(self.missing_cycles or self.extra_cycles)

    @cached_property
    def unchecked_states(self) -> list[str]:
        """The states that a match would seem to vouch for, though they were not compared."""
        areas = [item.column.area for item in self.columns]
        formulas = self.evidence.subject.translation.formulas
        read = formulas.upstream(areas)
        states = [column for column in self.trace.columns if column.is_state]
        behind = [c for c in states if not read.isdisjoint(formulas.graph.writers(c.area))]
        if not behind and not states:
            # Survival curves do not recur, so all that is computed stands in for the states.
            computed = [column for column in self.trace.columns if not column.is_counter]
            is_telling = any(column.area in areas for column in computed)
            return [] if is_telling else [column.name for column in computed]
        if not behind:
            return [column.name for column in states]
        return [c.name for c in behind if c.area not in areas] if self.unmatched else []

    @property
    def heading(self) -> str:
        return self.evidence.column

    @cached_property
    def first(self) -> FirstDifference | None:
        """The earliest cycle that differs, and in it the column that is computed first."""
        subject = self.evidence.subject
        found = [
            (row, subject.order.get(pair.cell, -1), item.name, pair)
            for item in self.columns
            for row, pair in enumerate(item.column.pairs)
            if pair.status.differs
        ]
        if not found:
            return None
        row, _, name, pair = min(found, key=lambda entry: entry[:2])
        placed = subject.translation.formulas.at(pair.cell)
        formula = placed.text() if placed else None
        cycle = self.trace.cycles[row]
        return FirstDifference(cycle, name, str(pair.cell), pair.theirs, pair.python, formula)

    @property
    def headline(self) -> str:
        if (first := self.first) is not None:
            return (
                f"Your table first differs from '{self.trace.name}' in cycle {first.cycle}, column "
                f"{first.column}: you have {for_people(first.yours)}, and {first.cell} has "
                f"{for_people(first.workbook)}."
            )
        size = f"{count(self.checked, 'value')} in {count(len(self.columns), 'column')}"
        rest = ", but its cycles are not the same" * self.has_other_cycles
        if self.unchecked_states:
            return (
                f"The states of '{self.trace.name}' were not all compared: "
                f"{some_of(self.unchecked_states)}. Say which of your columns is which, with "
                f"--column YOURS=THEIRS. What was compared matches, in {size}{rest}."
            )
        return f"Your table matches '{self.trace.name}' in {size}{rest}."

    @property
    def remarks(self) -> list[str]:
        said, evidence = [], self.evidence
        if self.first and self.first.formula:
            said.append(f"The workbook's formula there is {self.first.formula}")
        by_cause: dict[str, list[str]] = {}
        for item in self.columns:
            if item.causes:
                text = ", and ".join(cause.text for cause in item.causes)
                by_cause.setdefault(text, []).append(item.name)
        for text, names in by_cause.items():
            subject = f"Each of your columns {some_of(names)}" if names[1:] else None
            said.append(f"{subject or f'Your column {names[0]}'} {text}.")
        if self.missing_cycles:
            said.append(f"Cycles that your table lacks: {some_of(self.missing_cycles)}.")
        if self.extra_cycles:
            said.append(f"Beyond the workbook's cycles: {some_of(self.extra_cycles)}.")
        if self.unmatched:
            said.append(f"Not compared, having no namesake there: {some_of(self.unmatched, 12)}.")
        if self.has_namesakes:
            chosen = [f"{item.column.name} ({item.column.area.a1})" for item in self.columns]
            said.append(f"The trace repeats these headings. The closest are {some_of(chosen)}.")
        if self.rivals:
            said.append(
                f"This is the closest trace. Others have these columns too: {some_of(self.rivals)}."
            )
        if evidence.differs:
            said.append("The workbook's saved values may be stale: validate it first.")
        verb = "saved" if evidence.has_saved_values else "calculated"
        within = f"1 part in {1 / self.tolerance:,.0f}"
        return [*said, f"Compared with the values {verb} by {evidence.source}, within {within}."]


def compare_port(
    evidence: Evidence,
    table: OwnTable,
    *,
    trace: str | None,
    given: Mapping[str, str],
    tolerance: float,
) -> Port:
    traces, names = evidence.view.traces, list(table.columns)
    if not traces:
        raise ExcelBridgeError(f"{evidence.workbook.path.name} has no trace to compare with.")
    for name in given.keys() - table.columns.keys():
        raise ExcelBridgeError(f"Your table has no column '{name}'.{did_you_mean(name, names)}")
    candidates = traces if trace is None else [named_trace(traces, trace)]
    labels = evidence.subject.translation.formulas.labels
    matches = [(one, arm) for one in candidates for arm in match_columns(names, one, given, labels)]
    nearest, most = max(matches, key=lambda m: (given.keys() <= m[1].keys(), len(m[1])))
    offered = [column.name for column in nearest.columns + nearest.typed]
    for name in given.keys() - most.keys():
        hint = did_you_mean(given[name], offered) or f" It has: {some_of(offered, 30)}."
        raise ExcelBridgeError(f"The trace '{nearest.name}' has no column '{given[name]}'.{hint}")
    if not most:
        raise ExcelBridgeError(
            f"None of your columns ({some_of(names)}) is in the workbook. The trace "
            f"'{nearest.name}' has {some_of(offered, 30)}. Rename yours, or say which is which: "
            "--column YOURS=THEIRS, or columns={...} in Python."
        )
    ports = [
        _compared(evidence, table, found, matched, tolerance)
        for found, matched in matches
        if len(matched) == len(most) and given.keys() <= matched.keys()
    ]
    for port in ports:
        _add_causes(port)
    best = min(ports, key=lambda port: (not port.checked, _distance(port)))
    if not best.checked:
        raise ExcelBridgeError(
            f"Your table has none of the cycles of '{best.trace.name}', which are "
            f"{some_of(best.trace.cycles)}. Number them the same way."
        )
    best.rivals = list(dict.fromkeys(p.trace.name for p in ports if p.trace is not best.trace))
    best.has_namesakes = sum(port.trace is best.trace for port in ports) > 1
    return best


def _distance(port: Port) -> tuple[int, int, int]:
    unexplained = sum(item.column.differing for item in port.columns if not item.causes)
    # One arm often drifts from another, so that says little.
    vague = sum(c.kind in ("drift", "other column") for item in port.columns for c in item.causes)
    return unexplained, vague, port.differing


def _compared(
    evidence: Evidence,
    table: OwnTable,
    trace: Trace,
    matched: dict[str, TraceColumn],
    tolerance: float,
) -> Port:
    rows, extra = table.rows_for(trace)
    columns = []
    for name, column in matched.items():
        noise = NOISE * float(np.abs(np.nan_to_num(_series(column, "theirs"))).max())
        yours = [None if row is None else table.columns[name][row] for row in rows]
        statuses = []
        for theirs, item, row in zip(column.theirs, yours, rows, strict=True):
            same = _agrees(theirs, item, tolerance, noise)
            status = Status.UNCHECKED if row is None else Status.AGREES if same else Status.INHERITS
            statuses.append(status)
        columns.append(PortColumn(name, replace(column, python=yours, statuses=statuses), []))
    missing = [
        cycle
        for place, (cycle, row) in enumerate(zip(trace.cycles, rows, strict=True))
        if row is None and any(type(c.pairs[place].theirs) is float for c in matched.values())
    ]
    unmatched = [name for name in table.columns if name not in matched]
    return Port(evidence, trace, columns, tolerance, unmatched, extra, missing, [])


def _agrees(theirs: CellValue, yours: CellValue, tolerance: float, noise: float) -> bool:
    if isinstance(theirs, float) and isinstance(yours, float):
        return abs(theirs - yours) <= max(tolerance * abs(theirs), noise)
    # A port has no blanks, so it writes 0 or nothing for them, and 0 or 1 for a Boolean.
    if theirs in (None, "") or isinstance(theirs, bool):
        return yours == (theirs or 0) or (yours is None and theirs is not False and not theirs)
    return agree(theirs, yours)


def _series(column: TraceColumn, side: str) -> Series:
    items = (getattr(pair, side) for pair in column.pairs)
    return np.array([item if type(item) is float else np.nan for item in items])


def _add_causes(port: Port) -> None:
    clues = _clues(port)
    others = {column.name: _series(column, "theirs") for column in port.trace.columns}
    for item in port.columns:
        if item.column.differing:
            yours, theirs = _series(item.column, "python"), _series(item.column, "theirs")
            item.causes = usual_causes(yours, theirs, others, clues)


def _clues(port: Port) -> Clues:
    """The inputs that are a cohort's size or a discount rate."""
    inputs = [each for each in port.evidence.view.outline.inputs if type(each.base) is float]

    def of_role(role: Role) -> dict[str, float]:
        by_value = {e.base: e.name for e in reversed(inputs) if e.role is role and e.base}
        found = [(name, item) for item, name in by_value.items() if isinstance(item, float)]
        return dict(found[:_MOST_CLUES])

    starts = {column.pairs[0].theirs for column in port.trace.columns if column.is_state}
    sizes = {name: size for name, size in of_role(Role.COHORT).items() if size > 1}
    if (
        start := max((x for x in starts if type(x) is float), default=0.0)
    ) > 1 and start not in sizes.values():
        sizes["starting cohort"] = start
    firsts = [(item.column.pairs[0], item.column.is_state) for item in port.columns]
    own = [pair.python for pair, is_state in firsts if is_state]
    own = own or [pair.python for pair, _ in firsts if pair.theirs == 1][:1]
    if start <= 1 and (people := sum(x for x in own if type(x) is float)) >= _FEWEST_PEOPLE:
        sizes["your starting cohort"] = people
    # A rate may be typed as 3.5, and divided by 100 later.
    rates = [rate / 100 if rate > 1 else rate for rate in of_role(Role.DISCOUNT).values()]
    return Clues(sizes, rates, port.tolerance)
