"""A workbook as a model that the analyses can run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from excelbridge import words
from excelbridge.analysis.protocols import Captions, Floats, Measure, Outcomes
from excelbridge.analysis.running import position
from excelbridge.cells import Area, Cell, CellValue
from excelbridge.display.blocks import Blocks, InNotebook, Table
from excelbridge.display.values import for_people
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.files import PathLike
from excelbridge.macros.serving import MacroService
from excelbridge.notes import Kind, cells_of, kind_of
from excelbridge.streams import BLOCK
from excelbridge.structure.facts import Facts
from excelbridge.structure.macros.refreshing import cases_left_behind, pasted_afresh
from excelbridge.structure.macros.strategies import needed_pasting
from excelbridge.structure.one_at_a_time import OneAtATime
from excelbridge.structure.outline import Outline, Strategy, Subgroup, outcome_cells
from excelbridge.structure.psa.sampling import draw, draw_in_turn
from excelbridge.structure.reasons import typed_text
from excelbridge.structure.settings.reading import Settings
from excelbridge.structure.settings.stated import one_cell
from excelbridge.structure.stages import Depth, understand
from excelbridge.structure.stored import ANNOTATION, from_data
from excelbridge.structure.strategies.threshold import as_number
from excelbridge.structure.totals import Choice, Turns, choices_of
from excelbridge.translate.runner import Batch, Runner
from excelbridge.xl import Draws, Model, Results

if TYPE_CHECKING:
    import pandas as pd

    from excelbridge.translate import Translation

_MOST_SHOWN = 40
_FEW_DRAWS = 128
_BYTES_IN_A_BATCH = 330_000_000
# Above 10,000 items OpenBLAS starts threads for each dot product, which is far slower.
_LARGEST_BATCH = 8 * BLOCK


class _BaseCase(dict[str, CellValue]):
    """Lists the parameters, and also answers for any other name that the workbook knows."""

    def __init__(self, values: Mapping[str, CellValue], other: Callable[[str], CellValue]) -> None:
        super().__init__(values)
        self._other = other

    def __missing__(self, name: str) -> CellValue:
        try:
            return self._other(name)
        except ExcelBridgeError:
            raise KeyError(name) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class WorkbookModel(InNotebook):
    """A workbook, or a model generated from one, for `excelbridge.analysis`.

    Inputs go by name or address. `evaluate` runs with the workbook's PSA off, `sample` with it on.
    """

    def __init__(self, source: Translation | Model | Runner, structure: Outline) -> None:
        if not isinstance(source, Runner):
            source = Runner(source, MacroService(source) if structure.macros else None)
        if isinstance(source.macros, MacroService):
            source.macros.needed = needed_pasting(structure)
        self._runner = source
        self.structure = structure
        self._cells: dict[str, Cell] = dict(structure.psa.parameters)
        self._cells |= {name: area.first for name, area in structure.names.items() if area.is_cell}

    @classmethod
    def of_workbook(
        cls,
        translation: Translation,
        settings: PathLike | None,
        depth: Depth,
        results: Mapping[str, Cell] | None = None,
    ) -> WorkbookModel:
        facts = Facts(translation)
        return cls(facts.runner, understand(facts, settings, depth, results=results))

    @classmethod
    def of_generated(cls, model: Model, settings_path: PathLike | None) -> WorkbookModel:
        """With the structure that `convert` stored, under the model's own settings file."""
        settings, runner = Settings.beside(model.path, settings_path), Runner(model)
        stored = model.program.data.annotations.get(ANNOTATION)
        found = from_data(stored, str(model.data_path)) if stored else Outline()
        found = replace(found, settings=settings.name)
        if settings.document:
            value = runner.run([], found.psa.base_case, Draws(0)).value
            found = settings.over_stored(found, runner.find, value)
        runner.macros = MacroService(model) if found.macros else None
        return cls(runner, found)

    def only(self, *strategies: str) -> WorkbookModel:
        """With just these strategies, such as one of several and its own control."""
        for name in strategies:
            position(name, self.strategies)
        part = self.structure.only(*strategies)
        used = {each.cell for each in part.inputs}
        used = used if part.macro else self._runner.feeding(part.outcomes, used)
        inputs = tuple(each for each in part.inputs if each.cell in used)
        narrow = WorkbookModel(self._runner, replace(part, inputs=inputs))
        # The inputs that are left out can still be named.
        narrow._cells |= {each.name: each.cell for each in part.inputs}
        return narrow

    def of_cells(self, *keys: str) -> WorkbookModel:
        """With these cells in place of the strategies."""
        cells = {key: self.cell(key) for key in keys}
        return WorkbookModel(self._runner, self.structure.of_cells(cells))

    @property
    def runner(self) -> Runner:
        return self._runner

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(strategy.name for strategy in self.structure.strategies)

    @cached_property
    def parameters(self) -> dict[str, CellValue]:
        # Computed rather than stored, since a generated model may have been edited.
        inputs, batch = self.structure.inputs, self._base
        left_out = set(batch.missing(each.cell for each in inputs))
        values = {e.name: e.base if e.cell in left_out else batch.value(e.cell) for e in inputs}
        return _BaseCase(values, self.base_value)

    @cached_property
    def captions(self) -> Captions:
        structure = self.structure
        measure = Measure.COST if structure.costs_only else Measure.BOTH
        unit = structure.effect_unit
        return Captions(
            structure.currency,
            f"−{unit}" if unit and structure.effect_is_harm else unit,
            {
                e.name: e.description
                for e in structure.inputs
                if e.description and words.plain(e.description) != words.plain(e.name)
            },
            {each.name: each.unit for each in structure.inputs if each.unit},
            Measure.VALUE if structure.is_of_cells else measure,
        )

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return self.structure.ranges

    @property
    def scenarios(self) -> Mapping[str, Mapping[str, CellValue]]:
        return self.structure.scenarios

    @property
    def distributions(self) -> Mapping[str, Any]:
        return self.structure.distributions

    def threshold(self, inputs: Mapping[str, Any] | None = None) -> float | None:
        """The workbook's willingness to pay, which `inputs` may change."""
        found = self.structure.threshold
        if found is None or found.cell is None:
            return found.value if found else None
        typed = {**self.structure.psa.base_case, **self._typed(inputs or {})}
        batch = self._runner.run([found.cell], typed, Draws(0))
        return found.value if batch.missing([found.cell]) else as_number(batch.value(found.cell))

    @cached_property
    def batch_size(self) -> int:
        """As many draws as keep the values that a run holds within a fixed amount of memory."""
        psa = self.structure.psa
        # The turns of a selector share what they can, and so keep every cell.
        is_lean = len(choices_of(self.structure)) == 1
        keep = list(psa.parameters.values()) if is_lean else None
        cells = self._runner.cells_kept(self._psa_cells, {**psa.off, **psa.on}, keep)
        if psa.pastes:
            self._runner.model_for(psa.pastes.values())  # So that workers are sent it.
        draws = min(_BYTES_IN_A_BATCH // (8 * max(cells, 1)), _LARGEST_BATCH)
        return draws // BLOCK * BLOCK or max(draws, 16)

    def cell(self, name: str) -> Cell:
        """The cell behind the name of an input, a defined name or an address."""
        if name not in self._cells:
            self._cells[name] = one_cell(name, self._runner.find, self.structure.inputs)
        return self._cells[name]

    def name(self, key: str) -> str:
        """The input's name for a cell, if it has one, and otherwise `key`."""
        cell = self.cell(key)
        return next((each.name for each in self.structure.inputs if each.cell == cell), key)

    def base_value(self, name: str) -> CellValue:
        cell = self.cell(name)
        if self._base.missing([cell]):
            return self._runner.run([cell], self.structure.psa.base_case, Draws(0)).value(cell)
        return self._base.value(cell)

    def evaluate(self, inputs: Mapping[str, Any]) -> Outcomes:
        structure, typed = self.structure, self._typed(inputs)
        cells = self._required(structure.outcomes)
        turns = Turns(structure, self._each_turn(cells, typed), Batch.numbers)
        return self._outcomes(structure.strategies, turns, self.base_case_notes(typed))

    def evaluate_each(
        self, fixed: Mapping[str, Any], tried: Mapping[str, Floats]
    ) -> dict[str, Outcomes]:
        """Vary each input alone, all in one batch. One that moves another is left out."""
        structure, typed = self.structure, self._typed(fixed)
        cells, count = {name: self.cell(name) for name in tried}, sum(map(len, tried.values()))
        has_turns = len(choices_of(structure)) > 1 or structure.macro
        if has_turns or not 1 < len(set(cells.values())) == len(cells) or count > self.batch_size:
            return {}
        outcomes, choice = self._required(structure.outcomes), choices_of(structure)[0]

        def run(changes: Mapping[Cell, Any]) -> tuple[Batch, Outcomes]:
            batch = self._run(outcomes, {**typed, **changes, **choice}, list(cells.values()))
            turns = Turns(structure, lambda _: batch, Batch.numbers)
            notes = self.base_case_notes({**typed, **changes})
            return batch, self._outcomes(structure.strategies, turns, notes)

        try:
            usual, as_usual = run({})
            plan = OneAtATime(usual, cells, tried, {*structure.psa.base_case, *typed, *choice})
            batch, found = run(plan.typed)
        except ExcelBridgeError:
            return {}
        # A note must say which input it is about.
        return plan.apart(batch, found) if found.notes == as_usual.notes else {}

    def life_years(self, inputs: Mapping[str, Any] | None = None) -> dict[str, float]:
        """For the strategies whose life-years the workbook gives."""
        structure, typed = self.structure, self._typed(inputs or {})
        known = [(each, each.life_years) for each in structure.strategies if each.life_years]
        cells = [*structure.outcomes, *(cell for _, cell in known)]
        turns = Turns(
            structure, lambda choice: self._run(cells, {**typed, **choice}), Batch.numbers
        )
        return {each.name: float(turns.total(each, cell)[0]) for each, cell in known}

    def _each_turn(self, cells: list[Cell], typed: Mapping[Cell, Any]) -> Callable[[Choice], Batch]:
        """A few draws take as long as many, so all the turns of a selector then go in one run."""
        choices = choices_of(self.structure)
        count = max((np.size(item) for item in typed.values() if np.ndim(item)), default=1)
        are_alike = all(choice.keys() == self.structure.selectors for choice in choices)
        if len(choices) == 1 or not 1 < count <= _FEW_DRAWS or not are_alike:
            return lambda choice: self._run(cells, {**typed, **choice}, keep=())
        tiled = {
            cell: [*item] * len(choices) if np.ndim(item) else item for cell, item in typed.items()
        }
        tiled |= {cell: [c[cell] for c in choices for _ in range(count)] for cell in choices[0]}
        results = self._run(cells, tiled, keep=()).results
        return lambda choice: Batch(results, count, choices.index(choice) * count)

    def sample(
        self, seed: int, start: int, count: int, inputs: Mapping[str, Any]
    ) -> tuple[dict[str, Floats], Outcomes]:
        psa, typed = self.structure.psa, self._typed(inputs)
        cells = self._required(self._psa_cells)
        if not psa.draws and not any(np.ndim(item) for item in typed.values()):
            raise ExcelBridgeError(self.nothing_varies)

        strategies, choices = psa.copy or self.structure.strategies, choices_of(self.structure)
        batches = draw_in_turn(self._runner, psa, cells, typed, choices, Draws(seed, count, start))
        turns = Turns(
            self.structure,
            lambda choice: batches[choices.index(choice) if choice else 0],
            Batch.numbers,
        )
        first = turns.of(strategies[0])[0]
        drawn = {
            name: first.numbers(cell)
            for name, cell in psa.parameters.items()
            if cell not in typed or (cell in psa.made and not np.ndim(typed[cell]))
        }
        stuck = [
            c for note in first.results.notes if kind_of(note) is Kind.STALE for c in cells_of(note)
        ]
        notes = list(psa.notes)
        if stuck:
            notes.append(
                f"The draws do not pass through {some_of(stuck)}, so this PSA leaves out whatever "
                "uncertainty those cells carry."
            )
        return drawn, self._outcomes(strategies, turns, notes)

    def sample_cells(
        self, cells: Sequence[Cell], draws: Draws, inputs: Mapping[str, Any]
    ) -> list[Floats]:
        """What any cells hold in the draws that `sample` makes."""
        batch = draw(self._runner, self.structure.psa, cells, self._typed(inputs), draws, ())
        return [batch.numbers(cell) for cell in cells]

    def outputs(self, inputs: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
        """Cells, ranges and names, or "cost", "effect", "cost: STRATEGY" and "effect: STRATEGY"."""
        found = self.outputs_by_draw(inputs, names)
        found.update(
            {
                name: values[0].squeeze()[()] if values.ndim == 3 else values[0]
                for name, values in found.items()
            }
        )
        return found

    def outputs_by_draw(self, inputs: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
        """As `outputs`, for inputs that may be arrays. The draws are along the first axis."""
        from excelbridge.analysis.calibration.problem import NotedOutputs

        totals: dict[str, tuple[str, Any]] = {}
        for kind in ("cost", "effect") if self.strategies else ():
            totals[kind] = kind, slice(None)
            totals |= {f"{kind}: {name}": (kind, i) for i, name in enumerate(self.strategies)}
        found = NotedOutputs()
        if asked := [name for name in names if name in totals]:
            outcomes = self.evaluate(inputs)
            found |= {n: getattr(outcomes, totals[n][0])[:, totals[n][1]] for n in asked}
            found.notes = outcomes.notes
        if areas := {name: self._runner.find(name) for name in names if name not in totals}:
            cells = [cell for area in areas.values() for cell in area.cells()]
            batch = self._run(cells, self._typed(inputs))
            found.notes += tuple(self._run_notes(batch, cells))
            for name, area in areas.items():
                values = np.array([batch.numbers(cell) for cell in area.cells()])
                found[name] = values.T.reshape(-1, area.height, area.width)
        return found

    def results(self, typed: Mapping[Cell, Any]) -> Results:
        """A run of what the strategies need, with just `typed` changed and RAND() held."""
        return self._runner.run_held(self.structure.outcomes, typed).results

    def refreshed(
        self, wanted: Sequence[Area], typed: Mapping[Cell, Any]
    ) -> tuple[dict[Cell, Any], list[str]]:
        """What macros would paste now, where the wanted cells follow from that; and notes."""
        service = self._runner.macros
        if not isinstance(service, MacroService):
            return {}, []
        return pasted_afresh(service, self.structure, wanted, typed)

    def case_notes(self, inputs: Mapping[str, Any]) -> list[str]:
        """For the ranges and scenarios of macros, if these inputs would have moved them."""
        service = self._runner.macros
        if not isinstance(service, MacroService):
            return []
        return cases_left_behind(service, self.structure, list(self._typed(inputs)))

    def traces(self, inputs: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The base case's tables of cycles that the results depend on, as DataFrames."""
        results = self._run(self.structure.outcomes, self._typed(inputs or {})).results
        return {name: frame.droplevel("draw") for name, frame in results.traces.items()}

    def states(self, inputs: Mapping[str, Any] | None = None) -> dict[str, pd.DataFrame]:
        """For each strategy, the people in each state, with a row for each cycle."""
        import pandas as pd

        structure, typed = self.structure, self._typed(inputs or {})
        by_name, found = {each.name: each for each in structure.strategies}, {}
        for arm in (arm for arm in structure.arms if arm.strategy in by_name):
            cells = [cell for area in arm.states.values() for cell in area.cells()]
            for group in structure.subgroups or [Subgroup("", None, {})]:
                choice = {**by_name[arm.strategy].choice, **group.choice}
                batch = self._run(cells, {**typed, **choice})
                columns = {
                    name: pd.Series([batch.numbers(cell)[0] for cell in area.cells()])
                    for name, area in arm.states.items()
                    if not batch.missing(area.cells())
                }
                if columns:
                    title = f"{arm.strategy}, {group.name}" if group.name else arm.strategy
                    found[title] = pd.DataFrame(columns).fillna(0.0).rename_axis(index="cycle")
        return found

    @property
    def nothing_varies(self) -> str:
        reached = (
            some_of(self.strategies) if self.structure.is_of_cells else "the strategies' results"
        )
        return " ".join(
            [
                f"Nothing varies: no random number reaches {reached}.",
                *self.structure.psa.notes,
                *(
                    f"{use.name} is random: `run --macro {use.name}` gives what it records."
                    for use in self.structure.macros
                    if use.is_random
                ),
                f"Run `excelbridge inspect --init`, and in {self.structure.settings} give either",
                'the switch, as in [psa.on] with "Inputs!C6" = 1, or distributions, as in',
                '[distributions.cDrug] with distribution = "gamma", mean = 1000 and se = 100.',
            ]
        )

    @property
    def _psa_cells(self) -> list[Cell]:
        return outcome_cells(self.structure.psa.copy) or self.structure.outcomes

    @cached_property
    def _base(self) -> Batch:
        return self._runner.run(self.structure.outcomes, self.structure.psa.base_case, Draws(0))

    def _required(self, outcomes: list[Cell]) -> list[Cell]:
        if not outcomes:
            raise ExcelBridgeError(" ".join([self.structure.remedy, *self.structure.notes]))
        return outcomes

    def _typed(self, inputs: Mapping[str, Any]) -> dict[Cell, Any]:
        return {self.cell(name): item for name, item in inputs.items()}

    def _run(
        self, cells: list[Cell], typed: Mapping[Cell, Any], keep: Sequence[Cell] | None = None
    ) -> Batch:
        count = max((np.size(item) for item in typed.values() if np.ndim(item)), default=1)
        # With draws, RAND() needs no saved value. The base case keeps it from the results.
        typed = {**self.structure.psa.base_case, **typed}
        return self._runner.run(cells, typed, Draws(0, count), keep)

    def base_case_notes(self, typed: Mapping[Cell, Any]) -> list[str]:
        """How the base case differs from the workbook as it was saved."""
        psa, notes = self.structure.psa, []
        if psa.saved_on and not psa.centres and psa.off.keys() - typed.keys():
            notes.append(
                "The workbook was saved with its PSA on, so it shows one draw. The base case "
                f"here has {typed_text(psa.off.items())}."
            )
        if psa.centres:
            notes.append(
                "No switch turns these draws off, so the base case fixes them: "
                f"{typed_text(psa.base_case.items())}."
            )
        if switched := [c for c in psa.off if c in typed and np.any(typed[c] != psa.off[c])]:
            notes.append(f"{some_of(switched)} switches the PSA, so this may be one random draw.")
        return notes

    def _run_notes(self, batch: Batch, cells: list[Cell]) -> list[str]:
        for cell in batch.missing(cells):
            batch.results[cell]  # This raises an error that says why.
        results = batch.results
        notes = [note for note in results.notes if note not in results.problems]
        return notes + results.held_notes([cell.area for cell in cells])

    def _outcomes(
        self, strategies: tuple[Strategy, ...], turns: Turns[Batch], notes: Sequence[str]
    ) -> Outcomes:
        batches = list(dict.fromkeys(batch for each in strategies for batch in turns.of(each)))
        cells = outcome_cells(strategies)
        told = dict.fromkeys(note for batch in batches for note in self._run_notes(batch, cells))
        notes = [*self.structure.notes, *notes, *told]
        if pairs := self.structure.comparisons:
            notes.append(
                "These strategies belong to separate comparisons, so they cannot be ranked "
                f"together. Take one with its control, as in model.only{pairs[0][::-1]!r}."
            )
        cost, effect = np.zeros((2, batches[0].count, len(strategies)))
        errors: dict[int, str] = {}
        for column, strategy in enumerate(strategies):
            for table, cell in ((cost, strategy.cost), (effect, strategy.effect)):
                if cell is not None:
                    table[:, column] = turns.total(strategy, cell)
                    for row in np.flatnonzero(np.isnan(table[:, column])).tolist():
                        errors.setdefault(row, _fault(turns.of(strategy), cell, row))
        if self.structure.effect_is_harm:
            effect = 0.0 - effect
        return Outcomes(self.strategies, cost, effect, errors, tuple(notes))

    def __getstate__(self) -> dict[str, Any]:
        if self.structure.strategies:
            _ = self.batch_size  # This builds the cut-down models, which need the workbook.
            self._runner.model_for(self.structure.outcomes)
        return {key: item for key, item in vars(self).items() if key != "_base"}

    def __repr__(self) -> str:
        strategies = some_of(self.strategies) or "no known strategies"
        return f"<WorkbookModel of {strategies}, with {len(self.structure.inputs)} inputs>"

    def _blocks(self) -> Blocks:
        inputs = sorted(self.structure.inputs, key=lambda each: each.low is None)
        rows = [
            [each.name, each.description, str(each.cell)]
            + ["" if x is None else for_people(x, 6)[:30] for x in (each.base, each.low, each.high)]
            for each in inputs[:_MOST_SHOWN]
        ]
        return (
            f"A workbook's model of {some_of(self.strategies) or 'no known strategies'}.",
            Table(["Input", "Description", "Cell", "Base", "Low", "High"], rows, (3, 4, 5)),
            len(inputs) > len(rows) and f"And {len(inputs) - len(rows):,} more, in .parameters.",
        )


def _fault(batches: Sequence[Batch], cell: Cell, row: int) -> str:
    values = (batch.value(cell, row) for batch in batches)
    for item in values:
        if not isinstance(item, float):
            return f"{cell} is {for_people(item)}"
    return "the weight of a subgroup is not a number"
