"""An audit's findings and checks, as every form of report words them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from excelbridge.auditing.result import Audit, Check, Finding, Shift
from excelbridge.display.values import number
from excelbridge.errors import some_of

_STATUSES = ("failed", "could not run", "passed", "does not apply")


class Change(NamedTuple):
    """A shift in an ICER, in words."""

    pair: str
    before: str
    after: str
    share: str


@dataclass(frozen=True)
class Entry:
    """A finding, with its place in the ranking and the check that made it."""

    number: int
    check: str
    finding: Finding

    @property
    def first_place(self) -> str:
        return some_of(self.finding.cells or self.finding.names, 1)

    @property
    def shifts(self) -> list[Shift]:
        """The largest first."""
        shifts = self.finding.repair.shifts if self.finding.repair else ()
        return sorted(shifts, key=lambda shift: -_size(shift))

    def pair_of(self, shift: Shift) -> str:
        is_for_psa = self.finding.repair and self.finding.repair.is_for_psa
        return f"{shift.strategy} against {shift.comparator}{', in the PSA' if is_for_psa else ''}"

    @property
    def changes(self) -> list[Change]:
        return [
            Change(self.pair_of(shift), _icer(shift.before), _icer(shift.after), _share_text(shift))
            for shift in self.shifts
        ]


@dataclass
class AuditReport:
    audit: Audit
    # Of the ICER, such as "£ per QALY".
    unit: str = ""

    @cached_property
    def entries(self) -> list[Entry]:
        titles = {found: check.title for check in self.audit.checks for found in check.findings}
        ranked = enumerate(self.audit.findings, 1)
        return [Entry(place, titles.get(found, ""), found) for place, found in ranked]

    @property
    def leading(self) -> list[Entry]:
        """Those that reach a result, or may."""
        return [each for each in self.entries if each.finding.reaches_result is not False]

    @property
    def others(self) -> list[Entry]:
        return [each for each in self.entries if each.finding.reaches_result is False]

    @property
    def leading_title(self) -> str:
        is_sure = all(each.finding.reaches_result for each in self.leading)
        return "Findings that reach a result" if is_sure else "Findings that may reach a result"

    @property
    def checks(self) -> list[Check]:
        return sorted(self.audit.checks, key=lambda check: _STATUSES.index(check.status))

    @property
    def outcome(self) -> str:
        """Which colour the verdict has."""
        return "mismatch" if self.leading else "match" if self.audit.clean else "incomplete"

    @property
    def icer(self) -> str:
        return f"ICER ({self.unit})" if self.unit else "ICER"

    def numbers_of(self, check: Check) -> list[int]:
        own = set(check.findings)
        return [each.number for each in self.entries if each.finding in own]


def share_of(shift: Shift) -> float | None:
    """The relative change. It means nothing unless both ICERs are positive."""
    are_positive = all(0 < icer < math.inf for icer in (shift.before, shift.after))
    return shift.after / shift.before - 1 if are_positive else None


def _size(shift: Shift) -> float:
    if (share := share_of(shift)) is not None:
        return abs(share)
    return 0.0 if _icer(shift.before) == _icer(shift.after) else math.inf


def _share_text(shift: Shift) -> str:
    if (share := share_of(shift)) is None:
        return ""
    if abs(share) < 0.0005:
        return "under 0.1%" if abs(share) > 1e-12 else "no change"
    return f"{share:+,.1%}"


def _icer(value: float) -> str:
    if not math.isfinite(value):
        return "no ICER"
    return f"{number(value)} (one dominates)" if value < 0 else number(value)
