"""Changes outside the cells: names, settings of the calculation, data tables and linked files."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from excelbridge.cells import Cell, CellValue
from excelbridge.diffing.comparing import Comparer, Verdict
from excelbridge.diffing.mapping import CellMap
from excelbridge.diffing.parts import Detail, Kind, Part
from excelbridge.diffing.version import Version, file_name, same_value
from excelbridge.display.values import for_people
from excelbridge.translate.formulas.scope import name_key
from excelbridge.workbook import DataTable, DefinedName, Iteration, Workbook

_SETTINGS = {
    "iteration": "Iterative calculation",
    "precision_as_displayed": "Precision as displayed",
    "date1904": "The 1904 date system",
}


def name_parts(comparer: Comparer) -> Iterator[Part]:
    old, new, names = comparer.old, comparer.new, comparer.names
    paired = set(names.values())
    pairs: list[tuple[DefinedName | None, DefinedName | None]] = [
        *((a, b) for a, b in names.items() if comparer.definitions(a, b) is Verdict.DIFFERENT),
        *((a, None) for a in old.name_forms if a not in names),
        *((None, b) for b in new.name_forms if b not in paired),
    ]
    for a, b in pairs:
        if not ((a and _matters(old, a)) or (b and _matters(new, b))):
            continue
        places = [name_key(name) if name else "" for name in (a, b)]
        texts = [f"={name.formula}" if name else "" for name in (a, b)]
        how = "" if a and b else " added" if b else " deleted"
        title = f"Name {places[1] or places[0]}{how}"
        yield Part(Kind.NAME, title, [Detail(*places, *texts)], old_name=a, new_name=b)


def _matters(version: Version, name: DefinedName) -> bool:
    """Programs drop, add and respell hidden and broken names as they save."""
    is_broken = "#REF!" in name.formula or name.formula.startswith("#")
    return not (name.hidden or is_broken) or name.name.casefold() in version.used_names


def setting_parts(old: Workbook, new: Workbook) -> Iterator[Part]:
    for field, title in _SETTINGS.items():
        a, b = getattr(old, field), getattr(new, field)
        if a != b:
            detail = Detail("", "", _setting(a), _setting(b))
            yield Part(Kind.SETTING, title, [detail], settings={field: b})


def _setting(value: Any) -> str:
    if isinstance(value, Iteration):
        return f"on: {value.count} iterations, to within {value.max_change:g}"
    return "on" if value else "off"


def data_table_parts(cells: CellMap) -> Iterator[Part]:
    news = [table for sheet in cells.target.workbook.sheets.values() for table in sheet.data_tables]
    changed: list[tuple[DataTable | None, DataTable | None]] = []
    for table in (t for sheet in cells.source.workbook.sheets.values() for t in sheet.data_tables):
        first, last = cells.get(table.area.first), cells.get(table.area.last)
        other = next((each for each in news if each.area.first == first), None)
        inputs = [cell and cells.get(cell) for cell in (table.row_input, table.column_input)]
        if other:
            news.remove(other)
        if not other or [last, *inputs] != [other.area.last, other.row_input, other.column_input]:
            changed.append((table, other))
    for pair in [*changed, *((None, table) for table in news)]:
        places = [str(table.area) if table else "" for table in pair]
        detail = Detail(*places, *map(_table_formula, pair))
        yield Part(
            Kind.FORMULA, f"Data table {places[1] or places[0]}", [detail], can_be_made=False
        )


def _table_formula(table: DataTable | None) -> str:
    if table is None:
        return ""
    inputs = (cell.a1 if cell else "" for cell in (table.row_input, table.column_input))
    return f"{{=TABLE({','.join(inputs)})}}"


def link_parts(old: Workbook, new: Workbook) -> Iterator[Part]:
    """The values that each version remembers of other files are inputs too."""
    olds, news = _linked(old), _linked(new)
    for file in olds:
        details = [
            Detail(f"[{file}]{cell}", f"[{file}]{cell}", for_people(a, 15), for_people(b, 15))
            for cell, a in olds[file].items()
            if not same_value(a, b := news.get(file, {}).get(cell, a))
        ]
        if details:
            yield Part(Kind.LINK, f"Values linked from {file}", details, can_be_made=False)


def _linked(book: Workbook) -> dict[str, dict[Cell, CellValue]]:
    return {
        file_name(link): {
            Cell(name, *place): item
            for name, sheet in book.linked[number].sheets.items()
            for place, item in sheet.values.items()
        }
        for number, link in enumerate(book.links, 1)
        if number in book.linked
    }
