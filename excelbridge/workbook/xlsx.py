"""Reading an .xlsx or .xlsm package into a Workbook."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

from excelbridge.cells import Area, parse_area
from excelbridge.workbook import filling, vba_project
from excelbridge.workbook.limits import damaged
from excelbridge.workbook.linked import link_address, read_linked_file
from excelbridge.workbook.lookups import Lookups, read_lookups
from excelbridge.workbook.model import DefinedName, Iteration, Scenario, Sheet, Table, Workbook
from excelbridge.workbook.package import Package, Relation, is_on, unescape
from excelbridge.workbook.provenance import record_provenance
from excelbridge.workbook.values import as_typed
from excelbridge.workbook.worksheet import WorksheetReader, formula_text


def main_part(package: Package) -> str:
    return package.part_of_kind(package.relations(""), "officeDocument") or "xl/workbook.xml"


def read_xlsx(package: Package, path: Path) -> Workbook:
    part = main_part(package)
    root = package.read(part)
    relations = package.relations(part)
    package.check_size(
        target for kind, target in relations.values() if kind in ("worksheet", "sharedStrings")
    )
    book = Workbook(path)
    vba_project.read_packaged(package, relations, book)
    _read_settings(root, book)
    lookups = read_lookups(package, relations)

    tabs = book.vba.tabs
    for entry in root.iterfind("sheets/sheet"):
        name = unescape(entry.get("name", ""))
        tabs.append(name)
        hidden = entry.get("state", "visible") != "visible"
        if sheet := add_tab(book, name, entry.get("id", ""), relations, hidden=hidden):
            _read_sheet(package, relations[entry.get("id", "")].target, lookups, sheet, book)
    filling.require_worksheets(book)

    _read_names(root, tabs, book)
    for number, entry in enumerate(root.iterfind("externalReferences/externalReference"), 1):
        relation = relations.get(entry.get("id", ""))
        book.links.append(link_address(package, relation))
        if relation and relation.target in package:
            book.linked[number] = read_linked_file(package, relation.target)
    record_provenance(package, part, root, book)
    return book


def add_tab(
    book: Workbook, name: str, identifier: str, relations: dict[str, Relation], *, hidden: bool
) -> Sheet | None:
    """The new, empty sheet if the part behind `identifier` is a worksheet."""
    kind, _ = relations.get(identifier, Relation("", ""))
    if kind == "worksheet":
        return filling.add_sheet(book, name, hidden=hidden)
    if "macrosheet" in kind.lower():
        filling.note_macro_sheet(book, name)
    elif not kind and identifier:
        raise damaged(f"sheet '{name}' is missing")
    return None


def _read_settings(root: Element, book: Workbook) -> None:
    book.date1904 = any(is_on(entry.get("date1904")) for entry in root.iterfind("workbookPr"))
    for entry in root.findall("bookViews/workbookView")[:1]:
        tab = entry.get("activeTab", "")
        book.vba.active_tab = int(tab) if tab.isdecimal() else 0
    for entry in root.iterfind("calcPr"):
        book.manual_calculation = entry.get("calcMode") == "manual"
        book.precision_as_displayed = not is_on(entry.get("fullPrecision", "1"))
        if is_on(entry.get("iterate")):
            book.iteration = Iteration(
                int(entry.get("iterateCount", Iteration.count)),
                float(entry.get("iterateDelta", Iteration.max_change)),
            )


def _read_names(root: Element, tabs: list[str], book: Workbook) -> None:
    for entry in root.iterfind("definedNames/definedName"):
        name = DefinedName(
            unescape(entry.get("name", "")),
            formula_text(entry.text or "") or "#REF!",
            hidden=is_on(entry.get("hidden")),
            comment=unescape(entry.get("comment", "")),
        )
        tab = entry.get("localSheetId")
        filling.add_name(book, name, None if tab is None else int(tab), tabs)


def _read_sheet(
    package: Package, part: str, lookups: Lookups, sheet: Sheet, book: Workbook
) -> None:
    reader = WorksheetReader(sheet, lookups, package.allowance, date1904=book.date1904)
    root = package.read(part, reader)
    for entry in root.iterfind("mergeCells/mergeCell"):
        sheet.merged += _areas(entry.get("ref"), sheet)
    _read_filter(root, sheet)
    _read_choices(root, sheet)
    _read_view(root, sheet, book)
    vba_project.read_buttons(package, part, sheet.name, book)
    book.scenarios += (_scenario(entry, sheet) for entry in root.iterfind("scenarios/scenario"))
    for kind, target in package.relations(part).values():
        if kind == "table":
            table = package.read(target)
            book.tables.append(_table(table, sheet))
            _read_filter(table, sheet)


def _read_view(root: Element, sheet: Sheet, book: Workbook) -> None:
    for entry in root.iterfind("sheetPr[@codeName]"):
        book.vba.code_names[sheet.name] = unescape(entry.attrib["codeName"])
    book.vba.active_cells[sheet.name] = "A1"
    for view in root.findall("sheetViews/sheetView")[:1]:
        panes = [pane.get("activePane", "topLeft") for pane in view.iterfind("pane")]
        for entry in view.iterfind("selection[@activeCell]"):
            if entry.get("pane", "topLeft") in (panes or ["topLeft"]):
                book.vba.active_cells[sheet.name] = entry.attrib["activeCell"]


def _areas(addresses: str | None, sheet: Sheet) -> list[Area]:
    areas = (parse_area(address, sheet.name) for address in (addresses or "").split())
    return [area for area in areas if area]


def _read_filter(owner: Element, sheet: Sheet) -> None:
    for entry in owner.iterfind("autoFilter"):
        if entry.find("filterColumn/*") is not None:
            for area in _areas(entry.get("ref"), sheet):
                filling.mark_filtered(sheet, area)


def _read_choices(root: Element, sheet: Sheet) -> None:
    # Lists on another sheet are in an extension, which has elements in place of attributes.
    for entry in root.iter("dataValidation"):
        source = formula_text(entry.findtext("formula1/f") or entry.findtext("formula1") or "")
        if entry.get("type") != "list" or not source:
            continue
        choices = filling.drop_down_choices(source)
        for area in _areas(entry.get("sqref") or entry.findtext("sqref"), sheet):
            sheet.choices[area] = choices


def _scenario(entry: Element, sheet: Sheet) -> Scenario:
    values = {
        area.first: as_typed(unescape(cell.get("val", "")))
        for cell in entry.iterfind("inputCells")
        if not is_on(cell.get("deleted"))
        for area in _areas(cell.get("r"), sheet)
    }
    return Scenario(unescape(entry.get("name", "")), values)


def _table(root: Element, sheet: Sheet) -> Table:
    name = unescape(root.get("displayName") or root.get("name", ""))
    areas = _areas(root.get("ref"), sheet)
    if not areas:
        raise damaged(f"the table {name} has no range")
    columns = root.iterfind("tableColumns/tableColumn")
    return Table(
        name,
        areas[0],
        tuple(unescape(column.get("name", "")) for column in columns),
        int(root.get("headerRowCount", "1")),
        int(root.get("totalsRowCount", "0")),
    )
