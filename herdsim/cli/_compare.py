"""`herdsim compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from herdsim.cli._options import Jobs, Out, Scenario, Seed, Settings

_POLICY = (
    "A policy's name, or a saved .json policy. Repeat it for each; by default all that apply are compared."
)


def compare(
    scenario: Scenario = "heifer-shortage",
    settings: Settings = None,
    seed: Seed = None,
    jobs: Jobs = None,
    policy: Annotated[list[str] | None, Option(metavar="NAME|FILE", help=_POLICY)] = None,
    trace: Annotated[
        int | None, Option(metavar="N", help="Log replication N, from 0, in events.csv.")
    ] = None,
    out: Out = Path("herdsim-out/compare"),
) -> None:
    """Compare replacement policies on a simulated herd."""
    from herdsim.study._scenario import load_scenario

    loaded = load_scenario(scenario, settings or ())

    from herdsim.report._comparison import compare
    from herdsim.report._files import result_folder
    from herdsim.report._terminal import show_comparison
    from herdsim.study._fitted import named_policies

    with result_folder(out) as folder:
        policies = named_policies(policy) if policy else None
        comparison = compare(loaded, policies=policies, seed=seed, jobs=jobs, trace=trace, progress=True)
        show_comparison(comparison)
        comparison._write(folder)
    comparison._clear_stale(out)
    print(f"\nReport: {out / 'report.html'}")
