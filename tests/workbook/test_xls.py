import math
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
from excelbridge.workbook.engines.running import open_engine
from excelbridge.workbook.programs.libreoffice import LOCATION_VARIABLE
from tests.support import shared
from tests.workbook.binary_files import (
    code,
    pack,
    write_xls,
    xls_formula,
    xls_name,
    xls_number,
    xls_stream,
    xls_text,
)
from tests.workbook.raw_files import compound_file

# The link table of a file whose formulas reach its own first sheet.
OWN_SHEET = [(0x01AE, pack("HH", 1, 0x0401)), (0x0017, pack("4H", 1, 0, 0, 0))]
DOUBLE_THE_ONE_ABOVE = "4C FFFF 00C0 1E0200 05"


@pytest.fixture(autouse=True)
def without_libreoffice(monkeypatch):
    monkeypatch.setenv(LOCATION_VARIABLE, "absent")


def first_sheet(folder, cells, book=()):
    return read_workbook(write_xls(folder, {"S": cells}, book)).sheets["S"]


def saved(kind, item=0):
    """A formula's result that is not a number."""
    return bytes([kind, 0, item, 0, 0, 0, 0xFF, 0xFF])


def shared_formula(tokens):
    return 0x04BC, bytes(8) + pack("H", len(code(tokens))) + code(tokens)


def hidden_row(row):
    return 0x0208, pack("H10xI", row, 0x20)


def test_constants_and_their_formats(tmp_path):
    cells = [
        xls_number(0, 0, 0.12345678901234568, style=1),
        # -3, and 1.5 as the top of a double, each also in hundredths.
        (0x00BD, pack("HH" + "Hi" * 4 + "H", 1, 0, 2, -10, 0, -9, 0, 0x3FF80000, 0, 0x3FF80001, 3)),
        (0x00FD, pack("3HI", 2, 0, 0, 1)),
        (0x0204, pack("3H", 2, 1, 0) + xls_text("été")),
        (0x0205, pack("3HBB", 3, 0, 0, 1, 0)),
        (0x0205, pack("3HBB", 3, 1, 0, 0x2A, 1)),
        (0x0201, pack("3H", 4, 0, 1)),
        # A chart keeps values of its own.
        *[(0x0809, bytes(16)), xls_number(9, 9, 1.0), (0x000A, b"")],
    ]
    book = [
        (0x041E, pack("H", 164) + xls_text("0.000")),
        *((0x00E0, pack("HH16x", 0, number)) for number in (0, 164, 9)),
        # One text with a run of formatting, then one that changes width where the record ends.
        (0x00FC, pack("II", 9, 9) + code("0100 08 0100 61 00000000") + code("0300 00 62")),
        (0x003C, code("01 B103 6300")),
    ]
    sheet = first_sheet(tmp_path, cells, book)
    assert list(sheet.constants.values()) == [
        *(0.12345678901234568, -3, -0.03, 1.5, 0.015),
        *("bαc", "été", True, Error.NA),
    ]
    assert sheet.formats == {(1, 1): "0.000", (2, 1): "0%"}


def test_saved_results_of_each_kind(tmp_path):
    results = [1.5, saved(1, 1), saved(2, 0x07), saved(3), saved(0)]
    cells = [xls_formula(0, column, "1E0100", result) for column, result in enumerate(results)]
    sheet = first_sheet(tmp_path, [*cells, (0x0207, xls_text("text"))])
    assert list(sheet.saved.values()) == [1.5, True, Error.DIV0, "", "text"]


def test_a_filled_down_formula_is_one_object_and_recalculates(tmp_path):
    cells = [
        xls_number(0, 0, 1.0),
        xls_formula(1, 0, "01 0100 0000", 2.0),
        shared_formula(DOUBLE_THE_ONE_ABOVE),
        xls_formula(2, 0, "01 0100 0000", 4.0),
        xls_formula(3, 0, "01 0900 0000", 8.0),
    ]
    path = write_xls(tmp_path, {"S": cells})
    formulas = read_workbook(path).sheets["S"].formulas
    assert formulas[2, 1] is formulas[3, 1] and formulas[2, 1] == Formula("A1*2", (2, 1))
    assert "missing" in formulas[4, 1].lost
    with pytest.warns(excelbridge.ExcelBridgeWarning, match="S!A4"):
        result = excelbridge.run(path, set={"S!A1": 5}, get=["S!A3"])
    assert result.to_dict()["values"] == {"S!A3": 20}


