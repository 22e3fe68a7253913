import random

import pytest

import excelbridge
from excelbridge.cells import Cell, Error, parse_area
from excelbridge.errors import ExcelBridgeError
from excelbridge.workbook import (
    DataTable,
    DefinedName,
    Formula,
    Iteration,
    LinkedFile,
    LinkedSheet,
    Scenario,
    Table,
    limits,
    read_workbook,
)
from tests.support import shared
from tests.workbook.binary_files import (
    code,
    pack,
    write_xlsb,
    xlsb_formula,
    xlsb_name,
    xlsb_number,
    xlsb_part,
    xlsb_parts,
    xlsb_row,
    xlsb_text,
    xlsb_tokens,
)
from tests.workbook.raw_files import relations, write_zip

OWN_SHEET = [(357, b""), (362, pack("4I", 1, 0, 0, 0))]
NO_TEXT = pack("i", -1)


def first_sheet(folder, cells, book=(), **options):
    return read_workbook(write_xlsb(folder, {"S": cells}, book, **options)).sheets["S"]


def part_of(row, column, at, saved=0.0):
    """A cell in column `at` of the shared formula or array that starts at `row` and `column`."""
    return xlsb_formula(at, "01" + pack("I", row).hex(), saved, pack("I", column).hex())


FILLED_DOWN = [
    *(xlsb_row(0), xlsb_number(0, 1.0)),
    *(xlsb_row(1), part_of(1, 0, 0, 2.0)),
    (427, pack("4I", 1, 2, 0, 0) + xlsb_tokens("4C FFFF0F00 00C0 1E0200 05")),
    *(xlsb_row(2), part_of(1, 0, 0, 4.0)),
]


def test_constants_results_and_formats(tmp_path):
    cells = [
        xlsb_row(0),
        xlsb_number(0, 0.12345678901234568, style=1),
        (2, pack("IIi", 1, 0, -9)),
        (3, pack("IIB", 2, 0, 0x2A)),
        (4, pack("IIB", 3, 0, 1)),
        (6, pack("II", 4, 0) + xlsb_text("a")),
        (7, pack("III", 5, 0, 1)),
        (1, pack("II", 6, 1)),
        # With no column of its own, it follows the blank.
        (16, pack("Id", 0, 8.0)),
        xlsb_row(1),
        (8, pack("II", 0, 0) + xlsb_text("b") + bytes(2) + xlsb_tokens("1E0100")),
        (10, pack("IIB2x", 1, 0, 0) + xlsb_tokens("1E0100")),
        (11, pack("IIB2x", 2, 0, 0x07) + xlsb_tokens("1E0100")),
    ]
    styles = [(44, pack("H", 164) + xlsb_text("0.000")), (47, pack("HH", 0, 9)), (617, b"")]
    styles += [(47, pack("HH", 0, 0)), (47, pack("HH", 0, 164)), (618, b"")]
    # The first is longer than the pieces in which a part is unpacked.
    strings = [(19, b"\0" + xlsb_text(text)) for text in ("x" * 70_000, "é")]
    sheet = first_sheet(tmp_path, cells, related={"styles": styles, "sharedStrings": strings})
    assert list(sheet.constants.values()) == [
        0.12345678901234568,
        -0.03,
        Error.NA,
        True,
        "a",
        "é",
        8,
    ]
    assert (1, 8) in sheet.constants and sheet.formats == {(1, 1): "0.000"}
    assert list(sheet.saved.values()) == ["b", False, Error.DIV0]


def test_a_filled_down_formula_is_one_object_and_recalculates(tmp_path):
    path = write_xlsb(tmp_path, {"S": [*FILLED_DOWN, xlsb_row(3), part_of(8, 0, 0, 8.0)]})
    sheet = read_workbook(path).sheets["S"]
    assert sheet.formulas[2, 1] is sheet.formulas[3, 1]
    assert sheet.formulas[2, 1] == Formula("A1*2", (2, 1)) and list(sheet.constants) == [(1, 1)]
    assert "missing" in sheet.formulas[4, 1].lost and sheet.saved[4, 1] == 8
    with pytest.warns(excelbridge.ExcelBridgeWarning, match="S!A4"):
        result = excelbridge.run(path, set={"S!A1": 5}, get=["S!A3"])
    assert result.to_dict()["values"] == {"S!A3": 20}


def test_the_case_that_lost_its_formulas():
    result = excelbridge.run(shared("cases/filled-down.xlsb"), set={"S!B1": 0.5}, get=["S!A6"])
    assert result.to_dict()["values"] == {"S!A6": 1937.5}


