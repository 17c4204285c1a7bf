import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from herdsim.cli import main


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
