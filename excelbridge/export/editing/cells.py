"""Writing into the cells of an existing sheet, keeping their formats."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from xml.sax.saxutils import escape

from excelbridge.cells import Area, Cell, CellValue, Error, parse_area
from excelbridge.export.editing.xml_text import Document, Node, element
from excelbridge.workbook import Formula, Position
from excelbridge.workbook.engines.writing import text_at
from excelbridge.workbook.limits import damaged

Content = CellValue | Formula

_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def data_of(sheet: Document, name: str) -> Node:
    data = sheet.root.child("sheetData")
    if data is None:
        raise damaged(f"the sheet '{name}' has no cells")
    return data


def rows_of(data: Node) -> Iterator[tuple[int, Node]]:
    number = 0
    for row in data.all("row"):
        number = int(row.attributes.get("r", number + 1))
        yield number, row


def cells_of(row: Node) -> Iterator[tuple[int, Node]]:
    column = 0
    for cell in row.all("c"):
        address = parse_area(cell.attributes.get("r", ""))
        column = address.left if address else column + 1
        yield column, cell


def _text(words: str) -> str:
    """XML cannot hold control characters, so the format has its own way to spell them."""
    return escape(_UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", words))


def _cell(place: Position, item: Content, style: str | None) -> str:
    cell, kind, inner = Cell("", *place), "", ""
    if isinstance(item, Formula):
        from pyopenvba.formula._prefixes import in_file

        spelt = text_at(item, place)
        spelt = spelt if "_xl" in spelt else in_file(f"={spelt}").removeprefix("=")
        array: dict[str, object] = {"t": "array", "ref": item.extent(cell).a1}
        inner = element("f", array if item.kind == "array" else {}, escape(spelt))
    elif isinstance(item, str):
        kind, inner = (
            "inlineStr",
            f"<is>{element('t', {'xml:space': 'preserve'}, _text(item))}</is>",
        )
    elif isinstance(item, bool | Error):
        kind, inner = (
            ("b", f"<v>{item:d}</v>") if isinstance(item, bool) else ("e", f"<v>{item}</v>")
        )
    elif item is not None:
        inner = f"<v>{float(item)!r}</v>"
    attributes = {"r": cell.a1, "s": style, "t": kind}
    return element("c", {key: text for key, text in attributes.items() if text}, inner)


def put(sheet: Document, name: str, contents: Mapping[Position, Content]) -> None:
    data, by_row = data_of(sheet, name), defaultdict[int, dict[int, Content]](dict)
    for place in sorted(contents):
        by_row[place[0]][place[1]] = contents[place]
    columns = {column for _, column in contents}
    column_styles = {
        column: node.attributes.get("style")
        for node in sheet.root.within("cols")
        for column in columns
        if int(node.attributes["min"]) <= column <= int(node.attributes["max"])
    }
    waiting = sorted(by_row, reverse=True)

    def rows_before(end: float) -> str:
        new = []
        while waiting and waiting[-1] < end:
            row = waiting.pop()
            filled = ((c, item) for c, item in by_row[row].items() if item is not None)
            if inner := "".join(_cell((row, c), item, column_styles.get(c)) for c, item in filled):
                new.append(element("row", {"r": row}, inner))
        return "".join(new)

    for number, row in rows_of(data):
        sheet.insert(row.start, rows_before(number))
        if waiting[-1:] != [number]:
            continue
        sheet.set(row, spans=None)
        row_style = row.attributes.get("s") if row.attributes.get("customFormat") == "1" else None
        present = dict(cells_of(row))
        for column, item in by_row[waiting.pop()].items():
            if old := present.get(column):
                sheet.replace(old, _cell((number, column), item, old.attributes.get("s")))
            elif item is not None:
                xml = _cell((number, column), item, row_style or column_styles.get(column))
                if after := next((node for at, node in present.items() if at > column), None):
                    sheet.insert(after.start, xml)
                else:
                    sheet.append(row, xml)
    sheet.append(data, rows_before(float("inf")))
    dimension = sheet.root.child("dimension")
    filled = [place for place, item in contents.items() if item is not None]
    if filled and dimension and (used := parse_area(dimension.attributes.get("ref", ""))):
        rows, across = zip(*filled, strict=True)
        sheet.set(
            dimension, ref=used.hull(Area("", min(rows), min(across), max(rows), max(across))).a1
        )


def losing_their_formula(
    sheet: Document, name: str, replaced: Mapping[Position, Content]
) -> list[Position]:
    """The cells that share a formula which the file spells only in a cell that is replaced."""
    formulas = {
        (number, column): formula
        for number, row in rows_of(data_of(sheet, name))
        for column, cell in cells_of(row)
        if (formula := cell.child("f")) and formula.attributes.get("t") == "shared"
    }
    lost = {
        node.attributes.get("si")
        for place, node in formulas.items()
        if node.text and place in replaced
    }
    return [
        place
        for place, node in formulas.items()
        if node.attributes.get("si") in lost and place not in replaced
    ]