def test_arrays_spills_and_the_newer_errors(tmp_path):
    def array(row):
        return 426, pack("4Ix", row, row, 0, 1) + xlsb_tokens("25 00000000 00000000 00C0 01C0")

    kinds = [(335, bytes(8) + xlsb_text(name)) for name in ("XLDAPR", "XLRICHVALUE")]
    metadata = [
        *kinds,
        *((339, pack("I", 1) + xlsb_text("XLDAPR")), (52, b""), (4097, pack("H", 1))),
        *((339, pack("I", 1) + xlsb_text("XLRICHVALUE")), (52, b""), (5003, bytes(8))),
        *((337, pack("II", 1, 1)), (51, pack("3I", 1, 1, 0))),
        *((337, pack("II", 1, 0)), (51, pack("3I", 1, 2, 0))),
    ]
    related = {
        "sheetMetadata": metadata,
        "rdRichValue": '<rvData><rv s="0"><v>8</v></rv></rvData>',
        "rdRichValueStructure": '<all><s t="_error"><k n="errorType"/></s></all>',
    }
    cells = [
        *(xlsb_row(1), (49, pack("I", 1)), part_of(1, 0, 0, 1.0), array(1), xlsb_number(1, 2.0)),
        *(xlsb_row(2), part_of(2, 0, 0, 1.0), array(2), part_of(2, 0, 1, 2.0)),
        *(xlsb_row(3), (50, pack("I", 1)), (3, pack("IIB", 0, 0, 0x0F))),
        (3, pack("IIB", 1, 0, 0x0F)),
    ]
    sheet = first_sheet(tmp_path, cells, related=related)
    assert list(sheet.formulas.values()) == [
        Formula("A1:B1", (2, 1), "dynamic", (1, 2)),
        Formula("A1:B1", (3, 1), "array", (1, 2)),
    ]
    assert sheet.saved == {(2, 1): 1, (2, 2): 2, (3, 1): 1, (3, 2): 2}
    assert sheet.constants == {(4, 1): Error.SPILL, (4, 2): Error.VALUE}


@pytest.mark.parametrize(
    ("flags", "row_input", "column_input"),
    [(0x00, None, "A1"), (0x01, "A1", None), (0x02, "A1", "B1"), (0x0A, None, None)],
)
def test_data_tables(tmp_path, flags, row_input, column_input):
    table = (428, pack("8IB", 4, 4, 1, 2, 0, 0, 0, 1, flags))
    sheet = first_sheet(tmp_path, [xlsb_row(4), table, xlsb_number(1, 1.0), xlsb_number(2, 2.0)])
    inputs = (text and parse_area(text, "S").first for text in (row_input, column_input))
    assert sheet.data_tables == [DataTable(parse_area("S!B5:C5"), *inputs)]
    assert sheet.saved == {(5, 2): 1, (5, 3): 2} and not sheet.constants


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (0x0001, "Costs[Unit '#]"),
        (0x0004, "Costs[#All]"),
        (0x0042, "Costs[[#This Row],[Unit '#]:[Price]]"),
        (0x0019, "Costs[[#Headers],[#Data],[Unit '#]]"),
        (0x0000, "Costs[]"),
        (0x1000, "#REF!"),
    ],
)
def test_a_table_on_a_later_sheet(tmp_path, flags, text):
    table = [
        (343, pack("4I4x3I32x", 0, 3, 0, 1, 7, 1, 1) + NO_TEXT + xlsb_text("Costs")),
        (163, bytes(6)),
        *((347, bytes(24) + NO_TEXT + xlsb_text(name)) for name in ("Unit #", "Price")),
    ]
    more = {
        "xl/_rels/sheet2.bin.rels": relations(("table", "table.bin")),
        "xl/table.bin": xlsb_part(table),
    }
    sheets = {
        "S": [xlsb_row(0), xlsb_formula(0, "1819" + pack("2xHIHH", flags, 7, 0, 1).hex())],
        "T": [xlsb_row(1, hidden=True), xlsb_number(0, 1.0)],
    }
    book = read_workbook(write_xlsb(tmp_path, sheets, more=more))
    assert book.sheets["S"].formulas[1, 1].text == text
    assert book.tables == [Table("Costs", parse_area("T!A1:B4"), ("Unit #", "Price"), 1, 1)]
    assert book.sheets["T"].filtered_rows == {2}


def test_names_settings_and_provenance(tmp_path):
    book = [
        (153, pack("I", 1)),
        (157, pack("IIIdiH", 0, 0, 7, 0.5, 1, 0x14)),
        *OWN_SHEET,
        xlsb_name("above", "3A 0000 FFFF0F00 00C0", tab=1, flags=0x01, comment="note"),
        xlsb_name("Print_Area", "3A 0000 00000000 0000", tab=0, flags=0x20),
        xlsb_name("Macro", "", flags=0x0E),
    ]
    parts = xlsb_parts({"S": [], "T": []}, book, hidden=["T"], related={"vbaProject": ""})
    parts["xl/workbook.bin"] = (
        xlsb_part([(128, bytes(16) + xlsb_text("xl"))]) + parts["xl/workbook.bin"]
    )
    parts["docProps/app.xml"] = (
        "<p><Application>Microsoft Excel</Application><AppVersion>16.03</AppVersion></p>"
    )
    read = read_workbook(write_zip(tmp_path / "book.xlsb", parts))
    assert read.names == [DefinedName("above", "S!A1048576", "T", True, "note")]
    assert [sheet.hidden for sheet in read.sheets.values()] == [False, True]
    assert read.manual_calculation and read.precision_as_displayed and read.date1904
    assert read.iteration == Iteration(7, 0.5) and read.has_macros
    assert read.saved_by == "Microsoft Excel 16" and "not finished calculating" in read.notes[-1]


