"""A workbook's outline for people: a summary that fits one screen, and then the details."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from excelbridge import words
from excelbridge.areas import pack
from excelbridge.cells import Area
from excelbridge.display.blocks import Blocks, Table, Title
from excelbridge.display.values import for_people
from excelbridge.errors import some_of
from excelbridge.structure.outline import Arm, Outline, Parameter, Role, Switch
from excelbridge.structure.reasons import places, typed_text
from excelbridge.xl.data import TraceData

_MOST_ROWS = 40
_MOST_IN_SUMMARY = 8
_MOST_TRACES = 12
_WIDTH = 98
_PLURALS = {Role.UTILITY: "utilities", Role.PROBABILITY: "probabilities", Role.OTHER: "others"}

Groups = Mapping[str, Sequence[Area]]


@dataclass(repr=False)
class Findings:
    workbook: str
    saved_by: str
    # The number of formulas on each sheet.
    sheets: dict[str, int]
    structure: Outline
    # Each strategy's cost and effect in the base case.
    base_case: dict[str, tuple[float, float]]
    traces: list[TraceData]
    held: Groups
    borrowed: Groups
    unsupported: Groups
    notes: list[str]
    files: list[Path] = field(default_factory=list)
    life_years: dict[str, float] = field(default_factory=dict)


def described(found: Findings) -> Blocks:
    outline = found.structure
    formulas, sheets = sum(found.sheets.values()), _counted(len(found.sheets), "sheet")
    yield Title(f"{found.workbook}: {formulas:,} formulas on {sheets}, saved by {found.saved_by}")
    yield _totals(found)
    yield [
        line for title, text in _summary(found) if text for line in _wrapped(text, f"{title:<12}")
    ]
    sections = {
        "Strategies": _strategies(outline),
        "Arms": _arms(outline),
        "PSA": _psa(outline),
        "Inputs": _inputs(outline),
        "Switches": _switches(outline),
        "Scenarios": _wrapped(some_of(list(outline.scenarios), _MOST_ROWS)),
        "Macros": _macros(outline),
        "Traces": _traces(found.traces),
        "Held at their saved values": _groups(found.held),
        "Borrowed functions": _groups(found.borrowed),
        "Unsupported": _groups(found.unsupported),
    }
    for title, section in sections.items():
        if blocks := list(filter(None, section)):
            yield [Title(title), *blocks]
    advice = f"To correct a guess, edit {outline.settings}, which --init writes."
    yield [f"Wrote {path}" for path in found.files] or advice


def _totals(found: Findings) -> list[Any]:
    outline = found.structure
    if not outline.strategies:
        return ["No strategies were found."]
    units = {"Cost": outline.currency} | (
        {} if outline.costs_only else {"Effect": outline.effect_unit}
    )
    if outline.effect_is_harm and not outline.costs_only:
        units["Effect"] = f"{outline.effect_unit or 'a harm'}, negated"
    headings = ["Strategy", *(f"{name} ({unit})" if unit else name for name, unit in units.items())]
    has_years = bool(found.life_years) and outline.effect_unit != "life-years"
    headings += ["Life-years"] if has_years else []
    rows = []
    for each in outline.strategies:
        years = found.life_years.get(each.name)
        totals = [for_people(x, 7) for x in found.base_case.get(each.name, ())] or ["?", "?"]
        control = [each.comparator or ""] if outline.comparisons else []
        lived = ["" if years is None else for_people(years, 7)] if has_years else []
        rows.append([each.name, *totals[: len(units)], *lived, *control])
    right = range(1, len(headings))
    return _table(
        [*headings, *(["Against"] if outline.comparisons else [])], rows, right, _MOST_IN_SUMMARY
    )


def _summary(found: Findings) -> Iterator[tuple[str, str]]:
    outline, psa = found.structure, found.structure.psa
    if outline.selectors:
        yield "Selector", f"{some_of(sorted(outline.selectors))} shows each in turn"
    yield "Subgroups", some_of([each.name for each in outline.subgroups])
    if arm := next(iter(outline.arms), None):
        first = next(iter(arm.states.values()))
        states = f"{_counted(len(arm.states), 'state')} ({some_of(list(arm.states), 5)})"
        yield "Model", f"{arm.kind.value}: {states}, {first.height * first.width - 1:,} cycles"
    roles = Counter(each.role for each in outline.inputs)
    counts = (
        _counted(roles[role], _role_name(role), _PLURALS.get(role)) for role in Role if roles[role]
    )
    yield "Inputs", ", ".join(counts)
    refused = sum(not use.translated for use in outline.macros)
    if outline.macros:
        rest = f", of which {refused:,} cannot be translated" if refused else ", all translated"
        yield "VBA", _counted(len(outline.macros), "procedure") + rest
    rates = [
        f"{each.base:.4g} ({each.name})"
        for each in outline.inputs
        if each.role is Role.DISCOUNT and isinstance(each.base, float)
    ]
    yield "Discounting", some_of(rates, 3)
    yield "Threshold", for_people(outline.threshold.value) if outline.threshold else ""
    drawn = len({*psa.parameters, *outline.distributions})
    analyses = {
        "range": len(outline.ranges),
        "scenario": len(outline.scenarios),
        "drawn parameter": drawn,
    }
    yield "Analyses", ", ".join(_counted(n, what) for what, n in analyses.items() if n)
    areas = [
        area
        for group in (found.held, found.unsupported)
        for areas in group.values()
        for area in areas
    ]
    kept = sum(area.height * area.width for area in areas)
    yield (
        "Held",
        f"{_counted(kept, 'cell')} at the saved value, for reasons given below" if kept else "",
    )
    doubts = len(outline.notes) + len(outline.range_notes) + len(psa.notes) + psa.saved_on
    yield "To check", f'{_counted(doubts, "doubt")}, marked "Check" below' if doubts else ""


def _role_name(role: Role) -> str:
    return "discount rate" if role is Role.DISCOUNT else role.value


def _counted(count: int, word: str, plural: str | None = None) -> str:
    return f"{count:,} {word if count == 1 else plural or word + 's'}"


def _strategies(outline: Outline) -> Iterator[Any]:
    for each in outline.strategies[:_MOST_ROWS]:
        years = f"; life-years in {each.life_years}" if each.life_years else ""
        yield from _wrapped(f"{each.name}: {places(each) or 'zero'}{years}")
    for group in outline.subgroups:
        weight = "the rest" if group.weight is None else group.weight
        yield from _wrapped(
            f"Subgroup {group.name}: {typed_text(group.choice.items())}, weight {weight}"
        )
    yield from _wrapped(
        f"Why: {outline.strategies[-1].reason}." if outline.strategies else outline.remedy
    )
    if outline.icers:
        yield from _wrapped(f"ICERs: {some_of(outline.icers)}")
    if found := outline.threshold:
        place = f" in {found.cell}" if found.cell else ""
        yield from _wrapped(f"Threshold: {for_people(found.value)}{place} ({found.reason})")
    yield from _doubts(outline.notes)


def _arms(outline: Outline) -> Iterator[Any]:
    """Strategies that take turns in one engine have the same columns, which are listed once."""
    users: dict[tuple[Area, ...], list[Arm]] = {}
    for arm in outline.arms:
        users.setdefault(tuple(arm.states.values()), []).append(arm)
    for states, (arm, *others) in users.items():
        names = some_of([each.strategy for each in (arm, *others)]) or "An arm"
        yield from _wrapped(f"{names}, on {states[0].sheet}")
        for role in ("states", "curves", "flows", "rewards", "checks"):
            columns = [
                name if area.a1 in name else f"{name} ({area.a1})"
                for name, area in getattr(arm, role).items()
            ]
            if columns:
                yield from _wrapped(
                    some_of(columns, 12 if role == "states" else 4), f"    {role:<9}"
                )
    if outline.arms:
        yield from _wrapped(f"Why these states: {outline.arms[0].reason}.")


def _psa(outline: Outline) -> Iterator[str]:
    psa, given = outline.psa, outline.distributions
    facts = {
        "On": typed_text(psa.on.items()),
        "Off": typed_text(psa.base_case.items()),
        "Pasted over": some_of(pack(psa.pastes)),
        "Second copy": some_of([f"{each.name} ({places(each)})" for each in psa.copy]),
        "Why": psa.draws and psa.reason + ".",
        "Drawn": some_of(list(psa.parameters), _MOST_ROWS),
        "From the settings file": some_of(list(given), _MOST_ROWS),
        "Macro's rows": some_of([f"{area} from {cell.a1}" for area, cell in psa.fill.items()], 4),
    }
    for title, fact in facts.items():
        yield from _wrapped(f"{title}: {fact}") if fact else ()
    if outline.strategies and not psa.draws and not given:
        yield from _wrapped(f"None found. Give [distributions] or [psa.on] in {outline.settings}.")
    if psa.saved_on:
        yield from _doubts(
            ["Saved with the PSA on: the workbook shows one draw, not the base case."]
        )
    yield from _doubts(psa.notes)


def _macros(outline: Outline) -> Iterator[str]:
    if outline.macro:
        yield from _wrapped(
            f"{outline.macro} is run before any result is read: {outline.macro_reason}."
        )
    busy = [use for use in outline.macros if use.writes or use.reads or not use.translated]
    for use in busy[:_MOST_ROWS]:
        if not use.translated:
            yield from _wrapped(
                f"{use.name}: not translated, as it {use.reason}, "
                f"at line {use.line} of {use.module}."
            )
            continue
        traits = [f"button on {use.sheet}"] if use.sheet else []
        traits += ["uses random numbers"] if use.is_random else []
        traits += [] if use.is_whole else ["not followed to its end, so it may do more"]
        yield from _wrapped(f"{use.name} ({'; '.join(traits)})" if traits else use.name)
        for verb, areas in (("reads", use.reads), ("writes", use.writes)):
            yield from _wrapped(some_of(areas), f"    {verb:<9}") if areas else ()
    for kinds, title in ((("function", "get"), "Functions"), (("sub",), "Other procedures")):
        if names := [use.name for use in outline.macros if use.kind in kinds and use not in busy]:
            yield from _wrapped(f"{title}: {some_of(names, _MOST_ROWS)}")


def _inputs(outline: Outline) -> Iterator[Any]:
    inputs = _most_telling([each for each in outline.inputs if not each.is_selector])
    headings = ["Name", "Role", "Base", "Low", "High", "Cell", "Description"]
    rows = [
        [
            each.name,
            "" if each.role is Role.OTHER else each.role.value,
            for_people(each.base, 6)[:20],
        ]
        + ["" if end is None else for_people(end, 6) for end in (each.low, each.high)]
        + [
            str(each.cell),
            ", ".join(
                filter(None, [textwrap.shorten(each.description, 44, placeholder="…"), each.unit])
            ),
        ]
        for each in inputs
    ]
    used = [i for i in range(len(headings)) if any(row[i] for row in rows)]
    right = [place for place, i in enumerate(used) if headings[i] in ("Base", "Low", "High")]
    yield from _table([headings[i] for i in used], [[row[i] for i in used] for row in rows], right)
    if reasons := list(dict.fromkeys(each.reason for each in inputs if each.low is not None)):
        yield from _wrapped(f"Ranges: {some_of(reasons)}.")
    yield from _doubts(outline.range_notes)


def _most_telling(inputs: list[Parameter]) -> list[Parameter]:
    """Of too many, some of each role come first. Each part keeps the workbook's order."""
    by_role = [
        sorted((e for e in inputs if e.role is role), key=lambda e: e.low is None) for role in Role
    ]
    in_turn = [each.cell for turn in zip_longest(*by_role) for each in turn if each]
    first = set(in_turn[:_MOST_ROWS])
    return sorted(inputs, key=lambda each: each.cell not in first)


