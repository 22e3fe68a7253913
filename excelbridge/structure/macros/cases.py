"""The ranges and the scenarios that macros go through."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

from excelbridge.areas import pack
from excelbridge.cells import Cell, CellValue
from excelbridge.macros.rehearsal import Copied, Rehearsal
from excelbridge.structure.base_values import BaseValues
from excelbridge.structure.facts import Facts
from excelbridge.structure.macros.uses import Rehearsals, is_value
from excelbridge.structure.outline import Outline, Parameter

# More values of one cell than this are a curve, such as that of acceptability.
_MOST_VALUES = 8
_MOST_CASES = 1000
# In a one-way analysis, at least this share of the cases come in pairs for one cell.
_MOSTLY = 0.8


class _Case(NamedTuple):
    position: int
    changes: dict[Cell, Any]


def with_macro_cases(rehearsals: Rehearsals, outline: Outline, base: BaseValues) -> Outline:
    uses, facts = {use.key: use for use in outline.macros}, rehearsals.facts
    for played in rehearsals.all:
        use = uses[played.macro.key]
        if use.is_random or played.stage.searches or use.key in (outline.macro, outline.psa.macro):
            continue
        cases = _cases(rehearsals, played, outline, base)
        counts = Counter(tuple(case.changes) for case in cases)
        paired = [
            case for case in cases if len(case.changes) == 1 and counts[tuple(case.changes)] == 2
        ]
        if not 1 < len(cases) <= _MOST_CASES or (len(counts) == 1 and len(cases) > _MOST_VALUES):
            continue
        if len(paired) >= _MOSTLY * len(cases) and not _is_named_for_scenarios(played):
            outline = _with_ranges(facts, outline, played, paired, base)
        elif (
            played.results and max(counts.values()) <= max(_MOST_VALUES, len(cases) // 2)
        ) or _is_named_for_scenarios(played):
            outline = _with_scenarios(facts, outline, played, cases, base)
        else:
            continue
        sources = {getattr(x, "origin", c) for case in cases for c, x in case.changes.items()}
        uses[use.key] = replace(use, case_sources=tuple(pack(sources)))
    return replace(outline, macros=tuple(uses.values()))


def _is_named_for_scenarios(played: Rehearsal) -> bool:
    return "scen" in played.macro.name.lower()


def _cases(
    rehearsals: Rehearsals, played: Rehearsal, outline: Outline, base: BaseValues
) -> list[_Case]:
    """Each set of changes from the base case under which it read the results."""
    needed = [area for use in outline.macros if use.key == outline.macro for area in use.writes]
    ignored, found = outline.selectors, dict[str, _Case]()
    for position, typed in rehearsals.turns(played, rehearsals.results_read(played, outline)):
        changes = {
            cell: item
            for cell, item in sorted(typed.items())
            if is_value(item)
            and cell not in ignored
            and not any(area.holds(cell) for area in needed)
            if not _is_same(item, base(cell)) and cell not in played.results
        }
        if changes:
            found.setdefault(repr(changes), _Case(position, changes))
    cases = list(found.values())
    # What it sets for all its cases alike is no part of any one.
    common = {
        c
        for c, x in (cases[0].changes if cases[1:] else {}).items()
        if all(k.changes.get(c, ...) == x for k in cases)
    }
    rest = (
        _Case(position, {c: x for c, x in changes.items() if c not in common})
        for position, changes in cases
    )
    return [case for case in rest if case.changes]


def _is_same(item: CellValue, other: CellValue) -> bool:
    if isinstance(item, float) and isinstance(other, float):
        return abs(item - other) <= 1e-11 * abs(other)
    return item == other


def _exact(item: Any, base: BaseValues) -> CellValue:
    return base(item.origin) if isinstance(item, Copied) else item


def _moved(
    facts: Facts, outline: Outline, cases: list[_Case], base: BaseValues
) -> list[dict[Cell, CellValue]]:
    """For each case, the parameters that it moves and their values: a macro may type anywhere."""
    inputs = [each.cell for each in outline.inputs]
    found: list[dict[Cell, CellValue]] = [
        {c: _exact(x, base) for c, x in case.changes.items()} for case in cases
    ]
    indirect = [
        i
        for i, changes in enumerate(found)
        if any(c not in inputs or _chooses(outline, c) for c in changes)
    ]
    indirect = [i for i in indirect if not any(map(facts.formulas.at, found[i]))]
    if not indirect or not inputs:
        return found
    cells = {cell for i in indirect for cell in found[i]}
    typed = {cell: [found[i].get(cell, base(cell)) for i in indirect] for cell in cells}
    batch = facts.run(inputs, {**outline.psa.base_case, **typed}, len(indirect))
    for draw, i in enumerate(indirect):
        moved = {
            c: x
            for c in inputs
            if c not in found[i] and not _is_same(x := batch.value(c, draw), base(c))
        }
        first = [c for c in moved if not facts.runner.feeding([c], moved.keys() - {c})]
        if len(first) == len(found[i]) == 1 and isinstance(moved[first[0]], float):
            found[i] = {first[0]: moved[first[0]]}
    return found


def _chooses(outline: Outline, cell: Cell) -> bool:
    parameter = outline.parameter_at(cell)
    return bool(parameter and parameter.is_selector)


def _with_ranges(
    facts: Facts, outline: Outline, played: Rehearsal, cases: list[_Case], base: BaseValues
) -> Outline:
    ends: dict[Cell, list[float]] = defaultdict(list)
    for case, moved in zip(cases, _moved(facts, outline, cases, base), strict=True):
        ((cell, item),) = moved.items()
        is_known = outline.parameter_at(cell) or isinstance(base(cell), float)
        is_switch = cell in case.changes and (
            _chooses(outline, cell) or any(s.cell == cell for s in outline.switches)
        )
        if isinstance(item, float) and is_known and not is_switch:
            ends[cell].append(item)
    inputs, reason = list(outline.inputs), f"that {played.macro.name} tries"
    for cell, (low, *_, high) in (
        (cell, sorted(items)) for cell, items in ends.items() if items[1:]
    ):
        known = outline.parameter_at(cell)
        if known is None:
            inputs.append(Parameter(facts.name(cell), cell, base(cell), low, high, reason=reason))
        elif not (_is_same(known.low, low) and _is_same(known.high, high)):
            inputs[inputs.index(known)] = replace(
                known, low=low, high=high, limits=None, reason=reason
            )
    return replace(outline, inputs=tuple(inputs))


def _with_scenarios(
    facts: Facts, outline: Outline, played: Rehearsal, cases: list[_Case], base: BaseValues
) -> Outline:
    names, scenarios = {each.cell: each.name for each in outline.inputs}, dict(outline.scenarios)
    for number, (case, moved) in enumerate(
        zip(cases, _moved(facts, outline, cases, base), strict=True), 1
    ):
        title = _title(facts, played, case, cases[number].position if cases[number:] else None)
        title = (
            title if title and title not in scenarios else f"{title or played.macro.name} {number}"
        )
        scenarios[title] = {
            names.get(cell) or facts.defined(cell) or str(cell): item
            for cell, item in moved.items()
        }
    return replace(outline, scenarios=scenarios)


def _title(facts: Facts, played: Rehearsal, case: _Case, next_position: int | None) -> str:
    """The text that starts the row which its results go to, or else which its values come from."""
    times = Counter(area.first for area, _ in played.stage.given)
    written = (area.first for area, _ in played.stage.given[case.position : next_position])
    # What is written for every case is the base case's table. A cell may be cleared first.
    own = [cell for cell in written if cell in played.results and times[cell] <= 2]
    rows = own[:1]
    rows += [item.origin for item in case.changes.values() if isinstance(item, Copied)]
    for cell in rows:
        if texts := [text for _, text in facts.labels.left_of(cell)]:
            return texts[-1]
    return ""
