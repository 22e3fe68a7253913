"""Random programs, against two other implementations of VBA."""

import pytest
from pyopenvba.interpreter import Interpreter

from excelbridge.workbook import read_workbook
from tests.support import libreoffice
from tests.vba import programs
from tests.vba.libreoffice import run_in_libreoffice
from tests.vba.support import run_quietly, write_macro_workbook

SEEDS = range(20)


def ours(tmp_path, seeds, engine):
    source = programs.functions(seeds, engine) + programs.main(seeds)
    book = write_macro_workbook(tmp_path / "book.xlsm", {"S": {}}, source)
    values = list(run_quietly(book).values.values())
    assert len(set(values)) > 0.8 * len(seeds)
    return book, values


def test_against_pyopenvba(tmp_path, seeds=SEEDS):
    engine = Interpreter()
    engine.add_module(programs.functions(seeds, "pyopenvba"), name="Module1")
    expected = [float(engine.run(f"P{seed}", [])) for seed in seeds]
    assert ours(tmp_path, seeds, "pyopenvba")[1] == pytest.approx(expected, rel=1e-12)


def test_against_libreoffice(tmp_path, seeds=SEEDS):
    book, values = ours(tmp_path, seeds, "libreoffice")
    left, _ = run_in_libreoffice(libreoffice(), book, "Module1.Main", tmp_path)
    expected = list(read_workbook(left).sheets["S"].constants.values())
    assert values == pytest.approx(expected, rel=1e-12)