def test_a_shared_formula_reaches_further_than_half_the_sheet(tmp_path):
    cells = [xls_formula(0, 0, "01 0000 0000"), shared_formula("4C 409C C8C0")]
    assert first_sheet(tmp_path, cells).formulas[1, 1].text == "GS40001"


@pytest.mark.parametrize("tokens", ["25 0000 0000 00C0 01C0", "1A"])
def test_an_array_fills_its_area_even_if_unread(tmp_path, tokens):
    array = (0x0221, pack("HHBB6xH", 1, 1, 0, 1, len(code(tokens))) + code(tokens))
    cells = [xls_formula(1, 0, "01 0100 0000", 1.0), array, xls_formula(1, 1, "01 0100 0000", 2.0)]
    sheet = first_sheet(tmp_path, cells)
    (formula,) = sheet.formulas.values()
    assert (formula.origin, formula.kind, formula.size) == ((2, 1), "array", (1, 2))
    assert formula.lost if tokens == "1A" else formula.text == "A1:B1"
    assert sheet.saved == {(2, 1): 1, (2, 2): 2}


@pytest.mark.parametrize(
    ("flags", "row_input", "column_input"),
    [(0x00, None, "A1"), (0x04, "A1", None), (0x08, "A1", "B1"), (0x28, None, None)],
)
def test_data_tables(tmp_path, flags, row_input, column_input):
    table = (0x0236, pack("HHBB5H", 4, 4, 1, 2, flags, 0, 0, 0, 1))
    cells = [xls_formula(4, 1, "02 0400 0100", 1.0), table, xls_formula(4, 2, "02 0400 0100", 2.0)]
    sheet = first_sheet(tmp_path, cells)
    inputs = (text and parse_area(text, "S").first for text in (row_input, column_input))
    assert sheet.data_tables == [DataTable(parse_area("S!B5:C5"), *inputs)]
    assert sheet.saved == {(5, 2): 1, (5, 3): 2} and not sheet.formulas


def test_a_second_record_for_a_cell_does_not_make_its_formula_a_constant(tmp_path):
    sheet = first_sheet(tmp_path, [xls_formula(0, 0, "1E0100", 1.0), xls_number(0, 0, 1.0)])
    assert list(sheet.formulas) == [(1, 1)] and not sheet.constants


def test_names(tmp_path):
    book = [
        *OWN_SHEET,
        xls_name("above", "3A 0000 FFFF FFC0", tab=2, flags=0x01),
        (0x0894, pack("12xHH", 5, 4) + xls_text("above")[2:] + xls_text("note")[2:]),
        xls_name("cNP1", "3A 0000 0000 0100"),
        xls_name("twice", "4302000000 1E0200 05"),
        xls_name("\4", "3A 0000 0000 0000", flags=0x20),
        xls_name("\6", "3A 0000 0000 0000", tab=2, flags=0x20),
        xls_name("Macro", "", flags=0x0E),
    ]
    sheets = {"Chart": [], "S": [xls_formula(0, 0, "4302000000")]}
    read = read_workbook(write_xls(tmp_path, sheets, book, states={"Chart": b"\0\2"}))
    assert read.names == [
        DefinedName("above", "Chart!XFD1048576", "S", True, "note"),
        DefinedName("_cNP1", "Chart!$B$1"),
        DefinedName("twice", "_cNP1*2"),
        DefinedName("Database", "Chart!$A$1"),
        DefinedName("cNP1", "Chart!$B$1", hidden=True),
    ]
    assert read.sheets["S"].formulas[1, 1].text == "_cNP1"
    assert "cNP1 as _cNP1" in read.notes[0]


