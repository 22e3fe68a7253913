"""From a workbook to a checked cohort model: the steps in order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from excelbridge import words
from excelbridge.cells import Cell
from excelbridge.errors import some_of
from excelbridge.matrix import naming
from excelbridge.matrix.arms import Arm, Way, share_names
from excelbridge.matrix.checking import Comparison
from excelbridge.matrix.cohort import WorkbookCohort
from excelbridge.matrix.contents import ArmContents, arm_contents, needed
from excelbridge.matrix.fixing import FixedCells
from excelbridge.matrix.generalising import Generaliser
from excelbridge.matrix.plan import Plan
from excelbridge.matrix.rewards import choose_timing, expand_total
from excelbridge.matrix.series import Series
from excelbridge.matrix.transitions import CohortSize, Transitions
from excelbridge.matrix.writing.source import Writer
from excelbridge.python_limits import deep_recursion, paused_collector
from excelbridge.structure.guiding import guide_from
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.by_strategy import base_reader, chains_of
from excelbridge.structure.traces.reader import Reader
from excelbridge.structure.traces.terms import Kind, NoMatrix, Term
from excelbridge.structure.workbook_model import WorkbookModel
from excelbridge.translate import Translation
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.xl.model import execute

_MOST_ATTEMPTS = 8
_MOST_ZEROS = 24
_OTHER_CHAIN = "with other values, the workbook is not the same Markov chain"
_TYPED_OVER = "with a number in place of its formula, the workbook is not the same Markov chain"


@dataclass(frozen=True)
class MatrixForm:
    source: str
    model: WorkbookCohort
    # For each strategy, the probability of each move in the workbook's names.
    expressions: dict[str, dict[Way, str]]
    # How many sets of inputs it gave the loop form's results for.
    checked: int
    notes: list[str]


def matrix_form(
    translation: Translation,
    workbook: WorkbookModel,
    changes: Mapping[Cell, Any] | None = None,
    *,
    base_case_only: bool = False,
) -> MatrixForm:
    """The workbook's model, after typing in `changes`. Raises NoMatrix, with the reason.

    With `base_case_only`, the model is not checked at other inputs, and must not be run at them.
    """
    if not workbook.structure.strategies:
        raise NoMatrix(workbook.structure.remedy)
    if selectors := sorted(workbook.structure.selectors):
        raise NoMatrix(
            f"Its strategies take turns in one engine, by {some_of(selectors)}. A matrix needs "
            "cells of its own for each strategy: state just one in the settings file."
        )
    try:
        with deep_recursion(), paused_collector():
            return _Conversion(translation, workbook, changes or {}).checked(base_case_only)
    except RecursionError:
        raise NoMatrix("The results rest on too long a chain of formulas.") from None


class _Conversion:
    def __init__(
        self, translation: Translation, workbook: WorkbookModel, changes: Mapping[Cell, Any]
    ) -> None:
        self.translation, self.workbook, self.changes = translation, workbook, changes
        self.structure = structure = workbook.structure
        self.reader = reader = base_reader(translation, structure, changes)
        for cell in structure.outcomes:
            if not isinstance(reader.base(cell), float):
                raise reader.refusal(cell, f"gives {reader.base(cell)}, not a number.")
        size = CohortSize(reader)
        self.arms = [
            Arm(
                one.name,
                reader,
                [Transitions(reader, c, size) for c in chains_of(reader, structure, one)],
                size,
            )
            for one in structure.strategies
        ]
        share_names(self.arms)
        for arm in self.arms:
            arm.rows(1)  # This finds the cells that stand for the cohort.
        sign = -1 if structure.effect_is_harm else 1
        self.totals = [
            [expand_total(arm, strategy.cost), expand_total(arm, strategy.effect, sign)]
            for arm, strategy in zip(self.arms, structure.strategies, strict=True)
            if strategy.cost and strategy.effect
        ]
        for arm, totals in zip(self.arms, self.totals, strict=True):
            arm.check_rows(max((a.cycle for total in totals for a in total.amounts), default=1))
        self.timing = choose_timing([total for totals in self.totals for total in totals])
        self.states = list(dict.fromkeys(state for arm in self.arms for state in arm.states))
        self.states += dict.fromkeys(
            a.exit for a in self.arms if a.exit and a.exit not in self.states
        )
        for arm in self.arms:
            arm.rows(self.timing.cycles)
        self.fixed = FixedCells(reader, self.arms, [t for totals in self.totals for t in totals])
        psa = structure.psa
        self.wiring = replace(
            psa,
            on={cell: item for cell, item in psa.on.items() if cell not in changes},
            centres={cell: item for cell, item in psa.centres.items() if cell not in changes},
            pastes={cell: source for cell, source in psa.pastes.items() if cell not in changes},
        )
        self.has_psa = psa.draws and not psa.copy
        self.notes = [note for arm in self.arms for note in arm.notes]
        if psa.copy:
            self._drop_psa("it runs on a second copy of the model")
        named = {c for c in reader.formulas.names.cells if reader.base(c) is not None}
        stated = [
            workbook.cell(name)
            for entry in structure.distributions.items()
            for name in _names(*entry)
        ]
        self.inputs = {*named, *(one.cell for one in structure.inputs), *stated, *changes}
        self.inputs |= {*psa.on, *psa.centres, *psa.pastes}
        defined = {area.first for area in reader.formulas.names.defined if area.is_cell}
        ranged = {one.cell for one in structure.inputs if one.low is not None}
        self.named = {*defined, *ranged, *stated, *changes, *psa.pastes, *psa.pastes.values()}
        self.named |= {workbook.cell(n) for one in structure.scenarios.values() for n in one}
        self.inputs |= self.named - {c for c in defined if reader.base(c) is None}
        self.series: list[Series] = []
        self.folds_switches = True
        # The formulas that must stay formulas.
        self.workings: set[Cell] = set()

    def checked(self, base_case_only: bool) -> MatrixForm:
        self.has_psa &= not base_case_only
        for _ in range(_MOST_ATTEMPTS):
            plan, generaliser = self._plan()
            writer = Writer(plan, generaliser)
            source = writer.text()
            model = execute(source, Path("model.py"))["model"]
            comparison = Comparison(self.workbook, self.changes, model, plan.names)
            if difference := comparison.base_case():
                raise self._mismatch(f"In matrix form: {difference.rstrip('.')}")
            if base_case_only or self._holds_elsewhere(comparison, plan, generaliser.parameters):
                expressions = writer.expressions()
                return MatrixForm(source, model, expressions, comparison.agreed, plan.notes)
        raise self._mismatch("With changed inputs, the matrix form differs")

    def _holds_elsewhere(
        self, comparison: Comparison, plan: Plan, formulas: Mapping[Cell, Term]
    ) -> bool:
        """If not, what failed is given up, for the next attempt."""
        settable = [cell for cell in plan.parameters if cell not in plan.workings]
        numbers = {cell for cell in settable if math.isfinite(comparison.base(cell))}
        if failed := comparison.failing(plan.parameters, numbers, formulas):
            # Typing over one probability can spoil its row, where the rates behind it cannot.
            kept = {*plan.psa, *self.wiring.pastes}
            steps = {c for c in failed - kept if formulas[c].kind is not Kind.CONSTANT}
            self.workings |= steps | self._in_other_arms(steps, plan) - kept
            self.fixed.add(map(terms.reference, sorted(failed - steps)), _OTHER_CHAIN)
            return False
        typed = [c for c in settable if c in numbers and formulas[c].kind is Kind.CONSTANT]
        if not comparison.agrees_jointly(typed):
            if not plan.workings:
                raise self._mismatch("With several inputs changed, the matrix form differs")
            self.fixed.add(map(terms.reference, sorted(plan.workings)), _OTHER_CHAIN)
            return False
        if plan.psa and not comparison.agrees_in_psa():
            self._drop_psa("its draws reach something that is fixed in matrix form")
            return False
        return True

    def _in_other_arms(self, cells: set[Cell], plan: Plan) -> set[Cell]:
        """The nameless formulas for the same moves, if they read nothing more than `cells` do.

        They are treated alike, so that the arms can share one matrix.
        """
        entries = [
            (way, term.head)
            for arm in plan.arms
            for way, term in arm.transitions.items()
            if term.kind is Kind.PARAMETER
        ]
        ways, behind = {way for way, cell in entries if cell in cells}, self.reader.upstream(cells)
        return {
            cell
            for way, cell in entries
            if way in ways and cell not in self.named
            if (read := self.reader.reads(cell)) and behind.issuperset(read)
        }

    def _drop_psa(self, reason: str) -> None:
        self.has_psa = False
        self.notes.append(
            f"The workbook's PSA is left out, because {reason}. Run `psa` on the workbook, or "
            "give the model distributions."
        )

    def _mismatch(self, what: str) -> NoMatrix:
        cell = self.structure.outcomes[0]
        return self.reader.refusal(cell, f"and the other totals could not be recovered. {what}.")

    def _plan(self) -> tuple[Plan, Generaliser]:
        """Generalise until every cell has one role: a number, a parameter, or part of a series."""
        while True:
            before = len(self.fixed.cells), len(self.inputs), self.folds_switches
            generaliser = Generaliser(
                self.reader, self.inputs - self.fixed.cells.keys(), self.fixed.cells, self.wiring
            )
            generaliser.series += self.series
            generaliser.switched = self._switched
            generaliser.folds_switches, generaliser.named = self.folds_switches, self.named
            arms = [arm_contents(t, self.states, self.timing, generaliser) for t in self.totals]
            pasted = self.wiring.pastes if self.has_psa else {}
            draws = {target: generaliser.parameter(source) for target, source in pasted.items()}
            generaliser.finish()
            roots = [term for arm in arms for term in arm.terms()]
            cells, series = needed(roots, generaliser.parameters)
            self.fixed.add_texts(generaliser.texts - self.wiring.on.keys())
            self.inputs |= generaliser.inlined & generaliser.parameters.keys()
            self.folds_switches &= not self.wiring.on.keys() & set(cells)
            self._fix_patterns(cells, generaliser)
            # A first cycle may have read a cell before its column was known to be a series.
            is_late = not self.series and any(
                s.cycle_of(cell) in s.cycles for s in series for cell in set(cells) - self.inputs
            )
            self.series = generaliser.series
            after = len(self.fixed.cells), len(self.inputs), self.folds_switches
            if before == after and not is_late:
                break
        self.inputs |= set(cells)
        return self._planned(arms, draws, generaliser), generaliser

    @cached_property
    def _glossary(self) -> Glossary:
        return self.translation.final(guide_from(self.structure)).glossary

    def _switched(self, cell: Cell) -> Term | None:
        return self._psa_reader.term(cell) if self.has_psa and cell in self.reader.pins else None

    @cached_property
    def _psa_reader(self) -> Reader:
        return base_reader(self.translation, self.structure, {**self.wiring.on, **self.changes})

    def _fix_patterns(self, cells: Sequence[Cell], generaliser: Generaliser) -> None:
        """A great many nameless zeros and ones are the pattern of a matrix, and not inputs."""
        plain = [
            cell
            for cell in cells
            if cell not in self.named and cell not in generaliser.in_psa
            if not self.reader.reads(cell) and self.reader.base(cell) in (0.0, 1.0)
        ]
        if len(plain) > _MOST_ZEROS:
            self.fixed.add(map(terms.reference, plain), "")

    def _planned(
        self, arms: list[ArmContents], draws: Mapping[Cell, Term], generaliser: Generaliser
    ) -> Plan:
        roots = [term for arm in arms for term in arm.terms()]
        base, _ = needed(roots, generaliser.parameters)
        draws = {t: term for t, term in draws.items() if t in base and term.kind is Kind.PARAMETER}
        drawn: list[Cell] = []
        if self.has_psa:
            own = [Term(Kind.PARAMETER, cell) for cell in base]
            formulas = generaliser.parameters | generaliser.in_psa
            drawn, _ = needed([*own, *draws.values()], formulas)
        only = [cell for cell in drawn if cell not in base]
        is_typed = {c: generaliser.parameters[c].kind is Kind.CONSTANT for c in only}
        psa = [c for c in drawn if c in generaliser.in_psa or not is_typed.get(c, True)]
        preferred = {one.cell: one.name for one in self.structure.inputs}
        workings = self.workings & set(base)
        # The workings come last, so that a parameter never loses its name to one.
        cells = sorted([*base, *only], key=workings.__contains__)
        earlier = naming.released_names(self.reader.formulas, cells, preferred)
        names = naming.parameter_names(self._glossary, earlier)
        plan = Plan(
            arms=arms,
            states=self.states,
            dead=self._dead(),
            timing=self.timing,
            glossary=self._glossary,
            names=names,
            parameters=base,
            workings=workings,
            psa_inputs=[cell for cell in only if cell not in psa],
            psa=psa,
            allow_invalid=not any(one.floors for arm in self.arms for one in (arm, *arm.parts)),
            traces={a.name: [s.area for x in a.parts for s in x.chain.states] for a in self.arms},
            results={totals[0].arm.name: [one.cell for one in totals] for totals in self.totals},
            notes=list(dict.fromkeys(self.notes)),
        )
        live = {cell: names[cell] for cell in [*base, *plan.psa_inputs] if cell not in workings}
        plan.options["pasted"] = {names[t]: names[term.head] for t, term in draws.items() if psa}
        plan.options["earlier"] = {
            earlier[c]: name for c, name in live.items() if earlier[c] != name
        }
        self._add_analyses(plan, live)
        fixed = self.fixed.inputs(preferred, self.wiring, dict.fromkeys(workings, _TYPED_OVER))
        plan.fixed = {
            cell: entry
            for cell, entry in fixed.items()
            if cell not in live and entry[0] not in live.values()
        }
        return plan

    def _add_analyses(self, plan: Plan, live: Mapping[Cell, str]) -> None:
        """What the workbook and its settings file hold for `psa` and `dsa`."""
        structure, cell = self.structure, self.workbook.cell

        def is_live(names: Iterable[str]) -> bool:
            return all(cell(name) in live for name in names)

        stated = structure.distributions
        if lost := [key for key, given in stated.items() if not is_live(_names(key, given))]:
            raise NoMatrix(
                f"{some_of(lost)} has a distribution, but is no parameter of the matrix."
            )
        distributions: dict[Any, Any] = {}
        for key, given in stated.items():
            names = tuple(live[cell(name)] for name in _names(key, given))
            if isinstance(given, Mapping):
                given = {word: item for word, item in given.items() if word != "parameters"}
            distributions[names if names[1:] else names[0]] = given
        scenarios = {
            title: {live[cell(name)]: item for name, item in changes.items()}
            for title, changes in structure.scenarios.items()
            if is_live(changes) and all(isinstance(item, float) for item in changes.values())
        }
        if left_out := [title for title in structure.scenarios if title not in scenarios]:
            plan.notes.append(
                f"These scenarios set what is no parameter here: {some_of(left_out)}."
            )
        ranges = self.workbook.ranges.items()
        plan.options |= {
            "distributions": distributions,
            "ranges": {live[cell(name)]: limits for name, limits in ranges if is_live([name])},
            "scenarios": scenarios,
            "willingness_to_pay": structure.threshold and structure.threshold.value,
        }

    def _dead(self) -> list[str]:
        ends = [s for s in self.states if all(arm.is_absorbing(s) for arm in self.arms)]
        return [state for state in ends if words.DEAD(state)] or (ends if len(ends) == 1 else [])


def _names(key: Any, given: Any = None) -> tuple[str, ...]:
    if isinstance(given, Mapping) and "parameters" in given:
        return tuple(given["parameters"])
    return key if isinstance(key, tuple) else (key,)
