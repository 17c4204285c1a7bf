"""The list of commands."""

from typing import Annotated

import typer

import herdsim
from herdsim.cli._compare import compare
from herdsim.cli._fit import fit
from herdsim.cli._init import init
from herdsim.cli._rank import rank
from herdsim.cli._serve import serve
from herdsim.cli._solve import solve
from herdsim.cli._sweep import sweep
from herdsim.cli._what_if import what_if

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"herdsim {herdsim.__version__}")
        raise typer.Exit


@app.callback()
def _herdsim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Which animals to replace when the herd as a whole is restrained."""


app.command("app")(serve)
app.command()(compare)
app.command()(fit)
app.command()(init)
app.command()(rank)
app.command()(solve)
app.command()(sweep)
app.command()(what_if)
