"""Parts that only work together, such as a new input and the formula that reads it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from excelbridge.areas import AreaIndex, pack
from excelbridge.cells import Area, Cell
from excelbridge.diffing.forms import Form
from excelbridge.diffing.mapping import CellMap
from excelbridge.diffing.parts import Kind, Part
from excelbridge.diffing.vba_changes import VBAChanges
from excelbridge.diffing.version import Target, Version
from excelbridge.translate.graph import components
from excelbridge.workbook import DefinedName

_ORDER = {Kind.NAME: 1, Kind.LINK: 2, Kind.SETTING: 3, Kind.POSITION: 4, Kind.VBA: 5}


def linked(cells: CellMap, parts: list[Part], vba: VBAChanges) -> list[list[Part]]:
    """In the workbook's order, with names and settings after the cells, and VBA last."""
    near: dict[Part, list[Part]] = defaultdict(list)
    links = [
        *_through_formulas(cells.source, parts, is_new=False),
        *_through_formulas(cells.target, parts, is_new=True),
        *_through_vba(cells, parts, vba),
    ]
    for a, b in links:
        near[a].append(b)
        near[b].append(a)
    places = {part: _place(cells, part) for part in parts}
    groups = [sorted(g, key=places.__getitem__) for g in components(parts, near.__getitem__)]
    return sorted(groups, key=lambda group: places[group[0]])


def _place(cells: CellMap, part: Part) -> tuple[int, ...]:
    if part.kind in _ORDER or not part.pairs:
        return _ORDER.get(part.kind, 1), 0
    old, new = part.pairs[0]
    if new is None and old is not None:
        if old.sheet not in cells.sheets:
            return 0, len(cells.target.grids)
        above = (cells.rows[old.sheet].get(row) for row in range(old.row, 0, -1))
        new = Cell(cells.sheets[old.sheet], next(filter(None, above), 1), old.column)
    return (0, *cells.target.position(new)) if new else (0,)


def _own(part: Part, *, is_new: bool) -> tuple[list[Cell], DefinedName | None]:
    cells = [cell for pair in part.pairs if (cell := pair.new if is_new else pair.old)]
    return cells, part.new_name if is_new else part.old_name


def _through_formulas(
    version: Version, parts: list[Part], *, is_new: bool
) -> Iterator[tuple[Part, Part]]:
    """Each part, and those that it reads which only this version has."""
    kinds = (Kind.ADDED if is_new else Kind.DELETED, Kind.SHEET)
    lone = AreaIndex(
        (area, part)
        for part in parts
        if part.kind in kinds
        for area in pack(_own(part, is_new=is_new)[0])
    )
    names = {name: part for part in parts if (name := _own(part, is_new=is_new)[1])}
    for part in parts:
        for target in _targets(version, *_own(part, is_new=is_new)):
            if isinstance(target, DefinedName):
                other = names.get(target)
                if other and not (other.old_name and other.new_name):
                    yield part, other
            elif not isinstance(target, str):
                for area in target if isinstance(target, list) else [target]:
                    yield from ((part, other) for other in lone.overlapping(area))


def _targets(version: Version, cells: list[Cell], name: DefinedName | None) -> Iterator[Target]:
    """For the copies of a formula, all that lies between what the first and the last read."""
    if name:
        yield from version.name_targets(name)
    copies: dict[Form, list[Cell]] = defaultdict(list)
    for cell in cells:
        if form := version.form(cell):
            copies[form].append(cell)
    for form, homes in copies.items():
        for block in pack(homes):
            ends = (version.targets(form, cell) for cell in (block.first, block.last))
            for a, b in zip(*ends, strict=True):
                yield a.hull(b) if isinstance(a, Area) and isinstance(b, Area) else a


def _through_vba(cells: CellMap, parts: list[Part], vba: VBAChanges) -> Iterator[tuple[Part, Part]]:
    """A procedure or a name that only one version has goes with the changes that spell it."""
    words = {part: vba.names_in(part.procedure) for part in parts if part.procedure}
    if not words:
        return
    if vba.is_all_or_none:
        yield from pairwise(words)
    old, new = cells.source, cells.target
    for part in (part for part in parts if part.pairs):
        forms = {form for a, b in part.pairs for form in (old.form(a), new.form(b)) if form}
        words[part] = {w.casefold().rstrip("(") for form in forms for w in form.skeleton.split()}
    for part in parts:
        name = part.old_name or part.new_name
        if name and not (part.old_name and part.new_name):
            yield from (
                (part, p) for p in words if p.procedure and name.name.casefold() in words[p]
            )
        elif part.procedure and not part.procedure[1]:
            module = part.procedure[0]
            yield from ((part, p) for p in words if p.procedure and p.procedure[0] == module)
        elif part.procedure and vba.is_lone(part.procedure):
            yield from ((part, p) for p in words if part.procedure[1] in words[p])
