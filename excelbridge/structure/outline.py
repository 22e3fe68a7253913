"""What a workbook's cells mean, as plain data. Each part says why we think so."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from excelbridge.cells import Area, Cell, CellValue

# The reason for anything that the user stated.
STATED = "stated in the settings file"
# The reason for a cell that stands in place of a strategy.
ASKED = "asked for"


def _reason(default: str = STATED) -> Any:
    return field(default=default, compare=False)


@dataclass(frozen=True)
class Table:
    """`area` is its body. Each record or cycle has a row, or a column if it runs `across`."""

    area: Area
    across: bool = False
    # The lines that name its columns, the nearest last.
    headings: Area | None = None
    is_trace: bool = False
    # In a trace, the cells that count cycles or time.
    time: Area | None = None
    reason: str = _reason()

    @property
    def length(self) -> int:
        return self.area.width if self.across else self.area.height

    def column(self, index: int) -> Area:
        """The line at this column of the sheet, or at this row if it runs across."""
        if self.across:
            return self.area._replace(top=index, bottom=index)
        return self.area._replace(left=index, right=index)

    @property
    def columns(self) -> list[Area]:
        _, top, left, bottom, right = self.area
        indexes = range(top, bottom + 1) if self.across else range(left, right + 1)
        return [self.column(index) for index in indexes]


class Role(StrEnum):
    COST = "cost"
    UTILITY = "utility"
    PROBABILITY = "probability"
    RATE = "rate"
    DISCOUNT = "discount"
    COHORT = "cohort size"
    SETTING = "setting"
    # Such as a hazard ratio, a dose or a coefficient; and whatever we cannot tell.
    OTHER = "other"


@dataclass(frozen=True)
class Parameter:
    """`cell` is the live one, which the model reads, and `typed_in` the one that it shows.

    `reason` is that of the range, and `limits` are the cells that hold it.
    """

    name: str
    cell: Cell
    base: CellValue = None
    low: float | None = None
    high: float | None = None
    limits: tuple[Cell, Cell] | None = None
    reason: str = _reason("")
    # None if the value is worked out from others.
    typed_in: Cell | None = None
    description: str = ""
    unit: str = ""
    se: float | None = None
    distribution: str = ""
    draw: Cell | None = None
    role: Role = Role.OTHER
    role_reason: str = _reason("")
    # Whether it picks among options, so that a value in between means nothing.
    is_selector: bool = False


@dataclass(frozen=True)
class Switch:
    """A cell that chooses between branches of formulas."""

    name: str
    cell: Cell
    base: CellValue
    values: tuple[CellValue, ...]
    reason: str = _reason()


@dataclass(frozen=True)
class Strategy:
    """A missing cost or effect counts as zero, as for the comparator of mere increments."""

    name: str
    cost: Cell | None
    effect: Cell | None
    reason: str = _reason()
    life_years: Cell | None = None
    # What to type so that those cells show this strategy, where one engine serves them all.
    choice: Mapping[Cell, CellValue] = field(default_factory=dict, hash=False)
    # The name of its own control, in a workbook of several separate comparisons.
    comparator: str | None = None


@dataclass(frozen=True)
class Subgroup:
    """Each strategy's results are the weighted sum over these. One may weigh "the rest": None."""

    name: str
    weight: Cell | float | None
    choice: Mapping[Cell, CellValue]
    reason: str = _reason()


@dataclass(frozen=True)
class Threshold:
    value: float
    cell: Cell | None = None
    reason: str = _reason()


class ArmKind(StrEnum):
    MARKOV = "Markov"
    PARTITIONED_SURVIVAL = "partitioned survival"
    # Shares of a cohort that follow from neither.
    OTHER = "other"


@dataclass(frozen=True)
class Arm:
    """A strategy's columns, by their names. `strategy` is "" if none is known."""

    strategy: str
    kind: ArmKind = ArmKind.MARKOV
    time: Area | None = None
    states: Mapping[str, Area] = field(default_factory=dict)
    # "OS" and "PFS".
    curves: Mapping[str, Area] = field(default_factory=dict)
    flows: Mapping[str, Area] = field(default_factory=dict)
    rewards: Mapping[str, Area] = field(default_factory=dict)
    checks: Mapping[str, Area] = field(default_factory=dict)
    reason: str = _reason()


