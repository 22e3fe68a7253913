"""The check for numbers written into formulas although an input holds them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from excelbridge import words
from excelbridge.auditing.audited import Audited
from excelbridge.auditing.checks.input_checks import is_unread
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.cells import Cell
from excelbridge.display.values import counted, for_people
from excelbridge.translate.formulas.parts import Part, copied_cell, literals
from excelbridge.translate.formulas.shapes import Template

# Halves, percentages, units of time and the normal distribution need no input.
_EVERYDAY = frozenset(
    {0.5, 0.25, 0.025, 0.975, 1.96, 3.92, 52, 60, 100, 360, 365, 365.25, *range(32)}
)
# Beyond this many inputs, some input equals a round number by chance.
_FEW_INPUTS = 60


def duplicated_inputs(subject: Audited) -> Outcome:
    inputs = _inputs_by_value(subject)
    if not inputs:
        raise NotApplicable("No input has a name or a label.")
    matcher = _Matcher(subject, inputs)
    groups: dict[tuple[float, tuple[Cell, ...]], list[Cell]] = defaultdict(list)
    for cell, number, twins in [*matcher.in_starts(), *matcher.in_formulas()]:
        groups[number, twins].append(cell)
    findings = []
    for (number, twins), cells in groups.items():
        names = " or ".join(f"{subject.label(twin)} ({twin})" for twin in twins[:3])
        value = subject.number(twins[0])
        is_what = "is" if value == number else "is 1 plus"
        message = (
            f"{for_people(number)} is written here, and {is_what} the value of {names}. "
            "If that input is meant, refer to it: a change to it does not reach these cells."
        )
        findings.append(subject.finding(cells, message))
    count = sum(map(len, inputs.values()))
    return Outcome(f"Compared the numbers in formulas with {counted(count, 'input')}.", findings)


def _inputs_by_value(subject: Audited) -> dict[float, list[Cell]]:
    listed = [
        cell
        for cell in sorted(subject.listed_inputs - subject.named_inputs.keys())
        if subject.feeds_base_case(cell) or is_unread(subject, cell)
    ]
    inputs = defaultdict(list)
    for cell in [*subject.named_inputs, *listed]:
        if number := subject.number(cell):
            inputs[round(number, 12)].append(cell)
    return inputs


class _Matcher:
    def __init__(self, subject: Audited, inputs: dict[float, list[Cell]]) -> None:
        self.subject, self.inputs = subject, inputs
        self.unread = cache(lambda cell: is_unread(subject, cell))

    def is_cohort(self, cell: Cell) -> bool:
        return words.COHORT(self.subject.label(cell))

    def in_starts(self) -> Iterator[tuple[Cell, float, tuple[Cell, ...]]]:
        """A trace that starts from a typed number, where another starts from the input."""
        subject = self.subject
        for cell, item in subject.formulas.names.inputs.items():
            number = subject.typed_number(cell)
            if item.starts and number and number > 1 and cell not in subject.named_inputs:
                twins = tuple(
                    twin
                    for twin in self.inputs.get(round(number, 12), ())
                    if twin != cell and (self.is_cohort(twin) or self.starts_a_run(twin))
                )
                if twins and cell not in subject.breaks:
                    yield cell, number, twins

    def starts_a_run(self, cell: Cell) -> bool:
        subject = self.subject
        return any(
            copied_cell(subject.placed[reader]) == cell
            and not subject.run_at(reader)
            and subject.formulas.layout.line_of(reader.area)
            for reader in subject.links.direct_readers(cell)
        )

    def in_formulas(self) -> Iterator[tuple[Cell, float, tuple[Cell, ...]]]:
        subject = self.subject
        matches = cache(self.matches)
        for cell, placed in subject.placed.items():
            for number, twins in matches(placed.template, cell in subject.body):
                run = subject.run_at(cell)
                # A number that steps down the column is the cycle.
                steps = run and any(run.step[4 * sum(map(bool, placed.areas)) :])
                twins = tuple(twin for twin in twins if not self.is_own(cell, twin))
                if twins and not steps and (cell in subject.body or subject.feeds_base_case(cell)):
                    yield cell, number, twins

    def is_own(self, cell: Cell, twin: Cell) -> bool:
        """Whether the formula is the input itself, or a step towards it."""
        return cell == twin or (cell not in self.subject.body and cell.row == twin.row)

    def matches(self, template: Template, in_body: bool) -> list[tuple[float, tuple[Cell, ...]]]:
        found = {}
        for number, part in literals(template.shape) if template.sources else ():
            if part.is_amount and number not in (0, 1):
                twins = self.inputs.get(round(number, 12), [])
                if not twins and part.operator == "^" and not part.position:
                    twins = self.inputs.get(round(number - 1, 12), [])
                if twins := self.likely(number, part, twins, in_body):
                    found[number] = tuple(twins)
        return list(found.items())

    def likely(self, number: float, part: Part, twins: list[Cell], in_body: bool) -> list[Cell]:
        cohorts = [twin for twin in twins if self.is_cohort(twin)]
        if cohorts and in_body and number >= 100:
            others = [twin for twin in twins if twin not in cohorts]
            if part.operator != "*" or not others:
                return cohorts
            twins = others
        unread = [twin for twin in twins if self.unread(twin)]
        digits = len(f"{number:.12e}".split("e")[0].replace(".", "").strip("0"))
        if number in _EVERYDAY:
            return unread if in_body and not number.is_integer() and part.operator != "/" else []
        # Dividing by a power of ten changes units.
        if part.operator == "/" and f"{number:e}".startswith("1.000000"):
            return []
        few = len(self.inputs) <= _FEW_INPUTS
        if unread and (in_body or digits > 1 or (few and not number.is_integer())):
            return unread
        return twins if digits >= (1 if few else 2) + 2 * (not in_body) else []
