"""The class of inputs, grouped as the workbook groups them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from excelbridge.cells import Cell, quote_sheet
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.naming.labels import letters
from excelbridge.translate.naming.tables import Table
from excelbridge.translate.ordering.statements import ACROSS, DOWN, Axis, place_along
from excelbridge.translate.writing import code
from excelbridge.translate.writing.code import INDENT, Code
from excelbridge.translate.writing.counting import key_or_number
from excelbridge.translate.writing.spelling import comment, literal
from excelbridge.xl.data import NAMES_SHEET

_LONGEST_NOTE = 110
_MOST_SPARSE = 5
_HEAD = [
    "@dataclass(frozen=True)",
    "class Inputs(xl.Inputs):",
    f'{INDENT}"""Typed values that the workbook reads or names. `...` is a formula or a blank."""',
]


def inputs_class(
    glossary: Glossary, cells: Sequence[Cell], tables: Mapping[Table, Sequence[Cell]]
) -> list[str]:
    atlas = glossary.atlas
    firsts = {**dict.fromkeys(cells), **{own[0]: table for table, own in tables.items()}}

    def place(cell: Cell) -> tuple[object, ...]:
        frame = atlas.frame_at(cell.area) or cell.area
        return atlas.position(frame.first), firsts[cell] is not None, cell

    lines, sheet, section = list(_HEAD), "", ""
    for cell in sorted(firsts, key=place):
        home, table = atlas.table_at(cell.area), firsts[cell]
        is_listed = home and not table and home.time is None
        title = (home.sections.get(cell.row) or home.heading) if home and is_listed else ""
        if cell.sheet != sheet:
            name = f"Sheet {quote_sheet(cell.sheet)}"
            lines += [
                "",
                f"{INDENT}# {'Names with no cell' if cell.sheet == NAMES_SHEET else comment(name)}",
            ]
        if title != section and letters(title) != letters(cell.sheet) and len(title) <= 80:
            lines += [f"{INDENT}# {comment(title)}"] if title else [""] * (cell.sheet == sheet)
        sheet, section = cell.sheet, title
        lines += _table(glossary, table, tables[table]) if table else [_field(glossary, cell)]
    return lines


def _field(glossary: Glossary, cell: Cell) -> str:
    singles, item = glossary.singles, glossary.typed.value(cell)
    kind = {str: "Text", bool: "Boolean"}.get(type(item), "Number")
    place = "" if cell.sheet == NAMES_SHEET else cell.a1
    note = ": ".join(filter(None, [place, singles.description(cell, singles.names[cell])]))
    return f"{INDENT}{singles.names[cell]}: xl.{kind} = {literal(item)}{_noted(note)}"


def _noted(note: str) -> str:
    return f"  # {comment(note, _LONGEST_NOTE)}" if note else ""


def _table(glossary: Glossary, table: Table, cells: Sequence[Cell]) -> Iterator[str]:
    area, name = table.area, glossary.atlas.full_name(table)
    title = next(iter(table.titles), table.heading * table.is_whole)
    note = area.a1 + f": {title}" * (letters(title) not in letters(name))
    yield f"{INDENT}{name}: xl.Constants = xl.Constants({_noted(note)}"
    if 1 in (area.height, area.width):
        axis = DOWN if area.width == 1 else ACROSS
        yield from code.lay_out("", _entries(glossary, table, axis, cells), INDENT * 2)
    else:
        yield from _rows(glossary, table, cells, title)
    yield f"{INDENT})"


def _entries(glossary: Glossary, table: Table, axis: Axis, cells: Sequence[Cell]) -> Code:
    keys = (key_or_number(table, axis, place_along(cell, axis)).text for cell in cells)
    items = (literal(glossary.typed.value(cell)) for cell in cells)
    return code.enclose("{", [Code(f"{k}: {x}") for k, x in zip(keys, items, strict=True)], "}")


def _rows(glossary: Glossary, table: Table, cells: Sequence[Cell], title: str) -> Iterator[str]:
    """Under a line of headings; or, where most cells are not typed, each with its own."""
    columns = sorted({cell.column for cell in cells})
    rows = {row: list(own) for row, own in groupby(cells, lambda cell: cell.row)}
    is_sparse = len(columns) > _MOST_SPARSE and 2 * len(cells) < len(rows) * len(columns)
    if not is_sparse:
        yield from _row([key_or_number(table, ACROSS, column) for column in columns], "")
    section = ""
    for row, own in rows.items():
        if table.sections.get(row, "") not in (section, title):
            section = table.sections.get(row, "")
            yield from [f"{INDENT * 2}# {comment(section, _LONGEST_NOTE)}"] if section else []
        typed = {cell.column: literal(glossary.typed.value(cell)) for cell in own}
        items = [Code(typed.get(column, "...")) for column in columns]
        key = key_or_number(table, DOWN, row)
        whole_row = table.area._replace(top=row, bottom=row).cells()
        texts = [table.descriptions.get(row, ""), *map(glossary.atlas.described, whole_row)]
        note = max(texts, key=len)
        yield from _row(
            [key, *([_entries(glossary, table, ACROSS, own)] if is_sparse else items)],
            note * (letters(note) not in letters(key.text)),
        )


def _row(items: list[Code], note: str) -> list[str]:
    lines = code.lay_out("", code.enclose("(", items, ",)" if len(items) == 1 else ")"), INDENT * 2)
    lines[-1] += ","
    lines[0] += _noted(note)
    return lines
