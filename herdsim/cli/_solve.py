"""`herdsim solve`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_MODEL = "A scenario, survey-example, an .hmp file, or the prefix of MDP2's binary files."
_CRITERION = "discounted, per-time, per-output or finite. By default per-time, or what other options imply."
_METHOD = "hierarchic (the default), policy-iteration, value-iteration or linear-program."
_INTEREST = "A continuous rate: a year for a scenario, else per unit of duration."
_SAVE = "Also write the model: an .hmp file, or binary files with this prefix."


def solve(
    model: Annotated[str, Argument(help=_MODEL)],
    criterion: Annotated[str | None, Option(metavar="NAME", help=_CRITERION)] = None,
    interest: Annotated[float | None, Option(metavar="R", help=_INTEREST)] = None,
    discount_factor: Annotated[float | None, Option(metavar="B", help="Per unit of duration.")] = None,
    method: Annotated[str | None, Option(metavar="NAME", help=_METHOD)] = None,
    reward: Annotated[str | None, Option(metavar="NAME", help="The quantity to maximise.")] = None,
    output: Annotated[
        str | None, Option(metavar="NAME", help="The quantity that per-output divides by.")
    ] = None,
    duration: Annotated[
        str | None, Option(metavar="NAME", help="The weight that is the stage length.")
    ] = None,
    horizon: Annotated[int | None, Option(metavar="N", help="Units of duration left, under finite.")] = None,
    salvage: Annotated[list[str] | None, Option(metavar="STATE=VALUE", help="A value at the end.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a scenario.")
    ] = None,
    save_model: Annotated[str | None, Option(metavar="PATH", help=_SAVE)] = None,
    out: Annotated[Path, Option(metavar="DIR", help="For policy.csv and run.json.")] = Path(
        "herdsim-out/solve"
    ),
) -> None:
    """Find the optimal policy for a single animal and its successors."""
    from herdsim.storage import result_folder, write_csv, write_run
    from herdsim.study import SavedModel, input_files, solve_named, summary

    inputs = input_files(model, settings or ())
    saved = None if save_model is None else SavedModel(save_model, out, inputs)
    with (
        saved.placed_at_the_end() if saved else nullcontext(),
        result_folder(out, inputs, ["policy.csv"]) as folder,
    ):
        solved = solve_named(
            model,
            settings or (),
            duration,
            salvage or (),
            criterion=criterion,
            method=method,
            reward=reward,
            output=output,
            interest=interest,
            discount_factor=discount_factor,
            horizon=horizon,
        )
        write_csv(solved.solution.table(), folder / "policy.csv")
        more = {"saved_model": saved.write(solved.solution.model)} if saved else {}
        write_run(folder, "solve", solved.record | more)
    for name in solved.unused:
        print(f"herdsim: this criterion does not use --{name.replace('_', '-')}", file=sys.stderr)
    for heading, text in [*summary(solved), ("Written", f"{out / 'policy.csv'}, {out / 'run.json'}")]:
        print(f"{heading:<17}{text}")