@dataclass(frozen=True)
class MacroUse:
    """A procedure. What it reads and writes is known only for a Sub that can be started alone."""

    name: str
    module: str
    kind: str
    translated: bool
    # Why it is not translated, as in "uses files", and the line of that or else its own first.
    reason: str = ""
    line: int = 0
    # Where its button is.
    sheet: str | None = None
    reads: tuple[Area, ...] = ()
    writes: tuple[Area, ...] = ()
    # Among its writes: the results that it leaves, and the settings that it makes once for all.
    pastes: tuple[Area, ...] = ()
    resets: tuple[Area, ...] = ()
    is_random: bool = False
    # False if it was too long to follow to its end, or stopped on the way.
    is_whole: bool = True
    # Where the values of its ranges or scenarios may come from.
    case_sources: tuple[Area, ...] = ()

    @property
    def key(self) -> str:
        return f"{self.module}.{self.name}"


@dataclass(frozen=True)
class Setter:
    """The macro that switches a PSA on, the cells that it consults, and the results it reads."""

    macro: str
    reads: tuple[Area, ...]
    results: tuple[Area, ...]


@dataclass(frozen=True)
class Wiring:
    """How to run the workbook's own probabilistic analysis, and how to keep it out of the way."""

    # What to type for the PSA, and for the base case.
    on: Mapping[Cell, CellValue] = field(default_factory=dict)
    off: Mapping[Cell, CellValue] = field(default_factory=dict)
    # Base-case values for random cells that no switch turns off.
    centres: Mapping[Cell, CellValue] = field(default_factory=dict)
    # Each input, and the cell whose draw a macro would paste over it.
    pastes: Mapping[Cell, Cell] = field(default_factory=dict)
    # A macro that makes draws in VBA, the cells that it puts them in, and the results it reads.
    macro: str = ""
    made: tuple[Cell, ...] = ()
    made_for: tuple[Area, ...] = ()
    setter: Setter | None = field(default=None, compare=False)
    # Each strategy's cells in a second copy of the model, if the PSA runs on one.
    copy: tuple[Strategy, ...] = ()
    # The cell of each drawn parameter.
    parameters: Mapping[str, Cell] = field(default_factory=dict)
    # Each column that the macro filled, and the cell that it copied.
    fill: Mapping[Area, Cell] = field(default_factory=dict)
    # Columns beside those, whose source is not known.
    unmatched: tuple[Area, ...] = field(default=(), compare=False)
    # Whether the workbook was saved showing a draw rather than its base case.
    saved_on: bool = field(default=False, compare=False)
    reason: str = _reason("")
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def draws(self) -> bool:
        """Whether the workbook can draw its own parameters."""
        return bool(self.on or self.centres or self.pastes or self.copy or self.made)

    @property
    def base_case(self) -> dict[Cell, CellValue]:
        """What to type so that no random number reaches the results."""
        return {**self.off, **self.centres}