def _switches(outline: Outline) -> list[Any]:
    options = {each.cell: some_of([*map(for_people, each.values)]) for each in outline.switches}
    others = (each for each in outline.inputs if each.is_selector and each.cell not in options)
    # A list of distributions beside each parameter would crowd out the rest.
    every: list[Switch | Parameter] = [s for s in outline.switches if not words.FAMILY(str(s.base))]
    every += others
    rows = [[e.name, str(e.cell), for_people(e.base), options.get(e.cell, "")] for e in every]
    return _table(["Name", "Cell", "Saved", "Values"], rows, ())


def _traces(traces: list[TraceData]) -> list[Any]:
    widest = sorted(traces, key=lambda trace: -len(trace.columns))
    rows = [[str(t.extent), f"{t.length:,}", some_of(list(t.columns), 5)] for t in widest]
    return _table(["Cells", "Rows", "Columns"], rows, (1,), _MOST_TRACES)


def _wrapped(text: str, start: str = "  ") -> list[str]:
    hanging = " " * max(len(start), 4)
    return textwrap.wrap(
        text, _WIDTH, initial_indent=start, subsequent_indent=hanging, break_on_hyphens=False
    )


def _doubts(notes: Sequence[str]) -> list[str]:
    return [line for note in notes for line in _wrapped(f"Check: {note}")]


def _groups(groups: Groups) -> list[str]:
    return [line for why, areas in groups.items() for line in _wrapped(f"{why}: {some_of(areas)}")]


def _table(
    headings: list[str], rows: list[list[str]], right: Iterable[int], most: int = _MOST_ROWS
) -> list[Any]:
    more = len(rows) - most
    table = Table(headings, rows[:most], tuple(right), indent=2)
    return [table, f"  and {more:,} more, which --json lists" if more > 0 else ""]
