import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import herdsim
from herdsim.cli import main
from herdsim.records._cows import read_farm
from herdsim.records._table import Hints


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's models and farm records, which the project does not contain."""
    folder = Path(os.environ.get("HERDSIM_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("no reference data: set HERDSIM_REFERENCE_DATA")
    return folder


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run `herdsim ...` in this process, in an empty folder; gives .status, .out and .err."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["herdsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run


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
