"""What an audit found, for people and for programs."""

from __future__ import annotations

import textwrap
from collections import Counter
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

from excelbridge.cells import Area, Cell
from excelbridge.display.values import printable
from excelbridge.errors import some_of
from excelbridge.workbook.edits import Edits

Status = Literal["passed", "failed", "does not apply", "could not run"]

FORMAT = 1
# Of each check, in text and HTML. `to_dict` has them all.
_MOST_SHOWN = 8
_LONGEST_FORMULA = 160
_SLIGHT = 0.001
_REACH = {True: "reaches a result", False: "reaches no result", None: ""}
_COLOURS = {
    "passed": "#1b6e3c",
    "failed": "#b3261e",
    "does not apply": "#666",
    "could not run": "#9a5b00",
}


@dataclass(frozen=True)
class Shift:
    """One ICER, as the workbook has it and after a repair. NaN where the effects are equal."""

    strategy: str
    comparator: str
    before: float
    after: float


@dataclass(frozen=True)
class Repair:
    """`action` says what to type. The rest is filled in once it has been tried in a copy."""

    action: str
    edits: Edits = field(compare=False, repr=False)
    # What it does to the results, or why it could not be tried, as a sentence.
    effect: str = ""
    shifts: tuple[Shift, ...] = ()
    # The largest relative change in an ICER or a total, by which findings are ranked.
    size: float = 0.0
    is_tried: bool = False
    # Whether it bears on the PSA, whose means the `shifts` then compare.
    is_for_psa: bool = False

    def to_dict(self) -> dict[str, Any]:
        return {
            "action": self.action,
            "tried": self.is_tried,
            "effect": self.effect,
            "probabilistic": self.is_for_psa,
            "icers": [
                {key: None if item != item else item for key, item in vars(shift).items()}
                for shift in self.shifts
            ],
            "size": self.size if self.is_tried else None,
        }


@dataclass(frozen=True)
class Finding:
    """One fault, with every place where it is repeated."""

    message: str
    cells: tuple[Area, ...] = ()
    # None when the workbook's results could not be found.
    reaches_result: bool | None = None
    # The formula in the first of the cells.
    formula: str | None = None
    # The defined names at fault.
    names: tuple[str, ...] = ()
    repair: Repair | None = None

    def holds(self, cell: Cell) -> bool:
        return any(area.holds(cell) for area in self.cells)

    @property
    def place(self) -> str:
        """The first few cells, naming each sheet once."""
        sheets = [None, *(area.sheet for area in self.cells)]
        cells = [a.a1 if a.sheet == s else str(a) for a, s in zip(self.cells, sheets, strict=False)]
        return some_of(cells or self.names)

    @property
    def reach(self) -> str:
        return _REACH[self.reaches_result]

    @property
    def rank(self) -> int:
        return (True, None, False).index(self.reaches_result)

    @property
    def order(self) -> tuple[int, float]:
        """The largest effect first. One that is unknown goes before those that are slight."""
        return self.rank, -(self.repair.size if self.repair and self.repair.is_tried else _SLIGHT)

    def to_dict(self) -> dict[str, Any]:
        return {
            "message": self.message,
            "cells": [str(area) for area in self.cells],
            "names": list(self.names),
            "reaches_result": self.reaches_result,
            "formula": self.formula,
            "repair": self.repair and self.repair.to_dict(),
        }


@dataclass(frozen=True)
class Check:
    """`reason` says what was examined, or why the check does not apply."""

    name: str
    title: str
    status: Status
    reason: str
    findings: tuple[Finding, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "findings": [finding.to_dict() for finding in self.findings]}


@dataclass(frozen=True)
class Guess:
    """The cells that the audit took for the results, the utilities, the costs and so on."""

    role: str
    cells: tuple[Area, ...]
    labels: tuple[str, ...]
    reason: str

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "cells": list(map(str, self.cells)), "labels": list(self.labels)}

    def __str__(self) -> str:
        return f"{self.role}: {some_of(self.labels, 8)} ({self.reason})"