def test_tabs_settings_and_macros(tmp_path):
    settings = [(0x000D, pack("H", 0)), (0x0011, pack("H", 1)), (0x000C, pack("H", 7))]
    settings += [(0x0010, pack("d", 0.5)), (0x005E, bytes(2))]
    sheets = {"S": settings, "Hidden": [], "Macros": [], "Dialog": [(0x0081, pack("H", 0x10))]}
    book = [(0x0022, pack("H", 1)), (0x000E, pack("H", 0)), (0x01C1, bytes(8))]
    states = {"Hidden": b"\2\0", "Macros": b"\0\1"}
    read = read_workbook(
        write_xls(tmp_path, sheets, book, states=states, beside="_VBA_PROJECT_CUR")
    )
    assert {name: sheet.hidden for name, sheet in read.sheets.items()} == {
        "S": False,
        "Hidden": True,
    }
    assert read.manual_calculation and read.precision_as_displayed and read.date1904
    assert read.iteration == Iteration(7, 0.5) and read.has_macros and read.saved_by_excel
    assert "VBA could not be read" in read.notes[0]
    assert "macro sheet" in read.notes[1] and "not finished calculating" in read.notes[2]
    plain = read_workbook(write_xls(tmp_path, {"S": []}))
    assert not (plain.has_macros or plain.saved_by_excel or plain.iteration or plain.notes)


@pytest.mark.parametrize("in_use", [True, False])
def test_hidden_and_filtered_rows(tmp_path, in_use):
    cells = [hidden_row(1), hidden_row(5), xls_number(9, 0, 1.0)]
    if in_use:
        cells.append((0x009B, b""))
    book = [*OWN_SHEET, xls_name("\x0d", "3B 0000 0000 0300 0000 0000", tab=1, flags=0x21)]
    sheet = first_sheet(tmp_path, cells, book)
    assert (sheet.hidden_rows, sheet.filtered_rows) == ({2, 6}, {2} if in_use else set())


def test_merged_cells_drop_downs_scenarios_and_tables(tmp_path):
    def drop_down(tokens, row):
        head = pack("I", 3) + xls_text("\0") * 4 + pack("H2x", len(code(tokens)))
        return 0x01BE, head + code(tokens) + bytes(4) + pack("5H", 1, row, row, 0, 0)

    scenario = pack("H2x3B", 1, 3, 0, 0) + xls_text("Low")[2:] + pack("HH", 0, 1) + xls_text("0.5")
    table = pack("19xH6x4H8xII12xI32x", 1, 6, 8, 0, 0, 1, 0, 0) + xls_text("Costs")
    cells = [
        (0x0204, pack("3H", 6, 0, 0) + xls_text("Drug")),
        (0x00E5, pack("5H", 1, 0, 1, 2, 3)),
        drop_down("17 04 00 31 00 6E6F", 0),
        drop_down("2D 0000 0100 01C0 01C0", 4),
        (0x00AF, scenario),
        (0x0872, table),
    ]
    book = read_workbook(write_xls(tmp_path, {"S": cells}))
    assert book.sheets["S"].merged == [parse_area("S!C1:D2")]
    assert book.sheets["S"].choices == {parse_area("S!A1"): (1, "no"), parse_area("S!A5"): "B5:B6"}
    assert book.scenarios == [Scenario("Low", {Cell("S", 1, 2): 0.5})]
    assert book.tables == [Table("Costs", parse_area("S!A7:A9"), ("Drug",))]


def test_links_and_the_values_kept_of_them(tmp_path):
    book = [
        (0x01AE, pack("H", 0) + xls_text(" ")),
        (0x01AE, pack("H", 2) + xls_text("\1\1Cdata\3costs.xls") + xls_text("A") + xls_text("B")),
        (0x0023, bytes(6) + xls_text("price", "B") + code("0900 3A 0000 0000 0100 0100")),
        (0x0059, pack("hH", 1, 0)),
        (0x005A, pack("BBHBd", 2, 1, 1, 1, 2.5) + b"\2" + xls_text("x")),
        (0x0017, pack("4H", 1, 1, 0, 0)),
    ]
    read = read_workbook(write_xls(tmp_path, {"S": [xls_formula(0, 0, "5A 0000 0100 0100")]}, book))
    assert read.links == ["C:\\data\\costs.xls"]
    sheets = {"A": LinkedSheet({(2, 2): 2.5, (2, 3): "x"}), "B": LinkedSheet(complete=False)}
    assert read.linked == {1: LinkedFile(sheets, {"price": "A!$B$2"})}
    assert read.sheets["S"].formulas[1, 1].text == "[1]A!$B$2"


