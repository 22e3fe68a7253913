"""The docstring that opens a model: a map of it, and how to run it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from excelbridge.cells import Cell, quote_sheet
from excelbridge.translate.guide import Course, Guide
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.writing.code import INDENT, WIDTH
from excelbridge.translate.writing.spelling import docstring, literal

_MOST_RESULTS = 6
_USAGE = """\
    results = run()                      # the workbook's own inputs
    results = run(Inputs(name=0.2))      # change an input; a list or an array runs many draws
    results = run({"Sheet1!B2": 0.2})    # type over any cell
    results["Sheet1!C9"]                 # a cell, by address or by name
    results.trace()                      # the largest table of cycles, as a DataFrame

`p` holds the inputs, and `book` the cells. Operators have Excel's meaning here. `t` counts the
rows of a table from 0, and each comment gives the first cell of a formula."""


def overview(glossary: Glossary, functions: Sequence[tuple[str, Course]]) -> list[str]:
    """`functions` are those that compute each strategy."""
    atlas = glossary.atlas
    name, lines = docstring(atlas.formulas.workbook.path.name, 255), []
    for topic, entries in _topics(atlas.guide or Guide(), glossary, functions):
        for at, entry in enumerate(entries):
            start = f"{topic}:" if at == 0 else ""
            lines += textwrap.wrap(
                docstring(entry, 1500),
                WIDTH,
                initial_indent=f"{start:<13}",
                subsequent_indent=" " * 13 + INDENT,
                break_long_words=False,
                break_on_hyphens=False,
            )
    opening = f'"""The model in {name}, translated by excelbridge. It runs without the workbook.'
    return [opening, *[""] * bool(lines), *lines, "", *_USAGE.splitlines(), '"""']


def _topics(
    guide: Guide, glossary: Glossary, functions: Sequence[tuple[str, Course]]
) -> Iterator[tuple[str, list[str]]]:
    def called(cell: Cell) -> str:
        name = glossary.singles.names.get(cell)
        address = f"{quote_sheet(cell.sheet)}!{cell.a1}"
        return f"{name} ({address})" if name and name not in glossary.singles.shared else address

    def typed(choice: Mapping[Cell, object]) -> str:
        return ", ".join(f"{called(cell)} = {literal(item)}" for cell, item in choice.items())  # type: ignore[arg-type]

    def outcomes(course: Course) -> str:
        return ", ".join(f"{what} {called(cell)}" for what, cell in course.results.items())

    is_one_engine = len(guide.courses) > 1 and len(set(map(outcomes, guide.courses))) == 1
    strategies = []
    for course in guide.courses:
        own = [f"{name}()" for name, owner in functions if owner is course]
        parts = [f"set {typed(course.choice)}" * bool(course.choice), ", ".join(own)]
        parts.append("" if is_one_engine else outcomes(course))
        strategies.append(f"{course.name}: {'; '.join(filter(None, parts))}")
    yield "Strategies", strategies
    by_states: dict[str, list[str]] = {}
    by_length: dict[str, list[str]] = {}
    for course in (course for course in guide.courses if course.states):
        states = f"{', '.join(course.states)}" + f" ({course.kind})" * (course.kind != "other")
        by_states.setdefault(states, []).append(course.name)
        first = next(iter(course.states.values()))
        count = max(first.height, first.width)
        by_length.setdefault(f"the states have {count} rows, the start included", []).append(
            course.name
        )
    for topic, found in (("States", by_states), ("Cycles", by_length)):
        yield (
            topic,
            [text + f", for {', '.join(own)}" * (len(found) > 1) for text, own in found.items()],
        )
    yield "Discounting", [", ".join(map(called, guide.discounts))] * bool(guide.discounts)
    yield "PSA", [f"set {typed(guide.psa)}"] * bool(guide.psa)
    results = [
        called(cell) if what in called(cell) else f"{what} {called(cell)}"
        for what, cell in guide.results[:_MOST_RESULTS]
    ]
    results[:0] = [outcomes(guide.courses[0])] if is_one_engine else []
    yield "Results", [", ".join(results)] * bool(results)
