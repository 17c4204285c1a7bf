"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[str, Argument(help="A TOML file, or a built-in name; `herdsim init --list` shows them.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key, such as herd.stalls=200.")
]
Seed = Annotated[int | None, Option(metavar="N", help="Replaces the scenario's seed.")]
Jobs = Annotated[
    int | None, Option(metavar="N", help="Cores to use; all by default. No number depends on it.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
