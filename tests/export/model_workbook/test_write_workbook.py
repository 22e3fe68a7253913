"""Exported workbooks, recalculated by other engines and translated back."""

import dataclasses
import math
import warnings

import numpy as np
import openpyxl
import pytest

import excelbridge
from excelbridge import analysis
from excelbridge.cells import Cell
from excelbridge.errors import ExcelBridgeError, ExcelBridgeWarning
from excelbridge.export import write_workbook
from excelbridge.export.model_workbook import write
from excelbridge.models import REST, CohortModel, LifeTable, Timing, competing_risks, if_else
from excelbridge.translate import translate
from excelbridge.workbook import read_workbook
from excelbridge.workbook.engines.running import open_engine
from tests.support import libreoffice

pytestmark = pytest.mark.filterwarnings("ignore:.*random number", "ignore:.*write it as OneOff")

MORTALITY = LifeTable([60, 61, 62, 85], rates=[0.02, 0.05, 0.09, 0.3])
DRUG = '=Drug\'s "best"!'


def transitions(p, strategy, cycle, time_in_state):
    other = MORTALITY.rate(p.age + (cycle - 1) / 4)
    onset = p.onset * (p.hr1 if strategy == DRUG and cycle <= p["cycles treated"] else 1)
    return {
        "Well": {**competing_risks({"S1": onset, "Dead": other}, time=1 / 4), "Well": REST},
        "S1": {
            "Well": if_else(time_in_state == 1, 0.3, p.cure),
            "Very ill": min(p.worsen * time_in_state, 0.2),
            "Dead": {"disease": 0.01 * np.maximum(cycle, 3), "other": other / 4},
            "S1": REST,
        },
        "Very ill": {"Dead": {"disease": p.worsen * time_in_state}, "Very ill": REST},
        "Dead": {"Dead": 1},
    }


def cost(p, strategy, cycle, time_in_state):
    return {
        "Well": p.prices[0] if strategy == DRUG and p.pay else 0,
        "S1": p.prices[1] / time_in_state,
        "Very ill": 900 + cycle * time_in_state,
        ("S1", "Dead", "disease"): 700 * time_in_state,
        ("Very ill", "Dead"): 50 * time_in_state,
        ("Well", "S1"): 40,
    }


EVERYTHING = CohortModel(
    states=["Well", "S1", "Very ill", "Dead"],
    strategies=["Results", DRUG],
    parameters={
        "age": 60,
        "onset": 0.9,
        "hr1": 0.5,
        "cycles treated": 4,
        "cure": 0.1,
        "worsen": 0.03,
        "prices": [250, 400],
        "pay": True,
        "ill": 0.2,
        "rate": 0.035,
    },
    start=lambda p: {"S1": p.ill, "Very ill": 0.05, "Well": REST},
    transitions=transitions,
    cost=cost,
    effect={"Well": 0.25, "S1": 0.2, "Very ill": 0.1, ("S1", "S1"): -0.01},
    other_outcomes={"life years": [0.25, 0.25, 0.25, 0]},
    upfront={"cost": lambda p, strategy: 2 * p.prices[0] if strategy == DRUG else 0},
    tunnels={"S1": 6, "Very ill": 3},
    timing=Timing(
        cycles=9, cycle_length=1 / 4, count_from=0, discount_from=4, correction="simpson"
    ),
    discount={"cost": "rate", "effect": lambda p: p.rate / 2, "life years": 0},
)
CHANGES = [
    {},
    {"age": 61.5, "onset": 0.4, "hr1": 0.8, "cycles treated": 7, "cure": 0.2, "rate": 0.1},
    {"worsen": 0.08, "prices": [10, 2000], "pay": False, "ill": 0.6},
]


def small(**parts):
    model = CohortModel(
        states=["Well", "Dead"],
        strategies=["Old", "New"],
        parameters={"risk": 0.1, "price": 30},
        start="Well",
        transitions=lambda p: [[REST, p.risk], [0, 1]],
        cost=lambda p, strategy: {"Well": p.price * (strategy == "New")},
        effect=lambda strategy: {"Well": 0.9 if strategy == "New" else 0.8},
        timing=Timing(cycles=3, cycle_length=1, count_from=1, discount_from=1, correction="none"),
        discount=0.25,
    )
    return model.replace(**parts)


