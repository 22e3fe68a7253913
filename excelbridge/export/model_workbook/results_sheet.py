"""The Results sheet: totals, ICERs, and dominance that follows the inputs."""

from __future__ import annotations

from collections.abc import Sequence

from excelbridge.cells import Cell, column_letters
from excelbridge.export.model_workbook.page import (
    BAND,
    BOLD,
    HEADER,
    INDENTED,
    MONEY,
    RIGHT,
    SECTION,
    SHARE,
    WARNING,
    Book,
    Page,
    width_for,
)
from excelbridge.export.model_workbook.shared import Shared
from excelbridge.export.model_workbook.trace_sheets import Totals, reference

SHEET = "Results"
_FIRST = 5
# Effects that differ only by rounding must not give an ICER of 1e18.
_DIGITS = 10


def write_results(
    book: Book,
    shared: Shared,
    totals: Sequence[Totals],
    warning: str,
    strategies: Sequence[str] = (),
) -> dict[str, dict[str, Cell]]:
    """Returns the cell of each total, by strategy and outcome."""
    page = Page(book, SHEET, "Results", "Per person, discounted.")
    strategies, outcomes = strategies or shared.model.strategies, shared.model.definition.outcomes
    page.headers(_FIRST - 1, ["Strategy"], map(shared.outcome, outcomes))
    check = len(outcomes) + 2
    page.put(_FIRST - 1, check, "Check", HEADER | INDENTED)
    cells: dict[str, dict[str, Cell]] = {strategy: {} for strategy in strategies}
    for row, (strategy, arm) in enumerate(zip(strategies, totals, strict=True), _FIRST):
        page.put(row, 1, strategy)
        for column, (outcome, total) in enumerate(arm.by_outcome.items(), 2):
            cell = page.formula(row, column, reference(total), MONEY if column == 2 else SHARE)
            book.define(shared.names.of(cell, f"total_{outcome}_{strategy}"), cell)
            cells[strategy][outcome] = cell
        page.formula(row, check, reference(arm.check), INDENTED)
    failed = {"type": "cell", "criteria": "!=", "value": '"OK"', "format": book.format(WARNING)}
    page.sheet.conditional_format(_FIRST - 1, check - 1, row - 1, check - 1, failed)
    if len(strategies) > 1:
        row = _against_the_first(page, shared, strategies, row + 2)
    if len(strategies) > 2:
        row = _frontier(page, strategies, row + 2)
    if warning:
        page.put(row + 2, 1, warning, WARNING)
    page.widths([width_for(strategies, 24), *[22] * max(len(strategies), check, 4)])
    return cells


def _against_the_first(page: Page, shared: Shared, strategies: Sequence[str], top: int) -> int:
    first, *others = strategies
    page.put(top, 1, f"Against {first}", SECTION)
    increments = [f"Incremental {shared.labels.get(name, name)}" for name in ("cost", "effect")]
    page.headers(top + 1, ["Strategy"], [*increments, "ICER"])
    page.put(top + 1, 5, "Verdict", HEADER | INDENTED)
    for offset, strategy in enumerate(others, 1):
        row = top + 1 + offset
        page.put(row, 1, strategy)
        page.formula(row, 2, f"B{_FIRST + offset}-B${_FIRST}", MONEY)
        page.formula(row, 3, f"C{_FIRST + offset}-C${_FIRST}", SHARE)
        cost, effect = f"ROUND(B{row},6)", f"ROUND(C{row},{_DIGITS})"
        ratio = f'IF({effect}=0,"none",B{row}/C{row})'
        icer = page.formula(row, 4, ratio, MONEY | BOLD | BAND | RIGHT)
        page.book.define(shared.names.of(icer, "ICER" + f"_{strategy}" * (len(others) > 1)), icer)
        verdict = (
            f'IF(SIGN({cost})=SIGN({effect}),CHOOSE(SIGN({cost})+2,"Costs less, gains less",'
            f'"Tied","Costs more, gains more"),IF({cost}<{effect},"Dominant","Dominated"))'
        )
        page.formula(row, 5, verdict, INDENTED)
    return row


def _frontier(page: Page, strategies: Sequence[str], top: int) -> int:
    """No sorting is needed. A strategy's ICER is its highest against any less effective one, and
    it is extendedly dominated if a more effective one has a lower ICER against it.
    """
    count = len(strategies)
    pairs = top + count + 5
    last_letter = column_letters(count + 1)
    names, costs, effects = (f"{c}${_FIRST}:{c}${_FIRST + count - 1}" for c in "ABC")
    page.put(top, 1, "All strategies together", SECTION)
    page.headers(top + 1, ["Strategy", "Status", "Compared with"], ["ICER"])
    page.put(pairs - 2, 1, "ICER of each row against each less effective column", SECTION)
    page.headers(pairs - 1, ["Strategy"], strategies)
    for n, strategy in enumerate(strategies):
        row, own = top + 2 + n, _FIRST + n
        page.put(row, 1, strategy)
        page.put(pairs + n, 1, strategy)
        for column, other in enumerate(range(_FIRST, _FIRST + count), 2):
            cost, effect = f"$B{own}-$B${other}", f"$C{own}-$C${other}"
            ratio = f'IF(ROUND({effect},{_DIGITS})>0,({cost})/({effect}),"")'
            page.formula(pairs + n, column, ratio, MONEY)
        letter = column_letters(n + 2)
        across = f"B{pairs + n}:{last_letter}{pairs + n}"
        down = f"{letter}${pairs}:{letter}${pairs + count - 1}"
        saves, gains = f"ROUND(B{own}-{costs},6)", f"ROUND({effects}-C{own},{_DIGITS})"
        status = (
            f'IF(SUMPRODUCT(({saves}>=0)*({gains}>=0)*({saves}+{gains}>0))>0,"Dominated",'
            f'IF(MAX({across})<=0,"Cheapest",IF(AND(COUNT({down})>0,MAX({across})>MIN({down})),'
            '"Extendedly dominated","On the frontier")))'
        )
        page.formula(row, 2, status)
        only_on_frontier = f'IF(B{row}="On the frontier",{{}},"")'
        page.formula(row, 3, only_on_frontier.format(f"INDEX({names},MATCH(D{row},{across},0))"))
        page.formula(row, 4, only_on_frontier.format(f"MAX({across})"), MONEY | BOLD | BAND)
    return pairs + count - 1
