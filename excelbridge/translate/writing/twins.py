"""Sheets whose code would differ only in what they read elsewhere share one function."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from excelbridge.cells import Area, Cell
from excelbridge.translate.naming.glossary import Glossary, View
from excelbridge.translate.naming.wording import name_from, shared_stem
from excelbridge.translate.ordering.chapters import Chapter
from excelbridge.translate.ordering.statements import STILL, Read
from excelbridge.translate.writing.section import Body
from excelbridge.translate.writing.spelling import Identifiers, identifier
from excelbridge.translate.writing.variables import FIXED, NAMED, VIEW, Leaf, Variables
from excelbridge.translate.writing.views import Views

# Sharing must save this many lines, and need no more arguments than these.
_LEAST_SAVED, _MOST_ARGUMENTS = 60, 14

Write = Callable[[Chapter, Variables], Body]


@dataclass
class Twins:
    chapters: list[Chapter]
    # The code for the leaves of the first that differ among them.
    spelt: dict[Leaf, str] = field(default_factory=dict)
    # Each argument's name, and for each chapter what stands for it.
    arguments: dict[str, list[Leaf | View]] = field(default_factory=dict)
    # For each chapter, its cells that have names which the shared code cannot use.
    renamed: list[list[Cell]] = field(default_factory=list)


class _Skeleton(Variables):
    """Calls each leaf by its number, so that twins come out as the same text."""

    def __init__(self, chapter: Chapter, glossary: Glossary) -> None:
        super().__init__(chapter, glossary, ())
        self.leaves: dict[Leaf, View | None] = {}
        self._numbers: dict[Leaf, int] = {}

    def _numbered(self, leaf: Leaf, view: View | None = None) -> str:
        self.leaves.setdefault(leaf, view)
        return f"leaf{self._numbers.setdefault(leaf, len(self._numbers))}"

    def fixed(self, area: Area, as_range: bool, write: Callable[[], str]) -> str:
        return write() if area.sheet == self.sheet else self._numbered((FIXED, area, as_range))

    def named(self, cell: Cell) -> str:
        return self._numbered((NAMED, cell.area, None))

    def reference(self, cell: Cell) -> str:
        return f"reference({self.named(cell)})"

    def view(self, view: View) -> str:
        return self._numbered((VIEW, view.area, view.kind), view)


def find_twins(
    chapters: Sequence[Chapter], glossary: Glossary, write: Write, reserved: set[str]
) -> Iterator[Twins]:
    alike: dict[object, list[Chapter]] = defaultdict(list)
    for chapter in chapters:
        if all(statement.sheet == chapter.sheet for statement in chapter.statements):
            shape = tuple((each.first.pattern, each.area[1:]) for each in chapter.statements)
            alike[chapter.stage, shape].append(chapter)
    for candidates in alike.values():
        same: dict[object, list[tuple[Chapter, _Skeleton, int]]] = defaultdict(list)
        for chapter in candidates if len(candidates) > 1 else ():
            skeleton = _Skeleton(chapter, glossary)
            body = write(chapter, skeleton)
            places = [
                (kind, area[1:] if area.sheet == chapter.sheet else None, form)
                for kind, area, form in skeleton.leaves
            ]
            same[tuple(body.code), tuple(places)].append((chapter, skeleton, len(body.lines)))
        for group in same.values():
            if (len(group) - 1) * (group[0][2] + len(group[0][1].leaves) / 4) >= _LEAST_SAVED:
                twins = _spelt(
                    [c for c, _, _ in group], [s for _, s, _ in group], glossary, reserved
                )
                if len(twins.arguments) <= _MOST_ARGUMENTS:
                    yield twins


def _spelt(
    chapters: list[Chapter], skeletons: list[_Skeleton], glossary: Glossary, reserved: set[str]
) -> Twins:
    twins = Twins(chapters, renamed=[[] for _ in chapters])
    fields, first = glossary.typed.fields, skeletons[0]
    own = (view.names[0] for view in first.leaves.values() if view)
    names = Identifiers([*reserved, *own])
    for entries in zip(*(skeleton.leaves.items() for skeleton in skeletons), strict=True):
        (leaf, view), leaves = entries[0], [leaf for leaf, _ in entries]
        kind, area, _ = leaf
        if len(set(leaves)) == 1:
            continue
        called = [v.names[0] if v else _name(a, glossary) for (_, a, _), v in entries]
        stem = shared_stem(called)
        if area.sheet != first.sheet or (
            kind == NAMED and any(a.first in fields for _, a, _ in leaves)
        ):
            twins.spelt[leaf] = name = (
                called[0] if len(set(called)) == 1 and view else names.take(stem or "argument")
            )
            if name in twins.arguments:
                twins.spelt[leaf] = name = names.take(name)
            twins.arguments[name] = [v or each for each, v in entries]
        elif kind == NAMED and len(set(called)) > 1:
            twins.spelt[leaf] = f'sheet["{area.a1}"]'
            for cells, (_, other, _) in zip(twins.renamed, leaves, strict=True):
                cells.append(other.first)
        elif view and len(set(called)) > 1:
            twins.spelt[leaf] = names.take(stem, f"{stem or 'cells'}_{area.first.a1}")
    return twins


def _name(area: Area, glossary: Glossary) -> str:
    """Words for a fixed cell or range, of which those that the twins share name an argument."""
    atlas = glossary.atlas
    given = glossary.singles.names.get(area.first) if area.is_cell else None
    if given := given or atlas.given.get(area):
        return given
    table = atlas.table_at(area)
    if table is None:
        return ""
    keys = [table.keys[0].get(area.top, ""), table.keys[1].get(area.left, "")] * area.is_cell
    return "_".join(filter(None, map(name_from, keys))) or identifier(atlas.title(table))


def argument(item: Leaf | View, views: Views) -> str:
    """What a twin's own function hands to the shared one."""
    if isinstance(item, View):
        return views.variables.view(item)
    kind, area, as_range = item
    if kind == NAMED:
        return views.variables.named(area.first)
    return (views.range if as_range else views.value)(Read(area, STILL, area), {})
