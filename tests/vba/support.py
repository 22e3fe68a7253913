"""Small workbooks with VBA."""

import io
import textwrap
import warnings
import zipfile

import xlsxwriter
from pyopenvba import ExcelFile

import excelbridge


def write_macro_workbook(path, sheets, modules, names=None, buttons=None, manual=False):
    """As `write_workbook`. A module named after a sheet's code name, such as Sheet1, is its own.

    A pair is a formula and its saved value. `buttons` gives the sheet of each macro's button.
    """
    modules = {"Module1": modules} if isinstance(modules, str) else modules
    with xlsxwriter.Workbook(path) as book:
        book.add_vba_project(io.BytesIO(_project(path, len(sheets), modules)), is_stream=True)
        book.set_calc_mode("manual" if manual else "auto")
        for number, (title, cells) in enumerate(sheets.items(), 1):
            sheet = book.add_worksheet(title)
            sheet.set_vba_name(f"Sheet{number}")
            for address, content in cells.items():
                if isinstance(content, str) and content.startswith("{="):
                    sheet.write_array_formula(address, content)
                elif isinstance(content, tuple):
                    sheet.write_formula(address, content[0], None, content[1])
                else:
                    sheet.write(address, content)
            for macro in (name for name, home in (buttons or {}).items() if home == title):
                sheet.insert_button("Z1", {"macro": macro})
        for name, formula in (names or {}).items():
            book.define_name(name, f"={formula}")
    return path


def _project(path, sheets, modules):
    with xlsxwriter.Workbook(blank := path.with_name("blank.xlsm")) as book:
        for _ in range(sheets):
            book.add_worksheet()
    with ExcelFile(blank) as file:
        project = file.add_vba_project()
        for name, source in modules.items():
            source = textwrap.dedent(source).strip("\n").replace("\n", "\r\n") + "\r\n"
            if name in project.module_names():
                file.set_module(name, source)
            else:
                project.add_module(name, source)
        file.save()
    with zipfile.ZipFile(blank) as archive:
        content = archive.read("xl/vbaProject.bin")
    blank.unlink()
    return content


def run_quietly(book, macro="Main", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", excelbridge.ExcelBridgeWarning)
        return excelbridge.run(book, macro=macro, **options)


def shown_by(tmp_path, body, rest="", cells=None, head="", **options):
    """What a macro gives to `Show`, as text with "|" between."""
    source = f"""{head}
Dim shownText As String
{textwrap.dedent(rest)}
Sub Main()
    Body
    Worksheets(1).Range("ZZ1").Value = "'" & shownText
End Sub
Sub Show(item)
    shownText = shownText & "|" & item
End Sub
Sub Body()
{textwrap.dedent(body)}
End Sub
"""
    sheets = cells if cells and isinstance(next(iter(cells.values())), dict) else {"S": cells or {}}
    book = write_macro_workbook(tmp_path / "book.xlsm", sheets, source, **options)
    place = f"{next(iter(sheets))}!ZZ1"
    return run_quietly(book, get=place)[place][1:]
