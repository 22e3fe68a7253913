"""What `diff` gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

from excelbridge.areas import pack
from excelbridge.cells import Area
from excelbridge.diffing.parts import Detail, Kind
from excelbridge.diffing.series import Series, series_of
from excelbridge.diffing.totals import Totals
from excelbridge.diffing.walk import Step
from excelbridge.display.blocks import Blocks, Shown, Table, Title
from excelbridge.display.values import counted
from excelbridge.errors import ExcelBridgeError, some_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
_MOST_DETAILS_PRINTED = 4
_MOST_LINES_PRINTED = 20
_MOST_SERIES_PRINTED = 3
_LONGEST_PRINTED = 300


@dataclass
class Change:
    """`after` has the results with this change and those before it; None if they are not known."""

    kinds: tuple[Kind, ...]
    title: str
    old_cells: list[Area]
    new_cells: list[Area]
    details: list[Detail]
    after: Totals | None = None
    alone: Totals | None = None
    # Why it could not be made in the old workbook, if so.
    why_not: str = ""

    @classmethod
    def of(cls, step: Step) -> Change:
        parts = step.parts
        pairs = [pair for part in parts for pair in part.pairs]
        titles = list(dict.fromkeys(part.title for part in parts))
        title = "; ".join(titles[:2]) + (f"; and {len(titles) - 2} more" if titles[2:] else "")
        return cls(
            tuple(dict.fromkeys(part.kind for part in parts)),
            title,
            pack(pair.old for pair in pairs if pair.old),
            pack(pair.new for pair in pairs if pair.new),
            [detail for part in parts for detail in part.details],
            step.after,
            step.alone,
            step.why_not,
        )

    @property
    def kind(self) -> str:
        return " and ".join("VBA" if kind is Kind.VBA else kind for kind in self.kinds)

    @property
    def where(self) -> str:
        old, new = some_of(self.old_cells, 3), some_of(self.new_cells, 3)
        return f"{new} (was {old})" if old and new and old != new else new or old

    @property
    def remark(self) -> str:
        if not self.why_not:
            return ""
        if self.after:
            return f"Its effect is what the other changes leave, because {self.why_not}."
        return f"Its effect is not shown apart, because {self.why_not}."

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kinds[0].value,
            "kinds": [kind.value for kind in self.kinds],
            "title": self.title,
            "old_cells": list(map(str, self.old_cells)),
            "new_cells": list(map(str, self.new_cells)),
            "details": [detail._asdict() for detail in self.details],
            **(self.after.to_json() if self.after else {"strategies": []}),
            "alone": self.alone.to_json() if self.alone else None,
            "note": self.remark,
        }


@dataclass
class Pasted:
    """The pasted results that differ on one sheet."""

    sheet: str
    count: int
    old_cells: list[Area]
    new_cells: list[Area]

    def __str__(self) -> str:
        within = reduce(Area.hull, self.new_cells or self.old_cells)
        return f"{within}: {counted(self.count, 'value')}"

    def to_dict(self) -> dict[str, Any]:
        olds, news = (list(map(str, areas)) for areas in (self.old_cells, self.new_cells))
        return {"sheet": self.sheet, "count": self.count, "old_cells": olds, "new_cells": news}


@dataclass(repr=False)
class Diff(Shown):
    """The changes are in the order of the walk, from the results `start` to the results `end`."""

    old: Path
    new: Path
    changes: list[Change]
    pasted: list[Pasted]
    layout: list[str]
    start: Totals | None
    end: Totals | None
    # Whether the changes that could be made fall short of the new results.
    has_remainder: bool
    is_like_for_like: bool
    notes: list[str]
    files: list[Path] = field(default_factory=list)

    @property
    def changed(self) -> bool:
        """Layout and pasted results do not count, unless the computed results differ."""
        return bool(self.changes) or (self.has_remainder and self.is_like_for_like)

    @property
    def headline(self) -> str:
        between = f"from {self.old.name} to {self.new.name}"
        if self.old.name == self.new.name:
            between = f"from {self.old} to {self.new}"
        if self.changes:
            return f"{counted(len(self.changes), 'change')} {between}."
        if self.changed:
            return f"The results differ {between}, though no input, formula, name or VBA does."
        return f"No input, formula, name or VBA changed {between}."

    @property
    def about_remainder(self) -> str:
        if not self.has_remainder:
            return ""
        if left := [n for n, change in enumerate(self.changes, 1) if not change.after]:
            return f"The remainder is the joint effect of changes {some_of(left, 12)}."
        if not self.is_like_for_like:
            return "The remainder comes of reading the new version's results from other cells."
        return (
            "The remainder is what the changes, made in the old layout, do not explain. Look for "
            "a macro or a formula that depends on where cells lie."
        )

    @property
    def series(self) -> list[Series]:
        """The walk of each ICER, or of whatever else is followed."""
        if self.start is None or self.end is None:
            return []
        steps = [
            (f"{number}. {change.title}", change.after, change.alone)
            for number, change in enumerate(self.changes, 1)
            if change.after
        ]
        return series_of(self.start, steps, self.end, has_remainder=self.has_remainder)

    def plot(self, index: int = 0) -> Figure:
        """The waterfall chart of one of the `series`."""
        from excelbridge.diffing.waterfall import waterfall

        if not self.series:
            raise ExcelBridgeError(" ".join(["There are no results to plot.", *self.notes]))
        return waterfall(self.series[index])

    def to_dict(self) -> dict[str, Any]:
        def version(path: Path, totals: Totals | None) -> dict[str, Any]:
            return {"file": str(path), **(totals.to_json() if totals else {"strategies": []})}

        left = [index for index, change in enumerate(self.changes) if not change.after]
        remainder = {"changes": left, "note": self.about_remainder}
        return {
            "format": FORMAT,
            "changed": self.changed,
            "old": version(self.old, self.start),
            "new": version(self.new, self.end),
            "changes": [change.to_dict() for change in self.changes],
            "remainder": remainder if self.has_remainder else None,
            "pasted": [each.to_dict() for each in self.pasted],
            "layout": self.layout,
            "notes": self.notes,
            "files": list(map(str, self.files)),
        }

    def _blocks(self) -> Blocks:
        yield Title(self.headline)
        for number, change in enumerate(self.changes, 1):
            yield _printed(number, change)
        for series in self.series[:_MOST_SERIES_PRINTED] if self.changed else ():
            yield [Title(series.title), Table(series.headings, series.rows())]
        yield self.about_remainder
        for title, lines in (
            ("Pasted results that differ", list(map(str, self.pasted))),
            ("Layout and wording", self.layout),
        ):
            more = len(lines) - _MOST_LINES_PRINTED
            rest = [f"And {more:,} more, which -o lists."] if more > 0 else []
            if lines:
                yield [Title(title), *(f"  {x}" for x in lines[:_MOST_LINES_PRINTED] + rest)]
        yield [f"Wrote {file}" for file in self.files]


def _printed(number: int, change: Change) -> list[str]:
    where = f", {change.where}" if change.where else ""
    lines = [f"{number}. {change.title} ({change.kind}){where}"]
    for detail in change.details[:_MOST_DETAILS_PRINTED]:
        place = f"{detail.new_place or detail.old_place}  " if len(change.details) > 1 else ""
        for word, text in (("was", detail.old), ("now", detail.new)):
            if text:
                shown = text.replace("\n", " : ")
                cut = shown[:_LONGEST_PRINTED] + "…" if len(shown) > _LONGEST_PRINTED else shown
                lines.append(f"   {place}{word} {cut}")
    if (more := len(change.details) - _MOST_DETAILS_PRINTED) > 0:
        lines.append(f"   And {more:,} more, which -o lists.")
    return [*lines, f"   {change.remark}"] if change.remark else lines
