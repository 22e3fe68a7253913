"""Runs a check for each strategy that takes its turn in one engine."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from excelbridge.auditing.audited import Audited
from excelbridge.auditing.mending import together
from excelbridge.auditing.outcome import NotApplicable, Outcome
from excelbridge.auditing.result import Finding
from excelbridge.errors import some_of

# Names, numbers and addresses, in which the findings of two turns may differ.
_DETAIL = re.compile(r"'[^']*'|\S*\d\S*")


def in_each_turn(check: Callable[[Audited], Outcome]) -> Callable[[Audited], Outcome]:
    def run(subject: Audited) -> Outcome:
        if len(subject.turns) == 1:
            return check(subject)
        outcomes, reasons = {}, []
        for turn in subject.turns:
            try:
                outcomes[turn.structure.strategies[0].name] = check(turn)
            except NotApplicable as reason:
                reasons.append(reason)
        if not outcomes:
            raise reasons[0]
        examined = next(iter(outcomes.values())).examined
        return Outcome(f"{examined} Tried with {_quoted(list(outcomes))}.", _merged(outcomes))

    return run


def _quoted(names: list[str]) -> str:
    return some_of([f"'{name}'" for name in names])


def _merged(outcomes: dict[str, Outcome]) -> list[Finding]:
    alike: dict[tuple[str, int], dict[str, Finding]] = {}
    for name, outcome in outcomes.items():
        seen = Counter[str]()
        for finding in outcome.findings:
            wording = _DETAIL.sub("", finding.message)
            seen[wording] += 1
            alike.setdefault((wording, seen[wording]), {})[name] = finding
    findings = []
    for by_name in alike.values():
        (name, first), *others = by_name.items()
        message = f"{first.message} That is with '{name}' selected"
        for _, other in others:
            cells = tuple(dict.fromkeys(first.cells + other.cells))
            first = replace(first, cells=cells, repair=together(first.repair, other.repair))
        also = f", and likewise with {_quoted([n for n, _ in others])}" if others else ""
        findings.append(replace(first, message=f"{message}{also}."))
    return findings
