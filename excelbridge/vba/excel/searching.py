"""Finding cells by what they hold: End, CurrentRegion, UsedRange, Find and Goal Seek."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell
from excelbridge.vba.excel.contents import to_cell
from excelbridge.vba.excel.formula_text import shown
from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.faults import FROM_EXCEL, VBAError
from excelbridge.xl import boxed
from excelbridge.xl.functions.wildcards import matches as fits

_DIRECTIONS = {-4121: (1, 0), -4162: (-1, 0), -4159: (0, -1), -4161: (0, 1)}
# Before Excel 97 these had other numbers, which still work.
_DIRECTIONS |= {1: (0, -1), 2: (0, 1), 3: (-1, 0), 4: (1, 0)}
# Excel's own Goal Seek gives up after as many tries, and is content when this near.
_MOST_TRIES, NEAR_ENOUGH = 100, 0.001


def end_from(cell: Cell, direction: int) -> Cell:
    """Where Ctrl and an arrow key go."""
    if direction not in _DIRECTIONS:
        raise VBAError(FROM_EXCEL)
    (down, across), filled = _DIRECTIONS[direction], excel().cells.filled(cell.sheet)
    _, row, column = cell
    if (row, column) in filled and (row + down, column + across) in filled:
        while (row + down, column + across) in filled:
            row, column = row + down, column + across
        return Cell(cell.sheet, row, column)
    if down:
        ahead = [r for r, c in filled if c == column and (r - row) * down > 0]
        return cell._replace(
            row=min(ahead, default=LAST_ROW) if down > 0 else max(ahead, default=1)
        )
    ahead = [c for r, c in filled if r == row and (c - column) * across > 0]
    return cell._replace(
        column=min(ahead, default=LAST_COLUMN) if across > 0 else max(ahead, default=1)
    )


def region_of(area: Area) -> Area:
    filled, grown = excel().cells.filled(area.sheet), None
    while grown != area:
        grown = _, top, left, bottom, right = area
        ring = [(row, c) for row in (top - 1, bottom + 1) for c in range(left - 1, right + 2)]
        ring += [(r, column) for column in (left - 1, right + 1) for r in range(top, bottom + 1)]
        for place in ring:
            if place in filled:
                area = area.hull(Cell(area.sheet, *place).area)
    return area


def used_range(sheet: str) -> Area:
    rows, columns = zip(*(excel().cells.filled(sheet) or [(1, 1)]), strict=True)
    return Area(sheet, min(rows), min(columns), max(rows), max(columns))


def find(
    area: Area, sought: str, after: Cell, *, in_values: bool, whole: bool, by_columns: bool,
    backwards: bool, with_case: bool,
) -> Cell | None:  # fmt: skip
    cells = excel().cells

    def order(cell: Cell) -> tuple[int, int]:
        return (cell.column, cell.row) if by_columns else (cell.row, cell.column)

    def matches(cell: Cell) -> bool:
        formula = None if in_values else cells.formula(cell)
        words = (
            f"={shown(formula, cell)}"
            if formula
            else str(boxed.as_text(to_cell(cells.value(cell))))
        )
        is_alike = fits(boxed.box_all([words]), sought if whole else f"*{sought}*")[0]
        return bool(words) and is_alike and (not with_case or sought in words)

    inside = filter(area.holds, (Cell(area.sheet, *place) for place in cells.filled(area.sheet)))
    if backwards:
        ordered = sorted(inside, key=lambda c: (order(c) < order(after), order(c)), reverse=True)
    else:
        ordered = sorted(inside, key=lambda c: (order(c) <= order(after), order(c)))
    return next(filter(matches, ordered), None)


def goal_seek(target: Cell, goal: float, changing: Cell) -> bool:
    """Secant steps, kept within a bracket once there is one. This goes nearer than Excel does."""
    cells = excel().cells
    if not cells.formula(target) or cells.formula(changing):
        raise VBAError(FROM_EXCEL, "Goal Seek needs a formula to set, and a value to change")
    is_real = cells.expect_search()
    gaps: dict[float, float] = {}

    def gap(trial: float) -> Any:
        cells.write(changing.area, [[trial]])
        cells.calculate()
        found = cells.value(target)
        if isinstance(found, float):
            gaps[trial] = found - goal
        return gaps.get(trial)

    start = cells.value(changing)
    trial = start = float(start) if isinstance(start, float) else 0.0
    if not is_real:
        return gap(1.01 * start) is not None
    for tries in range(_MOST_TRIES):
        found = gap(trial)
        if found is not None and abs(found) <= 1e-12 * max(abs(goal), 1e-3):
            break
        step = (abs(start) or 1.0) * 0.01 * (-2.0) ** tries
        following = _next_trial(gaps, trial, start + step)
        if following in gaps or not math.isfinite(following):
            break
        trial = following
    best = min(gaps, key=lambda each: abs(gaps[each]), default=start)
    return gap(best) is not None and abs(gaps[best]) <= NEAR_ENOUGH


def _next_trial(gaps: dict[float, float], last: float, exploring: float) -> float:
    if last not in gaps and len(set(gaps.values())) > 1:
        # It went where the formula gives an error, so go half of the way back.
        return (last + min(gaps, key=lambda each: abs(gaps[each]))) / 2
    if len(set(gaps.values())) < 2:
        return exploring
    (a, at_a), (b, at_b) = list(gaps.items())[-2:]
    secant = b - at_b * (b - a) / (at_b - at_a) if at_a != at_b else exploring
    points = sorted(gaps)
    brackets = [pair for pair in pairwise(points) if gaps[pair[0]] * gaps[pair[1]] < 0]
    if not brackets:
        return secant
    low, high = min(brackets, key=lambda pair: min(abs(gaps[end]) for end in pair))
    return secant if low < secant < high else (low + high) / 2
