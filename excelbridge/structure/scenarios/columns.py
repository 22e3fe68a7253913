"""What a whole column or row means: its copied formulas, and not its heading, start or total."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby

from excelbridge.areas import pack
from excelbridge.cells import LAST_COLUMN, LAST_ROW, Area, Cell
from excelbridge.errors import ExcelBridgeError, some_of
from excelbridge.formula import relative_form, tree
from excelbridge.structure.facts import Facts
from excelbridge.translate.formulas.shapes import Template

_NUMBER = "number"
# Fewer cells alike than this are special cases, not a column's own formula.
_SHORTEST_RUN = 3
# A block this many times shorter than the longest is something else that shares its column.
_SHORTER = 3


def is_whole(area: Area) -> bool:
    return area.height == LAST_ROW or area.width == LAST_COLUMN


def runs_down(area: Area) -> bool:
    return area.width < LAST_COLUMN and (area.height == LAST_ROW or area.height >= area.width)


def used_cells(facts: Facts, area: Area) -> list[Cell]:
    sheet = facts.workbook.sheets[area.sheet]
    places = sorted({*sheet.constants, *sheet.formulas, *sheet.saved})
    return [cell for place in places if area.holds(cell := Cell(area.sheet, *place))]


def form_of(facts: Facts, cell: Cell) -> Hashable:
    """Equal for copies of a formula, and for typed numbers. None for text and blanks."""
    if placed := facts.formulas.at(cell):
        return relative_form(placed.formula.text, *placed.formula.origin)
    return _NUMBER if isinstance(facts.value(cell), float) else None


def bodies(facts: Facts, line: Area) -> list[Area]:
    """In each unbroken block of a line, from the first run of copies to the last."""
    cells = [(cell, form) for cell in used_cells(facts, line) if (form := form_of(facts, cell))]
    found = []
    # Along a line, the row and column add up to one more in each cell.
    for _, block in groupby(enumerate(cells), lambda e: e[1][0].row + e[1][0].column - e[0]):
        alike = groupby((pair for _, pair in block), lambda pair: pair[1])
        runs = [(form, [cell for cell, _ in run]) for form, run in alike]
        copied = {form for form, run in runs if len(run) >= _SHORTEST_RUN}
        copied = copied - {_NUMBER} or copied
        if inside := [cell for form, run in runs if form in copied for cell in run]:
            found.append(inside[0].area.hull(inside[-1].area))
    longest = max((area.height * area.width for area in found), default=0)
    return [area for area in found if area.height * area.width * _SHORTER > longest]


def body_of(facts: Facts, area: Area, results: Sequence[Cell]) -> Area:
    """Several columns must agree on their rows. A block that no result needs gives way."""
    if runs_down(area):
        lines = [area._replace(left=at, right=at) for at in range(area.left, area.right + 1)]
    else:
        lines = [area._replace(top=at, bottom=at) for at in range(area.top, area.bottom + 1)]
    found = [body for line in lines for body in bodies(facts, line)]
    if not found:
        blocks = pack(cell for cell in used_cells(facts, area) if form_of(facts, cell))
        largest = max(blocks, key=lambda block: block.height * block.width, default=None)
        raise ExcelBridgeError(
            "no formula is copied along it, so it is not clear which cells are meant. "
            + (f"Give their range, such as {largest}." if largest else "It holds no numbers.")
        )
    if len(found) > len(lines):
        needed = facts.formulas.behind(cell.area for cell in facts.with_macro_reads(results))
        found = [body for body in found if needed.touches(body)] or found
    whole = found[0].hull(found[-1])
    spans = {(b.top, b.bottom) if runs_down(area) else (b.left, b.right) for b in found}
    if len(spans) > 1 or len(found) != len(lines):
        raise ExcelBridgeError(f"it holds {some_of(found)}. Give the range that you mean.")
    return whole


def _moving(template: Template, sheet: str, *, down: bool) -> Iterator[tuple[tuple[str, int], int]]:
    """For each end of a reference that moves along the line: the line it is in, and its place."""
    for node in template.written.walk() if template.written else ():
        if isinstance(node, tree.Reference):
            along, across = (node.rows, node.columns) if down else (node.columns, node.rows)
            home = (node.place.sheet or sheet).casefold()
            for edge, other in zip(along, across, strict=False):
                if not edge.fixed:
                    yield (home, other.number), edge.number


def written_at(facts: Facts, body: Area, new: Template, starts: list[int]) -> int:
    """The row, among `starts`, that a formula fits best. The first wins a tie.

    It fits where its references lie in its own row, or where those of the old formula did.
    """
    down, sheet = runs_down(body), body.sheet
    first, own = (body.top, body.left) if down else (body.left, body.top)
    old = set()
    if placed := facts.formulas.at(body.first):
        origin = placed.template.origin[0 if down else 1]
        old = {(line, at - origin) for line, at in _moving(placed.template, sheet, down=down)}
    moving = list(_moving(new, sheet, down=down))

    def fit(start: int) -> tuple[bool, int]:
        steps = [(line, at - start) for line, at in moving]
        beside = [line for line, step in steps if step == 0 and line[0] == sheet.casefold()]
        score = sum((line, step) in old or (not step and line in beside) for line, step in steps)
        return (sheet.casefold(), own) not in beside, score

    return max([*starts, first, *(at for _, at in moving)], key=fit)
