"""The validation report as a workbook, in which every difference is a live formula."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from excelbridge.cells import CellValue, Error, column_letters
from excelbridge.display.values import for_json
from excelbridge.errors import some_of
from excelbridge.export.audit.sheets import add_audit
from excelbridge.export.listings import GAP, columns_from, listing, roomy_table
from excelbridge.export.results.page import GENERAL, Block, Book, Column, Live, Page
from excelbridge.export.validation import opening, wording
from excelbridge.export.validation.contents import Report
from excelbridge.export.validation.cycle_tables import titles_of
from excelbridge.export.validation.summary_sheet import Plotted, fill_summary
from excelbridge.files import write_file
from excelbridge.validation.base_case import Status
from excelbridge.validation.side_by_side import Pair, Trace

_MOST_TRACES, _WIDEST_TRACE = 40, 5_000
_ROWS_ON_A_SHEET = 1_000_000
_MOST_AREAS = 60
_RED = {"bg_color": "#FDECEA", "font_color": "#8C1D18"}
_NOT_COMPARED = (Status.HELD, Status.UNCHECKED, Status.LEFT_OUT)


def write(path: Path, report: Report) -> Path:
    book = Book()
    summary = book.page("Summary")
    _mismatches(book, report)
    fill_summary(summary, report, _arms(book, report))
    # Each of these adds its sheets, in this order. To add a section, list it here.
    for section in (_audit, _errors, _results, _matrix, _traces, _others, _formulas, _inputs):
        section(book, report)
    _record(book, report)
    return write_file(path, book.close())


def _record(book: Book, report: Report) -> None:
    evidence, page = report.evidence, book.page("Record")
    block = page.table(1, columns_from(("Cells", "Count", "Meaning"), report.counts))
    block = roomy_table(page, block.bottom + 2, columns_from(("Item", "Value"), report.facts))
    for row, name in enumerate(("relative", "absolute"), block.bottom + 1):
        page.put(row, 1, f"Tolerance, {name}", "text")
        page.put(row, 2, getattr(evidence.subject.tolerance, name), "input")
        book.workbook.define_name(f"{name}_tolerance", f"={page.name}!$B${row}")
    if report.limits:
        columns = columns_from(("Not fully checked", "Why", "Cells"), report.limits)
        roomy_table(page, block.bottom + 4, columns)


def _mismatches(book: Book, report: Report) -> None:
    evidence = report.evidence
    if not evidence.mismatches:
        return
    rows = [
        (
            wording.title(m),
            m.formula,
            m.code,
            for_json(m.reference),
            for_json(m.python),
            m.explanation,
        )
        for m in evidence.mismatches
    ]
    names = ("Cause", "Formula", "Python code", "Reference", "Python", "Meaning")
    listing(book.page("Causes"), columns_from(names, rows))
    _cell_sheets(book, "Mismatches", report, report.differing)


def _results(book: Book, report: Report) -> None:
    """Those that were compared with saved values. The Summary sheet has the others too."""
    view = report.evidence.view
    saved = [(name, view.pair(f.cell)) for name, f in opening.every_result(report) if f.cell]
    if results := [(name, pair) for name, pair in saved if pair.status is not Status.TYPED]:
        names, pairs = zip(*results, strict=True)
        labels = [("Result", names), ("Cell", [str(pair.cell) for pair in pairs])]
        _pairs(book.page("Results"), labels, pairs, report.evidence.column)


def _arms(book: Book, report: Report) -> list[Plotted]:
    """Every strategy's states, then its costs and effects. Gives where the states stand."""
    plotted = []
    for arm in report.arms:
        for trace in arm.states:
            block = _trace(book.page(f"States {arm.name}"), report, trace, is_saved=arm.is_saved)
            plotted.append(Plotted(arm, trace, block))
    for arm in report.arms:
        for trace in arm.rewards:
            _trace(book.page(f"Costs, effects {arm.name}"), report, trace, is_saved=arm.is_saved)
    for arm in report.arms:
        for trace in arm.curves:
            _trace(book.page(f"Curves {arm.name}"), report, trace, is_saved=arm.is_saved)
    return plotted


def _traces(book: Book, report: Report) -> None:
    for trace in _own_sheets(report):
        _trace(book.page(f"Trace {trace.name}"), report, trace)


