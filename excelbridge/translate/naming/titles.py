"""The name of each function of the final source, and the line that says what it is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from excelbridge.cells import Area, quote_sheet
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.naming.wording import name_from
from excelbridge.translate.ordering.chapters import AFTER_STATES, BEFORE_STATES, Chapter
from excelbridge.translate.ordering.statements import DOWN
from excelbridge.translate.writing.spelling import Identifiers, identifier
from excelbridge.words import ANY_TITLE

_LONGEST_NAME = 56
_MOST_TITLES = 3


class Title(NamedTuple):
    name: str
    summary: str


def titles(chapters: Sequence[Chapter], glossary: Glossary, names: Identifiers) -> list[Title]:
    mains: dict[object, Chapter] = {}
    for chapter in sorted(chapters, key=lambda c: (-c.has_states, c.stage, -len(c.statements))):
        mains.setdefault(id(chapter.arm) if chapter.arm else chapter.sheet, chapter)
    is_main = {id(chapter) for chapter in mains.values()}
    options = [list(_options(c, glossary, id(c) in is_main)) for c in chapters]
    wanted = Counter(name for each in options for name in set(each))
    everywhere = sum((_counts(chapter, glossary) for chapter in chapters), Counter[Table | None]())
    found = []
    for chapter, each in zip(chapters, options, strict=True):
        own = [name for name in each[:-1] if wanted[name] == 1 and len(name) <= _LONGEST_NAME]
        found.append(Title(names.take(*own, each[-1]), _summary(chapter, glossary, everywhere)))
    return found


def _lower(*parts: str) -> str:
    words = "_".join(filter(None, parts)).lower().split("_")
    return identifier("_".join(dict.fromkeys(filter(None, words))), 255)


def _counts(chapter: Chapter, glossary: Glossary) -> Counter[Table | None]:
    """How many statements it has for each table."""
    return Counter(glossary.atlas.table_at(s.area.first.area) for s in chapter.statements)


def _extent(chapter: Chapter) -> Area:
    own = (each.area for each in chapter.statements if each.sheet == chapter.sheet)
    return reduce(Area.hull, own)


def _options(chapter: Chapter, glossary: Glossary, is_main: bool) -> Iterator[str]:
    atlas = glossary.atlas
    stem, extent = atlas.stem(chapter.sheet), _extent(chapter)
    owner = chapter.arm.word if chapter.arm else ""
    if is_main:
        yield from [_lower(owner, "arm")] if owner else [_lower(stem), _lower(stem, "sheet")]
    elif chapter.phase in (BEFORE_STATES, AFTER_STATES):
        is_markov = chapter.arm and chapter.arm.kind == "Markov"
        before = "transitions" if is_markov else "before_states"
        yield _lower(owner or stem, before if chapter.phase == BEFORE_STATES else "outcomes")
    elif owner:
        yield _lower(owner, stem)
    tables = [table for table, _ in _counts(chapter, glossary).most_common() if table]
    results = atlas.guide.wanted_cells if atlas.guide and not owner else []
    if any(each.area.holds(cell) for cell in results for each in chapter.statements):
        yield "results"
    if len(chapter.statements) == 1 and extent.is_cell and extent.first in glossary.singles.names:
        yield _lower(stem, glossary.singles.names[extent.first])
    elif tables:
        frames = {table.frame for table in tables}
        heading = name_from(tables[0].heading) if len(frames) == 1 else ""
        is_most = len(tables) <= 2 and atlas.is_named(tables[0]) and tables[0].time != DOWN
        title = heading or atlas.name(tables[0]) * is_most
        if title:
            yield _lower(owner or stem, title)
    rows = f"row_{extent.top}" if extent.height == 1 else f"rows_{extent.top}_to_{extent.bottom}"
    yield f"{_lower(owner, stem)}_{rows}"
    yield f"{_lower(owner, stem)}_from_{extent.first.a1}"


def _summary(chapter: Chapter, glossary: Glossary, everywhere: Counter[Table | None]) -> str:
    place = f"{quote_sheet(chapter.sheet)}!{_extent(chapter).a1}"
    here = _counts(chapter, glossary)
    # A title is not true of a few of its table's formulas.
    tables = sorted((t for t in here if t and 2 * here[t] >= everywhere[t]), key=lambda t: t.area)
    titled = {t: next(iter(t.titles), t.heading * (t.is_whole or t.is_first)) for t in tables}
    titled = {t: text for t, text in titled.items() if 0 < len(text) <= 60 and not ANY_TITLE(text)}
    texts = list(dict.fromkeys(titled.values()))
    has_more = len(texts) > _MOST_TITLES or (texts and len(titled) < len(here))
    what = "; ".join(texts[:_MOST_TITLES]) + "; and more" * bool(has_more)
    if chapter.phase == BEFORE_STATES:
        what = "What the states follow from in each cycle"
    elif chapter.phase == AFTER_STATES:
        what = "What follows from the states in each cycle"
    elif chapter.has_states:
        is_alone = chapter.phase is not None
        what = "The states in each cycle" + ", and what follows" * (not is_alone)
    if chapter.arm:
        what = f"Strategy '{chapter.arm.name}'. {what}".removesuffix(". ")
    return f"{what.rstrip('.')} ({place})." if what else f"The formulas in {place}."
