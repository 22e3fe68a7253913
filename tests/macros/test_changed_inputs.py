"""What was learnt at the saved inputs must not pass for what a macro does at others."""

import pytest

import excelbridge
from tests.macros.models import PRICES, RISKS, STYLES, totals, write_model

pytestmark = pytest.mark.filterwarnings("ignore::excelbridge.ExcelBridgeWarning")

DRAW = 'Range("utility") = kept + 0.2 * (Rnd - 0.5)'
RECORD = 'Sheets("Draws").Cells(i + 1, 1) = [Results!B5]'
UNIFORM_SD = 12**-0.5


def psa(book, **options):
    return excelbridge.psa(book, n=200, seed=1, **options)


def test_a_result_to_which_the_macro_adds_nothing_for_now(tmp_path):
    last = "[Engine!H7]\nNext"
    more = "[Engine!H7]\nNext\n[Results!B3] = [Results!B3] + [Inputs!B9]"
    book = write_model(tmp_path / "book.xlsm", changes={"Inputs!B9": 0}, rewritten={last: more})
    run = excelbridge.run(book, set={"price_new": 500, "Inputs!B9": 7})
    assert run.strategies[1]["cost"] == pytest.approx(totals(RISKS[1], 500)[0] + 7)


@pytest.mark.parametrize("style", STYLES)
def test_draws_are_made_round_a_value_that_is_set(tmp_path, style):
    book = write_model(tmp_path / "book.xlsm", style)
    drawn = psa(book, set={"utility": 0.5}).result.effect[:, 1] / totals(RISKS[1], 0, 1)[1]
    assert (drawn.mean(), drawn.std()) == pytest.approx((0.5, 0.2 * UNIFORM_SD), rel=0.1)


def test_a_value_that_is_set_stands_where_the_draws_take_no_notice_of_it(tmp_path):
    more = {DRAW: f'{DRAW}: Range("price_new") = 800 + 200 * Rnd'}
    book = write_model(tmp_path / "book.xlsm", rewritten=more)
    cost = psa(book, set={"price_new": 500}).result.cost[:, 1]
    assert cost == pytest.approx(totals(RISKS[1], 500)[0])


@pytest.mark.parametrize("style", STYLES)
def test_a_flag_that_is_set_brings_in_another_draw(tmp_path, style):
    more = {DRAW: f'{DRAW}\nIf [Inputs!B9] = 1 Then Range("price_new") = 800 + 200 * Rnd'}
    book = write_model(tmp_path / "book.xlsm", style, {"Inputs!B9": 0}, more)
    prices = psa(book, set={"Inputs!B9": 1}).result.cost[:, 1] / totals(RISKS[1], 1)[0]
    assert (prices.mean(), prices.std()) == pytest.approx((900, 200 * UNIFORM_SD), rel=0.1)


@pytest.mark.parametrize("style", ["copies", "computes"])
def test_a_psa_that_records_the_pasted_totals(tmp_path, style):
    more = {RECORD: RECORD.replace("B5", "B3"), DRAW: 'Range("price_new") = 800 + 200 * Rnd'}
    run = psa(write_model(tmp_path / "book.xlsm", style, rewritten=more))
    prices = run.result.cost[:, 1] / totals(RISKS[1], 1)[0]
    assert (prices.mean(), prices.std()) == pytest.approx((PRICES[1], 200 * UNIFORM_SD), rel=0.1)
    assert not any("do not pass through" in note for note in run.notes)


def test_randomness_that_is_added_as_a_row_is_recorded_gets_a_note(tmp_path):
    book = write_model(tmp_path / "book.xlsm", rewritten={RECORD: f"{RECORD} + 100 * Rnd"})
    assert any("Draws!A2:A51, Simulate records random" in note for note in psa(book).notes)


def test_ranges_from_a_macro_are_said_not_to_follow_their_input(tmp_path):
    book = write_model(tmp_path / "book.xlsm")
    told = [
        [note for note in excelbridge.dsa(book, set=given).notes if "do not follow" in note]
        for given in ({"price_new": 500}, {"Inputs!B2": 0.3})
    ]
    assert [len(notes) for notes in told] == [1, 0] and "Tornado" in told[0][0]


def test_a_macro_that_forgets_to_calculate_is_pointed_out(tmp_path):
    run = excelbridge.run(write_model(tmp_path / "book.xlsm", manual=True), set={"price_new": 5})
    assert any("Calculation is manual" in note for note in run.notes)


@pytest.mark.parametrize("saved", ["Yes", "No"])
def test_a_flag_decides_which_switches_the_macro_sets(tmp_path, saved):
    cells = {"Inputs!B9": saved, "Inputs!D5": 0, "Inputs!D3": 0}
    cells |= {
        "Inputs!B5": "=IF(D5=1,0.7+0.2*RAND(),0.8)",
        "Inputs!C3": "=IF(D3=1,800+200*RAND(),900)",
    }
    start = 'kept = Range("utility")\n    For'
    more = {
        start: '[Inputs!D5] = 1\nIf [Inputs!B9] = "Yes" Then [Inputs!D3] = 1\nFor',
        DRAW: "",
        'Range("utility") = kept\n    BaseCase': "[Inputs!D5] = 0: [Inputs!D3] = 0\nBaseCase",
    }
    book = write_model(tmp_path / "book.xlsm", changes=cells, rewritten=more)
    excelbridge.convert(book, tmp_path / "model.py")
    for source in (book, tmp_path / "model.py"):
        for flag, spread in (("Yes", 200 * UNIFORM_SD), ("No", 0)):
            costs = psa(source, set={"Inputs!B9": flag}).result.cost[:, 1]
            assert (costs / totals(RISKS[1], 1)[0]).std() == pytest.approx(
                spread, rel=0.1, abs=1e-9
            )
