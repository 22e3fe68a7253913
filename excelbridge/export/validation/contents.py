"""What the web page and the workbook both report, beyond the comparison itself."""

from __future__ import annotations

import datetime
import hashlib
from dataclasses import dataclass
from functools import cached_property

from excelbridge.areas import pack
from excelbridge.auditing import Audit, audit
from excelbridge.errors import some_of
from excelbridge.export.validation.matrix import Matrices, find_matrices
from excelbridge.translate import Translation
from excelbridge.validation.evidence import Evidence
from excelbridge.validation.side_by_side import Pair

_MOST_AREAS = 60
_MOST_STATE_CELLS = 20_000


def try_audit(translation: Translation) -> Audit | str:
    """The audit, or why there is none."""
    try:
        return audit(translation)
    except Exception as error:  # The comparison stands whether or not the audit can run.
        return f"The workbook could not be audited. {error}"


@dataclass
class Report:
    evidence: Evidence
    # The audit, if it has been run already.
    audited: Audit | str | None = None

    @property
    def counts(self) -> list[tuple[str, int, str]]:
        """Each count, with its name and meaning."""
        counts = self.evidence.counts
        rows = [
            ("Checked", counts["checked"], "formula and spilled cells compared"),
            ("Differing", counts["differing"], "beyond the tolerance"),
            ("Held", counts["held"], "kept at the saved value, and not checked"),
            ("Borrowed", counts["borrowed"], "checked, using a function from another package"),
            ("Constants", counts["constants"], "inputs and other typed values compared"),
        ]
        if counts["unchecked"]:
            rows.append(("Unchecked", counts["unchecked"], "nothing to compare with"))
        if counts["left_out"]:
            rows.append(("Left out", counts["left_out"], "dropped by --only"))
        return rows

    @property
    def facts(self) -> list[tuple[str, str]]:
        evidence = self.evidence
        book, subject = evidence.workbook, evidence.subject
        code = subject.path.name if subject.path else "Translated from the workbook for this report"
        source = subject.path.read_bytes() if subject.path else subject.model.source.encode()
        versions = ", ".join(f"{name} {version}" for name, version in evidence.versions.items())
        return [
            ("Workbook", book.path.name),
            ("Workbook SHA-256", book.sha256),
            ("Reference values", evidence.source),
            ("Python model", code),
            ("Model SHA-256", hashlib.sha256(source).hexdigest()),
            ("Tolerance", str(subject.tolerance)),
            ("Versions", versions),
            ("Date", datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC")),
        ]

    @cached_property
    def differing(self) -> list[Pair]:
        """The causes, and then the cells that inherit from them."""
        diagnosis = self.evidence.base.diagnosis
        return [self.evidence.view.pair(c) for c in (*diagnosis.causes, *diagnosis.inherited)]

    @property
    def limits(self) -> list[tuple[str, str, str]]:
        """The cells that the verdict does not cover in full: what they are, why, and where."""
        evidence, found = self.evidence, self.evidence.variation
        groups = {
            "Held": evidence.held,
            "Unchecked": evidence.unchecked,
            "Borrowed": {f"{name}, from `formulas`": a for name, a in evidence.borrowed.items()},
            "Rounding": {"a subtraction nearly cancels": pack(evidence.base.diagnosis.rounding)},
        }
        if found:
            groups["Unchecked with changed inputs"] = {
                f"{found.engine} does not reproduce the saved value": pack(found.unchecked),
                "in some cases: held, after an unchecked cell, or turning on rounding": pack(
                    found.skipped
                ),
            }
            groups["Never moved"] = {
                "no change of inputs gave it a new value": pack(set(found.checked) - found.moved)
            }
        return [
            (what, why, some_of(areas, _MOST_AREAS))
            for what, reasons in groups.items()
            for why, areas in reasons.items()
            if areas
        ]

    @cached_property
    def audit(self) -> Audit | str:
        done = self.audited
        return try_audit(self.evidence.subject.translation) if done is None else done

    @cached_property
    def matrices(self) -> Matrices:
        states = (area for arm in self.evidence.view.outline.arms for area in arm.states.values())
        if sum(area.height * area.width for area in states) > _MOST_STATE_CELLS:
            return Matrices(
                "The traces are too large for their transition matrices to be recovered here. "
                "`excelbridge convert --form matrix` tries that."
            )
        try:
            return find_matrices(self.evidence.subject.translation)
        except Exception as error:  # As for the audit.
            return Matrices(f"No transition matrix was recovered. {error}")
