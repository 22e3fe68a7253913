"""From a translated workbook, and its settings file if it has one, to its outline.

Each stage takes the outline so far, and gives it back with more. What the settings state is laid
over each guess before the later stages build on it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import IntEnum
from functools import cache, cached_property
from typing import NamedTuple

from excelbridge.cells import Cell
from excelbridge.files import PathLike
from excelbridge.notes import Kind, Note
from excelbridge.structure import doubts
from excelbridge.structure.base_values import BaseValues
from excelbridge.structure.facts import Facts
from excelbridge.structure.macros.cases import with_macro_cases
from excelbridge.structure.macros.psa import wiring_by_macro
from excelbridge.structure.macros.strategies import needed_pasting, with_needed_macro
from excelbridge.structure.macros.uses import Rehearsals
from excelbridge.structure.outline import Outline
from excelbridge.structure.parameters.stage import with_parameters
from excelbridge.structure.parameters.switches import find_switches
from excelbridge.structure.psa.pasted_rows import with_pasted_rows
from excelbridge.structure.psa.wiring import checked, find_base_case, find_wiring
from excelbridge.structure.settings.reading import Settings
from excelbridge.structure.strategies.choosing import with_measures, with_strategies
from excelbridge.structure.strategies.ranking import Ranked, rank_candidates
from excelbridge.structure.strategies.threshold import find_threshold
from excelbridge.structure.tables.reader import TableReader
from excelbridge.structure.tables.traces import find_traces
from excelbridge.structure.traces.arms import find_arms
from excelbridge.translate import Translation


class Depth(IntEnum):
    """How much to find out. Each level costs more runs of the model."""

    BASE_CASE = 0
    ANALYSES = 1
    ARMS = 2
    EVERYTHING = 3


def understand(
    source: Translation | Facts,
    settings: PathLike | None = None,
    depth: Depth = Depth.EVERYTHING,
    *,
    results: Mapping[str, Cell] | None = None,
) -> Outline:
    """What the workbook's cells mean, as far as can be told.

    The settings file, by default the .toml file of the same name beside the workbook, overrides
    any guess. Only a fault in that file raises an error. With `results`, those cells stand in
    place of the strategies, each as a cost.
    """
    facts = source if isinstance(source, Facts) else Facts(source)
    inquiry = _Inquiry(facts, Settings.beside(facts.workbook.path, settings), depth, results or {})
    # The final source's names follow from the outline, and so cannot go into it.
    find_in_code, facts.formulas.find_in_code = facts.formulas.find_in_code, None
    try:
        return _through_stages(inquiry)
    finally:
        facts.formulas.find_in_code = find_in_code


def _through_stages(inquiry: _Inquiry) -> Outline:
    outline = inquiry.settings.with_names(Outline(settings=inquiry.settings.name), inquiry.find)
    inquiry.facts.formulas.stated = dict(outline.names)
    stages = [stage for stage in STAGES if stage.depth <= inquiry.depth]
    progress = inquiry.facts.formulas.progress
    for done, stage in enumerate(stages, 1):
        try:
            outline = stage.guess(inquiry, outline)
        except Exception as error:  # No workbook, however odd, may stop a command by its layout.
            text = (
                f"Could not work out the {stage.name} ({type(error).__name__}: {error}). "
                f"State what is needed in {outline.settings}."
            )
            outline = outline.with_notes(Note(text, Kind.FAILURE))
        outline = stage.correct(inquiry, outline)
        if progress:
            progress(done, len(stages))
    return outline


class _Inquiry:
    """What the stages share."""

    def __init__(
        self, facts: Facts, settings: Settings, depth: Depth, asked: Mapping[str, Cell]
    ) -> None:
        self.facts, self.settings, self.depth, self.asked = facts, settings, depth, asked
        self.find, self.tables = facts.runner.find, TableReader(facts)
        self._ranked: Ranked | None = None
        self._base = cache(
            lambda cells, typed, whole: BaseValues(
                facts, list(cells), dict(typed), runs_whole=whole
            )
        )

    def base(self, outline: Outline) -> BaseValues:
        has_arms = self.depth >= Depth.ARMS and bool(outline.traces)
        return self._base(tuple(outline.outcomes), tuple(outline.psa.base_case.items()), has_arms)

    @cached_property
    def rehearsals(self) -> Rehearsals | None:
        return (
            Rehearsals(self.facts, self.settings.document.get("macro", ""))
            if self.facts.has_macros
            else None
        )

    def ranked(self, outline: Outline) -> Ranked:
        if self._ranked is None:
            self._ranked = rank_candidates(self.facts, outline.traces)
        return self._ranked


def _traces(inquiry: _Inquiry, outline: Outline) -> Outline:
    return replace(outline, tables=tuple(find_traces(inquiry.facts, inquiry.tables)))


def _stated_tables(inquiry: _Inquiry, outline: Outline) -> Outline:
    return inquiry.settings.with_tables(outline, inquiry.find)


def _macros(inquiry: _Inquiry, outline: Outline) -> Outline:
    return replace(outline, macros=inquiry.rehearsals.uses()) if inquiry.rehearsals else outline


def _needed_macro(inquiry: _Inquiry, outline: Outline) -> Outline:
    if inquiry.rehearsals is None or inquiry.settings.states("macro"):
        return outline
    return with_needed_macro(inquiry.rehearsals, outline)


def _stated_macro(inquiry: _Inquiry, outline: Outline) -> Outline:
    outline = inquiry.settings.with_macro(outline)
    inquiry.facts.macros.needed = needed_pasting(outline)
    return outline


def _macro_cases(inquiry: _Inquiry, outline: Outline) -> Outline:
    if inquiry.rehearsals and outline.strategies:
        return with_macro_cases(inquiry.rehearsals, outline, inquiry.base(outline))
    return outline


def _strategies(inquiry: _Inquiry, outline: Outline) -> Outline:
    if inquiry.settings.states("strategies") or inquiry.asked:
        return outline
    return with_strategies(inquiry.facts, outline, inquiry.ranked(outline), inquiry.rehearsals)


def _stated_strategies(inquiry: _Inquiry, outline: Outline) -> Outline:
    stated = inquiry.settings.with_strategies(outline, inquiry.find)
    return stated.of_cells(inquiry.asked) if inquiry.asked else stated


def _measures(inquiry: _Inquiry, outline: Outline) -> Outline:
    if inquiry.settings.states("strategies") and not inquiry.asked:
        states_harm = inquiry.settings.states("effect_is_harm")
        outline = doubts.on_stated_strategies(inquiry.facts, outline, states_harm=states_harm)
    return with_measures(inquiry.facts, outline)


def _stated_units(inquiry: _Inquiry, outline: Outline) -> Outline:
    return inquiry.settings.with_units(outline)


def _wiring(inquiry: _Inquiry, outline: Outline) -> Outline:
    facts = inquiry.facts
    if not outline.strategies or inquiry.settings.states_wiring:
        return outline
    if not inquiry.depth:
        return replace(outline, psa=find_base_case(facts, outline.outcomes)[0])
    stated = inquiry.settings.psa_macro(outline)
    if inquiry.rehearsals and (wiring := wiring_by_macro(inquiry.rehearsals, outline, stated)):
        return replace(outline, psa=wiring)
    others = inquiry.ranked(outline).live if facts.draws and not inquiry.asked else []
    return replace(outline, psa=find_wiring(facts, outline.strategies, others))


def _stated_wiring(inquiry: _Inquiry, outline: Outline) -> Outline:
    inquiry.settings.psa_macro(outline)  # A wrong name is a fault in the file, not a failed guess.
    stated = inquiry.settings.with_wiring(outline, inquiry.find, inquiry.facts.value)
    return stated.of_cells(inquiry.asked) if inquiry.asked else stated


def _threshold(inquiry: _Inquiry, outline: Outline) -> Outline:
    if not outline.strategies or outline.costs_only:
        return outline
    return replace(outline, threshold=find_threshold(inquiry.facts, outline.strategies))


def _stated_threshold(inquiry: _Inquiry, outline: Outline) -> Outline:
    return inquiry.settings.with_threshold(outline, inquiry.find, inquiry.facts.value)


def _base_case(inquiry: _Inquiry, outline: Outline) -> Outline:
    if outline.strategies and inquiry.settings.states_wiring:
        outline = doubts.on_stated_base_case(inquiry.facts, outline)
    return doubts.on_limits(inquiry.facts, outline, inquiry.base(outline))


def _switches(inquiry: _Inquiry, outline: Outline) -> Outline:
    facts = inquiry.facts
    if not (outline.strategies or inquiry.depth):
        return outline
    statements = facts.upstream(outline.outcomes).statements or facts.formulas.statements
    outline = replace(outline, switches=find_switches(facts, statements))
    return outline if inquiry.settings.states_wiring else doubts.on_switches(facts, outline)


def _draws(inquiry: _Inquiry, outline: Outline) -> Outline:
    if (
        outline.strategies
        and (inquiry.facts.draws or outline.psa.made)
        and inquiry.settings.uses_own_draws
    ):
        return replace(outline, psa=checked(inquiry.facts, outline.strategies, outline.psa))
    return outline


def _parameters(inquiry: _Inquiry, outline: Outline) -> Outline:
    facts, base = inquiry.facts, inquiry.base(outline)
    results = facts.with_macro_reads(outline.outcomes)
    outline = with_parameters(facts, inquiry.tables, outline, base, results)
    # A value given for a cell that the needed macro fills would be overwritten.
    filled = [
        a
        for use in outline.macros
        if use.key == outline.macro
        for a in use.writes
        if a not in use.resets
    ]
    inputs = (each for each in outline.inputs if not any(area.holds(each.cell) for area in filled))
    outline = replace(outline, inputs=tuple(inputs))
    names = {each.cell: each.name for each in outline.inputs}
    scenarios = {
        scenario.name: {names.get(c, str(c)): item for c, item in scenario.values.items()}
        for scenario in facts.workbook.scenarios
    }
    return replace(outline, scenarios=scenarios)


def _stated_parameters(inquiry: _Inquiry, outline: Outline) -> Outline:
    base, workbook = inquiry.base(outline), inquiry.facts.workbook
    return inquiry.settings.with_inputs(outline, inquiry.find, base, workbook)


def _arms(inquiry: _Inquiry, outline: Outline) -> Outline:
    arms = find_arms(inquiry.facts, inquiry.tables, outline, inquiry.base(outline))
    return replace(outline, arms=tuple(arms))


def _stated_arms(inquiry: _Inquiry, outline: Outline) -> Outline:
    return outline if inquiry.asked else inquiry.settings.with_arms(outline, inquiry.find)


def _pasted_rows(inquiry: _Inquiry, outline: Outline) -> Outline:
    if not outline.psa.draws or outline.psa.fill or outline.selectors or inquiry.asked:
        return outline
    return replace(outline, psa=with_pasted_rows(inquiry.facts, outline.strategies, outline.psa))


class Stage(NamedTuple):
    name: str
    depth: Depth
    guess: Callable[[_Inquiry, Outline], Outline]
    correct: Callable[[_Inquiry, Outline], Outline] = lambda inquiry, outline: outline


STAGES = [
    Stage("traces", Depth.BASE_CASE, _traces, _stated_tables),
    Stage("macros", Depth.BASE_CASE, _macros),
    Stage("strategies", Depth.BASE_CASE, _strategies, _stated_strategies),
    Stage("macro behind the results", Depth.BASE_CASE, _needed_macro, _stated_macro),
    Stage("units", Depth.BASE_CASE, _measures, _stated_units),
    Stage("PSA", Depth.BASE_CASE, _wiring, _stated_wiring),
    Stage("threshold", Depth.BASE_CASE, _threshold, _stated_threshold),
    Stage("base case", Depth.BASE_CASE, _base_case),
    Stage("switches", Depth.BASE_CASE, _switches),
    Stage("drawn parameters", Depth.ANALYSES, _draws),
    Stage("parameters", Depth.ANALYSES, _parameters),
    Stage("macros' ranges and scenarios", Depth.ANALYSES, _macro_cases, _stated_parameters),
    Stage("arms", Depth.ARMS, _arms, _stated_arms),
    Stage("pasted PSA rows", Depth.EVERYTHING, _pasted_rows),
]
