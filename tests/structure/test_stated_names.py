"""Names from the settings file, and those of the first release, in a new conversion."""

import pytest

import excelbridge
from excelbridge import xl
from tests.support import write_workbook

NAMES = '[names]\nrisk = "S!B1"\nliving = "S!B5:B10"\nprices = "S!F2:G4"\n'


@pytest.fixture
def book(tmp_path):
    cells = {"A1": "Yearly chance", "B1": 0.1, "A4": "Cycle", "B4": "N", "A5": 0, "B5": 1}
    cells |= {"F1": "Mean", "G1": "SE", "E12": "Total", "F12": "=SUM(B5:B10)*SUM(F2:G4)"}
    for row, label in enumerate(["Drug", "Visit", "Scan"], 2):
        cells |= {f"E{row}": label, f"F{row}": 10 * row, f"G{row}": row}
    for row in range(6, 11):
        cells |= {f"A{row}": f"=A{row - 1}+1", f"B{row}": f"=B{row - 1}*(1-$B$1)"}
    return write_workbook(tmp_path / "book.xlsx", {"S": cells})


def settings(book, text):
    book.with_name("book.toml").write_text(text, encoding="utf-8")


def test_stated_names_are_in_every_conversion(book):
    settings(book, NAMES)
    for _ in range(2):
        excelbridge.convert(book, book.with_name("model.py"))
        source = book.with_name("model.py").read_text(encoding="utf-8")
        assert "living[t] = living[t - 1] * (1 - p.risk)" in source
        assert "prices: xl.Constants" in source


def test_stated_names_and_keys_work_on_the_command_line(book, command):
    settings(book, NAMES)
    changes = ["--set", "risk=0", "--set", "prices[Drug, Mean]=21"]
    done = command("run", book, *changes, "--get", "Total", "--json", status=0)
    assert list(done.json["values"].values()) == [6 * 100]


def test_the_name_that_a_stated_one_replaces_still_works(book):
    settings(book, NAMES)
    excelbridge.convert(book, book.with_name("model.py"))
    model = xl.load(book.with_name("model.py"))
    assert model.run({"Yearly_chance": 0.5})["S!B6"] == 0.5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('B2 = "S!B1"', "'B2' cannot be a name"),
        ('sheet = "S!B1"', "'sheet' cannot be a name"),
        ('Total = "S!B1"', "'Total' already means S!F12"),
        ('one = "S!B1"\nother = "S!B1"', "already named 'one'"),
    ],
)
def test_a_name_that_cannot_be_is_refused(book, command, line, message):
    settings(book, f"[names]\n{line}\n")
    done = command("convert", book, "-o", book.with_name("model.py"), status=2)
    assert message in " ".join(done.err.split())
    assert "book.toml" in done.err
