import pytest

import herdsim
from herdsim.records._cows import read_farm
from herdsim.records._table import Hints


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a new file."""

    def write(content, name="cows.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def read(file):
    def run(content, today=None, **hints):
        return read_farm(file(content), None, None, Hints(**hints), today)

    return run


@pytest.fixture(scope="session")
def small():
    """A built-in scenario on a coarse grid."""

    def load(name="open-market", **settings):
        grid = {"cow.grid.genetic_classes": 3, "cow.grid.yield_classes": 3}
        return herdsim.load_scenario(name, grid | {key.replace("__", "."): settings[key] for key in settings})

    return load
