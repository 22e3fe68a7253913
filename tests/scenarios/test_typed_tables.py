"""Tables of scenarios as people type and save them."""

import zipfile

import openpyxl
import pytest

from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.structure.scenarios.changes import resolved
from excelbridge.structure.scenarios.table import read_scenarios
from excelbridge.structure.scenarios.targets import Targets

EXPECTED = {
    "Cheaper": {"Inputs!B2": "800"},
    "Both": {"Inputs!B3": "0.25", "Inputs!B2": "=MIN(900,Inputs!B8*200)"},
}
FORMULA = '"=MIN(900,Inputs!B8*200)"'
ROWS = f"Cheaper,price,800\nBoth,risk,0.25\n,price,{FORMULA}\n"


@pytest.fixture
def read(opened, tmp_path):
    def run(content, sheet=None):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "s.csv"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        found = resolved(opened, read_scenarios(path, Targets(opened).knows, sheet), [])
        return {each.name: {str(c): c.new for c in each.changes} for each in found}

    return run


def sheet_of(path, *sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        page = book.create_sheet(f"S{number}")
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        f"Scenario,Cell,New value\n{ROWS}",
        f"Scenario,Cell,New value\r\n{ROWS}".encode("utf-16"),
        f"\ufeffOur scenarios,,\n\nName,What to change,Value or formula\n{ROWS}\n,,\n",
        ROWS,
        f"Wariant,Pozycja,Ile\n{ROWS}",
        "Scenario,Name,Value\nBase case,,\nCheaper,price,£800\nBoth,risk,25%\n"
        f"both,price,{FORMULA}",
        "Szenario;Zelle;Neuer Wert\nCheaper;price;800\nBoth;risk;0,25\n"
        f";price;{FORMULA.replace(',', ';')}",
        "Scenario\tInput\tTo\nCheaper\tPrice of the drug\t800\nBoth\t\t\n\trisk\t.25\n"
        "\tInputs!$B$2\t'=MIN(900, Inputs!B8*200)",
        "No.,Scenario,Parameter,Sheet,Cell,Company value,EAG value,Formula notes\n"
        "1,Cheaper,Price,Inputs,B2,1000,800,\n2,Both,Risk,Inputs,B3,0.2,0.25,\n"
        f",,,,price,,{FORMULA},",
        f"Scenario,Cell,Value,Formula\nCheaper,price,800,\nBoth,risk,0.25,\n,price,,{FORMULA}",
        f"Scenario,risk,price,Notes\nBase case,,,\nCheaper,,800,why\nBoth,0.25,{FORMULA},",
        f",risk,Inputs!B2\nCheaper,-,800\nBoth,0.25,{FORMULA}",
        f"Input,Base case,Cheaper,Both\nrisk,0.2,,0.25\nprice,1000,800,{FORMULA}",
    ],
)
def test_layouts_and_spellings(read, content):
    assert read(content) == EXPECTED


def test_one_input_across_and_names_that_are_missing(read):
    assert read("Scenario,price\nLow,1\nHigh,2") == {
        "Low": {"Inputs!B2": "1"},
        "High": {"Inputs!B2": "2"},
    }
    assert list(read("Cell,Value\nprice,1\nrisk,0.5")) == ["price = 1", "risk = 0.5"]
    assert read("Scenario,Cell,Value\nA,The model'!C4,(blank)") == {
        "A": {"The model!C4": "(blank)"}
    }


def test_inputs_that_look_like_headings(tmp_path):
    (path := tmp_path / "s.csv").write_text("Scenario,target_age,new_price\nA,60,5")
    (found,) = read_scenarios(path, {"target_age", "new_price"}.__contains__)
    assert [(r.target, r.new) for r in found.requests] == [("target_age", "60"), ("new_price", "5")]


def test_excels_own_code_page_is_read_with_a_note(read):
    with pytest.warns(ExcelBridgeWarning, match="Western European"):
        assert list(read("Scenario,Cell,Value\n£800,price,£800".encode("cp1252"))) == ["£800"]


