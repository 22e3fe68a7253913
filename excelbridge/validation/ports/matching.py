"""Lines up the rows and columns of someone's own table with those of a workbook's trace."""

from __future__ import annotations

import math
import numbers
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from excelbridge.cells import CellValue, Error, column_letters
from excelbridge.errors import ExcelBridgeError, did_you_mean, some_of
from excelbridge.translate.naming.labels import Labels
from excelbridge.translate.ordering.statements import ACROSS, DOWN
from excelbridge.validation.side_by_side import Trace, TraceColumn

if TYPE_CHECKING:
    import pandas as pd

_CYCLE = re.compile(r"(n|model)?(cycles?|t)")
_ERRORS = {error.value: error for error in Error}


@dataclass
class OwnTable:
    columns: dict[str, list[CellValue]]
    # None when the table does not say, so that its rows can only be taken in order.
    cycles: list[CellValue] | None

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> OwnTable:
        if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
            raise ExcelBridgeError(
                "The table has several levels of row or column names. Give one strategy's trace, "
                "with a row for each cycle and a plain name for each column."
            )
        if frame.empty:
            raise ExcelBridgeError("The table is empty. Give it a row for each cycle.")
        columns = {str(name): [_plain(x) for x in items] for name, items in frame.items()}
        if len(columns) < len(frame.columns):
            raise ExcelBridgeError("Two columns of the table have the same name. Rename one.")
        index = [_plain(label) for label in frame.index]
        counter = next((name for name in columns if _CYCLE.fullmatch(_key(name))), None)
        if counter is not None:
            cycles = columns.pop(counter)
        elif all(type(label) is float for label in index) and (
            frame.index.name is not None or index != list(range(len(index)))
        ):
            cycles = index
        else:
            return cls(columns, None)
        if len(set(cycles)) < len(cycles):
            raise ExcelBridgeError(
                "The table has several rows for one cycle. Compare one strategy at a time."
            )
        return cls(columns, cycles)

    def rows_for(self, trace: Trace) -> tuple[list[int | None], list[Any]]:
        """The table's row for each of the trace's cycles, and the cycles that only it has."""
        length = len(next(iter(self.columns.values())))
        if self.cycles is None:
            rows = [row if row < length else None for row in range(len(trace.cycles))]
            return rows, [f"row {row + 1}" for row in range(len(trace.cycles), length)]
        cycles = trace.cycles if trace.has_cycles else range(len(trace.cycles))
        places = {_rounded(cycle): row for row, cycle in enumerate(self.cycles)}
        rows = [places.pop(_rounded(cycle), None) for cycle in cycles]
        return rows, [f"{x:g}" if isinstance(x, float) else x for x in places]


def match_columns(
    names: Sequence[str], trace: Trace, given: Mapping[str, str], labels: Labels
) -> list[dict[str, TraceColumn]]:
    """One match, or one for each arm where arms stand side by side under the same headings."""
    columns = trace.columns + trace.typed
    headings = [_heading(column, labels) for column in columns]
    namesakes: dict[str, list[TraceColumn]] = defaultdict(list)
    for column, heading in sorted(zip(columns, headings, strict=True), key=lambda x: x[0].area):
        namesakes[_key(heading)].append(column)
    given = {yours: trace.earlier.get(ours, ours) for yours, ours in given.items()}
    first = _matched(names, columns, headings, given)
    keys = {name: _key(name) for name in first if name not in given}
    choices = {name: namesakes[key] for name, key in keys.items() if key}
    count = max(map(len, choices.values()), default=1)
    arms = [
        first | {name: found[arm] for name, found in choices.items() if len(found) == count}
        for arm in range(count)
    ]
    return arms if count > 1 else [first]


def _matched(
    names: Sequence[str],
    columns: Sequence[TraceColumn],
    headings: Sequence[str],
    given: Mapping[str, str],
) -> dict[str, TraceColumn]:
    """By the name in the Python first, and then by the heading. Case and spaces do not count."""
    matched: dict[str, TraceColumn] = {}
    for spell in (str, _key):
        for keys in ([column.name for column in columns], headings):
            for name in (name for name in names if name not in matched):
                wanted = spell(given.get(name, name))
                for column, key in zip(columns, keys, strict=True):
                    is_free = name in given or all(column is not c for c in matched.values())
                    if wanted and spell(key) == wanted and is_free:
                        matched[name] = column
                        break
    for name in given.keys() - matched.keys():
        for column in columns:
            if column.area.width == 1 and column_letters(column.area.left) == given[name]:
                matched[name] = column
    return {name: matched[name] for name in names if name in matched}


def named_trace(traces: list[Trace], name: str) -> Trace:
    for trace in traces:
        if trace.name.casefold() == name.casefold():
            return trace
    names = [trace.name for trace in traces]
    hint = did_you_mean(name, names) or f" There are: {some_of(names)}."
    raise ExcelBridgeError(f"The workbook has no trace '{name}'.{hint}")


def _heading(column: TraceColumn, labels: Labels) -> str:
    return labels.title(column.area.first, DOWN if column.area.width == 1 else ACROSS) or ""


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold()


def _rounded(cycle: Any) -> Any:
    return round(float(cycle), 6) if isinstance(cycle, numbers.Real) else cycle


def _plain(item: Any) -> CellValue:
    import pandas as pd

    if isinstance(item, bool | Error):
        return item
    if isinstance(item, str):
        return _ERRORS.get(item, item)
    if pd.api.types.is_scalar(item) and pd.isna(item):
        return None
    try:
        number = float(item)
    except (TypeError, ValueError):
        return str(item)
    return number if math.isfinite(number) else Error.NUM
