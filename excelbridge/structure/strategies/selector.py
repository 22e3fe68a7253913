"""Strategies that take turns in one engine: a selector picks one, and a macro pastes its totals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, permutations, product

import numpy as np

from excelbridge import words
from excelbridge.cells import Cell, CellValue
from excelbridge.display.values import for_people
from excelbridge.structure.facts import Facts, Reach, size, step
from excelbridge.structure.outline import Strategy, Subgroup, Switch
from excelbridge.structure.parameters.switches import find_selectors, find_switches, options_of
from excelbridge.structure.strategies.candidates import Candidate
from excelbridge.structure.strategies.labelled_totals import Totals, lone_totals
from excelbridge.structure.strategies.naming import named
from excelbridge.translate.runner import Batch

_ROUNDING = 1e-9
_MOST_ENGINES = 3
_MOST_PASTED = 6
_MOST_SWITCHES = 12
_MOST_SUBGROUPS = 6
_LARGEST_SUMMARY = 24
# A macro may round what it pastes.
PASTED = 1e-4

Choice = Mapping[Cell, CellValue]


@dataclass
class Selection:
    strategies: tuple[Strategy, ...]
    subgroups: tuple[Subgroup, ...] = ()
    # Whether the workbook has pasted results that are not what its engine gives now.
    is_stale: bool = False


def by_selector(facts: Facts, pasted: Sequence[Candidate]) -> Selection | None:
    """`pasted` are the comparisons whose totals the model does not compute."""
    by_value = _summary_cells(facts) if pasted else {}
    engines = [
        *(each for found in pasted[:_MOST_PASTED] for each in _copied_from(facts, found, by_value)),
        *lone_totals(facts),
    ]
    tried = [_Engine(facts, totals) for totals in islice(dict.fromkeys(engines), _MOST_ENGINES)]
    for search in (_Engine.matching, _Engine.weighted):
        for engine, found in product(tried, pasted):
            if selection := search(engine, found):
                return selection
    return next(filter(None, (engine.labelled(pasted) for engine in tried)), None)


def _summary_cells(facts: Facts) -> dict[str, list[Cell]]:
    """The formulas outside long tables, by their values to six digits."""
    statements = (s for s in facts.formulas.statements if size(s) <= _LARGEST_SUMMARY)
    by_value: dict[str, list[Cell]] = {}
    for cell in facts.cells(s for s in statements if s.first.areas):
        if number := facts.number(cell):
            by_value.setdefault(f"{number:.6g}", []).append(cell)
    return by_value


def _copied_from(
    facts: Facts, found: Candidate, by_value: dict[str, list[Cell]]
) -> Iterator[Totals]:
    """The formulas that now show what stands in one of the pasted rows."""
    shown = facts.downstream(found.cells)
    for arm in found.arms:
        alike = (by_value.get(f"{facts.number(cell) or 0:.6g}", []) for cell in arm)
        origins = (
            [facts.origin(c) for c in cells if not shown.computes(c.area)] for cells in alike
        )
        live = ([c for c in cells if facts.formulas.at(c)] for cells in origins)
        pairs = sorted(product(*live), key=lambda pair: _distance(*pair))
        yield from (Totals(*pair) for pair in pairs[:1])


def _distance(first: Cell, second: Cell) -> tuple[bool, int]:
    return first.sheet != second.sheet, abs(first.row - second.row) + abs(first[2] - second[2])


class _Engine:
    def __init__(self, facts: Facts, totals: Totals) -> None:
        self.facts, self.totals = facts, totals
        self.reach = facts.upstream(totals)
        statements = self.reach.statements
        known = {switch.cell: switch for switch in find_switches(facts, statements)}
        switches = [
            known.get(cell) or Switch("", cell, facts.value(cell), options_of(facts, cell))
            for cell in sorted(find_selectors(facts, statements, tuple(known.values())))
            if not words.PSA(facts.label(cell))
        ]
        switches.sort(key=lambda switch: not self._says_strategy(switch))
        self.switches = [each for each in switches if each.values[1:]][:_MOST_SWITCHES]
        trials = [{each.cell: item} for each in self.switches for item in each.values]
        results = iter(self._results(trials) if trials else ())
        # For each switch, the cost and the effect at each of its values.
        self.results = {s.cell: np.array([next(results) for _ in s.values]) for s in self.switches}

    def _says_strategy(self, switch: Switch) -> bool:
        label = self.facts.label(switch.cell)
        return words.STRATEGY(label) and not words.OF_A_STRATEGY(label)

    def _run(self, trials: Sequence[Choice], cells: Sequence[Cell]) -> Batch:
        changed = {cell for trial in trials for cell in trial}
        typed = {c: [trial.get(c, self.facts.value(c)) for trial in trials] for c in changed}
        return self.facts.runner.run_held(cells, typed)

    def _results(self, trials: Sequence[Choice]) -> np.ndarray:
        batch = self._run(trials, self.totals)
        return np.column_stack([batch.numbers(cell) for cell in self.totals])

    def _pasted(self, found: Candidate) -> np.ndarray:
        arms = sorted(found.arms, key=lambda arm: self.facts.position(arm.cost))
        return np.array([[self.facts.number(cell) for cell in arm] for arm in arms], dtype=float)

    def _strategies(
        self, switch: Switch, names: Mapping[int, str], why: str
    ) -> tuple[Strategy, ...]:
        """`names` are by the place of each one's value among the switch's."""
        reason = f"{switch.cell} selects which of them the engine computes, {why}"
        return tuple(
            Strategy(name, *self.totals, reason, choice={switch.cell: switch.values[place]})
            for place, name in names.items()
        )

    def _named_as(self, found: Candidate, places: list[int]) -> dict[int, str]:
        return dict(zip(places, (each.name for each in named(self.facts, found)), strict=True))

    def matching(self, found: Candidate) -> Selection | None:
        """A switch that makes the engine give each of the pasted rows in turn."""
        for switch in self.switches:
            if places := _places(self._pasted(found), self.results[switch.cell]):
                why = f"and each then gives the totals that are pasted from {min(found.cells)}"
                return Selection(self._strategies(switch, self._named_as(found, places), why))
        return None

    def weighted(self, found: Candidate) -> Selection | None:
        """Two switches, one of which goes through subgroups whose results are weighted."""
        for switch, groups in permutations(self.switches[: _MOST_SWITCHES // 3], 2):
            if len(groups.values) > _MOST_SUBGROUPS:
                continue
            pairs = product(switch.values, groups.values)
            grid = self._results([{switch.cell: a, groups.cell: b} for a, b in pairs])
            grid = grid.reshape(len(switch.values), len(groups.values), 2)
            for cells, weights in _weights(self.facts, self.reach, len(groups.values)):
                totals = np.einsum("sgo,g->so", grid[:, : len(weights)], weights)
                if places := _places(self._pasted(found), totals):
                    why = f"and their weighted totals are those from {min(found.cells)}"
                    strategies = self._strategies(switch, self._named_as(found, places), why)
                    names = self._names(groups, range(len(cells)))
                    reason = (
                        f"{groups.cell} selects it, and the results are sums with these weights"
                    )
                    return Selection(
                        strategies,
                        tuple(
                            Subgroup(names[i], cell, {groups.cell: groups.values[i]}, reason)
                            for i, cell in enumerate(cells)
                        ),
                    )
        return None

    def labelled(self, pasted: Sequence[Candidate]) -> Selection | None:
        """With nothing pasted to confirm it, the switch's own label must say what it selects."""
        for switch in filter(self._says_strategy, self.switches):
            results = self.results[switch.cell]
            sound = np.flatnonzero(np.isfinite(results).all(axis=1) & results.all(axis=1)).tolist()
            # An IF's last branch takes any other value too.
            places = list({tuple(results[place]): place for place in sound[::-1]}.values())[::-1]
            if (
                len(places) > 1
                and switch.base in switch.values
                and not words.YES_OR_NO(str(switch.base))
            ):
                names = self._names(switch, sorted(places))
                why = f"and is labelled '{self.facts.label(switch.cell)}'"
                return Selection(self._strategies(switch, names, why), is_stale=bool(pasted))
        return None

    def _names(self, switch: Switch, places: Sequence[int]) -> dict[int, str]:
        """Its own values if they are words; or else the caption that follows it."""
        values = [switch.values[place] for place in places]
        options = [values]
        readers = self.facts.formulas.by_cell.direct_readers(switch.cell)
        captions = [c for c in readers if self.facts.labels.text(c)][:_MOST_SWITCHES]
        if captions:
            batch = self._run([{switch.cell: item} for item in values], captions)
            options += [[batch.value(c, draw) for draw in range(len(values))] for c in captions]
        usable = [
            [str(text) for text in texts]
            for texts in options
            if all(isinstance(text, str) for text in texts) and len(set(texts)) == len(texts)
        ]
        stem = self.facts.defined(switch.cell) or switch.cell.a1
        plain = [f"{stem} = {for_people(item)}" for item in values]
        best = min(usable, key=lambda texts: sum(map(len, texts)), default=plain)
        return dict(zip(places, best, strict=True))