def typed(written, changes):
    flat = {key: value for key, value in changes.items() if key != "prices"}
    flat |= {f"prices[{n}]": value for n, value in enumerate(changes.get("prices", []))}
    return {written.inputs[k]: v if isinstance(v, bool) else float(v) for k, v in flat.items()}


def total_cells(written):
    return [cell for totals in written.totals.values() for cell in totals.values()]


def expected(model, changes):
    return pytest.approx(model.run(changes).totals().to_numpy().ravel(), rel=1e-10)


def run_back(written, changes, cells):
    settings = {str(cell): value for cell, value in changes.items()}
    result = excelbridge.run(written.path, set=settings, get=list(map(str, cells)))
    return list(result.values.values())


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "模型.xlsx"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*write it as OneOff")
        labels = {"cure": "=1+1", "onset": "<r>x</r>", "S1": "http://example.org"}
        return write_workbook(EVERYTHING, path, labels=labels, title="{=2}")


def test_libreoffice_follows_changed_inputs(everything):
    libreoffice()
    cases = [typed(everything, changes) for changes in CHANGES]
    with open_engine(everything.path, "libreoffice") as engine:
        results = list(engine.recalculate_each(cases, total_cells(everything)))
    for changes, found in zip(CHANGES, results, strict=True):
        assert list(found.values()) == expected(EVERYTHING, changes)


@pytest.fixture(scope="module")
def translated_back(everything):
    model = translate(read_workbook(everything.path)).model

    def run(changes, cells):
        results = model.run({str(cell): x for cell, x in typed(everything, changes).items()})
        return [results.value(cell) for cell in cells]

    return run


@pytest.mark.parametrize("changes", CHANGES[1:])
def test_translated_back_it_is_the_model_again(everything, translated_back, changes):
    assert translated_back(changes, total_cells(everything)) == expected(EVERYTHING, changes)


def test_the_saved_trace_is_the_model_s(everything):
    book = read_workbook(everything.path)
    assert "formulon" in book.saved_by
    trace = [[book.value(Cell("Results (2)", 7 + t, c)) for c in range(4, 8)] for t in range(10)]
    assert trace == pytest.approx(EVERYTHING.run().trace("Results").to_numpy())


def test_text_stays_text(everything):
    book = openpyxl.load_workbook(everything.path)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    texts = {cell.value.strip() for cell in cells if cell.data_type == "s"}
    assert {"=1+1", "<r>x</r>", "{=2}", DRUG, "http://example.org"} <= texts
    assert not any(cell.hyperlink for cell in cells)


def test_invalid_probabilities_are_shown(translated_back):
    check = [Cell("Results", 5, 5)]
    assert translated_back({}, check) == ["OK"]
    assert translated_back({"cure": 0.99}, check) == ["Invalid probabilities"]


def test_a_value_is_reported_three_times(tmp_path):
    model = small(transitions=lambda p: [[REST, 1 - math.exp(-p.risk)], [0, 1]])
    with pytest.warns(ExcelBridgeWarning, match="transitions.*math.exp.*: risk"):
        written = write_workbook(model, tmp_path / "model.xlsx")
    assert (list(written.inputs), list(written.not_live)) == (["price"], ["risk"])
    assert openpyxl.load_workbook(written.path)["About"]["B3"].value == written.notes[0]
    alive = np.exp(-0.1 * np.arange(1, 4))
    found = run_back(written, typed(written, {"price": 7}), [written.totals["New"]["cost"]])
    assert found == pytest.approx([7 * alive @ [1, 0.8, 0.64]])


def test_a_large_workbook_is_calculated_through_its_twin(tmp_path, monkeypatch):
    monkeypatch.setattr(write, "_MOST_NAMED_WORK", 0)
    timing = dataclasses.replace(EVERYTHING.timing, cycles=4, count_to=3, correction=[0, 1, 2, 0.5])
    model = EVERYTHING.replace(timing=timing)
    written = write_workbook(model, tmp_path / "model.xlsx")
    book = read_workbook(written.path)
    assert [book.value(cell) for cell in total_cells(written)] == expected(model, {})
    assert "formulon" in book.saved_by
    assert "in_Well_lag" in openpyxl.load_workbook(written.path)["Results (2)"]["D8"].value
    found = run_back(written, typed(written, CHANGES[1]), total_cells(written))
    assert found == expected(model, CHANGES[1])


class Coin(analysis.Distribution):
    def sample(self, generator, size):
        return generator.integers(2, size=size)