def test_excel_95(tmp_path):
    def on_sheet(source):
        return f"5A {source} {'00' * 8} 0100 0100 00C0 01"

    cells = [
        (0x0017, b"\1:"),
        (0x0023, bytes(6) + b"\5EDATE"),
        (0x0204, pack("4H", 0, 0, 0, 2) + "да".encode("cp1251")),
        xls_formula(1, 0, "01 0100 0000"),
        shared_formula("4C FFFF 00 17 01 61 08"),
        xls_formula(2, 0, f"{on_sheet('FFFF')} 43 0100 {'00' * 12} 03"),
        xls_formula(3, 0, f"39 0100 {'00' * 8} 0100 {'00' * 12} 25 0000 01C0 00 01 4202FF00"),
        xls_formula(4, 0, "60" + "00" * 7, extra=f"02 0100 01{pack('d', 1).hex()} 02 01 61"),
        xls_formula(5, 0, on_sheet("0200")),
    ]
    book = [(0x0042, pack("H", 1251)), (0x0018, pack("HxBH8x", 0, 1, 3) + b"n" + code("1E0100"))]
    read = read_workbook(write_xls(tmp_path, {"S": cells, "T": []}, book, version=0x0500))
    *decoded, link = read.sheets["S"].formulas.values()
    assert [each.text for each in decoded] == ['A1&"a"', "T!B1+n", "EDATE($A$1:B2)", '{1,"a"}']
    assert "another file" in link.lost
    assert read.sheets["S"].constants == {(1, 1): "да"} and read.names == [DefinedName("n", "1")]


def test_damage_anywhere_gives_a_message_or_a_workbook(tmp_path):
    cells = [xls_number(0, 0, 1.0), xls_formula(1, 0, "01 0100 0000"), shared_formula("4301000000")]
    sound = write_xls(tmp_path, {"S": cells}, [*OWN_SHEET, xls_name("n", "3A 0000 0000 0000")])
    content, chance, refused = sound.read_bytes(), random.Random(1), 0
    # The header, the table of sectors, the directory and the records.
    places = [*range(8, 80), *range(512, 552), *range(1024, 1280), *range(1536, 1760)]
    for _ in range(1000):
        changed = bytearray(content)
        changed[chance.choice(places)] = chance.randrange(256)
        sound.write_bytes(changed)
        try:
            read_workbook(sound)
        except ExcelBridgeError:
            refused += 1
    assert refused > 50


def test_a_sheet_that_is_cut_short_and_sectors_that_loop(tmp_path):
    stream = xls_stream({"S": [xls_number(0, 0, 1.0)]})
    looping = bytearray(compound_file("Workbook", stream))
    looping[512 + 4 * 3 : 512 + 4 * 4] = pack("i", 2)
    for content in (compound_file("Workbook", stream[:-4]), looping):
        (tmp_path / "book.xls").write_bytes(content)
        with pytest.raises(ExcelBridgeError, match="cut short, or its records are broken"):
            read_workbook(tmp_path / "book.xls")


@pytest.mark.parametrize(("limit", "cause"), [("MAX_CELLS", "2 cells"), ("MAX_TAGS", "2 records")])
def test_limits(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(ExcelBridgeError, match=f"more than {cause}"):
        first_sheet(tmp_path, [xls_number(row, 0, 1.0) for row in range(3)])


def test_error_constants_survive():
    book = read_workbook(shared("cases/error-constant.xls"))
    assert book.sheets["S"].formulas[1, 2].text == "IF(A1=1,#DIV/0!,5)"


@pytest.mark.parametrize(("name", "count"), [("hip-weibull", 1242), ("hiv-dirichlet", 447)])
def test_decoded_formulas_give_the_values_that_excel_saved(name, count):
    book = read_workbook(shared(f"workbooks/wide/{name}.xls"))
    formulas = {
        Cell(sheet.name, *position): formula.text
        for sheet in book.sheets.values()
        for position, formula in sheet.formulas.items()
    }
    assert len(formulas) == count and book.saved_by_excel
    results = {cell: book.value(cell) for cell in formulas}
    draws = {cell: results[cell] for cell, text in formulas.items() if "RAND(" in text}
    with open_engine(book) as engine:
        for cell, value in engine.recalculate(draws, results).items():
            assert value == results[cell] or math.isclose(value, results[cell], abs_tol=1e-9), cell
