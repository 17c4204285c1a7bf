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
    """Write a commented scenario file to edit; or the file example-cows, example-records or example-sows."""
    from herdsim.records import example_path
    from herdsim.scenario import built_in_list, load_scenario, scenario_text
    from herdsim.storage import write_new

    if listing:
        print(built_in_list())
    elif example := example_path(scenario):
        write_new(out := out or Path(f"{scenario}.csv"), example.read_text(encoding="utf-8"))
        print(f"Written: {out}. It was simulated by herdsim, and is no real farm.")
    else:
        out = out or Path(f"{Path(scenario).stem}.toml")
        write_new(out, scenario_text(load_scenario(scenario, settings or ()), out.parent))
        print(f"Written: {out}. Edit it, and run: herdsim compare {out}")