def test_the_psa_switch_draws_from_the_model_s_distributions(tmp_path):
    distributions = {
        "risk": analysis.Beta(alpha=2, beta=6),
        "price": {"distribution": "gamma", "shape": 9, "rate": 0.3},
        "a": analysis.Normal(mean=3, se=2),
        "b": analysis.LogNormal(mean=3, se=1),
        "d": analysis.Uniform(low=1, high=4),
        "e": analysis.Triangular(low=0, mode=1, high=5),
        ("f", "g", "h"): analysis.Dirichlet(alpha=[2, 3, 5]),
        ("u", "v"): analysis.MultivariateNormal(mean=[1, 2], se=[1, 3], correlation=-0.7),
        ("k", "m"): analysis.MultivariateLogNormal(mean=[1, 2], se=[0.2, 0.5], correlation=0.6),
    }
    extra = dict.fromkeys("abdefghuvkmn", 1.0)
    model = small(
        parameters={"risk": 0.1, "price": 30, **extra},
        upfront={"cost": lambda p: sum(p[name] for name in extra)},
        distributions=distributions,
    )
    with pytest.warns(ExcelBridgeWarning, match="distribution of n has no formula"):
        written = write_workbook(
            model.replace(distributions=distributions | {"n": Coin()}), tmp_path / "model.xlsx"
        )
    wanted = analysis.psa(model, n=20_000, seed=1).parameters
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExcelBridgeWarning)
        drawn = analysis.psa(excelbridge.load(written.path), n=4000, seed=1).parameters
    drawn = drawn[list(wanted)]
    assert ((drawn.mean() - wanted.mean()).abs() < 0.08 * wanted.std()).all()
    assert drawn.std().to_numpy() == pytest.approx(wanted.std().to_numpy(), rel=0.06)
    assert drawn.corr().to_numpy() == pytest.approx(wanted.corr().to_numpy(), abs=0.07)


def test_dominance_follows_the_inputs(tmp_path):
    names = list("ABCDE")
    model = small(
        strategies=names,
        parameters={"risk": 0.1} | {f"{x}_{s}": 1.0 for x in ("pay", "gain") for s in names},
        cost=lambda p, strategy: {"Well": p[f"pay_{strategy}"]},
        effect=lambda p, strategy: {"Well": p[f"gain_{strategy}"]},
    )
    written = write_workbook(model, tmp_path / "model.xlsx")
    table = [Cell("Results", row, column) for row in range(20, 25) for column in (2, 3, 4)]
    generator, seen = np.random.default_rng(5), set()
    cases = [{name: generator.random() for name in list(model.parameters)[1:]} for _ in range(12)]
    batch = {written.inputs[name]: [case[name] for case in cases] for name in cases[0]}
    for changes, *found in zip(cases, *run_back(written, batch, table), strict=True):
        cea = model.run(changes).cea().table.set_index("strategy")
        for n, row in enumerate(cea.loc[names].itertuples()):
            status, rival, icer = found[3 * n : 3 * n + 3]
            seen.add(status)
            if row.status != "frontier":
                assert status.lower() == row.status
            elif row.versus:
                assert (rival, icer) == (row.versus, pytest.approx(row.icer))
            else:
                assert status == "Cheapest"
    assert len(seen) == 4


def test_what_excel_would_get_wrong_is_not_written(tmp_path):
    path = tmp_path / "model.xlsx"
    path.write_text("earlier")
    # NumPy takes exp(-inf) for 0.
    model = small(cost=lambda p, cycle: {"Well": np.exp(np.log(p.price * (cycle - 1.0)))})
    with pytest.raises(ExcelBridgeError, match="cost of 'Old' would be #NUM!"):
        write_workbook(model, path)
    assert path.read_text() == "earlier"


@pytest.mark.parametrize(
    ("model", "name", "options", "message"),
    [
        (small(), "model.xls", {}, "ends in .xlsx"),
        ("model.py", "model.xlsx", {}, "needs a CohortModel"),
        (small(), "model.xlsx", {"labels": {"rsk": "Risk"}}, "Did you mean 'risk'"),
        (small(parameters={"risk": 2, "price": 1}), "model.xlsx", {}, "cycle 1, state 'Well'"),
        (small(distributions={"rsk": Coin()}), "model.xlsx", {}, "Did you mean 'risk'"),
    ],
)
def test_bad_requests_are_explained(tmp_path, model, name, options, message):
    with pytest.raises(ExcelBridgeError, match=message):
        write_workbook(model, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