@dataclass(frozen=True)
class Outline:
    tables: tuple[Table, ...] = ()
    strategies: tuple[Strategy, ...] = ()
    subgroups: tuple[Subgroup, ...] = ()
    # True for effects such as DALYs. They are negated, so that more is always better.
    effect_is_harm: bool = False
    currency: str = ""
    effect_unit: str = ""
    icers: tuple[Cell, ...] = ()
    # With no strategies, the cells that labels show to be results.
    results: tuple[Cell, ...] = ()
    threshold: Threshold | None = None
    arms: tuple[Arm, ...] = ()
    inputs: tuple[Parameter, ...] = ()
    switches: tuple[Switch, ...] = ()
    psa: Wiring = field(default_factory=Wiring)
    macros: tuple[MacroUse, ...] = field(default=(), compare=False)
    # The macro that must run before the strategies' results are read, as "Module.Name".
    macro: str = ""
    macro_reason: str = _reason("")
    # Changes by the name of an input, or by address.
    scenarios: Mapping[str, Mapping[str, CellValue]] = field(default_factory=dict)
    # What the settings file calls cells, columns and tables.
    names: Mapping[str, Area] = field(default_factory=dict)
    # From the settings file, as `analysis.psa` takes them.
    distributions: Mapping[str, Any] = field(default_factory=dict)
    # Doubts about the strategies, and about the ranges. Those about the PSA are in `psa.notes`.
    notes: tuple[str, ...] = field(default=(), compare=False)
    range_notes: tuple[str, ...] = field(default=(), compare=False)
    # The name of the settings file, whether or not it exists.
    settings: str = field(default="the settings file", compare=False)

    @property
    def outcomes(self) -> list[Cell]:
        """The cells that the strategies' results are read from."""
        weights = [each.weight for each in self.subgroups if isinstance(each.weight, Cell)]
        return outcome_cells(self.strategies) + weights

    @property
    def traces(self) -> list[Table]:
        return [table for table in self.tables if table.is_trace]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {
            each.name: (each.low, each.high)
            for each in self.inputs
            if each.low is not None and each.high is not None
        }

    def trace_over(self, area: Area, *, across: bool) -> Table | None:
        """The trace that most of a table of copied formulas lies in, running the same way."""

        def shared(table: Table) -> int:
            both = table.area.overlap(area)
            return both.height * both.width if both else 0

        best = max((t for t in self.traces if t.across == across), key=shared, default=None)
        return best if best and 2 * shared(best) > area.height * area.width else None

    def parameter_at(self, cell: Cell) -> Parameter | None:
        """By its live cell, or by the one that is typed in."""
        return next((each for each in self.inputs if cell in (each.cell, each.typed_in)), None)

    @property
    def selectors(self) -> set[Cell]:
        """The cells that are typed in to show each strategy and each subgroup in turn."""
        parts: list[Strategy | Subgroup] = [*self.strategies, *self.subgroups]
        return {cell for each in parts for cell in each.choice}

    @property
    def costs_only(self) -> bool:
        return bool(self.strategies) and not any(each.effect for each in self.strategies)

    @property
    def comparisons(self) -> list[tuple[str, str]]:
        """Each strategy that has a control of its own, and that control."""
        return [(each.name, each.comparator) for each in self.strategies if each.comparator]

    def only(self, *names: str) -> Outline:
        """With just these strategies, as one comparison."""
        by_name = {each.name: each for each in self.strategies}
        copies = {each.name: each for each in self.psa.copy}
        return replace(
            self,
            strategies=tuple(replace(by_name[name], comparator=None) for name in names),
            arms=tuple(arm for arm in self.arms if arm.strategy in names),
            psa=replace(self.psa, copy=tuple(copies[name] for name in names if copies)),
        )

    @property
    def is_of_cells(self) -> bool:
        return any(each.reason == ASKED for each in self.strategies)

    def of_cells(self, cells: Mapping[str, Cell]) -> Outline:
        """With these cells in place of the strategies, each as a cost."""
        strategies = tuple(Strategy(name, cell, None, ASKED) for name, cell in cells.items())
        psa = replace(self.psa, copy=(), fill={})
        rest = replace(self, subgroups=(), icers=(), arms=(), notes=(), effect_is_harm=False)
        return replace(
            rest, strategies=strategies, psa=psa, threshold=None, currency="", effect_unit=""
        )

    def as_saved(self, value: Callable[[Cell], CellValue]) -> Outline:
        """Where strategies take turns in one engine, just the one that it shows now."""
        if not self.selectors:
            return self

        def shown(parts: Sequence[Strategy | Subgroup]) -> list[str]:
            return [p.name for p in parts if all(value(c) == x for c, x in p.choice.items())]

        names, groups = shown(self.strategies), shown(self.subgroups)[:1]
        kept = self.only(*names or [self.strategies[0].name])

        def titled(name: str) -> str:
            return ", ".join([name if names else "The engine", *groups])

        strategies = tuple(replace(s, name=titled(s.name), choice={}) for s in kept.strategies)
        arms = tuple(replace(arm, strategy=titled(arm.strategy)) for arm in kept.arms)
        return replace(kept, strategies=strategies, arms=arms, subgroups=())

    def with_notes(self, *notes: str) -> Outline:
        return replace(self, notes=(*self.notes, *notes))

    @property
    def remedy(self) -> str:
        """What to do when no strategies were found."""
        return (
            "Found no strategies: no ICER, net benefit or table of costs and effects. Run "
            f"`excelbridge inspect --init`, and give each one in {self.settings}: "
            '[[strategies]] with name = "Drug", cost = "Results!B6" and effect = "Results!C6". '
            "`dsa` and `psa` can also analyse any cell, with --get CELL."
        )


def outcome_cells(strategies: tuple[Strategy, ...]) -> list[Cell]:
    """Once each where a selector makes strategies share them, and otherwise in pairs."""
    cells = [cell for each in strategies for cell in (each.cost, each.effect) if cell]
    return list(dict.fromkeys(cells)) if any(each.choice for each in strategies) else cells


# Their names in the first release.
Input, Structure = Parameter, Outline
