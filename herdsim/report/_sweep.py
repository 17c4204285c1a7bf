"""`sweep`, with its tables and heat maps."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from herdsim.report._files import result_folder, write_csv, write_run
from herdsim.report._heat_maps import heat_maps
from herdsim.study._grid import read_grid
from herdsim.study._progress import Progress
from herdsim.study._scenario import Scenario
from herdsim.study._sweep import run_sweep


def sweep(
    scenario: Scenario,
    grid: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Compare the policies under every condition of a grid, and return a row for each condition and policy.

    `grid` is a TOML file or a mapping such as `{"herd.stalls": [50, 100]}`. Finished conditions are kept
    in `out`, and not run again. One that fails gets a row with its `error`. `scheduler` is a Dask address.
    """
    varied, out = read_grid(grid if isinstance(grid, Mapping) else Path(grid)), Path(out)
    with result_folder(out) as folder:
        swept = run_sweep(scenario, varied, out / "conditions", jobs, scheduler, Progress(progress))
        write_csv(swept.summary, folder / "summary.csv")
        write_csv(swept.differences, folder / "differences.csv")
        axes = [key for key, values in varied.axes.items() if len(values) > 1][:2] or ["condition"]
        if drawn := swept.summary["policy"].notna().any():
            heat_maps(swept, axes).savefig(folder / "heat_maps.png")
        record = {"seed": scenario.simulation.seed, "grid": varied.axes, "conditions": varied.listed}
        record |= {"reused": swept.reused, "failed": int(swept.summary["error"].notna().sum())}
        write_run(folder, "sweep", record | {"scenario": scenario.to_dict()})
    if not drawn:
        (out / "heat_maps.png").unlink(missing_ok=True)
    return swept.summary
