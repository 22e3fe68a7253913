"""Changes to cells: assigning, clearing, pasting and sorting."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from excelbridge.cells import Area, Cell, CellValue, Error
from excelbridge.vba.excel.contents import as_entered, to_cell
from excelbridge.vba.excel.formula_text import from_r1c1, parsed
from excelbridge.vba.excel.state import excel
from excelbridge.vba.language.arrays import Array
from excelbridge.vba.language.faults import FROM_EXCEL, Gap, VBAError
from excelbridge.vba.language.run import allowed, beyond
from excelbridge.workbook import Formula
from excelbridge.xl import boxed
from excelbridge.xl.conversion import collation_key
from excelbridge.xl.joins import chain
from excelbridge.xl.ranges import on_sheet

MOST_CELLS = 5_000_000
_TEXT_FORMAT = "@"
# Excel takes such a formula as R1C1 through any property.
_ONLY_R1C1 = re.compile(r'^[^"]*\bR(\[-?\d+\]C|C\[-?\d+\])')
_OPERATIONS = {2: "+", 3: "-", 4: "*", 5: "/"}

Content = CellValue | Formula


def check_size(area: Area) -> None:
    count = area.height * area.width
    if count > MOST_CELLS // 100 and count > allowed(MOST_CELLS):
        raise beyond(f"{allowed(MOST_CELLS):,} cells read or written at once")


def put(area: Area, rows: Sequence[Sequence[Content]]) -> None:
    cells = excel().cells
    if not any(type(item) is Formula for row in rows for item in row):
        cells.write(area, rows)  # type: ignore[arg-type]
        return
    for cell, item in zip(area.cells(), (item for row in rows for item in row), strict=True):
        if isinstance(item, Formula):
            cells.enter(cell, item)
        else:
            cells.write(cell.area, [[item]])


def assign(area: Area, item: Any, *, r1c1: bool = False, kind: Any = "plain") -> None:
    """One value goes into every cell. An array's single row or column is repeated."""

    def content(each: Any, row: int, column: int) -> Content:
        found = to_cell(each)
        if not isinstance(found, str):
            return found
        cell = Cell(area.sheet, area.top + row, area.left + column)
        if excel().cells.number_format(cell) == _TEXT_FORMAT:
            return found or None
        if not found.startswith("=") or found == "=":
            return as_entered(found)
        spelt = from_r1c1(found[1:], cell) if r1c1 or _ONLY_R1C1.search(found) else found[1:]
        parsed(spelt)
        return Formula(spelt, (cell.row, cell.column), kind)

    given = item.rows() if isinstance(item, Array) else [[item]]
    rows = [[content(each, i, j) for j, each in enumerate(row)] for i, row in enumerate(given)]
    if rows == [[None]]:
        clear(area)
        return
    check_size(area)
    put(
        area,
        _fitted(
            [_fitted(row, area.width, Error.NA) for row in rows],
            area.height,
            [Error.NA] * area.width,
        ),
    )


def _fitted(line: list[Any], length: int, missing: Any) -> list[Any]:
    return line * length if len(line) == 1 else line[:length] + [missing] * (length - len(line))


def used_part(area: Area) -> Area:
    """Without the rows and columns past its last filled cell; never empty."""
    if area.height * area.width < 10_000:
        return area
    filled = (Cell(area.sheet, *place) for place in excel().cells.filled(area.sheet))
    inside = [area.first, *filter(area.holds, filled)]
    return area._replace(bottom=max(c.row for c in inside), right=max(c.column for c in inside))


def clear(area: Area) -> None:
    used = used_part(area)
    check_size(used)
    put(used, [[None] * used.width] * used.height)


def contents(area: Area, *, with_formulas: bool) -> list[list[Content]]:
    check_size(area)
    cells = excel().cells
    if not with_formulas:
        return [[to_cell(item) for item in row] for row in cells.values(area)]

    def content(cell: Cell) -> Content:
        formula = cells.formula(cell)
        if formula and formula.fills_many:
            raise Gap(f"it copies the array formula in {cell}")
        return formula or to_cell(cells.value(cell))

    lines = (area._replace(top=row, bottom=row) for row in range(area.top, area.bottom + 1))
    return [list(map(content, line.cells())) for line in lines]