def _trace(page: Page, report: Report, trace: Trace, *, is_saved: bool = True) -> Block:
    summary = wording.summary(trace) if is_saved else wording.PYTHON_ALONE
    page.put(1, 1, f"{trace.name}: {summary}", "heading")
    columns = [Column(trace.index_name, trace.cycles, GENERAL)]
    for column, title in zip(trace.columns, titles_of(report, trace.columns), strict=True):
        left = len(columns) + 1
        page.put(2, left, title.heading, "heading")
        page.put(3, left, f"{title.code}  {column.area}".strip(), "remark")
        if is_saved:
            columns += _compared(column.pairs, 5, left, report.evidence.column)
        else:
            columns.append(Column("Python", list(map(_plain, column.python)), GENERAL))
            page.widen(left, 32)
    block = roomy_table(page, 4, columns)
    for left in range(2, len(columns), 3) if is_saved else ():
        _highlight(page, block, left)
    page.freeze(block)
    # Fitted to one page's width, a wide trace could not be read.
    abreast = 12 if is_saved else 6
    page.sheet.fit_to_pages(-(-(len(columns) - 1) // abreast), 0)
    page.sheet.set_v_pagebreaks(list(range(abreast + 1, len(columns), abreast)))
    page.sheet.repeat_rows(1, 3)
    page.sheet.repeat_columns(0)
    return block


def _errors(book: Book, report: Report) -> None:
    rows = [
        (
            source.error.value,
            source.count,
            some_of(source.starts, _MOST_AREAS),
            opening.cause_of(source),
            source.formula,
            opening.fate_of(source),
        )
        for source in report.errors
    ]
    if rows:
        page = book.page("Errors")
        page.note(1, opening.on_errors(report), 5)
        names = ("Error", "Cells", "Starts in", "Why", "Formula", "What it does to the results")
        listing(page, columns_from(names, rows), row=3)


def _matrix(book: Book, report: Report) -> None:
    rows = [
        (strategy.name, move.origin, move.destination, move.expression, move.first, move.last)
        for strategy in report.matrices.strategies
        for move in strategy.moves.values()
    ]
    if rows:
        page = book.page("Matrix")
        page.note(1, report.matrices.summary, 6)
        names = ("Strategy", "From", "To", "Probability", "First cycle", "Last cycle")
        listing(page, columns_from(names, rows), row=3)


def _own_sheets(report: Report) -> list[Trace]:
    traces = report.other_traces
    return [t for t in traces if t.has_cycles and len(t.columns) <= _WIDEST_TRACE][:_MOST_TRACES]


def _others(book: Book, report: Report) -> None:
    """With the traces, this accounts for every formula cell."""
    base = report.evidence.base
    traces = [*_own_sheets(report), *(t for arm in report.arms if arm.is_saved for t in arm.traces)]
    shown = {pair.cell for trace in traces for column in trace.columns for pair in column.pairs}
    cells = sorted({*base.checked, *base.held, *base.reference.lacking} - shown)
    _cell_sheets(book, "Other cells", report, [report.evidence.view.pair(cell) for cell in cells])


def _formulas(book: Book, report: Report) -> None:
    rows = [
        (str(line.area), line.formula, line.line, line.code, wording.formula_result(line))
        for line in report.evidence.view.formulas
    ]
    listing(
        book.page("Formulas"), columns_from(("Cells", "Formula", "Line", "Python", "Result"), rows)
    )


def _inputs(book: Book, report: Report) -> None:
    if inputs := report.evidence.view.inputs:
        names, descriptions, pairs = zip(*inputs, strict=True)
        cells = [str(pair.cell) for pair in pairs]
        labels = [("Input", names), ("Description", descriptions), ("Cell", cells)]
        _pairs(book.page("Inputs"), labels, pairs, "Workbook")


def _audit(book: Book, report: Report) -> None:
    if isinstance(report.audit, str):
        book.page("Audit").note(1, report.audit, 12)
    else:
        add_audit(book, report.audit)


def _cell_sheets(book: Book, title: str, report: Report, pairs: list[Pair]) -> None:
    view = report.evidence.view
    for start in range(0, len(pairs), _ROWS_ON_A_SHEET):
        part = pairs[start : start + _ROWS_ON_A_SHEET]
        labels = [
            ("Cell", [str(pair.cell) for pair in part]),
            ("Name", [view.name(pair.cell) for pair in part]),
        ]
        _pairs(book.page(title), labels, part, report.evidence.column)


def _pairs(
    page: Page, labels: Sequence[tuple[str, Sequence[Any]]], pairs: Sequence[Pair], theirs: str
) -> None:
    columns = [Column(name, cells, GENERAL) for name, cells in labels]
    columns += _compared(pairs, 2, len(labels) + 1, theirs)
    columns.append(Column("Status", [pair.status.value for pair in pairs], GENERAL))
    _highlight(page, listing(page, columns), len(labels) + 1)


def _compared(pairs: Sequence[Pair], top: int, left: int, theirs: str) -> list[Column]:
    """Both values and their difference, for a table whose data starts at `top` and `left`."""
    first, second = column_letters(left), column_letters(left + 1)
    gaps = [_gap(pair, f"{first}{row}", f"{second}{row}") for row, pair in enumerate(pairs, top)]
    return [
        Column(theirs, [_plain(pair.theirs) for pair in pairs], GENERAL),
        Column("Python", [_plain(pair.python) for pair in pairs], GENERAL),
        Column("Difference", gaps, GAP),
    ]


def _gap(pair: Pair, theirs: str, python: str) -> Live | str | None:
    if pair.status in _NOT_COMPARED:
        return pair.status.value
    if pair.difference is not None and abs(pair.difference) < float("inf"):
        return Live(f"{python}-{theirs}", pair.difference)
    if pair.theirs is None and pair.python is None:
        return None
    same = repr(_plain(pair.theirs) or "") == repr(_plain(pair.python) or "")
    if same == pair.status.differs:
        return wording.gap_text(pair)
    return Live(f'IF(EXACT({theirs},{python}),"same","differs")', wording.gap_text(pair))


def _plain(item: CellValue) -> Any:
    return item.value if isinstance(item, Error) else item


def _highlight(page: Page, block: Block, left: int) -> None:
    """Colour the rows that are beyond the tolerance on the Record sheet, as it stands now."""
    theirs, python, gap = (f"${column_letters(left + i)}{block.top}" for i in range(3))
    allowed = f"MAX(absolute_tolerance,relative_tolerance*MAX(ABS({theirs}),ABS({python})))"
    rule = {
        "type": "formula",
        "criteria": f'=IF(ISNUMBER({gap}),ABS({gap})>{allowed},{gap}="differs")',
        "format": page.book.workbook.add_format(_RED),
    }
    page.sheet.conditional_format(block.top - 1, left - 1, block.bottom - 1, left + 1, rule)
