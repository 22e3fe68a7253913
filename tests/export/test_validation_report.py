import hashlib
import html
import json
import os
import re
import subprocess

import pytest

import excelbridge
from excelbridge.cells import Cell
from excelbridge.export import html as html_stack
from excelbridge.export.validation import cycle_tables
from excelbridge.workbook import read_workbook
from excelbridge.workbook.engines.running import open_engine
from tests.support import program
from tests.validation.books import CYCLES, alive, edited_model, two_state, write_saved

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

LABEL = '</script><img src=x onerror="document.title=1"><!--<b>'
QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# Uses the page as a reader would, and leaves what it saw in the title.
READER = """
const shown = (selector) =>
  [...document.querySelectorAll(selector)].filter((item) => item.checkVisibility()).length;
const pause = () => new Promise((resume) => setTimeout(resume, 20));
(async () => {
  const seen = {atFirst: document.querySelectorAll("#others tr").length};
  for (let round = 0; round < 2; round++) {
    document.querySelectorAll("details").forEach((details) => { details.open = true; });
    await pause();
  }
  seen.opened = [shown(".cycles tr.ok"), shown(".cycles tr.bad")];
  seen.plots = shown("#mismatches svg");
  seen.injected = document.querySelectorAll("img, script[type]").length;
  seen.text = document.body.innerText;
  document.getElementById("filter").click();
  seen.filtered = [shown("tr.ok"), shown(".cycles tr.bad")];
  document.title = JSON.stringify(seen);
})();
"""


@pytest.fixture(scope="module")
def mismatch(tmp_path_factory):
    """The cohort's default is edited, so every cell of the trace but C2 inherits."""
    folder = tmp_path_factory.mktemp("report")
    book = two_state(folder / "book.xlsx")
    return book, excelbridge.validate(book, code=edited_model(book, folder, ("= 1000", "= 1001")))


def test_the_page_opens_with_the_verdict_and_needs_no_other_file(mismatch, tmp_path):
    book, result = mismatch
    page = result.save(tmp_path / "report.html").read_text(encoding="utf-8")
    opening = page[page.index("<body") : page.index("<nav>")]
    assert opening.index("Mismatch.") < opening.index("Inputs!B1") < opening.index("Results")
    record = page[page.index('id="record"') :]
    digest = hashlib.sha256(book.read_bytes()).hexdigest()
    for expected in ("Held", "Borrowed", "1 part in", digest, excelbridge.__version__):
        assert expected in record
    assert {"results", "states", "formulas", "inputs", "audit"} <= set(
        re.findall(r'id="(\w+)', page)
    )
    assert "=B2*(1-risk)" in page and "Alive[t] = Alive[t - 1] * (1 - p.risk)" in page
    assert not re.search(r'src=|href="[^#]|url\(', page)
    assert "Inputs!B1" in result._repr_html_()


def test_in_chromium_labels_stay_text_tables_open_and_the_filter_works(tmp_path, monkeypatch):
    chromium = program("chromium", "chromium-browser", "google-chrome")
    cells = {"A1": "Cycle", "B1": LABEL, "C1": "Text", "B2": 1, "E1": LABEL, "F1": 2}
    for t in range(1, 11):
        cells[f"B{t + 2}"] = (f"=B{t + 1}*$F$1", 2**t)
        cells[f"C{t + 2}"] = (
            f'=IF(B{t + 2}>0,"{LABEL.replace(chr(34), "")}")',
            LABEL.replace('"', ""),
        )
    book = write_saved(tmp_path / "book.xlsx", {"<b>&": cells})
    code = edited_model(book, tmp_path, (r"\* p\.\w+", r"\g<0> * (1 + (t > 7))"))
    resource = html_stack.resource
    monkeypatch.setattr(html_stack, "resource", lambda n: resource(n) + READER * n.endswith(".js"))
    page = excelbridge.validate(book, code=code).save(tmp_path / "report.html")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    options = [
        f"--user-data-dir={tmp_path / 'profile'}",
        "--virtual-time-budget=2000",
        "--dump-dom",
    ]
    done = subprocess.run(
        [chromium, *QUIET.split(), *as_root, *options, page.as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]))
    assert (seen["atFirst"], seen["opened"], seen["filtered"]) == (0, [8, 3], [0, 3])
    assert (seen["plots"], seen["injected"]) == (1, 0)
    assert LABEL.replace('"', "") in seen["text"] and "<b>&!B10" in seen["text"]


def test_a_long_report_is_thinned_but_keeps_its_ends_and_its_first_mismatch(tmp_path, monkeypatch):
    monkeypatch.setattr(cycle_tables, "_VALUES_AT_ONCE", 100)
    book = two_state(tmp_path / "book.xlsx", cycles=203, saved={"C139": 5})
    page = excelbridge.validate(book).save(tmp_path / "report.html").read_text(encoding="utf-8")
    states = page.partition('id="states"')[2].partition("</section>")[0]
    rows = {int(t): look for look, t in re.findall(r'<tr class="(\w+)[^>]*><th>(\d+)', states)}
    assert len(rows) < 50 and {0, 1, 100, 136, 203} < rows.keys()
    assert [t for t, look in rows.items() if look == "bad"] == [137]
    assert f"{len(rows)} of the 204 rows are shown" in states
    assert "differences in 1 cell" in states


def test_the_workbooks_differences_are_live(mismatch, tmp_path):
    report = read_workbook(mismatch[1].save(tmp_path / "report.xlsx"))
    sheet = next(each for name, each in report.sheets.items() if name.startswith("States"))
    assert {"Summary", "Causes", "Mismatches", "Formulas", "Inputs", "Audit"} <= set(report.sheets)
    assert len(sheet.formulas) == 2 * CYCLES + 2
    # Alive in cycle 2: the workbook's value, Python's, and their difference.
    theirs, python, gap = (Cell(sheet.name, 7, column) for column in (2, 3, 4))
    assert report.value(gap) == pytest.approx(alive(2) / 1000)
    with open_engine(report) as engine:
        assert engine.recalculate({python: 900.0}, [gap])[gap] == pytest.approx(900 - alive(2))
    assert report.value(theirs) == pytest.approx(alive(2))


def test_a_workbooks_text_never_becomes_a_formula(tmp_path):
    cells = {"A1": "=1+1", "B1": ("=A1", "=1+1")}
    result = excelbridge.validate(write_saved(tmp_path / "book.xlsx", {"S": cells}))
    sheets = read_workbook(result.save(tmp_path / "report.xlsx")).sheets.values()
    formulas = [formula.text for sheet in sheets for formula in sheet.formulas.values()]
    assert formulas and all(text.startswith("IF(EXACT(") for text in formulas)
