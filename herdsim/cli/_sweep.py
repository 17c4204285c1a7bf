"""`herdsim sweep`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from herdsim.cli._options import Jobs, Out, Scenario, Seed, Settings


def sweep(
    scenario: Scenario,
    grid: Annotated[Path, Option(metavar="FILE", help='TOML, with lines such as "herd.stalls" = [50, 100].')],
    settings: Settings = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: Out = Path("herdsim-out/sweep"),
) -> None:
    """Compare the policies over a grid of conditions. Run it again to resume."""
    from herdsim.scenario import load_scenario
    from herdsim.study import Progress, lacking_notes, scenario_notes, seeded, sweep_into

    loaded = seeded(load_scenario(scenario, settings or ()), seed)
    swept = sweep_into(out, loaded, grid, [scenario], jobs, scheduler, Progress(True))
    table = swept.summary
    failed, conditions = table.dropna(subset="error"), table["condition"].nunique()
    print(f"{conditions - len(failed)} of {conditions} conditions done, seed {loaded.simulation.seed}: {out}")
    for note in (*scenario_notes(swept), *lacking_notes(swept, out)):
        print(f"herdsim: warning: {note}", file=sys.stderr)
    for row in failed.itertuples():
        print(f"herdsim: condition {row.condition} failed: {row.error}", file=sys.stderr)
    if len(failed):
        raise Exit(1)
