"""The files in a folder that hold what a run was given as objects, which do not know where they were read."""

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from herdsim.mdp import InputError
from herdsim.scenario import Scenario, load_scenario
from herdsim.storage import read_json
from herdsim.study._fitted import FittedPolicy


def scenario_files(folder: Path, scenario: Scenario | None) -> list[Path]:
    """The scenario that `fit` wrote here, if this one has its fitted yields or litters, whatever else was changed."""
    path = folder / "scenario.toml"
    with suppress(InputError):
        if scenario is not None and path.is_file():
            stored = load_scenario(path)
            if (stored.cow.milk, stored.sow.litter) == (scenario.cow.milk, scenario.sow.litter):
                return [path]
    return []


def policy_files(folder: Path, policies: Iterable[object]) -> list[Path]:
    """The policies that `compare` wrote here, if one of these has the same name or the same correction."""
    found = []
    for policy in (each for each in policies if isinstance(each, FittedPolicy)):
        with tempfile.TemporaryDirectory() as scratch:
            policy.save(Path(scratch, "policy.json"))
            given = read_json(Path(scratch, "policy.json"))
        for path in folder.glob("*.policy.json"):
            with suppress(InputError):
                stored = read_json(path)
                if any(stored.get(key) == given[key] for key in ("name", "correction")):
                    found.append(path)
    return found
