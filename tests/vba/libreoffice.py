"""Runs a workbook's own VBA in LibreOffice. Use it only on macros that you have read."""

from xml.sax.saxutils import escape

from excelbridge.workbook.programs.libreoffice import _run

_DRIVER = """
Sub Go()
    Dim opening(1) As New com.sun.star.beans.PropertyValue
    Dim saving(0) As New com.sun.star.beans.PropertyValue
    On Error GoTo finish
    opening(0).Name = "MacroExecutionMode" : opening(0).Value = 4
    opening(1).Name = "ReadOnly" : opening(1).Value = False
    book = StarDesktop.loadComponentFromURL("{source}", "_blank", 0, opening())
    {activate}
    book.calculateAll()
    started = GetSystemTicks()
    script = book.getScriptProvider().getScript("vnd.sun.star.script:" & _
        book.BasicLibraries.ProjectName & ".{macro}?language=Basic&location=document")
    script.invoke(Array(), Array(), Array())
    Open "{timing}" For Output As #1
    Print #1, GetSystemTicks() - started
    Close #1
    saving(0).Name = "FilterName" : saving(0).Value = "Calc MS Excel 2007 XML"
    book.storeToURL("{result}", saving())
finish:
    book.close(True)
    StarDesktop.terminate()
End Sub
"""
_MODULE = (
    '<script:module xmlns:script="http://openoffice.org/2000/script" script:name="Module1" '
    'script:language="StarBasic">{}</script:module>'
)


def run_in_libreoffice(program, book, macro, folder, sheet=None, timeout=60):
    """`macro` is "Module.Name". Gives the workbook as it was left, and the macro's seconds."""
    profile, result, timing = folder / "profile", folder / "left.xlsx", folder / "timing.txt"
    command = [program, f"-env:UserInstallation={profile.as_uri()}", "--headless", "--norestore"]
    if not profile.exists():
        _run([*command, "--terminate_after_init"], timeout)
    activate = f'book.CurrentController.setActiveSheet(book.Sheets.getByName("{sheet}"))'
    driver = _DRIVER.format(
        source=book.resolve().as_uri(),
        macro=macro,
        result=result.as_uri(),
        timing=timing.as_uri(),
        activate=activate if sheet else "",
    )
    module = profile / "user" / "basic" / "Standard" / "Module1.xba"
    module.write_text(_MODULE.format(escape(driver)), encoding="utf-8")
    result.unlink(missing_ok=True)
    # An error in the macro opens a dialog that nobody sees, so the time must be limited.
    _run([*command, "macro:///Standard.Module1.Go"], timeout)
    if not result.exists():
        raise RuntimeError(f"LibreOffice did not run {macro} to its end.")
    return result, int(timing.read_text()) / 1000
