"""The example files that ship with the package. farm/_example_farm.py and farm/sows/_example.py simulate them."""

from pathlib import Path

EXAMPLES = ("example-cows", "example-records", "example-sows")
SIMULATED = "This example was simulated by herdsim; it is no real farm."


def example_path(name: object) -> Path | None:
    return Path(__file__).parent / f"{name}.csv" if name in EXAMPLES else None
