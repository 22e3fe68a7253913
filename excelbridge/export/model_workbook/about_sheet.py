"""The About sheet: what the model is, how to read it, and what is not live."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from excelbridge.export.model_workbook.page import BOLD, WARNING, Book, Page, width_for
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.export.sheet_writer import Style

SHEET = "About"
_WIDTH, _LINE, _TALLEST = 100, 15, 409


def write_about(
    book: Book,
    title: str,
    about: Mapping[str, str],
    notes: Sequence[str],
    explanations: Iterable[tuple[str, str]],
) -> None:
    page = Page(book, SHEET, title)
    rows: list[tuple[str, str, Style]] = [("Not live", note, WARNING) for note in notes]
    paragraphs = [*about.items(), *explanations]
    rows += [(str(heading), str(text), {}) for heading, text in paragraphs]
    for row, (heading, text, style) in enumerate(rows, 3):
        page.put(row, 1, heading, BOLD | style | {"valign": "top"})
        page.put(row, 2, text, style | {"valign": "top", "text_wrap": True})
        lines = sum(len(textwrap.wrap(line, _WIDTH)) or 1 for line in text.splitlines())
        page.sheet.set_row(row - 1, min(_LINE * lines + 8, _TALLEST))
    page.widths([width_for((heading for heading, _, _ in rows), 14), _WIDTH])


def about_cohort(shared: Shared, has_psa: bool) -> Iterator[tuple[str, str]]:
    model = shared.model
    states = (
        f"{shared.label(state)} ({state})" if state in shared.labels else state
        for state in model.states
    )
    yield "States", f"{', '.join(states)}."
    yield "Strategies", f"{', '.join(model.strategies)}. Each has a sheet with its trace."
    yield (
        "Timing",
        f"{model.timing} Cycle 0 is the start. A row's probabilities are those of the move into "
        "that cycle, and the reward for a move counts in the cycle of arrival.",
    )
    if model.timing.horizon:
        yield (
            "Horizon",
            f"The input {model.timing.horizon} ends the count at the nearest whole cycle. "
            f"Later rows weigh 0. The results are #N/A beyond the {model.timing.cycles} cycles.",
        )
    if model.tunnels:
        tunnels = (f"{shared.label(state)}: {count}" for state, count in model.tunnels.items())
        yield (
            "Tunnels",
            f"Some states are split by the cycles spent in them ({', '.join(tunnels)}). "
            "Those who stay longer remain in the last stage.",
        )
    yield (
        "Formulas",
        "Each column of a trace has a name, and a formula that uses the name reads its own row; "
        "Excel shows this as @cycle. A name that ends in _lag holds the previous cycle's value.",
    )
    yield (
        "Changing it",
        "Type in the yellow cells. The check on Results fails if a probability is negative, or if "
        "the states no longer add up to 1. The number of cycles and the states are fixed.",
    )
    if has_psa:
        yield (
            "PSA",
            "With the switch on Inputs at 1, each press of F9 draws new values. A distribution has "
            "arguments of its own, so changing a base case does not move it.",
        )