def _places(pasted: np.ndarray, results: np.ndarray) -> list[int]:
    """Which of the results each pasted row is. Empty unless each is another."""
    close = np.isclose(pasted[:, np.newaxis], results[np.newaxis], rtol=PASTED).all(axis=2)
    gaps = np.where(close, np.abs(pasted[:, np.newaxis] - results[np.newaxis]).sum(axis=2), np.inf)
    places = gaps.argmin(axis=1).tolist()
    return places if close.any(axis=1).all() and len(set(places)) == len(places) > 1 else []


def _weights(
    facts: Facts, engine: Reach, most: int
) -> Iterator[tuple[list[Cell | None], np.ndarray]]:
    """Runs of cells that add up to 1; and then, for two subgroups, one share and the rest."""
    shares = [
        Cell(name, *place)
        for name, sheet in facts.workbook.sheets.items()
        for place, item in sheet.constants.items()
        if type(item) is float and 0 < item < 1
    ]
    # A utility of 0.7 is no weight, though the weight may be 0.7 too.
    shares = [c for c in shares if not engine.reads(c) or words.SHARE(facts.label(c))]
    shares.sort(key=engine.reads)
    for cell, count, (down, across) in product(shares, range(2, most + 1), ((1, 0), (0, 1))):
        cells = [step(cell, down * n, across * n) for n in range(count)]
        weights = np.array([facts.number(each) for each in cells], dtype=float)
        if abs(weights.sum() - 1) < _ROUNDING:
            yield [*cells], weights
    for cell in shares:
        share = facts.number(cell) or 0.0
        yield [cell, None], np.array([share, 1 - share])
        yield [None, cell], np.array([1 - share, share])
