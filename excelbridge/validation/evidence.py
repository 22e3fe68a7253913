"""Everything that a validation found, and its verdict in plain words."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from excelbridge._version import __version__
from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, Error
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.files import PathLike
from excelbridge.notes import Progress
from excelbridge.structure.guiding import guide_from
from excelbridge.structure.outline import Outline
from excelbridge.translate import Translation
from excelbridge.translate.formulas.placed import WHAT_IF
from excelbridge.validation.base_case import BaseCase, Status, compare_base_case
from excelbridge.validation.meaning import Meaning
from excelbridge.validation.mismatches import (
    Mismatch,
    base_mismatches,
    misdirected,
    not_as_pasted,
    varied_mismatches,
)
from excelbridge.validation.pasted_tables import Outcome, Rerun, rerun_macros
from excelbridge.validation.reference import SecondOpinion
from excelbridge.validation.side_by_side import SideBySide
from excelbridge.validation.stored_meaning import Misdirection, misdirections
from excelbridge.validation.subject import Subject, Values, value_in
from excelbridge.validation.variation import Variation, vary
from excelbridge.xl.data import RANDOM


def gather_evidence(
    translation: Translation,
    meaning: Meaning,
    *,
    engine: str,
    code: PathLike | None = None,
    cases: int = 0,
    seed: int = 0,
    macros: bool = False,
    progress: Progress | None = None,
) -> Evidence:
    draft = translation
    translation = draft.final(guide_from(meaning.structure or Outline()))
    subject = Subject(translation, code, progress)
    with ExitStack() as resources:
        opinion = SecondOpinion(subject, engine, resources)
        base = compare_base_case(subject, opinion)
        if not base.checked and not base.diagnosis.causes:
            why = subject.results.problems or ["It has no formulas that can be recomputed."]
            name = translation.workbook.path.name
            raise ExcelBridgeError("\n".join([f"There is nothing to validate in {name}.", *why]))
        variation = None
        if cases:
            variation = vary(
                base, opinion, meaning.inputs, count=cases, seed=seed, progress=progress
            )
    base.notes += meaning.notes
    view = SideBySide(base, meaning.outcomes, meaning.structure or Outline())
    evidence = Evidence(
        base, variation, opinion.label, view, misdirections(subject, meaning.structure)
    )
    if macros:
        evidence.reruns = rerun_macros(draft, subject.model if code else None, progress)
    return evidence


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@dataclass
class Evidence:
    base: BaseCase
    variation: Variation | None
    # The independent engine and its version, if one was used.
    engine: str | None
    view: SideBySide
    misdirections: list[Misdirection]
    # None unless macros were to be run again.
    reruns: list[Rerun] | None = None

    def __post_init__(self) -> None:
        self.subject = self.base.subject
        self.workbook = self.subject.workbook

    @property
    def differs(self) -> bool:
        varied = self.variation and self.variation.disagreements
        return bool(self.base.diagnosis.causes or varied or self.misdirections or self.stale)

    @property
    def stale(self) -> list[Rerun]:
        return [each for each in self.reruns or () if each.status is Outcome.MISMATCH]

    @property
    def failed(self) -> list[Rerun]:
        return [each for each in self.reruns or () if each.status is Outcome.FAILED]

    @property
    def outcome(self) -> str:
        if self.differs:
            return "mismatch"
        return (
            "incomplete"
            if self.base.reference.lacking or self.misses_the_results or self.failed
            else "match"
        )

    @cached_property
    def misses_the_results(self) -> bool:
        """Whether the results are held, so that what was checked is beside the point."""
        statuses = {pair.status for pair in self.view.headline_results}
        if statuses:
            return Status.HELD in statuses and Status.AGREES not in statuses
        # Draws and what-if tables are held in sound models too, and are no part of the base case.
        held = [why for why in self.base.held.values() if why not in (RANDOM, WHAT_IF)]
        return len(held) > len(self.base.checked)

    @cached_property
    def mismatches(self) -> list[Mismatch]:
        found = base_mismatches(self.base, self.view, self.engine)
        varied = self.variation.disagreements if self.variation else []
        found += varied_mismatches(self.base, self.view, varied)
        return [*found, *map(misdirected, self.misdirections), *map(not_as_pasted, self.stale)]

    @cached_property
    def counts(self) -> dict[str, int]:
        base, subject, diagnosis = self.base, self.subject, self.base.diagnosis
        borrowed = _cells(self.borrowed)
        return {
            "checked": len(base.checked),
            "differing": len(diagnosis.causes) + len(diagnosis.inherited),
            "causes": len(diagnosis.causes),
            "inherited": len(diagnosis.inherited),
            "held": len(base.held),
            "borrowed": len(borrowed),
            "unchecked": len(base.reference.lacking),
            "left_out": len(subject.left_out & subject.formulas.keys()),
            "constants": len(subject.constants),
            "errors": sum(isinstance(base.theirs.get(cell), Error) for cell in base.checked),
            "rounding": len(diagnosis.rounding),
            "from_engine": len(base.reference.from_engine),
        }

    @cached_property
    def held(self) -> dict[str, list[Area]]:
        return _by_reason(self.base.held)

    @cached_property
    def unchecked(self) -> dict[str, list[Area]]:
        return _by_reason(self.base.reference.lacking)

    @cached_property
    def borrowed(self) -> dict[str, list[Area]]:
        left_out = self.subject.left_out
        kept = {
            name: [area for area in areas if area.first not in left_out]
            for name, areas in self.subject.translation.borrowed.items()
        }
        return {name: areas for name, areas in kept.items() if areas}

    @cached_property
    def resting_on_held(self) -> list[str]:
        """The results that are held, or that depend on a held cell."""
        results = self.view.results
        feeds = self.subject.translation.model.program.feeds
        held = [area for areas in self.held.values() for area in areas]
        fed = feeds.fed_by(held, [pair.cell.area for pair in results.values()]) if held else []
        reached = {
            name: pair
            for name, pair in results.items()
            if pair.cell.area in fed or pair.status is Status.HELD
        }
        if not reached:
            return []
        # A switch may cut the link, as it does for a PSA's draws. An error shows if it does not,
        # and other numbers show it where a formula passes over errors.
        values = {cell: self.subject.values.get(cell) for cell in self.base.held}
        factors = np.linspace(0.7, 0.95, len(values)).tolist()
        nudges = {
            cell: (item * factor or 0.1) if type(item) is float else Error.NA
            for (cell, item), factor in zip(values.items(), factors, strict=True)
        }
        trials: list[Values] = [dict.fromkeys(values, Error.NA), nudges]
        is_held = any(pair.status is Status.HELD for pair in reached.values())
        runs = [self.subject.run(t) for t in trials if is_held or self.subject.passes_on(t)]
        return [
            name
            for name, pair in reached.items()
            if any(value_in(run, pair.cell) != pair.python for run in runs)
        ]

    @property
    def has_saved_values(self) -> bool:
        return self.counts["from_engine"] < self.counts["checked"] or not self.engine

    @property
    def source(self) -> str:
        """The program whose values Python was compared with."""
        return self.workbook.saved_by if self.has_saved_values else str(self.engine)

    @property
    def is_excel(self) -> bool:
        return self.has_saved_values and self.workbook.saved_by_excel

    @property
    def column(self) -> str:
        """A short heading for the reference values."""
        if self.is_excel and not self.counts["from_engine"]:
            return "Excel"
        return "Workbook" if self.has_saved_values else self.source.split()[0]

    @property
    def headline(self) -> str:
        counts, who = self.counts, self.subject.path.name if self.subject.path else "Python"
        saved = counts["checked"] - counts["from_engine"]
        values = f"the values {'saved' if self.has_saved_values else 'calculated'} by {self.source}"
        if counts["differing"]:
            return f"{who} differs from {values} in {count(counts['differing'], 'cell')}."
        if self.misdirections:
            first = self.misdirections[0]
            return (
                f"{who} matches {values}, but gives its cells another meaning. {first.what}: "
                f"{first.workbook} in the workbook, and {first.model} in the model."
            )
        if self.stale:
            names = some_of([each.name for each in self.stale])
            return f"{who} matches {values}, but not what was pasted by {names}."
        if self.differs:
            return f"{who} matches {values}, but differs from {self.engine} when inputs change."
        cells = count(saved or counts["checked"], "cell")
        if self.misses_the_results:
            return f"No result was checked, as they are held. {who} matches {values} in {cells}."
        if counts["unchecked"]:
            rest = count(counts["unchecked"], "cell")
            return f"{who} matches {values} in {cells}, but {rest} could not be checked."
        if self.failed:
            return f"{who} matches {values} in {cells}, but {self.failed[0].name} could not run."
        if saved and counts["from_engine"]:
            return f"{who} matches {values} in the {cells} that have one."
        return f"{who} matches {values} in all {cells} checked."

    @cached_property
    def qualifications(self) -> list[str]:
        """What the headline leaves unsaid."""
        counts, said = self.counts, []
        if counts["differing"]:
            said.append(
                f"The difference starts in {count(counts['causes'], 'cell')}, the first of which "
                f"is {self.mismatches[0].cell}; the other {counts['inherited']:,} inherit it."
                if counts["inherited"]
                else f"The first is {self.mismatches[0].cell}."
            )
        if not self.has_saved_values:
            said.append(
                "The file has no saved values, or only placeholder zeros, so nothing was compared "
                f"with Excel. {self.engine} is an independent engine. To compare with Excel, "
                "open the file there and save it."
            )
        elif not self.is_excel:
            said.append(
                "Excel did not save these values, so nothing was compared with Excel. To do that, "
                "open the file there and save it."
            )
        if self.has_saved_values and counts["from_engine"]:
            said.append(
                f"For {count(counts['from_engine'], 'cell')} with no saved value, the reference "
                f"is {self.engine}, an independent engine."
            )
        if counts["left_out"]:
            said.append(
                "The model was converted with --only, and is judged on what it keeps: it leaves "
                f"out {count(counts['left_out'], 'formula cell')}."
            )
        if counts["held"]:
            said.append(self.on_held)
        if self.resting_on_held:
            names = some_of(self.resting_on_held, 12)
            said.append(
                f"These results rest on held cells, and are only as right as they: {names}."
            )
        if counts["errors"]:
            said.append(self.on_errors)
        if counts["rounding"]:
            said.append(
                "Taken as rounding, after a subtraction that nearly cancels: "
                f"{count(counts['rounding'], 'cell')}."
            )
        if self.reruns == []:
            said.append("No macro pastes any results, so none was run.")
        return said + self._on_variation() + [each.sentence() for each in self.reruns or ()]

    @property
    def on_held(self) -> str:
        return f"Held at the saved value, and not checked: {count(self.counts['held'], 'cell')}."

    @property
    def on_errors(self) -> str:
        return f"The workbook has an error in {count(self.counts['errors'], 'checked cell')}."

    def _on_variation(self) -> list[str]:
        if (found := self.variation) is None:
            return []
        verdict = (
            f"differs from {found.engine} in {len(found.disagreements):,} of"
            if found.disagreements
            else f"matches {found.engine} in"
        )
        switches = len(found.switches)
        said = [
            f"With changed inputs, Python {verdict} {count(len(found.cases), 'case')} (seed "
            f"{found.seed}). They changed {count(len(found.numbers), 'number')} and {switches:,} "
            f"switch{'' if switches == 1 else 'es'}, which moved {len(found.moved):,} of "
            f"{count(len(found.checked), 'formula cell')}."
        ]
        if found.unchecked:
            said.append(
                f"Unchecked with changed inputs, as {found.engine} does not reproduce the saved "
                f"value: {count(len(found.unchecked), 'cell')}."
            )
        if found.skipped:
            said.append(
                "Unchecked in some of the cases, being held there, following an unchecked cell "
                f"or turning on rounding: {count(len(found.skipped), 'cell')}."
            )
        return said

    @cached_property
    def notes(self) -> list[str]:
        subject = self.subject
        notes = [*subject.translation.notes, *subject.notes, *subject.results.notes]
        return list(dict.fromkeys(notes + self.base.notes))

    @property
    def versions(self) -> dict[str, str]:
        versions = {
            "excelbridge": __version__,
            "Python": platform.python_version(),
            "NumPy": np.__version__,
        }
        if self.engine and " " in self.engine:
            name, _, version = self.engine.partition(" ")
            versions[name] = version
        return versions


def _by_reason(reasons: Mapping[Cell, str]) -> dict[str, list[Area]]:
    groups: dict[str, list[Cell]] = {}
    for cell, reason in reasons.items():
        groups.setdefault(reason, []).append(cell)
    return {reason: pack(cells) for reason, cells in groups.items()}


def _cells(groups: Mapping[str, list[Area]]) -> set[Cell]:
    return {cell for areas in groups.values() for area in areas for cell in area.cells()}
