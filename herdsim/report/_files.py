"""Writing results so that a failure leaves earlier ones whole."""

import json
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

import herdsim

_RUN_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "scikit-learn", "pandas")
_FORMULA = r"^(?=[=+\-@\t\r])(?![+-]?\d+\.?\d*$)"  # what a spreadsheet would run; plain numbers are safe


@contextmanager
def result_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` only once all of them are written.

    Enter it before long work: an unwritable folder then fails at once.
    """
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    try:
        yield scratch
        for path in sorted(scratch.iterdir()):
            os.replace(path, folder / path.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):  # only folders that stayed empty go
                path.rmdir()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    safe = table.copy(deep=False)
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            safe[name] = table[name].astype("string").str.replace(_FORMULA, "'", regex=True)
    safe.columns = pd.Index(map(str, table.columns), dtype=object).str.replace(_FORMULA, "'", regex=True)
    safe.to_csv(path, index=False, lineterminator="\n")


def write_run(folder: Path, command: str, record: Mapping[str, Any]) -> None:
    """Write `run.json`: what was asked, what came out, and the versions that did it."""
    versions = {"herdsim": herdsim.__version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    run = {"format_version": _RUN_FORMAT, "command": command, "seed": None, **record, "versions": versions}
    text = json.dumps(run, indent=2, allow_nan=False, ensure_ascii=False)
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")
