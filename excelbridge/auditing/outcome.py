"""What a check is: a function of the subject that gives an outcome, or does not apply."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from excelbridge.auditing.result import Finding


class Outcome(NamedTuple):
    # A sentence that says what was examined. With no findings, the check has passed.
    examined: str
    findings: Sequence[Finding] = ()


class NotApplicable(Exception):
    """The check has nothing to examine, or cannot be sure. The message says why."""


class CouldNotRun(Exception):
    """The check applies, but is beyond us. The audit is then incomplete."""
