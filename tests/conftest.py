import json
import os
from typing import NamedTuple

import pytest
from hypothesis import settings

from excelbridge.cli import main

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest test starts first, so that no worker is left alone with it at the end."""
    items.sort(key=lambda item: item.path.name != "test_released.py")


@pytest.fixture(autouse=True, scope="session")
def own_ledger(tmp_path_factory):
    """Keep the record of written files out of the user's cache."""
    os.environ["EXCELBRIDGE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def command(capsys):
    """Runs the command line. With `status`, it must end with that one."""

    def run(*arguments, status=None):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        done = Done(stop.value.code, *capsys.readouterr())
        assert status in (None, done.status), done.err
        return done

    return run
