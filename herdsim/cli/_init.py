"""`herdsim init`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from herdsim.cli._options import Scenario, Settings


def init(
    scenario: Scenario = "heifer-shortage",
    settings: Settings = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="By default NAME.toml. It must not exist.")
    ] = None,
    listing: Annotated[bool, Option("--list", help="Only list the built-in scenarios.")] = False,
) -> None:
    """Write a commented scenario file to edit; or the file example-cows or example-records."""
    from herdsim.records._example import EXAMPLES, write_example
    from herdsim.study._scenario import BUILT_IN, load_scenario
    from herdsim.study._template import write_scenario

    if listing:
        for name in BUILT_IN:
            print(f"{name:<20}{load_scenario(name).description}")
        return
    if scenario in EXAMPLES:
        write_example(scenario, path := out or Path(f"{scenario}.csv"))
        print(f"Written: {path}. It was simulated by herdsim, and is no real farm.")
        return
    path = out or Path(f"{Path(scenario).stem}.toml")
    write_scenario(load_scenario(scenario, settings or ()), path)
    print(f"Written: {path}. Edit it, and run: herdsim compare {path}")
