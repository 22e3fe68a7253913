"""What the web page and the workbook both report, beyond the comparison itself."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

from excelbridge.areas import AreaIndex, pack
from excelbridge.auditing import Audit, audit
from excelbridge.errors import some_of
from excelbridge.export.audit.contents import AuditReport
from excelbridge.export.reports import made_with
from excelbridge.export.units import icer_unit
from excelbridge.export.validation.matrix import Matrices, find_matrices
from excelbridge.structure.facts import Facts
from excelbridge.structure.outline import Outline
from excelbridge.structure.stages import understand
from excelbridge.translate import Translation
from excelbridge.validation.arms import ArmTraces, arm_traces
from excelbridge.validation.evidence import Evidence
from excelbridge.validation.saved_errors import ErrorSource, error_sources
from excelbridge.validation.side_by_side import Pair, Trace, TraceColumn
from excelbridge.validation.titles import Title, label_of, place_of, tells_time, title_of
from excelbridge.validation.totals import Figure, Totals, figure_at
from excelbridge.validation.turns import Engine

_MOST_AREAS = 60
# Beyond these, recovering a matrix takes minutes.
_MOST_STATE_CELLS, _MOST_IN_A_LARGE_BOOK, _LARGE_BOOK = 20_000, 2_000, 40_000


def try_audit(translation: Translation) -> tuple[Audit | str, Outline | None]:
    """The audit, or why there is none; and the outline that it worked from."""
    try:
        facts = Facts(translation)
        outline = understand(facts)
        return audit(facts, outline), outline
    except Exception as error:  # The comparison stands whether or not the audit can run.
        return f"The workbook could not be audited. {error}", None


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
        return [
            ("Workbook", book.path.name),
            ("Workbook SHA-256", book.sha256),
            ("Reference values", evidence.source),
            ("Python model", code),
            ("Model SHA-256", hashlib.sha256(source).hexdigest()),
            ("Tolerance", str(subject.tolerance)),
            *made_with(evidence.versions),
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
    def audit(self) -> AuditReport | str:
        """The audit, or why there is none."""
        done = self.audited or try_audit(self.evidence.subject.translation)[0]
        unit = icer_unit(self.evidence.view.outline)
        return done if isinstance(done, str) else AuditReport(done, unit)

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.evidence.base, self.evidence.view.outline)

    @cached_property
    def totals(self) -> Totals:
        return Totals(self.evidence, self.engine)

    @cached_property
    def labelled_results(self) -> list[tuple[str, Figure]]:
        """For a workbook in which no strategies were found."""
        view, translation = self.evidence.view, self.evidence.subject.translation
        pairs = () if view.outline.strategies else view.headline_results or view.results.values()
        return [
            (label_of(translation, pair.cell), figure_at(self.evidence, pair.cell))
            for pair in pairs
        ]

    @cached_property
    def arms(self) -> list[ArmTraces]:
        return arm_traces(self.evidence, self.engine)

    @cached_property
    def other_traces(self) -> list[Trace]:
        """The columns that no arm shows. Those that differ come first, and counts of time last."""
        traces = (trace for arm in self.arms if arm.is_saved for trace in arm.traces)
        shown = AreaIndex((c.area, c.area) for trace in traces for c in trace.columns)
        found = []
        for trace in self.evidence.view.traces:
            columns = [
                column
                for column in trace.columns
                if all(area.hull(column.area) != area for area in shown.overlapping(column.area))
            ]
            columns.sort(key=lambda column: (not column.differing, tells_time(column)))
            if columns:
                found.append(replace(trace, columns=columns))
        return sorted(found, key=lambda trace: not trace.differing)

    def title(self, column: TraceColumn) -> Title:
        title = title_of(self.evidence.subject.translation, column.area)
        return title._replace(heading=title.heading or title.code or place_of(column.area))

    @cached_property
    def errors(self) -> list[ErrorSource]:
        return error_sources(self.evidence)

    @cached_property
    def matrices(self) -> Matrices:
        outline = self.evidence.view.outline
        states = (area for arm in outline.arms for area in arm.states.values())
        is_large = self.evidence.counts["checked"] > _LARGE_BOOK
        most = _MOST_IN_A_LARGE_BOOK if is_large else _MOST_STATE_CELLS
        if sum(area.height * area.width for area in states) > most:
            return Matrices(
                "The traces are too large for their transition matrices to be recovered here. "
                "`excelbridge convert --form matrix` tries that."
            )
        if outline.arms and all(arm.curves for arm in outline.arms):
            return Matrices("A partitioned survival model has no transition matrix.")
        try:
            return find_matrices(self.evidence.subject.translation, outline)
        except Exception as error:  # As for the audit.
            return Matrices(f"No transition matrix was recovered. {error}")
