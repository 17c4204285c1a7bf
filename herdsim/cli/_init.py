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
    from herdsim.study._template import built_in_list, write_starter

    print(built_in_list() if listing else write_starter(scenario, settings or (), out))
