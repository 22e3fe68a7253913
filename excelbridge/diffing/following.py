"""Which results the walk follows in each version."""

from __future__ import annotations

from dataclasses import replace

from excelbridge.diffing.mapping import CellMap
from excelbridge.structure.outline import STATED, Outline, Strategy
from excelbridge.structure.psa.wiring import find_base_case

_MOST_CELLS = 6


def followed(cells: CellMap, notes: list[str]) -> tuple[Outline, Outline]:
    """Each version's own strategies. With none, the cells that labels show to be results."""
    old, new = cells.source, cells.target
    if borrowed := _borrowed(cells):
        notes.append(
            f"The strategies of {old.workbook.path.name} were not recognised in "
            f"{new.workbook.path.name}, so its results are read from the cells that match theirs."
        )
        return old.outline, borrowed
    if old.outline.strategies and new.outline.strategies:
        return old.outline, new.outline
    known = [*old.outline.outcomes, *old.outline.results, *old.outline.icers]
    known += filter(None, map(cells.back.get, [*new.outline.outcomes, *new.outline.results]))
    pairs = [(a, b) for a in dict.fromkeys(known) if (b := cells.get(a)) and new.form(b)]
    numeric = [(a, b) for a, b in pairs if old.facts.number(a) is not None][:_MOST_CELLS]
    return (
        old.outline.of_cells({str(b): a for a, b in numeric}),
        new.outline.of_cells({str(b): b for _, b in numeric}),
    )


def _borrowed(cells: CellMap) -> Outline | None:
    """An edit to the ICER's formula can hide the strategies, though their totals remain."""
    old, new = cells.source.outline, cells.target.outline
    if not old.strategies or old.subgroups or old.macro or renamed(cells, old, new)[1]:
        return None
    names = {each.name for each in old.strategies}
    if any(each.name in names or each.reason == STATED for each in new.strategies):
        return None
    for cell in old.outcomes:
        form = cells.source.form(cell) if cell.sheet in cells.sheets else None
        if form is None or cells.target.token(cells.get(cell)) != form.token:
            return None
    strategies = tuple(_mapped(cells, each) for each in old.strategies)
    found = replace(old, strategies=strategies, macros=new.macros, names={}, threshold=None)
    return replace(found, psa=find_base_case(cells.target.facts, found.outcomes)[0])


def _mapped(cells: CellMap, strategy: Strategy) -> Strategy:
    cost, effect = (cell and (cells.get(cell) or cell) for cell in (strategy.cost, strategy.effect))
    choice = {cells.get(cell) or cell: item for cell, item in strategy.choice.items()}
    return replace(strategy, cost=cost, effect=effect, choice=choice, life_years=None)


def renamed(cells: CellMap, old: Outline, new: Outline) -> tuple[Outline, bool]:
    """The old strategies under the new names, and whether every one has its counterpart."""

    def key(strategy: Strategy) -> object:
        return strategy.cost, strategy.effect, frozenset(strategy.choice.items())

    by_cells = {key(each): each.name for each in new.strategies}
    names = {each.name: by_cells.get(key(_mapped(cells, each)), "") for each in old.strategies}
    if set(names.values()) != {each.name for each in new.strategies}:
        return old, False
    strategies = tuple(
        replace(each, name=names[each.name], comparator=names.get(each.comparator or ""))
        for each in old.strategies
    )
    return replace(old, strategies=strategies), True
