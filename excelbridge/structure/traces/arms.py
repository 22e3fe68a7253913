"""Each strategy's columns, and the part that each of them plays."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from excelbridge import words
from excelbridge.cells import Area, Cell
from excelbridge.structure.base_values import BaseValues
from excelbridge.structure.facts import Facts, step
from excelbridge.structure.outline import Arm, ArmKind, Outline, Table
from excelbridge.structure.tables.reader import TableReader
from excelbridge.structure.traces import shares
from excelbridge.structure.traces.chain import Chain
from excelbridge.structure.traces.markov import find_chains
from excelbridge.structure.traces.terms import NoMatrix
from excelbridge.translate.precedents import Region

# With no strategies to go by, only the largest traces are looked at.
_MOST_UNNAMED = 6
_MOST_COLUMNS = 40
_AMOUNTS = (words.COST, words.QALY, words.LIFE_YEARS)
_NO_NAME = re.compile(r"Column [A-Z]+|Row \d+")


def find_arms(facts: Facts, reader: TableReader, outline: Outline, base: BaseValues) -> list[Arm]:
    if not outline.traces:
        return []
    finder = _Finder(facts, reader, outline.traces, base)
    if outline.strategies:
        of = cache(finder.arm_behind)
        found = ((s.name, of(tuple(filter(None, (s.cost, s.effect))))) for s in outline.strategies)
        return [replace(arm, strategy=name) for name, arm in found if arm]
    arms: list[Arm] = []
    for table in sorted(outline.traces, key=lambda t: -t.length)[:_MOST_UNNAMED]:
        for arm in finder.arms_in(table):
            if not any(set(arm.states.values()) & set(a.states.values()) for a in arms):
                arms.append(arm)
    return arms


class _Finder:
    def __init__(
        self, facts: Facts, reader: TableReader, traces: list[Table], base: BaseValues
    ) -> None:
        self.facts, self.reader, self.traces, self.base = facts, reader, traces, base
        self.by_cell = facts.formulas.by_cell
        self._numbers, self._chains = cache(self._base_numbers), cache(self._find_chains)

    def arm_behind(self, totals: tuple[Cell, ...]) -> Arm | None:
        behind = self._upstream(cell.area for cell in totals)
        tables = [table for table in self.traces if behind.touches(table.area)]
        if not tables:
            return None
        chains = self._chains(totals)
        markov = self._markov(chains) if chains else None
        arm = markov if markov and len(markov.states) > 2 else None
        arm = arm or self._by_numbers(markov, tables, behind)
        return arm and self._with_other_columns(arm, tables, behind)

    def _by_numbers(self, markov: Arm | None, tables: list[Table], behind: Region) -> Arm | None:
        """A chain of just the living and the dead may be one curve of partitioned survival."""
        filled = (self._filled(column) for table in tables for column in table.columns)
        columns = {column: self._numbers(column) for column in filled}
        parted = self._partitioned(columns, behind)
        if markov and len(markov.states) > 1:
            progressed = list(parted.states.values())[1] if parted else None
            is_apart = progressed and not any(map(progressed.overlap, markov.states.values()))
            is_of_curve = (
                parted
                and "OS" in parted.curves
                and Region(markov.states.values()).touches(parted.curves["OS"])
            )
            return parted if is_apart and is_of_curve else markov
        # Among several tables, a lone column that shrinks is more likely a curve.
        return parted or self._shares(columns, behind) or (markov if len(tables) == 1 else None)

    def arms_in(self, table: Table) -> list[Arm]:
        """With no strategies to tell them apart, each chain is an arm."""
        lasts = tuple(column.last for column in table.columns)
        chains = [chain for chain in self._chains(lasts) if chain.states[1:]]
        behind = self._upstream(cell.area for cell in lasts)
        arms = [self._with_other_columns(self._markov([c]), [table], behind) for c in chains]
        whole = None if arms else self.arm_behind(lasts)
        if whole and len(whole.states) == 1:
            # Arms side by side, each with just a column of the living.
            return [*filter(None, (self.arm_behind((last,)) for last in lasts[:_MOST_COLUMNS]))]
        return arms or [*filter(None, [whole])]

    def _upstream(self, areas: Iterable[Area]) -> Region:
        return self.facts.formulas.behind(areas)

    def _formulas_behind(self, column: Area) -> int:
        """How many there are."""
        left = self.by_cell.computed.copy()
        areas = self._upstream([column]).areas
        return sum(len(rows) for area in areas for _, rows in left.by_column(area, remove=True))

    def _filled(self, column: Area) -> Area:
        """Curves often run on below the states that are made from them."""
        items = enumerate(self.base.values(column))
        end = max((at for at, item in items if item is not None), default=None)
        if end is None:
            return column
        return column.first.area.hull(step(column.first, *divmod(end, column.width)).area)

    def _base_numbers(self, column: Area) -> np.ndarray:
        """A blank counts as nobody."""
        items = self.base.values(column)
        return np.array([x if type(x) is float else np.nan if x else 0.0 for x in items])

    def _find_chains(self, totals: tuple[Cell, ...]) -> list[Chain]:
        with suppress(NoMatrix, RecursionError):
            return find_chains(self.base.whole_reader, totals)
        return []

    def _markov(self, chains: list[Chain]) -> Arm:
        states = _distinct(each for chain in chains for each in self._states_of(chain))
        return Arm("", states=states, reason="each is computed from the states a cycle before")

    def _states_of(self, chain: Chain) -> list[tuple[str, Area]]:
        """With the column of those who have left, which no other state reads."""
        states = [
            (self._name(s.area, s.name) if _NO_NAME.fullmatch(s.name) else s.name, s.area)
            for s in chain.states
        ]
        last = states[-1][1]
        table = next((each for each in self.traces if each.area.overlap(last)), None)
        if chain.is_closed or table is None:
            return states
        alive = {area: self._numbers(area) for _, area in states}
        others = (
            last._replace(top=c.top, bottom=c.top)
            if table.across
            else last._replace(left=c.left, right=c.left)
            for c in table.columns
        )
        columns = {area: self._numbers(area) for area in others if area not in alive}
        total = np.sum([x for x in alive.values() if len(x) == len(alive[last])], axis=0)
        gone = shares.complement(total, columns, last)
        return [*states, (self._name(gone), gone)] if gone else states

    def _partitioned(self, columns: shares.Columns, behind: Region) -> Arm | None:
        found = [
            each
            for each in shares.partitions(columns)
            if behind.touches(each.progression_free) and behind.touches(each.progressed)
        ]
        if not found:
            return None
        # The states come before their half-cycle correction, and before costs that follow them.
        best = min(found, key=lambda each: self._formulas_behind(each.progressed))
        areas = filter(None, (best.progression_free, best.progressed, best.dead))
        fallbacks = ("Progression-free", "Progressed", "Dead")
        states = [(self._name(a, name), a) for a, name in zip(areas, fallbacks, strict=False)]
        read = Region(self.by_cell.reads(best.progressed.last))
        sources = [a for a, x in columns.items() if read.touches(a) and x[0] > x[-1]]
        # The progressed are the first less the second, even where the curves cross.
        sign = np.sign(columns[best.progressed].sum())
        sources.sort(key=lambda area: -sign * columns[area][: len(columns[best.progressed])].sum())
        overall, free = sources if len(sources) == 2 else (best.overall_curve, best.free_curve)
        curves = {"OS": overall, "PFS": free}
        return Arm(
            "",
            ArmKind.PARTITIONED_SURVIVAL,
            states=_distinct(states),
            curves={name: area for name, area in curves.items() if area},
            reason=f"{best.progressed} holds those between two survival curves",
        )

    def _shares(self, columns: shares.Columns, behind: Region) -> Arm | None:
        for group in shares.constant_sums(columns):
            if 2 * sum(map(behind.touches, group)) >= len(group):
                states = _distinct((self._name(area), area) for area in group)
                return Arm("", ArmKind.OTHER, states=states, reason="they add up to one cohort")
        return None

    def _with_other_columns(self, arm: Arm, tables: list[Table], behind: Region) -> Arm:
        states = list(arm.states.values())
        taken = Region([*states, *arm.curves.values()])
        feeding = self._upstream(states)
        fed = self.facts.reach(self.facts.formulas.downstream(states))
        home = next((table for table in self.traces if table.area.overlap(states[0])), None)
        roles: dict[str, list[tuple[str, Area]]] = {"flows": [], "rewards": [], "checks": []}
        for column in (column for table in tables for column in table.columns):
            if taken.touches(column) or not fed.computes(column):
                continue
            reads_states = any(map(taken.touches, self.by_cell.reads(column.last)))
            name, values = self._name(column), self._numbers(column)
            if feeding.touches(column):
                roles["flows"].append((name, column))
            elif behind.touches(column):
                is_reward = any(kind(*self._headings(column)) for kind in _AMOUNTS)
                is_people = not is_reward and self._counts_people(column, states)
                roles["flows" if is_people else "rewards"].append((name, column))
            elif reads_states and (words.CHECK(name) or np.ptp(values) < 1e-9 * abs(values[0])):
                roles["checks"].append((name, column))
        flows, rewards, checks = map(_distinct, roles.values())
        return replace(
            arm,
            time=_along(home.time, states[0]) if home and home.time else None,
            flows=flows,
            rewards=rewards,
            checks=checks,
        )

    def _counts_people(self, column: Area, states: list[Area]) -> bool:
        """Whether it only adds, subtracts or picks states, with no amount for each person."""
        placed = self.facts.formulas.at(column.last)
        reads = placed.reads() if placed else []
        is_state = Region(states).touches
        return bool(placed and "*" not in placed.formula.text and any(map(is_state, reads)))

    def _headings(self, column: Area) -> list[str]:
        table = next((table for table in self.traces if table.area.overlap(column)), None)
        return self.reader.headings(column, table) if table else []

    def _name(self, column: Area, otherwise: str = "") -> str:
        return next(iter(self._headings(column)[-1:]), otherwise or column.a1)


def _along(time: Area, state: Area) -> Area | None:
    """The part of a count of time that stands beside a state."""
    if state.width == 1:
        return time.overlap(state._replace(left=time.left, right=time.left))
    return time.overlap(state._replace(top=time.top, bottom=time.top))


def _distinct(named: Iterable[tuple[str, Area]]) -> dict[str, Area]:
    """Columns of one name, as in two subgroups, are told apart by their addresses."""
    entries = list(named)
    names, one_sheet = [name for name, _ in entries], len({a.sheet for _, a in entries}) < 2
    return {
        name if names.count(name) == 1 else f"{name} ({a.a1 if one_sheet else a})": a
        for name, a in entries
    }
