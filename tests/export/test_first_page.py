"""What leads the validation report, and what follows it."""

import html
import re

import pytest

import excelbridge
from excelbridge.export.validation.contents import Report
from excelbridge.export.validation.write import write_report
from excelbridge.validation.saved_errors import Fate
from excelbridge.validation.totals import Standing
from excelbridge.workbook import read_workbook
from tests.structure.generated import Layout, one_engine, totals, weighted_totals
from tests.support import write_workbook
from tests.validation.books import THREE_STATE, write_saved

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")


def report_of(book, code=None):
    """Without the audit, which is slow."""
    return Report(excelbridge.validate(book, code=code)._evidence, "Not audited.")


def page_of(book, folder):
    return write_report(folder / "report.html", report_of(book)).read_text(encoding="utf-8")


def first_page(page):
    return page[page.index("<header") : page.index("</header>")]


def text_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


@pytest.fixture(scope="module")
def three_state(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    result = excelbridge.validate(THREE_STATE, output=folder / "report.html")
    return result.files[0].read_text(encoding="utf-8"), result.save(folder / "report.xlsx")


def test_one_page_has_the_verdict_results_diagram_states_and_findings(three_state):
    first = first_page(three_state[0])
    # Green 2022's workbook, of which ours is a rebuild, has these totals and this ICER.
    parts = ["Match.", "QALYs", "No drug 9,264.90 9,264.90", "7.7560 7.7560", "per QALY"]
    parts += ["Drug against No drug costs more, gains more 7,931.23 7,931.23", "Findings that"]
    assert re.search(".*".join(map(re.escape, parts)), text_of(first))
    assert first.count("<img") == 1
    assert re.findall('aria-label="(.*?)"', first) == ["No drug", "Drug"]
    assert first.count('<path class="broad"') == first.count('<path class="thin"') == 6


def test_states_come_before_costs_and_the_rest_is_folded(three_state):
    page, sheets = three_state[0], list(read_workbook(three_state[1]).sheets)
    assert re.findall(r'<section id="(\w+)', page) == ["states", "rewards", "more"]
    assert not re.search(r'class="part[^>]* open', page)
    assert "<svg" not in page[page.index("</header>") :]
    arms = [f"{part} {arm}" for part in ("States", "Costs, effects") for arm in ("No drug", "Drug")]
    assert sheets[:6] == ["Summary", *arms, "Audit"]


def test_both_reports_show_the_matrix(three_state):
    section = three_state[0].partition('<details id="matrix"')[2].partition("<details id=")[0]
    assert section.count('<img src="data:image/svg+xml') == 2
    assert "<code>tpDcm + rDeath</code>" in section
    assert "tpDcm + rDeath" in read_workbook(three_state[1]).sheets["Matrix"].constants.values()


def engine(folder, **options):
    return write_workbook(folder / "engine.xlsx", one_engine(Layout(), **options).sheets())


def test_strategies_that_take_turns_are_run_and_compared_with_what_was_pasted(tmp_path):
    report = report_of(engine(tmp_path))
    usual, drug = report.totals.strategies
    assert [*usual.point("python"), *drug.point("python")] == pytest.approx(totals().ravel())
    assert (usual.standing, drug.standing) == (Standing.AS_PASTED, Standing.AGREES)
    cost, effect = totals()[1] - totals()[0]
    assert report.totals.icers[0].figure.python == pytest.approx(cost / effect)
    other, shown = (arm.states[0].columns[0] for arm in report.arms)
    assert set(other.theirs) == {None} and not other.checked
    assert other.python[1] < shown.python[1] == pytest.approx(shown.theirs[1])


def test_a_strategy_that_was_not_saved_is_marked_as_such(tmp_path):
    page = page_of(engine(tmp_path, pasted=False), tmp_path)
    said = text_of(first_page(page))
    assert "one strategy at a time" in said and "No pasted results" in said
    assert first_page(page).count('<mark class="alone">') == 1
    assert page.partition('id="states"')[2].partition("</section>")[0].count("Python alone") == 1


def test_a_slip_in_a_strategy_that_was_not_saved_shows_against_the_pasted_results(tmp_path):
    book = engine(tmp_path)
    code = tmp_path / "model.py"
    excelbridge.convert(book, code)
    source, count = re.subn(r"(CHOOSE\(p\.\w+, (lambda: )?)0,", r"\g<1>5,", code.read_text("utf-8"))
    code.write_text(source, "utf-8")
    report = report_of(book, code)
    first = first_page(write_report(tmp_path / "report.html", report).read_text(encoding="utf-8"))
    assert count and not report.evidence.differs and 'class="verdict match"' not in first
    assert "are not what Python gives now" in first and "differs from pasted" in first


def test_subgroups_are_weighted(tmp_path):
    report = report_of(engine(tmp_path, share=0.25))
    found = [list(each.point("python")) for each in report.totals.strategies]
    assert found == [pytest.approx(each) for each in weighted_totals(0.25)]
    assert [arm.is_saved for arm in report.arms] == [False, False, True, False]


def test_cycles_are_numbered_as_the_workbook_numbers_them(tmp_path):
    cells = {"A1": "Year", "B1": "Cycle", "C1": "Alive", "D1": "Dead", "C2": 1, "D2": "=1-C2"}
    for row in range(2, 20):
        cells |= {f"A{row}": (row + 2) // 4, f"B{row}": row - 1}
    for row in range(3, 20):
        cells |= {f"C{row}": f"=C{row - 1}*0.9", f"D{row}": f"=1-C{row}"}
    (arm,) = report_of(write_workbook(tmp_path / "book.xlsx", {"S": cells})).arms
    assert arm.states[0].cycles == list(range(1, 19))


def test_a_heading_is_not_cycle_0(tmp_path):
    cells = {"A1": "Cycle", "B1": "Alive", "D1": "Dead", "A2": 0, "B2": 1, "C2": "month", "D2": 0}
    for row in range(3, 20):
        cells |= {f"A{row}": row - 2, f"B{row}": f"=B{row - 1}*0.9", f"C{row}": f"=A{row}*3"}
        cells[f"D{row}"] = f"=1-B{row}"
    book = write_workbook(tmp_path / "book.xlsx", {"S": cells})
    assert "<td>month" not in page_of(book, tmp_path)
    columns = excelbridge.validate(book).to_dict()["traces"][0]["columns"].values()
    assert [c["python"][:2] for c in columns if c["cells"] == "S!C2:C19"] == [[None, 3]]


@pytest.mark.parametrize(
    ("formula", "saved", "fate", "said"),
    [
        ("=B1*2", 6, Fate.UNREAD, "no result is worked out from those cells"),
        ("=IF(B1>0,B1,B4)", 3, Fate.PASSED_OVER, "numbers in their place change no result"),
        ("=B1+IFERROR(B4,0)", 3, Fate.CAUGHT, "a number in its place changes a result"),
        ("=B1+B4", "#DIV/0!", Fate.SPOILS, "starts in S!B3 reaches a result"),
    ],
)
def test_an_error_is_followed_from_its_start_to_its_end(tmp_path, formula, saved, fate, said):
    cells = {"A1": "Price", "B1": 3, "B2": 0, "B3": ("=B1/B2", "#DIV/0!")}
    cells |= {"B4": ("=B3+1", "#DIV/0!"), "A9": "Total cost", "B9": (formula, saved)}
    book = write_saved(tmp_path / "book.xlsx", {"S": cells})
    (source,) = report_of(book).errors
    assert (list(map(str, source.starts)), source.formula) == (["S!B3"], "=B1/B2")
    assert (source.fate, source.count) == (fate, 3 if fate is Fate.SPOILS else 2)
    first = text_of(first_page(page_of(book, tmp_path)))
    assert said in first and ("no harm" in first) == fate.is_harmless


def test_with_no_known_result_no_error_is_called_harmless(tmp_path):
    book = write_saved(tmp_path / "book.xlsx", {"S": {"B2": 0, "B3": ("=1/B2", "#DIV/0!")}})
    first = text_of(first_page(page_of(book, tmp_path)))
    assert "is not known" in first and "no harm" not in first
