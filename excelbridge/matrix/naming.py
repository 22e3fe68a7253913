"""What the file calls each parameter, series and table: the workbook's own names, if it can."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from excelbridge.cells import Area, Cell, column_letters
from excelbridge.matrix.series import Series
from excelbridge.structure.traces.terms import CYCLE
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.naming.traces import is_borne_out, line_name
from excelbridge.translate.naming.wording import joined, name_from
from excelbridge.translate.ordering.statements import DOWN
from excelbridge.translate.translation import Formulas
from excelbridge.translate.writing.spelling import Identifiers, identifier

RESERVED = frozenset(
    {"p", "cycle", "strategy", "rand", "np", "excel", "if_else", "remembered", "range", "sum"}
    | {"REST", "Timing", "WorkbookCohort", "model", "parameters", "psa", "print", "start"}
    | {"Block", "Parameters", "sheet", "table", "rows", "copy", "down"}
    | {"transitions", "cost", "effect", "upfront_cost", "upfront_effect"}
    | {"discount_cost", "discount_effect"}
)


def parameter_names(glossary: Glossary, earlier: Mapping[Cell, str]) -> dict[Cell, str]:
    """The loop form's name for each cell, where it has a better one than the first release had."""
    atlas, singles = glossary.atlas, glossary.singles

    def options(cell: Cell) -> list[str]:
        table, both = atlas.table_at(cell.area), atlas.row_and_column(cell)
        own = [
            atlas.given.get(cell.area, ""),
            singles.names.get(cell, "") if atlas.label(cell) else "",
        ]
        found = [*own, both, joined(atlas.title(table), both) if table and both else ""]
        return [name for name in found if name and not name.endswith(f"_{cell.a1}")]

    wishes = {cell: options(cell) for cell in earlier}
    wanted = Counter(name for names in wishes.values() for name in set(names))
    names, taken = dict(earlier), set(earlier.values())
    for cell, old in earlier.items():
        if cell.area in atlas.given and cell.area not in atlas.stated:
            continue
        free = [
            n
            for n in wishes[cell]
            if n == old or (wanted[n] == 1 and n not in taken and atlas.is_free(n, cell.area))
        ]
        if cell.area in atlas.stated or not _is_true(glossary, cell, old):
            table = atlas.table_at(cell.area)
            place = f"{atlas.title(table) or atlas.stem(cell.sheet)}_{cell.a1}" if table else old
            names[cell] = next(iter(free), old if place in taken else place)
            taken.add(names[cell])
    return names


def _is_true(glossary: Glossary, cell: Cell, name: str) -> bool:
    """In a matrix, a name is only true if it tells the cell from the others."""
    atlas, table = glossary.atlas, glossary.atlas.table_at(cell.area)
    if not is_borne_out(name.removesuffix(f"_{cell.a1}"), atlas.words_at(cell)):
        return False
    if table is None or not atlas.title(table) or table.time == DOWN or table.area.width < 3:
        return True
    both = set(atlas.row_and_column(cell).lower().split("_"))
    return bool(atlas.label(cell)) or both <= set(name.lower().split("_"))


def released_names(
    formulas: Formulas, cells: Sequence[Cell], preferred: Mapping[Cell, str]
) -> dict[Cell, str]:
    """A name that means a cell in the workbook never means another one here."""
    known = dict(formulas.names.cells)
    identifiers = Identifiers(known.values())
    for cell in cells:
        name = preferred.get(cell, "")
        if name and identifier(name, longest=255) == name and name not in identifiers.taken:
            known[cell] = identifiers.take(name)
    for cell in cells:
        if cell not in known:
            labels = formulas.labels
            label = identifier(labels.row_label(cell), longest=30)
            both = "_".join(filter(None, [label, identifier(labels.header(cell, 200), longest=20)]))
            place = f"{both}_{cell.a1}" if both else identifier(f"{cell.sheet} {cell.a1}")
            known[cell] = identifiers.take(both if label else "", place)
    return {cell: known[cell] for cell in cells}


