"""The tables and the record of a run, as files."""

import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

import herdsim
from herdsim.storage._manifest import RUN_FORMAT, write_record

_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "pandas")
_FORMULA = r"^(?=[=+\-@\t\r])(?![+-]?\d+\.?\d*$)"  # what a spreadsheet would run; plain numbers are safe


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
    run = {"format_version": RUN_FORMAT, "command": command, "seed": None, **record, "versions": versions}
    write_record(folder, _finite(run))


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN, and a finished run must not be lost over one."""
    if isinstance(value, Mapping):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
