"""The workbook under audit, and what can be known of it without changing an input."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

from excelbridge.areas import pack
from excelbridge.auditing.outcome import NotApplicable
from excelbridge.auditing.result import Finding, Guess, Repair
from excelbridge.auditing.runs import Forms, Run, find_runs, shifted
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.structure.facts import Facts
from excelbridge.structure.macros.strategies import needed_pasting
from excelbridge.structure.outline import Arm, ArmKind, Outline, outcome_cells
from excelbridge.structure.totals import Choice
from excelbridge.structure.traces.by_strategy import base_reader, states_in
from excelbridge.structure.traces.chain import Chain, State
from excelbridge.translate.formulas.parts import parts_of
from excelbridge.translate.formulas.shapes import Invoke, Slot, Template
from excelbridge.translate.ordering.statements import DOWN, Statement
from excelbridge.translate.precedents import Region
from excelbridge.xl.data import NAMES_SHEET

_SHORTEST_TRACE = 6


class Totals(NamedTuple):
    name: str
    cost: Cell
    effect: Cell
    life_years: Cell | None


class Examined:
    def __init__(self, facts: Facts, structure: Outline) -> None:
        self.facts, self.outline, self.source = facts, structure, facts.origin
        self.translation, self.selectors = facts.translation, structure.selectors
        self.formulas, self.workbook = facts.formulas, facts.workbook
        self.placed, self.labels = self.formulas.placed, self.formulas.labels
        facts.macros.needed = needed_pasting(structure)
        # Running the model also shows where its OFFSETs and INDIRECTs point.
        self._select({})
        self.links = self.formulas.by_cell
        self.switches = {
            *(switch.cell for switch in structure.switches),
            *structure.psa.off,
            *self.selectors,
        }

    def _select(self, choice: Choice) -> None:
        """`structure` is the `outline` with just the strategies that the selectors then show."""
        facts, self.choice = self.facts, choice
        structure = self.outline.as_saved(lambda cell: choice.get(cell, facts.value(cell)))
        self.structure, self.base_case = structure, {**structure.psa.base_case, **choice}
        self.outcomes = list(dict.fromkeys(structure.outcomes))
        self.psa_outcomes = outcome_cells(structure.psa.copy) or self.outcomes
        _, typed, _ = facts.macros.prepared(self.outcomes, self.base_case, None)
        self.reader = base_reader(self.translation, structure, typed)
        self.base = self.reader.results
        self.guesses: list[Guess] = []

    def behind(self, cells: Iterable[Cell]) -> Region:
        """All that these cells are computed from, by formulas or by the macro that pastes them."""
        return self.links.upstream(cell.area for cell in self.facts.with_macro_reads(cells))

    def constant(self, cell: Cell) -> CellValue:
        if cell.sheet == NAMES_SHEET:
            return self.formulas.scope.constants.get(cell)
        return self.workbook.sheets[cell.sheet].constants.get((cell.row, cell.column))

    def typed_number(self, cell: Cell) -> float | None:
        item = self.constant(cell)
        return item if isinstance(item, float) else None

    def is_filled(self, cell: Cell) -> bool:
        return cell in self.links.anchors or self.constant(cell) is not None

    def value(self, cell: Cell) -> CellValue:
        """As Python computes it in the base case."""
        is_computed = cell in self.links.anchors or cell in self.base.calculation.case.typed
        return self.base.value(cell) if is_computed else self.constant(cell)

    def number(self, cell: Cell) -> float | None:
        item = self.value(cell)
        return item if isinstance(item, float) else None

    def label(self, cell: Cell) -> str:
        found = self.named_cells.get(cell) or self.labels.row_label(cell)
        return found or self.labels.header(cell, within=2) or str(cell)

    def wording(self, cell: Cell) -> list[str | None]:
        """All the text that may say what a cell is."""
        near = [text for _, text in self.labels.left_of(cell)][:3]
        about = [self.labels.description(cell, ""), self.labels.header(cell)]
        return [self.named_cells.get(cell), *near, *about]

    def finding(
        self,
        cells: Iterable[Cell],
        message: str,
        names: tuple[str, ...] = (),
        *,
        reaches_result: bool = False,
        repair: Repair | None = None,
    ) -> Finding:
        """The first cell given is the one to look at first."""
        places = list(cells)
        areas = sorted(pack(places), key=lambda area: not area.holds(places[0]))
        placed = self.formulas.at(areas[0].first)
        formula = f"{placed.cell.a1} {placed.text()}" if placed else None
        reaches = reaches_result or self.reaches(places)
        return Finding(message, tuple(areas), reaches, formula, names, repair)

    def guess(self, role: str, cells: Iterable[Cell], reason: str) -> None:
        if cells := list(cells):
            labels = tuple(dict.fromkeys(map(self.label, cells)))
            self.guesses.append(Guess(role, tuple(pack(cells)), labels, reason))

    @cached_property
    def why_no_arms(self) -> str:
        """Why the strategies' totals cannot be tried out, or "" if they can."""
        strategies = self.structure.strategies
        if not strategies:
            return f"No strategies were found; give them in {self.structure.settings}."
        if self.structure.costs_only:
            return "The workbook has costs and no effects."
        if not all(strategy.cost and strategy.effect for strategy in strategies):
            return "The workbook has only the differences between strategies."
        if spoilt := [cell for cell in self.outcomes if self.number(cell) is None]:
            return f"The result in {spoilt[0]} is not a number."
        return ""

    @cached_property
    def arms(self) -> list[Totals]:
        if self.why_no_arms:
            raise NotApplicable(self.why_no_arms)
        strategies = self.structure.strategies
        return [
            Totals(s.name, s.cost, s.effect, s.life_years)
            for s in strategies
            if s.cost and s.effect
        ]

    @cached_property
    def chains(self) -> list[Chain]:
        """The states behind the results, of any kind of model."""
        others = [
            arm for arm in self.structure.arms if arm.kind is not ArmKind.MARKOV and arm.strategy
        ]
        chains = list(dict.fromkeys([*self.markov_chains, *map(self._shares_of, others)]))
        names = {state.area: state.name for chain in chains for state in chain.states}
        if chains:
            reason = next(
                (arm.reason for arm in self.structure.arms), "each follows from a cycle before"
            )
            self.guesses.append(
                Guess("States", (*names,), (*dict.fromkeys(names.values()),), reason)
            )
        return chains

    @cached_property
    def markov_chains(self) -> list[Chain]:
        structure = self.structure
        if structure.traces:
            markov = {arm.strategy for arm in structure.arms if arm.kind is ArmKind.MARKOV}
            strategies = tuple(each for each in structure.strategies if each.name in markov)
            structure = replace(structure, strategies=strategies)
        return self._chains_of(structure)

    def _shares_of(self, arm: Arm) -> Chain:
        """Nobody moves between these states, but they must share out one cohort all the same."""
        states = tuple(State(name, area, False) for name, area in arm.states.items())
        cohort = sum(self.number(state.area.first) or 0.0 for state in states)
        has_dead = arm.kind is ArmKind.OTHER or len(states) > 2
        return Chain(states, cohort, has_dead)

    @cached_property
    def psa_chains(self) -> list[Chain]:
        """The PSA may run on a second copy of the model."""
        copy = self.structure.psa.copy
        return self._chains_of(replace(self.structure, strategies=copy)) if copy else self.chains

    def _chains_of(self, structure: Outline) -> list[Chain]:
        arms = states_in(self.reader, structure)
        return list(dict.fromkeys(chain for arm in arms for chain in arm.chains))

    @cached_property
    def states(self) -> list[Area]:
        return [state.area for chain in self.chains for state in chain.states]

    @cached_property
    def results(self) -> list[Cell]:
        """The outcomes and the ratios made from them. Failing that, what is labelled a result."""
        found = list(self.structure.results)
        if self.outcomes:
            names = tuple(
                f"{s.name} ({s.cost}, {s.effect})" for s in self.structure.strategies if s.cost
            )
            reason = self.structure.strategies[0].reason
            self.guesses.append(Guess("Strategies", (*pack(self.outcomes),), names, reason))
        self.guess("Results", found, "from their labels")
        return list(
            dict.fromkeys([*self.outcomes, *self.psa_outcomes, *self.structure.icers, *found])
        )

    @cached_property
    def outcome_reach(self) -> Region:
        return self.behind(self.outcomes)

    @cached_property
    def traced(self) -> set[Cell]:
        """The part of the `body` that reaches an outcome."""
        left = self.links.computed.copy()
        cells = (c for area in self.outcome_reach.areas for c in left.within(area, remove=True))
        return set(self._own(cell for cell in cells if cell in self.body))

    @cached_property
    def reach(self) -> Region:
        return self.behind(self.results)

    def reaches(self, cells: Iterable[Cell]) -> bool | None:
        return any(cell in self.reach for cell in cells) if self.results else None

    def feeds_base_case(self, cell: Cell) -> bool:
        """Whether it reaches a result other than by shaping a distribution."""
        return cell in self._base_reach if self.results else bool(self.links.readers(cell))

    @cached_property
    def _base_reach(self) -> Region:
        @cache
        def drawn(template: Template) -> set[int]:
            return {
                node.index
                for part in parts_of(template.shape)
                if isinstance(part.node, Invoke) and part.node.name == "RAND" and part.parent
                for node in part.parent.node.walk()
                if isinstance(node, Slot)
            }

        def reads(cell: Cell) -> list[Area]:
            placed = self.placed[cell]
            if "RAND" not in placed.template.functions:
                return self.links.reads(cell)
            return [a for i, a in enumerate(placed.areas) if a and i not in drawn(placed.template)]

        def is_regular(statement: Statement) -> bool:
            template = statement.first.template
            return not template.dynamic and "RAND" not in template.functions

        def of_any(cell: Cell) -> list[Area]:
            return reads(self.links.anchors[cell])

        starts = self.facts.with_macro_reads(self.results)
        return Region(self.links.walk(starts, of_any, is_regular).areas())

    @cached_property
    def forms(self) -> Forms:
        return Forms(self.placed)

    @cached_property
    def runs(self) -> list[Run]:
        return find_runs(self.forms, self.labels, self.named_cells)

    def run_at(self, cell: Cell) -> Run | None:
        return self._runs_by_cell.get(cell)

    @cached_property
    def _runs_by_cell(self) -> dict[Cell, Run]:
        by_length = sorted(self.runs, key=lambda run: run.count)
        found: dict[Cell, Run] = {}
        for run in by_length:
            found |= dict.fromkeys(self._own(run.cells()), run)
        return found

    @cached_property
    def body(self) -> set[Cell]:
        """The formulas of the traces and all that follows from them, as against the inputs."""
        runs = [run for run in self.runs if run.count >= _SHORTEST_TRACE and not run.is_list]
        arrays = [
            placed.extent
            for placed in self.placed.values()
            if max(placed.formula.size) >= 2 * _SHORTEST_TRACE and not placed.is_what_if
        ]
        copied = (each for each in self.formulas.statements if max(each.counts) >= _SHORTEST_TRACE)
        arrays += [a for s in copied if s.first.formula.size != (1, 1) for a in s.extents()]
        firsts = [run.cell(-1) for run in runs if run.cell(-1) in self.placed]
        after = self.formulas.downstream([*(run.area for run in runs), *arrays])
        cells = {*firsts, *(area.first for area in arrays)}
        parts = [*(each.cells() for each in after), *(run.cells() for run in runs)]
        return cells.union(*map(self._own, parts))

    def _own(self, cells: Iterable[Cell]) -> Iterator[Cell]:
        """The same objects as in `placed`, since copies of them would fill the memory."""
        return (self.placed[cell].cell for cell in cells)

    @cached_property
    def named_cells(self) -> dict[Cell, str]:
        defined = self.formulas.names.defined
        return {
            area.first: key.rpartition("!")[2]
            for key, area in self.formulas.scope.names.items()
            if area.is_cell and area in defined and "_xlnm" not in key
        }

    @cached_property
    def named_inputs(self) -> dict[Cell, str]:
        """The named cells that hold a number and do not depend on a trace."""
        return {
            cell: name
            for cell, name in self.named_cells.items()
            if self.number(cell) is not None and cell not in self.body and cell not in self.results
        }

    def stands_among_inputs(self, cell: Cell) -> bool:
        """Whether most numbers just above and below it are used, each on its own."""
        near = []
        for direction in (-1, 1):
            for distance in (1, 2, 3):
                other = shifted(cell, DOWN, direction * distance)
                if self.number(other) is None:
                    break
                near.append(other)
        used = [c for c in near if self.links.direct_readers(c) and self.feeds_base_case(c)]
        return bool(used) and 2 * len(used) >= len(near) and not set(used) & self.body

    def may_be_looked_up(self, cell: Cell) -> bool:
        """Whether an OFFSET or INDIRECT could come to read it, with other settings."""
        if self._uses_indirect and self.named_cells.get(cell, "").casefold() in self._texts:
            return True
        return any(
            area.sheet == cell.sheet
            and (area.top <= cell.row <= area.bottom or area.left <= cell.column <= area.right)
            for area in self._looked_up
        )

    @cached_property
    def _uses_indirect(self) -> bool:
        return any("INDIRECT" in s.first.template.functions for s in self.formulas.statements)

    @cached_property
    def _texts(self) -> set[str]:
        items = (
            item for sheet in self.workbook.sheets.values() for item in sheet.constants.values()
        )
        return {item.casefold() for item in items if isinstance(item, str) and item}

    @cached_property
    def _looked_up(self) -> set[Area]:
        return {
            area
            for cell, placed in self.placed.items()
            if placed.template.functions & {"OFFSET", "INDIRECT"}
            for area in {*self.formulas.observed.get(cell, ()), *placed.areas} - {*placed.reads()}
            if area
        }