def input_names(formulas: Formulas, preferred: Mapping[Cell, str]) -> dict[Cell, str]:
    """The cells that a user may try to set by name, whether or not they are parameters."""
    names = formulas.names
    known = {cell: one.name for cell, one in names.inputs.items()} | dict(preferred)
    counters = {cell for cell, one in names.inputs.items() if one.starts}
    known = {cell: name for cell, name in known.items() if cell not in counters}
    return known | {area.first: name for area, name in names.defined.items() if area.is_cell}


def route_name(formulas: Formulas, cells: Sequence[Cell]) -> str:
    """For one of several ways between two states, from the cells that its probability reads."""
    words = [re.sub(r"\[.*", "", formulas.names.of(cell.area)) for cell in cells[:3]]
    return " ".join(filter(None, words)) or "other"


def series_area(series: Series) -> Area:
    return series.cell(min(series.cycles)).area.hull(series.cell(max(series.cycles)).area)


def series_names(
    glossary: Glossary, ordered: Sequence[Series], identifiers: Identifiers
) -> dict[Series, str]:
    """A count of cycles gets no name if it would only be called "cycle"."""
    names: dict[Series, str] = {}
    for series in ordered:
        area = series_area(series)
        defined = _defined_line(glossary, area)
        title = defined or line_name(glossary, area, across=not series.step[0], in_arm=True)[0]
        is_plain = re.fullmatch(r"(cycles?|column_\w+|row_\w+|t)", title, re.IGNORECASE)
        # A heading over a mere count is as likely to be that of the whole trace.
        is_count = series.body == CYCLE and not defined
        is_nameless = series.is_clock and (is_plain or is_count or not title)
        fallback = f"{title or 'column'}_{column_letters(area.right)}"
        names[series] = "" if is_nameless else identifiers.take(title, fallback)
    return names


def _defined_line(glossary: Glossary, area: Area) -> str:
    """The workbook's name for a row or a column that holds most of `area`."""
    for other, name in glossary.atlas.given.items():
        shared = other.overlap(area)
        is_line = (other.width if area.width == 1 else other.height) == 1
        if shared and is_line and 2 * shared.height * shared.width > area.height * area.width:
            return name
    return ""


def column_name(glossary: Glossary, top: Cell) -> str:
    table = glossary.atlas.table_at(top.area)
    name = name_from(table.headings.get(top.column, "")) if table else ""
    return name or f"column_{column_letters(top.column)}"


def table_name(glossary: Glossary, area: Area | None) -> str:
    if area is None:
        return "by_cycle"
    name = glossary.name_of(area)
    return name if name.isidentifier() else f"table_{area.first.a1}"


def description(glossary: Glossary, cell: Cell, name: str) -> str:
    """For a comment: what the workbook says of a cell beyond `name`, if anything."""
    return glossary.singles.description(cell, name)


def row_title(formulas: Formulas, first: Cell) -> str:
    """For a comment: the label of a row of a grid, only if it stands right beside it."""
    beside = formulas.workbook.sheets[first.sheet].constants.get((first.row, first.column - 1))
    return beside if isinstance(beside, str) else ""


def argument_name(names: Sequence[str]) -> str:
    """For what stands for any of several parameters: the words that their names all start with."""
    places = zip(*(name.split("_") for name in names), strict=False)
    common = itertools.takewhile(lambda words: len(set(words)) == 1, places)
    return identifier("_".join(words[0] for words in common)) or "number"


def place_name(part: str, places: Sequence[str | tuple[Any, ...]]) -> str:
    """For a variable that is the whole of these entries of a part; "" if they share no name."""
    pairs = {(place,) if isinstance(place, str) else place[:2] for place in places}
    words: tuple[str, ...] = min(pairs, default=())
    if len(pairs) > 1:
        ends = {pair[1:] for pair in pairs}
        words = ("", words[1]) if len(ends) == 1 and words[1:] else ()
    text = " to ".join(identifier(word, longest=24) for word in words)
    return text and identifier(text if part == "transitions" else f"{part} {text}", longest=60)


def choice_name(names: Sequence[str]) -> str:
    """For a variable that holds one of these, by strategy. "" is a value without a name."""
    distinct = list(dict.fromkeys(names))
    return "_or_".join(distinct) if all(distinct) and 0 < len(distinct) <= 2 else "by_strategy"
