"""The modules of .xlsb and .xls files."""

import zipfile

from excelbridge.workbook import read_workbook
from tests.support import shared
from tests.vba.support import run_quietly, write_macro_workbook
from tests.workbook.binary_files import write_xlsb


def test_a_macro_in_an_xlsb_file_runs(tmp_path):
    source = 'Sub Main()\nSheets("S").Range("A1") = 6 * 7\nEnd Sub'
    with zipfile.ZipFile(write_macro_workbook(tmp_path / "a.xlsm", {"S": {}}, source)) as packed:
        project = {"xl/vbaProject.bin": packed.read("xl/vbaProject.bin")}
    book = write_xlsb(tmp_path, {"S": []}, related={"vbaProject": ""}, more=project)
    assert run_quietly(book).values == {"S!A1": 42}


def test_each_sheet_of_an_xls_file_has_its_module():
    book = read_workbook(shared("workbooks/wide/hiv-dirichlet.xls"))
    code_names = set(book.vba.code_names.values())
    assert code_names and code_names <= {module.name for module in book.vba.modules}
