"""LibreOffice writes each name again for every entry of the Scenario Manager."""

import zipfile

import excelbridge
from tests.support import write_workbook


def test_the_first_of_each_name_stands(tmp_path):
    plain = write_workbook(tmp_path / "a.xlsx", {"S": {"A1": 2, "A2": "=x*3"}}, {"x": "S!$A$1"})
    again = b'<definedName name="x">Cheaper!$A$1</definedName></definedNames>'
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for part in old.namelist():
            content = old.read(part).replace(b"</definedNames>", again)
            if part == "docProps/app.xml":
                content = b"<Properties><Application>LibreOffice/7.4</Application></Properties>"
            new.writestr(part, content)
    assert excelbridge.run(tmp_path / "b.xlsx", get="S!A2")["S!A2"] == 6
