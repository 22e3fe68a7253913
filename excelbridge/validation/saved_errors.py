"""The errors that a workbook shows: where each starts, and whether it gets to a result."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cache

from excelbridge.areas import pack
from excelbridge.cells import Area, Cell, Error
from excelbridge.errors import ExcelBridgeError
from excelbridge.translate.precedents import CellSet
from excelbridge.validation.evidence import Evidence
from excelbridge.validation.subject import value_in

_MOST_TRIED = 12
# Typed in place of errors. It is a valid probability, and no likely fallback.
_STAND_IN = 0.37


class Fate(StrEnum):
    """What becomes of an error, the gravest first."""

    SPOILS = "spoils a result"
    CAUGHT = "is caught on the way to a result"
    UNKNOWN = "could not be followed to the results"
    PASSED_OVER = "is passed over"
    UNREAD = "is not read"

    @property
    def is_harmless(self) -> bool:
        return self in (Fate.PASSED_OVER, Fate.UNREAD)


@dataclass(frozen=True)
class ErrorSource:
    """Cells in which one formula, or typing, starts an error."""

    error: Error
    starts: list[Area]
    # Of the first of them. None if the error was typed or pasted.
    formula: str | None
    # How many checked cells show it, those that start it among them.
    count: int
    fate: Fate
    # A formula that a result needs, which reads the error and does not pass it on.
    stops_at: Cell | None = None


def error_sources(evidence: Evidence) -> list[ErrorSource]:
    """The gravest first, and then those that spread furthest."""
    if not evidence.counts["errors"]:
        return []
    formulas, base = evidence.subject.translation.formulas, evidence.base
    errors = {cell: item for cell, item in base.theirs.items() if isinstance(item, Error)}
    groups: dict[object, dict[Cell, Cell]] = defaultdict(dict)
    for cell, start in _starts(evidence, errors).items():
        placed = formulas.at(start)
        groups[start.sheet, errors[start], placed and placed.pattern][cell] = start
    checked = {cell for cell in base.checked if cell in errors}
    spreads = sorted((g for g in groups.values() if not checked.isdisjoint(g)), key=len)[::-1]
    sources = []
    for spread, (fate, stop) in zip(spreads, _fates(evidence, spreads, errors), strict=True):
        starts = pack(set(spread.values()))
        placed = formulas.at(starts[0].first)
        formula, count = placed.text() if placed else None, len(checked & spread.keys())
        sources.append(ErrorSource(errors[starts[0].first], starts, formula, count, fate, stop))
    return sorted(sources, key=lambda source: list(Fate).index(source.fate))


def _starts(evidence: Evidence, errors: dict[Cell, Error]) -> dict[Cell, Cell]:
    """For each cell with an error, a cell that it has the error from, which has it from none."""
    subject, starts = evidence.subject, dict[Cell, Cell]()
    filed = {
        kind: CellSet(cell for cell, item in errors.items() if item is kind)
        for kind in set(errors.values())
    }
    order, anchors = subject.order, subject.formulas
    for cell in sorted(errors, key=lambda cell: order.get(anchors.get(cell) or cell, -1)):
        reads = subject.precedents(cell) if cell in anchors else ()
        earlier = (c for area in reads for c in filed[errors[cell]].within(area) if c in starts)
        source = next(earlier, None)
        starts[cell] = starts[source] if source else cell
    return starts


def _fates(
    evidence: Evidence, spreads: Sequence[dict[Cell, Cell]], errors: dict[Cell, Error]
) -> list[tuple[Fate, Cell | None]]:
    outline, formulas = evidence.view.outline, evidence.subject.translation.formulas
    years = [each.life_years for each in outline.strategies if each.life_years]
    results = [*outline.outcomes, *years, *outline.icers, *outline.results]
    if not results:
        return [(Fate.UNKNOWN, None)] * len(spreads)
    macro = [area for use in outline.macros if use.key == outline.macro for area in use.reads]
    behind = formulas.behind([*(cell.area for cell in results), *macro])
    needed = [[cell for cell in spread if cell in behind] for spread in spreads]
    fates = {at: Fate.UNKNOWN for at, cells in enumerate(needed) if cells}
    doubtful = set(fates)
    for kind in {errors[cell] for cell in results if cell in errors}:
        spoilt = formulas.behind(cell.area for cell in results if errors.get(cell) is kind)
        # One error hides any other behind the same result, so no trial can clear that.
        hidden = {at for at in fates if any(cell in spoilt for cell in needed[at])}
        fates |= {at: Fate.SPOILS for at in hidden if errors[needed[at][0]] is kind}
        doubtful -= hidden
    if doubtful and not macro:
        ranked = sorted(doubtful)
        # The last trial takes all that are left over.
        trials = [[at] for at in ranked[:_MOST_TRIED]] + [ranked[_MOST_TRIED:]]
        typed = [[cell for at in trial for cell in needed[at]] for trial in trials]
        for trial, fate in zip(trials, _tried(evidence, typed, errors, results), strict=True):
            fates |= dict.fromkeys(
                trial, Fate.UNKNOWN if trial[1:] and fate is Fate.CAUGHT else fate
            )

    @cache
    def is_stop(cell: Cell) -> bool:
        return cell not in errors and cell in behind

    def stop(at: int) -> Cell | None:
        readers = (reader for cell in needed[at] for reader in formulas.by_cell.readers(cell))
        return None if fates.get(at) is Fate.SPOILS else next(filter(is_stop, readers), None)

    return [(fates.get(at, Fate.UNREAD), stop(at)) for at in range(len(spreads))]


def _tried(
    evidence: Evidence, trials: list[list[Cell]], errors: dict[Cell, Error], results: list[Cell]
) -> list[Fate]:
    """Whether a number in place of each set of errors moves a result. They run as one batch."""
    typed = {
        cell: [_STAND_IN if place == at else errors[cell] for place in range(len(trials) + 1)]
        for at, cells in enumerate(trials)
        for cell in cells
    }
    try:
        run = evidence.subject.run(typed)
    except ExcelBridgeError:
        return [Fate.UNKNOWN] * len(trials)
    # The last draw has every error left as it is.
    lines = [line for cell in results if (line := value_in(run, cell)) is not None]
    return [
        Fate.CAUGHT if any(line[at] != line[-1] for line in lines) else Fate.PASSED_OVER
        for at in range(len(trials))
    ]