class Pasting(NamedTuple):
    with_formulas: bool = True
    operation: int = 0
    skips_blanks: bool = False
    transposes: bool = False


def _copied(sources: Sequence[Area], *, with_formulas: bool) -> list[list[Content]]:
    """Several areas close up, and give only their values."""
    parts = [contents(a, with_formulas=with_formulas and not sources[1:]) for a in sorted(sources)]
    if len({(area.left, area.right) for area in sources}) == 1:
        return [row for part in parts for row in part]
    if len({(area.top, area.bottom) for area in sources}) == 1:
        return [[item for piece in row for item in piece] for row in zip(*parts, strict=True)]
    raise Gap("it copies several areas that are not in line")


def paste(sources: Sequence[Area], target: Area, how: Pasting) -> Area:
    """The copy is repeated if it fits the target a whole number of times. Gives what was filled."""
    rows = _copied(sources, with_formulas=how.with_formulas)
    height, width = (len(rows[0]), len(rows)) if how.transposes else (len(rows), len(rows[0]))
    repeats = not (target.height % height or target.width % width)
    down = (
        target.height // height
        if repeats or (target.width == 1 and not target.height % height)
        else 1
    )
    across = (
        target.width // width if repeats or (target.height == 1 and not target.width % width) else 1
    )
    area = target._replace(
        bottom=target.top + down * height - 1, right=target.left + across * width - 1
    )
    if not on_sheet(area):
        raise VBAError(FROM_EXCEL, "The copy does not fit on the sheet")
    check_size(area)
    if (how.transposes or how.operation) and any(type(x) is Formula for row in rows for x in row):
        raise Gap("it pastes formulas transposed, or with an operation")
    rows = [list(column) for column in zip(*rows, strict=True)] if how.transposes else rows
    rows = [row * across for row in rows] * down
    if how.skips_blanks or how.operation:
        pairs = zip(contents(area, with_formulas=True), rows, strict=True)
        rows = [[_merged(*both, how) for both in zip(*pair, strict=True)] for pair in pairs]
    put(area, rows)
    return area


def _merged(old: Content, new: Content, how: Pasting) -> Content:
    if new is None and (how.skips_blanks or old is None):
        return old
    if how.operation not in _OPERATIONS:
        return new
    if isinstance(old, Formula):
        raise Gap("it pastes over a formula with an operation")
    if isinstance(old, str | bool) or isinstance(new, str | bool):
        return old
    return boxed.unbox(chain(old, _OPERATIONS[how.operation], new).first().data)


class SortKey(NamedTuple):
    # The column of the sheet, or its row if the sort goes across.
    line: int
    descends: bool


def sort(area: Area, keys: Sequence[SortKey], *, has_header: bool | None, across: bool) -> None:
    """`has_header` is None for Excel's guess. Blanks come last either way."""
    area = used_part(area)
    values, moved = (contents(area, with_formulas=flag) for flag in (False, True))
    if across:
        values, moved = (
            [list(line) for line in zip(*rows, strict=True)] for rows in (values, moved)
        )
    if has_header is None:
        has_header = all(isinstance(item, str | None) for item in values[0]) and any(
            isinstance(above, str) and not isinstance(item, str | None)
            for line in values[1:2]
            for above, item in zip(values[0], line, strict=True)
        )
    order = list(range(has_header, len(values)))
    for key in reversed(keys):
        place = key.line - (area.top if across else area.left)
        if not 0 <= place < len(values[0]):
            raise VBAError(FROM_EXCEL, "The sort's key is outside its range")
        ranks = {i: _rank(values[i][place]) for i in order if values[i][place] is not None}
        ranked = sorted(ranks, key=ranks.__getitem__, reverse=key.descends)
        order = ranked + [i for i in order if i not in ranks]
    lines = moved[:has_header] + [moved[i] for i in order]
    put(area, [list(row) for row in zip(*lines, strict=True)] if across else lines)


def _rank(item: Content) -> tuple[int, Any]:
    if isinstance(item, str):
        return 1, collation_key(item)
    return (2, item) if isinstance(item, bool) else (0, item) if isinstance(item, float) else (3, 0)
