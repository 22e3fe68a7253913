"""Rows that bypass the XML parser must be read just as it reads them."""

import pytest

from excelbridge.errors import ExcelBridgeError
from excelbridge.workbook import read_workbook, worksheet
from excelbridge.workbook.plain_rows import plain_row
from tests.workbook.raw_files import write_zip, xlsx_parts

FIRST = '<row r="1"><c r="A1"><v>1</v></c></row>'
PLAIN = [
    '<c r="A2" s="0"><v>1.5E-3</v></c><c r="B2" s="1"/><c r="C2"><v/></c>',
    '<c r="A2"><f>IF(A1&lt;2,"&amp;lt;",3)</f><v>3</v></c>',
    '<c r="A2"><f> =A1&amp;"_x000D_" </f><v>3</v></c><c r="B2"><f>A1</f></c>',
    '<c r="A2" t="str"><f>"1"</f><v>1</v></c><c r="B2" t="b"><v>1</v></c>',
    '<c r="A2" t="e"><f>1/0</f><v>#DIV/0!</v></c><c r="B2"><v>1e999</v></c>',
    '<c r="A2"><f t="shared" ref="A2:B2" si="0">A1</f><v>1</v></c>'
    '<c r="B2"><f t="shared" si="0"/><v>0</v></c>',
    '<c r="A2" cm="1"><f t="array" ref="A2:B2">A1:B1</f><v>1</v></c><c r="B2"><f/><v>0</v></c>',
    '<c r="A7"><v>7</v></c>',
]
OTHERS = [
    '<c r="A2" t="str"><f>"é"</f><v>é</v></c>',
    '<c r="A2"><f>A1&#43;1</f><v>2</v></c>',
    '<c r="A2"><f>A1\r\n+1</f><v>2</v></c>',
    '<c s="0" r="A2"><v>2</v></c><c><v>3</v></c>',
    '<c r="A2" t="inlineStr"><is><t>text</t></is></c>',
    '<c r="A2"><v>2</v></c><!-- <c r="B2"><v>3</v></c> -->',
]


def read(folder, rows):
    return read_workbook(write_and_name(folder, rows)).sheets["S"]


def write_and_name(folder, rows):
    write_zip(folder / "book.xlsx", xlsx_parts(rows))
    return folder / "book.xlsx"


@pytest.mark.parametrize("cells", PLAIN + OTHERS)
def test_a_row_is_read_as_the_parser_reads_it(tmp_path, monkeypatch, cells):
    row = f'<row r="2" hidden="1">{cells}</row>'
    assert bool(plain_row(row.encode())) == (cells in PLAIN)
    rows = FIRST + row + '<row><c r="A3"><v>3</v></c></row>'
    quick = read(tmp_path, rows)
    monkeypatch.setattr(worksheet, "plain_row", lambda xml: None)
    assert quick == read(tmp_path, rows)


def test_what_only_looks_like_a_row_is_not_one(tmp_path):
    row = '<row r="2"><c r="A2"><v>2</v></c></row>'
    assert read(tmp_path, f"{FIRST}<!-- </row>{row} -->").constants == {(1, 1): 1}
    text = f'<row r="3"><c r="A3" t="str"><v><![CDATA[</row>{row}]]></v></c></row>'
    assert read(tmp_path, FIRST + text).constants == {(1, 1): 1, (3, 1): f"</row>{row}"}


@pytest.mark.parametrize(
    "cell", ['<c r="A2"><v>two</v></c>', '<c r="XFE2"><v>2</v></c>', '<c r="A2"><f>1&2</f></c>']
)
def test_a_damaged_row_is_refused(tmp_path, cell):
    with pytest.raises(ExcelBridgeError, match="damaged"):
        read(tmp_path, f'{FIRST}<row r="2">{cell}</row>')


def test_reading_reports_progress(tmp_path):
    calls = []
    read_workbook(write_and_name(tmp_path, FIRST), lambda *call: calls.append(call))
    assert calls
    assert all(0 < done <= total for done, total in calls)