def test_among_semicolons_the_other_numbers_show_the_decimal_mark(read):
    head = "Scenario;Cell;Value\nA;price;1.250\n"
    assert read(f"{head};risk;0,3")["A"]["Inputs!B2"] == "1,250"
    assert read(f"{head};risk;0.3")["A"]["Inputs!B2"] == "1.25"
    with pytest.raises(ExcelBridgeError, match=r"line 2: '1.250' could be 1.25 or 1250"):
        read(head)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,risk,0,25", "line 2: a value seems to be cut in two"),
        ("A,risk,=MIN(1,2)", "line 2: a value seems to be cut in two"),
        ("A,risk,,why", "'risk' has no new value"),
        ("A,,3,", "does not say which cell"),
        ("A,prise,3,\nB,B2,3,", r"(?s)line 2: .*Did you mean 'price'.*line 3: Say which sheet"),
        ("A,price,#NAME?,", "Excel saved only its result"),
        ("A,price,risk*2,", "A formula must start with ="),
        ("A,price,+10%,", "Write 0.1 for the one, or 1100 for the other"),
        ("A,price,-20%,", "or 800 for the other"),
        ("A,curve,Harsch,", "not in the drop-down list of curve. Did you mean 'Harsh'"),
        ("", "no changes under them"),
    ],
)
def test_what_could_be_misread_is_refused(read, rows, message):
    with pytest.raises(ExcelBridgeError, match=message):
        read(f"Scenario,Cell,Value,Notes\n{rows}")


def test_a_misspelt_input_across_the_top_is_not_passed_over(read):
    with pytest.raises(ExcelBridgeError, match="no cell or name 'rsk'"):
        read("Scenario,price,rsk\nA,1,0.3")


def test_a_real_formula_is_never_its_saved_result(read, tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "s.xlsx") as book:
        book.add_worksheet("Read me").write(0, 0, "Corrections to the model")
        page = book.add_worksheet()
        for row, cells in enumerate([["Scenario", "Cell", "New"], ["Cheaper", "price", 800]], 2):
            page.write_row(row, 1, cells)
        page.merge_range(4, 1, 5, 1, "Both")
        page.write_row(4, 2, ["risk", 0.25])
        page.write_formula(5, 2, "=Inputs!B2", None, 1000)
        page.write_formula(5, 3, "=MIN(900,Inputs!B8*200)", None, 123)
    assert read(tmp_path / "s.xlsx") == EXPECTED


def test_a_real_formula_that_may_mean_the_tables_own_cell_is_refused(read, tmp_path):
    rows = [["Scenario", "Cell", "Old", "New"], ["A", "price", 1000, "=C2*1.1"]]
    with pytest.raises(ExcelBridgeError, match=r"cell D2: .* could mean C2 of this table"):
        read(sheet_of(tmp_path / "s.xlsx", rows))


@pytest.mark.parametrize("file", ["model.xlsx", "other.xlsx"])
def test_a_formula_built_by_clicking_in_the_model(read, tmp_path, file):
    from openpyxl.packaging.relationship import Relationship
    from openpyxl.workbook.external_link.external import ExternalBook, ExternalLink

    book = openpyxl.Workbook()
    book.active.append(["Scenario", "Cell", "New"])
    book.active.append(["A", "=[1]Inputs!$B$2", "='[1]The model'!B4*[1]!risk"])
    link = ExternalLink(ExternalBook(id="rId1"))
    link.file_link = Relationship(
        type="externalLinkPath", Target=f"file:///C:\\a\\{file}", TargetMode="External"
    )
    book._external_links.append(link)
    book.save(path := tmp_path / "s.xlsx")
    assert "xl/externalLinks/externalLink1.xml" in zipfile.ZipFile(path).namelist()
    if file == "model.xlsx":
        assert read(path) == {"A": {"Inputs!B2": "='The model'!B4*risk"}}
    else:
        with pytest.raises(ExcelBridgeError, match=r"refers to the file other\.xlsx"):
            read(path)


def test_of_several_sheets_one_must_be_chosen(read, tmp_path):
    head = ["Scenario", "Cell", "Value"]
    path = sheet_of(tmp_path / "s.xlsx", [head, ["A", "price", 1]], [head, ["B", "price", 2]])
    with pytest.raises(ExcelBridgeError, match=r"'S1', 'S2'\. Choose one with --sheet"):
        read(path)
    assert list(read(path, "s2")) == ["B"]