@dataclass(frozen=True, repr=False)
class Audit:
    """`audit["unread-inputs"]` gives one check."""

    workbook: str
    checks: tuple[Check, ...]
    guesses: tuple[Guess, ...] = ()
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    @property
    def failed(self) -> list[Check]:
        """The failed checks, starting with those whose faults reach a result."""
        failed = (check for check in self.checks if check.findings)
        return sorted(failed, key=lambda check: check.findings[0].order)

    @property
    def findings(self) -> list[Finding]:
        """Each finding once, by how much it bears on the results."""
        found = dict.fromkeys(finding for check in self.checks for finding in check.findings)
        return sorted(found, key=lambda finding: finding.order)

    @property
    def complete(self) -> bool:
        return all(check.status != "could not run" for check in self.checks)

    @property
    def clean(self) -> bool:
        """True if every check that applies ran, and none found a fault."""
        return self.complete and not self.failed

    @property
    def verdict(self) -> str:
        counts = Counter(check.status for check in self.checks)
        checks = (
            f"Of {len(self.checks)} checks, {counts['passed']} passed, {counts['failed']} failed "
            f"and {counts['does not apply']} did not apply."
        )
        if not self.complete:
            checks += f" {counts['could not run']} could not run, so the audit is incomplete."
        if not self.failed and not self.complete:
            return f"Incomplete. {checks}"
        if self.clean:
            return f"No faults found. {checks}"
        reach = [finding.reaches_result for finding in self.findings]
        found = f"{len(reach):,} finding{'s' * (len(reach) > 1)}"
        if set(reach) != {None}:
            found += f", of which {reach.count(True) or 'none'} can change a result"
        return f"{found}. {checks}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "workbook": self.workbook,
            "clean": self.clean,
            "complete": self.complete,
            "verdict": self.verdict,
            "checks": [check.to_dict() for check in self.checks],
            "guesses": [guess.to_dict() for guess in self.guesses],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"<Audit of {self.workbook}: {self.verdict}>"

    def __str__(self) -> str:
        lines = [printable(f"Audit of {self.workbook}"), self.verdict]
        shown = set()
        for check in self.failed:
            lines += ["", f"FAILED  {check.title}"]
            for finding in check.findings[:_MOST_SHOWN]:
                if finding in shown:
                    lines += _wrapped(f"{finding.place}, as above", 2)
                    continue
                shown.add(finding)
                reach = f"  [{finding.reach}]" * bool(finding.reach)
                lines += _wrapped(finding.place + reach, 2) + _wrapped(finding.message, 4)
                lines += _wrapped(_short(finding.formula), 4)
                if repair := finding.repair:
                    lines += _wrapped(f"Repair: {repair.action} {repair.effect}", 4)
            lines += _wrapped(_more(check), 2)
        for status in ("could not run", "passed", "does not apply"):
            checks = [check for check in self.checks if check.status == status]
            lines += ["", status.capitalize()] * bool(checks)
            for check in checks:
                lines += _wrapped(f"{check.title}. {check.reason}", 2, hanging=4)
        for title, items in (("Guesses", self.guesses), ("Notes", self.notes)):
            lines += ["", title] * bool(items)
            lines += [line for item in items for line in _wrapped(str(item), 2, hanging=4)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        others = [check for check in self.checks if not check.findings]
        rows = "".join(_html_row(check) for check in self.failed + others)
        remarks = [f"Guess. {guess}" for guess in self.guesses] + list(self.notes)
        items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
        return (
            f'<div class="excelbridge-audit"><p><b>Audit of {escape(self.workbook)}.</b> '
            f"{self.verdict}</p><table>{rows}</table><ul>{items}</ul></div>"
        )


def _wrapped(text: str, indent: int, hanging: int | None = None) -> list[str]:
    return textwrap.wrap(
        printable(text),
        100,
        initial_indent=" " * indent,
        subsequent_indent=" " * (hanging or indent),
        break_on_hyphens=False,
    )


def _short(formula: str | None) -> str:
    formula = formula or ""
    return formula if len(formula) <= _LONGEST_FORMULA else formula[:_LONGEST_FORMULA] + "..."


def _more(check: Check) -> str:
    hidden = len(check.findings) - _MOST_SHOWN
    return f"And {hidden:,} more, which --json lists." if hidden > 0 else ""


def _html_row(check: Check) -> str:
    items = [
        f"<li><b>{escape(finding.place)}</b> <i>{finding.reach}</i><br>{escape(finding.message)}"
        + (f"<br><code>{escape(_short(finding.formula))}</code>" if finding.formula else "")
        + (f"<br>{escape(f'Repair: {r.action} {r.effect}')}" if (r := finding.repair) else "")
        + "</li>"
        for finding in check.findings[:_MOST_SHOWN]
    ]
    details = f"<ul>{''.join(items)}</ul>{_more(check)}" if items else escape(check.reason)
    style = "text-align:left;vertical-align:top;padding:3px 8px"
    return (
        f'<tr><td style="{style};white-space:nowrap;color:{_COLOURS[check.status]}">'
        f'{check.status.capitalize()}</td><th style="{style}">{escape(check.title)}</th>'
        f'<td style="{style}">{details}</td></tr>'
    )
