"""The example files that ship with the package. study/_example_farm.py simulates them."""

import shutil
from pathlib import Path

from herdsim.mdp._errors import InputError

EXAMPLES = ("example-cows", "example-records")
SIMULATED = "This example was simulated by herdsim; it is no real farm."


def example_path(name: object) -> Path | None:
    return Path(__file__).parent / f"{name}.csv" if name in EXAMPLES else None


def write_example(name: str, path: Path) -> None:
    if path.exists():
        raise InputError(f"{path}: already exists; name another file with --out")
    shutil.copyfile(Path(__file__).parent / f"{name}.csv", path)
