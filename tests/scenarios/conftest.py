import pytest

from excelbridge import analysis
from excelbridge.api.load import open_model
from excelbridge.api.scenarios import ScenarioOptions
from excelbridge.structure.stages import Depth
from tests.scenarios.books import write_model


@pytest.fixture(scope="session")
def book(tmp_path_factory):
    return write_model(tmp_path_factory.mktemp("scenarios") / "model.xlsx")


@pytest.fixture(scope="session")
def opened(book):
    return open_model(book, None, Depth.ANALYSES)


@pytest.fixture
def table_of(opened):
    """As `dsa(...).scenarios`, without reading the workbook again."""

    def run(scenarios=None, *, each=(), price=None, n=None, threshold=None, model=opened):
        seed = None if n is None else 1
        options = ScenarioOptions(scenarios, None, each, price, False, n, seed, 1)
        base = analysis.cea(model.model, threshold=threshold)
        return options.tables(model, {"": base}, {}, (None, None), None)[""]

    return run