def test_what_follows_the_cells(tmp_path):
    def drop_down(row, tokens):
        return 64, pack("6I", 3, 1, row, row, 0, 0) + NO_TEXT * 4 + xlsb_tokens(tokens)

    source = code("3B 0000 00000000 01000000 0100 0100")
    after = [
        *((161, pack("4I", 0, 2, 0, 0)), (163, bytes(6))),
        # The filter of a custom view.
        *((423, b""), (161, pack("4I", 3, 9, 0, 0)), (163, bytes(6)), (424, b"")),
        (176, pack("4I", 0, 1, 2, 3)),
        (176, b"broken"),
        drop_down(0, "17 0400 3100 2C00 6E00 6F00"),
        *((681, xlsb_text("a,b")), drop_down(1, "")),
        (1053, pack("12I", 6, 1, 2, 1, 2, 2, 0, 0, 1, 2, len(source), 0) + source + pack("I", 3)),
        *((502, bytes(10) + xlsb_text("Low")), (504, pack("II10x", 0, 1) + xlsb_text("0.5"))),
        # Excel for Mac writes this, though the number is that of a blank cell.
        (1, bytes(9)),
    ]
    cells = [xlsb_row(1, hidden=True), xlsb_row(5, hidden=True), xlsb_number(0, 1.0)]
    book = read_workbook(write_xlsb(tmp_path, {"S": cells}, OWN_SHEET, after=after))
    sheet = book.sheets["S"]
    assert (sheet.hidden_rows, sheet.filtered_rows) == ({2, 6}, {2})
    assert sheet.merged == [parse_area("S!C1:D2")]
    assert {area.a1: choices for area, choices in sheet.choices.items()} == {
        "A1": (1, "no"),
        "A2": ("a", "b"),
        "A3": "S!$B$1:$B$2",
    }
    assert book.scenarios == [Scenario("Low", {Cell("S", 1, 2): 0.5})]


def test_links_and_the_values_kept_of_them(tmp_path):
    link = [
        (359, pack("I", 2) + xlsb_text("A") + xlsb_text("B")),
        (577, xlsb_text("price")),
        (585, code("09000000 3A 0000 0000 0100 0100")),
        (586, bytes(7)),
        *((363, pack("IB", 0, 0)), (366, pack("I", 1))),
        *((368, pack("Id", 1, 2.5)), (371, pack("I", 2) + xlsb_text("x"))),
        (363, pack("IB", 1, 1)),
    ]
    more = {"xl/_rels/externalLink.bin.rels": relations(("externalLinkPath", "file:///a%20b.xls"))}
    path = write_xlsb(
        tmp_path, {"S": []}, [(355, xlsb_text("rId2"))], related={"externalLink": link}, more=more
    )
    book = read_workbook(path)
    sheets = {"A": LinkedSheet({(2, 2): 2.5, (2, 3): "x"}), "B": LinkedSheet(complete=False)}
    assert book.links == ["file:///a b.xls"]
    assert book.linked == {1: LinkedFile(sheets, {"price": "A!$B$2"})}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (xlsb_part([(145, b""), *FILLED_DOWN]), "cut short"),
        (xlsb_part([(145, b""), *FILLED_DOWN])[:-3], "cut short"),
        (xlsb_part([(145, b""), (146, b""), *FILLED_DOWN]), "formula outside"),
        (xlsb_part([(145, b""), xlsb_number(0, 1.0)]), "in no row"),
        (xlsb_part([(145, b""), xlsb_row(0), xlsb_number(16_384, 1.0)]), "beyond"),
        (xlsb_part([(145, b""), xlsb_row(0), (7, pack("3I", 0, 0, 9))]), "records are broken"),
        (xlsb_part([(145, b""), (426, pack("4I", 0, 999_999, 0, 99))]), "5,000,000 cells"),
        (b"\x05\xff\xff\xff\x7f", "does not end"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_sheets(tmp_path, content, cause):
    with pytest.raises(ExcelBridgeError, match=cause):
        first_sheet(tmp_path, [], more={"xl/sheet1.bin": content})


def test_damage_anywhere_gives_a_message_or_a_workbook(tmp_path):
    parts = xlsb_parts({"S": FILLED_DOWN}, [*OWN_SHEET, xlsb_name("n", "3A 0000 00000000 0000")])
    chance, refused = random.Random(1), 0
    for _ in range(500):
        part = chance.choice(["xl/workbook.bin", "xl/sheet1.bin"])
        changed = bytearray(parts[part])
        changed[chance.randrange(len(changed))] = chance.randrange(256)
        try:
            read_workbook(write_zip(tmp_path / "book.xlsb", parts | {part: bytes(changed)}))
        except ExcelBridgeError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(("limit", "cause"), [("MAX_CELLS", "2 cells"), ("MAX_TAGS", "2 records")])
def test_limits(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ExcelBridgeError, match=f"more than {cause}"):
        first_sheet(tmp_path, FILLED_DOWN)
