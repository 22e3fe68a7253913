"""Sheets of totals in parts: the base case, the means of a PSA, and their intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from excelbridge.analysis import breakdown
from excelbridge.analysis.protocols import Detail, Floats
from excelbridge.cells import column_letters
from excelbridge.export.results.contents import Contents, with_headings
from excelbridge.export.results.page import Book, Column, Live, Page, columns_of, number_format


def write(book: Book, contents: Contents) -> None:
    if (cea := contents.cea) is not None and cea.details:
        _splits(book.page("Breakdown"), "The base case in parts", cea.strategies, cea.details)
    if (psa := contents.psa) is not None and psa.details:
        title = "The means of the PSA in parts"
        _splits(book.page("PSA breakdown"), title, psa.strategies, psa.cea().details)
        page = book.page("PSA breakdown intervals")
        # Costs and effects share columns here.
        columns = columns_of(with_headings(psa.breakdown_summary()))
        page.freeze(
            page.table(1, [Column(name, cells, "#,##0.0000") for name, cells, _ in columns])
        )


def _splits(
    page: Page, title: str, strategies: Sequence[str], details: Mapping[Detail, Floats]
) -> None:
    page.put(1, 1, title, "title")
    page.put(2, 1, breakdown.ABOUT, "remark")
    row = 4
    for split in breakdown.splits(details):
        page.put(row, 1, split.title, "heading")
        names, *numbers = columns_of(split.frame(strategies))
        shown = number_format(cell for column in numbers for cell in column.cells)
        top, columns = row + 2, [names]
        for at, (name, values, _) in enumerate(numbers, 2):
            cells = list(values)
            if at > len(strategies) + 1:
                own = column_letters(at - len(strategies) + 1)
                cells = [Live(f"{own}{n}-B{n}", value) for n, value in enumerate(values, top)]
            elif split.has_total:
                letter, last = column_letters(at), top + len(cells) - 2
                cells[-1] = Live(f"SUM({letter}{top}:{letter}{last})", cells[-1])
            columns.append(Column(name, cells, shown))
        row = page.table(row + 1, columns).bottom + 2
