"""The web page's tables of cycles: which columns lead, and which rows a long report keeps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape

from markupsafe import Markup

from excelbridge.display.values import for_people
from excelbridge.export.validation import wording
from excelbridge.export.validation.contents import Report
from excelbridge.validation.base_case import Status
from excelbridge.validation.evidence import count
from excelbridge.validation.side_by_side import Pair, Trace, TraceColumn
from excelbridge.validation.titles import Title

# Four columns of a trace, each three wide, fit across a printed page.
_ABREAST, _ABREAST_ALONE = 4, 8
_MOST_LEADING, _MOST_LEADING_TRACES = 12, 2
# The most values that are built when the page opens, and that wait in its folds.
_VALUES_AT_ONCE, _VALUES_FOLDED = 20_000, 60_000
_FEWEST_ROWS, _PRINTED_ROWS, _FIRST_ROWS = 30, 62, 10
_CLASSES = {Status.CAUSE: "cause", Status.INHERITS: "differs", Status.HELD: "held"}


@dataclass
class CycleTable:
    trace: Trace
    titles: list[Title]
    # The heading of the first column.
    time: str
    # False if only Python has values.
    is_saved: bool = True
    most_rows: int | None = None
    # The columns that are folded away beneath it.
    rest: CycleTable | None = None

    @property
    def rows(self) -> list[int]:
        return thinned(self.trace, self.most_rows)

    @property
    def printed(self) -> list[int]:
        return thinned(self.trace, _PRINTED_ROWS, self.rows)

    @property
    def summary(self) -> str:
        trace = self.trace
        size = count(len(trace.cycles), "row")
        if trace.has_cycles:
            first, last = (for_people(trace.cycles[end], 6) for end in (0, -1))
            size = f"{'cycles' if self.time.lower() == 'cycle' else self.time} {first} to {last}"
        place = trace.columns[0].area.sheet
        if not self.is_saved:
            return f"{size} on {place}, {wording.PYTHON_ALONE}"
        if trace.differing:
            return f"{size} on {place}; differences in {count(trace.differing, 'cell')}"
        if not trace.checked:
            return f"{size} on {place}; no cell was checked"
        within = f", within {trace.largest:.2g}" if trace.largest else " exactly"
        return f"{size} on {place}; all {trace.checked:,} checked cells agree{within}"

    @property
    def blocks(self) -> Iterator[list[tuple[TraceColumn, Title]]]:
        """As even as can be. They stand side by side on a screen, and in turn on paper."""
        columns = list(zip(self.trace.columns, self.titles, strict=True))
        number = -(-len(columns) // (_ABREAST if self.is_saved else _ABREAST_ALONE))
        size = -(-len(columns) // number)
        return (columns[start : start + size] for start in range(0, len(columns), size))

    def body(self, block: Sequence[tuple[TraceColumn, Title]]) -> Markup:
        """Written here, and without the end tags that HTML lets go, as there are very many."""
        columns, printed, lines = [column for column, _ in block], set(self.printed), []
        for row in self.rows:
            differs = any(c.differing and c.statuses[row].differs for c in columns)
            look = ("bad" if differs else "ok") + ("" if row in printed else " screen")
            cells = "".join(self._cells(column, row) for column in columns)
            cycle = escape(for_people(self.trace.cycles[row], 6))
            lines.append(f'<tr class="{look}"><th>{cycle}{cells}')
        return Markup("\n".join(lines))

    def _cells(self, column: TraceColumn, row: int) -> str:
        theirs, python, status = column.theirs[row], column.python[row], column.statuses[row]
        if not self.is_saved:
            return f"<td>{escape(wording.value_text(python, 8, 60))}"
        if status is Status.AGREES and type(theirs) is float and type(python) is float:
            # Nearly all cells are these, and they need no escaping.
            text = for_people(theirs, 8)
            ours = text if python == theirs else for_people(python, 8)
            return f"<td>{text}<td>{ours}<td>{python - theirs + 0.0:.2g}"
        return cells(Pair(column.area.first, theirs, python, status), 8)


def cells(pair: Pair, digits: int = 10) -> Markup:
    start = f"<td class={_CLASSES[pair.status]}>" if pair.status in _CLASSES else "<td>"
    theirs, python = (escape(wording.value_text(x, digits, 60)) for x in (pair.theirs, pair.python))
    return Markup(f"{start}{theirs}{start}{python}{start}{wording.gap_text(pair)}")


def thinned(trace: Trace, most: int | None, among: Sequence[int] | None = None) -> list[int]:
    """The first rows, the last, round steps between, and those where a column starts to differ."""
    rows = range(len(trace.cycles)) if among is None else among
    if most is None or len(rows) <= most:
        return list(rows)
    steps = (size * 10**power for power in range(7) for size in (1, 2, 5))
    step = next(step for step in steps if len(trace.cycles) / step <= most - _FIRST_ROWS)
    kept = {*range(_FIRST_ROWS), *range(0, len(trace.cycles), step), len(trace.cycles) - 1}
    for column in (column for column in trace.columns if column.differing):
        first = next(at for at, status in enumerate(column.statuses) if status.differs)
        kept.update(range(first - 1, first + 2))
    return [row for row in rows if row in kept]


class CycleTables:
    def __init__(self, report: Report) -> None:
        self._report = report
        self.states, self.rewards = list[CycleTable](), list[CycleTable]()
        for arm in report.arms:
            for trace in arm.states:
                self.states.append(self._leading(trace, arm.time, is_saved=arm.is_saved))
            for trace in map(self._totals_first, arm.rewards):
                self.rewards.append(self._leading(trace, "Cycle", is_saved=arm.is_saved))
        others = [_without_counter(trace) for trace in report.other_traces]
        # With no arms, the largest traces lead.
        room = 0 if report.arms else _MOST_LEADING_TRACES
        leading = [trace for trace in others if trace.has_cycles][:room]
        self.traces = [self._leading(trace, "Cycle") for trace in leading]
        self.others = [
            self._table(replace(trace, name=f"{arm.name}: survival curves"), arm.time, arm.is_saved)
            for arm in report.arms
            for trace in arm.curves
        ]
        rest = (trace for trace in others if all(trace is not each for each in leading))
        self.others += [self._table(trace, trace.index_name) for trace in rest]
        first = [*self.states, *self.rewards, *self.traces]
        _fit(first, _VALUES_AT_ONCE)
        _fit([*(table.rest for table in first if table.rest), *self.others], _VALUES_FOLDED)

    def _table(self, trace: Trace, time: str, is_saved: bool = True) -> CycleTable:
        return CycleTable(trace, titles_of(self._report, trace.columns), time, is_saved)

    def _leading(self, trace: Trace, time: str, *, is_saved: bool = True) -> CycleTable:
        whole = self._table(trace, time, is_saved)
        if len(trace.columns) <= _MOST_LEADING:
            return whole
        ranks = [(not c.differing, -c.peak if c.is_state else 0) for c in trace.columns]
        order = sorted(range(len(ranks)), key=ranks.__getitem__)
        first, rest = (
            replace(
                whole,
                trace=replace(trace, columns=[trace.columns[at] for at in sorted(part)]),
                titles=[whole.titles[at] for at in sorted(part)],
            )
            for part in (order[:_MOST_LEADING], order[_MOST_LEADING:])
        )
        return replace(first, rest=rest)

    def _totals_first(self, trace: Trace) -> Trace:
        """Of many costs and effects, those that go into no other."""
        if len(trace.columns) <= _MOST_LEADING:
            return trace
        formulas = self._report.evidence.subject.translation.formulas
        middles = [list(c.area.cells())[len(trace.cycles) // 2] for c in trace.columns]
        read = [area for cell in middles for area in formulas.precedents(cell)]
        is_part = [any(area.holds(cell) for area in read) for cell in middles]
        order = sorted(range(len(middles)), key=is_part.__getitem__)
        return replace(trace, columns=[trace.columns[at] for at in order])


def titles_of(report: Report, columns: Sequence[TraceColumn]) -> list[Title]:
    """A heading that several columns have is given with the wider one over it."""
    titles = [report.title(column) for column in columns]
    uses = Counter(title.heading for title in titles)
    return [
        title._replace(heading=f"{title.group}: {title.heading}")
        if uses[title.heading] > 1 and title.group
        else title
        for title in titles
    ]


def _without_counter(trace: Trace) -> Trace:
    """The first column of each table shows it already."""
    columns = [c for c in trace.columns if c.differing or not wording.counts_cycles(trace, c)]
    return replace(trace, columns=columns or trace.columns)


def _fit(tables: Sequence[CycleTable], room: int) -> None:
    """Shorten the longest tables until all fit."""
    sizes = [(len(table.trace.cycles), len(table.trace.columns)) for table in tables]
    most = max((rows for rows, _ in sizes), default=0)
    while most > _FEWEST_ROWS and sum(min(rows, most) * width for rows, width in sizes) > room:
        most = max(int(most * 0.9), _FEWEST_ROWS)
    for table in tables:
        table.most_rows = most
